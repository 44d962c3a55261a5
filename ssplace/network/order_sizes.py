"""How often each stage orders. Lots that are ordered at one instant make one order.

A stage's unordered demand U is uniform over its lot Q, so a demand of X sets off an order with the chance
min(X, Q) / Q. The sizes of demands are followed upstream as distributions, and no level has a part in them.
Different stages' orders are taken to be independent, unless a review or one stage's order makes them fall
together.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ssplace.network.demand import Demand
from ssplace.network.streams import Customers, OrderStream

# An instant is so short that it sees a demand with about this chance. Below `_RARE`, two never coincide.
_INSTANT = 1e-9
_RARE = 1e-7
# A distribution with more sizes than this is moved to a grid, which keeps its mean.
_MOST_SIZES = 96
# Demand is listed out to so many standard deviations, and so many of its batches.
_FAR = 8
_FAR_IN_BATCHES = 30


class Sizes(NamedTuple):
    """The units in a span of time: each amount above 0, and its chance."""

    units: np.ndarray
    chance: np.ndarray

    def times(self, quantity: float) -> "Sizes":
        return Sizes(self.units * quantity, self.chance)

    def plus(self, other: "Sizes") -> "Sizes":
        """The sum with an independent amount."""
        mine = self.chance.sum()
        theirs = other.chance.sum()
        units = [self.units, other.units]
        if min(mine, theirs) < _RARE:
            return _listed(units, [self.chance, other.chance])
        units.append(np.add.outer(self.units, other.units).ravel())
        both = np.outer(self.chance, other.chance).ravel()
        return _listed(units, [self.chance * (1 - theirs), other.chance * (1 - mine), both])

    def in_lots(self, lot: float) -> "Sizes":
        """What a stage orders on this demand: the whole lots in it, or one more."""
        lots, rest = np.divmod(self.units / lot, 1)
        return _listed([lots * lot, (lots + 1) * lot], [self.chance * (1 - rest), self.chance * rest])

    def chance_of_an_order(self, lots: np.ndarray) -> np.ndarray:
        """For each of these lots."""
        return np.minimum(self.units / lots[:, None], 1) @ self.chance


_NOTHING = Sizes(np.zeros(0), np.zeros(0))


class _OrderSource(NamedTuple):
    """Where demand takes its shape: outside a stage, or in the orders of a stage that holds some back."""

    stage: int
    is_outside: bool


class _Span(NamedTuple):
    """A span of time. At its end, stages review if their period divides `epoch`; with 0, none does."""

    length: float
    epoch: float


class OrderFlow:
    """Arrays have one entry a stage, with suppliers first. Ask about customers before their suppliers."""

    def __init__(
        self,
        customers: Customers,
        demand: Demand,
        rate: np.ndarray,
        lot: np.ndarray,
        review: np.ndarray,
        streams: Sequence[OrderStream | None],
    ) -> None:
        self.demand = demand
        self.lot = lot
        self.review = review
        self.instant = _INSTANT / rate.max()
        self.known: dict[tuple[_OrderSource, _Span], Sizes] = {}
        # For each stage: its units for each one of a source's, and the review periods downstream.
        self.sources: list[dict[_OrderSource, float]] = [{} for _ in customers]
        self.periods: list[set[float]] = [set() for _ in customers]
        for k in reversed(range(len(customers))):
            own = self.sources[k]
            if demand.present[k]:
                own[_OrderSource(k, is_outside=True)] = 1.0
            for customer, quantity in customers[k]:
                stream = streams[customer]
                passed_on = self.sources[customer]
                if stream and (stream.wait or stream.lot != stream.grain):
                    passed_on = {_OrderSource(customer, is_outside=False): 1.0}
                for source, units in passed_on.items():
                    own[source] = own.get(source, 0) + quantity * units
                self.periods[k] |= self.periods[customer] | {review[customer]}

    def orders(self, k: int, lots: np.ndarray) -> np.ndarray:
        """The orders that stage k would place in one unit of time, with each of these lots."""
        length = self.review[k] or self.instant
        epochs = sorted((period for period in self.periods[k] if period > length), reverse=True)
        # How often each epoch comes, without the times at which a longer one does.
        frequency: dict[float, float] = {}
        for epoch in epochs:
            taken = sum(often for longer, often in frequency.items() if _divides(epoch, longer))
            frequency[epoch] = max(1 / epoch - taken, 0)
        frequency[self.review[k]] = max(1 / length - sum(frequency.values()), 0)

        orders = np.zeros(len(lots))
        for epoch, often in frequency.items():
            orders += often * self._demand_on(k, _Span(length, epoch)).chance_of_an_order(lots)
        return orders

    def _demand_on(self, k: int, span: _Span) -> Sizes:
        parts = []
        # Over a review period, customers who take the same quantity are as good as one.
        pooled = defaultdict(list)
        for source, units in self.sources[k].items():
            if source.is_outside and span.length > self.instant:
                pooled[units].append(source.stage)
            else:
                parts.append(self._from(source, span).times(units))
        for units, stages in pooled.items():
            parts.append(_outside_demand(self.demand, stages, span.length).times(units))
        return reduce(Sizes.plus, parts)

    def _from(self, source: _OrderSource, span: _Span) -> Sizes:
        k = source.stage
        if source.is_outside:
            span = span._replace(epoch=0)
        elif self.review[k] > span.length:
            if not _divides(self.review[k], span.epoch):
                return _NOTHING
            span = span._replace(length=self.review[k])

        if (source, span) not in self.known:
            if source.is_outside:
                self.known[source, span] = _outside_demand(self.demand, [k], span.length)
            else:
                self.known[source, span] = self._demand_on(k, span).in_lots(self.lot[k])
        return self.known[source, span]


def _divides(period: float, epoch: float) -> bool:
    return epoch > 0 and math.isclose(epoch / period, round(epoch / period))


def _listed(units: list[np.ndarray], chances: list[np.ndarray]) -> Sizes:
    """These amounts, with each listed once, and not too many of them."""
    chance = np.concatenate(chances)
    amounts = np.concatenate(units)
    counts = (amounts > 0) & (chance > 0)
    amounts, place = np.unique(amounts[counts], return_inverse=True)
    chance = np.bincount(place, chance[counts], len(amounts))
    if len(amounts) <= _MOST_SIZES:
        return Sizes(amounts, chance)

    # Half of the grid is even, and half goes where the chances are.
    shares = np.linspace(0, 1, _MOST_SIZES // 2)
    total = np.cumsum(chance)
    ranks = np.append(np.searchsorted(total, shares * total[-1]), np.rint(shares * len(amounts)))
    grid = amounts[np.unique(np.minimum(ranks, len(amounts) - 1).astype(int))]
    below, up = np.divmod(np.interp(amounts, grid, np.arange(len(grid))), 1)
    below = below.astype(int)
    moved = np.bincount(below, chance * (1 - up), len(grid) + 1)
    moved += np.bincount(below + 1, chance * up, len(grid) + 1)
    return Sizes(grid, moved[:-1])


def _outside_demand(demand: Demand, stages: list[int], length: float) -> Sizes:
    """Negative binomial, which has the logarithmic batches; or, if it is steadier than Poisson, normal."""
    from scipy import special

    means = demand.rate[stages] * length
    mean = means.sum()
    variance = (demand.variance[stages] * length + (demand.cv[stages] * means) ** 2).sum()
    odds = variance / mean - 1
    if mean < _RARE and odds < _RARE:
        return Sizes(np.ones(1), np.array([mean]))

    reach = _FAR * math.sqrt(variance) + 1
    near = np.linspace(max(mean - reach, 0), mean + reach, _MOST_SIZES // 2)
    far = np.geomspace(1, mean + reach + _FAR_IN_BATCHES * max(odds, 0), _MOST_SIZES // 2)
    grid = np.unique(np.rint(np.concatenate([[0], near, far])))
    if odds > -_RARE:
        odds = max(odds, _RARE)
        size = mean / odds
        failure = odds / (1 + odds)
        beyond = mean * special.betainc(np.maximum(grid, 1), size + 1, failure)
        excess = np.where(grid > 0, beyond - grid * special.betainc(grid + 1, size, failure), mean)
    else:
        sd = math.sqrt(variance) + 1e-100
        score = np.clip((grid - mean) / sd, -_FAR, _FAR)
        excess = sd * np.exp(-score * score / 2) / math.sqrt(2 * math.pi)
        excess = np.where(grid > 0, excess + (mean - grid) * special.ndtr(-score), mean)

    # The slope of E(D - s)+ is the chance of more than s, so these chances keep it true on the grid.
    more = -np.diff(excess) / np.diff(grid)
    return Sizes(grid[1:], np.maximum(-np.diff(more, append=0), 0))
