"""Who gets a stage's stock: first come, first served, and fair shares among orders that come at once.

The rule is that of the look-back simulation, in `loops/queues.py`. The orders of one instant have a common
place in the queue. Each order's units are spread evenly over that place, from a random start, so a shortage
falls on all in proportion to their sizes, and yet each customer gets whole units.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssplace.simulation.forward.cumulative import DIGITS, NOTHING, Cumulative, running_total

# This many halvings tell apart the places of neighbouring units, among thousands of orders at once.
_HALVINGS = 24


class Claimant(NamedTuple):
    """Outside demand, or a stage that orders from this one."""

    # In the claimant's own units, each of which takes `quantity` of the supplier's.
    orders: Cumulative
    quantity: float


class OrderBook:
    """Every order that a stage receives, by time. A claimant has at most one order at an instant.

    The `seed` fixes the random starts. They do not depend on the plan.
    """

    def __init__(self, claimants: Sequence[Claimant], seed: int) -> None:
        self._claimant_count = len(claimants)
        claims = [Cumulative(orders.times, quantity * orders.totals) for orders, quantity in claimants]
        self._claiming = [number for number, claim in enumerate(claims) if len(claim.times)]
        if len(self._claiming) < 2:
            times, totals = claims[self._claiming[0]] if self._claiming else NOTHING
            self.asked = Cumulative(times, np.round(totals, DIGITS))
            return
        times = np.concatenate([claim.times for claim in claims])
        by_time = np.argsort(times, kind="stable")
        times = times[by_time]

        # For each order, in the supplier's units: its size, and its claimant's total with it.
        self._size = np.concatenate([claim.amounts for claim in claims])[by_time]
        self._own_total = np.concatenate([claim.totals for claim in claims])[by_time]
        # Small integers sort in linear time.
        numbers = np.arange(len(claims), dtype=np.min_scalar_type(len(claims)))
        self._claimant = np.repeat(numbers, [len(claim.times) for claim in claims])[by_time]

        # For each instant: its first order, and how many it has.
        self._first = np.flatnonzero(np.append(True, times[1:] != times[:-1]))
        self._count = np.diff(self._first, append=len(times))
        self.asked = Cumulative(times[self._first], running_total(self._size)[self._first + self._count - 1])
        self._quantity = np.array([claimant.quantity for claimant in claimants])
        self._start = random_starts(self._claimant, seed)

    def sent(self, available: Cumulative) -> Cumulative:
        """What leaves the stage in all. A unit leaves once it is both asked for and available."""
        return self.asked.lesser(available)

    def shared_out(self, sent: Cumulative) -> list[Cumulative]:
        """What each claimant gets of all that is `sent`, in the supplier's units. `sent` must be tidy."""
        if len(self._claiming) < 2:
            return [sent if c in self._claiming else NOTHING for c in range(self._claimant_count)]

        # An order is complete, at the latest, when all those of its instant are.
        completed_at = np.repeat(sent.reaching(self.asked.totals), self._count)
        completed = np.flatnonzero(np.isfinite(completed_at))
        in_part, part_times, part_totals = self._part_deliveries(sent)

        claimant = self._claimant[np.append(completed, in_part)]
        times = np.append(completed_at[completed], part_times)
        totals = np.round(np.append(self._own_total[completed], part_totals), DIGITS)
        # Both sorts take linear time: the first merges two sorted runs, and the second has small integers.
        by_time = np.argsort(times, kind="stable")
        in_order = by_time[np.argsort(claimant[by_time], kind="stable")]
        ends = np.cumsum(np.bincount(claimant, minlength=self._claimant_count))
        return [
            Cumulative(times[own], np.maximum.accumulate(totals[own])).tidied(np.inf)
            for own in np.split(in_order, ends[:-1])
        ]

    def _part_deliveries(self, sent: Cumulative) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where stock runs out amid an instant's orders: each order, the time, and its claimant's total."""
        instant = np.searchsorted(self.asked.totals, sent.totals)
        runs_out = sent.totals < self.asked.totals[instant]
        instant = instant[runs_out]
        stock = sent.totals[runs_out] - np.append(0, self.asked.totals)[instant]

        counts = self._count[instant]
        orders = np.repeat(self._first[instant], counts) + _numbered_within(counts)
        size = self._size[orders]
        # An order that came alone gets all there is.
        shares = np.repeat(stock, counts)
        is_contested = counts > 1
        if is_contested.any():
            rows = np.repeat(is_contested, counts)
            rivals = orders[rows]
            shares[rows] = fair_shares(
                stock=stock[is_contested],
                counts=counts[is_contested],
                size=self._size[rivals],
                quantity=self._quantity[self._claimant[rivals]],
                start=self._start[rivals],
            )
        return orders, np.repeat(sent.times[runs_out], counts), self._own_total[orders] - size + shares


def random_starts(claimant_of_order: np.ndarray, seed: int) -> np.ndarray:
    """A number between 0 and 1 for each order. Later orders leave those of earlier ones as they are."""
    return np.random.default_rng(seed).random(len(claimant_of_order))


def fair_shares(
    stock: np.ndarray, counts: np.ndarray, size: np.ndarray, quantity: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """Each order's share of a stock that is too little for all the orders of one instant, for many stocks.

    Unit j of an order of n units has the place (j - start) / n, and units are served by place.

    Args:
        stock, counts: for each shortage, the stock to share and the number of orders that want it.
        size, quantity, start: for each of those orders, one shortage after another: its size, what one of
            its units takes of the stock, and a number between 0 and 1.
    """
    first = np.cumsum(counts) - counts
    shortage = np.repeat(np.arange(len(counts)), counts)
    units = np.ceil(np.round(size / quantity, DIGITS - 1))

    def served_up_to(place: np.ndarray, orders: np.ndarray | slice) -> np.ndarray:
        served = np.floor(place[shortage[orders]] * units[orders] + start[orders])
        return np.minimum(quantity[orders] * served, size[orders])

    # Each order is within two units of its exact share, which brackets the place where the stock runs out.
    wanted = np.add.reduceat(size, first)
    slack = 2 * np.add.reduceat(quantity, first)
    low = np.maximum((stock - slack) / wanted, 0)
    high = np.minimum((stock + slack) / wanted, 1)
    certain = served_up_to(low, slice(None))
    possible = served_up_to(high, slice(None))
    left = stock - np.add.reduceat(certain, first)

    # A bisection, in which only the orders that still have a unit within the bracket take part.
    undecided = np.flatnonzero(possible > certain)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        served = served_up_to(middle, undecided)
        needed = np.bincount(shortage[undecided], served - certain[undecided], len(counts))
        suffices = needed <= left
        low[suffices] = middle[suffices]
        left[suffices] -= needed[suffices]
        high[~suffices] = middle[~suffices]
        gets_it = suffices[shortage[undecided]]
        certain[undecided[gets_it]] = served[gets_it]
        possible[undecided[~gets_it]] = served[~gets_it]
        undecided = undecided[possible[undecided] > certain[undecided]]

    # What is left goes to the unit whose place lies between. If there are several, they take it in turn.
    between = possible - certain
    ahead = np.cumsum(between) - between
    ahead -= ahead[first][shortage]
    return certain + np.clip(left[shortage] - ahead, 0, between)


def _numbered_within(counts: np.ndarray) -> np.ndarray:
    """0 to count - 1 for each count, end to end."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
