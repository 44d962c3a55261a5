"""Times, from the days on which orders were placed and received."""

import math
from dataclasses import dataclass

import numpy as np

from ssplace.fitting.tuning import TUNING
from ssplace.io.records.orders import Leg, Orders
from ssplace.network.model import Network
from ssplace.network.times import Time, parse_time


@dataclass(frozen=True)
class LeadTime:
    """In the network's unit of time."""

    leg: Leg
    observed: np.ndarray
    stated: Time
    fitted: Time
    # How it was fitted, where the orders were too few to say it all.
    fallback: str | None
    # The orders that arrived before one that was placed earlier.
    overtakers: int

    @property
    def overtakes(self) -> bool:
        return self.overtakers > TUNING.overtaking * len(self.observed)


def fit_times(orders: Orders, network: Network, unit: float) -> list[LeadTime]:
    """A gamma time for each leg. `unit` is the days in the network's unit of time."""
    stated = {Leg(link.target, "transit_time", link.source): link.transit_time for link in network.links}
    for key in ("supply_time", "processing_time"):
        stated |= {Leg(stage.name, key): getattr(stage, key) for stage in network.stages}
    observed = {leg: np.round(end - start, 8) / unit for leg, (start, end) in orders.legs.items()}
    spreads: dict[str, list[float]] = {leg.key: [] for leg in observed}
    for leg, times in observed.items():
        if len(times) >= TUNING.few_orders and times.any():
            spreads[leg.key].append(times.std(ddof=1) / times.mean())
    usual = {key: float(np.median(found)) for key, found in spreads.items() if found}
    place, fits = {stage.name: k for k, stage in enumerate(network.stages)}, []
    for leg in sorted(observed, key=lambda leg: (place[leg.stage], leg.key, leg.supplier)):
        before = parse_time(stated[leg])
        fitted, fallback = _fitted(observed[leg], before, usual.get(leg.key))
        fits.append(LeadTime(leg, observed[leg], before, fitted, fallback, _overtakers(*orders.legs[leg])))
    return fits


def _fitted(times: np.ndarray, stated: Time, usual_cv: float | None) -> tuple[Time, str | None]:
    count, mean = len(times), float(times.mean())
    squares, fallback = float(((times - mean) ** 2).sum()), None
    if count < TUNING.least_orders and stated.mean > 0:
        return stated, "the stated time stands"
    if count >= TUNING.few_orders or (count >= TUNING.least_orders and usual_cv is None):
        variance = squares / (count - 1)
        fallback = "the spread is a rough one" if count < TUNING.few_orders else None
    else:
        # The orders that are lacking count as if they had the usual spread.
        cv = TUNING.usual_cv if usual_cv is None else usual_cv
        variance = (squares + (TUNING.few_orders - count) * (cv * mean) ** 2) / (TUNING.few_orders - 1)
        fallback = f"the spread leans on {'an assumed' if usual_cv is None else 'the usual'} cv of {cv:.2g}"
    mean, sd = rounded(mean), rounded(math.sqrt(variance))
    return parse_time({"mean": mean, "sd": sd} if sd > 1e-6 * mean else mean), fallback


def _overtakers(ordered: np.ndarray, received: np.ndarray) -> int:
    arrivals = received[np.lexsort((received, ordered))]
    return int((arrivals < np.maximum.accumulate(arrivals)).sum())


def rounded(value: float) -> float:
    """With no more digits than a person would want to read in a file."""
    return float(f"{value:.6g}")
