"""What only the user can say about an export: which file is which table, and what its columns mean."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

from ssplace.errors import Fault, InputError, suggestion
from ssplace.io.atomic import PathLike
from ssplace.io.reading import also_ignore, warn
from ssplace.io.tables import cells, dates, units
from ssplace.io.tables.grids import HEADER_ROWS, Grid, key_of
from ssplace.io.tables.headings import ALIAS, matches
from ssplace.io.text import read_document
from ssplace.io.vocabulary import Layout
from ssplace.network import numbers
from ssplace.network.checks import KEYS, listing

# As {"quantity": "Order Qty"}, or as the command line has it: ["quantity=Order Qty"].
ColumnNames = Mapping[str, str] | Sequence[str] | None

FILE_NAME = "mapping.toml"
VENDORS = ("preferred", "pooled")
# The sections of a mapping file, and the table that each describes.
SECTIONS: dict[str, str | None] = {
    **{"columns": None, "items": "stages", "bill": "links"},
    **{name: name for name in ("stages", "links", "stock", "lanes", "suppliers", "demand", "orders", "plan")},
}


def _one_of(words: Sequence[str]) -> Callable[[object], object]:
    def check(value: object) -> object:
        if value not in words:
            raise ValueError(f"must be one of {', '.join(words)}, not {numbers.shown(value)}")
        return value

    return check


def _day(value: object) -> int:
    (found,) = dates.read_dates([value])
    if not isinstance(found, dates.Moment):
        raise ValueError(f"must be a date such as 2025-12-31, not {numbers.shown(value)}")
    return found.day


_SETTINGS: dict[str, Callable[[Any], Any]] = {
    **{"name": numbers.text, "time_unit": numbers.text, "cost_period": numbers.text},
    **{"holding_rate": numbers.amount, "service_level": numbers.share},
    **{"vendors": _one_of(VENDORS), "date_order": _one_of(dates.ORDERS), "as_of": _day},
    "ignore": also_ignore,
}


@dataclass(frozen=True)
class Named:
    """A heading that stands for a key: in one table, or with None in any that has it."""

    table: str | None
    key: str
    heading: str

    def column_in(self, row: Sequence[Any]) -> int | None:
        for same in (numbers.folded, key_of):
            for column, cell in enumerate(row):
                if isinstance(cell, str) and same(cell) == same(self.heading):
                    return column
        return None

    def unit(self, cell: str) -> str:
        """What brackets add to the heading: the user's, as in "leadtime (seconds)", or else the file's."""
        stated = units.BRACKETS.findall(self.heading) or [units.unit_in(cell, False).period]
        return f" ({stated[-1]})" if stated[-1] else " (%)" * ("%" in cell)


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

    def named(self, table: str, row: Sequence[Any], meaning: Callable[[str], str | None]) -> dict[int, Named]:
        """The named columns in a row of headings. `meaning` is the table's own word for a key, if any."""
        found: dict[int, Named] = {}
        for entry in self.columns:
            is_new = meaning(entry.key) not in (None, *(meaning(other.key) for other in found.values()))
            if is_new and entry.table in (None, table) and (column := entry.column_in(row)) is not None:
                found.setdefault(column, entry)
        return found

    def check(
        self, table: str, source: str, row: Sequence[Any], meaning: Callable[[str], str | None]
    ) -> None:
        """What was named for this table must be in its header, or a renamed column would go unread."""
        found = self.named(table, row, meaning).values()
        self.used.update(found)
        faults, taken = [], {meaning(entry.key) for entry in found}
        for entry in (entry for entry in self.columns if entry.table == table):
            if meaning(entry.key) is None:
                faults.append(Fault(source, f"{entry.key!r} is not a column that the {table} table can have"))
            elif meaning(entry.key) not in taken:
                hint = suggestion(
                    units.BRACKETS.sub("", entry.heading),
                    (cells.stripped(c) for c in row if isinstance(c, str)),
                )
                faults.append(Fault(source, f"has no column {entry.heading!r} for {entry.key}{hint}"))
        if faults:
            raise InputError(faults)

    def is_heading(self, cell: str) -> bool:
        return any(key_of(cell) == key_of(entry.heading) for entry in self.columns)

    def describes(self, table: str) -> bool:
        return table in self.titles or any(entry.table == table for entry in self.columns)

    def applied(self, grid: Grid, table: str, layout: Layout, check: bool = True) -> Grid:
        """The grid with keys in place of the named headings, and without the columns they displace."""

        def meaning(key: str) -> str | None:
            is_name = key in ("item", "stage", "name")
            return next((m.name for m in matches(key, layout) if m.rank <= ALIAS or is_name), None)

        if not self.columns or not grid.rows:
            return grid
        top = dict(islice(grid.rows.items(), HEADER_ROWS))
        number = max(top, key=lambda n: (len(self.named(table, top[n], meaning)), len(top[n])))
        header, named = top[number], self.named(table, top[number], meaning)
        if check:
            self.check(table, grid.source, header, meaning)
        keys = {k: f"{meaning(entry.key)}{entry.unit(header[k])}" for k, entry in named.items()}
        taken = {meaning(entry.key) for entry in named.values()}
        displaced = [
            k
            for k, cell in enumerate(header)
            if k not in named and any(m.rank <= ALIAS and m.name in taken for m in matches(str(cell), layout))
        ]
        if displaced and check:
            warn(grid.source, f"named columns take the place of {listing(header[k] for k in displaced)}")
        rows = grid.rows | {number: [keys.get(k, cell) for k, cell in enumerate(header)]}
        labels = {k: header[k] for k in (*named, *displaced)}
        return replace(grid, rows=rows if not displaced else _without(rows, displaced), labels=labels)

    def completed(self, document: dict[str, Any]) -> dict[str, Any]:
        """A network's keys, with the settings and the targets that it lacks."""
        level = self.settings.get("service_level")
        lacking = {row["name"] for row in aimless(document)} if level is not None else ()
        if lacking:
            stages = [
                row | {"service_level": level} if row["name"] in lacking else row
                for row in document["stages"]
            ]
            document = document | {"stages": stages}
        return self.network_settings | document

    @property
    def network_settings(self) -> dict[str, Any]:
        return {key: self.settings[key] for key in KEYS["settings"] if key in self.settings}

    def unused(self) -> list[str]:
        """What was named for any table, and fits none."""
        loose = (entry for entry in self.columns if entry.table is None and entry not in self.used)
        return [f"no table has a column {entry.heading!r} that can stand for {entry.key}" for entry in loose]


