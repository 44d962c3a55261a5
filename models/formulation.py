"""Program P of section 5 as a Pyomo model, in assignment form.

P is not linear: H_k and f_k hold a negative binomial and Clark's formula. The tables have worked those out
for every choice, so what is left is to choose. With x[t, r] = 1 when row r of table t is chosen:

    minimise    sum over t, r of cost[t, r] x[t, r]                          the sum of H_k (39)
    subject to  one row of each table                                        `one_row`
                neighbouring tables agree on the state between them          `agree`, for (36) and (40)
                the network's limits                                         `limit`

P's other constraints, E(X_k) <= Q_k, V(X_k) <= sigma_k^2 and the service level, need no rows here: a choice
that breaks one is not in the tables.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ssplace.models.tables import Prices, Table, Tables

Model = Any


def formulate(tables: Tables, goal: Prices = Prices(), expressions: bool = True) -> Model:
    """The model. `expressions` adds the named ones, which only a user's own rules need."""
    model = pyo.ConcreteModel(name="ssplace")
    with PauseGC():  # it would scan the many new objects again and again
        add_choices(model, tables)
        add_one_row_each(model, tables)
        add_agreement(model, tables)
        add_limits(model, tables)
        model.objective = pyo.Objective(expr=over_rows(model, tables, goal.of_rows))
        if expressions:
            add_stage_expressions(model, tables)
            add_totals(model, tables)
    return model


def add_choices(model: Model, tables: Tables) -> None:
    """x[t, r], as `table[t].pick[r]`. A fold's row follows from its inputs, so it need not be binary."""
    model.table = pyo.Block(range(len(tables.tables)))
    for t, table in enumerate(tables.tables):
        domain = pyo.UnitInterval if table.level is None else pyo.Binary
        model.table[t].pick = pyo.Var(range(len(table)), domain=domain)


def add_one_row_each(model: Model, tables: Tables) -> None:
    """sum over r of x[t, r] = 1, for every table t."""
    model.one_row = pyo.Constraint(
        range(len(tables.tables)), rule=lambda _, t: LinearExpression(picks(model, t)) == 1
    )


def add_agreement(model: Model, tables: Tables) -> None:
    """sum of x[u, r] over the rows that lead to state v = sum of x[t, r] over the rows that start from v.

    One for each state v of each junction, where table u puts out the state and table t takes it in.
    A supplier with several customers just has several such t, which is why any acyclic network fits.
    """
    model.agree = pyo.ConstraintList()
    leading_to: dict[int, list[list[Any]]] = {}
    for t, table in enumerate(tables.tables):
        for junction, column in zip(table.junctions, table.states, strict=True):
            by_state: list[list[Any]] = [[] for _ in tables.junctions[junction].mean]
            for pick, state in zip(picks(model, t), column.tolist(), strict=True):
                by_state[state].append(pick)
            if junction not in leading_to:  # tables come suppliers first, so this one is u
                leading_to[junction] = by_state
                continue
            for into, out_of in zip(leading_to[junction], by_state, strict=True):
                if into or out_of:
                    model.agree.add(
                        LinearExpression(into + [MonomialTermExpression((-1, x)) for x in out_of]) == 0
                    )


def add_limits(model: Model, tables: Tables) -> None:
    """sum over t, r of usage[t, r] x[t, r] <= max, for every limit, by its name."""
    caps = {cap.name: cap for cap in tables.chain.caps}
    model.limit = pyo.Constraint(list(caps))
    for name, cap in caps.items():
        usage = over_rows(model, tables, Prices(0, ((cap, 1),)).of_rows)
        if usage.nargs():
            model.limit[name] = usage <= cap.max


def add_stage_expressions(model: Model, tables: Tables) -> None:
    """The value of each column in the chosen rows, by stage name."""
    chain = tables.chain
    of_stage: dict[str, list[int]] = {stage.name: [] for stage in chain.network.stages}
    for t, table in enumerate(tables.tables):
        of_stage[chain.names[table.stage]].append(t)

    def by_stage(index: Any, column: Callable[[Table], np.ndarray | None]) -> Any:
        return pyo.Expression(index, rule=lambda _, name: over_rows(model, tables, column, of_stage[name]))

    model.stages = pyo.Set(initialize=list(of_stage))
    model.demand_stages = pyo.Set(initialize=list(chain.by_name(chain.customers, chain.customers)))
    model.base_stock = by_stage(model.stages, lambda table: table.level)
    model.stocked = by_stage(model.stages, lambda table: table.measure("stocked_stages"))
    model.holding_cost = by_stage(model.stages, lambda table: table.holding)
    model.mean_delay = by_stage(model.stages, lambda table: table.mean_delay)
    model.fill_rate = by_stage(model.demand_stages, lambda table: table.fill_rate)


def add_totals(model: Model, tables: Tables) -> None:
    chain = tables.chain
    values = chain.by_name(chain.value)
    valued = [name for name in values if not np.isnan(values[name])]
    model.investment = pyo.Expression(valued, rule=lambda _, name: values[name] * model.base_stock[name])
    if len(valued) == len(values):
        model.total_investment = pyo.Expression(expr=sum(model.investment.values()))
    model.total_units = pyo.Expression(expr=sum(model.base_stock.values()))
    model.total_stocked = pyo.Expression(expr=sum(model.stocked.values()))
    model.total_holding_cost = pyo.Expression(expr=sum(model.holding_cost.values()))
    per_delay = chain.by_name(chain.backorder * chain.demand)
    backorders = sum(cost * model.mean_delay[name] for name, cost in per_delay.items() if cost)
    model.total_cost = pyo.Expression(expr=model.total_holding_cost + backorders)


def picks(model: Model, t: int) -> list[Any]:
    return list(model.table[t].pick.values())


def over_rows(
    model: Model,
    tables: Tables,
    column: Callable[[Table], np.ndarray | None],
    which: Iterable[int] | None = None,
) -> Any:
    """sum of column[t, r] x[t, r]. Built term by term from Python floats, many times quicker than `sum`."""
    terms = []
    for t in range(len(tables.tables)) if which is None else which:
        if (weights := column(tables.tables[t])) is not None and weights.any():
            pairs = zip(weights.astype(float).tolist(), picks(model, t), strict=True)
            terms += [MonomialTermExpression(pair) for pair in pairs if pair[0]]
    return LinearExpression(terms)


def chosen_rows(model: Model) -> list[int]:
    """The solution. A solver may report 1.0000000000000095, -0.0 or nothing for a binary."""
    return [int(np.argmax([x.value or 0 for x in picks(model, t)])) for t in model.table]
