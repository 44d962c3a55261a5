"""What one cell can mean as a date, however it is written."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta
from enum import Enum, auto
from typing import Any, NamedTuple

from ssplace.io.tables import cells

# The orders of day, month and year, and those of a year with a month or a week.
ORDERS = ("dmy", "mdy", "ymd")
PERIOD_ORDERS = ("ym", "yw")
# In seconds.
DAY = 86_400
_HOUR = 3600
_MINUTE = 60

_MONTH_NAMES = (
    "january januar janvier janv enero ene gennaio gen januari",
    "february februar fevrier fevr fev febrero febbraio februari",
    "march marz maerz mrz mars marzo maart mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mag mei",
    "june juni juin junio giugno giu",
    "july juli juillet juil julio luglio lug",
    "august aout agosto ago augustus",
    "september sept septembre septiembre settembre set",
    "october oktober okt octobre octubre ottobre ott",
    "november novembre noviembre",
    "december dezember dez decembre diciembre dicembre dic",
)
_MONTH = {word: k for k, words in enumerate(_MONTH_NAMES, 1) for word in (words[:3], *words.split())}
_WEEK_WORDS = ("w", "wk", "week", "kw", "cw")
# The periods of pandas, by the first letter of their frequency.
_FREQUENCIES = {"W": "week", "M": "month", "Q": "quarter", "Y": "year", "A": "year"}

_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|at)\b")
_CLOCK = re.compile(
    r"[\st,]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?(Z|[-+]\d\d:\d\d)?)?)?", re.ASCII)
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?", re.ASCII)
_SERIAL_ZERO = datetime(1899, 12, 30)
_LONGEST_DATE = 60
# A year of two digits below this is in the 2000s.
_CENTURY_PIVOT = 70


class Stamp(NamedTuple):
    """A time on the writer's own calendar and clock. A `period`, such as a month, is its first instant."""

    # From the start of the calendar.
    seconds: int
    period: str | None = None
    # The seconds by which the clock is ahead of UTC, if the cell says.
    offset: int | None = None

    @property
    def day(self) -> int:
        return self.seconds // DAY


# A cell's moment: under None if it has only one, and else under each order that fits.
Readings = dict[str | None, Stamp]


class Spelling(Enum):
    """The ways of writing a date, as far as they leave different questions open."""

    PLAIN = auto()  # 2024-03-25
    THREE_NUMBERS = auto()  # 03/04/24
    MONTH_AND_NUMBER = auto()  # 15-Jan
    MONTH_AND_TWO_NUMBERS = auto()  # 15-Jan-24
    YEAR_AND_NUMBER = auto()  # 2024-03
    SIX_DIGITS = auto()  # 202403


class _TimeOfDay(NamedTuple):
    seconds: int = 0
    offset: int | None = None


def spelling_of(cell: Any) -> tuple[Spelling, Readings]:
    """How a cell is written, and what it can mean. One that is no date has no readings."""
    if isinstance(cell, Stamp):
        return Spelling.PLAIN, {None: cell}
    if isinstance(cell, date):
        return Spelling.PLAIN, {None: _moment(cell)}
    if hasattr(cell, "start_time") and hasattr(cell, "freqstr"):
        return Spelling.PLAIN, {None: _moment(cell.start_time, _FREQUENCIES.get(cell.freqstr[0]))}
    text = cells.stripped(f"{cell:.15g}" if isinstance(cell, float) else str(cell)).removeprefix("'")
    with suppress(ValueError, OverflowError):
        if _ISO.fullmatch(text):
            return Spelling.PLAIN, {None: _moment(datetime.fromisoformat(text))}
        if is_serial(text):
            seconds = round(float(text.replace(",", ".")) * DAY)
            return Spelling.PLAIN, {None: _moment(_SERIAL_ZERO + timedelta(seconds=seconds))}
        if len(text) < _LONGEST_DATE:
            return _written(text)
    return Spelling.PLAIN, {}


def is_serial(cell: object) -> bool:
    """Whether it is a spreadsheet's count of days, in a cell that lost its format."""
    return bool(_SERIAL.fullmatch(str(cell).strip()))


def is_zero_date(cell: object) -> bool:
    """Whether it is what a database writes for no date, such as 0000-00-00."""
    return bool(re.fullmatch(r"0[-0./: ]*", str(cell).strip()))


def _moment(when: date, period: str | None = None) -> Stamp:
    start = when.toordinal() * DAY
    if not isinstance(when, datetime):
        return Stamp(start, period)
    offset = when.utcoffset()
    seconds = _HOUR * when.hour + _MINUTE * when.minute + when.second
    return Stamp(start + seconds, period, None if offset is None else int(offset.total_seconds()))


