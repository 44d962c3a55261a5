"""The periods of a forecast, from the days under which its file gives the totals."""

from calendar import monthrange
from datetime import date

import numpy as np

from ssplace.errors import InputError
from ssplace.io.reading import warn
from ssplace.io.tables import dates

# A forecast with more periods than this has a mistyped year.
_MOST_PERIODS = 5000
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_DAYS_IN = {"day": 1, "week": 7}
# Dates are days if at least this share of them follow one another.
_LEAST_ADJACENT = 0.5


def edges_of(source: str, days: np.ndarray, named_period: str | None) -> np.ndarray:
    """The first day of each period, and of the one after, from the different days that a file has.

    `named_period` is the one that the dates name, as "2027-03" does.
    """
    if len(days) == 1 and not named_period:
        cause = f"has only one date, {dates.text_of(days[0])}, so the length of its period is not known"
        raise InputError(f"{cause}; add the next period", source)
    period = named_period or _calendar_period(days)
    if period is None:
        return _edges_between(source, days)

    if period in _MONTHS_IN and _are_month_ends(days):
        # pandas dates a month by its last day.
        days = np.array([_after(day + 1, period, -1) for day in days.tolist()])
    edges = [int(days[0])]
    while edges[-1] <= days[-1]:
        if len(edges) > _MOST_PERIODS:
            span = f"from {dates.text_of(days[0])} to {dates.text_of(days[-1])}"
            raise InputError(f"has over {_MOST_PERIODS:,} {period}s, {span}; is a year mistyped?", source)
        edges.append(_after(edges[0], period, len(edges)))
    # A day with no line may be one on which nothing is sold, but a longer period has been left out.
    skipped = np.setdiff1d(edges[:-1], days)
    if period != "day" and len(skipped):
        cause = f"has no line for the {period} from {dates.text_of(skipped[0])}; write 0 for no demand"
        raise InputError(cause, source)
    return np.array(edges)


def _edges_between(source: str, days: np.ndarray) -> np.ndarray:
    """Each period lasts until the next day, and the last as long as the one before it."""
    gaps = np.diff(days)
    before, last = (date.fromordinal(day) for day in days[-2:].tolist())
    end = days[-1] + gaps[-1]
    if before.day == last.day and (gaps % _DAYS_IN["week"]).any():
        end = _after(days[-1], "month", 12 * (last.year - before.year) + last.month - before.month)
    if len(set(gaps.tolist())) > 1 or end != days[-1] + gaps[-1]:
        warn(source, "its periods are uneven; each lasts until the next, and the last as the one before")
    return np.append(days, end)


def _calendar_period(days: np.ndarray) -> str | None:
    """None where the periods are of another length, such as four weeks, or grow longer further out."""
    stamps = [date.fromordinal(day) for day in days.tolist()]
    if _are_month_ends(days) or len({stamp.day for stamp in stamps}) == 1:
        steps = np.diff([12 * stamp.year + stamp.month for stamp in stamps])
        lengths = _MONTHS_IN
    else:
        steps = np.diff(days)
        lengths = _DAYS_IN
    shortest = steps.min()
    is_longer = steps > shortest
    grows = is_longer.sum() > 1 and (np.diff(is_longer.astype(int)) >= 0).all()
    if grows or (steps % shortest).any():
        return None
    period = next((period for period, length in lengths.items() if length == shortest), None)
    if period == "day" and (~is_longer).mean() < _LEAST_ADJACENT:
        return None
    return period


def _are_month_ends(days: np.ndarray) -> bool:
    stamps = map(date.fromordinal, days.tolist())
    return all(stamp.day == monthrange(stamp.year, stamp.month)[1] for stamp in stamps)


def _after(day: int, period: str, count: int) -> int:
    """So many periods later. Months keep their day, as far as they have it."""
    if period in _DAYS_IN:
        return day + count * _DAYS_IN[period]
    start = date.fromordinal(day)
    year, month = divmod(12 * start.year + start.month - 1 + count * _MONTHS_IN[period], 12)
    year = min(year, date.max.year)
    return date(year, month + 1, min(start.day, monthrange(year, month + 1)[1])).toordinal()
