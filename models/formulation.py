"""Program P of section 5 as a Pyomo model, in assignment form.

P is not linear: H_k and f_k hold a negative binomial and the later of two times. The tables have worked those
out for every choice, so what is left is to choose. With pick[k, r] = 1 when stage k takes row r of its table:

    minimise    sum over k, r of cost[k, r] pick[k, r]                       the sum of H_k (39)
    subject to  one row for each stage                                       `one_pick`
                a stage starts from the delay that its supplier ends with    `agree`, for (36) and (40)
                the network's limits                                         `limit`
                its service groups, and a user's own rules                   `service_group`, `rule`

A stage with several inputs first joins them, two at a time, with `join`, `one_join` and `agree_kit`. P's
other constraints, E(X_k) <= Q_k, V(X_k) <= sigma_k^2 and the service level, need no rows: a choice that
breaks one is not in the tables. Groups and rules are written on the quantities of `plan.py`, which the rows
`link_...` tie to the picks. The guaranteed-service model has `lag` and `order` in place of `agree`.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ssplace.models.block import TablesBlock
from ssplace.models.legend import Legend, TableKind
from ssplace.models.plan import (
    EXPRESSIONS,
    Model,
    add_groups,
    add_quantities,
    add_rules,
    linear,
    variables_of,
)
from ssplace.models.tables import Prices, Rows, Table, Tables
from ssplace.problem.quantities import DELAY, FILL, QUANTITIES, Quantity

# What `pprint` says of each kind of variable. The numbers are those of the paper's equations.
_MEANINGS = {
    TableKind.PICK: "1 if the stage takes this row of its table: a base stock, behind an incoming delay",
    TableKind.JOIN: "1 if the stage's n-th pair of inputs arrive as in this row; the kit is the later (36)",
    TableKind.SURPLUS: "1 if the stage holds this many units on top of what its promise needs",
}
_PICK_A_PROMISE = "1 if the stage takes this row of its table: a value of SI - S, and the stock for it"
# A share of a table's longest delay or best fill rate that counts as none.
_NEGLIGIBLE = 1e-10


def formulate(tables: Tables, goal: Prices = Prices()) -> Model:
    """The model that a solver gets. It minimises `goal`, or the objective of the problem's rules."""
    problem = tables.problem
    rules = problem.constraints.rules
    model = pyo.ConcreteModel(name="ssplace")
    with PauseGC():  # it would scan the many new objects again and again
        _add_tables(model, tables)
        _add_limits(model, tables)
        model.objective = pyo.Objective(expr=over_rows(model, tables, goal.of_rows))
        if problem.constraints.is_ruled:
            add_quantities(model, problem)
            _add_links(model, tables, problem.with_caps().constraints.all_rules().touched)
            add_groups(model, problem)
            x = add_rules(model, rules.tightened(*tables.quantity_range()))
        if rules.has_objective:
            extra = linear(rules.objective.extra, x)
            model.objective.expr = rules.objective.cost * model.objective.expr + extra
    return model


def complete(model: Model, tables: Tables) -> None:
    """Puts the tables behind a user's small model, in place of any that it has. That makes it program P."""
    model.del_component("ssplace_tables")
    with PauseGC():
        _add_tables(model, tables)
        _add_links(model, tables, np.ones((len(QUANTITIES), len(tables.problem.chain)), bool))
        model.ssplace_tables.link_rounding = pyo.Constraint(
            expr=model.ssplace_plan.rounding == over_rows(model, tables, tables.charge),
            doc="A small charge on rows whose delay was rounded to a listed state",
        )


def legend_of(model: Model) -> Legend | None:
    """The key to the model's tables, or None if it has none."""
    block = model.component("ssplace_tables")
    return None if block is None else block.legend


def _add_tables(model: Model, tables: Tables) -> None:
    legend = Legend(tables)
    model.ssplace_tables = TablesBlock()
    block = model.ssplace_tables
    block.legend = legend
    block.by_table = [[] for _ in tables.tables]
    for kind in TableKind:
        _add_choices(block, kind)
    if legend.has_service_times:
        _add_service_times(model, tables)
    else:
        _add_agreement(block)


