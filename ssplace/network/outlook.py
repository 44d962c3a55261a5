"""A forecast as the algorithms see it: each stage's rate of outside demand in each period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# What comes after the last period is taken from this many days at its end, so that no weekday sets it.
_LAST_DAYS = 7


@dataclass(frozen=True, eq=False)
class Outlook:
    """Times are in the network's unit, from the start of the first period. Stages are in the chain's order.

    Before the first period demand runs at that period's rate, and after the last at that of its last week.
    """

    # The start of each period, and the end of the last.
    edges: np.ndarray
    # As [period, stage].
    rates: np.ndarray
    # The length of a day.
    day: float = 1.0

    def __len__(self) -> int:
        return len(self.rates)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def totals(self) -> np.ndarray:
        """The expected demand, as [period, stage]."""
        return self.rates * self.lengths[:, None]

    @property
    def mean_rates(self) -> np.ndarray:
        return self.totals.sum(axis=0) / self.edges[-1]

    @cached_property
    def later_rates(self) -> np.ndarray:
        """Each stage's rate after the last period."""
        is_recent = self.edges[1:] > self.edges[-1] - (_LAST_DAYS - 0.5) * self.day
        return self.totals[is_recent].sum(axis=0) / self.lengths[is_recent].sum()

    def sold_by(self, stages: np.ndarray | int, times: np.ndarray) -> np.ndarray:
        """The expected demand from time 0 to each time. `stages` and `times` are broadcast together."""
        sold, rates = self._running_totals
        period = np.maximum(np.searchsorted(self.edges, times, side="right") - 1, 0)
        return sold[period, stages] + rates[period, stages] * (times - self.edges[period])

    def of_stages(self, stages: np.ndarray) -> "Outlook":
        return Outlook(self.edges, self.rates[:, stages], self.day)

    @cached_property
    def _running_totals(self) -> tuple[np.ndarray, np.ndarray]:
        """The demand so far at each edge, and the rate from there on, both as [edge, stage]."""
        sold = np.cumsum(np.vstack([0 * self.later_rates, self.totals]), axis=0)
        return sold, np.vstack([self.rates, self.later_rates])
