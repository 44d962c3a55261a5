"""`save`: the suffix of the path chooses the format."""

from collections.abc import Mapping
from json import dumps
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike, write_text
from ssplace.io.networks import save_network
from ssplace.io.tables import grids
from ssplace.network import numbers
from ssplace.network.model import Network
from ssplace.reporting.pages import report_html
from ssplace.reporting.sheets import Sheet
from ssplace.reporting.tables.program_tables import ProgramTables
from ssplace.reporting.tables.sheets import file_sheets
from ssplace.reporting.views import Viewable, view_of
from ssplace.reporting.workbook import for_planners, plan_table, rows_of, styled, summary_sheets
from ssplace.result import FORMAT, Displayed, Result

PAGES = (".html", ".htm")
# Suffixes that promise a format in which no result is written. Any unknown one gets JSON.
_OTHER_FORMATS = (".toml", ".xls", ".ods", ".tsv", ".pdf", ".yaml", ".yml")

# Rows, of which the first has the headings.
Rows = list[list[Any]]


def save(subject: Network | Viewable | Mapping[str, int], path: PathLike) -> None:
    """Write a file, whole or not at all.

    A network goes to .toml, .json, .xlsx or, with no suffix, a folder of CSV files. A result, comparison,
    frontier or set of tables goes to .json, .csv, .xlsx or an .html report. A plan, as a dict, goes to .json,
    .csv or .xlsx.
    """
    if isinstance(subject, Network):
        save_network(subject, path)
    elif isinstance(subject, Mapping):
        _save_plan(subject, path)
    elif isinstance(subject, Displayed):
        _save_result(subject, path)
    else:
        raise InputError(f"expected a network, a plan or what a job returned, not {numbers.shown(subject)}")


def check_suffix(path: PathLike) -> str:
    """The path's suffix in lower case, if a result can be saved under it."""
    suffix = Path(path).suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise InputError("a result is saved as .json, .csv, .xlsx or .html", str(path))
    return suffix


def _save_plan(plan: Mapping[str, Any], path: PathLike) -> None:
    suffix = check_suffix(path)
    if suffix in PAGES:
        raise InputError("a report needs a result; simulate the plan first", str(path))
    key, pairs = _checked_plan(plan)
    rows = [["stage", key], *pairs]
    if suffix == ".csv":
        write_text(path, grids.csv_text(rows))
    elif suffix == ".xlsx":
        grids.write_workbook(path, {"plan": rows})
    else:
        write_text(path, dumps({"format": FORMAT, key: dict(pairs)}, indent=2) + "\n")


def _checked_plan(plan: Mapping[str, Any]) -> tuple[str, Rows]:
    """What the plan's numbers are, which `load_plan` may give as reorder points, and a row for each."""
    try:
        if isinstance(plan.get("reorder_point"), Mapping):
            points = plan["reorder_point"].items()
            return "reorder_point", [[numbers.name(name), numbers.integer(point)] for name, point in points]
        return "base_stock", [[numbers.name(name), numbers.whole(level)] for name, level in plan.items()]
    except ValueError as error:
        raise InputError(f"a plan maps stage names to levels, and one of these {error}") from None


def _save_result(subject: Viewable, path: PathLike) -> None:
    suffix = check_suffix(path)
    if suffix == ".csv":
        write_text(path, grids.csv_text(rows_of(_sheets(subject)[0])))
    elif suffix == ".xlsx":
        first, *rest = _sheets(subject)
        if isinstance(subject, Result) and subject.stages:
            first = for_planners(first)
        grids.write_workbook(path, {sheet.name: styled(sheet) for sheet in (first, *rest)})
    elif suffix in PAGES:
        write_text(path, report_html(subject))
    else:
        write_text(path, subject.to_json() + "\n")


def _sheets(subject: Viewable) -> list[Sheet]:
    """The tables that a file can hold, the most important first."""
    view = view_of(subject)
    sheets = file_sheets(subject) if isinstance(subject, ProgramTables) else view.sheets
    if isinstance(subject, Result) and subject.stages:
        # The full plan takes the place of the view's own plan and details.
        sheets = [plan_table(subject), *(sheet for sheet in sheets if sheet.name not in ("plan", "details"))]
    return [*sheets, *summary_sheets(view)]
