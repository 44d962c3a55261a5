"""The fill rate P(X <= tau) of a stage, from its lead time L and its level s.

Levels are in the units of `demand`, with one entry for each lead time. `within` is the service time tau.
"""

import numpy as np
from scipy import special

from ssplace.formulas import counts
from ssplace.formulas.cases import Cases
from ssplace.formulas.demand import StageDemand
from ssplace.formulas.exposure import stretched_moments
from ssplace.formulas.gamma import gamma_density
from ssplace.formulas.moments import Moments

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
# A delivery that is late by rounding error only is on time.
ON_TIME = 1 + 1e-9


def normal_fill_rate(lead: Moments, level: np.ndarray, demand: StageDemand, within: float) -> np.ndarray:
    """The paper's constraint (41): L - T(s) is taken to be normal."""
    if demand.factor is not None:
        overrun = stretched_moments(Moments(lead.mean - within, lead.variance), demand.factor)
        lead = Moments(overrun.mean + within, overrun.variance)
    slack = within * ON_TIME - lead.mean + level / demand.rate
    spread = np.sqrt(lead.variance + demand.dispersion * level / demand.rate**2)
    return np.where(spread > 0, special.ndtr(slack / np.maximum(spread, 1e-200)), slack >= 0)


def missed(
    lead: Cases, level: np.ndarray, demand: StageDemand, ahead: np.ndarray, within: float
) -> np.ndarray:
    """The share of units that come too late: P(L > tau, and s demands or more arrive in L - tau).

    The units `ahead` in a unit's own batch, known by three moments, count among those demands.
    """
    level = np.broadcast_to(level, lead.mean.shape)
    is_poisson = 1 / ON_TIME < demand.dispersion <= ON_TIME
    is_uncertain = demand.factor is not None
    if demand.dispersion > ON_TIME or (is_poisson and (is_uncertain or not within)):
        by_case = _missed_by_counts(lead, level, demand, ahead, within * ON_TIME)
    elif is_uncertain:
        late = lead.above(within * ON_TIME)
        by_case = late.chance * _missed_by_gaps(demand.at_stated_rate(late), level, demand, 0.0)
    else:
        by_case = _missed_by_gaps(lead, level, demand, within * ON_TIME)
    return (lead.chance * by_case).sum(axis=0)


def _missed_by_counts(
    lead: Cases, level: np.ndarray, demand: StageDemand, ahead: np.ndarray, allowed: float
) -> np.ndarray:
    """A unit is late if its overrun's demand, and the units ahead in its own batch, use up the level."""
    late = lead.above(allowed)
    mean, variance, third = np.add(demand.skewed_during(late), ahead[:, None, None])
    shift = counts.shift_for(mean, variance, third)
    return late.chance * np.where(level > 0, counts.exceedance(mean, variance, level - 1, shift), 1)


def _missed_by_gaps(lead: Cases, level: np.ndarray, demand: StageDemand, allowed: float) -> np.ndarray:
    """Demand that is Poisson or steadier has gamma gaps, so the time T that a level covers is gamma too."""
    dispersion = max(demand.dispersion, 1e-12)
    cover_shape = level / dispersion
    cover_scale = dispersion / demand.rate
    missed = lead.above(allowed).chance

    fixed = ~lead.is_random & (level > 0) & (missed > 0)
    missed[fixed] = special.gammainc(cover_shape[fixed], (lead.mean[fixed] - allowed) / cover_scale)
    random = lead.is_random & (level > 0)
    if random.any():
        origin, shape, scale = lead.gammas(random)
        missed[random] = _outlasts(shape, scale, allowed - origin, cover_shape[random], cover_scale)
    return missed


def _range_of(shape: np.ndarray, scale: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The ends between which a gamma lies but for a chance of about 1e-7."""
    reach = 5.5 * np.sqrt(shape)
    return scale * np.maximum(shape - reach, 0), scale * (shape + reach + 10)


def _outlasts(
    shape: np.ndarray, scale: np.ndarray, allowed: np.ndarray, cover_shape: np.ndarray, cover_scale: float
) -> np.ndarray:
    """P(G > allowed + T) for gammas G and T, integrated only over the range where both are uncertain."""
    lead_low, lead_high = _range_of(shape, scale)
    cover_low, cover_high = _range_of(cover_shape, cover_scale)
    low = np.maximum(lead_low - allowed, cover_low)
    width = np.maximum(np.minimum(lead_high - allowed, cover_high) - low, 0)

    # The substitution t = u^2 tames the steep start of a gamma of small shape.
    first = np.sqrt(low)
    last = np.sqrt(low + width)
    root = first[:, None] + (last - first)[:, None] * (_NODES + 1) / 2
    time = np.maximum(root * root, 1e-200)
    density = gamma_density(cover_shape[:, None], time / cover_scale) / cover_scale
    longer = special.gammaincc(shape[:, None], np.maximum(allowed[:, None] + time, 0) / scale[:, None])
    inside = (density * longer * root) @ _WEIGHTS

    before = special.gammainc(cover_shape, low / cover_scale)
    return before * special.gammaincc(shape, np.maximum(allowed + low, 0) / scale) + inside * (last - first)
