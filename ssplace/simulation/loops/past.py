"""Drawing one replication: every time, and every stream back to the oldest moment that can matter."""

import math

import numpy as np

from ssplace.compiling.intrinsics import at
from ssplace.compiling.jit import inner, small
from ssplace.simulation.loops.demand import begin_demand, draw_past_orders, is_outside
from ssplace.simulation.loops.draws import fill_gaps
from ssplace.simulation.loops.memory import Factors, Past, close_orders, new_key, new_uniform
from ssplace.simulation.loops.policy import units_so_far
from ssplace.simulation.loops.positions import cell_of
from ssplace.simulation.loops.streams import derive_orders, fill_counts, index_orders
from ssplace.simulation.records import Records, StreamRow
from ssplace.simulation.time_slots import GAMMA_NODES, GAMMA_STEP

# Times are a shade shorter than drawn, so that what arrives just on time is not late by rounding.
_SHADE = 1 - 1e-10
# And a stream in cells reaches to just inside its last edge.
INSIDE = 1 - 1e-12
# Setting up a stream takes about as long as so many look-ups.
_STREAM_LOOKUPS = 6
# And NumPy draws one customer's factor in about the time of so many.
_FACTOR_LOOKUPS = 8


@small
def set_rates(records: Records, past: Past, factors: Factors, replication: int) -> None:
    """Where rates are uncertain, takes this replication's own, and the waits for lots that go with them."""
    for column in range(len(factors.rates)):
        stage = records.stages[records.demand_roots[column].stage]
        past.streams[stage.source].rate = factors.rates[column, replication]
    for k in range(len(factors.waits)):
        past.wait[k] = factors.waits[k, replication]
    past.state.lookups += _FACTOR_LOOKUPS * len(factors.rates)


@inner
def draw_times(records: Records, past: Past, drawn: np.ndarray, replication: int) -> None:
    """`drawn` holds the times that have no table, by slot and replication."""
    times = past.times
    quantiles = records.gamma_quantiles
    if len(quantiles):
        fill_gaps(times, 1.0, 1.0, new_key(past))
    for slot in range(len(times)):
        table = records.gammas[slot]
        if table.row < 0:
            times[slot] = _SHADE * drawn[slot, at(replication)]
            continue
        place = min(math.sqrt(times[slot]) * (1 / GAMMA_STEP), GAMMA_NODES - 1.001)
        node = int(place)
        low = quantiles[at(table.row), at(node)]
        high = quantiles[at(table.row), at(node + 1)]
        times[slot] = _SHADE * table.scale * (low + (place - node) * (high - low))
    past.state.draws += 2 * len(times)


@inner
def draw_past(records: Records, past: Past, wanted: np.ndarray, least_reach: float) -> None:
    """Draws the streams that the `wanted` stages depend on. Outside demand has a `least_reach`."""
    state = past.state
    state.used = 0
    state.rounding = new_uniform(past)
    state.clock = new_uniform(past) * past.beats
    state.turn_key = new_key(past)
    for stream in past.streams:
        _begin_stream(records, past, stream)
    _find_stage_ages(records, past, wanted)
    _find_leads(records, past)
    _find_reaches(records, past, least_reach)

    for stream in past.streams:
        if stream.reach < 0:
            continue
        state.lookups += _STREAM_LOOKUPS
        if stream.by_order:
            start = int(state.used)
            if is_outside(stream):
                draw_past_orders(past, stream)
            else:
                derive_orders(records, past, stream, 0.0, stream.reach)
            close_orders(past, stream, start)
            if stream.indexed:
                index_orders(past, stream)
        if stream.row >= 0:
            fill_counts(past, stream, False)
    state.usually_used = state.used
    state.draws += 2 * len(records.links) + len(records.stages)
    _find_peaks(records, past)


@small
def _begin_stream(records: Records, past: Past, stream: StreamRow) -> None:
    stream.reach = -1.0
    stream.drawn_to = 0.0
    stream.cells_ahead = 0
    if is_outside(stream):
        begin_demand(past, stream)
    elif stream.stage >= 0:
        stream.so_far = units_so_far(past, records.stages[stream.stage])
    elif stream.span:
        stream.so_far = 0.0
        for index in range(stream.first, stream.last):
            inflow = past.inflows[index]
            stream.so_far += inflow.units * past.streams[inflow.stream].so_far


@small
def _find_stage_ages(records: Records, past: Past, wanted: np.ndarray) -> None:
    """The oldest moment at which each stage is looked at, from the `wanted` ones."""
    stages = records.stages
    times = past.times
    stage_age = past.stage_age
    for k in range(len(stages)):
        stage_age[k] = -np.inf
        if wanted[k]:
            source = past.streams[stages[k].source]
            stage_age[k] = source.newest
            if source.newest and source.in_cells:
                # Its last unit may be placed anywhere in its cell.
                stage_age[k] = past.grid.edges[cell_of(past, source.newest) + 1]
    for link in records.links:
        age = stage_age[link.customer] + times[stages[link.customer].processing] + times[link.transit]
        stage_age[link.supplier] = max(stage_age[link.supplier], age)


@small
def _find_leads(records: Records, past: Past) -> None:
    stages = records.stages
    times = past.times
    lead = past.lead
    for k in range(len(stages)):
        lead[k] = times[stages[k].processing] + times[stages[k].supply]
    for index in range(len(records.links) - 1, -1, -1):
        link = records.links[at(index)]
        sent = lead[link.supplier] + past.wait[link.supplier]
        own = times[link.transit] + times[stages[link.customer].processing]
        lead[link.customer] = max(lead[link.customer], sent + own)


@small
def _find_reaches(records: Records, past: Past, least: float) -> None:
    """How far back each stream must go: the longest times and waits through any stage that it feeds."""
    streams = past.streams
    times = past.times
    for k in range(len(records.stages)):
        stage = records.stages[k]
        if stage.in_use:
            age = past.stage_age[k] + times[stage.processing] + times[stage.supply] + past.wait[k]
            streams[stage.stream].reach = max(streams[stage.stream].reach, age)

    for index in range(len(streams) - 1, -1, -1):
        stream = streams[at(index)]
        if stream.reach < 0:
            continue
        if is_outside(stream):
            stream.reach = max(stream.reach, least)
        if stream.row >= 0:
            stream.cells = cell_of(past, stream.reach) + 1
        if stream.in_cells:
            stream.reach = past.grid.edges[stream.cells] * INSIDE
        reach = stream.reach
        if stream.stage >= 0:
            reach += past.wait[stream.stage]
        for inflow in range(stream.first, stream.last):
            part = streams[past.inflows[at(inflow)].stream]
            part.reach = max(part.reach, reach)


@small
def _find_peaks(records: Records, past: Past) -> None:
    """A common part is seldom short at all, and one pass over its cells shows that for every visit."""
    for k in range(len(records.stages)):
        stage = records.stages[k]
        if not stage.screened or past.stage_age[k] < 0:
            continue
        stream = past.streams[stage.stream]
        counts = past.counts[stream.row]
        window = past.lead[k] + stage.review * past.beat
        looked_at = min(cell_of(past, past.stage_age[k]) + 1, stream.cells)
        peak = 0.0
        for cell in range(looked_at):
            end = min(cell_of(past, past.grid.edges[cell + 1] + window) + 1, stream.cells)
            peak = max(peak, counts[at(end)] - counts[cell])
        past.peak[k] = stage.scale * peak + stage.lot - 1
        past.state.draws += looked_at
