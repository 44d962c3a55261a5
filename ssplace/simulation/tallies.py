"""What the kernel is asked for, and the sums that it keeps."""

from typing import NamedTuple

import numpy as np

from ssplace.compiling.jit import small
from ssplace.simulation.positions import last_below

# Histogram edges, in widths from a plan's own level: single widths nearby, then ever wider.
_NEAR = 32
_FAR = np.rint(_NEAR * 2 ** (np.arange(1, 57) / 3))
OFFSETS = np.concatenate([-_FAR[::-1], np.arange(-_NEAR, _NEAR + 1), _FAR])
# Delays are counted in bins whose edges are these multiples of the longest lead time.
DELAY_EDGES = 2 ** (np.arange(-72, 13) / 4)

ON_HAND, HOLDING, BACKORDERS, OWN_BACKORDERS, BACKORDER_AGES, ORDERS, ORDERS_SQUARED = range(7)
# For the first plan only: what would be outstanding if the stage waited just for its slowest input.
UNDER_WAY = 7


class Request(NamedTuple):
    """What to work out. Each part is skipped where its tally is empty."""

    levels: np.ndarray  # stage, plan
    wanted: np.ndarray  # the demand stages to follow
    with_futures: np.ndarray  # those of them whose service is measured as `futures.py` explains
    bare: np.ndarray  # `levels`, with nothing at those
    whole: bool  # False allows real levels
    stock_replications: int  # so many of the first also measure stock
    width: np.ndarray  # of each stage's histogram bins
    column: np.ndarray  # each stage's place among the demand stages
    prices: np.ndarray
    # A pool is a weighted sum over demand stages. These are its weights, as a sparse row for each stage.
    pool_starts: np.ndarray
    pools: np.ndarray
    pool_weights: np.ndarray


class Tallies(NamedTuple):
    """Weighted sums over replications, but for the last four, which have a row for each.

    A weight is 1 unless shortages are rare. A *moment* is summed with the weight squared, for the error of a
    mean. `weights.normalise` then restates everything as if it came from a plain sample.
    """

    weights: np.ndarray  # (all replications, those that measure stock), (sum, sum of squares)
    stock: np.ndarray  # measure, stage, plan
    cost: np.ndarray  # (sum, second moment, the replication at hand, first moment), plan
    delay: (
        np.ndarray
    )  # (on time, the first plan's sum and squares, on time's two moments), demand stage, plan
    delay_bins: np.ndarray  # demand stage, bin; for the first plan
    pooled: np.ndarray  # as `cost`, (on time, delay), pool; for the first plan
    bins: np.ndarray  # (count of needs, count of outstanding orders, their sum), demand stage, plan, bin
    gradient: np.ndarray
    need: np.ndarray
    need_weight: np.ndarray
    path_stage: np.ndarray
    path_slope: np.ndarray


@small
def bin_of(widths: float) -> int:
    """The first edge at or above this many widths."""
    if abs(widths) <= _NEAR:
        return int(np.ceil(widths)) + _NEAR + len(_FAR)
    return 0 if widths <= OFFSETS[0] else last_below(OFFSETS, 0, len(OFFSETS), widths) + 1
