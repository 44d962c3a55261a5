"""One network's rows on their way from tables to a `Network`. They remember where they stood."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ssplace.errors import Caveat, CaveatKind, Fault, FaultKind, InputError
from ssplace.io.networks.vocabulary import TIME_PARTS, TIMES
from ssplace.io.reading import row_list
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.qualifiers import flag, words_of
from ssplace.network.entries import UNREADABLE
from ssplace.network.keys import SECTIONS
from ssplace.network.model import Network

_MOST_ROWS_NAMED = 3
_WORDS_FOR_PREFERRED = ("primary", "preferred", "default", "main")


class Origin(NamedTuple):
    """The cell that a value came from."""

    row: "Row"
    key: str


@dataclass(frozen=True, eq=False)
class Row:
    """The filled cells of a table's row, by key. A cell that could not be read is None."""

    table: str
    number: int
    values: dict[str, Any]
    # For the values that came from another row or another column.
    origins: dict[str, Origin] = field(default_factory=dict)

    @property
    def item(self) -> Any:
        """The name of the item or the stage that the row is about, if it has one."""
        return self.get("item") or self.get("name")

    def get(self, key: str) -> Any:
        return self.values.get(key)

    def keys_of(self, time: str) -> list[str]:
        """The row's keys for a time and its parts."""
        return [key for key in self.values if key.startswith(time)]

    def origin(self, key: str) -> Origin:
        return self.origins.get(key, Origin(self, key))

    def take(self, other: "Row", key: str, as_key: str) -> None:
        """Copy a value from another row, and remember where it stood."""
        self.values[as_key] = other.values[key]
        self.origins[as_key] = other.origin(key)

    def rename(self, key: str, new_key: str) -> None:
        self.take(self, key, new_key)
        del self.values[key]


@dataclass
class Draft:
    """The rows of each table, with the faults and warnings found so far. The settings are one row."""

    path: Path
    tables: dict[str, Columns]
    rows: dict[str, list[Row]]
    faults: list[Fault]
    notes: list[str] = field(default_factory=list)
    # The stages' names by a second code, folded, where the links use that.
    codes: dict[str, str] = field(default_factory=dict)

    @property
    def settings(self) -> dict[str, Any]:
        return self.rows["settings"][0].values

    def all_rows(self) -> Iterator[Row]:
        for rows in self.rows.values():
            yield from rows

    def has_column(self, table: str, key: str) -> bool:
        return table in self.tables and key in self.tables[table].index

    def label(self, table: str, key: str) -> str:
        """The heading of a key as the file has it, or else the key itself."""
        if self.has_column(table, key):
            return self.tables[table].label(key)
        return key

    def heading_of(self, row: Row, key: str) -> str:
        """The heading of the column that a row's value came from, in whichever table."""
        origin = row.origin(key)
        return self.label(origin.row.table, origin.key)

    def is_named(self, table: str, key: str) -> bool:
        """Whether the user has said which column holds a key, by an option or a mapping file."""
        return self.has_column(table, key) and self.tables[table].index[key] in self.tables[table].grid.labels

    def is_preferred(self, row: Row) -> bool:
        """Whether the row is marked as the default among a stage's sources or an item's bills."""
        cell = self.tables[row.table].cell(row.number, "preferred")
        if cell is None:
            return False
        return bool(flag(cell)) or words_of(cell) in _WORDS_FOR_PREFERRED

    def row_number(self, row: Row, key: str) -> int:
        """The row of the file that a value stood in. Each setting may have its own."""
        if row.table not in self.tables:
            return row.number
        return self.tables[row.table].grid.origin.get(key, row.number)

    def source(self, table: str) -> str:
        """The file or the sheet of a table."""
        if table in self.tables:
            return self.tables[table].grid.source
        return str(self.path)

    def note(self, table: str, message: str, kind: CaveatKind = CaveatKind.ASSUMPTION) -> None:
        self.notes.append(Caveat(message, kind, self.source(table)))

    def note_rows(self, rows: Sequence[Row], what: str, kind: CaveatKind = CaveatKind.ASSUMPTION) -> None:
        """Say what was done with some rows of one table, if there are any."""
        if not rows:
            return
        numbers = list(dict.fromkeys(row.number for row in rows))
        count = "1 row" if len(numbers) == 1 else f"{len(numbers):,} rows"
        self.note(rows[0].table, f"{what}: {count} ({row_list(numbers, _MOST_ROWS_NAMED)})", kind)

    def remove(self, rows: Sequence[Row]) -> None:
        """Take rows out of their table."""
        if rows:
            table = rows[0].table
            gone = set(rows)
            self.rows[table] = [row for row in self.rows[table] if row not in gone]

    def leave_out(self, rows: Sequence[Row], reason: str) -> None:
        """Take rows out of their table, and say why."""
        self.remove(rows)
        self.note_rows(rows, f"left out, as {reason}")

    def refuse(self, row: Row, key: str | None, kind: FaultKind, cause: str) -> None:
        """Record a fault in one cell, or in the whole row if `key` is None."""
        if key is not None:
            row, key = row.origin(key)
        if row.table == "settings" and not self.has_column("settings", str(key)):
            place = f"{self.path}, {key}"
        else:
            place = self.tables[row.table].place(row.number, key)
        column = f"{self.source(row.table)}, {key}"
        self.faults.append(Fault(place, cause, kind=kind, field=column, entry=f"row {row.number}"))

    def network(self, guide: Guide, network_class: type[Network]) -> Network | InputError:
        """The finished network, or the error that lists the faults of its rows, each at its cell."""
        document = entry_of(self.rows["settings"][0])
        for section in SECTIONS:
            document[section] = [entry_of(row) for row in self.rows[section]]
        try:
            network = network_class.from_dict(guide.completed(document))
        except InputError as error:
            for fault in error.faults:
                # An unreadable cell has its fault already.
                if fault.kind is not FaultKind.UNREADABLE:
                    self._refuse_at_cell(fault)
            return InputError(self.faults)
        if self.faults:
            return InputError(self.faults)
        return network.with_warnings(*self.notes)

    def _refuse_at_cell(self, fault: Fault) -> None:
        match fault.path:
            case (str(section), int(position), str(key)):
                self.refuse(self.rows[section][position], key, fault.kind, fault.cause)
            case (str(section), int(position)):
                self.refuse(self.rows[section][position], None, fault.kind, fault.cause)
            case (str(key),):
                self.refuse(self.rows["settings"][0], key, fault.kind, fault.cause)
            case _:
                self.faults.append(Fault(str(self.path), fault.cause, kind=fault.kind))


def entry_of(row: Row) -> dict[str, Any]:
    """The row with the keys of a network file: the columns of a time become one value."""
    entry = {key: UNREADABLE if value is None else value for key, value in row.values.items()}
    for time in TIMES:
        parts = {part: entry.pop(f"{time}_{part}") for part in TIME_PARTS if f"{time}_{part}" in entry}
        if not parts:
            continue
        if time in entry:
            parts["mean"] = entry[time]
        is_readable = all(value is not UNREADABLE for value in parts.values())
        entry[time] = parts if is_readable else UNREADABLE
    return entry


def without_dust(number: float) -> float:
    """A converted number without the error of floating point in its last digits."""
    return float(f"{number:.14g}")
