"""The days on which plans are made, and the periods for which they hold."""

from datetime import date

import numpy as np

from ssplace.errors import InputError
from ssplace.fitting.forecasts.sales import WEEK, Sales
from ssplace.io.tables import dates, units

CADENCES = ("week", "month", "quarter")
_MONTHS_A_QUARTER = 3


def check_cadence(every: str, period: str, source: str) -> None:
    """Between two totals there is nothing new to plan from."""
    if units.DAYS[every] < units.DAYS[period]:
        raise InputError(f"is kept by {period}, so it cannot be planned each {every}; see --replan", source)


def routine_days(sales: Sales, every: str) -> list[int]:
    """The first day of each week, month or quarter within the records, and of the one after.

    A week starts on a Monday, unless the records have weeks of their own.
    """
    first = int(sales.edges[0])
    start = date.fromordinal(first)
    if every == "week":
        day = first if sales.days == WEEK else first - start.weekday()
    else:
        months_over = (start.month - 1) % _MONTHS_A_QUARTER if every == "quarter" else 0
        day = start.replace(month=start.month - months_over, day=1).toordinal()
    days = []
    while day < sales.end:
        day = dates.after(day, every)
        days.append(day)
    return days


def extended(edges: np.ndarray, period: str, days: float) -> np.ndarray:
    """The edges, and those of enough further periods for so many days."""
    count = int(days / units.DAYS[period]) + 2
    return np.append(edges, [dates.after(int(edges[-1]), period, k) for k in range(1, count + 1)])


def period_starts(calendar: np.ndarray, is_daily: bool, day: int, end: int) -> np.ndarray:
    """The first day of each period of a plan, from `day` until `end`. Days are planned by the week."""
    if is_daily:
        return np.arange(day, end, WEEK)
    return np.append(day, calendar[(calendar > day) & (calendar < end)])


def totals_between(totals: np.ndarray, edges: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Totals as [item, period], shared out among other periods. Each is even over its own days."""
    overlap = np.minimum(edges[1:, None], days[1:]) - np.maximum(edges[:-1, None], days[:-1])
    return totals @ (np.maximum(overlap, 0) / np.diff(edges)[:, None])
