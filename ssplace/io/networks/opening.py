"""From the grids that were found to tables whose headings are settled, and whose rows are data."""

from dataclasses import replace
from typing import NamedTuple

from ssplace.errors import Fault, FaultKind, InputError
from ssplace.io.networks import settings
from ssplace.io.networks.exports import nesting
from ssplace.io.networks.exports.status import check_blank_flags
from ssplace.io.networks.exports.stock_units import ITEM_TABLES
from ssplace.io.networks.qualifying import is_same_for_each_parent
from ssplace.io.networks.unread import HOLDS_PERIODS, objection
from ssplace.io.networks.vocabulary import LAYOUTS, Layout
from ssplace.io.reading import dismissal, is_ignored
from ssplace.io.tables import cells, units
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.filters import quoted
from ssplace.io.tables.grids import TableGrid
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.headings import matches
from ssplace.network.numbers import folded
from ssplace.network.records import MEASURES


class OpenTables(NamedTuple):
    """A network's tables, by name."""

    tables: dict[str, Columns]
    # Where the bill is nested: for each of its rows, the row in which that item's bill starts.
    bill_starts: dict[int, int]


def open_tables(found: dict[str, TableGrid], layouts: dict[str, Layout], guide: Guide) -> OpenTables:
    """Read every table's header, or raise an InputError with the faults of them all."""
    tables: dict[str, Columns] = {}
    bill_starts: dict[int, int] = {}
    faults: list[Fault] = []
    # The links come first, as they tell which rows of the stages are no notes.
    for table in sorted(found, key=lambda table: table != "links"):
        # Who has named a table's columns has seen the others, so those need no leave to go unread.
        layout = replace(layouts[table], is_wary=False) if guide.describes(table) else layouts[table]
        try:
            grid = settings.across(found[table]) if table == "settings" else found[table]
            grid = guide.applied(grid, table, layout)
            if table == "links":
                grid, bill_starts = nesting.unnested(grid, layout)
            columns = Columns(grid, layout, _names_of_data(table, found, tables), objection)
            _check_unit_columns(columns)
            check_blank_flags(columns)
            if table == "links":
                _check_displaced_quantities(columns)
            tables[table] = columns
        except InputError as error:
            faults += [replace(fault, place=fault.place or error.source) for fault in error.faults]
    if faults:
        raise InputError(faults)
    return OpenTables({table: tables[table] for table in found}, bill_starts)


def _names_of_data(table: str, found: dict[str, TableGrid], opened: dict[str, Columns]) -> set[str] | None:
    """The folded names that show a row of this table to be data, and no note or total."""
    if table == "limits":
        return set(MEASURES)
    if table in ("links", "lanes"):
        # Their own rows need have no number, so only the names of items and places tell them from notes.
        grids = [found[name] for name in ITEM_TABLES if name in found]
        rows = [row for grid in grids for row in grid.rows.values() if _has_number(row)]
        return {folded(str(cell)) for row in rows for cell in row if cell is not None}
    if table != "stages":
        return None

    # An apostrophe marks a name that we have saved, and that looks like a total's.
    written = [cell for row in found["stages"].rows.values() for cell in row[:1] if str(cell).startswith("'")]
    if "links" in opened:
        links = opened["links"]
        written += links.column(links.index["from"]) + links.column(links.index["to"])
    return {folded(str(cell)) for cell in written}


def _has_number(row: list[object]) -> bool:
    return any(cells.rough_number(cell) is not None for cell in reversed(row))


def _check_unit_columns(columns: Columns) -> None:
    """A column "Unit" that holds only days and weeks speaks of a time beside it, and not of the item."""
    for key in ("unit", "stock_unit", "order_unit"):
        if key not in columns.index:
            continue
        filled = {cell for cell in columns.column(columns.index[key]) if not cells.is_empty(cell)}
        if filled and all(units.is_unit(cell) and len(cell.strip()) > 1 for cell in filled):
            heading = columns.label(key)
            cause = f"{heading!r} {HOLDS_PERIODS}; {dismissal(heading)}"
            raise InputError([Fault(columns.place(columns.header_row), cause, kind=FaultKind.AMBIGUOUS)])


def _check_displaced_quantities(bill: Columns) -> None:
    """Where the user has named the lines' quantity, a column "Quantity" beside it may be the bill's own."""
    if "base_quantity" in bill.index:
        return
    for column in bill.grid.displaced:
        heading = bill.heading(column)
        if all(match.name != "quantity" for match in matches(heading, LAYOUTS["links"])):
            continue
        written = bill.column(column)
        is_neutral = set(map(cells.rough_number, written)) <= {None, 1}
        if is_neutral or not is_same_for_each_parent(written, bill.column(bill.index["to"])):
            continue
        if not is_ignored(heading):
            cause = (
                f"{heading!r} is the same in all lines of each bill; add --column "
                f"base_quantity={quoted(heading)} if it is what the bill makes. Or, {dismissal(heading)}"
            )
            raise InputError([Fault(bill.place(bill.header_row), cause, kind=FaultKind.AMBIGUOUS)])
