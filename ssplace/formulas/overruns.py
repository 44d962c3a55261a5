"""A stage's time as the guaranteed-service model sees it, and by how much it overruns a given slack."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas.clark import later_of
from ssplace.formulas.moments import Moments
from ssplace.network.chain import Chain
from ssplace.network.times import Family, Time, parse_time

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
        if self.random is None:
            return self.fixed
        return self.fixed + self.random.mean

    @property
    def longest(self) -> float:
        if self.random is None:
            return self.fixed
        _, high = self.random.span(_TAIL)
        return self.fixed + high

    def overrun(self, slack: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """The mean Q and the variance R of max(T - slack, 0), for each slack."""
        left = slack - self.fixed
        certain = np.maximum(-left, 0)
        if self.random is None:
            return certain, 0.0
        mean, square = _excess(self.random, np.maximum(left, 0))
        return mean + certain, np.maximum(square - mean * mean, 0)


def in_steps(time: float, step: float) -> int:
    """The whole steps that cover a time."""
    return math.ceil(time / step - 1e-9)


def durations(chain: Chain, k: int, step: float, mean_times: bool) -> tuple[list[int], Duration]:
    """The steps that outside supply and each link take, and the time T that is left to stage k.

    Constant times are rounded up to whole steps. A random one on the way in makes T random too, unless
    `mean_times` has every time stand at its mean.
    """
    inbound = [chain.supply[k], *(arc.time for arc in chain.inbound[k])]
    steps = [in_steps(time.mean, step) for time in inbound]
    processing = chain.processing[k]
    fixed = 0.0
    random = []
    if processing.variance and not mean_times:
        random.append(processing)
    else:
        fixed = step * in_steps(processing.mean, step)

    if not mean_times and any(time.variance for time in inbound):
        used = [
            (time, count * step)
            for time, count in zip(inbound, steps, strict=True)
            if time.mean or time is not chain.supply[k]
        ]
        if len(used) == 1:
            [(only_time, _)] = used
            steps = [0] * len(steps)
            random.append(only_time)
        else:
            latest_due = max(due for _, due in used)
            fixed -= latest_due
            random.append(_kit_time(used, latest_due))

    if len(random) > 1:
        random = [_gamma(sum(time.mean for time in random), sum(time.variance for time in random))]
    return steps, Duration(fixed, *random)


def _gamma(mean: float, variance: float) -> Time:
    return parse_time({"mean": mean, "sd": variance**0.5})


def _kit_time(times_and_dues: list[tuple[Time, float]], latest_due: float) -> Time:
    """When the kit is complete, if all its parts were ordered so as to be due at `latest_due`."""
    lateness = [
        Moments(np.array([time.mean - due if time.variance else 0.0]), np.array([time.variance]))
        for time, due in times_and_dues
    ]
    (mean,), (variance,) = reduce(later_of, lateness)
    return _gamma(latest_due + mean, variance)


def _excess(time: Time, slack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the mean square of max(time - slack, 0), for slacks of 0 or more."""
    if time.values:
        over = np.maximum(np.subtract.outer(time.values, slack), 0)
        return time.probabilities @ over, time.probabilities @ over**2
    chance, mean, square = (_tail_moment(time, slack, power) for power in range(3))
    return np.maximum(mean - slack * chance, 0), square - 2 * slack * mean + slack * slack * chance


def _tail_moment(time: Time, slack: np.ndarray, power: int) -> np.ndarray:
    """E(T^power; T > slack), for a continuous time T and a power of 0, 1 or 2."""
    if time.family is Family.UNIFORM:
        low, high = time.span(0)
        start = np.clip(slack, low, high)
        return (high ** (power + 1) - start ** (power + 1)) / (power + 1) / (high - low)
    square = time.variance + time.mean**2
    whole = (1, time.mean, square)[power]
    if time.family is Family.GAMMA:
        shape = time.mean * time.mean / time.variance
        return whole * special.gammaincc(shape + power, slack * shape / time.mean)
    # Weighted by its own size, a lognormal is the same one, scaled.
    return whole * time.survival(slack / (square / time.mean**2) ** power)
