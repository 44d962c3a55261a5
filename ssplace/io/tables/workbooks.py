"""A workbook's sheets as grids that hold what a spreadsheet program would show."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.io.reading import warn
from ssplace.io.tables import cells
from ssplace.io.tables.cells import Labelled, NoValue, PaddedNumber, Percentage
from ssplace.io.tables.grids import HEADER_ROWS, TableGrid, check_length
from ssplace.io.tables.zeros import Zero, Zeros
from ssplace.io.text import read_bytes

MAX_UNPACKED_BYTES = 500 * 2**20
MAX_COLUMNS = 1000

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
# Strict Open XML differs from the usual kind in little but these names.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_FILLED = re.compile(rb"[^>]</(?:\w+:)?[vt]>")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^]-]*)[^]]*\]|\[[^]]*\]|[_*].|([$€£¥])')
_TRUE = ("1", "true")
_USUAL_EPOCH = datetime.datetime(1899, 12, 30)


class Workbook:
    """Uses the parts of openpyxl's reader one by one.

    Its read-only sheets leave out merges and hidden rows, and give formulas or values but not both. Its
    full reader loads every sheet, needed or not.
    """

    def __init__(self, path: Path) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import apply_stylesheet

        self.path = path
        with self._guarded():
            reader = ExcelReader(_package(path), read_only=True, keep_links=False)
            self._reader = reader
            reader.read_manifest()
            reader.read_workbook()
            apply_stylesheet(reader.archive, reader.wb)
            self._sheets = {
                sheet.name: (part.target, sheet.state)
                for sheet, part in reader.parser.find_sheets()
                if part.Type.endswith("/worksheet")
            }
            # Programs that cannot calculate leave this request. openpyxl reports it also where it is absent.
            book = reader.archive.read(reader.parser.workbook_part_name)
            self._uncalculated = bool(re.search(rb"fullCalcOnLoad=[\"'](1|true)", book))
        if not self._sheets:
            raise InputError("has no sheets", str(path))
        self.titles = list(self._sheets)
        self._saved: dict[str, TableGrid] = {}
        names = {item.name: item.value for item in reader.parser.defined_names.definedName}
        self._zeros = Zeros(lambda title: self._whole(title).rows if title in self._sheets else None, names)

    def start(self, title: str) -> TableGrid:
        """The first rows of a sheet, which are enough to tell what it is."""
        with self._guarded():
            return self._parsed(title, 2 * HEADER_ROWS)

    def grid(self, title: str, most: int | None = None) -> TableGrid:
        """A whole sheet. One with more than `most` rows is refused before any cell is read."""
        part, state = self._sheets[title]
        with self._guarded():
            if most:
                _check_length(self._reader.archive.read(part), most, self._source(title))
            grid = self._whole(title)
            rows = {
                number: [self._zeros.value(cell) if isinstance(cell, Zero) else cell for cell in row]
                for number, row in grid.rows.items()
            }
        if state != "visible":
            warn(grid.source, "is hidden, and is read all the same")
        return replace(grid, rows=rows)

    def _source(self, title: str) -> str:
        return f"{self.path}, sheet {title!r}"

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it drops
                yield
        except InputError:
            raise
        except Exception as error:  # a damaged file can fail anywhere in the zip and XML readers
            raise InputError(f"is not a readable .xlsx workbook ({error})", str(self.path)) from None

    @cached_property
    def _strings(self) -> list[str]:
        self._reader.read_strings()
        return self._reader.shared_strings

    @cached_property
    def _styles(self) -> dict[int, tuple[str, bool]]:
        """Each style's number format, and whether it strikes text through."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE

        book = self._reader.wb
        codes = BUILTIN_FORMATS | dict(enumerate(book._number_formats, BUILTIN_FORMATS_MAX_SIZE))
        struck = {index for index, font in enumerate(book._fonts) if font.strike}
        return {
            index: (codes.get(style.numFmtId, ""), style.fontId in struck)
            for index, style in enumerate(book._cell_styles)
        }

    def _whole(self, title: str) -> TableGrid:
        if title not in self._saved:
            self._saved[title] = self._parsed(title, None)
        return self._saved[title]

    def _parsed(self, title: str, count: int | None) -> TableGrid:
        from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

        class Parser(WorkSheetParser):
            def parse_cell(self, element: Any) -> dict[str, Any]:
                cell = super().parse_cell(element)
                if element.find(FORMULA_TAG) is not None:
                    formula = self.parse_formula(element)
                    cell["formula"] = getattr(formula, "text", str(formula))
                return cell

        book = self._reader.wb
        part, _ = self._sheets[title]
        rows = {}
        struck = []
        with self._reader.archive.open(part) as xml:
            parser = Parser(xml, self._strings, True, book.epoch, book._date_formats, book._timedelta_formats)
            for number, found in islice(parser.parse(), count):
                row, is_struck = self._row(found, title)
                if row:
                    rows[number] = row
                if is_struck:
                    struck.append(number)
        if parser.merged_cells:
            for merge in parser.merged_cells.mergeCell:
                _spread(rows, *merge.bounds)
        return TableGrid(
            self._source(title),
            rows,
            hidden_rows=[int(n) for n, row in parser.row_dimensions.items() if _is_hidden(row, "ht")],
            hidden_columns=_hidden_columns(parser.column_dimensions.values()),
            struck_rows=struck,
            serial_shift=(book.epoch - _USUAL_EPOCH).days,
        )

    def _row(self, found: list[dict[str, Any]], title: str) -> tuple[list[Any], bool]:
        """The cells of a row up to the last that shows anything, and whether any is struck through."""
        values = {}
        is_struck = False
        for cell in found:
            if cell["column"] > MAX_COLUMNS:
                continue
            code, strikes = self._styles.get(cell["style_id"], ("", False))
            value = self._shown(cell, code, title)
            if value is not None:
                values[cell["column"] - 1] = value
                is_struck |= strikes
        return [values.get(column) for column in range(max(values, default=-1) + 1)], is_struck

    def _shown(self, cell: dict[str, Any], code: str, title: str) -> Any:
        value = cell["value"]
        if isinstance(value, datetime.time):
            value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
        if "formula" in cell and not value:
            # A formula that gave empty text is saved as a string.
            if self._uncalculated or (value is None and cell["data_type"] == "n"):
                return cells.UNCALCULATED
            if value is not None and value is not False:
                return Zero(title, cell["formula"])
        if cell["data_type"] == "e":
            return NoValue(f"the error {value}")
        if isinstance(value, str):
            return value if cells.stripped(value) else None
        if isinstance(value, datetime.timedelta):
            return Labelled(value / datetime.timedelta(hours=1), "hours")
        if type(value) in (int, float) and code != "General":
            return _formatted(value, code)
        return value


