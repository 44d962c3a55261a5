"""One run of a plan through recorded demand, in cumulative counts.

Orders depend on demand alone, so a pass upstream finds them all. A pass downstream then finds deliveries:
with a base stock of s, the x-th unit asked of a stage leaves once it is asked for and unit x - s has come in.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.network.chain import Chain
from ssplace.network.times import Time
from ssplace.simulation.forward.ordered_times import arrivals

# Instants are whole milliseconds, and amounts are rounded, so that what should be equal is.
TICKS_A_DAY = 86_400_000
_DIGITS = 7
OUTSIDE = -1


class Flow(NamedTuple):
    """By `times[i]`, `totals[i]` units have passed. Both rise."""

    times: np.ndarray
    totals: np.ndarray

    @property
    def amounts(self) -> np.ndarray:
        return np.diff(self.totals, prepend=0)

    def at(self, instants: np.ndarray) -> np.ndarray:
        return np.append(0, self.totals)[np.searchsorted(self.times, instants, side="right")]

    def reaching(self, totals: np.ndarray) -> np.ndarray:
        """When each total has passed, or infinity."""
        return np.append(self.times, np.inf)[np.searchsorted(self.totals, totals)]

    def areas(self, edges: np.ndarray) -> np.ndarray:
        """The integral of the total between each edge and the next."""
        moment = Flow(self.times, np.cumsum(self.amounts * self.times))
        return np.diff(self.at(edges) * edges - moment.at(edges))

    def tidied(self, horizon: float) -> "Flow":
        """With one step for each instant, none that is empty, and none past the horizon."""
        last = (np.diff(self.times, append=np.inf) > 0) & (self.times <= horizon)
        times, totals = self.times[last], self.totals[last]
        rises = np.diff(totals, prepend=0) > 0
        return Flow(times[rises], totals[rises])


def running_total(amounts: np.ndarray) -> np.ndarray:
    return np.round(np.cumsum(amounts, dtype=np.longdouble).astype(float), _DIGITS)


def _whole(amounts: np.ndarray, size: float) -> np.ndarray:
    return np.floor((amounts + 2 * 10.0**-_DIGITS) / size)


class Queue(NamedTuple):
    """Everything that is asked of a stage, in the order in which it is served."""

    flow: Flow
    # Whose each request is, and that customer's own total with it.
    owners: np.ndarray
    own_totals: np.ndarray


@dataclass(frozen=True)
class Tally:
    """One stage's means over each interval of the span, and its customers' units that came in time."""

    stage: int
    on_hand: np.ndarray
    on_order: np.ndarray
    owed: np.ndarray
    owed_outside: np.ndarray
    # Of finished stock, and of parts that wait for the rest of their kit.
    holding: np.ndarray
    asked: float
    in_time: float
    at_once: float
    # For each interval, the outside demand that arrived in it and was late.
    late: np.ndarray


class Replayer:
    """`unit` is the ticks in the network's unit of time. `edges` cut the span, from 0, into intervals."""

    def __init__(self, chain: Chain, demand: Mapping[int, Flow], unit: float, edges: np.ndarray) -> None:
        self.chain, self.unit, self.edges = chain, unit, edges
        # The last demand has until the end of its service time.
        self.horizon = edges[-1] + np.ceil(chain.service_time.max() * unit)
        self.demand = {k: flow.tidied(np.inf) for k, flow in demand.items()}
        self.queues: dict[int, Queue] = {}
        self.orders: dict[int, Flow] = {}
        for k in reversed(range(len(chain))):
            self.queues[k] = self._queue(k)
            self.orders[k] = self._orders(k, self.queues[k].flow)

    def _queue(self, k: int) -> Queue:
        flows = {OUTSIDE: self.demand.get(k, Flow(np.zeros(0), np.zeros(0)))}
        for arc in self.chain.outbound[k]:
            times, totals = self.orders[arc.customer]
            flows[arc.customer] = Flow(times, arc.quantity * totals)
        times, totals, amounts = (
            np.concatenate([getattr(flow, key) for flow in flows.values()])
            for key in ("times", "totals", "amounts")
        )
        seat = np.repeat(np.arange(len(flows)), [len(flow.times) for flow in flows.values()])
        # At one instant, outside demand goes first. Stages take turns, or the last would always go short.
        turn = (seat - np.unique(times, return_inverse=True)[1]) % max(len(flows) - 1, 1)
        order = np.lexsort((turn, seat > 0, times))
        owners = np.array(list(flows))[seat[order]]
        return Queue(Flow(times[order], running_total(amounts[order])), owners, totals[order])

    def _orders(self, k: int, asked: Flow) -> Flow:
        times, lot, review = asked.times, self.chain.lot[k], self.chain.review[k] * self.unit
        if review:
            times = np.maximum(np.rint(np.ceil((times - 0.5) / review) * review), times)
        return Flow(times, lot * _whole(asked.totals, lot)).tidied(self.horizon)

    def run(self, levels: np.ndarray, key: tuple[int, ...]) -> Iterator[Tally]:
        """Plans that are run with the same `key` meet the same times."""
        chain, shipped = self.chain, dict[tuple[int, int], Flow]()
        for k in range(len(chain)):
            parts = {
                arc: self._after(arc.time, shipped.pop((arc.supplier, k)), (*key, k, 2 + arc.supplier))
                for arc in chain.inbound[k]
            }
            # Outside supply runs beside the links.
            supply = self._after(chain.supply[k], self.orders[k], (*key, k, 0))
            instants = np.unique(np.concatenate([supply.times, *(flow.times for flow in parts.values())]))
            counts = [_whole(flow.at(instants), arc.quantity) for arc, flow in parts.items()]
            kits = Flow(instants, np.min([supply.at(instants), *counts], axis=0)).tidied(self.horizon)
            made = self._after(chain.processing[k], kits, (*key, k, 1))
            available = Flow(np.append(0, made.times), levels[k] + np.append(0, made.totals))

            sent, flows = self._served(self.queues[k], available)
            shipped |= {(k, arc.customer): flows.get(arc.customer, _NOTHING) for arc in chain.outbound[k]}
            used = self._mean(kits)
            waiting = sum(
                chain.holding[arc.supplier] * np.maximum(self._mean(flow) - arc.quantity * used, 0)
                for arc, flow in parts.items()
            )
            yield self._tally(k, available, sent, flows.get(OUTSIDE, _NOTHING), waiting)

    def _after(self, time: Time, flow: Flow, key: tuple[int, ...]) -> Flow:
        if time.family == "constant":
            times = flow.times + round(time.mean * self.unit)
        else:
            times = np.rint(arrivals(time, flow.times / self.unit, self.horizon / self.unit, key) * self.unit)
        return Flow(times, flow.totals).tidied(self.horizon)

    def _served(self, queue: Queue, available: Flow) -> tuple[Flow, dict[int, Flow]]:
        """What leaves a stage, first come first served: in all, and for each customer."""
        asked = queue.flow
        if not len(asked.times):
            return _NOTHING, {}
        # Between two of these totals, units have one customer and leave at one instant.
        totals = np.union1d(asked.totals, available.totals)
        totals = totals[(totals > 0) & (totals <= min(asked.totals[-1], available.totals[-1]))]
        request = np.searchsorted(asked.totals, totals)
        times = np.maximum(asked.times[request], available.reaching(totals))
        own = np.round(queue.own_totals[request] - (asked.totals[request] - totals), _DIGITS)
        order = np.argsort(queue.owners[request], kind="stable")
        owners, starts = np.unique(queue.owners[request][order], return_index=True)
        groups = zip(owners.tolist(), np.split(order, starts[1:]), strict=False)
        flows = {owner: Flow(times[rows], own[rows]).tidied(self.horizon) for owner, rows in groups}
        return Flow(times, totals), flows

    def _mean(self, flow: Flow) -> np.ndarray:
        return flow.areas(self.edges) / np.diff(self.edges)

    def _tally(
        self, k: int, available: Flow, sent: Flow, delivered: Flow, waiting: np.ndarray | int
    ) -> Tally:
        asked, demand, gone = self.queues[k].flow, self.demand.get(k, _NOTHING), self._mean(sent)
        waits = (round(self.chain.service_time[k] * self.unit), 0)
        short = (demand.totals - delivered.at(demand.times + wait) for wait in waits)
        late, waited = (np.round(np.clip(units, 0, demand.amounts), _DIGITS - 1) for units in short)
        on_hand = _gap(self._mean(available), gone)
        return Tally(
            stage=k,
            on_hand=on_hand,
            on_order=_gap(self._mean(self.orders[k]) + available.totals[0], self._mean(available)),
            owed=_gap(self._mean(asked), gone),
            owed_outside=_gap(self._mean(demand), self._mean(delivered)),
            holding=self.chain.holding[k] * on_hand + waiting,
            asked=float(asked.at(self.edges[-1:] - 1)[0]),
            in_time=float(demand.amounts.sum() - late.sum()),
            at_once=float(demand.amounts.sum() - waited.sum()),
            late=np.histogram(demand.times, self.edges, weights=late)[0],
        )


def _gap(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """The difference of two large totals, without the rounding error that would pass for stock."""
    return np.where(upper - lower > 1e-11 * upper, upper - lower, 0)


_NOTHING = Flow(np.zeros(0), np.zeros(0))
