"""Demand that comes in lumps: its variance over a time, and the two cases of one lump more or less."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas.clark import LARGEST_SCORE
from ssplace.formulas.exposure import stretched_moments
from ssplace.formulas.moments import Moments, Skewed
from ssplace.network.streams import Lump

# With a smaller standard deviation, a number of periods stays beside one whole number.
_NARROW = 0.2


class DemandCases(NamedTuple):
    """Demand as a mixture. The first axis of each array is the case."""

    chance: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def added_variance(lumps: tuple[Lump, ...], time: Moments, factor: Skewed | None = None) -> np.ndarray:
    """What the lumps add to the variance of demand during `time`, at `factor` times the stated rate.

    A time of y periods holds floor(y) lumps, or one more with chance f = y - floor(y). That adds f (1 - f)
    squared lumps: in proportion to a short time, and a sixth on average for a long one.
    """
    total = np.zeros(time.mean.shape)
    for lump in lumps:
        weight: np.ndarray | float = lump.weight
        own = time
        # A higher rate makes a lot's lumps more frequent, and a review's larger.
        if factor is not None and lump.jitter:
            own = stretched_moments(time, factor)
        elif factor is not None:
            weight = weight * (factor.mean**2 + factor.variance)
        variance = (own.variance + lump.jitter * own.mean) / lump.period**2
        total += weight * _rounding_variance(own.mean / lump.period, variance)
    return total


def split(lump: Lump, time: Moments, demand: Moments, factor: Skewed | None) -> DemandCases:
    """The `demand` during `time`, as the cases with one lump less and one more.

    One fit to both cases would have a long tail, where the truth stops at the second.
    """
    periods = time.mean / lump.period
    size: np.ndarray | float = lump.size
    # The squared cv of a factor that scales both cases.
    scaling: np.ndarray | float = 0.0
    if factor is not None and lump.jitter:
        periods = periods * factor.mean
    elif factor is not None:
        size = size * factor.mean
        scaling = factor.variance / factor.mean**2

    more = periods % 1
    with_less = demand.mean - more * size
    with_more = demand.mean + (1 - more) * size
    means = np.maximum(np.stack([with_less, with_more]), 0)
    between = more * (1 - more) * size**2
    rest = np.maximum(demand.variance - between - scaling * (between + demand.mean**2), 0)
    variances = rest * (means / np.maximum(demand.mean, 1e-200)) + scaling * means**2
    return DemandCases(np.stack([1 - more, more]), means, variances)


def _rounding_variance(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """E f (1 - f), where f is the fraction of a normal y with these moments."""
    gap = np.abs(mean - np.rint(mean))
    sd = np.sqrt(variance) + 1e-100
    score = np.minimum(gap / sd, LARGEST_SCORE)
    distance = gap * special.erf(score / np.sqrt(2)) + sd * np.sqrt(2 / np.pi) * np.exp(-score * score / 2)
    near_one_number = distance - gap * gap - variance
    by_fourier_series = 1 / 6 - np.cos(2 * np.pi * gap) * np.exp(-2 * np.pi**2 * variance) / np.pi**2
    normal = np.where(sd < _NARROW, near_one_number, by_fourier_series)
    # Near 0, a y that cannot be negative is far from normal.
    most = mean * np.maximum(1 - mean, 0.5) * mean / (mean + variance + 1e-300)
    return np.clip(normal, 0, most)
