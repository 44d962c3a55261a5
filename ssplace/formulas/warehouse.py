"""One warehouse whose retailers order in lots, exactly: the system of Axsäter (1993), with any retailers.

A retailer's unit is still owed if the units ordered up to it, since the warehouse's last order that has
arrived, are more than the warehouse's position was then. Time is counted in the demands of all retailers
together, so any lead time fits, and the retailers' places in their lots are uniform and independent.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas.mixtures import trimmed


class Retailer(NamedTuple):
    lot: int
    rate: float


def extent(retailers: list[Retailer], lot: int, demands: int) -> tuple[int, int]:
    """The most demands that matter, and the most orders that they cause, in the lots' common divisor."""
    unordered = sum(retailer.lot - 1 for retailer in retailers)
    events = max(demands, lot + unordered) + 1
    return events, (events + unordered) // math.gcd(*(retailer.lot for retailer in retailers)) + 1


def _binomials(size: int, share: float) -> np.ndarray:
    """P(j of n), as [n, j]."""
    n, j = np.arange(size)[:, None], np.arange(size)
    rest, log_factorial = np.maximum(n - j, 0), special.gammaln(j + 1)
    ways = log_factorial[n] - log_factorial[j] - log_factorial[rest]
    return np.exp(ways + special.xlogy(j, share) + special.xlog1py(rest, -share)) * (j <= n)


class Warehouse:
    def __init__(self, retailers: list[Retailer], lot: int, demands: np.ndarray) -> None:
        """`demands` is the distribution of all retailers' demand during the warehouse's lead time."""
        self.retailers, self.lot, self.demands = sorted(retailers), lot, demands
        self.grain = math.gcd(*(retailer.lot for retailer in retailers))
        self.events, self.width = extent(retailers, lot, len(demands))
        self._known: dict[tuple[Retailer, ...], np.ndarray] = {}
        # What the warehouse has not ordered is uniform on the multiples of `step` below its lot.
        self.step = math.gcd(self.grain, lot)
        orders = np.zeros(self.width * self.grain)
        orders[:: self.grain] = demands @ self._chances(self._orders(tuple(self.retailers)))[: len(demands)]
        self.outstanding = trimmed(np.convolve(orders, (np.arange(lot) % self.step == 0) * self.step / lot))
        self._queues = {retailer: self._queue(retailer) for retailer in dict.fromkeys(self.retailers)}
        self._known.clear()

    def unsent(self, retailer: Retailer, level: int) -> np.ndarray:
        """The distribution of a retailer's demand that it has not ordered, or the warehouse still owes."""
        ahead, chance = self._queues[retailer]
        place = ahead[:, None] + retailer.lot - np.arange(retailer.lot)
        owed = chance @ np.clip(1 - ((level - place) // self.step + 1) * self.step / self.lot, 0, 1)
        # The unit with i later demands, e of which complete its lot, was ordered i - e demands ago.
        beyond = np.zeros(len(owed) + retailer.lot)
        for e in range(retailer.lot):
            beyond[:e] += 1
            beyond[e : e + len(owed)] += owed[:, e]
        return trimmed(np.maximum(-np.diff(beyond / retailer.lot, prepend=1), 0))

    def _queue(self, retailer: Retailer) -> tuple[np.ndarray, np.ndarray]:
        """For an order that the retailer placed j demands ago: how many units were ordered ahead of it.

        Returns those numbers, and their chances as [j, number]. They count from one lead time ago, and so
        are negative for an older order.
        """
        place, size = self.retailers.index(retailer), len(self.demands)
        before, after = tuple(self.retailers[:place]), tuple(self.retailers[:place:-1])
        rates = [sum(other.rate for other in side) for side in (before, after)]
        others = self._joined(self._orders(before), self._orders(after), rates[0] / (sum(rates) or 1))
        share = retailer.rate / (retailer.rate + sum(rates))
        own = self._waves(np.arange(self.events) // retailer.lot * retailer.lot)
        mine = _binomials(size, share)
        # Of the demands in the lead time, n came after the order and a before it.
        split = np.append(self.demands, np.zeros(size))[1 + np.add.outer(np.arange(size), np.arange(size))]
        recent = share * mine.T @ split @ self._chances(self._joined(own[:size], others[:size], share))

        # An older order is owed only if less than the warehouse's lot was ordered in between.
        reach, between, count = -(-self.lot // self.grain), self._chances(others), np.arange(self.events)
        older, during = np.zeros((size + self.lot + retailer.lot, reach)), self.demands @ mine
        for j in range(self.lot + retailer.lot):
            if (start := j // retailer.lot * retailer.lot // self.grain) < reach:
                ways = special.gammaln(count + j + 1) - special.gammaln(count + 1) - special.gammaln(j + 1)
                theirs = np.exp(ways + (j + 1) * np.log(share) + special.xlog1py(count, -share))
                older[j : j + size, start:] += np.outer(during, theirs @ between[:, : reach - start])
        ahead = np.append(self.grain * np.arange(self.width), -retailer.lot - self.grain * np.arange(reach))
        return ahead, np.hstack([np.pad(recent, ((0, len(older) - size), (0, 0))), older])

    def _orders(self, retailers: tuple[Retailer, ...]) -> np.ndarray:
        """The Fourier transform of what these retailers order, for each number of demands among them."""
        orders, rate = self._waves(np.zeros(self.events)), 0.0
        for count, retailer in enumerate(retailers, 1):
            rate += retailer.rate
            if (some := retailers[:count]) not in self._known:
                lots, rest = np.divmod(np.arange(self.events), retailer.lot)
                more = rest[:, None] / retailer.lot
                fewer, extra = self._waves(lots * retailer.lot), self._waves(np.array([retailer.lot]))
                self._known[some] = self._joined(
                    fewer * (1 - more + more * extra), orders, retailer.rate / rate
                )
            orders = self._known[some]
        return orders

    def _joined(self, first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
        """The orders of two groups together, where each demand falls to the first with chance `share`."""
        if share in (0, 1):
            return first if share else second
        chance = _binomials(len(first), share)
        return np.array([chance[n, : n + 1] @ (first[: n + 1] * second[n::-1]) for n in range(len(first))])

    def _waves(self, units: np.ndarray) -> np.ndarray:
        turns = np.outer(units // self.grain, np.arange(self.width // 2 + 1)) % self.width
        return np.exp(-2j * np.pi * turns / self.width)

    def _chances(self, orders: np.ndarray) -> np.ndarray:
        return np.fft.irfft(orders, self.width).clip(0)
