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
from typing import NamedTuple

import numpy as np

from ssplace.formulas.clark import Moments
from ssplace.problem.constraints import Cap
from ssplace.problem.problem import Problem
from ssplace.problem.rules import DELAY, FILL, HOLDING, LEVEL, QUANTITIES, STOCKED

# The chosen row of each table.
Rows = Sequence[int]


@dataclass(frozen=True)
class Table:
    """A stage's table (H_k and f_k), or one of the folds that join its suppliers two at a time."""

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

    def __len__(self) -> int:
        return len(self.cost)

    def only(self, rows: np.ndarray) -> "Table":
        columns = {key: value[rows] for key, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, states=tuple(column[rows] for column in self.states), **columns)  # type: ignore[arg-type]

    def quantity(self, quantity: int) -> np.ndarray | None:
        """Each row's share of one of its stage's quantities, or None if it has none."""
        if quantity == STOCKED:
            return self.level > 0 if self.level is not None and self.is_first else None
        return {LEVEL: self.level, HOLDING: self.holding, DELAY: self.mean_delay, FILL: self.fill_rate}[
            quantity
        ]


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
        total = table.cost if self.cost == 1 else self.cost * table.cost
        for cap, price in self.limits:
            if price and cap.weight[table.stage] and (used := table.quantity(cap.quantity)) is not None:
                total = total + price * cap.weight[table.stage] * used
        return total

    def of_plans(self, cost: np.ndarray, levels: np.ndarray, holding: np.ndarray) -> np.ndarray:
        return self.cost * cost + sum(price * cap.usage(levels, holding) for cap, price in self.limits)


@dataclass(frozen=True)
class Tables:
    problem: Problem
    tables: tuple[Table, ...]
    # The states of each junction.
    junctions: tuple[Moments, ...]
    orders: tuple[Order, ...] = ()

    @property
    def rows(self) -> int:
        return sum(map(len, self.tables))

    def only(self, kept: Sequence[np.ndarray]) -> "Tables":
        return replace(self, tables=tuple(t.only(rows) for t, rows in zip(self.tables, kept, strict=True)))

    def cost(self, rows: Rows, prices: Prices = Prices()) -> float:
        return float(sum(prices.of_rows(table)[row] for table, row in zip(self.tables, rows, strict=True)))

    def levels(self, rows: Rows) -> np.ndarray:
        levels = np.zeros(len(self.problem.chain))
        for table, row in zip(self.tables, rows, strict=True):
            if table.level is not None:
                levels[table.stage] += table.level[row]
        return levels

    def rows_near(self, plan: np.ndarray) -> list[int] | None:
        """A solution with this plan's levels, or the nearest that are listed. None at a dead end."""
        rows, state = [], dict[int, int]()
        for table in self.tables:
            fits = np.ones(len(table), bool)
            for junction, column in zip(table.junctions, table.states, strict=True):
                fits &= column == state.get(junction, column)
            if not len(listed := np.flatnonzero(fits)):
                return None
            miss = 0 if table.level is None else np.abs(table.level[listed] - plan[table.stage])
            rows.append(int(listed[np.argmin(miss)]))
            state |= {j: column[rows[-1]] for j, column in zip(table.junctions, table.states, strict=True)}
        return rows

    def charge(self, table: Table) -> np.ndarray:
        """The part of each row's cost that is a charge on rounding."""
        per_delay = self.problem.chain.backorder[table.stage] * self.problem.chain.demand.rate[table.stage]
        real = table.holding if table.mean_delay is None else table.holding + per_delay * table.mean_delay
        return (table.cost - real) * (table.cost > real * (1 + 1e-12))

    def quantity_range(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = np.zeros((2, len(QUANTITIES), len(self.problem.chain)))
        for table in self.tables:
            for quantity in QUANTITIES:
                if (column := table.quantity(quantity)) is not None and len(column):
                    low[quantity, table.stage] += column.min()
                    high[quantity, table.stage] += column.max()
        return low.ravel(), high.ravel()

    def usage(self, rows: Rows) -> np.ndarray:
        """What a solution uses of each of the chain's limits."""
        holding = np.zeros(len(self.problem.chain))
        for table, row in zip(self.tables, rows, strict=True):
            holding[table.stage] += table.holding[row]
        levels = self.levels(rows)
        return np.array([cap.usage(levels, holding) for cap in self.problem.constraints.caps])

    def within_limits(self, rows: Rows) -> bool:
        return all(
            used <= cap.allowed
            for used, cap in zip(self.usage(rows), self.problem.constraints.caps, strict=True)
        )


class InfeasibleStageError(Exception):
    """No level of some stage meets its constraints, whatever its suppliers hold."""
