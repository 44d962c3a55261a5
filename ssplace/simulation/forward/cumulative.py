"""Cumulative counts: how many units have passed some point by each instant."""

from typing import NamedTuple

import numpy as np

from ssplace.simulation.forward import walks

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
        amounts = self.totals.astype(float)
        amounts[1:] -= self.totals[:-1]
        return amounts

    def at(self, instants: np.ndarray) -> np.ndarray:
        """The total by each instant, with what passes at the instant itself."""
        totals = np.empty(len(instants))
        walks.totals_at(*self._floats(), _as_floats(instants), totals)
        return totals

    def reaching(self, totals: np.ndarray) -> np.ndarray:
        """When each total has passed, or infinity if it never does."""
        times = np.empty(len(totals))
        walks.times_reaching(*self._floats(), _as_floats(totals), times)
        return times

    def lesser(self, other: "Cumulative") -> "Cumulative":
        """What has passed in both, with one step for each instant and none that is empty."""
        times, totals = np.empty((2, len(self.times) + len(other.times)))
        kept = walks.lesser(*self._floats(), *other._floats(), times, totals)
        return Cumulative(times[:kept], totals[:kept])

    def plus_steps(self, since: np.ndarray, heights: np.ndarray) -> "Cumulative":
        """With each of the `heights` added from its instant until the next. The totals may then fall."""
        times, totals = np.empty((2, len(self.times) + len(since)))
        walks.positions_wanted(*self._floats(), _as_floats(since), _as_floats(heights), times, totals)
        return Cumulative(times, totals)

    def means(self, edges: np.ndarray) -> np.ndarray:
        """The total's mean over time, between each edge and the next."""
        moment = Cumulative(self.times, np.cumsum(self.amounts * self.times))
        area_so_far = self.at(edges) * edges - moment.at(edges)
        return np.diff(area_so_far) / np.diff(edges)

    def tidied(self, horizon: float) -> "Cumulative":
        """With one step for each instant, none that is no rise, and none past the horizon."""
        times, totals = np.empty((2, len(self.times)))
        kept = walks.tidy(*self._floats(), float(horizon), times, totals)
        return Cumulative(times[:kept], totals[:kept])

    def _floats(self) -> tuple[np.ndarray, np.ndarray]:
        return _as_floats(self.times), _as_floats(self.totals)


def _as_floats(values: np.ndarray) -> np.ndarray:
    """The one type of array for which the walks are compiled."""
    return np.ascontiguousarray(values, float)


NOTHING = Cumulative(np.zeros(0), np.zeros(0))


def running_total(amounts: np.ndarray) -> np.ndarray:
    """The cumulative sum, without the drift of a million roundings."""
    if (amounts == np.floor(amounts)).all():
        return np.cumsum(amounts, dtype=float)
    return np.round(np.cumsum(amounts, dtype=np.longdouble).astype(float), DIGITS)


def whole_multiples(amounts: np.ndarray, size: float) -> np.ndarray:
    """How often `size` fits into each amount. An amount that is short only by rounding counts in full."""
    return np.floor((amounts + 2 * 10.0**-DIGITS) / size)
