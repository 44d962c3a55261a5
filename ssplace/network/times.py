"""Random times: processing, transit and outside supply, and the ways in which a file writes them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from ssplace.errors import BadValue, FaultKind, suggestion
from ssplace.network import numbers

# The sets of keys that each distribution of a file accepts.
FORMS: dict[str, list[tuple[str, ...]]] = {
    "constant": [("mean",)],
    "gamma": [("mean", "sd"), ("mean", "cv"), ("mean", "shape")],
    "erlang": [("mean", "shape")],
    "exponential": [("mean",)],
    "lognormal": [("mean", "sd"), ("mean", "cv")],
    "uniform": [("low", "high")],
    "discrete": [("values", "probabilities")],
    "samples": [("samples",)],
}
_NUMBER_KEYS = ("mean", "sd", "cv", "shape", "low", "high")
_LIST_KEYS = ("values", "probabilities", "samples")
_KEYS = ("distribution", *_NUMBER_KEYS, *_LIST_KEYS)

# A spread below this share of the mean is rounding error, and would overflow a gamma's shape.
_LEAST_CV = 1e-12
_MOST_CV = 1000
# How far from 1 the probabilities of a discrete time may add up.
_SUM_TOLERANCE = 1e-6
# Stands for 0 under a logarithm.
_TINY = 1e-300


class Family(StrEnum):
    """The distributions that the algorithms know. Erlang and exponential times are gamma."""

    CONSTANT = "constant"
    GAMMA = "gamma"
    LOGNORMAL = "lognormal"
    UNIFORM = "uniform"
    DISCRETE = "discrete"


@dataclass(frozen=True)
class Time:
    """The distribution of a time."""

    family: Family
    mean: float
    variance: float
    # The user's own keys and values, so that a saved file reads as it was written.
    written: tuple[tuple[str, Any], ...] = ()
    # For constant and discrete times, with the values in rising order.
    values: tuple[float, ...] = ()
    probabilities: tuple[float, ...] = ()

    @property
    def sd(self) -> float:
        return math.sqrt(self.variance)

    def to_spec(self) -> float | dict[str, Any]:
        """The time as it stands in a network file."""
        if not self.written:
            return numbers.tidy(self.mean)
        return {key: _plain(value) for key, value in self.written}

    def __repr__(self) -> str:
        return repr(self.to_spec())

    def survival(self, time: np.ndarray) -> np.ndarray:
        """P(this time > `time`), for the continuous families and `time` >= 0."""
        from scipy import special

        if self.family == Family.GAMMA:
            return special.gammaincc(self.mean**2 / self.variance, time * self.mean / self.variance)
        if self.family == Family.LOGNORMAL:
            centre, spread = self._log_parameters()
            return special.ndtr((centre - np.log(np.maximum(time, _TINY))) / spread)
        low, high = self._ends()
        return np.clip((high - time) / (high - low), 0, 1)

    def span(self, tail: float) -> tuple[float, float]:
        """Bounds that the time passes with probability at most `tail` on each side."""
        from scipy import special

        if self.values:
            return min(self.values), max(self.values)
        if self.family == Family.GAMMA:
            shape = self.mean**2 / self.variance
            scale = self.variance / self.mean
            return scale * special.gammaincinv(shape, tail), scale * special.gammainccinv(shape, tail)
        if self.family == Family.LOGNORMAL:
            centre, spread = self._log_parameters()
            reach = -spread * special.ndtri(tail)
            return math.exp(centre - reach), math.exp(centre + reach)
        return self._ends()

    def _log_parameters(self) -> tuple[float, float]:
        """The mean and the standard deviation of a lognormal time's logarithm."""
        log_variance = math.log1p(self.variance / self.mean**2)
        return math.log(self.mean) - log_variance / 2, math.sqrt(log_variance)

    def _ends(self) -> tuple[float, float]:
        """The least and the greatest value of a uniform time."""
        written = dict(self.written)
        return written["low"], written["high"]


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, tuple):
        return [numbers.tidy(item) for item in value]
    return numbers.tidy(value)


def _constant(value: float) -> Time:
    return Time(Family.CONSTANT, value, 0.0, values=(value,), probabilities=(1.0,))


ZERO = _constant(0.0)


def parse_time(spec: object) -> Time:
    """A time from a number or a table of keys. The ValueError's arguments are the causes, one each."""
    if isinstance(spec, Time):
        return spec
    if not isinstance(spec, Mapping):
        return _constant(numbers.amount(spec))

    given = _parameters(spec)
    distribution = distribution_of(spec)
    forms = FORMS[distribution]
    if not any(set(form) == set(given) for form in forms):
        wanted = ", or ".join(" and ".join(form) for form in forms)
        cause = f"a {distribution} time takes {wanted}; this has {', '.join(given) or 'no keys'}"
        raise BadValue(cause, kind=FaultKind.MISSING)

    written = list(given.items())
    if "distribution" in spec:
        written.insert(0, ("distribution", distribution))
    return replace(_time_of(distribution, given), written=tuple(written))


