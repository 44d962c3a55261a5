"""The level that one stage needs for its target: on its recorded lines, and by the model.

Stock here is that of a single stage whose supply is never short. Times are in periods of the record.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas import service
from ssplace.formulas.cases import Cases
from ssplace.formulas.demand import StageDemand, own_batch
from ssplace.formulas.exposure import Exposure

# A random time stands for these normal scores, with these chances.
_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
# The wait for a review, and the place in a lot, stand for so many evenly spread values.
_WAITS = 4
_PLACES = 8
# A search for a level tries so many at once.
_TRIED = 16
# A delivery that is late by less than this share of a period is rounding error.
_ON_TIME = 1e-6

# The share of units that come late, at each of several levels.
Lateness = Callable[[np.ndarray], np.ndarray]


class Replenishment(NamedTuple):
    """How a stage is replenished, and what it promises."""

    lead: float
    lead_variance: float = 0.0
    review: float = 0.0
    service_time: float = 0.0
    lot: int = 1
    target: float = 0.95

    def in_periods(self, scale: float) -> "Replenishment":
        """From the network's unit of time, which has `scale` periods."""
        return self._replace(
            lead=self.lead * scale,
            lead_variance=self.lead_variance * scale**2,
            review=self.review * scale,
            service_time=self.service_time * scale,
        )

    @property
    def window(self) -> float:
        """The mean time that its stock must last."""
        return self.lead + self.review / 2 - self.service_time

    def windows(self, tick: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """The times that its stock may have to last, and their chances.

        Where demand comes only at multiples of a `tick`, it waits a whole number of them for a review.
        """
        leads = np.array([self.lead])
        chances = np.ones(1)
        if self.lead_variance:
            shape = self.lead**2 / self.lead_variance
            leads = special.gammaincinv(shape, special.ndtr(_SCORES)) * self.lead / shape
            chances = _WEIGHTS / _WEIGHTS.sum()
        waits = np.zeros(1)
        if self.review:
            waits = self.review * (np.arange(_WAITS) + 0.5) / _WAITS
        ticks = self.review / tick if tick else math.nan
        if tick and math.isclose(ticks, round(ticks)):
            waits = np.floor(waits / tick) * tick
        windows = np.add.outer(leads, waits).ravel() - self.service_time
        return np.maximum(windows, 0), np.repeat(chances, len(waits)) / len(waits)

    def positions(self, levels: np.ndarray) -> np.ndarray:
        """By level: the inventory positions that it leads to, which are spread over one lot."""
        places = min(self.lot, _PLACES)
        return levels[:, None] - ((np.arange(places) + 0.5) * self.lot / places - 0.5)


class DatedLines(NamedTuple):
    """One stage's demand, in order of time. Periods are counted from the start of the record."""

    instants: np.ndarray
    quantities: np.ndarray
    # By line: the time for which the record before it has no gap.
    known_for: np.ndarray
    # Every instant is a multiple of this, or it is 0.
    tick: float


class RecordedLateness:
    """As a replay would count it: each line comes at once, just after any delivery of that instant.

    It leaves out the lines whose lead time reaches into a gap, or back before the item's first sale.
    """

    def __init__(self, lines: DatedLines, supply: Replenishment) -> None:
        self._supply = supply
        windows, chances = supply.windows(lines.tick)
        total = np.append(0, np.cumsum(lines.quantities))
        kept = np.flatnonzero(lines.known_for >= supply.window)
        instants = lines.instants[kept]
        quantities = lines.quantities[kept]

        # By window and line: the units that are ahead of it, and are still on order when it is due.
        takes_time = windows > _ON_TIME
        first = np.searchsorted(lines.instants, instants - windows[takes_time, None] + _ON_TIME)
        ahead = total[kept] - total[first]
        weights = np.broadcast_to(chances[takes_time, None] / (quantities.sum() or 1), ahead.shape)

        # The units late are those of a line above the level: the excess with it, less that without it.
        points = np.append(ahead + quantities, ahead)
        order = np.argsort(points)
        signed = np.append(weights, -weights)[order]
        self._points = points[order]
        self._weight_above = np.append(np.cumsum(signed[::-1])[::-1], 0)
        self._sum_above = np.append(np.cumsum((signed * self._points)[::-1])[::-1], 0)

        distinct, instant = np.unique(instants, return_inverse=True)
        # The times from each instant with demand to the next.
        self.gaps = np.diff(distinct)
        # About so many independent chances of a shortage: no more than the lead times, or the instants.
        self.trials = 0.0
        # The size of a typical unit's order, and the spread of the levels that lines need to be served.
        self._size = 1.0
        self._spread = 0.0
        if ahead.size:
            at_once = np.bincount(instant, quantities)
            self._size = at_once @ at_once / at_once.sum()
            lead_times = self.gaps.sum() / max(supply.window, _ON_TIME) + 1
            self.trials = min(at_once.sum() / self._size, lead_times)
            self._spread = float(np.std(ahead + quantities))

    @property
    def highest(self) -> float:
        """A level at which nothing is late."""
        return math.ceil(self._points.max(initial=0)) + self._supply.lot

    def __call__(self, levels: np.ndarray) -> np.ndarray:
        positions = self._supply.positions(levels)
        above = np.searchsorted(self._points, positions)
        late = self._sum_above[above] - positions * self._weight_above[above]
        return np.clip(late.mean(axis=1), 0, 1)

    def beyond(self, levels: np.ndarray) -> np.ndarray:
        """The share late of an order that needs more than any on the record, by an exponential amount."""
        short = self._points.max(initial=0) - self._supply.positions(levels)
        tail = self._spread * np.exp(np.minimum(short, 0) / (self._spread + 1e-100))
        return np.minimum((np.maximum(short, 0) + tail) / self._size, 1).mean(axis=1)


class DemandModel(NamedTuple):
    """Demand in one period, as the network's keys describe it."""

    mean: float
    variance: float
    cv: float

    def lateness(self, supply: Replenishment) -> Lateness:
        """By the two-moment formulas, which also take levels that are not whole."""
        windows, chances = supply.windows()
        factor = None
        if self.cv:
            exposure = Exposure(self.cv**2, 2 * self.cv**4, self.cv**2)
            factor = exposure.met_by_a_unit(exposure.factor)
        dispersion = self.variance / self.mean
        third = self.variance * max(2 * dispersion - 1, dispersion)
        demand = StageDemand(self.mean, self.variance, third, factor=factor)

        def late(levels: np.ndarray) -> np.ndarray:
            positions = supply.positions(levels)
            zeros = np.zeros((len(windows), positions.size))
            cases = Cases(chances[:, None] + zeros, windows[:, None] + zeros, zeros, zeros)
            missed = service.missed(cases, positions.ravel(), demand, own_batch(dispersion), 0.0)
            return missed.reshape(positions.shape).mean(axis=1)

        return late


def lowest_level(late: Lateness, target: float, guess: float) -> float:
    """The lowest whole level that meets a target. The search is quickest if it is at most `guess`."""
    low = -1.0
    high = max(math.ceil(guess), 1.0)
    while True:
        levels = np.unique(np.ceil(np.linspace(low + 1, high, _TRIED)))
        enough = late(levels) <= 1 - target
        if not enough.any():
            low = high
            high *= 2
            continue
        first = int(enough.argmax())
        if first:
            low = levels[first - 1]
        high = levels[first]
        if high <= low + 1:
            return float(high)
