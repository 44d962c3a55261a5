"""From forecasts in arrays to the network that carries them."""

import math
from dataclasses import dataclass

import numpy as np

from ssplace.fitting.forecasts.errors import ForecastErrors
from ssplace.fitting.lead_times import rounded
from ssplace.io.forecasts import period_edges
from ssplace.io.records.inputs import Inputs
from ssplace.io.tables import dates
from ssplace.jobs.fits.keys import keys_in_days, trim_groups, whole_network
from ssplace.network.model import Network
from ssplace.network.periods import Forecast

# The fill rate at which a stage's record is judged if it has no target.
USUAL_TARGET = 0.95
_CV_DIGITS = 4


@dataclass(frozen=True, eq=False)
class StageForecasts:
    """One day's forecast for some stages."""

    names: list[str]
    # The first day of each period, and of the one after.
    days: np.ndarray
    # How many of the periods come before the next plan.
    periods: int
    # As [stage, period].
    totals: np.ndarray
    errors: ForecastErrors
    # What each stage's own record allows of its deviation.
    tails: np.ndarray


def stated_targets(inputs: Inputs, names: list[str]) -> np.ndarray:
    """The fill rate that each of these stages is to have, by itself or in a group."""
    outline = inputs.outline
    targets = {stage.name: stage.service_level or 0.0 for stage in outline.stages}
    for group in outline.service_groups:
        for name in group.stages or list(targets):
            targets[name] = max(targets[name], group.service_level)
    default = inputs.guide.settings.get("service_level") or USUAL_TARGET
    return np.array([targets[name] or default for name in names])


def network_with(inputs: Inputs, forecasts: StageForecasts, has_sold: np.ndarray) -> Network:
    """The network with this forecast and its errors. Each `demand_rate` is the forecast's mean.

    A stage with neither a forecast nor a sale keeps any demand that the network states.
    """
    document = keys_in_days(inputs.outline)
    span = period_edges(forecasts.days.tolist(), inputs.unit)[-1]
    rows = {row["name"]: row for row in document["stages"]}
    demand = {}
    for item, name in enumerate(forecasts.names):
        totals = forecasts.totals[item]
        if totals.any():
            rate = rounded(totals.sum() / span)
            sd = rounded(math.sqrt(forecasts.errors.dispersion[item] * rate))
            cv = round(float(forecasts.errors.cv[item]), _CV_DIGITS)
            rows[name] |= {"demand_rate": rate, "demand_sd": sd, "forecast_cv": cv}
            demand[name] = totals.tolist()
        elif has_sold[item]:
            rows[name] |= dict.fromkeys(("demand_rate", "demand_sd", "forecast_cv", "forecast_group"))
    trim_groups(document, "the forecast")
    starts = [dates.text_of(day) for day in forecasts.days[:-1]]
    document["forecast"] = Forecast(starts, dates.text_of(forecasts.days[-1] - 1), demand)
    return whole_network(document, inputs.guide)
