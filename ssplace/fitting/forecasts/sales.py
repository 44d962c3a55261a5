"""The record that a forecast is made from: every item's total in each period."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

YEAR = 365.2425
WEEK = 7


@dataclass(frozen=True, eq=False)
class Sales:
    """Arrays are [item, period]."""

    totals: np.ndarray
    # The share of the period in which demand could be recorded. Where it is 0, so is the total.
    exposure: np.ndarray
    # The first day of each period, and of the one after, as ordinals.
    edges: np.ndarray
    # The usual length of a period, in days.
    days: float
    # Whether a period's demand comes at one instant.
    in_lumps: bool

    @property
    def periods(self) -> int:
        return len(self.edges) - 1

    @property
    def end(self) -> int:
        """The first day of which nothing is known."""
        return int(self.edges[-1])

    def periods_before(self, day: int) -> int:
        """How many periods are over when this day begins."""
        return max(int(np.searchsorted(self.edges, day, side="right")) - 1, 0)

    def before(self, day: int) -> Self:
        """What is known when this day begins. A period that has not ended is not."""
        return self.part(0, self.periods_before(day))

    def part(self, first: int, end: int) -> Self:
        """The periods from `first` up to but not including `end`."""
        return replace(
            self,
            totals=self.totals[:, first:end],
            exposure=self.exposure[:, first:end],
            edges=self.edges[first : end + 1],
        )

    @cached_property
    def has_sold(self) -> np.ndarray:
        """For each item, whether it has any sale."""
        return self.totals.sum(axis=1) > 0

    def since_first_sales(self) -> Self:
        """With no exposure before an item's first sale, when it may not have been on offer."""
        return replace(self, exposure=self.exposure * (np.cumsum(self.totals, axis=1) > 0))

    def by_week(self) -> Self:
        """Days gathered into weeks that end with the record, so that no weekday counts more than another.

        Longer periods stay as they are.
        """
        if self.days >= WEEK:
            return self
        missing = -self.periods % WEEK

        def weekly(values: np.ndarray) -> np.ndarray:
            padded = np.pad(values, ((0, 0), (missing, 0)))
            return padded.reshape(len(values), -1, WEEK).sum(axis=2)

        edges = np.arange(self.edges[0] - missing, self.end + 1, WEEK)
        return replace(
            self, totals=weekly(self.totals), exposure=weekly(self.exposure) / WEEK, edges=edges, days=WEEK
        )

    def weights(self, half_life: float) -> np.ndarray:
        """For each period: 1 for the last, and half as much for each `half_life` of days before it."""
        return 0.5 ** ((self.end - self.edges[1:]) / half_life)


def ratio(numerator: np.ndarray, denominator: np.ndarray, default: float = 0.0) -> np.ndarray:
    """The quotient, or `default` where the denominator is not above 0."""
    out = np.full(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)), default, float)
    return np.divide(numerator, denominator, out=out, where=denominator > 0)


def running(values: np.ndarray) -> np.ndarray:
    """Along the last axis, the sum before each entry, and then that of all."""
    zeros = np.zeros((*values.shape[:-1], 1))
    return np.concatenate([zeros, np.cumsum(values, axis=-1)], axis=-1)


def sums_between(sums: np.ndarray, first: np.ndarray, end: np.ndarray) -> np.ndarray:
    """From `running` sums as [item, edge], each item's sums from the edges `first` to the edges `end`."""
    rows = np.arange(len(sums))[:, None]
    return sums[rows, end] - sums[rows, first]
