"""The orders on one stage, and how many of them come during a random time.

The two-moment formulas read demand only through this file. `during` goes from a time to its demand, and
`time_behind` goes back from backorders to the delay in which they gathered.
"""

from dataclasses import dataclass

import numpy as np

from ssplace.formulas import lumps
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

    @classmethod
    def at(cls, chain: Chain, stage: int, third: float) -> "StageDemand":
        """The demand on a stage, in its own units, where it has this third central moment."""
        stream = chain.streams[stage]
        return cls(chain.rate[stage], chain.variance[stage], third, stream.lumps if stream else ())

    def in_packs(self, pack: float) -> "StageDemand":
        """The same demand, counted in packs of this many units. It must have no lumps."""
        return StageDemand(self.rate / pack, self.variance / pack**2, self.third / pack**3)

    @property
    def dispersion(self) -> float:
        """The variance over the rate, which is 1 for Poisson demand."""
        if not self.rate:
            return 1.0
        return self.variance / self.rate

    def during(self, time: Moments) -> Moments:
        """The demand during a random time, such as the lead time (section 4.2)."""
        mean = self.rate * time.mean
        variance = self.dispersion * mean + self.rate**2 * time.variance
        if self.lumps:
            variance = variance + lumps.added_variance(self.lumps, time)
        return Moments(mean, variance)

    def skewed_during(self, time: Cases) -> Skewed:
        """The same in each case, with the third central moment. Lumps add none."""
        mean, variance = self.during(time.moments)
        third = self.third * time.mean + 3 * self.variance * self.rate * time.variance
        return Skewed(mean, variance, third + self.rate**3 * time.third)

    def time_behind(self, units: Moments) -> Moments:
        """The time during which this demand arrives: the inverse of `during`."""
        unexplained = np.maximum(units.variance - self.dispersion * units.mean, 0)
        return Moments(units.mean / self.rate, unexplained / self.rate**2)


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
