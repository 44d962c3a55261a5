"""The level for a system that looks at its stock once a day and orders at most one lot above that level.

That is ERPNext's rule. Beside a reorder point it is late by part of a day, and after a day that sold more
than a lot it orders only up to the level. The two are compared by their mean backorders, a stage at a time,
with negative binomial demand over the lead time.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.network.chain import Chain

# Means over a lot, and over the time between two looks, are taken at so many points.
_POSITIONS = 32
_INSTANTS = np.array([1, 3, 5]) / 6
# Where a day sells more than a lot with a chance below this, the position is even over the lot.
_NEVER = 1e-3
# The negative binomial needs a variance above its mean.
_LEAST_DISPERSION = 1 + 1e-6
# Backorders may rise by these shares: always, and at most, where the plan has service to spare.
_LEAST_ALLOWANCE = 0.03
_MOST_ALLOWANCE = 0.5


class CheckedLevel(NamedTuple):
    """A level for the daily check."""

    level: int
    # How much longer the stage's customers wait than under the plan, on average.
    added_delay: float


@dataclass(frozen=True)
class Stock:
    """One stage on its own. Times are in the network's unit."""

    rate: float
    # Of its demand in one unit of time, over the rate.
    dispersion: float
    lead_mean: float
    lead_variance: float
    lot: int
    review: float
    day: float
    # Other stages' orders come from one night's check, and are not seen before the next.
    is_supplier: bool

    def planned_backorders(self, reorder_point: int) -> float:
        _, above = self._cells
        return float(self._backorders(reorder_point + above, self.review * _INSTANTS).mean())

    def checked_backorders(self, level: int) -> float:
        lags = self.day * (np.ones(1) if self.is_supplier else _INSTANTS)
        _, above = self._cells
        return float(self._shares @ self._backorders(level + np.append(0, above), lags))

    @cached_property
    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions from 1 to a lot, in cells: the lowest of each, and one in its middle."""
        count = min(self.lot, _POSITIONS)
        edges = np.rint(np.arange(count + 1) * self.lot / count)
        return edges[:-1] + 1, np.floor((edges[:-1] + edges[1:]) / 2) + 1

    @cached_property
    def _shares(self) -> np.ndarray:
        """How often a check leaves the position at the level, and in each cell above it: a Markov chain."""
        lowest, above = self._cells
        sells = partial(_tail, self.rate * self.day, self.dispersion)
        if sells(np.array(self.lot + 1)) < _NEVER:
            return np.append(0, np.full(len(above), 1 / len(above)))
        before = np.append(0, above)[:, None]
        without_order = 1 - sells(before - lowest + 1)
        with_order = sells(before) - sells(before + self.lot - lowest + 1)
        at_least = np.pad(without_order + with_order, ((0, 0), (1, 1)), constant_values=(1, 0))
        moves = -np.diff(at_least, axis=1)
        balance = np.vstack([moves.T - np.eye(len(moves)), np.ones(len(moves))])
        return np.linalg.lstsq(balance, np.append(np.zeros(len(moves)), 1), rcond=None)[0].clip(0)

    def _backorders(self, positions: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """From each position, as a mean over the times since it was checked."""
        mean = np.maximum(self.rate * (self.lead_mean + lags[:, None]), np.finfo(float).eps)
        dispersion = self.dispersion + self.rate**2 * self.lead_variance / mean
        beyond = mean * _tail(mean + dispersion - 1, dispersion, positions)
        return (beyond - positions * _tail(mean, dispersion, positions + 1)).mean(axis=0).clip(0)


def _tail(mean: np.ndarray | float, dispersion: np.ndarray | float, units: np.ndarray) -> np.ndarray:
    """The chance that negative binomial demand reaches so many units."""
    chance = special.betainc(np.maximum(units, 1), mean / (dispersion - 1), 1 - 1 / dispersion)
    return np.where(units > 0, chance, 1.0)


def stock_of(chain: Chain, k: int, day: float) -> Stock:
    """A stage whose suppliers are never late. `day` is in the network's unit of time."""
    slowest = max([chain.supply[k], *(arc.time for arc in chain.inbound[k])], key=lambda time: time.mean)
    rate = float(chain.rate[k])
    return Stock(
        rate=rate,
        dispersion=max(float(chain.bunched_variance[k]) / rate if rate else 0, _LEAST_DISPERSION),
        lead_mean=slowest.mean + chain.processing[k].mean,
        lead_variance=slowest.variance + chain.processing[k].variance,
        lot=int(chain.lot[k]),
        review=float(chain.review[k]),
        day=day,
        is_supplier=bool(chain.outbound[k]),
    )


