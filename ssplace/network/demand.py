"""Outside demand, as the algorithms see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Demand:
    """What outside customers order from each stage in one unit of time. Arrays have one entry a stage.

    Demand is steady, and independent between stages and from one moment to the next.
    """

    rate: np.ndarray
    variance: np.ndarray

    @classmethod
    def stated(cls, rate: np.ndarray, sd: np.ndarray) -> "Demand":
        """From a network's `demand_rate` and `demand_sd`, where NaN means Poisson."""
        variance = sd**2
        # sd = sqrt(rate) means Poisson too, though its square may be a hair off.
        is_poisson = np.isnan(variance) | np.isclose(variance, rate, rtol=1e-9, atol=0)
        return cls(rate, np.where(is_poisson, rate, variance))

    @cached_property
    def present(self) -> np.ndarray:
        """Whether each stage has any."""
        return self.rate > 0

    @property
    def shares(self) -> np.ndarray:
        """Each stage's share of all units sold, which is its weight in the overall fill rate."""
        return self.rate / self.rate.sum()