def _add_choices(block: TablesBlock, kind: TableKind) -> None:
    """A variable for each row of each table of this kind, and sum over r of x[t, r] = 1 for each table t."""
    legend = block.legend
    indices = legend.indices(kind)
    if not indices:
        return
    sizes = {t: len(legend.tables.tables[t]) for t in indices}
    rows = pyo.Set(initialize=[(*indices[t], row) for t in indices for row in range(sizes[t])])
    block.add_component(f"{kind}_rows", rows)

    meaning = _PICK_A_PROMISE if legend.has_service_times and kind is TableKind.PICK else _MEANINGS[kind]
    # A fold's row follows from its inputs, so it need not be binary.
    domain = pyo.UnitInterval if kind is TableKind.JOIN else pyo.Binary
    block.add_component(kind.value, pyo.Var(rows, domain=domain, doc=meaning))

    variables = list(block.component(kind.value).values())
    one_each = _add_family(block, f"one_{kind}", "Each table has one of its rows chosen")
    first = 0
    for t, index in indices.items():
        block.by_table[t] = variables[first : first + sizes[t]]
        one_each[index if len(index) > 1 else index[0]] = LinearExpression(list(block.by_table[t])) == 1
        first += sizes[t]


def _add_agreement(block: TablesBlock) -> None:
    """sum of x[u, r] over the rows that lead to state v = sum of x[t, r] over the rows that start from v.

    There is one for each state v of each junction, where table u puts out the state and table t takes it in.
    A supplier with several customers just has several such t, which is why any acyclic network fits.
    """
    legend = block.legend
    tables = legend.tables
    agree = _add_family(
        block, "agree", "By stage, supplier and state: the stage starts from the supplier's delay, f_k (40)"
    )
    if legend.indices(TableKind.JOIN):
        _add_family(block, "agree_kit", "By stage, join and state: the stage goes on from that kit (36)")

    leading_to: dict[int, list[list[Any]]] = {}
    for t, table in enumerate(tables.tables):
        stage = legend.addresses[t].stage
        for junction, column in zip(table.junctions, table.states, strict=True):
            by_state: list[list[Any]] = [[] for _ in tables.junctions[junction].mean]
            for variable, state in zip(block.by_table[t], column.tolist(), strict=True):
                by_state[state].append(variable)
            if junction not in leading_to:  # tables come suppliers first, so this one is u
                leading_to[junction] = by_state
                continue

            source = legend.sources[junction]
            family = block.agree_kit if source.kind is TableKind.JOIN else agree
            for state, (into, out_of) in enumerate(zip(leading_to[junction], by_state, strict=True)):
                if into or out_of:
                    terms = into + [MonomialTermExpression((-1, variable)) for variable in out_of]
                    family[stage, source.key[-1], state] = LinearExpression(terms) == 0


def _add_service_times(model: Model, tables: Tables) -> None:
    """SI - S = sum over r of lag[k, r] pick[k, r] for each stage, and SI >= S + transit for each link.

    The lags are whole numbers of steps, so the times need not be integer variables.
    """
    block = model.ssplace_tables
    names = tables.problem.chain.names
    block.stages = pyo.Set(initialize=names)
    block.inbound = pyo.Var(block.stages, doc="SI: by when the stage's parts are there, in time steps")
    block.promise = pyo.Var(block.stages, doc="S: the service time that the stage promises, in time steps")
    lag = _add_family(block, "lag", "SI - S is that of the chosen row")
    order = _add_family(block, "order", "By stage and supplier: SI >= the supplier's S + the transit time")

    # By junction. The tables count its states from its earliest time.
    earliest = [int(states.mean[0]) for states in tables.junctions]
    times = {}
    for t, (name,) in block.legend.indices(TableKind.PICK).items():
        junctions = tables.tables[t].junctions
        for junction, time in zip(junctions, (block.inbound[name], block.promise[name]), strict=True):
            time.bounds = (earliest[junction], int(tables.junctions[junction].mean[-1]))
            times[junction] = time
        chosen = over_rows(model, tables, block.legend.lags, [t])
        lag[name] = block.inbound[name] - block.promise[name] == chosen
    for before, after, steps in tables.orders:
        link = (times[after].index(), times[before].index())
        order[link] = times[after] >= times[before] + (steps + earliest[after])


