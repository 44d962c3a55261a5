"""One network's rows on their way from tables to a `Network`. They remember where they stood."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ssplace.errors import Fault, InputError
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.mapping import Guide
from ssplace.io.vocabulary import TIME_PARTS, TIMES
from ssplace.network.checks import SECTIONS
from ssplace.network.model import Network


@dataclass(frozen=True)
class Row:
    table: str
    number: int
    # A cell that could not be read is None.
    values: dict[str, Any]


@dataclass
class Draft:
    path: Path
    tables: dict[str, Columns]
    # The settings are one row.
    rows: dict[str, list[Row]]
    faults: list[Fault]
    notes: list[str] = field(default_factory=list)

    @property
    def settings(self) -> dict[str, Any]:
        return self.rows["settings"][0].values

    def all_rows(self) -> Iterator[Row]:
        return (row for rows in self.rows.values() for row in rows)

    def label(self, table: str, key: str) -> str:
        """The heading of a key, which in an export may have come from another table."""
        tables = (self.tables.get(name) for name in (table, "stock", "suppliers", "lanes"))
        return next((columns.label(key) for columns in tables if columns and key in columns.index), key)

    def row_number(self, row: Row, key: str) -> int:
        return self.tables[row.table].grid.origin.get(key, row.number) if row.table in self.tables else 1

    def note(self, table: str, message: str) -> None:
        self.notes.append(
            f"{self.tables[table].grid.source if table in self.tables else self.path}: {message}"
        )

    def refuse(self, row: Row, key: str | None, cause: str) -> None:
        columns = self.tables.get(row.table)
        is_placed = columns and (row.table != "settings" or key in columns.index)
        place = columns.place(row.number, key) if columns and is_placed else f"{self.path}, {key}"
        self.faults.append(Fault(place, cause))

    def network(self, guide: Guide, kind: type[Network]) -> Network | InputError:
        document = self.settings | {name: [entry_of(row) for row in self.rows[name]] for name in SECTIONS}
        try:
            network = kind.from_dict(guide.completed(document))
        except InputError as error:
            # An unreadable cell has its fault already, and is not also missing.
            unreadable = {key for key, value in self.settings.items() if value is None}
            for fault in error.faults:
                if not fault.cause.endswith("not nan") and not unreadable.intersection(fault.path[:1]):
                    self._place(fault)
            return InputError(self.faults)
        return InputError(self.faults) if self.faults else network.with_warnings(*self.notes)

    def _place(self, fault: Fault) -> None:
        if len(fault.path) > 1:
            section, index, *key = fault.path
            self.refuse(self.rows[str(section)][int(index)], str(key[0]) if key else None, fault.cause)
        elif fault.path:
            self.refuse(self.rows["settings"][0], str(fault.path[0]), fault.cause)
        else:
            self.faults.append(Fault(str(self.path), fault.cause))


def entry_of(row: Row) -> dict[str, Any]:
    """The row with the keys of a network file. NaN keeps an unreadable cell from counting as missing."""
    entry: dict[str, Any] = {
        key: float("nan") if value is None else value for key, value in row.values.items()
    }
    for time in TIMES:
        if parts := {part: entry.pop(f"{time}_{part}") for part in TIME_PARTS if f"{time}_{part}" in entry}:
            entry[time] = parts | ({"mean": entry[time]} if time in entry else {})
    return entry
