"""Settings that run down a sheet, as key and value, turned into a table with one row."""

from difflib import get_close_matches
from typing import Any

from ssplace.errors import Fault, InputError, suggestion
from ssplace.io.reading import dismissal, is_ignored, warn
from ssplace.io.tables import cells, units
from ssplace.io.tables.grids import Grid, key_of
from ssplace.io.tables.headings import matches
from ssplace.io.vocabulary import LAYOUTS, TELLING
from ssplace.network.checks import KEYS
from ssplace.network.numbers import folded


def _key(cell: Any) -> str | None:
    return next((match.name for match in matches(str(cell), LAYOUTS["settings"])), None)


def across(grid: Grid) -> Grid:
    """The grid as it is, if its settings run across already."""
    filled = {n: [cell for cell in row if cell not in (None, cells.SPANNED)] for n, row in grid.rows.items()}
    if any([key_of(cell) for cell in row] == ["value", "key"] for row in filled.values()):
        filled = {number: row[::-1] for number, row in filled.items()}
    # Further down, "name, value" would be a setting.
    filled = {n: row for n, row in filled.items() if row and not _is_header(row, n == next(iter(filled)))}
    known = [number for number, row in filled.items() if _key(row[0])]
    first = filled[known[0]] if known else []
    alone = len(first) == 1 and len(filled) > 1 and all(len(row) == 1 for row in filled.values())
    if alone or sum(bool(_key(cell)) for cell in first) > 1:
        return grid
    headings, values, faults, origin = [], [], [], dict[str | None, int]()
    for number, (heading, *rest) in filled.items():
        key, place = _key(heading), f"{grid.source}, row {number}"
        is_title = key is None and number < min(known, default=0)
        if not rest or (is_title and _is_note(heading, rest[0])):
            continue
        if is_ignored(str(heading)):
            warn(place, f"the setting {heading!r} is ignored as asked")
        elif key is None and _is_note(heading, rest[0]):
            warn(place, f"is ignored as a note: {heading!r}")
        elif key is None:
            hint = suggestion(heading, KEYS["settings"]).replace("?", "? Or,") or ";"
            faults.append(Fault(place, f"unknown setting {heading!r}{hint} {dismissal(str(heading))}"))
        elif key in origin:
            faults.append(Fault(place, f"{key!r} is also set in row {origin[key]}"))
        elif len(rest) > 1 and grid.delimiter == "," and rest[1].strip()[0].isdigit():
            cause = "has more cells than a key and a value; put quotes around a value with ','"
            faults.append(Fault(place, cause))
        else:
            headings.append(heading)
            values.append(_with_unit(rest, place) if key == "holding_rate" else rest[0])
            origin[key] = number
            if number in grid.hidden_rows:
                warn(place, "is hidden, and is read all the same")
    if faults:
        raise InputError(faults)
    return Grid(grid.source, {1: headings or ["name"], 2: values or [None]}, grid.delimiter, origin=origin)


def _is_header(row: list[Any], is_first: bool) -> bool:
    return (is_first or not _key(row[0])) and "value" in map(key_of, row[1:2])


def _is_note(heading: Any, value: Any) -> bool:
    """Such as an author or a currency: words, under a name that is like no setting's."""
    is_near = get_close_matches(key_of(heading), map(key_of, KEYS["settings"]))
    is_value = cells.rough_number(value) is not None or units.is_unit(value)
    return not (is_near or is_value or TELLING.search(folded(str(heading))))


def _with_unit(row: list[Any], place: str) -> Any:
    """The value, with the unit that stands in a cell beside it."""
    unit = next(filter(units.is_unit, row), None)
    value, *remarks = [cell for cell in row if cell is not unit] or [unit]
    if remarks:
        warn(place, f"the remark {remarks[0]!r} is not applied")
    if unit is None or value is unit or cells.is_empty(value):
        return value
    if isinstance(value, cells.Percentage):
        return cells.Percentage(value, unit)
    if isinstance(value, str):
        return f"{value} {unit}"
    return cells.Labelled(value, unit) if type(value) in (int, float) else value
