"""The small model that users write their rules on: a few named quantities for each stage, and no tables."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from ssplace.problem.problem import Problem
from ssplace.problem.rules import DELAY, FILL, HOLDING, LEVEL, QUANTITIES, STOCKED, Rules

Model = Any
# The name of each quantity's variables, and of the expression that users know it by.
NAMES = {
    LEVEL: ("level", "base_stock"),
    STOCKED: ("stocked", "stocked"),
    HOLDING: ("holding", "holding_cost"),
    DELAY: ("delay", "mean_delay"),
    FILL: ("fill", "fill_rate"),
}


def plan_model(problem: Problem) -> Model:
    model = pyo.ConcreteModel(name="ssplace")
    add_quantities(model, problem)
    model.stages = pyo.Set(initialize=[stage.name for stage in problem.chain.network.stages])
    model.demand_stages = pyo.Set(
        initialize=list(problem.chain.by_name(problem.chain.customers, problem.chain.customers))
    )
    for quantity, (inner, name) in NAMES.items():
        index, own = (
            model.demand_stages if quantity == FILL else model.stages,
            model.ssplace_plan.component(inner),
        )
        model.add_component(name, pyo.Expression(index, initialize={stage: own[stage] for stage in index}))
    add_totals(model, problem)
    add_groups(model, problem)
    model.limit = pyo.Constraint([cap.name for cap in problem.constraints.caps])
    for cap in problem.constraints.caps:
        if cap.weight.any():
            model.limit[cap.name] = weighted(model, cap.quantity, cap.weight) <= cap.max
    model.objective = pyo.Objective(expr=model.total_cost + model.ssplace_plan.rounding)
    return model


def add_quantities(model: Model, problem: Problem) -> None:
    """A variable for each. All have bounds, since Pyomo's transformations work out each big-M from them."""
    model.ssplace_plan = plan = pyo.Block()
    plan.stages = pyo.Set(initialize=problem.chain.names)
    low, high = (ends.reshape(len(QUANTITIES), -1).tolist() for ends in problem.quantity_range())
    for quantity, (name, _) in NAMES.items():
        domain = {LEVEL: pyo.Integers, STOCKED: pyo.Binary}.get(quantity, pyo.Reals)
        bounds = dict(zip(problem.chain.names, zip(low[quantity], high[quantity], strict=True), strict=True))
        plan.add_component(name, pyo.Var(plan.stages, domain=domain, bounds=bounds))
    # The tables' small charge on rounded rows, where there are tables.
    plan.rounding = pyo.Var(domain=pyo.NonNegativeReals)


def columns(model: Model) -> list[Any]:
    """The quantities' variables, in the order of the columns of `Rules`."""
    return [x for name, _ in NAMES.values() for x in model.ssplace_plan.component(name).values()]


def weighted(model: Model, quantity: int, weight: np.ndarray) -> Any:
    variables = list(model.ssplace_plan.component(NAMES[quantity][0]).values())
    return linear(weight[weight != 0], [variables[k] for k in np.flatnonzero(weight)])


def linear(weights: np.ndarray, variables: list[Any]) -> Any:
    return LinearExpression(linear_coefs=weights.tolist(), linear_vars=variables)


def add_totals(model: Model, problem: Problem) -> None:
    values = problem.chain.by_name(problem.chain.value)
    valued = [name for name in values if not np.isnan(values[name])]
    model.investment = pyo.Expression(valued, rule=lambda _, name: values[name] * model.base_stock[name])
    if len(valued) == len(values):
        model.total_investment = pyo.Expression(expr=sum(model.investment.values()))
    model.total_units = pyo.Expression(expr=sum(model.base_stock.values()))
    model.total_stocked = pyo.Expression(expr=sum(model.stocked.values()))
    model.total_holding_cost = pyo.Expression(expr=sum(model.holding_cost.values()))
    backorders = weighted(model, DELAY, problem.chain.delay_cost)
    model.total_cost = pyo.Expression(expr=model.total_holding_cost + backorders)


def add_groups(model: Model, problem: Problem) -> None:
    """sum over k of weight[k] fill_rate[k] >= target, for every service group, by its name."""
    if groups := {group.name: group for group in problem.constraints.groups}:
        model.service_group = pyo.Constraint(
            list(groups),
            rule=lambda _, name: weighted(model, FILL, groups[name].weight) >= groups[name].target,
        )


def add_rules(model: Model, rules: Rules) -> list[Any]:
    """rows @ x <= upper, for rules that were read from another model. Returns x."""
    bounds = [tuple(None if np.isinf(end) else end for end in pair) for pair in rules.bounds.tolist()]
    model.own = pyo.Var(
        range(len(bounds)),
        domain=lambda _, i: pyo.Integers if rules.integer[i] else pyo.Reals,
        bounds=lambda _, i: bounds[i],
    )
    x, rows = [*columns(model), *model.own.values()], rules.rows
    model.rule = pyo.Constraint(pyo.Any)
    for r, (name, upper) in enumerate(zip(rules.names, rules.upper.tolist(), strict=True)):
        span = slice(*rows.indptr[r : r + 2])
        body = linear(rows.data[span], [x[column] for column in rows.indices[span]])
        model.rule[name, r] = (upper if rules.equal[r] else None, body, upper)
    return x
