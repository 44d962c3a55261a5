"""Reading the past: from ages to positions in a stream, and between a supplier's stream and a customer's.

Position p is the p-th youngest unit of demand. A replication that follows one unit of outside demand puts
that unit's own batch at positions up to 0. `rounding`, uniform in (0, 1], places units inside a cell.
"""

import numpy as np

from ssplace.compiling.jit import at, inner, small
from ssplace.simulation.past import Past, cell_of
from ssplace.simulation.records import Records, StreamRow, Visit


@small
def last_below(values: np.ndarray, low: int, high: int, bound: float) -> int:
    """The last index in low .. high - 1 whose value is below `bound`, given that the first one is."""
    found, span = np.int64(low), np.int64(high - low)
    while span > 1:
        half = span >> 1
        found += half * (values[at(found + half)] < bound)
        span -= half
    return int(found)


@small
def last_younger(past: Past, stream: StreamRow, age: float) -> int:
    """The last of a stream's orders that is younger than `age`, or its start."""
    if not stream.indexed:
        return last_below(past.age, stream.start, stream.stop, age)
    piece = np.int64(min(age, stream.reach) * stream.slices)
    order = stream.start + past.guide[at(stream.start + piece)]
    # Two steps with no branch to mispredict are nearly always enough.
    order += past.age[at(order + 1)] < age
    order += past.age[at(order + 1)] < age
    while past.age[at(order + 1)] < age:
        order += 1
    return order


@small
def units_within(records: Records, past: Past, stream: StreamRow, age: float, rounding: float) -> float:
    """The units of a stream that are younger than `age`."""
    if stream.by_order:
        return past.total[at(last_younger(past, stream, age))]
    cell = min(cell_of(records, age), stream.cells - 1)
    start, end = records.edges[at(cell)], records.edges[at(cell + 1)]
    share = min((age - start) / (end - start), 1.0)
    low, high = past.counts[at(stream.row), at(cell)], past.counts[at(stream.row), at(cell + 1)]
    return low + np.floor(share * (high - low) + 1 - rounding)


@small
def units_in(past: Past, stream: StreamRow) -> float:
    return past.total[at(stream.stop - 1)] if stream.by_order else past.counts[stream.row, stream.cells]


@small
def order_at(past: Past, stream: StreamRow, position: float) -> int:
    if stream.single:
        return stream.start + int(np.ceil(position))
    return last_below(past.total, stream.start, stream.stop, position) + 1


@small
def _cell_with(counts: np.ndarray, cells: int, position: float, guess: int) -> int:
    """The cell that holds a position. A good guess spares the search."""
    if 0 <= guess < cells and counts[at(guess)] < position <= counts[at(guess + 1)]:
        return guess
    return last_below(counts, 0, cells, position)


@small
def age_at(
    records: Records, past: Past, stream: StreamRow, position: float, rounding: float, guess: int = -1
) -> float:
    """The age of the unit at a whole position; infinite beyond the part of the stream that was drawn."""
    if position <= 0:
        return 0.0
    if position > units_in(past, stream):
        return np.inf
    if stream.by_order:
        return past.age[at(order_at(past, stream, position))]
    counts = past.counts[stream.row]
    cell = at(_cell_with(counts, stream.cells, position, guess))
    share = (position - 1 + rounding - counts[cell]) / (counts[cell + at(1)] - counts[cell])
    return records.edges[cell] + share * (records.edges[cell + at(1)] - records.edges[cell])


@inner
def _served_later(records: Records, past: Past, stream: StreamRow, inflow: int, age: float) -> float:
    """The units of the order at `age` that reach the stream by earlier inflows, and so queue later."""
    units = 0.0
    for other in records.inflows[stream.first : inflow]:
        part = past.streams[other.stream]
        order = last_younger(past, part, age) + 1
        if order < part.stop and past.age[order] == age:
            units += other.units * (past.total[order] - past.total[order - 1])
    return units


@small
def link_share(units: float, usage: float, by_link: float, later: float) -> float:
    """Of the youngest `units` of an order, those that came by one link. A batch is served unit by unit."""
    whole = np.floor(units / usage)
    return whole * by_link + min(max(units - whole * usage - later, 0.0), by_link)


@small
def _place_of(units: float, usage: float, by_link: float, later: float) -> float:
    """The inverse of `link_share`: all the order's units that queue behind a link's unit."""
    whole = np.floor(units / by_link)
    return whole * usage + later + units - whole * by_link


@small
def inflow_share(
    records: Records,
    past: Past,
    stream: StreamRow,
    inflow: int,
    position: float,
    rounding: float,
    whole: bool,
) -> float:
    """How many of a merged stream's units up to `position` came by one inflow."""
    part, units = past.streams[records.inflows[inflow].stream], records.inflows[inflow].units
    position = min(position, units_in(past, stream))
    if position <= 0:
        return 0.0
    if not stream.by_order:
        counts, own = past.counts[stream.row], past.counts[part.row]
        cell = last_below(counts, 0, stream.cells, position)
        inside = (position - counts[cell]) / (counts[cell + 1] - counts[cell]) * (own[cell + 1] - own[cell])
        return units * (own[cell] + (np.floor(inside + 1 - rounding) if whole else inside))
    total, order = past.total, order_at(past, stream, position)
    mine = last_younger(past, part, past.age[order]) + 1
    younger = units * total[mine - 1]
    if mine == part.stop or past.age[mine] != past.age[order]:
        return younger
    size, by_link, batch = total[order] - total[order - 1], units * total[mine] - younger, past.batch[order]
    if size == by_link:
        return younger + position - total[order - 1]
    later = _served_later(records, past, stream, inflow, past.age[order])
    return younger + link_share(position - total[order - 1], size / batch, by_link / batch, later / batch)


@small
def supplier_position(
    records: Records,
    past: Past,
    stream: StreamRow,
    visit: Visit,
    position: float,
    rounding: float,
    guess: int,
) -> float:
    """Where the last part for the customer's unit at `position` stands in the supplier's stream."""
    younger = (position - 1) * visit.quantity
    if visit.inflow < 0:
        return younger + 1
    if position <= 0:
        return _place_of(younger, visit.usage, visit.link_usage, visit.later_usage) + 1
    part, units = past.streams[records.inflows[visit.inflow].stream], records.inflows[visit.inflow].units
    own_position = np.floor(younger / units) + 1
    if not stream.by_order:
        counts, own = past.counts[stream.row], past.counts[part.row]
        if own_position > own[stream.cells]:
            return np.inf
        cell = _cell_with(own, stream.cells, own_position, guess)
        share = (own_position - 1 + rounding - own[cell]) / (own[cell + 1] - own[cell])
        return counts[cell] + np.ceil(share * (counts[cell + 1] - counts[cell]))
    total, mine = past.total, order_at(past, part, own_position)
    order = last_younger(past, stream, past.age[mine]) + 1
    if order == stream.stop:
        return np.inf
    size, batch = total[order] - total[order - 1], past.batch[order]
    by_link = units * (total[mine] - total[mine - 1])
    inside = younger - units * total[mine - 1]
    if size != by_link:
        later = _served_later(records, past, stream, visit.inflow, past.age[order])
        inside = _place_of(inside, size / batch, by_link / batch, later / batch)
    return total[order - 1] + inside + 1
