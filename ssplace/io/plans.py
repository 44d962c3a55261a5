"""Plan files: JSON or a table, with each stage's base stock, reorder point, or minimum and maximum."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ssplace.errors import BadValue, CaveatKind, Fault, FaultKind, InputError, kind_of, listing
from ssplace.io import erp_headings
from ssplace.io.atomic import PathLike
from ssplace.io.networks.exports.measures import known_unit
from ssplace.io.networks.exports.status import check_blank_flags
from ssplace.io.networks.finding import is_plan
from ssplace.io.networks.unread import objection
from ssplace.io.plan_columns import PLAN
from ssplace.io.reading import dismissal, is_ignored, issue, reading, warn
from ssplace.io.schedules import read_schedule
from ssplace.io.tables import cells, grids, units
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.filters import Where
from ssplace.io.tables.grids import TableGrid
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.headings import header_of, matches
from ssplace.io.tables.mapping import ColumnNames, guide_for
from ssplace.io.tables.margins import may_be_total
from ssplace.io.tables.workbooks import Workbook
from ssplace.io.text import read_document
from ssplace.network import numbers
from ssplace.network.keys import FORMAT, MAX_STAGES
from ssplace.network.names import stage_name
from ssplace.plans.erps import as_erp_means
from ssplace.plans.policies import KEYS, LEVEL_KEYS, Policy, Terms, plan_of

_NEEDED = "'stage', and 'base_stock' or 'reorder_point', or 'minimum' and 'maximum'"


def _lot(value: object) -> int:
    """An ERP writes 0 for no lot."""
    return numbers.whole(value) or 1


_CHECKS: dict[str, Callable[[Any], int]] = {
    "base_stock": numbers.whole,
    "reorder_point": numbers.integer,
    "minimum": numbers.integer,
    "order_quantity": _lot,
    "maximum": numbers.integer,
    "multiple": _lot,
}


class _PlanRow(NamedTuple):
    """What a file says of one stage."""

    name: str
    values: Mapping[str, Any]
    # Where the value of a key stands, for a message.
    place: Callable[[str], str]
    terms: Terms = Terms.UNKNOWN


def load_plan(
    source: PathLike,
    *,
    ignore: Sequence[str] = (),
    column: ColumnNames = None,
    mapping: PathLike | None = None,
    where: Where = None,
    encoding: str | None = None,
    erp: str | None = None,
    current: bool = False,
) -> dict[str, Any]:
    """The base-stock level of each stage, from a plan file or any saved result: JSON, CSV or xlsx.

    Reorder points need a network's lots to become levels, so a file that has only those gives
    `{"reorder_point": {stage: point}}`. Whatever takes a plan takes that too.

    Args:
        ignore: names of columns and sheets to leave unread.
        column, mapping, where, encoding: how the file is to be read, as in `load`.
        erp: "odoo", "odoo18" or "erpnext", for an export whose numbers follow that system's rule.
        current: whether it is today's plan, in which a row with no level is an item that has none yet.
    """
    path = Path(source)
    notes: list[str] = []
    try:
        with reading(path, ignore) as notes:
            guide = guide_for(None, mapping, column, where, encoding=encoding)
            plan = as_erp_means(read_plan(path, guide, current), erp)
            guide.check_filters()
            return plan
    finally:
        issue(notes)


def read_plan(path: Path, guide: Guide, current: bool = False) -> dict[str, Any]:
    """What `load_plan` returns. Call it inside a `reading`, which collects the warnings."""
    grids.check_readable(path)
    if scheduled := read_schedule(path):
        return scheduled
    faults: list[Fault] = []
    is_table = path.suffix.lower() in (*grids.WORKBOOKS, ".csv", ".tsv")
    rows = _table_rows(path, guide, current, faults) if is_table else _document_rows(path)
    policies: dict[str, Policy] = {}
    for row in rows:
        policies[row.name] = _policy(row, row.name in policies, faults)
    if faults:
        # The faults of a table name their file themselves.
        raise InputError(faults, "" if is_table else str(path))
    return plan_of(policies)


def _policy(row: _PlanRow, is_repeated: bool, faults: list[Fault]) -> Policy:
    values: dict[str, Any] = {}
    for key in KEYS:
        if key not in row.values or _is_overruled(key, row.values):
            continue
        try:
            if is_repeated:
                raise BadValue(f"a second level for {row.name!r}", kind=FaultKind.DUPLICATE)
            values[key] = _CHECKS[key](row.values[key])
        except ValueError as error:
            faults.append(Fault(row.place(key), str(error), (), kind_of(error), key, repr(row.name)))
            break
    is_saved = _is_as_saved(row.values, values.get("reorder_point"))
    # In any other table an ID may be a mere count of rows, and would send a rule to the wrong product.
    erp_id = row.values.get("erp_id") if row.terms is Terms.LIKE_ODOO else None
    location = row.values.get("location")
    return Policy(**values, is_saved=is_saved, terms=row.terms, location=location, erp_id=erp_id)


def _is_overruled(key: str, row: Mapping[str, Any]) -> bool:
    """Beside a base stock, a minimum and a maximum are its bounds; beside a reorder point, a minimum is."""
    if key == "minimum" and "reorder_point" in row:
        return True
    return key in ("minimum", "maximum", "multiple") and "base_stock" in row


def _is_as_saved(row: Mapping[str, Any], point: int | None) -> bool:
    """A result's safety stock was worked out from its reorder point, so it shows whether that was edited."""
    if point is None or not row.keys() >= {"on_hand", "mean_delay"}:
        return False
    saved_point = _saved_point(row)
    return saved_point is None or _is_same(saved_point, point)


