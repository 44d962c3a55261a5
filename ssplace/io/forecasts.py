"""A network under a forecast: its mean rates, what speaks against it, and its arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from ssplace.errors import CaveatKind, InputError, listing
from ssplace.io.reading import warn
from ssplace.io.records import calendar
from ssplace.io.records.calendar import Span
from ssplace.io.records.forecasts import read_forecast
from ssplace.io.records.inputs import Inputs
from ssplace.io.tables import units
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.sources import Source
from ssplace.network.chain import Chain
from ssplace.network.model import Network
from ssplace.network.outlook import Outlook
from ssplace.network.periods import Forecast, parse_forecast


def network_with_forecast(
    outline: Network, source: Source | Forecast, guide: Guide, is_subset: bool = False
) -> Network:
    """From a table, a `Forecast` or the keys of one. Call it inside a `reading`."""
    has_keys = isinstance(source, Mapping) and "until" in source and "dates" in source
    if isinstance(source, Forecast) or has_keys:
        try:
            return _with_forecast(outline, parse_forecast(source))
        except ValueError as error:
            raise InputError(str(error), "forecast") from None
    forecast = read_forecast(source, Inputs(outline, guide, Span(), are_totals=True, is_subset=is_subset))
    _warn_of_suppliers(outline, forecast)
    return _with_forecast(outline, forecast)


def _warn_of_suppliers(outline: Network, forecast: Forecast) -> None:
    """A planner's row for a warehouse is often the sum of its shops' rows."""
    suppliers = {link.source for link in outline.links}
    unstated = [stage.name for stage in outline.stages if stage.name in suppliers and not stage.demand_rate]
    selling = [name for name in unstated if any(forecast.demand.get(name, ()))]
    if selling:
        cause = (
            f"the totals of {listing(selling)} are taken as outside demand, on top of what other stages "
            "order there; take them out if they are those orders"
        )
        warn("forecast", cause, CaveatKind.DOUBT)


def forecast_doubts(network: Network) -> list[str]:
    """Why a schedule for the network's forecast may promise too much."""
    forecast = network.forecast
    assert forecast
    doubts: list[str] = []
    # Reading a forecast's file has said so already.
    if not network.time_unit and calendar.IN_DAYS not in network.warnings:
        doubts.append(calendar.IN_DAYS)
    selling = [stage for stage in network.stages if stage.demand_rate]
    steady = [stage.name for stage in selling if stage.name not in forecast.demand]
    if steady:
        doubts.append(f"the forecast leaves out {listing(steady)}, so the demand_rate holds there throughout")
    exact = [stage.name for stage in selling if stage.name in forecast.demand and stage.forecast_cv is None]
    if exact:
        doubts.append(
            f"the forecast has no stated error at {listing(exact)}, so it is taken as the true rate, "
            "and service falls short if it is not; give a forecast_cv, or let ssplace forecast measure one"
        )
    return doubts


def _with_forecast(outline: Network, forecast: Forecast) -> Network:
    """The whole network. A stage that has a forecast and no `demand_rate` gets the forecast's mean rate."""
    span = period_edges(forecast.edges, calendar.days_in(outline.time_unit))[-1]
    stages = []
    for stage in outline.stages:
        rate = stage.demand_rate or sum(forecast.demand.get(stage.name, ())) / span
        if not rate and stage.name in forecast.demand:
            # It sells nothing this time, and a network refuses a deviation or an error with no demand.
            stage = replace(stage, demand_sd=None, forecast_cv=None, forecast_group=None)
        stages.append(replace(stage, demand_rate=rate))
    # An outline becomes a network, which must be whole.
    values: dict[str, Any] = {**vars(outline), "stages": stages, "forecast": forecast}
    return Network(**values)


def period_edges(days: Sequence[int], unit: float) -> np.ndarray:
    """These days as times from the first of them, in a unit of `unit` days.

    Where both the periods and the unit are months or longer, every month is as long as any other.
    """
    starts = [date.fromordinal(day) for day in days]
    if unit >= units.DAYS["month"] and all(start.day == 1 for start in starts):
        elapsed = np.array([12 * start.year + start.month for start in starts]) * units.DAYS["month"]
    else:
        elapsed = np.array(days, float)
    return (elapsed - elapsed[0]) / unit


def outlook_of(chain: Chain, forecast: Forecast | None = None) -> Outlook:
    """The arrays of a forecast, by default the chain's own. A stage that it leaves out keeps its rate."""
    forecast = forecast or chain.network.forecast
    assert forecast
    unit = calendar.days_in(chain.network.time_unit)
    edges = period_edges(forecast.edges, unit)
    rates = np.tile(chain.demand.rate, (len(forecast.dates), 1))
    for k, name in enumerate(chain.names):
        if name in forecast.demand:
            rates[:, k] = np.array(forecast.demand[name]) / np.diff(edges)
    return Outlook(edges, rates, day=1 / unit)
