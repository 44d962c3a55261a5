"""`compare`: the DP and the MIP side by side on one set of tables, or the two models on one network."""

import math
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ssplace.clock import Clock
from ssplace.jobs import arguments
from ssplace.jobs.two_models import compare_models
from ssplace.models.size import model_fits, row_count
from ssplace.models.tables import Prices
from ssplace.network.model import Network
from ssplace.optimize.improve.tuning import TIME
from ssplace.optimize.propose.placing import place
from ssplace.optimize.propose.settings import TUNING, Outcome
from ssplace.optimize.propose.zoom import Zoom
from ssplace.optimize.refiners import Refiner
from ssplace.optimize.route import Problem, problem_of
from ssplace.optimize.solve import solve_problem
from ssplace.problem.options import Keywords, Options, taking
from ssplace.result import Comparison, Moment, Program, Result
from ssplace.solvers import dp, mip
from ssplace.solvers.lagrange import solve_priced
from ssplace.solvers.solution import Solution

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
    chain = arguments.chain_of(network, chosen.budget, chosen.max_units)
    with (clock := Clock(chosen.time_limit, chosen.progress)).catching_interrupts():
        if over == "models":
            return compare_models(chain, chosen, clock)
        problem = problem_of(chain, replace(chosen, method="mip"))
        branches = (chain.loop_links or chosen.grain) and chosen.time_limit is None
        settings = replace(problem.settings, patience=TUNING.dp_effort[1] if branches else math.inf)
        return _compared(replace(problem, settings=settings), clock)


def _placed(problem: Problem, clock: Clock) -> Outcome:
    """The tables that a solve would end with; or start with, where its rounds would need a large MIP."""
    chain, settings, program = problem.chain, problem.settings, problem.refiner.program
    if not (chain.caps or chain.is_ruled):
        return program(chain, replace(settings, method="dp", patience=math.inf), clock)
    if (
        problem.options.grain
        or not chain.loop_links
        or row_count(chain, settings.resolution) <= TUNING.mip_rows
    ):
        return program(chain, settings, clock)
    guess = program(chain, replace(settings, method="heuristic", rule_rows=0), clock)
    if guess.reason:
        return guess
    chain = chain if guess.reached is None else chain.with_targets(guess.reached)
    zoom = Zoom(chain, settings.resolution, settings.paper, chain.is_ruled)
    pins = tuple(plan for plan in (guess.solution.levels, *guess.pins[:1]) if plan is not None)
    placed = zoom.around(pins, Prices()) if pins else place(zoom, settings, Prices(), (), clock)
    return Outcome(guess.solution, zoom.final(placed, TUNING.cautions[0]), placed.pins, reached=guess.reached)


def _compared(problem: Problem, clock: Clock) -> Comparison:
    chain, settings, share = problem.chain, problem.settings, TIME.program if problem.options.refine else 1
    with clock.timing("tables"):
        placed = _placed(problem, clock)
    # Off a tree, the DP's own last round is its answer, and too dear to repeat.
    is_answer = placed.solution.history and chain.loop_links and not (chain.caps or chain.is_ruled)
    solving = placed.solution.history[-1].seconds if is_answer else 0.0
    placing = clock.seconds["tables"] - solving

    def by(method: Any, **changes: Any) -> Problem:
        clock.restart(problem.options.time_limit)
        clock.seconds["tables"] = placing
        return replace(problem, settings=replace(settings, method=method), advises=False, **changes)

    free = by("dp", chain=replace(chain.without_rules(), caps=(), groups=()), reading=None)
    if chain.stated:
        free = replace(free, refiner=problem_of(free.chain, replace(problem.options, customize=None)).refiner)
    if chain.is_ruled:
        free = replace(
            free, notes=("It leaves out the rules and service groups, which only the MIP can hold.",)
        )
    if (tables := placed.tables) is None:
        return Comparison(dp=solve_problem(free, clock, placed), mip=solve_problem(by("mip"), clock, placed))
    least, clock.seconds["solve"] = placed.solution, solving
    if not is_answer:
        with clock.timing("solve"), clock.share(share):
            least = dp.solve_tables(tables, clock, effort=settings.effort, plans=placed.pins)
    by_dp = solve_problem(free, clock, replace(placed, solution=least, culprits=(), method=None))
    if chain.is_ruled and by_dp.targets_met:  # it was not held to all of them
        by_dp = replace(by_dp, targets_met=None)

    exact = by("mip")
    with clock.share(share), clock.at_most(settings.patience):
        fits = model_fits(tables.rows, clock.remaining)
        best = mip.solve_tables(tables, Prices(), settings.solver, clock) if fits else Solution("no_solution")
    by_mip = solve_problem(exact, clock, replace(placed, solution=best, method=None))
    if not fits:
        note = f"Its model of {tables.rows:,} variables would not fit in the memory, or be built in the time."
        by_mip = replace(by_mip, notes=[note])
    history = {"dp": _thinned(least), "mip": _thinned(best)} if chain.loop_links else {}
    found = Comparison(dp=by_dp, mip=by_mip, history=history)
    proven = least.status == best.status == "optimal" and not chain.rules.has_objective
    if proven and (chain.caps or chain.is_ruled):
        found = replace(found, price_of_limits=_excess(best.objective, least.objective))
    if chain.is_ruled or not chain.caps:
        return found

    lagrangian = by("lagrangian", refiner=Refiner())
    with clock.timing("solve"):
        priced = solve_priced(tables, clock, placed.pins)
    # Where no plan exists, the bound only shows how high the prices were allowed to go.
    bound = None if priced.bound is None or best.status == "infeasible" else float(priced.bound)
    if priced.levels is None:
        cause = "Stopped before any price" if clock.expired else "No price"
        notes, seconds = [f"{cause} on the limits gave a plan within them."], dict(clock.seconds)
        program = Program("lagrangian", "no_solution", bound=bound, rows=tables.rows)
        by_prices = Result(status="no_solution", program=program, notes=notes, seconds=seconds)
    else:
        by_prices = solve_problem(lagrangian, clock, Outcome(priced, tables, promises=placed.promises))
    return replace(found, lagrangian=by_prices, duality_gap=_excess(best.objective, bound))


def _thinned(solution: Solution) -> list[Moment]:
    moments = solution.history
    kept = np.unique(np.rint(np.linspace(0, len(moments) - 1, min(len(moments), _MOMENTS)))).astype(int)
    return [Moment(round(moments[i].seconds, 4), *moments[i][1:]) for i in kept]


def _excess(value: float | None, base: float | None) -> float | None:
    if value is None or base is None:
        return None
    return 0.0 if np.isclose(value, base, rtol=1e-12, atol=0) else value - base
