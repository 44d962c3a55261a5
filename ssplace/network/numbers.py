"""Checks of single values. Each returns the value, or raises ValueError with the cause."""

import math
import unicodedata
from numbers import Real

# Whole numbers up to here are exact in floating point, with room to add them up.
LARGEST_COUNT = 10**15
# Squares and products of inputs must stay finite.
LARGEST_NUMBER = 1e60


def shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def amount(value: object) -> float:
    """A finite number that is not negative."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"must be a number, not {shown(value)}")
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(f"must be below {LARGEST_NUMBER:g}") from None
    if not math.isfinite(number):
        raise ValueError(f"must be finite, not {number}")
    if number < 0:
        raise ValueError(f"must not be negative, but is {number:g}")
    if number >= LARGEST_NUMBER:
        raise ValueError(f"must be below {LARGEST_NUMBER:g}, but is {number:g}")
    return number + 0.0


def whole(value: object, least: int = 0) -> int:
    number = amount(value)
    if not number.is_integer():
        raise ValueError(f"must be a whole number, not {number!r}")
    if number < least:
        raise ValueError(f"must be at least {least}, but is {number:g}")
    if number > LARGEST_COUNT:
        raise ValueError(f"must be at most {LARGEST_COUNT:g}, but is {number:g}")
    return int(number)


def integer(value: object) -> int:
    """A whole number of either sign."""
    if isinstance(value, Real) and value < 0:
        if value % 1:
            raise ValueError(f"must be a whole number, not {shown(value)}")
        return -whole(-value)
    return whole(value)


def share(value: object) -> float:
    """A service level: at least 0 and below 1."""
    number = amount(value)
    if number in (1, 100):
        raise ValueError("must be below 1: no finite stock meets a target of 100%")
    if number > 1:
        hint = f"; write {number / 100:g} for {number:g}%" if number < 100 else ""
        raise ValueError(f"must be a share below 1, but is {number:g}{hint}")
    return number


def text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be text, not {shown(value)}")
    # Such characters cannot be written to a sheet, and would let a name drive the terminal.
    if any(c < " " or "\x7f" <= c <= "\x9f" or "\ud800" <= c <= "\udfff" for c in value):
        raise ValueError(f"must not hold control characters, but is {shown(value)}")
    return str(value)


def name(value: object) -> str:
    checked = text(value)
    if not checked.strip():
        raise ValueError("must not be empty")
    return checked


def folded(name: str) -> str:
    """A name without what a reader overlooks: letter case, spacing, and how its accents are encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def tidy(number: float) -> float | int:
    """The number as a person would write it in a file: 2 for 2.0."""
    return int(number) if float(number).is_integer() and abs(number) <= LARGEST_COUNT else number
