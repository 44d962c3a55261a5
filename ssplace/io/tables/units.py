"""Units as people write them: in a heading, after a number, or in a cell's number format."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from ssplace.io.tables.cells import CURRENCY
from ssplace.network import durations

DAYS = durations.DAYS
_IN_HEADINGS = {
    period: re.compile("|".join(text.split("|")[0].split())) for period, text in durations.SPELLINGS.items()
}
_IN_LABELS = {
    period: re.compile("|".join(text.replace("|", "").split()))
    for period, text in durations.SPELLINGS.items()
}
_PHRASES = {
    r"\b(working|work|business) days?\b": "workdays",
    r"\bp a\b": "yearly",
    r"\b(percent|percentage|pct|prozent)\b": "%",
    r"(\bper|/) (unit|item|piece|part|period)\b|\b(in|per|pro|par|por|a|of|the|calendar)\b|/": "",
}
_COUNTS = re.compile(r"units|pcs?|pieces?|ea|each|stk|stück")
_IN_BRACKETS = re.compile(r"unit|value|items?|qty|kg|lbs?|periods?|dollars?|euros?|(19|20)\d\d")
_MULTIPLES = re.compile(r"\d+|k|m|mm|mn|mio|tsd|[kmt](eur|usd)|(thousand|million|hundred|dozen|cent)s?")
BRACKETS = re.compile(r"[(\[]([^()[\]]*)[)\]]")


@dataclass(frozen=True)
class Unit:
    """What a heading or a label says of the unit of its numbers."""

    period: str | None = None
    percent: bool = False
    # The words that are no part of a unit that we know.
    rest: tuple[str, ...] = ()

    @property
    def is_multiple(self) -> bool:
        """Whether it counts in thousands, hundreds or the like."""
        return any(map(_MULTIPLES.fullmatch, self.rest))


class Stated(float):
    """A number whose `period` of time is stated, `by_heading` or else in its own cell."""

    period: str
    by_heading: bool


def stated(value: float, period: str, by_heading: bool = False) -> Stated:
    number = Stated(value)
    number.period = period
    number.by_heading = by_heading
    return number


@lru_cache(maxsize=4096)
def unit_in(text: str, whole: bool = True) -> Unit:
    """The unit in `text`, which is the `whole` of a label, or else a heading with other words in it."""
    words = _words(text)
    periods: list[str] = []
    rest: list[str] = []
    for word in words:
        if period := _period_named(word, whole):
            periods.append(period)
        elif word != "%" and not _is_neutral(word, whole, is_later=bool(rest)):
            rest.append(word)
    return Unit(" and ".join(dict.fromkeys(periods)) or None, "%" in words, tuple(rest))


def _words(text: str) -> list[str]:
    """In small letters, with phrases shortened and without words such as "per"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    spaced = " ".join(re.findall(r"[^\W\d_]+|\d+|[%/#]", spaced.casefold()))
    for phrase, short in _PHRASES.items():
        spaced = re.sub(phrase, short, spaced)
    return spaced.split()


def _period_named(word: str, whole: bool) -> str | None:
    spellings = _IN_LABELS if whole else _IN_HEADINGS
    return next((period for period, pattern in spellings.items() if pattern.fullmatch(word)), None)


def _is_neutral(word: str, whole: bool, is_later: bool) -> bool:
    """Money and counts say nothing about time. But a heading that starts with "Units" is about them."""
    if re.fullmatch(CURRENCY, word, re.IGNORECASE):
        return True
    if _COUNTS.fullmatch(word):
        return whole or is_later
    return whole and bool(_IN_BRACKETS.fullmatch(word))


def period_of(unit: Unit) -> str | None:
    """A period that we do not know, such as a shift, keeps its name: it may be the file's own time unit."""
    return unit.period or " ".join(unit.rest).removesuffix("s") or None


def as_interval(text: str) -> str:
    """Words for how often something happens, such as "weekly" or "every 2 weeks", as a length of time."""
    words = re.sub(r"^(every|once (a|per)) ", "", " ".join(text.casefold().split()))
    if words in ("continuous", "continuously"):
        return "0"
    if is_unit(words):
        return f"1 {words}"
    was_after_every = words[:1].isdigit() and not text.strip()[:1].isdigit()
    return words if was_after_every else text


def is_unit(cell: object) -> bool:
    """Whether the cell holds a period or a percent sign, and nothing else."""
    if not isinstance(cell, str):
        return False
    unit = unit_in(cell)
    return bool(unit.period or unit.percent) and not unit.rest
