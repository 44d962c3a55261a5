"""Adding to the tallies."""

import numpy as np

from ssplace.compiling.jit import inner, small
from ssplace.simulation.loops.positions import last_below
from ssplace.simulation.tallies import NEAR_BINS, OFFSETS, WeightedSums

_LEVELS_OWN_BIN = len(OFFSETS) // 2


@small
def add_value(sums: WeightedSums, entry: int | tuple[int, int], value: float, weight: float) -> None:
    """The value has its replication's weight in it already."""
    sums.total[entry] += value
    sums.squares[entry] += value * value
    sums.weighted[entry] += value * weight


@inner
def add_replication(sums: WeightedSums, values: np.ndarray, weight: float) -> None:
    """Moves one replication's values into the sums. Squaring them whole keeps what their terms share."""
    for entry in range(len(values)):
        add_value(sums, entry, values[entry], weight)
        values[entry] = 0.0


@inner
def bin_of(widths: float) -> int:
    """The first edge at or above this many widths."""
    if abs(widths) <= NEAR_BINS:
        return _LEVELS_OWN_BIN + int(np.ceil(widths))
    if widths <= OFFSETS[0]:
        return 0
    return last_below(OFFSETS, 0, len(OFFSETS), widths) + 1
