"""Simulated fill rates, their confidence limits, and whether each has passed or failed."""

from dataclasses import dataclass, field, fields, replace

import numpy as np
from scipy import special

# The standard errors on each side of a 95% interval.
Z_95 = 1.959964

# A variance below this is rounding error, which only a chance of shortage below the next can explain.
_ROUNDING_VARIANCE = 1e-12
_TINY_CHANCE = 1e-6


@dataclass(frozen=True)
class Rates:
    """Several fill rates. Every field is an array with one entry for each."""

    # The number of replications.
    count: np.ndarray
    # The sums of each replication's share on time, and of its square.
    on_time: np.ndarray
    squares: np.ndarray
    passed: np.ndarray
    failed: np.ndarray
    # True under importance sampling, where one replication can count for far less than a whole shortage.
    weighted: np.ndarray
    # Under uncertain rates one replication can count for more than a whole shortage: about this many.
    heaviness: np.ndarray = field(default_factory=lambda: np.ones(()))

    def __post_init__(self) -> None:
        object.__setattr__(self, "heaviness", np.broadcast_to(self.heaviness, np.shape(self.on_time)))

    @property
    def fill_rate(self) -> np.ndarray:
        return np.clip(self.on_time / self.count, 0, 1)

    @property
    def halfwidth(self) -> np.ndarray:
        """The longer side of the 95% interval."""
        low, high = self.limits(Z_95)
        return np.maximum(self.fill_rate - low, high - self.fill_rate)

    @property
    def variance(self) -> np.ndarray:
        """The variance of one replication."""
        return np.maximum(self.squares / self.count - self.fill_rate**2, 0)

    @property
    def undecided(self) -> np.ndarray:
        return ~(self.passed | self.failed)

    def limits(self, z: float) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper confidence limits at `z` standard errors.

        They are Wilson's where a replication is either on time or late. A mean over futures or stages
        varies less. Yet a sample may have missed a few replications in which all are late, so each limit
        allows for as many of the worst kind as would take the mean there.
        """
        share = self.fill_rate
        count, variance = self._as_plain()
        pull = z * z / count
        low = share - _reach(share, variance, pull)
        high = share + _reach(1 - share, variance, pull)
        return low, high

    def p_value(self, least: np.ndarray) -> np.ndarray:
        """The chance of so good a sample, if the true rate were only `least`.

        It is the exact binomial one (Clopper and Pearson's) where a replication is either on time or late.
        A mean over futures is taken to be of the worst kind that has its variance: all late, or else at one
        best share. Far in the tail this asks for less than `limits` does, which matters with many targets.
        """
        share = np.maximum(self.fill_rate, _TINY_CHANCE)
        count, variance = self._as_plain()
        best = share + variance / share
        at_best = count * share / best
        return special.betainc(at_best, count - at_best + 1, np.clip(least / best, 0, 1))

    def _as_plain(self) -> tuple[np.ndarray, np.ndarray]:
        """The count and the variance of a sample with no weights that would say as much."""
        share = self.fill_rate
        variance = self.variance
        binomial = share * (1 - share)

        # A weighted sample counts as the plain one that would be as precise.
        is_credible = (variance > _ROUNDING_VARIANCE) | (binomial < _TINY_CHANCE)
        is_rescaled = is_credible & (binomial > _ROUNDING_VARIANCE) & self.weighted
        gain = binomial / np.maximum(variance, _ROUNDING_VARIANCE)
        count = self.count * np.where(is_rescaled, gain, 1)
        # Heavy replications count as fewer plain ones.
        excess = variance / np.maximum(binomial, _TINY_CHANCE)
        heaviness = np.where((self.heaviness > 1) & ~self.weighted, np.maximum(self.heaviness, excess), 1)
        count = count / heaviness
        variance = np.where(self.weighted, binomial, np.minimum(variance / heaviness, binomial))
        return count, variance

    def decided(self, least: np.ndarray, z_pass: float, z_fail: float) -> "Rates":
        """Passes each rate that is surely at or above `least`, and fails each that is surely below it."""
        low, _ = self.limits(z_pass)
        _, high = self.limits(z_fail)
        passed = self.passed | (~self.failed & (low >= least))
        # The interval that a user is shown must bear the verdict out.
        passed &= (self.fill_rate - self.halfwidth >= least) | (least <= 0)
        failed = self.failed | (~passed & (high < least))
        return replace(self, passed=passed, failed=failed)

    def pooled_with(self, more: "Rates") -> "Rates":
        """The same verdicts, with the replications of `more` added."""
        return replace(
            self,
            count=self.count + more.count,
            on_time=self.on_time + more.on_time,
            squares=self.squares + more.squares,
        )

    def where(self, chosen: np.ndarray, other: "Rates") -> "Rates":
        """These rates, but with the `chosen` entries taken from `other`."""
        names = [each.name for each in fields(Rates)]
        return Rates(*(np.where(chosen, getattr(other, name), getattr(self, name)) for name in names))

    def __add__(self, other: "Rates") -> "Rates":
        """These entries, followed by the other's."""
        names = [each.name for each in fields(Rates)]
        return Rates(*(np.append(getattr(self, name), getattr(other, name)) for name in names))

    def __getitem__(self, entries: slice) -> "Rates":
        return Rates(*(getattr(self, each.name)[entries] for each in fields(Rates)))


def _reach(room: np.ndarray, variance: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """How far a mean may lie toward an end of its range that is `room` away. `pull` is z^2 over the count."""
    half = pull * (room - variance / np.maximum(room, 1e-100)) / 2
    return (half + np.sqrt(half * half + (1 + pull) * pull * variance)) / (1 + pull)
