"""The span that is studied, the periods in which records are kept, and the network's unit of time."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from ssplace.errors import InputError
from ssplace.io.reading import warn
from ssplace.io.tables import dates, units
from ssplace.io.tables.dates import DAY
from ssplace.network.numbers import shown

Date = str | date | None


@dataclass(frozen=True)
class Span:
    """Whole days, from `first` up to but not including `end`. None is the file's own."""

    first: int | None = None
    end: int | None = None

    @classmethod
    def of(cls, since: Date, until: Date, order: str | None) -> "Span":
        """Both ends are included, and a month is the whole of it."""
        first, last = _moment("since", since, order), _moment("until", until, order)
        span = cls(first and first.day, last and dates.after(last.day, last.period))
        if span.first and span.end and span.first >= span.end:
            raise InputError(f"--since {since} is after --until {until}")
        return span

    def holds(self, seconds: np.ndarray) -> np.ndarray:
        return (seconds >= (self.first or 0) * DAY) & (seconds < (self.end or np.inf) * DAY)


def _moment(option: str, value: Date, order: str | None) -> dates.Moment | None:
    if value is None:
        return None
    (found,) = dates.read_dates([value])
    if isinstance(found, str) and order:
        (found,) = dates.read_dates([value], order)
    if not isinstance(found, dates.Moment):
        cause = (found or f"{shown(value)} is not a date").partition(";")[0]
        raise InputError(f"--{option}: {cause}; write it as 2025-12-31")
    return found


def unit_days(time_unit: str | None) -> float:
    """The length of the network's unit of time."""
    if not time_unit:
        warn("the network", "has no time_unit, so its times and rates are taken to be in days")
        return 1.0
    unit = units.unit_in(time_unit)
    if unit.period not in units.DAYS or unit.rest:
        raise InputError(
            f"dates cannot be counted in the time_unit {time_unit!r}; use one of {', '.join(units.DAYS)}"
        )
    return units.DAYS[unit.period]


def period_of(days: np.ndarray, are_totals: bool) -> str:
    """The period in which records are kept, from their different days in order."""
    gaps = np.diff(days)
    # A few dates can lie a week apart by chance. A few gaps can be odd, as where the weekday changes.
    for period, least, most in (("week", 7, 7), ("month", 28, 31), ("quarter", 89, 92), ("year", 365, 366)):
        whole = np.maximum(np.rint(gaps / units.DAYS[period]), 1)
        fits = (gaps >= least * whole) & (gaps <= most * whole)
        if len(gaps) >= (1 if are_totals else 3) and fits.mean() >= 0.9 and (whole == 1).mean() >= 0.5:
            return period
    return "day"


def edges_of(period: str, days: np.ndarray, first: int, end: int) -> np.ndarray:
    """The first day of each period in a span, and of the one after. A month is in if its date is."""
    inside = days[(days >= first) & (days < end)]
    if period == "day" or not len(inside):
        return np.arange(first, end + 1)
    first, last = int(inside[0]), int(inside[-1])
    if period == "week":
        return np.arange(first, last + 8, 7)
    # A month's total may be dated on any of its days.
    edges = [date.fromordinal(first).replace(day=1).toordinal()]
    while edges[-1] <= last:
        edges.append(dates.after(edges[-1], period))
    return np.array(edges)
