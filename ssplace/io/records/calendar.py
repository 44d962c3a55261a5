"""The span that is studied, the periods in which records are kept, and the network's unit of time."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from ssplace.errors import Caveat, CaveatKind, InputError
from ssplace.io.reading import keep
from ssplace.io.tables import dates, units
from ssplace.io.tables.dates import DAY
from ssplace.network.numbers import shown

Date = str | date | None

IN_DAYS = Caveat(
    "has no time_unit, so its times and rates are taken to be in days", CaveatKind.ASSUMPTION, "the network"
)

# The fewest and the most days in each period.
_LENGTHS = {"week": (7, 7), "month": (28, 31), "quarter": (89, 92), "year": (365, 366)}
# A few gaps between dates can be odd, as where the weekday changes, and some periods can have no line.
_LEAST_FITTING = 0.9
_LEAST_ADJACENT = 0.5
# Fewer gaps than this can be a week each by chance, and fewer than this about a month each.
_TELLING_GAPS = 3
_TELLING_LOOSE_GAPS = 7

# Dates at either end of a file are strays beyond a gap of at least so many days, which is this many times
# the usual long gap between its dates, and this many times the longest.
_STRAY_DAYS = 90
_STRAY_OVER_USUAL = 8
_STRAY_OVER_LONGEST = 2
_USUAL_QUANTILE = 0.98
# At each end, so many dates can be strays, or this share if that is more. So many gaps must remain.
_MOST_STRAYS = 3
_STRAY_SHARE = 0.02
_LEAST_GAPS = 3
# This share of the dates can be strays where they would more than double the span.
_OUTPOST_SHARE = 0.1
# However few the dates are, one is a stray beyond a gap of so many days that dwarfs the rest.
_LONE_DAYS = 700


@dataclass(frozen=True)
class Span:
    """Whole days, from `first` up to but not including `end`. None is the file's own."""

    first: int | None = None
    end: int | None = None

    @classmethod
    def of(cls, since: Date, until: Date, order: str | None) -> Self:
        """Both ends are included, and a month is the whole of it."""
        first = None if since is None else _moment("since", since, order).day
        end = None
        if until is not None:
            last = _moment("until", until, order)
            end = dates.after(last.day, last.period)
        if first and end and first >= end:
            raise InputError(f"--since {since} is after --until {until}")
        return cls(first, end)

    def excludes(self, seconds: np.ndarray) -> np.ndarray:
        """Marks the instants that lie outside. NaN does not."""
        return (seconds < (self.first or 0) * DAY) | (seconds >= (self.end or np.inf) * DAY)


def _moment(option: str, value: Date, order: str | None) -> dates.Stamp:
    # An order of days is the file's, and the user may have typed the option in another.
    (found,) = dates.read_dates([value], order if order in dates.PERIOD_ORDERS else None)
    if isinstance(found, str) and order:
        (found,) = dates.read_dates([value], order)
    if not isinstance(found, dates.Stamp):
        cause = (found or f"{shown(value)} is not a date").partition(";")[0]
        raise InputError(f"--{option}: {cause}; write it as 2025-12-31")
    return found


def unit_days(time_unit: str | None) -> float:
    """The length of the network's unit of time."""
    if not time_unit:
        keep(IN_DAYS)
    return days_in(time_unit)


def days_in(time_unit: str | None) -> float:
    """The same, with no warning where there is no unit."""
    if not time_unit:
        return 1.0
    unit = units.unit_in(time_unit)
    if unit.period not in units.DAYS or unit.rest:
        known = ", ".join(units.DAYS)
        raise InputError(f"dates cannot be counted in the time_unit {time_unit!r}; use one of {known}")
    return units.DAYS[unit.period]


def period_lasting(days: float) -> str | None:
    """The period in which records can be kept that has this length, if any."""
    return next((period for period in ("day", *_LENGTHS) if units.DAYS[period] == days), None)


def days_of(seconds: np.ndarray) -> np.ndarray:
    """The different days of these instants, in order."""
    days = (seconds[~np.isnan(seconds)] // DAY).astype(int)
    if not len(days):
        return days
    return days.min() + np.flatnonzero(np.bincount(days - days.min()))


def without_strays(days: np.ndarray) -> np.ndarray:
    """The different days of a file, but for a few at either end that lie far from the rest."""
    days = _without_outposts(days)
    gaps = np.diff(days)
    reach = min(max(_MOST_STRAYS, int(_STRAY_SHARE * len(days))), (len(gaps) - _LEAST_GAPS) // 2)
    if reach < 1:
        return days
    inner = gaps[reach:-reach]
    usual = np.quantile(inner, _USUAL_QUANTILE, method="higher")
    far = np.flatnonzero(
        gaps > max(_STRAY_DAYS, _STRAY_OVER_USUAL * usual, _STRAY_OVER_LONGEST * inner.max())
    )
    first = far[far < reach].max(initial=-1) + 1
    last = far[far >= reach].min(initial=len(gaps))
    return days[first : last + 1]


def _without_outposts(days: np.ndarray) -> np.ndarray:
    """Without the small groups that lie further from the rest than the rest is long, as in a wrong year."""
    while len(days) > _LEAST_GAPS:
        gaps = np.diff(days)
        widest = int(gaps.argmax())
        few, rest = sorted(np.split(days, [widest + 1]), key=len)
        is_outpost = len(few) <= _OUTPOST_SHARE * len(days) and gaps[widest] > max(_STRAY_DAYS, np.ptp(rest))
        is_lone = len(few) == 1 and gaps[widest] > max(_LONE_DAYS, _STRAY_OVER_USUAL * np.ptp(rest))
        if not is_outpost and not is_lone:
            break
        days = rest
    return days


def period_of(days: np.ndarray, are_totals: bool) -> str:
    """The period in which records are kept, from their different days in order."""
    gaps = np.diff(days)
    for period, (least, most) in _LENGTHS.items():
        if len(gaps) < (1 if are_totals else _gaps_needed(period, days)):
            continue
        whole = np.maximum(np.rint(gaps / units.DAYS[period]), 1)
        fits = (gaps >= least * whole) & (gaps <= most * whole)
        if fits.mean() >= _LEAST_FITTING and (whole == 1).mean() >= _LEAST_ADJACENT:
            return period
    return "day"


def _gaps_needed(period: str, days: np.ndarray) -> int:
    """Dates that are all on one day of their months, or all at their ends, show a rule sooner."""
    same_day = len({date.fromordinal(day).day for day in days.tolist()}) == 1
    month_ends = all(
        date.fromordinal(day + 1).day == 1 for day in days.tolist() if day < date.max.toordinal()
    )
    return _TELLING_GAPS if period == "week" or same_day or month_ends else _TELLING_LOOSE_GAPS


def edges_of(period: str, days: np.ndarray, span: Span) -> np.ndarray:
    """The first day of each period, and of the one after. `days` are those of the lines in the span.

    A period is in if it has a line, or lies between lines, or has its middle in the stated span.
    """
    if period == "day":
        return np.arange(span.first or days[0], (span.end or days[-1] + 1) + 1)
    start = int(days[0])
    if period != "week":  # a month's total may be dated on any of its days
        start = date.fromordinal(start).replace(day=1).toordinal()
    while span.first and _middle(dates.after(start, period, -1), period) >= span.first:
        start = dates.after(start, period, -1)
    edges = [start]
    while edges[-1] <= days[-1] or (span.end and _middle(edges[-1], period) < span.end):
        edges.append(dates.after(edges[-1], period))
    return np.array(edges)


def _middle(start: int, period: str) -> float:
    return (start + dates.after(start, period)) / 2
