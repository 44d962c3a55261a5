"""From a Pyomo model to `Rules`. Whatever the model holds is either read, or refused by name."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.core.expr.base import ExpressionBase
from pyomo.gdp import Disjunction
from scipy import sparse

from ssplace.errors import Fault, InputError, SolverError
from ssplace.models.plan import Model, columns, plan_model
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import FILL, LEVEL, Quantities
from ssplace.problem.rules import Objective, Rules
from ssplace.rules.linear import BLOCKS, LinearCopy, linearise
from ssplace.rules.small_mip import LARGE_M
from ssplace.solvers.matrix import Matrix, compile_model

# A weight that is this small a share of what it was is the rounding error of a subtraction.
_ROUNDING = 1e-12
# Beside a number this many times larger, a sum no longer counts single units reliably.
_COUNTABLE = 1e13
# The solver can hold a big-M this many times a row's other terms, or this many times the highest level.
_LARGEST_M = 1e9
_LARGEST_M_IN_LEVELS = 100


class RuleValue(NamedTuple):
    """A rule as the model now evaluates it. A disjunction's value is the number of the part that holds."""

    name: str
    value: float | None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Reading:
    """A user's model, and the problem that it states: its rules, and the limits and groups it still has."""

    model: Model
    problem: Problem
    # Each column's variable in the model; None for one that a transformation made.
    variables: list[Any]

    def load(self, x: np.ndarray | None) -> None:
        """Gives the model's variables these values, or none."""
        self.model.ssplace_plan.rounding.set_value(0)
        for column, variable in enumerate(self.variables):
            if variable is None:
                continue
            value = None
            if x is not None:
                kind = bool if variable.ctype is pyo.BooleanVar else float
                value = kind(x[column])
            variable.set_value(value, skip_validation=True)

    def stated(self) -> Iterator[RuleValue]:
        """Each of the user's rules, at the values that were loaded."""
        names = set(self.problem.constraints.rules.names)
        tables = self.model.component("ssplace_tables")
        kinds = (pyo.Constraint, Disjunction, pyo.LogicalConstraint)
        for rule in self.model.component_data_objects(kinds, active=True):
            if rule.parent_block() is tables:
                continue
            if rule.ctype is Disjunction:
                yield RuleValue(rule.name, _part_that_holds(rule))
            elif rule.name not in names:
                continue
            elif rule.ctype is pyo.Constraint:
                yield RuleValue(rule.name, pyo.value(rule.body, exception=False), rule.lb, rule.ub)
            else:
                yield RuleValue(rule.name, 1)

    def own_values(self) -> dict[str, float]:
        """The user's variables that have a value, but for the indicators that Pyomo makes itself."""
        found = {}
        for component in self.model.component_objects((pyo.Var, pyo.BooleanVar), descend_into=BLOCKS):
            if component.name.startswith("ssplace_") or component.local_name.endswith("indicator_var"):
                continue
            for variable in component.values():
                if variable.value is not None:
                    found[variable.name] = float(variable.value)
        return found


def _part_that_holds(disjunction: Any) -> int | None:
    for number, part in enumerate(disjunction.disjuncts, 1):
        if part.binary_indicator_var.value == 1:
            return number
    return None


def customized(problem: Problem, customize: Any) -> Model:
    """The small model, after the callback. What that returns is attached, as from a Pyomo rule."""
    model = plan_model(problem)
    for number, part in enumerate(_returned(customize(model)), 1):
        name = "returned" if number == 1 else f"returned_{number}"
        model.add_component(name, part)
    return model


def _returned(value: Any) -> Iterator[Any]:
    """The components that a callback's return value stands for, where they are not in the model yet."""
    if isinstance(value, ComponentBase):
        if not value.parent_component().is_constructed() and value.parent_block() is None:
            yield value
    elif isinstance(value, ExpressionBase) and not value.is_numeric_type():
        if value.is_expression_type(pyo.expr.ExpressionType.RELATIONAL):
            yield pyo.Constraint(expr=value)
        else:
            yield pyo.LogicalConstraint(expr=value)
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
    """The rules and the objective that `model` has now. `problem` is the one that it was built from."""
    _check_internals(model)
    linear = linearise(model)
    linear.model.ssplace_plan.rounding.fix(0)
    matrix = compile_model(linear.model, columns(linear.model), scaled=False)
    _check_variables(matrix, linear.model)

    written = _rules_of(matrix, linear, problem)
    problem = _with_own_limits(problem, replace(written, ceiling=_ceiling(written)))
    tightened = problem.constraints.rules.tightened(*problem.quantity_range())
    _check_big_m(written, tightened)
    variables = [linear.originals.get(id(variable)) for variable in matrix.variables]
    return Reading(model, problem.constrained(rules=tightened), variables)


def _check_internals(model: Model) -> None:
    cause = "is internal, and may not be fixed or switched off; write a constraint on the named expressions"
    for block in (model.ssplace_plan, model.component("ssplace_tables")):
        if block is None:
            continue
        changed = [x for x in block.component_data_objects(pyo.Var) if x.fixed]
        changed += [row for row in block.component_data_objects(pyo.Constraint) if not row.active]
        if changed:
            raise InputError([Fault(repr(changed[0].name), cause)], "the model")


