"""Dated periods, and the forecast that gives each stage's demand in them."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from itertools import pairwise
from typing import Any, TypeVar

from ssplace.errors import BadValue, FaultKind, suggestion
from ssplace.network import numbers

T = TypeVar("T")


@dataclass(frozen=True)
class Forecast:
    """The outside demand that is expected in each period.

    Args:
        dates: each period's first day, as an ISO day such as "2027-01-04". A period lasts until the next.
        until: the last day of the last period.
        demand: by stage, its total in each period. A stage that is left out keeps its `demand_rate`.
    """

    dates: Sequence[str]
    until: str
    demand: Mapping[str, Sequence[float]] = field(hash=False)

    @property
    def edges(self) -> list[int]:
        """The ordinal of each period's first day, and then that of the day after the last period."""
        return [*map(ordinal, self.dates), ordinal(self.until) + 1]

    @property
    def last_days(self) -> list[str]:
        """The last day of each period."""
        return [date.fromordinal(edge - 1).isoformat() for edge in self.edges[1:]]

    def cut_at(self, days: Sequence[str]) -> "Forecast":
        """With a further period from each of these days that lies inside one. Totals are shared by length."""
        dates = sorted({*self.dates, *(day for day in days if self.dates[0] < day <= self.until)})
        old = self.edges
        new = [*map(ordinal, dates), old[-1]]
        shares = []
        for start, end in pairwise(new):
            period = bisect_right(old, start) - 1
            shares.append((period, (end - start) / (old[period + 1] - old[period])))
        demand = {
            name: tuple(totals[period] * share for period, share in shares)
            for name, totals in self.demand.items()
        }
        return Forecast(tuple(dates), self.until, demand)

    def to_dict(self) -> dict[str, Any]:
        """The keys of a network file."""
        demand = {name: list(map(numbers.tidy, totals)) for name, totals in self.demand.items()}
        return {"dates": list(self.dates), "until": self.until, "demand": demand}


def ordinal(day: str) -> int:
    """An ISO day's number, with 1 for the first day of the year 1."""
    return date.fromisoformat(day).toordinal()


def parse_forecast(given: object) -> Forecast:
    """A checked forecast, from a record or a table of its keys. Raises a ValueError with the cause."""
    if isinstance(given, Forecast):
        given = vars(given)
    keys = [key.name for key in fields(Forecast)]
    if not isinstance(given, Mapping):
        raise numbers.wrong_type(f"a table with the keys {', '.join(keys)}", given)
    for key in given:
        if key not in keys:
            raise BadValue(f"unknown key {key!r}{suggestion(key, keys)}", kind=FaultKind.UNKNOWN)
    for key in keys:
        if given.get(key) is None:
            raise BadValue(f"{key} is missing", kind=FaultKind.MISSING)

    dates = parse_dates(given["dates"])
    until = parse_day("until", given["until"])
    if until < dates[-1]:
        raise numbers.out_of_range(f"until is {until}, before the last period starts on {dates[-1]}")
    demand = given["demand"]
    if not isinstance(demand, Mapping) or not demand:
        raise BadValue("demand must give a list of totals for at least one stage", kind=FaultKind.WRONG_TYPE)
    return Forecast(dates, until, {name: _totals(name, totals, dates) for name, totals in demand.items()})


def parse_dates(given: object) -> tuple[str, ...]:
    """The first days of one or more periods, in rising order."""
    if not numbers.is_list(given):
        raise BadValue(f"dates must be a list of days, not {numbers.shown(given)}", kind=FaultKind.WRONG_TYPE)
    dates = tuple(parse_day("dates", day) for day in given)
    if not dates:
        raise BadValue("dates must not be empty", kind=FaultKind.MISSING)
    for earlier, later in pairwise(dates):
        if later <= earlier:
            raise numbers.out_of_range(f"dates must rise, but {later} comes after {earlier}")
    return dates


def parse_day(key: str, given: object) -> str:
    """An ISO day, from its text or from a date, which is how TOML reads one without quotes."""
    if isinstance(given, datetime):
        given = given.date()
    try:
        return date.fromisoformat(str(given)).isoformat()
    except ValueError:
        cause = f"{key}: {numbers.shown(given)} is not a day such as 2027-01-31"
        raise BadValue(cause, kind=FaultKind.WRONG_TYPE) from None


def parse_by_period(
    label: str, noun: str, given: object, dates: Sequence[str], parse: Callable[[object], T]
) -> tuple[T, ...]:
    """One checked value for each of the dates. A fault calls the list `label`, and its values `noun`."""
    listed = list(given) if numbers.is_list(given) else []
    if len(listed) != len(dates):
        cause = f"{label} must be a list of {len(dates)} {noun}, one for each of the dates"
        raise BadValue(cause, kind=FaultKind.WRONG_TYPE)
    values = []
    for day, value in zip(dates, listed, strict=True):
        try:
            values.append(parse(value))
        except BadValue as error:
            raise BadValue(f"{label} from {day} {error}", kind=error.kind) from None
    return tuple(values)


def _totals(name: object, given: object, dates: Sequence[str]) -> tuple[float, ...]:
    return parse_by_period(f"the demand of {name!r}", "totals", given, dates, numbers.amount)
