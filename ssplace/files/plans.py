"""Plan files: JSON with `base_stock`, or a table with the columns `stage` and `base_stock`."""

from pathlib import Path
from typing import Any

from ssplace.errors import Fault, InputError
from ssplace.files import grids
from ssplace.files.atomic import PathLike
from ssplace.files.columns import Columns, Kind
from ssplace.files.text import read_document
from ssplace.network import numbers
from ssplace.network.checks import FORMAT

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
_KINDS: dict[str, Kind] = {
    "stage": "text",
    "base_stock": "number",
    **dict.fromkeys(RESULT_COLUMNS, "ignored"),
}


def load_plan(source: PathLike) -> dict[str, int]:
    """The base-stock level of each stage, from a plan file or any saved result: JSON, CSV or xlsx."""
    path, faults = Path(source), list[Fault]()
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


def _from_table(path: Path, faults: list[Fault]) -> list[tuple[str, str, Any]]:
    if path.suffix.lower() in grids.WORKBOOKS:
        found = grids.read_workbook(path, lambda titles: grids.titled(titles, ["plan"], path) or titles[:1])
        grid = next(iter(found.values()))
    else:
        grid = grids.read_csv(path, [*_KINDS, "name"])
    columns, entries = Columns(grid, _KINDS, ("stage", "base_stock"), {"name": "stage"}), []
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
