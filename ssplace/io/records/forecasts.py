"""A planner's forecast, from a table that is laid out as demand records are."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ssplace.errors import CaveatKind, InputError, listing
from ssplace.io.reading import warn
from ssplace.io.records import calendar, pivots
from ssplace.io.records.account import Ground
from ssplace.io.records.forecast_periods import edges_of
from ssplace.io.records.inputs import Inputs
from ssplace.io.records.locating import stages_of
from ssplace.io.records.opening import RecordLines, TriedHeader, find_lines, records_of
from ssplace.io.records.quantities import check_are_totals, quantities_of
from ssplace.io.records.timing import instants_of
from ssplace.io.tables import cells, dates
from ssplace.io.tables.dates import DAY
from ssplace.io.tables.lines import Lines, codes_of, joint_codes
from ssplace.io.tables.margins import says_total
from ssplace.io.tables.qualifiers import words_of
from ssplace.io.tables.sources import Source
from ssplace.network.numbers import folded
from ssplace.network.periods import Forecast

# The other columns of Nixtla's tables. The ends of a model's intervals are headed as in "AutoETS-lo-95".
_NO_MODEL = re.compile(r"cutoff|index|.+ (lo|hi) \d.*")


def read_forecast(source: Source, inputs: Inputs) -> Forecast:
    """Each period's total stands under its first day. Call it inside a `reading`."""

    def read_otherwise(candidate: TriedHeader) -> Lines | None:
        lines = _of_one_model(candidate)
        return lines or pivots.melted(candidate, inputs.stages, inputs.unit, least_dates=1)

    lines = find_lines(source, "forecast", inputs.guide, ("date", "quantity"), read_otherwise)
    records = records_of(lines, (), "date")
    account = records.account
    chosen = account.used
    stage = stages_of(records, inputs)
    strangers = [] if inputs.is_subset else _names_in(records.lines, chosen & (stage < 0))
    _check_customers(records, stage[account.used], strangers, inputs)
    likely_period = calendar.period_lasting(inputs.unit)
    instants = instants_of(lines, ["date"], account.used, inputs.date_order, likely_period)
    seconds = instants.seconds["date"]
    quantity = quantities_of(lines, stage, account.used, inputs.stock_units)
    if lines.across:
        is_unfilled = _is_unfilled(stage, seconds, account.used & ~np.isnan(quantity))
        quantity = np.where(is_unfilled, np.nan, pivots.with_blanks_as_zeros(lines, quantity))
        pivots.leave_out_sums(records, stage, quantity, inputs.stages)
    _check_lines(records, seconds, quantity)

    used = account.used
    account.closed(quantity, inputs.is_subset)
    edges = edges_of(lines.source, calendar.days_of(seconds[used]), instants.period)
    check_are_totals(lines, np.diff(edges))
    period = np.searchsorted(edges * DAY, seconds[used], side="right") - 1
    _check_one_version(records, stage[used], period)
    return _forecast(records, inputs.stages.names, edges, stage[used], period, quantity[used], strangers)


def _of_one_model(candidate: TriedHeader) -> Lines | None:
    """Nixtla's libraries head the forecast with the name of the model that made it."""
    head = candidate.head
    if not (candidate.has_stage and "date" in head.index):
        return None
    if head.label("date").casefold() != "ds":
        return None
    headed = [column for column in head.unread if head.has_heading(column)]
    models = [column for column in headed if not _NO_MODEL.fullmatch(words_of(head.labels[column]))]
    # Beside a model's column, "y" is what was really sold.
    models = [column for column in models if words_of(head.labels[column]) != "y"] or models
    if not models:
        return None
    names = [head.labels[column] for column in models]
    if len(models) > 1:
        cause = f'has the forecasts of several models, {listing(names)}; add --column quantity="{names[0]}"'
        raise InputError(cause, head.grid.source)
    lines = candidate.read(more=models)
    columns = lines.columns | {"quantity": lines.columns[models[0]]}
    return replace(lines, columns=columns, labels={**lines.labels, "quantity": names[0]})


def _is_unfilled(stage: np.ndarray, seconds: np.ndarray, has_total: np.ndarray) -> np.ndarray:
    """Marks the cells of a stage or a period that has no total at all. Those are no pivot table's zeros."""
    return ~np.isin(stage, stage[has_total]) | ~np.isin(seconds, seconds[has_total])


