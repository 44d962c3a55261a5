"""Drawing outside demand: order by order, or as counts in cells, and for the past and the future alike.

Demand looks the same in either direction of time, so these functions know only a distance from the present.
"""

import math

import numpy as np

from ssplace.compiling.intrinsics import at
from ssplace.compiling.jit import inner, small
from ssplace.simulation.loops.draws import (
    VECTOR,
    another,
    fill_batches,
    fill_gaps,
    gamma,
    in_whole_vectors,
    log,
    skip,
    spawn,
    to_demands,
    uniform,
)
from ssplace.simulation.loops.memory import Past, add_order, new_key, new_uniform, require_room
from ssplace.simulation.records import RandomKey, StreamRow

# Orders are drawn in chunks of at most about this many.
_CHUNK = 4096.0
# The keys that one leg of demand spawns.
_FIRST_GAP = 0
_GAPS = 1
_SIZES = 2


@small
def is_outside(stream: StreamRow) -> bool:
    return stream.first == stream.last


@small
def begin_demand(past: Past, stream: StreamRow) -> None:
    """Draws what a stream of outside demand has for the whole replication, before any of its orders."""
    if stream.dispersion < 1:
        # The gap that spans the present is drawn in proportion to its length.
        spanning = 1 / stream.rate
        if stream.dispersion:
            spanning *= stream.dispersion * gamma(1 / stream.dispersion + 1, new_key(past), 0)
        stream.newest = new_uniform(past) * spanning
        stream.upcoming = spanning - stream.newest
        past.state.lookups += 3
    if stream.span:
        stream.so_far = np.floor(new_uniform(past) * stream.span)
        stream.key_ahead = new_key(past)


@inner
def _draw_leg(past: Past, stream: StreamRow, start: float, end: float, boost: float, key: RandomKey) -> float:
    """Adds the orders between two distances, and returns the distance at which a next leg would start.

    Regular demand has an order at `start`. A boost multiplies the rate, and any excess of the dispersion
    over 1, which is an exponential tilt.
    """
    dispersion = stream.dispersion
    gap = 1 / (stream.rate * boost)
    if dispersion > 1:
        dispersion = 1 + boost * (dispersion - 1)
        gap *= (dispersion - 1) / math.log(dispersion)
    distance = start
    if dispersion >= 1:
        distance -= gap * log(uniform(key, _FIRST_GAP))

    state = past.state
    total = past.total[at(state.used - 1)]
    drawn = 0
    while distance <= end:
        # Nearly always enough.
        expected = min((end - distance) / gap, _CHUNK)
        count = int(expected + 1.5 * math.sqrt(expected * min(dispersion, 1.0))) + 1
        if count > VECTOR:
            count = in_whole_vectors(count)
        require_room(past, count)
        # These hold the gaps and the sizes, until their running sums replace them.
        distances = past.age[state.used : state.used + count]
        totals = past.total[state.used : state.used + count]
        fill_gaps(distances, gap, dispersion, skip(spawn(key, _GAPS), drawn))
        if dispersion > 1:
            fill_batches(totals, dispersion, skip(spawn(key, _SIZES), drawn))
        kept = 0
        while kept < count and distance <= end:
            step = distances[at(kept)]
            total += totals[at(kept)] if dispersion > 1 else 1.0
            distances[at(kept)] = distance
            totals[at(kept)] = total
            distance += step
            kept += 1
        state.used += kept
        state.draws += count if dispersion == 1 else 2 * count
        drawn += count
    return distance if dispersion < 1 else end


@inner
def draw_past_orders(past: Past, stream: StreamRow) -> None:
    """Begins a stream with outside demand back to its reach. Regular demand surges from its youngest unit."""
    add_order(past, -np.inf, 0.0)
    age = stream.newest
    if stream.near:
        end = min(stream.newest + stream.near, stream.reach)
        age = _draw_leg(past, stream, age, end, stream.near_boost, new_key(past))
    if stream.far:
        end = min(stream.newest + stream.far, stream.reach)
        age = _draw_leg(past, stream, age, end, stream.far_boost, new_key(past))
    stream.beyond = _draw_leg(past, stream, age, stream.reach, 1.0, new_key(past))


