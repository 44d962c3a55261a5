"""The parts of a result that any evaluation of a plan gives: its stages, and its use of the limits."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ssplace import __version__
from ssplace.evaluators.breaches import breaches, unchecked_caps
from ssplace.formulas.causes import split_stock
from ssplace.formulas.performance import Performance
from ssplace.network.chain import Chain
from ssplace.network.model import Network
from ssplace.network.names import item_and_location
from ssplace.problem.constraints import Cap
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import HOLDING, STOCKED
from ssplace.result import Estimate, LimitUse, Question, Result, StageResult, StockCauses

# A limit binds if the plan leaves less than this share of it.
_BINDING_SHARE = 0.01


def plan_result(problem: Problem, plan: Performance, inputs: Question | None = None) -> Result:
    """`inputs` are by default the network alone, with no options."""
    chain = problem.chain
    network = chain.network
    stages = _stages(problem, plan)
    return Result(
        status="solved",
        name=network.name,
        base_stock=chain.plan(plan.levels),
        investment=investment_of(chain, plan.levels),
        stock_value=investment_of(chain, plan.on_hand),
        limits=[limit_use(cap, plan) for cap in problem.constraints.caps if not cap.is_rule],
        stages={name: stages[k] for name, k in chain.by_name(np.arange(len(chain))).items()},
        notes=[note.text for note in (*breaches(problem, plan), *unchecked_caps(problem, plan))],
        time_unit=network.time_unit,
        cost_period=network.cost_period,
        warnings=list(network.warnings),
        network=network,
        ordering_cost=float(_orders(chain, plan) @ chain.order_cost) if chain.order_cost.any() else None,
        what_if=list(network.what_if),
        inputs=inputs or question_of(network),
    )


def question_of(network: Network, options: Mapping[str, Any] | None = None) -> Question:
    """What a result was asked, as it is saved with it."""
    return Question(__version__, network.to_dict(), dict(options or {}))


def with_causes(result: Result, problem: Problem, plan: Performance) -> Result:
    """Adds what each stage's stock is held for. `plan` is the performance that the result's stages show."""
    parts = problem.chain.by_name(np.transpose(split_stock(problem, plan)))
    stages = {name: replace(stage, why=StockCauses(*parts[name])) for name, stage in result.stages.items()}
    return replace(result, stages=stages)


def estimate_of(problem: Problem, plan: Performance, method: str) -> Estimate:
    chain = problem.chain
    fill_rate = chain.by_name(plan.fill_rate[chain.customers], chain.customers)
    return Estimate(float(plan.cost(chain) + chain.ordering.sum()), fill_rate, method)


def investment_of(chain: Chain, units: np.ndarray) -> float | None:
    """The value of so many units at each stage, or None if some stage has no unit value."""
    total = float(units @ chain.value)
    return None if math.isnan(total) else total


def _orders(chain: Chain, plan: Performance) -> np.ndarray:
    return chain.orders if plan.orders is None else plan.orders


def limit_use(cap: Cap, plan: Performance) -> LimitUse:
    used = float(cap.usage(plan.levels, plan.holding))
    weights = cap.weight[cap.weight > 0]
    # The room below which the limit binds. In a group of mixed values, the cheapest unit nearly always fits.
    room = 0.0
    if cap.quantity != HOLDING and len(weights):
        room = weights.min()
    if cap.quantity != STOCKED:
        room = max(room, _BINDING_SHARE * cap.max)
    return LimitUse(cap.name, cap.measure, float(cap.max), used, binding=bool(used > cap.max - room))


def _stages(problem: Problem, plan: Performance) -> list[StageResult]:
    assert plan.on_order is not None
    assert plan.off_the_shelf is not None
    chain = problem.chain
    target = problem.constraints.target
    rate = np.where(chain.rate > 0, chain.rate, np.nan)
    reorder_point = plan.levels - chain.lot
    waiting_cost = plan.holding - chain.holding * plan.on_hand
    orders = np.where(chain.order_cost > 0, _orders(chain, plan), np.nan)
    # NaN stands for a figure that the stage does not have.
    columns = {
        "base_stock": plan.levels.astype(np.int64),
        "on_hand": plan.on_hand,
        "backorders": plan.mean_delay * chain.rate,
        "mean_delay": plan.mean_delay,
        "holding_cost": plan.holding,
        "delay_variance": plan.delay_variance,
        "service_level": np.where(target > 0, target, np.nan),
        "fill_rate": plan.fill_rate,
        "reorder_point": reorder_point.astype(np.int64),
        "order_quantity": chain.lot.astype(np.int64),
        "review_period": chain.review,
        "safety_stock": reorder_point + 1 - plan.on_order - chain.rate * chain.review,
        "lead_time": plan.on_order / rate,
        "demand_rate": chain.rate,
        "on_order": plan.on_order,
        "cover": plan.on_hand / rate,
        "waiting_cost": np.where(waiting_cost > 1e-9 * plan.holding, waiting_cost, 0),
        "off_the_shelf": plan.off_the_shelf,
        "orders": orders,
        "ordering_cost": orders * chain.order_cost,
        "stock_value": plan.on_hand * chain.value,
    }
    listed = {key: column.tolist() for key, column in columns.items()}
    stated = {stage.name: stage for stage in chain.network.stages}
    stages = []
    for k, name in enumerate(chain.names):
        known = {key: values[k] for key, values in listed.items() if not math.isnan(values[k])}
        item, location = item_and_location(name, stated[name].location)
        stages.append(
            StageResult(**known, item=item, location=location, description=stated[name].description)
        )
    return stages
