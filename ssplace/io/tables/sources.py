"""Opening a table wherever it is: a CSV file, a folder of them, a workbook, or columns in memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike
from ssplace.io.reading import is_ignored, muted
from ssplace.io.tables import cells, dates, grids
from ssplace.io.tables.grids import HEADER_ROWS, NumberedRow, TableGrid
from ssplace.io.tables.workbooks import Workbook
from ssplace.network.numbers import shown

# A file or a folder, or columns by their headings, as in a dict of lists or a DataFrame.
Source = PathLike | Mapping[str, Iterable[Any]]
# Whether a cell looks like a heading. The delimiter of a CSV file is the one that reveals the most.
HeadingTest = Callable[[str], object]

_NUMPY_PERIODS = {"W": "week", "M": "month", "Y": "year"}


class Folder:
    """CSV files, as if they were the sheets of a workbook."""

    def __init__(self, path: Path, is_heading: HeadingTest) -> None:
        self.path = path
        self._is_heading = is_heading
        files = [file for file in sorted(path.iterdir()) if file.is_file() and file.name[0] not in ".~"]
        self.titles = [file.name for file in files if file.suffix.lower() in grids.DELIMITED]

    def start(self, title: str) -> TableGrid:
        """The first rows of a file. It may have nothing to do with the others, and nor have its flaws."""
        with muted(), suppress(InputError):
            return grids.read_csv(self.path / title, self._is_heading, first=2 * HEADER_ROWS)
        return TableGrid(str(self.path / title), {})

    def grid(self, title: str, most: int | None = None) -> TableGrid:
        """A whole file, which may have `most` rows."""
        return grids.read_csv(self.path / title, self._is_heading, most=most)


class LongTable(NamedTuple):
    """A table that may be too long to hold as a grid."""

    # Its first rows, among which is the header.
    top: TableGrid
    # The others, which can be read once.
    rest: Iterator[NumberedRow]


def long_tables(source: Source, table: str, is_heading: HeadingTest) -> Iterator[LongTable]:
    """The places where a table may be. A workbook or folder offers what is named after it, or else all."""
    if hasattr(source, "items"):
        yield _split(TableGrid(f"the {table}", {}), enumerate(_rows_in_memory(source), 1))
        return
    if not isinstance(source, str | Path):
        raise InputError(f"{table} must be a file, or columns by their headings, not {shown(source)}")
    path = Path(source)
    grids.check_readable(path)
    if path.is_dir():
        named = [
            title for title in Folder(path, is_heading).titles if grids.key_of(Path(title).stem) == table
        ]
        if len(named) != 1:
            raise InputError(
                f"is a folder with no one file named {table}.csv; name the file itself", str(path)
            )
        path /= named[0]
    if path.suffix.lower() not in grids.WORKBOOKS:
        yield _split(*grids.open_csv(path, is_heading))
        return
    book = Workbook(path)
    titles = [title for title in book.titles if not is_ignored(title)]
    for title in [title for title in titles if grids.key_of(title) == table] or titles:
        grid = book.grid(title)
        yield _split(grid, iter(grid.rows.items()))


def _split(grid: TableGrid, rows: Iterator[NumberedRow]) -> LongTable:
    top = {number: grids.with_blanks(row) for number, row in islice(rows, HEADER_ROWS)}
    return LongTable(replace(grid, rows=top), rows)


def _rows_in_memory(source: Any) -> Iterator[Sequence[Any]]:
    """The headings, and then the rows."""
    if hasattr(source, "to_frame"):  # a Series
        source = source.to_frame("quantity" if source.name is None else source.name)
    columns = [*_index_columns(source), *source.items()]
    for heading, column in columns:
        if isinstance(column, str) or not isinstance(column, Iterable):
            raise InputError(f"the column {shown(heading)} must be a list, not {shown(column)}")
    headings = [_plain(heading) for heading, _ in columns]
    return chain([headings], zip_longest(*(map(_plain, column) for _, column in columns)))


def _index_columns(frame: Any) -> Iterator[tuple[Any, Any]]:
    """The levels of a DataFrame's index that hold more than row numbers."""
    index = getattr(frame, "index", None)
    if index is None or not hasattr(index, "get_level_values") or not len(index):
        return
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        if name is not None:
            if name not in frame:
                yield name, values
        elif isinstance(values[0], int | np.integer):
            continue
        elif dates.readings(values[0]):
            yield ("date" if "date" not in frame else None), values
        else:
            yield "name", values


def _plain(cell: Any) -> Any:
    """A cell of NumPy, pandas or a database as a workbook would hold it."""
    if isinstance(cell, str):
        return cell
    # Only NaN and its like are not equal to themselves. The NA of pandas answers neither yes nor no.
    if cell is None or str(cell == cell) != "True":
        return None
    if isinstance(cell, Decimal):
        return float(cell)
    if isinstance(cell, np.datetime64):
        period = _NUMPY_PERIODS.get(np.datetime_data(cell.dtype)[0])
        return dates.readings(cell.astype("datetime64[s]").item())[None]._replace(period=period)
    if isinstance(cell, np.generic):
        return cell.item()
    if isinstance(cell, int | float | date | cells.NoValue) or hasattr(cell, "start_time"):
        return cell
    return str(cell)
