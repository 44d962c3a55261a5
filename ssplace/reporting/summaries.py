"""The values of a network's keys, each short enough for a sentence or a cell."""

from collections.abc import Mapping
from hashlib import sha256
from typing import Any

from ssplace.network import numbers
from ssplace.network.times import Time, parse_time

# A longer list is summed up, with a digest of so many digits to tell it from any other.
_LONGEST_LIST = 4
_DIGEST_DIGITS = 8


def summary(value: Any) -> float | str:
    """A number as it is, and anything else as text. Values that differ have different summaries."""
    if isinstance(value, Time):
        value = value.to_spec()
    if isinstance(value, Mapping):
        return _of_time(value)
    if isinstance(value, list | tuple):
        if len(value) > _LONGEST_LIST:
            return f"{len(value):,} entries #{digest(value)}"
        return "; ".join(map(as_words, value))
    if isinstance(value, str | bool):
        return str(value)
    return numbers.tidy(float(value))


def as_words(value: Any) -> str:
    """The summary as text, with "not set" for None."""
    if value is None:
        return "not set"
    short = summary(value)
    if isinstance(short, str):
        return short
    return f"{short:,.10g}"


def digest(content: object) -> str:
    """A few characters that stand for plain data."""
    return sha256(repr(content).encode()).hexdigest()[:_DIGEST_DIGITS]


def _of_time(spec: Mapping[str, Any]) -> str:
    if any(isinstance(part, list) and len(part) > _LONGEST_LIST for part in spec.values()):
        time = parse_time(spec)
        return f"mean {time.mean:,.4g}, sd {time.sd:,.4g} #{digest((time.values, time.probabilities))}"
    parts = [f"{key} {as_words(part)}" for key, part in spec.items() if key != "distribution"]
    if "distribution" in spec:
        parts.insert(0, spec["distribution"])
    return ", ".join(parts)
