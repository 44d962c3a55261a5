"""A long table, read in one pass. A column keeps each different cell once, so each is parsed once."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice, zip_longest
from typing import Any, NamedTuple

import numpy as np

from ssplace.errors import Fault, FaultKind, InputError
from ssplace.io.tables import cells
from ssplace.io.tables.grids import NumberedRow, TableGrid
from ssplace.io.tables.heads import Head

# So few that a batch is gone before the garbage collector looks at it.
_ROWS_AT_ONCE = 200
_MOST_FAULTS = 1000

NAME_KEYS = ("stage", "item", "location")


class Coded(NamedTuple):
    """A column: its different cells, and for each line the index of its own among them."""

    values: list[Any]
    codes: np.ndarray

    def spread(self, parsed: Sequence[Any], kind: type = float) -> np.ndarray:
        """From one entry for each different cell to one for each line."""
        return np.array(parsed, kind)[self.codes]

    def where(self, test: Callable[[Any], object]) -> np.ndarray:
        """For each line, whether its cell passes the test."""
        return self.spread([bool(test(cell)) for cell in self.values], bool)

    def tally(self, rows: np.ndarray) -> dict[Any, int]:
        """How many of the marked lines hold each cell that any of them holds."""
        counts = np.bincount(self.codes[rows], minlength=len(self.values))
        return {cell: n for cell, n in zip(self.values, counts.tolist(), strict=True) if n}


@dataclass(frozen=True)
class Lines:
    """The columns of a table that are needed. Arrays have one entry a line."""

    # The top of the table, with what is known of its file.
    grid: TableGrid
    # Each line's row number in the file.
    numbers: np.ndarray
    # By their key, or by their position where they have none; and their headings.
    columns: dict[Any, Coded]
    labels: Mapping[Any, str]
    # Whether a line is the same as an earlier one in every cell, read or not.
    is_repeat: np.ndarray
    # Where each line is a cell of a wide table: the heading of its column.
    across: Coded | None = None
    # The positions of the columns with no key that may change what the others mean.
    qualifying: Sequence[int] = ()
    # A hash of the number of each line's order, and 0 where it has none. They are too many to keep.
    references: np.ndarray | None = None

    @property
    def source(self) -> str:
        return self.grid.source

    @property
    def names(self) -> Coded:
        """The column that says best what a line is about."""
        return self.columns[next(key for key in NAME_KEYS if key in self.columns)]

    def is_named(self, key: str) -> bool:
        """Whether the user has said which column this key is."""
        return self.labels.get(key) in {cells.stripped(label) for label in self.grid.labels.values()}

    def combinations(self, keys: Sequence[Any]) -> tuple[list[tuple[str, ...]], np.ndarray]:
        """The different texts that these columns hold together, and the index of each line's among them.

        A column that the table lacks counts as blank.
        """
        columns = [self.columns.get(key) for key in keys]
        codes, examples = joint_codes([column.codes for column in columns if column], len(self.numbers))

        def text(column: Coded | None, line: int) -> str:
            return cells.text_of(column.values[column.codes[line]]) if column else ""

        return [tuple(text(column, line) for column in columns) for line in examples], codes

    def faults(self, key: Any, parsed: Sequence[Any], rows: np.ndarray) -> list[Fault]:
        """For the marked lines whose cell was parsed to text, which says what is wrong with it."""
        is_bad = [isinstance(value, str) for value in parsed]
        if not any(is_bad):
            return []
        column = self.columns[key]
        lines = np.flatnonzero(rows & column.spread(is_bad, bool))[:_MOST_FAULTS]
        return list(dict.fromkeys(self.fault(key, line, parsed[column.codes[line]]) for line in lines))

    def faults_in(self, key: Any, rows: np.ndarray, cause: str) -> list[Fault]:
        """One cause for the cells of all the marked lines."""
        return list(
            dict.fromkeys(self.fault(key, line, cause) for line in np.flatnonzero(rows)[:_MOST_FAULTS])
        )

    def fault(self, key: Any, line: int, cause: str) -> Fault:
        entry = f"row {self.numbers[line]}"
        if key in self.labels or self.across is None:
            place = f"{entry}, column {self.labels[key]!r}"
        else:
            column = f"column {self.across.values[self.across.codes[line]]!r}"
            # Any other cell that runs across is a heading.
            entry = f"{entry}, {column}" if key == "quantity" else column
            place = entry
        return Fault(
            f"{self.source}, {place}", cause, (), FaultKind.UNREADABLE, f"{self.source}, {key}", entry
        )


def codes_of(values: np.ndarray) -> np.ndarray:
    """The index of each value among the different ones."""
    return np.unique(values, return_inverse=True)[1]


def joint_codes(columns: Sequence[np.ndarray], length: int) -> tuple[np.ndarray, np.ndarray]:
    """Numbers the combinations of codes that occur. Returns each line's number, and a line with each."""
    joint = np.zeros(length, np.int64)
    for codes in columns:
        joint = joint * (int(codes.max(initial=0)) + 1) + codes
        if joint.max(initial=0) > length:
            joint = codes_of(joint)
    # Counting is quicker than sorting.
    occurs = np.bincount(joint) > 0
    joint = (np.cumsum(occurs) - 1)[joint]
    examples = np.zeros(occurs.sum(), int)
    examples[joint[::-1]] = np.arange(length)[::-1]
    return joint, examples


