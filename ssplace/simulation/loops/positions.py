"""Reading a stream: from an age to a position, and back.

Position p is the p-th youngest unit of demand at the present, so the future has negative ages and positions
up to 0. A stage's orders keep the positions of the demand that they stand for, and only their ages differ.
"""

import numpy as np

from ssplace.compiling.intrinsics import at, never_inlined
from ssplace.compiling.jit import inner, small
from ssplace.simulation.cell_edges import LOOKUP, LOOKUP_BITS
from ssplace.simulation.loops.memory import Past, has_orders
from ssplace.simulation.records import StreamRow

# For a search that has no cell to try first.
NO_GUESS = -1


@small
def just_older(age: float) -> float:
    return age + (1e-15 * abs(age) + 1e-300)


@small
def last_below(values: np.ndarray, low: int, high: int, bound: float) -> int:
    """The last index in low .. high - 1 whose value is below `bound`, or else `low`."""
    found = low
    span = high - low
    while span > 1:
        half = span >> 1
        found += half * (values[at(found + half)] < bound)
        span -= half
    return found


@small
def cell_of(past: Past, time: float) -> int:
    """The cell at this distance from the present."""
    grid = past.grid
    edges = grid.edges
    # A float's bits rise as its logarithm does, and so do the cells.
    bits = np.float64(time + grid.shift).view(np.int64) - np.float64(grid.shift).view(np.int64)
    cell = np.int64(grid.lookup[at(min(bits >> LOOKUP_BITS, LOOKUP - 1))])
    cell += edges[at(cell + 1)] <= time
    while edges[at(cell + 1)] <= time and cell + 2 < len(edges):
        cell += 1
    return int(cell)


@small
def cells_on_side(stream: StreamRow, position: float) -> tuple[int, int, float]:
    """For a position among units in cells: its row of `Past.counts`, the cells in that, and its sign."""
    if position < 0:
        return stream.row_ahead, stream.cells_ahead, -1.0
    return stream.row, stream.cells, 1.0


@small
def made_whole(past: Past, units: float) -> float:
    return np.floor(units + (1 - past.state.rounding))


@small
def last_younger(past: Past, stream: StreamRow, age: float) -> int:
    """The last of a stream's orders that is younger than `age`, or its start."""
    ages = past.age
    if not stream.guided:
        return last_below(ages, stream.start, stream.stop, age)
    piece = np.int64(min(age, stream.reach) * stream.slices)
    order = stream.start + past.guide[at(stream.start + piece)]
    # Two steps with no branch to mispredict are nearly always enough.
    order += ages[at(order + 1)] < age
    order += ages[at(order + 1)] < age
    while ages[at(order + 1)] < age:
        order += 1
    return order


@small
def _interpolate(past: Past, row: int, cells: int, time: float) -> float:
    """A row's count at this distance from the present."""
    cell = min(cell_of(past, time), cells - 1)
    share = min((time - past.grid.edges[at(cell)]) * past.grid.narrowness[at(cell)], 1.0)
    low = past.counts[at(row), at(cell)]
    return low + share * (past.counts[at(row), at(cell + 1)] - low)


@inner
def _spread_ahead(past: Past, stream: StreamRow, time: float) -> float:
    never_inlined()
    return -_interpolate(past, stream.row_ahead, stream.cells_ahead, time)


@small
def spread_within(past: Past, stream: StreamRow, age: float) -> float:
    """The position at an age among a stream's units in cells, which are spread evenly. It is not whole."""
    if age < 0:
        return _spread_ahead(past, stream, -age)
    return _interpolate(past, stream.row, stream.cells, age)


@inner
def counted_within(past: Past, stream: StreamRow, age: float) -> float:
    """The same in whole units, and 0 for a stream with no cells."""
    if not stream.in_cells:
        return 0.0
    return made_whole(past, spread_within(past, stream, age))


@small
def units_within(past: Past, stream: StreamRow, age: float) -> float:
    """A stream's position at an age: its units that are younger. An order of just that age is not."""
    if not stream.in_cells:
        return past.total[at(last_younger(past, stream, age))]
    units = made_whole(past, spread_within(past, stream, age))
    if has_orders(stream):
        units += past.total[at(last_younger(past, stream, age))]
    return units


@small
def last_position(past: Past, stream: StreamRow) -> float:
    """That of the oldest unit that was drawn."""
    units = 0.0
    if stream.in_cells:
        units = past.counts[at(stream.row), at(stream.cells)]
    if has_orders(stream):
        units += past.total[at(stream.stop - 1)]
    return units


@small
def cell_with(past: Past, row: int, cells: int, units: float, guess: int) -> int:
    """The cell in which a row of counts reaches so many units. A good guess spares the search."""
    counts = past.counts[at(row)]
    if 0 <= guess < cells and counts[at(guess)] < units <= counts[at(guess + 1)]:
        return guess
    return last_below(counts, 0, cells, units)


@small
def _age_in_cells(past: Past, stream: StreamRow, position: float, guess: int) -> float:
    """That of a whole position among a stream's units in cells."""
    place = position - 1 + past.state.rounding
    row, cells, sign = cells_on_side(stream, place)
    if abs(place) > past.counts[at(row), at(cells)]:
        return sign * np.inf
    cell = cell_with(past, row, cells, abs(place), guess)
    start = past.grid.edges[at(cell)]
    end = past.grid.edges[at(cell + 1)]
    low = past.counts[at(row), at(cell)]
    high = past.counts[at(row), at(cell + 1)]
    return sign * (start + (abs(place) - low) / (high - low) * (end - start))


@small
def order_reaching(past: Past, stream: StreamRow, position: float) -> int:
    """The first order that holds this position or lies beyond it, or else the stream's stop."""
    totals = past.total
    if stream.single:
        orders = np.ceil(position - totals[at(stream.start)])
        return stream.start + int(min(max(orders, 1.0), float(stream.stop - stream.start)))
    if not stream.in_cells:
        return last_below(totals, stream.start, stream.stop, position) + 1
    return _order_reaching_in_both(past, stream, position)


@inner
def _order_reaching_in_both(past: Past, stream: StreamRow, position: float) -> int:
    """For a stream with orders and cells."""
    never_inlined()
    low = int(stream.start)
    high = int(stream.stop)
    while high - low > 1:
        middle = (low + high) >> 1
        if past.total[middle] + counted_within(past, stream, past.age[middle]) < position:
            low = middle
        else:
            high = middle
    return high


@small
def age_at(past: Past, stream: StreamRow, position: float, guess: int) -> float:
    """The age of the unit at a whole position. Beyond what was drawn it is infinite, of either sign."""
    if not has_orders(stream):
        return _age_in_cells(past, stream, position, guess)
    if stream.in_cells:
        return _age_in_both(past, stream, position, guess)
    if position <= past.total[at(stream.start)]:
        return -np.inf
    return past.age[at(order_reaching(past, stream, position))]


@inner
def _age_in_both(past: Past, stream: StreamRow, position: float, guess: int) -> float:
    """For a stream with orders and cells."""
    never_inlined()
    order = order_reaching(past, stream, position)
    age = past.age[at(order)]
    # What is left of the position after the younger orders.
    rest = position - past.total[at(order - 1)]
    if order < stream.stop and rest > counted_within(past, stream, age):
        return age
    return min(max(_age_in_cells(past, stream, rest, guess), past.age[at(order - 1)]), age)
