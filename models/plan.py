"""The small model that users write their rules on: a few named quantities for each stage, and no tables."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from ssplace.network.chain import Chain
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import DELAY, FILL, HOLDING, LEVEL, QUANTITIES, STOCKED, Quantities, Quantity
from ssplace.problem.rules import Rules

# Pyomo has no type annotations.
Model = Any

# For each quantity: the name of its variables, and that of the expression which users know it by.
_VARIABLES = {LEVEL: "level", STOCKED: "stocked", HOLDING: "holding", DELAY: "delay", FILL: "fill"}
EXPRESSIONS = {
    LEVEL: "base_stock",
    STOCKED: "stocked",
    HOLDING: "holding_cost",
    DELAY: "mean_delay",
    FILL: "fill_rate",
}
_MEANINGS = {
    LEVEL: "s_k, the base stock",
    STOCKED: "1 if the base stock is above 0",
    HOLDING: "H_k, the holding cost (39)",
    DELAY: "E(X_k), the mean delay",
    FILL: "Pr{X_k <= tau_k}, the fill rate",
}
_DOMAINS = {LEVEL: pyo.Integers, STOCKED: pyo.Binary}


def plan_model(problem: Problem) -> Model:
    """The named expressions, the network's limits and groups, and the cost as the objective."""
    model = pyo.ConcreteModel(name="ssplace")
    add_quantities(model, problem)
    _add_named_expressions(model, problem.chain)
    _add_totals(model, problem.chain)
    add_groups(model, problem)
    _add_limits(model, problem)
    model.objective = pyo.Objective(expr=model.total_cost, doc="The sum of H_k (39), and any backorder cost")
    return model


def add_quantities(model: Model, problem: Problem) -> None:
    """A variable for each. All have bounds, since Pyomo's transformations work out each big-M from them."""
    model.ssplace_plan = pyo.Block()
    plan = model.ssplace_plan
    plan.stages = pyo.Set(initialize=problem.chain.names)
    for quantity in QUANTITIES:
        domain = _DOMAINS.get(quantity, pyo.Reals)
        plan.add_component(_VARIABLES[quantity], pyo.Var(plan.stages, domain=domain, doc=_MEANINGS[quantity]))
    plan.rounding = pyo.Var(domain=pyo.NonNegativeReals, doc="The tables' charge on rounded rows")
    set_bounds(model, problem)


def set_bounds(model: Model, problem: Problem) -> None:
    """Bounds each quantity to its range, for levels up to the ceiling of the problem's rules."""
    low, high = problem.quantity_range()
    for variable, lower, upper in zip(columns(model), low.tolist(), high.tolist(), strict=True):
        variable.bounds = (lower, upper)
    # The charge is small beside any cost, and so far below that of the most stock and the longest delays.
    most = Quantities.of(high, len(problem.chain))
    model.ssplace_plan.rounding.setub(float(most.holding.sum() + most.delay @ problem.chain.delay_cost))


def variables_of(model: Model, quantity: int) -> Any:
    """A quantity's variables, by stage name and in the chain's order."""
    return model.ssplace_plan.component(_VARIABLES[Quantity(quantity)])


def columns(model: Model) -> list[Any]:
    """The quantities' variables, in the order of the columns of `Rules`."""
    return [variable for quantity in QUANTITIES for variable in variables_of(model, quantity).values()]


def weighted(model: Model, quantity: int, weight: np.ndarray) -> Any:
    """The sum over the stages of `weight` times a quantity."""
    variables = list(variables_of(model, quantity).values())
    stages = np.flatnonzero(weight)
    return linear(weight[stages], [variables[k] for k in stages])


def linear(weights: np.ndarray, variables: list[Any]) -> Any:
    return LinearExpression(linear_coefs=weights.tolist(), linear_vars=variables)


def _add_named_expressions(model: Model, chain: Chain) -> None:
    """These are indexed in the order in which the user wrote the stages."""
    has_demand = chain.by_name(chain.demand.present)
    model.stages = pyo.Set(initialize=list(has_demand))
    model.demand_stages = pyo.Set(initialize=[name for name in has_demand if has_demand[name]])
    for quantity in QUANTITIES:
        stages = model.demand_stages if quantity == FILL else model.stages
        variables = variables_of(model, quantity)
        expression = pyo.Expression(stages, initialize={name: variables[name] for name in stages})
        model.add_component(EXPRESSIONS[quantity], expression)


def _add_totals(model: Model, chain: Chain) -> None:
    values = chain.by_name(chain.value)
    valued = [name for name in values if not np.isnan(values[name])]
    model.investment = pyo.Expression(valued, rule=lambda _, name: values[name] * model.base_stock[name])
    if len(valued) == len(values):
        model.total_investment = pyo.Expression(expr=sum(model.investment.values()))
    model.total_units = pyo.Expression(expr=sum(model.base_stock.values()))
    model.total_stocked = pyo.Expression(expr=sum(model.stocked.values()))
    model.total_holding_cost = pyo.Expression(expr=sum(model.holding_cost.values()))
    backorder_cost = weighted(model, DELAY, chain.delay_cost) if chain.delay_cost.any() else 0
    model.total_cost = pyo.Expression(
        expr=model.total_holding_cost + backorder_cost + model.ssplace_plan.rounding
    )


def _add_limits(model: Model, problem: Problem) -> None:
    caps = problem.constraints.caps
    model.limit = pyo.Constraint([cap.name for cap in caps], doc="The network's limits")
    for cap in caps:
        if cap.weight.any():
            model.limit[cap.name] = weighted(model, cap.quantity, cap.weight) <= cap.max


def add_groups(model: Model, problem: Problem) -> None:
    """sum over k of weight[k] fill_rate[k] >= target, for every service group, by its name."""
    groups = problem.constraints.groups
    if not groups:
        return
    model.service_group = pyo.Constraint([group.name for group in groups])
    for group in groups:
        model.service_group[group.name] = weighted(model, FILL, group.weight) >= group.target


def add_rules(model: Model, rules: Rules) -> list[Any]:
    """rows @ x <= upper, for rules that were read from another model. Returns x."""
    model.own = pyo.Var(range(len(rules.integer)))
    for variable, is_whole, bounds in zip(model.own.values(), rules.integer, rules.bounds, strict=True):
        variable.domain = pyo.Integers if is_whole else pyo.Reals
        variable.bounds = tuple(None if np.isinf(end) else end for end in bounds.tolist())

    x = [*columns(model), *model.own.values()]
    model.rule = pyo.Constraint(pyo.Any)
    for row, upper in enumerate(rules.upper.tolist()):
        terms = rules.terms(row)
        body = linear(terms.weights, [x[column] for column in terms.columns])
        lower = upper if rules.equal[row] else None
        model.rule[rules.names[row], row] = (lower, body, upper)
    return x
