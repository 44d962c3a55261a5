"""`save`: the suffix of the path chooses the format."""

from collections.abc import Mapping
from json import dumps
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike, write_text
from ssplace.io.networks import save_network
from ssplace.io.plans import RESULT_COLUMNS
from ssplace.io.tables import grids
from ssplace.network import numbers
from ssplace.network.model import Network
from ssplace.reporting.pages import report_html
from ssplace.reporting.sheets import Sheet
from ssplace.reporting.views import Viewable, view_of
from ssplace.result import FORMAT, Result

PAGES = (".html", ".htm")


def save(subject: Network | Viewable | Mapping[str, int], path: PathLike) -> None:
    """Write a file, whole or not at all.

    A network goes to .toml, .json, .xlsx or, with no suffix, a folder of CSV files. A result, comparison or
    frontier goes to .json, .csv, .xlsx or an .html report. A plan, as a dict, goes to .json, .csv or .xlsx.
    """
    if isinstance(subject, Network):
        save_network(subject, path)
        return
    suffix = check_suffix(path)
    if suffix in (".csv", ".xlsx"):
        tables = _plan_tables(subject) if isinstance(subject, Mapping) else _tables(subject)
        if suffix == ".csv":
            write_text(path, grids.csv_text(next(iter(tables.values()))))
        else:
            grids.write_workbook(path, tables)
    elif isinstance(subject, Mapping):
        if suffix in PAGES:
            raise InputError("a report needs a result; simulate the plan first", str(path))
        (_, key), *rows = _plan_tables(subject)["plan"]
        write_text(path, dumps({"format": FORMAT, key: dict(rows)}, indent=2) + "\n")
    elif suffix in PAGES:
        write_text(path, report_html(subject))
    else:
        write_text(path, subject.to_json() + "\n")


def check_suffix(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) in (".toml", ".xls", ".ods", ".tsv", ".pdf", ".yaml", ".yml"):
        raise InputError("a result is saved as .json, .csv, .xlsx or .html", str(path))
    return suffix


def rows_of(sheet: Sheet) -> list[list[Any]]:
    return [[column.key for column in sheet.columns], *sheet.rows]


def _plan_tables(plan: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Levels, or reorder points as `load_plan` gives them."""
    key, check = "base_stock", numbers.whole
    if isinstance(plan.get("reorder_point"), Mapping):
        key, check, plan = "reorder_point", numbers.integer, plan["reorder_point"]  # type: ignore[assignment]
    try:
        return {
            "plan": [["stage", key], *([numbers.name(name), check(level)] for name, level in plan.items())]
        }
    except ValueError as error:
        raise InputError(f"a plan maps stage names to levels, and one of these {error}") from None


def _tables(subject: Viewable) -> dict[str, list[Any]]:
    view = view_of(subject)
    tables = {sheet.name: rows_of(sheet) for sheet in view.sheets if sheet.name != "details"}
    if isinstance(subject, Result) and subject.stages:
        # One table that stands on its own as a CSV file, and that `load_plan` reads back.
        widths = subject.simulation.fill_rate_halfwidth if subject.simulation else {}
        rows = (
            vars(stage) | {"fill_rate_halfwidth": widths.get(name), "stage": name}
            for name, stage in subject.stages.items()
        )
        keys = ["stage", "base_stock", *RESULT_COLUMNS]
        plan: list[Any] = [keys, *([row[key] for key in keys] for row in rows)]
        tables = {"plan": plan} | tables | {"plan": plan}
    facts = [("Name", view.title), *view.facts, *(("Note", note) for note in view.notes)]
    tables["summary"] = [["item", "value"], *map(list, facts)]
    if view.warnings:
        tables["warnings"] = [["warning"], *([warning] for warning in view.warnings)]
    return tables
