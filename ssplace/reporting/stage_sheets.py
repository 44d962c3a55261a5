"""A result's tables by stage: what a planner enters and sees, and then the details."""

from collections.abc import Mapping
from typing import Any

from ssplace.reporting.causes import stock_cost
from ssplace.reporting.sheets import (
    Column,
    Sheet,
    amount,
    brief,
    count,
    duration,
    percent,
    percent_margin,
    quantity,
    signed,
)
from ssplace.result import OtherPlan, Result, Simulation

# Each key is a field of `Simulation`.
SIMULATED = [
    Column("fill_rate", "Simulated", percent),
    Column("fill_rate_halfwidth", "95%", percent_margin),
    Column("verdict", "Verdict"),
    Column("verdict_reason", "Why"),
]
# Of the changes from today's plan, a reader is shown so many at first.
_MOST_CHANGES = 10

_STAGE = Column("stage", "Stage")


def _rows_by_stage(result: Result, columns: list[Column], extra: Mapping[str, Mapping]) -> list[list[Any]]:
    """Each stage's name and its `columns`. A column is an attribute of the stage, unless `extra` has it."""
    rows = []
    for name, stage in result.stages.items():
        row: list[Any] = [name]
        for column in columns:
            if column.key in extra:
                row.append(extra[column.key].get(name))
            else:
                row.append(getattr(stage, column.key))
        rows.append(row)
    return rows


def _timed(result: Result, heading: str) -> str:
    return f"{heading} ({result.time_unit})" if result.time_unit else heading


def promise_sheet(result: Result) -> Sheet:
    """The guaranteed-service model's own account of its plan. It has no rows under any other model."""
    columns = [
        _STAGE,
        Column("inbound_service_time", _timed(result, "Parts in"), brief),
        Column("own_time", "Own time", brief),
        Column("service_time", "Promise", brief),
        Column("net_replenishment_time", "Net replenishment time", brief),
        Column("safety_stock", "Safety stock", quantity),
        Column("other_stock", "Other stock", quantity),
        Column("cost", "Cost", amount),
    ]
    promises = (result.program and result.program.promises) or {}
    caption = f"The costs add up to {amount(sum(promise.cost for promise in promises.values()))}."
    if any(promise.other_stock for promise in promises.values()):
        caption += " Other stock is finished before its promise, or asked for by a min_stock or a rule."
    else:
        columns = [column for column in columns if column.key != "other_stock"]
    rows = [
        [name, *(getattr(promise, column.key) for column in columns[1:])]
        for name, promise in promises.items()
    ]
    return Sheet("promises", "Guaranteed service, by the model", columns, rows, caption=caption)


def plan_sheet(result: Result) -> Sheet:
    stages = result.stages.values()
    if any(stage.reorder_point is None for stage in stages):  # saved by an earlier release
        return Sheet("plan", "Plan", [], [])
    columns = [
        Column("description", "Description"),
        Column("reorder_point", "Reorder point", count),
        Column("today_reorder_point", "Today", count),
        Column("order_quantity", "Lot", count),
        Column("review_period", _timed(result, "Review"), brief),
        Column("safety_stock", "Safety stock", quantity),
        Column("on_hand", "On hand", quantity),
        Column("stock_value", "Stock value", amount),
        Column("cover", _timed(result, "Cover"), duration),
        Column("lead_time", _timed(result, "Lead time"), duration),
        Column("demand_rate", f"Demand per {result.time_unit or 'time unit'}", amount),
        Column("fill_rate", "Fill rate", percent),
        Column("service_level", "Target", percent),
        Column("verdict", "Verdict"),
    ]
    today = result.baselines.get("current")
    verdicts = result.simulation.verdict if result.simulation else {}
    extra: dict[str, Mapping] = {
        "review_period": {name: stage.review_period or None for name, stage in result.stages.items()},
        "today_reorder_point": (today and today.reorder_point) or {},
        "verdict": {name: verdict for name, verdict in verdicts.items() if verdict != "met"},
    }
    rows = _rows_by_stage(result, columns, extra)
    caption = (
        "Order whole lots when stock on hand and on order, less backorders, is at or below the reorder point."
    )
    if any((stage.reorder_point or 0) < 0 for stage in stages):
        caption += " Below 0, a stage orders only what it owes."
    if result.simulation and result.program and result.program.promises:
        caption += " Safety stock is the model's; the other figures are simulated."
    return Sheet("plan", "Plan", [_STAGE, *columns], rows, caption=caption)