@inner
def draw_future_orders(past: Past, stream: StreamRow, youngest: float, has_unit: bool) -> None:
    """Begins a stream with outside demand from a negative age back to the present.

    With `has_unit`, it is the demand after the followed unit, and that unit's batch.
    """
    start = stream.upcoming
    batch = past.viewpoint.size if has_unit else 0.0
    if has_unit and stream.dispersion < 1:
        # A typical gap follows a typical unit. The one that spans the present is too long.
        gap = 1 / stream.rate
        if stream.dispersion:
            gap *= stream.dispersion * gamma(1 / stream.dispersion, another(stream.key_ahead), 0)
        start = gap - stream.newest

    first = int(past.state.used)
    add_order(past, -np.inf, batch)
    _draw_leg(past, stream, start, -youngest, 1.0, stream.key_ahead)
    _turn_round(past.age[first + 1 : past.state.used])
    _turn_round(past.total[first : past.state.used])
    if batch:
        add_order(past, 0.0, 0.0)


@inner
def _turn_round(values: np.ndarray) -> None:
    """From distances ahead to ages, or from units ahead to positions."""
    last = len(values) - 1
    for i in range((len(values) + 1) // 2):
        other = values[last - i]
        values[last - i] = -values[i]
        values[i] = -other


@small
def _boost_at(stream: StreamRow, age: float) -> float:
    """For the cell that starts at this age."""
    if age >= stream.far + stream.newest:
        return 1.0
    return stream.near_boost if age < stream.near + stream.newest else stream.far_boost


@inner
def draw_counts(past: Past, stream: StreamRow, row: int, cells: int, is_ahead: bool) -> None:
    """Fills a row of `Past.counts`.

    Regular demand is every so-manieth event of a quicker Poisson process, from its nearest unit on. Its gaps
    are then Erlang, which for a whole 1 / dispersion is exactly the gamma.
    """
    if is_ahead:
        key = stream.key_ahead
        nearest = stream.upcoming
    else:
        key = new_key(past)
        nearest = stream.newest
    dispersion = stream.dispersion
    units_an_event = dispersion if 0 < dispersion < 1 else 1.0
    pace = stream.rate / units_an_event

    counts = past.counts[row, 1 : in_whole_vectors(cells) + 1]
    starts = past.grid.edges
    ends = past.grid.edges[1:]
    for cell in range(len(counts)):
        counts[cell] = pace * (max(ends[cell], nearest) - max(starts[cell], nearest))
    if stream.far and not is_ahead:
        _to_surging_demands(past, stream, counts)
    elif dispersion:
        to_demands(counts, max(dispersion, 1.0), spawn(key, _SIZES))
    past.state.draws += len(counts) * (2 if dispersion <= 1 else 4)

    events = 0.0
    for cell in range(len(counts)):
        events += counts[cell]
        counts[cell] = events
    if dispersion >= 1:
        return

    if len(past.leap_units) and not is_ahead:
        for cell in range(len(counts)):
            past.leap_units[row, cell + 1] = units_an_event * counts[cell]
            past.leap_times[row, cell + 1] = max(ends[cell] - nearest, 0.0)
    phase = 1 + dispersion * uniform(key, _FIRST_GAP)
    for cell in range(len(counts)):
        counts[cell] = np.floor(phase + units_an_event * counts[cell]) if ends[cell] > nearest else 0.0


@inner
def _to_surging_demands(past: Past, stream: StreamRow, means: np.ndarray) -> None:
    """Draws each run of cells that has one boost."""
    edges = past.grid.edges
    start = 0
    for cell in range(len(means)):
        boost = _boost_at(stream, edges[cell])
        means[cell] *= boost
        if cell + 1 == len(means) or _boost_at(stream, edges[cell + 1]) != boost:
            to_demands(means[start : cell + 1], 1 + boost * max(stream.dispersion - 1, 0.0), new_key(past))
            start = cell + 1
