"""A header that was accepted: which column holds which key, and which are left unread."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from ssplace.errors import CaveatKind
from ssplace.io.reading import is_ignored, warn
from ssplace.io.tables import units
from ssplace.io.tables.grids import TableGrid, key_of
from ssplace.io.tables.headings import OWN, Header, Match, assigned, matches
from ssplace.io.tables.schema import Schema


@dataclass(frozen=True)
class Head:
    """Columns are counted from 0."""

    grid: TableGrid
    schema: Schema
    # Each column's heading on one line, or else words such as "column 3".
    labels: list[str]
    # The column of each key that the table has, and how its heading matched.
    index: dict[str, int]
    matches: dict[str, Match]
    # The columns that the user has said to ignore.
    dismissed: list[int]

    @classmethod
    def of(
        cls, grid: TableGrid, header: Header, schema: Schema, width: int = 0, empty: Sequence[int] = ()
    ) -> Self:
        """Rows may reach a `width` beyond the header's. An `empty` column gives way to one that is not."""
        headings = header.headings + [None] * (width - len(header.headings))
        labels = [
            _unnamed(k) if cell is None else " ".join(str(cell).split()) for k, cell in enumerate(headings)
        ]
        dismissed = [k for k, label in enumerate(labels) if is_ignored(label, units.BRACKETS.sub("", label))]
        found = assigned([None if k in dismissed else cell for k, cell in enumerate(headings)], schema, empty)
        index = {match.name: column for column, match in found.items()}
        return cls(grid, schema, labels, index, {match.name: match for match in found.values()}, dismissed)

    @property
    def unread(self) -> list[int]:
        """The columns that hold no key, and of which the user has said nothing."""
        settled = {*self.index.values(), *self.dismissed, *self.grid.displaced}
        return [column for column in range(len(self.labels)) if column not in settled]

    def has_heading(self, column: int) -> bool:
        return self.labels[column] != _unnamed(column)

    def heading(self, column: int) -> str:
        """A column's heading as its author wrote it."""
        return self.grid.labels.get(column, self.labels[column])

    def label(self, key: str) -> str:
        return self.heading(self.index[key])

    def rank(self, column: int, key: str) -> int | None:
        """How well a column's heading would stand for a key, if it would."""
        return next(
            (match.rank for match in matches(self.labels[column], self.schema) if match.name == key), None
        )

    def report(self, extra: Sequence[int]) -> None:
        """Says which headings were taken for which keys, and that the `extra` columns are not read."""
        remarks = [
            f"{self.label(key)!r} was taken as {key}"
            for key, match in self.matches.items()
            if match.rank != OWN and not (key in self.schema.labels and match.term == key_of(key))
        ]
        if self.dismissed:
            remarks.append(f"columns are ignored as asked: {self._listed(self.dismissed)}")
        if extra:
            remarks.append(f"extra columns are ignored: {self._listed(extra)}")
        for remark in remarks:
            warn(self.grid.source, remark, CaveatKind.HEADING)

    def _listed(self, columns: Sequence[int]) -> str:
        return ", ".join(
            repr(self.labels[k]) if self.has_heading(k) else f"{self.labels[k]}, which has no heading"
            for k in columns
        )


def _unnamed(column: int) -> str:
    return f"column {column + 1}"
