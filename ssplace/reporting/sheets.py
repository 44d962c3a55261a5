"""A view is facts, tables and notes. The terminal, the pages and the workbooks all show views.

The functions here write each kind of number for a reader. Files get the numbers themselves.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple


def amount(value: float) -> str:
    """A cost or a rate, with fewer decimals the larger it is."""
    size = abs(value)
    if size >= 1e15 or 0 < size < 1e-3:
        return f"{value:.3g}"
    if size >= 1000 or size == 0:
        return f"{value:,.0f}"
    if size >= 1:
        return f"{value:,.2f}"
    return f"{value:,.3f}"


def figure(value: float) -> str:
    """With every digit that tells two objectives or budgets apart."""
    return f"{value:,.10g}"


def brief(value: float) -> str:
    """A whole number in full, and any other to six digits."""
    if float(value).is_integer():
        return figure(value)
    return figure(float(f"{value:.6g}"))


def percent(value: float) -> str:
    """With the decimals that tell it from 0 and from 100%, and at least two."""
    decimals = 2
    distance = min(abs(value), abs(1 - value))
    if distance > 1e-7:
        # A little over 1, so that rounding error in a round distance adds no digit.
        decimals = max(math.ceil(-math.log10(distance) - 1.001), decimals)
    return f"{value:.{decimals}%}"


def share(value: float) -> str:
    """A saving or a change, where a tenth of a percent will do."""
    return f"{value:.1%}"


def signed(value: float) -> str:
    """A change in an amount."""
    return f"+{amount(value)}" if value > 0 else amount(value)


def count(value: float) -> str:
    return f"{value:,.0f}"


def counted(number: int, noun: str) -> str:
    """As in "1 link" or "1,200 links"."""
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {noun}s"


def quantity(value: float) -> str:
    """A mean number of units."""
    if abs(value) >= 1000:
        return count(value)
    return f"{value:z.2f}"


def duration(value: float) -> str:
    if value >= 100:
        return count(value)
    if value >= 1e-3:
        return f"{value:.3g}"
    return f"{value:.3f}"


def margin(value: float) -> str:
    """The half-width of an interval for an amount."""
    if value >= 20:
        return f"± {count(value)}"
    return f"± {amount(value)}"


def percent_margin(value: float) -> str:
    return f"± {percent(value)}"


class Column(NamedTuple):
    # Files head the column with the key, and a reader sees the heading.
    key: str
    heading: str
    # None for text, which is also set to the left.
    show: Callable[[Any], str] | None = None

    def text(self, value: Any) -> str:
        """A cell of this column, as a reader sees it."""
        if value is None:
            return ""
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, str) or self.show is None:
            return str(value)
        return self.show(value)


@dataclass(frozen=True)
class Sheet:
    """A table. Its `name` is that of its sheet in a workbook, and None stands for an empty cell."""

    name: str
    title: str
    columns: list[Column]
    rows: list[list[Any]]
    # A reader is shown only so many rows at first. Files get them all.
    most: int | None = None
    caption: str = ""

    @classmethod
    def of(cls, name: str, title: str, columns: list[Column], records: Iterable[Any]) -> "Sheet":
        """From records that have an attribute for each column."""
        rows = [[getattr(record, column.key) for column in columns] for record in records]
        return cls(name, title, columns, rows)

    @property
    def hidden(self) -> int:
        """The number of rows that a reader is not shown at first."""
        return len(self.rows) - len(self.rows[: self.most])

    def records(self) -> list[dict[str, Any]]:
        """Each row by the keys of its columns, as JSON holds it."""
        keys = [column.key for column in self.columns]
        return [dict(zip(keys, row, strict=True)) for row in self.rows]

    def without_empty_columns(self) -> "Sheet":
        return self._with(
            [i for i in range(len(self.columns)) if any(row[i] is not None for row in self.rows)]
        )

    def with_columns(self, keys: Iterable[str]) -> "Sheet":
        """With those of these columns that it has, in this order."""
        places = {column.key: i for i, column in enumerate(self.columns)}
        return self._with([places[key] for key in keys if key in places])

    def _with(self, kept: list[int]) -> "Sheet":
        rows = [[row[i] for i in kept] for row in self.rows]
        return replace(self, columns=[self.columns[i] for i in kept], rows=rows)

    def shown(self, rest: bool = False) -> list[list[str]]:
        """As text, the rows that a reader is shown at first, or the `rest`."""
        return self.texts(self.rows[self.most :] if rest else self.rows[: self.most])

    def texts(self, rows: list[list[Any]]) -> list[list[str]]:
        return [[column.text(value) for column, value in zip(self.columns, row, strict=True)] for row in rows]


def filled(sheets: Iterable[Sheet]) -> list[Sheet]:
    """The sheets that have rows, with the columns that have values."""
    return [sheet.without_empty_columns() for sheet in sheets if sheet.rows]


class Alarm(str):
    """The text of a fact that is bad news. A terminal shows it in red."""


class Detail(str):
    """The label of a fact, or a note, that the terminal shows on request and a report at its end."""


@dataclass(frozen=True)
class View:
    """All there is to say about one subject. A fact is a label and its text."""

    title: str
    facts: list[tuple[str, str]] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
