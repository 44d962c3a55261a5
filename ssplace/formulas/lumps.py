"""Demand that comes in lumps: its variance over a time, and the two cases of one lump more or less."""

import numpy as np
from scipy import special

from ssplace.formulas.clark import Moments
from ssplace.network.streams import Lump


def added_variance(lumps: tuple[Lump, ...], time: Moments) -> np.ndarray:
    """What the lumps add to the variance of demand during `time`.

    A time of y periods holds floor(y) lumps, or one more with chance f = y - floor(y). That adds f (1 - f)
    squared lumps: in proportion to a short time, and a sixth on average for a long one.
    """
    total = np.zeros(time.mean.shape)
    for lump in lumps:
        variance = (time.variance + lump.jitter * time.mean) / lump.period**2
        total += lump.weight * _rounding(time.mean / lump.period, variance)
    return total


def _rounding(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """E f (1 - f) for a normal y: about the nearest whole number, or else from its Fourier series."""
    gap, sd = np.abs(mean - np.rint(mean)), np.sqrt(variance) + 1e-100
    score = np.minimum(gap / sd, 38)
    distance = gap * special.erf(score / np.sqrt(2)) + sd * np.sqrt(2 / np.pi) * np.exp(-score * score / 2)
    wave = np.cos(2 * np.pi * gap) * np.exp(-2 * np.pi**2 * variance) / np.pi**2
    normal = np.where(sd < 0.2, distance - gap * gap - variance, 1 / 6 - wave)
    # Near 0, a y that cannot be negative is far from normal.
    short = mean * np.maximum(1 - mean, 0.5) * mean / (mean + variance + 1e-300)
    return np.clip(normal, 0, short)


def split(
    lump: Lump, time: Moments, mean: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Demand with one lump less and one more: chances, means and variances, on a new first axis.

    One fit to both cases would have a long tail, where the truth stops at the second.
    """
    more = time.mean / lump.period % 1
    means = np.maximum(np.stack([mean - more * lump.size, mean + (1 - more) * lump.size]), 0)
    rest = np.maximum(variance - more * (1 - more) * lump.size**2, 0)
    return np.stack([1 - more, more]), means, rest * (means / np.maximum(mean, 1e-200))
