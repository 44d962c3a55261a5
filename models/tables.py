"""Program P as tables: the one description that the DP and the MIP both solve.

A *state* is a (mean, variance) pair, of a stage's delay or of the wait for part of a kit. A *junction* is
a place in the network where a state must be chosen. A table has a row for each way to get from states at
its input junctions to a state at its output junction. A solution picks one row of every table, so that
tables which share a junction agree on its state.

Under guaranteed service a state is a service time, counted in steps. A stage's cost then depends only on the
*lag* between its two junctions, so its table has a row for each lag, and a link is only an `Order`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ssplace.formulas.moments import Moments
from ssplace.models.grid import Grid
from ssplace.problem.constraints import Cap
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import DELAY, FILL, HOLDING, LEVEL, QUANTITIES, STOCKED, Quantity

# The chosen row of each table.
Rows = Sequence[int]


@dataclass(frozen=True)
class Table:
    """A stage's table (H_k and f_k), or one of the folds that join its suppliers two at a time.

    Every array has one entry a row.
    """

    stage: int
    # Inputs, then the output if the table has one; `states` holds each junction's state in each row.
    junctions: tuple[int, ...]
    states: tuple[np.ndarray, ...]
    has_output: bool
    holding: np.ndarray
    # Holding cost, backorder cost, and a charge on rows whose real output is not the state they lead to.
    cost: np.ndarray
    # A fold has none of these, and only demand stages have a fill rate.
    level: np.ndarray | None = None
    mean_delay: np.ndarray | None = None
    fill_rate: np.ndarray | None = None
    # In place of `states`: a row stands for every pair whose input state less its output state is this.
    lag: np.ndarray | None = None
    # False for a second table of the stage, whose levels come on top of those in its first.
    is_first: bool = True
    # For a reader, where the grid has spare levels: each row's E(L), V(L) and V(X), as [row, 3].
    described: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.cost)

    def only(self, rows: np.ndarray) -> "Table":
        """The table with just these rows."""
        columns: dict[str, Any] = {"states": tuple(column[rows] for column in self.states)}
        for key, value in vars(self).items():
            if isinstance(value, np.ndarray):
                columns[key] = value[rows]
        return replace(self, **columns)

    def quantity(self, quantity: Quantity) -> np.ndarray | None:
        """Each row's share of one of its stage's quantities, or None if it has none."""
        if quantity != STOCKED:
            columns = {LEVEL: self.level, HOLDING: self.holding, DELAY: self.mean_delay, FILL: self.fill_rate}
            return columns[quantity]
        if self.level is None or not self.is_first:
            return None
        return self.level > 0


class Order(NamedTuple):
    """The state of the junction `after` is at least that of `before` plus `lag`."""

    before: int
    after: int
    lag: int


@dataclass(frozen=True)
class Prices:
    """An objective: `cost` times the real cost, plus a price on what is used of each limit."""

    cost: float = 1.0
    limits: tuple[tuple[Cap, float], ...] = ()

    def of_rows(self, table: Table) -> np.ndarray:
        """The priced cost of each of the table's rows."""
        total = table.cost if self.cost == 1 else self.cost * table.cost
        for cap, price in self.limits:
            if not price or not cap.weight[table.stage]:
                continue
            used = table.quantity(cap.quantity)
            if used is not None:
                total = total + price * cap.weight[table.stage] * used
        return total

    def of_plans(self, cost: np.ndarray, levels: np.ndarray, holding: np.ndarray) -> np.ndarray:
        """The priced cost of plans, from their real cost, and their levels and holding costs by stage."""
        return self.cost * cost + sum(price * cap.usage(levels, holding) for cap, price in self.limits)


@dataclass(frozen=True)
class Tables:
    """All the tables of a problem. Each comes after those whose outputs it takes in."""

    problem: Problem
    tables: tuple[Table, ...]
    # The states of each junction.
    junctions: tuple[Moments, ...]
    orders: tuple[Order, ...] = ()
    # What `tabulate` built them from.
    grid: Grid | None = None
    prices: Prices = Prices()

    @property
    def rows(self) -> int:
        return sum(map(len, self.tables))

    def only(self, kept: Sequence[np.ndarray]) -> "Tables":
        """With just these rows of each table."""
        tables = [table.only(rows) for table, rows in zip(self.tables, kept, strict=True)]
        return replace(self, tables=tuple(tables))

    def cost(self, rows: Rows, prices: Prices = Prices()) -> float:
        """A solution's priced cost, with any charge on rounding."""
        chosen = zip(self.tables, rows, strict=True)
        return float(sum(prices.of_rows(table)[row] for table, row in chosen))

    def levels(self, rows: Rows) -> np.ndarray:
        """A solution's plan."""
        levels = np.zeros(len(self.problem.chain))
        for table, row in zip(self.tables, rows, strict=True):
            if table.level is not None:
                levels[table.stage] += table.level[row]
        return levels

    def quantities(self, rows: Rows) -> np.ndarray:
        """A solution's flat quantities."""
        x = np.zeros((len(QUANTITIES), len(self.problem.chain)))
        for table, row in zip(self.tables, rows, strict=True):
            for quantity in QUANTITIES:
                column = table.quantity(quantity)
                if column is not None:
                    x[quantity, table.stage] += column[row]
        return x.ravel()

    def rows_near(self, plan: np.ndarray) -> list[int] | None:
        """A solution with this plan's levels, or the nearest that are listed. None at a dead end."""
        rows = []
        state: dict[int, int] = {}
        for table in self.tables:
            fits = np.ones(len(table), bool)
            for junction, column in zip(table.junctions, table.states, strict=True):
                fits &= column == state.get(junction, column)
            listed = np.flatnonzero(fits)
            if not len(listed):
                return None
            row = listed[0]
            if table.level is not None:
                row = listed[np.argmin(np.abs(table.level[listed] - plan[table.stage]))]
            rows.append(int(row))
            for junction, column in zip(table.junctions, table.states, strict=True):
                state[junction] = column[row]
        return rows

    def real_cost(self, table: Table) -> np.ndarray:
        """Each row's holding and backorder cost."""
        if table.mean_delay is None:
            return table.holding
        chain = self.problem.chain
        return (
            table.holding + chain.backorder[table.stage] * chain.demand.rate[table.stage] * table.mean_delay
        )

    def charge(self, table: Table) -> np.ndarray:
        """The part of each row's cost that is a charge on rounding."""
        real = self.real_cost(table)
        return np.where(table.cost > real * (1 + 1e-12), table.cost - real, 0)

    def quantity_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most of each stage's quantities in any solution, one quantity after another."""
        low, high = np.zeros((2, len(QUANTITIES), len(self.problem.chain)))
        for table in self.tables:
            for quantity in QUANTITIES:
                column = table.quantity(quantity)
                if column is not None and len(column):
                    low[quantity, table.stage] += column.min()
                    high[quantity, table.stage] += column.max()
        return low.ravel(), high.ravel()

    def usage(self, rows: Rows) -> np.ndarray:
        """What a solution uses of each of the problem's limits."""
        holding = np.zeros(len(self.problem.chain))
        for table, row in zip(self.tables, rows, strict=True):
            holding[table.stage] += table.holding[row]
        levels = self.levels(rows)
        return np.array([cap.usage(levels, holding) for cap in self.problem.constraints.caps])

    def within_limits(self, rows: Rows) -> bool:
        allowed = [cap.allowed for cap in self.problem.constraints.caps]
        return bool((self.usage(rows) <= allowed).all())


class InfeasibleStageError(Exception):
    """No level of some stage meets its constraints, whatever its suppliers hold."""
