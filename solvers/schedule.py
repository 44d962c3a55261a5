"""Tables as flat arrays, and the order in which messages pass along them."""

import itertools
from typing import NamedTuple

import numpy as np

from ssplace.models.tables import Prices, Table, Tables
from ssplace.solvers.messages import LAGGED, LISTED, ORDER, Graph

# A junction keeps this much for each share that it hands on. With none, ties mislead the reading of a plan.
_KEPT = 0.2
# In steps over one listed row: the work on each state of a slot, and on the slot itself.
_STEPS_A_STATE = 4
_STEPS_A_SLOT = 40
# A lagged table's loop is vectorised, and takes this many pairs of rows in a step.
_PAIRS_A_STEP = 8


class MessagePass(NamedTuple):
    """Junctions in order; and by slot, whether its table is gathered, and the share that it gets back."""

    order: np.ndarray
    gathers: np.ndarray
    shares: np.ndarray


class MessageSchedule:
    """The passes over one set of tables.

    Branches that hang off the loops are folded in once, leaves first, by the pass `inward`. What is left is
    the *core*, along which messages go `forward` and `backward`. A tree has no core, so there the first pass
    is the whole DP.
    """

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        # The junctions of each table. An order between two junctions counts as a table with no rows.
        members = [table.junctions for table in tables.tables]
        members += [(order.before, order.after) for order in tables.orders]
        self.graph = _graph_of(tables, members)

        junction = self.graph.junction
        count = len(tables.junctions)
        branches = _branches(members, count)
        in_core = np.ones(count, bool)
        in_core[branches] = False
        self.core = np.flatnonzero(in_core)

        has_earlier, has_later = _neighbours(self.graph, np.append(branches, self.core), in_core)
        onward = has_later / (np.bincount(junction, has_later, count)[junction] + _KEPT)
        back = has_earlier / (np.bincount(junction, has_earlier, count)[junction] + _KEPT)
        self.inward = MessagePass(branches, ~has_later, 1.0 * has_later)
        self.opening = MessagePass(self.core, has_earlier | ~has_later, onward)
        self.forward = MessagePass(self.core, has_earlier, onward)
        self.backward = MessagePass(self.core[::-1].copy(), has_later, back)
        self.outward = MessagePass(branches[::-1].copy(), has_later, 0.0 * has_later)

        # Every loop passes a junction that feeds two of its tables. Those are the ones to branch on.
        is_last_slot = np.arange(len(junction)) + 1 == self.graph.slots_at[self.graph.table + 1]
        feeds = (has_earlier | has_later) & in_core[junction] & ~is_last_slot
        self.shared = np.flatnonzero(np.bincount(junction, feeds, count) > 1)

        gatherings = 1.0 * has_earlier + has_later * in_core[junction]
        # The steps in a pass there and back.
        self.work = float(_steps_by_slot(self.graph) @ gatherings)

    def costs(self, prices: Prices) -> np.ndarray:
        """The cost of every row of every table. A lag that a table does not list costs infinity."""
        cost = np.full(self.graph.rows_at[-1], np.inf)
        for t, table in enumerate(self.tables.tables):
            cost[self.places(t)] = prices.of_rows(table)
        return cost

    def places(self, t: int) -> np.ndarray | slice:
        """Where a table's rows stand among all `costs`."""
        table = self.tables.tables[t]
        start = self.graph.rows_at[t]
        if table.lag is None:
            return slice(start, start + len(table))
        return table.lag + (start + self._place_of_no_lag(table))

    def listed(self, rows: np.ndarray) -> list[int]:
        """From the rows that `choose_rows` gives, in which every lag has a place, to the tables' own."""
        own = []
        for table, row in zip(self.tables.tables, rows.tolist(), strict=True):
            if table.lag is None:
                own.append(row)
            else:
                own.append(int(table.lag.searchsorted(row - self._place_of_no_lag(table))))
        return own

    def _place_of_no_lag(self, table: Table) -> int:
        _, output = table.junctions
        return len(self.tables.junctions[output].mean) - 1


def _graph_of(tables: Tables, members: list[tuple[int, ...]]) -> Graph:
    states = np.array([len(junction.mean) for junction in tables.junctions], np.int64)
    slots = np.array([len(own) for own in members], np.int64)
    junction = np.fromiter(itertools.chain.from_iterable(members), np.int64)
    table = np.repeat(np.arange(len(members)), slots)

    kind = np.full(len(members), ORDER)
    rows = np.zeros(len(members), np.int64)
    for t, own in enumerate(tables.tables):
        if own.lag is None:
            kind[t] = LISTED
            rows[t] = len(own)
        else:
            kind[t] = LAGGED
            rows[t] = states[list(own.junctions)].sum() - 1
    lag = [0] * len(tables.tables) + [order.lag for order in tables.orders]
    listed_rows = rows * (kind == LISTED)
    columns = [column for own in tables.tables for column in own.states]

    return Graph(
        kind=kind,
        lag=np.array(lag, np.int64),
        slots_at=_starts(slots),
        rows_at=_starts(rows),
        table=table,
        junction=junction,
        message_at=_starts(states[junction]),
        column_at=_starts(listed_rows[table]),
        states_at=_starts(states),
        meeting_at=_starts(np.bincount(junction, minlength=len(states))),
        meeting=np.argsort(junction, kind="stable"),
        columns=np.concatenate([np.zeros(0, np.uint32), *columns], dtype=np.uint32, casting="unsafe"),
    )


def _starts(lengths: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(lengths))


def _branches(members: list[tuple[int, ...]], junctions: int) -> np.ndarray:
    """The junctions outside all loops, each before the one that it leads to."""
    tables_at: list[list[int]] = [[] for _ in range(junctions)]
    for t, own in enumerate(members):
        if len(own) > 1:
            for j in own:
                tables_at[j].append(t)
    open_ends = [len(own) for own in members]
    open_tables = [len(tables) for tables in tables_at]

    # Peeling a leaf may make a leaf of its neighbour, which then joins the list.
    peeled = [j for j, count in enumerate(open_tables) if count <= 1]
    gone = set()
    for j in peeled:
        gone.add(j)
        for t in tables_at[j]:
            open_ends[t] -= 1
            if open_ends[t] != 1:
                continue
            (other,) = set(members[t]) - gone
            open_tables[other] -= 1
            if open_tables[other] == 1:
                peeled.append(other)
    return np.array(peeled, np.int64)


def _neighbours(graph: Graph, order: np.ndarray, in_core: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By slot, whether its table has a core junction earlier in `order`, and whether it has any later."""
    rank = np.argsort(order)[graph.junction]
    core_slots = in_core[graph.junction]
    first = np.full(len(graph.kind), len(order))
    np.minimum.at(first, graph.table[core_slots], rank[core_slots])
    last = np.full(len(graph.kind), -1)
    np.maximum.at(last, graph.table, rank)
    return rank > first[graph.table], rank < last[graph.table]


def _steps_by_slot(graph: Graph) -> np.ndarray:
    """About the steps that it takes to gather each slot's message."""
    rows = np.diff(graph.rows_at)
    over_rows = np.where(graph.kind == LAGGED, rows * rows // _PAIRS_A_STEP, rows)
    states = np.diff(graph.message_at)
    return over_rows[graph.table] + _STEPS_A_STATE * states + _STEPS_A_SLOT
