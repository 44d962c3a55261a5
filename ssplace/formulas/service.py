"""The fill rate P(X <= tau) of a stage whose lead time L is known by two moments.

`rate` is the stage's demand rate and `dispersion` its variance over that rate: 1 for Poisson demand.
"""

import numpy as np
from scipy import special

from ssplace.formulas import counts
from ssplace.formulas.clark import Moments

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
# A delivery that is late by rounding error only is on time.
ON_TIME = 1 + 1e-9


def normal_fill_rate(
    lead: Moments, level: np.ndarray, rate: float, dispersion: float, service_time: float
) -> np.ndarray:
    """The paper's constraint (41): L - T(s) is taken to be normal."""
    slack = service_time * ON_TIME - lead.mean + level / rate
    spread = np.sqrt(lead.variance + dispersion * level / rate**2)
    return np.where(spread > 0, special.ndtr(slack / np.maximum(spread, 1e-200)), slack >= 0)


def fill_rate(
    lead: Moments, level: np.ndarray, rate: float, dispersion: float, service_time: float
) -> np.ndarray:
    """P(L <= tau) + P(L > tau and fewer than s demands arrive in L - tau), with L gamma.

    That L is the one that makes lead-time demand negative binomial, so no second fit is needed.
    """
    # From here on, the unit of time is the mean gap between demands.
    mean, variance, allowed = lead.mean * rate, lead.variance * rate**2, service_time * rate * ON_TIME
    late = (mean > allowed).astype(float)
    if not allowed and 1 / ON_TIME < dispersion <= ON_TIME:
        return 1 - late * counts.exceedance(mean, mean + variance, level - 1)
    random = (variance > 1e-14 * mean * mean) & (mean > 1e-100)
    shape = np.divide(mean * mean, variance, out=np.ones(mean.shape), where=random)
    scale = np.where(random, mean / shape, 1)
    if allowed:
        late[random] = special.gammaincc(shape[random], allowed / scale[random])

    if dispersion > ON_TIME:
        over, over_variance = mean - allowed, variance
        if allowed:
            hazard = (
                allowed * counts.gamma_density(shape, allowed / scale) / np.maximum(late, 1e-200) * random
            )
            over_variance = np.maximum(variance + hazard * (scale - over - hazard), 0)
            over = np.maximum(over + hazard, 0)
        # With logarithmic batches, a unit also queues behind part of its own batch.
        ahead = max(dispersion - 1, 0) / 2
        queue_variance = dispersion * over + over_variance + ahead + 5 * ahead * ahead / 3
        return 1 - late * counts.exceedance(over + ahead, queue_variance, level - 1)

    gap_scale = max(dispersion, 1e-12)
    fixed, mixed = ~random & (level > 0) & (late > 0), random & (level > 0)
    late[fixed] = special.gammainc(level[fixed] / gap_scale, (mean[fixed] - allowed) / gap_scale)
    late[mixed] = _outlasts(shape[mixed], scale[mixed], allowed, level[mixed] / gap_scale, gap_scale)
    return np.clip(1 - late, 0, 1)


def around(lead: Moments, service_time: float) -> tuple[np.ndarray, Moments, Moments]:
    """For a gamma L: P(L > tau), then L - tau given that it is, and tau - L given that it is not."""
    mean, variance = lead
    allowed, zero = service_time * ON_TIME, np.zeros(mean.shape)
    late, edge, scale = (mean > allowed).astype(float), zero.copy(), variance / np.maximum(mean, 1e-100)
    if not allowed:
        return late, lead, Moments(zero, zero)
    random = (variance > 1e-14 * mean * mean) & (mean > 1e-100)
    shape, point = mean[random] / scale[random], allowed / scale[random]
    late[random] = special.gammaincc(shape, point)
    edge[random] = allowed * counts.gamma_density(shape, point)

    def given(chance: np.ndarray, sign: int) -> Moments:
        hazard = sign * edge / np.maximum(chance, 1e-12)
        spread = variance + hazard * (scale - (mean - allowed) - hazard)
        gap = np.maximum(sign * (mean - allowed + hazard), 0)
        # The upper bound matters only where the chance is lost in rounding error.
        return Moments(gap, np.clip(spread, 0, gap * (scale + mean + allowed)))

    return late, given(late, 1), given(1 - late, -1)


def _outlasts(
    shape: np.ndarray, scale: np.ndarray, allowed: float, cover_shape: np.ndarray, cover_scale: float
) -> np.ndarray:
    """P(L > tau + T) for gamma L and T, integrated only over the range where both are uncertain."""

    def ends(a: np.ndarray, b: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        return b * np.maximum(a - 5.5 * np.sqrt(a), 0), b * (a + 5.5 * np.sqrt(a) + 10)

    lead_low, lead_high = ends(shape, scale)
    cover_low, cover_high = ends(cover_shape, cover_scale)
    low = np.maximum(lead_low - allowed, cover_low)
    width = np.maximum(np.minimum(lead_high - allowed, cover_high) - low, 0)
    # The substitution t = u^2 tames the steep start of a gamma of small shape.
    first, last = np.sqrt(low), np.sqrt(low + width)
    root = first[:, None] + (last - first)[:, None] * (_NODES + 1) / 2
    time = np.maximum(root * root, 1e-200)
    density = counts.gamma_density(cover_shape[:, None], time / cover_scale) / cover_scale
    inside = density * special.gammaincc(shape[:, None], (allowed + time) / scale[:, None]) * root @ _WEIGHTS
    before = special.gammainc(cover_shape, low / cover_scale)
    return before * special.gammaincc(shape, (allowed + low) / scale) + inside * (last - first)
