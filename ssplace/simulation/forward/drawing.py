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


class Drawn(NamedTuple):
    """Demands in order of lap, and then of time."""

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
        # The positions at which one lump ends and the next begins, or None where orders come singly.
        self.cells = None
        if count and orders > _MANY_ORDERS * count:
            self.cells = np.interp(np.linspace(0, counted[-1], count + 1), counted, self.positions)
        self.events = orders if self.cells is None else count

    def draw(self, factors: np.ndarray, rng: np.random.Generator) -> Drawn:
        """One lap for each of the `factors`, by which its rate is multiplied."""
        if self.cells is None:
            lap, position, units = self._orders(factors, rng)
        else:
            lap, position, units = self._lumps(self.cells, factors, rng)
        return Drawn(lap, np.interp(position, self.positions, self.knots), units)

    def _orders(self, factors: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Each order's lap, position and size. One process runs through all the laps."""
        ends = np.cumsum(factors * self.total)
        arrived = self._arrivals(ends[-1], rng)
        lap = np.searchsorted(ends, arrived, side="right")
        position = self.total - (ends[lap] - arrived) / factors[lap]
        if self.order_size == 1:
            return lap, position, np.ones(len(lap))
        return lap, position, rng.logseries(1 - 1 / self.dispersion, len(lap)).astype(float)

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

    def _lumps(
        self, cells: np.ndarray, factors: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, ...]:
        """The same for lumps. Each comes at a random moment of its cell, so that none is early or late."""
        widths = np.diff(cells)
        expected = np.outer(factors, widths)
        excess = self.dispersion - 1
        if excess > _ROUNDING:
            units = rng.poisson(rng.gamma(expected / excess, excess))
        elif excess >= -_ROUNDING:
            units = rng.poisson(expected)
        else:
            spread = max(self.dispersion, _ROUNDING)
            so_far = rng.random() + np.cumsum(rng.gamma(expected / spread, spread))
            units = np.diff(np.floor(so_far), prepend=0).reshape(expected.shape)
        position = cells[:-1] + widths * rng.random(expected.shape)
        lap, cell = np.nonzero(units)
        return lap, position[lap, cell], units[lap, cell].astype(float)


def stratified(count: int, groups: int, rng: np.random.Generator) -> np.ndarray:
    """Uniform numbers as [lap, group]. Each group has one in each of `count` even strata, in random order."""
    strata = rng.permuted(np.tile(np.arange(count)[:, None], (1, groups)), axis=0)
    return (strata + rng.random((count, groups))) / count
