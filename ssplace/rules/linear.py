"""A copy of a user's model with linear rows only, by Pyomo's own transformations."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from ssplace.errors import Fault, InputError
from ssplace.models.plan import Model, set_bounds
from ssplace.problem.problem import Problem
from ssplace.solvers.backend import quiet_pyomo

# The kinds of component that hold others.
BLOCKS = (pyo.Block, Disjunct)
# The kinds that are read. `compile_model` has its own words for SOS constraints.
_READ = (pyo.Constraint, pyo.Objective, pyo.Var, pyo.BooleanVar, pyo.SOSConstraint, pyo.Block, pyo.Expression)
# The kinds that say nothing about a plan.
_HARMLESS = (pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck)

# For each row that a transformation made, by its `id`: the rule that it stands for. Pyomo's components
# compare as expressions, so they cannot be keys themselves.
Origins = dict[int, Any]


class LinearCopy(NamedTuple):
    model: Model
    origins: Origins
    # For each variable of the copy: the one in the user's model that it stands for.
    originals: dict[int, Any]


def linearise(source: Model, problem: Problem, with_tables: bool = False) -> LinearCopy:
    """Leaves `source` as it is. Whatever cannot be made linear is refused by name.

    The big-Ms of disjunctions suit levels up to the ceiling of the problem's rules.
    """
    # Deep copying takes from the memo whatever is there already, and notes there all that it copies.
    memo: dict[Any, Any] = {}
    tables = source.component("ssplace_tables")
    if tables is not None and not with_tables:
        memo[id(tables)] = pyo.Block(concrete=True)
    model = source.clone(memo)
    set_bounds(model, problem)

    origins: Origins = {}
    try:
        with quiet_pyomo():
            _replace_logic(model, origins)
            _replace_domains(model, origins)
            _replace_disjunctions(model, origins)
    except (GDP_Error, NotImplementedError, ValueError, TypeError) as error:
        raise InputError(" ".join(str(error).split()), "the model") from None
    _check_kinds(model)
    return LinearCopy(model, origins, _originals(source, memo))


def _check_kinds(model: Model) -> None:
    faults = []
    for component in model.component_objects(active=True):
        if component.ctype in _READ or component.ctype in _HARMLESS:
            continue
        items = component.values() if component.is_indexed() else [component]
        if any(getattr(item, "active", True) for item in items):
            where = f"{component.ctype.__name__} {component.name!r}"
            faults.append(Fault(where, "is a kind of component that ssplace cannot solve"))
    if faults:
        raise InputError(faults, "the model")


def _originals(source: Model, copies: dict[Any, Any]) -> dict[int, Any]:
    originals: dict[int, Any] = {}
    for variable in source.component_data_objects((pyo.Var, pyo.BooleanVar), descend_into=BLOCKS):
        copy = copies.get(id(variable))
        if copy is not None and variable.ctype is pyo.BooleanVar:
            copy = copy.get_associated_binary()
        originals.setdefault(id(copy), variable)
    return originals


def _replace_logic(model: Model, origins: Origins) -> None:
    """Each logical constraint is transformed in a block of its own, so that its rows can be traced to it."""
    for rule in list(model.component_data_objects(pyo.LogicalConstraint, active=True)):
        block = _new_block(model)
        block.rule = pyo.LogicalConstraint(expr=rule.expr)
        rule.deactivate()
        try:
            pyo.TransformationFactory("contrib.logical_to_disjunctive").apply_to(block)
        except Exception as error:  # Pyomo has no one kind of error for an expression that it cannot walk
            cause = f"cannot be made linear. Write comparisons in a Disjunction ({error})"
            raise ValueError(f"the logical constraint {rule.name!r} {cause}") from None
        parts = block.component_data_objects((pyo.Constraint, Disjunction), descend_into=BLOCKS)
        _trace(origins, parts, rule)


def _replace_domains(model: Model, origins: Origins) -> None:
    """A solver knows only intervals of reals and of integers, so any other domain becomes rows."""
    for variable in list(model.component_data_objects(pyo.Var, descend_into=BLOCKS)):
        if variable.fixed or variable.is_continuous() or variable.is_integer():
            continue
        block = _new_block(model)
        _add_domain_rows(block, variable)
        # The bounds may come from the domain, so they are read before it goes.
        bounds = variable.bounds
        variable.domain = pyo.Reals
        variable.bounds = bounds
        _trace(origins, block.component_data_objects(pyo.Constraint), variable)


def _add_domain_rows(block: Any, variable: Any) -> None:
    domain = variable.domain
    first, _, step = domain.get_interval()
    if step and first is not None and math.isfinite(first):
        block.steps = pyo.Var(domain=pyo.NonNegativeIntegers)
        block.value = pyo.Constraint(expr=variable == first + step * block.steps)
        return

    values = list(domain) if domain.isfinite() else []
    if not values or not all(isinstance(value, int | float) for value in values):
        cause = "is neither an interval, a series nor a list of numbers"
        raise ValueError(f"the domain of {variable.name!r} {cause}")
    block.pick = pyo.Var(values, domain=pyo.Binary)
    block.one = pyo.Constraint(expr=sum(block.pick.values()) == 1)
    block.value = pyo.Constraint(expr=variable == sum(value * block.pick[value] for value in values))


def _replace_disjunctions(model: Model, origins: Origins) -> None:
    waiting = list(model.component_data_objects(Disjunction, active=True))
    _switch_off_unused_branches(model, waiting)
    if waiting:
        pyo.TransformationFactory("gdp.bigm").apply_to(model, targets=waiting)

    # Those that the user has transformed are among these.
    of_variables: Origins = {}
    for rule in filter(is_transformed, model.component_data_objects(Disjunction)):
        origin = origins.get(id(rule), rule)
        for part in _parts_of(rule):
            if part.ctype is pyo.Var:
                of_variables[id(part)] = origin
            else:
                origins[id(part)] = origin
    if of_variables:
        _trace_by_variables(model, of_variables, origins)


def is_transformed(disjunction: Any) -> bool:
    """Whether rows stand in its place. Pyomo then switches the disjunction off, though it still holds."""
    return disjunction.algebraic_constraint is not None


def _switch_off_unused_branches(model: Model, active: list[Any]) -> None:
    """A user who switches a disjunction off leaves its branches on."""
    in_use = {id(branch) for rule in active for branch in rule.disjuncts}
    for rule in model.component_data_objects(Disjunction):
        if rule.active or is_transformed(rule):
            continue
        for branch in rule.disjuncts:
            if id(branch) not in in_use and branch.transformation_block is None:
                branch.deactivate()


def _parts_of(disjunction: Any) -> Iterator[Any]:
    """The rows and variables that a transformed disjunction became, with those of any inside it."""
    yield disjunction.algebraic_constraint
    for branch in disjunction.disjuncts:
        yield branch.binary_indicator_var
        if branch.transformation_block is not None:
            yield from branch.transformation_block.component_data_objects(pyo.Constraint)
            copies = branch.transformation_block.component("disaggregatedVars")
            if copies is not None:
                yield from copies.component_data_objects(pyo.Var)
        for inner in filter(is_transformed, branch.component_data_objects(Disjunction)):
            yield from _parts_of(inner)


def _trace_by_variables(model: Model, of_variables: Origins, origins: Origins) -> None:
    """The hull transformation keeps some rows apart from their branches. Their variables give them away."""
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if id(row) not in origins and is_made_by_pyomo(row):
            for variable in identify_variables(row.expr):
                if id(variable) in of_variables:
                    origins[id(row)] = of_variables[id(variable)]


def is_made_by_pyomo(component: Any) -> bool:
    """Whether it lies in a block that a transformation of disjunctions has added."""
    return "_pyomo_gdp_" in component.parent_block().name


def _trace(origins: Origins, parts: Iterable[Any], rule: Any) -> None:
    for part in parts:
        origins[id(part)] = rule


def _new_block(model: Model) -> Any:
    if model.component("ssplace_linear") is None:
        model.ssplace_linear = pyo.Block(pyo.NonNegativeIntegers)
    return model.ssplace_linear[len(model.ssplace_linear)]
