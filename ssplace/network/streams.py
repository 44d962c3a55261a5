"""The orders that reach each stage, once lots, reviews and fractional quantities have shaped them."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

# More kinds of lump than this at one stage are merged, so that the work does not grow with its customers.
_MOST_LUMPS = 4
# A number stands for a fraction with one of these denominators if it is within rounding error of it.
_DENOMINATORS = (10**3, 10**6, 10**9)
_ROUNDING_ERROR = Fraction(1, 10**11)
# Periods within this factor of each other count as equal.
_SAME_PERIOD = 1 + 1e-9
# The clock of orders that may come at any time.
_ANY_TIME = Fraction(0)


class Lump(NamedTuple):
    """Orders that come together, because of a lot or a review somewhere downstream."""

    # The mean time between two of them.
    period: float
    # In the units of the stage that receives them.
    size: float
    # The variance, per unit of time, of the clock that sets them off: demand for a lot, and 0 for a review.
    jitter: float
    # The square of the size, less what was lumpy already, and added up where lumps were merged.
    weight: float


class OrderStream(NamedTuple):
    """A stage's demand, and what its own lot and review do to it. Sizes are in the stage's units."""

    # Every order on the stage, and its lot, is a multiple of this.
    grain: float
    # The stage's lot; the grain, where the lot holds no order back.
    lot: float
    # The mean time that demand waits for a review, and the width of the range over which it is spread.
    wait: float
    cycle: float
    # Customers take whole kits: levels count in multiples of `step`, and on average `idle` more units wait.
    step: float
    idle: float
    # Largest first.
    lumps: tuple[Lump, ...]


class _Cause(NamedTuple):
    """What sets a lump off. A lot is known by its stage. Reviews of one period fall together."""

    is_review: bool
    stage_or_period: float


class _OrderPattern(NamedTuple):
    """What a stage passes on to its suppliers."""

    grain: Fraction
    # The share of its units that is ordered at multiples of each time.
    clocks: dict[Fraction, float]
    lumps: dict[_Cause, Lump]


# For each stage, its customers with the units that go into one of theirs.
Customers = Sequence[Sequence[tuple[int, float]]]


def order_streams(
    customers: Customers,
    demand: np.ndarray,
    rate: np.ndarray,
    variance: np.ndarray,
    lot: np.ndarray,
    review: np.ndarray,
) -> tuple[np.ndarray, tuple[OrderStream | None, ...]]:
    """Each stage's pack, and its stream: None where demand comes and is ordered one pack at a time.

    Arrays have one entry a stage, with suppliers first. `demand` is the rate of outside demand, and `rate`
    and `variance` are those of all demand on the stage.
    """
    shaper = _Shaper(customers, demand, rate, variance, lot, review)
    has_fractions = any(quantity % 1 for own in customers for _, quantity in own)
    is_shaped = has_fractions or (lot != 1).any() or review.any()
    streams: list[OrderStream | None] = [None] * len(rate)
    for k in reversed(np.flatnonzero(rate > 0).tolist()):
        if is_shaped:
            streams[k] = shaper.add_stage(k)
        else:
            shaper.add_plain_stage(k)
    return shaper.pack, tuple(streams)


class _Shaper:
    """Follows orders upstream. A stage is added after all its customers."""

    def __init__(
        self,
        customers: Customers,
        demand: np.ndarray,
        rate: np.ndarray,
        variance: np.ndarray,
        lot: np.ndarray,
        review: np.ndarray,
    ) -> None:
        self.customers = customers
        self.demand = demand
        self.rate = rate
        self.variance = variance
        self.lot = lot
        self.review = review
        self.pack = np.ones(len(rate))
        self.placed: dict[int, _OrderPattern] = {}

    def add_plain_stage(self, k: int) -> None:
        """Set the pack of a stage, in a chain with no lot, review or fraction. This needs only integers."""
        if not self.demand[k]:
            kits = [int(quantity) * int(self.pack[customer]) for customer, quantity in self.customers[k]]
            self.pack[k] = math.gcd(*kits)

    def add_stage(self, k: int) -> OrderStream | None:
        """Set the pack and the orders of a stage, and return its stream."""
        kit, grain = self._kit_and_grain(k)
        clocks = self._clocks(k)
        lumps = self._received_lumps(k)
        incoming = _merged(list(lumps.values()))

        period = _ratio(self.review[k])
        wait, cycle = _review_wait(period, clocks)
        if wait:
            size = self.rate[k] * self.review[k]
            lump = Lump(float(period), size, jitter=0.0, weight=size * size)
            lumps = _with_lump(lumps, _Cause(is_review=True, stage_or_period=lump.period), lump)
            clocks = {period: 1.0}

        ordered = grain
        step = kit
        lot_holds_back = grain % int(self.lot[k]) != 0
        if lot_holds_back:
            ordered = Fraction(int(self.lot[k]))
            grain = _gcd(grain, ordered)
            step = _gcd(kit, ordered)
            lump = self._lot_lump(k, weight=float(ordered**2 - grain**2))
            lumps = _with_lump(lumps, _Cause(is_review=False, stage_or_period=k), lump)

        self.placed[k] = _OrderPattern(ordered, clocks, lumps)
        if step.denominator == 1:
            self.pack[k] = step
        if not incoming and not wait and ordered == grain == self.pack[k]:
            return None
        idle = float(kit - step) / 2
        return OrderStream(float(grain), float(ordered), wait, cycle, float(step), idle, incoming)

    def _kit_and_grain(self, k: int) -> tuple[Fraction, Fraction]:
        """The largest amounts that divide all that the stage's customers take, and all that they order."""
        taken = []
        ordered = []
        if self.demand[k]:
            taken.append(Fraction(1))
            ordered.append(Fraction(1))
        for customer, quantity in self.customers[k]:
            units = _ratio(quantity)
            taken.append(units * int(self.pack[customer]))
            ordered.append(units * self.placed[customer].grain)
        return _gcd(*taken), _gcd(*ordered)

    def _clocks(self, k: int) -> dict[Fraction, float]:
        """The share of the stage's demand that comes at multiples of each time."""
        clocks = {}
        if self.demand[k]:
            clocks[_ANY_TIME] = self.demand[k] / self.rate[k]
        for customer, quantity in self.customers[k]:
            for clock, share in self.placed[customer].clocks.items():
                clocks[clock] = clocks.get(clock, 0) + share * quantity * self.rate[customer] / self.rate[k]
        return clocks

    def _received_lumps(self, k: int) -> dict[_Cause, Lump]:
        """A lump that arrives by two routes is one lump: its sizes are added before they are squared."""
        lumps: dict[_Cause, Lump] = {}
        for customer, quantity in self.customers[k]:
            for cause, lump in self.placed[customer].lumps.items():
                size = quantity * lump.size
                if cause in lumps:
                    size += lumps[cause].size
                lumps[cause] = lump._replace(size=size, weight=lump.weight * (size / lump.size) ** 2)
        return lumps

    def _lot_lump(self, k: int, weight: float) -> Lump:
        period = self.lot[k] / self.rate[k]
        jitter = self.variance[k] / self.rate[k] ** 2
        return Lump(period, self.lot[k], jitter, weight)