def _saved_point(row: Mapping[str, Any]) -> float | None:
    figures = ("safety_stock", "demand_rate", "lead_time", "review_period")
    if not all(isinstance(row.get(key), int | float) for key in figures):
        return None
    return row["safety_stock"] - 1 + row["demand_rate"] * (row["lead_time"] + row["review_period"])


def _is_same(worked_out: float, stated: float) -> bool:
    return abs(worked_out - stated) < 0.5 + 1e-8 * abs(stated)


def _document_rows(path: Path) -> Iterator[_PlanRow]:
    document = read_document(path)
    tables = {key: _table_under(document, key) for key in KEYS}
    _check_document(document, path)
    saved_stages = _table_under(document, "stages")
    for name in tables["base_stock"] | tables["reorder_point"] | tables["minimum"]:
        saved = _table_under(saved_stages, name)
        values = {key: value for key, value in saved.items() if value is not None and key != "base_stock"}
        values |= {key: table[name] for key, table in tables.items() if name in table}
        yield _PlanRow(name, values, partial(_place_in_document, name))


def _table_under(document: object, key: str) -> dict[str, Any]:
    """The table of keys that a document has under a key, or else an empty one."""
    if isinstance(document, dict) and isinstance(document.get(key), dict):
        return document[key]
    return {}


def _place_in_document(name: str, key: str) -> str:
    return f"{key} of {name!r}"


def _check_document(document: Any, path: Path) -> None:
    if not isinstance(document, dict) or not any(isinstance(document.get(key), dict) for key in LEVEL_KEYS):
        cause = 'a plan file needs "base_stock" or "reorder_point", with a level for each stage name'
    elif document.get("format", FORMAT) not in range(1, FORMAT + 1):
        cause = f"has format {document['format']!r}, and this release reads format {FORMAT}"
    elif document.get("status") in ("infeasible", "no_solution"):
        cause = f"holds no plan: its status is {document['status']!r}"
    else:
        return
    raise InputError(cause, str(path))


def _table_rows(path: Path, guide: Guide, current: bool, faults: list[Fault]) -> Iterator[_PlanRow]:
    if path.suffix.lower() in grids.WORKBOOKS:
        grid = _plan_sheet(Workbook(path), guide)
    else:
        grid = grids.read_csv(path, partial(_is_heading, guide), most=MAX_STAGES)
    terms = Terms.UNKNOWN
    if is_plan(grid):
        terms = Terms.OURS
    elif erp_headings.is_from_erpnext(grid):
        terms = Terms.ERPNEXT
        grid = erp_headings.with_items_filled(grid)
    # What a mapping file says of plans is about the user's own, and not about those that we save.
    if terms is Terms.OURS and guide.describes("plan"):
        guide = Guide(filters=guide.filters)

    columns = _open_table(grid, guide)
    if terms is Terms.UNKNOWN and _has_odoo_headings(columns):
        terms = Terms.LIKE_ODOO
    names_places = any(entry.table == "plan" and entry.key == "location" for entry in guide.columns)
    is_located = names_places or _has_item_at_several_places(columns)
    for number, record in _records(columns, current, faults):
        name = stage_name(record["stage"], record.get("location") if is_located else None)
        values = _figures(columns, number) | record
        if _is_point_edited(columns, values):
            del values["base_stock"]
        yield _PlanRow(name, values, partial(columns.place, number), terms)


def _has_odoo_headings(columns: Columns) -> bool:
    if "minimum" not in columns.index or not columns.index.keys().isdisjoint(("base_stock", "reorder_point")):
        return False
    return erp_headings.is_odoo_minimum(columns.label("minimum"))


