"""A copy of a user's model with linear rows only, by Pyomo's own transformations."""

import math
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from ssplace.errors import Fault, InputError
from ssplace.models.plan import Model
from ssplace.solvers.backend import quiet_pyomo

_BLOCKS = (pyo.Block, Disjunct)
# What is read, and what says nothing about a plan. `compile_model` has its own words for SOS constraints.
_KNOWN = (
    *(pyo.Constraint, pyo.Objective, pyo.Var, pyo.BooleanVar, pyo.SOSConstraint, pyo.Block, pyo.Expression),
    *(pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
)


class Linear(NamedTuple):
    model: Model
    # By id: the rule that a new row stands for, and the user's own variable that a copied one stands for.
    names: dict[int, str]
    originals: dict[int, Any]


def linearise(source: Model, with_tables: bool = False) -> Linear:
    # Deep copying takes from the memo whatever is there already, so the tables are never copied.
    tables = source.component("ssplace_tables")
    memo: dict[Any, Any] = {} if with_tables or tables is None else {id(tables): pyo.Block(concrete=True)}
    model, names = source.clone(memo), dict[int, str]()
    try:
        with quiet_pyomo():
            _replace_logic(model, names)
            _replace_domains(model, names)
            _replace_disjunctions(model, names)
    except (GDP_Error, NotImplementedError, ValueError, TypeError) as error:
        raise InputError(" ".join(str(error).split()), "the model") from None
    unknown = [
        Fault(f"{part.ctype.__name__} {part.name!r}", "is a kind of component that ssplace cannot solve")
        for part in model.component_objects(active=True)
        if part.ctype not in _KNOWN and any(getattr(item, "active", True) for item in _items(part))
    ]
    if unknown:
        raise InputError(unknown, "the model")
    originals: dict[int, Any] = {}
    for variable in source.component_data_objects((pyo.Var, pyo.BooleanVar), descend_into=_BLOCKS):
        copy = memo.get(id(variable))
        if copy is not None and variable.ctype is pyo.BooleanVar:
            copy = copy.get_associated_binary()
        originals.setdefault(id(copy), variable)
    return Linear(model, names, originals)


def _items(component: Any) -> list[Any]:
    return list(component.values()) if component.is_indexed() else [component]


def _replace_logic(model: Model, names: dict[int, str]) -> None:
    for rule in list(model.component_data_objects(pyo.LogicalConstraint, active=True)):
        block = _new_block(model)
        block.rule = pyo.LogicalConstraint(expr=rule.expr)
        rule.deactivate()
        try:
            pyo.TransformationFactory("contrib.logical_to_disjunctive").apply_to(block)
        except Exception as error:  # Pyomo has no one kind of error for an expression that it cannot walk
            cause = f"cannot be made linear. Write comparisons in a Disjunction ({error})"
            raise ValueError(f"the logical constraint {rule.name!r} {cause}") from None
        parts = block.component_data_objects((pyo.Constraint, Disjunction), descend_into=_BLOCKS)
        names |= dict.fromkeys(map(id, parts), rule.name)


def _replace_domains(model: Model, names: dict[int, str]) -> None:
    """A solver knows only intervals of reals and of integers."""
    for x in list(model.component_data_objects(pyo.Var, descend_into=_BLOCKS)):
        if x.fixed or x.is_continuous() or x.is_integer():
            continue
        domain, bounds, block = x.domain, x.bounds, _new_block(model)
        first, _, step = domain.get_interval()
        if step and first is not None and math.isfinite(first):
            block.steps = pyo.Var(domain=pyo.NonNegativeIntegers)
            block.value = pyo.Constraint(expr=x == first + step * block.steps)
        elif domain.isfinite() and len(domain) and all(isinstance(value, int | float) for value in domain):
            block.pick = pyo.Var(list(domain), domain=pyo.Binary)
            block.one = pyo.Constraint(expr=sum(block.pick.values()) == 1)
            block.value = pyo.Constraint(expr=x == sum(value * block.pick[value] for value in domain))
        else:
            raise ValueError(
                f"the domain of {x.name!r} is neither an interval, a series nor a list of numbers"
            )
        x.domain, x.bounds = pyo.Reals, bounds
        names |= dict.fromkeys(map(id, block.component_data_objects(pyo.Constraint)), f"domain of {x.name}")


def _replace_disjunctions(model: Model, names: dict[int, str]) -> None:
    rules = list(model.component_data_objects(Disjunction, active=True))
    # Switching a disjunction off leaves its branches on.
    in_use = {id(branch) for rule in rules for branch in rule.disjuncts}
    for rule in (rule for rule in model.component_data_objects(Disjunction) if not rule.active):
        for branch in (branch for branch in rule.disjuncts if id(branch) not in in_use):
            branch.deactivate()
    if not rules:
        return
    bigm = pyo.TransformationFactory("gdp.bigm")
    bigm.apply_to(model, targets=rules)
    for rule in rules:
        name, parts = names.get(id(rule), rule.name), [rule]
        for part in parts:
            names[id(part.algebraic_constraint)] = name
            for branch in part.disjuncts:
                parts += [p for p in branch.component_data_objects(Disjunction) if p.algebraic_constraint]
                if branch.transformation_block is not None:
                    rows = branch.transformation_block.component_data_objects(pyo.Constraint)
                    names |= dict.fromkeys(map(id, rows), name)


def _new_block(model: Model) -> Any:
    if model.component("ssplace_linear") is None:
        model.ssplace_linear = pyo.Block(pyo.NonNegativeIntegers)
    return model.ssplace_linear[len(model.ssplace_linear)]
