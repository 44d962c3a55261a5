"""A copy of a user's model with linear rows only, by Pyomo's own transformations."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from ssplace.errors import Fault, InputError
from ssplace.models.plan import Model
from ssplace.solvers.backend import quiet_pyomo

# The kinds of component that hold others.
BLOCKS = (pyo.Block, Disjunct)
# The kinds that are read. `compile_model` has its own words for SOS constraints.
_READ = (pyo.Constraint, pyo.Objective, pyo.Var, pyo.BooleanVar, pyo.SOSConstraint, pyo.Block, pyo.Expression)
# The kinds that say nothing about a plan.
_HARMLESS = (pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck)

# Pyomo's components compare as expressions, so dictionaries hold them by their `id`.
RuleNames = dict[int, str]


class LinearCopy(NamedTuple):
    model: Model
    # For each row that a transformation made: the name of the rule that it stands for.
    names: RuleNames
    # For each variable of the copy: the one in the user's model that it stands for.
    originals: dict[int, Any]


def linearise(source: Model, with_tables: bool = False) -> LinearCopy:
    """Leaves `source` as it is. Whatever cannot be made linear is refused by name."""
    # Deep copying takes from the memo whatever is there already, and notes there all that it copies.
    memo: dict[Any, Any] = {}
    tables = source.component("ssplace_tables")
    if tables is not None and not with_tables:
        memo[id(tables)] = pyo.Block(concrete=True)
    model = source.clone(memo)

    names: RuleNames = {}
    try:
        with quiet_pyomo():
            _replace_logic(model, names)
            _replace_domains(model, names)
            _replace_disjunctions(model, names)
    except (GDP_Error, NotImplementedError, ValueError, TypeError) as error:
        raise InputError(" ".join(str(error).split()), "the model") from None
    _check_kinds(model)
    return LinearCopy(model, names, _originals(source, memo))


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


def _replace_logic(model: Model, names: RuleNames) -> None:
    """Each logical constraint is transformed in a block of its own, so that its rows can carry its name."""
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
        _name(names, parts, rule.name)


def _replace_domains(model: Model, names: RuleNames) -> None:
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
        _name(names, block.component_data_objects(pyo.Constraint), f"domain of {variable.name}")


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


def _replace_disjunctions(model: Model, names: RuleNames) -> None:
    rules = list(model.component_data_objects(Disjunction, active=True))
    _switch_off_unused_branches(model, rules)
    if not rules:
        return
    pyo.TransformationFactory("gdp.bigm").apply_to(model, targets=rules)
    for rule in rules:
        _name_rows_of(rule, names, names.get(id(rule), rule.name))


def _switch_off_unused_branches(model: Model, active: list[Any]) -> None:
    """Switching a disjunction off leaves its branches on."""
    in_use = {id(branch) for rule in active for branch in rule.disjuncts}
    for rule in model.component_data_objects(Disjunction):
        if rule.active:
            continue
        for branch in rule.disjuncts:
            if id(branch) not in in_use:
                branch.deactivate()


def _name_rows_of(disjunction: Any, names: RuleNames, name: str) -> None:
    """Gives `name` to all rows that a transformed disjunction became, with those of any inside it."""
    names[id(disjunction.algebraic_constraint)] = name
    for branch in disjunction.disjuncts:
        if branch.transformation_block is not None:
            _name(names, branch.transformation_block.component_data_objects(pyo.Constraint), name)
        for inner in branch.component_data_objects(Disjunction):
            if inner.algebraic_constraint:
                _name_rows_of(inner, names, name)


def _name(names: RuleNames, parts: Iterable[Any], name: str) -> None:
    for part in parts:
        names[id(part)] = name


def _new_block(model: Model) -> Any:
    if model.component("ssplace_linear") is None:
        model.ssplace_linear = pyo.Block(pyo.NonNegativeIntegers)
    return model.ssplace_linear[len(model.ssplace_linear)]