def _has_item_at_several_places(columns: Columns) -> bool:
    rows = [(columns.cell(number, "stage"), columns.cell(number, "location")) for number in columns.body]
    points = {row for row in rows if None not in row}
    return len({item for item, _ in points}) < len(points)


def _is_point_edited(columns: Columns, row: Mapping[str, Any]) -> bool:
    """Whether a workbook that we saved, with the reorder point first, has only that changed.

    Its base stock is then out of date. The safety stock shows which reorder point was saved.
    """
    if not row.keys() >= {"base_stock", "reorder_point", "order_quantity"}:
        return False
    saved_point = _saved_point(row)
    if saved_point is None or columns.index["base_stock"] < columns.index["reorder_point"]:
        return False
    is_level_as_saved = _is_same(saved_point + row["order_quantity"], row["base_stock"])
    return is_level_as_saved and not _is_same(saved_point, row["reorder_point"])


def _open_table(grid: TableGrid, guide: Guide) -> Columns:
    grid = guide.applied(grid, "plan", PLAN)
    if not _has_header(grid):
        raise InputError(f"has no header row with {_NEEDED}", grid.source)
    columns = Columns(grid, PLAN, _saved_stages_like_totals(grid), objection)
    if columns.index.keys().isdisjoint(LEVEL_KEYS):
        cause = "needs the column for 'base_stock' or 'reorder_point', so it cannot be ignored"
        raise InputError(cause, grid.source)
    _check_meaning(columns)
    return columns


def _is_heading(guide: Guide, cell: str) -> bool:
    return bool(matches(cell, PLAN)) or guide.is_heading(cell)


def _has_header(grid: TableGrid) -> bool:
    header = header_of(grid, PLAN)
    return header is not None and not header.names.isdisjoint(LEVEL_KEYS)


def _plan_sheet(book: Workbook, guide: Guide) -> TableGrid:
    """The sheet named plan, or else the first with a plan's header."""
    dismissed = [title for title in book.titles if is_ignored(title)]
    if dismissed:
        warn(book.path, f"sheets are ignored as asked: {listing(dismissed)}", CaveatKind.HEADING)
    titles = [title for title in book.titles if title not in dismissed]

    found = [title for title in titles if grids.key_of(title) == "plan"]
    if len(found) > 1:
        advice = f"rename the one not to read, or {dismissal(found[1])}"
        raise InputError(f"has both {found[0]!r} and {found[1]!r}; {advice}", str(book.path))
    if not found:
        starts = {title: guide.applied(book.start(title), "plan", PLAN, check=False) for title in titles}
        found = [title for title, start in starts.items() if _has_header(start)]
    if not found:
        raise InputError(f"has no sheet with the columns {_NEEDED}", str(book.path))

    first, *others = found
    if others:
        warn(book.path, f"the plan is read from the sheet {first!r}, and not from {listing(others)}")
    return book.grid(first, MAX_STAGES)


def _saved_stages_like_totals(grid: TableGrid) -> set[str] | None:
    """The folded names such as "total" in a saved result, where a mean delay shows them to be stages."""
    header, *rows = grid.rows.values()
    if not is_plan(grid) or "mean_delay" not in header:
        return None
    column = header.index("mean_delay")
    names = [str(row[0]) for row in rows if column < len(row) and row[column] is not None]
    return {numbers.folded(name) for name in names if may_be_total(name)} or None


def _check_meaning(columns: Columns) -> None:
    """Levels count in single units, and every row that is read is in use."""
    for key in columns.index.keys() & KEYS:
        heading = columns.label(key)
        for unit in map(known_unit, units.BRACKETS.findall(heading)):
            if unit and unit.is_pack:
                cause = f"{heading!r} counts in packs; give the plan in the stages' own units"
                raise InputError(cause, columns.grid.source)
    check_blank_flags(columns)


def _records(columns: Columns, current: bool, faults: list[Fault]) -> Iterator[tuple[int, dict[str, Any]]]:
    """The rows that have a stage and a level, by number. The others add to `faults`."""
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
        for key in missing:
            faults.append(
                Fault(columns.place(number, key), "is missing", (), FaultKind.MISSING, key, f"row {number}")
            )
        if not missing and None not in record.values():
            yield number, record


def _figures(columns: Columns, number: int) -> dict[str, float | None]:
    """The numbers that describe a plan. They are no input, so one that cannot be read is no fault."""
    figures: dict[str, float | None] = {}
    for key in columns.index:
        if columns.kinds[key] != "ignored" or key in PLAN.labels:
            continue
        cell = columns.cell(number, key)
        mark = "," if isinstance(cell, str) and "," in cell else "."
        try:
            figures[key] = cells.number(cell, mark)
        except ValueError:
            figures[key] = None
    return figures
