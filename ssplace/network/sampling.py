"""Drawing many times at once, with one call to NumPy for each family."""

from collections.abc import Sequence

import numpy as np

from ssplace.network.times import Family, Time

# Keeps a uniform draw below 1 after a whole number is added to it.
_JUST_BELOW_ONE = 1 - 1e-10


def draw_time(time: Time, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` independent draws of one time."""
    return TimeSampler([time], [0]).draw(count, rng)[0]


class TimeSampler:
    """Draws the times at `slots`, and leaves the others at their means."""

    def __init__(self, times: Sequence[Time], slots: Sequence[int]) -> None:
        # Columns, with a row for each time.
        self.mean = np.array([[time.mean] for time in times], float)
        self.variance = np.array([[time.variance] for time in times], float)

        self.slots: dict[Family, list[int]] = {family: [] for family in Family}
        for slot in slots:
            if times[slot].variance:
                self.slots[times[slot].family].append(slot)

        # All discrete times in one list, where the i-th has its cumulative chances between i and i + 1.
        values: list[float] = []
        starts: list[float] = []
        for i, slot in enumerate(self.slots[Family.DISCRETE]):
            values.extend(times[slot].values)
            starts.extend(i + np.cumsum([0, *times[slot].probabilities[:-1]]))
        self.values = np.array(values, float)
        self.starts = np.array(starts, float)

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """`size` draws of every time, as an array of shape (times, size)."""
        drawn = np.repeat(self.mean, size, axis=1)
        for family, draw in (
            (Family.GAMMA, self._gamma),
            (Family.LOGNORMAL, self._lognormal),
            (Family.UNIFORM, self._uniform),
            (Family.DISCRETE, self._discrete),
        ):
            slots = self.slots[family]
            if slots:
                drawn[slots] = draw(slots, (len(slots), size), rng)
        return np.maximum(drawn, 0, out=drawn)

    def _gamma(self, slots: list[int], shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        scale = self.variance[slots] / self.mean[slots]
        return scale * rng.standard_gamma(self.mean[slots] / scale, shape)

    def _lognormal(self, slots: list[int], shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        log_variance = np.log1p(self.variance[slots] / self.mean[slots] ** 2)
        factor = np.exp(np.sqrt(log_variance) * rng.standard_normal(shape) - log_variance / 2)
        return self.mean[slots] * factor

    def _uniform(self, slots: list[int], shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        width = np.sqrt(12 * self.variance[slots])
        return self.mean[slots] + width * (rng.random(shape) - 0.5)

    def _discrete(self, slots: list[int], shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        places = np.arange(len(slots))[:, None] + rng.random(shape) * _JUST_BELOW_ONE
        return self.values[np.searchsorted(self.starts, places, "right") - 1]
