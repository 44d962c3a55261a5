"""Building a replication's flows: outside demand, past and future, and then orders and mergers."""

import math

import numpy as np

from ssplace.compiling.jit import Rng, at, inner, small
from ssplace.simulation.draws import new_key, to_demands, to_gammas
from ssplace.simulation.lots.reading import (
    down_to,
    even_part,
    flow_at,
    just_before,
    last_jump,
    lot_filled,
    next_review,
    orders_by,
)
from ssplace.simulation.lots.records import FlowRow, History
from ssplace.simulation.past import Past, cell_of, draw_streams, find_stage_ages, regular_gaps
from ssplace.simulation.records import Records, StreamRow


@small
def add_jump(history: History, time: float, total: float) -> None:
    """With no room left, it takes the last one's place, and the block is drawn again."""
    state = history.state[0]
    if state.used == len(history.time):
        state.full, state.used = 1, state.used - 1
    history.time[at(state.used)], history.total[at(state.used)] = time, total
    state.used += 1


@small
def open_flow(history: History, flow: FlowRow, total: float) -> None:
    flow.start = history.state[0].used
    add_jump(history, -np.inf, total)


@inner
def close_flow(records: Records, history: History, flow: FlowRow) -> None:
    flow.stop = history.state[0].used
    for jump in range(flow.start, flow.stop):
        history.height[at(jump)] = history.total[at(jump)]
    for jump in range(flow.start, flow.stop if flow.row >= 0 else 0):
        history.height[at(jump)] += even_part(records, history, flow, max(history.time[at(jump)], flow.since))


@inner
def draw_history(
    records: Records, past: Past, history: History, wanted: np.ndarray, age: float, rng: Rng
) -> bool:
    """All that the `wanted` stages depend on, up to when their units are due. False if it does not fit.

    Outside demand goes back to `age` at least.
    """
    find_stage_ages(records, past, wanted, rng)
    _find_starts(records, past, history, age)
    if not draw_streams(records, past, rng):
        return False
    state, present, horizon = history.state[0], len(records.edges) - 1, 0.0
    state.used, state.clock = 0, rng.random() * history.schedule.beats
    for k in range(len(history.turn)):
        history.turn[k] = rng.random()
    for root in records.demand_roots:
        horizon = max(horizon, records.stages[root.stage].service_time * wanted[root.stage])
    for flow in history.flows[: len(history.schedule.flows)]:
        flow.newest, flow.until, flow.wanted = present, -np.inf, horizon if flow.since < np.inf else -np.inf
        if flow.source < 0 or flow.since == np.inf:
            continue
        stream, so_far = past.streams[flow.source], np.floor(rng.random() * flow.span)
        if stream.by_order:
            open_flow(history, flow, so_far - past.total[stream.stop - 1])
            for order in range(stream.stop - 1, stream.start, -1):
                add_jump(history, -past.age[at(order)], so_far - past.total[at(order - 1)])
            flow.following = stream.upcoming if stream.dispersion < 1 else _gap(stream, rng)
        else:
            open_flow(history, flow, 0.0)
            so_far += rng.random()  # places the units inside their cells
            for edge in range(stream.cells + 1):
                history.cells[flow.row, present - edge] = so_far - past.counts[stream.row, edge]
        close_flow(records, history, flow)
    return extend(records, past, history, rng)


@small
def _find_starts(records: Records, past: Past, history: History, least: float) -> None:
    """How far back each flow must go: through any stage that it feeds, and the waits on the way."""
    flows, policies, times = history.flows, history.schedule.policies, past.times
    flows["since"][:] = np.inf
    for k, stage in enumerate(records.stages):
        if stage.in_use:
            age = past.stage_age[k] + times[stage.processing] + times[stage.supply] + policies[k].wait
            flows[policies[k].flow].since = min(flows[policies[k].flow].since, -age)
    for index in range(len(history.schedule.flows) - 1, -1, -1):
        flow = flows[index]
        if flow.since == np.inf:
            continue
        if flow.source >= 0:
            flow.since = min(flow.since, -least)
        cells = cell_of(records, -flow.since) + 1 if flow.row >= 0 else 0
        flow.oldest = len(records.edges) - 1 - cells
        if flow.source >= 0:
            stream = past.streams[flow.source]
            stream.cells, stream.reach = cells, records.edges[cells] * (1 - 1e-12) if cells else -flow.since
        elif flow.stage >= 0:
            policy = policies[flow.stage]
            flows[policy.flow].since = min(flows[policy.flow].since, flow.since - policy.wait)
        for feed in history.schedule.feeds[flow.first : flow.last]:
            flows[feed.flow].since = min(flows[feed.flow].since, flow.since)


