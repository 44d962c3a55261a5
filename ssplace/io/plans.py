"""Plan files: JSON or a table, with each stage's `base_stock` or `reorder_point`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

from ssplace.errors import Fault, InputError
from ssplace.io.atomic import PathLike
from ssplace.io.networks.exports.layouts import is_located
from ssplace.io.networks.finding import is_plan
from ssplace.io.places import stage_name
from ssplace.io.reading import dismissal, is_ignored, issue, reading, warn
from ssplace.io.tables import cells, grids
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.filters import Where
from ssplace.io.tables.grids import Grid
from ssplace.io.tables.headings import header_of, matches
from ssplace.io.tables.mapping import ColumnNames, Guide, guide_for
from ssplace.io.tables.workbooks import Workbook
from ssplace.io.text import read_document
from ssplace.io.unread import objection
from ssplace.io.vocabulary import LOT, NAMES, PLACES, Layout
from ssplace.network import numbers
from ssplace.network.checks import FORMAT, MAX_STAGES, listing
from ssplace.network.plans import KEYS, AnnotatedPlan, Policy

# What a saved result has beside the plan.
RESULT_COLUMNS = (
    "on_hand",
    "backorders",
    "mean_delay",
    "holding_cost",
    "service_level",
    "fill_rate",
    "fill_rate_halfwidth",
    *("reorder_point", "order_quantity", "review_period", "safety_stock", "lead_time", "demand_rate"),
    *("on_order", "cover", "waiting_cost", "off_the_shelf"),
)
# Other columns that describe a plan, and do not change it.
_DESCRIPTIONS = ("delay_variance", "unit_value", "investment", "service_time", "verdict")
_LAYOUT = Layout(
    {
        "stage": "text",
        **dict.fromkeys((*RESULT_COLUMNS, *_DESCRIPTIONS), "ignored"),
        **dict.fromkeys(KEYS, "number"),
    },
    ("stage",),
    {
        "base_stock": "base stock level, order up to, order up to level, basestock level",
        "reorder_point": "reorder level, re order point, re order level, order point, rop, meldebestand",
        "order_quantity": f"{LOT}, lot",
    },
    {"stage": f"name, {NAMES}", "base_stock": "target stock, target stock level, stock level, level"},
    screen="features",
)
_BY_ITEM = replace(
    _LAYOUT, kinds={**_LAYOUT.kinds, "location": "text"}, aliases={**_LAYOUT.aliases, "location": PLACES}
)
_NEEDED = "'stage', and 'base_stock' or 'reorder_point'"
_CHECKS: dict[str, Callable[[Any], int]] = dict(
    zip(KEYS, (numbers.whole, numbers.integer, lambda lot: numbers.whole(lot) or 1), strict=True)
)

# A stage's name, what the file says of it, and the place of each key.
_Entry = tuple[str, Mapping[str, Any], Callable[[str], str]]


def load_plan(
    source: PathLike,
    *,
    ignore: Sequence[str] = (),
    column: ColumnNames = None,
    mapping: PathLike | None = None,
    where: Where = None,
    encoding: str | None = None,
) -> dict[str, Any]:
    """The base-stock level of each stage, from a plan file or any saved result: JSON, CSV or xlsx.

    Reorder points need a network's lots to become levels, so a file that has only those gives
    `{"reorder_point": {stage: point}}`. Whatever takes a plan takes that too.

    Args:
        ignore: names of columns and sheets to leave unread.
        column, mapping, where, encoding: how the file is to be read, as in `load`.
    """
    path, notes = Path(source), list[str]()
    try:
        with reading(path, ignore) as notes:
            guide = guide_for(None, mapping, column, where, encoding=encoding)
            plan = read_plan(path, guide)
            guide.check_filters()
            return plan
    finally:
        issue(notes)


def read_plan(path: Path, guide: Guide) -> dict[str, Any]:
    """Inside a reading."""
    return _as_plan(_policies(path, guide))


def _as_plan(policies: dict[str, Policy]) -> dict[str, Any]:
    given = {key: {n: v for n, p in policies.items() if (v := getattr(p, key)) is not None} for key in KEYS}
    if not given["reorder_point"] and not given["order_quantity"]:
        return given["base_stock"]
    return (
        AnnotatedPlan(policies) if given["base_stock"] else {k: found for k, found in given.items() if found}
    )


def _policies(path: Path, guide: Guide) -> dict[str, Policy]:
    grids.check_readable(path)
    faults: list[Fault] = []
    tabular = path.suffix.lower() in (*grids.WORKBOOKS, ".csv", ".tsv")
    policies: dict[str, Policy] = {}
    for name, row, place in _from_table(path, guide, faults) if tabular else _from_document(path):
        values: dict[str, int] = {}
        for key in (key for key in KEYS if key in row):
            try:
                if name in policies and not values:
                    raise ValueError(f"a second level for {name!r}")
                values[key] = _CHECKS[key](row[key])
            except ValueError as error:
                faults.append(Fault(place(key), str(error)))
                break
        policies[name] = Policy(**values, is_saved=_is_as_saved(row, values.get("reorder_point")))
    if faults:
        raise InputError(faults, "" if tabular else str(path))
    return policies


def _is_as_saved(row: Mapping[str, Any], point: int | None) -> bool:
    """A result's safety stock was worked out from its reorder point, so it shows whether that was edited."""
    if point is None or not row.keys() >= {"on_hand", "mean_delay"}:
        return False
    figures = [row.get(key) for key in ("safety_stock", "demand_rate", "lead_time", "review_period")]
    if not all(isinstance(figure, int | float) for figure in figures):
        return True
    safety, rate, lead, review = cast(list[float], figures)
    return abs(safety - 1 + rate * (lead + review) - point) < 0.5 + 1e-8 * abs(point)


