"""The highest targets that the limits allow, for the service measure `lowest`.

All targets rise together, by one shift in log odds. Those that nothing holds back then go on, and so on.
Arrays of targets are like `Constraints.targets`: one entry for each stage, and then one for each group.
"""

from collections.abc import Callable

import numpy as np

from ssplace.formulas import two_moment
from ssplace.optimize.propose.proposal import Reach
from ssplace.problem.measures import check_limited
from ssplace.problem.problem import FALLBACK_TARGET, Problem
from ssplace.problem.quantities import QUANTITIES, quantities
from ssplace.problem.targets import HIGHEST_SERVICE, MOST_APART, shifted
from ssplace.running.context import Context

# A target this much lower asks for little more than that a stage serves anyone at all.
_LOWEST_SHIFT = -12

# Whether some plan within the limits meets these targets.
CanMeet = Callable[[np.ndarray], bool]


def highest_targets(problem: Problem, can_meet: CanMeet, tolerance: float, context: Context) -> Reach:
    """`tolerance` is how closely each shift is found."""
    check_limited(problem)
    # A customer with only a backorder cost has no target to move, unless no customer has one.
    if not problem.constraints.targets.any():
        problem = problem.with_targets(FALLBACK_TARGET * problem.chain.demand.present)
    base = problem.constraints.targets
    reached = np.zeros(len(base))
    moving = base > 0
    held = np.zeros(len(base), bool)
    while True:
        shift, reached = _highest_shift(base, moving, reached, can_meet, tolerance, context)
        if reached[moving].min() >= HIGHEST_SERVICE:
            return Reach(reached, held, at_ceiling=moving)
        if context.deadline.expired:
            break
        if reached.any():
            higher = shifted(base, max(shift, _LOWEST_SHIFT) + 1)
            free = can_rise(problem, moving, reached, higher, can_meet)
        else:
            free = moving & _affordable(problem)
        if (free == moving).all() or not free.any():
            break
        held |= moving & ~free
        moving = free
    return Reach(reached, held, at_ceiling=np.zeros(len(base), bool))


def _highest_shift(
    base: np.ndarray,
    moving: np.ndarray,
    reached: np.ndarray,
    can_meet: CanMeet,
    tolerance: float,
    context: Context,
) -> tuple[float, np.ndarray]:
    """The largest shift of the `moving` targets that works, and all the targets then.

    It takes ever longer strides until the shift is bracketed, and then bisects.
    """
    works = -np.inf
    fails = np.inf
    shift = 0.0
    stride = 1.0
    while fails - works > tolerance and fails > _LOWEST_SHIFT:
        targets = np.where(moving, shifted(base, shift), reached)
        context.progress.report(f"Trying targets from {targets[moving].min():.2%}")
        if can_meet(targets):
            works = shift
            reached = targets
        else:
            fails = shift
        if reached[moving].min() >= HIGHEST_SERVICE or context.deadline.expired:
            break
        if np.isinf(fails):
            shift = works + stride
        elif np.isinf(works):
            shift = fails - stride
        else:
            shift = (works + fails) / 2
        stride *= 2
    return works, reached


def _affordable(problem: Problem) -> np.ndarray:
    """Where the limits cannot give every stage any service at all: as many as they can, cheapest first."""
    constraints = problem.constraints
    least = shifted(constraints.target, _LOWEST_SHIFT)
    lowest_levels = constraints.min_stock[None]
    bare = two_moment.settle(problem.with_targets(0 * least), lowest_levels)[0]
    served = two_moment.settle(problem.with_targets(least), lowest_levels)[0]
    kept = served.fill_rate >= least * (1 - 1e-6)

    if constraints.caps:
        before = quantities(bare.levels, bare.holding, bare.mean_delay, bare.fill_rate)
        after = quantities(served.levels, served.holding, served.mean_delay, served.fill_rate)
        added = (after - before).reshape(len(QUANTITIES), -1)
        # By stage and limit: what serving the stage takes.
        takes = np.array([cap.weight * added[cap.quantity] for cap in constraints.caps]).T
        room = np.array([cap.allowed - cap.usage(bare.levels, bare.holding) for cap in constraints.caps])
        largest_share = (takes / np.maximum(room, 1e-300)).max(axis=1)
        for k in np.argsort(largest_share, kind="stable"):
            kept[k] &= (takes[k] <= room).all()
            if kept[k]:
                room -= takes[k]
    groups_kept = [kept[group.weight > 0].any() for group in constraints.groups]
    return np.append(kept, groups_kept).astype(bool)


def can_rise(
    problem: Problem, moving: np.ndarray, reached: np.ndarray, higher: np.ndarray, can_meet: CanMeet
) -> np.ndarray:
    """Which of the `moving` targets can be `higher` while the others stay at `reached`."""
    free = np.zeros(len(moving), bool)
    if not problem.constraints.is_unevenly_limited or moving.sum() < 2:
        return free
    kinds = np.arange(len(moving))
    if moving.sum() > MOST_APART:
        kinds = _kinds(problem, higher)
    for kind in np.unique(kinds[moving]):
        trial = moving & (kinds == kind)
        if can_meet(np.where(trial, higher, reached)):
            free |= trial
    return free


def _kinds(problem: Problem, higher: np.ndarray) -> np.ndarray:
    """A number for each target, shared by those that the same bounds and limits hold back."""
    chain = problem.chain
    constraints = problem.constraints
    ample = two_moment.generous(problem.with_targets(higher))[0]
    is_bounded = ample.fill_rate < higher[: len(chain)] - 1e-9
    # By stage and limit: whether the limit covers the stage, or anything upstream of it.
    is_limited = np.array([cap.weight > 0 for cap in constraints.caps], bool).reshape(-1, len(chain)).T
    for arc in chain.arcs:
        is_limited[arc.customer] |= is_limited[arc.supplier]
    _, kinds = np.unique(np.column_stack([is_bounded, is_limited]), axis=0, return_inverse=True)
    return np.append(kinds.ravel(), len(chain) + np.arange(len(constraints.groups)))
