"""The wait for a kit (36): the later of two arrivals, each of which a shortage may hold up."""

from typing import NamedTuple

import numpy as np

from ssplace.formulas.hurdle import Hurdle, fit_hurdle
from ssplace.formulas.later import later_moments
from ssplace.formulas.moments import Moments, Skewed
from ssplace.formulas.together import Change, together

# A delay below this share of the time that it is added to is rounding error.
_ROUNDING = 1e-13


class Arrival(NamedTuple):
    """What the network's structure says of the arrival of a part, or of several, whatever the plan.

    The fields hold numbers, or arrays for several arrivals at once.
    """

    # The time that it takes if no supplier is short.
    prompt: Skewed
    # The skewness of the lateness that causes a shortage, and its variance for each unit of time covered.
    skew: np.ndarray | float
    noise: np.ndarray | float
    # The part of that lateness's variance that comes from the supplier's own times, and so is never shared.
    private: np.ndarray | float

    def delay_in(self, time: Moments) -> Hurdle:
        """What shortages add, in an arrival with these moments."""
        mean = time.mean - self.prompt.mean
        variance = time.variance - self.prompt.variance
        delay = fit_hurdle(Moments(mean * (mean > _ROUNDING * self.prompt.mean), variance), self.skew)
        # A long and steady delay of one part can hide some of the spread of another's transit.
        return delay._replace(variance=delay.variance + np.minimum(variance, 0))

    def held_up(self, delay: Hurdle) -> Skewed:
        """The time that it takes, given that there is a delay."""
        prompt = self.prompt
        variance = np.maximum(prompt.variance + delay.variance, 0)
        unhidden = np.minimum(variance / (prompt.variance + 1e-100), 1)
        return Skewed(prompt.mean + delay.mean, variance, prompt.third * unhidden**2 + delay.third)


class Fold(NamedTuple):
    """Two arrivals that a stage waits for."""

    first: Arrival
    second: Arrival
    # The later of them, if no supplier is short.
    prompt: Moments
    # That of their lateness, if their stocks cover equally long times.
    correlation: np.ndarray | float

    def later_of(self, a: Moments, b: Moments) -> Moments:
        """The moments of the later arrival, from those of the two. All are broadcast together."""
        a_delay = self.first.delay_in(a)
        b_delay = self.second.delay_in(b)
        both = together(a_delay.chance, b_delay.chance, self._correlation(a_delay, b_delay))
        a_worse = _changed(a_delay, both.first)
        b_worse = _changed(b_delay, both.second)

        # By inclusion and exclusion: where both are held up, that replaces each being held up alone.
        terms = (
            (1 - a_delay.chance - b_delay.chance + both.chance, self.prompt),
            (a_delay.chance, _held_up_alone(self.first, a_delay, self.second)),
            (b_delay.chance, _held_up_alone(self.second, b_delay, self.first)),
            (-both.chance, _held_up_alone(self.first, a_worse, self.second)),
            (-both.chance, _held_up_alone(self.second, b_worse, self.first)),
            (both.chance, self._both_held_up(a_worse, b_worse, both.correlation)),
        )
        mean = sum(weight * time.mean for weight, time in terms)
        variance = sum(weight * (time.variance + (time.mean - mean) ** 2) for weight, time in terms)
        return Moments(np.maximum(mean, np.maximum(a.mean, b.mean)), np.maximum(variance, 0))

    def _correlation(self, a: Hurdle, b: Hurdle) -> np.ndarray:
        """Both stocks look back from one moment, so they share the noise of the shorter time covered."""
        a_open = np.maximum(a.latent_variance - self.first.private, 0)
        b_open = np.maximum(b.latent_variance - self.second.private, 0)
        a_covers = a_open * self.second.noise + 1e-200
        b_covers = b_open * self.first.noise + 1e-200
        overlap = np.minimum(a_covers, b_covers) / np.maximum(a_covers, b_covers)
        shares = a_open / (a.latent_variance + 1e-200) * (b_open / (b.latent_variance + 1e-200))
        return self.correlation * np.sqrt(overlap * shares)

    def _both_held_up(self, a_delay: Hurdle, b_delay: Hurdle, correlation: np.ndarray) -> Moments:
        a = self.first.held_up(a_delay)
        b = self.second.held_up(b_delay)
        # Transit times are independent, and so dilute the correlation.
        covariance = correlation * np.sqrt(np.maximum(a_delay.variance, 0) * np.maximum(b_delay.variance, 0))
        correlation = np.minimum(covariance / (np.sqrt(a.variance * b.variance) + 1e-200), 1)
        # What both have in common has no say in which is later, and neither has its skewness.
        own = np.sqrt(1 - correlation)
        a = a._replace(third=a.third * own)
        b = b._replace(third=b.third * own)
        return Moments(*later_moments(a, b, correlation))


def _changed(delay: Hurdle, change: Change) -> Hurdle:
    variance = np.maximum(delay.variance, 0)
    return delay._replace(
        mean=delay.mean + change.shift * np.sqrt(variance),
        variance=delay.variance + variance * (change.variance_ratio - 1),
        third=delay.third * change.variance_ratio * np.sqrt(change.variance_ratio),
    )


def _held_up_alone(own: Arrival, delay: Hurdle, other: Arrival) -> Moments:
    """The later arrival, if only `own` is held up."""
    late = own.held_up(delay)
    kit = Moments(late.mean, late.variance)
    may_be_first = (own.prompt.variance + other.prompt.variance > 0) | (own.prompt.mean < other.prompt.mean)
    if not np.any(may_be_first):
        return kit
    return Moments(*later_moments(late, other.prompt, 0.0)).where(may_be_first, kit)
