"""A small table, read row by row. Every fault names its file, row and column."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from ssplace.errors import CaveatKind, Fault, FaultKind, InputError, listing
from ssplace.io.reading import dismissal, row_list, warn
from ssplace.io.tables import cells, units
from ssplace.io.tables.cells import Labelled
from ssplace.io.tables.grids import TableGrid
from ssplace.io.tables.headings import ALIAS, OWN, header_of, matches
from ssplace.io.tables.heads import Head
from ssplace.io.tables.margins import Body, Margins
from ssplace.io.tables.qualifiers import qualifier_of
from ssplace.io.tables.schema import Schema
from ssplace.io.tables.values import NumberColumn

# Says why a column that is not read cannot be passed over, if it cannot. It gets the column's heading and
# cells, the cells of the columns that are read by their keys, and the table's schema.
Objection = Callable[[str, Sequence[Any], Mapping[str, Sequence[Any]], Any], str | None]

_ODD_CELLS: dict[str, Callable[[object], bool]] = {
    "marks such as 'n/a' and '-' are read as empty": cells.is_mark,
    "formulas that find an empty cell are read as empty": lambda cell: cell is cells.FROM_EMPTY,
    "formulas give 0, as they also do for an empty cell": lambda cell: cell is cells.DOUBTFUL_ZERO,
}


class Columns:
    """Finds the header below any titles, and reads the rows under it.

    `names` are the folded names that other tables use. A row with one of them is never taken for a note.
    """

    def __init__(
        self,
        grid: TableGrid,
        schema: Schema,
        names: Collection[str] | None = None,
        objection: Objection | None = None,
    ) -> None:
        header = header_of(grid, schema)
        if header is None:
            raise InputError(f"has no header row with {listing(schema.required)}", grid.source)
        self.grid = grid
        self.layout = schema
        self.kinds = schema.kinds
        self.header_row = header.first_row
        self.headings = header.headings

        width = max(map(len, grid.rows.values()))
        # The rows under the header, by their number in the file.
        self.body: Body = {
            number: row + [None] * (width - len(row))
            for number, row in grid.rows.items()
            if number > header.last_row and row != grid.rows[header.first_row]
        }
        empty = [k for k in range(width) if all(cell is None for cell in self.column(k))]
        self._head = Head.of(grid, header, schema, width, empty)
        self.index = self._head.index
        self.matches = self._head.matches
        if missing := [name for name in schema.required if name not in self.index]:
            raise InputError(f"needs the column for {listing(missing)}, so it cannot be ignored", grid.source)
        self._numbers = {
            name: NumberColumn(schema, name, match.unit)
            for name, match in self.matches.items()
            if self.kinds[name] not in ("text", "ignored")
        }

        # The rows that a filter or a qualifier has taken out of the body.
        self.left_out: Body = {}
        self._drop_margins(names)
        self._drop_filtered_rows()
        qualifying = self._apply_qualifiers()
        self._check_headings(qualifying, objection)
        self._report_what_is_unseen()
        self._report_odd_cells()
        # The decimal marks that the table's numbers show.
        self.marks = cells.decimal_marks(self._number_texts())
        self._is_ragged = len({len(grid.rows[number]) for number in self.body}) > 1

    def column(self, column: int) -> list[Any]:
        return [row[column] for row in self.body.values()]

    @property
    def unread(self) -> dict[int, str]:
        """The headings of the columns that hold no key, and that the user has not said to ignore."""
        return {column: self._head.labels[column] for column in self._head.unread}

    def heading(self, column: int) -> str:
        return self._head.heading(column)

    def spare_columns(self, name: str) -> list[int]:
        """The columns that would stand for `name`, if a better one did not."""
        labels = [column for key, column in self.index.items() if key in self.layout.labels]
        spare = sorted([*self._head.unread, *labels])
        return [column for column in spare if self._head.rank(column, name) is not None]

    def label(self, name: str) -> str:
        """A column's heading as its author wrote it."""
        return self._head.label(name)

    def cell(self, row: int, name: str) -> Any:
        """As it stands in the file, or None where there is no such column."""
        return self.body[row][self.index[name]] if name in self.index else None

    def place(self, row: int, name: str | None = None) -> str:
        """Where a row or a cell is, for a message."""
        place = f"{self.grid.source}, row {self.grid.origin.get(name, row)}"
        if name is None:
            return place
        if name in self.matches and (self.matches[name].rank != OWN or self.index[name] in self.grid.labels):
            return f"{place}, column {self.label(name)!r}"
        return f"{place}, column {name}"

    def record(self, number: int, faults: list[Fault], other_marks: Collection[str] = ()) -> dict[str, Any]:
        """One row's filled cells, by their keys. One that cannot be read is None, and adds to `faults`.

        `other_marks` are the decimal marks that the files saved with this one show.
        """
        shifted = self._width_fault(number)
        if shifted:
            faults.append(self.fault(number, None, shifted))
        record: dict[str, Any] = {}
        for name in self.index:
            cell = self.cell(number, name)
            if name in self.layout.labels and (label := cells.one_line(cell)):
                record[name] = label
            if self.kinds[name] == "ignored" or cell is None or cell is cells.FROM_EMPTY:
                continue
            if shifted and name in self._numbers:
                record[name] = None  # its value is another column's, and a fault in it would mislead
            elif self._holds_names(name) or not cells.is_mark(cell):
                try:
                    record[name] = self._value(cell, name, self.marks or other_marks)
                except ValueError as error:
                    record[name] = None
                    faults.append(self.fault(number, name, str(error)))
        return record

    def fault(self, row: int, name: str | None, cause: str, kind: FaultKind = FaultKind.UNREADABLE) -> Fault:
        """A fault in one cell, or with no `name` in the whole row."""
        return Fault(self.place(row, name), cause, (), kind, f"{self.grid.source}, {name}", f"row {row}")

    def _holds_names(self, name: str) -> bool:
        """A name may be "NA", so marks count only where no name can stand."""
        return self.kinds[name] == "text" and not name.endswith("_distribution")

    def _value(self, cell: Any, name: str, marks: Collection[str]) -> Any:
        if name not in self._numbers:
            return cells.as_text(cell)
        mark = cells.settled_mark(marks, self.grid.delimiter)
        if mark and not marks and cells.has_doubtful_comma(cell):
            warn(self.grid.source, cells.COMMA_IS_THOUSANDS)
        return self._numbers[name].value(cell, mark)

    def _width_fault(self, number: int) -> str | None:
        row = self.grid.rows[number]
        delimiter = self.grid.delimiter
        if not delimiter or len(row) <= len(self.headings):
            return None
        cause = "has more cells than the header; put quotes around any"
        if any(cell is not None for cell in row[len(self.headings) :]):
            return f"{cause} value with {delimiter!r} in it"
        if delimiter == "," and _may_be_split(row):
            if self._is_ragged:
                return f"{cause} number with a comma in it"
            warn(self.grid.source, f"every row {cause} number with a comma in it")
        return None

    def _drop_margins(self, names: Collection[str] | None) -> None:
        keys = [self.index[name] for name in self.layout.required if self.kinds[name] == "text"]
        if keys:
            margins = Margins(self.grid.source, keys, [self.index[name] for name in self._numbers], names)
            self.body = margins.trimmed(self.body, self.layout.has_totals)

    def _drop_filtered_rows(self) -> None:
        tallies = {column: Counter(self.column(column)) for column in self.grid.filters}
        for column, chosen in self.grid.filters.items():
            rejected = chosen.rejected(tallies[column], self.grid.source)
            self._drop_rows(column, dict.fromkeys(rejected, f"fail {chosen}"))

    def _apply_qualifiers(self) -> list[int]:
        """Leaves out the rows that a status or the like rules out. Returns the columns that are such."""
        found = []
        for column in self._head.unread:
            label = self._head.labels[column]
            tally = Counter(self.column(column))
            if qualifier := qualifier_of(label, tally, self.layout.qualifiers):
                found.append(column)
                dropped = qualifier.dropped(label, tally, self.grid.filters.get(column), self.grid.source)
                self._drop_rows(column, {cell: f"{reason}, by {label!r}" for cell, reason in dropped.items()})
        return found

    def _drop_rows(self, column: int, reasons: Mapping[Any, str]) -> None:
        dropped = defaultdict(list)
        for number, row in list(self.body.items()):
            if row[column] in reasons:
                dropped[reasons[row[column]]].append(number)
                self.left_out[number] = self.body.pop(number)
        for reason, numbers in dropped.items():
            warn(self.grid.source, f"left out, as they {reason}: {row_list(numbers)}")

    def _check_headings(self, qualifying: Sequence[int], objection: Objection | None) -> None:
        """No column is passed over in silence, and none that would change the plan without leave."""
        causes = {self.index[name]: self._unit_fault(name) for name in self._numbers}
        extra = [k for k in self._head.unread if k not in qualifying and k not in self.grid.filters]
        causes |= {column: self._unread_fault(column, objection) for column in extra}
        faults = []
        for column, cause in sorted(causes.items()):
            if cause:
                place = f"{self.grid.source}, row {self.header_row}, column {column + 1}"
                joint = " Or, " if cause.endswith("?") else "; "
                faults.append(Fault(place, cause + joint + dismissal(self._head.labels[column])))
        if faults:
            raise InputError(faults)
        self._head.report([column for column in extra if self._shows_anything(column)])

    def _shows_anything(self, column: int) -> bool:
        is_filled = any(cell not in (None, cells.SPANNED) for cell in self.column(column))
        return is_filled or self._head.has_heading(column)

    def _unit_fault(self, name: str) -> str | None:
        column = self._numbers[name]
        label = self._head.labels[self.index[name]]
        cause = column.heading_fault(label)
        if not cause and column.unit.rest and not column.period(column.unit):
            warn(self.grid.source, f"the brackets in the heading {label!r} change nothing")
        return cause

    def _unread_fault(self, column: int, objection: Objection | None) -> str | None:
        label = self._head.labels[column]
        values = self.column(column)
        if column < len(self.headings) and isinstance(self.headings[column], cells.NoValue):
            return f"the heading is {label}"
        for match in matches(label, self.layout):
            if match.rank <= ALIAS and any(cell is not None for cell in values):
                return f"{match.name!r} is also column {self.index[match.name] + 1}"
        if objection is None:
            return None
        read = {name: self.column(k) for name, k in self.index.items()}
        return objection(
            label, [None if cell is cells.SPANNED else cell for cell in values], read, self.layout
        )

    def _report_what_is_unseen(self) -> None:
        """Warns where what is read is not what the author sees."""
        grid = self.grid
        for numbers, look in ((grid.hidden_rows, "hidden"), (grid.struck_rows, "struck through")):
            if found := [number for number in numbers if number in self.body]:
                warn(grid.source, f"what is {look} is read all the same: {row_list(found)}")
        if hidden := [self.label(name) for name, k in self.index.items() if k in grid.hidden_columns]:
            warn(grid.source, f"hidden columns are read all the same: {listing(hidden)}")
        titles = (cell for number, row in grid.rows.items() if number < self.header_row for cell in row)
        if timed := [cell for cell in titles if isinstance(cell, str) and units.unit_in(cell, False).period]:
            warn(grid.source, f"a unit above the header is not applied: {listing(timed)}", CaveatKind.DOUBT)

    def _report_odd_cells(self) -> None:
        """Warns where what is read may not be what the author means."""
        filled = {}
        for name in self._numbers:
            column = self.index[name]
            filled[name] = {
                number: row[column] for number, row in self.body.items() if row[column] is not None
            }
        for oddity, is_odd in _ODD_CELLS.items():
            places = []
            for name, by_row in filled.items():
                if rows := [number for number, cell in by_row.items() if is_odd(cell)]:
                    places.append(f"{self.label(name)!r} in {row_list(rows)}")
            if places:
                warn(self.grid.source, f"{oddity}: {'; '.join(places)}")
        amounts = (cell for name in self._numbers for cell in self.column(self.index[name]))
        formats = {f"0 {cell.label}" for cell in amounts if isinstance(cell, Labelled)}
        signs = cells.currencies([*self._number_texts(), *formats])
        if len(signs) > 1:
            message = f"has amounts in {listing(sorted(signs))}; they are read as one currency"
            warn(self.grid.source, message, CaveatKind.DOUBT)

    def _number_texts(self) -> Iterator[str]:
        """The numbers that are written as text, without their labels."""
        for name in self._numbers:
            for text in {cell for cell in self.column(self.index[name]) if isinstance(cell, str)}:
                if self.kinds[name] != "numbers":
                    items = [text]
                elif cells.is_comma_list(text):
                    continue
                else:
                    items = cells.list_items(text)
                yield from (cells.split_label(item)[0] for item in items if ":" not in item)


def _may_be_split(row: list[Any]) -> bool:
    """Whether two neighbouring cells could be the halves of one number."""
    return any(a and b and a.strip().isdecimal() and b[0].isdecimal() for a, b in pairwise(row))
