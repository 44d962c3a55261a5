"""Settings that run down a sheet, as key and value, turned into a table with one row."""

from difflib import get_close_matches
from typing import Any

from ssplace.errors import Fault, FaultKind, InputError, suggestion
from ssplace.io.networks.unread import TELLING
from ssplace.io.networks.vocabulary import LAYOUTS
from ssplace.io.reading import dismissal, is_ignored, warn
from ssplace.io.tables import cells, units
from ssplace.io.tables.grids import TableGrid, key_of
from ssplace.io.tables.headings import matches
from ssplace.network.keys import KEYS
from ssplace.network.numbers import folded

# The filled cells of each row, by the row's number.
Lines = dict[int, list[Any]]


def across(grid: TableGrid) -> TableGrid:
    """A grid with the settings' keys as its header. One that has them so already is returned as it is."""
    lines = _lines(grid)
    first_setting = next((number for number, line in lines.items() if _key(line[0])), 0)
    if first_setting and _is_row_of_keys(lines[first_setting], lines):
        return grid

    settings = _SettingList(grid)
    for number, (heading, *rest) in lines.items():
        if not rest:
            continue
        is_title = number < first_setting and _is_note(heading, rest[0])
        if not is_title:
            settings.add(number, heading, rest)
    return settings.as_grid()


def _key(cell: Any) -> str | None:
    """The setting that a cell names, if any."""
    return next((match.name for match in matches(str(cell), LAYOUTS["settings"])), None)


def _lines(grid: TableGrid) -> Lines:
    """The rows with their key first, and without any header such as "key, value"."""
    filled = {}
    for number, row in _without_lone_remarks(grid).items():
        filled[number] = [cell for cell in row if cell not in (None, cells.SPANNED)]
    if any(list(map(key_of, line)) == ["value", "key"] for line in filled.values()):
        filled = {number: line[::-1] for number, line in filled.items()}
    top = min(filled, default=0)
    return {number: line for number, line in filled.items() if line and not _is_header(line, number == top)}


def _without_lone_remarks(grid: TableGrid) -> dict[int, list[Any]]:
    """Where a setting's value is empty, a remark under a later heading must not move up to be its value."""
    rows = dict(grid.rows)
    value_column = None
    remark_columns: list[int] = []
    for number, row in grid.rows.items():
        if value_column is None:
            headed = [column for column, cell in enumerate(row) if cell is not None]
            if len(headed) > 2 and key_of(row[headed[1]]) == "value" and not _key(row[headed[0]]):
                _, value_column, *remark_columns = headed
        elif value_column < len(row) and row[value_column] is None:
            # "weeks" under a heading such as "Unit" may well be the time_unit.
            rows[number] = [
                None if column in remark_columns and not units.is_unit(cell) else cell
                for column, cell in enumerate(row)
            ]
    return rows


def _is_header(line: list[Any], is_top: bool) -> bool:
    if len(line) < 2 or key_of(line[1]) != "value":
        return False
    # Further down, "name, value" would be a setting.
    return is_top or not _key(line[0])


def _is_row_of_keys(line: list[Any], lines: Lines) -> bool:
    is_one_column = len(lines) > 1 and all(len(other) == 1 for other in lines.values())
    keys = [cell for cell in line if _key(cell)]
    return is_one_column or len(keys) > 1


def _is_note(heading: Any, value: Any) -> bool:
    """Such as an author or a currency: words, under a name that is like no setting's."""
    is_near = get_close_matches(key_of(heading), map(key_of, KEYS["settings"]))
    is_value = cells.rough_number(value) is not None or units.is_unit(value)
    return not (is_near or is_value or TELLING.search(folded(str(heading))))


class _SettingList:
    """Collects settings, a row at a time."""

    def __init__(self, grid: TableGrid) -> None:
        self.grid = grid
        self.values: dict[Any, Any] = {}
        self.row_of_key: dict[str | None, int] = {}
        self.faults: list[Fault] = []

    def add(self, number: int, heading: Any, rest: list[Any]) -> None:
        key = _key(heading)
        place = f"{self.grid.source}, row {number}"
        if is_ignored(str(heading)):
            warn(place, f"the setting {heading!r} is ignored as asked")
        elif key is None and _is_note(heading, rest[0]):
            warn(place, f"is ignored as a note: {heading!r}")
        elif key is None:
            self.faults.append(Fault(place, _unknown(heading), kind=FaultKind.UNKNOWN))
        elif key in self.row_of_key:
            cause = f"{key!r} is also set in row {self.row_of_key[key]}"
            self.faults.append(Fault(place, cause, kind=FaultKind.DUPLICATE))
        elif self._is_split_number(rest):
            cause = "has more cells than a key and a value; put quotes around a value with ','"
            self.faults.append(Fault(place, cause, kind=FaultKind.AMBIGUOUS))
        else:
            self.values[heading] = _with_unit(rest, place) if key == "holding_rate" else rest[0]
            self.row_of_key[key] = number
            if number in self.grid.hidden_rows:
                warn(place, "is hidden, and is read all the same")

    def as_grid(self) -> TableGrid:
        if self.faults:
            raise InputError(self.faults)
        values = self.values or {"name": None}
        rows = {1: list(values), 2: list(values.values())}
        return TableGrid(self.grid.source, rows, self.grid.delimiter, origin=self.row_of_key)

    def _is_split_number(self, rest: list[Any]) -> bool:
        """Whether a decimal comma has cut the value into two cells."""
        return self.grid.delimiter == "," and len(rest) > 1 and rest[1].strip()[0].isdigit()


def _unknown(heading: Any) -> str:
    hint = suggestion(heading, KEYS["settings"])
    joint = " Or, " if hint else "; "
    return f"unknown setting {heading!r}{hint}{joint}{dismissal(str(heading))}"


def _with_unit(line: list[Any], place: str) -> Any:
    """The value, with the unit that stands in a cell beside it."""
    unit = next(filter(units.is_unit, line), None)
    others = [cell for cell in line if cell is not unit]
    if not others:
        return unit
    value, *remarks = others
    if remarks:
        warn(place, f"the remark {remarks[0]!r} is not applied")

    if unit is None or cells.is_empty(value):
        return value
    if isinstance(value, cells.Percentage):
        return cells.Percentage(value, unit)
    if isinstance(value, str):
        return f"{value} {unit}"
    if type(value) in (int, float):
        return cells.Labelled(value, unit)
    return value