def _at(day: date, clock: _TimeOfDay) -> Stamp:
    return Stamp(day.toordinal() * DAY + clock.seconds, None, clock.offset)


def _year(digits: str) -> int:
    if len(digits) == 4:
        return int(digits)
    if len(digits) != 2:
        raise ValueError(digits)
    return int(digits) + (2000 if int(digits) < _CENTURY_PIVOT else 1900)


def _written(text: str) -> tuple[Spelling, Readings]:
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    plain, clock = _without_clock("".join(c for c in decomposed if not unicodedata.combining(c)))
    parts = re.findall(r"[^\W\d_]+|\d+", re.sub("[年月日]", " ", _FILLER.sub(" ", plain)))
    words = [part for part in parts if not part.isdecimal()]
    numbers = [part for part in parts if part.isdecimal()]
    if not words:
        return _in_digits(numbers, clock)
    if len(words) == 1 and words[0] in _MONTH:
        return _with_month(_MONTH[words[0]], numbers, clock)
    if len(words) == 1 and len(numbers) == 2:
        count, year = sorted(numbers, key=len)
        return Spelling.PLAIN, {None: _period(words[0], int(count), year)}
    return Spelling.PLAIN, {}


def _without_clock(text: str) -> tuple[str, _TimeOfDay]:
    clock = _CLOCK.search(text)
    if clock is None:
        return text, _TimeOfDay()
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    seconds = _HOUR * hour + _MINUTE * int(clock["minute"]) + int(clock["second"] or 0)
    offset = 0 if clock["utc"] else None
    if clock["sign"]:
        size = _HOUR * int(clock["hours"]) + _MINUTE * int(clock["minutes"] or 0)
        offset = size if clock["sign"] == "+" else -size
    return text[: clock.start()], _TimeOfDay(seconds, offset)


def _in_digits(numbers: list[str], clock: _TimeOfDay) -> tuple[Spelling, Readings]:
    if len(numbers) == 1:
        digits = numbers[0]
        if re.fullmatch(r"(19|20)\d{4}", digits):
            return Spelling.SIX_DIGITS, _month_or_week(digits[:4], int(digits[4:]))
        if len(digits) == 8:
            numbers = [digits[:4], digits[4:6], digits[6:]]
    if len(numbers) == 2:
        count, year = sorted(numbers, key=len)
        return Spelling.YEAR_AND_NUMBER, _month_or_week(year, int(count))
    if len(numbers) != 3:
        return Spelling.PLAIN, {}
    found: Readings = {}
    for order in ORDERS:
        given = dict(zip(order, numbers, strict=True))
        with suppress(ValueError):
            found[order] = _at(date(_year(given["y"]), int(given["m"]), int(given["d"])), clock)
    if len(numbers[0]) == 4 and "ymd" in found:
        return Spelling.PLAIN, {None: found["ymd"]}
    return Spelling.THREE_NUMBERS, found


def _month_or_week(year: str, count: int) -> Readings:
    found: Readings = {}
    for order, word in zip(PERIOD_ORDERS, "mw", strict=True):
        with suppress(ValueError):
            found[order] = _period(word, count, year)
    return found


def _with_month(month: int, numbers: list[str], clock: _TimeOfDay) -> tuple[Spelling, Readings]:
    if len(numbers) == 1:
        spelling = Spelling.PLAIN if len(numbers[0]) == 4 else Spelling.MONTH_AND_NUMBER
        return spelling, {None: _moment(date(_year(numbers[0]), month, 1), "month")}
    first, second = numbers
    if len(first) == 4:
        return Spelling.PLAIN, {None: _at(date(int(first), month, int(second)), clock)}
    found: Readings = {None: _at(date(_year(second), month, int(first)), clock)}
    with suppress(ValueError):
        found["ymd"] = _at(date(_year(first), month, int(second)), clock)
        return Spelling.MONTH_AND_TWO_NUMBERS, found
    return Spelling.PLAIN, found


def _period(word: str, count: int, year: str) -> Stamp:
    if word == "q":
        return _moment(date(_year(year), 3 * count - 2, 1), "quarter")
    if len(year) == 4 and word == "m":
        return _moment(date(int(year), count, 1), "month")
    if len(year) == 4 and word in _WEEK_WORDS:
        return _moment(date.fromisocalendar(int(year), count, 1), "week")
    raise ValueError(word)
