"""Dates as people write them. Whether the day or the month comes first is settled for a whole file."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import NamedTuple

from ssplace.io.tables import cells
from ssplace.network.numbers import shown

ORDERS = ("dmy", "mdy", "ymd")
DAY = 86_400

_MONTHS = (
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
_MONTH = {word: k for k, words in enumerate(_MONTHS, 1) for word in (words[:3], *words.split())}
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|at)\b")
# A time zone is dropped: the day that counts is the one on the writer's own calendar.
_CLOCK = re.compile(
    r"[\st,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?\s*(?:z|utc|gmt)?(?:[-+]\d\d:?(?:\d\d)?)?$"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?", re.ASCII)
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?", re.ASCII)
_SERIAL_ZERO = datetime(1899, 12, 30)


class Moment(NamedTuple):
    """`seconds` count from the start of the calendar. A `period`, such as a month, is its first instant."""

    seconds: int
    period: str | None = None

    @property
    def day(self) -> int:
        return self.seconds // DAY


def text_of(day: float) -> str:
    return date.fromordinal(int(day)).isoformat()


def after(day: int, period: str | None) -> int:
    """The first day of the next period."""
    if period in (None, "day", "week"):
        return day + (7 if period == "week" else 1)
    start = date.fromordinal(day)
    year, month = divmod(12 * start.year + start.month - 1 + {"month": 1, "quarter": 3}.get(period, 12), 12)
    return date(year, month + 1, 1).toordinal()


def _moment(when: date, period: str | None = None, seconds: int = 0) -> Moment:
    if isinstance(when, datetime):
        seconds = 3600 * when.hour + 60 * when.minute + when.second
    return Moment(when.toordinal() * DAY + seconds, period)


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 70 else 1900)


def readings(cell: object) -> dict[str | None, Moment]:
    """What a cell can mean: under None if it says so itself, and else under each order that fits."""
    if isinstance(cell, Moment):
        return {None: cell}
    if isinstance(cell, date):
        return {None: _moment(cell)}
    text = cells.stripped(f"{cell:.15g}" if isinstance(cell, float) else str(cell)).removeprefix("'")
    try:
        if _ISO.fullmatch(text):
            return {None: _moment(datetime.fromisoformat(text))}
        if _SERIAL.fullmatch(text):  # a spreadsheet's count of days, in a cell that lost its format
            seconds = round(float(text.replace(",", ".")) * DAY)
            return {None: _moment(_SERIAL_ZERO + timedelta(seconds=seconds))}
        return _written(text) if len(text) < 60 else {}
    except (ValueError, OverflowError):
        return {}


def _written(text: str) -> dict[str | None, Moment]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    seconds = 0
    if clock := _CLOCK.search(plain):
        hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
        hour = hour % 12 + 12 * (clock[4] == "p") if clock[4] else hour
        plain, seconds = plain[: clock.start()], 3600 * hour + 60 * minute + second
    parts = re.findall(r"[^\W\d_]+|\d+", re.sub("[年月日]", " ", _FILLER.sub(" ", plain)))
    words, digits = [p for p in parts if not p.isdecimal()], [p for p in parts if p.isdecimal()]
    if not words and len(digits) == 1 and len(digits[0]) in (6, 8):
        digits = re.findall(r"^....|..", digits[0])
    if len(words) == 1 and words[0] in _MONTH:
        return {None: _with_month(_MONTH[words[0]], digits, seconds)}
    if len(digits) == 2 and len(words) <= 1:
        return {None: _period("".join(words), *sorted(digits, key=len))}
    if words or len(digits) != 3:
        return {}
    found: dict[str | None, Moment] = {}
    for order in ORDERS:
        given = dict(zip(order, digits, strict=True))
        try:
            found[order] = _moment(date(_year(given["y"]), int(given["m"]), int(given["d"])), None, seconds)
        except ValueError:
            continue
    return {None: found["ymd"]} if len(digits[0]) == 4 and found else found


def _with_month(month: int, digits: list[str], seconds: int) -> Moment:
    if len(digits) == 1:
        return _moment(date(_year(digits[0]), month, 1), "month")
    day, year = digits[::-1] if digits and len(digits[0]) == 4 else digits
    return _moment(date(_year(year), month, int(day)), None, seconds)


def _period(word: str, count: str, year: str) -> Moment:
    if len(year) == 4 and word in ("", "m"):
        return _moment(date(int(year), int(count), 1), "month")
    if len(year) == 4 and word in ("w", "wk", "week", "kw", "cw"):
        return _moment(date.fromisocalendar(int(year), int(count), 1), "week")
    if word == "q":
        return _moment(date(_year(year), 3 * int(count) - 2, 1), "quarter")
    raise ValueError(word)


def is_serial(cell: object) -> bool:
    return bool(_SERIAL.fullmatch(str(cell).strip()))


def read_dates(written: Iterable[object], order: str | None = None) -> list[Moment | str | None]:
    """For each cell of one file: its moment, None if it is empty, or else what is wrong with it."""
    found: list[Moment | str | None] = []
    open_cells: dict[int, tuple[object, dict[str | None, Moment]]] = {}
    for k, cell in enumerate(written):
        meanings = readings(cell)
        if meanings and None not in meanings:
            open_cells[k] = cell, meanings
        is_empty = not meanings and (cells.is_empty(cell) or not str(cell).strip())
        found.append(meanings.get(None) or (None if is_empty else f"{shown(cell)} is not a date"))
    orders = [order] if order else _fitting([meanings for _, meanings in open_cells.values()])
    for k, (cell, meanings) in open_cells.items():
        options = {meanings[o] for o in orders if o in meanings}
        if len(options) == 1:
            found[k] = options.pop()
        elif options:
            either = " or ".join(text_of(moment.day) for moment in sorted(options))
            flags = " or ".join(f"--date-order {o}" for o in orders)
            found[k] = f"{shown(cell)} is ambiguous: the day and month could make it {either}; add {flags}"
        else:
            why = "as asked" if order else "as the other dates are"
            found[k] = f"{shown(cell)} is not a date in the order {orders[0]}, {why}"
    return found


def _fitting(meanings: list[dict[str | None, Moment]]) -> list[str]:
    """The orders that fit the most cells. A two-digit year is taken to come last unless that fails."""
    fits = {order: sum(order in each for each in meanings) for order in ORDERS}
    best = [order for order in ORDERS if fits[order] == max(fits.values())]
    return [order for order in best if order != "ymd"] or best
