"""The orders on one stage, and how many of them come during a random time.

The two-moment formulas read demand only through this file. `during` goes from a time to its demand, and
`time_behind` goes back from backorders to the delay in which they gathered.
"""

from dataclasses import dataclass

import numpy as np

from ssplace.formulas import lumps
from ssplace.formulas.moments import Moments
from ssplace.network.chain import Chain
from ssplace.network.streams import Lump


@dataclass(frozen=True)
class StageDemand:
    """Outside demand and customers' orders together, in one unit of time."""

    rate: float
    variance: float
    # What lots and reviews downstream gather together, largest first.
    lumps: tuple[Lump, ...] = ()

    @classmethod
    def at(cls, chain: Chain, stage: int) -> "StageDemand":
        """The demand on a stage, in its own units."""
        stream = chain.streams[stage]
        return cls(chain.rate[stage], chain.variance[stage], stream.lumps if stream else ())

    def in_packs(self, pack: float) -> "StageDemand":
        """The same demand, counted in packs of this many units. It must have no lumps."""
        return StageDemand(self.rate / pack, self.variance / pack**2)

    @property
    def dispersion(self) -> float:
        """The variance over the rate, which is 1 for Poisson demand."""
        if not self.rate:
            return 1.0
        return self.variance / self.rate

    def during(self, time: Moments) -> Moments:
        """The demand during a random time, such as the lead time (section 4.2)."""
        mean = self.rate * time.mean
        return Moments(mean, self.dispersion * mean + self.rate**2 * time.variance)

    def with_lumps_during(self, time: Moments) -> Moments:
        """The same, with the variance that the lumps add."""
        variance = self.variance * time.mean + self.rate**2 * time.variance
        return Moments(self.rate * time.mean, variance + lumps.added_variance(self.lumps, time))

    def time_behind(self, units: Moments) -> Moments:
        """The time during which this demand arrives: the inverse of `during`."""
        unexplained = np.maximum(units.variance - self.dispersion * units.mean, 0)
        return Moments(units.mean / self.rate, unexplained / self.rate**2)


def own_batch(dispersion: float) -> tuple[float, float]:
    """The mean and variance of the units ahead of a unit in its own batch, for logarithmic batches."""
    ahead = max(dispersion - 1, 0) / 2
    return ahead, ahead + 5 * ahead * ahead / 3
