"""Single cells: numbers as people type them, and text that a spreadsheet must not take for a formula."""

import re
import unicodedata
from collections.abc import Collection, Iterable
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

COMMA_IS_THOUSANDS = "the comma in numbers such as '1,250' is read as a thousands separator"


def is_mark(cell: object) -> bool:
    """Whether the cell says that it is empty."""
    # Most cells are numbers, and no mark starts with a digit.
    if not isinstance(cell, str) or cell[:1].isdigit():
        return False
    return bool(_MARK.fullmatch(stripped(cell).casefold()))


def is_blank(cell: object) -> bool:
    """Whether the cell shows nothing."""
    return cell is None or cell is FROM_EMPTY or (isinstance(cell, str) and not stripped(cell))


def is_empty(cell: object) -> bool:
    """Whether the cell holds nothing, or says so."""
    return cell is None or cell is FROM_EMPTY or is_mark(cell)


def stripped(text: str) -> str:
    return text.strip().strip(_INVISIBLE).strip()


@lru_cache(maxsize=4096)
def _parts(text: str) -> re.Match[str] | None:
    """The sign, digits, currency and so on of a number."""
    plain = unicodedata.normalize("NFKC", text)
    plain = plain.replace("\u2212", "-").replace("\u2019", "'").removeprefix("'")
    if plain.startswith("(") and plain.endswith(")"):
        plain = f"-{plain[1:-1]}"
    return _NUMBER.fullmatch(plain.strip()) if len(plain) < 100 else None


def _shown_mark(digits: str) -> str | None:
    """The decimal mark that these digits can only mean."""
    marks = [c for c in digits if c in ".,"]
    if not marks or _EITHER_WAY.fullmatch(digits):
        return None
    last = marks[-1]
    if marks.count(last) == 1:
        return last
    return "," if last == "." else "."


def _all_parts(texts: Iterable[str]) -> list[re.Match[str]]:
    return [parts for parts in map(_parts, texts) if parts]


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these numbers show beyond doubt."""
    marks = {_shown_mark(parts["digits"]) for parts in _all_parts(texts)}
    return {mark for mark in marks if mark}


def settled_mark(marks: Collection[str], delimiter: str | None) -> str | None:
    """A file's decimal mark, if known. One that parts its cells with commas is taken to use a point."""
    if len(marks) == 1:
        return next(iter(marks))
    return "." if not marks and delimiter == "," else None


def currencies(texts: Iterable[str]) -> set[str]:
    signs = {parts["before"] or parts["after"] for parts in _all_parts(texts)}
    return {sign for sign in signs if sign}


def has_doubtful_comma(cell: object) -> bool:
    """Whether the cell is a number such as 1,250."""
    if not isinstance(cell, str) or "," not in cell:
        return False
    parts = _parts(str(split_label(cell)[0]))
    return bool(parts and _EITHER_WAY.fullmatch(parts["digits"]))


def number(cell: object, mark: str | None, share: bool = False) -> float:
    """The number in a cell, or ValueError with the cause.

    `mark` is the file's decimal mark, if known. Only a `share` may be written as a percentage.
    """
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    if not isinstance(cell, str):
        kind = "a date or time" if hasattr(cell, "isoformat") else repr(cell)
        raise ValueError(f"must be a number, but the cell holds {kind}")
    if _PLAIN.fullmatch(cell):  # most cells, quickly
        return float(cell)
    parts = _parts(cell)
    if parts is None:
        raise ValueError(f"must be a number, not {shown(cell)}")
    if parts["percent"] and not share:
        raise ValueError(f"must be a plain number, not the percentage {cell!r}")
    whole, fraction = _whole_and_fraction(cell, parts["digits"].strip(), mark)
    sign = "-" if "-" in parts["sign"] + parts["late_sign"] else ""
    exact = Decimal(f"{sign}0{whole}.{fraction}0{parts['exponent'] or ''}")
    return float(exact.scaleb(-2) if parts["percent"] else exact)


def _whole_and_fraction(cell: str, digits: str, mark: str | None) -> tuple[str, str]:
    """The digits on each side of the decimal mark, without the marks that group them."""
    if _EITHER_WAY.fullmatch(digits) and mark is None:
        advice = f"write {re.sub('[.,]', '', digits)} or {digits}0"
        raise ValueError(f"{cell!r} is ambiguous, and no other number shows the decimal mark; {advice}")
    whole, _, fraction = digits.partition(_shown_mark(digits) or mark or ".")
    is_whole = re.fullmatch(r"\d*", whole) or _GROUPED.fullmatch(whole)
    if not is_whole or not re.fullmatch(r"\d*", fraction):
        raise ValueError(f"must be a number, not {shown(cell)}")
    return re.sub(r"[^0-9]", "", whole), fraction


def split_label(cell: Any) -> tuple[Any, str]:
    """The number in a cell, and the unit that is typed after it or shown by its format."""
    if isinstance(cell, Labelled):
        return float(cell), cell.label
    if not isinstance(cell, str):
        return cell, ""
    text = stripped(cell)
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return hours + minutes / 60 + seconds / 3600, "hours"
    if labelled := _LABELLED.fullmatch(text):
        written, label = labelled.groups()
        if _parts(written) and not _parts(text):
            return written.strip(), label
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
    """The name in a cell, or ValueError with the cause."""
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


def text_of(cell: Any) -> str:
    """Any cell as text, to compare or to show. A blank one is empty."""
    if is_blank(cell):
        return ""
    try:
        return as_text(cell)
    except ValueError:
        return str(cell)


def one_line(cell: Any) -> str:
    """Free text without line breaks and control characters. A cell that holds an error is empty."""
    if is_empty(cell) or isinstance(cell, NoValue):
        return ""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text_of(cell)).split())


def list_items(text: str) -> list[str]:
    """A list of numbers in one cell: parted by semicolons, bars or spaces."""
    inner = text.strip("[] ")
    separator = r"[;|]" if re.search(r"[;|]", inner) else r",?\s+(?=[-+.]?\d)"
    items = re.split(separator, inner)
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
    """The text that `guarded` was given."""
    start = text.lstrip()
    if start.startswith("'") and _needs_guard(start, True):
        return start[1:]
    return stripped(text)
