"""Turning a network into the records that the compiled loops read."""

import math
from dataclasses import dataclass

import numpy as np

from ssplace.network.chain import Chain
from ssplace.network.times import Time
from ssplace.problem.problem import Problem
from ssplace.simulation.cell_edges import CellGrid, cell_edges, cell_grid
from ssplace.simulation.reaches import TypicalSpans, slowest_link, typical_spans
from ssplace.simulation.records import Inflow, LinkRow, Records, Root, StageRow, StreamRow, VisitRow, dtype_of
from ssplace.simulation.routes import LinkKey, VisitTrees
from ssplace.simulation.stream_forms import choose_forms
from ssplace.simulation.stream_graph import StreamGraph, StreamNode, parts_of_one
from ssplace.simulation.time_slots import TimeSlots, gamma_tables
from ssplace.simulation.tuning import SIMULATOR_TUNING, SimulatorTuning

# Review periods with no common multiple below this many beats are taken to have this one.
_MOST_BEATS = 2**40


@dataclass(frozen=True)
class KernelLayout:
    records: Records
    # These five are as in `Past`.
    streams: np.ndarray
    inflows: np.ndarray
    grid: CellGrid
    beat: float
    beats: float

    times: tuple[Time, ...]
    spans: TypicalSpans
    # The most visits of one root, and the columns of `Tallies.path_stage`.
    largest_tree: int
    path_slots: int
    # Expected in a typical replication, in all streams.
    orders: int


def lay_out(
    problem: Problem, depth: float = 0.0, wider: float = 1.0, tuning: SimulatorTuning = SIMULATOR_TUNING
) -> KernelLayout:
    """`depth` is the normal score of the rarest shortage, where replications are drawn to find it.

    Cells are so many times `wider` than usual.
    """
    chain = problem.chain
    spans = typical_spans(chain, depth, tuning)
    graph = StreamGraph(chain, spans.reach, tuning.lots.finest)
    choose_forms(chain, graph, spans, tuning)
    index = {stream: i for i, stream in enumerate(graph.streams)}
    streams = _stream_rows(graph.streams, index)
    inflows = _inflow_rows(graph.streams, index)

    slots = TimeSlots()
    beat, beats = _beat_of(chain, tuning.lots.finest)
    stages = _stage_rows(problem, graph, index, slots)
    _add_policies(stages, chain, graph, spans, beat, tuning)
    transit = {(arc.supplier, arc.customer): slots.add(arc.time) for arc in chain.arcs}
    # Customers before their suppliers.
    links = np.array([(*link, slot) for link, slot in reversed(transit.items())], dtype_of(LinkRow))

    in_cells = (streams["in_cells"][stages["stream"]] == 1) & (chain.rate > 0)
    inflow_of = _inflows_of_links(chain, stages, streams)
    trees = VisitTrees(chain, transit, inflow_of, graph.ticks, spans.window, in_cells, tuning)
    visits = np.array(trees.visits, dtype_of(VisitRow))
    for k in np.flatnonzero(chain.rate > 0).tolist():
        if slowest := slowest_link(chain, k):
            stages["slowest"][k] = trees.offset(slowest)
    stages["screened"] = _pays_to_screen(chain, stages, streams, visits, tuning)
    orders = np.array([stream.orders if stream.by_order else 0 for stream in graph.streams])
    streams["indexed"] = _pays_to_index(stages, streams, inflows, visits, orders, tuning)

    edges = cell_edges(chain, spans, depth > 0, wider, tuning) if streams["in_cells"].any() else None
    # Where shortages are rare there are no tables, since the mixture needs every time before the kernel runs.
    gammas, quantiles = gamma_tables(slots.times, 0 if depth else tuning.most_gamma_tables)
    path_lengths = chain.depth[chain.customers]
    demand_roots = _root_rows(chain.customers.tolist(), trees)
    demand_roots["path"] = np.cumsum(path_lengths) - path_lengths
    demand_roots["longest"] = spans.lead[chain.customers]

    records = Records(
        stages=stages,
        links=links,
        visits=visits,
        stock_roots=_root_rows(trees.stock_roots, trees),
        demand_roots=demand_roots,
        gammas=gammas,
        gamma_quantiles=quantiles,
        has_lots=bool(chain.holds_back.any()),
    )
    return KernelLayout(
        records=records,
        streams=streams,
        inflows=inflows,
        grid=cell_grid(edges, tuning.cells.growth, wider),
        beat=beat,
        beats=beats,
        times=tuple(slots.times),
        spans=spans,
        largest_tree=int((visits["end"] - np.arange(len(visits))).max()),
        path_slots=int(path_lengths.sum()),
        orders=int(orders.sum()),
    )


def _stream_rows(nodes: list[StreamNode], index: dict[StreamNode, int]) -> np.ndarray:
    rows = np.zeros(len(nodes), dtype_of(StreamRow))
    for name in ("stage", "placed", "bunched", "by_order", "in_cells", "rate", "dispersion", "span", "reach"):
        rows[name] = [getattr(node, name) for node in nodes]
    rows["index"] = np.arange(len(nodes))
    fan_in = np.array([len(node.inflows) for node in nodes])
    rows["last"] = np.cumsum(fan_in)
    rows["first"] = rows["last"] - fan_in
    rows["single"] = (fan_in == 0) & (rows["dispersion"] <= 1) & (rows["by_order"] == 1)
    rows["varied_to"] = np.inf
    rows["near_boost"] = 1
    rows["far_boost"] = 1

    has_counts = rows["in_cells"] == 1
    for node in nodes:
        if not node.by_order:
            has_counts[[index[inflow.stream] for inflow in node.inflows]] = True
    rows["row"] = np.where(has_counts, np.cumsum(has_counts) - 1, -1)
    # A stream that has no future needs only a row that begins with 0.
    has_future = has_counts & (rows["span"] > 0)
    rows["row_ahead"] = np.where(has_future, has_counts.sum() + np.cumsum(has_future) - 1, rows["row"])
    return rows


