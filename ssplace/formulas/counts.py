"""Lead-time demand D, fitted to its mean and variance, and what a stock level leaves of it (section 4.2).

The fit is negative binomial, with the Poisson as its limit. Below Poisson variance it is a Poisson moved
to the right. Above `CONTINUOUS` units it is a gamma with the same three moments, which takes no longer
to work out as the volume grows. All the arrays of a call have one shape, unless it says otherwise.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas.gamma import gamma_density

CONTINUOUS = 1000
_NEARLY_POISSON = 1 + 1e-7
# Demand as good as never lies this many standard deviations below its mean.
_FAR_BELOW = 9
# The shape of a lot does not matter where demand's standard deviation is this many lots.
_MANY_LOTS = 30


class Shortfall(NamedTuple):
    """The mean and variance of backorders B = (D - s)+, and the mean stock on hand (s - D)+."""

    mean: np.ndarray
    variance: np.ndarray
    on_hand: np.ndarray

    def mixed(self, chance: np.ndarray) -> "Shortfall":
        """The mixture of the cases on the first axis, which have these chances."""
        mean = (chance * self.mean).sum(axis=0)
        variance = (chance * (self.variance + (self.mean - mean) ** 2)).sum(axis=0)
        return Shortfall(mean, variance, (chance * self.on_hand).sum(axis=0))


class _Tail(NamedTuple):
    above: np.ndarray  # P(D > s)
    excess: np.ndarray  # E(D - E D; D > s), or 0 where it was not asked for


def shortfall(
    mean: np.ndarray, variance: np.ndarray, level: np.ndarray, shift: np.ndarray | float = 0.0
) -> Shortfall:
    """What whole levels leave of demands with these moments, which are at least `shift`."""
    shift = np.maximum(shift, mean - variance)
    if (shift <= mean * (_NEARLY_POISSON - 1)).all():
        return _unshifted_shortfall(mean, variance, level)[0]

    # D is a core, plus the whole part of the shift, plus one more unit with chance `extra`.
    whole = np.floor(shift)
    extra = shift - whole
    core = mean - shift
    short, reaches = _unshifted_shortfall(
        core, np.maximum(variance - extra * (1 - extra), core), level - whole
    )
    # That unit is short wherever the core reaches the level.
    more = extra * reaches
    return Shortfall(
        mean=short.mean + more,
        variance=short.variance + more * (1 - more) + 2 * short.mean * (extra - more),
        on_hand=np.maximum(short.on_hand + more - extra, 0),
    )


def exceedance(
    mean: np.ndarray, variance: np.ndarray, level: np.ndarray, shift: np.ndarray | float = 0.0
) -> np.ndarray:
    """P(D > level), for a variance no smaller than the mean less the `shift`."""
    core = mean - shift
    continuity_correction = 0.5 * (core > CONTINUOUS)
    return _tail(core, variance, level - shift + continuity_correction, with_excess=False).above


def shift_for(mean: np.ndarray, variance: np.ndarray, third: np.ndarray) -> np.ndarray:
    """How far a negative binomial must be moved to the right to have this third central moment too."""
    return mean - 2 * variance**2 / (np.maximum(third, variance) + variance + 1e-300)


def shortfall_with_lot(mean: np.ndarray, variance: np.ndarray, level: np.ndarray, lot: int) -> Shortfall:
    """As `shortfall`, for D + U with U uniform on 0 to `lot` - 1.

    The arrays are broadcast together, and the levels need not be whole.
    """
    mean, variance, level = np.broadcast_arrays(mean, variance, level)
    whole = np.floor(level + 1e-9)
    part = level - whole
    low = _averaged_over_lot(mean, variance, whole, lot)
    if part.max(initial=0) < 1e-9:
        return low

    high = _averaged_over_lot(mean, variance, whole + 1, lot)
    # Each of the outcomes above the lower level is short by `part` less.
    above = np.clip(low.mean - high.mean, 0, 1)
    spread = low.variance + part * (high.variance - low.variance)
    spread = spread - part * (1 - part) * above * (1 - above)
    return Shortfall(
        mean=low.mean + part * (high.mean - low.mean),
        variance=np.maximum(spread, 0),
        on_hand=low.on_hand + part * (high.on_hand - low.on_hand),
    )


def exceedance_with_lot(
    mean: np.ndarray, variance: np.ndarray, level: np.ndarray, lot: int | np.ndarray
) -> np.ndarray:
    """P(D + U > level), with U uniform on 0 to `lot` - 1. The arrays are broadcast together."""
    mean, variance, level = np.broadcast_arrays(mean, variance, level)
    low, high = _at_two_levels(mean, variance, level + 1 - lot, level + 1)
    # Backorders and stock both give the answer. Whichever of the two is the smaller keeps its digits.
    by_backorders = low.mean - high.mean
    by_stock = lot + low.on_hand - high.on_hand
    above = np.where(level > mean, by_backorders, by_stock)
    return np.clip(above / lot, 0, 1)


def _at_two_levels(
    mean: np.ndarray, variance: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[Shortfall, Shortfall]:
    """The shortfalls at two levels, in one call."""
    both = shortfall(np.stack([mean, mean]), np.stack([variance, variance]), np.stack([low, high]))
    at_low, at_high = zip(*both, strict=True)
    return Shortfall(*at_low), Shortfall(*at_high)


def _averaged_over_lot(mean: np.ndarray, variance: np.ndarray, level: np.ndarray, lot: int) -> Shortfall:
    """The mixture of the shortfalls at `level` and the `lot` - 1 levels below it.

    The sum of E C(B, j) over a run of levels is the difference of E C(B, j + 1) between its ends, where C is
    the binomial coefficient.
    """
    if lot == 1:
        return shortfall(mean, variance, level)
    sd = np.sqrt(variance)
    # Those differences lose their digits far below the mean, where a unit less is just a unit more short.
    near = np.maximum(level, np.floor(mean - _FAR_BELOW * sd) - 1)
    low, high = _at_two_levels(mean, variance, near - lot, near)
    low_pairs, low_triples = _pairs_and_triples(mean, variance, near - lot, low)
    high_pairs, high_triples = _pairs_and_triples(mean, variance, near, high)

    backorders = np.maximum(low_pairs - high_pairs, 0) / lot
    spread = 2 * (low_triples - high_triples) / lot + backorders - backorders**2
    on_hand = backorders + near - mean - (lot - 1) / 2
    found = np.maximum([backorders + near - level, spread, np.where(near == level, on_hand, 0)], 0)

    # They also lose them where the lot is tiny beside the spread, and then its two moments will do.
    tiny = lot < sd / _MANY_LOTS
    if tiny.any():
        with_lot = mean[tiny] + (lot - 1) / 2, variance[tiny] + (lot**2 - 1) / 12
        found[:, tiny] = shortfall(*with_lot, level[tiny])
    return Shortfall(*found)


def _pairs_and_triples(
    mean: np.ndarray, variance: np.ndarray, level: np.ndarray, short: Shortfall
) -> tuple[np.ndarray, np.ndarray]:
    """E C(B, 2) and E C(B, 3), from the shortfall at this level."""
    odds = np.maximum(variance / np.maximum(mean, 1e-300) - 1, 0)
    square = short.variance + short.mean**2
    pairs = (square - short.mean) / 2
    # From the negative binomial's E (D - mean) f(D) = E (mean + odds D) (f(D + 1) - f(D)).
    moved = (variance + odds * (level - mean)) * short.mean + odds * square
    return pairs, (moved - (2 + level - mean) * pairs) / 3


def _unshifted_shortfall(
    mean: np.ndarray, variance: np.ndarray, level: np.ndarray
) -> tuple[Shortfall, np.ndarray]:
    """The shortfall, and P(D >= level)."""
    above, excess = _tail(mean, variance, level, with_excess=True)
    below = 1 - above
    gap = mean - level
    ratio = variance / np.maximum(mean, 1e-300) - 0.5 * (mean > CONTINUOUS)
    # Centred on the mean, since E(B^2) - E(B)^2 loses every digit at high volume.
    spread = variance * above + excess * (ratio + gap * (2 * below - 1) - excess)
    spread = spread + gap * gap * above * below
    short = Shortfall(
        mean=np.maximum(gap * above + excess, 0),
        variance=np.maximum(spread, 0),
        on_hand=np.maximum(excess - gap * below, 0),
    )
    at_level = excess / np.maximum(mean + (ratio - 1) * level, 1e-300)
    return short, np.where(level > 0, np.minimum(above + at_level, 1), 1)


def _tail(mean: np.ndarray, variance: np.ndarray, level: np.ndarray, with_excess: bool) -> _Tail:
    """Each entry's tail, by the family that fits it."""
    uncertain = (level > -1) & (mean > 1e-200)
    continuous = mean > CONTINUOUS
    poisson = variance <= mean * _NEARLY_POISSON
    usual = uncertain & ~(continuous | poisson)
    if usual.all():
        return _negative_binomial(mean, variance, level, with_excess)

    above = (level < 0).astype(float)
    excess = np.zeros(mean.shape)
    families = (
        (_negative_binomial, usual),
        (_poisson, uncertain & ~continuous & poisson),
        (_gamma, uncertain & continuous),
    )
    for family, chosen in families:
        if np.count_nonzero(chosen):
            above[chosen], excess[chosen] = family(mean[chosen], variance[chosen], level[chosen], with_excess)
    return _Tail(above, excess)


