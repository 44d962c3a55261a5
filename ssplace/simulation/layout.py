"""Turning a network into records: its streams, cells and tables, and the work that they will take."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ssplace.network.chain import Arc
from ssplace.network.times import ZERO, Time
from ssplace.problem.problem import Problem
from ssplace.simulation.lots.layout import Flows, holds_back, longest_waits
from ssplace.simulation.lots.records import FlowPlan
from ssplace.simulation.records import (
    Gamma,
    Inflow,
    LinkRow,
    Records,
    Root,
    StageRow,
    StreamRow,
    Visit,
    dtype_of,
)
from ssplace.simulation.routes import Trees
from ssplace.simulation.tuning import LOTS, RARE, TUNING

# The size of the table that finds a cell, and the bits of an age that it ignores: 256 slots to a doubling.
LOOKUP, LOOKUP_BITS = 4096, 44
# Gamma times are read off a table of quantiles, at e = x^2 for x in these steps, where e is exponential.
GAMMA_STEP, GAMMA_NODES = 1 / 320, 2048
_MOST_GAMMA_TABLES = 32


@dataclass(frozen=True)
class KernelLayout:
    records: Records
    streams: np.ndarray
    schedule: (
        FlowPlan | None
    )  # only with lots, reviews or fractions; the streams are then just outside demand
    times: tuple[Time, ...]
    largest_tree: int
    path_slots: int
    orders: int
    jumps: int
    # Rough nanoseconds to draw a replication, to sweep it, and more for each plan.
    draw_work: float
    sweep_work: float
    plan_work: float


def lay_out(problem: Problem, depth: float = 0.0, wider: float = 1.0) -> KernelLayout:
    """`depth` is the normal score of the rarest shortage, where replications are drawn to find it.

    Cells are so many times `wider` than usual.
    """
    index: dict[Time | int, int] = {ZERO: 0}
    times = [ZERO]

    def slot(time: Time) -> int:
        key = time if time.family == "constant" and time.mean else ZERO if not time.mean else len(times)
        if key not in index:
            index[key] = len(times)
            times.append(time)
        return index[key]

    stages = np.zeros(len(problem.chain), dtype_of(StageRow))
    stages["processing"] = [slot(time) for time in problem.chain.processing]
    stages["supply"] = [slot(time) for time in problem.chain.supply]
    stages["holding"], stages["backorder"] = problem.chain.holding, problem.chain.backorder
    stages["service_time"], stages["sums_ages"] = (
        problem.chain.service_time,
        np.isfinite(problem.constraints.max_delay_variance),
    )
    stages["direct"] = [any(not arc.time.mean for arc in inbound) for inbound in problem.chain.inbound]
    arcs = [arc for outbound in reversed(problem.chain.outbound) for arc in outbound]
    transit = {arc[:2]: slot(arc.time) for arc in arcs}
    links = np.array([(*arc[:2], transit[arc[:2]]) for arc in arcs], dtype_of(LinkRow))

    window = np.array([_window(problem, k) for k in range(len(problem.chain))])
    lead, waits = np.zeros(len(problem.chain)), longest_waits(problem.chain)
    for k, inbound in enumerate(problem.chain.inbound):
        upstream = max((lead[arc.supplier] + _long(arc.time) for arc in inbound), default=0)
        lead[k] = (
            max(upstream, _long(problem.chain.supply[k])) + _long(problem.chain.processing[k]) + waits[k]
        )
    reach = _reach(problem, depth, shifted=True)
    stages["in_use"], stages["outside"], stages["scale"] = (
        problem.chain.rate > 0,
        problem.chain.demand.present,
        1,
    )
    if flows := Flows(problem.chain, reach, window) if holds_back(problem.chain).any() else None:
        streams, inflows, orders = flows.streams, np.zeros(0, dtype_of(Inflow)), flows.orders
        stages["source"][problem.chain.customers], window = (
            np.arange(len(streams)),
            window + problem.chain.review,
        )
        trees = Trees(problem.chain, transit, flows.feed_of, window, flows.in_cells)
    else:
        streams, inflows, inflow_of, orders = _streams(problem, stages, reach)
        trees = Trees(problem.chain, transit, inflow_of, window, streams["by_order"][stages["stream"]] == 0)
    stages["slowest"] = [
        trees.offset(arc) if (arc := slowest_link(problem, k)) else 0 for k in range(len(problem.chain))
    ]
    demand_roots = np.array(
        [(k, trees.first[k], 0, lead[k]) for k in problem.chain.customers], dtype_of(Root)
    )
    depths = problem.chain.depth[problem.chain.customers]
    demand_roots["path"] = np.cumsum(depths) - depths
    stock_roots = np.array([(k, trees.first[k], 0, 0) for k in trees.stock_roots], dtype_of(Root))

    gridded = streams["row"] >= 0
    edges = (
        _edges(problem, window, reach.max(), depth, wider) if gridded.any() else np.array([0, 1.0, np.inf])
    )
    shift = np.float64(edges[1] / TUNING.cell_growth / wider)
    slots = (shift.view(np.int64) + (np.arange(LOOKUP) << LOOKUP_BITS)).view(np.float64) - shift
    lookup = np.clip(np.searchsorted(edges, slots - 1e-9 * (slots + shift), "right") - 1, 0, len(edges) - 3)
    visits = np.array(trees.visits, dtype_of(Visit))
    if not flows:
        streams["indexed"] = TUNING.index_pays * _lookups(len(streams), stages, visits, inflows) > orders
        is_common = np.bincount(visits["stage"], minlength=len(problem.chain)) >= TUNING.screen_pays
        stages["screened"] = is_common & (problem.chain.depth == 0) & gridded[stages["stream"]]
    tables = edges, lookup.astype(np.uint16), float(shift), *_gamma_tables(times, depth)
    shares = np.where(stages["screened"][visits["stage"]], TUNING.screened_share, 1)
    merging = np.count_nonzero(visits["inflow"] >= 0)
    setup = np.dot(TUNING.setup_ns, (len(times), len(links), len(streams), 1))
    tuning = LOTS if flows else TUNING
    (sweep_visit, sweep_merge), (plan_visit, plan_merge, plan_customer) = tuning.sweep_ns, tuning.plan_ns
    if flows:
        plan_merge += LOTS.share_ns * min(LOTS.moved / len(problem.chain), 1)
    drawing = setup + _demand_work(streams, orders, edges) + (flows.work(edges) if flows else 0)
    return KernelLayout(
        records=Records(inflows, stages, links, visits, stock_roots, demand_roots, *tables),
        streams=streams,
        schedule=flows.schedule if flows else None,
        times=tuple(times),
        largest_tree=int((visits["end"] - np.arange(len(visits))).max()),
        path_slots=int(depths.sum()),
        orders=int(orders @ streams["by_order"]),
        jumps=flows.jumps if flows else 0,
        draw_work=float(f"{drawing:.2g}"),
        sweep_work=float(shares @ (sweep_visit + sweep_merge * (visits["inflow"] >= 0))),
        plan_work=plan_visit * len(visits) + plan_merge * merging + plan_customer * len(demand_roots),
    )


def slowest_link(problem: Problem, k: int) -> Arc | None:
    """The stage's link with the longest mean time, unless its outside supply takes longer."""
    arc = max(reversed(problem.chain.inbound[k]), key=lambda arc: arc.time.mean, default=None)
    return arc if arc and arc.time.mean >= problem.chain.supply[k].mean else None


