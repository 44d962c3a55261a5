"""The gamma distribution of scale 1: its density, and what is left of it above a point."""

import numpy as np
from scipy import special

# From this shape on, Stirling's series is more accurate than a difference of logarithms.
_LARGE_SHAPE = 1e3
# With a smaller chance of any excess, its moments are lost in rounding error.
_NEVER = 1e-30


def gamma_density(shape: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The density of a gamma of scale 1, accurate at shapes so large that its usual logarithm cancels."""
    ratio = point / shape
    by_logarithms = special.gammaln(shape) - (shape - 0.5) * np.log(shape) + shape
    by_series = 0.5 * np.log(2 * np.pi) + 1 / (12 * shape)
    stirling = np.where(shape > _LARGE_SHAPE, by_series, by_logarithms)
    return np.exp(shape * (np.log(ratio) - (ratio - 1)) - stirling) * np.sqrt(shape) / point


def gamma_excess(shape: np.ndarray, point: np.ndarray) -> np.ndarray:
    """P(G > point), and the mean, variance and third central moment of G - point then, on a first axis."""
    start = np.maximum(point, 1e-200)
    chance = special.gammaincc(shape, start)
    # Integration by parts gives each moment from the one before.
    pull = start * gamma_density(shape, start) / np.maximum(chance, _NEVER) * (point > 0)
    mean = shape - point + pull
    variance = shape + pull * (1 - mean)
    third = 2 * variance + pull * (mean**2 - variance)
    return np.array([chance, mean, variance, third]) * (chance > _NEVER)
