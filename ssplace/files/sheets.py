"""Reading networks from tables: a workbook's sheets, or a folder's CSV files, one for each of `TABLES`."""

import csv
import re
from collections import defaultdict
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ssplace.errors import Fault, InputError, suggestion
from ssplace.files import cells, grids
from ssplace.files.columns import Columns, Kind
from ssplace.files.grids import Grid, key_of
from ssplace.files.text import warn
from ssplace.network.checks import KEYS, MAX_LINKS, MAX_STAGES, REQUIRED, SECTIONS
from ssplace.network.model import Network

# By the key of a sheet's title or a file's name.
TABLES = {key_of(table): table for table in (*SECTIONS, "settings")}
_TEXT = ("name", "from", "to", "measure", "stages", "time_unit")
TIMES = ("processing_time", "supply_time", "transit_time")
# A time's own column holds its mean. Each other key of a time has a column such as `supply_time_sd`.
TIME_PARTS: dict[str, Kind] = {
    **{
        "sd": "number",
        "cv": "share",
        "distribution": "text",
        "shape": "number",
        "low": "number",
        "high": "number",
    },
    **{"values": "numbers", "probabilities": "numbers", "samples": "numbers"},
}
_ALIASES = {f"{key_of(time)}mean": time for time in TIMES}


def column_kinds(table: str) -> dict[str, Kind]:
    kinds: dict[str, Kind] = {}
    for key in KEYS[table]:
        kinds[key] = (
            "text" if key in _TEXT else "share" if key in ("service_level", "holding_rate") else "number"
        )
        if key in TIMES:
            kinds |= {f"{key}_{part}": kind for part, kind in TIME_PARTS.items()}
    return kinds


def table_files(folder: Path) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in grids.DELIMITED and (table := TABLES.get(key_of(path.stem))):
            if table in found:
                raise InputError(f"has both {found[table].name} and {path.name}", str(folder))
            found[table] = path
    return found


def _grids(path: Path) -> dict[str, Grid]:
    def chosen(titles: list[str]) -> list[str]:
        for title in titles:
            if key_of(title) not in TABLES and any(key_of(title)[:4] == table[:4] for table in TABLES):
                warn(path, f"{title!r} is ignored{suggestion(title, TABLES.values())}")
        return grids.titled(titles, TABLES, path)

    if path.is_dir():
        chosen([file.stem for file in path.glob("*.csv")])
        found = {
            table: grids.read_csv(file, [*column_kinds(table), "key", "value"])
            for table, file in table_files(path).items()
        }
    else:
        found = {TABLES[key_of(title)]: grid for title, grid in grids.read_workbook(path, chosen).items()}
    if "stages" not in found:
        raise InputError("has no stages.csv" if path.is_dir() else "has no sheet named 'stages'", str(path))
    if "links" not in found and len(found["stages"].rows) > 2:
        warn(path, "has no links table, so no stage supplies another")
    for table, grid in found.items():
        if len(grid.rows) > (most := MAX_LINKS if table == "links" else MAX_STAGES) + grids.HEADER_ROWS:
            raise InputError(f"has {len(grid.rows):,} rows; the limit on {table} is {most:,}", grid.source)
    return {table: grid for table, grid in found.items() if grid.rows or table == "stages"}


def _settings_across(grid: Grid) -> tuple[Grid, dict[str, int]]:
    """Turns settings that run down the sheet, as key and value, to run across. Gives each key's row too."""
    keys = {key_of(key): key for key in (*KEYS["settings"], "network")}
    filled = {n: [cell for cell in row if cell is not None] for n, row in grid.rows.items()}
    if any([key_of(cell) for cell in row] == ["value", "key"] for row in filled.values()):
        filled = {number: row[::-1] for number, row in filled.items()}
    known = [number for number, row in filled.items() if key_of(row[0]) in keys]
    first = filled[known[0]] if known else []
    alone = len(first) == 1 and len(filled) > 1 and all(len(row) == 1 for row in filled.values())
    if alone or sum(key_of(cell) in keys for cell in first) > 1:
        return grid, {}
    headings, values, faults, rows = [], [], [], dict[str, int]()
    for number, row in filled.items():
        key, place = keys.get(key_of(row[0])), f"{grid.source}, row {number}"
        is_title = (
            key is None and not get_close_matches(key_of(row[0]), keys) and number < min(known, default=0)
        )
        if len(row) == 1 or is_title or (not rows and key_of(row[1]) == "value"):
            continue
        if key is None:
            faults.append(Fault(place, f"unknown setting {row[0]!r}{suggestion(row[0], KEYS['settings'])}"))
        elif key in rows:
            faults.append(Fault(place, f"{key!r} is also set in row {rows[key]}"))
        elif len(row) > 2 and grid.delimiter == "," and row[2].strip()[0].isdigit():
            faults.append(
                Fault(place, "has more cells than a key and a value; put quotes around a value with ','")
            )
        else:
            headings.append(row[0])
            values.append(row[1])
            rows[key] = number
    if faults:
        raise InputError(faults)
    return Grid(grid.source, {1: headings or ["name"], 2: values or [None]}, grid.delimiter), rows


