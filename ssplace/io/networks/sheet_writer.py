"""Writing a network as tables, with a column for every key so that the file is also a template."""

import csv
import io
import os
import shutil
import uuid
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.io.atomic import replacing, write_text
from ssplace.io.networks.finding import table_files
from ssplace.io.tables import cells, grids
from ssplace.io.vocabulary import TIME_PARTS, TIMES, column_kinds
from ssplace.network.checks import KEYS, SECTIONS
from ssplace.network.model import Network


def _tables_of(network: Network) -> dict[str, list[list[Any]]]:
    document = network.to_dict()
    tables: dict[str, list[list[Any]]] = {}
    for section in SECTIONS:
        records = [_flat(entry) for entry in document.pop(section, [])]
        # The rarer parts of a time get a column only where they are used.
        rare = {f"{time}_{part}" for time in TIMES for part in list(TIME_PARTS)[2:]}
        names = [
            name
            for name in column_kinds(section)
            if name not in rare or any(name in record for record in records)
        ]
        tables[section] = [names, *([record.get(name) for name in names] for record in records)]
    tables["settings"] = [["key", "value"], *([key, document.get(key)] for key in KEYS["settings"])]
    return tables


def _flat(entry: dict[str, Any]) -> dict[str, Any]:
    record = {}
    for key, value in entry.items():
        if isinstance(value, dict):
            for part, item in value.items():
                text = "; ".join(map(cells.unmistakable, item)) if isinstance(item, list) else item
                record[key if part == "mean" else f"{key}_{part}"] = text
        elif isinstance(value, list):
            out = io.StringIO()
            csv.writer(out, delimiter=";", lineterminator="").writerow(
                [cells.guarded(name, False) for name in value]
            )
            # The closing semicolon marks a list, also an empty one or one whose only name has a comma.
            record[key] = f"{out.getvalue()};"
        else:
            record[key] = value
    return record


def write_tables(network: Network, path: Path) -> None:
    tables = _tables_of(network)
    if path.suffix.lower() == ".xlsx":
        grids.write_workbook(path, tables)
    elif path.is_dir():
        existing = table_files(path)
        with ExitStack() as stack:
            for table, rows in tables.items():
                scratch = stack.enter_context(replacing(existing.get(table, path / f"{table}.csv")))
                scratch.write_text(grids.csv_text(rows), encoding="utf-8", newline="")
    else:
        scratch = path.with_name(f".{uuid.uuid4().hex}")
        try:
            scratch.mkdir()
            for table, rows in tables.items():
                write_text(scratch / f"{table}.csv", grids.csv_text(rows))
            os.rename(scratch, path)
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", str(path)) from None
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
