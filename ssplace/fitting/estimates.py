"""Every stage's demand, with the evidence for it and what speaks against it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ssplace.fitting import patterns
from ssplace.fitting.lead_times import rounded
from ssplace.fitting.rates import Rate, fit_rate
from ssplace.fitting.tuning import TUNING
from ssplace.io.reading import warn
from ssplace.io.records.demand import Demand
from ssplace.io.tables import dates, units
from ssplace.network.checks import listing, topological
from ssplace.network.model import Network
from ssplace.network.times import parse_time

# What each flag means for the plan.
FLAGS = {
    "started": "demand starts late at {}, so the time before is left out",
    "stopped": "demand has stopped at {}; each is fitted up to its last sale, and it and its parts are "
    "stocked as if it went on, unless you add --drop-stopped",
    "few sales": "there are too few sales or periods at {} to show a variance, so it is at least Poisson's",
    "trend": "demand has a trend at {}, and the plan is for its mean; fit a recent span with --since",
    "season": "demand has a season at {}, so the plan is short at the peak; fit each season on its own",
    "one giant order": "one giant order gives most of the variance at {}; remove it if it will not recur",
    "sells with others": "{} sell together, and the model takes demands as independent, "
    "so shared suppliers will run short more often than it says",
}


@dataclass(frozen=True)
class Estimate:
    """`demand_rate` and `demand_sd` are for the network's unit of time."""

    stage: str
    demand_rate: float
    demand_sd: float
    # The demand_sd that single periods would have given.
    single_sd: float
    units: float
    rate: Rate
    # Each flag, and its size in words.
    flags: dict[str, str] = field(default_factory=dict)


def estimates_of(demand: Demand, network: Network, unit: float) -> list[Estimate]:
    """For each stage that has demand in the span. `unit` is the days in the network's unit of time."""
    days, leads = units.DAYS[demand.period], _lead_times(network)
    in_lumps, months = demand.period != "day" and not demand.are_totals, patterns.months_of(demand.edges)
    found = {}
    for k, series in _series(demand):
        name, scale = network.stages[k].name, unit / days
        rate = fit_rate(series, tuple(_snapped(lead * scale) for lead in leads[name]), days, in_lumps)
        sd, single = (rounded(math.sqrt(variance * scale)) for variance in (rate.variance, rate.single))
        flags = dict(_flags(rate, series, months, demand.edges))
        found[k] = Estimate(
            name, rounded(rate.mean * scale), sd, single, float(np.nansum(series)), rate, flags
        )

    def lives() -> Iterator[tuple[int, np.ndarray]]:
        for k, series in _series(demand):
            if not (rate := found[k].rate).is_thin:
                series[: rate.first] = series[rate.end :] = np.nan
                yield k, series

    correlations, excess = patterns.together(lives)
    for k, correlation in correlations.items():
        found[k].flags["sells with others"] = f"correlation {correlation:.2f}"
    for flag, message in FLAGS.items():
        if names := [estimate.stage for estimate in found.values() if flag in estimate.flags]:
            size = f" (their total has {excess:.3g} times the variance that it assumes)"
            warn(demand.source, message.format(listing(names)) + size * (flag == "sells with others"))
    return list(found.values())


def _series(demand: Demand) -> Iterator[tuple[int, np.ndarray]]:
    return (
        (k, demand.series(when, amounts)) for k, when, amounts in demand.by_stage() if (amounts > 0).any()
    )


def _snapped(periods: float) -> float:
    """A fitted time is never quite a whole number of periods."""
    return (
        round(periods) if abs(periods - round(periods)) < TUNING.nearly_whole * min(periods, 1) else periods
    )


def _flags(
    rate: Rate, series: np.ndarray, months: np.ndarray, edges: np.ndarray
) -> Iterator[tuple[str, str]]:
    if (series[: rate.first] == 0).any():
        yield "started", dates.text_of(edges[rate.first])
    if (series[rate.end :] == 0).any():
        yield "stopped", dates.text_of(edges[rate.end - 1])
    if rate.is_thin:
        yield "few sales", f"{rate.sales} in {rate.periods:,} periods"
    else:
        yield from patterns.patterns(series[rate.first : rate.end], months[rate.first : rate.end])


def _lead_times(network: Network) -> dict[str, tuple[float, float]]:
    """Each stage's mean time to replenish: if its suppliers have stock, and if none upstream has any."""
    stages, inbound = {stage.name: stage for stage in network.stages}, defaultdict(list)
    for link in network.links:
        inbound[link.target].append((link.source, parse_time(link.transit_time).mean))
    found: dict[str, tuple[float, float]] = {}
    for name in topological(stages, ((link.source, link.target) for link in network.links)):
        supply = parse_time(stages[name].supply_time).mean
        own = parse_time(stages[name].processing_time).mean + stages[name].review_period
        found[name] = (
            own + max([supply, *(transit for _, transit in inbound[name])]),
            own + max([supply, *(found[supplier][1] + transit for supplier, transit in inbound[name])]),
        )
    return found
