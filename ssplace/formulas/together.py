"""Two shortages that correlated normals set off: how often they come together, and how long they are then.

A shortage that comes with another tends to be a bad one. The formulas are those of a bivariate normal that is
cut off below in both directions (Rosenbaum 1961).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# Chances and correlations are kept this far inside their range.
_MARGIN = 1e-12
_ROOT_TWO_PI = np.sqrt(2 * np.pi)


class Change(NamedTuple):
    """How a delay differs if the other supplier is short too."""

    shift: np.ndarray  # of its mean, in its standard deviations
    variance_ratio: np.ndarray


class Together(NamedTuple):
    chance: np.ndarray
    first: Change
    second: Change
    # That of the two delays, given that there are both.
    correlation: np.ndarray


class _Cut(NamedTuple):
    """A standard normal above a threshold."""

    chance: np.ndarray
    threshold: np.ndarray
    density: np.ndarray

    @classmethod
    def with_chance(cls, chance: np.ndarray) -> "_Cut":
        chance = np.clip(chance, _MARGIN, 1 - _MARGIN)
        threshold = -special.ndtri(chance)
        return cls(chance, threshold, np.exp(-(threshold**2) / 2) / _ROOT_TWO_PI)

    def change_to(self, mean: np.ndarray, variance: np.ndarray) -> Change:
        own_mean = self.density / self.chance
        own_variance = 1 - own_mean * (own_mean - self.threshold)
        return Change((mean - own_mean) / np.sqrt(own_variance), variance / own_variance)


def together(first: np.ndarray, second: np.ndarray, correlation: np.ndarray) -> Together:
    """For shortages with these chances, and a correlation of 0 or more. All are broadcast together."""
    a = _Cut.with_chance(first)
    b = _Cut.with_chance(second)
    h = a.threshold
    k = b.threshold
    rho = np.minimum(correlation, 1 - _MARGIN)
    chance = np.minimum(a.chance * b.chance + _gain(h, k, rho), np.minimum(a.chance, b.chance))

    # The density along each of the two edges of the region, and at its corner, as shares of its chance.
    root = np.sqrt(1 - rho**2)
    a_score = (rho * h - k) / root
    a_edge = a.density * special.ndtr(a_score) / chance
    b_edge = b.density * special.ndtr((rho * k - h) / root) / chance
    corner = a.density / _ROOT_TWO_PI * root * np.exp(-(a_score**2) / 2) / chance

    a_mean = a_edge + rho * b_edge
    b_mean = b_edge + rho * a_edge
    a_pull = h * a_edge
    b_pull = k * b_edge
    a_variance = np.clip(1 + a_pull + rho * (rho * b_pull + corner) - a_mean**2, 1e-3, 1)
    b_variance = np.clip(1 + b_pull + rho * (rho * a_pull + corner) - b_mean**2, 1e-3, 1)
    covariance = rho * (1 + a_pull + b_pull) + corner - a_mean * b_mean
    return Together(
        chance=np.minimum(chance, np.minimum(first, second)),
        first=a.change_to(a_mean, a_variance),
        second=b.change_to(b_mean, b_variance),
        correlation=np.clip(covariance / np.sqrt(a_variance * b_variance), 0, 1),
    )


def _gain(h: np.ndarray, k: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """What the correlation adds to the chance of passing both thresholds, by Sheppard's integral."""
    angle = np.arcsin(rho)
    sine = np.sin(np.multiply.outer((_NODES + 1) / 2, angle))
    density = np.exp((h * k * sine - (h * h + k * k) / 2) / (1 - sine**2))
    return (_WEIGHTS @ density.reshape(len(_WEIGHTS), angle.size)).reshape(angle.shape) * angle / (4 * np.pi)
