"""The physical system as the algorithms see it: numbered stages, suppliers first, with rates and costs.

What is asked of it, such as targets and limits, is in `problem/`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssplace.network.demand import Demand
from ssplace.network.model import Network
from ssplace.network.order_sizes import OrderFlow
from ssplace.network.streams import OrderStream
from ssplace.network.times import Time


class Arc(NamedTuple):
    supplier: int
    customer: int
    time: Time
    quantity: float


# The arcs into, or out of, each stage.
Arcs = tuple[tuple[Arc, ...], ...]


@dataclass(frozen=True, eq=False)
class Chain:
    """Arrays have one entry a stage. Links into stages that no demand reaches are left out."""

    network: Network
    names: tuple[str, ...]

    # A stage's inbound arcs are in the order in which the formulas join them: quickest first.
    inbound: Arcs
    outbound: Arcs
    # The links that close a loop when directions are ignored. A tree or forest has none.
    loop_links: tuple[Arc, ...]
    processing: tuple[Time, ...]
    supply: tuple[Time, ...]

    # The cost of a unit on hand, a unit's value (NaN where the network gives none), and that of a unit owed.
    holding: np.ndarray
    value: np.ndarray
    backorder: np.ndarray
    # The cost of placing one order in every unit of time. Like those above, it is for one cost period.
    order_cost: np.ndarray

    demand: Demand
    # How long a customer may wait and still count as served.
    service_time: np.ndarray
    # Outside demand and customers' orders together. The variance is per unit of time, over a time that is
    # long beside any lot or review.
    rate: np.ndarray
    variance: np.ndarray
    # About the most units that the stage would have to cover, if no supplier held any stock.
    volume: np.ndarray

    # The stage orders in whole lots of this many units, and only at multiples of `review`; 0 is continuous.
    lot: np.ndarray
    review: np.ndarray
    # Orders are multiples of this. It is below the lot only under a min-max policy, which only a replay gets.
    order_step: np.ndarray
    # About the longest that demand waits for a lot or a review before it is ordered.
    held_back: np.ndarray
    # Levels are of use only in multiples of this.
    pack: np.ndarray
    # None where no lot, review or fraction shapes the stage's orders.
    streams: tuple[OrderStream | None, ...]

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def bunched_variance(self) -> np.ndarray:
        """The variance of demand over a short time, in which customers' lots come whole, per unit of time."""
        variance = np.maximum(self.variance, self.rate)
        for arc in self.arcs:
            k = arc.customer
            bunched = self.lot[k] - 1 + self.rate[k] * self.review[k]
            variance[arc.supplier] += arc.quantity**2 * self.rate[k] * bunched
        return variance

    @property
    def customers(self) -> np.ndarray:
        """The stages with outside demand."""
        return np.flatnonzero(self.demand.present)

    @property
    def arcs(self) -> list[Arc]:
        """All of them, by customer."""
        return [arc for into in self.inbound for arc in into]

    @property
    def depth(self) -> np.ndarray:
        """The most links by which anything reaches each stage."""
        depth: list[int] = []
        for arcs in self.inbound:
            depth.append(max((depth[arc.supplier] + 1 for arc in arcs), default=0))
        return np.array(depth)

    @cached_property
    def is_end(self) -> np.ndarray:
        """Which stages have demand and supply no other, so that their level affects only themselves."""
        supplies_none = np.array([not arcs for arcs in self.outbound])
        return self.demand.present & supplies_none

    @property
    def holds_back(self) -> np.ndarray:
        """Which stages do not order each demand at once. Part of a unit waits for the rest, as a lot does."""
        return self.held_back > 0

    @property
    def delay_cost(self) -> np.ndarray:
        """What one more unit of time in each stage's mean delay costs in backorders, by Little's law."""
        return self.backorder * self.demand.rate

    @cached_property
    def order_flow(self) -> OrderFlow:
        """How often each stage orders, and how much."""
        customers = [[(arc.customer, arc.quantity) for arc in arcs] for arcs in self.outbound]
        return OrderFlow(customers, self.demand, self.rate, self.lot, self.review, self.streams)

    @cached_property
    def orders(self) -> np.ndarray:
        """The orders that each stage with an order cost places in one unit of time, and 0 elsewhere."""
        orders = np.zeros(len(self))
        for k in np.flatnonzero(self.order_cost)[::-1].tolist():
            orders[k] = self.order_flow.orders(k, self.lot[k, None])[0]
        return orders

    @property
    def ordering(self) -> np.ndarray:
        """What each stage's orders cost. No level changes it."""
        return self.order_cost * self.orders

    def given(self, key: str, default: float) -> np.ndarray:
        """Each stage's value of a key of `Stage` as it was written, or `default` where it has none."""
        return stage_values(self.network, self.names, key, default)

    def by_name(self, values: np.ndarray, stages: np.ndarray | None = None) -> dict:
        """`values`, one for each of `stages` (default: all), by stage name in the network's own order."""
        names = self.names if stages is None else [self.names[k] for k in stages]
        found = dict(zip(names, np.asarray(values).tolist(), strict=True))
        return {stage.name: found[stage.name] for stage in self.network.stages if stage.name in found}

    def names_where(self, chosen: np.ndarray) -> list[str]:
        return [self.names[k] for k in np.flatnonzero(chosen)]

    def plan(self, levels: np.ndarray) -> dict[str, int]:
        """Whole levels by stage name."""
        return self.by_name(np.rint(levels).astype(np.int64))

    def levels(self, plan: Mapping[str, float]) -> np.ndarray:
        """The inverse of `plan`. It checks nothing: a user's plan goes through `plans/stated.py`."""
        return np.array([plan[name] for name in self.names], float)


def stage_values(network: Network, names: tuple[str, ...], key: str, default: float) -> np.ndarray:
    """One key of the named stages, in that order, with `default` in place of None."""
    given = {stage.name: getattr(stage, key) for stage in network.stages}
    return np.array([default if given[name] is None else given[name] for name in names], float)
