"""What a formula's saved 0 stands for. Spreadsheets also save 0 for a formula that found an empty cell."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from ssplace.io.tables import cells

Rows = Mapping[int, list[Any]]

# These pass a cell on as it is.
_LOOKUP = re.compile(r"(_XLFN\.)?([VHX]?LOOKUP|INDEX|X?MATCH|IFERROR|IFNA)\(", re.IGNORECASE)
_NEVER_ZERO = re.compile(r"=[1-9][\d.]*([*/+][1-9][\d.]*)*")
_AREA = re.compile(r"\$?[A-Z]+\$?\d+|[$A-Z\d]+:[$A-Z\d]+")
# How many references are followed, one from another.
_DEEPEST = 50
_SHEET_ROWS = 2**20
_SHEET_COLUMNS = 2**14


@dataclass(frozen=True)
class Zero:
    """A formula on the sheet `title`, whose saved value is 0."""

    title: str
    formula: str


class _Held(Enum):
    """What a cell holds that a formula refers to."""

    EMPTY = auto()
    ZERO = auto()
    OTHER = auto()
    UNKNOWN = auto()


class Zeros:
    """Judges the zeros of one workbook. `names` are its defined names, with what they refer to."""

    def __init__(self, rows_of: Callable[[str], Rows | None], names: Mapping[str, str]) -> None:
        self._rows_of = rows_of
        self._names = names
        self._contents: dict[tuple[str, str], set[_Held]] = {}

    def value(self, zero: Zero, depth: int = 0) -> Any:
        """0, or the cell of `cells` that says why it is no true 0."""
        from openpyxl.formula.tokenizer import Tokenizer, TokenizerError

        try:
            tokens = Tokenizer(zero.formula).items
        except TokenizerError:
            return cells.DOUBTFUL_ZERO
        references = [token.value for token in tokens if token.subtype == "RANGE"]
        if not references:
            return cells.UNCALCULATED if _NEVER_ZERO.fullmatch(zero.formula) else 0
        found = set().union(*(self._held(zero.title, reference, depth) for reference in references))
        if found == {_Held.EMPTY}:
            return cells.FROM_EMPTY
        if len(tokens) == 1 and found == {_Held.OTHER}:
            return cells.UNCALCULATED
        # Where no cell in reach holds a 0, a look-up has it from an empty one.
        if found == {_Held.EMPTY, _Held.OTHER} and _only_looks_up(tokens):
            return cells.FROM_EMPTY
        return cells.DOUBTFUL_ZERO if found & {_Held.EMPTY, _Held.UNKNOWN} else 0

    def _held(self, title: str, reference: str, depth: int) -> set[_Held]:
        """Which kinds of cell a reference on the sheet `title` covers."""
        sheet, _, area = self._names.get(reference, reference).rpartition("!")
        sheet = sheet.removeprefix("'").removesuffix("'").replace("''", "'") or title
        if (sheet, area) not in self._contents:
            self._contents[sheet, area] = {_Held.UNKNOWN}  # also ends a circle of references
            if _AREA.fullmatch(area) and depth < _DEEPEST and (rows := self._rows_of(sheet)) is not None:
                self._contents[sheet, area] = {self._kind(cell, depth) for cell in _within(rows, area)}
        return self._contents[sheet, area]

    def _kind(self, cell: Any, depth: int) -> _Held:
        if isinstance(cell, Zero):
            cell = self.value(cell, depth + 1)
        if cell is cells.DOUBTFUL_ZERO:
            return _Held.UNKNOWN
        if cell is None or cell is cells.FROM_EMPTY:
            return _Held.EMPTY
        return _Held.ZERO if cell == 0 else _Held.OTHER


def _only_looks_up(tokens: list[Any]) -> bool:
    """Whether a formula passes a cell on, and has no 0 of its own to fall back on."""
    calls = [token.value for token in tokens if token.type == "FUNC" and token.subtype == "OPEN"]
    if not calls or not all(map(_LOOKUP.fullmatch, calls)):
        return False
    if any(token.type.startswith("OPERATOR") for token in tokens):
        return False
    has_fallback = any(call.upper().endswith(("IFERROR(", "IFNA(", "XLOOKUP(")) for call in calls)
    return not (has_fallback and any(token.value == "0" for token in tokens))


def _within(rows: Rows, area: str) -> Iterator[Any]:
    """The filled cells of an area, and None at least once if it has others. It may be a whole sheet."""
    from openpyxl.utils.cell import range_boundaries

    left, top, right, bottom = range_boundaries(area)
    numbers = range(top or 1, (bottom or _SHEET_ROWS) + 1)
    columns = range((left or 1) - 1, right or _SHEET_COLUMNS)
    if len(numbers) < len(rows):
        present = [number for number in numbers if number in rows]
    else:
        present = [number for number in rows if number in numbers]
    found = [cell for number in present for cell in rows[number][columns.start : columns.stop]]
    yield from found
    if len(found) < len(numbers) * len(columns):
        yield None
