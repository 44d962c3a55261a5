"""Which streams a network needs, and what each is made of. `stream_forms.py` decides how they are drawn."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ssplace.network.chain import Chain


@dataclass(eq=False)
class StreamNode:
    """A stream before it becomes a `StreamRow`, whose fields of the same names are explained there."""

    reach: float
    inflows: list["InflowEdge"] = field(default_factory=list)
    rate: float = 0.0
    dispersion: float = 0.0
    span: float = 0.0
    stage: int = -1
    bunched: bool = False

    # These are set by `stream_forms.py`.
    by_order: bool = False
    in_cells: bool = False
    placed: bool = False
    # Its orders in one unit of time, were it drawn order by order.
    pace: float = 0.0

    @property
    def orders(self) -> float:
        """Expected in a typical replication."""
        return self.pace * self.reach


class InflowEdge(NamedTuple):
    stream: StreamNode
    customer: int
    units: float
    quantity: float
    share: float


class _Passed(NamedTuple):
    """What a stage's suppliers see, in its units: `scale` times a stream, in multiples of `grain`."""

    stream: StreamNode
    scale: float
    grain: int


def parts_of_one(values: Iterable[float], finest: int) -> int:
    """The least number whose products with the values are whole, or else one that leaves them nearly so."""
    fractional = [float(value) for value in values if value % 1]
    most = math.ceil(finest / min([1.0, *fractional]))
    denominators = (Fraction(value).limit_denominator(most).denominator for value in fractional)
    return min(math.lcm(*denominators), most)


class StreamGraph:
    """A stage gets a stream of its own only where demand merges, or where lots or reviews change its ages.

    `reach` is how far back a typical replication looks at each stage. Stages that no demand reaches are in
    none of the dictionaries.
    """

    def __init__(self, chain: Chain, reach: np.ndarray, finest: int) -> None:
        self._chain = chain
        self._reach = reach
        self._passed: dict[int, _Passed] = {}
        self._mergers: dict[tuple, StreamNode] = {}

        # Each after those that it is made of.
        self.streams: list[StreamNode] = []
        # By stage: the streams of all its demand and of its outside demand, and fields of `StageRow`.
        self.demand: dict[int, StreamNode] = {}
        self.source: dict[int, StreamNode] = {}
        self.scale = np.ones(len(chain))
        self.ticks = [parts_of_one((arc.quantity for arc in arcs), finest) for arcs in chain.outbound]
        self.holds_back = chain.holds_back

        for k in reversed(np.flatnonzero(chain.rate > 0).tolist()):
            grain = self._add_demand(k)
            self._add_orders(k, grain)

    def _add(self, stream: StreamNode) -> StreamNode:
        self.streams.append(stream)
        return stream

    def _add_demand(self, k: int) -> int:
        """Returns the ticks that each of the stage's demands is a multiple of."""
        chain = self._chain
        ticks = self.ticks[k]
        inflows = []
        grains = []
        for arc in chain.outbound[k]:
            passed = self._passed[arc.customer]
            quantity = round(arc.quantity * ticks)
            share = arc.quantity * chain.rate[arc.customer] / chain.rate[k]
            inflows.append(InflowEdge(passed.stream, arc.customer, quantity * passed.scale, quantity, share))
            grains.append(quantity * passed.grain)
        if chain.demand.present[k]:
            rate = chain.demand.rate[k]
            source = StreamNode(self._reach[k], rate=rate, dispersion=chain.demand.variance[k] / rate)
            self.source[k] = self._add(source)
            inflows.append(InflowEdge(source, k, ticks, ticks, rate / chain.rate[k]))
            grains.append(ticks)

        if len(inflows) == 1:
            stream = inflows[0].stream
            self.scale[k] = inflows[0].units
        else:
            stream = self._merger_of(inflows)
        stream.reach = max(stream.reach, self._reach[k])
        self.demand[k] = stream
        return math.gcd(*grains)

    def _merger_of(self, inflows: list[InflowEdge]) -> StreamNode:
        """Suppliers that see the same demand share one stream."""
        bunched = any(inflow.stream.bunched for inflow in inflows)
        # Where orders are bunched, each customer has a turn of its own.
        key = tuple(
            (inflow.stream, inflow.units, inflow.quantity, inflow.customer if bunched else None)
            for inflow in inflows
        )
        if key not in self._mergers:
            self._mergers[key] = self._add(StreamNode(0.0, inflows, bunched=bunched))
        return self._mergers[key]

    def _add_orders(self, k: int, grain: int) -> None:
        chain = self._chain
        lot = int(chain.lot[k])
        if not chain.review[k] and self.ticks[k] == 1 and grain % lot == 0:
            # Every demand makes whole lots, and is ordered at once.
            self.holds_back[k] = False
            self._passed[k] = _Passed(self.demand[k], float(self.scale[k]), grain)
        elif chain.inbound[k]:
            inflow = InflowEdge(self.demand[k], k, self.scale[k] / self.ticks[k], 1.0, 1.0)
            orders = self._add(StreamNode(self._reach[k], [inflow], stage=k, bunched=True))
            self._passed[k] = _Passed(orders, 1.0, lot)
