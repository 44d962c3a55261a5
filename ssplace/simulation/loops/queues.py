"""Who waits at a supplier with several customers: from a position in its stream to a customer's, and back.

It serves first come, first served. Orders that come at one instant share their place in the queue: each one's
units are spread evenly over it, from a start that is its *turn*.
"""

import numpy as np

from ssplace.compiling.intrinsics import at
from ssplace.compiling.jit import inner, small
from ssplace.simulation.loops.draws import uniform
from ssplace.simulation.loops.memory import Past, has_orders
from ssplace.simulation.loops.positions import (
    NO_GUESS,
    cell_with,
    cells_on_side,
    counted_within,
    last_position,
    last_younger,
    made_whole,
    order_reaching,
    spread_within,
    units_within,
)
from ssplace.simulation.records import Inflow, StreamRow, VisitRow

# In place of an order, for an inflow that has none at that instant.
_NO_ORDER = -1


@small
def batch_share(visit: VisitRow, position: float) -> float:
    """Of the followed batch's parts up to a position, those for the visit's link.

    Where no lot lies between, the batch need not be put into the streams. It has the positions up to 0, and
    is served unit by unit, with a unit's routes in a fixed order.
    """
    units = np.floor(position / visit.usage)
    rest = position - units * visit.usage - visit.later_usage
    return units * visit.link_usage + min(max(rest, 0.0), visit.link_usage)


@small
def position_in_batch(visit: VisitRow, younger: float) -> float:
    """The inverse of `batch_share`, for the link's part that comes after so many `younger` ones."""
    units = np.floor(younger / visit.link_usage)
    return units * visit.usage + visit.later_usage + younger - units * visit.link_usage + 1


@small
def _size_of(past: Past, order: int) -> float:
    return past.total[at(order)] - past.total[at(order - 1)]


@small
def _at_one_instant(past: Past, order: int, inflow: int, age: float) -> tuple[int, int, int]:
    """Of the orders of this age, at or beside `order`: the first, one past the last, and the inflow's."""
    first = order
    while past.age[at(first - 1)] == age:
        first -= 1
    end = first
    own = _NO_ORDER
    while past.age[at(end)] == age:
        if past.via[at(end)] == inflow:
            own = end
        end += 1
    return first, end, own


@small
def _turn_of(past: Past, stream: StreamRow, inflow: Inflow) -> float:
    """Drawn anew where lots or reviews bring different customers' orders together."""
    if stream.bunched:
        return uniform(past.state.turn_key, inflow.customer)
    return inflow.turn


@inner
def _queued_behind(past: Past, stream: StreamRow, first: int, end: int, own: int, unit: float) -> float:
    """The ticks in these orders that are served after a `unit` of the customer's own, whose last is 1."""
    inflow = past.inflows[past.via[own]]
    behind = (unit - 1) * inflow.quantity
    place = (unit - _turn_of(past, stream, inflow)) * inflow.quantity / _size_of(past, own)
    for order in range(first, end):
        if order != own:
            other = past.inflows[at(past.via[at(order)])]
            size = _size_of(past, order)
            units = np.floor(place * size / other.quantity + _turn_of(past, stream, other))
            behind += min(units * other.quantity, size)
    past.state.draws += end - first
    return behind


@inner
def _fair_share(past: Past, stream: StreamRow, first: int, end: int, own: int, ticks: float) -> float:
    """The inverse of `_queued_behind`: of the last so many ticks to be served, the customer's own."""
    quantity = past.inflows[past.via[own]].quantity
    units = _size_of(past, own) / quantity
    # Each order is within one unit of its exact share, which brackets the last unit that is reached.
    slack = 0.0
    for order in range(first, end):
        slack += past.inflows[at(past.via[at(order)])].quantity
    units_a_tick = units / (past.total[end - 1] - past.total[first - 1])
    low = max(np.floor((ticks - slack) * units_a_tick), 0.0)
    high = min(np.ceil((ticks + slack) * units_a_tick) + 1, np.ceil(units))
    share = 0.0
    if low:
        low -= 1
    while low < high:
        middle = np.ceil((low + high) / 2)
        behind = _queued_behind(past, stream, first, end, own, middle)
        if behind < ticks:
            low = middle
            share = (middle - 1) * quantity + min(ticks - behind, quantity)
        else:
            high = middle - 1
    return share


