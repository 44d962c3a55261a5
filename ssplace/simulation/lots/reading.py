"""Reading flows: the total by a time, the time of a total, and what a stage's policy makes of both."""

import numpy as np

from ssplace.compiling.jit import at, small
from ssplace.simulation.lots.records import Feed, FlowRow, History, PolicyRow
from ssplace.simulation.past import cell_of
from ssplace.simulation.positions import last_below
from ssplace.simulation.records import Records


@small
def just_before(time: float) -> float:
    return np.nextafter(time, -np.inf)


@small
def variant_of(history: History, index: int) -> FlowRow:
    return history.flows[at(index + len(history.schedule.flows))]


@small
def flow_at(history: History, index: int, time: float) -> FlowRow:
    """The flow's variant from the moment that it starts, and before that the flow itself."""
    return history.flows[at(index + len(history.schedule.flows) * (variant_of(history, index).since <= time))]


@small
def last_jump(history: History, flow: FlowRow, time: float) -> int:
    """The last one at or before `time`, or the flow's start."""
    found, span = np.int64(flow.start), np.int64(flow.stop - flow.start)
    while span > 1:
        half = span >> 1
        found += half * (history.time[at(found + half)] <= time)
        span -= half
    return int(found)


@small
def cell_at(records: Records, history: History, flow: FlowRow, time: float) -> int:
    present, away = len(records.edges) - 1, cell_of(records, abs(time))
    cell = present + away if time > 0 else present - away - 1
    return min(max(cell, flow.oldest), flow.newest - 1)


@small
def even_part(records: Records, history: History, flow: FlowRow, time: float) -> float:
    if flow.row < 0:
        return 0.0
    row, cell = at(flow.row), cell_at(records, history, flow, time)
    start, end = history.edges[at(cell)], history.edges[at(cell + 1)]
    low, high = history.cells[row, at(cell)], history.cells[row, at(cell + 1)]
    return low + (high - low) * min(max((time - start) / (end - start), 0.0), 1.0)


@small
def total_by(records: Records, history: History, index: int, time: float) -> float:
    """In cells it is a real number, and a unit comes where it passes a whole one."""
    flow = flow_at(history, index, time)
    return history.total[at(last_jump(history, flow, time))] + even_part(records, history, flow, time)


@small
def reaching(history: History, index: int, total: float) -> tuple[float, int]:
    """When a flow reaches `total`, and by which jump, or -1. Outside what it covers, the time is infinite."""
    variant, height = variant_of(history, index), history.height
    later = variant.since < np.inf and total > height[at(variant.start)]
    flow = history.flows[at(index + len(history.schedule.flows) * later)]
    if total <= height[at(flow.start)]:
        return -np.inf, -1
    below, end = last_below(height, flow.start, flow.stop, total), np.inf
    if below + 1 < flow.stop:
        end = history.time[at(below + 1)]
        if flow.row < 0 or total > height[at(below + 1)] - size_of(history, below + 1):
            return end, below + 1
    rest, newest = total - history.total[at(below)], flow.newest
    if flow.row < 0 or rest > history.cells[at(flow.row), at(newest)]:
        return end, -1
    cells, edges = history.cells[at(flow.row)], history.edges
    cell = last_below(cells, flow.oldest, newest, rest)
    share = (rest - cells[at(cell)]) / max(cells[at(cell + 1)] - cells[at(cell)], 1e-300)
    time = edges[at(cell)] + share * (edges[at(cell + 1)] - edges[at(cell)])
    return min(max(time, history.time[at(below)], flow.since), end), -1


@small
def size_of(history: History, jump: int) -> float:
    return history.total[at(jump)] - history.total[at(jump - 1)]


@small
def down_to(amount: float, step: float) -> float:
    return step * np.floor(amount / step)


@small
def up_to(amount: float, step: float) -> float:
    return step * np.ceil(amount / step)


@small
def last_review(history: History, policy: PolicyRow, time: float) -> float:
    """In beats. Reviews that fall together have the same count, and so exactly the same time."""
    beats = down_to(time / history.schedule.beat + history.state[0].clock, policy.review)
    beats -= policy.review * (time_of(history, beats) > time)
    return beats + policy.review * (time_of(history, beats + policy.review) <= time)


@small
def time_of(history: History, beats: float) -> float:
    return (beats - history.state[0].clock) * history.schedule.beat


@small
def next_review(history: History, policy: PolicyRow, time: float) -> float:
    """The first moment from `time` on at which the stage may order."""
    if not policy.review or abs(time) == np.inf:
        return time
    beats = last_review(history, policy, time)
    return time_of(history, beats + policy.review * (time_of(history, beats) < time))


@small
def demand_by(records: Records, history: History, policy: PolicyRow, time: float) -> float:
    """In ticks, as are the next three."""
    demand = policy.scale * total_by(records, history, policy.flow, time)
    return demand if history.flows[policy.flow].row < 0 else down_to(demand, policy.grain)


@small
def orders_by(records: Records, history: History, policy: PolicyRow, time: float) -> float:
    """Whole lots of the demand at the last review."""
    if policy.review:
        time = time_of(history, last_review(history, policy, time))
    demand = demand_by(records, history, policy, time)
    return demand if policy.lot == 1 else down_to(demand, policy.lot)


@small
def lot_filled(history: History, policy: PolicyRow, orders: float) -> float:
    """When demand first allows so many ticks to have been ordered. They are, at the next review."""
    demand = up_to(up_to(orders, policy.lot), policy.grain)
    return reaching(history, policy.flow, demand / policy.scale)[0]


@small
def fed_by(records: Records, history: History, feed: Feed, time: float, whole: bool) -> float:
    fed = feed.scale * total_by(records, history, feed.flow, time)
    return down_to(fed, feed.grain) if whole and history.flows[feed.flow].row >= 0 else fed
