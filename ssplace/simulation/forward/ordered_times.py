"""Random times under which no order overtakes another, as the model assumes.

Independent draws would overtake, and holding the fast ones back would lengthen the mean. So the time is a
process that has the stated distribution at every instant, and never falls faster than the clock runs.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ssplace.network.sampling import draw_time
from ssplace.network.times import Family, Time
from ssplace.simulation.forward.tuning import REPLAY_TUNING, ReplayTuning

# The chance that is left out at each end of a time's distribution.
_TAIL = 1e-7
# The shortest time that the cells tell from 0, as a share of the mean.
_NEAR_ZERO = 1e-6
# Edges that are nearer than this share of the whole range count as one.
_SAME_EDGE = 1e-9


class _Slices(NamedTuple):
    """A density cut into level slices: their ends, and their shares of the whole."""

    low: np.ndarray
    high: np.ndarray
    share: np.ndarray


def arrivals(
    time: Time, sent: np.ndarray, horizon: float, key: tuple[int, ...], tuning: ReplayTuning = REPLAY_TUNING
) -> np.ndarray:
    """When what is `sent`, in order and before the `horizon`, arrives. The `key` fixes the process."""
    if time.family == Family.CONSTANT or not len(sent):
        return sent + time.mean
    rng = np.random.default_rng(key)
    shortest_cycle = horizon / tuning.most_cycles
    if time.values:
        hold = max(tuning.hold * time.sd, shortest_cycle)
        return _held_arrivals(time, hold, sent, horizon, rng)
    return _sliding_arrivals(_slices(time, tuning.density_cells), shortest_cycle, sent, horizon, rng)


def _held_arrivals(
    time: Time, hold: float, sent: np.ndarray, horizon: float, rng: np.random.Generator
) -> np.ndarray:
    """A discrete time cannot slide, so it holds each value for long."""
    drawn = draw_time(time, int(horizon / hold) + 2, rng)
    cycle = (sent / hold + rng.random()).astype(int)
    # The few orders that would overtake swap arrivals with those before them, which keeps the mean.
    return np.sort(sent + drawn[cycle])


def _sliding_arrivals(
    slices: _Slices, shortest_cycle: float, sent: np.ndarray, horizon: float, rng: np.random.Generator
) -> np.ndarray:
    """In each cycle the time slides down one slice of its density, so what is sent then arrives together."""
    width = slices.high - slices.low
    length = np.maximum(width, shortest_cycle)
    frequency = slices.share / length

    # The span starts somewhere within a cycle, which is more likely to be a long one.
    slice_of_cycle = rng.choice(len(length), 1, p=slices.share)
    start = -rng.random() * length[slice_of_cycle[0]]
    expected_cycles = int(horizon * frequency.sum()) + 2
    while start + length[slice_of_cycle].sum() <= horizon:
        further = rng.choice(len(length), expected_cycles, p=frequency / frequency.sum())
        slice_of_cycle = np.append(slice_of_cycle, further)

    ends = start + np.cumsum(length[slice_of_cycle])
    cycle = np.searchsorted(ends, sent, side="right")
    own = slice_of_cycle[cycle]
    taken = slices.low[own] + width[own] * (ends[cycle] - sent) / length[own]
    return np.maximum.accumulate(sent + taken)


@lru_cache(maxsize=1024)
def _slices(time: Time, cells: int) -> _Slices:
    """Every slice holds the mode, so the step from the bottom of one to the top of the next is upward."""
    least, most = time.span(_TAIL)
    even = np.linspace(least, most, cells)
    narrowing = np.geomspace(max(least, _NEAR_ZERO * time.mean), most, cells)[1:-1]
    edges = np.unique(np.concatenate([even, narrowing]))
    edges = edges[np.append(True, np.diff(edges) > _SAME_EDGE * (most - least))]

    density = -np.diff(time.survival(edges)) / np.diff(edges)
    tallest_first = np.argsort(-density)
    low = np.minimum.accumulate(edges[tallest_first])
    high = np.maximum.accumulate(edges[tallest_first + 1])
    thickness = np.maximum(-np.diff(density[tallest_first], append=0), 0)
    area = thickness * (high - low)
    return _Slices(low, high, area / area.sum())
