"""Limits priced into the DP: a lower bound, often a feasible plan, and the rows that no optimum uses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from ssplace.models.tables import Prices, Tables
from ssplace.running.context import Context
from ssplace.solvers.dp import TreeProgram, program_for
from ssplace.solvers.solution import Solution, Status

if TYPE_CHECKING:
    from ssplace.solvers.branching import NetworkProgram

# The highest multiplier tried, in objectives per limit. Past it the limits are as good as out of reach.
_STEEPEST = 1e4
# Off a tree, the DP gets these rough seconds for each set of prices. Any bound that it reaches will do.
EFFORT = 0.3


T = TypeVar("T")


@dataclass(frozen=True)
class Planes(Generic[T]):
    """For any prices >= 0, the priced optimum less the priced limits bounds the real optimum from below."""

    bound: float
    multipliers: np.ndarray
    # The solutions that the best mixture within the limits is made of.
    support: list[T]
    # The best solution met that is within the limits, with its objective.
    incumbent: T | None
    objective: float


@dataclass(frozen=True)
class Relaxation(Planes[list[int]]):
    prices: Prices


def relax(program: "TreeProgram | NetworkProgram", goal: Prices, context: Context) -> Relaxation | None:
    """The DP with a price on each limit. None if the tables have no solution at all."""
    tables, caps = program.tables, program.tables.problem.constraints.caps

    def prices(multipliers: np.ndarray) -> Prices:
        return Prices(goal.cost, (*goal.limits, *zip(caps, multipliers.tolist(), strict=True)))

    def solve(multipliers: np.ndarray) -> tuple[list[int], float, float, np.ndarray] | None:
        priced, rows = program.solve(prices(multipliers))
        return None if rows is None else (rows, priced, tables.cost(rows, goal), tables.usage(rows))

    found = cutting_planes(solve, np.array([cap.allowed for cap in caps]), context)
    return None if found is None else Relaxation(**vars(found), prices=prices(found.multipliers))


def cutting_planes(
    solve: Callable[[np.ndarray], tuple[T, float, float, np.ndarray] | None],
    allowed: np.ndarray,
    context: Context,
    unit: float = 0.0,
) -> Planes[T] | None:
    """Maximise the bound by Kelley's method.

    `solve` takes a price for each limit. It gives a solution, a bound on the priced objective, its objective
    and its use of the limits. `unit` is the objective's typical size, by default the first solution's.
    """
    from scipy.optimize import linprog

    count, weights = len(allowed), np.ones(1)
    solutions, costs, usages = list[T](), list[float](), list[np.ndarray]()
    bound, multipliers = -np.inf, np.zeros(count)
    best_multipliers = multipliers
    for _ in range(20 + 15 * count):
        if (found := solve(multipliers)) is None:
            return None
        solution, priced, cost, usage = found
        if priced - multipliers @ allowed > bound:
            bound, best_multipliers = priced - multipliers @ allowed, multipliers
        if solution in solutions:
            break
        solutions, costs, usages = [*solutions, solution], [*costs, cost], [*usages, usage]
        if (usages[0] <= allowed).all() or context.deadline.expired:
            break
        # The cheapest mixture of the solutions so far, with a steep price on passing a limit.
        unit, size = unit or costs[0] or 1.0, np.maximum(np.maximum(usages[0], allowed), 1e-300)
        master = linprog(
            np.append(np.array(costs) / unit, np.full(count, _STEEPEST)),
            A_ub=np.hstack([(np.array(usages) / size).T, -np.eye(count)]),
            b_ub=allowed / size,
            A_eq=[[1.0] * len(costs) + [0.0] * count],
            b_eq=[1.0],
        )
        if not master.success:
            break
        weights = master.x[: len(costs)]
        if master.fun * unit <= bound + 1e-7 * abs(bound):
            break
        multipliers = np.maximum(-master.ineqlin.marginals, 0) * unit / size
    feasible = [(costs[i], i) for i in range(len(costs)) if (usages[i] <= allowed).all()]
    objective, best = min(feasible, default=(np.inf, None))
    support = [solutions[i] for i in np.argsort(-weights, kind="stable") if weights[i] > 1e-9]
    return Planes(
        min(bound, objective), best_multipliers, support, None if best is None else solutions[best], objective
    )


def solve_priced(tables: Tables, context: Context, plans: Sequence[np.ndarray] = ()) -> Solution:
    """The DP's own answer under limits: the best plan within them that any price gives, and the bound."""
    if (
        relaxed := relax(program_for(tables, context, EFFORT, plans), Prices(), context)
    ) is None or relaxed.incumbent is None:
        return Solution(Status.NO_SOLUTION, bound=relaxed.bound if relaxed else None)
    closed = np.isclose(relaxed.objective, relaxed.bound, rtol=1e-9, atol=0)
    levels = tables.levels(relaxed.incumbent)
    return Solution(
        Status.OPTIMAL if closed else Status.HEURISTIC,
        levels,
        relaxed.objective,
        relaxed.bound,
        rows=relaxed.incumbent,
    )
