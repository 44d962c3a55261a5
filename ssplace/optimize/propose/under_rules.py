"""Program P under rules and service groups, which only the MIP can hold."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ssplace.formulas import two_moment
from ssplace.models.size import check_fits, row_count
from ssplace.models.tables import Prices
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.rounds import engine_for, solve_in_rounds
from ssplace.optimize.propose.ruled import (
    abiding,
    aiming_at,
    guide_for,
    is_priced_in_full,
    objective_if_kept,
    prices_of,
)
from ssplace.optimize.propose.settings import Method, Plans, Settings
from ssplace.optimize.propose.zoom import Zoom, distinct
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.solvers.solution import Solution, Status

Solve = Callable[[Problem, Settings, Context, Plans, Prices], Outcome]

# The tables are made fine around this many of the plans that keep the rules.
_PINNED = 2


def solve_under_rules(
    problem: Problem, settings: Settings, context: Context, hints: Plans, goal: Prices, without_rules: Solve
) -> Outcome:
    """Solves without the rules, moves that plan to keep them, and then solves the MIP if it is small."""
    if goal != Prices():
        problem = aiming_at(problem, goal)
    zoom = Zoom(problem, settings.resolution, settings.paper, spare_levels=True, tuning=settings.tuning)
    guide = guide_for(problem)
    plain = guide.each_on_its_own()
    prices = prices_of(guide)

    quickest = replace(settings, method=_quickest_method(plain), accelerate=True)
    free = without_rules(plain, quickest, context, hints, prices)
    if _is_relaxation(guide, problem):
        if free.reason:
            return free
        if settings.method == quickest.method:
            optimum = _if_kept_anyway(zoom, free)
            if optimum:
                return optimum

    context.progress.report("Looking for a starting plan that keeps the rules")
    lowest = problem.constraints.min_stock
    starts = [plan for plan in (free.solution.levels, *free.pins[:1], *hints) if plan is not None]
    with context.stopwatch.timing(Phase.SOLVE):
        generous = two_moment.generous(plain, settings.paper).levels[0]
        plans = abiding(problem, distinct([*starts, lowest, generous]), settings.paper)
    guess = Outcome(_first_kept(zoom, plans), pins=tuple(plans), method=Method.HEURISTIC)
    if row_count(problem, settings.resolution) > settings.rule_rows:
        return guess

    check_fits(problem, settings.resolution, with_model=True)
    placed = zoom.around(distinct([*plans[:_PINNED], *starts, lowest]), prices)
    engine = engine_for(zoom, replace(settings, method=Method.MIP), Prices(), context)
    if goal != Prices():
        # A goal of least use ignores the charge on rounding, so the rounds in between would only repeat.
        engine = replace(engine, cautions=(engine.cautions[0], engine.cautions[-1]))
    solved = solve_in_rounds(zoom, placed, engine, context)
    if solved.solution.levels is None and guess.solution.levels is not None:
        return guess
    return replace(solved, method=Method.MIP)


def _quickest_method(plain: Problem) -> Method:
    if plain.chain.loop_links:
        return Method.HEURISTIC
    if plain.constraints.caps:
        return Method.MIP
    return Method.DP


def _is_relaxation(guide: Problem, problem: Problem) -> bool:
    """Whether the guide, with its rules and groups left out, asks nothing that the problem does not."""
    same_targets = (guide.each_on_its_own().constraints.target == problem.constraints.target).all()
    same_rules = len(guide.constraints.rules.upper) == len(problem.constraints.rules.upper)
    return bool(same_targets and same_rules)


def _if_kept_anyway(zoom: Zoom, free: Outcome) -> Outcome | None:
    """Rules that the optimum of a relaxation keeps leave it the optimum."""
    if free.solution.status != Status.OPTIMAL or not is_priced_in_full(zoom.problem):
        return None
    assert free.solution.levels is not None
    value = objective_if_kept(zoom.problem, zoom.off_grid(free.solution.levels))
    if value is None:
        return None
    return replace(free, solution=replace(free.solution, objective=value, bound=value))


def _first_kept(zoom: Zoom, plans: list[np.ndarray]) -> Solution:
    """The first of these plans that keeps everything, by the formulas."""
    for plan in map(zoom.off_grid, plans):
        value = objective_if_kept(zoom.problem, plan)
        if value is not None:
            return Solution(Status.HEURISTIC, plan.levels, value)
    return Solution(Status.NO_SOLUTION)