def _check_lines(records: RecordLines, seconds: np.ndarray, quantity: np.ndarray) -> None:
    """A gap in a record can be passed over, but no level can be set without a forecast."""
    account = records.account
    lines = records.lines
    is_empty = np.isnan(seconds) & np.isnan(quantity)
    account.leave_out(is_empty, "they have no date and no quantity", Ground.BESIDE_THE_POINT)
    used = account.used
    faults = [
        *lines.faults_in("date", used & np.isnan(seconds), "is missing"),
        *lines.faults_in("quantity", used & np.isnan(quantity), "is missing; write 0 for no demand"),
    ]
    faults = faults or lines.faults_in(
        "quantity", used & (quantity < 0), "is negative; write 0 for no demand"
    )
    if faults:
        raise InputError(faults)
    if not used.any():
        raise InputError("has no forecast", lines.source)


def _check_one_version(records: RecordLines, stage: np.ndarray, period: np.ndarray) -> None:
    """Lines of several locations are added up on purpose, and have their own warning. No others are.

    `stage` and `period` have an entry for each line that is used.
    """
    lines = records.lines
    used = np.flatnonzero(records.account.used)
    places, codes = lines.combinations(("location",))
    place = codes_of(np.array([folded(name) for (name,) in places]))[codes]
    alike, firsts = joint_codes([stage, period, place[used]], len(used))
    repeats = np.flatnonzero(firsts[alike] != np.arange(len(used)))
    if len(repeats):
        first_row = lines.numbers[used[firsts[alike[repeats[0]]]]]
        cause = (
            f"is for the same stage and period as a total in row {first_row}; "
            "add them up, or choose one version of the forecast with --where"
        )
        raise InputError([lines.fault("quantity", used[repeats[0]], cause)])


def _names_in(lines: Lines, chosen: np.ndarray) -> list[str]:
    names = [cells.text_of(lines.names.values[code]) for code in np.unique(lines.names.codes[chosen])]
    return [name for name in names if name and not says_total(name)]


def _perhaps_mistyped(lacking: str, strangers: list[str], source: str) -> InputError:
    """A name that is no stage's, beside a stage that lacks a forecast, may well be that one's."""
    return InputError(
        f"has no forecast for {lacking}, but one for {listing(strangers)}, which the network "
        "lacks; if those are other stages, take them out or add --subset",
        source,
    )


def _check_customers(records: RecordLines, stage: np.ndarray, strangers: list[str], inputs: Inputs) -> None:
    named = set(np.unique(stage).tolist())
    stages = inputs.outline.stages
    customers = {own.name for own in stages if own.demand_rate}
    if not customers:
        # The network leaves its demand to the forecast, so only the links show who they are.
        customers = {own.name for own in stages} - {link.source for link in inputs.outline.links}
    lacking = [own.name for k, own in enumerate(stages) if own.name in customers and k not in named]
    if strangers and lacking:
        raise _perhaps_mistyped(listing(lacking), strangers, records.lines.source)


def _forecast(
    records: RecordLines,
    names: Sequence[str],
    edges: np.ndarray,
    stage: np.ndarray,
    period: np.ndarray,
    quantity: np.ndarray,
    strangers: list[str],
) -> Forecast:
    """`stage`, `period` and `quantity` have an entry for each line that is used.

    `strangers` are the file's names that are no stage's, unless the user has said that they are others.
    """
    source = records.lines.source
    named, row = np.unique(stage, return_inverse=True)
    shape = (len(named), len(edges) - 1)
    cell = np.ravel_multi_index((row, period), shape)
    totals = np.bincount(cell, quantity, np.prod(shape)).reshape(shape)
    counts = np.bincount(cell, minlength=np.prod(shape)).reshape(shape)

    def example(chosen: np.ndarray) -> str:
        k, p = np.argwhere(chosen)[0]
        return f"{names[named[k]]!r} from {dates.text_of(edges[p])}"

    if (counts == 0).any():
        if strangers:
            raise _perhaps_mistyped(example(counts == 0), strangers, source)
        lacking = f"{(counts == 0).sum():,} in all, such as {example(counts == 0)}"
        warn(source, f"a period with no line has no demand: {lacking}", CaveatKind.DOUBT)
    demand = {names[k]: tuple(own) for k, own in zip(named.tolist(), totals.tolist(), strict=True)}
    return Forecast(tuple(map(dates.text_of, edges[:-1])), dates.text_of(edges[-1] - 1), demand)
