"""Solving the final tables in rounds, until the plan owes nothing to their rounding."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ssplace.models.tables import Prices
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.settings import TUNING, Settings
from ssplace.optimize.propose.zoom import Placement, Zoom
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.solvers import dp
from ssplace.solvers.solution import Solution


@dataclass(frozen=True)
class Engine:
    """What solves each round's tables. It gets them, and the `plans` that they hold exactly."""

    solve: Callable[..., Solution]
    # Whether the DP placed the grid for this very problem, so that the fine part is where the optimum is.
    well_placed: bool
    # Where its time counts. Rounds that only place the grid for a plain MIP count as building tables.
    phase: Phase | None = None
    cautions: tuple[float, ...] = TUNING.cautions


def engine_for(zoom: Zoom, settings: Settings, goal: Prices, context: Context) -> Engine:
    problem = zoom.problem
    by_dp = partial(dp.solve_tables, context=context, goal=goal, effort=settings.effort)
    plain_tree = not (problem.chain.loop_links or problem.constraints.is_ruled)
    if plain_tree and not problem.constraints.caps:
        # In a large tree some rounding pays at almost any charge. Only a user's rules need those rows.
        first = (-2 if zoom.spare_levels else -1) if len(problem.chain) > TUNING.many_stages else 0
        phase = Phase.SOLVE if settings.method == "dp" else Phase.TABLES
        return Engine(by_dp, True, phase, TUNING.cautions[first:])
    if settings.method == "dp":
        return Engine(by_dp, False, Phase.SOLVE)

    from ssplace.solvers import mip

    if plain_tree or (problem.constraints.caps and settings.accelerate and not problem.constraints.is_ruled):
        solve = partial(mip.solve_with_elimination, goal=goal, solver=settings.solver, context=context)
        return Engine(solve, plain_tree, None if settings.accelerate else Phase.TABLES)
    return Engine(lambda tables, plans: mip.solve_tables(tables, goal, settings.solver, context), False)


def solve_in_rounds(zoom: Zoom, placed: Placement, engine: Engine, context: Context) -> Outcome:
    """Solve, make the tables exact at the plan found, and solve again, until that changes nothing."""
    solved: list[Outcome] = []
    for caution in engine.cautions:
        with context.stopwatch.timing(Phase.TABLES):
            tables = zoom.final(placed, caution)
        with context.stopwatch.timing(engine.phase):
            outcome = Outcome(solution := engine.solve(tables, plans=placed.pins), tables, placed.pins)
        if solution.levels is None:
            # Where the grid may be out of place, its exact rows alone are too few to rule a plan out.
            if solved and not engine.well_placed and solution.status == "infeasible":
                return solved[0]
            return solved[-1] if solved and solution.status == "no_solution" else outcome
        if solution.status != "optimal":
            return solved[-1] if solved and zoom.is_valid(zoom.off_grid(placed.pins[0])) else outcome
        objectives = [found.solution.objective or 0 for found in (*solved[-1:], outcome)]
        stalled = bool(solved) and np.isclose(objectives[0], objectives[1], TUNING.stall, 0)
        solved.append(outcome)
        with context.stopwatch.timing(Phase.TABLES):
            real = zoom.off_grid(solution.levels)
            exact = zoom.is_valid(real) and np.isclose(
                real.cost(zoom.problem.chain), solution.cost or 0, 1e-8, 0
            )
            # With side constraints the plan may lie far from the fine part, which then has to follow it.
            in_place = (engine.well_placed and len(placed.pins) == 1) or (real.levels == placed.pins[0]).all()
            if (exact and (stalled or in_place)) or context.deadline.expired:
                break
            placed = replace(placed, pins=zoom.pinned(solution.levels, placed.pins))
    return solved[-1]