def _without(rows: dict[int, list[Any]], columns: list[int]) -> dict[int, list[Any]]:
    return {n: [None if k in columns else cell for k, cell in enumerate(row)] for n, row in rows.items()}


def aimless(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The stages that have demand, and nothing that says how well to serve it. Bad keys give none."""
    try:
        everyone = [row["name"] for row in document["stages"]]
        grouped = {
            name for group in document.get("service_groups", ()) for name in group.get("stages", everyone)
        }
        rows = (row for row in document["stages"] if row.get("demand_rate") and row["name"] not in grouped)
        return [row for row in rows if "service_level" not in row and not row.get("backorder_cost")]
    except (AttributeError, KeyError, TypeError):
        return []


def guide_for(
    source: object, mapping: PathLike | None = None, column: ColumnNames = None, **settings: object
) -> Guide:
    """With no `mapping`, a folder's own mapping.toml is read."""
    if mapping is None and isinstance(source, str | Path) and (Path(source) / FILE_NAME).is_file():
        mapping = Path(source) / FILE_NAME
    guide = Guide(columns=list(_named_by_option(column)))
    faults = list(_set(guide, {key: value for key, value in settings.items() if value is not None}))
    if faults:
        raise InputError(faults)
    if mapping is not None:
        guide.source = str(mapping)
        if not isinstance(document := read_document(Path(mapping)), dict):
            raise InputError("a mapping file is a table of settings and sections", guide.source)
        faults += _set(guide, {key: value for key, value in document.items() if not isinstance(value, dict)})
        for section, keys in sorted(document.items(), key=lambda pair: pair[0] == "columns"):
            faults += _section(guide, section, keys) if isinstance(keys, dict) else ()
        if faults:
            raise InputError(faults, guide.source)
    return guide


def _named_by_option(column: ColumnNames) -> Iterable[Named]:
    texts = [f"{key}={heading}" for key, heading in column.items()] if isinstance(column, Mapping) else column
    for text in [texts] if isinstance(texts, str) else texts or ():
        path, _, heading = (part.strip() for part in str(text).partition("="))
        section, _, key = path.rpartition(".")
        if not key or not heading:
            raise InputError(f'--column takes KEY=HEADING, as in quantity="Order Qty", not {text!r}')
        if section and section not in SECTIONS:
            raise InputError(f"--column: unknown table {section!r}{suggestion(section, SECTIONS)}")
        yield Named(SECTIONS.get(section), key, heading.strip('"'))


def _set(guide: Guide, settings: Mapping[str, object]) -> Iterable[Fault]:
    for key, value in settings.items():
        if key not in _SETTINGS:
            yield Fault(key, f"unknown setting{suggestion(key, _SETTINGS)}")
            continue
        try:
            guide.settings.setdefault(key, _SETTINGS[key](value))
        except ValueError as error:
            yield Fault(key, str(error))


def _section(guide: Guide, section: str, keys: Mapping[str, object]) -> Iterable[Fault]:
    if section not in SECTIONS:
        yield Fault(f"[{section}]", f"unknown table; use one of {', '.join(SECTIONS)}")
        return
    for key, text in keys.items():
        if not isinstance(text, str) or not text.strip():
            yield Fault(f"[{section}] {key}", f"must be a name in quotes, not {numbers.shown(text)}")
        elif key in ("file", "sheet") and (table := SECTIONS[section]):
            guide.titles[table] = text
        elif SECTIONS[section] is None:
            # It serves several commands, so it need not be found by each. A table's own entries come first.
            guide.used.add(entry := Named(None, key, text))
            guide.columns.append(entry)
        else:
            guide.columns.append(Named(SECTIONS[section], key, text))
