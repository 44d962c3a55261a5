"""Recorded demand: dated lines, or a table with a column for each period or for each stage."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ssplace.errors import InputError
from ssplace.fitting.tuning import TUNING
from ssplace.io.places import Stages
from ssplace.io.reading import warn
from ssplace.io.records import calendar, parsing, pivots
from ssplace.io.records.calendar import Span
from ssplace.io.records.headers import Header, headers, heading_test, no_header
from ssplace.io.records.lines import Lines, Source, is_blank, streams
from ssplace.io.tables import dates, units
from ssplace.io.tables.dates import DAY
from ssplace.io.tables.mapping import Guide
from ssplace.network.checks import listing


@dataclass(frozen=True)
class Demand:
    """The lines in the span, in order of stage and then of time. A quantity of NaN is a gap in the record."""

    source: str
    stage: np.ndarray
    seconds: np.ndarray
    quantity: np.ndarray
    period: str
    # The first day of each period, and of the one after.
    edges: np.ndarray
    # Whether a line is the total of its period, and not one demand at one instant.
    are_totals: bool
    # The stages that the file names, in the span or not.
    named: np.ndarray
    # The periods that a table skips.
    skipped: np.ndarray

    def by_stage(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        stages, starts = np.unique(self.stage, return_index=True)
        parts = (np.split(values, starts[1:]) for values in (self.seconds, self.quantity))
        return zip(stages.tolist(), *parts, strict=True)

    def periods(self, seconds: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges * DAY, seconds, side="right") - 1

    def series(self, seconds: np.ndarray, quantity: np.ndarray) -> np.ndarray:
        """One stage's total in each period. A period that has nothing but gaps is NaN."""
        periods, is_gap = self.periods(seconds), np.isnan(quantity)
        totals = np.bincount(periods[~is_gap], quantity[~is_gap], len(self.edges) - 1).astype(float)
        totals[np.setdiff1d(periods[is_gap], periods[~is_gap])] = np.nan
        totals[self.skipped] = np.nan
        return totals


def read_demand(
    source: Source, stages: Stages, guide: Guide, span: Span, unit: float, totals: bool, by_day: bool = False
) -> Demand:
    """`unit` is the days in the network's unit of time.

    `by_day` keeps the span as it is given, though the lines may be dated a week or a month apart.
    """
    lines = _lines(source, stages, guide, unit)
    is_table = lines.across is not None
    stage = parsing.stages_of(lines, stages)
    known = stage != parsing.UNKNOWN
    if is_table:
        known &= ~_is_total(lines)
    (seconds,), period = parsing.instants_of(lines, ["date"], known, guide.settings.get("date_order"))
    quantity = parsing.quantities_of(lines, known)
    if is_table and not (quantity == 0).any():
        # A pivot table leaves a period with no demand blank. One that writes its zeros means a gap by that.
        column = lines.columns["quantity"]
        quantity[blank := column.spread(list(map(is_blank, column.values)), bool)] = 0
        if blank.any():
            warn(lines.source, "has no zeros, so its empty cells are read as no demand; write NA for a gap")
    lines.note(known & np.isnan(seconds), "left out, as they have no date")
    are_totals = bool(totals or is_table or period)
    days = _days(lines, seconds, span)
    period = period or calendar.period_of(days, are_totals)
    if period != "day" and not are_totals:
        warn(
            lines.source,
            f"has one date a {period}, and each line counts as arriving all at once; "
            f"if they are totals of demand that is spread over the {period}, add --totals",
        )
    first, end = span.first or days[0], span.end or days[-1] + 1
    if first < days[0] - (slack := units.DAYS[period] - 1) or end > days[-1] + 1 + slack:
        own = f"{dates.text_of(days[0])} to {dates.text_of(days[-1])}"
        warn(lines.source, f"the span goes beyond its dates, which run from {own}")
    period = "day" if by_day and not are_totals else period
    edges = calendar.edges_of(period, days, first, end)

    kept = known & span.holds(seconds)
    if not (quantity[kept] > 0).any():
        raise InputError("has no demand in the span", lines.source)
    returned = -quantity[returns := kept & (quantity < 0)].sum()
    lines.note(returns, f"returns of {returned:,.10g} units are left out, and not set against demand")
    lines.note(
        kept & np.isnan(quantity), "no quantity is given, so they are gaps in the record and not zeros"
    )
    lines.note(kept & lines.is_repeat & (quantity > 0), "repeated lines are kept, as further demand")
    order = np.flatnonzero(kept)[np.lexsort((seconds[kept], stage[kept]))]
    amounts = np.where(returns, 0, quantity)[order]
    named, skipped = np.unique(stage[known & ~np.isnan(quantity)]), np.zeros(0, int)
    if is_table and period != "day":
        skipped = np.flatnonzero(np.diff(np.searchsorted(days, edges)) == 0)
    found = Demand(
        lines.source, stage[order], seconds[order], amounts, period, edges, are_totals, named, skipped
    )
    if len(skipped):
        starts = listing(map(dates.text_of, edges[skipped]))
        warn(lines.source, f"skips the {period} from {starts}, which is taken as a gap in the record")
    else:
        _report_silence(found)
    return found


def _lines(source: Source, stages: Stages, guide: Guide, unit: float) -> Lines:
    tried = list[Header]()
    for stream in streams(source, "demand", heading_test("demand", guide)):
        tried += (candidates := headers(stream, "demand", guide))
        for header in candidates:
            if header.has_stage and header.offers.keys() >= {"date", "quantity"}:
                return stream.below(header.position, header.columns())
        for header in candidates:
            if found := pivots.melted(header, stages, unit):
                return found
    raise no_header(tried, ("date", "quantity"), str(source))


def _is_total(lines: Lines) -> np.ndarray:
    column = lines.columns["date"]
    words = [parsing.text_of(cell).casefold().rstrip(":") for cell in column.values]
    found = column.spread([word in ("total", "totals", "grand total", "sum") for word in words], bool)
    lines.note(found, "left out, as totals")
    return found


def _days(lines: Lines, seconds: np.ndarray, span: Span) -> np.ndarray:
    """The different days in the file."""
    days = np.unique(seconds[~np.isnan(seconds)] // DAY).astype(int)
    if not len(days):
        raise InputError("has no dates", lines.source)
    first, end = span.first or days[0], span.end or days[-1] + 1
    if end - first > 365 * TUNING.most_years:
        odd = max(first, end - 1, key=lambda day: abs(day - np.median(days)))
        rows = lines.numbers[seconds // DAY == odd]
        cause = f"{dates.text_of(odd)} makes the span over {TUNING.most_years} years; mend it, or pick a span"
        raise InputError(f"row {rows[0]}: {cause}" if len(rows) else cause, lines.source)
    return days


def _report_silence(demand: Demand) -> None:
    """A stretch with no line for any stage may be missing from the export, though it is read as no demand."""
    busy = np.unique(demand.periods(demand.seconds))
    silent = np.diff(busy) - 1
    if len(silent) < TUNING.few_periods:
        return
    longest, usual = silent.argmax(), np.quantile(silent, 0.9)
    chance = len(busy) * (1 - len(busy) / (busy[-1] - busy[0] + 1)) ** silent[longest]
    start, end = demand.edges[busy[longest] + 1], demand.edges[busy[longest + 1]]
    if end - start >= TUNING.least_quiet_days and silent[longest] > 3 * usual and chance < TUNING.rare:
        warn(
            demand.source,
            f"has no line from {dates.text_of(start)} to {dates.text_of(end - 1)}, which counts as "
            "no demand; if the record has a gap there, start after it with --since",
        )
