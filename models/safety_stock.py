"""The stock that a stage needs to keep a promise, under the guaranteed-service model's bound on demand."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas.overruns import Duration
from ssplace.network.building import total_variances
from ssplace.network.chain import Chain
from ssplace.network.rate_errors import by_group
from ssplace.problem.problem import Problem

# Keeps a level that is whole but for rounding error from being rounded up a unit.
_ROUNDING = 1e-9
# A safety factor lies between the normal quantiles of these levels.
_LOWEST_LEVEL = 0.5
_HIGHEST_LEVEL = 1 - 1e-9
_SLIGHTEST_CV = 1e-6
_TINY = 1e-300


class DemandBounds(NamedTuple):
    """By stage. Demand over a time t is taken to stay within sqrt(bound^2 t + error^2 t^2) of its mean."""

    bound: np.ndarray
    # The safety factor z that this amounts to.
    factor: np.ndarray
    # What an uncertain rate may be too high by, at its customers' own safety factors.
    error: np.ndarray


class Cover(NamedTuple):
    """What a stage holds. Each array has an entry for each of several promises."""

    # The net replenishment time SI + T - S, or the mean of its positive part where T is random.
    net_time: np.ndarray
    safety: np.ndarray
    # All the units that it is charged for, the safety stock among them.
    held: np.ndarray
    level: np.ndarray

    def only(self, kept: np.ndarray) -> "Cover":
        return Cover(*(values[kept] for values in self))


def demand_bounds(problem: Problem) -> DemandBounds:
    """A bound's square is the sum over customers of (units needed by all routes * their own z * sd)^2."""
    chain = problem.chain
    target = problem.constraints.target
    critical_ratio = chain.backorder / np.maximum(chain.backorder + chain.holding, _TINY)
    level = np.where(target > 0, target, critical_ratio)
    z = special.ndtri(np.clip(level, _LOWEST_LEVEL, _HIGHEST_LEVEL))
    has_loops = bool(chain.loop_links)
    squares = total_variances(chain.demand.rate, z * z * chain.demand.variance, chain.outbound, has_loops)
    by_variance = np.sqrt(squares / np.maximum(chain.variance, _TINY))

    # Demand that never varies still needs a safety factor against random times: its customers' mean one.
    weighted = z * chain.demand.rate
    for k in reversed(range(len(chain))):
        weighted[k] += sum(arc.quantity * weighted[arc.customer] for arc in chain.outbound[k])
    by_rate = weighted / np.maximum(chain.rate, _TINY)
    factor = np.where(chain.variance > 0, by_variance, by_rate)
    errors = [math.hypot(*own.values()) for own in by_group(chain, _factor_margins(chain.demand.cv, z))]
    return DemandBounds(np.sqrt(squares), factor, chain.rate * errors)


def _factor_margins(cv: np.ndarray, z: np.ndarray) -> np.ndarray:
    """How far above 1 each rate's factor lies at the normal score `z`, among units sold.

    More units are sold under a high factor, which adds 1 to the shape of its gamma.
    """
    shape = np.maximum(cv, _SLIGHTEST_CV) ** -2.0
    return np.maximum(special.gammainccinv(shape + 1, special.ndtr(-z)) / shape - 1, 0)


def cover_for(
    chain: Chain, bounds: DemandBounds, k: int, duration: Duration, slack: np.ndarray, min_stock: float
) -> Cover:
    """Stage k's stock for each time `slack` = S - SI that it has for its work, which takes `duration`."""
    rate = chain.rate[k]
    bound = bounds.bound[k]
    net_time, variance = duration.overrun(slack)
    by_error = bounds.error[k] ** 2 * (net_time * net_time + variance)
    safety = np.sqrt(bound * bound * net_time + (bounds.factor[k] * rate) ** 2 * variance + by_error)
    needed = rate * net_time + safety

    held = safety
    if not duration.is_constant:
        # What is finished before its promise waits here too (Humair and others 2013).
        held = held + np.maximum(rate * (net_time - duration.mean + slack), 0)
    held = held + np.maximum(min_stock - needed, 0)
    level = np.maximum(np.ceil(needed - _ROUNDING), min_stock)
    # Adding 0 turns -0.0 into 0.0.
    return Cover(net_time + 0.0, safety + 0.0, held, level + 0.0)
