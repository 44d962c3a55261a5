"""Lead-time demand D, fitted to its mean and variance, and what a stock level leaves of it (section 4.2).

The fit is negative binomial, with the Poisson as its limit. Below Poisson variance it is a Poisson moved
to the right. Above `CONTINUOUS` units it is a gamma with the same three moments, which takes no longer
to work out as the volume grows.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

CONTINUOUS = 1000
_NEARLY_POISSON = 1 + 1e-7


class Shortfall(NamedTuple):
    """Backorders B = (D - s)+ and stock on hand (s - D)+."""

    mean: np.ndarray
    variance: np.ndarray
    on_hand: np.ndarray


def shortfall(mean: np.ndarray, variance: np.ndarray, level: np.ndarray) -> Shortfall:
    if (variance * _NEARLY_POISSON >= mean).all():
        return _shortfall(mean, variance, level)
    core, shift, extra = _shifted(mean, variance)
    low, high = _shortfall(core, variance, level - shift), _shortfall(core, variance, level - shift - 1)
    mixed = [(1 - extra) * a + extra * b for a, b in zip(low, high, strict=True)]
    return Shortfall(mixed[0], mixed[1] + extra * (1 - extra) * (high.mean - low.mean) ** 2, mixed[2])


def exceedance(mean: np.ndarray, variance: np.ndarray, level: np.ndarray) -> np.ndarray:
    """P(D > level), for a variance no smaller than the mean."""
    return _tail(mean, variance, level + 0.5 * (mean > CONTINUOUS), with_excess=False)[0]


def _shifted(mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """D as a Poisson of mean `core`, plus a whole `shift`, plus one more unit with chance `extra`."""
    core = np.minimum(mean, variance)
    shift = np.floor(mean - core)
    return core, shift, mean - core - shift


def _shortfall(mean: np.ndarray, variance: np.ndarray, level: np.ndarray) -> Shortfall:
    above, excess = _tail(mean, variance, level, with_excess=True)
    below, gap = 1 - above, mean - level
    ratio = variance / np.maximum(mean, 1e-300) - 0.5 * (mean > CONTINUOUS)
    # Centred on the mean, since E(B^2) - E(B)^2 loses every digit at high volume.
    spread = variance * above + excess * (ratio + gap * (2 * below - 1) - excess) + gap * gap * above * below
    return Shortfall(
        np.maximum(gap * above + excess, 0), np.maximum(spread, 0), np.maximum(excess - gap * below, 0)
    )


def _tail(
    mean: np.ndarray, variance: np.ndarray, level: np.ndarray, with_excess: bool
) -> tuple[np.ndarray, np.ndarray]:
    """P(D > level) and E(D - mean; D > level)."""
    live = (level >= 0) & (mean > 1e-200)
    continuous = mean > CONTINUOUS
    poisson = variance <= mean * _NEARLY_POISSON
    usual = live & ~(continuous | poisson)
    if with_excess and usual.all():
        return _negative_binomial(mean, variance, level, with_excess)  # type: ignore[return-value]
    above, excess = (level < 0).astype(float), np.zeros(mean.shape)
    for family, chosen in (
        (_negative_binomial, usual),
        (_poisson, live & ~continuous & poisson),
        (_gamma, live & continuous),
    ):
        if np.count_nonzero(chosen):
            above[chosen], excess[chosen] = family(mean[chosen], variance[chosen], level[chosen], with_excess)
    return above, excess


_Tail = tuple[np.ndarray, np.ndarray | float]


def _negative_binomial(mean: np.ndarray, variance: np.ndarray, level: np.ndarray, with_excess: bool) -> _Tail:
    odds = (variance - mean) / mean
    size, failure = mean / odds, odds / (1 + odds)
    above = special.betainc(level + 1, size, failure)
    if not with_excess:
        return above, 0.0
    log_term = level * np.log(failure) - size * np.log1p(odds) - special.betaln(level + 1, size)
    return above, odds * np.exp(log_term)


def _poisson(mean: np.ndarray, variance: np.ndarray, level: np.ndarray, with_excess: bool) -> _Tail:
    above = special.gammainc(level + 1, mean)
    if not with_excess:
        return above, 0.0
    return above, np.exp((level + 1) * np.log(mean) - mean - special.gammaln(level + 1))


def _gamma(mean: np.ndarray, variance: np.ndarray, level: np.ndarray, with_excess: bool) -> _Tail:
    scale = np.maximum(variance / mean, 1) - 0.5
    shape = variance / scale**2
    point = np.maximum((level - mean) / scale + shape, 1e-300)
    above = special.gammaincc(shape, point)
    if not with_excess:
        return above, 0.0
    return above, scale * point * gamma_density(shape, point)


def gamma_density(shape: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The density of a gamma of scale 1, accurate at shapes so large that its usual logarithm cancels."""
    ratio = point / shape
    stirling = special.gammaln(shape) - (shape - 0.5) * np.log(shape) + shape
    stirling = np.where(shape > 1e3, 0.5 * np.log(2 * np.pi) + 1 / (12 * shape), stirling)
    return np.exp(shape * (np.log(ratio) - (ratio - 1)) - stirling) * np.sqrt(shape) / point
