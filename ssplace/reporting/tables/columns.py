"""From the solvers' tables to columns in the paper's terms, one stage at a time."""

from typing import NamedTuple

import numpy as np

from ssplace.models.guaranteed import Promises
from ssplace.models.tables import Table, Tables
from ssplace.solvers.values import Beyond

# Arrays of one length, by their headings.
Columns = dict[str, np.ndarray]

# Stands for the chosen row of a table, where there is no plan.
NO_ROW = -1


class Picked(NamedTuple):
    """One of a stage's tables, with its number among all the tables and its chosen row."""

    number: int
    table: Table
    row: int

    @property
    def chosen(self) -> np.ndarray:
        return np.arange(len(self.table)) == self.row


def by_stage(tables: Tables, rows: list[int] | None) -> list[list[Picked]]:
    """Each stage's tables, in their order."""
    stages: list[list[Picked]] = [[] for _ in tables.problem.chain.names]
    for t, table in enumerate(tables.tables):
        stages[table.stage].append(Picked(t, table, NO_ROW if rows is None else rows[t]))
    return stages


def stock_rows(tables: Tables, of_stage: list[Picked]) -> Columns:
    """H_k and f_k for each lead time and level. `of_stage` has the stage's folds, and then its own table."""
    own = of_stage[-1]
    table = own.table
    assert table.level is not None
    assert table.mean_delay is not None
    assert table.described is not None
    lead_mean, lead_variance, delay_variance = table.described.T
    fill_rate = table.fill_rate
    if fill_rate is None:
        fill_rate = np.full(len(table), np.nan)
    return {
        "base_stock": table.level.astype(np.int64),
        "lead_mean": lead_mean.copy(),
        "lead_variance": lead_variance.copy(),
        "cost": tables.real_cost(table) + _waiting_cost(tables, of_stage),
        "mean_delay": table.mean_delay.copy(),
        "delay_variance": delay_variance.copy(),
        "fill_rate": fill_rate.copy(),
        "chosen": own.chosen,
    }


def _waiting_cost(tables: Tables, of_stage: list[Picked]) -> np.ndarray:
    """By row of the stage's own table: the cost (37) of the parts that wait for their kit.

    The solvers have it in the folds. Each state of a kit is the real outcome of one of a fold's rows, which
    is the row with no charge on rounding, and so has that row's cost.
    """
    *folds, own = of_stage
    by_junction: dict[int, np.ndarray] = {}

    def so_far(table: Table) -> np.ndarray:
        total = np.zeros(len(table))
        for junction, state in zip(table.junctions, table.states, strict=True):
            if junction in by_junction:
                total += by_junction[junction][state]
        return total

    for fold in folds:
        table = fold.table
        cost = table.holding + so_far(table)
        kit = table.states[-1]
        best = _first_by(kit, ~fold.chosen, tables.charge(table), cost)
        junction = table.junctions[-1]
        by_junction[junction] = np.zeros(len(tables.junctions[junction].mean))
        by_junction[junction][kit[best]] = cost[best]
    return so_far(own.table)


def _first_by(state: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """For each state that some row has, the row that comes first by these keys."""
    order = np.lexsort((*reversed(keys), state))
    _, firsts = np.unique(state[order], return_index=True)
    return order[firsts]


def promise_rows(promises: Promises, of_stage: list[Picked]) -> Columns:
    """Under guaranteed service: the stock for each net replenishment time SI + T - S.

    Units that a rule asks for on top are a table of their own. Those of the plan are added to every row.
    """
    own, *surpluses = of_stage
    table = own.table
    assert table.level is not None
    assert table.lag is not None
    times = promises.times[table.stage]
    level = table.level
    cost = table.cost.copy()
    for surplus in surpluses:
        assert surplus.table.level is not None
        if surplus.row != NO_ROW:
            level = level + surplus.table.level[surplus.row]
            cost += surplus.table.cost[surplus.row]
    return {
        "base_stock": level.astype(np.int64),
        "net_replenishment_time": (table.lag + times.earliest) * promises.step + times.duration.mean,
        "cost": cost,
        "chosen": own.chosen,
    }


def value_functions(beyond: Beyond, own: Picked, rows: Columns) -> dict[str, Columns]:
    """F_k by the stage's delay, and G_k by its lead time. `rows` are the columns of its `own` table."""
    table = own.table
    has_input = len(table.junctions) > table.has_output
    upstream = table.cost
    lead_state = np.zeros(len(table), int)
    if has_input:
        upstream = upstream + beyond.cost(own.number, 0)
        lead_state = table.states[0]

    customers = np.zeros(len(table))
    # No table takes in an end stage's delay, so it is not rounded, and each row is a state of its own.
    delay_state = np.arange(len(table))
    delay = (rows["mean_delay"], rows["delay_variance"])
    if table.has_output:
        customers = beyond.cost(own.number, -1)
        delay_state = table.states[-1]
        delay = beyond.tables.junctions[table.junctions[-1]].take(delay_state)

    downstream = rows["cost"] + beyond.tables.charge(table) + customers
    total = upstream + customers
    delays = dict(zip(("mean_delay", "delay_variance"), delay, strict=True))
    leads = {key: rows[key] for key in ("lead_mean", "lead_variance")}
    return {
        "F": _least_by_state(delay_state, delays, upstream, total, rows),
        "G": _least_by_state(lead_state, leads, downstream, total, rows),
    }


def _least_by_state(
    state: np.ndarray, moments: Columns, cost: np.ndarray, total: np.ndarray, rows: Columns
) -> Columns:
    """Each state's moments and its row of least `cost`, by rising mean. The arguments are by row."""
    mean, variance = moments.values()
    best = _first_by(state, cost, ~rows["chosen"])
    best = best[np.isfinite(cost[best])]
    best = best[np.lexsort((variance[best], mean[best]))]
    return {
        **{key: column[best] for key, column in moments.items()},
        "value": cost[best],
        "total": np.where(np.isfinite(total[best]), total[best], np.nan),
        "base_stock": rows["base_stock"][best],
        "chosen": np.isin(state[best], state[rows["chosen"]]),
    }
