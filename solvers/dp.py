"""The dynamic program of Appendix B, as min-sum message passing over the tables.

Each table sends its neighbour on the way to the root the least cost of everything behind it, for each
state of the junction they share. Where that junction is the table's output, the message is the paper's
F_k (60). Where it is an input, the message is G_k (61). `branching.py` carries this over to any network.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ssplace.models.tables import Prices, Tables
from ssplace.running.context import Context
from ssplace.solvers.solution import Solution, Status

if TYPE_CHECKING:
    from ssplace.solvers.branching import NetworkProgram


def solve_tables(
    tables: Tables,
    context: Context,
    goal: Prices = Prices(),
    effort: float = np.inf,
    plans: Sequence[np.ndarray] = (),
) -> Solution:
    """Off a tree it starts from the best of `plans`, and stops with a gap once `effort` or time runs out."""
    if not isinstance(program := program_for(tables, context, effort, plans), TreeProgram):
        return program.solution(goal)
    objective, rows = program.solve(goal)
    if rows is None:
        return Solution(Status.INFEASIBLE)
    return Solution(Status.OPTIMAL, tables.levels(rows), objective, objective, tables.cost(rows), rows=rows)


def program_for(
    tables: Tables, context: Context, effort: float, plans: Sequence[np.ndarray] = ()
) -> "TreeProgram | NetworkProgram":
    """Listed tables on a tree need only one pass, which needs no compiled code."""
    is_listed = all(table.lag is None for table in tables.tables)
    if is_listed and not tables.problem.chain.loop_links:
        return TreeProgram(tables)

    from ssplace.solvers.branching import NetworkProgram

    starts = filter(None, map(tables.rows_near, plans[:2] if is_listed else ()))
    return NetworkProgram(tables, context, effort, min(starts, key=tables.cost, default=None))


class TreeProgram:
    """Solves one set of tables, for any number of objectives. It knows nothing of limits."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        at_junction: list[list[int]] = [[] for _ in tables.junctions]
        for t, table in enumerate(tables.tables):
            for junction in table.junctions:
                at_junction[junction].append(t)
        # Roots first. Each table is paired with the column of the junction that leads to its root.
        self.order: list[tuple[int, int | None]] = []
        seen = [False] * len(tables.tables)
        # Rooting each tree at its last stage makes as many messages as possible F rather than G.
        for root in reversed(range(len(seen))):
            stack: list[tuple[int, int | None]] = [] if seen[root] else [(root, None)]
            while stack:
                t, towards = stack.pop()
                seen[t] = True
                self.order.append((t, towards))
                for column, junction in enumerate(tables.tables[t].junctions):
                    if column != towards:
                        others = (other for other in at_junction[junction] if other != t)
                        stack += [(other, tables.tables[other].junctions.index(junction)) for other in others]

    def solve(self, prices: Prices = Prices()) -> tuple[float, list[int] | None]:
        """The least objective and the rows that reach it, or infinity and None."""
        behind, _ = self._inward(prices)
        rows, state = [0] * len(self.order), [0] * len(behind)
        objective = 0.0
        for t, towards in self.order:
            table = self.tables.tables[t]
            cost = self._subtree_cost(t, towards, prices, behind)
            if towards is not None:
                cost = np.where(table.states[towards] == state[table.junctions[towards]], cost, np.inf)
            least = cost.min(initial=np.inf)
            if least == np.inf:
                return np.inf, None
            # The first of the rows that tie to within rounding, so that a change of units picks the same.
            rows[t] = int(np.argmax(cost <= least * (1 + 1e-13)))
            if towards is None:
                objective += least
            for junction, column in zip(table.junctions, table.states, strict=True):
                state[junction] = column[rows[t]]
        return float(objective), rows

    def regrets(self, prices: Prices, bound: float = 0.0) -> list[np.ndarray]:
        """For every row, how far the best solution that uses it lies above the optimum, which is `bound`."""
        behind, sent = self._inward(prices)
        through: dict[int, np.ndarray] = {}
        regrets: list[np.ndarray] = [np.zeros(0)] * len(self.order)
        for t, towards in self.order:
            table = self.tables.tables[t]
            cost = self._subtree_cost(t, towards, prices, behind)
            if towards is None:
                regrets[t] = cost - cost.min()
            else:
                own = np.where(np.isfinite(sent[t]), sent[t], 0)
                regrets[t] = cost + (through[table.junctions[towards]] - own)[table.states[towards]]
            for column, junction in enumerate(table.junctions):
                if column != towards:
                    through[junction] = _least_by(table.states[column], regrets[t], len(behind[junction]))
        return regrets

    def _inward(self, prices: Prices) -> tuple[list[np.ndarray], dict[int, np.ndarray]]:
        """The sum of the messages that reach each junction, and the message of each table."""
        behind = [np.zeros(len(states.mean)) for states in self.tables.junctions]
        sent = {}
        for t, towards in reversed(self.order):
            if towards is not None:
                table = self.tables.tables[t]
                total = behind[table.junctions[towards]]
                cost = self._subtree_cost(t, towards, prices, behind)
                sent[t] = _least_by(table.states[towards], cost, len(total))
                total += sent[t]
        return behind, sent

    def _subtree_cost(
        self, t: int, towards: int | None, prices: Prices, behind: Sequence[np.ndarray]
    ) -> np.ndarray:
        """C_k of equation (59), for each row."""
        table = self.tables.tables[t]
        cost = prices.of_rows(table)
        for column, junction in enumerate(table.junctions):
            if column != towards:
                cost = cost + behind[junction].take(table.states[column])
        return cost


def _least_by(state: np.ndarray, cost: np.ndarray, states: int) -> np.ndarray:
    least = np.full(states, np.inf)
    np.minimum.at(least, state, cost)
    return least
