"""A grid with a header as records. Every fault names its file, row and column."""

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import Any

from ssplace.errors import Fault, InputError
from ssplace.io import unread
from ssplace.io.reading import dismissal, is_ignored, row_list, warn
from ssplace.io.tables import cells, units
from ssplace.io.tables.cells import Labelled, Percentage
from ssplace.io.tables.grids import Grid
from ssplace.io.tables.headings import ALIAS, OWN, Match, assigned, header_of, matches
from ssplace.io.tables.margins import Margins
from ssplace.io.tables.units import Unit
from ssplace.io.vocabulary import COSTS, POWERS, TIMES, Layout
from ssplace.network.checks import listing
from ssplace.network.numbers import shown


class Columns:
    """Finds the header below any titles, and reads the rows under it.

    `names` are the folded names that other tables use. A row with one of them is never taken for a note.
    """

    def __init__(self, grid: Grid, layout: Layout, names: Collection[str] | None = None) -> None:
        self.grid, self.layout, self.kinds = grid, layout, layout.kinds
        if (header := header_of(grid, layout)) is None:
            raise InputError(f"has no header row with {listing(layout.required)}", grid.source)
        self.header_row, self.headings = header.first_row, header.headings
        width = max(map(len, grid.rows.values()))
        body = {
            number: row + [None] * (width - len(row))
            for number, row in grid.rows.items()
            if number > header.last_row and row != grid.rows[header.first_row]
        }
        self._labels = [
            f"column {column + 1}" if heading is None else " ".join(str(heading).split())
            for column, heading in enumerate(self.headings + [None] * (width - len(self.headings)))
        ]
        self._dismissed = [
            k for k, label in enumerate(self._labels) if is_ignored(label, units.BRACKETS.sub("", label))
        ]
        kept = [None if k in self._dismissed else heading for k, heading in enumerate(self.headings)]
        empty = [column for column in range(width) if all(row[column] is None for row in body.values())]
        found = assigned(kept, layout, empty)
        self.index = {match.name: column for column, match in found.items()}
        self.matches = {match.name: match for match in found.values()}
        if missing := [name for name in layout.required if name not in self.index]:
            raise InputError(f"needs the column for {listing(missing)}, so it cannot be ignored", grid.source)

        keys = [self.index[name] for name in layout.required if self.kinds[name] == "text"]
        numeric = [self.index[name] for name in self._numeric()]
        self.body = (
            Margins(grid.source, keys, numeric, names).trimmed(body, layout.has_totals) if keys else body
        )
        self._check_headings()
        self._report_looks()
        self.marks = cells.decimal_marks(self._number_texts())
        self._ragged = len({len(grid.rows[number]) for number in self.body}) > 1

    def column(self, column: int) -> list[Any]:
        return [row[column] for row in self.body.values()]

    def spare_columns(self, name: str) -> list[int]:
        """The columns that would stand for `name`, if a better one did not."""
        unread = (k for k in range(len(self._labels)) if k not in (*self.index.values(), *self._dismissed))
        return [k for k in unread if any(m.name == name for m in matches(self._labels[k], self.layout))]

    def label(self, name: str) -> str:
        """A column's heading as its author wrote it."""
        return self.grid.labels.get(self.index[name], self._labels[self.index[name]])

    def cell(self, row: int, name: str) -> Any:
        """As it stands in the file, or None where there is no such column."""
        return self.body[row][self.index[name]] if name in self.index else None

    def place(self, row: int, name: str | None = None) -> str:
        row = self.grid.origin.get(name, row)
        if name in self.matches and (self.matches[name].rank != OWN or self.index[name] in self.grid.labels):
            name = repr(self.label(name))
        return f"{self.grid.source}, row {row}" + (f", column {name}" if name else "")

    def _numeric(self) -> list[str]:
        return [name for name in self.index if self.kinds[name] not in ("text", "ignored")]

    def _check_headings(self) -> None:
        """No column is passed over in silence, and none that would change the plan without leave."""
        read = {name: self.column(column) for name, column in self.index.items()}
        by_column = {column: self.matches[name] for name, column in self.index.items()}
        faults, extra = [], []
        for column, label in enumerate(self._labels):
            if column in by_column:
                cause = self._unit_fault(label, by_column[column])
            elif column in self._dismissed:
                continue
            else:
                cause = self._unread_fault(column, read)
                if label != f"column {column + 1}":
                    extra.append(repr(label))
                elif any(cell not in (None, cells.SPANNED) for cell in self.column(column)):
                    extra.append(f"{label}, which has no heading")
            if cause:
                joint = " Or, " if cause.endswith("?") else "; "
                place = f"{self.grid.source}, row {self.header_row}, column {column + 1}"
                faults.append(Fault(place, cause + joint + dismissal(label)))
        if faults:
            raise InputError(faults)
        for name, match in self.matches.items():
            if match.rank != OWN:
                warn(self.grid.source, f"the heading {self.label(name)!r} was taken as {name}")
        if self._dismissed:
            labels = ", ".join(repr(self._labels[column]) for column in self._dismissed)
            warn(self.grid.source, f"columns are ignored as asked: {labels}")
        if extra:
            warn(self.grid.source, f"extra columns are ignored: {', '.join(extra)}")

    def _unread_fault(self, column: int, read: dict[str, list[Any]]) -> str | None:
        label, values = self._labels[column], self.column(column)
        if isinstance(next(iter(self.headings[column:]), None), cells.NoValue):
            return f"the heading is {label}"
        for match in matches(label, self.layout):
            if match.rank <= ALIAS and any(cell is not None for cell in values):
                return f"{match.name!r} is also column {self.index[match.name] + 1}"
        values = [None if cell is cells.SPANNED else cell for cell in values]
        return unread.objection(label, values, read, self.layout)

    def _unit_fault(self, label: str, match: Match) -> str | None:
        unit, kind = match.unit, self.kinds[match.name]
        if kind in ("text", "ignored"):
            return None
        if unit.is_multiple:
            return f"{label!r} does not count in single units; write the numbers out in full"
        if unit.period and match.name not in POWERS:
            return f"{label!r} has a unit of time, but {match.name} has none"
        if unit.percent and kind == "number":
            return f"{label!r} is a percentage, but {match.name} is a plain number"
        if unit.rest and not self._period(unit, match.name):
            warn(self.grid.source, f"the brackets in the heading {label!r} change nothing")
        return None

    @staticmethod
    def _period(unit: Unit, name: str) -> str | None:
        # Other words beside a time or a rate are its unit. Beside money they are a remark.
        return units.period_of(unit) if name in POWERS and name not in (*COSTS, "max") else unit.period

    def _report_looks(self) -> None:
        """Warns wherever what is read may not be what the author sees, or means."""
        grid = self.grid
        for numbers, look in ((grid.hidden_rows, "hidden"), (grid.struck_rows, "struck through")):
            if found := [number for number in numbers if number in self.body]:
                warn(grid.source, f"what is {look} is read all the same: {row_list(found)}")
        if hidden := [self.label(name) for name, k in self.index.items() if k in grid.hidden_columns]:
            warn(grid.source, f"hidden columns are read all the same: {listing(hidden)}")
        titles = (cell for n, row in grid.rows.items() if n < self.header_row for cell in row)
        if timed := [cell for cell in titles if isinstance(cell, str) and units.unit_in(cell, False).period]:
            warn(grid.source, f"a unit above the header is not applied: {listing(timed)}")
        for is_odd, oddity in (
            (cells.is_mark, "marks such as 'n/a' and '-' are read as empty"),
            (lambda cell: cell is cells.FROM_EMPTY, "formulas that find an empty cell are read as empty"),
            (lambda cell: cell is cells.DOUBTFUL_ZERO, "formulas give 0, as they also do for an empty cell"),
        ):
            odd = {
                n: [k for k, row in self.body.items() if is_odd(row[self.index[n]])] for n in self._numeric()
            }
            if places := [f"{self.label(name)!r} in {row_list(rows)}" for name, rows in odd.items() if rows]:
                warn(grid.source, f"{oddity}: {'; '.join(places)}")
        amounts = (cell for name in self._numeric() for cell in self.column(self.index[name]))
        labels = {f"0 {cell.label}" for cell in amounts if isinstance(cell, Labelled)}
        if len(signs := cells.currencies([*self._number_texts(), *labels])) > 1:
            warn(grid.source, f"has amounts in {listing(sorted(signs))}; they are read as one currency")

    def _number_texts(self) -> Iterator[str]:
        for name in self._numeric():
            for text in {cell for cell in self.column(self.index[name]) if isinstance(cell, str)}:
                items = cells.list_items(text) if self.kinds[name] == "numbers" else [text]
                if self.kinds[name] != "numbers" or not cells.is_comma_list(text):
                    yield from (cells.split_label(item)[0] for item in items if ":" not in item)

    def record(self, number: int, faults: list[Fault], other_marks: Collection[str] = ()) -> dict[str, Any]:
        """One row's filled cells. One that cannot be read is None, with a fault.

        `other_marks` are the decimal marks that the files saved with this one show.
        """
        row, record = self.body[number], dict[str, Any]()
        if shifted := self._width_fault(number):
            faults.append(Fault(self.place(number), shifted))
        for name, column in self.index.items():
            cell, kind = row[column], self.kinds[name]
            # A name may be "NA", so marks count only where no name can stand.
            is_name = kind == "text" and not name.startswith(TIMES)
            if kind == "ignored" or cell is None or cell is cells.FROM_EMPTY:
                continue
            if shifted and kind != "text":  # its value is another column's, and a fault in it would mislead
                record[name] = None
            elif is_name or not cells.is_mark(cell):
                try:
                    marks = self.marks or other_marks
                    record[name] = cells.as_text(cell) if kind == "text" else self._value(cell, name, marks)
                except ValueError as error:
                    record[name] = None
                    field = f"{self.grid.source}, {name}"
                    place = self.place(number, name)
                    faults.append(Fault(place, str(error), field=field, entry=f"row {number}"))
        return record

    def _width_fault(self, number: int) -> str | None:
        row, delimiter = self.grid.rows[number], self.grid.delimiter
        if not delimiter or len(row) <= len(self.headings):
            return None
        cause = "has more cells than the header; put quotes around any"
        if any(cell is not None for cell in row[len(self.headings) :]):
            return f"{cause} value with {delimiter!r} in it"
        if delimiter == "," and _may_be_split(row) and self._ragged:
            return f"{cause} number with a comma in it"
        if delimiter == "," and _may_be_split(row):
            warn(self.grid.source, f"every row {cause} number with a comma in it")
        return None

    def _value(self, cell: Any, name: str, marks: Collection[str]) -> Any:
        mark = next(iter(marks)) if len(marks) == 1 else None
        if not marks and self.grid.delimiter == ",":
            mark = "."
            if "," in cell and cells.is_ambiguous(cells.split_label(cell)[0]):
                warn(
                    self.grid.source, "the comma in numbers such as '1,250' is read as a thousands separator"
                )
        if self.kinds[name] != "numbers":
            return self._number(cell, name, mark)
        values = [self._number(item, name, mark) for item in cells.listed(cell, mark)]
        *others, last = values
        if isinstance(last, units.Stated) and not last.by_heading:
            # In "2; 3; 5 weeks", the unit is for them all.
            own = [isinstance(value, units.Stated) and not value.by_heading for value in others]
            return values if any(own) else [units.stated(value, last.period) for value in values]
        return values

    def _number(self, cell: Any, name: str, mark: str | None) -> float:
        is_share = self.kinds[name] == "share" or name.endswith("_probabilities")
        if name == "review_period" and isinstance(cell, str):
            cell = units.as_interval(cell)
        written, label = cells.split_label(cell)
        own, heading = units.unit_in(label), self.matches[name].unit
        period = self._period(own, name)
        # A format can only dress a number up, but unknown words that were typed may mean anything.
        is_unknown = isinstance(cell, str) and (own.is_multiple or (own.rest and (own.period or not period)))
        if is_unknown or (period and name not in POWERS) or (own.percent and not is_share):
            text = cell if isinstance(cell, str) else f"{cell:g} {label}"
            raise ValueError(f"must be a {'plain ' * (not is_unknown)}number, not {shown(text)}")
        value = cells.number(written, mark, is_share)
        if is_share and not isinstance(cell, Percentage) and "%" not in str(written):
            if heading.percent and not own.percent and 0 < value <= 1 and name != "service_level":
                raise ValueError(f"is ambiguous under a heading with %; write {value:g}% or {100 * value:g}%")
            if own.percent or (heading.percent and value > 1):
                value = float(f"{value / 100:.15g}")
        if stated := period or self._period(heading, name):
            return units.stated(value, stated, by_heading=not period)
        return value


def _may_be_split(row: list[Any]) -> bool:
    """Whether two neighbouring cells could be the halves of one number."""
    return any(a and b and a.strip().isdecimal() and b[0].isdecimal() for a, b in pairwise(row))
