"""Grids of cells: read from CSV, and written to CSV and workbooks."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from string import ascii_uppercase
from typing import Any, NamedTuple

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike, replacing
from ssplace.io.tables import cells
from ssplace.io.tables.filters import ColumnFilter
from ssplace.io.text import MAX_BYTES, read_text

WORKBOOKS = (".xlsx", ".xlsm")
DELIMITED = (".csv", ".tsv", ".txt")
# How far down a header may be, below titles and empty rows.
HEADER_ROWS = 50

_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
# How much of a line is searched for headings.
_LONGEST_HEADER = 20_000
# What a sheet can hold, and the widest column that we set, in characters.
_MOST_ROWS = 2**20
_MOST_CHARACTERS = 32_766
_WIDEST_COLUMN = 60
# Room for a heading's bold letters, as a factor, and for its filter's button.
_BOLD = 1.1
_FILTER_BUTTON = 4

Rows = Sequence[Sequence[Any]]
# A row's number in its file, and its cells.
NumberedRow = tuple[int, Sequence[Any]]


@dataclass(frozen=True)
class TableGrid:
    """The cells of one CSV file or sheet. Columns are counted from 0."""

    source: str
    # Rows that hold anything, by their number in the file. An empty cell is None.
    rows: dict[int, list[Any]]
    delimiter: str | None = None
    hidden_rows: Sequence[int] = ()
    hidden_columns: Sequence[int] = ()
    struck_rows: Sequence[int] = ()
    # In a grid that was turned on its side, the row of the file that each column came from.
    origin: Mapping[str | None, int] = field(default_factory=dict)
    # The file's own headings of the columns that the user has named, and the columns that those displace.
    labels: Mapping[int, str] = field(default_factory=dict)
    displaced: Sequence[int] = ()
    # The user's conditions, by their column.
    filters: Mapping[int, ColumnFilter] = field(default_factory=dict)
    # The days to add to a bare count of days, as some workbooks count from 1904.
    serial_shift: int = 0


class Styled(NamedTuple):
    """A sheet for people to read, whose first row is its header."""

    rows: Rows
    # For the numbers in each column, as a spreadsheet writes it. None shows them as they are.
    formats: Sequence[str | None]
    frozen_columns: int = 1


def key_of(heading: object) -> str:
    """A heading without its letter case, spacing, punctuation and any unit in brackets."""
    return re.sub(r"\([^()]*\)$|\[[^][]*\]$|[\W_]", "", cells.stripped(str(heading)).casefold())


def check_readable(path: Path) -> None:
    if path.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers") and not path.is_dir():
        raise InputError("is in a format that ssplace does not read; save it as .xlsx", str(path))


def is_table(path: Path) -> bool:
    """Whether a network or a plan with this suffix is in tables. A .txt file may be TOML or JSON."""
    return path.suffix.lower() in (*WORKBOOKS, ".csv", ".tsv")


def check_length(source: str, count: int, most: int) -> None:
    """A table may have `most` rows, under its header and any titles."""
    if count > most + HEADER_ROWS:
        raise InputError(f"has {count:,} rows; the limit is {most:,}", source)


def with_blanks(row: Sequence[Any]) -> list[Any]:
    """The row with None for each cell of text that shows nothing."""
    return [None if isinstance(cell, str) and not cells.stripped(cell) else cell for cell in row]


def read_csv(
    path: Path, is_heading: Callable[[str], object], *, first: int | None = None, most: int | None = None
) -> TableGrid:
    """The `first` rows, or all, of which there may be `most`."""
    grid, numbered = open_csv(path, is_heading)
    rows = {number: with_blanks(row) for number, row in islice(numbered, first)}
    rows = {number: row for number, row in rows.items() if any(row)}
    if most:
        check_length(str(path), len(rows), most)
    return replace(grid, rows=rows)


def open_csv(path: Path, is_heading: Callable[[str], object]) -> tuple[TableGrid, Iterator[NumberedRow]]:
    """A grid with no rows yet, and the rows that hold anything. `is_heading` helps to find the delimiter."""
    text = read_text(path)
    csv.field_size_limit(max(csv.field_size_limit(), MAX_BYTES))
    declared = _DECLARED.match(text)
    delimiter = declared[1] if declared else _delimiter_of(text, is_heading)
    rows = _csv_rows(text, delimiter, str(path))
    if declared:
        next(rows)
    return TableGrid(str(path), {}, delimiter), rows


def _delimiter_of(text: str, is_heading: Callable[[str], object]) -> str:
    """The one that reveals the most headings."""
    start = text[: HEADER_ROWS * _LONGEST_HEADER].lstrip().split("\n", HEADER_ROWS)[:HEADER_ROWS]

    def revealed(delimiter: str) -> int:
        rows = (next(csv.reader([line[:_LONGEST_HEADER]], delimiter=delimiter), []) for line in start)
        return sum(bool(is_heading(cell)) for row in rows if len(row) > 1 for cell in row)

    return max(",;\t|", key=revealed)


def _csv_rows(text: str, delimiter: str, source: str) -> Iterator[NumberedRow]:
    # In pieces, as a buffer of the whole text would take four bytes for each character.
    pieces = re.finditer(r"(?s).{1,100000}[^\n]*\n?", text)
    lines = chain.from_iterable(io.StringIO(piece[0]) for piece in pieces)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    previous: list[str] = []
    try:
        for row in reader:
            if reader.line_num > number and _swallows_a_row(row, delimiter, len(previous)):
                raise csv.Error("a quotation mark is not closed")
            if any(row):
                yield number, row
                previous = row
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number}: {error}", source) from None


def _swallows_a_row(row: Sequence[str], delimiter: str, width: int) -> bool:
    """Whether a cell holds a whole row of cells, as after a quotation mark that is not closed."""
    swallowed = (line for cell in row for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= max(width - 1, 2) for line in swallowed)


def csv_text(rows: Rows) -> str:
    """With a byte-order mark where Excel needs one to see UTF-8."""
    out = io.StringIO()
    writer = csv.writer(out)
    for row in rows:
        writer.writerow([cells.guarded(cell, True) if isinstance(cell, str) else cell for cell in row])
    text = out.getvalue()
    return text if text.isascii() else f"\ufeff{text}"


def write_workbook(path: PathLike, sheets: Mapping[str, Rows | Styled]) -> None:
    """Each sheet's first row is its header."""
    import openpyxl

    tables = {
        title: table if isinstance(table, Styled) else Styled(table, ()) for title, table in sheets.items()
    }
    for title, table in tables.items():
        _check_fits(title, table.rows, path)
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in tables.items():
        _fill(book.create_sheet(title), table)
    with replacing(path) as scratch:
        book.save(scratch)