def service_sheet(result: Result) -> Sheet:
    simulation = result.simulation
    formula = result.exact or result.estimate
    columns = [
        Column("stage", "Customer"),
        Column("service_level", "Target", percent),
        *SIMULATED,
        Column("off_the_shelf", "Off the shelf", percent),
        Column("estimate", formula.method.capitalize() if formula else "Estimate", percent),
    ]
    rows = []
    for name, stage in result.stages.items():
        if stage.fill_rate is None:
            continue
        simulated = [simulation and getattr(simulation, column.key).get(name) for column in SIMULATED]
        estimate = formula and formula.fill_rate[name]
        rows.append([name, stage.service_level, *simulated, stage.off_the_shelf, estimate])
    return Sheet("service", "Fill rates within the promised time", columns, rows)


def detail_sheet(result: Result) -> Sheet:
    columns = [
        Column("base_stock", "Base stock", count),
        Column("start", "Before refining", count),
        Column("promise", _timed(result, "Service time"), brief),
        Column("on_order", "On order", quantity),
        Column("mean_delay", _timed(result, "Mean delay"), duration),
        Column("stock_cost", "Cost of stock", amount),
        Column("waiting_cost", "Of waiting parts", amount),
    ]
    stages = result.stages.items()
    extra: dict[str, Mapping] = {
        "start": result.refinement.start.base_stock if result.refinement else {},
        "promise": (result.program and result.program.service_times) or {},
        "stock_cost": {name: stock_cost(stage) for name, stage in stages},
        "waiting_cost": {name: stage.waiting_cost or None for name, stage in stages},
    }
    rows = _rows_by_stage(result, columns, extra)
    caption = "Base stock is the highest inventory position: the reorder point plus a lot."
    return Sheet("details", "Levels and costs", [_STAGE, *columns], rows, caption=caption)


def change_sheet(result: Result) -> Sheet:
    """The stages whose levels differ from those of today's plan."""
    columns = [
        _STAGE,
        Column("today", "Reorder point today", count),
        Column("new", "New", count),
        Column("holding_cost_change", "Holding cost", signed),
        Column("fill_rate_today", "Fill rate today", percent),
        Column("fill_rate_new", "New", percent),
    ]
    today = result.baselines.get("current")
    rows = []
    if today and today.holding_cost and result.simulation:
        rows = _changes(result, result.simulation, today, today.holding_cost)
    return Sheet("changes", "The changes that matter most", columns, rows, _MOST_CHANGES)


def _changes(
    result: Result, simulation: Simulation, today: OtherPlan, holding_today: dict[str, float]
) -> list[list[Any]]:
    """A change matters by the holding cost that it moves, and by its share of the service that changes."""
    all_demand = sum(result.stages[name].demand_rate or 0 for name in simulation.fill_rate)
    worth_of_all_service = max(simulation.cost, today.cost)
    rows: dict[str, list[Any]] = {}
    importance = {}
    for name, stage in result.stages.items():
        if name not in today.base_stock:
            continue
        units_added = stage.base_stock - today.base_stock[name]
        point_today = (today.reorder_point or {}).get(name, (stage.reorder_point or 0) - units_added)
        if not units_added and point_today == stage.reorder_point:
            continue
        cost_added = stage.holding_cost - holding_today[name]
        fill_rate_change = abs((stage.fill_rate or 0) - today.fill_rate.get(name, 0))
        overall_change = fill_rate_change * (stage.demand_rate or 0) / all_demand
        importance[name] = abs(cost_added) + overall_change * worth_of_all_service
        fill_rate_today = today.fill_rate.get(name)
        rows[name] = [name, point_today, stage.reorder_point, cost_added, fill_rate_today, stage.fill_rate]
    return [rows[name] for name in sorted(rows, key=importance.__getitem__, reverse=True)]
