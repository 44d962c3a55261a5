"""Single cells: numbers as people type them, and text that a spreadsheet must not take for a formula."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any, Self

from ssplace.network.numbers import shown

CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪฿]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|SEK|NOK|DKK|PLN|INR|kr\.?|zł)"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) *(?P<before>{CURRENCY})? *(?P<late_sign>-?)(?P<digits>[\d.,' ]*\d[.,]?)"
    rf"(?P<exponent>[eE][-+]?\d{{1,4}})? *(?:(?P<percent>%)|(?P<after>{CURRENCY}))?",
    re.ASCII,
)
# Western groups of three, or Indian groups of two before the last.
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([.,' ])\d{3})(?:\1\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3}")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_INVISIBLE = "\ufeff\u200b\u200e\u200f"
_LABELLED = re.compile(r"(\D{0,5}\d[\d.,'\s]*%?)\s*((?:[^\W\d]|[/%$€£¥])(?:[^\W\d]|[/%$€£¥.\s])*)")
_PLAIN = re.compile(r"\d{1,15}(\.(\d\d?|\d{4,}))?", re.ASCII)
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")
# "?", "tbd" and "#N/A" are not here: they say that there is a value, and that it is unknown.
_MARK = re.compile(
    r"[-\u2010-\u2015\u2212]+|n[./]?a\.?|k\. ?a\.|none|null|nan|\(?(blank|empty)\)?|not applicable"
)


@dataclass(frozen=True, repr=False)
class NoValue:
    """Stands for a cell that shows no value of its own, such as an error."""

    what: str

    def __repr__(self) -> str:
        return self.what


class Labelled(float):
    """A number that its cell shows with a unit, or other words."""

    label: str

    def __new__(cls, value: float, label: str) -> Self:
        number = super().__new__(cls, value)
        number.label = label
        return number


class Percentage(Labelled):
    """A number that its cell shows a hundred times as large, with a percent sign."""


class PaddedNumber(int):
    """A whole number that its cell shows with leading zeros, such as the part number 00123."""

    text: str


UNCALCULATED = NoValue("a formula with no saved value (calculate and save it in a spreadsheet program)")
SPANNED = NoValue("a number that is merged over several columns")
FROM_EMPTY = NoValue("a formula that finds an empty cell")
# From a formula that may have found an empty cell.
DOUBTFUL_ZERO = Labelled(0, "")


def is_mark(cell: object) -> bool:
    """Whether the cell says that it is empty."""
    return isinstance(cell, str) and bool(_MARK.fullmatch(stripped(cell).casefold()))


def is_empty(cell: object) -> bool:
    return cell is None or cell is FROM_EMPTY or is_mark(cell)


def stripped(text: str) -> str:
    return text.strip().strip(_INVISIBLE).strip()


@lru_cache(maxsize=4096)
def _parts(text: str) -> re.Match[str] | None:
    plain = (
        unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'").removeprefix("'")
    )
    if plain.startswith("(") and plain.endswith(")"):
        plain = f"-{plain[1:-1]}"
    return _NUMBER.fullmatch(plain.strip()) if len(plain) < 100 else None


def _shown_mark(digits: str) -> str | None:
    """The decimal mark that these digits can only mean."""
    marks = [c for c in digits if c in ".,"]
    if not marks or _EITHER_WAY.fullmatch(digits):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")


def decimal_marks(texts: Iterable[str]) -> set[str]:
    return {mark for text in texts if (parts := _parts(text)) and (mark := _shown_mark(parts["digits"]))}


def currencies(texts: Iterable[str]) -> set[str]:
    return {sign for text in texts if (parts := _parts(text)) and (sign := parts["before"] or parts["after"])}


def is_ambiguous(text: str) -> bool:
    return bool((parts := _parts(text)) and _EITHER_WAY.fullmatch(parts["digits"]))


def number(cell: object, mark: str | None, share: bool = False) -> float:
    """`mark` is the file's decimal mark, if known. Only a `share` may be written as a percentage."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    if not isinstance(cell, str):
        kind = "a date or time" if hasattr(cell, "isoformat") else repr(cell)
        raise ValueError(f"must be a number, but the cell holds {kind}")
    if _PLAIN.fullmatch(cell):  # most cells, quickly
        return float(cell)
    if (parts := _parts(cell)) is None:
        raise ValueError(f"must be a number, not {shown(cell)}")
    if parts["percent"] and not share:
        raise ValueError(f"must be a plain number, not the percentage {cell!r}")
    digits = parts["digits"].strip()
    if _EITHER_WAY.fullmatch(digits) and mark is None:
        large, small = re.sub("[.,]", "", digits), f"{digits}0"
        raise ValueError(
            f"{cell!r} is ambiguous, and no other number shows the decimal mark; write {large} or {small}"
        )
    whole, _, fraction = digits.partition(_shown_mark(digits) or mark or ".")
    if not re.fullmatch(r"\d*", fraction) or not (re.fullmatch(r"\d*", whole) or _GROUPED.fullmatch(whole)):
        raise ValueError(f"must be a number, not {shown(cell)}")
    sign = "-" if "-" in parts["sign"] + parts["late_sign"] else ""
    exact = Decimal(f"{sign}0{re.sub(r'[^0-9]', '', whole)}.{fraction}0{parts['exponent'] or ''}")
    return float(exact.scaleb(-2) if parts["percent"] else exact)


