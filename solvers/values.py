"""The DP's value functions at every junction of a tree, whichever stage the DP itself ends at.

`dp.py` needs only the messages on the way to its root. Here they are passed both ways, so that each stage has
both an F_k (60) and a G_k (61).
"""

import numpy as np

from ssplace.models.tables import Tables
from ssplace.solvers.dp import TreeProgram, least_by


class Beyond:
    """For a table and one of its junctions: the least cost of all that lies on the junction's other side."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        # By junction, and by the table that sent it: a least cost for each state.
        self._messages: list[dict[int, np.ndarray]] = [{} for _ in tables.junctions]
        order = TreeProgram(tables).order
        for t, towards in reversed(order):
            if towards is not None:
                self._send(t, towards)
        for t, towards in order:
            for column in range(len(tables.tables[t].junctions)):
                if column != towards:
                    self._send(t, column)

    def cost(self, t: int, column: int) -> np.ndarray:
        """By row of table t, the least cost beyond the junction in this column. Infinite at a dead end."""
        table = self.tables.tables[t]
        junction = table.junctions[column]
        total = np.zeros(len(self.tables.junctions[junction].mean))
        for sender, message in self._messages[junction].items():
            if sender != t:
                total += message
        return total[table.states[column]]

    def _send(self, t: int, towards: int) -> None:
        table = self.tables.tables[t]
        cost = table.cost
        for column in range(len(table.junctions)):
            if column != towards:
                cost = cost + self.cost(t, column)
        junction = table.junctions[towards]
        states = len(self.tables.junctions[junction].mean)
        self._messages[junction][t] = least_by(table.states[towards], cost, states)
