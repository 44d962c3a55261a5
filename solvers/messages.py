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
    """F_k or G_k of equations (60) and (61), depending on the slot."""
    t, at = graph.table[slot], graph.message_at
    out, rows = messages.out[at[slot] : at[slot + 1]], cost[graph.rows_at[t] : graph.rows_at[t + 1]]
    first, count = graph.slots_at[t], graph.slots_at[t + 1] - graph.slots_at[t]
    one, two = first + (slot - first + 1) % count, first + (slot - first + 2) % count
    a, b = messages.into[at[one] : at[one + 1]], messages.into[at[two] : at[two + 1]]
    out[:] = np.inf
    if graph.kind[t] == LISTED:
        own, of_a, of_b = (
            graph.columns[graph.column_at[slot] :],
            graph.columns[graph.column_at[one] :],
            graph.columns[graph.column_at[two] :],
        )
        if count == 3:
            for row in range(len(rows)):
                total = rows[row] + a[of_a[row]] + b[of_b[row]]
                if total < out[own[row]]:
                    out[own[row]] = total
        else:
            for row in range(len(rows)):
                out[own[row]] = min(out[own[row]], rows[row] + (a[of_a[row]] if count == 2 else 0.0))
    elif graph.kind[t] == LAGGED:
        for other in range(len(a)):
            if a[other] < np.inf:
                _lower(
                    out,
                    rows[len(a) - 1 - other :] if slot == first else rows[other : other + len(out)][::-1],
                    a[other],
                )
    elif slot == first:
        least, other = np.inf, len(a)
        for state in range(len(out) - 1, -1, -1):
            while other > max(state + graph.lag[t], 0):
                other -= 1
                least = min(least, a[other])
            out[state] = least
    else:
        least, other = np.inf, 0
        for state in range(len(out)):
            while other < min(state - graph.lag[t] + 1, len(a)):
                least = min(least, a[other])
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
            out, into = messages.out[graph.message_at[slot] :], messages.into[graph.message_at[slot] :]
            for state in range(len(belief)):
                into[state] = shares[slot] * belief[state] - out[state] if belief[state] < np.inf else np.inf
    return total


@entry
def overshoot(now: np.ndarray, before: np.ndarray, momentum: float) -> None:
    """Carry messages on in the direction in which they last moved, and note where they were."""
    for i in range(len(now)):
        last, before[i] = before[i], now[i]
        if now[i] < np.inf and last < np.inf:
            now[i] += momentum * (now[i] - last)


@entry
def choose_rows(graph: Graph, cost: np.ndarray, state: np.ndarray, rows: np.ndarray) -> float:
    """Each table's cheapest row for these states of the junctions, and the sum of their costs."""
    total = 0.0
    for t in range(len(rows)):
        first, stop, own = (
            graph.slots_at[t],
            graph.slots_at[t + 1],
            cost[graph.rows_at[t] : graph.rows_at[t + 1]],
        )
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
                least, rows[t] = own[row], row
        total += least
    return total
