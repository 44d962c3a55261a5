"""Reading networks from tables: a workbook's sheets, or a folder's CSV files."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from ssplace.errors import Fault, FaultKind, InputError
from ssplace.io.networks import forecast_sheet, meanings
from ssplace.io.networks.conversion import convert_periods
from ssplace.io.networks.draft import Draft, Row
from ssplace.io.networks.exports import joining, status
from ssplace.io.networks.exports.bills import choose_bills
from ssplace.io.networks.exports.layouts import EXPORTS, is_export
from ssplace.io.networks.exports.nesting import name_nested_columns
from ssplace.io.networks.exports.quantities import convert_quantities
from ssplace.io.networks.finding import find_tables
from ssplace.io.networks.lots import place_lots
from ssplace.io.networks.opening import open_tables
from ssplace.io.networks.sheet_writer import unmarked
from ssplace.io.networks.vocabulary import LAYOUTS
from ssplace.io.reading import warn
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.units import Stated, stated
from ssplace.io.tables.workbooks import Workbook
from ssplace.network.keys import SECTIONS
from ssplace.network.model import Network, Outline

# By the value in the `network` column, or under None if there is none. A bad network is its error.
Networks = dict[str | None, Network | InputError]


def read_networks(
    source: Workbook | Path, holding_rate: float | None, guide: Guide, network_class: type[Network]
) -> Networks:
    """Every network in the tables. A `holding_rate` takes the place of theirs."""
    path = source.path if isinstance(source, Workbook) else source
    found = find_tables(source, guide, has_records=network_class is Outline)
    forecast = found.pop(forecast_sheet.TITLE, None)
    if "links" in found:
        name_nested_columns(found["links"], LAYOUTS["links"], guide)
    by_item = is_export(found, guide)
    layouts = LAYOUTS | EXPORTS if by_item else LAYOUTS
    tables, bill_starts = open_tables(found, layouts, guide)

    rows = _RowsByNetwork(path, tables)
    networks: Networks = {}
    for name in rows.names():
        draft = rows.draft(name, guide, holding_rate)
        _keep_what_is_in_force(draft, guide, by_item, bill_starts)
        _make_stages_and_links(draft, guide, by_item)
        # An outline gets its demand from records.
        if network_class is not Outline:
            meanings.check_forecasts(draft)
        networks[name] = draft.network(guide, network_class)
    if forecast is None or forecast_sheet.is_empty(forecast):
        return networks
    if len(networks) > 1:
        raise InputError("has one forecast for several networks; save each with its own", str(path))
    ((name, network),) = networks.items()
    if isinstance(network, Network):
        networks[name] = forecast_sheet.with_forecast_in(forecast, network, guide.settings.get("date_order"))
    return networks


def _keep_what_is_in_force(draft: Draft, guide: Guide, by_item: bool, bill_starts: dict[int, int]) -> None:
    """Leave the rows that hold today, with each item in one spelling and one bill for each."""
    if by_item:
        status.drop_rows_out_of_date(draft, guide.settings)
    status.drop_rows_of_absent_items(draft)
    if by_item:
        joining.match_items(draft)
    else:
        meanings.match_link_ends(draft)
    choose_bills(draft, bill_starts)


def _make_stages_and_links(draft: Draft, guide: Guide, by_item: bool) -> None:
    """Bring the rows to the keys and the units of a network file."""
    meanings.name_measures(draft)
    convert_periods(draft)
    convert_quantities(draft)
    if by_item:
        joining.join(draft, guide.settings.get("vendors"))
    meanings.split_lists(draft)
    meanings.check_direction(draft)
    meanings.place_lead_times(draft)
    meanings.place_unit_costs(draft)
    place_lots(draft)


class _RowsByNetwork:
    """The tables' rows and their faults, by the network that each names. None is for rows that name none."""

    def __init__(self, path: Path, tables: dict[str, Columns]) -> None:
        self.path = path
        self.tables = tables
        self.rows: dict[str | None, list[Row]] = defaultdict(list)
        self.faults: dict[str | None, list[Fault]] = defaultdict(list)
        self._read("stages", meanings.Respeller(()))
        networks = meanings.Respeller(self.rows)
        for table in tables:
            if table != "stages":
                self._read(table, networks)

    def _read(self, table: str, networks: meanings.Respeller) -> None:
        columns = self.tables[table]
        # Files with the same delimiter were saved alike, so one may show the decimal mark for another.
        marks: set[str] = set()
        for other in self.tables.values():
            if other.grid.delimiter == columns.grid.delimiter:
                marks |= other.marks

        for number in columns.body:
            faults: list[Fault] = []
            values = columns.record(number, faults, marks)
            if table == "stages" and values.get("name"):
                values["name"] = unmarked(values["name"])
            network = networks.respelt(values.pop("network", None))
            self.rows[network].append(Row(table, number, values))
            self.faults[network] += faults
        message = networks.report()
        if message:
            warn(columns.grid.source, message)

    def names(self) -> list[str | None]:
        """The networks' names, or just None. If any stage names its network, all must."""
        names: list[str | None] = [name for name in self.rows if name is not None]
        if not names:
            return [None]
        stages = self.tables["stages"]
        unplaced = [stages.place(row.number, "network") for row in self.rows[None] if row.table == "stages"]
        if unplaced:
            raise InputError(Fault(place, "is missing", kind=FaultKind.MISSING) for place in unplaced)
        return names

    def draft(self, name: str | None, guide: Guide, holding_rate: float | None) -> Draft:
        """A copy of one network's rows. Those that name no network belong to all."""
        rows: dict[str, list[Row]] = {table: [] for table in (*SECTIONS, *self.tables, "settings")}
        faults = []
        for owner in dict.fromkeys((None, name)):
            faults += self.faults[owner]
            for row in self.rows[owner]:
                rows[row.table].append(Row(row.table, row.number, dict(row.values)))

        own_settings = [row for row in self.rows[name] if row.table == "settings"]
        if len(own_settings) > 1:
            place = self.tables["settings"].place(own_settings[1].number)
            faults.append(Fault(place, "is a second row of settings", kind=FaultKind.DUPLICATE))
        rows["settings"] = [_settings(rows["settings"], name, guide, holding_rate)]
        return Draft(self.path, self.tables, rows, faults)


def _settings(rows: list[Row], name: str | None, guide: Guide, holding_rate: float | None) -> Row:
    """One row for all: the mapping's settings, under the tables', under the user's holding rate."""
    values: dict[str, Any] = dict(guide.network_settings)
    if name:
        values["name"] = name
    for row in rows:
        values |= row.values

    if holding_rate is not None:
        own = values.get("holding_rate")
        values["holding_rate"] = holding_rate
        # It takes the place of the file's own number, and so has that number's period.
        if own and isinstance(own, Stated) and isinstance(holding_rate, int | float):
            values["holding_rate"] = stated(holding_rate, own.period)
    number = rows[-1].number if rows else 1
    return Row("settings", number, values)
