"""Recorded demand, as the forward replay takes it."""

import math
from collections.abc import Callable

import numpy as np

from ssplace.errors import Caveat, listing
from ssplace.io.reading import muted, warn
from ssplace.io.records.demand import RecordedDemand
from ssplace.io.tables import units
from ssplace.io.tables.dates import DAY
from ssplace.jobs.fits.keys import trim_groups
from ssplace.network.model import Network
from ssplace.problem.building import build_problem
from ssplace.problem.problem import Problem
from ssplace.simulation.forward.cumulative import DIGITS, TICKS_A_DAY, Cumulative, running_total
from ssplace.simulation.forward.replayer import DatedDemand


def recorded_problem(outline: Network, demand: RecordedDemand, unit: float) -> Problem:
    """The network with the recorded rates for its own, since a chain keeps only links that demand reaches."""
    totals = np.bincount(demand.stage, np.nan_to_num(demand.quantity), len(outline.stages)).tolist()
    selling = {stage.name for stage, total in zip(outline.stages, totals, strict=True) if total}
    _warn_of_other_customers(outline, selling, demand.source)

    document = outline.to_dict()
    document.pop("forecast", None)
    span = np.ptp(demand.edges) / unit
    for row, total in zip(document["stages"], totals, strict=True):
        row["demand_rate"] = total / span
        row["demand_sd"] = None
        row["forecast_cv"] = None
        row["forecast_group"] = None
        row.setdefault("service_level", 0)
    # The stages with no demand have been named already.
    with muted():
        trim_groups(document, demand.source)
    return build_problem(Network.from_dict(document))


def _warn_of_other_customers(outline: Network, selling: set[str], source: str) -> None:
    if not any(stage.demand_rate for stage in outline.stages):
        return
    new = [stage.name for stage in outline.stages if stage.name in selling and not stage.demand_rate]
    if new:
        warn(source, f"has demand at {listing(new)}, where the network has none; it is replayed too")
    idle = [stage.name for stage in outline.stages if stage.demand_rate and stage.name not in selling]
    if idle:
        warn(source, f"has no demand in the span at {listing(idle)}, so they have no fill rate")


def chart_days(edges: np.ndarray, most_points: int) -> np.ndarray:
    """The days that cut the span into the points of a chart, from the first to the one after the last."""
    periods_a_point = math.ceil((len(edges) - 1) / most_points)
    return np.append(edges[:-1:periods_a_point], edges[-1])


def clock_of(demand: RecordedDemand, unit: float) -> Callable[[np.ndarray], np.ndarray]:
    """From seconds of the calendar to the ticks of a replay. One outside the records gets their end."""
    edges = demand.edges
    elapsed = edges - edges[0]
    if _is_even(demand, unit):
        elapsed = np.arange(len(edges)) * units.DAYS[demand.period]
    ticks = elapsed * float(TICKS_A_DAY)

    def instants(seconds: np.ndarray) -> np.ndarray:
        return np.rint(np.interp(seconds, edges * DAY, ticks))

    return instants


def _is_even(demand: RecordedDemand, unit: float) -> bool:
    """Where both the records and the times are in months, every month is as long as any other."""
    return min(units.DAYS[demand.period], unit) >= units.DAYS["month"]


def _is_spread(demand: RecordedDemand) -> bool:
    return demand.are_totals and demand.period != "day"


def caveats_of(demand: RecordedDemand) -> list[str]:
    """The warnings on what a replay makes of totals and of gaps."""
    messages = []
    if _is_spread(demand):
        messages.append(f"each {demand.period}'s total is spread evenly over its days, which hides peaks")
    if np.isnan(demand.quantity).any():
        messages.append("gaps in the record are replayed as no demand")
    return [Caveat(message, source=demand.source) for message in messages]


def dated_demand(demand: RecordedDemand, names: list[str], unit: float, days: np.ndarray) -> DatedDemand:
    """The records in ticks. `unit` is the days in the network's unit of time."""
    edges = demand.edges
    is_even = _is_even(demand, unit)
    instants = clock_of(demand, unit)
    by_stage = {}
    for k, seconds, amounts in demand.by_stage():
        if _is_spread(demand):
            seconds, amounts = _spread(np.nan_to_num(demand.series(seconds, amounts)), edges)
        elif is_even:
            seconds = edges[demand.periods(seconds)] * DAY
        by_stage[names[k]] = Cumulative(instants(seconds), running_total(np.nan_to_num(amounts)))
    return DatedDemand(by_stage, unit * TICKS_A_DAY, instants(days * DAY))


def _spread(totals: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's start in seconds, and its amount: whole units, but for any fraction in a period's total."""
    days = np.arange(edges[0], edges[-1])
    period = np.searchsorted(edges, days, side="right") - 1
    total = totals[period]
    share_gone = (days + 1 - edges[period]) / np.diff(edges)[period]
    rounded = np.minimum(np.floor(total * share_gone + 0.5), total)
    in_this_period = np.where(share_gone == 1, total, rounded)
    in_earlier_periods = (np.cumsum(totals) - totals)[period]
    return days * DAY, np.diff(in_this_period + in_earlier_periods, prepend=0).clip(0)


def between(demand: DatedDemand, stages: set[str], start: float, edges: np.ndarray) -> DatedDemand:
    """These stages' demand from the instant `start` to the last of the `edges`, counted from that start."""
    by_stage = {}
    for name, sold in demand.by_stage.items():
        if name not in stages:
            continue
        first, end = np.searchsorted(sold.times, [start, edges[-1]])
        earlier = sold.totals[first - 1] if first else 0.0
        totals = np.round(sold.totals[first:end] - earlier, DIGITS)
        by_stage[name] = Cumulative(sold.times[first:end] - start, totals).tidied(np.inf)
    return DatedDemand(by_stage, demand.unit, edges - start)
