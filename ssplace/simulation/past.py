"""What one replication draws: every time, and every stream back to the oldest moment that can matter."""

import math
from typing import NamedTuple

import numpy as np

from ssplace.compiling.jit import Rng, at, inner, small
from ssplace.simulation.draws import fill_batches, fill_gaps, new_key, to_demands
from ssplace.simulation.layout import GAMMA_NODES, GAMMA_STEP, LOOKUP, LOOKUP_BITS
from ssplace.simulation.records import Records, StreamRow

_FEW_ORDERS = 12


class Past(NamedTuple):
    streams: np.ndarray
    times: np.ndarray  # one draw of each processing, supply and transit time
    age: np.ndarray  # of each order: stream by stream, youngest first
    total: np.ndarray  # units up to and with the order; 0 at its stream's `start`
    batch: np.ndarray  # the customer's own order size, before any link quantity
    counts: np.ndarray  # by a stream's `row`: the units younger than each cell edge
    stage_age: np.ndarray  # the oldest at which each stage is looked at
    lead: np.ndarray  # by stage: from ordering to having, were there no stock upstream
    peak: np.ndarray  # by stage: no more than this was ever on order; infinite unless it is `screened`
    buckets: np.ndarray  # scratch, for merging orders and then for indexing them
    guide: np.ndarray  # beside a stream's orders: the last one younger than each of as many slices of time
    leaps: np.ndarray  # beside `counts`, for regular demand: what was drawn by each edge, and in what time


@small
def cell_of(records: Records, age: float) -> int:
    # A float's bits rise as its logarithm does, and so do the cells.
    shifted, first = np.float64(age + records.lookup_shift), np.float64(records.lookup_shift)
    slot = min((shifted.view(np.int64) - first.view(np.int64)) >> LOOKUP_BITS, LOOKUP - 1)
    cell = np.int64(records.lookup[at(slot)])
    cell += records.edges[at(cell + 1)] <= age
    while records.edges[at(cell + 1)] <= age and cell + 2 < len(records.edges):
        cell += 1
    return int(cell)


@small
def draw_times(records: Records, past: Past, drawn: np.ndarray, column: int, rng: Rng) -> None:
    """`drawn` holds the times that have no table."""
    for i, table in enumerate(records.gammas):
        if table.row < 0:
            time = drawn[at(i), at(column)]
        else:
            place = min(math.sqrt(rng.standard_exponential()) * (1 / GAMMA_STEP), GAMMA_NODES - 1.001)
            row, node = at(table.row), int(place)
            low, high = records.gamma_quantiles[row, at(node)], records.gamma_quantiles[row, at(node + 1)]
            time = table.scale * (low + (place - node) * (high - low))
        # A shade shorter, so that what arrives just on time is not late by rounding.
        past.times[at(i)] = time * (1 - 1e-10)


@small
def draw_past(records: Records, past: Past, wanted: np.ndarray, rng: Rng) -> bool:
    """Draw the streams that the `wanted` stages depend on. False if the orders do not fit their buffer."""
    find_stage_ages(records, past, wanted, rng)
    _find_reaches(records, past)
    if not draw_streams(records, past, rng):
        return False
    _find_peaks(records, past)
    return True