def level_for(stock: Stock, reorder_point: int, later: float, spare: float | None) -> CheckedLevel:
    """The level that stands in for a reorder point, and is never below it.

    Args:
        later: how much longer the stage waits for its suppliers than it does under the plan.
        spare: the share by which its late units may rise before it misses its target. With None, for a stage
            that has no target, the level is the one that comes nearest.
    """
    if not stock.rate:
        return CheckedLevel(reorder_point, 0.0)
    planned = stock.planned_backorders(reorder_point)
    checked = replace(stock, lead_mean=stock.lead_mean + later).checked_backorders
    if spare is None:
        level = _nearest(checked, planned, reorder_point)
    else:
        allowance = min(max(spare, _LEAST_ALLOWANCE), _MOST_ALLOWANCE)
        level = _lowest_within(checked, planned * (1 + allowance), reorder_point)
    return CheckedLevel(level, max(checked(level) - planned, 0) / stock.rate)


def reorder_points_for(chain: Chain, levels: Mapping[str, int], day: float) -> dict[str, int]:
    """The reorder points that these levels stand in for: `level_for` undone, with suppliers first.

    A stage with no level is taken to keep its customers waiting for nothing.
    """
    points = {}
    delays = np.zeros(len(chain))
    added_delays = np.zeros(len(chain))
    for k, name in enumerate(chain.names):
        if name not in levels:
            continue
        stock = stock_of(chain, k, day)
        if not stock.rate:
            points[name] = levels[name]
            continue
        suppliers = [arc.supplier for arc in chain.inbound[k]]
        stock = replace(stock, lead_mean=stock.lead_mean + delays[suppliers].max(initial=0))
        later = added_delays[suppliers].max(initial=0)
        checked = replace(stock, lead_mean=stock.lead_mean + later).checked_backorders(levels[name])
        points[name] = min(_point_for(stock, checked, chain.demand.present[k]), levels[name])

        planned = stock.planned_backorders(points[name])
        delays[k] = planned / stock.rate
        added_delays[k] = max(checked - planned, 0) / stock.rate
    return points


def _point_for(stock: Stock, backorders: float, has_target: bool) -> int:
    """The nearest reorder point. With a target, any higher one for which `level_for` allows so many."""
    nearest = _nearest(stock.planned_backorders, backorders, -stock.lot)
    if not has_target:
        return nearest
    too_high = _lowest_within(stock.planned_backorders, backorders / (1 + _LEAST_ALLOWANCE), -stock.lot)
    return max(nearest, too_high - 1)


def _nearest(backorders: Callable[[int], float], goal: float, least: int) -> int:
    level = _lowest_within(backorders, goal, least)
    if level > least and backorders(level - 1) - goal < goal - backorders(level):
        return level - 1
    return level


def _lowest_within(backorders: Callable[[int], float], most: float, least: int) -> int:
    """By bisection, as backorders fall to 0 with a rising level."""
    too_low = least - 1
    enough = least
    while backorders(enough) > most:
        too_low = enough
        enough += enough - least + 1
    while enough - too_low > 1:
        middle = (too_low + enough) // 2
        if backorders(middle) > most:
            too_low = middle
        else:
            enough = middle
    return enough
