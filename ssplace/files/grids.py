"""CSV files and workbook sheets as grids of cells, read and written."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.files import cells
from ssplace.files.atomic import PathLike, replacing
from ssplace.files.text import read_bytes, read_text

WORKBOOKS = (".xlsx", ".xlsm")
DELIMITED = (".csv", ".tsv", ".txt")
MAX_UNPACKED_BYTES = 500 * 2**20
MAX_COLUMNS = 1000
# How far down a header may be, below titles and empty rows.
HEADER_ROWS = 50

Rows = Sequence[Sequence[Any]]


@dataclass(frozen=True, repr=False)
class NoValue:
    """Stands for an error, or for a formula whose value was never saved."""

    what: str

    def __repr__(self) -> str:
        return self.what


class Percentage(float):
    """A number that its cell shows with a percent sign."""


@dataclass(frozen=True)
class Grid:
    source: str
    # Rows that hold anything, by their number in the file. An empty cell is None.
    rows: dict[int, list[Any]]
    delimiter: str | None = None


class PaddedNumber(int):
    """A whole number that its cell shows with leading zeros, such as the part number 00123."""

    text: str


def key_of(heading: object) -> str:
    """A heading without its letter case, spacing, punctuation and any unit in brackets."""
    return re.sub(r"\([^()]*\)$|\[[^][]*\]$|[\W_]", "", cells.stripped(str(heading)).casefold())


def titled(titles: list[str], names: Collection[str], source: Path) -> list[str]:
    """The titles that stand for one of `names`. Two for one name, as with a copied sheet, are an error."""
    found: dict[str, str] = {}
    for title in titles:
        if key_of(title) in names and found.setdefault(key_of(title), title) != title:
            raise InputError(
                f"has both {found[key_of(title)]!r} and {title!r}; rename the one not to read", str(source)
            )
    return list(found.values())


def read_csv(path: Path, headings: Collection[str]) -> Grid:
    """The delimiter is the one that reveals most of the expected headings."""
    text, keys = read_text(path), set(map(key_of, headings))
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    start = [line[:20_000] for line in text.lstrip().split("\n", HEADER_ROWS)[:HEADER_ROWS]]

    def revealed(delimiter: str) -> int:
        rows = (next(csv.reader([line], delimiter=delimiter), []) for line in start)
        return sum(key_of(cell) in keys for row in rows if len(row) > 1 for cell in row)

    delimiter = declared[1] if declared else max(",;\t|", key=revealed)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line, width = {}, 1, 0
    try:
        for row in reader:
            # A cell that holds a whole row of cells has swallowed it.
            swallowed = (text for cell in row if "\n" in cell for text in cell.split("\n")[1:])
            if any(text.count(delimiter) >= max(width - 1, 2) for text in swallowed):
                raise csv.Error("a quotation mark is not closed")
            if any(map(cells.stripped, row)) and not (declared and line == 1):
                rows[line] = [cell if cells.stripped(cell) else None for cell in row]
            line, width = reader.line_num + 1, max(width, len(row))
    except csv.Error as error:
        raise InputError(f"row {line}: {error}", str(path)) from None
    return Grid(str(path), rows, delimiter)


def read_workbook(path: Path, choose: Callable[[list[str]], Iterable[str]]) -> dict[str, Grid]:
    """The sheets that `choose` picks from the workbook's titles."""
    import openpyxl

    data = read_bytes(path)
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"is too large: the limit is {MAX_UNPACKED_BYTES // 2**20} MB unpacked", str(path)
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it drops
            values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
            titles = choose([sheet.title for sheet in values.worksheets])
            return {t: Grid(f"{path}, sheet {t!r}", _sheet_rows(values[t], formulas[t])) for t in titles}
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the zip and XML readers
        raise InputError(f"is not a readable .xlsx workbook ({error})", str(path)) from None


def _sheet_rows(values: Any, formulas: Any) -> dict[int, list[Any]]:
    rows = {}
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs record them wrongly
    for number, (row, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        found = [_cell_value(*pair) for pair in zip(row[:MAX_COLUMNS], written, strict=False)]
        if any(value is not None for value in found):
            rows[number] = found
    return rows


def _cell_value(cell: Any, written: Any) -> Any:
    value = cell.value
    if value is None:
        # A formula that gave empty text is saved as a string.
        unsaved = written.data_type == "f" and cell.data_type == "n"
        return NoValue("a formula with no saved value") if unsaved else None
    if cell.data_type == "e":
        return NoValue(f"the error {value}")
    if isinstance(value, int | float) and "%" in (cell.number_format or ""):
        return Percentage(value)
    if isinstance(value, str):
        return value if cells.stripped(value) else None
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        value = PaddedNumber(value)
        value.text = str(int(value)).zfill(len(cell.number_format))
    return value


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
