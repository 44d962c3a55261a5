"""Program P from start to end: gather good plans, and solve tables that hold the best of them exactly."""

from collections.abc import Callable
from dataclasses import replace

from ssplace.errors import InputError
from ssplace.models.size import check_fits
from ssplace.models.tables import InfeasibleStageError, Prices
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.placing import Scout
from ssplace.optimize.propose.rounds import Engine, engine_for, is_exact, solve_in_rounds
from ssplace.optimize.propose.settings import Method, Plans, Settings
from ssplace.optimize.propose.zoom import Zoom, distinct
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.solvers.solution import Solution, Status

# Solves a zoom's problem, which has no rules, with tables that hold the given plans exactly.
_Solve = Callable[[Zoom, Settings, Prices, Plans, Context], Outcome]


def solve_program(
    problem: Problem, settings: Settings, context: Context, hints: Plans = (), goal: Prices = Prices()
) -> Outcome:
    """Minimise `goal`, by default the cost. `hints` are plans that the tables should hold exactly."""
    try:
        if problem.constraints.is_ruled:
            from ssplace.optimize.propose.under_rules import solve_under_rules

            return solve_under_rules(problem, settings, context, hints, goal, solve_program)
        zoom = Zoom(problem, settings.resolution, settings.paper, tuning=settings.tuning)
        return _free_plan_first(_by_method, zoom, settings, goal, hints, context)
    except InfeasibleStageError as error:
        return Outcome(Solution(Status.INFEASIBLE), reason=str(error))


def _free_plan_first(
    solve: _Solve, zoom: Zoom, settings: Settings, goal: Prices, hints: Plans, context: Context
) -> Outcome:
    """Solves just as if there were no limits. They get a solve of their own only if that plan fails."""
    problem = zoom.problem
    if not problem.constraints.caps:
        return solve(zoom, settings, goal, hints, context)

    free_zoom = replace(zoom, problem=problem.with_caps())
    methods = [settings.free_method or settings.method]
    if methods == [Method.MIP]:
        # The DP finds out far sooner whether that MIP is worth running.
        methods.insert(0, Method.DP)
    for method in methods:
        with context.deadline.share(settings.tuning.free_share):
            free = solve(free_zoom, replace(settings, method=method), goal, hints, context)
        plan = free.solution.levels
        if plan is None or not zoom.within_limits(zoom.off_grid(plan)):
            found = free.pins[:1] if plan is None else (plan,)
            return solve(zoom, settings, goal, (*hints, *found), context)
    tables = free.tables and replace(free.tables, problem=problem)
    return replace(free, tables=tables, method=method)


def _by_method(zoom: Zoom, settings: Settings, goal: Prices, hints: Plans, context: Context) -> Outcome:
    if settings.method == Method.HEURISTIC:
        context.progress.report("Looking for a starting plan")
        with context.stopwatch.timing(Phase.SOLVE):
            scout = Scout(zoom, settings, goal, hints, context)
            scout.search_without_tables()
        return _with_best_plan(scout, Outcome(Solution(Status.NO_SOLUTION)), Status.HEURISTIC)

    engine = engine_for(zoom, settings, goal, context)
    check_fits(zoom.problem, settings.resolution, with_model=engine.needs_model)
    context.progress.report("Building the tables")
    with context.stopwatch.timing(Phase.TABLES):
        scout = Scout(zoom, settings, goal, hints, context)
        scout.search_tables()
    outcome = _by_tables(scout, engine)
    if engine.only_places and outcome.tables:
        from ssplace.solvers import mip

        outcome = replace(outcome, solution=mip.solve_tables(outcome.tables, goal, settings.solver, context))
    return _checked(scout, outcome)


def _by_tables(scout: Scout, engine: Engine) -> Outcome:
    """Solves the final tables. A plan in them that the scout has missed is polished, for new tables."""
    context = scout.context
    outcome = solve_in_rounds(scout.zoom, scout.placement(), engine, context)
    if not scout.settings.is_thorough:
        return outcome
    for _ in range(scout.tuning.most_tries - 1):
        plan = outcome.solution.levels
        with context.stopwatch.timing(Phase.TABLES):
            has_led_on = plan is not None and scout.follow_lead(plan)
        # A solver that had to stop would stop again.
        if not has_led_on or outcome.solution.status != Status.OPTIMAL:
            break
        outcome = solve_in_rounds(scout.zoom, scout.placement(), engine, context)
    return outcome


def _checked(scout: Scout, outcome: Outcome) -> Outcome:
    """The solver's answer if it is proven and owes nothing to rounding, and else the best plan known."""
    solution = outcome.solution
    if solution.levels is not None:
        scout.add(solution.levels)
        real = scout.pool.only(solution.levels)
        if solution.status == Status.OPTIMAL and real.has_valid_plan and is_exact(solution, real.cost[0]):
            return outcome
    return _with_best_plan(scout, outcome, Status.TIME_LIMIT)


def _with_best_plan(scout: Scout, outcome: Outcome, status: Status) -> Outcome:
    """The outcome with the pool's best plan, under this status; or with none, if no plan is valid."""
    pool = scout.pool
    solution = replace(outcome.solution, levels=None, objective=None, cost=None, rows=None)
    outcome = replace(outcome, pins=distinct([*pool[: scout.tuning.pins].plans, *scout.hints]))
    if not pool.has_valid_plan:
        # An optimum that fails off the grid is all that the tables had.
        was_finished = solution.status in (Status.OPTIMAL, Status.INFEASIBLE)
        if was_finished and not scout.context.deadline.cut_short:
            return replace(outcome, solution=replace(solution, status=Status.INFEASIBLE, bound=None))
        return replace(outcome, solution=replace(solution, status=Status.NO_SOLUTION))

    levels = pool.levels[0]
    objective = float(pool.objective[0])
    cost = float(pool.cost[0])
    bound = None if solution.bound is None else min(solution.bound, objective)
    solution = replace(solution, status=status, levels=levels, objective=objective, bound=bound, cost=cost)
    return replace(outcome, solution=solution)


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
        if pins:
            scout = Scout(zoom, settings, goal, (*pins, *hints), context)
            scout.search_tables()
            placed = zoom.around(distinct([*pins, *scout.placement().pins]), scout.prices)
            return Outcome(Solution(Status.NO_SOLUTION), zoom.final(placed, settings.tuning.cautions[0]))
        return _free_plan_first(
            _for_a_model, zoom, replace(settings, free_method=Method.DP), goal, hints, context
        )
    except InfeasibleStageError as error:
        raise InputError(f"there is no model to build. {error}") from None


def _for_a_model(zoom: Zoom, settings: Settings, goal: Prices, hints: Plans, context: Context) -> Outcome:
    scout = Scout(zoom, settings, goal, hints, context)
    scout.search_tables()
    if zoom.problem.chain.loop_links:
        tables = zoom.final(scout.placement(), settings.tuning.cautions[0])
        return _with_best_plan(scout, Outcome(Solution(Status.NO_SOLUTION), tables), Status.HEURISTIC)
    # Where the DP can help, these are the very tables that `solve` would end with.
    return _checked(scout, _by_tables(scout, engine_for(zoom, settings, goal, context)))
