"""Turning a network into records: its streams, cells and tables, and the work that they will take."""

from dataclasses import dataclass

import numpy as np

from ssplace.network.times import Time
from ssplace.problem.problem import Problem
from ssplace.simulation.cell_edges import LOOKUP as LOOKUP
from ssplace.simulation.cell_edges import LOOKUP_BITS as LOOKUP_BITS
from ssplace.simulation.cell_edges import cell_edges, cell_grid
from ssplace.simulation.lots.layout import Flows
from ssplace.simulation.lots.records import FlowPlan
from ssplace.simulation.records import Inflow, LinkRow, Records, Root, StageRow, StreamRow, Visit, dtype_of
from ssplace.simulation.routes import VisitTrees
from ssplace.simulation.spans import holds_back, slowest_link, typical_spans
from ssplace.simulation.time_slots import GAMMA_NODES as GAMMA_NODES
from ssplace.simulation.time_slots import GAMMA_STEP as GAMMA_STEP
from ssplace.simulation.time_slots import TimeSlots, gamma_tables
from ssplace.simulation.tuning import SIMULATOR_TUNING, SimulatorTuning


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

    @property
    def has_lots(self) -> bool:
        return self.schedule is not None

    @property
    def beat(self) -> float:
        """Every review period is a whole number of these."""
        return self.schedule.beat if self.schedule else 1.0

    @property
    def review_beats(self) -> np.ndarray:
        """By stage."""
        return self.schedule.policies["review"] if self.schedule else np.zeros(len(self.records.stages))


def lay_out(
    problem: Problem, depth: float = 0.0, wider: float = 1.0, tuning: SimulatorTuning = SIMULATOR_TUNING
) -> KernelLayout:
    """`depth` is the normal score of the rarest shortage, where replications are drawn to find it.

    Cells are so many times `wider` than usual.
    """
    chain = problem.chain
    slots = TimeSlots()
    slot = slots.add
    times = slots.times
    stages = np.zeros(len(chain), dtype_of(StageRow))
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

    spans = typical_spans(chain, depth, tuning)
    window = spans.window
    reach = spans.reach
    lead = spans.lead
    stages["in_use"], stages["outside"], stages["scale"] = (
        problem.chain.rate > 0,
        problem.chain.demand.present,
        1,
    )
    if flows := Flows(chain, spans, tuning) if holds_back(problem.chain).any() else None:
        streams, inflows, orders = flows.streams, np.zeros(0, dtype_of(Inflow)), flows.orders
        stages["source"][chain.customers] = np.arange(len(streams))
        trees = VisitTrees(problem.chain, transit, flows.feed_of, window, flows.in_cells, tuning)
    else:
        streams, inflows, inflow_of, orders = _streams(problem, stages, reach, tuning)
        trees = VisitTrees(
            problem.chain, transit, inflow_of, window, streams["by_order"][stages["stream"]] == 0, tuning
        )
    stages["slowest"] = [
        trees.offset(arc) if (arc := slowest_link(chain, k)) else 0 for k in range(len(problem.chain))
    ]
    demand_roots = np.array(
        [(k, trees.first[k], 0, lead[k]) for k in problem.chain.customers], dtype_of(Root)
    )
    depths = problem.chain.depth[problem.chain.customers]
    demand_roots["path"] = np.cumsum(depths) - depths
    stock_roots = np.array([(k, trees.first[k], 0, 0) for k in trees.stock_roots], dtype_of(Root))

    gridded = streams["row"] >= 0
    fitted = cell_edges(chain, spans, depth > 0, wider, tuning) if gridded.any() else None
    grid = cell_grid(fitted, tuning.cells.growth, wider)
    edges = grid.edges
    visits = np.array(trees.visits, dtype_of(Visit))
    if not flows:
        streams["indexed"] = tuning.index_pays * _lookups(len(streams), stages, visits, inflows) > orders
        is_common = np.bincount(visits["stage"], minlength=len(problem.chain)) >= tuning.screen_pays
        stages["screened"] = is_common & (problem.chain.depth == 0) & gridded[stages["stream"]]
    tables = *grid, *gamma_tables(times, 0 if depth else tuning.most_gamma_tables)
    shares = np.where(stages["screened"][visits["stage"]], tuning.screened_share, 1)
    merging = np.count_nonzero(visits["inflow"] >= 0)
    setup = np.dot(tuning.setup_ns, (len(times), len(links), len(streams), 1))
    prices = tuning.lots if flows else tuning
    (sweep_visit, sweep_merge), (plan_visit, plan_merge, plan_customer) = prices.sweep_ns, prices.plan_ns
    if flows:
        plan_merge += tuning.lots.share_ns * min(tuning.lots.moved / len(problem.chain), 1)
    drawing = setup + _demand_work(streams, orders, edges, tuning) + (flows.work(edges) if flows else 0)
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


def _demand_work(
    streams: np.ndarray, orders: np.ndarray, edges: np.ndarray, tuning: SimulatorTuning
) -> float:
    (plain, other, merged, counting), (counted, added, drawn, lumpy) = tuning.order_ns, tuning.cell_ns
    by_order, gridded = streams["by_order"] == 1, streams["row"] >= 0
    dispersion, fan_in = streams["dispersion"], streams["last"] - streams["first"]
    per_order = np.select([fan_in > 0, dispersion == 1], [merged, plain], other) + counting * gridded
    per_cell = np.select([by_order, fan_in > 0, dispersion <= 1], [counted, added * fan_in, drawn], lumpy)
    return orders @ (per_order * by_order) + np.searchsorted(edges, streams["reach"]) @ (per_cell * gridded)


def _lookups(streams: int, stages: np.ndarray, visits: np.ndarray, inflows: np.ndarray) -> np.ndarray:
    """By stream, the visits that read it: as the stage's own, or as the link's part of that."""
    parts = inflows["stream"][visits["inflow"][visits["inflow"] >= 0]]
    return np.bincount(np.append(stages["stream"][visits["stage"]], parts), minlength=streams)


def _streams(
    problem: Problem, stages: np.ndarray, reach: np.ndarray, tuning: SimulatorTuning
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
    few = orders <= tuning.most_orders * (1 + 1e-9)
    if orders @ (few & merges) > tuning.most_merged:
        few &= ~merges | (orders <= tuning.few_merged)
    for i, (stream, sources) in enumerate(zip(streams, parts_of, strict=True)):
        stream["by_order"] = few[i] and streams["by_order"][sources].all()
        if not stream["by_order"]:
            gridded[i] = gridded[sources] = True
    streams["near_boost"] = streams["far_boost"] = 1
    streams["row"] = np.where(gridded, np.cumsum(gridded) - 1, -1)
    return streams, table, inflow_of, orders
