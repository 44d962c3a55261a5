"""An uncertain rate in the two-moment formulas. None of this is in the paper.

Demand at f times the rate during a time T is demand at the stated rate during f T. So the factor f stretches
each case of the lead time, and the other formulas stay as they are. Delays are always those that a *unit*
finds, and units meet high factors more often than moments in time do.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas.cases import Cases
from ssplace.formulas.hurdle import Hurdle
from ssplace.formulas.moments import Moments, Skewed

# Chances are kept this far inside their range.
_MARGIN = 1e-12
_TINY = 1e-200


class Exposure(NamedTuple):
    """What the network's structure says of the factor on one stage's demand, whatever the plan."""

    variance: float
    third: float
    # Its covariance with the factor of the stage's own outside demand.
    with_outside: float
    # Its correlation with the lateness of the stage's kit, less the part from its supplier's own times.
    with_lateness: float = 0.0

    @property
    def factor(self) -> Skewed:
        """The factor at a random moment."""
        return Skewed(np.ones(()), np.array(self.variance), np.array(self.third))

    def met_by_a_unit(self, factor: Skewed) -> Skewed:
        """A factor as an outside customer's unit meets it.

        Weighted by its own size, a gamma gains an exponential whose mean is its variance over its mean.
        """
        gain = factor.variance / factor.mean * (self.with_outside / self.variance)
        return Skewed(factor.mean + gain, factor.variance + gain**2, factor.third + 2 * gain**3)

    def split(self, delay: Hurdle, private: float, after: float, by_unit: bool) -> tuple[Hurdle, Skewed]:
        """The kit's delay, and the factor with no delay and with one, as [2, lead time].

        Suppliers are short mostly when the rate is high, and then the stage's own demand is high too. The
        result is that of a random moment, or `by_unit` that of a random unit. `private` is the variance of
        the lateness that no rate explains, and `after` is the time that follows the delay.
        """
        open_share = np.maximum(1 - private / (delay.latent_variance + _TINY), 0)
        correlation = self.with_lateness * np.sqrt(open_share) * (delay.latent_variance > 0)
        chance, factor = self._given_delay(delay.chance, correlation)
        if by_unit:
            chance = delay.chance
            factor = self.met_by_a_unit(factor)

        # Among delays too, the longer ones come with higher factors. A wider delay stands in for that.
        variance = np.maximum(delay.variance, 0)
        within = _correlation_in_the_tail(delay.chance, correlation)
        pull = within * np.sqrt(variance * factor.variance[1]) / factor.mean[1]
        added = 2 * pull * np.maximum(delay.mean + after, 0)
        widened = delay._replace(
            chance=chance,
            mean=delay.mean + pull * by_unit,
            variance=delay.variance + added,
            third=delay.third * (1 + added / (variance + _TINY)) ** 1.5,
        )
        return widened, factor

    def _given_delay(self, unit_chance: np.ndarray, correlation: np.ndarray) -> tuple[np.ndarray, Skewed]:
        """The chance of a delay at a random moment, and the factor then, from the chance that a unit has.

        The factor's logarithm and the lateness count as jointly normal, so that each power of the factor, as
        a weight, moves the lateness by the same step.
        """
        score = special.ndtri(np.clip(unit_chance, _MARGIN, 1 - _MARGIN))
        step = correlation * math.sqrt(math.log1p(self.variance))
        sides = np.array([[-1.0], [1.0]])
        chances, firsts, seconds = (special.ndtr(sides * (score + power * step)) for power in (-1, 0, 1))
        mean = firsts / chances
        variance = np.maximum((1 + self.variance) * seconds / chances - mean**2, 0)
        third = self.third * (variance / self.variance) ** 2 / mean
        # So that no delay stays none, and a certain one certain.
        is_sure = unit_chance > 1 - _MARGIN
        chance = np.where(is_sure, unit_chance, unit_chance / mean[1])
        return chance, Skewed(mean, variance, third)


def _correlation_in_the_tail(chance: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """That of two normals, given that one lies in its upper tail with this chance."""
    chance = np.clip(chance, _MARGIN, 1 - _MARGIN)
    threshold = -special.ndtri(chance)
    hazard = np.exp(-(threshold**2) / 2) / math.sqrt(2 * math.pi) / chance
    lost = hazard * (hazard - threshold)
    return correlation * np.sqrt((1 - lost) / (1 - correlation**2 * lost))


def stretched(time: Cases, factor: Skewed) -> Cases:
    """The product of each case with an independent factor."""
    mean, variance = stretched_moments(time.moments, factor)
    factor_cube = factor.mean**3 + 3 * factor.mean * factor.variance + factor.third
    third = factor_cube * time.third + factor.third * time.mean**3
    third = third + (3 * factor.third + 6 * factor.mean * factor.variance) * time.mean * time.variance
    return Cases(time.chance, mean, variance, third)


def stretched_moments(time: Moments, factor: Skewed) -> Moments:
    """The same for two moments."""
    variance = (factor.mean**2 + factor.variance) * time.variance + factor.variance * time.mean**2
    return Moments(factor.mean * time.mean, variance)


def factor_in_shortage(slope: np.ndarray, short: Moments, level: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The factor by which backorders gather faster than the stated rate, as the square of a delay weighs it.

    `short` are the backorders that a `level` leaves of a demand with this `mean`, and the factor rises by
    `slope` for each unit of that demand. With no stock, the result is exactly 1 + cv^2.
    """
    backorders = np.maximum(short.mean, _TINY)
    excess = short.variance / backorders
    # The mean size of the shortage that a backorder is part of, and the scale of a gamma for that size.
    size = backorders + excess
    scale = excess / (2 - backorders / size)
    first = 1 + slope * np.maximum(level + size - mean, 0)
    return first + slope**2 * scale * np.maximum(level, 0) / (first + slope * scale)
