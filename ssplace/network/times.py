"""Random times: processing, transit and outside supply."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssplace.errors import suggestion
from ssplace.network import numbers
from ssplace.network.sampling import TimeSampler


@dataclass(frozen=True)
class Time:
    """The distribution of a time. `family` is constant, gamma, lognormal, uniform or discrete."""

    family: str
    mean: float
    variance: float
    # The user's own keys and values, so that a saved file reads as it was written.
    written: tuple[tuple[str, Any], ...] = ()
    # For constant and discrete times.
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

    def sample(self, rng: np.random.Generator, out: np.ndarray) -> None:
        """Fill `out` with independent draws."""
        out[:] = TimeSampler([self], [0]).draw(len(out), rng)[0]

    def survival(self, time: np.ndarray) -> np.ndarray:
        """P(this time > `time`), for the continuous families and `time` >= 0."""
        from scipy import special

        if self.family == "gamma":
            return special.gammaincc(self.mean**2 / self.variance, time * self.mean / self.variance)
        if self.family == "lognormal":
            centre, spread = self._log_parameters()
            return special.ndtr((centre - np.log(np.maximum(time, 1e-300))) / spread)
        low, high = self._ends()
        return np.clip((high - time) / (high - low), 0, 1)

    def span(self, tail: float) -> tuple[float, float]:
        """Bounds that the time passes with probability at most `tail` on each side."""
        from scipy import special

        if self.values:
            return min(self.values), max(self.values)
        if self.family == "gamma":
            shape, scale = self.mean**2 / self.variance, self.variance / self.mean
            return scale * special.gammaincinv(shape, tail), scale * special.gammainccinv(shape, tail)
        if self.family == "lognormal":
            centre, spread = self._log_parameters()
            reach = -spread * special.ndtri(tail)
            return math.exp(centre - reach), math.exp(centre + reach)
        return self._ends()

    def _log_parameters(self) -> tuple[float, float]:
        spread_squared = math.log1p(self.variance / self.mean**2)
        return math.log(self.mean) - spread_squared / 2, math.sqrt(spread_squared)

    def _ends(self) -> tuple[float, float]:
        written = dict(self.written)
        return written["low"], written["high"]


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [numbers.tidy(item) for item in value]
    return value if isinstance(value, str) else numbers.tidy(value)


def _constant(value: float, written: tuple[tuple[str, Any], ...] = ()) -> Time:
    return Time("constant", value, 0.0, written, (value,), (1.0,))


ZERO = _constant(0.0)

# The sets of keys that each distribution accepts.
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
_KEYS = ("distribution", "mean", "sd", "cv", "shape", "low", "high", "values", "probabilities", "samples")


def parse_time(spec: object) -> Time:
    """A time from a number or a table of keys. The ValueError's arguments are the causes, one each."""
    if isinstance(spec, Time):
        return spec
    if not isinstance(spec, Mapping):
        return _constant(numbers.amount(spec))
    causes = [f"unknown key {key!r}{suggestion(key, _KEYS)}" for key in spec if key not in _KEYS]
    given: dict[str, Any] = {}
    for key in _KEYS[1:]:
        if key in spec:
            check: Callable[[object], Any] = _amounts if key in _KEYS[-3:] else numbers.amount
            try:
                given[key] = check(spec[key])
            except ValueError as error:
                causes.append(f"{key} {error}")
    if causes:
        raise ValueError(*causes)
    kind = _kind(spec)
    if not any(set(form) == set(given) for form in FORMS[kind]):
        forms = ", or ".join(" and ".join(form) for form in FORMS[kind])
        raise ValueError(f"a {kind} time takes {forms}; this has {', '.join(given) or 'no keys'}")
    written = (("distribution", kind),) if "distribution" in spec else ()
    return _build(kind, given, (*written, *given.items()))


def _amounts(value: object) -> tuple[float, ...]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise ValueError(f"must be a list of numbers, not {numbers.shown(value)}")
    items = tuple(numbers.amount(item) for item in value)
    if not items:
        raise ValueError("must not be empty")
    return items


def _kind(spec: Mapping[str, Any]) -> str:
    if "distribution" in spec:
        kind = str(spec["distribution"]).strip().lower()
        if kind not in FORMS:
            raise ValueError(f"unknown distribution {spec['distribution']!r}; use one of {', '.join(FORMS)}")
        return kind
    for kind in ("discrete", "samples", "uniform"):
        if any(key in spec for key in FORMS[kind][0]):
            return kind
    return "gamma"


def _build(kind: str, given: dict[str, Any], written: tuple[tuple[str, Any], ...]) -> Time:
    if kind == "samples":
        values, counts = np.unique(given["samples"], return_counts=True)
        return _discrete(values.tolist(), (counts / counts.sum()).tolist(), written)
    if kind == "discrete":
        return _discrete(given["values"], given["probabilities"], written)
    if kind == "uniform":
        if given["low"] > given["high"]:
            raise ValueError(f"low ({given['low']:g}) is above high ({given['high']:g})")
        mean, sd = (given["low"] + given["high"]) / 2, (given["high"] - given["low"]) / math.sqrt(12)
    else:
        mean, sd = given["mean"], _sd(kind, given)
    # A spread this small is below rounding error, and would overflow the shape.
    if sd <= 1e-12 * mean:
        return _constant(mean, written)
    if mean == 0:
        raise ValueError("a time with mean 0 cannot have a positive sd")
    if sd > 1000 * mean:
        raise ValueError(f"sd ({sd:g}) is more than 1,000 times the mean ({mean:g})")
    return Time(kind if kind in ("lognormal", "uniform") else "gamma", mean, sd * sd, written)


def _sd(kind: str, given: dict[str, float]) -> float:
    if "shape" in given:
        if given["shape"] == 0:
            raise ValueError("shape must be above 0")
        if kind == "erlang" and not given["shape"].is_integer():
            raise ValueError(f"an Erlang shape is a whole number, not {given['shape']:g}; use a gamma time")
        return given["mean"] / math.sqrt(given["shape"])
    if "cv" in given:
        return given["mean"] * given["cv"]
    return given["mean"] if kind == "exponential" else given.get("sd", 0.0)


def _discrete(values: list[float], chances: list[float], written: tuple[tuple[str, Any], ...]) -> Time:
    if len(values) != len(chances):
        raise ValueError(f"has {len(values)} values but {len(chances)} probabilities")
    total = math.fsum(chances)
    if abs(total - 1) > 1e-6:
        raise ValueError(f"probabilities must add up to 1, but add up to {total:.7g}")
    pairs = sorted((value, chance / total) for value, chance in zip(values, chances, strict=True) if chance)
    if pairs[0][0] == pairs[-1][0]:
        return _constant(pairs[0][0], written)
    mean = math.fsum(value * chance for value, chance in pairs)
    variance = math.fsum((value - mean) ** 2 * chance for value, chance in pairs)
    return Time("discrete", mean, variance, written, *zip(*pairs, strict=True))
