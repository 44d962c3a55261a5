"""The orders on one stage, and how many of them come during a random time.

The two-moment formulas read demand only through this file. `during` goes from a time to its demand, and
`time_behind` goes back from backorders to the delay in which they gathered.
"""

from dataclasses import dataclass, replace

import numpy as np

from ssplace.formulas import exposure, lumps
from ssplace.formulas.cases import Cases
from ssplace.formulas.moments import Moments, Skewed
from ssplace.network.chain import Chain
from ssplace.network.demand import Demand
from ssplace.network.streams import Lump


@dataclass(frozen=True)
class StageDemand:
    """Outside demand and customers' orders together, in one unit of time."""

    rate: float
    variance: float
    third: float = 0.0
    # What lots and reviews downstream gather together, largest first.
    lumps: tuple[Lump, ...] = ()
    # What an uncertain rate is multiplied by: one factor, or one for each case of the kit, as [case, row].
    factor: Skewed | None = None

    @classmethod
    def at(cls, chain: Chain, stage: int, third: float, factor: Skewed | None) -> "StageDemand":
        """The demand on a stage, in its own units, where it has this third central moment."""
        stream = chain.streams[stage]
        return cls(chain.rate[stage], chain.variance[stage], third, stream.lumps if stream else (), factor)

    def in_packs(self, pack: float) -> "StageDemand":
        """The same demand, counted in packs of this many units. It must have no lumps."""
        return StageDemand(self.rate / pack, self.variance / pack**2, self.third / pack**3, (), self.factor)

    def under(self, factor: Skewed | None) -> "StageDemand":
        """The same demand, where something more is known of its factor."""
        if factor is self.factor:
            return self
        return replace(self, factor=factor)

    def factor_in(self, time: Moments) -> Skewed | None:
        """The factor in each case of a time. Those of one case of the kit lie side by side."""
        if self.factor is None or not self.factor.mean.ndim:
            return self.factor
        each = len(time.mean) // len(self.factor.mean)
        return Skewed(*(np.repeat(part, each, axis=0) for part in self.factor))

    def at_stated_rate(self, time: Cases) -> Cases:
        """The time in which the stated rate would give this time's demand."""
        factor = self.factor_in(time.moments)
        if factor is None:
            return time
        return exposure.stretched(time, factor)

    @property
    def dispersion(self) -> float:
        """The variance over the rate, which is 1 for Poisson demand."""
        if not self.rate:
            return 1.0
        return self.variance / self.rate

    def during(self, time: Moments) -> Moments:
        """The demand during a random time, such as the lead time (section 4.2)."""
        factor = self.factor_in(time)
        stated = time if factor is None else exposure.stretched_moments(time, factor)
        mean = self.rate * stated.mean
        variance = self.dispersion * mean + self.rate**2 * stated.variance
        if self.lumps:
            variance = variance + lumps.added_variance(self.lumps, time, factor)
        return Moments(mean, variance)

    def skewed_during(self, time: Cases) -> Skewed:
        """The same in each case, with the third central moment. Lumps add none."""
        mean, variance = self.during(time.moments)
        time = self.at_stated_rate(time)
        third = self.third * time.mean + 3 * self.variance * self.rate * time.variance
        return Skewed(mean, variance, third + self.rate**3 * time.third)

    def time_behind(self, units: Moments) -> Moments:
        """The time during which this demand arrives at the stated rate: the inverse of `during`."""
        unexplained = np.maximum(units.variance - self.dispersion * units.mean, 0)
        return Moments(units.mean / self.rate, unexplained / self.rate**2)

    def factor_in_shortage(
        self, time: Cases, short: Moments, level: np.ndarray, unordered: tuple[float, float] = (0.0, 0.0)
    ) -> np.ndarray:
        """As `exposure.factor_in_shortage`, for the demand during `time`, as [case, row].

        `unordered` has the mean and variance of what else the level must cover.
        """
        factor = self.factor_in(time.moments)
        assert factor is not None
        by_case = self.during(time.moments)
        mean = (time.chance * by_case.mean).sum(axis=0)
        variance = (time.chance * (by_case.variance + (by_case.mean - mean) ** 2)).sum(axis=0)
        excess = factor.mean * (factor.mean - 1) + factor.variance
        covariance = self.rate * (time.chance * excess * time.mean).sum(axis=0)
        unordered_mean, unordered_variance = unordered
        slope = np.maximum(covariance, 0) / (variance + unordered_variance + 1e-200)
        return exposure.factor_in_shortage(slope, short, level, mean + unordered_mean)


def in_real_time(delay: Moments, factor: np.ndarray) -> Moments:
    """A unit's delay, from the time in which the stated rate would give the backorders of this factor."""
    square = (delay.variance + delay.mean**2) / factor
    return Moments(delay.mean, np.maximum(square - delay.mean**2, 0))


def outside_skews(demand: Demand) -> list[float]:
    """The skewness of each stage's outside demand in one unit of time.

    Above Poisson variance it comes in logarithmic batches, and below it with gamma gaps.
    """
    dispersion = demand.variance / np.maximum(demand.rate, 1e-200)
    return (np.maximum(2 * dispersion - 1, dispersion) / np.sqrt(demand.variance + 1e-200)).tolist()


def own_batch(dispersion: float) -> np.ndarray:
    """The mean, variance and third central moment of the units ahead of one in its logarithmic batch."""
    ahead = max(dispersion - 1, 0) / 2
    return np.array([ahead, ahead + 5 * ahead**2 / 3, ahead + 5 * ahead**2 + 6 * ahead**3])
