"""One solve: choose a route, propose a plan, improve it and confirm it.

Chosen lots, few changes, levels by period and advice on limits are loops that call `solve_problem`.
"""

from dataclasses import replace

from ssplace.optimize.answer import Answer
from ssplace.optimize.conclude import conclude, conclude_unverified
from ssplace.optimize.confirm import SimulatingVerifier, confirm
from ssplace.optimize.pricing import prices_for
from ssplace.optimize.propose.proposal import Proposal
from ssplace.optimize.route import NOTHING_EARLIER, Earlier, Route, choose_route
from ssplace.optimize.tuning import SOLVE_TUNING, Tuning
from ssplace.problem.options import Options
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase


def solve_problem(
    problem: Problem,
    options: Options,
    context: Context,
    earlier: Earlier = NOTHING_EARLIER,
    tuning: Tuning = SOLVE_TUNING,
) -> Answer:
    """The answer for a problem with the lots, and the steady demand, that its chain has."""
    route = choose_route(problem, options, earlier, tuning)
    proposal = route.proposer.propose(problem, context)
    return follow_up(problem, route, proposal, context)


def follow_up(problem: Problem, route: Route, proposal: Proposal, context: Context) -> Answer:
    """The steps after the proposal. `compare` and `solve_model` run them on proposals of their own."""
    prices = prices_for(problem, route, proposal, context)
    return replace(_improved_and_confirmed(problem, route, proposal, context), prices=prices)


def _improved_and_confirmed(problem: Problem, route: Route, proposal: Proposal, context: Context) -> Answer:
    starts = route.improver.starts(problem, proposal, context)
    if not starts:
        return conclude_unverified(problem, route, proposal, context.deadline)
    bench = route.bench(context)
    if refusal := bench.evaluator.refusal(problem):
        return conclude_unverified(problem, route, proposal, context.deadline, refusal)
    simulator = bench.evaluator.simulator(problem)
    simulator.warm_up(context)

    with context.stopwatch.timing(Phase.REFINE):
        candidate = route.improver.improve(problem, proposal, starts, bench)
    if candidate is None:
        return conclude_unverified(problem, route, proposal, context.deadline)

    verifier = SimulatingVerifier(simulator, route.is_exact, route.key, route.tuning, context)
    verdict = confirm(problem, candidate, verifier, route.tuning.confirm)
    return conclude(problem, route, proposal, verdict, simulator, context.deadline)
