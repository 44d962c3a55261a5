"""The fill rate P(X <= tau) of a stage whose lead time L is known by two moments.

Levels are in the units of `demand`, and arrays have one entry for each pair of a lead time and a level.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas import counts
from ssplace.formulas.demand import StageDemand, own_batch
from ssplace.formulas.moments import Moments

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
# A delivery that is late by rounding error only is on time.
ON_TIME = 1 + 1e-9


class Lateness(NamedTuple):
    """A lead time L beside the service time tau."""

    chance: np.ndarray  # P(L > tau)
    overrun: Moments  # of L - tau, given that L is the longer
    slack: Moments  # of tau - L, given that it is not


def normal_fill_rate(lead: Moments, level: np.ndarray, demand: StageDemand, within: float) -> np.ndarray:
    """The paper's constraint (41): L - T(s) is taken to be normal."""
    slack = within * ON_TIME - lead.mean + level / demand.rate
    spread = np.sqrt(lead.variance + demand.dispersion * level / demand.rate**2)
    return np.where(spread > 0, special.ndtr(slack / np.maximum(spread, 1e-200)), slack >= 0)


def fill_rate(lead: Moments, level: np.ndarray, demand: StageDemand, within: float) -> np.ndarray:
    """P(L <= tau) + P(L > tau and fewer than s demands arrive in L - tau), with L gamma.

    That L is the one that makes lead-time demand negative binomial, so no second fit is needed.
    """
    # From here on, the unit of time is the mean gap between demands.
    mean = lead.mean * demand.rate
    variance = lead.variance * demand.rate**2
    allowed = within * demand.rate * ON_TIME
    dispersion = demand.dispersion

    late = (mean > allowed).astype(float)
    if not allowed and 1 / ON_TIME < dispersion <= ON_TIME:
        return 1 - late * counts.exceedance(mean, mean + variance, level - 1)
    random = _is_random(mean, variance)
    shape = np.divide(mean * mean, variance, out=np.ones(mean.shape), where=random)
    scale = np.where(random, mean / shape, 1)
    if allowed:
        late[random] = special.gammaincc(shape[random], allowed / scale[random])

    if dispersion > ON_TIME:
        over = mean - allowed
        if allowed:
            edge = allowed * counts.gamma_density(shape, allowed / scale)
            hazard = edge / np.maximum(late, 1e-200) * random
            variance = np.maximum(variance + hazard * (scale - over - hazard), 0)
            over = np.maximum(over + hazard, 0)
        ahead, _ = own_batch(dispersion)
        queue_variance = dispersion * over + variance + ahead + 5 * ahead * ahead / 3
        return 1 - late * counts.exceedance(over + ahead, queue_variance, level - 1)

    # Demand that is Poisson or steadier has gamma gaps, so the time T that a level covers is gamma too.
    gap_scale = max(dispersion, 1e-12)
    cover_shape = level / gap_scale
    fixed = ~random & (level > 0) & (late > 0)
    late[fixed] = special.gammainc(cover_shape[fixed], (mean[fixed] - allowed) / gap_scale)
    mixed = random & (level > 0)
    late[mixed] = _outlasts(shape[mixed], scale[mixed], allowed, cover_shape[mixed], gap_scale)
    return np.clip(1 - late, 0, 1)


def lateness(lead: Moments, within: float) -> Lateness:
    """How a gamma lead time lies around the service time."""
    mean, variance = lead
    allowed = within * ON_TIME
    late = (mean > allowed).astype(float)
    if not allowed:
        zero = np.zeros(mean.shape)
        return Lateness(late, lead, Moments(zero, zero))

    random = _is_random(mean, variance)
    scale = variance / np.maximum(mean, 1e-100)
    shape = mean[random] / scale[random]
    point = allowed / scale[random]
    late[random] = special.gammaincc(shape, point)
    edge = np.zeros(mean.shape)
    edge[random] = allowed * counts.gamma_density(shape, point)

    def distance_given(chance: np.ndarray, sign: int) -> Moments:
        hazard = sign * edge / np.maximum(chance, 1e-12)
        spread = variance + hazard * (scale - (mean - allowed) - hazard)
        gap = np.maximum(sign * (mean - allowed + hazard), 0)
        # The upper bound matters only where the chance is lost in rounding error.
        return Moments(gap, np.clip(spread, 0, gap * (scale + mean + allowed)))

    return Lateness(late, distance_given(late, 1), distance_given(1 - late, -1))


def _is_random(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return (variance > 1e-14 * mean * mean) & (mean > 1e-100)


def _range_of(shape: np.ndarray, scale: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The ends between which a gamma lies but for a chance of about 1e-7."""
    reach = 5.5 * np.sqrt(shape)
    return scale * np.maximum(shape - reach, 0), scale * (shape + reach + 10)


def _outlasts(
    shape: np.ndarray, scale: np.ndarray, allowed: float, cover_shape: np.ndarray, cover_scale: float
) -> np.ndarray:
    """P(L > tau + T) for gamma L and T, integrated only over the range where both are uncertain."""
    lead_low, lead_high = _range_of(shape, scale)
    cover_low, cover_high = _range_of(cover_shape, cover_scale)
    low = np.maximum(lead_low - allowed, cover_low)
    width = np.maximum(np.minimum(lead_high - allowed, cover_high) - low, 0)

    # The substitution t = u^2 tames the steep start of a gamma of small shape.
    first = np.sqrt(low)
    last = np.sqrt(low + width)
    root = first[:, None] + (last - first)[:, None] * (_NODES + 1) / 2
    time = np.maximum(root * root, 1e-200)
    density = counts.gamma_density(cover_shape[:, None], time / cover_scale) / cover_scale
    longer = special.gammaincc(shape[:, None], (allowed + time) / scale[:, None])
    inside = (density * longer * root) @ _WEIGHTS

    before = special.gammainc(cover_shape, low / cover_scale)
    return before * special.gammaincc(shape, (allowed + low) / scale) + inside * (last - first)
