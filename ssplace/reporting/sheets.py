"""A view: facts, tables and notes. The terminal, the pages and the workbooks all show views."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple


def amount(value: float) -> str:
    size = abs(value)
    if size >= 1e15 or 0 < size < 1e-3:
        return f"{value:.3g}"
    return f"{value:,.0f}" if size >= 1000 or size == 0 else f"{value:,.{2 if size >= 1 else 3}f}"


def figure(value: float) -> str:
    """With every digit that tells two objectives or budgets apart."""
    return f"{value:,.10g}"


def brief(value: float) -> str:
    return figure(value if float(value).is_integer() else float(f"{value:.6g}"))


def percent(value: float) -> str:
    """With the decimals that tell it from 0 and from 100%."""
    distance = min(abs(value), abs(1 - value))
    decimals = max(math.ceil(-math.log10(distance) - 1.001), 2) if distance > 1e-7 else 2
    return f"{value:.{decimals}%}"


def count(value: float) -> str:
    return f"{value:,.0f}"


def quantity(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:z.2f}"


def duration(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}" if value >= 1e-3 else f"{value:.3f}"


def margin(value: float) -> str:
    return f"± {value:,.0f}" if value >= 20 else f"± {amount(value)}"


class Column(NamedTuple):
    key: str
    heading: str
    # None for text, which is also set to the left.
    show: Callable[[Any], str] | None = None


@dataclass(frozen=True)
class Sheet:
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
        return cls(name, title, columns, [[getattr(r, column.key) for column in columns] for r in records])

    @property
    def hidden(self) -> int:
        return len(self.rows) - len(self.rows[: self.most])

    def without_empty_columns(self) -> "Sheet":
        kept = [i for i in range(len(self.columns)) if any(row[i] is not None for row in self.rows)]
        rows = [[row[i] for i in kept] for row in self.rows]
        return replace(self, columns=[self.columns[i] for i in kept], rows=rows)

    def shown(self, rest: bool = False) -> list[list[str]]:
        return [
            [_shown(column, value) for column, value in zip(self.columns, row, strict=True)]
            for row in (self.rows[self.most :] if rest else self.rows[: self.most])
        ]


def _shown(column: Column, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else value if isinstance(value, str) else (column.show or str)(value)


@dataclass(frozen=True)
class View:
    title: str
    facts: list[tuple[str, str]] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
