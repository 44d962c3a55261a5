"""Tables with a column for each period, or for each stage, turned into lines."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np

from ssplace.io.places import Stages
from ssplace.io.reading import warn
from ssplace.io.records import calendar
from ssplace.io.records.account import Account, Ground
from ssplace.io.records.opening import RecordLines, TriedHeader
from ssplace.io.tables import cells, dates, units
from ssplace.io.tables.lines import Coded, Lines
from ssplace.io.tables.margins import says_total

_NUMBERED = re.compile(r"(?P<word>\D*?)[\s_.-]*(?P<count>\d{1,4})")
_PERIODS = ("day", "week", "month", "quarter", "year")
# Periods with no dates count from here, which is a Monday.
_YEAR_ONE = 2001
# A count above this is a year.
_EARLIEST_YEAR = 1900
_LEAST_COUNTED = 3
# Keys that say something of one line, and so have no meaning for a whole row of periods.
_LINE_KEYS = ("quantity", "stock_quantity", "reference", "stockout", "in_stock", "days_out", "on_hand")
# A file has its numbers rounded.
_ROUNDING = 1e-3


def melted(candidate: TriedHeader, stages: Stages, unit: float, least_dates: int = 2) -> Lines | None:
    """One line for each cell, if stages or `least_dates` dates run across. A time unit has `unit` days."""
    head = candidate.head
    row = candidate.cells
    free = {column: row[column] for column in head.unread if column < len(row) and row[column] is not None}
    has_date = "date" in head.index
    if candidate.has_stage and not has_date:
        across = _dated(free, least_dates) or _counted(free, unit, head.grid.source)
        return _lines(candidate, "date", across) if across else None
    names_a_stage = any(stages.named(cells.text_of(cell)) is not None for cell in free.values())
    if has_date and not candidate.has_stage and names_a_stage:
        return _lines(
            candidate, "stage", {k: cell for k, cell in free.items() if k not in _filtered(candidate)}
        )
    return None


def _filtered(candidate: TriedHeader) -> set[int]:
    return set(candidate.guide.applied(candidate.long.top, candidate.table, candidate.head.schema).filters)


def _dated(free: dict[int, Any], least: int) -> dict[int, Any]:
    found = [column for column, cell in free.items() if dates.readings(cell)]
    if len(found) < least:
        return {}
    # One bad date among the others must not pass for an extra column.
    between = range(found[0], found[-1] + 1)
    return {
        column: cell for column, cell in free.items() if column in between and re.search(r"\d", str(cell))
    }


def _counted(free: dict[int, Any], unit: float, source: str) -> dict[int, Any]:
    """Headings that follow one another: years, months with no year, or such as "Week 1" and "P1"."""
    word, counts = _longest_series(free)
    # The count may start again with a new year.
    follow = all(b == a + 1 or b == 1 < a for a, b in pairwise(counts.values()))
    if len(counts) < _LEAST_COUNTED or not follow:
        return {}
    first = next(iter(counts.values()))
    if first > _EARLIEST_YEAR:
        period: str | None = "year"
        start = date(first, 1, 1).toordinal()
    else:
        period = _period_called(word, unit)
        if period not in _PERIODS:
            return {}
        month = first if period == "month" and first <= 12 else 1
        start = date(_YEAR_ONE, month, 1).toordinal()
        warn(source, f"its periods have no dates, so they are taken as {period}s from {dates.text_of(start)}")
    return {
        column: dates.Stamp(dates.after(start, period, k) * dates.DAY, period)
        for k, column in enumerate(counts)
    }


def _longest_series(free: dict[int, Any]) -> tuple[str, dict[int, int]]:
    """The word that most headings count with, and the count in each of their columns."""
    series: dict[str, dict[int, int]] = defaultdict(dict)
    for column, cell in free.items():
        text = cells.text_of(cell)
        if numbered := _NUMBERED.fullmatch(text):
            series[numbered["word"]][column] = int(numbered["count"])
        elif month := dates.readings(f"{text} {_YEAR_ONE}").get(None):
            series["month"][column] = date.fromordinal(month.day).month
    word = max(series, key=lambda word: len(series[word]), default="")
    return word, series[word]


def _period_called(word: str, unit: float) -> str | None:
    if word.casefold() in ("", "p", "t", "period"):
        return calendar.period_lasting(unit)
    return "month" if word.casefold() == "m" else units.unit_in(word).period


def _lines(candidate: TriedHeader, key: str, across: dict[int, Any]) -> Lines:
    """`across` has the date or the stage of each column that holds quantities, and `key` says which."""
    wide = candidate.read(more=list(across), without=_LINE_KEYS)
    Account(wide).note(wide.is_repeat, "repeated rows are kept, as further demand")
    seen: dict[object, int] = {}
    quantities = []
    for column in across:
        coded = wide.columns[column]
        quantities.append(coded.spread([seen.setdefault(cell, len(seen)) for cell in coded.values], int))
    columns = {
        name: Coded(coded.values, np.tile(coded.codes, len(across)))
        for name, coded in wide.columns.items()
        if name not in across or name in wide.grid.filters
    }
    place = np.arange(len(across)).repeat(len(wide.numbers))
    columns[key] = Coded(list(across.values()), place)
    columns["quantity"] = Coded(list(seen), np.concatenate(quantities))
    return replace(
        wide,
        numbers=np.tile(wide.numbers, len(across)),
        columns=columns,
        is_repeat=np.zeros(len(place), bool),
        across=Coded([wide.labels[column] for column in across], place),
    )


def leave_out_sums(records: RecordLines, stage: np.ndarray, quantity: np.ndarray, stages: Stages) -> None:
    """A stage may be called "Total". A second row or column of that name is the sum of the rest."""
    lines = records.lines
    if lines.across is None:
        return
    used = records.account.used
    amounts = np.where(used, np.nan_to_num(quantity), 0)
    place = lines.across.codes if "date" in lines.labels else lines.numbers
    for k in (k for k, name in enumerate(stages.names) if says_total(name)):
        places = np.unique(place[used & (stage == k)])
        if len(places) > 1:
            candidates = ((stage == k) & (place == each) for each in places[::-1])
            sums = (
                rows for rows in candidates if np.isclose(2 * amounts[rows].sum(), amounts.sum(), _ROUNDING)
            )
            rows = next(sums, (stage == k) & (place == places[-1]))
            records.account.leave_out(rows, "they are totals", Ground.BESIDE_THE_POINT)


def with_blanks_as_zeros(lines: Lines, quantity: np.ndarray) -> np.ndarray:
    """A pivot table leaves a period with no demand blank. One that writes its zeros means a gap by that."""
    is_blank = lines.columns["quantity"].where(cells.is_blank)
    if (quantity == 0).any() or not is_blank.any():
        return quantity
    warn(lines.source, "has no zeros, so its empty cells are read as no demand; write NA for a gap")
    return np.where(is_blank, 0, quantity)
