"""From a Pyomo model to `Rules`. Whatever the model holds is either read, or refused by name."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.core.expr.base import ExpressionBase
from pyomo.gdp import Disjunct, Disjunction
from scipy import sparse

from ssplace.errors import Fault, InputError, SolverError
from ssplace.models.plan import Model, columns, plan_model
from ssplace.problem.problem import Problem
from ssplace.problem.rules import DELAY, FILL, HOLDING, LEVEL, Objective, Rules
from ssplace.rules.choice import LARGE_M
from ssplace.rules.linear import linearise
from ssplace.solvers.matrix import compile_model


@dataclass(frozen=True)
class Reading:
    """A user's model, and the chain with its rules, and with those limits and groups that it still has."""

    model: Model
    problem: Problem
    # Each column's variable in the model; None for one that a transformation made.
    variables: list[Any]

    def load(self, x: np.ndarray | None) -> None:
        """Give the model's variables these values, or none."""
        self.model.ssplace_plan.rounding.set_value(0)
        for column, variable in enumerate(self.variables):
            if variable is not None:
                value = None if x is None else float(x[column])
                is_logical = value is not None and variable.ctype is pyo.BooleanVar
                variable.set_value(bool(value) if is_logical else value, skip_validation=True)

    def stated(self) -> Iterator[tuple[str, Any, Any, Any]]:
        """Each rule's name, value and bounds. A disjunction's value is the number of the part that holds."""
        names = set(self.problem.constraints.rules.names)
        kinds = (pyo.Constraint, Disjunction, pyo.LogicalConstraint)
        for rule in self.model.component_data_objects(kinds, active=True):
            if rule.parent_block() is self.model.component("ssplace_tables"):
                continue
            if rule.ctype is pyo.Constraint and rule.name in names:
                yield rule.name, pyo.value(rule.body, exception=False), rule.lb, rule.ub
            elif rule.ctype is Disjunction:
                holds = [part.binary_indicator_var.value for part in rule.disjuncts]
                yield rule.name, holds.index(1) + 1 if 1 in holds else None, None, None
            elif rule.name in names:
                yield rule.name, 1, None, None

    def own_values(self) -> dict[str, float]:
        """The user's variables that have a value, but for the indicators that Pyomo makes itself."""
        found: dict[str, float] = {}
        for kind in self.model.component_objects(
            (pyo.Var, pyo.BooleanVar), descend_into=(pyo.Block, Disjunct)
        ):
            if not kind.name.startswith("ssplace_") and not kind.local_name.endswith("indicator_var"):
                found |= {x.name: float(x.value) for x in kind.values() if x.value is not None}
        return found


def customized(problem: Problem, customize: Any) -> Model:
    """The small model, after the callback. What that returns is attached, as from a Pyomo rule."""
    model = plan_model(problem)
    for index, part in enumerate(_returned(customize(model))):
        name = f"returned_{index + 1}" if index else "returned"
        model.add_component(name, part)
    return model


def _returned(value: Any) -> Iterator[Any]:
    if isinstance(value, ComponentBase):
        if not value.parent_component().is_constructed() and value.parent_block() is None:
            yield value
    elif isinstance(value, ExpressionBase) and not value.is_numeric_type():
        relation = value.is_expression_type(pyo.expr.ExpressionType.RELATIONAL)
        yield pyo.Constraint(expr=value) if relation else pyo.LogicalConstraint(expr=value)
    elif isinstance(value, tuple) and any(isinstance(end, int | float) for end in value):
        yield pyo.Constraint(expr=value)
    elif isinstance(value, dict):
        yield from _returned(list(value.values()))
    elif isinstance(value, list | tuple | Iterator):
        for part in value:
            yield from _returned(part)
    elif isinstance(value, ExpressionBase) or value is False or value is pyo.Constraint.Infeasible:
        raise InputError(
            f"customize returned {str(value)[:60]}, which is no rule. Return a comparison of the model's "
            "expressions, or set model.objective.expr."
        )


