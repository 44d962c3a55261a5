"""Solving the final tables in rounds, until the plan owes nothing to their rounding."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ssplace.models.tables import Prices, Tables
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.settings import Method, Plans, Settings
from ssplace.optimize.propose.zoom import Placement, Zoom
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.solvers import dp
from ssplace.solvers.solution import Solution, Status

# A plan owes nothing to rounding, if its costs on the grid and off it differ by less than this share.
_EXACT = 1e-8


@dataclass(frozen=True)
class Engine:
    """What solves each round's tables."""

    # It gets the tables, and the plans that they hold exactly.
    solve: Callable[[Tables, Plans], Solution]
    # The charge on rounded rows in each round.
    cautions: tuple[float, ...]
    # Whether the DP placed the grid for this very problem, so that the fine part is where the optimum is.
    well_placed: bool = False
    # Whether the rounds only prepare the tables for a plain MIP, which gets them whole and nothing else.
    only_places: bool = False
    # Whether a Pyomo model of the whole tables gets built, which takes far more memory than they do.
    needs_model: bool = False


def engine_for(zoom: Zoom, settings: Settings, goal: Prices, context: Context) -> Engine:
    """The quickest solver that honours both the problem and the method that was asked for."""
    constraints = zoom.problem.constraints
    cautions = zoom.tuning.cautions
    wants_dp = settings.method == Method.DP
    plain_tree = not (zoom.problem.chain.loop_links or constraints.is_ruled)

    def by_dp(tables: Tables, plans: Plans) -> Solution:
        with context.stopwatch.timing(Phase.SOLVE):
            return dp.solve_tables(tables, context, goal, settings.effort, plans)

    if plain_tree and not constraints.caps:
        if zoom.has_many_stages:
            # In a large tree some rounding pays at almost any charge. Only a user's rules need those rows.
            cautions = cautions[-2:] if zoom.spare_levels else cautions[-1:]
        return Engine(by_dp, cautions, well_placed=True, only_places=not wants_dp, needs_model=not wants_dp)
    if wants_dp:
        return Engine(by_dp, cautions)

    from ssplace.solvers import mip

    def by_elimination(tables: Tables, plans: Plans) -> Solution:
        return mip.solve_with_elimination(tables, goal, settings.solver, context, plans)

    def by_mip(tables: Tables, _: Plans) -> Solution:
        return mip.solve_tables(tables, goal, settings.solver, context)

    if plain_tree:
        plain = not settings.accelerate
        return Engine(by_elimination, cautions, well_placed=True, only_places=plain, needs_model=plain)
    if constraints.caps and settings.accelerate and not constraints.is_ruled:
        return Engine(by_elimination, cautions, needs_model=True)
    return Engine(by_mip, cautions, needs_model=True)


def solve_in_rounds(zoom: Zoom, placed: Placement, engine: Engine, context: Context) -> Outcome:
    """Solve, make the tables exact at the plan found, and solve again, until that changes nothing."""
    timing = context.stopwatch.timing
    solved: list[Outcome] = []
    for caution in engine.cautions:
        with timing(Phase.TABLES):
            tables = zoom.final(placed, caution)
        with timing(Phase.TABLES if engine.only_places else None):
            solution = engine.solve(tables, placed.pins)
        outcome = Outcome(solution, tables, placed.pins)
        if solution.status != Status.OPTIMAL:
            return _after_no_optimum(zoom, engine, solved, outcome)

        assert solution.levels is not None
        solved.append(outcome)
        with timing(Phase.TABLES):
            if _is_final(zoom, engine, solved) or context.deadline.expired:
                break
            placed = replace(placed, pins=zoom.pinned(solution.levels, placed.pins))
    return solved[-1]


def _after_no_optimum(zoom: Zoom, engine: Engine, solved: list[Outcome], last: Outcome) -> Outcome:
    """What to answer when the `last` round has no proven plan, and those before it are `solved`."""
    status = last.solution.status
    if not solved:
        return last
    if status == Status.INFEASIBLE:
        # Where the grid may be out of place, its exact rows alone are too few to rule a plan out.
        return last if engine.well_placed else solved[0]
    if status == Status.NO_SOLUTION or zoom.is_valid(zoom.off_grid(last.pins[0])):
        return solved[-1]
    return last


def _is_final(zoom: Zoom, engine: Engine, solved: list[Outcome]) -> bool:
    """Whether the latest round's plan holds off the grid, and another round would hardly better it."""
    latest = solved[-1].solution
    pins = solved[-1].pins
    assert latest.levels is not None
    real = zoom.off_grid(latest.levels)
    if not zoom.is_valid(real):
        return False
    if not np.isclose(real.cost(zoom.problem.chain), latest.cost or 0, rtol=_EXACT, atol=0):
        return False
    # With side constraints the plan may lie far from the fine part, which then has to follow it.
    if (engine.well_placed and len(pins) == 1) or (real.levels == pins[0]).all():
        return True
    if len(solved) == 1:
        return False
    before = solved[-2].solution
    return bool(np.isclose(before.objective or 0, latest.objective or 0, rtol=zoom.tuning.stall, atol=0))
