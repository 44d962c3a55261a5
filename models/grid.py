"""The discretization: which levels a table lists, and which states stand for its rows' outputs."""

from dataclasses import dataclass

import numpy as np

from ssplace.formulas.clark import Moments
from ssplace.formulas.stage import StageModel

DEFAULT_RESOLUTION = 24


@dataclass(frozen=True)
class Grid:
    """Tables have a coarse part that spans every plan, a fine part around one plan, or both."""

    coarse_states: int = 0
    coarse_levels: int = 0
    fine_states: int = 0
    # Plans that the tables hold with no rounding at all. The fine part lies around the first.
    pins: np.ndarray | None = None
    # The fine part has the levels up to `reach` steps from that plan's; `step` has an entry a stage.
    reach: int = 0
    step: np.ndarray | None = None
    # Scales the charge on rounded rows, which keeps a solver from making a profit of the rounding.
    # Infinity leaves such rows out.
    caution: float = 0.0
    # Also list the levels of end stages that only a user's own constraints could want.
    spare_levels: bool = False
    # The paper's service constraint (41), and its state of the mean alone (Appendix C).
    paper: bool = False


def spread_levels(model: StageModel, lead: Moments, floor: np.ndarray, count: int) -> np.ndarray:
    """For each lead time, `count` levels from `floor` to the far tail: all of them, where they are few.

    They crowd around the mean lead-time demand, where a level changes the delay most.
    """
    mean, variance = model.demand(lead)
    sd, tail = np.sqrt(variance), variance / np.maximum(mean, 1e-100)
    bottom, most = floor / model.pack, model.problem.constraints.max_stock[model.stage] / model.pack
    top = np.minimum(np.maximum(np.ceil(mean + 4 * sd + 3 * tail), bottom + 3), most)
    low, high = np.clip(mean - 2 * sd, bottom, top), np.clip(mean + 2.5 * sd, bottom, top)
    place = np.linspace(0, 1, count)
    packs = bottom[:, None] + (
        np.outer(low - bottom, np.clip(place / 0.2, 0, 1))
        + np.outer(high - low, np.clip((place - 0.2) / 0.6, 0, 1))
        + np.outer(top - high, np.clip((place - 0.8) / 0.2, 0, 1))
    )
    few = top - bottom < count
    packs[few] = np.minimum(bottom[few, None] + np.arange(count), top[few, None])
    # One level so high that the stage as good as never delays, for customers who can hold nothing.
    return np.column_stack([np.rint(packs + 1e-7), 2 * top + 4]) * model.pack


def representatives(
    output: Moments, cost: np.ndarray, budget: int, mean_only: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Put rows in about `budget` buckets. Returns each bucket's cheapest row, and each row's bucket.

    A state is thus a real pair that some plan reaches, so the cheapest way to it involves no rounding.
    """
    layers = 1 if mean_only or budget < 4 else 2 if budget < 128 else 3
    if len(cost) <= budget:
        # Few enough to keep apart, but for rows that differ by rounding error alone.
        budget, layers = 10**6, 1 if mean_only else 1000
    columns = max(budget // layers, 1)
    sd = np.sqrt(output.variance)
    # Customers stock against a delay's upper tail, so that orders the buckets; they are finer near zero.
    length = output.mean if mean_only else output.mean + 3 * sd
    key = _cell(_unit(length, length.min(), length.max()) ** 0.7, columns)
    if columns > len(cost):
        key = np.unique(key, return_inverse=True)[1]
    if layers > 1:
        least, most = np.full(key.max() + 1, np.inf), np.zeros(key.max() + 1)
        np.minimum.at(least, key, sd)
        np.maximum.at(most, key, sd)
        key = key * layers + _cell(_unit(sd, least[key], most[key]), layers)
    cheapest = np.full(key.max() + 1, np.inf)
    np.minimum.at(cheapest, key, cost)
    # The first of the rows that tie to within rounding, so that a change of units picks the same one.
    rows = np.flatnonzero(cost <= cheapest[key] * (1 + 1e-11))
    first = np.full(len(cheapest), len(cost))
    np.minimum.at(first, key[rows], rows)
    used = first < len(cost)
    return first[used], (np.cumsum(used) - 1)[key]


def _unit(value: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return (value - low) / (high - low + 1e-7 * high + 1e-300)


def _cell(place: np.ndarray, count: int) -> np.ndarray:
    return np.minimum((place * count).astype(np.intp), count - 1)
