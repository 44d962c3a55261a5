"""Turning a network with lots, reviews or fractions into flows, and the work that they will take."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ssplace.errors import InputError
from ssplace.network.chain import Chain
from ssplace.simulation.lots.records import Feed, FlowPlan, FlowRow, History, PolicyRow, State
from ssplace.simulation.records import StreamRow, dtype_of
from ssplace.simulation.spans import TypicalSpans, holds_back
from ssplace.simulation.tuning import SimulatorTuning


def _parts_of_one(values: Iterable[float], finest: int) -> int:
    """The least number whose products with the values are whole, or else one that leaves them nearly so."""
    values = [float(value) for value in values]
    most = math.ceil(finest / min([1.0, *values]))
    return min(math.lcm(*(Fraction(value).limit_denominator(most).denominator for value in values)), most)


class _PlacedOrders(NamedTuple):
    """A stage's orders, in units: `scale` times a flow, and always a multiple of `grain`."""

    flow: int
    scale: float
    grain: int


class Flows:
    """The flows of a network, each after those that it is made of."""

    def __init__(self, chain: Chain, spans: TypicalSpans, tuning: SimulatorTuning) -> None:
        self.tuning = tuning
        reach = spans.reach
        window = spans.window - chain.review
        self.chain, self.reach = chain, reach
        self.streams, self.orders = _sources(chain, reach, tuning.most_orders)
        self.policies = np.zeros(len(chain), dtype_of(PolicyRow))
        self.policies["ticks"] = [
            _parts_of_one((arc.quantity for arc in arcs), self.tuning.lots.finest) for arcs in chain.outbound
        ]
        self.policies["lot"], self.policies["wait"] = chain.lot * self.policies["ticks"], spans.wait
        self.flows = np.zeros(3 * len(chain), dtype_of(FlowRow))
        self.flows[["source", "stage", "row"]] = -1, -1, -1
        # By flow: its jumps in a unit of time, how far back it goes, and the flows that it is made of.
        self.pace: list[float] = []
        self.depth: list[float] = []
        self.inputs: list[list[int]] = []
        self.feeds: list[tuple[int, int, float, float, float, float]] = []
        self.feed_of: dict[tuple[int, int], int] = {}
        self._mergers: dict[tuple, int] = {}

        # Lumps are judged against demand over the shortest time that any supplier has to cover.
        self.shortest = np.full(len(chain), np.inf)
        for k, inbound in enumerate(chain.inbound):
            times = (min(self.shortest[arc.supplier], window[arc.supplier] or np.inf) for arc in inbound)
            self.shortest[k] = min(times, default=np.inf)
        orders: dict[int, _PlacedOrders] = {}
        for k in reversed(np.flatnonzero(chain.rate > 0).tolist()):
            self._add_demand(k, orders)
            if chain.inbound[k]:
                orders[k] = self._add_orders(k)
        self.flows = self.flows[: len(self.pace)]
        self.flows["span"][self.policies["source"][chain.customers]] = self._spans()[chain.customers]
        self.jumps = int(np.dot(self.pace, self.depth))
        self.schedule = self._schedule()

    @property
    def in_cells(self) -> np.ndarray:
        """By stage."""
        return self.flows["row"][self.policies["flow"]] >= 0

    def _add(self, k: int, pace: float, inputs: list[int], in_cells: bool) -> int:
        if in_cells:
            self.flows["row"][len(self.pace)] = self.flows["row"].max() + 1
        self.pace.append(pace)
        self.depth.append(self.reach[k])
        self.inputs.append(inputs)
        return len(self.pace) - 1

    def _add_demand(self, k: int, orders: dict[int, _PlacedOrders]) -> None:
        chain, policy = self.chain, self.policies[k]
        ticks, feeds = int(policy["ticks"]), []
        for _, c, _, quantity in chain.outbound[k]:
            each, (flow, scale, grain) = round(quantity * ticks), orders[c]
            feeds.append(
                (flow, c, each * scale, each, each * grain, quantity * chain.rate[c] / chain.rate[k])
            )
        if chain.demand.rate[k]:
            stream = int(np.searchsorted(chain.customers, k))
            by_order = self.streams["by_order"][stream]
            policy["source"] = flow = self._add(
                k, self.orders[stream] / (self.reach[k] or 1) * by_order, [], not by_order
            )
            self.flows["source"][flow] = stream
            feeds.append((flow, k, ticks, ticks, ticks, chain.demand.rate[k] / chain.rate[k]))
        policy["grain"], policy["outside"] = math.gcd(*(int(feed[4]) for feed in feeds)), -1
        policy["step"] = max(policy["wait"] / self.tuning.lots.steps, policy["grain"] / ticks / chain.rate[k])
        if len(feeds) == 1:
            policy["flow"], policy["scale"] = feeds[0][0], feeds[0][2]
            return
        if (key := tuple(feeds)) not in self._mergers:
            inputs = [feed[0] for feed in feeds]
            in_cells = bool((self.flows["row"][inputs] >= 0).any())
            self._mergers[key] = self._add(k, sum(self.pace[i] for i in inputs), inputs, in_cells)
            self.flows[["first", "last"]][self._mergers[key]] = len(self.feeds), len(self.feeds) + len(feeds)
            self.feeds += feeds
        policy["flow"], policy["scale"] = (flow := self._mergers[key]), 1
        self.depth[flow] = max(self.depth[flow], self.reach[k])
        first = int(self.flows["first"][flow])
        self.feed_of |= {arc[:2]: first + i for i, arc in enumerate(chain.outbound[k])}
        if chain.demand.rate[k]:
            policy["outside"] = first + len(feeds) - 1

    def _add_orders(self, k: int) -> _PlacedOrders:
        chain, policy = self.chain, self.policies[k]
        flow, lot, review = int(policy["flow"]), int(chain.lot[k]), chain.review[k]
        if not review and policy["ticks"] == 1 and policy["grain"] % lot == 0:
            return _PlacedOrders(flow, float(policy["scale"]), int(policy["grain"]))
        pace = min(chain.rate[k] / lot, 1 / review if review else np.inf)
        if self.flows["row"][flow] < 0:
            pace = min(pace, self.pace[flow])
        elif not review and (count := pace * self.reach[k]) > self.tuning.most_orders:
            slight = lot**2 / 6 <= self.tuning.lots.slight * chain.variance[k] * min(
                self.shortest[k], self.reach[k]
            )
            if slight or count > self.tuning.lots.most_lots:
                policy["loose"] = 1
                return _PlacedOrders(flow, float(policy["scale"] / policy["ticks"]), lot)
        if pace * self.reach[k] > self.tuning.lots.most_reviews:
            raise InputError(
                f"{chain.names[k]!r} orders at {pace * self.reach[k]:,.0f} reviews in one lead time, and the "
                f"simulator follows at most {self.tuning.lots.most_reviews:,}; "
                "write review_period = 0 instead"
            )
        self.flows["stage"][placed := self._add(k, pace, [flow], False)] = k
        return _PlacedOrders(placed, 1.0, lot)

    def _spans(self) -> np.ndarray:
        """By stage, so many of its units that every lot upstream has been ordered many times over."""
        cycle, largest = self.chain.lot.copy(), self.policies["ticks"].copy()
        for k, inbound in enumerate(self.chain.inbound):
            for supplier, _, _, quantity in inbound:
                cycle[k] = max(
                    cycle[k], cycle[supplier] / quantity, _parts_of_one([quantity], self.tuning.lots.finest)
                )
                largest[k] = max(largest[k], largest[supplier] * quantity)
        # Totals must stay where a float holds every whole number.
        return np.ceil(np.minimum(self.tuning.lots.cycles * cycle, 2.0**48 / largest))

    def _schedule(self) -> FlowPlan:
        chain, beat, beats = self.chain, 1.0, 1
        if len(periods := np.unique(chain.review[(chain.review > 0) & (chain.rate > 0)])):
            beat = float(periods[0] / _parts_of_one(periods / periods[0], self.tuning.lots.finest))
            beats = min(math.lcm(*(round(period / beat) for period in periods.tolist())), 2**40)
        self.policies["review"] = np.rint(chain.review / beat)
        origins: list[set[int]] = []
        changed: list[list[int]] = [[] for _ in chain.customers]
        for flow, (source, inputs) in enumerate(zip(self.flows["source"].tolist(), self.inputs, strict=True)):
            origins.append({source} if source >= 0 else set().union(*(origins[i] for i in inputs)))
            for origin in origins[-1]:
                changed[origin].append(flow)
        feeds, starts = np.array(self.feeds, dtype_of(Feed)), np.cumsum([0, *map(len, changed)])
        return FlowPlan(self.flows, feeds, self.policies, np.concatenate(changed), starts, beat, float(beats))

    def work(self, edges: np.ndarray) -> float:
        """Rough nanoseconds to build a replication's flows from its sources, and their variants."""
        chain, flows, schedule = self.chain, self.flows, self.schedule
        fan_in, in_cells = flows["last"] - flows["first"], flows["row"] >= 0
        from_cells = np.array([bool(inputs) and in_cells[inputs[0]] for inputs in self.inputs])
        kinds = [flows["source"] >= 0, fan_in > 0, from_cells]
        per_jump = (
            np.select(kinds, self.tuning.lots.jump_ns[:3], self.tuning.lots.jump_ns[3])
            + self.tuning.lots.mixed_ns * in_cells
        )
        setup, due = (
            np.dot(self.tuning.lots.flow_ns, (1 + 0 * fan_in, fan_in)),
            chain.service_time[chain.customers],
        )
        per_time = per_jump * self.pace
        work = setup.sum() + per_time @ self.depth + per_time.sum() * due.max()
        ahead = np.searchsorted(edges, due.max())
        work += ((np.searchsorted(edges, self.depth) + ahead) * in_cells) @ (fan_in + 1)
        work += ahead * self.tuning.lots.cell_ns * np.count_nonzero(self.streams["by_order"] == 0)
        for column, k in enumerate(chain.customers):
            if due[column] >= chain.processing[k].mean:
                changed = schedule.changed[slice(*schedule.changed_starts[column : column + 2])]
                work += (setup + per_time * due[column])[changed].sum() * self.tuning.lots.built_share
        return float(work)


