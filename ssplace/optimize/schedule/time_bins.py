"""A random time as a few cases, each with its own mean and variance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special


class TimeBins(NamedTuple):
    """`chance` has an entry for each bin. The others are as [time, bin]."""

    chance: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    def plus(self, other: "TimeBins") -> "TimeBins":
        """The sum of independent times, with a bin for each pair."""

        def summed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return (first[:, :, None] + second[:, None, :]).reshape(len(first), -1)

        chance = np.outer(self.chance, other.chance).ravel()
        return TimeBins(chance, summed(self.mean, other.mean), summed(self.variance, other.variance))


def gamma_bins(mean: np.ndarray, variance: np.ndarray, cuts: Sequence[float]) -> TimeBins:
    """Gamma times, cut at these quantiles. Either all are random, or none is and there is one bin."""
    if not variance.any():
        return TimeBins(np.ones(1), mean[:, None], variance[:, None])
    scale = (variance / mean)[:, None]
    shape = mean[:, None] / scale
    quantiles = np.array([0, *cuts, 1])
    chance = np.diff(quantiles)
    edges = special.gammaincinv(shape, quantiles)
    first = shape * np.diff(special.gammainc(shape + 1, edges)) / chance
    second = shape * (shape + 1) * np.diff(special.gammainc(shape + 2, edges)) / chance
    return TimeBins(chance, first * scale, np.maximum(second - first**2, 0) * scale**2)


def even_bins(longest: np.ndarray, count: int) -> TimeBins:
    """Times that are even between 0 and `longest`, such as the wait for a review."""
    if not longest.any():
        count = 1
    width = longest[:, None] / count
    return TimeBins(
        np.full(count, 1 / count), width * (np.arange(count) + 0.5), np.tile(width**2 / 12, count)
    )
