"""One warehouse whose retailers order in lots, exactly: the system of Axsäter (1993), with any retailers.

A retailer's unit is still owed if the units ordered up to it, since the warehouse's last order that has
arrived, are more than the warehouse's position was then. Time is counted in the demands of all retailers
together, so any lead time fits, and the retailers' places in their lots are uniform and independent.

The distribution of what retailers order is kept as its Fourier transform, where a sum of orders is a
product. Such *waves* are arrays [number of demands, frequency].
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas.exact.pmfs import trimmed


class Retailer(NamedTuple):
    lot: int
    rate: float


class _Ahead(NamedTuple):
    """The units that were ordered ahead of one of a retailer's orders.

    They count from one lead time ago, and so are negative for an older order.
    """

    units: np.ndarray
    chance: np.ndarray  # as [the retailer's demands since that order, entry of `units`]


def setup_work(retailers: list[Retailer], lot: int, demands: int) -> float:
    """About the products that a `Warehouse` takes to set up, with up to this many demands in a lead time."""
    events, width = _extent(retailers, lot, demands)
    joins = 2 * len(retailers) + 2 * len(set(retailers))
    return joins * events**2 * (width / 4 + 10)


class Warehouse:
    """The distribution of a warehouse's `outstanding` orders, and what it owes each retailer."""

    def __init__(self, retailers: list[Retailer], lot: int, demands: np.ndarray) -> None:
        """`demands` is the distribution of all retailers' demand during the warehouse's lead time."""
        self.retailers = sorted(retailers)
        self.lot = lot
        self.demands = demands
        self.grain = math.gcd(*(retailer.lot for retailer in retailers))
        self.events, self.width = _extent(retailers, lot, len(demands))
        self._known: dict[tuple[Retailer, ...], np.ndarray] = {}

        # What the warehouse has not ordered is uniform on the multiples of `step` below its lot.
        self.step = math.gcd(self.grain, lot)
        unordered = (np.arange(lot) % self.step == 0) * self.step / lot
        orders_by_demands = self._chances(self._orders(tuple(self.retailers)))
        orders = np.zeros(self.width * self.grain)
        orders[:: self.grain] = demands @ orders_by_demands[: len(demands)]
        self.outstanding = trimmed(np.convolve(orders, unordered))

        self._ahead = {retailer: self._ahead_of(retailer) for retailer in dict.fromkeys(self.retailers)}
        self._known.clear()

    def unsent(self, retailer: Retailer, level: int) -> np.ndarray:
        """The distribution of a retailer's demand that it has not ordered, or the warehouse still owes."""
        ahead = self._ahead[retailer]
        place = ahead.units[:, None] + retailer.lot - np.arange(retailer.lot)
        covered = ((level - place) // self.step + 1) * self.step / self.lot
        owed = ahead.chance @ np.clip(1 - covered, 0, 1)

        # The unit with i later demands, `rest` of which complete its lot, was ordered i - rest demands ago.
        beyond = np.zeros(len(owed) + retailer.lot)
        for rest in range(retailer.lot):
            beyond[:rest] += 1
            beyond[rest : rest + len(owed)] += owed[:, rest]
        return trimmed(np.maximum(-np.diff(beyond / retailer.lot, prepend=1), 0))

    def _ahead_of(self, retailer: Retailer) -> _Ahead:
        others, other_rate = self._orders_of_others(retailer)
        share = retailer.rate / (retailer.rate + other_rate)
        size = len(self.demands)
        own_demands = _binomials(size, share)

        # Of the demands in the lead time, some came after the order (rows) and some before it (columns).
        total = 1 + np.add.outer(np.arange(size), np.arange(size))
        split = np.append(self.demands, np.zeros(size))[total]
        own = self._waves(np.arange(self.events) // retailer.lot * retailer.lot)
        earlier_orders = self._chances(_joined(own[:size], others[:size], share))
        recent = share * own_demands.T @ split @ earlier_orders

        older = self._ahead_of_older(retailer, share, self._chances(others), self.demands @ own_demands)
        recent = np.pad(recent, ((0, len(older) - size), (0, 0)))
        recent_units = self.grain * np.arange(self.width)
        older_units = -retailer.lot - self.grain * np.arange(older.shape[1])
        return _Ahead(np.append(recent_units, older_units), np.hstack([recent, older]))

    def _ahead_of_older(
        self, retailer: Retailer, share: float, other_orders: np.ndarray, own_demands: np.ndarray
    ) -> np.ndarray:
        """For an order from before the lead time, the chances as [demands since, grains ordered in between].

        Such an order is owed only if less than the warehouse's lot was ordered in between.
        """
        size = len(self.demands)
        reach = math.ceil(self.lot / self.grain)
        theirs = np.arange(self.events)
        older = np.zeros((size + self.lot + retailer.lot, reach))
        for own in range(self.lot + retailer.lot):
            start = own // retailer.lot * retailer.lot // self.grain
            if start >= reach:
                break
            # The other retailers' demands that come between these of its own are negative binomial.
            log_ways = (
                special.gammaln(theirs + own + 1) - special.gammaln(theirs + 1) - special.gammaln(own + 1)
            )
            chance = np.exp(log_ways + (own + 1) * np.log(share) + special.xlog1py(theirs, -share))
            older[own : own + size, start:] += np.outer(
                own_demands, chance @ other_orders[:, : reach - start]
            )
        return older

    def _orders_of_others(self, retailer: Retailer) -> tuple[np.ndarray, float]:
        """The waves of all retailers but this one, and their demand rate."""
        # Both sides start from an end of the list, so that all the retailers share their partial sums.
        place = self.retailers.index(retailer)
        before = tuple(self.retailers[:place])
        after = tuple(self.retailers[:place:-1])
        rate_before = sum(other.rate for other in before)
        rate = rate_before + sum(other.rate for other in after)
        return _joined(self._orders(before), self._orders(after), rate_before / (rate or 1)), rate

    def _orders(self, retailers: tuple[Retailer, ...]) -> np.ndarray:
        """The waves of what these retailers order together."""
        orders = self._waves(np.zeros(self.events))
        rate = 0.0
        for count, retailer in enumerate(retailers, 1):
            rate += retailer.rate
            some = retailers[:count]
            if some not in self._known:
                self._known[some] = _joined(self._orders_of_one(retailer), orders, retailer.rate / rate)
            orders = self._known[some]
        return orders

    def _orders_of_one(self, retailer: Retailer) -> np.ndarray:
        """From a uniform place in its lot, a retailer orders the whole lots in its demand, or one more."""
        lots, rest = np.divmod(np.arange(self.events), retailer.lot)
        one_more = rest[:, None] / retailer.lot
        one_lot = self._waves(np.array([retailer.lot]))
        return self._waves(lots * retailer.lot) * (1 - one_more + one_more * one_lot)

    def _waves(self, units: np.ndarray) -> np.ndarray:
        """The waves of orders that are certain to be these units."""
        turns = np.outer(units // self.grain, np.arange(self.width // 2 + 1)) % self.width
        return np.exp(-2j * np.pi * turns / self.width)

    def _chances(self, waves: np.ndarray) -> np.ndarray:
        """Back from waves to chances, as [number of demands, grains ordered]."""
        return np.fft.irfft(waves, self.width).clip(0)


def _extent(retailers: list[Retailer], lot: int, demands: int) -> tuple[int, int]:
    """The most demands that matter, and the most orders that they cause, in the lots' common divisor."""
    unordered = sum(retailer.lot - 1 for retailer in retailers)
    grain = math.gcd(*(retailer.lot for retailer in retailers))
    events = max(demands, lot + unordered) + 1
    return events, (events + unordered) // grain + 1


def _joined(first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
    """The waves of two groups together, where each demand falls to the first with chance `share`."""
    if share == 1:
        return first
    if share == 0:
        return second
    chance = _binomials(len(first), share)
    return np.array([chance[n, : n + 1] @ (first[: n + 1] * second[n::-1]) for n in range(len(first))])


def _binomials(size: int, share: float) -> np.ndarray:
    """P(j of n), as [n, j]."""
    j = np.arange(size)
    n = j[:, None]
    rest = np.maximum(n - j, 0)
    log_factorial = special.gammaln(j + 1)
    log_ways = log_factorial[n] - log_factorial[j] - log_factorial[rest]
    return np.exp(log_ways + special.xlogy(j, share) + special.xlog1py(rest, -share)) * (j <= n)