@inner
def extend(records: Records, past: Past, history: History, rng: Rng) -> bool:
    """Take each flow as far as it is wanted, with those that it is made of. No variant may be in use."""
    state, schedule, flows = history.state[0], history.schedule, history.flows
    for index in range(len(schedule.flows) - 1, -1, -1):
        pass_on_wish(history, flows[index], 0)
    for flow in flows[: len(schedule.flows)]:
        if state.full or flow.wanted <= flow.until:
            continue
        drawn, flow.until = flow.newest, flow.wanted
        if flow.row >= 0 and flow.until > 0:
            flow.newest = len(records.edges) + cell_of(records, flow.until)
        if flow.source < 0:
            build(records, history, flow)
            _merge_cells(history, flow)
            close_flow(records, history, flow)
            continue
        stream = past.streams[flow.source]
        if not stream.by_order:
            _draw_cells_ahead(history, flow, stream, drawn, rng)
        # The followed unit of regular demand takes the next one's place, so it sees that much further.
        elif flow.following <= flow.until + stream.upcoming:
            _draw_orders_ahead(history, flow, stream, flow.until + stream.upcoming, rng)
            close_flow(records, history, flow)
    state.shared = state.used
    return not state.full


@small
def pass_on_wish(history: History, flow: FlowRow, offset: int) -> None:
    """What a flow is made of is wanted as far as it is. An `offset` leads from flows to their variants."""
    if flow.wanted < 0:
        return
    if flow.stage >= 0:
        part = history.flows[history.schedule.policies[flow.stage].flow + offset]
        part.wanted = max(part.wanted, flow.wanted)
    for feed in history.schedule.feeds[flow.first : flow.last]:
        part = history.flows[feed.flow + offset]
        if part.changed or not offset:
            part.wanted = max(part.wanted, flow.wanted)


@small
def _gap(stream: StreamRow, rng: Rng) -> float:
    if stream.dispersion < 1:
        return regular_gaps(1.0, stream.dispersion, rng) / stream.rate
    size = (stream.dispersion - 1) / math.log(stream.dispersion) if stream.dispersion > 1 else 1.0
    return size / stream.rate * rng.standard_exponential()


@small
def _draw_orders_ahead(history: History, flow: FlowRow, stream: StreamRow, until: float, rng: Rng) -> None:
    start, total = flow.start, history.total[flow.stop - 1]
    flow.start = history.state[0].used
    for jump in range(start, flow.stop):
        add_jump(history, history.time[at(jump)], history.total[at(jump)])
    while flow.following <= until and not history.state[0].full:
        total += 1
        if stream.dispersion > 1:  # a logarithmic batch is geometric, with a random scale (Kemp 1981)
            total += np.floor(rng.standard_exponential() / -math.log1p(-(stream.dispersion ** -rng.random())))
        add_jump(history, flow.following, total)
        flow.following += _gap(stream, rng)


@small
def _draw_cells_ahead(history: History, flow: FlowRow, stream: StreamRow, drawn: int, rng: Rng) -> None:
    cells, dispersion = history.cells[flow.row], stream.dispersion
    units = cells[drawn + 1 : flow.newest + 1]
    for i in range(len(units)):
        units[i] = stream.rate * (history.edges[drawn + i + 1] - history.edges[drawn + i])
        units[i] /= dispersion if 0 < dispersion < 1 else 1.0
    if dispersion >= 1:
        to_demands(units, dispersion, new_key(rng))
    elif dispersion:
        to_gammas(units, dispersion, new_key(rng))
    for cell in range(drawn, flow.newest):
        cells[cell + 1] += cells[cell]


