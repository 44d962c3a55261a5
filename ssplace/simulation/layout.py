"""The network as flat records for the compiled loops.

A *stream* is a history of demand, looking back from now: a customer's own, or several merged at a shared
supplier. A *visit* is a stage as reached by one route upstream from a root; on a tree there is one route.
"""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.network.chain import Chain
from ssplace.network.times import ZERO, Time
from ssplace.simulation.routes import Trees

# A stream that expects at most this many orders within its longest lead time is simulated order by order.
# A busier one is sampled exactly at the edges of time cells, and spread evenly within each cell.
MOST_ORDERS = 500
# A cell's width, as a share of its age.
CELL_GROWTH = 0.03
LOOKUP = 4096
BATCH_NODES = 513
# Gamma times are read off a table of quantiles, at e = x^2 for x in these steps, where e is exponential.
GAMMA_STEP, GAMMA_NODES = 1 / 320, 2048
_MOST_GAMMA_TABLES = 32


def _record(indices: str, integers: str, reals: str) -> np.dtype:
    groups = (indices, "u4"), (integers, "i4"), (reals, "f8")
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


# `single` streams have one unit an order. `lumpy` is the row of batch scales, and `row` that of cell counts.
# `start`, `stop`, `cells`, `reach`, `delay` and `slices` change with each replication.
STREAM = _record(
    "lumpy", "exact single row first last start stop cells", "rate dispersion reach delay slices"
)
INFLOW = _record("stream", "", "units")
# `processing` and `supply` index the drawn times. A stage's demand is `scale` times its stream, and `source`
# is the stream of its outside demand.
STAGE = _record(
    "stream source processing supply", "live outside track", "scale holding backorder service_time"
)
LINK = _record("supplier customer transit", "", "")
# `end` is one past the visit's subtree. One unit of the root's demand is `unit_size` units at this stage, of
# which `block` come by this link, with `behind` more queued after them.
VISIT = _record("stage transit", "parent end inflow measured", "quantity waiting unit_size block behind")
ROOT = _record("stage", "first path", "longest")


GAMMA = _record("", "row", "scale")


class Records(NamedTuple):
    inflows: np.ndarray
    stages: np.ndarray
    links: np.ndarray
    visits: np.ndarray
    # Where stock is measured from, and the demand stages.
    stock_roots: np.ndarray
    demand_roots: np.ndarray
    edges: np.ndarray
    # The cell to start searching from, by the square root of an age times `lookup_scale`.
    lookup: np.ndarray
    lookup_scale: float
    batch_scales: np.ndarray
    # For each time, its row of quantiles and its scale; or -1, if NumPy draws it.
    gammas: np.ndarray
    gamma_quantiles: np.ndarray


@dataclass(frozen=True)
class Layout:
    chain: Chain
    records: Records
    streams: np.ndarray
    times: tuple[Time, ...]
    largest_tree: int
    path_slots: int
    orders: int
    # Rough nanoseconds for a replication's demand and times, a sweep of one plan, and each further plan.
    # Sample sizes follow from these and not from a clock, so that a seed always gives the same result.
    scene_work: float
    sweep_work: float
    plan_work: float

    @property
    def is_exact(self) -> bool:
        return bool(self.streams["exact"].all())


