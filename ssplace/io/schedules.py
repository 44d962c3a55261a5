"""Reading a saved schedule: from a result in JSON, a CSV file, or a workbook's sheet "schedule"."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ssplace.errors import Fault, InputError
from ssplace.io.reading import is_ignored, muted, warn
from ssplace.io.tables import grids
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.grids import TableGrid
from ssplace.io.tables.headings import matches
from ssplace.io.tables.saved_dates import days_in_column, starts_with
from ssplace.io.tables.schema import Schema
from ssplace.io.tables.workbooks import Workbook
from ssplace.io.text import read_document
from ssplace.plans.schedules import DatedLevels, ScheduledPlan

SHEET = "schedule"
# The columns of a saved schedule, which has a row for each stage and period. The first three mark it.
COLUMNS = ("stage", "date", "base_stock", "until", "reorder_point", "order_quantity", "demand", "fill_rate")

_SCHEMA = Schema(
    kinds={
        "stage": "text",
        **dict.fromkeys(("base_stock", "reorder_point", "order_quantity", "demand"), "number"),
        **dict.fromkeys(("date", "until", "fill_rate"), "ignored"),
    },
    required=COLUMNS[:3],
    has_totals=False,
)


def read_schedule(path: Path) -> ScheduledPlan | None:
    """The plan in a file, if it has a schedule. Call it inside a `reading`, which collects the warnings."""
    if path.suffix.lower() not in (*grids.WORKBOOKS, ".csv", ".tsv"):
        document = read_document(path)
        return scheduled_plan(document, str(path)) if has_schedule(document) else None
    grid = _table(path)
    return scheduled_plan(_as_document(grid), grid.source) if grid else None


def has_schedule(document: object) -> bool:
    """A plain plan may have a stage that is called "schedule", whose value is a number."""
    return isinstance(document, Mapping) and isinstance(document.get("schedule"), Mapping)


def scheduled_plan(document: Mapping[str, Any], source: str) -> ScheduledPlan:
    """From the keys of a saved result."""
    try:
        schedule = DatedLevels.parsed(document["schedule"])
    except ValueError as error:
        raise InputError(f"schedule: {error}", source) from None
    stages = _table_under(document, "stages")
    lots = {name: _table_under(stages, name).get("order_quantity") for name in stages}
    plan = ScheduledPlan(schedule, lots | _table_under(document, "order_quantity"))
    # Where these differ from the schedule's first levels, using the plan says so.
    plan.update(_table_under(document, "base_stock"))
    return plan


def _table_under(document: Mapping[str, Any], key: str) -> dict[str, Any]:
    found = document.get(key)
    return dict(found) if isinstance(found, Mapping) else {}


def _table(path: Path) -> TableGrid | None:
    def is_heading(cell: str) -> bool:
        return bool(matches(cell, _SCHEMA))

    if path.suffix.lower() not in grids.WORKBOOKS:
        with muted():
            start = grids.read_csv(path, is_heading, first=1)
        return grids.read_csv(path, is_heading) if starts_with(start, _SCHEMA.required) else None
    with muted():
        book = Workbook(path)
    titles = [title for title in book.titles if grids.key_of(title) == SHEET and not is_ignored(title)]
    if not titles or not starts_with(book.start(titles[0]), _SCHEMA.required):
        return None
    if len(book.titles) > 1:
        warn(path, f"the levels are read from the sheet {titles[0]!r}, and from no other")
    return book.grid(titles[0])


def _as_document(grid: TableGrid) -> dict[str, Any]:
    """The table, as a result in JSON would hold it."""
    columns = Columns(grid, _SCHEMA)
    faults: list[Fault] = []
    starts = days_in_column(columns, "date", faults)
    ends = days_in_column(columns, "until", faults)
    by_stage: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
    for number in columns.body:
        row = columns.record(number, faults)
        row["date"] = starts.get(number)
        if cause := _fault_in(row, by_stage):
            faults.append(Fault(columns.place(number), cause))
        else:
            by_stage[row["stage"]][row["date"]] = row
    if faults:
        raise InputError(faults)

    days = sorted({day for rows in by_stage.values() for day in rows})
    schedule: dict[str, Any] = {"dates": days, "until": max(ends.values(), default=None)}
    schedule |= {"base_stock": {}, "demand": {}}
    lots = {}
    for name, by_day in by_stage.items():
        if lacking := [day for day in days if day not in by_day]:
            raise InputError(f"has no row for {name!r} from {lacking[0]}", grid.source)
        rows = [by_day[day] for day in days]
        lots[name] = rows[0].get("order_quantity")
        if any(row.get("order_quantity") != lots[name] for row in rows):
            raise InputError(f"the order_quantity of {name!r} must be the same in all periods", grid.source)
        schedule["base_stock"][name] = [row["base_stock"] for row in rows]
        if any("demand" in row for row in rows):
            schedule["demand"][name] = [row.get("demand") for row in rows]
    return {"schedule": schedule, "order_quantity": lots}


def _fault_in(row: Mapping[str, Any], earlier: Mapping[str, Mapping[str, Any]]) -> str | None:
    for key in COLUMNS[:3]:
        if row.get(key) is None:
            return f"{key} is missing"
    if row["date"] in earlier.get(row["stage"], ()):
        return f"a second level for {row['stage']!r} from {row['date']}"
    point = row.get("reorder_point")
    lot = row.get("order_quantity") or 1
    if point is not None and point + lot != row["base_stock"]:
        return (
            f"base_stock is {row['base_stock']:g}, but the reorder_point of {point:g} and lots of {lot:g} "
            f"make it {point + lot:g}; change one to match, or leave the reorder_point empty"
        )
    return None
