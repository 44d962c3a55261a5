"""A whole solve."""

from dataclasses import replace
from functools import partial

from ssplace.clock import Clock
from ssplace.errors import InputError
from ssplace.network.chain import Chain
from ssplace.optimize.again import with_basis
from ssplace.optimize.confirm import costed
from ssplace.optimize.explain.advice import advised
from ssplace.optimize.improve.ruled import search_for
from ssplace.optimize.propose.settings import Outcome
from ssplace.optimize.route import Problem, problem_of
from ssplace.reporting.building.results import result_of
from ssplace.result import Result
from ssplace.simulation.simulator import Simulator


def solve_problem(problem: Problem, clock: Clock, outcome: Outcome | None = None) -> Result:
    """Program P, starting plans, refinement, verdict, result. `outcome` is P's answer, if that is known."""
    chain, options, refiner = problem.chain, problem.options, problem.refiner
    outcome = outcome or refiner.program(chain, problem.settings, clock)
    starts = refiner.starts(chain, problem.settings, outcome, problem.hints)
    if starts is None:
        return result_of(problem, outcome, None, clock)
    try:
        simulator = Simulator(chain, int(options.seed), options.threads)
    except InputError as error:
        notes = (*problem.notes, f"The plan was neither refined nor verified: {error}.")
        return result_of(replace(problem, notes=notes), outcome, None, clock)
    simulator.warm_up(clock)
    search = search_for(chain)(simulator, starts.plans[0], clock)
    with clock.timing("refine"):
        clock.expect(refiner.passes and refiner.passes * search.effort.seconds)
        refined = refiner.refine(search, replace(starts, key=problem.key, hints=problem.hints))
    verified = costed(refiner.verify(refined)) if refined else None
    result = result_of(problem, outcome, verified, clock)
    result = result if clock.cut_short else with_basis(result, problem)
    if result.targets_met or not (problem.advises and refiner.searches and not options.measure):
        return result
    return advised(result, search, partial(_tried, problem, clock))


def _tried(problem: Problem, clock: Clock, chain: Chain) -> Result:
    """The same solve with other limits."""
    again = problem_of(chain, replace(problem.options, customize=None))
    return solve_problem(replace(again.sharing(problem), advises=False), clock)