def _from_document(path: Path) -> list[_Entry]:
    document = read_document(path)
    parts = {k: v for k in KEYS if isinstance(document, dict) and isinstance(v := document.get(k), dict)}
    if not parts.keys() & KEYS[:2]:
        raise InputError(
            'a plan file needs "base_stock" or "reorder_point", with a level for each stage name', str(path)
        )
    if document.get("format", FORMAT) not in range(1, FORMAT + 1):
        raise InputError(
            f"has format {document['format']!r}, and this release reads format {FORMAT}", str(path)
        )
    if document.get("status") in ("infeasible", "no_solution"):
        raise InputError(f"holds no plan: its status is {document['status']!r}", str(path))
    stages = found if isinstance(found := document.get("stages"), dict) else {}

    def entry(name: str) -> _Entry:
        saved = stages[name] if isinstance(stages.get(name), dict) else {}
        row = {key: value for key, value in saved.items() if value is not None and key != "base_stock"}
        row |= {key: part[name] for key, part in parts.items() if name in part}
        return name, row, lambda key: f"{key} of {name!r}"

    return [entry(name) for name in parts.get("base_stock", {}) | parts.get("reorder_point", {})]


def _has_header(grid: Grid) -> bool:
    return bool((header := header_of(grid, _LAYOUT)) and header.names.intersection(KEYS[:2]))


def _plan_sheet(book: Workbook, guide: Guide) -> Grid:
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
    found = named or [
        title
        for title in titles
        if _has_header(guide.applied(book.start(title), "plan", _LAYOUT, check=False))
    ]
    if not found:
        raise InputError(f"has no sheet with the columns {_NEEDED}", str(book.path))
    if found[1:]:
        warn(book.path, f"the plan is read from the sheet {found[0]!r}, and not from {listing(found[1:])}")
    return book.grid(found[0], MAX_STAGES)


def _from_table(path: Path, guide: Guide, faults: list[Fault]) -> list[_Entry]:
    if path.suffix.lower() in grids.WORKBOOKS:
        grid = _plan_sheet(Workbook(path), guide)
    else:
        grid = grids.read_csv(
            path, lambda cell: matches(cell, _LAYOUT) or guide.is_heading(cell), most=MAX_STAGES
        )
    # What a mapping file says of plans is about the user's own, and not about those that we save.
    guide = Guide(filters=guide.filters) if is_plan(grid) and guide.describes("plan") else guide
    has_places = any(entry.table == "plan" and entry.key == "location" for entry in guide.columns)
    layout = _BY_ITEM if has_places or is_located(grid, guide) else _LAYOUT
    grid = guide.applied(grid, "plan", layout)
    if not _has_header(grid):
        raise InputError(f"has no header row with {_NEEDED}", grid.source)
    columns, entries = Columns(grid, layout, objection=objection), list[_Entry]()
    if not (levels := [key for key in KEYS[:2] if key in columns.index]):
        raise InputError(
            "needs the column for 'base_stock' or 'reorder_point', so it cannot be ignored", grid.source
        )
    for number in columns.body:
        record = columns.record(number, faults)
        missing = ["stage"] * ("stage" not in record) + levels[:1] * record.keys().isdisjoint(levels)
        faults += [Fault(columns.place(number, key), "is missing") for key in missing]
        if not missing and None not in record.values():
            name = stage_name(record["stage"], record.get("location"))
            entries.append((name, _figures(columns, number) | record, partial(columns.place, number)))
    return entries


def _figures(columns: Columns, number: int) -> dict[str, float | None]:
    """The numbers that describe a plan. They are no input, so one that cannot be read is no fault."""
    figures: dict[str, float | None] = {}
    for key, column in columns.index.items():
        if columns.kinds[key] == "ignored":
            cell = columns.body[number][column]
            try:
                figures[key] = cells.number(cell, "," if isinstance(cell, str) and "," in cell else ".")
            except ValueError:
                figures[key] = None
    return figures
