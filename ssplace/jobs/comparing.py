"""`compare`: the DP and the MIP side by side on one set of tables, or the two models on one network."""

import math
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ssplace.jobs import arguments
from ssplace.jobs.two_models import compare_models
from ssplace.models.size import model_fits, row_count
from ssplace.models.tables import Prices
from ssplace.network.model import Network
from ssplace.optimize.improve.tuning import TIME
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.placing import place
from ssplace.optimize.propose.settings import TUNING, Method
from ssplace.optimize.propose.zoom import Zoom
from ssplace.optimize.refiners import Refiner
from ssplace.optimize.route import Setup, setup_of
from ssplace.optimize.solve import solve_problem
from ssplace.problem.options import Keywords, Options, taking
from ssplace.result import Comparison, Moment, Program, Result
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.solvers import dp, mip
from ssplace.solvers.lagrange import solve_priced
from ssplace.solvers.solution import Solution, Status

# A history is thinned to about this many moments.
_MOMENTS = 60


@taking(but=("method", "accelerate", "service_measure", "workers", "executor"))
def compare(network: Network, *, over: str = "methods", **options: Unpack[Keywords]) -> Any:
    """Solve one set of tables by the DP and by the MIP, which gets no start and no pruning from it.

    Under limits there are three answers: the DP without them, the DP with a price on each, and the MIP.
    Over "models", it returns a `ModelComparison` of the stochastic-service and the guaranteed-service plan.
    The other arguments are those of `solve`. `time_limit` applies to each answer; without one, a solver that
    has to branch gets about a minute.
    """
    arguments.check({"over": (over, ("methods", "models"))})
    chosen = Options(**options)
    problem = arguments.problem_of(network, chosen.budget, chosen.max_units)
    with (context := Context(chosen.time_limit, chosen.progress)).deadline.catching_interrupts():
        if over == "models":
            return compare_models(problem, chosen, context)
        setup = setup_of(problem, replace(chosen, method="mip"))
        branches = (problem.chain.loop_links or chosen.grain) and chosen.time_limit is None
        settings = replace(setup.settings, patience=TUNING.dp_effort[1] if branches else math.inf)
        return _compared(replace(setup, settings=settings), context)


def _placed(setup: Setup, context: Context) -> Outcome:
    """The tables that a solve would end with; or start with, where its rounds would need a large MIP."""
    problem, settings, program = setup.problem, setup.settings, setup.refiner.program
    if not (problem.constraints.caps or problem.constraints.is_ruled):
        return program(problem, replace(settings, method=Method.DP, patience=math.inf), context)
    if (
        setup.options.grain
        or not problem.chain.loop_links
        or row_count(problem, settings.resolution) <= TUNING.mip_rows
    ):
        return program(problem, settings, context)
    guess = program(problem, replace(settings, method=Method.HEURISTIC, rule_rows=0), context)
    if guess.reason:
        return guess
    problem = problem if guess.reached is None else problem.with_targets(guess.reached)
    zoom = Zoom(problem, settings.resolution, settings.paper, problem.constraints.is_ruled)
    pins = tuple(plan for plan in (guess.solution.levels, *guess.pins[:1]) if plan is not None)
    placed = zoom.around(pins, Prices()) if pins else place(zoom, settings, Prices(), (), context)
    return Outcome(guess.solution, zoom.final(placed, TUNING.cautions[0]), placed.pins, reached=guess.reached)


