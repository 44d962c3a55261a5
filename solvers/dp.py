"""The dynamic program of Appendix B, as min-sum message passing over the tables.

Each table sends its neighbour on the way to the root the least cost of everything behind it, for each
state of the junction they share. Where that junction is the table's output, the message is the paper's
F_k (60). Where it is an input, the message is G_k (61). `branching.py` carries this over to any network.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ssplace.models.tables import Prices, Tables
from ssplace.running.context import Context
from ssplace.solvers.solution import Solution, Status

# Rows whose costs differ by less than this share tie, so that a change of units picks the same one.
_TIE = 1e-13
# Off a tree, this many of the plans that the tables hold are tried as a start.
_STARTS = 2


class DynamicProgram(Protocol):
    """Solves one set of tables, for any number of objectives. It knows nothing of limits."""

    tables: Tables
    # The rough seconds of work that its solves have counted.
    work: float

    def solve(self, prices: Prices = Prices()) -> tuple[float, list[int] | None]:
        """A lower bound on the objective, and the best rows found, if any."""

    def solution(self, goal: Prices) -> Solution:
        """The same, with the plan and the status."""

    def regrets(self, prices: Prices, bound: float) -> list[np.ndarray]:
        """By table and row, how far above `bound` any solution that uses the row must lie."""


def solve_tables(
    tables: Tables,
    context: Context,
    goal: Prices = Prices(),
    effort: float = np.inf,
    plans: Sequence[np.ndarray] = (),
) -> Solution:
    """The solution of least `goal`, with the limits left out.

    Off a tree it starts from the best of `plans`, and stops with a gap once `effort` or time runs out.
    """
    return program_for(tables, context, effort, plans).solution(goal)


def program_for(
    tables: Tables, context: Context, effort: float, plans: Sequence[np.ndarray] = ()
) -> DynamicProgram:
    """The DP that suits the tables. Listed ones on a tree need one pass, and so no compiled code."""
    is_listed = all(table.lag is None for table in tables.tables)
    if is_listed and not tables.problem.chain.loop_links:
        return TreeProgram(tables)

    from ssplace.solvers.branching import NetworkProgram

    start = None
    if is_listed:
        starts = filter(None, map(tables.rows_near, plans[:_STARTS]))
        start = min(starts, key=tables.cost, default=None)
    return NetworkProgram(tables, context, effort, start)


class TableVisit(NamedTuple):
    """A table, and which of its columns is the junction that leads to the root. A root has none."""

    table: int
    towards: int | None


class TreeProgram:
    """The exact DP, for tables that form a tree or a forest."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.order = _roots_first(tables)
        # A pass takes next to nothing beside building the tables.
        self.work = 0.0

    def solve(self, prices: Prices = Prices()) -> tuple[float, list[int] | None]:
        """The least objective and the rows that reach it, or infinity and None."""
        behind, _ = self._inward(prices)
        rows = [0] * len(self.order)
        state = [0] * len(behind)
        objective = 0.0
        for t, towards in self.order:
            table = self.tables.tables[t]
            cost = self._subtree_cost(t, towards, prices, behind)
            if towards is not None:
                agrees = table.states[towards] == state[table.junctions[towards]]
                cost = np.where(agrees, cost, np.inf)
            least = cost.min(initial=np.inf)
            if least == np.inf:
                return np.inf, None
            rows[t] = int(np.argmax(cost <= least * (1 + _TIE)))
            if towards is None:
                objective += least
            for junction, column in zip(table.junctions, table.states, strict=True):
                state[junction] = column[rows[t]]
        return float(objective), rows

    def solution(self, goal: Prices) -> Solution:
        objective, rows = self.solve(goal)
        if rows is None:
            return Solution(Status.INFEASIBLE)
        levels = self.tables.levels(rows)
        cost = self.tables.cost(rows)
        return Solution(Status.OPTIMAL, levels, objective, bound=objective, cost=cost, rows=rows)

    def regrets(self, prices: Prices, bound: float = 0.0) -> list[np.ndarray]:
        """For every row, how far the best solution that uses it lies above the optimum, which is `bound`."""
        behind, sent = self._inward(prices)
        regrets: list[np.ndarray] = [np.zeros(0)] * len(self.order)
        # By junction, the least regret of a solution that passes through each state.
        through: dict[int, np.ndarray] = {}
        for t, towards in self.order:
            table = self.tables.tables[t]
            cost = self._subtree_cost(t, towards, prices, behind)
            if towards is None:
                regrets[t] = cost - cost.min()
            else:
                own = np.where(np.isfinite(sent[t]), sent[t], 0)
                elsewhere = through[table.junctions[towards]] - own
                regrets[t] = cost + elsewhere[table.states[towards]]
            for column, junction in enumerate(table.junctions):
                if column != towards:
                    states = len(behind[junction])
                    through[junction] = least_by(table.states[column], regrets[t], states)
        return regrets

    def _inward(self, prices: Prices) -> tuple[list[np.ndarray], dict[int, np.ndarray]]:
        """The sum of the messages that reach each junction, and the message of each table."""
        behind = [np.zeros(len(states.mean)) for states in self.tables.junctions]
        sent = {}
        for t, towards in reversed(self.order):
            if towards is None:
                continue
            table = self.tables.tables[t]
            total = behind[table.junctions[towards]]
            cost = self._subtree_cost(t, towards, prices, behind)
            sent[t] = least_by(table.states[towards], cost, len(total))
            total += sent[t]
        return behind, sent

    def _subtree_cost(
        self, t: int, towards: int | None, prices: Prices, behind: Sequence[np.ndarray]
    ) -> np.ndarray:
        """C_k of equation (59): each row's cost, with the least cost of everything behind it."""
        table = self.tables.tables[t]
        cost = prices.of_rows(table)
        for column, junction in enumerate(table.junctions):
            if column != towards:
                cost = cost + behind[junction].take(table.states[column])
        return cost


def _roots_first(tables: Tables) -> list[TableVisit]:
    """Every table, each after the one that leads to its root."""
    tables_at: list[list[int]] = [[] for _ in tables.junctions]
    for t, table in enumerate(tables.tables):
        for junction in table.junctions:
            tables_at[junction].append(t)

    def visits_behind(visit: TableVisit) -> list[TableVisit]:
        visits = []
        for column, junction in enumerate(tables.tables[visit.table].junctions):
            if column == visit.towards:
                continue
            for other in tables_at[junction]:
                if other != visit.table:
                    visits.append(TableVisit(other, tables.tables[other].junctions.index(junction)))
        return visits

    order = []
    seen = [False] * len(tables.tables)
    # Rooting each tree at its last stage makes as many messages as possible F rather than G.
    for root in reversed(range(len(seen))):
        if seen[root]:
            continue
        stack = [TableVisit(root, None)]
        while stack:
            visit = stack.pop()
            seen[visit.table] = True
            order.append(visit)
            stack += visits_behind(visit)
    return order


def least_by(state: np.ndarray, cost: np.ndarray, states: int) -> np.ndarray:
    """For each of the `states`, the least cost among the rows that have it."""
    least = np.full(states, np.inf)
    np.minimum.at(least, state, cost)
    return least
