"""`compare`: the DP and the MIP side by side on one set of tables, or the two models on one network."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssplace.jobs import arguments
from ssplace.jobs.posing import Posed, pose
from ssplace.jobs.two_models import compare_models
from ssplace.models.size import model_fits
from ssplace.models.tables import Prices, Tables
from ssplace.network.model import Network
from ssplace.notes import Note, NoteKind
from ssplace.optimize.explain.diagnosis import Diagnosis
from ssplace.optimize.improve.improvers import KeepProposal
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.placing import place
from ssplace.optimize.propose.proposal import Proposal
from ssplace.optimize.propose.settings import Method, Settings
from ssplace.optimize.propose.zoom import Zoom
from ssplace.optimize.route import Route, choose_route, is_too_large_for_rounds
from ssplace.optimize.solve import follow_up
from ssplace.problem.options import Job, Options, taking
from ssplace.reporting.building.report import report
from ssplace.result import Comparison, Moment, Program, Result
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.solvers import dp, mip
from ssplace.solvers.allowance import Allowance
from ssplace.solvers.lagrange import solve_priced
from ssplace.solvers.solution import Solution, Status

# A solver's history is thinned to about this many moments.
_MOMENTS = 60
_WITHOUT_RULES = "It leaves out the rules and service groups, which only the MIP can hold."


@taking(Job.COMPARE)
def compare(network: Network, *, over: str = "methods", **options: Any) -> Any:
    """Solve one set of tables by the DP and by the MIP, which gets no start and no pruning from it.

    Under limits there are three answers: the DP without them, the DP with a price on each, and the MIP.
    Over "models", it returns a `ModelComparison` of the stochastic-service and the guaranteed-service plan.
    `time_limit` applies to each answer; without one, a solver that has to branch gets about a minute of work.
    """
    arguments.check({"over": (over, ("methods", "models"))})
    chosen = Options(**options)
    problem = arguments.problem_of(network, chosen.budget, chosen.max_units)
    context = Context(chosen.time_limit, chosen.progress)
    with context.deadline.catching_interrupts():
        if over == "models":
            return compare_models(problem, chosen, context)
        return _Contest(pose(problem, chosen), chosen, context).run()


class _Contest:
    """One set of tables, and each solver's turn on it. Every turn has the whole time limit."""

    def __init__(self, posed: Posed, options: Options, context: Context) -> None:
        self.posed = posed
        self.problem = posed.problem
        self.options = options
        self.context = context
        self.route = choose_route(self.problem, replace(options, method="mip"))
        # The DP's tables serve both solvers if there are no limits, or if its plan keeps them.
        self.settings = replace(self.route.settings, free_method=Method.DP)
        branches = self.problem.chain.loop_links or options.is_guaranteed
        if branches and options.time_limit is None:
            self.settings = replace(self.settings, mip_effort=self.route.tuning.thresholds.asked_dp_effort)
        # Under a time limit, the share of a turn that the solver may take.
        self.share = self.route.tuning.shares.program if options.refine else 1

        with context.stopwatch.timing(Phase.TABLES):
            self.placed = self._placed()
        # Off a tree, the DP's own last round is its answer, and too dear to repeat.
        history = self.placed.outcome.solution.history
        is_the_dps = self.placed.method is Method.DP and not self.problem.constraints.is_ruled
        self.dp_has_run = bool(history and self.problem.chain.loop_links and is_the_dps)
        self.dp_seconds = history[-1].seconds if self.dp_has_run else 0.0
        self.table_seconds = context.stopwatch.seconds[Phase.TABLES] - self.dp_seconds

    def run(self) -> Comparison:
        tables = self.placed.outcome.tables
        if tables is None:
            self._next_turn()
            by_dp = self._free_result(self._proposal(Method.DP))
            self._next_turn()
            return Comparison(dp=by_dp, mip=self._result(self.posed, self.route, self._proposal(Method.MIP)))

        free, by_dp = self._by_dp(tables)
        limited, by_mip = self._by_mip(tables)
        comparison = Comparison(dp=by_dp, mip=by_mip)
        if self.problem.chain.loop_links:
            comparison = replace(comparison, history={"dp": _thinned(free), "mip": _thinned(limited)})

        constraints = self.problem.constraints
        both_proven = free.status is limited.status is Status.OPTIMAL
        if both_proven and constraints.has_shared and not constraints.rules.has_objective:
            comparison = replace(comparison, price_of_limits=_excess(limited.objective, free.objective))
        if constraints.caps and not constraints.is_ruled:
            bound, by_prices = self._by_prices(tables, limited)
            comparison = replace(
                comparison, lagrangian=by_prices, duality_gap=_excess(limited.objective, bound)
            )
        return comparison

    def _placed(self) -> Proposal:
        """The tables that a solve would end with; or start with, where its rounds would need a large MIP."""
        problem = self.problem
        settings = self.settings
        if not problem.constraints.has_shared:
            return self._propose(replace(settings, method=Method.DP))
        if not is_too_large_for_rounds(problem, self.route):
            return self._propose(settings)

        guess = self._propose(replace(settings, method=Method.HEURISTIC, rule_rows=0))
        if guess.outcome.reason or guess.outcome.tables:
            return guess
        if guess.reach:
            problem = problem.with_targets(guess.reach.targets)
        zoom = Zoom(problem, settings.resolution, settings.paper, problem.constraints.is_ruled)
        pins = tuple(plan for plan in (guess.levels, *guess.outcome.pins[:1]) if plan is not None)
        if pins:
            placement = zoom.around(pins, Prices())
        else:
            placement = place(zoom, settings, Prices(), (), self.context)
        tables = zoom.final(placement, settings.tuning.cautions[0])
        return Proposal(Outcome(guess.outcome.solution, tables, placement.pins), settings, reach=guess.reach)

    def _propose(self, settings: Settings) -> Proposal:
        route = choose_route(self.problem, self.route.options, settings=settings)
        return route.proposer.propose(self.problem, self.context)

    def _by_dp(self, tables: Tables) -> tuple[Solution, Result]:
        context = self.context
        self._next_turn()
        context.stopwatch.seconds[Phase.SOLVE] = self.dp_seconds
        solution = self.placed.outcome.solution
        if not self.dp_has_run:
            pins = self.placed.outcome.pins
            with context.stopwatch.timing(Phase.SOLVE), context.deadline.share(self.share):
                solution = dp.solve_tables(tables, context, effort=self.settings.effort, plans=pins)
        proposal = replace(self._proposal(Method.DP, solution), diagnosis=Diagnosis())
        return solution, self._free_result(proposal)

    def _by_mip(self, tables: Tables) -> tuple[Solution, Result]:
        deadline = self.context.deadline
        self._next_turn()
        solution = Solution(Status.NO_SOLUTION)
        allowance = Allowance(self.settings.mip_effort)
        with deadline.share(self.share):
            # Building the model cannot be interrupted, so it has to fit within the work and any time limit.
            fits = model_fits(tables.rows, min(allowance.left, deadline.remaining))
            if fits:
                solver = self.settings.solver
                solution = mip.solve_tables(tables, Prices(), solver, self.context, allowance=allowance)
        # A plan that the search finds by itself would be no answer of the MIP's.
        route = self.route
        if solution.status is Status.NO_SOLUTION:
            route = replace(route, improver=KeepProposal())
        result = self._result(self.posed, route, self._proposal(Method.MIP, solution))
        if not fits:
            note = (
                f"Its model of {tables.rows:,} variables would not fit in the memory, "
                "or be built in the time."
            )
            result = replace(result, notes=[note])
        return solution, result

    def _by_prices(self, tables: Tables, limited: Solution) -> tuple[float | None, Result]:
        """The Lagrangian bound, and the DP's plan with a price on each limit."""
        context = self.context
        self._next_turn()
        with context.stopwatch.timing(Phase.SOLVE):
            solution = solve_priced(tables, context, self.placed.outcome.pins)
        bound = None
        # Where no plan exists, the bound only shows how high the prices were allowed to go.
        if solution.bound is not None and limited.status is not Status.INFEASIBLE:
            bound = float(solution.bound)

        if solution.levels is not None:
            settings = replace(self.settings, method=Method.LAGRANGIAN)
            proposal = Proposal(Outcome(solution, tables), settings, promises=self.placed.promises)
            route = replace(self.route, improver=KeepProposal(), drift=None)
            return bound, self._result(self.posed, route, proposal)
        cause = "Stopped before any price" if context.deadline.expired else "No price"
        return bound, Result(
            status="no_solution",
            program=Program(Method.LAGRANGIAN.value, Status.NO_SOLUTION.value, bound=bound, rows=tables.rows),
            notes=[f"{cause} on the limits gave a plan within them."],
            seconds=context.stopwatch.by_name(),
        )

    def _next_turn(self) -> None:
        self.context.restart(self.options.time_limit)
        self.context.stopwatch.seconds[Phase.TABLES] = self.table_seconds

    def _proposal(self, method: Method, solution: Solution | None = None) -> Proposal:
        """The placed tables as this method's proposal, with its `solution` if it has run on them."""
        outcome = self.placed.outcome
        if solution is not None:
            outcome = replace(outcome, solution=solution, method=None)
        return replace(self.placed, outcome=outcome, settings=replace(self.settings, method=method))

    def _free_result(self, proposal: Proposal) -> Result:
        """The DP's answer, which is to the problem without its limits, groups and rules."""
        free = self.problem.without_rules().constrained(caps=(), groups=())
        route = choose_route(free, replace(self.options, method="dp"))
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