def _inflow_rows(nodes: list[StreamNode], index: dict[StreamNode, int]) -> np.ndarray:
    rows = []
    for node in nodes:
        for place, inflow in enumerate(node.inflows):
            # Earlier inflows are served later, as they are in `VisitRow.later_usage`.
            turn = 1 - (place + 0.5) / len(node.inflows)
            rows.append(
                (index[inflow.stream], inflow.customer, inflow.units, inflow.quantity, inflow.share, turn)
            )
    return np.array(rows, dtype_of(Inflow))


def _inflows_of_links(chain: Chain, stages: np.ndarray, streams: np.ndarray) -> dict[LinkKey, int]:
    """For each link whose orders merge with other demand. A stage's inflows are in the order of its links."""
    firsts = streams["first"][stages["stream"]].tolist()
    inflow_of = {}
    for k, outbound in enumerate(chain.outbound):
        if len(outbound) + chain.demand.present[k] > 1:
            for place, arc in enumerate(outbound):
                inflow_of[k, arc.customer] = firsts[k] + place
    return inflow_of


def _beat_of(chain: Chain, finest: int) -> tuple[float, float]:
    """The time that every review period is a whole number of, and after how many they fall together."""
    periods = np.unique(chain.review[(chain.review > 0) & (chain.rate > 0)])
    if not len(periods):
        return 1.0, 1.0
    beat = float(periods[0] / parts_of_one(periods / periods[0], finest))
    together = math.lcm(*(round(period / beat) for period in periods.tolist()))
    return beat, float(min(together, _MOST_BEATS))


def _stage_rows(
    problem: Problem, graph: StreamGraph, index: dict[StreamNode, int], slots: TimeSlots
) -> np.ndarray:
    chain = problem.chain
    rows = np.zeros(len(chain), dtype_of(StageRow))
    rows["stream"][list(graph.demand)] = [index[stream] for stream in graph.demand.values()]
    rows["source"][list(graph.source)] = [index[stream] for stream in graph.source.values()]
    rows["scale"] = graph.scale
    rows["processing"] = [slots.add(time) for time in chain.processing]
    rows["supply"] = [slots.add(time) for time in chain.supply]
    rows["in_use"] = chain.rate > 0
    rows["outside"] = chain.demand.present
    rows["caps_variance"] = np.isfinite(problem.constraints.max_delay_variance)
    dispersion = chain.variance / np.where(chain.rate > 0, chain.rate, 1)
    rows["order_place"] = (dispersion + 1) / 2 * graph.ticks
    rows["holding"] = chain.holding
    rows["backorder"] = chain.backorder
    rows["service_time"] = chain.service_time
    for k, stream in graph.demand.items():
        if not stream.bunched and not graph.holds_back[k]:
            rows["direct"][k] = any(not arc.time.mean for arc in chain.inbound[k])
    return rows


def _add_policies(
    rows: np.ndarray,
    chain: Chain,
    graph: StreamGraph,
    spans: TypicalSpans,
    beat: float,
    tuning: SimulatorTuning,
) -> None:
    held = graph.holds_back
    rows["holds_back"] = held
    rows["ticks"] = graph.ticks
    rows["lot"] = np.where(held, chain.lot, 1)
    rows["review"] = np.where(held, np.rint(chain.review / beat), 0)
    rows["orders_often"] = chain.lot <= tuning.lots.reviews_a_lot * chain.review * chain.rate
    rows["wait"] = np.where(held, spans.wait, 0)
    one_unit = 1 / np.where(chain.rate > 0, chain.rate, 1)
    rows["step"] = np.maximum(rows["wait"] / tuning.lots.steps, one_unit)


def _root_rows(roots: list[int], trees: VisitTrees) -> np.ndarray:
    rows = np.zeros(len(roots), dtype_of(Root))
    rows["stage"] = roots
    rows["first"] = [trees.first[k] for k in roots]
    return rows


def _pays_to_screen(
    chain: Chain, stages: np.ndarray, streams: np.ndarray, visits: np.ndarray, tuning: SimulatorTuning
) -> np.ndarray:
    """By stage. A peak is read off cells, and holds only for demand that has met no lot."""
    is_common = np.bincount(visits["stage"], minlength=len(chain)) >= tuning.screen_pays
    demand = streams[stages["stream"]]
    return (
        is_common
        & (chain.depth == 0)
        & (demand["row"] >= 0)
        & (demand["bunched"] == 0)
        & (stages["ticks"] == 1)
    )


def _pays_to_index(
    stages: np.ndarray,
    streams: np.ndarray,
    inflows: np.ndarray,
    visits: np.ndarray,
    orders: np.ndarray,
    tuning: SimulatorTuning,
) -> np.ndarray:
    """By stream. A visit reads the stage's own and the link's part of that, and a placed order its demand."""
    merging = visits["inflow"][visits["inflow"] >= 0]
    read = np.append(stages["stream"][visits["stage"]], inflows["stream"][merging])
    lookups = np.bincount(read, minlength=len(streams)).astype(float)
    placed = streams["placed"] == 1
    np.add.at(lookups, inflows["stream"][streams["first"][placed]], orders[placed])
    return (streams["by_order"] == 1) & (tuning.index_pays * lookups > orders)
