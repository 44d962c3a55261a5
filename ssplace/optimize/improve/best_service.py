"""The best service that the limits allow, on simulation."""

import numpy as np

from ssplace.optimize.improve.judges import Observation
from ssplace.optimize.improve.search import FINAL, SEARCH, Search
from ssplace.optimize.improve.tuning import TIME
from ssplace.optimize.propose.best_targets import can_rise
from ssplace.problem.targets import shifted

_WIDEST_SHIFT = 16.0


def best_service_plan(
    search: Search, starts: np.ndarray, target: np.ndarray, highest: float = _WIDEST_SHIFT
) -> np.ndarray | None:
    """Move `target` by up to `highest` in log odds. None if no plan is within the limits."""
    reached = _stretch(search, search.judge(SEARCH).observe(starts), target, highest)
    shift, plans = (0.0, starts) if reached is None else (reached[0], reached[1][None])
    stride = 0.3
    with search.context.deadline.share(TIME.search):
        for attempt in range(8):
            # Aim just beyond reach: the search then minimises what the plan uses of the limits.
            aim = shifted(target, min(shift + stride, highest))
            goal = search.goal(aim)
            known = search.explore(goal, plans[:1] if attempt else plans, gradients=stride >= 0.3)
            plans = np.vstack([plans[:1], known.levels[goal.order(known)[: search.effort.semifinalists]]])
            if (reached := _stretch(search, search.judge(SEARCH).observe(plans), target, highest)) is None:
                return None
            stride *= 1 if reached[0] >= shift + stride else 0.3
            shift, plans = reached[0], np.vstack([reached[1], plans[: search.effort.finalists]])
            at_the_top = shift >= highest and (aim == shifted(target, highest)).all()
            if stride < 0.02 or at_the_top or search.context.deadline.expired:
                break
    with search.context.deadline.share(TIME.search, at_least=TIME.least_to_decide):
        seen = search.judge(FINAL).observe(np.unique(plans, axis=0))
    if (reached := _stretch(search, seen, target, highest)) is None:
        return None
    # Where a bound or a group's limit holds some stages back, the others go on.
    aim, moving = shifted(target, reached[0]) * (reached[0] > -_WIDEST_SHIFT), target > 0
    while reached[0] < highest:
        higher = shifted(target, min(reached[0] + 1, highest))
        free = can_rise(
            search.problem, moving, aim, higher, lambda trial: _attempt(search, seen, trial) is not None
        )
        if free.sum() in (0, moving.sum()):
            break
        moving = free
        reached = _stretch(search, seen, target * moving, highest, aim * ~moving) or reached
        aim = np.where(moving, shifted(target, reached[0]), aim)
    return reached[1]


def _attempt(search: Search, seen: Observation, target: np.ndarray) -> np.ndarray | None:
    goal = search.goal(target)
    best = goal.best(goal.score(seen))
    return None if goal.violation(best)[0] else best.levels[0]


def _stretch(
    search: Search, seen: Observation, target: np.ndarray, highest: float, held: np.ndarray | float = 0.0
) -> tuple[float, np.ndarray] | None:
    """The largest shift at which some plan, with its end stages refitted, breaks nothing; and that plan."""
    low, high = -_WIDEST_SHIFT, highest
    if (plan := _attempt(search, seen, held + shifted(target, high))) is not None:
        return high, plan
    # A stage with no stock and no service time serves nobody in time, which even the lowest target forbids.
    if (plan := _attempt(search, seen, held + 0 * target)) is None:
        return None
    while high - low > 0.002:
        if (better := _attempt(search, seen, held + shifted(target, (low + high) / 2))) is None:
            high = (low + high) / 2
        else:
            low, plan = (low + high) / 2, better
    return low, plan