def read(model: Model, problem: Problem) -> Reading:
    """`chain` is the one that the model was built from."""
    _check_internals(model)
    linear = linearise(model)
    own, rounding = columns(linear.model), linear.model.ssplace_plan.rounding
    rounding.fix(0)
    matrix = compile_model(linear.model, own, scaled=False)
    if strays := [x for x in matrix.variables if x.model() is not linear.model]:
        cause = "is part of the tables, or of another model; use this model's named expressions"
        raise InputError([Fault(f"variable {strays[0].name!r}", cause)], "the model")

    low, high = matrix.sides.T
    names = np.array([linear.names.get(id(row), row.name) for row in matrix.constraints], object)
    below, above = np.flatnonzero(np.isfinite(high)), np.flatnonzero(np.isfinite(low) & (low != high))
    rows = sparse.vstack([matrix.rows[below], -matrix.rows[above]], format="csr")
    rows.eliminate_zeros()
    upper = np.append(high[below], -low[above])
    rules = Rules(
        rows=rows,
        upper=upper,
        equal=np.append((low == high)[below], np.zeros(len(above), bool)),
        names=np.append(names[below], names[above]),
        objective=_objective(problem, matrix.cost, matrix.constant, matrix.unit),
        bounds=matrix.bounds[len(own) :],
        integer=matrix.integer[len(own) :],
        ceiling=problem.constraints.rules.ceiling,
    )
    problem = _with_own_limits(problem, replace(rules, ceiling=_ceiling(rules)))
    problem = problem.constrained(rules=problem.constraints.rules.tightened(*problem.quantity_range()))
    _check_big_m(rules, problem.constraints.rules)
    return Reading(model, problem, [linear.originals.get(id(x)) for x in matrix.variables])


def _check_internals(model: Model) -> None:
    parts = [model.ssplace_plan, *filter(None, [model.component("ssplace_tables")])]
    changed = [x for part in parts for x in part.component_data_objects(pyo.Var) if x.fixed]
    changed += [x for part in parts for x in part.component_data_objects(pyo.Constraint) if not x.active]
    if changed:
        cause = (
            "is internal, and may not be fixed or switched off; write a constraint on the named expressions"
        )
        raise InputError([Fault(repr(changed[0].name), cause)], "the model")


def _objective(problem: Problem, weights: np.ndarray, constant: float, sign: float) -> Objective:
    """Split into a multiple of the cost, which the whole search knows how to lower, and the rest."""
    extra, size = weights.copy(), len(problem.chain)
    holding, delay = (extra[quantity * size : (quantity + 1) * size] for quantity in (HOLDING, DELAY))
    cost = max(float(holding.min()), 0.0)
    holding -= cost
    delay -= cost * problem.chain.delay_cost
    return Objective(np.where(np.abs(extra) > 1e-12 * np.abs(weights), extra, 0), cost, constant, sign)


def _ceiling(rules: Rules) -> np.ndarray:
    """Higher than the usual one where a row asks for a level that high."""
    ceiling, entries = rules.ceiling.copy(), rules.rows.tocoo()
    asked = rules.upper[entries.row] / entries.data
    raises = (entries.col // len(ceiling) == LEVEL) & ((entries.data < 0) | rules.equal[entries.row])
    np.maximum.at(ceiling, entries.col[raises], np.ceil(np.minimum(2 * asked[raises], 1e13)))
    return ceiling


def _with_own_limits(problem: Problem, rules: Rules) -> Problem:
    """A limit or group stays one if its row is as it was built. One that was edited is now a rule."""
    built = plan_model(problem)
    is_rule = np.ones(len(rules.upper), bool)

    def intact(component: str, name: str, quantity: int, weight: np.ndarray, upper: float) -> bool:
        if not weight.any():
            return True
        rows = np.flatnonzero(rules.names == built.component(component)[name].name)
        same = rules.only(np.zeros(0, int)).with_row(name, quantity, weight, upper)
        if len(rows) != 1 or rules.equal[rows[0]] or rules.upper[rows[0]] != upper:
            return False
        is_rule[rows] = bool((rules.rows[rows] != same.rows).nnz)
        return not is_rule[rows[0]]

    caps = [
        cap
        for cap in problem.constraints.caps
        if intact("limit", cap.name, cap.quantity, cap.weight, cap.max)
    ]
    groups = [
        g for g in problem.constraints.groups if intact("service_group", g.name, FILL, -g.weight, -g.target)
    ]
    return problem.constrained(
        caps=tuple(caps), groups=tuple(groups), rules=rules.only(np.flatnonzero(is_rule))
    )


def _check_big_m(written: Rules, tightened: Rules) -> None:
    """As written, an M on the right-hand side must not swallow a unit. Cut down, it must suit the solver."""
    for rules, reach in ((written, 1e13), (tightened, max(1e9, 100 * tightened.ceiling.max()))):
        entries, largest = rules.rows.tocoo(), np.zeros((2, len(rules.upper)))
        np.maximum.at(largest, (rules.binary[entries.col].astype(int), entries.row), np.abs(entries.data))
        size = np.minimum(largest[1], np.abs(rules.upper)) if rules is written else largest[1]
        if (too_large := (largest[0] > 0) & (size > reach * largest[0])).any():
            raise SolverError(LARGE_M.format(repr(rules.names[too_large][0])))
