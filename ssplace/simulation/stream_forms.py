"""How each stream is drawn: order by order, in cells, or some of each."""

from collections import defaultdict

import numpy as np

from ssplace.errors import InputError
from ssplace.network.chain import Chain
from ssplace.simulation.reaches import TypicalSpans
from ssplace.simulation.stream_graph import InflowEdge, StreamGraph, StreamNode, parts_of_one
from ssplace.simulation.tuning import SimulatorTuning

# A float holds every whole number up to this, with room for sums.
_EXACT_TOTALS = 2.0**48


def choose_forms(chain: Chain, graph: StreamGraph, spans: TypicalSpans, tuning: SimulatorTuning) -> None:
    """Sets each stream's form and pace, and its span. It may add copies in cells of some streams."""
    _choose_plain_forms([stream for stream in graph.streams if not stream.bunched], tuning)
    _count_busy_inflows(graph, tuning)
    shortest = _shortest_windows(chain, spans)
    for stream in graph.streams:
        if stream.stage >= 0:
            _choose_order_form(chain, stream, shortest[stream.stage], tuning)
        elif stream.bunched:
            # Orders keep their own ages, since reviews that fall together must see each other's.
            parts = [inflow.stream for inflow in stream.inflows]
            stream.by_order = True
            stream.in_cells = any(part.in_cells for part in parts)
            stream.pace = sum(part.pace for part in parts if part.by_order)
    _set_spans(chain, graph, tuning)


def _choose_plain_forms(streams: list[StreamNode], tuning: SimulatorTuning) -> None:
    """Streams that have met no lot are all orders or all cells."""
    for stream in streams:
        excess = stream.dispersion - 1
        orders_a_unit = np.log1p(excess) / excess if excess > 0 else 1.0
        stream.pace = stream.rate * orders_a_unit + sum(inflow.stream.pace for inflow in stream.inflows)

    most = tuning.most_orders * (1 + 1e-9)
    merged = [stream.orders for stream in streams if stream.inflows]
    most_merged = _most_to_merge(merged, tuning)
    for stream in streams:
        is_few = stream.orders <= (most_merged if stream.inflows else most)
        stream.by_order = is_few and all(inflow.stream.by_order for inflow in stream.inflows)
        stream.in_cells = not stream.by_order


def _most_to_merge(orders: list[float], tuning: SimulatorTuning) -> float:
    """The most orders that a merged stream may keep, given how many each of them has."""
    most = tuning.most_orders * (1 + 1e-9)
    if sum(count for count in orders if count <= most) > tuning.most_merged:
        return min(most, tuning.few_merged)
    return most


def _count_busy_inflows(graph: StreamGraph, tuning: SimulatorTuning) -> None:
    """Where many plain orders would be merged with bunched ones, their copies in cells are merged."""
    mergers = [stream for stream in graph.streams if stream.bunched and stream.stage < 0]
    # By merger, the pace of the plain orders that reach it with no lot on the way.
    plain_pace: dict[StreamNode, float] = defaultdict(float)
    for merger in mergers:
        for inflow in merger.inflows:
            part = inflow.stream
            plain_pace[merger] += part.pace if part.by_order else plain_pace[part]
    most = _most_to_merge([plain_pace[merger] * merger.reach for merger in mergers], tuning)
    busy = {merger for merger in mergers if plain_pace[merger] * merger.reach > most}

    copies: dict[StreamNode, StreamNode] = {}
    streams = []
    for stream in graph.streams:
        for place, inflow in enumerate(stream.inflows):
            part = inflow.stream
            if stream not in busy or not part.by_order:
                continue
            if part not in copies:
                whole = InflowEdge(part, inflow.customer, 1.0, 1.0, 1.0)
                copies[part] = StreamNode(part.reach, [whole], in_cells=True, pace=part.pace)
                streams.append(copies[part])
            stream.inflows[place] = inflow._replace(stream=copies[part])
        streams.append(stream)
    graph.streams = streams


def _shortest_windows(chain: Chain, spans: TypicalSpans) -> np.ndarray:
    """By stage, the shortest time that any stage upstream has to cover."""
    window = np.where(spans.window > 0, spans.window, np.inf)
    shortest = np.full(len(chain), np.inf)
    for k, inbound in enumerate(chain.inbound):
        for arc in inbound:
            shortest[k] = min(shortest[k], shortest[arc.supplier], window[arc.supplier])
    return shortest


def _choose_order_form(chain: Chain, stream: StreamNode, shortest: float, tuning: SimulatorTuning) -> None:
    """A stage's orders are placed one by one, unless they are very many, and too small to matter."""
    k = stream.stage
    demand = stream.inflows[0].stream
    lot = chain.lot[k]
    review = chain.review[k]
    stream.by_order = True
    stream.placed = True
    stream.pace = chain.rate[k] / lot
    if review:
        stream.pace = min(stream.pace, 1 / review)
    if not demand.in_cells:
        stream.pace = min(stream.pace, demand.pace)
    elif not review and stream.orders > tuning.most_orders:
        demand_variance = chain.variance[k] * min(shortest, stream.reach)
        is_slight = lot**2 / 6 <= tuning.lots.slight * demand_variance
        if is_slight or stream.orders > tuning.lots.most_lots:
            stream.placed = False
            stream.in_cells = True
            stream.pace = demand.pace if demand.by_order else 0.0

    if stream.placed and stream.orders > tuning.lots.most_reviews:
        raise InputError(
            f"{chain.names[k]!r} orders at {stream.orders:,.0f} reviews in one lead time, and the simulator "
            f"follows at most {tuning.lots.most_reviews:,}; write review_period = 0 instead"
        )


def _set_spans(chain: Chain, graph: StreamGraph, tuning: SimulatorTuning) -> None:
    """Gives a span to each stream that meets a lot, or that a followed unit's future may need."""
    held = np.flatnonzero(graph.holds_back).tolist()
    if not held:
        return
    # By stage: so many of its units make the largest lot upstream, and one of them the most ticks.
    cycle = chain.lot.astype(float)
    ticks = np.array(graph.ticks, float)
    for k, inbound in enumerate(chain.inbound):
        for arc in inbound:
            whole_units = parts_of_one([arc.quantity], tuning.lots.finest)
            cycle[k] = max(cycle[k], cycle[arc.supplier] / arc.quantity, whole_units)
            ticks[k] = max(ticks[k], ticks[arc.supplier] * arc.quantity)
    span = np.ceil(np.minimum(tuning.lots.cycles * cycle, _EXACT_TOTALS / ticks))

    needed = {graph.demand[k] for k in held}
    for stream in reversed(graph.streams):
        if stream.bunched or stream in needed:
            stream.span = 1.0
            needed.update(inflow.stream for inflow in stream.inflows)
    for k, source in graph.source.items():
        source.span *= span[k]
