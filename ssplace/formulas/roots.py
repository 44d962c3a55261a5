"""The lowest whole number at which a rising function reaches zero, for many functions at once."""

from collections.abc import Callable
from itertools import count

import numpy as np

# A search gives up here.
ENDLESS = 1e14
# After this many steps, only every other one may be a secant's, so that a bad one cannot stall the search.
_TRUSTED_STEPS = 6
# With only one bound known, a secant may go this many strides beyond it.
_FURTHEST = 32

# The values of some of the functions, given their numbers and a point for each.
Functions = Callable[[np.ndarray, np.ndarray], np.ndarray]


def lowest_roots(functions: Functions, guess: np.ndarray, stride: np.ndarray) -> np.ndarray:
    """For each function, the lowest whole number from 0 at which it is not negative.

    Guesses are at least 1. The secant method leads, and where it fails, strides that double or bisection.
    """
    # The guess and the number below it, in one call, often settle the matter.
    rows = np.arange(len(guess))
    points = np.stack([guess - 1, guess])
    values = functions(np.tile(rows, 2), points.ravel()).reshape(points.shape)
    # The lowest number known to be enough, and the highest known not to be.
    ample = np.where(values >= 0, points, np.inf).min(axis=0)
    short = np.where((values < 0) & (points < ample), points, -1).max(axis=0)

    for step in count():
        rows = np.flatnonzero(ample - short > 1)
        if not len(rows):
            break
        secant = _secant(points[:, rows], values[:, rows])
        if step >= _TRUSTED_STEPS and step % 2:
            secant[:] = np.nan
        probe = _probe(secant, short[rows], ample[rows], stride[rows] * 2.0**step)
        value = functions(rows, probe)
        holds = (value >= 0) | (probe > ENDLESS)
        ample[rows[holds]] = probe[holds]
        short[rows[~holds]] = probe[~holds]
        points[:, rows] = points[1, rows], probe
        values[:, rows] = values[1, rows], value
    return ample


def _secant(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Where the line through the last two points crosses zero. NaN if it does not rise."""
    slope = (values[1] - values[0]) / (points[1] - points[0])
    return points[1] - values[1] / np.where(slope > 1e-200, slope, np.nan)


def _probe(secant: np.ndarray, short: np.ndarray, ample: np.ndarray, stride: np.ndarray) -> np.ndarray:
    """The next number to try, strictly between the bounds."""
    is_unbounded = np.isinf(ample)
    probe = np.where(short < 0, ample - stride, (short + ample) / 2)
    probe = np.where(is_unbounded, short + stride, probe)
    furthest = np.where(is_unbounded, short + _FURTHEST * stride, ample + 1)
    probe = np.where((secant > short - 1) & (secant < furthest), np.ceil(secant), np.floor(probe))
    return np.minimum(np.maximum(probe, short + 1), ample - 1)
