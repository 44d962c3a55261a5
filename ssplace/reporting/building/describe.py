"""From arrays to the parts of a result."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ssplace.formulas.performance import Performance
from ssplace.network.checks import listing
from ssplace.problem.problem import Problem
from ssplace.result import Estimate, LimitUse, Result, StageResult


def estimate_of(problem: Problem, found: Performance, method: str) -> Estimate:
    return Estimate(
        float(found.cost(problem.chain)),
        problem.chain.by_name(found.fill_rate[problem.chain.customers], problem.chain.customers),
        method,
    )


def investment_of(problem: Problem, levels: np.ndarray) -> float | None:
    return None if np.isnan(total := levels @ problem.chain.value) else float(total)


def _stages(problem: Problem, found: Performance) -> list[StageResult]:
    assert found.on_order is not None
    assert found.off_the_shelf is not None
    rate, point = (
        np.where(problem.chain.rate > 0, problem.chain.rate, np.nan),
        found.levels - problem.chain.lot,
    )
    waiting = found.holding - problem.chain.holding * found.on_hand
    columns = {
        "base_stock": found.levels.astype(np.int64),
        "on_hand": found.on_hand,
        "backorders": found.mean_delay * problem.chain.rate,
        "mean_delay": found.mean_delay,
        "holding_cost": found.holding,
        "delay_variance": found.delay_variance,
        "service_level": np.where(problem.constraints.target > 0, problem.constraints.target, np.nan),
        "fill_rate": found.fill_rate,
        "reorder_point": point.astype(np.int64),
        "order_quantity": problem.chain.lot.astype(np.int64),
        "review_period": problem.chain.review,
        "safety_stock": point + 1 - found.on_order - problem.chain.rate * problem.chain.review,
        "lead_time": found.on_order / rate,
        "demand_rate": problem.chain.rate,
        "on_order": found.on_order,
        "cover": found.on_hand / rate,
        "waiting_cost": np.where(waiting > 1e-9 * found.holding, waiting, 0),
        "off_the_shelf": found.off_the_shelf,
    }
    rows: Iterable[Any] = zip(*(column.tolist() for column in columns.values()), strict=True)
    known = ({key: v for key, v in zip(columns, row, strict=True) if not math.isnan(v)} for row in rows)
    return [StageResult(**values) for values in known]


def plan_result(problem: Problem, found: Performance) -> Result:
    """A result with the plan, its stages and its use of the limits."""
    stages = _stages(problem, found)
    limits, notes = [], []
    for cap in (cap for cap in problem.constraints.caps if not cap.is_rule):
        used, weights = float(cap.usage(found.levels, found.holding)), cap.weight[cap.weight > 0]
        # In a group of mixed values, the cheapest unit nearly always fits.
        unit = 0 if cap.measure == "holding_cost" or not len(weights) else weights.min()
        slack = max(unit, 0 if cap.measure == "stocked_stages" else 0.01 * cap.max)
        limits.append(LimitUse(cap.name, cap.measure, float(cap.max), used, bool(used > cap.max - slack)))
        if used > cap.allowed:
            notes.append(
                f"The plan uses {used:,.10g} of the limit {cap.name!r}, which allows {cap.max:,.10g}."
            )
    # A bound that stands for a rule is reported with the rules.
    own = problem.as_stated
    for broken, what in (
        (found.levels < own.constraints.min_stock, "The level is below min_stock"),
        (found.levels > own.constraints.max_stock, "The level is above max_stock"),
        (found.mean_delay > own.constraints.max_mean_delay * (1 + 1e-9), "The mean delay is above its cap"),
        (
            found.delay_variance > own.constraints.max_delay_variance * (1 + 1e-9),
            "The delay's variance is above its cap",
        ),
    ):
        if broken.any():
            notes.append(f"{what} at {listing(problem.chain.names[k] for k in np.flatnonzero(broken))}.")
    return Result(
        status="solved",
        name=problem.chain.network.name,
        base_stock=problem.chain.plan(found.levels),
        investment=investment_of(problem, found.levels),
        limits=limits,
        stages={name: stages[k] for name, k in problem.chain.by_name(np.arange(len(problem.chain))).items()},
        notes=notes,
        time_unit=problem.chain.network.time_unit,
        cost_period=problem.chain.network.cost_period,
        warnings=list(problem.chain.network.warnings),
        network=problem.chain.network,
    )
