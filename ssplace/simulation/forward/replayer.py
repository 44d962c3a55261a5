"""One run of a plan through dated demand, in cumulative counts.

Orders depend on demand and policies alone, so a pass upstream finds them all. A pass downstream then finds
deliveries: with s units at the start, the x-th unit asked of a stage leaves once it is asked for and
unit x - s has come in.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.network.chain import Arc, Chain
from ssplace.network.times import Family, Time
from ssplace.simulation.forward.cumulative import DIGITS, NOTHING, Cumulative, whole_multiples
from ssplace.simulation.forward.ordered_times import arrivals
from ssplace.simulation.forward.policies import OrderingPolicy
from ssplace.simulation.forward.sharing import Claimant, OrderBook
from ssplace.simulation.forward.tuning import REPLAY_TUNING, ReplayTuning

# The last entry of the key of a stage's random time. A link's is `_TRANSIT` plus its supplier's number.
_SUPPLY = 0
_PROCESSING = 1
_TRANSIT = 2
# Two totals that differ by less than this share are equal but for rounding.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class DatedDemand:
    """Outside demand over a span of time, whose instants are ticks counted from its start."""

    by_stage: Mapping[str, Cumulative]
    # The ticks in the network's unit of time.
    unit: float
    # These instants cut the span into the intervals that are reported. Time before the first is a warm-up.
    edges: np.ndarray


@dataclass(frozen=True)
class StageRun:
    """What happened at one stage in one run. Arrays have an entry for each interval of the span."""

    stage: int
    # Means over time. `owed` is to all customers, and `owed_outside` to those outside the network.
    on_hand: np.ndarray
    on_order: np.ndarray
    owed: np.ndarray
    owed_outside: np.ndarray
    # The cost of finished stock, and of parts that wait for the rest of their kit.
    holding: np.ndarray
    # The outside demand that arrived in the interval and was late.
    late: np.ndarray
    # Units in the whole span: all that were asked for, and the outside demand served in time and at once.
    asked: float
    in_time: float
    at_once: float


class StageFlows(NamedTuple):
    """All that has passed through one stage in one run."""

    stage: int
    # What came in by each link, and the units that were complete.
    parts: dict[Arc, Cumulative]
    kits: Cumulative
    # With the stock at the start.
    available: Cumulative
    # To all customers, and to those outside the network.
    sent: Cumulative
    delivered: Cumulative


class Replayer:
    """Finds the orders of one policy for each stage, and then runs them under any number of random times.

    It runs all stages, or only some `stages`, in rising order, which no link may leave.
    """

    def __init__(
        self,
        chain: Chain,
        demand: DatedDemand,
        policies: Sequence[OrderingPolicy] | Mapping[int, OrderingPolicy],
        tuning: ReplayTuning = REPLAY_TUNING,
        stages: Sequence[int] | None = None,
    ) -> None:
        self.chain = chain
        self.policies = policies
        self.unit = demand.unit
        self.edges = demand.edges
        self.tuning = tuning
        # The last demand has until the end of its service time.
        self.horizon = self.edges[-1] + np.ceil(chain.service_time.max() * self.unit)
        self.stages = stages or range(len(chain))
        self.demand = [NOTHING] * len(chain)

        self.books: dict[int, OrderBook] = {}
        self.orders: dict[int, Cumulative] = {}
        for k in reversed(self.stages):
            self.demand[k] = demand.by_stage.get(chain.names[k], NOTHING).tidied(np.inf)
            outside = Claimant(self.demand[k], 1.0)
            customers = [Claimant(self.orders[arc.customer], arc.quantity) for arc in chain.outbound[k]]
            self.books[k] = OrderBook([outside, *customers], seed=k)
            self.orders[k] = policies[k].orders(self.books[k].asked).tidied(self.horizon)

    def run(self, key: tuple[int, ...]) -> Iterator[StageRun]:
        """Suppliers come first. Plans that are run with the same `key` meet the same times."""
        return map(self.measured, self.flows(key))

    def flows(self, key: tuple[int, ...]) -> Iterator[StageFlows]:
        """A run with nothing measured yet."""
        chain = self.chain
        shipped: dict[tuple[int, int], Cumulative] = {}
        for k in self.stages:
            parts = {}
            for arc in chain.inbound[k]:
                on_the_way = shipped.pop((arc.supplier, k))
                parts[arc] = self._after(arc.time, on_the_way, (*key, k, _TRANSIT + arc.supplier))
            # Outside supply runs beside the links.
            supply = self._after(chain.supply[k], self.orders[k], (*key, k, _SUPPLY))
            kits = self._kits(supply, parts)
            made = self._after(chain.processing[k], kits, (*key, k, _PROCESSING))
            available = Cumulative(
                np.append(0, made.times), self.policies[k].start + np.append(0, made.totals)
            )

            sent = self.books[k].sent(available)
            delivered, *shipments = self.books[k].shared_out(sent.tidied(self.horizon))
            for arc, shipment in zip(chain.outbound[k], shipments, strict=True):
                shipped[k, arc.customer] = shipment
            yield StageFlows(k, parts, kits, available, sent, delivered)

    def _after(self, time: Time, flow: Cumulative, key: tuple[int, ...]) -> Cumulative:
        """The flow as it comes out of a step that takes this time."""
        if time.family == Family.CONSTANT:
            times = flow.times + round(time.mean * self.unit)
        else:
            arrived = arrivals(time, flow.times / self.unit, self.horizon / self.unit, key, self.tuning)
            times = np.rint(arrived * self.unit)
        return Cumulative(times, flow.totals).tidied(self.horizon)

    def _kits(self, supply: Cumulative, parts: dict[Arc, Cumulative]) -> Cumulative:
        """The units for which the outside supply and all the parts have come."""
        complete = supply
        for arc, flow in parts.items():
            complete = complete.lesser(Cumulative(flow.times, whole_multiples(flow.totals, arc.quantity)))
        return complete

    def _waiting_cost(self, parts: dict[Arc, Cumulative], kits: Cumulative) -> np.ndarray:
        """For each interval, the holding cost of the parts that wait for the rest of their kit."""
        used = kits.means(self.edges)
        cost = np.zeros(len(used))
        for arc, flow in parts.items():
            waiting = np.maximum(flow.means(self.edges) - arc.quantity * used, 0)
            cost += self.chain.holding[arc.supplier] * waiting
        return cost

    def late(self, flows: StageFlows, within: int | None = None) -> np.ndarray:
        """Of each outside demand at the stage, the units still owed after its service time, or some ticks."""
        if within is None:
            within = round(self.chain.service_time[flows.stage] * self.unit)
        return _not_delivered(self.demand[flows.stage], flows.delivered, within)

    def measured(self, flows: StageFlows) -> StageRun:
        """The stage's stock and service in each interval of the span."""
        k, parts, kits, available, sent, delivered = flows
        edges = self.edges
        asked = self.books[k].asked
        demand = self.demand[k]
        level = available.totals[0]
        mean_available = available.means(edges)
        mean_sent = sent.means(edges)
        on_hand = _gap(mean_available, mean_sent)
        late = self.late(flows)
        waited = _not_delivered(demand, delivered, within=0)
        counts = demand.times >= edges[0]
        units = demand.amounts[counts].sum()
        return StageRun(
            stage=k,
            on_hand=on_hand,
            on_order=_gap(self.orders[k].means(edges) + level, mean_available),
            owed=_gap(asked.means(edges), mean_sent),
            owed_outside=_gap(demand.means(edges), delivered.means(edges)),
            holding=self.chain.holding[k] * on_hand + self._waiting_cost(parts, kits),
            late=np.histogram(demand.times, edges, weights=late)[0],
            asked=np.diff(asked.at(edges[[0, -1]] - 1)).item(),
            in_time=float(units - late[counts].sum()),
            at_once=float(units - waited[counts].sum()),
        )


def _not_delivered(demand: Cumulative, delivered: Cumulative, within: int) -> np.ndarray:
    """Of each demand, the units that are still owed `within` ticks later."""
    owed = demand.totals - delivered.at(demand.times + within)
    return np.round(np.clip(owed, 0, demand.amounts), DIGITS - 1)


def _gap(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """The difference of two large totals, without the rounding error that would pass for stock."""
    difference = upper - lower
    return np.where(difference > _ROUNDING * upper, difference, 0)
