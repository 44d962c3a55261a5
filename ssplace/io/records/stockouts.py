"""The days on which a stage had nothing to sell, so that its sales do not show its demand."""

import re
from collections import defaultdict

import numpy as np

from ssplace.errors import InputError
from ssplace.io.records import statuses
from ssplace.io.records.account import Ground
from ssplace.io.records.inputs import Inputs
from ssplace.io.records.locating import stages_of
from ssplace.io.records.opening import RecordLines, find_lines, records_of
from ssplace.io.records.quantities import numbers_of
from ssplace.io.records.timing import instants_of
from ssplace.io.tables import cells, dates, units
from ssplace.io.tables.dates import DAY
from ssplace.io.tables.lines import Lines
from ssplace.io.tables.qualifiers import flag, words_of
from ssplace.io.tables.sources import Source

_ALL_DAYS = np.inf
# The days by which a month can be shorter than the mean one.
_MONTHS_DIFFER = 3
_NO_STOCK = r"out( of stock)?|oos|stock ?out|sold out|no stock|unavailable|not available"


def days_out_by_column(records: RecordLines, stage: np.ndarray, quantity: np.ndarray) -> np.ndarray | None:
    """For each line, the days of its period with no stock, if any column says. Infinity is all of them."""
    lines = records.lines
    rows = records.account.used
    if "days_out" in lines.columns:
        return np.nan_to_num(numbers_of(lines, "days_out", rows))
    if "stockout" in lines.columns:
        return np.where(_answers(lines, "stockout", rows) == 1, _ALL_DAYS, 0)
    for key in ("in_stock", "on_hand"):
        if key in lines.columns:
            level = _answers(lines, key, rows)
            # A level that is never above 0 is today's, repeated on every line. And on a day with a sale,
            # there was stock for some of it.
            varies = np.isin(stage, np.unique(stage[rows & (level > 0)]))
            return np.where(varies & (level <= 0) & ~(quantity > 0), _ALL_DAYS, 0)
    return None


def _answers(lines: Lines, key: str, rows: np.ndarray) -> np.ndarray:
    """A column of yes and no as 1 and 0, or one of levels as they are. An empty cell is NaN."""

    def answer(cell: object) -> float | str:
        if cells.is_blank(cell) or cells.is_mark(cell):
            return np.nan
        said = True if words_of(cell) == words_of(lines.labels[key]) else flag(cell)
        number = cells.rough_number(cell)
        if number is not None and key != "stockout":
            return number
        if said is None and key != "stockout":
            return float(not re.fullmatch(_NO_STOCK, words_of(cell)))
        return "must be yes or no" if said is None else float(said)

    parsed = [answer(cell) for cell in lines.columns[key].values]
    if faults := lines.faults(key, parsed, rows):
        raise InputError(faults)
    return lines.columns[key].spread([np.nan if isinstance(value, str) else value for value in parsed])


def days_out_by_table(source: Source, inputs: Inputs, edges: np.ndarray) -> dict[int, np.ndarray]:
    """For each stage in a table of stock-outs, its days with no stock in each period between the `edges`.

    A row is one day, or runs from its date to its end. Where that is empty, the stock-out goes on. If a
    column says whether there was stock, only the rows with none count.
    """
    lines = find_lines(source, "stockouts", inputs.guide, ("date",))
    records = records_of(lines, [statuses.UNNAMED_STATUS], "date")
    records.rule_out(*records.marked)
    stage = stages_of(records, inputs)
    records.account.leave_out(_has_stock(records), "they have stock", Ground.ASKED)
    first, after = _stretches(records, inputs, edges)
    cause = "must be a date, and not after the stock-out's end"
    if faults := lines.faults_in("date", records.account.used & ~(first <= after), cause):
        raise InputError(faults)
    records.account.closed(None, is_subset=True)

    is_out: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(edges[-1] - edges[0], bool))
    for line in np.flatnonzero(records.account.used):
        days = np.array([first[line], after[line]], int)
        start, end = np.maximum(days - edges[0], 0)
        is_out[int(stage[line])][start:end] = True
    return {k: np.add.reduceat(days.astype(float), edges[:-1] - edges[0]) for k, days in is_out.items()}


def _has_stock(records: RecordLines) -> np.ndarray:
    """Marks the rows that are no stock-outs, in a table that lists other days too."""
    lines = records.lines
    rows = records.account.used
    if "stockout" in lines.columns:
        return _answers(lines, "stockout", rows) != 1
    # Beside an end or a length, a level would be today's.
    if not lines.columns.keys() & {"until", "restocked", "days_out"}:
        for key in ("in_stock", "on_hand"):
            if key in lines.columns:
                return ~(_answers(lines, key, rows) <= 0)
    return np.zeros(len(rows), bool)


def _stretches(records: RecordLines, inputs: Inputs, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first day with no stock, and the day after its last. An end that is too early is NaN."""
    lines = records.lines
    rows = records.account.used
    keys = [key for key in ("date", "restocked", "until") if key in lines.columns]
    instants = instants_of(lines, keys, rows, inputs.date_order)
    first = instants.seconds["date"] // DAY
    if keys == ["date"] and "days_out" in lines.columns:
        if instants.period and np.diff(edges).max() < units.DAYS[instants.period] - _MONTHS_DIFFER:
            cause = f"says how many days of a {instants.period} had no stock, but not which"
            raise InputError(f"{cause}; give each stock-out's first day", lines.source)
        return first, first + np.rint(np.nan_to_num(numbers_of(lines, "days_out", rows)))
    last = np.nan_to_num(instants.seconds[keys[-1]] // DAY, nan=edges[-1])
    if keys[-1] == "restocked":
        return first, last
    after = np.array([dates.after(int(day), instants.period) for day in last])
    return first, np.where(last < first, np.nan, after)