def _check_length(xml: bytes, most: int, source: str) -> None:
    if xml.count(b"row>") > most + HEADER_ROWS:
        filled = sum(1 for row in xml.split(b"row>") if _FILLED.search(row))
        check_length(source, filled, most)


def _package(path: Path) -> io.BytesIO:
    """The workbook's zip file, in the dialect that openpyxl reads."""
    data = read_bytes(path)
    if data.startswith(_COMPOUND_FILE):
        raise InputError("has a password, or is in the old .xls format; save it as a plain .xlsx", str(path))
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"is too large: the limit is {MAX_UNPACKED_BYTES // 2**20} MB unpacked", str(path))
    if not any(_STRICT.search(archive.read(name)) for name in archive.namelist() if "workbook.xml" in name):
        return io.BytesIO(data)
    usual = io.BytesIO()
    with zipfile.ZipFile(usual, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, _STRICT.sub(_USUAL, archive.read(name)))
    return usual


def _is_hidden(line: dict[str, str], size: str) -> bool:
    return line.get("hidden") in _TRUE or float(line.get(size, 1)) == 0


def _hidden_columns(spans: Iterable[dict[str, str]]) -> list[int]:
    return [
        column
        for span in spans
        if _is_hidden(span, "width")
        for column in range(int(span["min"]) - 1, min(int(span["max"]), MAX_COLUMNS))
    ]


def _formatted(value: float, code: str) -> float:
    """The number with what its format adds to it: a percent sign, a unit or leading zeros."""
    positive = re.split(r';(?=(?:[^"]*"[^"]*")*[^"]*$)', code)[0]
    label = "".join("".join(parts) for parts in _LITERAL.findall(positive)).strip(" ()-,.'")
    if "%" in _LITERAL.sub("", positive):
        return Percentage(value, label)
    if label:
        return Labelled(value, label)
    if type(value) is int and re.fullmatch("00+", code):
        padded = PaddedNumber(value)
        padded.text = str(value).zfill(len(code))
        return padded
    return value


def _spread(rows: dict[int, list[Any]], left: int, top: int, right: int, bottom: int) -> None:
    """A merged cell's value holds in each of its rows. Which of its columns a number is for, none can say."""
    value = next(iter(rows.get(top, [])[left - 1 :]), None)
    beside = cells.SPANNED if isinstance(value, int | float) else None
    covered = [value, *[beside] * (min(right, MAX_COLUMNS) - left)]
    for number in range(top, bottom + 1):
        if (row := rows.get(number)) is not None:
            row += [None] * (left - 1 - len(row))
            row[left - 1 : right] = covered
