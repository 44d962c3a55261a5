"""Program P's tables as sheets: a selection for a reader, and every row for a file."""

import numpy as np

from ssplace.reporting.sheets import Column, Sheet, View, brief, count, percent
from ssplace.reporting.tables.columns import Columns
from ssplace.reporting.tables.program_tables import ProgramTables, cells_of
from ssplace.solvers.solution import Status

# Unless stages are named, a reader is shown so many, each with this many rows on either side of its chosen.
_MOST_DETAILED = 12
_NEIGHBOURS = 3


def _moment(value: float) -> str:
    """To four digits, which shows how far a formula is from a simulation."""
    if value >= 1e4:
        return count(value)
    if 1e-4 <= value < 1e-2 or not value:
        return brief(round(value, 6))
    return f"{value:.4g}"


def _mark(is_chosen: bool) -> str | None:
    return "chosen" if is_chosen else None


_COLUMNS = {
    column.key: column
    for column in (
        Column("stage", "Stage"),
        Column("row", "Row", str),
        Column("base_stock", "Level", count),
        Column("lead_mean", "E(L)", _moment),
        Column("lead_variance", "V(L)", _moment),
        Column("net_replenishment_time", "SI + T - S", brief),
        Column("cost", "Cost H", brief),
        Column("mean_delay", "E(X)", _moment),
        Column("simulated_mean_delay", "Sim. E(X)", _moment),
        Column("delay_variance", "V(X)", _moment),
        Column("simulated_delay_variance", "Sim. V(X)", _moment),
        Column("fill_rate", "Fill rate", percent),
        Column("simulated_fill_rate", "Sim. fill", percent),
        Column("value", "Least cost", brief),
        Column("total", "With the other side", brief),
        Column("chosen", ""),
    )
}

_KEY = (
    "L is a stage's lead time, with its suppliers' delays. X is the delay that it passes on; V(X) is f_k. "
    "H is its cost, with that of parts that wait for their kit."
)
_PROMISE_KEY = "SI + T - S is the net replenishment time: the time that a stage's stock has to cover."
_VALUE_TITLES = {
    "F": "F, the least cost up to here, by the delay passed on",
    "G": "G, the least cost from here on, by the lead time faced",
}
_WITHOUT_LIMITS = "F and G leave out limits, groups and rules, which the DP cannot honour."


def detailed_stages(tables: ProgramTables) -> list[str]:
    """The stages whose rows a reader is shown: those named, or else the dearest. Suppliers come first."""
    if tables._named:
        return list(tables._named)
    order = np.arange(len(tables.stages))
    if tables._rows is not None:
        order = np.argsort(-tables.optimum()["cost"], kind="stable")
    return [tables.stages[k] for k in sorted(order[:_MOST_DETAILED])]


def tables_view(tables: ProgramTables) -> View:
    sheets = []
    if tables._rows is not None:
        key = _PROMISE_KEY if tables._promises else _KEY
        title = "The optimum's rows" if tables.program.status == Status.OPTIMAL else "The chosen rows"
        sheets.append(_for_reader("optimum", title, tables.optimum(), key))
    stages = detailed_stages(tables)
    for stage in stages:
        if tables._named:
            sheets += _in_full(tables, stage)
        else:
            sheets.append(_excerpt(tables, stage))
    network = tables.network
    title = f"Tables: {network.name}" if network.name else "Tables"
    return View(title, _facts(tables), sheets, _notes(tables, stages), list(network.warnings))


def _facts(tables: ProgramTables) -> list[tuple[str, str]]:
    program = tables.program
    facts = [("Model", program.model), ("Solver", f"{program.method}, {program.status.replace('_', ' ')}")]
    if program.objective is not None:
        facts.append(("Objective", brief(program.objective)))
    in_stages = sum(len(tables.rows(stage)["cost"]) for stage in tables.stages)
    size = f"{in_stages:,} in the stages' tables"
    if program.rows and program.rows > in_stages and not tables._promises:
        size += f", and {program.rows - in_stages:,} that join suppliers"
    return [*facts, ("Rows", size)]


