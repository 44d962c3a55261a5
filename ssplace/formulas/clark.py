"""The paper's wait for a kit: the later of two normal arrivals, by Clark (1961)."""

import numpy as np
from scipy import special

from ssplace.formulas.moments import Moments

# The normal density underflows beyond this many standard deviations.
LARGEST_SCORE = 38


def later_of(a: Moments, b: Moments) -> Moments:
    """The moments of max(A, B), as if A and B were independent and normal."""
    gap = a.mean - b.mean
    spread = np.sqrt(a.variance + b.variance)
    score = np.clip(gap / (spread + 1e-200), -LARGEST_SCORE, LARGEST_SCORE)
    a_last = special.ndtr(score)
    b_last = 1 - a_last
    bump = spread * np.exp(-0.5 * score * score) / np.sqrt(2 * np.pi)

    mean = a.mean * a_last + b.mean * b_last + bump
    mean = np.maximum(mean, np.maximum(a.mean, b.mean))
    # Written about the mean, so that long times with little spread keep their digits.
    variance = a.variance * a_last + b.variance * b_last
    variance += gap * gap * a_last * b_last + bump * (gap * (b_last - a_last) - bump)
    return Moments(mean, np.maximum(variance, 0))
