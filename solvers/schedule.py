"""Tables as flat arrays, and the order in which messages pass along them."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from ssplace.models.tables import Prices, Tables
from ssplace.solvers.messages import LAGGED, LISTED, ORDER, Graph

# A junction keeps this much for each share that it hands on. With none, ties mislead the reading of a plan.
_KEPT = 0.2


class Pass(NamedTuple):
    """Junctions in order; and by slot, whether its table is gathered, and the share that it gets back."""

    order: np.ndarray
    gathers: np.ndarray
    shares: np.ndarray


class Schedule:
    """Branches that hang off the loops are folded in once, leaves first. What is left is the *core*.

    A tree has no core, so there the first pass is the whole DP.
    """

    def __init__(self, tables: Tables) -> None:
        self.tables, sizes = tables, np.array([len(states.mean) for states in tables.junctions], np.int64)
        members = [*(table.junctions for table in tables.tables), *(order[:2] for order in tables.orders)]
        counts = np.array(list(map(len, members)), np.int64)
        junction = np.fromiter(chain.from_iterable(members), np.int64)
        table, meeting = np.repeat(np.arange(len(members)), counts), np.argsort(junction, kind="stable")
        kind = np.array(
            [LISTED if t.lag is None else LAGGED for t in tables.tables] + [ORDER] * len(tables.orders)
        )
        rows = [
            len(t) if t.lag is None else sizes[t.junctions[0]] + sizes[t.junctions[1]] - 1
            for t in tables.tables
        ]
        lengths = np.array(rows + [0] * len(tables.orders), np.int64)
        columns = [column for t in tables.tables for column in t.states]
        self.graph = Graph(
            kind=kind,
            lag=np.array([0] * len(rows) + [order.lag for order in tables.orders], np.int64),
            slots_at=_starts(counts),
            rows_at=_starts(lengths),
            table=table,
            junction=junction,
            message_at=_starts(sizes[junction]),
            column_at=_starts((lengths * (kind == LISTED))[table]),
            states_at=_starts(sizes),
            meeting_at=_starts(np.bincount(junction, minlength=len(sizes))),
            meeting=meeting,
            columns=np.concatenate([np.zeros(0, np.uint32), *columns], dtype=np.uint32, casting="unsafe"),
        )
        branches = _branches(members, len(sizes))
        in_core = np.ones(len(sizes), bool)
        in_core[branches] = False
        self.core = np.flatnonzero(in_core)
        rank = np.argsort(np.append(branches, self.core))[junction]
        first, last = np.full(len(members), len(sizes)), np.full(len(members), -1)
        np.minimum.at(first, table[in_core[junction]], rank[in_core[junction]])
        np.maximum.at(last, table, rank)
        earlier, later = rank > first[table], rank < last[table]
        ahead, behind = (np.bincount(junction, side, len(sizes))[junction] for side in (later, earlier))
        onward, back = later / (ahead + _KEPT), earlier / (behind + _KEPT)
        self.inward = Pass(branches, ~later, 1.0 * later)
        self.opening = Pass(self.core, earlier | ~later, onward)
        self.forward = Pass(self.core, earlier, onward)
        self.backward = Pass(self.core[::-1].copy(), later, back)
        self.outward = Pass(branches[::-1].copy(), later, 0.0 * later)
        # Every loop passes a junction that feeds two of its tables.
        feeds = (
            (earlier | later)
            & in_core[junction]
            & (np.arange(len(junction)) + 1 < self.graph.slots_at[table + 1])
        )
        self.shared = np.flatnonzero(np.bincount(junction, feeds, len(sizes)) > 1)
        pairs = (
            np.where(kind == LISTED, lengths, 0)[table]
            + np.where(kind == LAGGED, lengths * lengths // 8, 0)[table]
        )
        # Steps in a pass there and back.
        self.work = float((pairs + 4 * sizes[junction] + 40) @ (1.0 * earlier + later * in_core[junction]))

    def costs(self, prices: Prices) -> np.ndarray:
        cost = np.full(self.graph.rows_at[-1], np.inf)
        for t, table in enumerate(self.tables.tables):
            cost[self.places(t)] = prices.of_rows(table)
        return cost

    def places(self, t: int) -> np.ndarray | slice:
        """Where a table's rows stand among all costs."""
        table, start = self.tables.tables[t], self.graph.rows_at[t]
        if table.lag is None:
            return slice(start, start + len(table))
        return table.lag + (start + len(self.tables.junctions[table.junctions[1]].mean) - 1)

    def listed(self, rows: np.ndarray) -> list[int]:
        """From the rows that `choose_rows` gives to the tables' own."""
        return [
            row if table.lag is None else int(self.places(t).searchsorted(row + start))  # type: ignore[union-attr]
            for t, (table, row, start) in enumerate(
                zip(self.tables.tables, rows.tolist(), self.graph.rows_at, strict=False)
            )
        ]


def _starts(lengths: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(lengths))


def _branches(members: list[tuple[int, ...]], junctions: int) -> np.ndarray:
    """The junctions outside all loops, each before the one that it leads to."""
    tables_at: list[list[int]] = [[] for _ in range(junctions)]
    for t, own in enumerate(members):
        for j in own if len(own) > 1 else ():
            tables_at[j].append(t)
    open_ends, open_tables = list(map(len, members)), list(map(len, tables_at))
    peeled, gone = [j for j, count in enumerate(open_tables) if count <= 1], set[int]()
    for j in peeled:
        gone.add(j)
        for t in tables_at[j]:
            open_ends[t] -= 1
            if open_ends[t] == 1:
                (other,) = set(members[t]) - gone
                open_tables[other] -= 1
                peeled += [other] * (open_tables[other] == 1)
    return np.array(peeled, np.int64)
