"""One set of tables, and each solver's turn on it. `compare` and `study` both run these."""

from dataclasses import replace

from ssplace.formulas import two_moment
from ssplace.models.size import model_fits
from ssplace.models.tables import Prices, Tables
from ssplace.models.tabulate import tabulate
from ssplace.optimize.method import contest_settings, is_too_large_for_rounds
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.placing import place
from ssplace.optimize.propose.proposal import Proposal
from ssplace.optimize.propose.rounds import is_exact
from ssplace.optimize.propose.settings import Method, Plans, Settings
from ssplace.optimize.propose.zoom import Zoom
from ssplace.optimize.route import Earlier, choose_route
from ssplace.problem.options import Options
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.solvers import dp, mip
from ssplace.solvers.allowance import Allowance
from ssplace.solvers.lagrange import solve_priced
from ssplace.solvers.relaxation import relaxation_value
from ssplace.solvers.solution import Solution, Status


class Contest:
    """Every turn has the whole time limit, and leaves its own seconds on the context's stopwatch.

    There are turns only if the `placed` proposal has tables. `hints` are plans that those should hold, and
    `share` is the part of a turn's time that its solver may take.
    """

    def __init__(
        self, problem: Problem, options: Options, context: Context, hints: Plans = (), share: float = 1.0
    ) -> None:
        self.problem = problem
        self.options = options
        self.context = context
        self.hints = hints
        self.share = share
        self.route = choose_route(problem, replace(options, method="mip"))
        self.thresholds = self.route.tuning.thresholds
        self.settings = contest_settings(problem, options, self.route.settings, self.thresholds)
        with context.stopwatch.timing(Phase.TABLES):
            self.placed = self._placed()
        # Off a tree, the last round of placing the tables may have been a whole turn of the DP.
        history = self.placed.outcome.solution.history
        is_the_dps = self.placed.method is Method.DP and not problem.constraints.is_ruled
        self._dp_has_run = bool(history and problem.chain.loop_links and is_the_dps)
        self._dp_seconds = history[-1].seconds if self._dp_has_run else 0.0
        self._table_seconds = context.stopwatch.seconds[Phase.TABLES] - self._dp_seconds

    @property
    def tables(self) -> Tables:
        assert self.placed.outcome.tables
        return self.placed.outcome.tables

    def next_turn(self) -> None:
        self.context.restart(self.options.time_limit)
        self.context.stopwatch.seconds[Phase.TABLES] = self._table_seconds

    def by_dp(self) -> Solution:
        """With the limits, groups and rules left out."""
        context = self.context
        self.next_turn()
        pins = self.placed.outcome.pins
        with context.stopwatch.timing(Phase.SOLVE), context.deadline.share(self.share):
            return dp.solve_tables(self.tables, context, effort=self.settings.effort, plans=pins)

    def by_dp_if_not_run(self) -> Solution:
        """The same, but not a second time where the DP has to branch.

        Tables that were made for limits may flatter a plan outside them by their rounding, which would put
        a false cost on the limits. Rounded rows are then charged more, for this turn and all later ones.
        """
        if not self._dp_has_run:
            solution = self.by_dp()
            while self._owes_to_rounding(solution) and self._charge_rounding_more():
                solution = self.by_dp()
            return solution
        self.next_turn()
        self.context.stopwatch.seconds[Phase.SOLVE] = self._dp_seconds
        return self.placed.outcome.solution

    def _owes_to_rounding(self, solution: Solution) -> bool:
        if solution.levels is None or self.options.is_guaranteed or not self.problem.constraints.has_shared:
            return False
        problem = self.tables.problem
        real = two_moment.evaluate(problem, solution.levels[None], self.settings.paper)[0]
        return not (
            two_moment.meets_constraints(problem, real) and is_exact(solution, real.cost(problem.chain))
        )

    def _charge_rounding_more(self) -> bool:
        """Builds the tables again, unless the charge is at its highest or the time is up."""
        tables = self.tables
        assert tables.grid
        higher = [caution for caution in self.settings.tuning.cautions if caution > tables.grid.caution]
        if not higher or self.context.deadline.expired:
            return False
        self.next_turn()
        with self.context.stopwatch.timing(Phase.TABLES):
            tables = tabulate(tables.problem, replace(tables.grid, caution=higher[0]), tables.prices)
        self._table_seconds = self.context.stopwatch.seconds[Phase.TABLES]
        self.placed = replace(self.placed, outcome=replace(self.placed.outcome, tables=tables))
        return True

    def by_prices(self) -> Solution:
        """The DP with a price on each limit: the Lagrangian bound, and the best plan that any price gave."""
        self.next_turn()
        with self.context.stopwatch.timing(Phase.SOLVE):
            return solve_priced(self.tables, self.context, self.placed.outcome.pins)

    def by_mip(self) -> Solution | None:
        """With no start and no pruning from the DP. None if its model is too large."""
        deadline = self.context.deadline
        self.next_turn()
        allowance = Allowance(self.settings.mip_effort)
        with deadline.share(self.share):
            # Building the model cannot be interrupted, so it has to fit within the work and any time limit.
            if not model_fits(self.tables.rows, min(allowance.left, deadline.remaining)):
                return None
            return mip.solve_tables(
                self.tables, Prices(), self.settings.solver, self.context, allowance=allowance
            )

    def by_pruned_mip(self) -> Solution:
        """The MIP under limits as a solve runs it, on the rows that the DP cannot rule out."""
        self.next_turn()
        pins = self.placed.outcome.pins
        allowance = Allowance(self.settings.mip_effort)
        with self.context.deadline.share(self.share):
            return mip.solve_with_elimination(
                self.tables, Prices(), self.settings.solver, self.context, pins, allowance
            )

    def relaxation(self, by_mip: Solution) -> float | None:
        """The LP relaxation's optimum. It is left out where the MIP's own turn did not get that far."""
        was_stopped_early = by_mip.bound is None and by_mip.status is not Status.INFEASIBLE
        if was_stopped_early or self.context.deadline.interrupted:
            return None
        self.context.progress.report("Solving the LP relaxation")
        return relaxation_value(self.tables, Context(self.options.time_limit))

    def _placed(self) -> Proposal:
        """The tables that a solve would end with; or start with, where its rounds would need a large MIP."""
        problem = self.problem
        settings = self.settings
        if not problem.constraints.has_shared:
            return self._propose(replace(settings, method=Method.DP))
        if not is_too_large_for_rounds(problem, self.options, settings.resolution, self.thresholds):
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
        route = choose_route(self.problem, self.route.options, Earlier(held=self.hints), settings=settings)
        return route.proposer.propose(self.problem, self.context)
