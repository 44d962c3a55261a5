"""Limits priced into the DP: a lower bound, often a feasible plan, and the rows that no optimum uses."""

from dataclasses import dataclass

import numpy as np

from ssplace.clock import Clock
from ssplace.models.tables import Prices, Tables
from ssplace.solvers.dp import TreeProgram
from ssplace.solvers.solution import Solution

# The highest multiplier tried, in objectives per limit. Past it the limits are as good as out of reach.
_STEEPEST = 1e4


@dataclass(frozen=True)
class Relaxation:
    """For any prices >= 0, the priced optimum less the priced limits bounds the real optimum from below."""

    bound: float
    prices: Prices
    # The solutions that the best mixture within the limits is made of.
    support: list[list[int]]
    # The best solution met that is within the limits, with its objective.
    incumbent: list[int] | None
    objective: float


def value(tables: Tables, rows: list[int], prices: Prices) -> float:
    return float(sum(prices.of_rows(table)[row] for table, row in zip(tables.tables, rows, strict=True)))


def relax(program: TreeProgram, goal: Prices, clock: Clock) -> Relaxation | None:
    """Maximise the bound by Kelley's cutting planes. None if the tables have no solution at all."""
    from scipy.optimize import linprog

    tables, caps = program.tables, program.tables.chain.caps
    allowed = np.array([cap.allowed for cap in caps])
    multipliers, weights = np.zeros(len(caps)), np.ones(1)
    solutions: list[list[int]] = []
    costs: list[float] = []
    usages: list[np.ndarray] = []
    bound, best_prices = -np.inf, goal
    for _ in range(20 + 15 * len(caps)):
        prices = Prices(goal.cost, (*goal.limits, *zip(caps, multipliers.tolist(), strict=True)))
        priced, rows = program.solve(prices)
        if rows is None:
            return None
        if priced - multipliers @ allowed > bound:
            bound, best_prices = priced - multipliers @ allowed, prices
        if rows in solutions:
            break
        solutions.append(rows)
        costs.append(value(tables, rows, goal))
        usages.append(tables.usage(rows))
        if (usages[0] <= allowed).all() or clock.expired:
            break
        # The cheapest mixture of the solutions so far, with a steep price on passing a limit.
        unit, size = costs[0] or 1.0, np.maximum(np.maximum(usages[0], allowed), 1e-300)
        master = linprog(
            np.append(np.array(costs) / unit, np.full(len(caps), _STEEPEST)),
            A_ub=np.hstack([(np.array(usages) / size).T, -np.eye(len(caps))]),
            b_ub=allowed / size,
            A_eq=[[1.0] * len(costs) + [0.0] * len(caps)],
            b_eq=[1.0],
        )
        if not master.success:
            break
        weights = master.x[: len(costs)]
        if master.fun * unit <= bound * (1 + 1e-7):
            break
        multipliers = np.maximum(-master.ineqlin.marginals, 0) * unit / size
    feasible = [(costs[i], i) for i in range(len(costs)) if (usages[i] <= allowed).all()]
    objective, best = min(feasible, default=(np.inf, None))
    support = [solutions[i] for i in np.argsort(-weights, kind="stable") if weights[i] > 1e-9]
    return Relaxation(
        min(bound, objective), best_prices, support, None if best is None else solutions[best], objective
    )


def solve_priced(tables: Tables, clock: Clock) -> Solution:
    """The DP's own answer under limits: the best plan within them that any price gives, and the bound."""
    if (relaxed := relax(TreeProgram(tables), Prices(), clock)) is None or relaxed.incumbent is None:
        return Solution("no_solution", bound=relaxed.bound if relaxed else None)
    closed = np.isclose(relaxed.objective, relaxed.bound, rtol=1e-9, atol=0)
    levels = tables.levels(relaxed.incumbent)
    return Solution("optimal" if closed else "heuristic", levels, relaxed.objective, relaxed.bound)
