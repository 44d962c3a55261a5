"""From recorded demand to a network's demand."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ssplace.errors import CaveatKind, listing
from ssplace.fitting.estimates import DemandFit, Periods, StageRecord, estimates_of
from ssplace.fitting.flags import Flag
from ssplace.fitting.supply import lead_times_of, passing_on, supplies_of
from ssplace.fitting.tuning import FIT_TUNING
from ssplace.io.reading import warn
from ssplace.io.records.demand import RecordedDemand
from ssplace.io.tables import units
from ssplace.io.tables.dates import DAY
from ssplace.jobs.fits import doubts
from ssplace.jobs.fits.keys import trim_groups
from ssplace.network.model import Outline


def fit_demand(
    document: dict[str, Any],
    demand: RecordedDemand,
    unit: float,
    drop_stopped: bool,
    target: float | None = None,
) -> list[DemandFit]:
    """Sets the demand in a network's keys.

    `unit` is the days in its unit of time, and `target` the service level of the stages that have no goal.
    """
    outline = Outline.from_dict(document)
    leads = lead_times_of(outline)
    # Totals over a week or a month do not show when their demand came.
    is_timed = demand.period == "day" or not demand.are_totals
    supplies = supplies_of(outline, target) if is_timed else {}

    def histories() -> Iterator[StageRecord]:
        for k, seconds, quantity in demand.by_stage():
            name = outline.stages[k].name
            exposure = demand.exposure(k)
            totals = np.where(exposure > 0, demand.series(seconds, quantity), np.nan)
            if (totals > 0).any():
                yield StageRecord(
                    name, totals, exposure, leads[name], supplies.get(name), seconds / DAY, quantity
                )

    in_lumps = demand.period != "day" and not demand.are_totals
    fits, excess = estimates_of(histories, Periods(demand.edges, units.DAYS[demand.period], unit, in_lumps))
    derived = passing_on(outline, {fit.stage: fit.demand_rate for fit in fits})
    for fit in fits:
        if fit.stage in derived:
            fit.flags[Flag.PASSED_ON] = f"they need {derived[fit.stage]:.3g}"
    doubts.report(demand.source, {fit.stage: fit.flags for fit in fits})
    if any(Flag.TOGETHER in fit.flags for fit in fits):
        warn(
            demand.source,
            f"the total of all demand has {excess:.3g} times the variance that the model assumes",
        )

    kept = [fit for fit in fits if not (drop_stopped and Flag.STOPPED in fit.flags)]
    _report_replaced(document, demand.source, kept)
    _set_demand(document, demand, kept)
    trim_groups(document, demand.source)
    return fits


def _report_replaced(document: dict[str, Any], source: str, fits: list[DemandFit]) -> None:
    """A stated rate may be a forecast, which knows of things that no record shows."""
    rows = {row["name"]: row for row in document["stages"]}
    for key in ("demand_rate", "forecast_cv"):
        changes = {}
        for fit in fits:
            stated = rows[fit.stage].get(key)
            fitted = getattr(fit, key) or 0
            if stated and not math.isclose(stated, fitted, rel_tol=FIT_TUNING.replaced):
                changes[fit.stage] = f"from {stated:.3g} to {fitted:.3g}"
        if not changes:
            continue
        first, change = next(iter(changes.items()))
        if len(changes) > 1:
            change = f"at {first!r} {change}"
        message = f"replaces the stated {key} at {listing(changes)} ({change})"
        advice = (
            "if that was a forecast, write it back into the fitted network, which has the record's variance"
        )
        if key == "forecast_cv":
            advice = "the fitted one is the error of the record's mean as a forecast"
        warn(source, f"{message}; {advice}", CaveatKind.DOUBT)


def _set_demand(document: dict[str, Any], demand: RecordedDemand, fits: list[DemandFit]) -> None:
    by_name = {fit.stage: fit for fit in fits}
    named = set(demand.named.tolist())
    idle = []
    stated = []
    for k, row in enumerate(document["stages"]):
        if fit := by_name.get(row["name"]):
            row |= {
                "demand_rate": fit.demand_rate,
                "demand_sd": fit.demand_sd,
                "forecast_cv": fit.forecast_cv,
            }
            doubts.set_doubts(row, fit.flags, doubts.DEMAND_FLAGS)
        elif k in named:
            row |= {"demand_rate": None, "demand_sd": None, "forecast_cv": None}
            doubts.set_doubts(row, (), doubts.DEMAND_FLAGS)
            idle.append(row["name"])
        elif row.get("demand_rate"):
            stated.append(row["name"])
    if idle:
        warn(demand.source, f"has no demand to plan for at {listing(idle)}, so the network has none there")
    if stated:
        warn(demand.source, f"has no line for {listing(stated)}, so the stated demand stands")
