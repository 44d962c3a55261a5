"""Random numbers in bulk, by loops that the compiler can turn into vector instructions.

A call to NumPy's generator, or to the system's `log`, does one number at a time. Here the numbers are those
of SplitMix64 from a *key* on (Steele, Lea and Flood 2014). An entry of an array depends only on the key and
on its own place, so a longer array begins with the same draws as a shorter one.
"""

import math

import numpy as np

from ssplace.compiling.intrinsics import at, widest_vectors
from ssplace.compiling.jit import bulk, formula, inner, small
from ssplace.simulation.records import RandomKey

# Loops run quickest on a whole number of vectors of this many entries.
VECTOR = 8

# SplitMix64's step from one state to the next.
KEY_STEP = np.uint64(0x9E3779B97F4A7C15)
_LOG_2 = math.log(2)
# From this mean on, a series gives a count's chances to within 0.0002. Below it, counts stay under `_FEW`.
_SERIES_FROM = 6
_FEW = 24
# Each entry of an array has this many of its key's numbers to itself.
_STRIDE = 4


@small
def in_whole_vectors(entries: int) -> int:
    """Rounded up, since entries that are left over take far longer."""
    return VECTOR * ((entries + VECTOR - 1) // VECTOR)


@small
def skip(key: RandomKey, entries: int) -> RandomKey:
    """The key that goes on where an array of so many entries ends."""
    return key + at(_STRIDE * entries) * KEY_STEP


@small
def spawn(key: RandomKey, index: int) -> RandomKey:
    """The key's 64 random bits at this index, which can serve as an independent key."""
    bits = key + at(index) * KEY_STEP
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@small
def another(key: RandomKey) -> RandomKey:
    """A key whose numbers lie far from this one's, entry for entry."""
    return key + np.uint64(0xDA942042E4DD58B5)


@small
def uniform(key: RandomKey, index: int) -> float:
    """The key's number at this index, strictly between 0 and 1."""
    fraction = spawn(key, index) >> np.uint64(12)
    from_one_to_two = np.uint64(fraction | np.uint64(0x3FF << 52)).view(np.float64)
    return from_one_to_two - (1 - 2.0**-53)


@formula
def log(x: float) -> float:
    """Of a positive number, to nine digits."""
    # Split it into a power of 2 and a factor near 1, whose series is short.
    bits = np.float64(x).view(np.int64)
    power = (bits - 0x3FE6A09E667F3BCD) >> 52
    factor = np.int64(bits - (power << 52)).view(np.float64)
    s = (factor - 1) / (factor + 1)
    t = s * s
    series = 2 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9 + t * 0.19))))
    return np.int32(power) * _LOG_2 + s * series


@formula
def exp(x: float) -> float:
    """Of a number up to 0, to nine digits. It does not fall below e^-700."""
    x = x if x > -700 else -700.0
    power = np.rint(x * (1 / _LOG_2))
    t = x - power * _LOG_2
    tail = 1 / 24 + t * (1 / 120 + t * (1 / 720 + t * (1 / 5040 + t * (1 / 40320))))
    series = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * tail)))
    return series * np.int64((np.int64(np.int32(power)) + 1023) << 52).view(np.float64)


@formula
def normal(key: RandomKey, index: int) -> float:
    """By Box and Muller, from the numbers at this index and the next."""
    angle = math.pi * (uniform(key, index + 1) - 0.5)
    t = angle * angle
    tail = 1 / 362880 - t * (1 / 39916800 - t * (1 / 6227020800))
    sine = angle * (1 - t * (1 / 6 - t * (1 / 120 - t * (1 / 5040 - t * tail))))
    return math.sqrt(-2 * log(uniform(key, index))) * sine


@bulk
def fill_batches(values: np.ndarray, dispersion: float, key: RandomKey) -> None:
    """Logarithmic order sizes. Each is geometric, with a ratio that is itself random (Kemp 1981)."""
    widest_vectors()
    width = math.log(dispersion)
    for i in range(len(values)):
        ratio = 1 - exp(-width * uniform(key, _STRIDE * i)) * (1 - 1e-16)
        values[i] = 1 + np.floor(log(uniform(key, _STRIDE * i + 1)) / log(ratio))


@formula
def _try_gamma(shape: float, key: RandomKey, entry: int) -> float:
    """For a shape of at least 1, by Marsaglia and Tsang (2000). One try in fifty fails, and gives -1."""
    centre = shape - 1 / 3
    score = normal(key, _STRIDE * entry)
    root = 1 + score / math.sqrt(9 * centre)
    cube = root * root * root
    bound = score * score / 2 + centre * (1 - cube + log(abs(cube)))
    is_accepted = (root > 0) & (log(uniform(key, _STRIDE * entry + 2)) < bound)
    return centre * cube if is_accepted else -1.0


