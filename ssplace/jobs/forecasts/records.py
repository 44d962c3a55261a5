"""From the records that were read to the forecaster's arrays."""

from dataclasses import replace

import numpy as np

from ssplace.fitting.forecasts.sales import Sales
from ssplace.io.records.demand import RecordedDemand
from ssplace.io.tables import units
from ssplace.io.tables.dates import DAY
from ssplace.jobs.forecasts.calendar import totals_between
from ssplace.network.periods import Forecast

# A period is covered by a forecast if this share of it is, which allows for rounding.
_WHOLE = 1 - 1e-9


def as_dated(demand: RecordedDemand, unit: float, end: int | None) -> RecordedDemand:
    """Lines that arrive at once by their own days, as a replay meets them, up to the day before `end`."""
    if demand.period == "day" or demand.are_totals or unit >= units.DAYS["month"]:
        return demand
    edges = np.arange(demand.edges[0], min(demand.edges[-1], end or np.inf) + 1).astype(int)
    period = demand.periods(edges[:-1] * DAY)
    share_out = {stage: (days / np.diff(demand.edges))[period] for stage, days in demand.days_out.items()}
    return replace(demand, period="day", edges=edges, covered=demand.covered[period], days_out=share_out)


def before(demand: RecordedDemand, periods: int) -> RecordedDemand:
    """The records of the first so many periods."""
    kept = demand.periods(demand.seconds) < periods
    return replace(
        demand,
        stage=demand.stage[kept],
        seconds=demand.seconds[kept],
        quantity=demand.quantity[kept],
        edges=demand.edges[: periods + 1],
        named=np.unique(demand.stage[kept]),
        covered=demand.covered[:periods],
        days_out={stage: days[:periods] for stage, days in demand.days_out.items()},
    )


def since(demand: RecordedDemand, day: int) -> RecordedDemand:
    """The lines that a replay from this day meets. A total counts if any of its period does."""
    first = int(demand.periods(np.array(day * DAY)))
    kept = demand.periods(demand.seconds) >= first
    if not demand.are_totals:
        kept &= demand.edges[demand.periods(demand.seconds)] >= day
    return replace(
        demand,
        stage=demand.stage[kept],
        seconds=demand.seconds[kept],
        quantity=demand.quantity[kept],
        edges=demand.edges[first:],
        covered=demand.covered[first:],
    )


def sales_of(demand: RecordedDemand, stages: np.ndarray) -> Sales:
    """With an item for each of these stages, whose numbers rise."""
    totals = np.zeros((len(stages), len(demand.covered)))
    exposure = np.array([demand.exposure(k) for k in stages.tolist()])
    for k, seconds, quantity in demand.by_stage():
        totals[np.searchsorted(stages, k)] = demand.series(seconds, quantity)
    exposure[np.isnan(totals)] = 0
    totals[exposure == 0] = 0
    in_lumps = demand.period == "day" or not demand.are_totals
    return Sales(totals, exposure, demand.edges, units.DAYS[demand.period], in_lumps)


def given_totals(forecast: Forecast, names: list[str], calendar: np.ndarray) -> np.ndarray:
    """A user's forecast in the periods of the calendar, as [item, period], with NaN where it says nothing."""
    edges = np.array(forecast.edges)
    rows = [row for row, name in enumerate(names) if name in forecast.demand]
    own = np.array([forecast.demand[names[row]] for row in rows])
    covered = totals_between(np.diff(edges)[None], edges, calendar)[0] / np.diff(calendar)
    totals = np.full((len(names), len(calendar) - 1), np.nan)
    totals[rows] = np.where(covered >= _WHOLE, totals_between(own, edges, calendar), np.nan)
    return totals
