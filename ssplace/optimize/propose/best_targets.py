"""The highest targets that the limits allow, for the service measure `lowest`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ssplace.formulas import two_moment
from ssplace.network.checks import listing
from ssplace.optimize.explain.conflicts import solve_or_explain
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.settings import Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.measures import check_limited
from ssplace.problem.problem import Problem
from ssplace.problem.rules import quantities
from ssplace.problem.targets import HIGHEST_SERVICE, MOST_APART, shifted
from ssplace.running.context import Context

# In log odds. A target this much lower asks for little more than that a stage serves anyone at all.
_LOWEST_SHIFT = -12

# Whether some plan within the limits meets these `Chain.targets`.
Works = Callable[[np.ndarray], bool]


def best_targets(problem: Problem, settings: Settings, context: Context, tolerance: float) -> Outcome:
    """Program P's plan for the highest targets that it can meet."""
    solved: dict[bytes, Outcome] = {}

    def works(target: np.ndarray) -> bool:
        hints = [
            outcome.solution.levels for outcome in solved.values() if outcome.solution.levels is not None
        ]
        outcome = solve_program(problem.with_targets(target), settings, context, tuple(hints[-1:]))
        solved[target.tobytes()] = outcome
        return outcome.solution.levels is not None

    reached, notes = highest_targets(problem, works, tolerance, context)
    best = solved.get(reached.tobytes()) or solve_or_explain(problem.with_targets(reached), settings, context)
    return replace(best, reached=reached, notes=notes)


def highest_targets(
    problem: Problem, works: Works, tolerance: float, context: Context
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Raise all targets together; then those that nothing holds back, and so on. Also gives remarks."""
    check_limited(problem)
    # A customer with only a backorder cost has no target to move, unless no customer has one.
    problem = (
        problem
        if problem.constraints.targets.any()
        else problem.with_targets(0.9 * problem.chain.demand.present)
    )
    names = np.array([*problem.chain.names, *(group.name for group in problem.constraints.groups)], object)
    reached, moving, held, notes = (
        0 * problem.constraints.targets,
        problem.constraints.targets > 0,
        list[str](),
        [],
    )
    while moving.any():
        shift, reached = _highest_shift(
            problem.constraints.targets, moving, reached, works, tolerance, context
        )
        if reached[moving].min() >= HIGHEST_SERVICE:
            notes.append(
                f"The limits allow {HIGHEST_SERVICE:.2%} or more, which is the highest target tried."
            )
        if reached[moving].min() >= HIGHEST_SERVICE or context.deadline.expired:
            break
        if not reached.any():
            free = moving & _affordable(problem)
        else:
            free = can_rise(
                problem,
                moving,
                reached,
                shifted(problem.constraints.targets, max(shift, _LOWEST_SHIFT) + 1),
                works,
            )
        if (free == moving).all() or not free.any():
            break
        held, moving = [*held, *names[moving & ~free]], free
    if held:
        notes.insert(
            0, f"Bounds or limits hold back the service at {listing(held)}; the others were raised further."
        )
    return reached, tuple(notes)


def _highest_shift(
    base: np.ndarray,
    moving: np.ndarray,
    reached: np.ndarray,
    works: Works,
    tolerance: float,
    context: Context,
) -> tuple[float, np.ndarray]:
    low, high, shift, stride = -np.inf, np.inf, 0.0, 1.0
    while high - low > tolerance and high > _LOWEST_SHIFT:
        target = np.where(moving, shifted(base, shift), reached)
        context.progress.report(f"Trying targets from {target[moving].min():.2%}")
        if works(target):
            low, reached = shift, target
        else:
            high = shift
        if reached[moving].min() >= HIGHEST_SERVICE or context.deadline.expired:
            break
        shift = low + stride if np.isinf(high) else high - stride if np.isinf(low) else (low + high) / 2
        stride *= 2
    return low, reached


def _affordable(problem: Problem) -> np.ndarray:
    """Where the limits cannot give every stage any service at all: as many as they can, cheapest first."""
    least = shifted(problem.constraints.target, _LOWEST_SHIFT)
    bare, served = (
        two_moment.settle(problem.with_targets(aim), problem.constraints.min_stock[None])[0]
        for aim in (0 * least, least)
    )
    kept = served.fill_rate >= least * (1 - 1e-6)
    if problem.constraints.caps:
        before, after = (
            quantities(p.levels, p.holding, p.mean_delay, p.fill_rate).reshape(5, -1) for p in (bare, served)
        )
        extra = np.array([cap.weight * (after - before)[cap.quantity] for cap in problem.constraints.caps]).T
        room = np.array(
            [cap.allowed - cap.usage(bare.levels, bare.holding) for cap in problem.constraints.caps]
        )
        for k in np.argsort((extra / np.maximum(room, 1e-300)).max(axis=1), kind="stable"):
            kept[k] &= (extra[k] <= room).all()
            room -= extra[k] * kept[k]
    return np.append(kept, [kept[group.weight > 0].any() for group in problem.constraints.groups]).astype(
        bool
    )


def can_rise(
    problem: Problem, moving: np.ndarray, reached: np.ndarray, higher: np.ndarray, works: Works
) -> np.ndarray:
    """Which of the `moving` targets can be `higher` while the others stay at `reached`."""
    free = np.zeros(len(moving), bool)
    if not problem.constraints.is_unevenly_limited or moving.sum() < 2:
        return free
    kinds = np.arange(len(moving)) if moving.sum() <= MOST_APART else _kinds(problem, higher)
    for kind in np.unique(kinds[moving]):
        trial = moving & (kinds == kind)
        free |= trial & works(np.where(trial, higher, reached))
    return free


def _kinds(problem: Problem, higher: np.ndarray) -> np.ndarray:
    """A trial for each would take too long, so targets that the same things hold back share one."""
    ample = two_moment.generous(problem.with_targets(higher))
    marks = np.array(
        [
            ample.fill_rate[0] < higher[: len(problem.chain)] - 1e-9,
            *(cap.weight > 0 for cap in problem.constraints.caps),
        ]
    ).T
    for k, arcs in enumerate(problem.chain.inbound):
        for arc in arcs:
            marks[k, 1:] |= marks[arc.supplier, 1:]
    kinds = np.unique(marks, axis=0, return_inverse=True)[1].ravel()
    return np.append(kinds, len(problem.chain) + np.arange(len(problem.constraints.groups)))
