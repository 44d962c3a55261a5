"""The orders that reach each stage, once lots, reviews and fractional quantities have shaped them."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

# More kinds of lump than this at one stage are merged, so that the work does not grow with its customers.
_MOST_LUMPS = 4
_ONE, _ZERO = Fraction(1), Fraction(0)


class Lump(NamedTuple):
    """Orders that come together, because of a lot or a review somewhere downstream."""

    period: float  # the mean time between two of them
    size: float  # in the units of the stage that receives them
    # The variance, per unit of time, of the clock that sets them off: demand for a lot, and 0 for a review.
    jitter: float
    # The square of the size, less what was lumpy already, and added up where lumps were merged.
    weight: float


class Stream(NamedTuple):
    """A stage's demand, and what its own lot and review do to it. Sizes are in the stage's units."""

    grain: float  # every order on the stage, and its lot, is a multiple of this
    lot: float  # the stage's lot; the grain, where the lot holds no order back
    wait: float  # the mean time that demand waits for a review
    cycle: float  # and the width of the range over which that time is spread
    # Customers take whole kits: levels count in multiples of `step`, and on average `idle` more units wait.
    step: float
    idle: float
    lumps: tuple[Lump, ...]  # largest first


class _Orders(NamedTuple):
    """What a stage passes on to its suppliers."""

    grain: Fraction
    # The share of its units that is ordered at multiples of each time; 0 stands for at any time.
    clocks: dict[Fraction, float]
    # A lot's lump is known by its stage. Reviews of one period fall together, so theirs is known by that.
    lumps: dict[int | tuple[float], Lump]


def order_streams(
    customers: Sequence[Sequence[tuple[int, float]]],
    demand: np.ndarray,
    rate: np.ndarray,
    variance: np.ndarray,
    lot: np.ndarray,
    review: np.ndarray,
) -> tuple[np.ndarray, tuple[Stream | None, ...]]:
    """Each stage's pack, and its stream: None where demand comes and is ordered one pack at a time.

    `customers` lists each stage's customers with their quantities. Suppliers come first.
    """
    pack, streams = np.ones(len(rate)), list[Stream | None]([None] * len(rate))
    orders: dict[int, _Orders] = {}
    plain = (lot == 1).all() and not review.any() and all(q % 1 == 0 for into in customers for _, q in into)
    for k in np.flatnonzero(rate > 0)[::-1].tolist():
        if plain:
            pack[k] = 1 if demand[k] else math.gcd(*(int(q) * int(pack[c]) for c, q in customers[k]))
            continue
        outside = [_ONE] if demand[k] else []
        kit = _gcd(*outside, *(_ratio(q) * int(pack[c]) for c, q in customers[k]))
        grain = _gcd(*outside, *(_ratio(q) * orders[c].grain for c, q in customers[k]))
        clocks = {_ZERO: demand[k] / rate[k]} if demand[k] else {}
        for c, q in customers[k]:
            for clock, share in orders[c].clocks.items():
                clocks[clock] = clocks.get(clock, 0) + share * q * rate[c] / rate[k]
        lumps = _received([(orders[c].lumps, q) for c, q in customers[k]])
        incoming = _merged(list(lumps.values()))

        period = _ratio(review[k])
        wait, cycle = _review_wait(period, clocks) if period else (0.0, 0.0)
        if wait:
            size = rate[k] * review[k]
            lumps = _with(lumps, (float(period),), Lump(float(period), size, 0.0, size * size))
            clocks = {period: 1.0}

        ordered, step = grain, kit
        if grain % int(lot[k]):
            ordered = Fraction(int(lot[k]))
            grain, step = _gcd(grain, ordered), _gcd(kit, ordered)
            weight = float(ordered**2 - grain**2)
            lumps = _with(lumps, k, Lump(lot[k] / rate[k], lot[k], variance[k] / rate[k] ** 2, weight))
        orders[k] = _Orders(ordered, clocks, lumps)
        pack[k] = step if step.denominator == 1 else 1
        if incoming or wait or not ordered == grain == pack[k]:
            idle = float(kit - step) / 2
            streams[k] = Stream(float(grain), float(ordered), wait, cycle, float(step), idle, incoming)
    return pack, tuple(streams)


def _ratio(value: float) -> Fraction:
    """The simple fraction that a number stands for, such as 1/3, whatever a change of units did to it."""
    exact = Fraction(float(value))
    for most in (10**3, 10**6, 10**9):
        if abs((near := exact.limit_denominator(most)) - exact) <= exact / 10**11:
            return near
    return exact


def _gcd(*values: Fraction) -> Fraction:
    return Fraction(math.gcd(*(v.numerator for v in values)), math.lcm(*(v.denominator for v in values)))


def _review_wait(period: Fraction, clocks: dict[Fraction, float]) -> tuple[float, float]:
    """An order that comes at a review does not wait for the next one, so clocks that tick together help."""
    wait = cycle = 0.0
    for clock, share in clocks.items():
        if (tick := _gcd(period, clock) if clock else _ZERO) < period:
            wait += share * float(period - tick) / 2
            # The wait is a whole number of ticks. This width gives its variance, once lumps round it to them.
            cycle += share * math.sqrt(period**2 - 3 * tick**2)
    return wait, cycle


def _received(sent: list[tuple[dict, float]]) -> dict:
    """A lump that arrives by two routes is one lump: its sizes are added before they are squared."""
    lumps: dict = {}
    for theirs, quantity in sent:
        for key, lump in theirs.items():
            size = quantity * lump.size + (lumps[key].size if key in lumps else 0)
            lumps[key] = lump._replace(size=size, weight=lump.weight * (size / lump.size) ** 2)
    return lumps


def _with(lumps: dict, key: int | tuple[float], own: Lump) -> dict:
    """A lot swallows the lots that come more often, and a review the reviews."""
    gone = [
        name
        for name, lump in lumps.items()
        if type(name) is type(key) and lump.period <= own.period * (1 + 1e-9)
    ]
    weight = min(own.weight + sum(lumps[name].weight for name in gone), own.size**2)
    return {name: lump for name, lump in lumps.items() if name not in gone} | {
        key: own._replace(weight=weight)
    }


def _merged(lumps: list[Lump]) -> tuple[Lump, ...]:
    if len(lumps) > _MOST_LUMPS:
        by_period = np.array(sorted(lumps))
        lumps = []
        for part in np.array_split(by_period, _MOST_LUMPS):
            period, size, jitter, weight = part.T
            # This period keeps the variance of a short time, and the sum of the weights that of a long one.
            mean_period = weight.sum() / (weight / period).sum()
            rate = (size / period).max()
            lumps.append(Lump(mean_period, rate * mean_period, jitter @ weight / weight.sum(), weight.sum()))
    return tuple(sorted(lumps, key=lambda lump: (-float(f"{lump.size:.10g}"), lump.period)))
