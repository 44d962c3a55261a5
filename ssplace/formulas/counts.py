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


def shortfall_with_lot(mean: np.ndarray, variance: np.ndarray, level: np.ndarray, lot: int) -> Shortfall:
    """The same for D + U, with U uniform on 0 to `lot` - 1. The level need not be whole."""
    mean, variance, level = np.broadcast_arrays(mean, variance, level)
    whole = np.floor(level + 1e-9)
    low, part = _averaged(mean, variance, whole, lot), level - whole
    if part.max(initial=0) < 1e-9:
        return low
    high = _averaged(mean, variance, whole + 1, lot)
    # Each of the outcomes above the lower level is short by `part` less.
    above = np.clip(low.mean - high.mean, 0, 1)
    spread = low.variance + part * (high.variance - low.variance) - part * (1 - part) * above * (1 - above)
    on_hand = low.on_hand + part * (high.on_hand - low.on_hand)
    return Shortfall(low.mean + part * (high.mean - low.mean), np.maximum(spread, 0), on_hand)


def exceedance_with_lot(mean: np.ndarray, variance: np.ndarray, level: np.ndarray, lot: int) -> np.ndarray:
    """P(D + U > level)."""
    mean, variance, level = np.broadcast_arrays(mean, variance, level)
    low, high = _at_two_levels(mean, variance, level + 1 - lot, level + 1)
    # Whichever of the two is the smaller keeps its digits.
    above = np.where(level > mean, low.mean - high.mean, lot + low.on_hand - high.on_hand)
    return np.clip(above / lot, 0, 1)


def _at_two_levels(
    mean: np.ndarray, variance: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[Shortfall, Shortfall]:
    both = np.array(shortfall(np.stack([mean, mean]), np.stack([variance, variance]), np.stack([low, high])))
    return Shortfall(*both[:, 0]), Shortfall(*both[:, 1])


def _averaged(mean: np.ndarray, variance: np.ndarray, level: np.ndarray, lot: int) -> Shortfall:
    """The sum of E C(B, j) over a run of levels is the difference of E C(B, j + 1) between its ends."""
    if lot == 1:
        return shortfall(mean, variance, level)
    sd = np.sqrt(variance)
    # Those differences lose their digits far below the mean, where a unit less is just a unit more short.
    near = np.maximum(level, np.floor(mean - 9 * sd) - 1)
    ends = near - lot, near
    odds = np.maximum(variance / np.maximum(mean, 1e-300) - 1, 0)
    pairs, triples = [], []
    for at, short in zip(ends, _at_two_levels(mean, variance, *ends), strict=True):
        square = short.variance + short.mean**2
        pairs.append((square - short.mean) / 2)
        # From the negative binomial's E (D - mean) f(D) = E (mean + odds D) (f(D + 1) - f(D)).
        moved = (variance + odds * (at - mean)) * short.mean + odds * square
        triples.append((moved - (2 + at - mean) * pairs[-1]) / 3)
    backorders = np.maximum(pairs[0] - pairs[1], 0) / lot
    spread = 2 * (triples[0] - triples[1]) / lot + backorders - backorders**2
    on_hand = backorders + near - mean - (lot - 1) / 2
    found = np.maximum([backorders + near - level, spread, on_hand * (near == level)], 0)
    # They also do where the lot is tiny beside the spread, and then its shape does not matter.
    if (tiny := lot < sd / 30).any():
        found[:, tiny] = shortfall(
            mean[tiny] + (lot - 1) / 2, variance[tiny] + (lot**2 - 1) / 12, level[tiny]
        )
    return Shortfall(*found)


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
