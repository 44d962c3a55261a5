"""What a formula's saved 0 stands for. Spreadsheets also save 0 for a formula that found an empty cell."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ssplace.io.tables import cells

Rows = Mapping[int, list[Any]]

# These pass a cell on as it is.
_LOOKUP = re.compile(r"(_XLFN\.)?([VHX]?LOOKUP|INDEX|X?MATCH|IFERROR|IFNA)\(", re.IGNORECASE)
_DEEPEST = 50


@dataclass(frozen=True)
class Zero:
    """A formula on the sheet `title`, whose saved value is 0."""

    title: str
    formula: str


class Zeros:
    def __init__(self, rows_of: Callable[[str], Rows | None], names: Mapping[str, str]) -> None:
        self._rows_of, self._names = rows_of, names
        self._contents: dict[tuple[str, str], set[str]] = {}

    def value(self, zero: Zero, depth: int = 0) -> Any:
        """0, or the cell of `cells` that says why it is no true 0."""
        from openpyxl.formula.tokenizer import Tokenizer, TokenizerError

        try:
            tokens = Tokenizer(zero.formula).items
        except TokenizerError:
            return cells.DOUBTFUL_ZERO
        ranges = [token.value for token in tokens if token.subtype == "RANGE"]
        if not ranges:
            return cells.UNCALCULATED if re.fullmatch(r"=[1-9][\d.]*([*/+][1-9][\d.]*)*", zero.formula) else 0
        found = set().union(*(self._held(zero.title, reference, depth) for reference in ranges))
        if found == {"empty"}:
            return cells.FROM_EMPTY
        if len(tokens) == 1 and found == {"other"}:
            return cells.UNCALCULATED
        calls = [token.value for token in tokens if token.type == "FUNC" and token.subtype == "OPEN"]
        if calls and all(map(_LOOKUP.fullmatch, calls)) and found == {"empty", "other"}:
            # No cell in reach holds a 0, so it is from an empty one, unless the formula has its own.
            computes = any(token.type.startswith("OPERATOR") for token in tokens)
            has_fallback = any(call.upper().endswith(("IFERROR(", "IFNA(", "XLOOKUP(")) for call in calls)
            if not computes and not (has_fallback and any(token.value == "0" for token in tokens)):
                return cells.FROM_EMPTY
        return cells.DOUBTFUL_ZERO if found & {"empty", "unknown"} else 0

    def _held(self, title: str, reference: str, depth: int) -> set[str]:
        """Which kinds of cell a reference covers: "empty", "zero" and "other"; or "unknown"."""
        sheet, _, area = self._names.get(reference, reference).rpartition("!")
        key = sheet.removeprefix("'").removesuffix("'").replace("''", "'") or title, area
        if key not in self._contents:
            self._contents[key] = {"unknown"}  # also ends a circle of references
            is_area = re.fullmatch(r"\$?[A-Z]+\$?\d+|[$A-Z\d]+:[$A-Z\d]+", area)
            if is_area and depth < _DEEPEST and (rows := self._rows_of(key[0])) is not None:
                self._contents[key] = {self._kind(cell, depth) for cell in _within(rows, area)}
        return self._contents[key]

    def _kind(self, cell: Any, depth: int) -> str:
        cell = self.value(cell, depth + 1) if isinstance(cell, Zero) else cell
        if cell is cells.DOUBTFUL_ZERO:
            return "unknown"
        return "empty" if cell is None or cell is cells.FROM_EMPTY else "zero" if cell == 0 else "other"


def _within(rows: Rows, area: str) -> Iterator[Any]:
    """The filled cells of an area, and None at least once if it has others. It may be a whole sheet."""
    from openpyxl.utils.cell import range_boundaries

    left, top, right, bottom = range_boundaries(area)
    numbers, columns = range(top or 1, (bottom or 2**20) + 1), range((left or 1) - 1, right or 2**14)
    present = (
        [n for n in numbers if n in rows] if len(numbers) < len(rows) else [n for n in rows if n in numbers]
    )
    found = [cell for number in present for cell in rows[number][columns.start : columns.stop]]
    yield from found
    if len(found) < len(numbers) * len(columns):
        yield None