def _compared(setup: Setup, context: Context) -> Comparison:
    problem, settings, share = setup.problem, setup.settings, TIME.program if setup.options.refine else 1
    with context.stopwatch.timing(Phase.TABLES):
        placed = _placed(setup, context)
    # Off a tree, the DP's own last round is its answer, and too dear to repeat.
    is_answer = (
        placed.solution.history
        and problem.chain.loop_links
        and not (problem.constraints.caps or problem.constraints.is_ruled)
    )
    solving = placed.solution.history[-1].seconds if is_answer else 0.0
    placing = context.stopwatch.seconds[Phase.TABLES] - solving

    def by(method: Any, **changes: Any) -> Setup:
        context.restart(setup.options.time_limit)
        context.stopwatch.seconds[Phase.TABLES] = placing
        return replace(setup, settings=replace(settings, method=method), advises=False, **changes)

    free = by("dp", problem=problem.without_rules().constrained(caps=(), groups=()), reading=None)
    if problem.stated:
        free = replace(free, refiner=setup_of(free.problem, replace(setup.options, customize=None)).refiner)
    if problem.constraints.is_ruled:
        free = replace(
            free, notes=("It leaves out the rules and service groups, which only the MIP can hold.",)
        )
    if (tables := placed.tables) is None:
        return Comparison(
            dp=solve_problem(free, context, placed), mip=solve_problem(by("mip"), context, placed)
        )
    least, context.stopwatch.seconds[Phase.SOLVE] = placed.solution, solving
    if not is_answer:
        with context.stopwatch.timing(Phase.SOLVE), context.deadline.share(share):
            least = dp.solve_tables(tables, context, effort=settings.effort, plans=placed.pins)
    by_dp = solve_problem(free, context, replace(placed, solution=least, culprits=(), method=None))
    if problem.constraints.is_ruled and by_dp.targets_met:  # it was not held to all of them
        by_dp = replace(by_dp, targets_met=None)

    exact = by("mip")
    with context.deadline.share(share), context.deadline.at_most(settings.patience):
        fits = model_fits(tables.rows, context.deadline.remaining)
        best = (
            mip.solve_tables(tables, Prices(), settings.solver, context)
            if fits
            else Solution(Status.NO_SOLUTION)
        )
    by_mip = solve_problem(exact, context, replace(placed, solution=best, method=None))
    if not fits:
        note = f"Its model of {tables.rows:,} variables would not fit in the memory, or be built in the time."
        by_mip = replace(by_mip, notes=[note])
    history = {"dp": _thinned(least), "mip": _thinned(best)} if problem.chain.loop_links else {}
    found = Comparison(dp=by_dp, mip=by_mip, history=history)
    proven = least.status == best.status == "optimal" and not problem.constraints.rules.has_objective
    if proven and (problem.constraints.caps or problem.constraints.is_ruled):
        found = replace(found, price_of_limits=_excess(best.objective, least.objective))
    if problem.constraints.is_ruled or not problem.constraints.caps:
        return found

    lagrangian = by("lagrangian", refiner=Refiner())
    with context.stopwatch.timing(Phase.SOLVE):
        priced = solve_priced(tables, context, placed.pins)
    # Where no plan exists, the bound only shows how high the prices were allowed to go.
    bound = None if priced.bound is None or best.status == "infeasible" else float(priced.bound)
    if priced.levels is None:
        cause = "Stopped before any price" if context.deadline.expired else "No price"
        notes, seconds = [f"{cause} on the limits gave a plan within them."], context.stopwatch.by_name()
        program = Program("lagrangian", "no_solution", bound=bound, rows=tables.rows)
        by_prices = Result(status="no_solution", program=program, notes=notes, seconds=seconds)
    else:
        by_prices = solve_problem(lagrangian, context, Outcome(priced, tables, promises=placed.promises))
    return replace(found, lagrangian=by_prices, duality_gap=_excess(best.objective, bound))


def _thinned(solution: Solution) -> list[Moment]:
    moments = solution.history
    kept = np.unique(np.rint(np.linspace(0, len(moments) - 1, min(len(moments), _MOMENTS)))).astype(int)
    return [Moment(round(moments[i].seconds, 4), *moments[i][1:]) for i in kept]


def _excess(value: float | None, base: float | None) -> float | None:
    if value is None or base is None:
        return None
    return 0.0 if np.isclose(value, base, rtol=1e-12, atol=0) else value - base
