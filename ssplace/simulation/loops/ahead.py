"""The future, which is drawn only where a followed unit depends on it.

With lots and reviews, the order that serves a unit may be placed after that unit. Every customer's unit meets
the same past and the same future demand. But its own batch fills lots sooner, so each stream that the batch
reaches gets a *variant*, which is built again from the unit on and is dropped before the next unit.

The future comes from keys that are drawn with the past, so it is the same however far it is asked for.
"""

import math

import numpy as np

from ssplace.compiling.intrinsics import at
from ssplace.compiling.jit import inner, small
from ssplace.simulation.loops.demand import draw_future_orders, is_outside
from ssplace.simulation.loops.memory import Past, add_order, close_orders, has_orders, require_room
from ssplace.simulation.loops.past import INSIDE
from ssplace.simulation.loops.positions import NO_GUESS, age_at, cell_of, just_older, last_younger
from ssplace.simulation.loops.streams import derive_orders, fill_counts
from ssplace.simulation.records import Records, StreamRow


@small
def look_ahead(records: Records, past: Past, stream: StreamRow, age: float) -> None:
    """Makes a stream that the followed unit reaches fit to be read at this age."""
    if age <= past.viewpoint.changes_from and age < stream.varied_to:
        _vary(records, past, stream, age)


@inner
def age_ahead(
    records: Records, past: Past, stream: StreamRow, position: float, step: float, limit: float
) -> float:
    """The age of a position that may lie in the future, or minus infinity if it is younger than `limit`.

    It looks further ahead until it is found, first by `step` and then twice as far each time.
    """
    view = past.viewpoint
    age = age_at(past, stream, position, NO_GUESS)
    while age <= view.changes_from and age < stream.varied_to:
        if stream.varied_to <= limit:
            return -np.inf
        ahead = 0.0
        if stream.varied_to < np.inf:
            ahead = max(2 * (view.shift - stream.varied_to), step)
        _vary(records, past, stream, view.shift - ahead)
        age = age_at(past, stream, position, NO_GUESS)
    view.latest = min(view.latest, age)
    return age


@small
def forget_unit(records: Records, past: Past) -> None:
    """Leaves the streams as they were before the followed unit."""
    if past.state.variants:
        _drop_variants(past)
        _mark_usage(records, past, 0.0)


@inner
def _vary(records: Records, past: Past, stream: StreamRow, age: float) -> None:
    # What is read of the future is mostly read up to when the unit is due.
    age = min(age, past.viewpoint.shift - past.viewpoint.due)
    # A shade further, or rounding in a cell could leave out an order of just that age.
    age -= 1e-9 * abs(age)
    if not past.state.variants:
        _mark_usage(records, past, 1.0)
    if age < stream.drawn_to:
        _drop_variants(past)
        _extend(records, past, stream, -_horizon(past, -age), False)
        past.state.usually_used = past.state.used
    _extend(records, past, stream, age, True)


@small
def _horizon(past: Past, time: float) -> float:
    """Somewhat further, so that the future is seldom extended twice. Cells are drawn whole."""
    time = 2.0 ** np.ceil(math.log2(time))
    if len(past.counts):
        return max(time, past.grid.edges[cell_of(past, time) + 1] * INSIDE)
    return time


@inner
def _mark_usage(records: Records, past: Past, units: float) -> None:
    """Sets the `usage` of each stream that the followed unit reaches, for so many units of its root."""
    visits = records.visits
    first = past.viewpoint.first
    for v in range(first, visits[first].end):
        visit = visits[v]
        stage = records.stages[visit.stage]
        past.streams[stage.stream].usage = units * visit.usage / stage.scale
        if visit.inflow >= 0:
            inflow = past.inflows[visit.inflow]
            past.streams[inflow.stream].usage = units * visit.link_usage / inflow.units
    past.state.draws += visits[first].end - first

    root = records.stages[visits[first].stage]
    past.streams[root.source].usage = units
    if root.stream != root.source:
        outside = past.inflows[past.streams[root.stream].last - 1]
        past.streams[outside.stream].usage = units


@inner
def _drop_variants(past: Past) -> None:
    state = past.state
    for entry in range(state.variants):
        stream = past.streams[past.varied[entry]]
        stream.start = stream.usual_start
        stream.stop = stream.usual_stop
        stream.varied_to = np.inf
    state.variants = 0
    state.used = state.usually_used


@small
def _is_ready(stream: StreamRow, age: float, is_variant: bool) -> bool:
    if is_variant:
        return not stream.usage or stream.varied_to <= age
    return stream.drawn_to <= age


@inner
def _extend(records: Records, past: Past, stream: StreamRow, age: float, is_variant: bool) -> None:
    """Takes a stream or its variant to this age, after those that it is made of: a search in depth."""
    pending = past.pending
    pending[0] = stream.index
    count = 1
    while count:
        before = count
        stream = past.streams[at(pending[at(count - 1)])]
        if _is_ready(stream, age, is_variant):
            count -= 1
            continue
        # The variant of a stream that is all in cells is those cells and the batch, whatever its inflows.
        if stream.by_order or not is_variant:
            for inflow in range(stream.first, stream.last):
                part = past.streams[past.inflows[at(inflow)].stream]
                if not _is_ready(part, age, is_variant):
                    pending[at(count)] = part.index
                    count += 1
        if count > before:
            continue
        past.state.lookups += 3
        if is_variant:
            _build_variant(records, past, stream, age)
        else:
            _build_future(records, past, stream, age)


@small
def _build_future(records: Records, past: Past, stream: StreamRow, age: float) -> None:
    if stream.by_order:
        _renew_orders(records, past, stream, age, 0.0, False)
    if stream.row >= 0:
        stream.cells_ahead = cell_of(past, -age) + 1
        fill_counts(past, stream, True)
    stream.drawn_to = age


@small
def _build_variant(records: Records, past: Past, stream: StreamRow, age: float) -> None:
    view = past.viewpoint
    if stream.varied_to == np.inf:
        stream.usual_start = stream.start
        stream.usual_stop = stream.stop
        past.varied[past.state.variants] = stream.index
        past.state.variants += 1
    if stream.by_order:
        _renew_orders(records, past, stream, age, view.shift, True)
    elif view.size and not has_orders(stream):
        start = int(past.state.used)
        add_order(past, -np.inf, -view.size * stream.usage)
        add_order(past, 0.0, 0.0)
        close_orders(past, stream, start)
    stream.varied_to = age


@inner
def _renew_orders(
    records: Records, past: Past, stream: StreamRow, youngest: float, oldest: float, has_unit: bool
) -> None:
    """Builds the stream's orders between two ages anew, in fresh slots, and copies the older ones."""
    state = past.state
    start = int(state.used)
    if is_outside(stream):
        draw_future_orders(past, stream, youngest, has_unit)
    else:
        derive_orders(records, past, stream, youngest, oldest)

    first = last_younger(past, stream, just_older(oldest)) + 1
    count = stream.stop - first
    require_room(past, count)
    end = int(state.used)
    for values in (past.age, past.total):
        _copy(values[first : first + count], values[end : end + count])
    for order in range(count):
        past.via[at(end + order)] = past.via[at(first + order)]
    state.used += count
    state.sums += count
    close_orders(past, stream, start)


@small
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]