def lay_out(chain: Chain) -> Layout:
    index: dict[Time | int, int] = {ZERO: 0}
    times = [ZERO]

    def slot(time: Time) -> int:
        key = time if time.family == "constant" and time.mean else ZERO if not time.mean else len(times)
        if key not in index:
            index[key] = len(times)
            times.append(time)
        return index[key]

    stages = np.zeros(len(chain), STAGE)
    stages["processing"], stages["supply"] = (
        [slot(t) for t in chain.processing],
        [slot(t) for t in chain.supply],
    )
    stages["holding"], stages["backorder"] = chain.holding, chain.backorder
    stages["service_time"], stages["track"] = chain.service_time, np.isfinite(chain.max_delay_variance)
    arcs = [arc for outbound in reversed(chain.outbound) for arc in outbound]
    transit = {arc[:2]: slot(arc.time) for arc in arcs}
    links = np.array([(*arc[:2], transit[arc[:2]]) for arc in arcs], LINK)

    window = np.array([_window(chain, k) for k in range(len(chain))])
    lead = np.zeros(len(chain))
    for k, inbound in enumerate(chain.inbound):
        upstream = max((lead[arc.supplier] + _long(arc.time) for arc in inbound), default=0)
        lead[k] = max(upstream, _long(chain.supply[k])) + _long(chain.processing[k])
    reach = _reach(chain, shifted=True)
    streams, inflows, inflow_of, orders = _streams(chain, stages, reach)
    trees = Trees(chain, transit, inflow_of, window, streams["exact"][stages["stream"]] == 0)
    demand_roots = np.array([(k, trees.first[k], 0, lead[k]) for k in chain.customers], ROOT)
    depths = trees.depth[chain.customers]
    demand_roots["path"] = np.cumsum(depths) - depths
    stock_roots = np.array([(k, trees.first[k], 0, 0) for k in trees.stock_roots], ROOT)

    gridded = streams["row"] >= 0
    edges = _edges(chain, window, reach.max()) if gridded.any() else np.array([0, 1.0])
    lookup_scale = LOOKUP / np.sqrt(min(4 * reach.max() or 1.0, edges[-1]))
    lookup = np.searchsorted(edges, (np.arange(LOOKUP) / lookup_scale) ** 2 * (1 - 1e-9), "right") - 1
    visits = np.array([tuple(visit) for visit in trees.visits], VISIT)
    records = Records(
        inflows,
        stages,
        links,
        visits,
        stock_roots,
        demand_roots,
        edges,
        lookup,
        lookup_scale,
        _batch_scales(streams),
        *_gamma_tables(times),
    )

    exact, outside = streams["exact"] == 1, streams["first"] == streams["last"]
    cells, fan_in = np.searchsorted(edges, streams["reach"]), streams["last"] - streams["first"]
    per_order = np.select([~outside, streams["dispersion"] != 1], [20, 20], 8) + 4 * gridded
    per_cell = np.where(exact, 3, np.where(outside, np.where(streams["dispersion"] == 1, 25, 55), fan_in + 1))
    scene_work = 25 * len(times) + 10 * len(links) + 100 * len(streams)
    scene_work += orders @ (per_order * exact) + cells @ (per_cell * gridded)
    merging = np.count_nonzero(visits["inflow"] >= 0)
    return Layout(
        chain=chain,
        records=records,
        streams=streams,
        times=tuple(times),
        largest_tree=int((visits["end"] - np.arange(len(visits))).max()),
        path_slots=int(depths.sum()),
        orders=int(orders @ exact),
        scene_work=float(f"{scene_work + 50:.2g}"),
        sweep_work=20.0 * len(visits) + 25 * merging,
        plan_work=1.3 * len(visits) + 5 * merging + 8 * len(demand_roots),
    )


def _batch_scales(streams: np.ndarray) -> np.ndarray:
    """A logarithmic batch is geometric, with a scale that depends on a uniform draw (Kemp 1981).

    Reading that scale off a table makes a batch three times quicker to draw than working it out.
    """
    lumpy = (streams["dispersion"] > 1) & (streams["exact"] == 1)
    streams["lumpy"] = np.cumsum(lumpy) - lumpy
    log_dispersion = np.outer(np.log(streams["dispersion"][lumpy]), np.linspace(0, 1, BATCH_NODES))
    with np.errstate(divide="ignore"):
        return -1 / np.log1p(-np.exp(-log_dispersion))


def _gamma_tables(times: list[Time]) -> tuple[np.ndarray, np.ndarray]:
    """For the commonest shapes. A draw is then twice as quick, and its mean and variance are within 3e-5."""
    shapes = [float(f"{t.mean**2 / t.variance:.10g}") if t.family == "gamma" else 0 for t in times]
    common = [shape for shape, _ in Counter(s for s in shapes if s >= 1).most_common(_MOST_GAMMA_TABLES)]
    pairs = zip(times, shapes, strict=True)
    gammas = [
        (common.index(shape), time.mean / shape) if shape in common else (-1, 0) for time, shape in pairs
    ]
    return np.array(gammas, GAMMA), np.array([_gamma_quantiles(shape) for shape in common]).reshape(
        -1, GAMMA_NODES
    )


@lru_cache(256)
def _gamma_quantiles(shape: float) -> np.ndarray:
    # The first node stands a little in from 0, where a large shape's quantile rises almost vertically.
    roots = np.maximum(np.arange(GAMMA_NODES), 0.2) * GAMMA_STEP
    return special.gammainccinv(shape, np.exp(-roots * roots))


def _long(time: Time) -> float:
    return time.mean + time.sd / 2


