"""The columns of records as arrays: stages, instants and quantities."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ssplace.errors import InputError, suggestion
from ssplace.io.places import Stages, stage_name
from ssplace.io.reading import warn
from ssplace.io.records.lines import Lines, is_blank
from ssplace.io.tables import cells, dates, spellings, units
from ssplace.network.checks import listing
from ssplace.network.numbers import LARGEST_COUNT, shown

UNKNOWN = -1


def text_of(cell: Any) -> str:
    if is_blank(cell):
        return ""
    try:
        return cells.as_text(cell)
    except ValueError:
        return str(cell)


def combinations(lines: Lines, keys: Sequence[str]) -> tuple[list[tuple[str, ...]], np.ndarray]:
    """The different texts that these columns hold together, and which each row has. A missing one is ""."""
    joint = np.zeros(len(lines.numbers), np.int64)
    for column in (lines.columns[key] for key in keys if key in lines.columns):
        joint = joint * len(column.values) + column.codes
    _, first, codes = np.unique(joint, return_index=True, return_inverse=True)
    columns = [lines.columns.get(key) for key in keys]
    return [tuple(text_of(c.values[c.codes[k]]) if c else "" for c in columns) for k in first], codes


def stages_of(lines: Lines, stages: Stages) -> np.ndarray:
    """Each row's stage, or UNKNOWN."""
    keys = ("stage" if "stage" in lines.columns else "item", "location")
    pairs, codes = combinations(lines, keys)
    one_item = len({item for item, _ in pairs}) == 1
    found, places = [], dict[int, set[str]]()
    for item, location in pairs:
        k = stages.at(item, location) if item and location else None
        if k is None and (k := stages.named(item)) is not None:
            places.setdefault(k, set()).add(location)
        if k is None and one_item and stages.named(item) is None:
            k = stages.named(location)
        found.append(UNKNOWN if k is None else k)
    if merged := [stages.names[k] for k, locations in places.items() if len(locations) > 1]:
        warn(
            lines.source, f"the network has no locations for {listing(merged)}, so theirs are taken together"
        )
    strangers = [
        stage_name(item, location or None) if item else location
        for (item, location), k in zip(pairs, found, strict=True)
        if k == UNKNOWN
    ]
    named = [name for name in strangers if name]
    hint = suggestion(named[0], stages.names) if named else ""
    if len(strangers) == len(pairs):
        raise InputError(
            f"names no stage of the network, only {listing(named) or 'blanks'}{hint}", lines.source
        )
    stage, is_named = np.array(found)[codes], np.array([any(pair) for pair in pairs])[codes]
    lines.note((stage == UNKNOWN) & is_named, f"left out, as the network has no stage {listing(named)}")
    lines.note(~is_named, "left out, as they name no stage")
    return stage


def instants_of(
    lines: Lines, keys: Sequence[str], rows: np.ndarray, order: str | None
) -> tuple[list[np.ndarray], str | None]:
    """Seconds for each of these columns, NaN where empty, and the period that the cells name, if any."""
    written = [cell for key in keys for cell in lines.columns[key].values]
    parsed = dates.read_dates(written, order)
    found, faults, start = [], [], 0
    for key in keys:
        own = parsed[start : (start := start + len(lines.columns[key].values))]
        faults += lines.faults(key, own, rows)
        found.append(lines.columns[key].spread([m.seconds if isinstance(m, tuple) else np.nan for m in own]))
    if faults:
        raise InputError(faults)
    kinds = {m.period: cell for cell, m in zip(written, parsed, strict=True) if isinstance(m, dates.Moment)}
    if len(kinds) > 1:
        raise InputError(f"mixes kinds of dates: {', '.join(map(shown, kinds.values()))}", lines.source)
    if (serial := next(filter(spellings.is_serial, written), None)) is not None:
        day = dates.text_of(dates.readings(serial)[None].day)
        warn(lines.source, f"numbers such as {serial} are read as a spreadsheet's dates: that is {day}")
    return found, next(iter(kinds), None)


def quantities_of(lines: Lines, rows: np.ndarray) -> np.ndarray:
    """NaN where a cell is empty, or says so."""
    column = lines.columns["quantity"]
    texts = [cells.split_label(cell)[0] for cell in column.values if isinstance(cell, str)]
    marks = cells.decimal_marks(texts) or ({"."} if lines.delimiter == "," else set())
    mark = marks.pop() if len(marks) == 1 else None
    if mark == "." and any("," in text and cells.has_doubtful_comma(text) for text in map(str, texts)):
        warn(lines.source, "the comma in numbers such as '1,250' is read as a thousands separator")
    parsed = [_quantity(cell, mark) for cell in column.values]
    if faults := lines.faults("quantity", parsed, rows):
        raise InputError(faults)
    return column.spread([np.nan if isinstance(value, str) else value for value in parsed])


def _quantity(cell: Any, mark: str | None) -> float | str:
    if is_blank(cell) or cells.is_mark(cell):
        return np.nan
    cell = cell.item() if isinstance(cell, np.generic) else cell
    written, label = cells.split_label(cell)
    if isinstance(cell, str) and units.unit_in(label) != units.Unit():
        return f"must be a number, not {shown(cell)}"
    if isinstance(written, str) and written.endswith("-"):  # as accounting systems write a return
        written = f"-{written[:-1]}"
    try:
        value = float(cells.number(written, mark))
    except ValueError as error:
        return str(error)
    return value if abs(value) <= LARGEST_COUNT else f"must be at most {LARGEST_COUNT:g}, not {shown(cell)}"
