"""A rule that says what a bound, limit, target or group could say becomes one, and gets the same plan."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssplace.problem.constraints import QUANTITY_OF, Cap, Constraints, Group
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import DELAY, FILL, LEVEL, STOCKED, Quantity
from ssplace.problem.rules import Rules

# The measure of a limit on each quantity. A rule has weights of its own, so levels count as plain units.
MEASURE_OF = {quantity: measure for measure, quantity in QUANTITY_OF.items() if measure != "investment"}
# Keeps a bound such as 0.3 / 0.1 from being rounded to the wrong whole level.
_ROUNDING = 1e-12


class _SimpleRule(NamedTuple):
    """`weights` @ one quantity of `stages` <= `most`."""

    name: str
    quantity: Quantity
    stages: np.ndarray
    weights: np.ndarray
    most: float

    @property
    def bound(self) -> float:
        """The bound on the weighted mean: an upper one if the weights are positive, or else a lower one."""
        total = self.weights.sum()
        return self.most / total if total else 0

    @property
    def is_maximum(self) -> bool:
        return bool((self.weights > 0).all())

    @property
    def is_minimum(self) -> bool:
        return bool((self.weights < 0).all())


def lifted(stated: Problem, targets: bool = True) -> Problem:
    """The problem with its simple rules as bounds, limits, targets and groups, and the others as they are.

    Targets that are to be moved cannot stand for a rule. `targets=False` leaves rules on fill rates alone.
    """
    rules = stated.constraints.rules
    if not rules:
        return stated
    problem = stated
    general = []
    for row in range(len(rules.upper)):
        simpler = _with_row(problem, rules, row, targets)
        if simpler is None:
            general.append(row)
        else:
            problem = simpler
    problem = problem.constrained(rules=rules.only(np.array(general, int)))
    return replace(problem, stated=stated)


def has_same_bounds(first: Constraints, second: Constraints) -> bool:
    """Whether the two agree in every field that a rule on one stage can be lifted into."""
    fields = ("min_stock", "max_stock", "target", "max_mean_delay")
    return all(np.array_equal(getattr(first, field), getattr(second, field)) for field in fields)


def _with_row(problem: Problem, rules: Rules, row: int, targets: bool) -> Problem | None:
    """The problem with one row of the rules in a simpler form, or None if the row has none."""
    columns, weights = rules.terms(row)
    kinds, stages = np.divmod(columns, rules.size)
    if len(set(kinds)) != 1 or (columns >= rules.own).any():
        return None
    quantity = Quantity(kinds[0])
    if quantity == FILL and not targets:
        return None

    for sign in (1, -1) if rules.equal[row] else (1,):
        rule = _SimpleRule(rules.names[row], quantity, stages, sign * weights, sign * rules.upper[row])
        simpler = _with_rule(problem, rule)
        if simpler is None:
            return None
        problem = simpler

    # A contradiction stays a rule, so that it is blamed by its name.
    if (problem.constraints.min_stock > problem.constraints.max_stock).any():
        return None
    return problem


def _with_rule(problem: Problem, rule: _SimpleRule) -> Problem | None:
    constraints = problem.constraints
    on_one_stage = len(rule.stages) == 1
    weight = np.zeros(len(problem.chain))
    weight[rule.stages] = rule.weights

    if on_one_stage and rule.quantity in (LEVEL, STOCKED):
        return _with_stock_bound(problem, rule)
    if on_one_stage and rule.quantity == DELAY and rule.is_maximum and rule.bound >= 0:
        return _with_bound(problem, "max_mean_delay", rule, rule.bound)
    if rule.quantity == FILL and rule.is_minimum and rule.bound < 1:
        if on_one_stage:
            return _with_bound(problem, "target", rule, rule.bound)
        group = Group(rule.name, max(rule.bound, 0), weight / rule.weights.sum(), is_rule=True)
        return problem.constrained(groups=(*constraints.groups, group))
    if rule.quantity in MEASURE_OF and rule.is_maximum and rule.most >= 0:
        cap = Cap(rule.name, MEASURE_OF[rule.quantity], float(rule.most), weight, is_rule=True)
        return problem.with_caps(*constraints.caps, cap)
    return None


def _with_stock_bound(problem: Problem, rule: _SimpleRule) -> Problem | None:
    """For a rule on one stage's level, or on whether it is stocked."""
    if rule.is_maximum:
        highest = np.floor(rule.bound * (1 + _ROUNDING))
        if rule.quantity == STOCKED and highest >= 1:
            return problem
        return _with_bound(problem, "max_stock", rule, highest)
    lowest = np.ceil(rule.bound * (1 - _ROUNDING))
    if rule.quantity == STOCKED and lowest > 1:
        return None
    return _with_bound(problem, "min_stock", rule, lowest)


def _with_bound(problem: Problem, field: str, rule: _SimpleRule, value: float) -> Problem:
    """With `value` in a field of `Constraints` at the rule's stage, unless that is tighter already."""
    tighter = np.minimum if rule.is_maximum else np.maximum
    bounds = getattr(problem.constraints, field).astype(float)
    bounds[rule.stages] = tighter(bounds[rule.stages], value)
    return problem.constrained(**{field: bounds})
