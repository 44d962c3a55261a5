"""The multipliers of the rows that stages share: how fast the least objective falls as each row is loosened.

Levels are whole, so the least objective falls in steps. A multiplier is the slope of the convex curve under
those steps, which is the Lagrangian bound. Column generation (Dantzig and Wolfe) finds it: a small LP blends
the plans met so far, its duals price the rows, and the DP looks for a plan that is cheaper at those prices.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ssplace.models.tables import Prices, Rows, Table, Tables
from ssplace.problem.quantities import QUANTITIES, Quantities
from ssplace.problem.rules import Rules
from ssplace.running.context import Context
from ssplace.running.deadline import Deadline
from ssplace.solvers.dp import program_for
from ssplace.solvers.lagrange import EFFORT, cheapest_mixture

# At a corner of the curve, any slope between its two sides is a multiplier. With this share of more room in
# each row, the one found is that of the looser side: what more room saves, not what less would cost.
NUDGE = 1e-5
# A plan must be cheaper by this share of the objective, to count as cheaper.
_CHEAPER = 1e-9
# The most plans that are looked for: so many, and so many more for each row.
_TRIES = 30
_TRIES_A_ROW = 20


class PricedPlan(NamedTuple):
    """A plan's objective with no prices, and its flat quantities."""

    objective: float
    x: np.ndarray
    # How much cheaper the best plan may be, at the prices that gave this one.
    doubt: float = 0.0


class Multipliers(NamedTuple):
    # By row, none of them negative. An equation's is for loosening it in the direction that pays.
    by_row: np.ndarray
    # No plan that keeps the rows has a lower objective.
    bound: float | None


# Takes a price for each flat quantity, and gives the plan of least objective with those prices added.
CheapestPlan = Callable[[np.ndarray], PricedPlan | None]


class Inequalities(NamedTuple):
    """Rules in which each equation has become two rows, with the number of the row that each came from."""

    rules: Rules
    origin: np.ndarray

    @classmethod
    def of(cls, rules: Rules) -> "Inequalities":
        equations = np.flatnonzero(rules.equal)
        origin = np.append(np.arange(len(rules.upper)), equations)
        sign = np.append(np.ones(len(rules.upper)), -np.ones(len(equations)))
        doubled = rules.only(origin)
        rows = sparse.csr_array(doubled.rows.multiply(sign[:, None]))
        no_equation = np.zeros(len(origin), bool)
        return cls(replace(doubled, rows=rows, upper=sign * doubled.upper, equal=no_equation), origin)

    def sizes(self, x: np.ndarray) -> np.ndarray:
        """The size of each row's terms in a plan with the flat quantities `x`, or else of its weights."""
        rules = self.rules
        weights = abs(rules.rows)
        sizes = np.maximum(weights @ np.abs(rules.padded(x)), np.abs(rules.upper))
        largest_weight = weights.max(axis=1).toarray().ravel()
        return np.where(sizes > 0, sizes, np.where(largest_weight > 0, largest_weight, 1))

    def nudged(self, x: np.ndarray) -> Rules:
        """With a little more room in each row."""
        return replace(self.rules, upper=self.rules.upper + NUDGE * self.sizes(x))

    def by_origin(self, multipliers: np.ndarray) -> np.ndarray:
        return np.bincount(self.origin, multipliers)


def by_column_generation(
    cheapest: CheapestPlan, rules: Rules, known: PricedPlan | None, deadline: Deadline
) -> Multipliers | None:
    """For `rules` with no variables of their own. `known` is a plan to start from.

    None if the time or the tries run out, or if no blend of plans keeps the rows.
    """
    inequalities = Inequalities.of(rules)
    rows = inequalities.rules.rows
    upper = inequalities.rules.upper
    multipliers = np.zeros(len(upper))
    first = known or cheapest(multipliers @ rows)
    if first is None:
        return None
    blend = _Blend(inequalities, first)
    is_kept = not rules.excess(first.x).any()
    bound = -np.inf
    for _ in range(_TRIES + _TRIES_A_ROW * len(upper)):
        found = cheapest(multipliers @ rows) if deadline.remaining else None
        if found is None:
            return None
        priced = found.objective + multipliers @ (rows @ found.x)
        bound = max(bound, priced - found.doubt - multipliers @ upper)
        if priced >= blend.least_at(multipliers) - _CHEAPER * abs(found.objective):
            if is_kept:
                return Multipliers(inequalities.by_origin(multipliers), float(bound))
            if multipliers.any():
                return None
        blend.add(found)
        multipliers, is_kept = blend.solve()
    return None


class _Blend:
    """The master problem: the cheapest blend of the plans met so far that keeps the rows."""

    def __init__(self, inequalities: Inequalities, first: PricedPlan) -> None:
        self.sizes = inequalities.sizes(first.x)
        self.rules = inequalities.nudged(first.x)
        # By plan: its objective, and its value in each row.
        self.objectives: list[float] = []
        self.values: list[np.ndarray] = []
        self.add(first)

    def add(self, plan: PricedPlan) -> None:
        self.objectives.append(plan.objective)
        self.values.append(self.rules.rows @ plan.x)

    def least_at(self, multipliers: np.ndarray) -> float:
        """The least priced objective of any of its plans."""
        return float((np.array(self.objectives) + np.array(self.values) @ multipliers).min())

    def solve(self) -> tuple[np.ndarray, bool]:
        """The rows' duals, and whether any blend keeps the rows."""
        objectives = np.array(self.objectives)
        # Each row is put as a limit of 1, whatever its signs.
        usages = 1 + (np.array(self.values) - self.rules.upper) / self.sizes
        unit = np.abs(objectives).max() or 1.0
        mixture = cheapest_mixture(objectives, usages, np.ones(len(self.sizes)), unit)
        if mixture is None:
            return np.zeros(len(self.sizes)), False
        is_kept = (mixture.weights @ usages <= 1 + NUDGE).all()
        return mixture.multipliers / self.sizes, bool(is_kept)


def of_tables(tables: Tables, rules: Rules, start: Rows | None, context: Context) -> Multipliers | None:
    """By the DP, for the objective and the rows of `rules`. `start` is a solution that keeps the rows."""
    objective = rules.objective
    plans = [tables.levels(start)] if start else []
    program = program_for(tables, context, EFFORT, plans)

    def plan_of(rows: Rows, doubt: float = 0.0) -> PricedPlan:
        x = tables.quantities(rows)
        return PricedPlan(objective.cost * tables.cost(rows) + objective.extra @ x, x, doubt)

    def cheapest(prices: np.ndarray) -> PricedPlan | None:
        goal = _QuantityPrices(objective.cost, on=rules.split(objective.extra + prices))
        bound, rows = program.solve(goal)
        if rows is None:
            return None
        return plan_of(rows, max(tables.cost(rows, goal) - bound, 0))

    known = plan_of(start) if start else None
    return by_column_generation(cheapest, rules, known, context.deadline)


@dataclass(frozen=True)
class _QuantityPrices(Prices):
    """An objective with a price of either sign on each quantity of each stage."""

    on: Quantities = field(kw_only=True)

    def of_rows(self, table: Table) -> np.ndarray:
        total = super().of_rows(table)
        for quantity in QUANTITIES:
            price = self.on[quantity][table.stage]
            column = table.quantity(quantity) if price else None
            if column is not None:
                total = total + price * column
        # The DP takes no negative costs. Every solution has one row of the table, so a shift changes none.
        return total - total.min(initial=0)
