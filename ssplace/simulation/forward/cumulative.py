"""Cumulative counts: how many units have passed some point by each instant."""

from typing import NamedTuple

import numpy as np

# Instants are whole milliseconds, and amounts are rounded, so that what should be equal is.
TICKS_A_DAY = 86_400_000
DIGITS = 7


class Cumulative(NamedTuple):
    """A step function of time. By `times[i]`, `totals[i]` units have passed. Neither array ever falls."""

    times: np.ndarray
    totals: np.ndarray

    @property
    def amounts(self) -> np.ndarray:
        """The size of each step."""
        return np.diff(self.totals, prepend=0)

    def at(self, instants: np.ndarray) -> np.ndarray:
        """The total by each instant, with what passes at the instant itself."""
        steps_taken = np.searchsorted(self.times, instants, side="right")
        return np.append(0, self.totals)[steps_taken]

    def reaching(self, totals: np.ndarray) -> np.ndarray:
        """When each total has passed, or infinity if it never does."""
        return np.append(self.times, np.inf)[np.searchsorted(self.totals, totals)]

    def means(self, edges: np.ndarray) -> np.ndarray:
        """The total's mean over time, between each edge and the next."""
        moment = Cumulative(self.times, np.cumsum(self.amounts * self.times))
        area_so_far = self.at(edges) * edges - moment.at(edges)
        return np.diff(area_so_far) / np.diff(edges)

    def tidied(self, horizon: float) -> "Cumulative":
        """With one step for each instant, none that is empty, and none past the horizon."""
        is_last_of_instant = np.diff(self.times, append=np.inf) > 0
        kept = is_last_of_instant & (self.times <= horizon)
        times = self.times[kept]
        totals = self.totals[kept]
        rises = np.diff(totals, prepend=0) > 0
        return Cumulative(times[rises], totals[rises])


NOTHING = Cumulative(np.zeros(0), np.zeros(0))


def running_total(amounts: np.ndarray) -> np.ndarray:
    """The cumulative sum, without the drift of a million roundings."""
    return np.round(np.cumsum(amounts, dtype=np.longdouble).astype(float), DIGITS)


def whole_multiples(amounts: np.ndarray, size: float) -> np.ndarray:
    """How often `size` fits into each amount. An amount that is short only by rounding counts in full."""
    return np.floor((amounts + 2 * 10.0**-DIGITS) / size)
