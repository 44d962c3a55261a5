"""The list of times that each replication draws, and tables of quantiles for the gamma ones."""

from collections import Counter
from functools import lru_cache

import numpy as np
from scipy import special

from ssplace.network.times import ZERO, Family, Time
from ssplace.simulation.records import Gamma, dtype_of

# A table has a quantile at e = x^2 for x in these steps, where e is a standard exponential draw.
# Times drawn through it have moments within 0.01% of the exact ones.
GAMMA_STEP = 1 / 320
GAMMA_NODES = 2048
# The first node stands a little in from 0, where a large shape's quantile rises almost vertically.
_FIRST_NODE = 0.2


class TimeSlots:
    """Gives each random time a slot of its own. Equal constants share one, and slot 0 holds zero."""

    def __init__(self) -> None:
        self.times = [ZERO]
        self._constants = {0.0: 0}

    def add(self, time: Time) -> int:
        slot = len(self.times)
        if time.family == Family.CONSTANT or not time.mean:
            slot = self._constants.setdefault(time.mean, slot)
        if slot == len(self.times):
            self.times.append(time)
        return slot


def gamma_shape(time: Time) -> float:
    """Rounded, so that times with one coefficient of variation share a table."""
    return float(f"{time.mean**2 / time.variance:.10g}")


def gamma_tables(times: list[Time], most: int) -> tuple[np.ndarray, np.ndarray]:
    """A `Gamma` record for each time, and a row of quantiles for each of the `most` commonest shapes.

    A draw from a table is twice as quick as NumPy's, and its mean and variance are within 3e-5.
    """
    shapes = [gamma_shape(time) if time.family == Family.GAMMA else 0 for time in times]
    counts = Counter(shape for shape in shapes if shape >= 1)
    row_of = {shape: row for row, (shape, _) in enumerate(counts.most_common(most))}

    records = []
    for time, shape in zip(times, shapes, strict=True):
        if shape in row_of:
            records.append((row_of[shape], time.mean / shape))
        else:
            records.append((-1, 0.0))
    quantiles = np.array([gamma_quantiles(shape) for shape in row_of])
    return np.array(records, dtype_of(Gamma)), quantiles.reshape(-1, GAMMA_NODES)


@lru_cache(256)
def gamma_quantiles(shape: float) -> np.ndarray:
    roots = np.maximum(np.arange(GAMMA_NODES), _FIRST_NODE) * GAMMA_STEP
    return special.gammainccinv(shape, np.exp(-roots * roots))


def gamma_at_scores(shape: float, scores: np.ndarray) -> np.ndarray:
    """The quantiles of a gamma of scale 1, at rising normal scores."""
    # Each half is worked out from its own tail, where the chances are precise.
    lower = special.gammaincinv(shape, special.ndtr(scores[scores < 0]))
    upper = special.gammainccinv(shape, special.ndtr(-scores[scores >= 0]))
    return np.append(lower, upper)
