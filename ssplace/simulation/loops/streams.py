"""Building a stream from those that it is made of. The same functions serve the past and the future."""

import numpy as np

from ssplace.compiling.intrinsics import at
from ssplace.compiling.jit import inner, small
from ssplace.simulation.loops.demand import draw_counts, is_outside
from ssplace.simulation.loops.memory import Past, add_order, has_orders, require_room
from ssplace.simulation.loops.policy import place_orders
from ssplace.simulation.loops.positions import cell_of, last_younger
from ssplace.simulation.records import Records, StreamRow

# With this many buckets for each order, few share one.
BUCKETS_AN_ORDER = 3


@inner
def derive_orders(records: Records, past: Past, stream: StreamRow, youngest: float, oldest: float) -> None:
    """Begins a stream that is not outside demand with its orders between two ages."""
    if stream.placed:
        place_orders(past, records.stages[stream.stage], youngest, oldest)
        return
    position = 0.0
    if stream.stage >= 0:
        # Lots that are too small to matter: the orders just lag behind the demand, as they do at present.
        lot = records.stages[stream.stage].lot
        position = stream.so_far - lot * np.floor(stream.so_far / lot)
    _merge_orders(past, stream, position, youngest, oldest)


@inner
def _merge_orders(past: Past, stream: StreamRow, position: float, youngest: float, oldest: float) -> None:
    """Gathers the inflows' orders with their sizes, sorts them, and adds the sizes up."""
    ages = past.age
    totals = past.total
    start = int(past.state.used)
    add_order(past, -np.inf, 0.0)
    slot = start + 1
    for index in range(stream.first, stream.last):
        inflow = past.inflows[index]
        part = past.streams[inflow.stream]
        if not has_orders(part):
            continue
        last = int(part.start)
        if ages[at(last + 1)] < youngest:
            last = last_younger(past, part, youngest)
        position += inflow.units * totals[at(last)]
        require_room(past, slot - start + part.stop - last)
        order = last + 1
        while ages[at(order)] <= oldest:
            # What a customer orders at one instant is one order, whatever it came from.
            if ages[at(order + 1)] > ages[at(order)]:
                ages[at(slot)] = ages[at(order)]
                totals[at(slot)] = inflow.units * (totals[at(order)] - totals[at(last)])
                past.via[at(slot)] = index
                slot += 1
                last = order
            order += 1

    past.state.used = slot
    past.state.lookups += stream.last - stream.first + slot - start
    _sort_orders(past, start + 1, youngest, oldest)
    totals[start] = position
    for order in range(start + 1, slot):
        position += totals[at(order)]
        totals[at(order)] = position


@small
def _move_order(past: Past, source: int, target: int) -> None:
    past.age[at(target)] = past.age[at(source)]
    past.total[at(target)] = past.total[at(source)]
    past.via[at(target)] = past.via[at(source)]


@inner
def _sort_orders(past: Past, first: int, youngest: float, oldest: float) -> None:
    """Those from `first` on: by buckets of age, and then by insertion. Equal ages keep their order."""
    ages = past.age
    end = int(past.state.used)
    count = end - first
    if count < 2 or oldest <= youngest:
        return
    require_room(past, count)

    # Each bucket's entry becomes the number of orders in younger buckets.
    buckets = past.buckets[: BUCKETS_AN_ORDER * count + 2]
    scale = BUCKETS_AN_ORDER * count / (oldest - youngest)
    for bucket in range(len(buckets)):
        buckets[bucket] = 0
    for order in range(first, end):
        buckets[at(int((ages[at(order)] - youngest) * scale) + 1)] += 1
    younger = 0
    for bucket in range(len(buckets)):
        younger += buckets[bucket]
        buckets[bucket] = younger

    # To the free slots past the end, nearly sorted, and back again.
    for order in range(first, end):
        own = at(int((ages[at(order)] - youngest) * scale))
        _move_order(past, order, end + buckets[own])
        buckets[own] += 1
    for order in range(end, end + count):
        slot = order - count
        while ages[at(slot - 1)] > ages[at(order)]:
            _move_order(past, slot - 1, slot)
            slot -= 1
        _move_order(past, order, slot)


@inner
def index_orders(past: Past, stream: StreamRow) -> None:
    """Fills the stream's part of `Past.guide`."""
    ages = past.age[stream.start + 1 : stream.stop]
    guide = past.guide[stream.start : stream.stop + 1]
    pieces = past.buckets
    slices = len(ages) / stream.reach if stream.reach > 0 else 0.0
    for piece in range(len(guide)):
        guide[piece] = 0
    # Two loops, since in one each order waits for the slice of the order before it.
    for order in range(len(ages)):
        pieces[order] = np.int32(ages[order] * slices) + 1
    for order in range(len(ages)):
        guide[at(pieces[order])] += 1
    # A running sum, since a running maximum compiles to a branch that cannot be predicted.
    younger = 0
    for piece in range(len(guide)):
        younger += guide[piece]
        guide[piece] = younger
    stream.slices = slices
    stream.guided = 1
    past.state.sums += 4 * len(ages)


@inner
def fill_counts(past: Past, stream: StreamRow, is_ahead: bool) -> None:
    """The stream's row of `Past.counts`, on one side of the present."""
    row = stream.row_ahead if is_ahead else stream.row
    cells = stream.cells_ahead if is_ahead else stream.cells
    if stream.in_cells and is_outside(stream):
        draw_counts(past, stream, row, cells, is_ahead)
        return

    counts = past.counts[row, : cells + 1]
    for edge in range(len(counts)):
        counts[edge] = 0
    if not stream.in_cells:
        _count_orders(past, stream, counts, is_ahead)
        return

    for index in range(stream.first, stream.last):
        part = past.streams[past.inflows[index].stream]
        # A stream with no orders of its own counts those of its inflows.
        if part.in_cells or not stream.by_order:
            units = past.inflows[index].units
            part_counts = past.counts[part.row_ahead if is_ahead else part.row]
            for edge in range(len(counts)):
                counts[edge] += units * part_counts[edge]
            past.state.sums += len(counts) // 2


@small
def _count_orders(past: Past, stream: StreamRow, counts: np.ndarray, is_ahead: bool) -> None:
    """Each cell's farthest order gives the count at its far edge, and empty cells repeat the one before."""
    if is_ahead:
        for order in range(last_younger(past, stream, 0.0), stream.start, -1):
            counts[cell_of(past, -past.age[order]) + 1] = -past.total[order - 1]
    else:
        for order in range(stream.start + 1, stream.stop):
            counts[at(cell_of(past, past.age[at(order)]) + 1)] = past.total[at(order)]
    units = 0.0
    for edge in range(len(counts)):
        units = units if units > counts[edge] else counts[edge]
        counts[edge] = units
    past.state.sums += 2 * len(counts) + 4 * (stream.stop - stream.start)
