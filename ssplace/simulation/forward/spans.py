"""Fill rates over spans of a forecast, and how sure the laps make of them.

A target has to hold in every *span*: a period, or where periods are short, any four weeks of them. A span's
share of late units is a ratio of two sums over independent laps. A few bad laps make most of it, so its
limits are Fay and Feuer's gamma limits, which allow for one more lap in which every unit is late.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.simulation.forward.tuning import LapTuning

# Lengths that differ by less than this share are equal.
_ROUNDING = 1e-9
# Stands for 0 in a denominator.
_TINY = 1e-100
# A typical span has fewer orders than this share of them.
_TYPICAL = 0.75
# A sample's size is looked for among these, in steps of a tenth.
_SIZES = np.unique(np.ceil(1.1 ** np.arange(30, 170)))


def spans_of(days: np.ndarray, orders: np.ndarray, tuning: LapTuning) -> np.ndarray:
    """Which periods each span has, as [span, period], from the periods' lengths and expected orders.

    Periods with no demand belong to none, unless they are shorter than the time from one span to the next.
    """
    elapsed = np.append(0, np.cumsum(days)) * (1 + _ROUNDING)
    week = (elapsed[:-1] // tuning.start_days).astype(int)
    selling = np.flatnonzero(np.bincount(week, orders)[week] > 0)
    if not len(selling):
        return np.zeros((0, len(days)), bool)
    length = np.append(0, np.cumsum(days[selling]))
    count = np.append(0, np.cumsum(orders[selling]))
    least_length = tuning.span_days * (1 - _ROUNDING)

    firsts = np.flatnonzero(np.diff(week[selling], prepend=-1))
    ends = np.maximum(
        np.searchsorted(length, length[firsts] + least_length),
        np.searchsorted(count, count[firsts] + tuning.span_orders),
    )
    # The last span ends with the forecast, and starts as late as it can.
    latest = min(
        np.searchsorted(length, length[-1] - least_length, side="right"),
        np.searchsorted(count, count[-1] - tuning.span_orders, side="right"),
    )
    is_earlier = ends < len(selling)
    firsts = np.append(firsts[is_earlier], max(latest - 1, 0))
    ends = np.append(ends[is_earlier], len(selling))

    spans = np.zeros((len(firsts), len(days)), bool)
    order = np.arange(len(selling))
    spans[:, selling] = (order >= firsts[:, None]) & (order < ends[:, None])
    return spans


def tolerance_of(target: float, tuning: LapTuning) -> float:
    """How far below the target a span's fill rate may be and still count as met."""
    return min(tuning.tolerance, tuning.shortfall_share * (1 - target))


class Misses(NamedTuple):
    """Estimated shares of late units."""

    share: np.ndarray
    # The square of the standard error, and what one more lap would add if all its units were late.
    variance: np.ndarray
    one_lap: np.ndarray

    def upper(self, chance: float) -> np.ndarray:
        """The limit that the true share passes with at most this chance."""
        mean = self.share + self.one_lap
        scale = (self.variance + self.one_lap**2) / mean
        return np.minimum(scale * special.gammainccinv(mean / scale, chance), 1)

    def lower(self, chance: float) -> np.ndarray:
        mean = np.maximum(self.share, _TINY)
        scale = np.maximum(self.variance / mean, _ROUNDING * mean)
        return scale * special.gammaincinv(mean / scale, chance)


@dataclass(frozen=True)
class LapSums:
    """Sums over laps of the units asked for and late, and of their products. Each has an entry a span."""

    laps: int
    demand: np.ndarray
    late: np.ndarray
    demand_squares: np.ndarray
    late_squares: np.ndarray
    products: np.ndarray

    @classmethod
    def of(cls, demand: np.ndarray, late: np.ndarray) -> "LapSums":
        """From arrays as [lap, span]."""
        terms = (demand, late, demand**2, late**2, demand * late)
        return cls(len(demand), *(term.sum(axis=0) for term in terms))

    def __add__(self, other: "LapSums") -> "LapSums":
        return LapSums(*(own + vars(other)[key] for key, own in vars(self).items()))

    @property
    def misses(self) -> Misses:
        demand = np.maximum(self.demand, _TINY)
        share = np.clip(self.late / demand, 0, 1)
        residuals = self.late_squares - 2 * share * self.products + share**2 * self.demand_squares
        one_lap = np.where(self.demand > 0, self.demand_squares / demand**2, 1)
        return Misses(share, np.maximum(residuals, 0) / demand**2, one_lap)

    def typical(self, share: float, laps: np.ndarray) -> Misses:
        """What each of these numbers of laps would show of a span like these that misses this `share`."""
        misses = self.misses
        one_lap = np.quantile(misses.one_lap, _TYPICAL)
        # The variance is about in proportion to the share. With none late so far, take the worst case.
        variance = share * one_lap
        if misses.share.any():
            variance = min(share * misses.variance.sum() / misses.share.sum(), variance)
        return Misses(np.array(share), variance * self.laps / laps, one_lap * self.laps / laps)

    def laps_for(self, share: float, reach: float, chance: float) -> float:
        """The laps with which such a span has its upper limit within `reach`."""
        too_few = np.count_nonzero(self.typical(share, _SIZES).upper(chance) > share + reach)
        return float(_SIZES[min(int(too_few), len(_SIZES) - 1)])