@small
def draw_streams(records: Records, past: Past, rng: Rng) -> bool:
    """Each back to its reach."""
    used = 0
    for stream in past.streams:
        if stream.reach < 0:
            continue
        if stream.by_order:
            stream.start = used
            if stream.first == stream.last:
                used = _draw_orders(past, stream, rng)
            else:
                used = _merge_orders(records, past, stream)
            if not 0 <= used < len(past.age):
                return False
            stream.stop, past.age[used] = used, np.inf
            used += 1
            if stream.indexed:
                _index_orders(past, stream)
        if stream.row >= 0:
            counts = past.counts[stream.row, : stream.cells + 1]
            counts[:] = 0
            if stream.by_order:
                _count_orders(records, past, stream, counts)
            elif stream.first == stream.last:
                # A whole number of vectors, since the cells that are left over take far longer.
                padded = past.counts[stream.row, : 8 * ((stream.cells + 7) // 8) + 1]
                _draw_counts(records.edges, stream, padded, past.leaps[stream.row], rng)
            for inflow in records.inflows[stream.first : stream.first if stream.by_order else stream.last]:
                part, units = past.counts[past.streams[inflow.stream].row], inflow.units
                for cell in range(len(counts)):
                    counts[cell] += units * part[cell]
    return True


@small
def find_stage_ages(records: Records, past: Past, wanted: np.ndarray, rng: Rng) -> None:
    """The oldest moment at which each stage is looked at, from the `wanted` ones."""
    streams, times, stage_age = past.streams, past.times, past.stage_age
    for stream in streams:
        stream.reach, stream.newest = -1.0, 0.0
        if stream.first == stream.last and stream.dispersion < 1:
            # The gap that spans the present is drawn in proportion to its length.
            spread = stream.dispersion
            spanning = rng.standard_gamma(1 / spread + 1) * spread if spread else 1.0
            stream.newest = rng.random() * spanning / stream.rate
            stream.upcoming = spanning / stream.rate - stream.newest
    for k, stage in enumerate(records.stages):
        stage_age[k] = -np.inf
        if wanted[k]:
            source = streams[stage.source]
            stage_age[k] = source.newest
            if source.newest and not source.by_order:  # its last unit may be placed anywhere in its cell
                stage_age[k] = records.edges[cell_of(records, source.newest) + 1]
    for link in records.links:
        age = stage_age[link.customer] + times[records.stages[link.customer].processing] + times[link.transit]
        stage_age[link.supplier] = max(stage_age[link.supplier], age)


@small
def _find_reaches(records: Records, past: Past) -> None:
    """How far back each stream must go: the longest sum of times through any stage that it feeds."""
    streams, times, stage_age = past.streams, past.times, past.stage_age
    for k, stage in enumerate(records.stages):
        past.lead[k] = times[stage.processing] + times[stage.supply]
        if stage.in_use:
            stream = streams[stage.stream]
            stream.reach = max(stream.reach, stage_age[k] + times[stage.processing] + times[stage.supply])
    for link in records.links[::-1]:
        own = times[link.transit] + times[records.stages[link.customer].processing]
        past.lead[link.customer] = max(past.lead[link.customer], past.lead[link.supplier] + own)
    for i in range(len(streams) - 1, -1, -1):
        stream = streams[i]
        if stream.reach >= 0 and stream.row >= 0:
            stream.cells = cell_of(records, stream.reach) + 1
            if not stream.by_order:  # to just inside the last cell's edge, which its inflows must reach too
                stream.reach = records.edges[stream.cells] * (1 - 1e-12)
        for inflow in records.inflows[stream.first : stream.last]:
            streams[inflow.stream].reach = max(streams[inflow.stream].reach, stream.reach)


@small
def _find_peaks(records: Records, past: Past) -> None:
    """A common part is seldom short at all, and one pass over its cells shows that for every visit."""
    for k, stage in enumerate(records.stages):
        if not stage.screened or past.stage_age[k] < 0:
            continue
        stream, peak = past.streams[stage.stream], 0.0
        for cell in range(min(cell_of(records, past.stage_age[k]) + 1, stream.cells)):
            end = min(cell_of(records, records.edges[at(cell + 1)] + past.lead[k]) + 1, stream.cells)
            peak = max(peak, past.counts[at(stream.row), at(end)] - past.counts[at(stream.row), at(cell)])
        past.peak[k] = stage.scale * peak


@inner
def _draw_orders(past: Past, stream: StreamRow, rng: Rng) -> int:
    dispersion, gap, slot = stream.dispersion, 1 / stream.rate, stream.start
    if slot >= len(past.age):
        return -1
    lumpy, regular, reach = dispersion > 1, dispersion < 1, stream.reach
    if lumpy:
        gap *= (dispersion - 1) / math.log(dispersion)
    past.age[slot], past.total[slot] = -1.0, 0.0
    if reach < _FEW_ORDERS * gap and not (lumpy or regular or stream.far):
        return _draw_few_orders(past.age, past.total, past.batch, slot, gap, reach, rng)
    if stream.far and not regular:
        slot = _draw_surge(past, stream, slot, 0.0, stream.near, stream.near_boost, rng)
        slot = _draw_surge(past, stream, slot, stream.near, stream.far, stream.far_boost, rng)
        if slot >= len(past.age):
            return -1
    age, total = stream.newest if regular else stream.far + gap * rng.standard_exponential(), past.total[slot]
    surging = regular and stream.far > 0
    while age <= reach:
        # Nearly always enough, and a whole number of vectors.
        expected = min((reach - age) / gap, 4096.0)
        first, end = (
            slot + 1,
            slot + 1 + 8 * int((expected + 1.5 * math.sqrt(expected * min(dispersion, 1.0))) / 8 + 1),
        )
        if end >= len(past.age):
            return -1
        ages, totals, batches = past.age[first:end], past.total[first:end], past.batch[first:end]
        fill_gaps(ages, gap, dispersion, new_key(rng))
        if lumpy:
            fill_batches(batches, dispersion, new_key(rng))
        else:
            batches[:] = 1
        for i in range(len(ages)):
            step, total, slot = ages[i], total + batches[i], slot + 1
            ages[i], totals[i] = age, total
            age += step / _boost_at(stream, age) if surging else step
            if age > reach:
                break
    stream.beyond = age
    return slot + 1


@small
def _boost_at(stream: StreamRow, age: float) -> float:
    """For the gap or the cell that starts at this age. Regular demand surges from its youngest unit."""
    if age >= stream.far + stream.newest:
        return 1.0
    return stream.near_boost if age < stream.near + stream.newest else stream.far_boost


@inner
def _draw_surge(
    past: Past, stream: StreamRow, slot: int, start: float, end: float, boost: float, rng: Rng
) -> int:
    """Orders between two ages, exponentially tilted: more of them, and larger. Returns the last slot."""
    excess, rate = boost * (stream.dispersion - 1), boost * stream.rate
    gap = (excess / math.log1p(excess) if excess else 1.0) / rate
    age = start + gap * rng.standard_exponential()
    while age < min(end, stream.reach) and slot < len(past.age):
        batch, slot = 1.0, slot + 1
        if excess:
            batch += np.floor(rng.standard_exponential() / -math.log1p(-((1 + excess) ** -rng.random())))
        if slot < len(past.age):
            past.age[slot], past.total[slot], past.batch[slot] = age, past.total[slot - 1] + batch, batch
        age += gap * rng.standard_exponential()
    return slot


@inner
def _draw_few_orders(
    age: np.ndarray, total: np.ndarray, batch: np.ndarray, start: int, gap: float, reach: float, rng: Rng
) -> int:
    """Slow Poisson demand, where drawing in bulk would not pay."""
    stop, oldest = start + 1, gap * rng.standard_exponential()
    while oldest <= reach:
        if stop >= len(age):
            return -1
        age[at(stop)] = oldest
        stop, oldest = stop + 1, oldest + gap * rng.standard_exponential()
    for order in range(1, stop - start):
        total[at(start + order)], batch[at(start + order)] = order, 1.0
    return stop


@inner
def gamma(shape: float, rng: Rng) -> float:
    if shape < 100:
        return rng.standard_gamma(shape)
    # Wilson and Hilferty's cube, whose distribution function is off by under 5e-5 from here on.
    return shape * (1 - 1 / (9 * shape) + rng.standard_normal() / math.sqrt(9 * shape)) ** 3


@small
def regular_gaps(count: float, dispersion: float, rng: Rng) -> float:
    """The sum of `count` gamma gaps of mean 1."""
    return gamma(count / dispersion, rng) * dispersion if dispersion else count


@inner
def _merge_orders(records: Records, past: Past, stream: StreamRow) -> int:
    """Sort the inflows' orders by buckets of age. One order that comes by several routes stays one."""
    age, total, batch, buckets = past.age, past.total, past.batch, past.buckets
    inflows, first, reach = records.inflows[stream.first : stream.last], stream.start + 1, stream.reach
    most = 1
    for inflow in inflows:
        most += past.streams[inflow.stream].stop - past.streams[inflow.stream].start
    if first + most >= len(age):
        return -1
    scale = 4 * (most - 1) / reach if reach > 0 else 0.0
    buckets[: 4 * most + 1] = 0
    for inflow in inflows:
        for order in range(past.streams[inflow.stream].start + 1, past.streams[inflow.stream].stop):
            if age[order] > reach:
                break
            buckets[int(age[order] * scale) + 1] += 1
    count = 0
    for bucket in range(4 * most + 1):
        count += buckets[bucket]
        buckets[bucket] = count
    for inflow in inflows:
        for order in range(past.streams[inflow.stream].start + 1, past.streams[inflow.stream].stop):
            if age[order] > reach:
                break
            bucket = int(age[order] * scale)
            slot = first + buckets[bucket]
            buckets[bucket] += 1
            age[slot], batch[slot] = age[order], batch[order]
            total[slot] = inflow.units * (total[order] - total[order - 1])
    age[first - 1], total[first - 1] = -1.0, 0.0
    for order in range(first + 1, first + count):
        slot = order
        while age[slot - 1] > age[slot]:
            age[slot - 1], age[slot] = age[slot], age[slot - 1]
            total[slot - 1], total[slot] = total[slot], total[slot - 1]
            batch[slot - 1], batch[slot] = batch[slot], batch[slot - 1]
            slot -= 1
    slot, units = first - 1, 0.0
    for order in range(first, first + count):
        units += total[order]
        slot += age[order] != age[slot]
        age[slot], total[slot], batch[slot] = age[order], units, batch[order]
    return slot + 1


@small
def _index_orders(past: Past, stream: StreamRow) -> None:
    guide, age, start, count = past.guide, past.age, at(stream.start), at(stream.stop - stream.start)
    stream.slices = slices = (count - 1) / stream.reach if stream.reach > 0 else 0.0
    for piece in range(count + at(1)):
        guide[start + piece] = 0
    # Two loops, since in one each order waits for the slice of the order before it.
    for order in range(at(1), count):
        past.buckets[order] = np.int32(age[start + order] * slices) + 1
    for order in range(at(1), count):
        guide[start + at(past.buckets[order])] += 1
    # A running sum, since a running maximum compiles to a branch that cannot be predicted.
    younger = 0
    for piece in range(count + at(1)):
        younger += guide[start + piece]
        guide[start + piece] = younger


@small
def _count_orders(records: Records, past: Past, stream: StreamRow, counts: np.ndarray) -> None:
    ages, totals = past.age[stream.start + 1 : stream.stop], past.total[stream.start + 1 : stream.stop]
    for order in range(len(ages)):
        counts[at(cell_of(records, ages[order]) + 1)] = totals[order]
    units = 0.0
    for cell in range(len(counts)):
        units = units if units > counts[cell] else counts[cell]
        counts[cell] = units


@inner
def _draw_counts(
    edges: np.ndarray, stream: StreamRow, counts: np.ndarray, leaps: np.ndarray, rng: Rng
) -> None:
    """Regular demand is every so-manieth event of a quicker Poisson process, from its youngest unit on.

    Its gaps are then Erlang, which for a whole 1 / dispersion is exactly the gamma.
    """
    dispersion, newest, cells, ends = stream.dispersion, stream.newest, counts[1:], edges[1:]
    each = min(dispersion, 1.0)  # the units in an event
    pace = stream.rate / (each or 1.0)
    for cell in range(len(cells)):
        cells[cell] = pace * (max(ends[cell], newest) - max(edges[cell], newest))
    if stream.far:
        _draw_surging_counts(edges, stream, cells, rng)
    elif dispersion:
        to_demands(cells, max(dispersion, 1.0), new_key(rng))
    events = 0.0
    for cell in range(len(cells)):
        events += cells[cell]
        cells[cell] = events
    if dispersion >= 1:
        return
    phase, each = 1 + dispersion * rng.random(), each or 1.0
    for cell in range(len(cells) if len(leaps) else 0):
        leaps[cell + 1, 0], leaps[cell + 1, 1] = each * cells[cell], max(ends[cell] - newest, 0.0)
    for cell in range(len(cells)):
        cells[cell] = np.floor(phase + each * cells[cell]) if ends[cell] > newest else 0.0


@inner
def _draw_surging_counts(edges: np.ndarray, stream: StreamRow, means: np.ndarray, rng: Rng) -> None:
    """A boost multiplies the rate, and any excess of the dispersion over 1."""
    start = 0
    for cell in range(len(means)):
        boost = _boost_at(stream, edges[cell])
        means[cell] *= boost
        if cell + 1 == len(means) or _boost_at(stream, edges[cell + 1]) != boost:
            to_demands(means[start : cell + 1], 1 + boost * max(stream.dispersion - 1, 0.0), new_key(rng))
            start = cell + 1
