"""Times, from the instants at which orders were placed and received."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssplace.fitting.flags import Flag
from ssplace.fitting.tuning import FIT_TUNING, FitTuning
from ssplace.network.times import Time, parse_time

# A standard deviation below this share of the mean is rounding.
_NO_SPREAD = 1e-6


@dataclass(frozen=True)
class Deliveries:
    """The receipts that measure one time, with one entry each, in the network's unit of time."""

    ordered: np.ndarray
    durations: np.ndarray
    # The same number for the receipts of an order that came in parts.
    order: np.ndarray
    # How much each receipt counts.
    weights: np.ndarray

    @cached_property
    def main_parts(self) -> np.ndarray:
        """The index of each order's largest receipt."""
        largest_first = np.argsort(-self.weights, kind="stable")
        return largest_first[np.unique(self.order[largest_first], return_index=True)[1]]

    @property
    def orders(self) -> int:
        return len(self.main_parts)

    @property
    def mean(self) -> float:
        return float(np.average(self.durations, weights=self.weights))

    @property
    def variance(self) -> float:
        count = len(self.durations)
        squares = float(np.average((self.durations - self.mean) ** 2, weights=self.weights))
        return squares * count / (count - 1) if count > 1 else 0.0

    @property
    def overtakers(self) -> int:
        """The orders that arrived before one that was placed earlier."""
        ordered = self.ordered[self.main_parts]
        # Rounded, so that receipts of the same instant stay equal.
        received = np.round(ordered + self.durations[self.main_parts], 6)
        arrivals = received[np.lexsort((received, ordered))]
        return int((arrivals < np.maximum.accumulate(arrivals)).sum())


@dataclass(frozen=True)
class LeadTime:
    """One fitted time, with the evidence for it."""

    deliveries: Deliveries
    stated: Time
    fitted: Time
    # Each flag, and its details in words.
    flags: dict[Flag, str]


def usual_cv(peers: Iterable[Deliveries], tuning: FitTuning = FIT_TUNING) -> float | None:
    """The median spread, as a share of the mean, of the times that have enough orders to show one."""
    ample = [each for each in peers if each.orders >= tuning.few_orders and each.mean > 0]
    if not ample:
        return None
    return float(np.median([math.sqrt(each.variance) / each.mean for each in ample]))


def fit_time(
    deliveries: Deliveries, stated: Time, peer_cv: float | None, tuning: FitTuning = FIT_TUNING
) -> LeadTime:
    """A gamma time. With few orders it leans on what is `stated`, or on the `usual_cv` of its peers."""
    flags = {}
    if deliveries.orders < tuning.least_orders and stated.mean > 0:
        fitted = stated
        flags[Flag.FEW_ORDERS] = "the stated time stands"
    else:
        variance, shortfall = _variance(deliveries, peer_cv, tuning)
        fitted = _gamma(deliveries.mean, variance)
        if shortfall:
            flags[Flag.FEW_ORDERS] = shortfall
        elif fitted.mean and not fitted.variance:
            flags[Flag.NO_SPREAD] = f"all {deliveries.orders:,} orders"
    if deliveries.overtakers > tuning.overtaking * deliveries.orders:
        flags[Flag.OVERTAKING] = f"{deliveries.overtakers:,} orders"
    return LeadTime(deliveries, stated, fitted, flags)


def _variance(deliveries: Deliveries, peer_cv: float | None, tuning: FitTuning) -> tuple[float, str | None]:
    """Also how it was found, where the orders are too few to say it all."""
    count = deliveries.orders
    if count >= tuning.few_orders:
        return deliveries.variance, None
    if count >= tuning.least_orders and peer_cv is None:
        return deliveries.variance, "the spread is a rough one"
    # The orders that are lacking count as if they had the usual spread.
    cv = tuning.usual_cv if peer_cv is None else peer_cv
    own = (count - 1) * deliveries.variance
    lacking = (tuning.few_orders - count) * (cv * deliveries.mean) ** 2
    origin = "an assumed" if peer_cv is None else "the usual"
    return (own + lacking) / (tuning.few_orders - 1), f"the spread leans on {origin} cv of {cv:.2g}"


def _gamma(mean: float, variance: float) -> Time:
    mean = rounded(mean)
    sd = rounded(math.sqrt(variance))
    return parse_time({"mean": mean, "sd": sd} if sd > _NO_SPREAD * mean else mean)


def rounded(value: float) -> float:
    """With no more digits than a person would want to read in a file."""
    return float(f"{value:.6g}")
