"""A stage's time as the guaranteed-service model sees it, and by how much it overruns a given slack."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas.clark import Moments, later_of
from ssplace.network.chain import Chain
from ssplace.network.times import Time, parse_time

# No promise is later than the time that is passed with this chance.
_TAIL = 1e-6


class Duration(NamedTuple):
    """`fixed` plus a random time, if there is one."""

    fixed: float
    random: Time | None = None

    @property
    def is_constant(self) -> bool:
        return self.random is None

    @property
    def mean(self) -> float:
        return self.fixed + (self.random.mean if self.random else 0)

    @property
    def longest(self) -> float:
        return self.fixed + (self.random.span(_TAIL)[1] if self.random else 0)

    def overrun(self, slack: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """The mean Q and the variance R of max(T - slack, 0)."""
        time, left = self.random, slack - self.fixed
        if time is None:
            return np.maximum(-left, 0), 0.0
        if time.values:
            over = np.maximum(np.subtract.outer(time.values, np.maximum(left, 0)), 0)
            mean, square = time.probabilities @ over, time.probabilities @ over**2
        else:
            mean, square = _excess(time, np.maximum(left, 0))
        return mean + np.maximum(-left, 0), np.maximum(square - mean * mean, 0)


def _excess(time: Time, slack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the mean square of max(time - slack, 0), from the moments of the time's tail."""
    mean, square = time.mean, time.variance + time.mean**2
    if time.family == "uniform":
        low, high = time.span(0)
        start = np.clip(slack, low, high)
        tail = [(high**n - start**n) / n / (high - low) for n in (1, 2, 3)]
    elif time.family == "gamma":
        shape = mean * mean / time.variance
        tail = [
            m * special.gammaincc(shape + n, slack * shape / mean) for n, m in enumerate((1, mean, square))
        ]
    else:
        # Weighted by its own size, a lognormal is the same one, scaled.
        tail = [m * time.survival(slack / (square / mean**2) ** n) for n, m in enumerate((1, mean, square))]
    return np.maximum(tail[1] - slack * tail[0], 0), tail[2] - 2 * slack * tail[1] + slack * slack * tail[0]


def in_steps(time: float, step: float) -> int:
    return math.ceil(time / step - 1e-9)


def durations(chain: Chain, k: int, step: float, mean_times: bool) -> tuple[list[int], Duration]:
    """The steps that outside supply and each link take, and the time T that is left to the stage.

    Constant times are rounded up to whole steps. A random one on the way in makes T random too.
    """
    inbound, processing = [chain.supply[k], *(arc.time for arc in chain.inbound[k])], chain.processing[k]
    steps = [in_steps(time.mean, step) for time in inbound]
    random = [processing] if processing.variance and not mean_times else []
    fixed = 0.0 if random else step * in_steps(processing.mean, step)
    if not mean_times and any(time.variance for time in inbound):
        used = [(t, s * step) for t, s in zip(inbound, steps, strict=True) if t.mean or t is not inbound[0]]
        if len(used) == 1:
            steps, random = [0] * len(steps), [*random, used[0][0]]
        else:
            # How late the kit is, as if all its parts were due at once. Counted from `most`, it is positive.
            most = max(due for _, due in used)
            lateness = (
                Moments.of(t)._replace(mean=np.array([t.mean - due if t.variance else 0.0]))
                for t, due in used
            )
            (mean,), (variance,) = reduce(later_of, lateness)
            fixed, random = fixed - most, [*random, parse_time({"mean": most + mean, "sd": variance**0.5})]
    if len(random) > 1:
        random = [
            parse_time({"mean": sum(t.mean for t in random), "sd": sum(t.variance for t in random) ** 0.5})
        ]
    return steps, Duration(fixed, *random)
