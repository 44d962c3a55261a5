"""A delay's distribution from its two moments: often exactly zero, and otherwise of a known shape.

A delay is X = (Y)+, where Y = L - T(s) is how late the order is, or how early. Y is taken to be a gamma whose
skewness is known from the network. The two moments of X then fix Y's place and spread, and so the chance that
there is any delay.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ssplace.formulas.gamma import gamma_excess
from ssplace.formulas.moments import Moments

# The skewnesses that have a table. Y takes the nearest.
_SKEW_STEP = 0.1
_SKEWS = _SKEW_STEP * np.arange(1, 41)
# The tables are by the logarithm of X's squared coefficient of variation, and level off outside this range.
_STEADIEST = -8.0
_RAREST = 16.0
_STEP = 0.1
_POINTS = round((_RAREST - _STEADIEST) / _STEP) + 1
# A delay that a single batch causes is swollen by about this share. Any shorter delay has another cause.
_MOST_SWELLING = 0.5


class Hurdle(NamedTuple):
    """The chance of a delay; its mean, variance and third central moment then; and Y's variance."""

    chance: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    third: np.ndarray
    latent_variance: np.ndarray

    def swelling(self, batch_time: np.ndarray | float) -> np.ndarray:
        """How much longer and rarer this delay is than a unit finds it, as a factor.

        A delay's variance is read off backorders, which a batch swells at one stroke. That adds a sixth of
        the square of `batch_time`, in which the supplier sells as much as one batch.
        """
        added = batch_time**2 / 6 / (self.variance + self.mean**2 + 1e-200)
        return 1 + np.minimum(added, _MOST_SWELLING)


def fit_hurdle(delay: Moments, skew: np.ndarray | float) -> Hurdle:
    """The distributions that have exactly these moments. `skew` is Y's, and is broadcast against them."""
    is_possible = delay.mean > 1e-100
    mean = np.where(is_possible, delay.mean, 1)
    squared_cv = np.maximum(delay.variance, 0) / mean**2

    kept, late_skew, widening = _looked_up(squared_cv, skew)

    late_squared_cv = np.minimum(kept * squared_cv / (1 + squared_cv), squared_cv)
    chance = (1 + late_squared_cv) / (1 + squared_cv)
    late_mean = np.where(is_possible, mean / chance, 0)
    variance = late_squared_cv * late_mean**2
    third = late_skew * variance * np.sqrt(variance)
    return Hurdle(chance * is_possible, late_mean, variance, third, widening * variance)


def _looked_up(squared_cv: np.ndarray, skew: np.ndarray | float) -> np.ndarray:
    """The three `_curves`, on a new first axis."""
    place = (np.log(squared_cv + 1e-300) - _STEADIEST) / _STEP
    place = np.minimum(np.maximum(place, 0), _POINTS - 1)
    table = np.minimum(np.maximum(np.rint(skew / _SKEW_STEP), 1), len(_SKEWS)) - 1
    below = np.floor(place)
    entry = (table * _POINTS + below).astype(np.intp)
    values, steps = _tables()
    return values.take(entry, axis=1) + (place - below) * steps.take(entry, axis=1)


@cache
def _tables() -> tuple[np.ndarray, np.ndarray]:
    """The curves as [curve, point], one skewness after another, and their steps from point to point."""
    values = np.hstack([_curves(4 / skew**2) for skew in _SKEWS])
    return values, np.diff(values, append=0)


def _curves(shape: float) -> np.ndarray:
    """For X = (G - cut)+, with G a gamma of scale 1, at the cuts that give the tables' points.

    The curves are X's squared coefficient of variation given a delay, as a multiple of V X / E X^2; its
    skewness given a delay; and V G over its variance given a delay.
    """
    sd = np.sqrt(shape)
    below_zero = -sd * np.geomspace(60, 0.01, 40)
    roots = np.linspace(np.sqrt(max(shape - 8 * sd, 0)), np.sqrt(shape + 7 * sd + 20), 160)
    chance, mean, variance, third = gamma_excess(np.array(shape), np.append(below_zero, roots**2))
    squared_cv = (variance / mean**2 + 1 - chance) / chance
    kept = variance / mean**2 * (1 + squared_cv) / squared_cv

    order = np.argsort(squared_cv)
    points = np.linspace(_STEADIEST, _RAREST, _POINTS)
    curves = (kept, third / variance**1.5, shape / variance)
    return np.array([np.interp(points, np.log(squared_cv[order]), curve[order]) for curve in curves])
