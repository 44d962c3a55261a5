"""The two numbers by which program P knows a random time or quantity."""

from typing import NamedTuple

import numpy as np

from ssplace.network.times import Time


class Moments(NamedTuple):
    """Means and variances, in two arrays of one shape."""

    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, time: Time, size: int = 1) -> "Moments":
        """The moments of one time, repeated `size` times."""
        return cls(np.full(size, time.mean), np.full(size, time.variance))

    def plus(self, time: Time) -> "Moments":
        """The moments of the sum with an independent time."""
        return Moments(self.mean + time.mean, self.variance + time.variance)

    def take(self, index: np.ndarray | slice | int) -> "Moments":
        return Moments(self.mean[index], self.variance[index])

    def where(self, condition: np.ndarray, other: "Moments") -> "Moments":
        """These moments where `condition` holds, and the other's elsewhere."""
        return Moments(
            np.where(condition, self.mean, other.mean),
            np.where(condition, self.variance, other.variance),
        )


class Skewed(NamedTuple):
    """Means and variances, with the third central moments that the network's structure implies."""

    mean: np.ndarray
    variance: np.ndarray
    third: np.ndarray
