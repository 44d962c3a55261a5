"""The order in which a stage's inputs are joined, two at a time.

Two numbers cannot tell that a kit already holds a part's twin. So the inputs that are most alike are joined
first, as in clustering by average linkage. Inputs are numbered from 0, and each join takes the next number.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssplace.formulas import clark
from ssplace.formulas.kits import Arrival, Fold
from ssplace.formulas.later import later_moments
from ssplace.formulas.moments import Moments, Skewed
from ssplace.formulas.noise import Noise, correlations, latest

# Among pairs that are equally alike, smaller ones go first. That keeps the chain of joins short.
_PER_INPUT = 1e-6
# Keeps the ratios of an input with no noise finite.
_TINY = 1e-60


class Join(NamedTuple):
    first: int
    second: int
    # None under the paper's formulas.
    fold: Fold | None


class Pairing(NamedTuple):
    joins: list[Join]
    kit: Arrival
    noise: Noise


def later_of(fold: Fold | None, a: Moments, b: Moments) -> Moments:
    """The later of a join's two arrivals, by its fold or else by Clark's formula."""
    if fold is None:
        return clark.later_of(a, b)
    return fold.later_of(a, b)


def in_turn(inputs: int) -> list[Join]:
    """The paper's order: each input is joined to all those before it."""
    so_far = [0, *range(inputs, 2 * inputs - 2)]
    return [Join(kit, part, None) for kit, part in zip(so_far, range(1, inputs), strict=False)]


def most_alike_first(times: Sequence[Skewed], noises: Sequence[Noise]) -> Pairing:
    """The joins of inputs that have these transit times, from suppliers with this noise."""
    groups = [_Group.of(place, *both) for place, both in enumerate(zip(times, noises, strict=True))]
    if len(groups) == 1:
        return Pairing([], groups[0].arrival, noises[0])

    scores = _Scores(correlations(noises))
    joins = []
    for number in range(len(groups), 2 * len(groups) - 1):
        a, b = scores.most_alike()
        first = groups[a]
        second = groups[b]
        correlation = scores.correlation(a, b)
        groups[a] = first.joined(second, number, correlation, narrowing=scores.merge(a, b))
        prompt = groups[a].arrival.prompt
        fold = Fold(
            first=first.arrival,
            second=second.arrival,
            prompt=Moments(prompt.mean, prompt.variance),
            correlation=correlation / first.most_shared_with(second),
        )
        joins.append(Join(first.number, second.number, fold))

    kit = groups[a].arrival
    noise = latest(noises, scores.weights[a], float(kit.skew), scores.covariance[a, a], scores.explained(a))
    return Pairing(joins, kit, noise)


class _Group(NamedTuple):
    """Inputs that have been joined, with the lateness of the latest of them."""

    number: int
    arrival: Arrival
    variance: float
    window: float
    # The share of the variance that is not private.
    open_share: float

    @classmethod
    def of(cls, number: int, time: Skewed, noise: Noise) -> "_Group":
        arrival = Arrival(time, noise.skew, noise.per_time, noise.private)
        variance = noise.variance + _TINY
        return cls(number, arrival, variance, noise.window + _TINY, 1 - noise.private / variance)

    @property
    def total_noise(self) -> np.ndarray | float:
        """The variance for each unit of the window, with its private part."""
        return self.arrival.noise + self.arrival.private / self.window

    def most_shared_with(self, other: "_Group") -> float:
        """The correlation that their windows and private noise allow. A fold works this out for each plan."""
        shorter, longer = sorted([self.window, other.window])
        return math.sqrt(shorter / longer * self.open_share * other.open_share) + _TINY

    def joined(self, other: "_Group", number: int, correlation: float, narrowing: float) -> "_Group":
        a = self.arrival
        b = other.arrival
        variance, added_skew = _later_of_normals(self.variance, other.variance, correlation)
        arrival = Arrival(
            prompt=_later_prompt(a.prompt, b.prompt),
            skew=(a.skew + b.skew) / 2 + added_skew,
            noise=narrowing * (self.total_noise + other.total_noise) / 2,
            # The moments of a maximum do not tell how much of it is private, so the structure alone decides.
            private=0.0,
        )
        window = (self.window + other.window) / 2
        return _Group(number, arrival, variance, window, open_share=1.0)


class _Scores:
    """The latest standard score in each group, which stands in the place of the group's first input.

    Scores are taken to be normal, and each half of a group to be the later one half of the time.
    """

    def __init__(self, correlations: np.ndarray) -> None:
        self.of_inputs = correlations
        self.covariance = correlations.copy()
        self.likeness = correlations.copy()
        np.fill_diagonal(self.likeness, -np.inf)
        self.size = np.ones(len(correlations))
        # As [group, input]: the chance that the input is the group's latest.
        self.weights = np.eye(len(correlations))

    def most_alike(self) -> tuple[int, int]:
        merit = self.likeness - _PER_INPUT * np.add.outer(self.size, self.size)
        # The first of those that tie to within rounding, so that a change of units picks the same pair.
        return divmod(int(np.argmax(merit >= merit.max() - 1e-9)), len(merit))

    def correlation(self, a: int, b: int) -> float:
        covariance = self.covariance
        return min(covariance[a, b] / math.sqrt(covariance[a, a] * covariance[b, b]), 1)

    def explained(self, a: int) -> float:
        """The variance of the weighted sum of a group's scores."""
        return float(self.weights[a] @ self.of_inputs @ self.weights[a])

    def merge(self, a: int, b: int) -> float:
        """Put group b into group a, by Clark's formulas. Returns its variance over the mean of theirs."""
        covariance = self.covariance
        before = (covariance[a, a] + covariance[b, b]) / 2
        after = before - max(before - covariance[a, b], 0) / np.pi
        for matrix in (covariance, self.likeness):
            matrix[a] = matrix[:, a] = (matrix[a] + matrix[b]) / 2
        covariance[a, a] = after
        self.likeness[b] = self.likeness[:, b] = -np.inf
        self.weights[a] = (self.weights[a] + self.weights[b]) / 2
        self.size[a] += self.size[b]
        return after / before


def _later_of_normals(a_variance: float, b_variance: float, correlation: float) -> tuple[float, float]:
    """The variance and the skewness of the larger of two normals with one mean."""
    apart = max(a_variance + b_variance - 2 * correlation * math.sqrt(a_variance * b_variance), 0)
    variance = (a_variance + b_variance) / 2 - apart / (2 * math.pi)
    # Twins differ by rounding error alone.
    unevenness = (a_variance - b_variance) ** 2 / (apart + 1e-12 * variance) ** 2
    third = apart**1.5 * (4 / math.pi - 1 + 3 * unevenness) / math.sqrt(32 * math.pi)
    return variance, third / variance**1.5


def _later_prompt(a: Skewed, b: Skewed) -> Skewed:
    if not a.variance and not b.variance:
        return max(a, b)
    return Skewed(*later_moments(a, b, 0.0, count=3))
