"""Who waits at a supplier: first come, first served, and fair shares among orders that come at once.

Each such order's units are spread evenly over their common place in the queue, from a random start.
"""

from typing import NamedTuple

import numpy as np

from ssplace.compiling.jit import inner, small
from ssplace.simulation.lots.reading import (
    cell_at,
    down_to,
    fed_by,
    flow_at,
    just_before,
    last_jump,
    reaching,
    size_of,
    total_by,
)
from ssplace.simulation.lots.records import FlowRow, History, PolicyRow
from ssplace.simulation.records import Records


@small
def _together(history: History, flow: FlowRow, jump: int, feed: int) -> tuple[int, int, int]:
    """The first of the jumps at this one's time, one past the last, and the one by `feed`, or -1."""
    first, own = jump, -1
    while history.time[first - 1] == history.time[jump]:
        first -= 1
    last = first
    while last < flow.stop and history.time[last] == history.time[jump]:
        own = last if history.via[last] == feed else own
        last += 1
    return first, last, own


@small
def _ahead_of(history: History, first: int, last: int, own: int, unit: float) -> float:
    """The ticks in these jumps that are served before one `unit` of the customer's own, counted from 1."""
    feeds = history.schedule.feeds
    feed = feeds[history.via[own]]
    place = (unit - history.turn[feed.customer]) * feed.quantity / size_of(history, own)
    ahead = (unit - 1) * feed.quantity
    for jump in range(first, last):
        if jump != own:
            other, size = feeds[history.via[jump]], size_of(history, jump)
            units = np.floor(place * size / other.quantity + history.turn[other.customer])
            ahead += min(units * other.quantity, size)
    return ahead


@small
def _fair_share(history: History, first: int, last: int, own: int, served: float) -> float:
    """The inverse of `_ahead_of`: of the first `served` ticks, the customer's own."""
    feeds, size = history.schedule.feeds, size_of(history, own)
    quantity, slack = feeds[history.via[own]].quantity, 0.0
    for jump in range(first, last):
        slack += feeds[history.via[jump]].quantity
    # Each order is within one unit of its exact share, which brackets the last unit that is reached.
    per_tick = size / quantity / (history.total[last - 1] - history.total[first - 1])
    low = max(np.floor((served - slack) * per_tick), 0.0)
    high = min(np.ceil((served + slack) * per_tick) + 1, np.ceil(size / quantity))
    while low < high:
        middle = np.ceil((low + high) / 2)
        if _ahead_of(history, first, last, own, middle) < served:
            low = middle
        else:
            high = middle - 1
    if low == 0:
        return 0.0
    return (low - 1) * quantity + min(served - _ahead_of(history, first, last, own, low), quantity)


@small
def _before(history: History, flow: FlowRow, policy: PolicyRow, jump: int, whole: bool) -> float:
    """The stage's demand just before a jump."""
    demand = history.height[jump] - size_of(history, jump)
    return down_to(demand, policy.grain) if whole and flow.row >= 0 else demand


class FeedQueue(NamedTuple):
    """A merger at one moment, as one of its feeds sees it."""

    feed: int
    time: float
    total: float  # of the merger
    asked: float  # by the feed


@small
def queue_at(
    records: Records, history: History, policy: PolicyRow, feed: int, time: float, whole: bool
) -> FeedQueue:
    asked = fed_by(records, history, history.schedule.feeds[feed], time, whole)
    return FeedQueue(int(np.int64(feed)), time, total_by(records, history, policy.flow, time), asked)


@small
def owed_to(
    records: Records, history: History, policy: PolicyRow, queue: FeedQueue, owed: float, whole: bool
) -> tuple[float, float]:
    """Of the ticks that a stage owes, those for the queue's feed, and its share of one more."""
    feed, flow = history.schedule.feeds[queue.feed], history.flows[policy.flow]
    served, asked = queue.total - owed, queue.asked
    oldest, jump = reaching(history, policy.flow, np.nextafter(served, np.inf))
    if oldest == -np.inf:  # a lot has taken far longer than expected to fill
        older = feed.share * (history.height[flow.start] - served)
        return asked - fed_by(records, history, feed, flow.since, whole) + older, feed.share
    oldest = min(oldest, queue.time)
    if jump < 0:
        row, share = history.flows[feed.flow].row, 0.0
        if row >= 0:
            cell, cells = cell_at(records, history, flow, oldest), history.cells
            rise = max(cells[flow.row, cell + 1] - cells[flow.row, cell], 1e-300)
            share = feed.scale * (cells[row, cell + 1] - cells[row, cell]) / rise
        return asked - fed_by(records, history, feed, oldest, whole), share
    asked -= fed_by(records, history, feed, just_before(oldest), whole)
    first, last, own = _together(history, flow_at(history, policy.flow, oldest), jump, queue.feed)
    if own < 0:
        return asked, 0.0
    if whole and flow.row >= 0:
        served = down_to(queue.total, policy.grain) - owed
    size = history.total[last - 1] - history.total[first - 1]
    served = min(max(served - _before(history, flow, policy, first, whole), 0.0), size)
    share = size_of(history, own) / size
    sent = _fair_share(history, first, last, own, served) if whole and share < 1 else share * served
    return max(asked - sent, 0.0), share


@inner
def place_of(
    records: Records,
    history: History,
    policy: PolicyRow,
    index: int,
    unit: float,
    time: float,
    rounding: float,
) -> float:
    """A stage's demand up to and with the parts for a customer's `unit`, which was ordered at `time`."""
    feed, flow = history.schedule.feeds[index], flow_at(history, policy.flow, time)
    if time < flow.since:
        return -np.inf
    jump = last_jump(history, flow, time)
    if history.time[jump] == time:
        first, last, own = _together(history, flow, jump, index)
        if own >= 0:
            inside = unit - fed_by(records, history, feed, just_before(time), True) / feed.quantity
            inside = min(max(inside, 1.0), np.ceil(size_of(history, own) / feed.quantity))
            ahead = _ahead_of(history, first, last, own, inside)
            return _before(history, flow, policy, first, True) + ahead + feed.quantity
    return np.ceil(total_by(records, history, policy.flow, time) - (1 - rounding) * policy.grain)


@inner
def summed_ages(history: History, policy: PolicyRow, time: float, demand: float, owed: float) -> float:
    """How long the `owed` ticks have waited by `time`, all together."""
    flow, ages, rest = history.flows[policy.flow], 0.0, owed
    for jump in range(last_jump(history, flow, time), flow.start, -1):
        ticks = min(
            policy.scale * history.height[jump] - (demand - owed), policy.scale * size_of(history, jump)
        )
        if ticks <= 0:
            break
        ages, rest = ages + ticks * (time - history.time[jump]), rest - ticks
    if flow.row < 0:
        return ages + rest * (time - flow.since)
    oldest = reaching(history, policy.flow, (demand - owed + policy.grain / 2) / policy.scale)[0]
    return ages + max(rest, 0.0) * max(time - max(oldest, flow.since), 0.0) / 2
