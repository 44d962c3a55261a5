"""Outside demand, as the algorithms see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# The group of a stage whose rate is known.
NO_GROUP = -1


@dataclass(frozen=True, eq=False)
class Demand:
    """What outside customers order from each stage in one unit of time. Arrays have one entry a stage.

    A stage's true rate is `rate` times a gamma factor with mean 1, which holds over any lead time. Given
    the factors, demand is steady, and independent between stages and from one moment to the next; its
    variance is `variance` times the factor.
    """

    rate: np.ndarray
    variance: np.ndarray
    # The factor's coefficient of variation; 0 where the rate is known.
    cv: np.ndarray
    # Factors of one group are at the same quantile, and groups are independent. They are numbered from 0.
    group: np.ndarray

    @classmethod
    def stated(
        cls, rate: np.ndarray, sd: np.ndarray, cv: np.ndarray, labels: Sequence[str | None]
    ) -> "Demand":
        """From `demand_rate`, `demand_sd` (NaN means Poisson), `forecast_cv` and `forecast_group`."""
        variance = sd**2
        # sd = sqrt(rate) means Poisson too, though its square may be a hair off.
        is_poisson = np.isnan(variance) | np.isclose(variance, rate, rtol=1e-9, atol=0)
        cv = np.where(rate > 0, cv, 0.0)
        return cls(rate, np.where(is_poisson, rate, variance), cv, _numbered_groups(cv, labels))

    @cached_property
    def present(self) -> np.ndarray:
        """Whether each stage has any."""
        return self.rate > 0

    @property
    def shares(self) -> np.ndarray:
        """Each stage's share of all units sold, which is its weight in the overall fill rate."""
        return self.rate / self.rate.sum()

    @cached_property
    def groups(self) -> int:
        """How many independent errors there are; 0 if every rate is known."""
        return int(self.group.max()) + 1


def _numbered_groups(cv: np.ndarray, labels: Sequence[str | None]) -> np.ndarray:
    """Each stage's group. One with an uncertain rate and no label is a group of its own."""
    group = np.full(len(cv), NO_GROUP)
    numbers: dict[str | int, int] = {}
    for k in np.flatnonzero(cv).tolist():
        group[k] = numbers.setdefault(labels[k] or k, len(numbers))
    return group
