"""Which stretch of time a file of demand covers, and how much of each period."""

import numpy as np

from ssplace.errors import CaveatKind, InputError, listing
from ssplace.io.reading import warn
from ssplace.io.records import calendar
from ssplace.io.records.account import Ground
from ssplace.io.records.calendar import Span
from ssplace.io.records.opening import RecordLines
from ssplace.io.tables import dates, units
from ssplace.io.tables.dates import DAY

# A longer span is a mistyped year.
_MOST_YEARS = 60
# A line of no quantity marks where the record starts or ends, unless it is this far out.
_MOST_QUIET_DAYS = 3 * 365
# A first or last total is of part of its period if it is under this share of the lowest other, and so many
# standard deviations below their mean. There must be this many others.
_PART_SHARE = 0.6
_PART_DEVIATIONS = 4
_LEAST_OTHERS = 2

# A stretch with no line at all is reported from this many days on, if it is this many times the usual long
# pause and chance would give it less often than this. The file must have this many pauses.
_LEAST_SILENT_DAYS = 14
_SILENCE_OVER_USUAL = 3
_USUAL_QUANTILE = 0.9
_RARE = 0.001
_LEAST_PAUSES = 8


def dated_days(
    records: RecordLines, seconds: np.ndarray, quantity: np.ndarray, rows: np.ndarray, span: Span
) -> np.ndarray:
    """The different days of the marked lines. Strays are left out, unless the stated span takes them in."""
    source = records.lines.source
    days = calendar.days_of(seconds[rows])
    if not len(days):
        raise InputError("has no dates", source)
    core = calendar.without_strays(days)
    if len(core) < len(days):
        day = seconds // DAY
        leeway = np.where(quantity == 0, _MOST_QUIET_DAYS, 0)
        is_early = (day < core[0] - leeway) & (span.first is None)
        is_late = (day > core[-1] + leeway) & (span.end is None)
        is_stray = rows & (is_early | is_late)
        named = listing(map(dates.text_of, calendar.days_of(seconds[is_stray])), 3)
        remark = f"the rest run from {_range(core[0], core[-1] + 1)}. To take them in, add --since or --until"
        records.account.leave_out(
            is_stray, f"their dates are far from the rest ({named})", Ground.LOST, remark
        )
        days = calendar.days_of(seconds[rows & ~is_stray])
    _check_length(records, seconds, days, span)
    return days


def _range(first: int, end: int) -> str:
    return f"{dates.text_of(first)} to {dates.text_of(end - 1)}"


def _check_length(records: RecordLines, seconds: np.ndarray, days: np.ndarray, span: Span) -> None:
    first = span.first or days[0]
    end = span.end or days[-1] + 1
    if end - first <= 365 * _MOST_YEARS:
        return
    odd = max(first, end - 1, key=lambda day: abs(day - np.median(days)))
    cause = f"{dates.text_of(odd)} makes the span over {_MOST_YEARS} years; mend it, or pick a span"
    rows = records.lines.numbers[seconds // DAY == odd]
    raise InputError(f"row {rows[0]}: {cause}" if len(rows) else cause, records.lines.source)


def report_overhang(source: str, days: np.ndarray, period: str, span: Span) -> None:
    slack = units.DAYS[period] - 1
    starts_early = span.first and span.first < days[0] - slack
    ends_late = span.end and span.end > days[-1] + 1 + slack
    if starts_early or ends_late:
        message = f"the span goes beyond its dates, which run from {_range(days[0], days[-1] + 1)}"
        warn(source, message, CaveatKind.DOUBT)


def covered_shares(
    source: str, period: str, edges: np.ndarray, totals: np.ndarray, days: np.ndarray, span: Span
) -> np.ndarray:
    """The share of each period that its totals cover. An export may start or end within a week or a month.

    `totals` has the demand of all stages in each period, and `days` are all that the file has.
    """
    shares = np.ones(len(totals))
    others = totals[:-1]
    # Where the file goes on, its total for the period is the whole one, wherever the user cuts it.
    is_cut = span.end and span.end < edges[-1] and days[-1] < edges[-1]
    if span.end and is_cut:
        share = (span.end - edges[-2]) / (edges[-1] - edges[-2])
        seen = totals[-1] / others.mean() if others.any() else share
        if abs(seen - share) < abs(seen - 1):
            shares[-1] = share
            warn(source, f"the last {period} counts as a part: {_range(edges[-2], span.end)}")
    for position, word, stated in ((0, "first", span.first), (len(totals) - 1, "last", span.end)):
        if stated is None and _looks_partial(totals[position], totals[1:-1]):
            shares[position] = 0
            option = "--since" if position == 0 else "--until"
            message = (
                f"the {word} {period}, from {dates.text_of(edges[position])}, has so little "
                f"that it is left out "
                f"as only a part of one; state the record's {word} day with {option}"
            )
            warn(source, message, CaveatKind.DOUBT)
    return shares


def _looks_partial(total: float, others: np.ndarray) -> bool:
    if len(others) < _LEAST_OTHERS or total == 0:
        return False
    spread = max(others.std(ddof=1), np.sqrt(others.mean()))
    return bool(total < _PART_SHARE * others.min() and total < others.mean() - _PART_DEVIATIONS * spread)


def report_silence(source: str, edges: np.ndarray, busy: np.ndarray) -> None:
    """A stretch with no line at all may be missing from the export. `busy` are the periods with one."""
    silent = np.diff(busy) - 1
    if len(silent) < _LEAST_PAUSES:
        return
    longest = silent.argmax()
    start = edges[busy[longest] + 1]
    end = edges[busy[longest + 1]]
    quiet_share = 1 - len(busy) / (busy[-1] - busy[0] + 1)
    is_rare = len(busy) * quiet_share ** silent[longest] < _RARE
    is_unusual = silent[longest] > _SILENCE_OVER_USUAL * np.quantile(silent, _USUAL_QUANTILE)
    if end - start >= _LEAST_SILENT_DAYS and is_unusual and is_rare:
        advice = "if the record has a gap there, list it under --stockouts, or start after it with --since"
        warn(
            source,
            f"has no line from {_range(start, end)}, which counts as no demand; {advice}",
            CaveatKind.DOUBT,
        )
