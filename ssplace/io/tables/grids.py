"""Grids of cells: read from CSV, and written to CSV and workbooks."""

import csv
import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike, replacing
from ssplace.io.tables import cells
from ssplace.io.text import read_text

WORKBOOKS = (".xlsx", ".xlsm")
DELIMITED = (".csv", ".tsv", ".txt")
# How far down a header may be, below titles and empty rows.
HEADER_ROWS = 50

_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)

Rows = Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Grid:
    source: str
    # Rows that hold anything, by their number in the file. An empty cell is None.
    rows: dict[int, list[Any]]
    delimiter: str | None = None
    hidden_rows: Sequence[int] = ()
    hidden_columns: Sequence[int] = ()
    struck_rows: Sequence[int] = ()
    # In a grid that was turned on its side, the row of the file that each column came from.
    origin: Mapping[str | None, int] = field(default_factory=dict)
    # The file's own headings of the columns that the user has named.
    labels: Mapping[int, str] = field(default_factory=dict)


def key_of(heading: object) -> str:
    """A heading without its letter case, spacing, punctuation and any unit in brackets."""
    return re.sub(r"\([^()]*\)$|\[[^][]*\]$|[\W_]", "", cells.stripped(str(heading)).casefold())


def check_readable(path: Path) -> None:
    if path.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers") and not path.is_dir():
        raise InputError("is in a format that ssplace does not read; save it as .xlsx", str(path))


def too_long(source: str, count: int, most: int) -> InputError:
    return InputError(f"has {count:,} rows; the limit is {most:,}", source)


def delimiter_of(text: str, is_heading: Callable[[str], object]) -> str:
    """The one that the text declares, or else the one that reveals the most headings."""
    start = [line[:20_000] for line in text.lstrip().split("\n", HEADER_ROWS)[:HEADER_ROWS]]

    def revealed(delimiter: str) -> int:
        rows = (next(csv.reader([line], delimiter=delimiter), []) for line in start)
        return sum(bool(is_heading(cell)) for row in rows if len(row) > 1 for cell in row)

    return declared[1] if (declared := _DECLARED.match(text)) else max(",;\t|", key=revealed)


def swallows_a_row(row: Sequence[str], delimiter: str, width: int) -> bool:
    """Whether a cell holds a whole row of cells, as after a quotation mark that is not closed."""
    swallowed = (text for cell in row if "\n" in cell for text in cell.split("\n")[1:])
    return any(text.count(delimiter) >= max(width - 1, 2) for text in swallowed)


def read_csv(
    path: Path, is_heading: Callable[[str], object], *, first: int | None = None, most: int | None = None
) -> Grid:
    """The `first` rows, or all, of which there may be `most`."""
    text = read_text(path)
    declared, delimiter = _DECLARED.match(text), delimiter_of(text, is_heading)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line, width = {}, 1, 0
    try:
        for row in islice(reader, first):
            if swallows_a_row(row, delimiter, width):
                raise csv.Error("a quotation mark is not closed")
            if any(map(cells.stripped, row)) and not (declared and line == 1):
                rows[line] = [cell if cells.stripped(cell) else None for cell in row]
            line, width = reader.line_num + 1, max(width, len(row))
    except csv.Error as error:
        raise InputError(f"row {line}: {error}", str(path)) from None
    if most and len(rows) > most + HEADER_ROWS:
        raise too_long(str(path), len(rows), most)
    return Grid(str(path), rows, delimiter)


def csv_text(rows: Rows) -> str:
    """With a byte-order mark where Excel needs one to see UTF-8."""
    out = io.StringIO()
    csv.writer(out).writerows(
        [cells.guarded(c, True) if isinstance(c, str) else c for c in row] for row in rows
    )
    return out.getvalue() if out.getvalue().isascii() else f"\ufeff{out.getvalue()}"


def write_workbook(path: PathLike, sheets: Mapping[str, Rows]) -> None:
    import openpyxl
    from openpyxl.styles import Font

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        for r, row in enumerate(rows, 1):
            for c, value in enumerate(row, 1):
                if isinstance(value, str) and len(value) > 32_766:
                    raise InputError(
                        f"row {r} of {title} has more text than a cell can hold; use TOML", str(path)
                    )
                if value is not None:
                    _put(sheet.cell(r, c), value)
        for heading, column in zip(sheet[1], zip(*rows, strict=True), strict=True):
            heading.font = Font(bold=True)
            widest = max(len(value) if isinstance(value, str) else 8 for value in column)
            sheet.column_dimensions[heading.column_letter].width = min(widest, 60) + 3
    with replacing(path) as scratch:
        book.save(scratch)


def _put(cell: Any, value: Any) -> None:
    if isinstance(value, str):
        # Marked as text, so that "=1+1" is no formula and 00123 keeps its zeros, also when edited.
        cell.value, cell.data_type, cell.number_format = cells.guarded(value, False), "s", "@"
    elif isinstance(value, float) and float(f"{value:.16g}") != value:
        cell.value, cell.data_type = repr(value), "n"  # openpyxl would drop the last digit
    else:
        cell.value = value
