"""A result's tables by stage: what a planner enters and sees, and then the details."""

from ssplace.reporting.sheets import Column, Sheet, amount, brief, count, duration, percent, quantity
from ssplace.result import Result

SIMULATED = [
    Column("fill_rate", "Simulated", percent),
    Column("fill_rate_halfwidth", "95%", lambda v: f"± {percent(v)}"),
    Column("verdict", "Verdict"),
    Column("verdict_reason", "Why"),
]
# Of the changes from today's plan, a reader is shown so many at first.
_MOST_CHANGES = 10


def _by_stage(result: Result, columns: list[Column], **extra: dict) -> tuple[list[Column], list[list]]:
    """A column is an attribute of each stage's result, unless `extra` has it."""
    rows = [
        [name, *(extra[c.key].get(name) if c.key in extra else getattr(stage, c.key) for c in columns)]
        for name, stage in result.stages.items()
    ]
    return [Column("stage", "Stage"), *columns], rows


def _timed(result: Result, heading: str) -> str:
    return f"{heading} ({result.time_unit})" if result.time_unit else heading


def plan_sheet(result: Result) -> Sheet:
    stages, reviews = (
        result.stages.values(),
        {name: s.review_period or None for name, s in result.stages.items()},
    )
    if any(stage.reorder_point is None for stage in stages):  # saved by an earlier release
        return Sheet("plan", "Plan", [], [])
    columns = [
        Column("reorder_point", "Reorder point", count),
        Column("order_quantity", "Lot", count),
        Column("review_period", _timed(result, "Review"), brief),
        Column("safety_stock", "Safety stock", quantity),
        Column("on_hand", "On hand", quantity),
        Column("cover", _timed(result, "Cover"), duration),
        Column("lead_time", _timed(result, "Lead time"), duration),
        Column("demand_rate", f"Demand per {result.time_unit or 'time unit'}", amount),
    ]
    caption = (
        "Order whole lots when stock on hand and on order, less backorders, is at or below the reorder point."
    )
    caption += " Below 0, a stage orders only what it owes." * any((s.reorder_point or 0) < 0 for s in stages)
    return Sheet("plan", "Plan", *_by_stage(result, columns, review_period=reviews), caption=caption)


def service_sheet(result: Result) -> Sheet:
    found, formula, rows = result.simulation, result.exact or result.estimate, []
    for name, stage in result.stages.items():
        if stage.fill_rate is not None:
            seen = [found and getattr(found, column.key).get(name) for column in SIMULATED]
            rows.append(
                [name, stage.service_level, *seen, stage.off_the_shelf, formula and formula.fill_rate[name]]
            )
    columns = [Column("stage", "Customer"), Column("service_level", "Target", percent), *SIMULATED]
    columns += [Column("off_the_shelf", "Off the shelf", percent)]
    columns += [
        Column("estimate", "Exact" if formula and formula.method == "exact" else "Two-moment", percent)
    ]
    return Sheet("service", "Fill rates within the promised time", columns, rows)


def detail_sheet(result: Result) -> Sheet:
    stages, promises = result.stages, result.program and result.program.service_times
    columns = [
        Column("base_stock", "Base stock", count),
        Column("start", "Before refining", count),
        Column("promise", _timed(result, "Service time"), brief),
        Column("on_order", "On order", quantity),
        Column("mean_delay", _timed(result, "Mean delay"), duration),
        Column("stock_cost", "Cost of stock", amount),
        Column("waiting_cost", "Of waiting parts", amount),
    ]
    table = _by_stage(
        result,
        columns,
        start=result.refinement.start.base_stock if result.refinement else {},
        promise=promises or {},
        stock_cost={name: stage.holding_cost - (stage.waiting_cost or 0) for name, stage in stages.items()},
        waiting_cost={name: stage.waiting_cost or None for name, stage in stages.items()},
    )
    caption = "Base stock is the highest inventory position: the reorder point plus a lot."
    return Sheet("details", "Levels and costs", *table, caption=caption)


def change_sheet(result: Result) -> Sheet:
    """A change matters by the holding cost that it moves, and by its share of the service that changes."""
    today, found, rows = result.baselines.get("current"), result.simulation, []
    if today and today.holding_cost and found:
        demand = sum(result.stages[name].demand_rate or 0 for name in found.fill_rate)
        for name, stage in result.stages.items():
            moved, extra = (
                stage.base_stock - today.base_stock[name],
                stage.holding_cost - today.holding_cost[name],
            )
            served = (
                abs((stage.fill_rate or 0) - today.fill_rate.get(name, 0)) * (stage.demand_rate or 0) / demand
            )
            points = [(stage.reorder_point or 0) - moved, stage.reorder_point]
            row = [name, *points, extra, today.fill_rate.get(name), stage.fill_rate]
            rows += [(abs(extra) + served * max(found.cost, today.cost), row)] * bool(moved)
    columns = [
        Column("stage", "Stage"),
        Column("today", "Reorder point today", count),
        Column("new", "New", count),
    ]
    columns += [Column("holding_cost_change", "Holding cost", lambda v: "+" * (v > 0) + amount(v))]
    columns += [
        Column("fill_rate_today", "Fill rate today", percent),
        Column("fill_rate_new", "New", percent),
    ]
    ranked = [row for _, row in sorted(rows, key=lambda entry: -entry[0])]
    return Sheet("changes", "The changes that matter most", columns, ranked, _MOST_CHANGES)
