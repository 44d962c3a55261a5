"""How a stage turns what is asked of it into orders."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ssplace.network.chain import Chain
from ssplace.simulation.forward.cumulative import Cumulative, whole_multiples


class OrderingPolicy(Protocol):
    """A stage's rule for ordering. It sees the inventory position alone, and so needs no deliveries."""

    @property
    def start(self) -> float:
        """The stock on hand at instant 0, when nothing is on order."""

    def orders(self, asked: Cumulative) -> Cumulative:
        """All that the stage orders, given all that is asked of it. It need not be tidy."""


@dataclass(frozen=True)
class BaseStockPolicy:
    """At each review, orders the whole lots that fit between the inventory position and the level.

    Each of the `levels` holds from its instant in `since`, of which the first is 0. A rise is ordered as a
    demand would be. After a fall nothing is sent back, so later demand uses up the excess first.
    """

    levels: np.ndarray
    since: np.ndarray
    lot: float
    # In ticks. 0 is continuous.
    review: float

    @property
    def start(self) -> float:
        return float(self.levels[0])

    def orders(self, asked: Cumulative) -> Cumulative:
        if (self.levels == self.start).all():
            return Cumulative(next_reviews(asked.times, self.review), self._in_lots(asked.totals))
        # Tidying keeps the total that each review finds, where that is the highest so far.
        wanted = asked.plus_steps(self.since, self.levels - self.start)
        wanted = Cumulative(next_reviews(wanted.times, self.review), wanted.totals).tidied(np.inf)
        return Cumulative(wanted.times, self._in_lots(wanted.totals))

    def _in_lots(self, units: np.ndarray) -> np.ndarray:
        return self.lot * whole_multiples(units, self.lot)


@dataclass(frozen=True)
class MinMaxPolicy:
    """Once the position is `gap` or more below the maximum, orders the whole `step`s that fit under it."""

    maximum: float
    gap: float
    step: float
    # In ticks. 0 is continuous.
    review: float

    @property
    def start(self) -> float:
        return self.maximum

    def orders(self, asked: Cumulative) -> Cumulative:
        seen = Cumulative(next_reviews(asked.times, self.review), asked.totals).tidied(np.inf)
        units = whole_multiples(seen.totals, 1)
        placed = []
        totals = []
        ordered = 0.0
        # Each order sets how much more must be asked for before the next.
        while (review := int(np.searchsorted(units, ordered + self.gap))) < len(units):
            ordered = units[review] // self.step * self.step
            placed.append(review)
            totals.append(ordered)
        return Cumulative(seen.times[placed], np.array(totals))


def base_stock_policies(
    chain: Chain, unit: float, levels: np.ndarray, since: np.ndarray | None = None
) -> Sequence[OrderingPolicy]:
    """Each stage's policy, with the chain's own lots and reviews. A min-max policy keeps its first level.

    Args:
        unit: the ticks in the network's unit of time.
        levels: one for each stage, or with `since` as [period, stage].
        since: the rising instants at which the periods start. Those before instant 0 are over, but for the
            last; and the first period's levels also hold before it starts.
    """
    if since is None:
        levels = levels[None]
        since = np.zeros(1)
    first = max(int(np.searchsorted(since, 0, side="right")) - 1, 0)
    since = np.append(0, since[first + 1 :])
    return [stage_policy(chain, k, unit, levels[first:, k], since) for k in range(len(chain))]


def stage_policy(chain: Chain, k: int, unit: float, levels: np.ndarray, since: np.ndarray) -> OrderingPolicy:
    """One stage's policy. Each of its levels holds from its instant in `since`, of which the first is 0."""
    review = chain.review[k] * unit
    if chain.order_step[k] < chain.lot[k]:
        return MinMaxPolicy(float(levels[0]), chain.lot[k], chain.order_step[k], review)
    return BaseStockPolicy(levels, since, chain.lot[k], review)


def next_reviews(instants: np.ndarray, review: float) -> np.ndarray:
    """The first review at or after each instant. They come every `review` ticks from 0, or always."""
    if not review:
        return instants
    # Half a tick, since the instants of reviews are rounded too.
    return np.maximum(np.rint(np.ceil((instants - 0.5) / review) * review), instants)
