"""From a Pyomo model to `Rules`. Whatever the model holds is either read, or refused by name."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.gdp import Disjunction
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ssplace.errors import Fault, InputError, SolverError
from ssplace.models.plan import Model, columns, plan_model, variables_of
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import FILL, LEVEL, STOCKED, Quantities
from ssplace.problem.rules import Objective, Rules
from ssplace.rules.linear import BLOCKS, LinearCopy, is_made_by_pyomo, linearise
from ssplace.rules.naming import RuleNames, attach_returned
from ssplace.rules.reach import needed_ceiling
from ssplace.rules.small_mip import LARGE_M
from ssplace.solvers.matrix import Matrix, compile_model

# A weight that is this small a share of what it was is the rounding error of a subtraction.
_ROUNDING = 1e-12
# Beside a number this many times larger, a sum no longer counts single units reliably.
_COUNTABLE = 1e13
# The solver can hold a big-M this many times a row's other terms, or this many times the highest level.
_LARGEST_M = 1e9
_LARGEST_M_IN_LEVELS = 100

_INTERNAL = (
    "is internal, and may not be fixed, bounded or switched off; write a constraint on the named expressions"
)
_RELAXED = (
    "is relaxed, and a plan has whole levels. Give a relaxed model to a Pyomo solver, or write it with export"
)
_WITHOUT_ORDERING = (
    "holds total_cost, which leaves out the cost of ordering, so the plan's cost could break it. "
    "Write it on total_holding_cost, or give the lots as order_quantity and leave order_cost out"
)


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
    names: RuleNames
    # As written. Where it only restates the cost, as 100 - 2 cost does, the problem has the plain cost.
    objective: Objective

    def restated(self, figure: float | None) -> float | None:
        """A solver's objective or bound in the user's terms.

        Solvers minimise the plain cost, where the user's objective only restates that.
        """
        if figure is None or self.problem.constraints.rules.has_objective:
            return figure
        return self.objective.of_cost(figure)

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
        in_force = set(self.problem.constraints.rules.names)
        tables = self.model.component("ssplace_tables")
        kinds = (pyo.Constraint, Disjunction, pyo.LogicalConstraint)
        for rule in self.model.component_data_objects(kinds):
            if rule.parent_block() is tables:
                continue
            name = self.names.name(rule)
            if name not in in_force:
                continue
            if rule.ctype is Disjunction:
                yield RuleValue(name, _part_that_holds(rule))
            elif rule.ctype is pyo.Constraint:
                yield RuleValue(name, pyo.value(rule.body, exception=False), rule.lb, rule.ub)
            else:
                yield RuleValue(name, 1)

    def charges_for_rounding(self) -> bool:
        """Whether the objective weighs the tables' charge on rounded rows at least as it does the cost."""
        (objective,) = self.model.component_data_objects(pyo.Objective, active=True)
        form = generate_standard_repn(objective.expr, quadratic=False)
        weights = {id(x): weight for x, weight in zip(form.linear_vars, form.linear_coefs, strict=True)}
        weight = weights.get(id(self.model.ssplace_plan.rounding), 0)
        return self.objective.sign * weight >= self.objective.cost

    def own_values(self) -> dict[str, float]:
        """The user's variables that have a value, without those that Pyomo makes for a disjunction."""
        found = {}
        for component in self.model.component_objects((pyo.Var, pyo.BooleanVar), descend_into=BLOCKS):
            is_pyomos = is_made_by_pyomo(component) or component.local_name.endswith("indicator_var")
            if is_pyomos or component.name.startswith("ssplace_"):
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
    """The small model, after the callback, and with the rules that it returned."""
    model = plan_model(problem)
    attach_returned(model, customize(model))
    return model


def read(model: Model, problem: Problem) -> Reading:
    """The rules and the objective that `model` has now. `problem` is the one that it was built from."""
    names = RuleNames(model)

    def read_at(ceiling: np.ndarray) -> _Written:
        rules = problem.constraints.rules.with_ceiling(ceiling)
        return _written(model, problem.constrained(rules=rules), names)

    written = read_at(problem.constraints.rules.ceiling)
    ceiling = needed_ceiling(problem, written.rules, lambda ceiling: read_at(ceiling).rules)
    if (ceiling > written.rules.ceiling).any():
        written = read_at(ceiling)

    problem = _with_own_limits(problem, written.rules)
    tightened = problem.constraints.rules.tightened(*problem.quantity_range())
    _check_big_m(written.rules, tightened)
    objective = tightened.objective
    if not tightened.has_objective:
        tightened = replace(tightened, objective=objective.plain())
    return Reading(model, problem.constrained(rules=tightened), written.variables, names, objective)


