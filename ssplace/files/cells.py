"""Single cells: numbers as people type them, and text that a spreadsheet must not take for a formula."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from ssplace.network.numbers import shown

_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪฿]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|SEK|NOK|DKK|PLN|INR|kr\.?|zł)"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) *(?P<before>{_CURRENCY})? *(?P<late_sign>-?)(?P<digits>[\d.,' ]*\d[.,]?)"
    rf"(?P<exponent>[eE][-+]?\d{{1,4}})? *(?:(?P<percent>%)|(?P<after>{_CURRENCY}))?",
    re.ASCII,
)
# Western groups of three, or Indian groups of two before the last.
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([.,' ])\d{3})(?:\1\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3}")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_INVISIBLE = "\ufeff\u200b\u200e\u200f"


def stripped(text: str) -> str:
    return text.strip().strip(_INVISIBLE).strip()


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
        kind = "a date or time" if hasattr(cell, "isoformat") else shown(cell)
        raise ValueError(f"must be a number, but the cell holds {kind}")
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


def list_items(text: str) -> list[str]:
    """A list of numbers in one cell: parted by semicolons, bars or spaces."""
    inner = text.strip("[] ").replace(" %", "%")
    return [
        item
        for item in map(stripped, re.split(r"[;|]" if re.search(r"[;|]", inner) else r",?\s+", inner))
        if item
    ]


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