def _parameters(spec: Mapping[str, Any]) -> dict[str, Any]:
    """The checked numbers and lists of a time."""
    causes = [f"unknown key {key!r}{suggestion(key, _KEYS)}" for key in spec if key not in _KEYS]
    given: dict[str, Any] = {}
    for key in (*_NUMBER_KEYS, *_LIST_KEYS):
        if key not in spec:
            continue
        try:
            given[key] = _amounts(spec[key]) if key in _LIST_KEYS else numbers.amount(spec[key])
        except ValueError as error:
            causes.append(f"{key} {error}")
    if causes:
        raise BadValue(*causes)
    return given


def _amounts(value: object) -> tuple[float, ...]:
    if not numbers.is_list(value):
        raise numbers.wrong_type("a list of numbers", value)
    items = tuple(numbers.amount(item) for item in value)
    if not items:
        raise BadValue("must not be empty", kind=FaultKind.MISSING)
    return items


def distribution_of(spec: Mapping[str, Any]) -> str:
    """The one that is named, or else the one that the keys imply."""
    if "distribution" in spec:
        named = str(spec["distribution"]).strip().lower()
        if named not in FORMS:
            cause = f"unknown distribution {spec['distribution']!r}; use one of {', '.join(FORMS)}"
            raise BadValue(cause, kind=FaultKind.UNKNOWN)
        return named
    for distribution in ("discrete", "samples", "uniform"):
        (form,) = FORMS[distribution]
        if any(key in spec for key in form):
            return distribution
    return "gamma"


def _time_of(distribution: str, given: dict[str, Any]) -> Time:
    if distribution == "samples":
        values, counts = np.unique(given["samples"], return_counts=True)
        return _discrete(values.tolist(), (counts / counts.sum()).tolist())
    if distribution == "discrete":
        return _discrete(given["values"], given["probabilities"])
    if distribution == "uniform":
        return _uniform(given["low"], given["high"])
    family = Family.LOGNORMAL if distribution == "lognormal" else Family.GAMMA
    return _continuous(family, given["mean"], _sd(distribution, given))


def _sd(distribution: str, given: dict[str, float]) -> float:
    mean = given["mean"]
    if "shape" in given:
        shape = given["shape"]
        if shape == 0:
            raise numbers.out_of_range("shape must be above 0")
        if distribution == "erlang" and not shape.is_integer():
            cause = f"an Erlang shape is a whole number, not {shape:g}; use a gamma time"
            raise BadValue(cause, kind=FaultKind.WRONG_TYPE)
        return mean / math.sqrt(shape)
    if "cv" in given:
        return mean * given["cv"]
    if distribution == "exponential":
        return mean
    return given.get("sd", 0.0)


def _conflict(cause: str) -> BadValue:
    return BadValue(cause, kind=FaultKind.CONFLICT)


def _uniform(low: float, high: float) -> Time:
    if low > high:
        raise _conflict(f"low ({low:g}) is above high ({high:g})")
    return _continuous(Family.UNIFORM, (low + high) / 2, (high - low) / math.sqrt(12))


def _continuous(family: Family, mean: float, sd: float) -> Time:
    if sd <= _LEAST_CV * mean:
        return _constant(mean)
    if mean == 0:
        raise _conflict("a time with mean 0 cannot have a positive sd")
    if sd > _MOST_CV * mean:
        raise _conflict(f"sd ({sd:g}) is more than {_MOST_CV:,} times the mean ({mean:g})")
    return Time(family, mean, sd * sd)


def _discrete(values: Sequence[float], chances: Sequence[float]) -> Time:
    if len(values) != len(chances):
        raise _conflict(f"has {len(values)} values but {len(chances)} probabilities")
    total = math.fsum(chances)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise _conflict(f"probabilities must add up to 1, but add up to {total:.7g}")

    pairs = sorted((value, chance / total) for value, chance in zip(values, chances, strict=True) if chance)
    possible, probabilities = zip(*pairs, strict=True)
    if possible[0] == possible[-1]:
        return _constant(possible[0])
    mean = math.fsum(value * chance for value, chance in pairs)
    variance = math.fsum((value - mean) ** 2 * chance for value, chance in pairs)
    return Time(Family.DISCRETE, mean, variance, values=possible, probabilities=probabilities)
