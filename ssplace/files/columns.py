"""A grid with a header as records. Every fault names its file, row and column."""

import re
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from itertools import pairwise
from math import isclose
from typing import Any, Literal

from ssplace.errors import Fault, InputError, suggestion
from ssplace.files import cells
from ssplace.files.grids import HEADER_ROWS, Grid, PaddedNumber, Percentage, key_of
from ssplace.files.text import warn
from ssplace.network.checks import listing
from ssplace.network.numbers import shown

# A share may be written as a percentage. "ignored" columns are known, but not read.
Kind = Literal["text", "number", "share", "numbers", "ignored"]

_TOTAL = re.compile("(grand|sub)?(totals?|sum)")


class Columns:
    """Finds the header below any titles, and reads the rows under it."""

    def __init__(
        self,
        grid: Grid,
        kinds: Mapping[str, Kind],
        required: Collection[str],
        aliases: Mapping[str, str] | None = None,
    ) -> None:
        self.grid, self.kinds = grid, kinds
        self._known = {key_of(name): name for name in kinds} | dict(aliases or {})
        found = (
            (n, {self._known.get(key_of(cell)) for cell in row})
            for n, row in list(grid.rows.items())[:HEADER_ROWS]
        )
        headers = [(len(names), -n) for n, names in found if names.issuperset(required)]
        if not headers:
            raise InputError(f"has no header row with {listing(required)}", grid.source)
        self.header_row = -max(headers)[1]
        self.headings = grid.rows[self.header_row]
        self.body = {
            n: row for n, row in grid.rows.items() if n > self.header_row and not self._is_remark(n, row)
        }
        self.index: dict[str, int] = {}
        self._match_headings()
        self.marks = cells.decimal_marks(self._number_texts())
        if len(signs := cells.currencies(self._number_texts())) > 1:
            warn(grid.source, f"has amounts in {listing(sorted(signs))}; they are read as one currency")
        self._warned, self._ragged = False, len({len(row) for row in self.body.values()}) > 1
        self._drop_total()

    def _drop_total(self) -> None:
        """A last row called Total, with the sum of a column above it, would otherwise pass for data."""
        if len(self.body) < 2 or not any(
            _TOTAL.fullmatch(key_of(cell)) for cell in self.body[max(self.body)]
        ):
            return
        *above, last = (self.record(number, []) for number in self.body)
        for name, value in last.items():
            if (
                isinstance(value, int | float)
                and value
                and isclose(value, sum(row.get(name) or 0 for row in above))
            ):
                warn(self.grid.source, f"row {max(self.body)} is ignored as a total")
                del self.body[max(self.body)]
                return

    def _is_remark(self, number: int, row: list[Any]) -> bool:
        remark = isinstance(row[0], str) and row[0].startswith("# ") and not any(row[1:])
        if remark:
            warn(self.grid.source, f"row {number} is ignored as a remark")
        return remark

    def _match_headings(self) -> None:
        faults, extra = [], []
        names = [None if heading is None else self._known.get(key_of(heading)) for heading in self.headings]
        for column, (heading, name) in enumerate(zip(self.headings, names, strict=True)):
            place = f"row {self.header_row}, column {column + 1}"
            if name in self.index:
                faults.append(Fault(place, f"{name!r} is also column {self.index[name] + 1}"))
            elif name is not None:
                self.index[name] = column
            elif heading is not None:
                # Ignoring a misspelt column would change the answer.
                absent = [key for key, known in self._known.items() if known not in names]
                if near := get_close_matches(key_of(heading), absent, n=1, cutoff=0.9):
                    faults.append(
                        Fault(place, f"unknown column {heading!r}; did you mean {self._known[near[0]]!r}?")
                    )
                extra.append(
                    f"{heading!r}{suggestion(heading, set(self.kinds) - set(names)).replace('; ', ' (')}"
                )
            elif any(column < len(row) and row[column] is not None for row in self.body.values()):
                extra.append(f"column {column + 1}, which has no heading")
        if faults:
            raise InputError(faults, self.grid.source)
        units = [
            self.headings[column]
            for name, column in self.index.items()
            if (unit := re.search(r"[(\[].*[)\]]\s*$", str(self.headings[column])))
            and not ("%" in unit[0] and self.kinds[name] in ("share", "numbers"))
        ]
        if units:
            warn(self.grid.source, f"units in headings are not converted: {listing(units)}")
        if extra:
            listed = ", ".join(text + ")" * text.endswith("?") for text in extra)
            warn(self.grid.source, f"extra columns are ignored: {listed}")

    def _number_texts(self) -> Iterator[str]:
        for name, column in self.index.items():
            if (kind := self.kinds[name]) not in ("text", "ignored"):
                texts = {row[column] for row in self.body.values() if column < len(row)}
                for text in (text for text in texts if isinstance(text, str)):
                    yield from cells.list_items(text) if kind == "numbers" else [text]

    def place(self, row: int, name: str | None = None) -> str:
        return f"{self.grid.source}, row {row}" + (f", column {name}" if name else "")

    def record(self, number: int, faults: list[Fault], other_marks: Collection[str] = ()) -> dict[str, Any]:
        """One row's filled cells. One that cannot be read is None, with a fault.

        `other_marks` are the decimal marks that the files saved with this one show.
        """
        row, record = self.body[number], {}
        if any(cell is not None for cell in row[len(self.headings) :]):
            if self.grid.delimiter:
                cause = (
                    "has more cells than the header; "
                    f"put quotes around any value with {self.grid.delimiter!r} in it"
                )
                faults.append(Fault(self.place(number), cause))
            else:
                warn(self.grid.source, "extra columns with no heading are ignored")
        elif self.grid.delimiter == "," and len(row) > len(self.headings) and _may_be_split(row):
            cause = "has more cells than the header; put quotes around any number with a comma in it"
            if self._ragged:
                faults.append(Fault(self.place(number), cause))
            else:
                warn(self.grid.source, f"every row {cause}")
        for name, column in self.index.items():
            if column < len(row) and row[column] is not None and self.kinds[name] != "ignored":
                try:
                    record[name] = self._value(row[column], name, self.marks or set(other_marks))
                except ValueError as error:
                    record[name] = None
                    faults.append(Fault(self.place(number, name), str(error)))
        return record

    def _value(self, cell: Any, name: str, marks: set[str]) -> Any:
        kind, mark = self.kinds[name], next(iter(marks)) if len(marks) == 1 else None
        if kind == "text":
            return as_text(cell)
        if not marks and self.grid.delimiter == ",":
            mark = "."
            if "," in cell and cells.is_ambiguous(cell) and not self._warned:
                self._warned = True
                warn(
                    self.grid.source,
                    f"the comma in numbers such as {cell!r} is read as a thousands separator",
                )
        if kind == "numbers":
            return [
                cells.number(item, mark, True)
                for item in (cells.list_items(cell) if isinstance(cell, str) else [cell])
            ]
        value = cells.number(cells.stripped(cell) if isinstance(cell, str) else cell, mark, kind == "share")
        unmarked = kind == "share" and "%" not in str(cell) and not isinstance(cell, Percentage)
        if unmarked and "%" in str(self.headings[self.index[name]]):
            if 0 < value <= 1 and name != "service_level":
                raise ValueError(f"is ambiguous under a heading with %; write {value:g}% or {100 * value:g}%")
            return float(f"{value / 100:.15g}") if value > 1 else value
        return value


def _may_be_split(row: list[Any]) -> bool:
    """Whether two neighbouring cells could be the halves of one number."""
    return any(a and b and a.strip().isdecimal() and b[0].isdecimal() for a, b in pairwise(row))


def as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cells.unguarded(cell)
    if isinstance(cell, PaddedNumber):
        return cell.text
    if isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e15:
        return f"{cell:.15g}"
    kind = (
        "a date" if hasattr(cell, "isoformat") else repr(cell) if not isinstance(cell, float) else shown(cell)
    )
    raise ValueError(f"must be text, but the cell holds {kind}; format the cell as text and type it again")
