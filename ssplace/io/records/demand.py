"""Recorded demand: dated lines, or a table with a column for each period or for each stage."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ssplace.errors import CaveatKind, InputError, listing
from ssplace.io.reading import warn
from ssplace.io.records import calendar, coverage, movements, pivots, statuses, stockouts
from ssplace.io.records.account import Ground, Statement
from ssplace.io.records.calendar import Span
from ssplace.io.records.inputs import Inputs
from ssplace.io.records.locating import stages_of
from ssplace.io.records.opening import RecordLines, find_lines, records_of
from ssplace.io.records.quantities import check_are_totals, quantities_of
from ssplace.io.records.timing import instants_of
from ssplace.io.tables import dates, units
from ssplace.io.tables.dates import DAY
from ssplace.io.tables.sources import Source

# More lines with no date than this share of the others, and than this number, would lower the rates.
_MOST_UNDATED = 0.1
_FEW_LINES = 3


class EarlierLines(NamedTuple):
    """The lines before a span, in the file's order, and the first day that the file covers."""

    stage: np.ndarray
    seconds: np.ndarray
    quantity: np.ndarray
    first_day: int


@dataclass(frozen=True)
class RecordedDemand:
    """The lines in the span, in order of stage and then of time. A quantity of NaN is a gap in the record."""

    source: str
    # One entry a line.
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
    # The share of each period that the file covers. It is 0 where a table skips one.
    covered: np.ndarray
    # For the stages with stock-outs, the days of each period on which they had nothing to sell.
    days_out: dict[int, np.ndarray]
    statement: Statement
    # What a replay can warm up on.
    earlier: EarlierLines | None = None

    def by_stage(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each stage, with the instants and the quantities of its lines."""
        starts = np.flatnonzero(np.diff(self.stage, prepend=-1))
        instants = np.split(self.seconds, starts[1:])
        quantities = np.split(self.quantity, starts[1:])
        return zip(self.stage[starts].tolist(), instants, quantities, strict=True)

    def periods(self, seconds: np.ndarray) -> np.ndarray:
        return _periods(self.edges, seconds)

    def series(self, seconds: np.ndarray, quantity: np.ndarray) -> np.ndarray:
        """One stage's total in each period. A period that has nothing but gaps is NaN."""
        periods = self.periods(seconds)
        is_gap = np.isnan(quantity)
        totals = np.bincount(periods[~is_gap], quantity[~is_gap], len(self.covered)).astype(float)
        if is_gap.any():
            totals[np.setdiff1d(periods[is_gap], periods[~is_gap])] = np.nan
        totals[self.covered == 0] = np.nan
        return totals

    def exposure(self, stage: int) -> np.ndarray:
        """The share of each period in which the stage's demand could have been recorded."""
        return _exposure(self.covered, self.days_out.get(stage, 0), self.edges)


class _Parsed(NamedTuple):
    """Every line of the file, used or not."""

    stage: np.ndarray
    seconds: np.ndarray
    quantity: np.ndarray
    # The period that the dates name, as "2024-03" does.
    period: str | None
    # Marks the lines that show which days the file covers. Those of other items do too.
    shows_span: np.ndarray


def read_demand(
    source: Source, inputs: Inputs, stockout_table: Source | None = None, is_replayed: bool = False
) -> RecordedDemand:
    """Demand that `is_replayed` keeps its sales during stock-outs, and keeps the span to the day."""
    records = _opened(source, inputs)
    account = records.account
    name = records.lines.source
    parsed = _parsed(records, inputs)

    days = coverage.dated_days(records, parsed.seconds, parsed.quantity, parsed.shows_span, inputs.span)
    are_totals = bool(inputs.are_totals or records.lines.across or parsed.period)
    period = parsed.period or _period(name, days, are_totals)
    if period != "day":
        check_are_totals(records.lines, units.DAYS[period])
    coverage.report_overhang(name, days, period, inputs.span)
    if is_replayed and not are_totals and inputs.unit < units.DAYS["month"]:
        period = "day"
    named = np.flatnonzero(np.bincount(parsed.stage[account.used & ~np.isnan(parsed.quantity)]))
    was_used = account.used
    account.keep_to_span(inputs.span.excludes(parsed.seconds))
    if not (parsed.quantity[account.used] > 0).any():
        account.closed(parsed.quantity, inputs.is_subset)
        raise InputError("has no demand in the span", name)

    may_be_partial = are_totals and not is_replayed
    edges, covered = _covered_periods(records, parsed, days, period, may_be_partial, inputs.span)
    days_out = {} if is_replayed else _days_out(records, parsed, edges)
    if stockout_table is not None:
        for stage, listed in stockouts.days_out_by_table(stockout_table, inputs, edges).items():
            days_out[stage] = np.maximum(days_out.get(stage, 0), listed)

    # Lines that are gaps stay in the record, though the account does not count them as used.
    kept = np.flatnonzero(account.used)
    kept = kept[np.lexsort((parsed.seconds[kept], parsed.stage[kept]))]
    _account_for_gaps(records, parsed, edges, covered, days_out)
    is_repeat = account.used & records.lines.is_repeat & (parsed.quantity > 0)
    account.note(is_repeat, "repeated lines are kept, as further demand")
    if covered.all() and stockout_table is None:
        busy = np.flatnonzero(np.bincount(_periods(edges, parsed.seconds[kept])))
        coverage.report_silence(name, edges, busy)
    return RecordedDemand(
        source=name,
        stage=parsed.stage[kept],
        seconds=parsed.seconds[kept],
        quantity=parsed.quantity[kept],
        period=period,
        edges=edges,
        are_totals=are_totals,
        named=named,
        covered=covered,
        days_out=days_out,
        statement=account.closed(parsed.quantity, inputs.is_subset),
        earlier=_earlier_lines(parsed, was_used, days, edges[0]) if is_replayed else None,
    )


def _earlier_lines(parsed: _Parsed, usable: np.ndarray, days: np.ndarray, start: int) -> EarlierLines | None:
    """The `usable` lines before the day `start`. `days` are all that the file has."""
    first_day = int(calendar.without_strays(days)[0])
    if first_day >= start:
        return None
    rows = usable & (parsed.seconds >= first_day * DAY) & (parsed.seconds < start * DAY)
    return EarlierLines(parsed.stage[rows], parsed.seconds[rows], parsed.quantity[rows], first_day)


def _opened(source: Source, inputs: Inputs) -> RecordLines:
    read_wide = partial(pivots.melted, stages=inputs.stages, unit=inputs.unit)
    also_read = statuses.RECEIVERS if inputs.outline.links else None
    lines = find_lines(source, "demand", inputs.guide, ("date", "quantity"), read_wide, also_read)
    return records_of(lines, (*statuses.OF_DEMAND, *statuses.UNNAMED_IN_DEMAND), "date")


def _parsed(records: RecordLines, inputs: Inputs) -> _Parsed:
    """Reads the columns, and leaves out the lines that are not outside demand at a stage."""
    lines = records.lines
    account = records.account
    chosen = account.used
    records.rule_out(statuses.CANCELLED, statuses.UNCONFIRMED, statuses.RECEIPTS, statuses.ADJUSTMENTS)
    if not account.used.any():
        account.closed(None, inputs.is_subset)
    stage = stages_of(records, inputs)
    shows_span = chosen & (stage < 0)
    for marked in records.marked.values():
        shows_span &= ~marked
    movements.leave_out_internal(records, stage, inputs.outline, inputs.stages)

    likely_period = calendar.period_lasting(inputs.unit)
    instants = instants_of(lines, ["date"], account.used, inputs.date_order, likely_period)
    seconds = instants.seconds["date"]
    quantity = quantities_of(lines, stage, account.used, inputs.stock_units)
    if lines.across:
        quantity = pivots.with_blanks_as_zeros(lines, quantity)
        pivots.leave_out_sums(records, stage, quantity, inputs.stages)
    _leave_out_undated(records, seconds, inputs.is_subset)
    shows_span |= account.used
    quantity = movements.as_demand(
        records, stage, seconds, quantity, inputs.guide.settings.get("demand_sign")
    )
    return _Parsed(stage, seconds, quantity, instants.period, shows_span)


def _leave_out_undated(records: RecordLines, seconds: np.ndarray, is_subset: bool) -> None:
    account = records.account
    is_undated = account.used & np.isnan(seconds)
    account.leave_out(is_undated, "they have no date", Ground.LOST)
    if is_undated.sum() > max(_FEW_LINES, _MOST_UNDATED * account.used.sum()) and not is_subset:
        raise InputError(
            f"has no date in {account.counted(is_undated)}. If it is given once for each "
            f"order, name the column "
            'of order numbers with --column reference="HEADING"; to leave these lines out, add --subset',
            records.lines.source,
        )


def _period(source: str, days: np.ndarray, are_totals: bool) -> str:
    period = calendar.period_of(days, are_totals)
    if period != "day" and not are_totals:
        message = (
            f"has one date a {period}, and each line counts as arriving all at once; "
            f"if they are totals of demand that is spread over the {period}, add --totals"
        )
        warn(source, message, CaveatKind.DOUBT)
    return period


def _covered_periods(
    records: RecordLines,
    parsed: _Parsed,
    days: np.ndarray,
    period: str,
    may_be_partial: bool,
    span: Span,
) -> tuple[np.ndarray, np.ndarray]:
    """The edges of the periods, and the share of each that the file covers. `days` are all that it has."""
    source = records.lines.source
    if period == "day":
        edges = calendar.edges_of(period, days, span)
        return edges, np.ones(len(edges) - 1)
    is_table = records.lines.across is not None
    inside = days[~span.excludes(days * DAY)]
    # A table says nothing of the periods for which it has no column.
    edges = calendar.edges_of(period, inside, Span() if is_table else span)
    covered = np.ones(len(edges) - 1)
    if may_be_partial:
        used = records.account.used
        totals = np.bincount(
            _periods(edges, parsed.seconds[used]), np.nan_to_num(parsed.quantity[used]), len(covered)
        )
        covered = coverage.covered_shares(source, period, edges, totals, days, span)
    is_skipped = np.diff(np.searchsorted(days, edges)) == 0
    if is_table and is_skipped.any():
        covered[is_skipped] = 0
        starts = listing(map(dates.text_of, edges[:-1][is_skipped]))
        warn(source, f"skips the {period} from {starts}, which is taken as a gap in the record")
    return edges, covered


def _periods(edges: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """The period of each instant. One that lies outside gets the nearest."""
    return (np.searchsorted(edges * DAY, seconds, side="right") - 1).clip(0, len(edges) - 2)


def _exposure(covered: np.ndarray, days_out: np.ndarray | float, edges: np.ndarray) -> np.ndarray:
    return np.maximum(covered - days_out / np.diff(edges), 0)


def _days_out(records: RecordLines, parsed: _Parsed, edges: np.ndarray) -> dict[int, np.ndarray]:
    """The stock-outs that the file's own columns show: for each stage, their days in each period."""
    by_line = stockouts.days_out_by_column(records, parsed.stage, parsed.quantity)
    found: dict[int, np.ndarray] = {}
    if by_line is None:
        return found
    lengths = np.diff(edges)
    lines = np.flatnonzero(records.account.used & (by_line > 0))
    for line, period in zip(lines, _periods(edges, parsed.seconds[lines]), strict=True):
        own = found.setdefault(int(parsed.stage[line]), np.zeros(len(lengths)))
        own[period] = max(own[period], min(by_line[line], lengths[period]))
    return found


def _account_for_gaps(
    records: RecordLines,
    parsed: _Parsed,
    edges: np.ndarray,
    covered: np.ndarray,
    days_out: dict[int, np.ndarray],
) -> None:
    account = records.account
    if days_out or not covered.all():
        periods = _periods(edges, parsed.seconds)
        account.leave_out(covered[periods] == 0, "their period is only a part of one", Ground.ASKED)
        # One number for each pair of a stage and a period.
        pairs = parsed.stage * len(covered) + periods
        empty = [
            stage * len(covered) + np.flatnonzero(_exposure(covered, days, edges) == 0)
            for stage, days in days_out.items()
        ]
        is_out = np.isin(pairs, np.concatenate([[], *empty]))
        account.leave_out(is_out, "they fall in a stock-out", Ground.BESIDE_THE_POINT)
    remark = "they are gaps in the record, and not zeros"
    account.leave_out(np.isnan(parsed.quantity), "they give no quantity", Ground.BESIDE_THE_POINT, remark)
