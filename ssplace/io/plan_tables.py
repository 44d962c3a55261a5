"""Finding a plan's table in a file, and telling who wrote it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ssplace.errors import CaveatKind, Fault, FaultKind, InputError, listing
from ssplace.io import erp_headings
from ssplace.io.networks.exports.measures import known_unit
from ssplace.io.networks.exports.status import check_blank_flags
from ssplace.io.networks.unread import objection
from ssplace.io.plan_columns import PLAN, SCHEDULE
from ssplace.io.reading import dismissal, is_ignored, keep, muted, warn
from ssplace.io.saved_headings import SCHEDULE_SHEET, is_saved_plan
from ssplace.io.tables import grids, units
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.grids import TableGrid
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.headings import Header, assigned, header_of, matches
from ssplace.io.tables.margins import may_be_total
from ssplace.io.tables.workbooks import Workbook
from ssplace.network.keys import MAX_STAGES
from ssplace.network.names import stage_name
from ssplace.network.numbers import folded
from ssplace.plans.policies import KEYS, LEVEL_KEYS, Terms

_NEEDED = "'stage', and 'base_stock' or 'reorder_point', or 'minimum' and 'maximum'"


class PlanTable(NamedTuple):
    """A table whose header is a plan's."""

    columns: Columns
    terms: Terms
    # Whether a stage's name is made of a row's item and its location.
    is_located: bool

    @property
    def is_schedule(self) -> bool:
        return self.columns.layout is SCHEDULE

    def records(self, faults: list[Fault], current: bool = False) -> Iterator[tuple[int, dict[str, Any]]]:
        """The rows that have a stage and a level, by number. The others add to `faults`.

        In the `current` plan, a row with no level is an item that has none yet.
        """
        columns = self.columns
        level_keys = [key for key in LEVEL_KEYS if key in columns.index]
        for number in columns.body:
            record = columns.record(number, faults)
            missing = []
            if "stage" not in record:
                missing.append("stage")
            if record.keys().isdisjoint(level_keys):
                if current and "maximum" not in record:
                    continue
                missing.append(level_keys[0])
            faults += (columns.fault(number, key, "is missing", FaultKind.MISSING) for key in missing)
            if missing or None in record.values():
                continue
            if self.is_located:
                record["stage"] = stage_name(record["stage"], record.get("location"))
            yield number, record


def open_plan_table(path: Path, guide: Guide) -> PlanTable:
    """From a CSV file or a workbook. Call it inside a `reading`, which collects the warnings."""
    if path.suffix.lower() in grids.WORKBOOKS:
        grid = _plan_sheet(Workbook(path), guide)
    else:
        grid = grids.read_csv(path, partial(_is_heading, guide))
    header = header_of(grid, PLAN)
    terms = Terms.UNKNOWN
    like_totals = None
    if header and is_saved_plan(header.headings):
        terms = Terms.OURS
        like_totals = _saved_stages_like_totals(grid, header)
        grid = _with_item_as_stage(grid, header)
        # What a mapping file says of plans is about the user's own, and not about those that we save.
        if guide.describes("plan"):
            guide = Guide(filters=guide.filters)
    elif header and erp_headings.is_from_erpnext(header):
        terms = Terms.ERPNEXT
        grid = erp_headings.with_items_filled(grid, header, PLAN)

    columns = _columns(grid, guide, like_totals)
    if terms is Terms.UNKNOWN and _has_odoo_headings(columns):
        terms = Terms.LIKE_ODOO
    names_places = any(entry.table == "plan" and entry.key == "location" for entry in guide.columns)
    return PlanTable(columns, terms, names_places or _has_item_at_several_places(columns))


def _columns(grid: TableGrid, guide: Guide, like_totals: set[str] | None) -> Columns:
    is_dated = header_of(guide.applied(grid, "plan", SCHEDULE, check=False), SCHEDULE)
    layout = SCHEDULE if is_dated else PLAN
    grid = guide.applied(grid, "plan", layout)
    if not _has_header(grid):
        raise InputError(f"has no header row with {_NEEDED}", grid.source)
    columns = _schedule_columns(grid, like_totals) if is_dated else None
    if columns is None:
        grids.check_length(grid.source, len(grid.rows), MAX_STAGES)
        columns = Columns(grid, PLAN, like_totals, objection)
    if columns.index.keys().isdisjoint(LEVEL_KEYS):
        cause = "needs the column for 'base_stock' or 'reorder_point', so it cannot be ignored"
        raise InputError(cause, grid.source)
    _check_single_units(columns)
    check_blank_flags(columns)
    return columns