def _window(chain: Chain, k: int) -> float:
    """The stage's mean lead time when its suppliers never delay."""
    return chain.processing[k].mean + max(
        [chain.supply[k].mean, *(arc.time.mean for arc in chain.inbound[k])]
    )


def _reach(chain: Chain, shifted: bool) -> np.ndarray:
    """How far back a typical replication looks at each stage's demand."""
    age = np.zeros(len(chain))
    if shifted:  # a unit of regular demand is the last one before now, about half a gap ago
        regular = chain.demand_variance < chain.demand
        age[regular] = 0.5 / chain.demand[regular]
    for k in reversed(range(len(chain))):
        for arc in chain.inbound[k]:
            age[arc.supplier] = max(age[arc.supplier], age[k] + _long(chain.processing[k]) + _long(arc.time))
    reach = age + [_long(a) + _long(b) for a, b in zip(chain.processing, chain.supply, strict=True)]
    for k, inbound in enumerate(chain.inbound):
        reach[k] = max([reach[k], *(reach[arc.supplier] for arc in inbound)])
    return reach * (chain.rate > 0)


def _streams(
    chain: Chain, stages: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray, dict[tuple[int, int], int], np.ndarray]:
    """Streams with their inflows, each merging link's inflow, and each stream's expected orders."""
    streams = np.zeros(2 * len(chain), STREAM)
    inflows: list[tuple[int, float]] = []
    known: dict[tuple[tuple[int, float], ...], int] = {}
    inflow_of: dict[tuple[int, int], int] = {}
    count = 0
    stages["live"], stages["outside"], stages["scale"] = chain.rate > 0, chain.demand > 0, 1
    for k in reversed(np.flatnonzero(chain.rate > 0).tolist()):
        parts = [
            (int(stages["stream"][c]), q * float(stages["scale"][c])) for _, c, _, q in chain.outbound[k]
        ]
        if rate := chain.demand[k]:
            dispersion = chain.demand_variance[k] / rate
            streams[["single", "rate", "dispersion", "reach"]][count] = (
                dispersion <= 1,
                rate,
                dispersion,
                reach[k],
            )
            stages["source"][k], count = count, count + 1
            parts.append((count - 1, 1.0))
        if len(parts) == 1:
            stages["stream"][k], stages["scale"][k] = parts[0]
        else:
            if (key := tuple(parts)) not in known:
                streams[["first", "last"]][count] = len(inflows), len(inflows) + len(parts)
                inflows += parts
                known[key], count = count, count + 1
            stages["stream"][k] = known[key]
            first = int(streams["first"][known[key]])
            inflow_of |= {arc[:2]: first + i for i, arc in enumerate(chain.outbound[k])}
        streams["reach"][stages["stream"][k]] = max(streams["reach"][stages["stream"][k]], reach[k])

    streams, table = streams[:count].copy(), np.array(inflows, INFLOW)
    order_rate, gridded = np.zeros(count), np.zeros(count, bool)
    for i, stream in enumerate(streams):
        sources = table["stream"][stream["first"] : stream["last"]]
        excess = stream["dispersion"] - 1
        own = stream["rate"] * (np.log1p(excess) / excess if excess > 0 else 1)
        order_rate[i] = own + order_rate[sources].sum()
        few = order_rate[i] * stream["reach"] <= MOST_ORDERS * (1 + 1e-9)
        stream["exact"] = few and streams["exact"][sources].all()
        if not stream["exact"]:
            gridded[i] = gridded[sources] = True
    streams["row"] = np.where(gridded, np.cumsum(gridded) - 1, -1)
    return streams, table, inflow_of, order_rate * streams["reach"]


def _edges(chain: Chain, window: np.ndarray, shifted_reach: float) -> np.ndarray:
    """Cell edges: narrow beside the shortest time that matters, then widening in proportion to their age."""
    reach = _reach(chain, shifted=False).max() or shifted_reach or 1.0
    spans = np.concatenate([window, (window - chain.service_time)[chain.customers]])
    shortest = max(spans[spans > 1e-9 * reach].min(initial=reach), reach / 1000)
    widest = max(CELL_GROWTH * reach, shifted_reach / 1000)
    edges = [0.0]
    while edges[-1] < 1e9 * shifted_reach + reach:
        width = CELL_GROWTH * max(edges[-1], shortest)
        if edges[-1] > 4 * shifted_reach:  # only the far tail of a time gets here
            width *= 5
        elif shifted_reach > 2 * reach:
            width = min(width, widest)
        edges.append(edges[-1] + width)
    return np.array(edges)
