"""A random time as a mixture of a few cases, each known by three moments.

One fit would blur a time with two distant values, and give a tail to a time that has none. Each case is later
taken to be a gamma, moved to the right as far as its third moment asks.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas.gamma import gamma_excess
from ssplace.formulas.moments import Moments, Skewed
from ssplace.network.times import Family, Time

# A uniform time is cut at these shares of its range, and a lognormal one at these normal scores. The slices
# are thinner towards the long end, where stock runs out.
_UNIFORM_EDGES = np.array([0, 0.4, 0.7, 0.9, 1])
_LOGNORMAL_EDGES = np.array([-np.inf, 0, 1, 2, np.inf])
# Up to this coefficient of variation, three moments describe a lognormal well enough.
_MILD_LOGNORMAL = 0.45
# A time with more values than this is first cut in as many runs of equal length.
_MOST_VALUES = 32


class Cases(NamedTuple):
    """Each case's chance, and its mean, variance and third central moment. The first axis is the case."""

    chance: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    third: np.ndarray

    @classmethod
    def one(cls, mean: float, variance: float, third: float) -> "Cases":
        return cls(*np.array([[1.0], [mean], [variance], [third]]))

    @classmethod
    def gamma(cls, time: Moments) -> "Cases":
        """The paper's fit: one gamma for each pair of moments, as [1, pair]."""
        mean = time.mean[None]
        variance = time.variance[None]
        return cls(np.ones(mean.shape), mean, variance, 2 * variance**2 / np.maximum(mean, 1e-100))

    @classmethod
    def uniform(cls, middle: float, width: float) -> "Cases":
        share = np.diff(_UNIFORM_EDGES)
        mean = middle + width * (_UNIFORM_EDGES[:-1] + share / 2 - 0.5)
        return cls(share, mean, (width * share) ** 2 / 12, np.zeros(len(share)))

    @classmethod
    def of(cls, time: Time) -> "Cases":
        if not time.variance:
            return cls.one(time.mean, 0, 0)
        if time.values:
            none = np.zeros(len(time.values))
            values = cls(np.array(time.probabilities), np.array(time.values), none, none)
            return values.grouped(np.arange(len(none)) * min(len(none), _MOST_VALUES) // len(none))
        if time.family is Family.UNIFORM:
            return cls.uniform(time.mean, np.sqrt(12 * time.variance))
        if time.family is Family.LOGNORMAL:
            return _lognormal(time)
        return cls.one(time.mean, time.variance, 2 * time.variance**2 / time.mean)

    @property
    def moments(self) -> Moments:
        return Moments(self.mean, self.variance)

    @property
    def is_random(self) -> np.ndarray:
        return (self.variance > 1e-14 * self.mean**2) & (self.mean > 1e-100)

    def gammas(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The origin, shape and scale of the chosen cases, which must be random.

        A case that is less skewed than a gamma from 0 gets that gamma.
        """
        mean = self.mean[chosen]
        variance = self.variance[chosen]
        scale = np.maximum(self.third[chosen] / variance / 2, variance / mean)
        shape = variance / scale**2
        origin = mean - shape * scale
        return origin * (origin > 1e-9 * mean), shape, scale

    def above(self, limit: np.ndarray | float) -> "Cases":
        """In each case, the chance that the time passes the limit, and the moments of the excess then."""
        passes = self.mean > limit
        excess = Cases(
            passes * 1.0, passes * (self.mean - limit), passes * self.variance, passes * self.third
        )
        random = self.is_random & (limit > 0)
        if random.any():
            origin, shape, scale = self.gammas(random)
            point = (np.broadcast_to(limit, random.shape)[random] - origin) / scale
            chance, mean, variance, third = gamma_excess(shape, point)
            excess.chance[random] = chance
            excess.mean[random] = mean * scale
            excess.variance[random] = variance * scale**2
            excess.third[random] = third * scale**3
        return excess

    def below(self, limit: float, above: "Cases") -> "Cases":
        """In each case, the chance that the time keeps the limit, and two moments of what is left then."""
        chance = 1 - above.chance
        divisor = np.maximum(chance, 1e-9)
        gap = limit - self.mean
        mean = np.clip((gap + above.chance * above.mean) / divisor, 0, limit)
        square = (self.variance + gap**2 - above.chance * (above.variance + above.mean**2)) / divisor
        return Cases(chance, mean, np.clip(square - mean**2, 0, mean * (limit - mean)), np.zeros(mean.shape))

    def as_column(self) -> "Cases":
        """With a second axis, to go with any number of lead times."""
        return Cases(*(part[:, None] for part in self))

    def plus(self, other: "Cases") -> "Cases":
        """The sum with an independent time: a case for each pair of cases."""
        chance = self.chance[:, None] * other.chance
        sums = [mine[:, None] + theirs for mine, theirs in zip(self[1:], other[1:], strict=True)]
        pairs = len(self.chance) * len(other.chance)
        return Cases(*(part.reshape(pairs, *part.shape[2:]) for part in (chance, *sums)))

    def grouped(self, group: np.ndarray) -> "Cases":
        """With the cases of each group joined in one. Groups count from 0, and arrays have one axis."""
        chance = np.bincount(group, self.chance)
        weight = self.chance / chance[group]
        mean = np.bincount(group, weight * self.mean)
        gap = self.mean - mean[group]
        variance = np.bincount(group, weight * (self.variance + gap**2))
        third = np.bincount(group, weight * (self.third + 3 * self.variance * gap + gap**3))
        return Cases(chance, mean, variance, third)

    def whole(self) -> Skewed:
        """The moments of the whole time."""
        _, mean, variance, third = self
        if len(mean) > 1:
            _, mean, variance, third = self.grouped(np.zeros(len(mean), np.intp))
        return Skewed(mean[0], variance[0], third[0])

    def thinned(self, blur: float, most: int) -> "Cases":
        """At most this many cases, with neighbours also joined where noise of variance `blur` hides the gap.

        The pair whose joining loses the least variance goes first, as in Ward's clustering.
        """
        if len(self.chance) == 1:
            return self
        order = np.argsort(self.mean, kind="stable")
        cases = Cases(*(part[order] for part in self))
        while len(cases.chance) > 1:
            left = cases.chance[:-1]
            right = cases.chance[1:]
            gap = np.diff(cases.mean)
            loss = left * right / (left + right) * gap**2
            is_hidden = gap**2 <= 4 * (blur + np.minimum(cases.variance[:-1], cases.variance[1:]))
            if is_hidden.any():
                loss[~is_hidden] = np.inf
            elif len(cases.chance) <= most:
                break
            # The first of those that tie to within rounding, so that a change of units picks the same pair.
            pair = np.argmax(loss <= loss.min() * (1 + 1e-9))
            place = np.arange(len(cases.chance))
            cases = cases.grouped(place - (place > pair))
        return cases


def _lognormal(time: Time) -> Cases:
    cv = time.sd / time.mean
    if cv <= _MILD_LOGNORMAL:
        return Cases.one(time.mean, time.variance, (3 * cv + cv**3) * time.sd**3)
    growth = 1 + cv**2
    spread = np.sqrt(np.log(growth))
    # Weighted by a power of its size, a lognormal is the same one, scaled.
    chance, first, second, third = (
        time.mean**n * growth ** (n * (n - 1) / 2) * np.diff(special.ndtr(_LOGNORMAL_EDGES - n * spread))
        for n in range(4)
    )
    mean = first / chance
    variance = second / chance - mean**2
    return Cases(chance, mean, variance, third / chance - 3 * mean * variance - mean**3)
