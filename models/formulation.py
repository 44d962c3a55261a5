"""Program P of section 5 as a Pyomo model, in assignment form.

P is not linear: H_k and f_k hold a negative binomial and Clark's formula. The tables have worked those out
for every choice, so what is left is to choose. With x[t, r] = 1 when row r of table t is chosen:

    minimise    sum over t, r of cost[t, r] x[t, r]                          the sum of H_k (39)
    subject to  one row of each table                                        `one_row`
                neighbouring tables agree on the state between them          `agree`, for (36) and (40)
                the network's limits                                         `limit`
                its service groups, and a user's own rules                   `service_group`, `rule`

P's other constraints, E(X_k) <= Q_k, V(X_k) <= sigma_k^2 and the service level, need no rows here: a choice
that breaks one is not in the tables. Groups and rules are written on the quantities of `plan.py`, which
`link` ties to the chosen rows. The guaranteed-service model has `lag` and `order` in place of `agree`.
"""

from collections.abc import Callable, Iterable
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ssplace.models.plan import Model, add_groups, add_quantities, add_rules, linear, variables_of
from ssplace.models.tables import Prices, Table, Tables
from ssplace.problem.quantities import QUANTITIES


def formulate(tables: Tables, goal: Prices = Prices()) -> Model:
    """The model that a solver gets. It minimises `goal`, or the objective of the chain's rules."""
    problem = tables.problem
    model = pyo.ConcreteModel(name="ssplace")
    with PauseGC():  # it would scan the many new objects again and again
        add_tables(model, tables)
        add_limits(model, tables)
        model.objective = pyo.Objective(expr=over_rows(model, tables, goal.of_rows))
        if problem.constraints.is_ruled:
            add_quantities(model, problem)
            add_links(model, tables, problem.with_caps().constraints.all_rules().touched)
            add_groups(model, problem)
            x = add_rules(model, problem.constraints.rules.tightened(*tables.quantity_range()))
        if problem.constraints.rules.has_objective:
            own = problem.constraints.rules.objective
            model.objective.expr = own.cost * model.objective.expr + linear(own.extra, x)
    return model


def complete(model: Model, tables: Tables) -> None:
    """Put the tables behind a user's small model, which makes it program P."""
    with PauseGC():
        add_tables(model, tables)
        add_links(model, tables, np.ones((len(QUANTITIES), len(tables.problem.chain)), bool))
        charge = over_rows(model, tables, tables.charge)
        model.ssplace_tables.charge = pyo.Constraint(expr=model.ssplace_plan.rounding == charge)


def add_tables(model: Model, tables: Tables) -> None:
    model.ssplace_tables = pyo.Block()
    add_choices(model, tables)
    add_one_row_each(model, tables)
    if tables.tables[0].lag is None:
        add_agreement(model, tables)
    else:
        add_service_times(model, tables)


def add_choices(model: Model, tables: Tables) -> None:
    """x[t, r], as `table[t].pick[r]`. A fold's row follows from its inputs, so it need not be binary."""
    model.ssplace_tables.table = pyo.Block(range(len(tables.tables)))
    for t, table in enumerate(tables.tables):
        domain = pyo.UnitInterval if table.level is None else pyo.Binary
        model.ssplace_tables.table[t].pick = pyo.Var(range(len(table)), domain=domain)


def add_one_row_each(model: Model, tables: Tables) -> None:
    """sum over r of x[t, r] = 1, for every table t."""
    model.ssplace_tables.one_row = pyo.Constraint(
        range(len(tables.tables)), rule=lambda _, t: LinearExpression(picks(model, t)) == 1
    )


def add_agreement(model: Model, tables: Tables) -> None:
    """sum of x[u, r] over the rows that lead to state v = sum of x[t, r] over the rows that start from v.

    One for each state v of each junction, where table u puts out the state and table t takes it in.
    A supplier with several customers just has several such t, which is why any acyclic network fits.
    """
    model.ssplace_tables.agree = pyo.ConstraintList()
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
                    model.ssplace_tables.agree.add(
                        LinearExpression(into + [MonomialTermExpression((-1, x)) for x in out_of]) == 0
                    )


def add_service_times(model: Model, tables: Tables) -> None:
    """SI - S = sum over r of lag[t, r] x[t, r] for each stage's table, and SI >= S + transit for each link.

    The lags are whole numbers of steps, so the times need not be integer variables.
    """
    block = model.ssplace_tables
    sizes = [len(states.mean) for states in tables.junctions]
    block.time = pyo.Var(range(len(sizes)), bounds=lambda _, j: (0, sizes[j] - 1))
    block.lag = pyo.ConstraintList()
    block.order = pyo.ConstraintList()
    for t, table in enumerate(tables.tables):
        if table.lag is not None:
            inbound, promise = (block.time[j] for j in table.junctions)
            block.lag.add(inbound - promise == over_rows(model, tables, attrgetter("lag"), [t]))
    for before, after, lag in tables.orders:
        block.order.add(block.time[after] >= block.time[before] + lag)


def add_limits(model: Model, tables: Tables) -> None:
    """sum over t, r of usage[t, r] x[t, r] <= max, for every limit, by its name."""
    caps = {cap.name: cap for cap in tables.problem.constraints.caps}
    model.limit = pyo.Constraint(list(caps))
    for name, cap in caps.items():
        usage = over_rows(model, tables, Prices(0, ((cap, 1),)).of_rows)
        if usage.nargs():
            model.limit[name] = usage <= cap.max


def add_links(model: Model, tables: Tables, wanted: np.ndarray) -> None:
    """A stage's quantity = sum over its tables t, r of column[t, r] x[t, r], for those that are `wanted`."""
    problem = tables.problem
    of_stage: list[list[int]] = [[] for _ in problem.chain.names]
    for t, table in enumerate(tables.tables):
        of_stage[table.stage].append(t)
    model.ssplace_tables.link = pyo.ConstraintList()
    for quantity, k in zip(*np.nonzero(wanted), strict=True):
        if any(tables.tables[t].quantity(quantity) is not None for t in of_stage[k]):
            chosen = over_rows(model, tables, methodcaller("quantity", quantity), of_stage[k])
            model.ssplace_tables.link.add(variables_of(model, quantity)[problem.chain.names[k]] == chosen)


def picks(model: Model, t: int) -> list[Any]:
    return list(model.ssplace_tables.table[t].pick.values())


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
    return [int(np.argmax([x.value or 0 for x in picks(model, t)])) for t in model.ssplace_tables.table]
