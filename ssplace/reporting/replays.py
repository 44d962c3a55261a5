"""What there is to say about a replay."""

from ssplace.reporting import replans
from ssplace.reporting.facts import Facts
from ssplace.reporting.ordering import cost_in_parts
from ssplace.reporting.sheets import (
    Column,
    Sheet,
    View,
    amount,
    count,
    counted,
    filled,
    margin,
    percent,
    percent_margin,
    quantity,
)
from ssplace.result import Replay, Replayed, Result

_SHOWN_ROWS = 40
# A rate that is less than this below its target is on it, but for rounding.
_ROUNDING = 1e-12


def replayed_plans(replay: Replay) -> dict[str, Replayed]:
    """Each plan that was replayed, by its heading."""
    if replay.current:
        return {"This plan": replay, "Today's plan": replay.current}
    return {"This plan": replay}


def replay_view(result: Result, replay: Replay) -> View:
    sheets = [_service(result, replay), _stock(result, replay)]
    if replay.current:
        sheets.insert(0, _comparison(result, replay))
    if replay.replanning:
        sheets.insert(0, replans.no_promise_sheet(replay, replay.replanning))
        sheets.insert(0, replans.rules_sheet(replay, replay.replanning))
    title = f"{result.name}: replay" if result.name else "Replay"
    return View(title, list(_facts(result, replay)), filled(sheets), result.notes, result.warnings)


def _facts(result: Result, replay: Replay) -> Facts:
    yield "Span", f"{replay.since} to {replay.until}"
    yield "Demand", f"{sum(replay.demand.values()):,.10g} units at {counted(len(replay.demand), 'stage')}"

    fill_rate = percent(replay.overall_fill_rate)
    if replay.overall_fill_rate_halfwidth:
        fill_rate += f" {percent_margin(replay.overall_fill_rate_halfwidth)}"
    yield "Overall fill rate", fill_rate
    if replay.replanning:
        yield from replans.replanning_facts(replay.replanning)

    if replay.stock_value is not None:
        yield "Stock value", f"{amount(replay.stock_value)} on hand, on average"
    cost = amount(replay.cost)
    if replay.cost_halfwidth:
        cost += f" {margin(replay.cost_halfwidth)}"
    yield f"Cost per {result.cost_period}" if result.cost_period else "Cost", cost
    yield from cost_in_parts(result)

    with_target = sum(bool(result.stages[name].service_level) for name in replay.fill_rate)
    if with_target:
        yield "Below their target", f"{_below_target(result, replay):,} of {with_target:,}"
    today = replay.current
    if today:
        yield "Today's plan", f"{percent(today.overall_fill_rate)} at a cost of {amount(today.cost)}"
    if today and today.stock_value is not None:
        yield "Today's stock", f"is worth {amount(today.stock_value)}"
    if replay.replications > 1:
        yield "Random times", f"the mean of {replay.replications:,} draws, which ± is for"


def _below_target(result: Result, plan: Replayed) -> int:
    return sum(
        rate < (result.stages[name].service_level or 0) - _ROUNDING for name, rate in plan.fill_rate.items()
    )


def _comparison(result: Result, replay: Replay) -> Sheet:
    columns = [
        Column("plan", "Plan"),
        Column("overall_fill_rate", "Overall fill rate", percent),
        Column("below_target", "Below target", count),
        Column("cost", "Cost", amount),
        Column("units", "Base stock", count),
    ]
    rows = [
        [label, plan.overall_fill_rate, _below_target(result, plan), plan.cost, sum(plan.base_stock.values())]
        for label, plan in replayed_plans(replay).items()
    ]
    return Sheet("plans", "Against today's plan", columns, rows)


def _service(result: Result, replay: Replay) -> Sheet:
    columns = [
        Column("stage", "Customer"),
        Column("demand", "Demand", count),
        Column("late", "Late", count),
        Column("service_level", "Target", percent),
        Column("fill_rate", "Replayed", percent),
        Column("current_fill_rate", "Today's plan", percent),
    ]
    today = replay.current.fill_rate if replay.current else {}
    late = {name: units * (1 - replay.fill_rate[name]) for name, units in replay.demand.items()}
    rows = []
    for name in sorted(late, key=late.__getitem__, reverse=True):
        target = result.stages[name].service_level
        rows.append([name, replay.demand[name], late[name], target, replay.fill_rate[name], today.get(name)])
    return Sheet("service", "Fill rates, most units late first", columns, rows, _SHOWN_ROWS)


def _stock(result: Result, replay: Replay) -> Sheet:
    columns = [
        Column("stage", "Stage"),
        Column("base_stock", "Base stock", count),
        Column("current_base_stock", "Today's", count),
        Column("on_hand", "On hand", quantity),
        Column("backorders", "Owed", quantity),
        Column("holding_cost", "Holding cost", amount),
    ]
    today = replay.current.base_stock if replay.current else {}
    rows = [
        [name, stage.base_stock, today.get(name), stage.on_hand, stage.backorders, stage.holding_cost]
        for name, stage in result.stages.items()
    ]
    return Sheet("stock", "Mean stock", columns, rows, _SHOWN_ROWS)