def _check_fits(title: str, rows: Rows, path: PathLike) -> None:
    if len(rows) > _MOST_ROWS:
        cause = f"{title} has {len(rows):,} rows, and a sheet can hold {_MOST_ROWS:,}; use CSV or JSON"
        raise InputError(cause, str(path))
    for number, row in enumerate(rows, 1):
        if any(isinstance(value, str) and len(value) > _MOST_CHARACTERS for value in row):
            raise InputError(
                f"row {number} of {title} has more text than a cell can hold; use TOML", str(path)
            )


def _fill(sheet: Any, table: Styled) -> None:
    from openpyxl.styles import Alignment, Font, PatternFill

    formats = dict(enumerate(table.formats, 1))
    for number, row in enumerate(table.rows, 1):
        for column, value in enumerate(row, 1):
            if value is not None:
                _put(sheet.cell(number, column), value, formats.get(column))
            if isinstance(value, str) and len(value) > _WIDEST_COLUMN:
                sheet.cell(number, column).alignment = Alignment(wrap_text=True)
    for heading, values in zip(sheet[1], zip(*table.rows, strict=True), strict=True):
        heading.font = Font(bold=True)
        heading.fill = PatternFill("solid", fgColor="E1E7EE")
        widest = min(max(map(_width, values)), _WIDEST_COLUMN)
        sheet.column_dimensions[heading.column_letter].width = widest * _BOLD + _FILTER_BUTTON
    sheet.auto_filter.ref = sheet.dimensions
    sheet.freeze_panes = f"{ascii_uppercase[table.frozen_columns]}2"


def _width(value: Any) -> int:
    if isinstance(value, int | float):
        return len(f"{value:,.2f}")
    return len(str(value or ""))


def _put(cell: Any, value: Any, number_format: str | None) -> None:
    if number_format:
        cell.number_format = number_format
    if isinstance(value, str):
        # Marked as text, so that "=1+1" is no formula and 00123 keeps its zeros, also when edited.
        cell.value = cells.guarded(value, False)
        cell.data_type = "s"
        cell.number_format = "@"
    elif isinstance(value, float) and float(f"{value:.16g}") != value:
        cell.value = repr(value)  # openpyxl would drop the last digit
        cell.data_type = "n"
    else:
        cell.value = value
