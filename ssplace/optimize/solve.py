"""A whole solve: propose a plan, improve it, confirm it, and explain whatever falls short."""

from dataclasses import replace

from ssplace.evaluators.simulation import SimulationEvaluator
from ssplace.optimize.answer import Answer
from ssplace.optimize.conclude import conclude, conclude_unverified
from ssplace.optimize.confirm import SimulatingVerifier, confirm
from ssplace.optimize.explain.advice import with_advice
from ssplace.optimize.improve.candidate import Bench
from ssplace.optimize.pricing import prices_for
from ssplace.optimize.propose.proposal import Proposal
from ssplace.optimize.route import Route, SharedWork, choose_route
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase


def solve_problem(problem: Problem, route: Route, context: Context) -> Answer:
    proposal = route.proposer.propose(problem, context)
    answer = follow_up(problem, route, proposal, context)
    if answer.targets_met or not route.advises:
        return answer

    def solve_with_other_limits(loosened: Problem) -> Answer:
        # Its stock bounds may differ, so it shares no tables.
        shared = SharedWork(catalogues=route.shared.catalogues)
        own = choose_route(loosened, route.options, shared=shared, tuning=route.tuning)
        return solve_problem(loosened, replace(own, advises=False), context)

    return with_advice(answer, _bench_for(route, context), solve_with_other_limits)


def follow_up(problem: Problem, route: Route, proposal: Proposal, context: Context) -> Answer:
    """The steps after the first. `compare` runs them on each solver's proposal."""
    prices = prices_for(problem, route, proposal, context)
    return replace(_improved_and_confirmed(problem, route, proposal, context), prices=prices)


def _improved_and_confirmed(problem: Problem, route: Route, proposal: Proposal, context: Context) -> Answer:
    starts = route.improver.starts(problem, proposal, context)
    if not starts:
        return conclude_unverified(problem, route, proposal, context.deadline)
    bench = _bench_for(route, context)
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


def _bench_for(route: Route, context: Context) -> Bench:
    evaluator = SimulationEvaluator(int(route.options.seed), route.options.threads)
    return Bench(evaluator, route.is_exact, route.hints, route.tuning, context, route.key)