class _Written(NamedTuple):
    """A model's rows as they stand, its limits among them, and the variable behind each column."""

    rules: Rules
    variables: list[Any]


def _written(model: Model, problem: Problem, names: RuleNames) -> _Written:
    linear = linearise(model, problem)
    if problem.chain.order_cost.any():
        _refuse_rules_on_cost(linear, names)
    linear.model.ssplace_plan.rounding.fix(0)
    matrix = compile_model(linear.model, columns(linear.model), scaled=False)
    _check_variables(matrix, linear.model)
    variables = [linear.originals.get(id(variable)) for variable in matrix.variables]
    return _Written(_rules_of(matrix, linear, problem, names), variables)


def _refuse_rules_on_cost(linear: LinearCopy, names: RuleNames) -> None:
    # Of the named expressions, only `total_cost` holds this variable.
    rounding = linear.model.ssplace_plan.rounding
    for row in linear.model.component_data_objects(pyo.Constraint, active=True):
        if any(variable is rounding for variable in identify_variables(row.expr)):
            name = names.name(linear.origins.get(id(row), row))
            raise InputError([Fault(f"rule {name!r}", _WITHOUT_ORDERING)], "the model")


def check_internals(model: Model, problem: Problem) -> None:
    """Refuses a model whose own variables or rows were changed. Rules are all that a solve reads from it."""
    change = next(_internal_changes(model, problem), None)
    if change:
        raise InputError([change], "the model")


def _internal_changes(model: Model, problem: Problem) -> Iterator[Fault]:
    whole = [*variables_of(model, LEVEL).values(), *variables_of(model, STOCKED).values()]
    blocks = [model.ssplace_plan]
    if model.component("ssplace_tables") is not None:
        blocks.append(model.ssplace_tables)
        whole += model.ssplace_tables.pick.values()
    for variable in whole:
        if not variable.is_integer():
            yield Fault(repr(variable.name), _RELAXED)

    for block in blocks:
        for variable in block.component_data_objects(pyo.Var):
            if variable.fixed:
                yield Fault(repr(variable.name), _INTERNAL)
        for row in block.component_data_objects(pyo.Constraint):
            if not row.active:
                yield Fault(repr(row.name), _INTERNAL)

    low, high = problem.quantity_range()
    for variable, lowest, highest in zip(columns(model), low, high, strict=True):
        if (variable.has_lb() and variable.lb > lowest) or (variable.has_ub() and variable.ub < highest):
            yield Fault(repr(variable.name), _INTERNAL)


def _check_variables(matrix: Matrix, model: Model) -> None:
    cause = "is part of the tables, or of another model; use this model's named expressions"
    for variable in matrix.variables:
        if variable.model() is not model:
            raise InputError([Fault(f"variable {variable.name!r}", cause)], "the model")


def _rules_of(matrix: Matrix, linear: LinearCopy, problem: Problem, names: RuleNames) -> Rules:
    """A row with an upper bound stays as it is. A lower bound becomes a second row, with its sign turned."""
    plain = problem.constraints.rules
    low, high = matrix.sides.T
    is_equation = low == high
    from_above = np.flatnonzero(np.isfinite(high))
    from_below = np.flatnonzero(np.isfinite(low) & ~is_equation)

    sources = [matrix.constraints[row] for row in np.append(from_above, from_below).tolist()]
    origins = [linear.origins.get(id(row), row) for row in sources]
    rows = sparse.vstack([matrix.rows[from_above], -matrix.rows[from_below]], format="csr")
    rows.eliminate_zeros()
    return Rules(
        rows=rows,
        upper=np.append(high[from_above], -low[from_below]),
        equal=np.append(is_equation[from_above], is_equation[from_below]),
        names=np.array([names.name(rule) for rule in origins], object),
        components=np.array([names.family(rule) for rule in origins], object),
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
