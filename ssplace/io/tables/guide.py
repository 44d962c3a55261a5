"""What only the user can say about an export, and how it is laid over a table."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

from ssplace.errors import Fault, InputError, listing, suggestion
from ssplace.io.reading import warn
from ssplace.io.tables import cells, units
from ssplace.io.tables.filters import ColumnFilter, Condition, Filters
from ssplace.io.tables.grids import HEADER_ROWS, TableGrid, key_of
from ssplace.io.tables.headings import ALIAS, Match, headers_of, matches
from ssplace.io.tables.schema import Schema
from ssplace.network.keys import KEYS
from ssplace.network.numbers import folded

# Any of these keys may name the column that says what a row is about.
_NAME_KEYS = ("item", "stage", "name")


class Named(NamedTuple):
    """A heading that stands for a key: in one table, or with None in any that has it."""

    table: str | None
    key: str
    heading: str

    def unit(self, cell: str) -> str:
        """What brackets add to the heading: the user's, as in "leadtime (seconds)", or else the file's."""
        stated = units.BRACKETS.findall(self.heading) or [units.unit_in(cell, False).period]
        if stated[-1]:
            return f" ({stated[-1]})"
        return " (%)" if "%" in cell else ""


def column_headed(heading: str, row: Sequence[Any]) -> int | None:
    """Where a heading that the user typed stands in a row: as typed, or else without punctuation."""
    for spelling in (folded, key_of):
        for column, cell in enumerate(row):
            if isinstance(cell, str) and spelling(cell) == spelling(heading):
                return column
    return None


@dataclass
class Guide:
    """A mapping file, with the options that are laid over it."""

    source: str = ""
    # The file or sheet of each table.
    titles: dict[str, str] = field(default_factory=dict)
    # Where two name the same key, the first holds.
    columns: list[Named] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    used: set[Named] = field(default_factory=set)
    # The conditions of the options, and those of the mapping file, which serves several commands.
    filters: Filters = field(default_factory=Filters)
    conditions: list[Condition] = field(default_factory=list)
    # Whether the caller has more files for the filters, and will check them itself.
    shares_filters: bool = False
    # Each table that was read, as it stands in its file.
    grids: dict[str, TableGrid] = field(default_factory=dict)

    def is_heading(self, cell: str) -> bool:
        return any(key_of(cell) == key_of(entry.heading) for entry in self.columns)

    def describes(self, table: str) -> bool:
        return table in self.titles or any(entry.table == table for entry in self.columns)

    def applied(self, grid: TableGrid, table: str, schema: Schema, check: bool = True) -> TableGrid:
        """The grid with keys in place of the headings that the user has named, and with its filters.

        With `check`, the grid is this table for certain, so what was said of the table must fit it.
        """
        if not grid.rows:
            return grid
        guided = self._renamed(grid, table, schema, check) if self.columns else grid
        if not check:
            return guided
        self.grids[table] = grid
        if not self.conditions and not self.filters.conditions:
            return guided
        header = headers_of(guided, schema)[0]
        return replace(guided, filters=self._filters(table, grid.rows[header.first_row], grid.source))

    def _renamed(self, grid: TableGrid, table: str, schema: Schema, check: bool) -> TableGrid:
        top = dict(islice(grid.rows.items(), HEADER_ROWS))
        number = max(top, key=lambda n: (len(self._named(table, top[n], schema)), len(top[n])))
        row = top[number]
        named = self._named(table, row, schema)
        keys = {column: _meaning(entry.key, schema) for column, entry in named.items()}
        displaced = [
            column
            for column, cell in enumerate(row)
            if column not in named
            and any(
                _is_named(match, schema) and match.name in keys.values()
                for match in matches(str(cell), schema)
            )
        ]
        if check:
            self.used.update(named.values())
            self._check_named(table, grid.source, row, schema)
        if check and displaced:
            warn(grid.source, f"named columns take the place of {listing(row[k] for k in displaced)}")
        header = list(row)
        for column, entry in named.items():
            header[column] = f"{keys[column]}{entry.unit(row[column])}"
        for column in displaced:
            header[column] = None
        labels = {column: row[column] for column in (*named, *displaced)}
        return replace(grid, rows=grid.rows | {number: header}, labels=labels, displaced=displaced)

    def _named(self, table: str, row: Sequence[Any], schema: Schema) -> dict[int, Named]:
        """The columns that the user has named, in a row of headings."""
        found: dict[int, Named] = {}
        taken: set[str] = set()
        for entry in self.columns:
            key = _meaning(entry.key, schema)
            if key is None or key in taken or entry.table not in (None, table):
                continue
            column = column_headed(entry.heading, row)
            if column is not None and column not in found:
                found[column] = entry
                taken.add(key)
        return found

    def _check_named(self, table: str, source: str, row: Sequence[Any], schema: Schema) -> None:
        """What was named for this table must be in its header, or a renamed column would go unread."""
        taken = {_meaning(entry.key, schema) for entry in self._named(table, row, schema).values()}
        faults = []
        for entry in self.columns:
            key = _meaning(entry.key, schema)
            if entry.table != table or key in taken:
                continue
            if key is None:
                cause = f"{entry.key!r} is not a column that the {table} table can have"
            else:
                hint = _nearest(entry.heading, row)
                cause = f"has no column {entry.heading!r} for {entry.key}{hint}"
            faults.append(Fault(source, cause))
        if faults:
            raise InputError(faults)

    def _filters(self, table: str, row: Sequence[Any], source: str) -> dict[int, ColumnFilter]:
        by_column = defaultdict(list)
        for condition in (*self.filters.conditions, *self.conditions):
            if condition.table not in (None, table):
                continue
            column = column_headed(condition.heading, row)
            if column is not None:
                by_column[column].append(condition)
                self.filters.used.add(condition)
            elif condition.table == table:
                hint = _nearest(condition.heading, row)
                raise InputError(f"has no column {condition.heading!r} for --where {condition}{hint}", source)
        return {k: ColumnFilter(cells.stripped(row[k]), conditions) for k, conditions in by_column.items()}

    def check_filters(self) -> None:
        """Once every table is read: a condition that met none would leave in what the user wants out."""
        if not self.shares_filters:
            self.filters.check_all_used()

    def unused(self) -> list[str]:
        """What was named for any table, and fits none."""
        loose = (entry for entry in self.columns if entry.table is None and entry not in self.used)
        return [f"no table has a column {entry.heading!r} that can stand for {entry.key}" for entry in loose]

    @property
    def network_settings(self) -> dict[str, Any]:
        return {key: self.settings[key] for key in KEYS["settings"] if key in self.settings}

    def completed(self, document: dict[str, Any]) -> dict[str, Any]:
        """A network's keys, with the settings and the targets that it lacks."""
        document = self.network_settings | document
        level = self.settings.get("service_level")
        if level is None or not aimless(document):
            return document
        lacking = {row["name"] for row in aimless(document)}
        stages = [
            row | {"service_level": level} if row["name"] in lacking else row for row in document["stages"]
        ]
        return document | {"stages": stages}


def _meaning(key: str, schema: Schema) -> str | None:
    """A table's own word for a key that the user typed, if it has one."""
    found = (match.name for match in matches(key, schema) if _is_named(match, schema) or key in _NAME_KEYS)
    return next(found, None)


def _is_named(match: Match, schema: Schema) -> bool:
    """Whether a heading is a name of its key, and does not merely stand in for one."""
    return match.rank <= ALIAS or (match.name in schema.labels and match.term == key_of(match.name))


def _nearest(heading: str, row: Sequence[Any]) -> str:
    headings = (cells.stripped(cell) for cell in row if isinstance(cell, str))
    return suggestion(units.BRACKETS.sub("", heading), headings)


def aimless(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The stages that have demand, and nothing that says how well to serve it. Bad keys give none."""
    try:
        everyone = [row["name"] for row in document["stages"]]
        groups = document.get("service_groups", ())
        grouped = {name for group in groups for name in group.get("stages", everyone)}
        rows = (row for row in document["stages"] if row.get("demand_rate") and row["name"] not in grouped)
        return [row for row in rows if "service_level" not in row and not row.get("backorder_cost")]
    except (AttributeError, KeyError, TypeError):
        return []
