"""The DP's messages on any network: sequential min-sum passing (Kolmogorov 2006), compiled.

A *slot* is where a table meets one of its junctions, and holds two messages over that junction's states.
`out` is the table's least cost for each state, given what its other junctions tell it. `into` is what the
junction tells the table. Messages only move cost around, so the least costs always add up to a lower bound.
"""

from typing import NamedTuple

import numpy as np

from ssplace.compiling.jit import entry, inner, small

# A table lists its rows, has one cost for each lag, or is an order between two junctions.
LISTED, LAGGED, ORDER = range(3)


class Graph(NamedTuple):
    """Each `..._at` array says where an entry's stretch of another starts, and where the last ends."""

    # By table.
    kind: np.ndarray
    lag: np.ndarray
    slots_at: np.ndarray
    rows_at: np.ndarray
    # By slot.
    table: np.ndarray
    junction: np.ndarray
    message_at: np.ndarray
    column_at: np.ndarray
    # By junction.
    states_at: np.ndarray
    meeting_at: np.ndarray
    # The slots that meet at each junction, and each listed row's state in each slot.
    meeting: np.ndarray
    columns: np.ndarray


class Messages(NamedTuple):
    out: np.ndarray
    into: np.ndarray
    # By state: the sum of its `out` messages, less the junction's least. Infinite once it is ruled out.
    belief: np.ndarray

    def copy(self) -> "Messages":
        return Messages(*(part.copy() for part in self))


@inner
def _gather(graph: Graph, cost: np.ndarray, messages: Messages, slot: int) -> None:
    """Sets the slot's `out` message: F_k or G_k of equations (60) and (61), depending on the slot."""
    t = graph.table[slot]
    at = graph.message_at
    rows = cost[graph.rows_at[t] : graph.rows_at[t + 1]]
    first = graph.slots_at[t]
    count = graph.slots_at[t + 1] - first
    # The table's other slots, as far as it has any, and what their junctions tell it.
    second = first + (slot - first + 1) % count
    third = first + (slot - first + 2) % count
    a = messages.into[at[second] : at[second + 1]]
    b = messages.into[at[third] : at[third + 1]]
    out = messages.out[at[slot] : at[slot + 1]]
    out[:] = np.inf

    if graph.kind[t] == LISTED:
        own = graph.columns[graph.column_at[slot] :]
        of_a = graph.columns[graph.column_at[second] :]
        of_b = graph.columns[graph.column_at[third] :]
        if count == 3:
            for row in range(len(rows)):
                total = rows[row] + a[of_a[row]] + b[of_b[row]]
                if total < out[own[row]]:
                    out[own[row]] = total
        else:
            for row in range(len(rows)):
                behind = a[of_a[row]] if count == 2 else 0.0
                out[own[row]] = min(out[own[row]], rows[row] + behind)
    elif graph.kind[t] == LAGGED:
        _over_lags(out, rows, a, slot == first)
    elif slot == first:
        _least_from_later(out, a, graph.lag[t])
    else:
        _least_from_earlier(out, a, graph.lag[t])


@small
def _over_lags(out: np.ndarray, rows: np.ndarray, told: np.ndarray, is_input: bool) -> None:
    """For a table whose `rows` are by lag. `told` is by state of its other junction."""
    for other in range(len(told)):
        if told[other] < np.inf:
            by_state = rows[len(told) - 1 - other :] if is_input else rows[other : other + len(out)][::-1]
            _lower(out, by_state, told[other])


@small
def _least_from_later(out: np.ndarray, told: np.ndarray, lag: int) -> None:
    """For each state, the least of `told` among the states that are at least `lag` later."""
    least = np.inf
    other = len(told)
    for state in range(len(out) - 1, -1, -1):
        while other > max(state + lag, 0):
            other -= 1
            least = min(least, told[other])
        out[state] = least


@small
def _least_from_earlier(out: np.ndarray, told: np.ndarray, lag: int) -> None:
    """For each state, the least of `told` among the states that are at least `lag` earlier."""
    least = np.inf
    other = 0
    for state in range(len(out)):
        while other < min(state - lag + 1, len(told)):
            least = min(least, told[other])
            other += 1
        out[state] = least


@small
def _lower(out: np.ndarray, rows: np.ndarray, extra: float) -> None:
    for state in range(len(out)):
        out[state] = min(out[state], rows[state] + extra)


@entry
def pass_along(
    graph: Graph,
    cost: np.ndarray,
    messages: Messages,
    order: np.ndarray,
    gathers: np.ndarray,
    shares: np.ndarray,
    deciding: bool,
) -> float:
    """At each junction, gather the tables behind it and share the sum out among those ahead.

    Returns the sum of the junctions' least costs. `deciding` keeps only the best state of each, and so
    reads a solution off.
    """
    total = 0.0
    for j in order:
        belief = messages.belief[graph.states_at[j] : graph.states_at[j + 1]]
        slots = graph.meeting[graph.meeting_at[j] : graph.meeting_at[j + 1]]
        for state in range(len(belief)):
            belief[state] = 0.0 if belief[state] < np.inf else np.inf
        for slot in slots:
            if gathers[slot]:
                _gather(graph, cost, messages, slot)
            out = messages.out[graph.message_at[slot] :]
            for state in range(len(belief)):
                belief[state] += out[state]
        best = 0
        for state in range(len(belief)):
            best = state if belief[state] < belief[best] else best
        least = belief[best]
        if least == np.inf:
            return np.inf
        total += least
        for state in range(len(belief)):
            belief[state] = np.inf if deciding and state != best else belief[state] - least
        for slot in slots:
            out = messages.out[graph.message_at[slot] :]
            into = messages.into[graph.message_at[slot] :]
            for state in range(len(belief)):
                into[state] = shares[slot] * belief[state] - out[state] if belief[state] < np.inf else np.inf
    return total


@entry
def overshoot(now: np.ndarray, before: np.ndarray, momentum: float) -> None:
    """Carry messages on in the direction in which they last moved, and note where they were."""
    for i in range(len(now)):
        last = before[i]
        before[i] = now[i]
        if now[i] < np.inf and last < np.inf:
            now[i] += momentum * (now[i] - last)


@entry
def choose_rows(graph: Graph, cost: np.ndarray, state: np.ndarray, rows: np.ndarray) -> float:
    """Each table's cheapest row for these states of the junctions, and the sum of their costs."""
    total = 0.0
    for t in range(len(rows)):
        first = graph.slots_at[t]
        stop = graph.slots_at[t + 1]
        own = cost[graph.rows_at[t] : graph.rows_at[t + 1]]
        if graph.kind[t] == LAGGED:
            size = graph.message_at[stop] - graph.message_at[first + 1]
            rows[t] = state[graph.junction[first]] - state[graph.junction[first + 1]] + size - 1
            total += own[rows[t]]
            continue
        least = np.inf
        for row in range(len(own)):
            slot = first
            while slot < stop and graph.columns[graph.column_at[slot] + row] == state[graph.junction[slot]]:
                slot += 1
            if slot == stop and own[row] < least:
                least = own[row]
                rows[t] = row
        total += least
    return total