@small
def _merge_cells(history: History, flow: FlowRow) -> None:
    if flow.row < 0:
        return
    oldest, end = flow.oldest, flow.newest + 1
    cells = history.cells[flow.row, oldest:end]
    cells[:] = 0
    for feed in history.schedule.feeds[flow.first : flow.last]:
        if history.flows[feed.flow].row >= 0:
            part, scale = history.cells[history.flows[feed.flow].row, oldest:end], feed.scale
            for edge in range(len(cells)):
                cells[edge] += scale * part[edge]


@small
def build(records: Records, history: History, flow: FlowRow) -> None:
    """The jumps of a stage's orders or of a merger, between the flow's `since` and `until`."""
    if flow.stage >= 0:
        _place_orders(records, history, flow, flow.until)
    else:
        _merge_jumps(history, flow, flow.until)


@inner
def _place_orders(records: Records, history: History, flow: FlowRow, until: float) -> None:
    policy, state, since = history.schedule.policies[flow.stage], history.state[0], flow.since
    demand, ordered = (
        flow_at(history, policy.flow, since),
        orders_by(records, history, policy, just_before(since)),
    )
    open_flow(history, flow, ordered / policy.ticks)
    if demand.row >= 0:
        while not state.full:
            placed = max(
                next_review(history, policy, lot_filled(history, policy, ordered + policy.lot)), since
            )
            if placed > until:
                break
            ordered = max(orders_by(records, history, policy, placed), ordered + policy.lot)
            add_jump(history, placed, ordered / policy.ticks)
        return
    placed = -np.inf
    for jump in range(last_jump(history, demand, just_before(since)), demand.stop):
        total = policy.scale * history.total[at(jump)]
        if total < ordered + policy.lot:
            continue
        if history.time[at(jump)] <= placed and placed > -np.inf:  # it joins the order at the same review
            state.used -= 1
        else:
            placed = next_review(history, policy, max(history.time[at(jump)], since))
        if placed > until:
            break
        ordered = down_to(total, policy.lot)
        add_jump(history, placed, ordered / policy.ticks)


@inner
def _merge_jumps(history: History, flow: FlowRow, until: float) -> None:
    """Gather the feeds' orders, and sort them by buckets of time."""
    time, total, via, buckets = history.time, history.total, history.via, history.buckets
    state, since, gathered, so_far = history.state[0], flow.since, history.state[0].used, 0.0
    for index in range(flow.first, flow.last):
        feed = history.schedule.feeds[index]
        part = flow_at(history, feed.flow, since)
        last = last_jump(history, part, just_before(since))
        so_far += feed.scale * total[last]
        for jump in range(last + 1, part.stop):
            if time[at(jump)] > until:
                break
            # What a customer orders at one instant is one order, whatever it came from.
            if jump + 1 == part.stop or time[at(jump + 1)] > time[at(jump)]:
                add_jump(history, time[at(jump)], feed.scale * (total[at(jump)] - total[at(last)]))
                via[at(state.used - 1)], last = index, jump
    count = state.used - gathered
    open_flow(history, flow, so_far)
    if state.full or state.used + count > len(time):
        state.full = 1
        return
    first, scale = state.used, 2 * count / (until - since) if until > since else 0.0
    buckets[: 2 * count + 2] = 0
    for jump in range(gathered, gathered + count):
        buckets[at(int((time[at(jump)] - since) * scale) + 1)] += 1
    for bucket in range(2 * count):
        buckets[at(bucket + 1)] += buckets[at(bucket)]
    for jump in range(gathered, gathered + count):
        bucket = at(int((time[at(jump)] - since) * scale))
        slot = at(first + buckets[bucket])
        buckets[bucket] += 1
        time[slot], total[slot], via[slot] = time[at(jump)], total[at(jump)], via[at(jump)]
    state.used += count
    for jump in range(first + 1, state.used):
        slot = jump
        while time[slot - 1] > time[slot]:
            time[slot - 1], time[slot] = time[slot], time[slot - 1]
            total[slot - 1], total[slot] = total[slot], total[slot - 1]
            via[slot - 1], via[slot] = via[slot], via[slot - 1]
            slot -= 1
    for jump in range(first, state.used):
        so_far += total[at(jump)]
        total[at(jump)] = so_far
