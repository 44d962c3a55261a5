"""Random times under which no order overtakes another, as the model assumes.

Independent draws would overtake, and holding the fast ones back would lengthen the mean. So the time is a
process that has the stated distribution at every instant, and never falls faster than the clock runs.
"""

from functools import lru_cache

import numpy as np

from ssplace.fitting.tuning import TUNING
from ssplace.network.times import Time

_CELLS = 400


def arrivals(time: Time, sent: np.ndarray, horizon: float, key: tuple[int, ...]) -> np.ndarray:
    """When what is `sent`, in order and before the `horizon`, arrives. The `key` fixes the process."""
    if time.family == "constant" or not len(sent):
        return sent + time.mean
    rng = np.random.default_rng(key)
    shortest = horizon / TUNING.most_cycles
    if time.values:
        # A discrete time cannot slide, so it holds each value for long. The few orders that would overtake
        # swap arrivals with those before them, which keeps the mean.
        hold = max(TUNING.hold * time.sd, shortest)
        time.sample(rng, drawn := np.empty(int(horizon / hold) + 2))
        return np.sort(sent + drawn[(sent / hold + rng.random()).astype(int)])
    # In each cycle the time slides down one slice of its density: what is sent then arrives together.
    low, high, share = _slices(time)
    length = np.maximum(high - low, shortest)
    often = share / length
    picks = [rng.choice(len(share), 1, p=share)]
    start = -rng.random() * length[picks[0][0]]
    while start + length[np.concatenate(picks)].sum() <= horizon:
        picks.append(rng.choice(len(share), int(horizon * often.sum()) + 2, p=often / often.sum()))
    cycles = np.concatenate(picks)
    ends = start + np.cumsum(length[cycles])
    during = np.searchsorted(ends, sent, side="right")
    own = cycles[during]
    taken = low[own] + (high - low)[own] * (ends[during] - sent) / length[own]
    return np.maximum.accumulate(sent + taken)


@lru_cache(maxsize=1024)
def _slices(time: Time) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The density cut into level slices: their ends, and their shares of the whole.

    Every slice holds the mode, so the step from the bottom of one to the top of the next is upward.
    """
    least, most = time.span(1e-7)
    near = np.geomspace(max(least, 1e-6 * time.mean), most, _CELLS)[1:-1]
    edges = np.unique(np.concatenate([np.linspace(least, most, _CELLS), near]))
    edges = edges[np.append(True, np.diff(edges) > 1e-9 * (most - least))]
    density = -np.diff(time.survival(edges)) / np.diff(edges)
    tallest = np.argsort(-density)
    low, high = np.minimum.accumulate(edges[tallest]), np.maximum.accumulate(edges[tallest + 1])
    share = np.maximum(-np.diff(density[tallest], append=0), 0) * (high - low)
    return low, high, share / share.sum()
