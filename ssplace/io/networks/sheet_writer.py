"""Writing a network as tables, with a column for every usual key so that the file is also a template."""

import csv
import io
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.io.atomic import replacing, write_new_folder
from ssplace.io.networks.finding import table_files
from ssplace.io.networks.forecast_sheet import HEADER, forecast_rows, has_header
from ssplace.io.networks.forecast_sheet import TITLE as FORECAST
from ssplace.io.networks.vocabulary import LABELS, TIME_PARTS, TIMES, column_kinds
from ssplace.io.tables import cells, grids
from ssplace.io.tables.grids import Rows
from ssplace.io.tables.margins import may_be_total
from ssplace.io.tables.sources import Folder
from ssplace.network.keys import KEYS, SECTIONS
from ssplace.network.model import Network

# These get a column only where they are used.
_RARE_COLUMNS = {
    *LABELS,
    "doubts",
    "forecast_cv",
    "forecast_group",
    "order_cost",
    *(f"{time}_{part}" for time in TIMES for part in TIME_PARTS if part not in ("sd", "cv")),
}


def write_tables(network: Network, path: Path) -> None:
    """Write a workbook, or the CSV files of a folder, which need not exist."""
    tables = _tables_of(network)
    if path.suffix.lower() == ".xlsx":
        grids.write_workbook(path, tables)
    elif path.is_dir():
        _replace_files(path, tables)
    else:
        write_new_folder(path, {f"{table}.csv": grids.csv_text(rows) for table, rows in tables.items()})


def _replace_files(folder: Path, tables: dict[str, Rows]) -> None:
    """No file is replaced before all are written."""
    existing = table_files(folder)
    old = folder / f"{FORECAST}.csv"
    if old.exists() and _is_saved_forecast(old):
        # A forecast that the network does not have must not come back with it.
        tables.setdefault(FORECAST, forecast_rows(None))
    elif old.exists() and FORECAST in tables:
        raise InputError(
            "is not a saved network's, and would be overwritten; choose another folder", str(old)
        )
    with ExitStack() as stack:
        for table, rows in tables.items():
            scratch = stack.enter_context(replacing(existing.get(table, folder / f"{table}.csv")))
            scratch.write_text(grids.csv_text(rows), encoding="utf-8", newline="")


def _is_saved_forecast(path: Path) -> bool:
    return has_header(Folder(path.parent, HEADER.__contains__).start(path.name))


def _tables_of(network: Network) -> dict[str, Rows]:
    document = network.to_dict()
    linked = {name for link in network.links for name in (link.source, link.target)}
    for stage in document["stages"]:
        stage["name"] = _marked(stage["name"], is_linked=stage["name"] in linked)

    tables = {section: _table(section, document.get(section, [])) for section in SECTIONS}
    settings = [[key, document.get(key)] for key in KEYS["settings"]]
    tables["settings"] = [["key", "value"], *settings]
    if network.forecast:
        tables[FORECAST] = forecast_rows(network.forecast)
    return tables


def _marked(name: str, is_linked: bool) -> str:
    """An apostrophe keeps a stage such as "Total" from being read as one, where no link shows that."""
    if may_be_total(name.lstrip("'")) and (not is_linked or name.startswith("'")):
        return f"'{name}"
    return name


def unmarked(name: str) -> str:
    """A stage's name without the apostrophe that it may have got on being saved."""
    if name.startswith("'") and may_be_total(name.lstrip("'")):
        return name[1:]
    return name


def _table(section: str, entries: list[dict[str, Any]]) -> Rows:
    records = [_cells_of(entry) for entry in entries]
    used = {key for record in records for key in record}
    headings = [key for key in column_kinds(section) if key in used or key not in _RARE_COLUMNS]
    rows = [[record.get(key) for key in headings] for record in records]
    return [headings, *rows]


def _cells_of(entry: dict[str, Any]) -> dict[str, Any]:
    """An entry's values by their columns."""
    record: dict[str, Any] = {}
    for key, value in entry.items():
        if isinstance(value, dict):
            record |= _cells_of_time(key, value)
        elif isinstance(value, list):
            record[key] = _text_list(value)
        else:
            record[key] = value
    return record


def _cells_of_time(time: str, parts: dict[str, Any]) -> dict[str, Any]:
    record = {}
    for part, value in parts.items():
        column = time if part == "mean" else f"{time}_{part}"
        if isinstance(value, list):
            value = "; ".join(map(cells.unmistakable, value))
        record[column] = value
    return record


def _text_list(texts: list[str]) -> str:
    line = io.StringIO()
    writer = csv.writer(line, delimiter=";", lineterminator="")
    writer.writerow([cells.guarded(text, formulas=False) for text in texts])
    # The closing semicolon marks a list, also an empty one or one whose only text has a comma.
    return f"{line.getvalue()};"
