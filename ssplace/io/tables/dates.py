"""A file's dates. A spelling with two readings is settled by the file's other dates, or asked about."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

from ssplace.io.tables import cells
from ssplace.io.tables.spellings import (
    DAY,
    ORDERS,
    PERIOD_ORDERS,
    Readings,
    Spelling,
    Stamp,
    is_zero_date,
    spelling_of,
)
from ssplace.network.numbers import shown

__all__ = ["DAY", "ORDERS", "PERIOD_ORDERS", "Stamp", "after", "read_dates", "readings", "text_of"]

# A cell's moment, None if it is empty, or else what is wrong with it.
Parsed = Stamp | str | None

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
# One reading of a file is ruled out where it spreads the dates over this many times another's days.
_WIDER = 3
# So many different dates lie close together by design, and not by chance.
_MANY_DATES = 8
# As months, cells such as "Jan-24" must fill this share of their span, which is at most so many years.
_LEAST_FILLED = 0.3
_MOST_YEARS = 20
# "24-Jan" is how a spreadsheet shows a day, so it takes more to make it a month.
_LEAST_FILLED_IF_NUMBER_FIRST = 0.75


class _OpenCell(NamedTuple):
    cell: object
    readings: Readings


def text_of(day: float) -> str:
    """An ordinal day in ISO form."""
    return date.fromordinal(int(day)).isoformat()


def after(day: int, period: str | None, count: int = 1) -> int:
    """The first day of the period that comes `count` after the one that starts on `day`."""
    if period not in _MONTHS_IN:
        return day + count * (7 if period == "week" else 1)
    start = date.fromordinal(day)
    year, month = divmod(12 * start.year + start.month - 1 + count * _MONTHS_IN[period], 12)
    return date(year, month + 1, 1).toordinal()


def readings(cell: object) -> Readings:
    """What a cell can mean: under None if it says so itself, and else under each order that fits."""
    return spelling_of(cell)[1]


def read_dates(written: Iterable[object], order: str | None = None, hint: str | None = None) -> list[Parsed]:
    """Reads the different cells of one file.

    `order` is the user's word on how they are written. `hint` is the period that the file is likely to be
    kept in, which tells the weeks 202401 to 202412 from the months.
    """
    found: list[Parsed] = []
    open_cells: dict[Spelling, dict[int, _OpenCell]] = {spelling: {} for spelling in Spelling}
    for position, cell in enumerate(written):
        spelling, meanings = spelling_of(cell)
        if meanings:
            open_cells[spelling][position] = _OpenCell(cell, meanings)
        is_empty = not meanings and (cells.is_empty(cell) or cells.is_blank(cell) or is_zero_date(cell))
        found.append(None if is_empty else meanings.get(None, f"{shown(cell)} is not a date"))
    settled = _days(open_cells[Spelling.THREE_NUMBERS], order)
    settled |= _years_first(open_cells[Spelling.MONTH_AND_TWO_NUMBERS])
    settled |= _named_months(open_cells[Spelling.MONTH_AND_NUMBER], order)
    settled |= _counted_periods(open_cells[Spelling.SIX_DIGITS], order, hint, is_usually_months=False)
    settled |= _counted_periods(open_cells[Spelling.YEAR_AND_NUMBER], order, hint, is_usually_months=True)
    return [settled.get(position, parsed) for position, parsed in enumerate(found)]


def _days(open_cells: Mapping[int, _OpenCell], order: str | None) -> dict[int, Parsed]:
    """Settles cells such as 03/04/24."""
    if not open_cells:
        return {}
    if order in ORDERS:
        orders = [str(order)]
        why = "as asked"
    else:
        orders = _fitting_orders([each.readings for each in open_cells.values()])
        why = "as the other dates are"
    found: dict[int, Parsed] = {}
    for position, (cell, meanings) in open_cells.items():
        options = {meanings[each] for each in orders if each in meanings}
        if len(options) == 1:
            found[position] = options.pop()
        elif options:
            either = " or ".join(text_of(day) for day in sorted(moment.day for moment in options))
            flags = " or ".join(f"--date-order {each}" for each in orders)
            found[position] = f"{shown(cell)} is ambiguous: it could be {either}; add {flags}"
        else:
            found[position] = f"{shown(cell)} is not a date in the order {orders[0]}, {why}"
    return found


def _fitting_orders(all_readings: list[Readings]) -> list[str]:
    """The orders that fit the most cells.

    Taking days for years spreads a file over decades, which shows whether a short year is first or last.
    """
    days = {order: [each[order].day for each in all_readings if order in each] for order in ORDERS}
    most = max(map(len, days.values()))
    best = [order for order in ORDERS if len(days[order]) == most]
    year_last = [order for order in best if order != "ymd"]
    if not year_last or year_last == best:
        return best
    spans = {order: max(days[order]) - min(days[order]) for order in best}
    span_if_last = min(spans[order] for order in year_last)
    if spans["ymd"] >= _WIDER * span_if_last:
        return year_last
    # The firsts of the months of a few years also lie close together, if their years are taken for days.
    days_of_month = {date.fromordinal(day).day for day in days["ymd"]}
    if span_if_last >= _WIDER * spans["ymd"] and len(days_of_month) >= _MANY_DATES:
        return ["ymd"]
    return best


def _years_first(open_cells: Mapping[int, _OpenCell]) -> dict[int, Parsed]:
    """Cells such as 24-Jan-15 start with their day, unless the file shows that they start with their year."""
    both: list[Readings] = [
        {"dmy": each.readings[None], "ymd": each.readings["ymd"]} for each in open_cells.values()
    ]
    if not both or _fitting_orders(both) != ["ymd"]:
        return {}
    return {position: each.readings["ymd"] for position, each in open_cells.items()}


def _named_months(open_cells: Mapping[int, _OpenCell], order: str | None) -> dict[int, Parsed]:
    """Refuses cells such as 15-Jan, unless they look like a run of months. They may be days with no year."""
    starts = {date.fromordinal(each.readings[None].day) for each in open_cells.values()}
    years = {start.year for start in starts}
    has_no_day = any(not 1 <= year % 100 <= 31 for year in years)
    if order == "ym" or len(years) <= 1 or has_no_day:
        return {}
    months = [12 * start.year + start.month for start in starts]
    span = max(months) - min(months) + 1
    starts_with_number = any(cells.text_of(each.cell)[:1].isdigit() for each in open_cells.values())
    least_filled = _LEAST_FILLED_IF_NUMBER_FIRST if starts_with_number else _LEAST_FILLED
    if len(months) >= least_filled * span and span <= 12 * _MOST_YEARS:
        return {}
    advice = "export the dates with their years, or add --date-order ym if they are months"
    return {
        k: f"{shown(each.cell)} looks like a day with no year; {advice}" for k, each in open_cells.items()
    }


def _counted_periods(
    open_cells: Mapping[int, _OpenCell], order: str | None, hint: str | None, is_usually_months: bool
) -> dict[int, Parsed]:
    """Settles cells such as 202403 or 2024-03, whose count is of months or of weeks."""
    if not open_cells:
        return {}
    if order not in PERIOD_ORDERS:
        order = _period_order([each.readings for each in open_cells.values()], hint, is_usually_months)
    found: dict[int, Parsed] = {}
    for position, (cell, meanings) in open_cells.items():
        if order is None:
            flags = "--date-order ym for months, or --date-order yw for weeks"
            found[position] = f"{shown(cell)} is ambiguous: it could be a month or a week; add {flags}"
        elif order in meanings:
            found[position] = meanings[order]
        elif order == "ym":
            found[position] = f"{shown(cell)} is not a date; if these are weeks, add --date-order yw"
        else:
            found[position] = f"{shown(cell)} is not a date: its year has no such week"
    return found


def _period_order(all_readings: list[Readings], hint: str | None, is_usually_months: bool) -> str | None:
    weeks_only = sum("ym" not in each for each in all_readings)
    # One count past 12 may be a slip, or the last of 13 accounting periods.
    counts = {
        date.fromordinal(each["yw"].day).isocalendar().week for each in all_readings if "ym" not in each
    }
    if len(counts) > 1 or weeks_only == len(all_readings):
        return "yw"
    years = {date.fromordinal(each["ym"].day).year for each in all_readings if "ym" in each}
    if len(years) > 1 or is_usually_months or len(all_readings) == 1:
        return "ym"
    return {"week": "yw", "month": "ym"}.get(hint or "")
