"""Drawing many times at once, with one call to NumPy for each family."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ssplace.network.times import Time


class TimeSampler:
    """Draws the times at `slots`, and leaves the others at their means."""

    def __init__(self, times: Sequence["Time"], slots: Sequence[int]) -> None:
        self.mean, self.variance = np.array([(time.mean, time.variance) for time in times], float).T[
            ..., None
        ]
        self.gamma, self.lognormal, self.uniform, self.discrete = (
            [slot for slot in slots if times[slot].family == family and times[slot].variance]
            for family in ("gamma", "lognormal", "uniform", "discrete")
        )
        # All discrete times in one list, where the i-th has its cumulative chances between i and i + 1.
        listed = [times[slot] for slot in self.discrete]
        self.values = np.array([value for time in listed for value in time.values], float)
        starts = (i + np.cumsum([0, *time.probabilities[:-1]]) for i, time in enumerate(listed))
        self.starts = np.concatenate([[], *starts])

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """By time and replication."""
        drawn = np.repeat(self.mean, size, axis=1)
        if slots := self.gamma:
            scale = self.variance[slots] / self.mean[slots]
            drawn[slots] = scale * rng.standard_gamma(self.mean[slots] / scale, (len(slots), size))
        if slots := self.lognormal:
            square = np.log1p(self.variance[slots] / self.mean[slots] ** 2)
            drawn[slots] *= np.exp(np.sqrt(square) * rng.standard_normal((len(slots), size)) - square / 2)
        if slots := self.uniform:
            drawn[slots] += np.sqrt(12 * self.variance[slots]) * (rng.random((len(slots), size)) - 0.5)
        if slots := self.discrete:
            places = np.arange(len(slots))[:, None] + rng.random((len(slots), size)) * (1 - 1e-10)
            drawn[slots] = self.values[np.searchsorted(self.starts, places, "right") - 1]
        return np.maximum(drawn, 0, out=drawn)
