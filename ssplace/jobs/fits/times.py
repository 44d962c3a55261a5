"""From recorded orders to a network's times."""

from collections import defaultdict
from typing import Any

import numpy as np

from ssplace.errors import listing
from ssplace.fitting.flags import Flag
from ssplace.fitting.lead_times import Deliveries, LeadTime, fit_time, usual_cv
from ssplace.io.reading import warn
from ssplace.io.records.orders import Leg, Receipts, RecordedOrders
from ssplace.jobs.fits import doubts
from ssplace.network.times import parse_time

# The decimals of a day to which a time is kept. Beyond them is the rounding of the dates' difference.
_DECIMALS = 8


def fit_times(document: dict[str, Any], orders: RecordedOrders, unit: float) -> dict[Leg, LeadTime]:
    """Sets the times in a network's keys. `unit` is the days in its unit of time."""
    stages = {row["name"]: row for row in document["stages"]}
    links = {(row["to"], row["from"]): row for row in document.get("links", ())}
    deliveries = {leg: _deliveries(receipts, unit) for leg, receipts in orders.legs.items()}
    peer_cv = {
        key: usual_cv(each for leg, each in deliveries.items() if leg.key == key)
        for key in {leg.key for leg in deliveries}
    }
    place = {name: k for k, name in enumerate(stages)}
    times = {}
    flags = defaultdict[str, list[Flag]](list)
    for leg in sorted(deliveries, key=lambda leg: (place[leg.stage], leg.key, leg.supplier)):
        row = stages[leg.stage] if leg.supplier is None else links[leg.stage, leg.supplier]
        times[leg] = fit_time(deliveries[leg], parse_time(row.get(leg.key, 0)), peer_cv[leg.key])
        row[leg.key] = times[leg].fitted.to_spec()
        flags[leg.stage] += times[leg].flags
    for name, own in flags.items():
        doubts.set_doubts(stages[name], own, doubts.TIME_FLAGS)
    doubts.report(orders.source, {str(leg): time.flags for leg, time in times.items()})
    _report_overlaps(orders.source, list(times), stages)
    return times


def _deliveries(receipts: Receipts, unit: float) -> Deliveries:
    durations = np.round(receipts.received - receipts.ordered, _DECIMALS)
    return Deliveries(receipts.ordered / unit, durations / unit, receipts.order, receipts.weight)


def _report_overlaps(source: str, legs: list[Leg], stages: dict[str, dict[str, Any]]) -> None:
    """A recorded time may hold what the model adds to it."""
    bought = [leg for leg in legs if leg.key == "supply_time"]
    processed = [str(leg) for leg in bought if parse_time(stages[leg.stage].get("processing_time", 0)).mean]
    if processed:
        warn(source, f"gives the supply_time of {listing(processed)}, and the processing_time comes on top")
    if supplied := [str(leg) for leg in legs if leg.key != "supply_time"]:
        warn(
            source,
            f"any wait for a supplier's stock is in the times of {listing(supplied)}, and counts twice",
        )
