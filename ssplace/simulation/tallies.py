"""What the kernel is asked for, and the sums that it keeps."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

# Histogram edges, in widths from a plan's own level: single widths nearby, then ever wider.
NEAR_BINS = 32
_FAR = np.rint(NEAR_BINS * 2 ** (np.arange(1, 57) / 3))
OFFSETS = np.concatenate([-_FAR[::-1], np.arange(-NEAR_BINS, NEAR_BINS + 1), _FAR])

# Delays are counted in bins whose edges are these multiples of the longest lead time.
DELAY_BINS_A_DOUBLING = 4
DELAY_EDGES = 2 ** (np.arange(-72, 13) / DELAY_BINS_A_DOUBLING)

# The rows of `Tallies.stock`.
ON_HAND = 0
HOLDING = 1
BACKORDERS = 2
# Those that are owed to outside customers, and the summed ages of them all.
OWN_BACKORDERS = 3
BACKORDER_AGES = 4
# The last three are for the first plan only: the units that a stage has yet to receive, their square,
ORDERS = 5
ORDERS_SQUARED = 6
# and how many they would be if it waited just for its slowest input.
UNDER_WAY = 7
STOCK_MEASURES = 8


class SampleKind(IntEnum):
    """What a sample finds out about customers' service. Each is a method of `Simulator`."""

    DELAYS = 0
    CURVES = 1
    SLOPES = 2


class Request(NamedTuple):
    kind: int  # a `SampleKind` as a plain number, whose type Numba finds far quicker at each call
    levels: np.ndarray  # by stage and plan; whole numbers, except for slopes
    least_level: np.ndarray  # by stage, over all plans
    wanted: np.ndarray  # by stage: the demand stages to follow
    with_futures: np.ndarray  # those of them whose service is measured on futures
    stock_replications: int  # so many of the first also measure stock
    width: np.ndarray  # of each stage's histogram bins, for curves
    holding_price: np.ndarray  # by stage, for slopes: the cost weighs its holding cost by this
    backorder_price: np.ndarray  # and its backorders by this
    column: np.ndarray  # each stage's place among the demand stages
    # A pool is a weighted sum over demand stages. These are its weights, as a sparse row for each stage.
    pool_starts: np.ndarray
    pools: np.ndarray
    pool_weights: np.ndarray


class WeightedSums(NamedTuple):
    """Of values that each have their replication's weight in them. It is 1 unless shortages are rare."""

    total: np.ndarray
    squares: np.ndarray
    # With that weight once more, which the error of a weighted mean needs.
    weighted: np.ndarray


class Tallies(NamedTuple):
    """Weighted sums over replications. `sample.normalise` restates them as if from a plain sample.

    A *customer* is a demand stage. Tallies that the kind of sample does not ask for have no entries.
    """

    # One entry each: of all replications, and of those that measure stock.
    weights: WeightedSums
    stock_weights: WeightedSums
    # By customer, where rates are uncertain: the sums of its units' weights, and of their squares.
    unit_weights: np.ndarray
    unit_weight_squares: np.ndarray

    stock: np.ndarray  # by measure, stage and plan
    cost: WeightedSums  # by plan

    on_time: WeightedSums  # by customer and plan
    # These are for the first plan.
    delay: np.ndarray  # by customer
    delay_squares: np.ndarray
    delay_bins: np.ndarray  # by customer and bin
    pooled_on_time: WeightedSums  # by pool
    pooled_delay: WeightedSums

    # Curves, by customer, plan and bin. A *need* is the least level that would have served a unit in time.
    need_bins: np.ndarray
    # Up to a bin, these add up to the squares of each replication's share served. No surge weighs them.
    need_square_bins: np.ndarray
    # How often the units outstanding passed the level by so much, and the sum of those excesses.
    excess_bins: np.ndarray
    excess_sums: np.ndarray

    # Slopes: that of the cost, by stage.
    gradient: np.ndarray
    # The last four are no sums, and have a row for each replication. By customer: its need, with its weight.
    need: np.ndarray
    need_weight: np.ndarray
    # By slot of a customer's path: the suppliers whose shortage set that need, and its slope by their levels.
    path_stage: np.ndarray
    path_slope: np.ndarray


BY_REPLICATION = ("need", "need_weight", "path_stage", "path_slope")
