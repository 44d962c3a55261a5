"""Checks of single values. Each returns the value, or raises a ValueError with the cause."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import TypeGuard

from ssplace.errors import BadValue, FaultKind

# Whole numbers up to here are exact in floating point, with room to add them up.
LARGEST_COUNT = 10**15
# Squares and products of inputs must stay finite.
LARGEST_NUMBER = 1e60

_LONGEST_SHOWN = 60
# Such characters cannot be written to a sheet, and would let a name drive the terminal.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def shown(value: object) -> str:
    """A value as a message quotes it, cut short if it is long."""
    quoted = repr(value)
    if len(quoted) <= _LONGEST_SHOWN:
        return quoted
    return quoted[: _LONGEST_SHOWN - len("...")] + "..."


def wrong_type(expected: str, value: object) -> BadValue:
    """The error for a value that is not what was expected, such as "a number"."""
    return BadValue(f"must be {expected}, not {shown(value)}", kind=FaultKind.WRONG_TYPE)


def out_of_range(cause: str) -> BadValue:
    """The error for a value of the right type that is too large or too small."""
    return BadValue(cause, kind=FaultKind.OUT_OF_RANGE)


def is_list(value: object) -> TypeGuard[Iterable]:
    """Whether it holds items in a row, as text and tables of keys do not."""
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def amount(value: object) -> float:
    """A finite number that is not negative."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise wrong_type("a number", value)
    try:
        number = float(value)
    except OverflowError:
        raise out_of_range(f"must be below {LARGEST_NUMBER:g}") from None
    if not math.isfinite(number):
        raise out_of_range(f"must be finite, not {number}")
    if number < 0:
        raise out_of_range(f"must not be negative, but is {number:g}")
    if number >= LARGEST_NUMBER:
        raise out_of_range(f"must be below {LARGEST_NUMBER:g}, but is {number:g}")
    # Only -0.0 is changed by this.
    return abs(number)


def whole(value: object, least: int = 0) -> int:
    """A whole number that is at least `least`."""
    number = amount(value)
    if not number.is_integer():
        raise wrong_type("a whole number", number)
    if number < least:
        raise out_of_range(f"must be at least {least}, but is {number:g}")
    if number > LARGEST_COUNT:
        raise out_of_range(f"must be at most {LARGEST_COUNT:g}, but is {number:g}")
    return int(number)


def integer(value: object) -> int:
    """A whole number of either sign."""
    if isinstance(value, Real) and value < 0:
        if value % 1:
            raise wrong_type("a whole number", value)
        return -whole(-value)
    return whole(value)


def share(value: object) -> float:
    """A service level: at least 0 and below 1."""
    number = amount(value)
    if number < 1:
        return number
    if number in (1, 100):
        raise out_of_range("must be below 1: no finite stock meets a target of 100%")
    cause = f"must be a share below 1, but is {number:g}"
    if number < 100:
        cause += f"; write {number / 100:g} for {number:g}%"
    raise out_of_range(cause)


def text(value: object) -> str:
    """Text without control characters."""
    if not isinstance(value, str):
        raise wrong_type("text", value)
    if _CONTROL_CHARACTER.search(value):
        raise out_of_range(f"must not hold control characters, but is {shown(value)}")
    return str(value)


def name(value: object) -> str:
    """Text that is not blank."""
    checked = text(value)
    if not checked.strip():
        raise BadValue("must not be empty", kind=FaultKind.MISSING)
    return checked


def folded(name: str) -> str:
    """A name without what a reader overlooks: letter case, spacing, and how its accents are encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def tidy(number: float) -> float | int:
    """The number as a person would write it in a file: 2 for 2.0."""
    if float(number).is_integer() and abs(number) <= LARGEST_COUNT:
        return int(number)
    return number
