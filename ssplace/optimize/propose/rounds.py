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
from ssplace.solvers.allowance import Allowance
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
        return Engine(by_dp, cautions, only_places=not wants_dp, needs_model=not wants_dp)
    if wants_dp:
        return Engine(by_dp, cautions)

    from ssplace.solvers import mip

    # All the rounds share it.
    allowance = Allowance(settings.mip_effort)

    def by_elimination(tables: Tables, plans: Plans) -> Solution:
        return mip.solve_with_elimination(tables, goal, settings.solver, context, plans, allowance)

    def by_mip(tables: Tables, _: Plans) -> Solution:
        return mip.solve_tables(tables, goal, settings.solver, context, allowance=allowance)

    if plain_tree:
        plain = not settings.accelerate
        return Engine(by_elimination, cautions, only_places=plain, needs_model=plain)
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
            return _after_no_optimum(zoom, solved, outcome)

        assert solution.levels is not None
        solved.append(outcome)
        with timing(Phase.TABLES):
            is_last = caution == engine.cautions[-1]
            if is_last or _is_final(zoom, placed, solution) or context.deadline.expired:
                break
            pins = zoom.pinned(solution.levels, placed.pins)
        placed = replace(placed, pins=pins, objective=solution.objective)
    return solved[-1]


def _after_no_optimum(zoom: Zoom, solved: list[Outcome], last: Outcome) -> Outcome:
    """What to answer when the `last` round has no proven plan, and those before it are `solved`."""
    status = last.solution.status
    if not solved:
        return last
    if status == Status.INFEASIBLE:
        # Where the grid may be out of place, its exact rows alone are too few to rule a plan out.
        return solved[0]
    if status == Status.NO_SOLUTION or zoom.is_valid(zoom.off_grid(last.pins[0])):
        return solved[-1]
    return last


def _is_final(zoom: Zoom, placed: Placement, solution: Solution) -> bool:
    """Whether a round's plan holds off the grid, and another round would hardly better it."""
    assert solution.levels is not None
    real = zoom.off_grid(solution.levels)
    if not (zoom.is_valid(real) and is_exact(solution, real.cost(zoom.problem.chain))):
        return False
    # A plan far from the fine part draws that after it.
    if (solution.levels == placed.pins[0]).all():
        return True
    if placed.objective is None or solution.objective is None:
        return False
    return bool(np.isclose(placed.objective, solution.objective, rtol=zoom.tuning.stall, atol=0))


def is_exact(solution: Solution, real_cost: np.ndarray) -> bool:
    """Whether a solution's cost in the tables is its plan's cost off the grid."""
    return bool(np.isclose(real_cost, solution.cost or 0, rtol=_EXACT, atol=0))
