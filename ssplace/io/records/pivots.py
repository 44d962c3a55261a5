"""Tables with a column for each period, or for each stage, turned into lines."""

import re
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np

from ssplace.io.places import Stages
from ssplace.io.reading import warn
from ssplace.io.records.headers import Header
from ssplace.io.records.lines import Coded, Lines, is_blank
from ssplace.io.records.parsing import text_of
from ssplace.io.tables import dates, units

_NUMBERED = re.compile(r"(\D*?)[\s_.-]*(\d{1,4})")
_PERIODS = ("day", "week", "month", "quarter", "year")
# Periods with no dates count from here, which is a Monday.
_YEAR_ONE = 2001


def melted(header: Header, stages: Stages, unit: float) -> Lines | None:
    """One line for each cell, if dates or stages run across. `unit` is the days in a unit of time."""
    taken = {k for columns in header.offers.values() for k in columns}
    free = {k: cell for k, cell in enumerate(header.row) if k not in taken and not is_blank(cell)}
    if header.has_stage and "date" not in header.offers:
        key, across = "date", _dated(free) or _counted(free, unit, header.stream.source)
    elif "date" in header.offers and not header.has_stage:
        key, across = (
            "stage",
            free if any(stages.named(text_of(c)) is not None for c in free.values()) else {},
        )
    else:
        return None
    return _lines(header, key, across) if across else None


def _dated(free: dict[int, Any]) -> dict[int, Any]:
    found = [k for k, cell in free.items() if dates.readings(cell)]
    if len(found) < 2:
        return {}
    # One bad date among the others must not pass for an extra column.
    return {k: cell for k, cell in free.items() if found[0] <= k <= found[-1] and re.search(r"\d", str(cell))}


def _counted(free: dict[int, Any], unit: float, source: str) -> dict[int, Any]:
    """Headings that follow one another: years, months with no year, or such as "Week 1" and "P1"."""
    kinds: dict[str, dict[int, int]] = {}
    for k, text in ((k, text_of(cell)) for k, cell in free.items()):
        if numbered := _NUMBERED.fullmatch(text):
            kinds.setdefault(numbered[1], {})[k] = int(numbered[2])
        elif month := dates.readings(f"{text} {_YEAR_ONE}").get(None):
            kinds.setdefault("month", {})[k] = date.fromordinal(month.day).month
    word, counts = max(kinds.items(), key=lambda kind: len(kind[1]), default=("", {}))
    # The count may start again with a new year.
    if len(counts) < 3 or not all(b == a + 1 or b == 1 < a for a, b in pairwise(counts.values())):
        return {}
    first = next(iter(counts.values()))
    if first > 1900:
        period, day = "year", date(first, 1, 1).toordinal()
    else:
        own = next((period for period in _PERIODS if units.DAYS[period] == unit), None)
        known = dict.fromkeys(("", "p", "t", "period"), own) | {"m": "month"}
        if (period := str(known.get(word.casefold()) or units.unit_in(word).period)) not in _PERIODS:
            return {}
        day = date(_YEAR_ONE, first if period == "month" and first <= 12 else 1, 1).toordinal()
        warn(source, f"its periods have no dates, so they are taken as {period}s from {dates.text_of(day)}")
    found = {}
    for k in counts:
        found[k], day = dates.Moment(day * dates.DAY, period), dates.after(day, period)
    return found


def _lines(header: Header, key: str, across: dict[int, Any]) -> Lines:
    header = replace(header, offers={k: v for k, v in header.offers.items() if k != "quantity"})
    own = header.columns(list(across))
    wide = header.stream.below(header.position, {**own, **{k: k for k in across}})
    wide.note(wide.is_repeat, "repeated rows are kept, as further demand")
    seen: dict[object, int] = {}
    codes = [
        wide.columns[k].spread([seen.setdefault(cell, len(seen)) for cell in wide.columns[k].values], int)
        for k in across
    ]
    columns = {
        name: Coded(wide.columns[name].values, np.tile(wide.columns[name].codes, len(across))) for name in own
    }
    columns[key] = Coded(list(across.values()), np.arange(len(across)).repeat(len(wide.numbers)))
    columns["quantity"] = Coded(list(seen), np.concatenate(codes))
    numbers, headings = (
        np.tile(wide.numbers, len(across)),
        Coded([wide.labels[k] for k in across], columns[key].codes),
    )
    return replace(
        wide, numbers=numbers, columns=columns, is_repeat=np.zeros(len(numbers), bool), across=headings
    )
