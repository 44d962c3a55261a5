"""Reading networks from tables: a workbook's sheets, or a folder's CSV files."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssplace.errors import Fault, InputError
from ssplace.io.networks import meanings, settings
from ssplace.io.networks.conversion import convert_units
from ssplace.io.networks.draft import Draft, Row
from ssplace.io.networks.exports.joining import join
from ssplace.io.networks.exports.layouts import EXPORTS, is_export
from ssplace.io.networks.finding import TABLES, find_tables, table_files
from ssplace.io.reading import warn
from ssplace.io.tables import cells
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.grids import Grid
from ssplace.io.tables.mapping import Guide
from ssplace.io.tables.units import Stated, stated
from ssplace.io.tables.workbooks import Workbook
from ssplace.io.unread import objection
from ssplace.io.vocabulary import LAYOUTS, Layout
from ssplace.network.checks import SECTIONS
from ssplace.network.model import Network, Outline
from ssplace.network.numbers import folded
from ssplace.network.records import MEASURES

__all__ = ["TABLES", "read_networks", "table_files"]


def read_networks(
    source: Workbook | Path, holding_rate: float | None, guide: Guide, kind: type[Network]
) -> dict[str | None, Network | InputError]:
    """By the value in the `network` column, or under None if there is none. A bad one is its error."""
    path = source.path if isinstance(source, Workbook) else source
    found = find_tables(source, guide, has_records=kind is Outline)
    by_item = is_export(found, guide)
    tables = _columns(found, LAYOUTS | EXPORTS if by_item else LAYOUTS, guide)
    rows, faults = _by_network(tables)
    names = [name for name in rows if name is not None]
    if names and (unplaced := [row for row in rows[None] if row.table == "stages"]):
        raise InputError(
            Fault(tables["stages"].place(row.number, "network"), "is missing") for row in unplaced
        )

    def build(name: str | None) -> Network | InputError:
        # Rows with no network, in any table but the stages, belong to all.
        owners = dict.fromkeys((None, name))
        mine = [Row(row.table, row.number, dict(row.values)) for owner in owners for row in rows[owner]]
        sections = {
            section: [row for row in mine if row.table == section] for section in (*SECTIONS, *tables)
        }
        sections["settings"] = [
            _settings([row for row in mine if row.table == "settings"], name, holding_rate, guide)
        ]
        draft = Draft(path, tables, sections, [fault for owner in owners for fault in faults[owner]])
        for row in [row for row in rows[name] if row.table == "settings"][1:2]:
            draft.faults.append(Fault(tables["settings"].place(row.number), "is a second row of settings"))
        meanings.name_measures(draft)
        convert_units(draft)
        if by_item:
            join(draft, guide.settings)
        meanings.match_names(draft)
        meanings.check_direction(draft)
        meanings.place_lead_times(draft)
        meanings.place_unit_costs(draft)
        meanings.place_lots(draft)
        return draft.network(guide, kind)

    return {name: build(name) for name in names} if names else {None: build(None)}


def _columns(found: dict[str, Grid], layouts: dict[str, Layout], guide: Guide) -> dict[str, Columns]:
    """Each table learns the names that the others use, so that it takes no row with one for a note."""
    tables, faults = {}, list[Fault]()
    names = {
        folded(str(cell))
        for row in found["stages"].rows.values()
        if "links" in found and any(cells.rough_number(cell) is not None for cell in reversed(row))
        for cell in row
        if cell is not None
    }
    linked: set[str] = set()
    for table in sorted(found, key=lambda table: table != "links"):
        known = {"links": names, "stages": linked, "limits": set(MEASURES)}.get(table)
        try:
            grid = settings.across(found[table]) if table == "settings" else found[table]
            # Who has named a table's columns has seen the others, so those need no leave to go unread.
            layout = replace(layouts[table], screen="features") if guide.describes(table) else layouts[table]
            tables[table] = columns = Columns(guide.applied(grid, table, layout), layout, known, objection)
        except InputError as error:
            faults += [Fault(fault.place or error.source, fault.cause) for fault in error.faults]
            continue
        if table == "links":
            linked |= {
                folded(str(cell)) for end in ("from", "to") for cell in columns.column(columns.index[end])
            }
    if faults:
        raise InputError(faults)
    return {table: tables[table] for table in found}


def _by_network(
    tables: dict[str, Columns],
) -> tuple[dict[str | None, list[Row]], dict[str | None, list[Fault]]]:
    rows: dict[str | None, list[Row]] = defaultdict(list)
    faults: dict[str | None, list[Fault]] = defaultdict(list)
    spellings = meanings.Spellings(())
    for table in sorted(tables, key=lambda table: table != "stages"):
        columns = tables[table]
        # Files with the same delimiter were saved alike, so one may show the decimal mark for another.
        alike = (other for other in tables.values() if other.grid.delimiter == columns.grid.delimiter)
        marks = set().union(*(other.marks for other in alike))
        for number in columns.body:
            own: list[Fault] = []
            values = columns.record(number, own, marks)
            name = spellings.meant(values.pop("network", None))
            rows[name].append(Row(table, number, values))
            faults[name] += own
        if table == "stages":
            spellings = meanings.Spellings(rows)
        elif message := spellings.report():
            warn(columns.grid.source, message)
    return rows, faults


def _settings(rows: list[Row], name: str | None, holding_rate: Any, guide: Guide) -> Row:
    values: dict[str, Any] = guide.network_settings | ({"name": name} if name else {})
    for row in rows:
        values |= row.values
    if holding_rate is not None:
        # It takes the place of the file's own number, and so has that number's period.
        own = values.get("holding_rate")
        is_stated = isinstance(own, Stated) and isinstance(holding_rate, int | float)
        values["holding_rate"] = stated(holding_rate, own.period) if own and is_stated else holding_rate
    return Row("settings", rows[-1].number if rows else 1, values)
