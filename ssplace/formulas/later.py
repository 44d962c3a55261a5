"""The later of two skewed and correlated times.

Clark's formula takes times to be normal, and so misses their tails. Here they are lognormals from one origin,
placed so that the wider time has its true skewness. That comes close to the later of two gammas, needs
no incomplete beta function, and has a place for a correlation.
"""

import numpy as np
from scipy import special

from ssplace.formulas.moments import Skewed

# A time that is less skewed is given this skewness. It keeps the origin near enough to leave the digits.
_LEAST_SKEW = 0.03
# Neither lognormal has a larger coefficient of variation.
_LARGEST_CV = 2.0


def later_moments(a: Skewed, b: Skewed, correlation: np.ndarray | float, count: int = 2) -> list[np.ndarray]:
    """The mean of max(A, B), and its central moments up to the `count`-th, which is 2 or 3.

    All the arrays are broadcast together.
    """
    top = np.maximum(a.mean, b.mean)
    origin = _origin(a, b, top)
    a_mean = a.mean - origin
    b_mean = b.mean - origin
    a_growth = a.variance / a_mean**2
    b_growth = b.variance / b_mean**2

    # The variances and the covariance of the logarithms.
    a_log = np.log1p(a_growth)
    b_log = np.log1p(b_growth)
    both_log = correlation * np.sqrt(a_log * b_log)
    spread = np.sqrt(np.maximum(a_log + b_log - 2 * both_log, 0)) + 1e-12
    score = (np.log(a_mean / b_mean) - (a_log - b_log) / 2) / spread
    a_step = (a_log - both_log) / spread
    b_step = (b_log - both_log) / spread

    # E(A^n; A > B) + E(B^n; B > A). Weighted by a power of its size, a lognormal is the same one, scaled.
    raw = []
    a_power = a_mean
    b_power = b_mean
    for n in range(1, count + 1):
        raw.append(a_power * special.ndtr(score + n * a_step) + b_power * special.ndtr(n * b_step - score))
        a_power = a_power * a_mean * (1 + a_growth) ** n
        b_power = b_power * b_mean * (1 + b_growth) ** n

    is_random = a.variance + b.variance > 0
    variance = np.maximum(raw[1] - raw[0] ** 2, 0) * is_random
    moments = [np.where(is_random, np.maximum(origin + raw[0], top), top), variance]
    if count > 2:
        moments.append((raw[2] - 3 * raw[0] * variance - raw[0] ** 3) * is_random)
    return moments


def _origin(a: Skewed, b: Skewed, top: np.ndarray) -> np.ndarray:
    """Between the origins that each time would have on its own, and nearer to that of the wider."""
    a_sd = np.sqrt(a.variance)
    b_sd = np.sqrt(b.variance)
    # Constants need a distance too, and any will do.
    least = 1e-9 * top + 1e-100
    a_distance = top - a.mean + a_sd / _cv_for(a, a_sd) + least
    b_distance = top - b.mean + b_sd / _cv_for(b, b_sd) + least
    a_weight = (a.variance + 1e-300) / (a.variance + b.variance + 2e-300)
    origin = top - 1 / (a_weight / a_distance + (1 - a_weight) / b_distance)
    latest = np.minimum(a.mean - a_sd / _LARGEST_CV, b.mean - b_sd / _LARGEST_CV)
    return np.minimum(origin, latest - least)


def _cv_for(time: Skewed, sd: np.ndarray) -> np.ndarray:
    """The coefficient of variation of a lognormal with this time's skewness, which is 3 cv + cv^3."""
    skew = np.maximum(time.third / (time.variance * sd + 1e-300), _LEAST_SKEW)
    return 2 * np.sinh(np.arcsinh(skew / 2) / 3)