@small
def _share_of_cells(
    past: Past, stream: StreamRow, part: StreamRow, position: float, whole: bool
) -> tuple[float, float]:
    """The part's position at one among a stream's units in cells, and its slope there."""
    row, cells, sign = cells_on_side(stream, position)
    own_row, _, _ = cells_on_side(part, position)
    if not cells:
        return 0.0, 0.0
    cell = cell_with(past, row, cells, abs(position), NO_GUESS)
    low = past.counts[at(row), at(cell)]
    own_low = past.counts[at(own_row), at(cell)]
    rise = past.counts[at(row), at(cell + 1)] - low
    slope = (past.counts[at(own_row), at(cell + 1)] - own_low) / max(rise, 1e-300)
    own = sign * (own_low + (abs(position) - low) * slope)
    return made_whole(past, own) if whole else own, slope


@inner
def inflow_share(
    past: Past, stream: StreamRow, index: int, position: float, whole: bool
) -> tuple[float, float]:
    """How many of a merged stream's units up to a position came by one inflow, and its share of the next."""
    inflow = past.inflows[at(index)]
    part = past.streams[inflow.stream]
    drawn = last_position(past, stream)
    # A lot has taken far longer than expected to fill, and the oldest backorders are shared by their rates.
    beyond = inflow.share * max(position - drawn, 0.0)
    position = min(position, drawn)
    if stream.by_order:
        share, slope = _share_of_orders(past, stream, index, position, whole)
    else:
        own, own_slope = _share_of_cells(past, stream, part, position, whole)
        share = inflow.units * own
        slope = inflow.units * own_slope
    return share + beyond, inflow.share if beyond else slope


@small
def _share_of_orders(
    past: Past, stream: StreamRow, index: int, position: float, whole: bool
) -> tuple[float, float]:
    inflow = past.inflows[at(index)]
    part = past.streams[inflow.stream]
    order = order_reaching(past, stream, position)
    age = min(past.age[at(order)], stream.reach)
    counted = counted_within(past, stream, age)
    rest = position - past.total[at(order - 1)]

    if order == stream.stop or rest <= counted:
        # The position lies among the units in cells that are younger than that order.
        own = 0.0
        slope = 0.0
        if part.in_cells:
            own, slope = _share_of_cells(past, stream, part, rest, whole)
        if has_orders(part):
            own += past.total[last_younger(past, part, age)]
        return inflow.units * own, inflow.units * slope

    younger = inflow.units * units_within(past, part, age)
    first, end, own_order = _at_one_instant(past, order, index, age)
    if own_order == _NO_ORDER:
        return younger, 0.0
    inside = position - counted - past.total[at(first - 1)]
    slope = _size_of(past, own_order) / (past.total[at(end - 1)] - past.total[at(first - 1)])
    if whole and end - first > 1:
        return younger + _fair_share(past, stream, first, end, own_order, inside), slope
    return younger + slope * inside, slope


@small
def position_in_cells(past: Past, stream: StreamRow, part: StreamRow, position: float, guess: int) -> float:
    """Where the unit at a position of an inflow stands in a merged stream that is all in cells."""
    if position > past.counts[at(part.row), at(stream.cells)]:
        return np.inf
    cell = cell_with(past, part.row, stream.cells, position, guess)
    own_low = past.counts[at(part.row), at(cell)]
    own_high = past.counts[at(part.row), at(cell + 1)]
    share = (position - 1 + past.state.rounding - own_low) / (own_high - own_low)
    low = past.counts[at(stream.row), at(cell)]
    return low + np.ceil(share * (past.counts[at(stream.row), at(cell + 1)] - low))


@inner
def position_in_orders(past: Past, stream: StreamRow, index: int, younger: float, age: float) -> float:
    """Where an inflow's tick stands in a merged stream with orders, given its age and its `younger` ticks."""
    if age > stream.reach:
        return np.inf
    order = last_younger(past, stream, age) + 1
    position = past.total[at(order - 1)]
    first, end, own = _at_one_instant(past, order, index, age)
    if own == _NO_ORDER:
        # The tick is among the units in cells.
        return position + (np.ceil(spread_within(past, stream, age)) if stream.in_cells else 1.0)

    inflow = past.inflows[at(index)]
    behind = 0.0
    if _size_of(past, own) > inflow.quantity:
        behind = younger - inflow.units * units_within(past, past.streams[inflow.stream], age)
        behind = min(max(behind, 0.0), _size_of(past, own) - inflow.quantity)
    if end - first > 1:
        behind = _queued_behind(past, stream, first, end, own, np.floor(behind / inflow.quantity) + 1)
    return position + counted_within(past, stream, age) + behind + 1