def _sources(chain: Chain, reach: np.ndarray, most_orders: int) -> tuple[np.ndarray, np.ndarray]:
    """A stream for each demand stage, and its expected orders."""
    ends, held = chain.customers, holds_back(chain)
    streams = np.zeros(len(ends), dtype_of(StreamRow))
    streams["rate"], streams["reach"] = chain.demand.rate[ends], reach[ends]
    streams["dispersion"] = chain.demand.variance[ends] / chain.demand.rate[ends]
    streams["single"], streams["near_boost"], streams["far_boost"] = streams["dispersion"] <= 1, 1, 1
    excess = np.maximum(streams["dispersion"] - 1, 1e-300)
    pace = streams["rate"] * (np.log1p(excess) / excess)
    # Merging is dear, so a source whose orders would be copied into many mergers is drawn in cells too.
    passed: dict[int, frozenset[int]] = {}
    mergers: dict[frozenset[int], float] = {}
    for k in reversed(range(len(chain))):
        own = frozenset([int(np.searchsorted(ends, k))] if chain.demand.rate[k] else [])
        passed[k] = own.union(*(passed[arc.customer] for arc in chain.outbound[k] if not held[arc.customer]))
        if len(passed[k]) > 1:
            mergers[passed[k]] = max(mergers.get(passed[k], 0), reach[k])
    copied = np.zeros(len(ends))
    for members, age in mergers.items():
        copied[sorted(members)] += age
    # But not regular demand, where the gap after the followed unit is known only order by order.
    busy = pace * np.maximum(reach[ends], copied * (streams["dispersion"] >= 1)) > most_orders * (1 + 1e-9)
    streams["by_order"], streams["row"] = ~busy, np.where(busy, np.cumsum(busy) - 1, -1)
    return streams, pace * reach[ends]


def empty_history(schedule: FlowPlan, ages: np.ndarray, room: int, seeds: np.random.SeedSequence) -> History:
    """The buffers for one block of replications. `ages` are the edges of the past's cells."""
    flows, edges = np.tile(schedule.flows, 2), np.concatenate([-ages[:0:-1], ages])
    flows[["since", "until", "wanted"]] = np.inf, -np.inf, -1
    cells, (time, total, height) = np.empty((flows["row"].max() + 1, len(edges))), np.empty((3, room))
    via, buckets, turn = (
        np.empty(room, np.int32),
        np.empty(room + 2, np.int32),
        np.empty(len(schedule.policies)),
    )
    state, spare = np.zeros(1, dtype_of(State)), np.random.Generator(np.random.SFC64(seeds.spawn(1)[0]))
    return History(schedule, flows, state, edges, cells, time, total, height, via, buckets, turn, spare)
