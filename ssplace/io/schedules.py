"""Levels by period: from a result in JSON, or from a plan's table that has dates."""

from collections.abc import Mapping
from typing import Any

from ssplace.errors import Fault, FaultKind, InputError, kind_of
from ssplace.io.plan_tables import PlanTable
from ssplace.io.tables.by_period import by_period
from ssplace.io.tables.columns import Columns
from ssplace.io.text import table_under
from ssplace.network import numbers
from ssplace.plans.schedules import DatedLevels, ScheduledPlan

# A table's rows by their number, each with its filled cells by key.
_Records = Mapping[int, Mapping[str, Any]]

_CHECKS = {"base_stock": numbers.whole, "order_quantity": numbers.whole, "demand": numbers.amount}


def has_schedule(document: object) -> bool:
    """A plain plan may have a stage that is called "schedule", whose value is a number."""
    return isinstance(document, Mapping) and isinstance(document.get("schedule"), Mapping)


def scheduled_plan(document: Mapping[str, Any], source: str) -> ScheduledPlan:
    """From the keys of a saved result."""
    try:
        schedule = DatedLevels.parsed(document["schedule"])
    except ValueError as error:
        raise InputError(f"schedule: {error}", source) from None
    stages = table_under(document, "stages")
    lots = {name: table_under(stages, name).get("order_quantity") for name in stages}
    plan = ScheduledPlan(schedule, lots | table_under(document, "order_quantity"))
    # Where these differ from the schedule's first levels, using the plan says so.
    plan.update(table_under(document, "base_stock"))
    return plan


def schedule_in(table: PlanTable, date_order: str | None) -> ScheduledPlan:
    """From a table with a row for each stage and period."""
    columns = table.columns
    faults: list[Fault] = []
    records = dict(table.records(faults))
    for number, record in records.items():
        faults += _faults_in_row(columns, number, record)
    if faults:
        raise InputError(faults)

    periods = by_period(columns, {number: record["stage"] for number, record in records.items()}, date_order)
    base_stock = {}
    demand = {}
    lots = {}
    for name, rows in periods.rows.items():
        faults += _faults_over_periods(columns, {number: records[number] for number in rows})
        first = records[rows[0]]
        lots[name] = first.get("order_quantity")
        base_stock[name] = [records[number]["base_stock"] for number in rows]
        if "demand" in first:
            demand[name] = [records[number].get("demand") for number in rows]
    if faults:
        raise InputError(faults)
    schedule = {"dates": periods.dates, "until": periods.until, "base_stock": base_stock, "demand": demand}
    return scheduled_plan({"schedule": schedule, "order_quantity": lots}, columns.grid.source)


def _faults_in_row(columns: Columns, number: int, record: Mapping[str, Any]) -> list[Fault]:
    if "base_stock" not in record:
        return [columns.fault(number, "base_stock", "is missing", FaultKind.MISSING)]
    for key, check in _CHECKS.items():
        try:
            check(record.get(key, 0))
        except ValueError as error:
            return [columns.fault(number, key, str(error), kind_of(error))]
    level = record["base_stock"]
    point = record.get("reorder_point")
    lot = record.get("order_quantity") or 1
    if point is None or point + lot == level:
        return []
    cause = (
        f"is {level:g}, but the reorder_point of {point:g} and lots of {lot:g} "
        f"make it {point + lot:g}; change one to match, or leave the reorder_point empty"
    )
    return [columns.fault(number, "base_stock", cause, FaultKind.CONFLICT)]


def _faults_over_periods(columns: Columns, records: _Records) -> list[Fault]:
    """One stage has the same lot in all its rows, and a forecast in all or none."""
    first_row = min(records)
    lot = records[first_row].get("order_quantity")
    has_forecast = any("demand" in record for record in records.values())
    faults = []
    for number, record in records.items():
        if record.get("order_quantity") != lot:
            cause = f"differs from row {first_row}, and a stage's lot must be the same in all periods"
            faults.append(columns.fault(number, "order_quantity", cause, FaultKind.CONFLICT))
        if has_forecast and "demand" not in record:
            faults.append(columns.fault(number, "demand", "is missing", FaultKind.MISSING))
    return faults