def read_lines(head: Head, header_row: int, rest: Iterator[NumberedRow], wanted: Mapping[Any, int]) -> Lines:
    """Reads the `wanted` columns, by key, of the rows under the header. `rest` follow those of the top."""
    grid = head.grid
    rows = chain(((number, row) for number, row in grid.rows.items() if number > header_row), rest)
    width = 1 + max(k for k in range(len(head.labels)) if head.has_heading(k) or k in grid.labels)
    wanted = dict(wanted)
    reference = wanted.pop("reference", None)
    seen = {key: defaultdict[Any, int](count().__next__) for key in wanted}
    codes: dict[Any, list[np.ndarray]] = {key: [] for key in wanted}
    numbers = []
    hashes = []
    references = []
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        numbered, body = zip(*batch, strict=True)
        columns = list(zip_longest(*body))
        columns += [(None,) * len(body)] * (width - len(columns))
        if grid.delimiter and any(map(any, columns[width:])):
            _check_widths(batch, width, grid)
        for key, column in wanted.items():
            codes[key].append(np.fromiter(map(seen[key].__getitem__, columns[column]), np.int32))
        if reference is not None:
            references.append(np.fromiter(map(hash, columns[reference]), np.int64))
        numbers.append(np.array(numbered, np.int32))
        hashes.append(_hashes(body, is_text=bool(grid.delimiter), is_top=numbered[0] in grid.rows))
    if not numbers:
        raise InputError("has a header, but no rows under it", grid.source)
    return Lines(
        grid,
        np.concatenate(numbers),
        columns={key: Coded(list(seen[key]), np.concatenate(codes[key])) for key in wanted},
        labels={key: cells.stripped(head.heading(column)) for key, column in wanted.items()},
        is_repeat=_repeats(np.concatenate(hashes)),
        references=_blanks_as_zero(np.concatenate(references)) if references else None,
    )


def _hashes(body: Sequence[Sequence[Any]], is_text: bool, is_top: bool) -> np.ndarray:
    if is_top:  # its blank cells have been made None
        body = [["" if cell is None and is_text else cell for cell in row] for row in body]
    # Numbers, unlike text, can differ and have the same hash.
    rows: Iterable[object] = map(tuple, body) if is_text else map(repr, map(tuple, body))
    return np.fromiter(map(hash, rows), np.int64)


def _blanks_as_zero(hashes: np.ndarray) -> np.ndarray:
    hashes[np.isin(hashes, [hash(blank) for blank in ("", None, cells.FROM_EMPTY)])] = 0
    return hashes


def _repeats(hashes: np.ndarray) -> np.ndarray:
    is_repeat = np.ones(len(hashes), bool)
    is_repeat[np.unique(hashes, return_index=True)[1]] = False
    return is_repeat


def _check_widths(batch: list[NumberedRow], width: int, grid: TableGrid) -> None:
    for number, row in batch:
        if not all(map(cells.is_blank, row[width:])):
            cause = f"has more cells than the header; put quotes around any value with {grid.delimiter!r}"
            raise InputError([Fault(f"{grid.source}, row {number}", cause)])
