"""The columns of dates as arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from string import digits
from typing import Any

import numpy as np

from ssplace.errors import CaveatKind, InputError
from ssplace.io.reading import warn
from ssplace.io.tables import dates, units
from ssplace.io.tables.dates import DAY, Parsed, Stamp
from ssplace.io.tables.lines import Lines
from ssplace.io.tables.spellings import Spelling, is_serial, spelling_of
from ssplace.network.numbers import shown

_MONTHS = 12
# With so many different dates, it is no chance that the early days of each month are cells of another kind.
_TELLING_DATES = 8


@dataclass(frozen=True)
class Instants:
    """By key, with one entry a line. An empty cell is NaN."""

    # On the writer's own clock, from the start of the calendar.
    seconds: dict[str, np.ndarray]
    # How far that clock is ahead of UTC, or NaN. None if no cell says.
    offsets: dict[str, np.ndarray] | None
    # The period that the cells name, as "2024-03" does.
    period: str | None


def instants_of(
    lines: Lines, keys: Sequence[str], rows: np.ndarray, order: str | None, likely_period: str | None = None
) -> Instants:
    """Reads the columns together, as one may settle how the other is written. Faults count only in `rows`."""
    written = [cell for key in keys for cell in lines.columns[key].values]
    hint = units.unit_in(lines.labels.get(keys[0], "")).period or likely_period
    parsed = dates.read_dates(written, order, hint)
    parsed = _with_serials(lines, written, parsed)
    parsed = _unswapped(lines.source, written, parsed)

    by_key = {}
    start = 0
    for key in keys:
        end = start + len(lines.columns[key].values)
        by_key[key] = parsed[start:end]
        start = end
    if faults := [fault for key in keys for fault in lines.faults(key, by_key[key], rows)]:
        raise InputError(faults)

    def spread(key: str, field: str) -> np.ndarray:
        values = (getattr(moment, field, None) for moment in by_key[key])
        return lines.columns[key].spread([np.nan if value is None else value for value in values])

    has_zones = any(isinstance(moment, Stamp) and moment.offset is not None for moment in parsed)
    return Instants(
        seconds={key: spread(key, "seconds") for key in keys},
        offsets={key: spread(key, "offset") for key in keys} if has_zones else None,
        period=_one_period(lines.source, written, parsed),
    )


def _one_period(source: str, written: Sequence[Any], parsed: Sequence[Parsed]) -> str | None:
    pairs = zip(written, parsed, strict=True)
    examples = {moment.period: cell for cell, moment in pairs if isinstance(moment, Stamp)}
    if len(examples) > 1:
        raise InputError(f"mixes kinds of dates: {', '.join(map(shown, examples.values()))}", source)
    return next(iter(examples), None)


def _with_serials(lines: Lines, written: Sequence[Any], parsed: list[Parsed]) -> list[Parsed]:
    """Counts bare numbers of days from the workbook's own start."""
    shifted = list(parsed)
    example = None
    for position, (cell, moment) in enumerate(zip(written, parsed, strict=True)):
        if isinstance(moment, Stamp) and is_serial(cell):
            seconds = moment.seconds + lines.grid.serial_shift * DAY
            shifted[position] = Stamp(seconds)
            example = (
                example
                or f"{cell} are read as a spreadsheet's dates: that is {dates.text_of(seconds // DAY)}"
            )
    if example:
        warn(lines.source, f"numbers such as {example}")
    return shifted


def _unswapped(source: str, written: Sequence[Any], parsed: list[Parsed]) -> list[Parsed]:
    """Mends a column that a spreadsheet half converted.

    One that expects the month first makes dates of 01/03 to 12/03, with day and month swapped, and leaves
    13/03 as text.
    """
    moments = {
        k: moment for k, moment in enumerate(parsed) if isinstance(moment, Stamp) and not moment.period
    }
    late = [k for k, moment in moments.items() if date.fromordinal(moment.day).day > _MONTHS]
    if not late or any(spelling_of(written[k])[0] is not Spelling.THREE_NUMBERS for k in late):
        return parsed
    early = moments.keys() - late
    swapped = moments | {k: _swapped(moments[k]) for k in early}
    if swapped == moments or _span(swapped) > _longest_span(written, early, late, _span(moments)):
        return parsed

    changed = min(k for k in early if swapped[k] != moments[k])
    cause = (
        "a spreadsheet seems to have converted the dates up to the 12th, with day and month swapped, "
        f"and left those such as {shown(written[late[0]])} as text"
    )
    if len({moment.day for moment in moments.values()}) < _TELLING_DATES:
        raise InputError(f"{cause}; export the file again, or write all its dates alike", source)
    example = f"{dates.text_of(moments[changed].day)} is read as {dates.text_of(swapped[changed].day)}"
    warn(source, f"{cause}; they are swapped back, so {example}", CaveatKind.DOUBT)
    return [swapped.get(k, moment) for k, moment in enumerate(parsed)]


def _longest_span(written: Sequence[Any], early: set[int], late: list[int], span: int) -> float:
    """The most days that the dates may span once the `early` ones are swapped, if that is to be believed."""
    if all(spelling_of(written[k])[0] is not Spelling.THREE_NUMBERS for k in early):
        return span + units.DAYS["month"]
    if _separators(written, early) & _separators(written, late):
        return 0
    # Such cells mostly keep their order as they are converted, so the dates must show that they did not.
    return span / 2


def _separators(written: Sequence[Any], positions: Iterable[int]) -> set[str]:
    """What follows the first number in each of these cells."""
    return {str(written[k]).strip().lstrip(digits)[:1] for k in positions}


def _swapped(moment: Stamp) -> Stamp:
    day = date.fromordinal(moment.day)
    other = date(day.year, day.day, day.month)
    return moment._replace(seconds=other.toordinal() * DAY + moment.seconds % DAY)


def _span(moments: dict[int, Stamp]) -> int:
    days = [moment.day for moment in moments.values()]
    return max(days) - min(days)
