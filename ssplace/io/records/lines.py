"""Long tables, read in one pass. A column keeps each different cell once, so each is parsed once."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssplace.errors import Fault, InputError
from ssplace.io.atomic import PathLike
from ssplace.io.reading import row_list, warn
from ssplace.io.tables import cells, grids
from ssplace.io.tables.workbooks import Workbook
from ssplace.network.numbers import shown

# A file, or columns by their headings, as in a dict of lists or a DataFrame.
Source = PathLike | Mapping[str, Iterable[Any]]
Numbered = tuple[int, Sequence[Any]]

# So few that a batch is gone before the garbage collector looks at it.
_ROWS_AT_ONCE = 200
_MOST_FAULTS = 1000


class Coded(NamedTuple):
    """A column: its different cells, and which of them each row has."""

    values: list[Any]
    codes: np.ndarray

    def spread(self, parsed: Sequence[Any], kind: type = float) -> np.ndarray:
        """From one entry for each different cell to one for each row."""
        return np.array(parsed, kind)[self.codes]


@dataclass(frozen=True)
class Lines:
    source: str
    # Each row's number in the file.
    numbers: np.ndarray
    columns: dict[Any, Coded]
    labels: Mapping[Any, str]
    # Whether a row is the same as an earlier one in every cell, read or not.
    is_repeat: np.ndarray
    delimiter: str | None
    # Where each line is a cell of a wide table: the heading of its column.
    across: Coded | None = None

    def note(self, rows: np.ndarray, what: str) -> None:
        """Counts the lines that `rows` marks."""
        if total := int(rows.sum()):
            where = row_list(np.unique(self.numbers[rows]).tolist(), 3)
            warn(
                self.source,
                f"{what}: {total:,} {'cell' if self.across else 'line'}{'s' * (total > 1)} ({where})",
            )

    def faults(self, key: Any, parsed: Sequence[Any], rows: np.ndarray) -> list[Fault]:
        """For the marked rows whose cell was parsed to text, which says what is wrong with it."""
        column = self.columns[key]
        bad = np.flatnonzero(rows & column.spread([isinstance(value, str) for value in parsed], bool))
        return list(
            dict.fromkeys(Fault(self._place(key, k), parsed[column.codes[k]]) for k in bad[:_MOST_FAULTS])
        )

    def _place(self, key: Any, line: int) -> str:
        if key in self.labels or not self.across:
            return f"{self.source}, row {self.numbers[line]}, column {self.labels[key]!r}"
        row = f", row {self.numbers[line]}" * (key == "quantity")
        return f"{self.source}{row}, column {self.across.values[self.across.codes[line]]!r}"


class Stream:
    """The rows of one table. `top` holds the first few, among which is the header."""

    def __init__(self, source: str, rows: Iterable[Numbered], delimiter: str | None = None) -> None:
        self.source, self.delimiter, self._rest = source, delimiter, iter(rows)
        self.top = list(islice(self._rest, grids.HEADER_ROWS))

    def below(self, header: int, wanted: Mapping[Any, int]) -> Lines:
        """Reads the `wanted` columns of the rows under `top[header]`."""
        headings, rows = self.top[header][1], chain(self.top[header + 1 :], self._rest)
        seen = {key: defaultdict[Any, int](count().__next__) for key in wanted}
        codes: dict[Any, list[np.ndarray]] = {key: [] for key in wanted}
        numbers, prints = [], []
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            numbered, body = zip(*batch, strict=True)
            self._check_widths(batch, headings)
            columns = list(zip_longest(headings, *body))
            for key, k in wanted.items():
                codes[key].append(np.fromiter(map(seen[key].__getitem__, columns[k][1:]), np.int32))
            numbers.append(np.array(numbered, np.int32))
            # Numbers, unlike text, can differ and have the same hash.
            whole: Iterable[object] = map(tuple, body) if self.delimiter else map(repr, body)
            prints.append(np.fromiter(map(hash, whole), np.int64))
        if not numbers:
            raise InputError("has a header, but no rows under it", self.source)
        is_repeat = np.ones(sum(map(len, numbers)), bool)
        is_repeat[np.unique(np.concatenate(prints), return_index=True)[1]] = False
        coded = {key: Coded(list(seen[key]), np.concatenate(codes[key])) for key in wanted}
        labels = {key: cells.stripped(str(headings[k])) for key, k in wanted.items()}
        return Lines(self.source, np.concatenate(numbers), coded, labels, is_repeat, self.delimiter)

    def _check_widths(self, batch: list[Numbered], headings: Sequence[Any]) -> None:
        width = max(k for k, heading in enumerate(headings, 1) if not is_blank(heading))
        for number, row in batch if self.delimiter else ():
            if len(row) > width and not all(map(is_blank, row[width:])):
                cause = f"has more cells than the header; put quotes around any value with {self.delimiter!r}"
                raise InputError([Fault(f"{self.source}, row {number}", cause)])


def is_blank(cell: object) -> bool:
    return cell is None or cell is cells.FROM_EMPTY or (isinstance(cell, str) and not cells.stripped(cell))


def streams(source: Source, table: str, is_heading: Callable[[str], object]) -> Iterator[Stream]:
    """The table in a file. A workbook offers the sheet that is named after it, or else every sheet."""
    if hasattr(source, "items"):
        headings, columns = ([pair[k] for pair in source.items()] for k in (0, 1))
        # Only NaN and its like are not equal to themselves.
        rows = (
            [cell if str(cell == cell) == "True" else None for cell in row] for row in zip_longest(*columns)
        )
        yield Stream(f"the {table}", enumerate(chain([headings], rows), 1))
        return
    if not isinstance(source, str | Path):
        raise InputError(f"{table} must be a file, or columns by their headings, not {shown(source)}")
    grids.check_readable(path := Path(source))
    if path.suffix.lower() in grids.WORKBOOKS:
        book = Workbook(path)
        for title in [title for title in book.titles if grids.key_of(title) == table] or book.titles:
            grid = book.grid(title)
            yield Stream(grid.source, grid.rows.items())
    else:
        grid, numbered = grids.open_csv(path, is_heading)
        yield Stream(grid.source, numbered, grid.delimiter)