def _ratio(value: float) -> Fraction:
    """The simple fraction that a number stands for, such as 1/3, whatever a change of units did to it."""
    exact = Fraction(float(value))
    for most in _DENOMINATORS:
        near = exact.limit_denominator(most)
        if abs(near - exact) <= exact * _ROUNDING_ERROR:
            return near
    return exact


def _gcd(*values: Fraction) -> Fraction:
    """The largest fraction of which all the values are whole multiples."""
    numerator = math.gcd(*(value.numerator for value in values))
    denominator = math.lcm(*(value.denominator for value in values))
    return Fraction(numerator, denominator)


def _review_wait(period: Fraction, clocks: dict[Fraction, float]) -> tuple[float, float]:
    """The mean time that demand waits for a review, and the width of its range.

    An order that comes at a review does not wait for the next one, so clocks that tick together help.
    """
    wait = 0.0
    cycle = 0.0
    if not period:
        return wait, cycle
    for clock, share in clocks.items():
        tick = _ANY_TIME if clock == _ANY_TIME else _gcd(period, clock)
        if tick < period:
            wait += share * float(period - tick) / 2
            # The wait is a whole number of ticks. This width gives its variance, once lumps round it to them.
            cycle += share * math.sqrt(period**2 - 3 * tick**2)
    return wait, cycle


def _with_lump(lumps: dict[_Cause, Lump], cause: _Cause, own: Lump) -> dict[_Cause, Lump]:
    """The lumps with a stage's own. A lot swallows more frequent lots, and a review such reviews."""
    kept = {}
    swallowed = 0.0
    for other, lump in lumps.items():
        if other.is_review == cause.is_review and lump.period <= own.period * _SAME_PERIOD:
            swallowed += lump.weight
        else:
            kept[other] = lump
    kept[cause] = own._replace(weight=min(own.weight + swallowed, own.size**2))
    return kept


def _merged(lumps: list[Lump]) -> tuple[Lump, ...]:
    """A few lumps that stand for all of these, largest first."""
    if len(lumps) > _MOST_LUMPS:
        by_period = np.array(sorted(lumps))
        lumps = [_as_one(part) for part in np.array_split(by_period, _MOST_LUMPS)]
    # Sizes are rounded so that a change of units cannot change the order.
    return tuple(sorted(lumps, key=lambda lump: (-float(f"{lump.size:.10g}"), lump.period)))


def _as_one(lumps: np.ndarray) -> Lump:
    """One lump for an array that has a row for each of several, and a column for each field of `Lump`."""
    period, size, jitter, weight = lumps.T
    # This period keeps the variance of a short time, and the sum of the weights that of a long one.
    mean_period = weight.sum() / (weight / period).sum()
    rate = (size / period).max()
    return Lump(mean_period, rate * mean_period, jitter @ weight / weight.sum(), weight.sum())
