"""`compare`: the DP and the MIP side by side on one set of tables, or the two models on one network."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssplace.jobs import arguments
from ssplace.jobs.posing import Posed, pose, with_fixed_lots
from ssplace.jobs.two_models import compare_models
from ssplace.network.model import Network
from ssplace.notes import Note, NoteKind
from ssplace.optimize.contest import Contest
from ssplace.optimize.explain.diagnosis import Diagnosis
from ssplace.optimize.improve.improvers import KeepProposal
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.proposal import Proposal, Reach
from ssplace.optimize.propose.settings import Method
from ssplace.optimize.route import Route, choose_route
from ssplace.optimize.solve import follow_up
from ssplace.optimize.tuning import StepShares
from ssplace.problem.options import Job, Options, taking
from ssplace.reporting.building.report import report
from ssplace.reporting.comparisons import Comparison, Moment
from ssplace.result import Program, Result
from ssplace.running.context import Context
from ssplace.solvers.solution import Solution, Status

# A solver's history is thinned to about this many moments.
_MOMENTS = 60
_WITHOUT_RULES = "It leaves out the rules and service groups, which only the MIP can hold."


@taking(Job.COMPARE)
def compare(network: Network, *, over: str = "methods", **options: Any) -> Any:
    """Solve one set of tables by the DP and by the MIP, which gets no start and no pruning from it.

    The `Comparison` has a result for each solver.
    Under limits there are three answers: the DP without them, the DP with a price on each, and the MIP.
    The MIP's `program` also has the value of its LP `relaxation`, its `nodes` and its `nonzeros`.
    Over "models", it returns a `ModelComparison` of the stochastic-service and the guaranteed-service plan.
    `time_limit` applies to each answer; without one, a solver that has to branch gets about a minute of work.
    """
    arguments.check({"over": (over, ("methods", "models"))})
    chosen = Options(**options)
    problem = arguments.problem_for(network, chosen)
    context = Context(chosen.time_limit, chosen.progress)
    with context.deadline.catching_interrupts():
        if over == "models":
            return compare_models(problem, chosen, context)
        return _Comparer(pose(with_fixed_lots(problem, chosen), chosen), chosen, context).run()


class _Comparer:
    """Runs a contest's turns, and takes each solver's plan through the rest of a solve."""

    def __init__(self, posed: Posed, options: Options, context: Context) -> None:
        self.posed = posed
        self.problem = posed.problem
        self.options = options
        self.context = context
        share = StepShares().program if options.refine else 1
        self.contest = Contest(self.problem, options, context, share=share)
        self.route = self.contest.route

    def run(self) -> Comparison:
        contest = self.contest
        if contest.placed.outcome.tables is None:
            contest.next_turn()
            by_dp = self._free_result(self._proposal(Method.DP))
            contest.next_turn()
            return Comparison(dp=by_dp, mip=self._result(self.posed, self.route, self._proposal(Method.MIP)))

        free = contest.by_dp_if_not_run()
        by_dp = self._free_result(replace(self._proposal(Method.DP, free), diagnosis=Diagnosis()))
        limited, by_mip = self._by_mip()
        comparison = Comparison(dp=by_dp, mip=by_mip)
        if self.problem.chain.loop_links:
            comparison = replace(comparison, history={"dp": _thinned(free), "mip": _thinned(limited)})

        constraints = self.problem.constraints
        both_proven = free.status is limited.status is Status.OPTIMAL
        if both_proven and constraints.has_shared and not constraints.rules.has_objective:
            comparison = replace(comparison, price_of_limits=_excess(limited.objective, free.objective))
        if constraints.caps and not constraints.is_ruled:
            bound, by_prices = self._by_prices(limited)
            comparison = replace(
                comparison, lagrangian=by_prices, duality_gap=_excess(limited.objective, bound)
            )
        return comparison

    def _by_mip(self) -> tuple[Solution, Result]:
        found = self.contest.by_mip()
        solution = found or Solution(Status.NO_SOLUTION)
        # A plan that the search finds by itself would be no answer of the MIP's.
        route = self.route
        if solution.status is Status.NO_SOLUTION:
            route = replace(route, improver=KeepProposal())
        result = self._result(self.posed, route, self._proposal(Method.MIP, solution))
        if found is None:
            rows = self.contest.tables.rows
            note = f"Its model of {rows:,} variables would not fit in the memory, or be built in the time."
            return solution, replace(result, notes=[note])
        assert result.program
        relaxation = self.contest.relaxation(found)
        if not self.options.maximize_service:
            relaxation = self.posed.restated(relaxation)
        return solution, replace(result, program=replace(result.program, relaxation=relaxation))

    def _by_prices(self, limited: Solution) -> tuple[float | None, Result]:
        """The Lagrangian bound, and the DP's plan with a price on each limit."""
        contest = self.contest
        solution = contest.by_prices()
        bound = None
        # Where no plan exists, the bound only shows how high the prices were allowed to go.
        if solution.bound is not None and limited.status is not Status.INFEASIBLE:
            bound = float(solution.bound)

        if solution.levels is not None:
            settings = replace(contest.settings, method=Method.LAGRANGIAN)
            proposal = Proposal(Outcome(solution, contest.tables), settings, promises=contest.placed.promises)
            route = replace(self.route, improver=KeepProposal(), drift=None)
            return bound, self._result(self.posed, route, proposal)
        cause = "Stopped before any price" if self.context.deadline.expired else "No price"
        rows = contest.tables.rows
        return bound, Result(
            status="no_solution",
            program=Program(Method.LAGRANGIAN.value, Status.NO_SOLUTION.value, bound=bound, rows=rows),
            notes=[f"{cause} on the limits gave a plan within them."],
            seconds=self.context.stopwatch.by_name(),
        )

    def _proposal(self, method: Method, solution: Solution | None = None) -> Proposal:
        """The placed tables as this method's proposal, with its `solution` if it has run on them."""
        placed = self.contest.placed
        outcome = placed.outcome
        if solution is not None:
            outcome = replace(outcome, solution=solution, method=None)
        return replace(placed, outcome=outcome, settings=replace(self.contest.settings, method=method))

    def _free_result(self, proposal: Proposal) -> Result:
        """The DP's answer, which is to the problem without its limits, groups and rules."""
        free = self.problem.without_rules().constrained(caps=(), groups=())
        route = choose_route(free, replace(self.options, method="dp"))
        if proposal.reach:
            # The groups' entries follow the stages'.
            of_stages = Reach(*(values[: len(free.chain)] for values in proposal.reach))
            proposal = replace(proposal, reach=of_stages)
        if not self.problem.constraints.is_ruled:
            return self._result(Posed(free), route, proposal)
        route = replace(route, notes=(*route.notes, Note(NoteKind.ASSUMPTION, _WITHOUT_RULES)))
        result = self._result(Posed(free), route, proposal)
        # It was not held to all the targets.
        return replace(result, targets_met=None) if result.targets_met else result

    def _result(self, posed: Posed, route: Route, proposal: Proposal) -> Result:
        return report(follow_up(posed.problem, route, proposal, self.context), self.context, posed.reading)


def _thinned(solution: Solution) -> list[Moment]:
    history = solution.history
    kept = np.unique(np.rint(np.linspace(0, len(history) - 1, min(len(history), _MOMENTS)))).astype(int)
    return [Moment(round(history[i].seconds, 4), history[i].bound, history[i].objective) for i in kept]


def _excess(value: float | None, base: float | None) -> float | None:
    if value is None or base is None:
        return None
    if np.isclose(value, base, rtol=1e-12, atol=0):
        return 0.0
    return value - base
