"""A plan whose levels change by date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ssplace.errors import BadValue, FaultKind, InputError, listing
from ssplace.network import numbers
from ssplace.network.chain import Chain
from ssplace.network.names import NameIndex
from ssplace.network.periods import Forecast, ordinal, parse_by_period, parse_dates, parse_day, parse_forecast
from ssplace.plans.policies import AnnotatedPlan, Policy


@dataclass(frozen=True)
class DatedLevels:
    """Each level holds from its date until the next."""

    dates: Sequence[str]
    base_stock: Mapping[str, Sequence[int]] = field(hash=False)
    # The last day of the last period, and the forecast that the levels were made for, where they are known.
    until: str | None = None
    forecast: Forecast | None = None

    @classmethod
    def parsed(cls, schedule: Mapping[str, object]) -> "DatedLevels":
        """From the keys of a result's `schedule`. Raises a ValueError with the cause."""
        dates = parse_dates(schedule.get("dates"))
        given = schedule.get("base_stock")
        if not isinstance(given, Mapping) or not given:
            raise BadValue("base_stock must give a list of levels for each stage", kind=FaultKind.MISSING)
        base_stock = {name: _levels(name, levels, dates) for name, levels in given.items()}
        if schedule.get("until") is None:
            return cls(dates, base_stock)
        until = parse_day("until", schedule["until"])
        if until < dates[-1]:
            raise numbers.out_of_range(f"until is {until}, before the last period starts on {dates[-1]}")
        forecast = None
        if schedule.get("demand"):
            forecast = parse_forecast({"dates": dates, "until": until, "demand": schedule["demand"]})
        return cls(dates, base_stock, until, forecast)

    @property
    def days(self) -> np.ndarray:
        """The ordinal of each date."""
        return np.array([ordinal(day) for day in self.dates])

    def levels(self, chain: Chain, first: np.ndarray) -> np.ndarray:
        """As [period, stage]. `first` are the levels that the plan gives beside its schedule."""
        index = NameIndex(chain.names)
        by_name = {index.meant(name) or name: levels for name, levels in self.base_stock.items()}
        missing = [name for name in chain.names if name not in by_name]
        if missing:
            raise InputError(f"its schedule has no levels for {listing(missing)}", "the plan")
        levels = np.array([by_name[name] for name in chain.names], float).T
        differing = chain.names_where(levels[0] != first)
        if differing:
            cause = f"base_stock is not the schedule's first level at {listing(differing)}"
            raise InputError(f"{cause}; change one to match, or remove the schedule", "the plan")
        return levels


def _levels(name: str, given: object, dates: Sequence[str]) -> tuple[int, ...]:
    return parse_by_period(f"the base_stock of {name!r}", "levels", given, dates, numbers.whole)


class ScheduledPlan(AnnotatedPlan):
    """The first period's base stocks, which carry the whole `schedule` and the plan's lots with them."""

    def __init__(self, schedule: DatedLevels, lots: Mapping[str, object]) -> None:
        first = {name: levels[0] for name, levels in schedule.base_stock.items()}
        super().__init__(
            {name: Policy(level, order_quantity=lots.get(name)) for name, level in first.items()}
        )
        self.schedule = schedule
