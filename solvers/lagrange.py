"""Limits priced into the DP (Lagrangian relaxation): a lower bound, and often a plan within the limits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ssplace.models.tables import Prices, Tables
from ssplace.running.context import Context
from ssplace.solvers.dp import DynamicProgram, program_for
from ssplace.solvers.solution import GAP, Solution, Status

# Off a tree, the DP gets these rough seconds for each set of prices. Any bound that it reaches will do.
EFFORT = 0.05
# The highest multiplier tried, in objectives per limit. Past it the limits are as good as out of reach.
_STEEPEST = 1e4
# The most sets of prices that are tried: so many, and so many more for each limit.
_TRIES = 20
_TRIES_A_LIMIT = 15
# The bound is as high as it gets, once it is within this share of the best mixture's cost.
_CONVERGED = 1e-7

T = TypeVar("T")

# Takes a price for each limit. Gives a solution, a bound on the priced objective, the solution's objective
# and its use of each limit; or None if there is no solution.
PricedSolver = Callable[[np.ndarray], tuple[T, float, float, np.ndarray] | None]


@dataclass(frozen=True)
class Planes(Generic[T]):
    """For any prices >= 0, the priced optimum less the priced limits bounds the real optimum from below."""

    bound: float
    # The price of each limit that gave the bound.
    multipliers: np.ndarray
    # The best solution met that is within the limits, with its objective.
    incumbent: T | None
    objective: float
    # The solution at each set of prices that was tried.
    met: list[T]


@dataclass(frozen=True)
class Relaxation(Planes[list[int]]):
    """The planes of one set of tables. `prices` is the goal with the multipliers added."""

    prices: Prices


class Mixture(NamedTuple):
    """The cheapest blend of some solutions that keeps the limits, and the limits' shadow prices there."""

    cost: float
    weights: np.ndarray
    multipliers: np.ndarray


def relax(program: DynamicProgram, goal: Prices, context: Context) -> Relaxation | None:
    """The DP with a price on each limit. None if the tables have no solution at all."""
    tables = program.tables
    caps = tables.problem.constraints.caps

    def prices(multipliers: np.ndarray) -> Prices:
        on_limits = zip(caps, multipliers.tolist(), strict=True)
        return Prices(goal.cost, (*goal.limits, *on_limits))

    def solve(multipliers: np.ndarray) -> tuple[list[int], float, float, np.ndarray] | None:
        priced, rows = program.solve(prices(multipliers))
        if rows is None:
            return None
        return rows, priced, tables.cost(rows, goal), tables.usage(rows)

    planes = cutting_planes(solve, np.array([cap.allowed for cap in caps]), context)
    if planes is None:
        return None
    return Relaxation(**vars(planes), prices=prices(planes.multipliers))


def cutting_planes(
    solve: PricedSolver[T], allowed: np.ndarray, context: Context, unit: float = 0.0
) -> Planes[T] | None:
    """Find the prices that give the highest bound, by Kelley's method.

    `allowed` has the maximum of each limit. `unit` is the objective's typical size, by default the first
    solution's.
    """
    solutions: list[T] = []
    costs: list[float] = []
    usages: list[np.ndarray] = []
    multipliers = np.zeros(len(allowed))
    best_multipliers = multipliers
    bound = -np.inf
    for _ in range(_TRIES + _TRIES_A_LIMIT * len(allowed)):
        found = solve(multipliers)
        if found is None:
            return None
        solution, priced, cost, usage = found
        if priced - multipliers @ allowed > bound:
            bound = priced - multipliers @ allowed
            best_multipliers = multipliers
        if solution in solutions:
            break
        solutions.append(solution)
        costs.append(cost)
        usages.append(usage)
        if (usages[0] <= allowed).all() or context.deadline.expired:
            break

        mixture = cheapest_mixture(np.array(costs), np.array(usages), allowed, unit or costs[0] or 1.0)
        if mixture is None or mixture.cost <= bound + _CONVERGED * abs(bound):
            break
        multipliers = mixture.multipliers

    incumbent, objective = _best_within(solutions, costs, usages, allowed)
    return Planes(min(bound, objective), best_multipliers, incumbent, objective, solutions)


def cheapest_mixture(
    costs: np.ndarray, usages: np.ndarray, allowed: np.ndarray, unit: float
) -> Mixture | None:
    """The master problem, which may pass a limit at a steep price. `usages` is by solution and limit."""
    from scipy.optimize import linprog

    limits = len(allowed)
    size = np.maximum(np.maximum(usages[0], allowed), 1e-300)
    master = linprog(
        np.append(costs / unit, np.full(limits, _STEEPEST)),
        A_ub=np.hstack([(usages / size).T, -np.eye(limits)]),
        b_ub=allowed / size,
        A_eq=[[1.0] * len(costs) + [0.0] * limits],
        b_eq=[1.0],
    )
    if not master.success:
        return None
    multipliers = np.maximum(-master.ineqlin.marginals, 0) * unit / size
    return Mixture(master.fun * unit, master.x[: len(costs)], multipliers)


def _best_within(
    solutions: list[T], costs: list[float], usages: list[np.ndarray], allowed: np.ndarray
) -> tuple[T | None, float]:
    within = [i for i, usage in enumerate(usages) if (usage <= allowed).all()]
    if not within:
        return None, np.inf
    best = min(within, key=costs.__getitem__)
    return solutions[best], costs[best]


def solve_priced(tables: Tables, context: Context, plans: Sequence[np.ndarray] = ()) -> Solution:
    """The DP's own answer under limits: the best plan within them that any price gives, and the bound."""
    relaxed = relax(program_for(tables, context, EFFORT, plans), Prices(), context)
    if relaxed is None:
        return Solution(Status.NO_SOLUTION)
    if relaxed.incumbent is None:
        return Solution(Status.NO_SOLUTION, bound=relaxed.bound)
    is_closed = np.isclose(relaxed.objective, relaxed.bound, rtol=GAP, atol=0)
    return Solution(
        status=Status.OPTIMAL if is_closed else Status.HEURISTIC,
        levels=tables.levels(relaxed.incumbent),
        objective=relaxed.objective,
        bound=relaxed.bound,
        rows=relaxed.incumbent,
    )
