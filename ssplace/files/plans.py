"""Plan files: JSON with `base_stock`, or a table with the columns `stage` and `base_stock`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ssplace.errors import Fault, InputError
from ssplace.files import grids
from ssplace.files.atomic import PathLike
from ssplace.files.columns import Columns
from ssplace.files.grids import Grid
from ssplace.files.headings import header_of, matches
from ssplace.files.reading import dismissal, is_ignored, issue, reading, warn
from ssplace.files.text import read_document
from ssplace.files.vocabulary import NAMES, Layout
from ssplace.files.workbooks import Workbook
from ssplace.network import numbers
from ssplace.network.checks import FORMAT, MAX_STAGES, listing

# What a saved result has beside the plan.
RESULT_COLUMNS = (
    "on_hand",
    "backorders",
    "mean_delay",
    "holding_cost",
    "service_level",
    "fill_rate",
    "fill_rate_halfwidth",
)
# Other columns that describe a plan, and do not change it.
_DESCRIPTIONS = (
    *("lead_time", "reorder_point", "safety_stock", "demand_rate", "on_order", "cover"),
    *("delay_variance", "unit_value", "investment", "service_time", "verdict"),
)
_LAYOUT = Layout(
    {"stage": "text", "base_stock": "number", **dict.fromkeys((*RESULT_COLUMNS, *_DESCRIPTIONS), "ignored")},
    ("stage", "base_stock"),
    {"base_stock": "base stock level, order up to, order up to level, basestock level"},
    {"stage": f"name, {NAMES}", "base_stock": "target stock, target stock level, stock level, level"},
    screen="features",
)


def load_plan(source: PathLike, *, ignore: Sequence[str] = ()) -> dict[str, int]:
    """The base-stock level of each stage, from a plan file or any saved result: JSON, CSV or xlsx.

    Args:
        ignore: names of columns and sheets to leave unread.
    """
    path, notes = Path(source), list[str]()
    try:
        with reading(path, ignore) as notes:
            return _plan(path)
    finally:
        issue(notes)


def _plan(path: Path) -> dict[str, int]:
    grids.check_readable(path)
    faults: list[Fault] = []
    tabular = path.suffix.lower() in (*grids.WORKBOOKS, ".csv", ".tsv")
    plan: dict[str, int] = {}
    for place, name, level in _from_table(path, faults) if tabular else _from_document(path):
        try:
            if name in plan:
                raise ValueError(f"a second level for {name!r}")
            plan[name] = numbers.whole(level)
        except ValueError as error:
            faults.append(Fault(place, str(error)))
    if faults:
        raise InputError(faults, "" if tabular else str(path))
    return plan


def _from_document(path: Path) -> list[tuple[str, str, Any]]:
    document = read_document(path)
    if not isinstance(document, dict) or not isinstance(document.get("base_stock"), dict):
        raise InputError('a plan file needs "base_stock", with a level for each stage name', str(path))
    if document.get("format", FORMAT) not in range(1, FORMAT + 1):
        raise InputError(
            f"has format {document['format']!r}, and this release reads format {FORMAT}", str(path)
        )
    if document.get("status") in ("infeasible", "no_solution"):
        raise InputError(f"holds no plan: its status is {document['status']!r}", str(path))
    return [(f"base_stock of {name!r}", name, level) for name, level in document["base_stock"].items()]


def _plan_sheet(book: Workbook) -> Grid:
    """The sheet named plan, or else the first with a plan's header."""
    dismissed = [title for title in book.titles if is_ignored(title)]
    titles = [title for title in book.titles if title not in dismissed]
    if dismissed:
        warn(book.path, f"sheets are ignored as asked: {listing(dismissed)}")
    named = [title for title in titles if grids.key_of(title) == "plan"]
    if len(named) > 1:
        cause = (
            f"has both {named[0]!r} and {named[1]!r}; rename the one not to read, or {dismissal(named[1])}"
        )
        raise InputError(cause, str(book.path))
    found = named or [title for title in titles if header_of(book.start(title), _LAYOUT)]
    if not found:
        raise InputError(f"has no sheet with the columns {listing(_LAYOUT.required)}", str(book.path))
    if found[1:]:
        warn(book.path, f"the plan is read from the sheet {found[0]!r}, and not from {listing(found[1:])}")
    return book.grid(found[0], MAX_STAGES)


def _from_table(path: Path, faults: list[Fault]) -> list[tuple[str, str, Any]]:
    if path.suffix.lower() in grids.WORKBOOKS:
        grid = _plan_sheet(Workbook(path))
    else:
        grid = grids.read_csv(path, lambda cell: matches(cell, _LAYOUT), most=MAX_STAGES)
    columns, entries = Columns(grid, _LAYOUT), []
    for number in columns.body:
        record = columns.record(number, faults)
        faults += [
            Fault(columns.place(number, key), "is missing")
            for key in ("stage", "base_stock")
            if key not in record
        ]
        if record.get("stage") is not None and record.get("base_stock") is not None:
            entries.append((columns.place(number, "base_stock"), record["stage"], record["base_stock"]))
    return entries