@formula
def _try_any_gamma(shape: float, key: RandomKey, entry: int) -> float:
    """A failure gives minus the shape. A shape below 1 is drawn one larger, and then shrunk."""
    shrink = exp(log(uniform(key, _STRIDE * entry + 3)) / shape)
    value = _try_gamma(shape + 1 if shape < 1 else shape, key, entry)
    shrunk = value * shrink if shape < 1 else value
    return -shape if value < 0 else shrunk


@bulk
def gamma(shape: float, key: RandomKey, entry: int) -> float:
    """One draw, of scale 1."""
    value = -1.0
    while value < 0:
        key = another(key)
        value = _try_any_gamma(shape, key, entry)
    return value


@bulk
def to_gammas(values: np.ndarray, scale: float, key: RandomKey) -> None:
    """Replaces each shape by a gamma draw."""
    widest_vectors()
    for i in range(len(values)):
        values[i] = _try_any_gamma(values[i], key, i)
    for i in range(len(values)):
        if values[i] < 0:
            values[i] = gamma(-values[i], key, i)
        values[i] *= scale


@bulk
def fill_gaps(values: np.ndarray, mean: float, dispersion: float, key: RandomKey) -> None:
    """Between the orders of any demand: exponential, or gamma where it is regular."""
    widest_vectors()
    if dispersion >= 1:
        for i in range(len(values)):
            values[i] = -mean * log(uniform(key, _STRIDE * i))
    elif dispersion:
        shape = 1 / dispersion
        scale = mean * dispersion
        for i in range(len(values)):
            values[i] = scale * _try_gamma(shape, key, i)
        for i in range(len(values)):
            if values[i] < 0:
                values[i] = scale * gamma(shape, key, i)
    else:
        for i in range(len(values)):
            values[i] = mean


@formula
def _shape_at(point: float, score: float) -> float:
    """The shape at which a gamma draw exceeds `point` with the chance of this score (Giles 2016)."""
    root = math.sqrt(point)
    square = score * score
    last = (-8 / 405 + square * (7 / 810 + square / 270)) * (1 / root) - (2 + square) * score * (1 / 72)
    shape = point + root * score + (2 + square) * (1 / 6) + last * (1 / root)
    return shape if shape > 0 else 0.0


@formula
def _few(mean: float, key: RandomKey, entry: int) -> float:
    """A Poisson draw by inversion, with no early end, so that it fits a vector."""
    few = 0.0
    chance = exp(-mean)
    left = uniform(key, _STRIDE * entry + 2)
    for count in range(1, _FEW):
        left -= chance
        few += 1.0 if left > 0 else 0.0
        chance *= mean * (1 / count)
    return few


@formula
def _many(mean: float, key: RandomKey, entry: int) -> float:
    return np.floor(_shape_at(mean, normal(key, _STRIDE * entry)))


@bulk
def to_poissons(values: np.ndarray, key: RandomKey) -> None:
    """Replaces each mean by a Poisson draw. A vector loop works out both ways, unless one serves for all."""
    widest_vectors()
    low = 0
    for i in range(len(values)):
        low += values[i] < _SERIES_FROM
    if low == len(values):
        for i in range(len(values)):
            values[i] = _few(values[i], key, i)
    elif low == 0:
        for i in range(len(values)):
            values[i] = _many(values[i], key, i)
    else:
        for i in range(len(values)):
            few = _few(values[i], key, i)
            many = _many(values[i], key, i)
            values[i] = few if values[i] < _SERIES_FROM else many


@bulk
def _to_regular(values: np.ndarray, dispersion: float, key: RandomKey) -> None:
    widest_vectors()
    for i in range(len(values)):
        span = values[i] / dispersion
        units = np.floor(dispersion * _shape_at(span, normal(key, _STRIDE * i)))
        values[i] = units if span >= _SERIES_FROM else -span
    # Short spans, which were left negative, are filled gap by gap.
    for i in range(len(values)):
        if values[i] < 0:
            gaps = 0
            left = -values[i]
            while left > 0:
                left -= gamma(1 / dispersion, spawn(another(key), i), gaps)
                gaps += 1
            values[i] = gaps - 1


@inner
def to_demands(values: np.ndarray, dispersion: float, key: RandomKey) -> None:
    """Replaces each mean by a count of units. Regular demand counts from just after one of its own."""
    if dispersion > 1:
        for i in range(len(values)):
            values[i] *= 1 / (dispersion - 1)
        to_gammas(values, dispersion - 1, spawn(another(key), 0))
    if dispersion >= 1:
        to_poissons(values, key)
    elif dispersion:
        _to_regular(values, dispersion, key)
    else:
        for i in range(len(values)):
            values[i] = max(np.ceil(values[i]) - 1, 0.0)
