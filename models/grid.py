"""The discretization: which levels a table lists, and which states stand for its rows' outputs."""

from dataclasses import dataclass

import numpy as np

from ssplace.formulas.moments import Moments
from ssplace.formulas.stage import StageModel

DEFAULT_RESOLUTION = 24


@dataclass(frozen=True)
class Spacing:
    """How a table's levels and states are spread over their ranges."""

    # Levels crowd from so many standard deviations below the mean lead-time demand to so many above it.
    crowded_below: float = 2
    crowded_above: float = 2.5
    # The shares of the levels that lie below that range, in it, and above it.
    shares: tuple[float, float, float] = (0.2, 0.6, 0.2)
    # They end this many standard deviations, and this many batches, above the mean.
    top_deviations: float = 4
    top_batches: float = 3
    # A stage with few input states gets up to this many times the levels for each.
    most_extra_levels: int = 4
    # Customers stock against a delay's upper tail, so its mean plus so many deviations orders the buckets.
    tail_deviations: float = 3
    # A power below 1 makes the buckets finer near zero.
    bucket_power: float = 0.7
    # From these budgets of states on, each bucket is cut in two, and in three, by the standard deviation.
    layers_from: tuple[int, int] = (4, 128)


@dataclass(frozen=True)
class Grid:
    """Tables have a coarse part that spans every plan, a fine part around one plan, or both."""

    coarse_states: int = 0
    coarse_levels: int = 0
    fine_states: int = 0
    # Plans that the tables hold with no rounding at all, as [plan, stage]. The fine part is around the first.
    pins: np.ndarray | None = None
    # The fine part has the levels up to `reach` steps from that plan's; `step` has an entry a stage.
    reach: int = 0
    step: np.ndarray | None = None
    # Scales the charge on rounded rows, which keeps a solver from making a profit of the rounding.
    # Infinity leaves such rows out.
    caution: float = 0.0
    # Also list the levels of end stages that only a user's own constraints could want.
    spare_levels: bool = False
    # The paper's own formulas, and its state of the mean alone (Appendix C).
    paper: bool = False
    spacing: Spacing = Spacing()

    def window(self, stage: int) -> np.ndarray:
        """The stage's levels in the fine part, in rising order. Empty if there is no fine part."""
        if not self.fine_states or self.pins is None or self.step is None:
            return np.zeros(0)
        return self.pins[0, stage] + self.step[stage] * np.arange(-self.reach, self.reach + 1)

    def spread_levels(self, model: StageModel, lead: Moments, floor: np.ndarray) -> np.ndarray:
        """The coarse part's levels from `floor` to the far tail, as [lead time, level].

        They crowd around the mean lead-time demand, where a level changes the delay most.
        """
        spacing = self.spacing
        count = self.coarse_levels * int(
            np.clip(self.coarse_states // len(floor), 1, spacing.most_extra_levels)
        )
        mean, variance = model.demand(lead)
        sd = np.sqrt(variance)
        batch = variance / np.maximum(mean, 1e-100)

        bottom = floor / model.pack
        top = np.ceil(mean + spacing.top_deviations * sd + spacing.top_batches * batch)
        top = np.maximum(top, bottom + spacing.top_batches)
        top = np.minimum(top, model.problem.constraints.max_stock[model.stage] / model.pack)
        low = np.clip(mean - spacing.crowded_below * sd, bottom, top)
        high = np.clip(mean + spacing.crowded_above * sd, bottom, top)

        place = np.linspace(0, 1, count)
        below, within, above = spacing.shares
        packs = bottom[:, None] + (
            np.outer(low - bottom, np.clip(place / below, 0, 1))
            + np.outer(high - low, np.clip((place - below) / within, 0, 1))
            + np.outer(top - high, np.clip((place - (below + within)) / above, 0, 1))
        )
        all_fit = top - bottom < count
        packs[all_fit] = np.minimum(bottom[all_fit, None] + np.arange(count), top[all_fit, None])
        # One level so high that the stage as good as never delays, for customers who can hold nothing.
        ample = 2 * top + 4
        return np.column_stack([np.rint(packs + 1e-7), ample]) * model.pack

    def representatives(self, output: Moments, cost: np.ndarray, budget: int) -> np.ndarray:
        """Put rows in about `budget` buckets, and return for each row the cheapest row of its bucket.

        A state is thus a real pair that some plan reaches, so the cheapest way to it involves no rounding.
        """
        bucket = self._buckets(output, budget)
        cheapest = np.full(bucket.max() + 1, np.inf)
        np.minimum.at(cheapest, bucket, cost)
        # The first of the rows that tie to within rounding, so that a change of units picks the same one.
        tied = np.flatnonzero(cost <= cheapest[bucket] * (1 + 1e-11))
        first = np.full(len(cheapest), len(cost))
        np.minimum.at(first, bucket[tied], tied)
        return first[bucket]

    def _buckets(self, output: Moments, budget: int) -> np.ndarray:
        """Each row's bucket: a column by its delay's length, and a layer by its spread in that column."""
        spacing = self.spacing
        rows = len(output.mean)
        layers = 1 + sum(budget >= start for start in spacing.layers_from)
        if rows <= budget:
            # Few enough to keep apart, but for rows that differ by rounding error alone.
            budget = 10**6
            layers = 1000
        sd = np.sqrt(output.variance)
        length = output.mean + spacing.tail_deviations * sd
        if self.paper:
            layers = 1
            length = output.mean

        columns = max(budget // layers, 1)
        column = _cell(_place(length, length.min(), length.max()) ** spacing.bucket_power, columns)
        if columns > rows:
            _, column = np.unique(column, return_inverse=True)
        if layers == 1:
            return column
        least = np.full(column.max() + 1, np.inf)
        most = np.zeros(column.max() + 1)
        np.minimum.at(least, column, sd)
        np.maximum.at(most, column, sd)
        return column * layers + _cell(_place(sd, least[column], most[column]), layers)


def _place(value: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """From 0 at `low` to just under 1 at `high`. A range of rounding errors stays near 0."""
    return (value - low) / (high - low + 1e-7 * high + 1e-300)


def _cell(place: np.ndarray, count: int) -> np.ndarray:
    return np.minimum((place * count).astype(np.intp), count - 1)
