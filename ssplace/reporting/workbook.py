"""A result's tables as files hold them: headed by keys, with every row and every digit."""

from dataclasses import replace
from typing import Any

from ssplace.io.saved_headings import RESULT_COLUMNS
from ssplace.io.tables.grids import Styled
from ssplace.reporting import sheets as shown
from ssplace.reporting.sheets import Column, Sheet, View
from ssplace.result import Result

_LABELS = ("item", "location", "description")
_TODAY = ("today_reorder_point", "today_order_quantity")
# The columns that a planner reads first. The others follow as in the CSV file.
_FIRST = (
    "reorder_point",
    "order_quantity",
    *_TODAY,
    "safety_stock",
    "on_hand",
    "stock_value",
    "cover",
    "fill_rate",
    "service_level",
    "lead_time",
    "review_period",
    "demand_rate",
    "holding_cost",
    "ordering_cost",
)
_SHARES = ("service_level", "fill_rate", "fill_rate_halfwidth", "off_the_shelf")
_COUNTS = ("base_stock", "reorder_point", "order_quantity", *_TODAY)

_WHOLE = "#,##0"
_FORMATS = {
    shown.percent: "0.00%",
    shown.percent_margin: "0.00%",
    shown.share: "0.0%",
    shown.count: _WHOLE,
    shown.signed: "+#,##0.00;-#,##0.00;0",
}
# Two decimals would hide a column whose numbers are all below this.
_SMALL = 0.1


def plan_table(result: Result) -> Sheet:
    """One table that stands on its own as a CSV file, and that `load_plan` reads back."""
    today = result.baselines.get("current")
    points = (today and today.reorder_point) or {}
    widths = result.simulation.fill_rate_halfwidth if result.simulation else {}
    records = []
    for name, stage in result.stages.items():
        values = vars(stage) | {"stage": name, "fill_rate_halfwidth": widths.get(name)}
        if today and name in points:
            values["today_reorder_point"] = points[name]
            values["today_order_quantity"] = today.base_stock[name] - points[name]
        records.append(values)

    extra = [
        key
        for key in ("stock_value", "ordering_cost", *_TODAY, *_LABELS)
        if any(row.get(key) is not None for row in records)
    ]
    if "location" not in extra and "item" in extra:
        extra.remove("item")
    keys = ["stage", "base_stock", *RESULT_COLUMNS, *extra]
    rows = [[record.get(key) for key in keys] for record in records]
    return Sheet("plan", "Plan", list(map(_column, keys)), rows)


def _column(key: str) -> Column:
    if key in ("stage", *_LABELS):
        return Column(key, key)
    if key in _SHARES:
        return Column(key, key, shown.percent)
    return Column(key, key, shown.count if key in _COUNTS else shown.amount)


def for_planners(plan: Sheet) -> Sheet:
    """The plan's table with the item first, and the reorder point as its first number."""
    keys = [column.key for column in plan.columns]
    if "item" in keys:
        first = [*_LABELS, *_FIRST]
        keys = [*keys[1:], "stage"]
    else:
        first = ["stage", "description", *_FIRST]
    return plan.with_columns(dict.fromkeys([*first, *keys]))


def summary_sheets(view: View) -> list[Sheet]:
    """A view's facts, notes and warnings."""
    rows: list[list[Any]] = [
        ["Name", view.title],
        *([label, text] for label, text in view.facts),
        *(["Note", note] for note in view.notes),
    ]
    summary = Sheet("summary", "Summary", [Column("item", "Item"), Column("value", "Value")], rows)
    if not view.warnings:
        return [summary]
    warnings = [[warning] for warning in view.warnings]
    return [summary, replace(summary, name="warnings", columns=[Column("warning", "Warning")], rows=warnings)]


def rows_of(sheet: Sheet) -> list[list[Any]]:
    """With the keys as the first row."""
    return [[column.key for column in sheet.columns], *sheet.rows]


def styled(sheet: Sheet) -> Styled:
    """With a number format for each column. The names at its left stay in sight."""
    formats = [
        _number_format(column, [row[i] for row in sheet.rows]) for i, column in enumerate(sheet.columns)
    ]
    is_located = [column.key for column in sheet.columns[:2]] == ["item", "location"]
    return Styled(rows_of(sheet), formats, frozen_columns=2 if is_located else 1)


def _number_format(column: Column, values: list[Any]) -> str | None:
    numbers = [value for value in values if isinstance(value, int | float) and not isinstance(value, bool)]
    if not numbers:
        return None
    if column.show in _FORMATS:
        return _FORMATS[column.show]
    if all(float(number).is_integer() for number in numbers):
        return _WHOLE
    if max(map(abs, numbers)) < _SMALL:
        return "0.0000"
    return "#,##0.00"
