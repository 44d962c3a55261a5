"""The highest targets that program P can meet within the limits."""

from dataclasses import replace

import numpy as np

from ssplace.clock import Clock
from ssplace.errors import InputError
from ssplace.network.chain import Chain
from ssplace.network.checks import listing
from ssplace.network.targets import HIGHEST_SERVICE, MOST_APART, shifted
from ssplace.program.conflicts import solve_or_explain
from ssplace.program.settings import Outcome, Settings
from ssplace.program.solving import solve_program
from ssplace.solvers.solution import Solution

_LOWEST_SHIFT = -12


def best_targets(chain: Chain, settings: Settings, clock: Clock, tolerance: float) -> Outcome:
    """Raise all targets together; then those that nothing holds back, and so on."""
    if not chain.caps and np.isinf(chain.max_stock).all() and not (chain.rules or chain.stated):
        raise InputError("maximizing service needs something that limits it, such as a budget or a max_stock")
    # A customer with only a backorder cost has no target to move, unless no customer has one.
    chain = chain if chain.targets.any() else chain.with_targets(0.9 * (chain.demand > 0))
    reached, moving, stages, notes = 0 * chain.targets, chain.targets > 0, np.arange(len(chain.targets)), []
    best = Outcome(Solution("infeasible"))

    def attempt(target: np.ndarray) -> Outcome:
        hints = () if best.solution.levels is None else (best.solution.levels,)
        return solve_program(chain.with_targets(target), settings, clock, hints)

    while True:
        low, high, shift, stride = -np.inf, np.inf, 0.0, 1.0
        while high - low > tolerance and high > _LOWEST_SHIFT:
            target = np.where(moving, shifted(chain.targets, shift), reached)
            clock.report(f"Trying targets from {target[moving].min():.2%}")
            if (outcome := attempt(target)).solution.levels is None:
                high = shift
            else:
                low, best, reached = shift, outcome, target
                if target[moving].min() >= HIGHEST_SERVICE:
                    notes.append(
                        f"The limits allow {HIGHEST_SERVICE:.2%} or more, which is the highest target tried."
                    )
                    return replace(best, reached=reached, notes=tuple(notes))
            if clock.expired:
                break
            shift = low + stride if np.isinf(high) else high - stride if np.isinf(low) else (low + high) / 2
            stride *= 2
        if best.solution.levels is None:
            best = solve_or_explain(chain.with_targets(reached), settings, clock)
            if best.solution.levels is None:
                break
        if not chain.is_unevenly_limited or not 1 < moving.sum() <= MOST_APART or clock.expired:
            break
        higher = shifted(chain.targets, max(low, _LOWEST_SHIFT) + 1)
        trials = {k: np.where(stages == k, higher, reached) for k in stages[moving]}
        free = [k for k, trial in trials.items() if attempt(trial).solution.levels is not None]
        if len(free) in (0, moving.sum()):
            break
        names = (*chain.names, *(group.name for group in chain.groups))
        held = [names[k] for k in stages[moving] if k not in free]
        notes.append(
            f"Bounds or limits hold back the service at {listing(held)}; "
            "the other stages were raised further."
        )
        moving = np.isin(stages, free)
    return replace(best, reached=reached, notes=tuple(notes))
