"""Outside demand at a rate that changes, drawn for many laps of a forecast at once.

It is the steady demand of the model on a clock that runs at the rate: Poisson orders of logarithmic size, or
single units with gamma gaps. A *position* on that clock is the demand that is expected so far.
"""

from typing import NamedTuple

import numpy as np

# A variance within this share of the rate is Poisson's.
_ROUNDING = 1e-9
# Single orders are drawn unless they are this many times as many as the lumps would be.
_MANY_ORDERS = 1.3
# Cells are up to this share wider or narrower than their mean.
_UNEVEN = 0.3
# Laps take turns at so many cuttings into cells, over which the errors of each average out.
_GRIDS = 200


class Drawn(NamedTuple):
    """Demands in order of lap, and then of time. Some may be of no units."""

    lap: np.ndarray
    # On the lap's own clock.
    time: np.ndarray
    units: np.ndarray


class DemandDrawer:
    """One stage's demand in a lap.

    Args:
        knots: rising times, between which the rate is constant.
        rates, lumps: for each stretch between two knots, that rate, and the units that may come as one.
        dispersion: the variance of demand over its rate.
        most_lumps: lumps grow where there would be more than this.
    """

    def __init__(
        self, knots: np.ndarray, rates: np.ndarray, lumps: np.ndarray, dispersion: float, most_lumps: int
    ) -> None:
        self.knots = knots
        self.dispersion = dispersion
        totals = rates * np.diff(knots)
        self.positions = np.append(0, np.cumsum(totals))
        self.total = self.positions[-1]

        self.order_size = 1.0
        if dispersion > 1 + _ROUNDING:
            self.order_size = (dispersion - 1) / np.log(dispersion)
        orders = self.total / self.order_size
        counted = np.append(0, np.cumsum(totals / np.maximum(lumps, self.order_size)))
        count = min(int(np.ceil(counted[-1])), most_lumps)
        # The lumps so far at each knot, or None where orders come singly.
        self.counted = counted if count and orders > _MANY_ORDERS * count else None
        self.events = orders if self.counted is None else count

    def draw(self, factors: np.ndarray, rng: np.random.Generator) -> Drawn:
        """One lap for each of the `factors`, by which its rate is multiplied."""
        if self.counted is None:
            return self._orders(factors, rng)
        return self._lumps(self.counted, factors, rng)

    def _times(self, positions: np.ndarray) -> np.ndarray:
        return np.interp(positions, self.positions, self.knots)

    def _orders(self, factors: np.ndarray, rng: np.random.Generator) -> Drawn:
        """One process runs through all the laps."""
        ends = np.cumsum(factors * self.total)
        arrived = self._arrivals(ends[-1], rng)
        lap = np.searchsorted(ends, arrived, side="right")
        time = self._times(self.total - (ends[lap] - arrived) / factors[lap])
        if self.order_size == 1:
            return Drawn(lap, time, np.ones(len(lap)))
        return Drawn(lap, time, rng.logseries(1 - 1 / self.dispersion, len(lap)).astype(float))

    def _arrivals(self, end: float, rng: np.random.Generator) -> np.ndarray:
        if self.dispersion >= 1 - _ROUNDING:
            return np.sort(rng.uniform(0, end, rng.poisson(end / self.order_size)))
        # The first gap is the rest of one that is under way, which is more likely to be a long one.
        spread = max(self.dispersion, _ROUNDING)
        arrived = rng.random(1) * rng.gamma(1 / spread + 1, spread)
        while arrived[-1] < end:
            gaps = rng.gamma(1 / spread, spread, int(end - arrived[-1]) + 10)
            arrived = np.append(arrived, arrived[-1] + np.cumsum(gaps))
        return arrived[arrived < end]

    def _lumps(self, counted: np.ndarray, factors: np.ndarray, rng: np.random.Generator) -> Drawn:
        """Each lump is the demand of a cell, and comes at its middle.

        Cells are uneven, so that a lead time may end anywhere in one, and its error is 0 on average.
        """
        widths = rng.uniform(1 - _UNEVEN, 1 + _UNEVEN, (min(len(factors), _GRIDS), int(self.events)))
        so_far = np.pad(np.cumsum(widths, axis=1), [(0, 0), (1, 0)])
        cells = np.interp(so_far * counted[-1] / so_far[:, -1:], counted, self.positions)
        grid = np.arange(len(factors)) % len(cells)
        expected = factors[:, None] * np.diff(cells)[grid]
        excess = self.dispersion - 1
        if excess > _ROUNDING:
            units = rng.poisson(rng.gamma(expected / excess, excess))
        elif excess >= -_ROUNDING:
            units = rng.poisson(expected)
        else:
            spread = max(self.dispersion, _ROUNDING)
            so_far = rng.random() + np.cumsum(rng.gamma(expected / spread, spread))
            units = np.diff(np.floor(so_far), prepend=0).reshape(expected.shape)
        time = self._times((cells[:, :-1] + cells[:, 1:]) / 2)
        lap = np.repeat(np.arange(len(factors)), time.shape[1])
        return Drawn(lap, time[grid].ravel(), units.ravel().astype(float))


def stratified(count: int, groups: int, rng: np.random.Generator) -> np.ndarray:
    """Uniform numbers as [lap, group]. Each group has one in each of `count` even strata, in random order."""
    strata = rng.permuted(np.tile(np.arange(count)[:, None], (1, groups)), axis=0)
    return (strata + rng.random((count, groups))) / count
