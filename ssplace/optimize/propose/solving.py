"""Program P from start to end: place the grid and solve the tables, or make do with a heuristic."""

from dataclasses import replace

from ssplace.errors import InputError
from ssplace.formulas import two_moment
from ssplace.models.size import check_fits
from ssplace.models.tables import InfeasibleStageError, Prices
from ssplace.optimize.propose.heuristic import generous_plan
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.placing import guesses, place
from ssplace.optimize.propose.rounds import engine_for, solve_in_rounds
from ssplace.optimize.propose.settings import Method, Plans, Settings
from ssplace.optimize.propose.zoom import Zoom
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.solvers.solution import Solution, Status


def solve_program(
    problem: Problem, settings: Settings, context: Context, hints: Plans = (), goal: Prices = Prices()
) -> Outcome:
    """Minimise `goal`, by default the cost. `hints` are plans that the tables should hold exactly."""
    try:
        if problem.constraints.is_ruled:
            from ssplace.optimize.propose.under_rules import solve_under_rules

            return solve_under_rules(problem, settings, context, hints, goal, solve_program)
        return _without_rules(problem, settings, context, hints, goal)
    except InfeasibleStageError as error:
        return Outcome(Solution(Status.INFEASIBLE), reason=str(error))


def _without_rules(
    problem: Problem, settings: Settings, context: Context, hints: Plans, goal: Prices
) -> Outcome:
    zoom = Zoom(problem, settings.resolution, settings.paper, tuning=settings.tuning)
    if settings.method == Method.HEURISTIC:
        # Only under limits does a search gain from a polished start.
        polished = bool(problem.constraints.caps) or not settings.is_start
        return _by_heuristic(zoom, goal, hints, context, polished)
    if context.deadline.remaining <= settings.patience:
        return _by_tables(zoom, settings, goal, hints, context)
    with context.deadline.at_most(settings.patience):
        outcome = _by_tables(zoom, settings, goal, hints, context)
    if outcome.solution.status == Status.NO_SOLUTION:
        return _by_heuristic(zoom, goal, hints, context)
    return outcome


def _by_tables(zoom: Zoom, settings: Settings, goal: Prices, hints: Plans, context: Context) -> Outcome:
    engine = engine_for(zoom, settings, goal, context)
    check_fits(zoom.problem, settings.resolution, with_model=engine.needs_model)
    context.progress.report("Building the tables")
    with context.stopwatch.timing(Phase.TABLES):
        placed = place(zoom, settings, goal, hints, context)
    outcome = solve_in_rounds(zoom, placed, engine, context)
    if not (engine.only_places and outcome.tables):
        return outcome

    from ssplace.solvers import mip

    return replace(outcome, solution=mip.solve_tables(outcome.tables, goal, settings.solver, context))


def _by_heuristic(zoom: Zoom, goal: Prices, hints: Plans, context: Context, polished: bool = True) -> Outcome:
    problem = zoom.problem
    context.progress.report("Looking for a starting plan")
    with context.stopwatch.timing(Phase.SOLVE):
        found, _ = guesses(zoom, goal, context, polished)
        found += map(zoom.off_grid, hints)
        pins = tuple(plan.levels for plan in found)
        if not any(two_moment.meets_constraints(problem, plan) for plan in found):
            found.append(generous_plan(problem, zoom.paper))
    valid = zoom.ranked(list(filter(zoom.is_valid, found)), goal)
    if not valid:
        return Outcome(Solution(Status.NO_SOLUTION), pins=pins)
    cost = float(valid[0].cost(problem.chain))
    return Outcome(Solution(Status.HEURISTIC, valid[0].levels, objective=cost, cost=cost), pins=pins)


def tables_for_model(
    problem: Problem,
    settings: Settings,
    context: Context,
    hints: Plans = (),
    spare_levels: bool = False,
    pins: Plans = (),
) -> Outcome:
    """An outcome that holds the tables for a model that someone else will solve, fine around any `pins`."""
    check_fits(problem, settings.resolution, with_model=True)
    zoom = Zoom(problem, settings.resolution, settings.paper, spare_levels, settings.tuning)
    goal = Prices()
    try:
        placed = place(zoom, settings, goal, (*pins, *hints), context)
        if problem.chain.loop_links or pins:
            return Outcome(Solution(Status.NO_SOLUTION), zoom.final(placed, settings.tuning.cautions[0]))
        # Where the DP can help, these are the very tables that `solve` would end with.
        return solve_in_rounds(zoom, placed, engine_for(zoom, settings, goal, context), context)
    except InfeasibleStageError as error:
        raise InputError(f"there is no model to build. {error}") from None
