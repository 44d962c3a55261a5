"""The wait for a kit: the later of two arrivals, by Clark (1961)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.network.times import Time


class Moments(NamedTuple):
    """The mean and variance of a time."""

    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, time: Time, size: int = 1) -> "Moments":
        return cls(np.full(size, time.mean), np.full(size, time.variance))

    def plus(self, time: Time) -> "Moments":
        return Moments(self.mean + time.mean, self.variance + time.variance)

    def take(self, index: np.ndarray | slice) -> "Moments":
        return Moments(self.mean[index], self.variance[index])


def later_of(a: Moments, b: Moments) -> Moments:
    """The moments of max(A, B), as if A and B were independent and normal."""
    gap = a.mean - b.mean
    spread = np.sqrt(a.variance + b.variance)
    score = np.clip(gap / (spread + 1e-200), -38, 38)
    a_last = special.ndtr(score)
    b_last = 1 - a_last
    bump = spread * np.exp(-0.5 * score * score) / np.sqrt(2 * np.pi)
    mean = np.maximum(a.mean * a_last + b.mean * b_last + bump, np.maximum(a.mean, b.mean))
    # Written about the mean, so that long times with little spread keep their digits.
    variance = a.variance * a_last + b.variance * b_last
    variance += gap * gap * a_last * b_last + bump * (gap * (b_last - a_last) - bump)
    return Moments(mean, np.maximum(variance, 0))
