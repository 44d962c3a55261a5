"""Program P as a proposer: for the least cost, the highest targets, or the best overall service."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.performance import Performance
from ssplace.models.tables import Prices
from ssplace.optimize.explain.diagnosis import diagnose
from ssplace.optimize.propose.best_targets import highest_targets
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.proposal import Proposal
from ssplace.optimize.propose.settings import Method, Plans, Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.constraints import Cap
from ssplace.problem.measures import check_limited, seeking
from ssplace.problem.options import Measure
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase

# Runs the program with tables that hold the given plans exactly.
Attempt = Callable[[Problem, Settings, Context, Plans], Outcome]

# Where a limit's use is minimised, this share of the real cost breaks ties.
_TRACE_OF_COST = 1e-6
# A trial's tables hold this many of the thriftiest plans met so far.
_HINTS_IN_A_TRIAL = 3


@dataclass(frozen=True)
class ByProgram:
    """The plan of least cost by program P's formulas."""

    settings: Settings
    # Under a time limit, the share of it that the program may take.
    share: float = 1.0
    # Plans that its tables should hold exactly.
    held: Plans = ()

    def propose(self, problem: Problem, context: Context) -> Proposal:
        with context.deadline.share(self.share):
            return solve_or_explain(problem, self.settings, context, hints=self.held)


@dataclass(frozen=True)
class ByHighestTargets:
    """Program P's plan for the highest targets that it can meet within the limits."""

    settings: Settings
    share: float
    # How closely those targets are found, in log odds.
    tolerance: float

    def propose(self, problem: Problem, context: Context) -> Proposal:
        solved: dict[bytes, Outcome] = {}
        plans: list[np.ndarray] = []
        quick = replace(self.settings, is_thorough=False)

        def can_meet(targets: np.ndarray) -> bool:
            outcome = solve_program(problem.with_targets(targets), quick, context, tuple(plans[-1:]))
            solved[targets.tobytes()] = outcome
            if outcome.solution.levels is None:
                return False
            plans.append(outcome.solution.levels)
            return True

        with context.deadline.share(self.share):
            reach = highest_targets(problem, can_meet, self.tolerance, context)
            if outcome := solved.get(reach.targets.tobytes()):
                return Proposal(outcome, self.settings, reach=reach)
            proposal = solve_or_explain(problem.with_targets(reach.targets), self.settings, context)
        return replace(proposal, reach=reach)


@dataclass(frozen=True)
class ByBestMeasure:
    """Program P's plan for the best overall fill rate or the fewest backorders, which are objectives."""

    program: ByProgram
    measure: Measure

    def propose(self, problem: Problem, context: Context) -> Proposal:
        check_limited(problem)
        sought = seeking(problem, self.measure)
        proposal = self.program.propose(sought, context)
        if proposal.levels is not None or not problem.constraints.groups:
            return proposal
        return replace(self.program.propose(sought.constrained(groups=()), context), drops_groups=True)


def solve_or_explain(
    problem: Problem,
    settings: Settings,
    context: Context,
    attempt: Attempt = solve_program,
    hints: Plans = (),
) -> Proposal:
    """The program's plan, or what is to blame for there being none."""
    outcome = attempt(problem, settings, context, hints)
    proposal = Proposal(outcome, settings)
    if proposal.levels is not None or proposal.was_stopped:
        return proposal
    # A stage that cannot meet its own constraints says so itself, unless a rule may be behind them.
    if outcome.reason and not problem.stated:
        return proposal

    context.progress.report("Looking for the constraints that conflict")
    trials = _ProgramTrials(settings, context)
    with context.stopwatch.timing(Phase.SOLVE):
        diagnosis = diagnose(problem, trials)
        # The search for a smallest value may have met a plan that the tables missed. It gets a second try.
        missed = [
            p.levels for p in trials.thriftiest if problem.constraints.within_limits(p.levels, p.holding)
        ]
        if missed:
            again = attempt(problem, settings, context, (missed[0],))
            if again.solution.levels is not None:
                return Proposal(again, settings)
    pins = (*(plan.levels for plan in trials.thriftiest), *outcome.pins[:1])
    return Proposal(replace(outcome, pins=pins), settings, diagnosis)


@dataclass
class _ProgramTrials:
    settings: Settings
    context: Context
    # The plan behind each `least_use`. They are good starts for a search on simulation.
    thriftiest: list[Performance] = field(default_factory=list)
    # The first plan found, which gives the scale of the cost and of each limit's use.
    _typical: Performance | None = None

    def has_plan(self, problem: Problem) -> bool:
        plans = self._plans(problem, Prices())
        if plans and self._typical is None:
            self._typical = plans[0]
        return bool(plans)

    def least_use(self, problem: Problem, cap: Cap) -> float | None:
        def used(plan: Performance) -> float:
            return float(cap.usage(plan.levels, plan.holding))

        assert self._typical
        typical_cost = float(self._typical.cost(problem.chain)) or 1
        typical_use = used(self._typical) or 1
        plans = self._plans(problem, Prices(_TRACE_OF_COST / typical_cost, ((cap, 1 / typical_use),)))
        if not plans:
            return None
        self.thriftiest.append(min(plans, key=used))
        return used(self.thriftiest[-1])

    def _plans(self, problem: Problem, goal: Prices) -> list[Performance]:
        """The program's plan and those that it met on the way, as far as they keep the constraints."""
        constraints = problem.constraints
        hints: Plans = ()
        if constraints.caps:
            hints = tuple(plan.levels for plan in self.thriftiest[-_HINTS_IN_A_TRIAL:])
        settings = replace(
            self.settings, method=self._quickest_method(problem), accelerate=True, is_thorough=False, memo={}
        )
        outcome = solve_program(problem, settings, self.context, hints, goal)

        plans = []
        if outcome.solution.levels is not None:
            plans.append(outcome.solution.levels)
        if not constraints.is_ruled:
            plans += outcome.pins
        if not plans:
            return []
        found = two_moment.evaluate(problem, np.array(plans), settings.paper)
        is_valid = two_moment.meets_constraints(problem, found)
        for cap in constraints.caps:
            is_valid &= cap.usage(found.levels, found.holding) <= cap.allowed
        return [found[int(i)] for i in np.flatnonzero(is_valid)]

    def _quickest_method(self, problem: Problem) -> Method:
        constraints = problem.constraints
        if self.settings.method is Method.HEURISTIC or (problem.chain.loop_links and constraints.is_ruled):
            return Method.HEURISTIC
        if constraints.caps:
            return Method.MIP
        return Method.DP