def _negative_binomial(mean: np.ndarray, variance: np.ndarray, level: np.ndarray, with_excess: bool) -> _Tail:
    odds = (variance - mean) / mean
    size = mean / odds
    failure = odds / (1 + odds)
    above = special.betainc(level + 1, size, failure)
    if not with_excess:
        return _Tail(above, np.zeros(()))
    log_term = level * np.log(failure) - size * np.log1p(odds) - special.betaln(level + 1, size)
    return _Tail(above, odds * np.exp(log_term))


def _poisson(mean: np.ndarray, variance: np.ndarray, level: np.ndarray, with_excess: bool) -> _Tail:
    above = special.gammainc(level + 1, mean)
    if not with_excess:
        return _Tail(above, np.zeros(()))
    return _Tail(above, np.exp((level + 1) * np.log(mean) - mean - special.gammaln(level + 1)))


def _gamma(mean: np.ndarray, variance: np.ndarray, level: np.ndarray, with_excess: bool) -> _Tail:
    # This scale, with a shift, gives the gamma the negative binomial's third moment too.
    scale = np.maximum(variance / mean, 1) - 0.5
    shape = variance / scale**2
    point = np.maximum((level - mean) / scale + shape, 1e-300)
    above = special.gammaincc(shape, point)
    if not with_excess:
        return _Tail(above, np.zeros(()))
    return _Tail(above, scale * point * gamma_density(shape, point))
