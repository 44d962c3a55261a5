"""A whole solve."""

from dataclasses import replace
from functools import partial

from ssplace.errors import InputError
from ssplace.optimize.again import with_basis
from ssplace.optimize.confirm import costed
from ssplace.optimize.explain.advice import advised
from ssplace.optimize.improve.ruled import search_for
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.route import Setup, setup_of
from ssplace.problem.problem import Problem
from ssplace.reporting.building.results import result_of
from ssplace.result import Result
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.simulation.simulator import Simulator


def solve_problem(setup: Setup, context: Context, outcome: Outcome | None = None) -> Result:
    """Program P, starting plans, refinement, verdict, result. `outcome` is P's answer, if that is known."""
    problem, options, refiner = setup.problem, setup.options, setup.refiner
    outcome = outcome or refiner.program(problem, setup.settings, context)
    starts = refiner.starts(problem, setup.settings, outcome, setup.hints)
    if starts is None:
        return result_of(setup, outcome, None, context)
    try:
        simulator = Simulator(problem, int(options.seed), options.threads)
    except InputError as error:
        notes = (*setup.notes, f"The plan was neither refined nor verified: {error}.")
        return result_of(replace(setup, notes=notes), outcome, None, context)
    simulator.warm_up(context)
    search = search_for(problem)(simulator, starts.plans[0], context)
    with context.stopwatch.timing(Phase.REFINE):
        context.progress.expect(refiner.passes and refiner.passes * search.effort.seconds)
        refined = refiner.refine(search, replace(starts, key=setup.key, hints=setup.hints))
    verified = costed(refiner.verify(refined)) if refined else None
    result = result_of(setup, outcome, verified, context)
    result = result if context.deadline.cut_short else with_basis(result, setup)
    if result.targets_met or not (setup.advises and refiner.searches and not options.measure):
        return result
    return advised(result, search, partial(_tried, setup, context))


def _tried(setup: Setup, context: Context, problem: Problem) -> Result:
    """The same solve with other limits."""
    again = setup_of(problem, replace(setup.options, customize=None))
    return solve_problem(replace(again.sharing(setup), advises=False), context)
