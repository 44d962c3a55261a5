"""The best service that the limits allow, on simulation. All targets move by one *shift* in log odds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.optimize.improve.judges import Observation
from ssplace.optimize.improve.keys import SampleKey
from ssplace.optimize.improve.search import Search
from ssplace.optimize.propose.best_targets import can_rise
from ssplace.problem.targets import shifted


class _ShiftReached(NamedTuple):
    shift: float
    plan: np.ndarray


def best_service_plan(
    search: Search, starts: np.ndarray, target: np.ndarray, highest: float | None = None
) -> np.ndarray | None:
    """The plan that allows the largest shift of `target`, up to `highest`. None if none keeps the limits."""
    tuning = search.tuning
    deadline = search.context.deadline
    if highest is None:
        highest = tuning.best_service.widest_shift
    shifter = _TargetShifter(search, target, highest)
    plans = shifter.climb(starts)
    if plans is None:
        return None
    with deadline.share(tuning.time.best_service, at_least=tuning.time.least_to_decide):
        seen = search.judge(SampleKey.FINAL).observe(np.unique(plans, axis=0))
    return shifter.best_of(seen)


@dataclass(frozen=True)
class _TargetShifter:
    search: Search
    # By stage and then by group: the targets before any shift.
    target: np.ndarray
    highest: float

    def climb(self, starts: np.ndarray) -> np.ndarray | None:
        """Searches at ever higher targets, and returns the best few plans."""
        search = self.search
        tuning = search.tuning.best_service
        deadline = search.context.deadline
        judge = search.judge(SampleKey.SEARCH)
        shift = 0.0
        plans = starts
        reached = self._stretch(judge.observe(starts), self.target)
        if reached is not None:
            shift = reached.shift
            plans = reached.plan[None]

        stride = tuning.first_stride
        with deadline.share(search.tuning.time.best_service):
            for attempt in range(tuning.attempts):
                # Aim just beyond reach: the search then minimises what the plan uses of the limits.
                aim = self._targets_at(shift + stride)
                goal = search.goal(aim)
                origins = plans[:1] if attempt else plans
                known = search.explore(goal, origins, gradients=stride >= tuning.first_stride)
                leading = goal.order(known)[: search.effort.semifinalists]
                plans = np.vstack([plans[:1], known.levels[leading]])
                reached = self._stretch(judge.observe(plans), self.target)
                if reached is None:
                    return None
                if reached.shift < shift + stride:
                    stride *= tuning.stride_cut
                shift = reached.shift
                plans = np.vstack([reached.plan, plans[: search.effort.finalists]])
                at_the_top = shift >= self.highest and (aim == self._targets_at(self.highest)).all()
                if stride < tuning.least_stride or at_the_top or deadline.expired:
                    break
        return plans

    def best_of(self, seen: Observation) -> np.ndarray | None:
        """The plan that serves best. Where a bound or a limit holds some stages back, the others go on."""
        reached = self._stretch(seen, self.target)
        if reached is None:
            return None
        aim = np.zeros(len(self.target))
        if reached.shift > -self.search.tuning.best_service.widest_shift:
            aim = self._targets_at(reached.shift)

        def is_possible(target: np.ndarray) -> bool:
            return self._plan_for(seen, target) is not None

        moving = self.target > 0
        while reached.shift < self.highest:
            higher = self._targets_at(reached.shift + 1)
            free = can_rise(self.search.problem, moving, aim, higher, is_possible)
            if free.sum() in (0, moving.sum()):
                break
            moving = free
            reached = self._stretch(seen, self.target * moving, held=aim * ~moving) or reached
            aim = np.where(moving, self._targets_at(reached.shift), aim)
        return reached.plan

    def _targets_at(self, shift: float) -> np.ndarray:
        return shifted(self.target, min(shift, self.highest))

    def _plan_for(self, seen: Observation, target: np.ndarray) -> np.ndarray | None:
        """The best observed plan with its end stages fitted to these targets, if it breaks nothing."""
        goal = self.search.goal(target)
        best = goal.best(goal.score(seen))
        if goal.violation(best)[0]:
            return None
        return best.levels[0]

    def _stretch(
        self, seen: Observation, moving: np.ndarray, held: np.ndarray | float = 0.0
    ) -> _ShiftReached | None:
        """By bisection, the largest shift of the `moving` targets that some plan meets beside the `held`."""
        tuning = self.search.tuning.best_service
        low = -tuning.widest_shift
        high = self.highest
        plan = self._plan_for(seen, held + shifted(moving, high))
        if plan is not None:
            return _ShiftReached(high, plan)
        # A stage with no stock and no service time serves nobody in time, which any target forbids.
        plan = self._plan_for(seen, held + np.zeros_like(moving))
        if plan is None:
            return None
        while high - low > tuning.shift_precision:
            middle = (low + high) / 2
            better = self._plan_for(seen, held + shifted(moving, middle))
            if better is None:
                high = middle
            else:
                low = middle
                plan = better
        return _ShiftReached(low, plan)