def _notes(tables: ProgramTables, detailed: list[str]) -> list[str]:
    notes = list(tables.notes)
    if tables._why_no_values:
        if not tables._promises:
            notes.append(f"{tables._why_no_values}.")
    elif tables._tables.problem.constraints.has_shared:
        notes.append(_WITHOUT_LIMITS)
    if not tables._named:
        shown = "some rows of each stage"
        if len(detailed) < len(tables.stages):
            shown = f"some rows of {len(detailed)} of the {len(tables.stages):,} stages"
        notes.append(
            f"Shown are {shown}. A saved file has all, and --stage NAME or rows(NAME) gives a stage's."
        )
    return notes


def _numbered(rows: Columns) -> Columns:
    return {"row": np.arange(len(rows["chosen"])), **rows}


def _excerpt(tables: ProgramTables, stage: str) -> Sheet:
    """The rows next to the chosen one that have its lead time; with no plan, the first rows."""
    rows = _numbered(tables.rows(stage))
    middle = int(rows["chosen"].argmax())
    is_near = np.abs(rows["row"] - middle) <= _NEIGHBOURS
    for key in rows.keys() & {"lead_mean", "lead_variance"}:
        is_near &= rows[key] == rows[key][middle]
    title = f"{stage}: {is_near.sum()} of {len(is_near):,} rows"
    return _for_reader("rows", title, {key: column[is_near] for key, column in rows.items()})


def _in_full(tables: ProgramTables, stage: str) -> list[Sheet]:
    sheets = [_for_reader("rows", f"{stage}: all rows", _numbered(tables.rows(stage)))]
    if tables.has_value_functions:
        for name, values in tables.value_functions(stage).items():
            sheets.append(_for_reader(name, f"{stage}: {_VALUE_TITLES[name]}", values))
    return sheets


def _for_reader(name: str, title: str, table: Columns, caption: str = "") -> Sheet:
    cells = {key: cells_of(column) for key, column in table.items()}
    if "chosen" in cells:
        cells["chosen"] = [_mark(is_chosen) for is_chosen in cells["chosen"]]
    # Each simulated figure stands next to its formula's.
    keys = [key for key in _COLUMNS if key in cells]
    if name in _VALUE_TITLES:
        keys = list(cells)
    rows = [list(row) for row in zip(*(cells[key] for key in keys), strict=True)]
    return Sheet(name, title, [_COLUMNS[key] for key in keys], rows, caption=caption).without_empty_columns()


def file_sheets(tables: ProgramTables) -> list[Sheet]:
    """All stages' rows in one tidy sheet, which is all that a CSV file gets; the optimum; and F and G."""
    stages = tables._named or tables.stages
    sheets = [_stacked("rows", {stage: _numbered(tables.rows(stage)) for stage in stages})]
    if tables._rows is not None:
        optimum = tables.optimum()
        rows = [list(row) for row in zip(*map(cells_of, optimum.values()), strict=True)]
        sheets.append(Sheet("optimum", "optimum", [_COLUMNS[key] for key in optimum], rows))
    if tables.has_value_functions:
        values = {stage: tables.value_functions(stage) for stage in stages}
        for name in _VALUE_TITLES:
            sheets.append(_stacked(name, {stage: values[stage][name] for stage in stages}))
    return sheets


def _stacked(name: str, by_stage: dict[str, Columns]) -> Sheet:
    """Tables with the same columns, one below the other, with the stage's name in front."""
    rows = []
    for stage, table in by_stage.items():
        rows += [[stage, *row] for row in zip(*map(cells_of, table.values()), strict=True)]
    first, *_ = by_stage.values()
    return Sheet(name, name, [_COLUMNS[key] for key in ("stage", *first)], rows)