def _schedule_columns(grid: TableGrid, like_totals: set[str] | None) -> Columns | None:
    """None where a table's dates only say when its levels were set, or for how long they hold.

    A schedule has several rows for a stage, or else one period with its end and its forecast.
    """
    with muted() as caveats:
        columns = Columns(grid, SCHEDULE, like_totals, objection)
    has_several = len(set(_points(columns))) < len(columns.body)
    if not (has_several or columns.index.keys() >= {"until", "demand"}):
        return None
    for caveat in caveats:
        keep(caveat)
    return columns


def _with_item_as_stage(grid: TableGrid, header: Header) -> TableGrid:
    """Our file of minimums heads its stages "item", which is no guess that needs a warning."""
    row = grid.rows[header.first_row]
    if "stage" in map(grids.key_of, row):
        return grid
    renamed = ["stage" if heading == "item" else heading for heading in row]
    return replace(grid, rows=grid.rows | {header.first_row: renamed})


def _is_heading(guide: Guide, cell: str) -> bool:
    return bool(matches(cell, PLAN)) or guide.is_heading(cell)


def _has_header(grid: TableGrid) -> bool:
    header = header_of(grid, PLAN)
    return header is not None and not header.names.isdisjoint(LEVEL_KEYS)


def _plan_sheet(book: Workbook, guide: Guide) -> TableGrid:
    """The sheet named schedule if it has levels, or that named plan, or else the first that has any."""

    def has_levels(title: str) -> bool:
        return _has_header(guide.applied(book.start(title), "plan", PLAN, check=False))

    dismissed = [title for title in book.titles if is_ignored(title)]
    if dismissed:
        warn(book.path, f"sheets are ignored as asked: {listing(dismissed)}", CaveatKind.HEADING)
    titles = [title for title in book.titles if title not in dismissed]

    for title in titles:
        if grids.key_of(title) == SCHEDULE_SHEET and has_levels(title):
            if len(titles) > 1:
                warn(book.path, f"the levels are read from the sheet {title!r}, and from no other")
            return book.grid(title)

    found = [title for title in titles if grids.key_of(title) == "plan"]
    if len(found) > 1:
        advice = f"rename the one not to read, or {dismissal(found[1])}"
        raise InputError(f"has both {found[0]!r} and {found[1]!r}; {advice}", str(book.path))
    found = found or list(filter(has_levels, titles))
    if not found:
        raise InputError(f"has no sheet with the columns {_NEEDED}", str(book.path))

    first, *others = found
    if others:
        warn(book.path, f"the plan is read from the sheet {first!r}, and not from {listing(others)}")
    return book.grid(first, MAX_STAGES)


def _saved_stages_like_totals(grid: TableGrid, header: Header) -> set[str] | None:
    """The folded names such as "total" in a saved result, where a mean delay shows them to be stages."""
    index = {match.name: column for column, match in assigned(header.headings, PLAN).items()}
    if "mean_delay" not in index:
        return None
    width = len(header.headings)
    rows = (row + [None] * (width - len(row)) for row in grid.rows.values())
    names = [str(row[index["stage"]]) for row in rows if row[index["mean_delay"]] is not None]
    return {folded(name) for name in names if may_be_total(name)} or None


def _check_single_units(columns: Columns) -> None:
    for key in columns.index.keys() & KEYS:
        heading = columns.label(key)
        for unit in map(known_unit, units.BRACKETS.findall(heading)):
            if unit and unit.is_pack:
                cause = f"{heading!r} counts in packs; give the plan in the stages' own units"
                raise InputError(cause, columns.grid.source)


def _has_odoo_headings(columns: Columns) -> bool:
    if "minimum" not in columns.index or not columns.index.keys().isdisjoint(("base_stock", "reorder_point")):
        return False
    return erp_headings.is_odoo_minimum(columns.label("minimum"))


def _points(columns: Columns) -> list[tuple[Any, Any]]:
    """Each row's item and location, as they are written."""
    return [(columns.cell(number, "stage"), columns.cell(number, "location")) for number in columns.body]


def _has_item_at_several_places(columns: Columns) -> bool:
    points = {point for point in _points(columns) if None not in point}
    return len({item for item, _ in points}) < len(points)