def split_label(cell: Any) -> tuple[Any, str]:
    """The number in a cell, and the unit that is typed after it or shown by its format."""
    if isinstance(cell, Labelled):
        return float(cell), cell.label
    if not isinstance(cell, str):
        return cell, ""
    text = stripped(cell)
    if clock := _CLOCK.fullmatch(text):
        return sum(int(part or 0) / 60**k for k, part in enumerate(clock.groups())), "hours"
    if (parts := _LABELLED.fullmatch(text)) and _parts(parts[1]) and not _parts(text):
        return parts[1].strip(), parts[2]
    return text, ""


def rough_number(cell: object) -> float | None:
    """The number in a cell, if any, to judge a row or a column by. It may misread 1.250."""
    if cell is None:
        return None
    try:
        return number(split_label(cell)[0], ".", True)
    except ValueError:
        return None


def as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return unguarded(cell)
    if isinstance(cell, PaddedNumber):
        return cell.text
    if isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e15:
        return f"{cell:.15g}"
    if isinstance(cell, NoValue):
        raise ValueError(f"must be text, but the cell holds {cell}")
    kind = "a date" if hasattr(cell, "isoformat") else shown(cell)
    raise ValueError(f"must be text, but the cell holds {kind}; format the cell as text and type it again")


def list_items(text: str) -> list[str]:
    """A list of numbers in one cell: parted by semicolons, bars or spaces."""
    inner = text.strip("[] ")
    items = re.split(r"[;|]" if re.search(r"[;|]", inner) else r",?\s+(?=[-+.]?\d)", inner)
    return [item for item in map(stripped, items) if item]


def is_comma_list(text: str) -> bool:
    """Whether nothing but commas could part it, which may also be the marks of one number."""
    return "," in text and not re.search(r"[;|]", text) and len(list_items(text)) == 1


def listed(cell: Any, mark: str | None) -> list[Any]:
    """The items of a cell that holds a list. `mark` is the file's decimal mark, if known."""
    if not isinstance(cell, str):
        if isinstance(cell, int | float) and cell >= 1000:
            raise ValueError(f"is the one number {cell:,.15g}; part a list with semicolons, as in 10; 12")
        return [cell]
    if not is_comma_list(cell):
        return list_items(cell) or [cell]
    may_be_decimal = "." not in cell and (mark == "," or (mark is None and cell.count(",") == 1))
    if may_be_decimal or re.search(r"(?<![\d.])\d,\d{3}(?!\d)|,0\d", cell):
        raise ValueError(f"{shown(cell)} may be a list or one number; part or end a list with semicolons")
    return [item for item in cell.strip("[] ").split(",") if item]


def unmistakable(value: float) -> str:
    """The number as text that reads the same under either decimal mark."""
    return f"{value!r}0" if _EITHER_WAY.fullmatch(repr(value)) else repr(value)


def _needs_guard(text: str, formulas: bool) -> bool:
    bare = text.lstrip("'")
    starts_formula = bare.startswith(("=", "+", "-", "@"))
    return bare != stripped(bare) or (starts_formula and (formulas or bare != text))


def guarded(text: str, formulas: bool) -> str:
    """An apostrophe keeps outer spaces and, with `formulas`, keeps a CSV cell from being run as one."""
    return f"'{text}" if _needs_guard(text, formulas) else text


def unguarded(text: str) -> str:
    start = text.lstrip()
    return start[1:] if start.startswith("'") and _needs_guard(start, True) else stripped(text)