def _check_variables(matrix: Matrix, model: Model) -> None:
    cause = "is part of the tables, or of another model; use this model's named expressions"
    for variable in matrix.variables:
        if variable.model() is not model:
            raise InputError([Fault(f"variable {variable.name!r}", cause)], "the model")


def _rules_of(matrix: Matrix, linear: LinearCopy, problem: Problem) -> Rules:
    """A row with an upper bound stays as it is. A lower bound becomes a second row, with its sign turned."""
    plain = problem.constraints.rules
    low, high = matrix.sides.T
    is_equation = low == high
    from_above = np.flatnonzero(np.isfinite(high))
    from_below = np.flatnonzero(np.isfinite(low) & ~is_equation)

    names = np.array([linear.names.get(id(row), row.name) for row in matrix.constraints], object)
    rows = sparse.vstack([matrix.rows[from_above], -matrix.rows[from_below]], format="csr")
    rows.eliminate_zeros()
    return Rules(
        rows=rows,
        upper=np.append(high[from_above], -low[from_below]),
        equal=np.append(is_equation[from_above], is_equation[from_below]),
        names=np.append(names[from_above], names[from_below]),
        objective=_objective(matrix, problem),
        bounds=matrix.bounds[plain.own :],
        integer=matrix.integer[plain.own :],
        ceiling=plain.ceiling,
    )


def _objective(matrix: Matrix, problem: Problem) -> Objective:
    """Split into a multiple of the cost, which the whole search knows how to lower, and the rest."""
    extra = matrix.cost.copy()
    on = Quantities.of(extra, len(problem.chain))
    cost = max(float(on.holding.min()), 0.0)
    on.holding[:] -= cost
    on.delay[:] -= cost * problem.chain.delay_cost
    extra[np.abs(extra) <= _ROUNDING * np.abs(matrix.cost)] = 0
    return Objective(extra, cost, matrix.constant, sign=matrix.unit)


def _ceiling(rules: Rules) -> np.ndarray:
    """Higher than the usual one where a row asks for a level that high."""
    terms = rules.rows.tocoo()
    asks_for_more = (terms.data < 0) | rules.equal[terms.row]
    raises = rules.is_column_of(LEVEL)[terms.col] & asks_for_more
    asked = (rules.upper[terms.row] / terms.data)[raises]
    ceiling = rules.ceiling.copy()
    np.maximum.at(ceiling, terms.col[raises], np.ceil(np.minimum(2 * asked, _COUNTABLE)))
    return ceiling


def _with_own_limits(problem: Problem, rules: Rules) -> Problem:
    """A limit or group stays one if its row is as it was built. One that was edited is now a rule."""
    built = plan_model(problem)
    is_rule = np.ones(len(rules.upper), bool)

    def is_intact(component: str, name: str, quantity: int, weight: np.ndarray, upper: float) -> bool:
        if not weight.any():
            return True
        rows = np.flatnonzero(rules.names == built.component(component)[name].name)
        as_built = rules.only(np.zeros(0, int)).with_row(name, quantity, weight, upper)
        if not _is_same(rules.only(rows), as_built):
            return False
        is_rule[rows] = False
        return True

    caps = [
        cap
        for cap in problem.constraints.caps
        if is_intact("limit", cap.name, cap.quantity, cap.weight, cap.max)
    ]
    groups = [
        group
        for group in problem.constraints.groups
        if is_intact("service_group", group.name, FILL, -group.weight, -group.target)
    ]
    rules = rules.only(np.flatnonzero(is_rule))
    return problem.constrained(caps=tuple(caps), groups=tuple(groups), rules=rules)


def _is_same(found: Rules, expected: Rules) -> bool:
    same_sides = np.array_equal(found.upper, expected.upper) and np.array_equal(found.equal, expected.equal)
    return same_sides and not (found.rows != expected.rows).nnz


def _check_big_m(written: Rules, tightened: Rules) -> None:
    # As written, an M on the right-hand side must not swallow a unit.
    big_m = _largest_terms(written, written.binary)
    _refuse_beyond(written, np.minimum(big_m, np.abs(written.upper)), _COUNTABLE)
    # Cut down, it must suit the solver.
    reach = max(_LARGEST_M, _LARGEST_M_IN_LEVELS * tightened.ceiling.max())
    _refuse_beyond(tightened, _largest_terms(tightened, tightened.binary), reach)


def _refuse_beyond(rules: Rules, big_m: np.ndarray, ratio: float) -> None:
    others = _largest_terms(rules, ~rules.binary)
    too_large = (others > 0) & (big_m > ratio * others)
    if too_large.any():
        raise SolverError(LARGE_M.format(repr(rules.names[too_large][0])))


def _largest_terms(rules: Rules, among: np.ndarray) -> np.ndarray:
    """Each row's largest coefficient in the columns where `among` is true."""
    terms = rules.rows.tocoo()
    largest = np.zeros(len(rules.upper))
    np.maximum.at(largest, terms.row, np.abs(terms.data) * among[terms.col])
    return largest