def _add_limits(model: Model, tables: Tables) -> None:
    """sum over t, r of usage[t, r] x[t, r] <= max, for every limit, by its name."""
    caps = {cap.name: cap for cap in tables.problem.constraints.caps}
    model.limit = pyo.Constraint(list(caps))
    for name, cap in caps.items():
        usage = over_rows(model, tables, Prices(0, ((cap, 1),)).of_rows)
        if usage.nargs():
            model.limit[name] = usage <= cap.max


def _add_links(model: Model, tables: Tables, wanted: np.ndarray) -> None:
    """A stage's quantity = sum over its tables t, r of column[t, r] x[t, r].

    `wanted` says, by quantity and stage, which of these to add.
    """
    names = tables.problem.chain.names
    of_stage: list[list[int]] = [[] for _ in names]
    for t, table in enumerate(tables.tables):
        of_stage[table.stage].append(t)

    for quantity in QUANTITIES:
        column = partial(_share_of, quantity)
        stages = [
            k
            for k in np.flatnonzero(wanted[quantity])
            if any(column(tables.tables[t]) is not None for t in of_stage[k])
        ]
        if not stages:
            continue
        name = EXPRESSIONS[quantity]
        links = _add_family(model.ssplace_tables, f"link_{name}", f"A stage's {name} is that of its row")
        variables = variables_of(model, quantity)
        for k in stages:
            links[names[k]] = variables[names[k]] == over_rows(model, tables, column, of_stage[k])


def _share_of(quantity: Quantity, table: Table) -> np.ndarray | None:
    """Delays and fill rates in a far tail come to 1e-20 and less, which upsets other solvers' scaling."""
    column = table.quantity(quantity)
    if column is None or quantity not in (DELAY, FILL):
        return column
    return np.where(column > _NEGLIGIBLE * column.max(initial=0), column, 0)


def _add_family(block: Any, name: str, meaning: str) -> Any:
    """An empty family of constraints, which takes its indices as they are given."""
    block.add_component(name, pyo.Constraint(pyo.Any, doc=meaning))
    return block.component(name)


def picks(model: Model, t: int) -> list[Any]:
    """The variables of table t, by row."""
    return model.ssplace_tables.by_table[t]


def over_rows(
    model: Model,
    tables: Tables,
    column: Callable[[Table], np.ndarray | None],
    which: Iterable[int] | None = None,
) -> Any:
    """sum of column[t, r] x[t, r] over the tables `which`, by default all.

    It is built term by term from Python floats, which is many times quicker than `sum`.
    """
    terms = []
    for t in range(len(tables.tables)) if which is None else which:
        weights = column(tables.tables[t])
        if weights is not None and weights.any():
            pairs = zip(weights.astype(float).tolist(), picks(model, t), strict=True)
            terms += [MonomialTermExpression(pair) for pair in pairs if pair[0]]
    return LinearExpression(terms)


def chosen_rows(model: Model) -> list[int]:
    """The solution. A solver may report 1.0000000000000095, -0.0 or nothing for a binary."""
    tables = model.ssplace_tables.by_table
    return [int(np.argmax([variable.value or 0 for variable in variables])) for variables in tables]


def load_rows(model: Model, rows: Rows, promises: np.ndarray | None = None) -> None:
    """Puts a solution into a completed model. `promises` are the stages' service times, in steps."""
    block = model.ssplace_tables
    for variables, chosen in zip(block.by_table, rows, strict=True):
        for row, variable in enumerate(variables):
            variable.set_value(int(row == chosen), skip_validation=True)

    # Each of these rows reads "a variable == a sum over the picks".
    links = [block.component(f"link_{name}") for name in (*EXPRESSIONS.values(), "rounding")]
    for link in (link for family in links if family is not None for link in family.values()):
        variable, total = link.expr.args
        variable.set_value(pyo.value(total), skip_validation=True)
    if promises is not None:
        for name, promise in zip(block.stages, promises.tolist(), strict=True):
            _, lag = block.lag[name].expr.args
            block.promise[name].set_value(promise, skip_validation=True)
            block.inbound[name].set_value(promise + pyo.value(lag), skip_validation=True)


def clear_rows(model: Model) -> None:
    """Takes any solution out of the variables of the model's tables."""
    for variable in model.ssplace_tables.component_data_objects(pyo.Var):
        if variable.value is not None:
            variable.set_value(None)