def _demand_work(streams: np.ndarray, orders: np.ndarray, edges: np.ndarray) -> float:
    (plain, other, merged, counting), (counted, added, drawn, lumpy) = TUNING.order_ns, TUNING.cell_ns
    by_order, gridded = streams["by_order"] == 1, streams["row"] >= 0
    dispersion, fan_in = streams["dispersion"], streams["last"] - streams["first"]
    per_order = np.select([fan_in > 0, dispersion == 1], [merged, plain], other) + counting * gridded
    per_cell = np.select([by_order, fan_in > 0, dispersion <= 1], [counted, added * fan_in, drawn], lumpy)
    return orders @ (per_order * by_order) + np.searchsorted(edges, streams["reach"]) @ (per_cell * gridded)


def _lookups(streams: int, stages: np.ndarray, visits: np.ndarray, inflows: np.ndarray) -> np.ndarray:
    """By stream, the visits that read it: as the stage's own, or as the link's part of that."""
    parts = inflows["stream"][visits["inflow"][visits["inflow"] >= 0]]
    return np.bincount(np.append(stages["stream"][visits["stage"]], parts), minlength=streams)


def _gamma_tables(times: list[Time], depth: float) -> tuple[np.ndarray, np.ndarray]:
    """For the commonest shapes. A draw is then twice as quick, and its mean and variance are within 3e-5.

    Where shortages are rare there are none, since the mixture needs every time before the kernel runs.
    """
    shapes = [
        float(f"{t.mean**2 / t.variance:.10g}") if t.family == "gamma" and not depth else 0 for t in times
    ]
    common = [shape for shape, _ in Counter(s for s in shapes if s >= 1).most_common(_MOST_GAMMA_TABLES)]
    rows = [common.index(shape) if shape in common else -1 for shape in shapes]
    gammas = [(row, t.mean / common[row] if row >= 0 else 0) for t, row in zip(times, rows, strict=True)]
    quantiles = np.array([_gamma_quantiles(shape) for shape in common])
    return np.array(gammas, dtype_of(Gamma)), quantiles.reshape(-1, GAMMA_NODES)


