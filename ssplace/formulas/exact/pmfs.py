"""Distributions of counts, as arrays of the chances of 0, 1, 2 and so on (probability mass functions)."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

# Probability that may be cut off the end of a distribution.
TAIL = 1e-11
# Tables of binomial chances come in multiples of the first size, and are kept up to the second.
_SIZE_STEP = 32
_LARGEST_KEPT = 400
# A count as good as never passes its mean by this many standard deviations, and this many units more.
_REACH = 8
_MARGIN = 16
_MEANS_AT_ONCE = 256


def trimmed(pmf: np.ndarray) -> np.ndarray:
    """Without a negligible end."""
    negligible = np.searchsorted(np.cumsum(pmf[::-1]), TAIL / 100)
    return pmf[: max(len(pmf) - negligible, 1)]


def added(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The sum of two arrays of chances, of any lengths."""
    if len(a) < len(b):
        a, b = b, a
    total = a.copy()
    total[: len(b)] += b
    return total


def beyond(pmf: np.ndarray, level: float) -> np.ndarray:
    """The distribution of (N - level)+."""
    covered = int(level) + 1
    return np.append(pmf[:covered].sum(), pmf[covered:])


def thinned(pmf: np.ndarray, share: float) -> np.ndarray:
    """The distribution of the units that are kept, if each is kept with chance `share`."""
    if share >= 1:
        return pmf
    size = math.ceil(len(pmf) / _SIZE_STEP) * _SIZE_STEP
    table = _kept_binomial if size <= _LARGEST_KEPT else _binomial
    return trimmed(pmf @ table(size, share)[: len(pmf)])


def poisson_mixture(means: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """The distribution of a Poisson count that has each of these means with its chance."""
    pmf = np.zeros(_end_for(means.max(initial=0)))
    for start in range(0, len(means), _MEANS_AT_ONCE):
        some = slice(start, start + _MEANS_AT_ONCE)
        mean = means[some, None]
        least = mean.min()
        count = np.arange(int(max(least - _REACH * np.sqrt(least), 0)), _end_for(mean.max()))
        log_terms = count * np.log(np.maximum(mean, 1e-300)) - mean - special.gammaln(count + 1)
        pmf[count] += chance[some] @ np.exp(log_terms)
    return trimmed(pmf)


def _end_for(mean: float) -> int:
    """A count that a Poisson with this mean as good as never reaches."""
    return int(mean + _REACH * np.sqrt(mean)) + _MARGIN


def _binomial(size: int, share: float) -> np.ndarray:
    """P(j of n are kept), as [n, j]."""
    kept = np.arange(min(size, _end_for(size * share)))
    lost = np.arange(size)[:, None] - kept
    log_factorial = special.gammaln(np.arange(size) + 1)
    log_ways = log_factorial[:, None] - log_factorial[kept] - log_factorial[np.abs(lost)]
    log_chance = log_ways + kept * np.log(share) + lost * np.log1p(-share)
    return np.exp(np.where(lost >= 0, log_chance, -np.inf))


_kept_binomial = lru_cache(256)(_binomial)
