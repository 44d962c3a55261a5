"""Program P under rules and service groups, which only the MIP can hold."""

from collections.abc import Callable
from dataclasses import replace

from ssplace.formulas import two_moment
from ssplace.models.size import check_fits, row_count
from ssplace.models.tables import Prices
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.rounds import engine_for, solve_in_rounds
from ssplace.optimize.propose.ruled import abiding, aiming_at, guide_for, objective_if_kept, prices_of
from ssplace.optimize.propose.settings import Method, Plans, Settings
from ssplace.optimize.propose.zoom import Zoom, distinct
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.solvers.solution import Solution, Status

Solve = Callable[[Problem, Settings, Context, Plans, Prices], Outcome]


def solve_under_rules(
    problem: Problem, settings: Settings, context: Context, hints: Plans, goal: Prices, without_rules: Solve
) -> Outcome:
    """Solve without the rules, move that plan to keep them, and then solve the MIP if it is small."""
    problem = problem if goal == Prices() else aiming_at(problem, goal)
    zoom, guide = Zoom(problem, settings.resolution, settings.paper, spare_levels=True), guide_for(problem)
    plain, prices, priced_in_full = guide.each_on_its_own(), prices_of(guide)[0], prices_of(problem)[1]
    quickest: Method = (
        Method.HEURISTIC if problem.chain.loop_links else Method.MIP if plain.constraints.caps else Method.DP
    )
    base = without_rules(plain, replace(settings, method=quickest, accelerate=True), context, hints, prices)
    if (plain.constraints.target == problem.constraints.target).all() and len(
        guide.constraints.rules.upper
    ) == len(problem.constraints.rules.upper):
        if base.reason:
            return base
        # Rules that the optimum keeps anyway leave it the optimum.
        if base.solution.status == "optimal" and priced_in_full and settings.method == quickest:
            assert base.solution.levels is not None
            if (value := objective_if_kept(problem, zoom.off_grid(base.solution.levels))) is not None:
                return replace(base, solution=replace(base.solution, objective=value, bound=value))

    context.progress.report("Looking for a starting plan that keeps the rules")
    with context.stopwatch.timing(Phase.SOLVE):
        own = [plan for plan in (base.solution.levels, *base.pins[:1], *hints) if plan is not None]
        extremes = [problem.constraints.min_stock, two_moment.generous(plain, settings.paper).levels[0]]
        plans = abiding(problem, distinct([*own, *extremes]), settings.paper)
    outcome = Outcome(Solution(Status.NO_SOLUTION), pins=tuple(plans), method=Method.HEURISTIC)
    for plan in map(zoom.off_grid, plans):
        if (value := objective_if_kept(problem, plan)) is not None:
            outcome = replace(outcome, solution=Solution(Status.HEURISTIC, plan.levels, value))
            break
    if row_count(problem, settings.resolution) > settings.rule_rows:
        return outcome

    check_fits(problem, settings.resolution, with_model=True)
    settings = replace(settings, method=Method.MIP)
    placed = zoom.around(distinct([*plans[:2], *own, problem.constraints.min_stock]), prices)
    with context.deadline.at_most(settings.patience):
        solved = solve_in_rounds(zoom, placed, engine_for(zoom, settings, Prices(), context), context)
    if solved.solution.levels is None and outcome.solution.levels is not None:
        return outcome
    return replace(solved, method=Method.MIP)
