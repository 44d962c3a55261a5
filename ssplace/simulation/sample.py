"""A sample of replications: adding up its blocks' tallies, and taking the weights out of them."""

from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse

from ssplace.simulation.tallies import BY_REPLICATION, Tallies, WeightedSums


@dataclass(frozen=True)
class Sample:
    """The tallies of `count` replications, of which `stock_count` measured stock."""

    tallies: Tallies
    count: int
    stock_count: int
    # By plan and stage.
    levels: np.ndarray

    def __add__(self, other: "Sample") -> "Sample":
        return joined([deepcopy(self), other])

    def mean(self, measure: int) -> np.ndarray:
        """One of the rows of `Tallies.stock`, by plan and stage."""
        return self.tallies.stock[measure].T / self.stock_count


def joined(samples: Iterable[Sample]) -> Sample:
    """They are added into the first one's arrays as they come, so only one other is held in memory."""
    remaining = iter(samples)
    first = next(remaining)
    count = 0
    stock_count = 0
    rows: dict[str, list[np.ndarray]] = {name: [] for name in BY_REPLICATION}
    for sample in chain([first], remaining):
        count += sample.count
        stock_count += sample.stock_count
        for name, blocks in rows.items():
            blocks.append(getattr(sample.tallies, name))
        if sample is not first:
            for total, part in zip(_sums_in(first.tallies), _sums_in(sample.tallies), strict=True):
                total += part
    tallies = first.tallies._replace(**{name: np.concatenate(blocks) for name, blocks in rows.items()})  # type: ignore[arg-type]
    return Sample(tallies, count, stock_count, first.levels)


def _sums_in(tallies: Tallies) -> Iterator[np.ndarray]:
    for name, field in tallies._asdict().items():
        if isinstance(field, WeightedSums):
            yield from field
        elif name not in BY_REPLICATION:
            yield field


def normalise(sample: Sample, noise: float) -> None:
    """Restates weighted tallies, in place, as those of a plain sample, so that no reader sees a weight.

    The weights are scaled to a mean of 1, or their own noise would swamp that of the stock. `noise` is a
    replication's least variance over the squared chance of shortage.
    """
    tallies = sample.tallies
    count = sample.count
    for sums in (tallies.on_time, tallies.pooled_on_time, tallies.pooled_delay):
        _restate(sums, tallies.weights, count)
    for values in (tallies.delay, tallies.delay_squares, tallies.delay_bins):
        values *= count / tallies.weights.total

    # A sample that lacks the shortages of most weight understates their chance and, more so, its own error.
    late = np.clip(1 - tallies.on_time.total / count, 0, 1)
    least_variance = np.minimum(noise * late * late, late * (1 - late))
    least_squares = count * ((1 - late) ** 2 + least_variance)
    np.maximum(tallies.on_time.squares, least_squares, out=tallies.on_time.squares)

    # The weights of stretched batches can add up to more delays than there are replications.
    tallies.delay_bins[:] *= count / np.maximum(tallies.delay_bins.sum(axis=-1, keepdims=True), count)
    # Each customer's needs carry the weights of its own batches too.
    tallies.need_bins[:] *= count / np.maximum(tallies.need_bins.sum(axis=-1, keepdims=True), 1e-300)

    if sample.stock_count:
        _restate(tallies.cost, tallies.stock_weights, sample.stock_count)
        for values in (tallies.stock, tallies.gradient, tallies.excess_bins, tallies.excess_sums):
            values *= sample.stock_count / tallies.stock_weights.total


def normalise_units(sample: Sample, wanted: np.ndarray, pools: sparse.csr_array) -> None:
    """Scales the weights of each followed customer's units to a mean of 1, in place.

    A stage whose units are all late then has a fill rate of exactly 0. Variances stay those of the unscaled
    weights, which at any fill rate of use are a little larger. `wanted` and `pools` are by demand stage.
    """
    tallies = sample.tallies
    count = sample.count
    weights = np.where(wanted, tallies.unit_weights, count)
    scale = count / np.maximum(weights, 1e-300)

    if len(tallies.delay):
        late = count - tallies.on_time.total
        rise = late * (1 - scale[:, None])
        _move(tallies.on_time.total, tallies.on_time.squares, rise, count)
        _move(tallies.pooled_on_time.total, tallies.pooled_on_time.squares, rise[:, 0] @ pools, count)
        longer = tallies.delay * (scale - 1)
        _move(tallies.pooled_delay.total, tallies.pooled_delay.squares, longer @ pools, count)
        tallies.delay[:] *= scale
        tallies.delay_squares[:] *= scale
    if len(tallies.delay_bins):
        tallies.delay_bins[:] *= scale[:, None]

    if len(tallies.need_bins):
        # Below every need, a replication counts as 1 less its weight.
        lowest = (count - weights)[:, None, None]
        lowest_squares = (count - 2 * weights + tallies.unit_weight_squares) * wanted
        served = lowest + np.cumsum(tallies.need_bins, axis=-1)
        squares = lowest_squares[:, None, None] + np.cumsum(tallies.need_square_bins, axis=-1)
        tallies.need_bins[:] *= scale[:, None, None]
        _move(served, squares, np.cumsum(tallies.need_bins, axis=-1) - served, count)
        tallies.need_square_bins[:] = np.diff(squares, prepend=0)


def _move(total: np.ndarray, squares: np.ndarray, rise: np.ndarray, count: int) -> None:
    """Raises the sum of `count` values in place, and keeps their variance."""
    squares += rise * (2 * total + rise) / count
    total += rise


def _restate(sums: WeightedSums, weights: WeightedSums, count: int) -> None:
    """To the sum and the sum of squares of a plain sample that has the ratio's mean and its error."""
    mean = sums.total / weights.total
    deviations = np.maximum(sums.squares - 2 * mean * sums.weighted + mean * mean * weights.squares, 0)
    sums.total[:] = count * mean
    sums.squares[:] = deviations * (count / weights.total) ** 2 + count * mean * mean
