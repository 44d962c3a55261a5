"""The best service that the limits allow, on simulation."""

import numpy as np

from ssplace.network.targets import HIGHEST_SERVICE, shifted
from ssplace.refinement.judges import Observation
from ssplace.refinement.search import FINAL, SEARCH, Search

_WIDEST_SHIFT = 16.0


def best_service_plan(
    search: Search, starts: np.ndarray, highest: float = _WIDEST_SHIFT
) -> np.ndarray | None:
    """Move all targets together, by up to `highest` in log odds. None if no plan is within the limits."""
    target = search.chain.target
    reached = _stretch(search, search.judge(SEARCH).observe(starts), highest)
    shift, plans = (0.0, starts) if reached is None else (reached[0], reached[1][None])
    stride = 0.3
    with search.clock.share(0.6):
        for attempt in range(8):
            if (
                stride < 0.02
                or shift >= highest
                or shifted(target, shift)[target > 0].min() >= HIGHEST_SERVICE
            ):
                break
            # Aim just beyond reach: the search then minimises what the plan uses of the limits.
            goal = search.goal(shifted(target, shift + stride))
            known = search.explore(goal, plans[:1] if attempt else plans, gradients=stride >= 0.3)
            plans = np.vstack([plans[:1], known.levels[goal.order(known)[: search.effort.semifinalists]]])
            if (reached := _stretch(search, search.judge(SEARCH).observe(plans), highest)) is None:
                return None
            stride *= 1 if reached[0] >= shift + stride else 0.3
            shift, plans = reached[0], np.vstack([reached[1], plans[: search.effort.finalists]])
            if search.clock.expired:
                break
    with search.clock.share(0.6, at_least=0.4):
        reached = _stretch(search, search.judge(FINAL).observe(np.unique(plans, axis=0)), highest)
    return None if reached is None else reached[1]


def _stretch(search: Search, seen: Observation, highest: float) -> tuple[float, np.ndarray] | None:
    """The largest shift at which some plan, with its end stages refitted, breaks nothing; and that plan."""

    def attempt(shift: float) -> np.ndarray | None:
        goal = search.goal(shifted(search.chain.target, shift))
        best = goal.best(goal.score(seen))
        return None if goal.violation(best)[0] else best.levels[0]

    low, high = -_WIDEST_SHIFT, highest
    if (plan := attempt(high)) is not None:
        return high, plan
    # A stage with no stock and no service time serves nobody in time, which even the lowest target forbids.
    goal = search.goal(0 * search.chain.target)
    if goal.violation(least := goal.best(goal.score(seen)))[0]:
        return None
    plan = least.levels[0]
    while high - low > 0.002:
        if (better := attempt((low + high) / 2)) is None:
            high = (low + high) / 2
        else:
            low, plan = (low + high) / 2, better
    return low, plan
