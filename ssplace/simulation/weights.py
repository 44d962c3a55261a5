"""Restating weighted tallies as those of a plain sample, so that what reads them need not know of weights."""

import numpy as np

from ssplace.simulation.tallies import Tallies


def normalise(tallies: Tallies, count: int, stock_count: int, noise: float) -> None:
    """Scale the weights to a mean of 1, in place. Else their own noise would swamp that of the stock."""
    (weight, squares), (stock_weight, stock_squares) = tallies.weights
    delay, pooled, cost, bins = tallies.delay, tallies.pooled, tallies.cost, tallies.bins
    _restate(delay[0], delay[3], delay[4], weight, squares, count)
    # A sample that lacks the shortages of most weight understates their chance and, more so, its own error.
    late = np.clip(1 - delay[0] / count, 0, 1)
    least = np.minimum(noise * late * late, late * (1 - late))
    np.maximum(delay[4], count * ((1 - late) ** 2 + least), out=delay[4])
    _restate(pooled[0], pooled[3], pooled[1], weight, squares, count)
    delay[1:3] *= count / weight
    tallies.delay_bins[:] *= count / weight
    # The weights of stretched batches can add up to more delays than there are replications.
    tallies.delay_bins[:] *= count / np.maximum(tallies.delay_bins.sum(axis=-1, keepdims=True), count)
    # Each customer's needs carry the weights of its own batches too.
    bins[0] *= count / np.maximum(bins[0].sum(axis=-1, keepdims=True), 1e-300)
    if stock_count:
        _restate(cost[0], cost[3], cost[1], stock_weight, stock_squares, stock_count)
        for sums in tallies.stock, tallies.gradient, bins[1:]:
            sums *= stock_count / stock_weight


def _restate(
    total: np.ndarray, first: np.ndarray, second: np.ndarray, weight: float, squares: float, count: int
) -> None:
    """To the sum and the sum of squares of a plain sample with the ratio's mean and its error."""
    mean = total / weight
    deviations = np.maximum(second - 2 * mean * first + mean * mean * squares, 0) * (count / weight) ** 2
    total[:], second[:] = count * mean, deviations + count * mean * mean