def read_networks(path: Path, holding_rate: float | None = None) -> dict[str | None, Network | InputError]:
    """By the value in the `network` column, or under None if there is none. A bad one is its error."""
    found, setting_rows = _grids(path), dict[str, int]()
    if "settings" in found:
        found["settings"], setting_rows = _settings_across(found["settings"])
    tables = {
        table: Columns(
            grid,
            column_kinds(table) | {"network": "text"},
            REQUIRED[table],
            {k: t for k, t in _ALIASES.items() if t in KEYS[table]},
        )
        for table, grid in found.items()
    }
    # Rows with no network, in any table but the stages, belong to all.
    rows: dict[str | None, dict[str, list[tuple[int, dict[str, Any]]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    faults: dict[str | None, list[Fault]] = defaultdict(list)
    for table, columns in tables.items():
        # Files with the same delimiter were saved alike, so one may show the decimal mark for another.
        alike = (other for other in tables.values() if other.grid.delimiter == columns.grid.delimiter)
        marks = set().union(*(other.marks for other in alike))
        for number in columns.body:
            own: list[Fault] = []
            record = columns.record(number, own, marks)
            name = record.pop("network", None)
            rows[name][table].append((number, record))
            faults[name] += own
    names = [name for name in rows if name is not None]
    if names and rows[None]["stages"]:
        raise InputError(
            [
                Fault(tables["stages"].place(number, "network"), "is missing")
                for number, _ in rows[None]["stages"]
            ]
        )

    def build(name: str | None) -> Network | InputError:
        mine = {table: rows[None][table] + (rows[name][table] if name is not None else []) for table in KEYS}
        known = faults[None] + (faults[name] if name is not None else [])
        if setting_rows:
            moved = {
                tables["settings"].place(2, key): tables["settings"].place(n, key)
                for key, n in setting_rows.items()
            }
            known = [Fault(moved.get(fault.place, fault.place), fault.cause) for fault in known]
        if len(rows[name]["settings"]) > 1:
            known.append(
                Fault(tables["settings"].place(rows[name]["settings"][1][0]), "is a second row of settings")
            )
        try:
            network = Network.from_dict(
                _document(mine, name) | ({} if holding_rate is None else {"holding_rate": holding_rate})
            )
        except InputError as error:
            placed = (_placed(fault, tables, mine, setting_rows, path) for fault in error.faults)
            # A cell that could not be read has its fault already, also where it is one part of a time.
            places = {re.sub(r"(?<=_time)_[a-z]+$", "", fault.place) for fault in known}
            return InputError([*known, *(fault for fault in placed if fault.place not in places)])
        return InputError(known) if known else network

    return {name: build(name) for name in names} if names else {None: build(None)}


def _document(rows: dict[str, list[tuple[int, dict[str, Any]]]], name: str | None) -> dict[str, Any]:
    document: dict[str, Any] = {"name": name}
    for _, record in rows["settings"]:
        document |= record
    stage_names = {record.get("name") for _, record in rows["stages"]}
    for section in SECTIONS:
        document[section] = []
        for _, record in rows[section]:
            # An unreadable cell has its fault already; NaN keeps it from also counting as missing.
            entry: dict[str, Any] = {
                key: float("nan") if value is None else value for key, value in record.items()
            }
            for time in TIMES:
                if parts := {
                    part: entry.pop(f"{time}_{part}") for part in TIME_PARTS if f"{time}_{part}" in entry
                }:
                    entry[time] = parts | ({"mean": entry[time]} if time in entry else {})
            if isinstance(entry.get("measure"), str):
                entry["measure"] = "_".join(entry["measure"].casefold().split())
            if isinstance(entry.get("stages"), str):
                entry["stages"] = _group(entry["stages"], stage_names)
            document[section].append(entry)
    return document


def _group(text: str, stage_names: set[Any]) -> list[str]:
    if text in stage_names:
        return [text]
    delimiter = next((d for d in ";|\n" if d in text), ",")
    items = next(
        csv.reader([text.replace("\n", ";")], delimiter=delimiter.replace("\n", ";"), skipinitialspace=True)
    )
    return [cells.unguarded(item) for item in items if item.strip()]


def _placed(
    fault: Fault, tables: dict[str, Columns], rows: dict[str, list], setting_rows: dict[str, int], path: Path
) -> Fault:
    if len(fault.path) > 1:
        section, index, *key = fault.path
        return Fault(
            tables[str(section)].place(rows[str(section)][int(index)][0], *map(str, key)), fault.cause
        )
    if fault.path and fault.path[0] in setting_rows:
        return Fault(
            tables["settings"].place(setting_rows[str(fault.path[0])], str(fault.path[0])), fault.cause
        )
    return Fault(f"{path}, {fault.place}" if fault.place else str(path), fault.cause)
