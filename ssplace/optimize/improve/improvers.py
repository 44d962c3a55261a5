"""The improvers that need a proposed plan: those that keep it, calibrate it, or seek the best service.

The search for the least cost is in `least_cost.py`.
"""

from dataclasses import dataclass

import numpy as np

from ssplace.optimize.improve.best_service import best_service_plan
from ssplace.optimize.improve.calibration import calibrate
from ssplace.optimize.improve.candidate import Bench, Candidate, Improvement
from ssplace.optimize.improve.search import Search
from ssplace.optimize.propose.proposal import Proposal, Proposer
from ssplace.optimize.propose.settings import Plans, Settings
from ssplace.optimize.tuning import StepShares
from ssplace.problem.measures import seeking
from ssplace.problem.options import Measure
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.simulation.verdict import Measurement, tolerance

# For showing progress: about how many plain searches' worth of work it takes to stretch the targets.
_PASSES_TO_STRETCH = 3
# A miss by more than this many tolerances is not the bad luck of a sample.
_NEAR_MISS = 2


class KeepProposal:
    """Leaves the proposed plan as it is, to be simulated."""

    def starts(self, problem: Problem, proposal: Proposal, context: Context) -> Plans:
        if proposal.levels is None:
            return ()
        return (proposal.levels,)

    def improve(self, problem: Problem, proposal: Proposal, starts: Plans, bench: Bench) -> Candidate:
        return Candidate(starts[0])


@dataclass(frozen=True)
class KeepChoiceOfCurves(KeepProposal):
    """The same for a choice among the parts' curves. Simulated curves can mislead, so it may be redone."""

    curves: Proposer
    seeks_targets: bool

    def improve(self, problem: Problem, proposal: Proposal, starts: Plans, bench: Bench) -> Candidate:
        tuning = bench.tuning.confirm
        if self.seeks_targets:
            mender = _ProposeAgain(self.curves, problem, bench.context)
            return Candidate(starts[0], mender=mender, most_replications=tuning.most_for_parts)
        affordable = int(tuning.seconds_for_parts / bench.evaluator.simulator(problem).work())
        return Candidate(starts[0], seeks_targets=False, most_replications=max(affordable, 2))


@dataclass(frozen=True)
class _ProposeAgain:
    proposer: Proposer
    problem: Problem
    context: Context

    def mend(self, plan: np.ndarray, measurement: Measurement, aims: np.ndarray) -> np.ndarray:
        if measurement.all_passed:
            return plan
        levels = self.proposer.propose(self.problem.with_targets(aims), self.context).levels
        return plan if levels is None else levels


@dataclass(frozen=True)
class ByCalibration(KeepProposal):
    """The paper's own way (section 6.1): ask program P for other targets, until simulation finds ours met."""

    settings: Settings

    def improve(self, problem: Problem, proposal: Proposal, starts: Plans, bench: Bench) -> Candidate:
        search = bench.search(problem, starts[0], passes=1)
        calibrator = _Calibrator(search, self.settings, bench.tuning.shares)
        plan = calibrator.plan_for(problem.constraints.targets)
        return Candidate(plan, Improvement.CALIBRATION, starts[0], mender=calibrator)


@dataclass(frozen=True)
class _Calibrator:
    search: Search
    settings: Settings
    shares: StepShares

    def plan_for(self, aims: np.ndarray) -> np.ndarray:
        context = self.search.context
        extra = aims - self.search.problem.constraints.targets
        with (
            context.stopwatch.timing(Phase.REFINE),
            context.deadline.share(self.shares.calibration, self.shares.least_to_calibrate),
        ):
            return calibrate(self.search, self.search.start, self.settings, extra)

    def mend(self, plan: np.ndarray, measurement: Measurement, aims: np.ndarray) -> np.ndarray:
        problem = self.search.problem
        target = problem.constraints.target[problem.chain.customers]
        short = target - measurement.stages.fill_rate
        if measurement.all_passed or (short > _NEAR_MISS * tolerance(target)).any():
            return plan
        return self.plan_for(aims)


class StretchTargets(KeepProposal):
    """Finds, on simulation, the highest targets that the limits allow. It starts at those of the formulas."""

    def improve(self, problem: Problem, proposal: Proposal, starts: Plans, bench: Bench) -> Candidate:
        start = starts[0]
        if proposal.reach is None or not proposal.reach.targets.any():
            return Candidate(start)
        search = bench.search(problem, start, _PASSES_TO_STRETCH)
        plan = best_service_plan(search, np.vstack([start, *bench.hints]), proposal.reach.targets)
        return Candidate(start if plan is None else plan, bench.improvement, start, seeks_targets=False)


@dataclass(frozen=True)
class SeekMeasure(KeepProposal):
    """Searches for the best overall fill rate or the fewest backorders, as for a user's own objective."""

    measure: Measure

    def improve(self, problem: Problem, proposal: Proposal, starts: Plans, bench: Bench) -> Candidate:
        deadline = bench.context.deadline
        shares = bench.tuning.shares
        start = starts[0]
        sought = seeking(problem, self.measure)
        if proposal.drops_groups:
            sought = sought.constrained(groups=())
        search = bench.search(sought, start, passes=1)
        goal = search.goal()

        leaner = [
            np.maximum(np.rint(share * start), problem.constraints.min_stock)
            for share in bench.tuning.improvers.leaner_starts
        ]
        with deadline.share(shares.search):
            known = search.explore(goal, np.vstack([start, *bench.hints, *proposal.outcome.pins, *leaner]))
            finalists = search.finalists(goal, known)
        with deadline.share(shares.search, at_least=bench.tuning.search.time.least_to_decide):
            best, _ = search.decide(goal, np.vstack([finalists, start]), baselines=finalists[:0])

        plan = start if goal.overspend(best)[0] else best.levels[0]
        return Candidate(plan, bench.improvement, start, seeks_targets=False)
