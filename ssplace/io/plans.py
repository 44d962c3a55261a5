"""Plan files: JSON or a table, with each stage's base stock, reorder point, or minimum and maximum."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ssplace.errors import BadValue, Fault, FaultKind, InputError, kind_of
from ssplace.io.atomic import PathLike
from ssplace.io.plan_columns import PLAN
from ssplace.io.plan_tables import PlanTable, open_plan_table
from ssplace.io.reading import issue, reading
from ssplace.io.schedules import has_schedule, schedule_in, scheduled_plan
from ssplace.io.tables import cells, grids
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.filters import Where
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.mapping import ColumnNames, guide_for
from ssplace.io.text import read_document, table_under
from ssplace.network import numbers
from ssplace.network.keys import FORMAT
from ssplace.plans.erps import as_erp_means
from ssplace.plans.policies import KEYS, LEVEL_KEYS, Policy, Terms, plan_of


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
    date_order: str | None = None,
) -> dict[str, Any]:
    """The base-stock level of each stage, from a plan file or any saved result: JSON, CSV or xlsx.

    Reorder points need a network's lots to become levels, so a file that has only those gives
    `{"reorder_point": {stage: point}}`. Whatever takes a plan takes that too.

    Args:
        ignore: names of columns and sheets to leave unread.
        column, mapping, where, encoding: how the file is to be read, as in `load`.
        erp: "odoo", "odoo18" or "erpnext", for an export whose numbers follow that system's rule.
        current: whether it is today's plan, in which a row with no level is an item that has none yet.
        date_order: "dmy", "mdy", "ymd", "ym" or "yw", where a schedule's dates do not show it.
    """
    path = Path(source)
    notes: list[str] = []
    try:
        with reading(path, ignore) as notes:
            guide = guide_for(None, mapping, column, where, encoding=encoding, date_order=date_order)
            plan = as_erp_means(read_plan(path, guide, current), erp)
            guide.check_filters()
            return plan
    finally:
        issue(notes)


def read_plan(path: Path, guide: Guide, current: bool = False) -> dict[str, Any]:
    """What `load_plan` returns. Call it inside a `reading`, which collects the warnings."""
    grids.check_readable(path)
    faults: list[Fault] = []
    if not grids.is_table(path):
        document = read_document(path)
        if has_schedule(document):
            return scheduled_plan(document, str(path))
        return _plan(_document_rows(document, path), faults, str(path))

    table = open_plan_table(path, guide)
    if table.is_schedule:
        return schedule_in(table, guide.settings.get("date_order"))
    # The faults of a table name their file themselves.
    return _plan(_table_rows(table, current, faults), faults, "")


def _plan(rows: Iterable[_PlanRow], faults: list[Fault], source: str) -> dict[str, Any]:
    """`faults` are those that reading the rows finds."""
    policies: dict[str, Policy] = {}
    for row in rows:
        policies[row.name] = _policy(row, row.name in policies, faults)
    if faults:
        raise InputError(faults, source)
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


def _document_rows(document: Any, path: Path) -> Iterator[_PlanRow]:
    tables = {key: table_under(document, key) for key in KEYS}
    _check_document(document, path)
    saved_stages = table_under(document, "stages")
    for name in tables["base_stock"] | tables["reorder_point"] | tables["minimum"]:
        saved = table_under(saved_stages, name)
        values = {key: value for key, value in saved.items() if value is not None and key != "base_stock"}
        values |= {key: table[name] for key, table in tables.items() if name in table}
        yield _PlanRow(name, values, partial(_place_in_document, name))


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


def _table_rows(table: PlanTable, current: bool, faults: list[Fault]) -> Iterator[_PlanRow]:
    columns = table.columns
    for number, record in table.records(faults, current):
        values = _figures(columns, number) | record
        if _is_point_edited(columns, values):
            del values["base_stock"]
        yield _PlanRow(record["stage"], values, partial(columns.place, number), table.terms)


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