@lru_cache(256)
def _gamma_quantiles(shape: float) -> np.ndarray:
    # The first node stands a little in from 0, where a large shape's quantile rises almost vertically.
    roots = np.maximum(np.arange(GAMMA_NODES), 0.2) * GAMMA_STEP
    return special.gammainccinv(shape, np.exp(-roots * roots))


def _long(time: Time, depth: float = 0.0) -> float:
    tilted = RARE.long_share * time.span(special.ndtr(-depth))[1] if depth else 0.0
    return max(time.mean + time.sd / 2, tilted)


def _window(problem: Problem, k: int) -> float:
    """The stage's mean lead time when its suppliers never delay."""
    return problem.chain.processing[k].mean + max(
        [problem.chain.supply[k].mean, *(a.time.mean for a in problem.chain.inbound[k])]
    )


def _reach(problem: Problem, depth: float, shifted: bool) -> np.ndarray:
    """How far back a typical replication looks at each stage's demand."""
    age = np.zeros(len(problem.chain))
    if shifted:  # a unit of regular demand is the last one before now, about half a gap ago
        regular = problem.chain.demand.variance < problem.chain.demand.rate
        age[regular] = 0.5 / problem.chain.demand.rate[regular]
    for k in reversed(range(len(problem.chain))):
        for arc in problem.chain.inbound[k]:
            sent = age[k] + _long(problem.chain.processing[k], depth) + _long(arc.time, depth)
            age[arc.supplier] = max(age[arc.supplier], sent)
    reach = age + [
        _long(a, depth) + _long(b, depth)
        for a, b in zip(problem.chain.processing, problem.chain.supply, strict=True)
    ]
    for k, (inbound, wait) in enumerate(
        zip(problem.chain.inbound, longest_waits(problem.chain), strict=True)
    ):
        reach[k] = max([reach[k], *(reach[arc.supplier] for arc in inbound)]) + wait
    return reach * (problem.chain.rate > 0)


