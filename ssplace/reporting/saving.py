"""`save`: the suffix of the path chooses the format."""

from collections.abc import Mapping
from json import dumps
from pathlib import Path
from typing import Any

from ssplace.documents import FORMAT, Displayed
from ssplace.errors import InputError
from ssplace.io.atomic import PathLike, write_text
from ssplace.io.networks import save_network
from ssplace.io.saved_headings import SCHEDULE_SHEET
from ssplace.io.schedules import has_schedule
from ssplace.io.tables import grids
from ssplace.network import numbers
from ssplace.network.model import Network
from ssplace.plans.policies import KEYS
from ssplace.plans.schedules import ScheduledPlan
from ssplace.reporting.min_max import write_min_max
from ssplace.reporting.pages import report_html
from ssplace.reporting.sheets import Sheet
from ssplace.reporting.tables.program_tables import ProgramTables
from ssplace.reporting.tables.sheets import file_sheets
from ssplace.reporting.views import Viewable, view_of
from ssplace.reporting.workbook import for_planners, plan_table, rows_of, styled, summary_sheets
from ssplace.result import Result

PAGES = (".html", ".htm")
# Suffixes that promise a format in which no result is written. Any unknown one gets JSON.
_OTHER_FORMATS = (".toml", ".xls", ".ods", ".tsv", ".pdf", ".yaml", ".yml")


def save(
    subject: Network | Viewable | Mapping[str, int],
    path: PathLike,
    *,
    min_max: bool = False,
    erp: str | None = None,
) -> None:
    """Write a file, whole or not at all.

    A network goes to .toml, .json, .xlsx or, with no suffix, a folder of CSV files. A result, comparison,
    frontier or set of tables goes to .json, .csv, .xlsx or an .html report. A plan, as a dict, goes to .json,
    .csv or .xlsx.

    Args:
        min_max: writes a result's minimums and maximums, to .csv or .xlsx, as an ERP imports them.
        erp: does that for "odoo", "odoo18" or "erpnext", with its headings and for its rule.
    """
    if min_max or erp is not None:
        if not isinstance(subject, Result):
            raise InputError("minimums and maximums are written from a result; simulate the plan first")
        write_min_max(subject, path, erp)
    elif isinstance(subject, Network):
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
    if has_schedule(plan) or isinstance(plan, ScheduledPlan):
        raise InputError("a schedule is saved with its result; simulate the plan first", str(path))
    tables = _checked_plan(plan)
    names = dict.fromkeys(name for table in tables.values() for name in table)
    rows: list[list[Any]] = [["stage", *tables]]
    for name in names:
        rows.append([name, *(table.get(name) for table in tables.values())])
    if suffix == ".csv":
        write_text(path, grids.csv_text(rows))
    elif suffix == ".xlsx":
        grids.write_workbook(path, {"plan": rows})
    else:
        write_text(path, dumps({"format": FORMAT, **tables}, indent=2) + "\n")


def _checked_plan(plan: Mapping[str, Any]) -> dict[str, dict[str, int]]:
    """The plan's numbers by key and by stage. `load_plan` may give reorder points, lots and maximums."""
    tables = {key: plan[key] for key in KEYS if isinstance(plan.get(key), Mapping)} or {"base_stock": plan}
    checked = {}
    try:
        for key, table in tables.items():
            check = numbers.whole if key == "base_stock" else numbers.integer
            checked[key] = {numbers.name(name): check(value) for name, value in table.items()}
        return checked
    except ValueError as error:
        raise InputError(f"a plan maps stage names to levels, and one of these {error}") from None


def _save_result(subject: Viewable, path: PathLike) -> None:
    suffix = check_suffix(path)
    if suffix == ".csv":
        sheets = _sheets(subject)
        # A schedule has the first period's plan in it.
        first = next((sheet for sheet in sheets if sheet.name == SCHEDULE_SHEET), sheets[0])
        write_text(path, grids.csv_text(rows_of(first)))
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