def _streams(
    problem: Problem, stages: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray, dict[tuple[int, int], int], np.ndarray]:
    """Streams with their inflows, each merging link's inflow, and each stream's expected orders."""
    streams = np.zeros(2 * len(problem.chain), dtype_of(StreamRow))
    inflows: list[tuple[int, float]] = []
    known: dict[tuple[tuple[int, float], ...], int] = {}
    inflow_of: dict[tuple[int, int], int] = {}
    count, stream_of, scale = 0, stages["stream"], stages["scale"]
    for k in reversed(np.flatnonzero(problem.chain.rate > 0).tolist()):
        parts = [(int(stream_of[c]), q * float(scale[c])) for _, c, _, q in problem.chain.outbound[k]]
        if rate := problem.chain.demand.rate[k]:
            dispersion = problem.chain.demand.variance[k] / rate
            streams[["rate", "dispersion", "reach"]][count] = rate, dispersion, reach[k]
            streams["single"][count] = dispersion <= 1
            stages["source"][k], count = count, count + 1
            parts.append((count - 1, 1.0))
        if len(parts) == 1:
            stream_of[k], scale[k] = parts[0]
        else:
            if (key := tuple(parts)) not in known:
                streams[["first", "last"]][count] = len(inflows), len(inflows) + len(parts)
                inflows += parts
                known[key], count = count, count + 1
            stream_of[k] = known[key]
            first = int(streams["first"][known[key]])
            inflow_of |= {arc[:2]: first + i for i, arc in enumerate(problem.chain.outbound[k])}
        streams["reach"][stream_of[k]] = max(streams["reach"][stream_of[k]], reach[k])

    streams, table = streams[:count].copy(), np.array(inflows, dtype_of(Inflow))
    order_rate, gridded = np.zeros(count), np.zeros(count, bool)
    parts_of = [table["stream"][first:last] for first, last in streams[["first", "last"]].tolist()]
    for i, (stream, sources) in enumerate(zip(streams, parts_of, strict=True)):
        excess = stream["dispersion"] - 1
        order_rate[i] = (
            stream["rate"] * (np.log1p(excess) / excess if excess > 0 else 1) + order_rate[sources].sum()
        )
    orders, merges = order_rate * streams["reach"], streams["last"] > streams["first"]
    few = orders <= TUNING.most_orders * (1 + 1e-9)
    if orders @ (few & merges) > TUNING.most_merged:
        few &= ~merges | (orders <= TUNING.few_merged)
    for i, (stream, sources) in enumerate(zip(streams, parts_of, strict=True)):
        stream["by_order"] = few[i] and streams["by_order"][sources].all()
        if not stream["by_order"]:
            gridded[i] = gridded[sources] = True
    streams["near_boost"] = streams["far_boost"] = 1
    streams["row"] = np.where(gridded, np.cumsum(gridded) - 1, -1)
    return streams, table, inflow_of, orders


def _edges(
    problem: Problem, window: np.ndarray, shifted_reach: float, depth: float, wider: float
) -> np.ndarray:
    """Cell edges: narrow beside the shortest time that matters, then widening in proportion to their age."""
    reach = _reach(problem, depth, shifted=False).max() or shifted_reach or 1.0
    growth, tail = (
        (TUNING.cell_growth / RARE.finer, RARE.tail) if depth else (TUNING.cell_growth * wider, TUNING.tail)
    )
    spans = np.concatenate([window, (window - problem.chain.service_time)[problem.chain.customers]])
    shortest = max(spans[spans > 1e-9 * reach].min(initial=reach), reach / TUNING.finest)
    widest = max(growth * reach, shifted_reach / TUNING.finest)
    edges = [0.0]
    while edges[-1] < TUNING.horizon * shifted_reach + reach:
        width = growth * max(edges[-1], shortest)
        if edges[-1] > tail * shifted_reach:
            width *= TUNING.tail_growth
        elif shifted_reach > TUNING.slow_demand * reach:
            width = min(width, widest)
        edges.append(edges[-1] + width)
    if depth:  # a lead time that ends on an edge loses no variance at all
        return np.union1d(edges, np.unique(spans[spans > 1e-9 * reach])[: RARE.most_edges])
    return np.array(edges)
