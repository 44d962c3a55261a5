"""A planner's forecast: reading its file, giving it to a network, and its arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from ssplace.errors import CaveatKind, Fault, InputError, listing
from ssplace.io.reading import muted, warn
from ssplace.io.records import calendar, pivots
from ssplace.io.records.account import Ground
from ssplace.io.records.calendar import Span
from ssplace.io.records.forecast_periods import edges_of
from ssplace.io.records.inputs import Inputs
from ssplace.io.records.locating import stages_of
from ssplace.io.records.opening import RecordLines, TriedHeader, find_lines, records_of
from ssplace.io.records.quantities import quantities_of
from ssplace.io.records.timing import instants_of
from ssplace.io.tables import cells, dates, units
from ssplace.io.tables.dates import DAY
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.lines import Lines
from ssplace.io.tables.margins import says_total
from ssplace.io.tables.sources import Source
from ssplace.network.chain import Chain
from ssplace.network.model import Network
from ssplace.network.outlook import Outlook
from ssplace.network.periods import Forecast, parse_forecast


def read_forecast(source: Source, inputs: Inputs) -> Forecast:
    """From a table that is laid out as demand records are, with each period's total under its first day.

    Call it inside a `reading`, which collects the warnings.
    """

    def read_otherwise(candidate: TriedHeader) -> Lines | None:
        lines = _of_one_model(candidate)
        return lines or pivots.melted(candidate, inputs.stages, inputs.unit, least_dates=1)

    lines = find_lines(source, "forecast", inputs.guide, ("date", "quantity"), read_otherwise)
    records = records_of(lines, (), "date")
    account = records.account
    is_total = lines.columns["date"].where(lambda cell: says_total(cells.text_of(cell)))
    account.leave_out(is_total, "they are totals", Ground.BESIDE_THE_POINT)
    chosen = account.used
    stage = stages_of(records, inputs)
    strangers = [] if inputs.is_subset else _names_in(records.lines, chosen & (stage < 0))
    _check_customers(records, stage[account.used], strangers, inputs)
    instants = instants_of(
        lines, ["date"], account.used, inputs.date_order, calendar.period_lasting(inputs.unit)
    )
    seconds = instants.seconds["date"]
    quantity = quantities_of(lines, stage, account.used, inputs.stock_units)
    if lines.across:
        quantity = pivots.with_blanks_as_zeros(lines, quantity)
        pivots.leave_out_sums(records, stage, quantity, inputs.stages)
    _check_lines(records, seconds, quantity)

    used = account.used
    account.closed(quantity, inputs.is_subset)
    edges = edges_of(lines.source, calendar.days_of(seconds[used]), instants.period)
    period = np.searchsorted(edges * DAY, seconds[used], side="right") - 1
    return _forecast(records, inputs.stages.names, edges, stage[used], period, quantity[used], strangers)


def _of_one_model(candidate: TriedHeader) -> Lines | None:
    """Nixtla's libraries head the forecast with the name of the model that made it."""
    head = candidate.head
    if not (candidate.has_stage and "date" in head.index):
        return None
    if head.label("date").casefold() != "ds":
        return None
    # The ends of a model's intervals are headed as in "AutoETS-lo-95".
    headed = [column for column in head.unread if head.has_heading(column)]
    models = [column for column in headed if not any(end in head.labels[column] for end in ("-lo-", "-hi-"))]
    models = [column for column in models if head.labels[column].casefold() not in ("cutoff", "index")]
    # Beside a model's column, "y" is what was really sold.
    models = [column for column in models if head.labels[column] != "y"] or models
    if not models:
        return None
    names = [head.labels[column] for column in models]
    if len(models) > 1:
        cause = f'has the forecasts of several models, {listing(names)}; add --column quantity="{names[0]}"'
        raise InputError(cause, head.grid.source)
    lines = candidate.read(more=models)
    columns = lines.columns | {"quantity": lines.columns[models[0]]}
    return replace(lines, columns=columns, labels={**lines.labels, "quantity": names[0]})


def _check_lines(records: RecordLines, seconds: np.ndarray, quantity: np.ndarray) -> None:
    """A gap in a record can be passed over, but no level can be set without a forecast."""
    account = records.account
    used = account.used
    is_empty = np.isnan(seconds) & np.isnan(quantity)
    account.leave_out(is_empty, "they have no date and no quantity", Ground.BESIDE_THE_POINT)
    causes = {
        "has no date in {}": np.isnan(seconds),
        "has no quantity in {}; write 0 for no demand": np.isnan(quantity),
        "has a negative quantity in {}; write 0 for no demand": quantity < 0,
    }
    faults = [
        Fault(records.lines.source, cause.format(account.counted(rows & used & ~is_empty)))
        for cause, rows in causes.items()
        if (rows & used & ~is_empty).any()
    ]
    if faults:
        raise InputError(faults)
    if not account.used.any():
        raise InputError("has no forecast", records.lines.source)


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

    # Lines from several locations are added up on purpose, and have their own warning.
    if (counts > 1).any() and "location" not in records.lines.columns:
        raise InputError(
            f"has several lines for one stage and period, such as {example(counts > 1)}; "
            "add them up, or choose one version of the forecast with --where",
            source,
        )
    if (counts == 0).any():
        if strangers:
            raise _perhaps_mistyped(example(counts == 0), strangers, source)
        lacking = f"{(counts == 0).sum():,} in all, such as {example(counts == 0)}"
        warn(source, f"a period with no line has no demand: {lacking}", CaveatKind.DOUBT)
    demand = {names[k]: tuple(own) for k, own in zip(named.tolist(), totals.tolist(), strict=True)}
    return Forecast(tuple(map(dates.text_of, edges[:-1])), dates.text_of(edges[-1] - 1), demand)


def network_with_forecast(
    outline: Network, source: Source | Forecast, guide: Guide, is_subset: bool = False
) -> Network:
    """From a table, a `Forecast` or the keys of one. Call it inside a `reading`."""
    if isinstance(source, Forecast) or (
        isinstance(source, Mapping) and "until" in source and "dates" in source
    ):
        try:
            return with_forecast(outline, parse_forecast(source))
        except ValueError as error:
            raise InputError(str(error), "forecast") from None
    forecast = read_forecast(source, Inputs(outline, guide, Span(), True, is_subset))
    _warn_of_suppliers(outline, forecast)
    return with_forecast(outline, forecast)


def _warn_of_suppliers(outline: Network, forecast: Forecast) -> None:
    """A planner's row for a warehouse is often the sum of its shops' rows."""
    suppliers = {link.source for link in outline.links}
    unstated = [stage.name for stage in outline.stages if stage.name in suppliers and not stage.demand_rate]
    selling = [name for name in unstated if any(forecast.demand.get(name, ()))]
    if selling:
        cause = (
            f"the totals of {listing(selling)} are taken as outside demand, on top of what other stages "
            "order there; take them out if they are those orders"
        )
        warn("forecast", cause, CaveatKind.DOUBT)


def forecast_doubts(network: Network) -> list[str]:
    """Why a schedule for the network's forecast may promise too much."""
    forecast = network.forecast
    assert forecast
    doubts = []
    in_days = "the network: has no time_unit, so its times and rates are taken to be in days"
    # Reading a forecast's file has said so already.
    if not network.time_unit and in_days not in network.warnings:
        doubts.append(in_days)
    selling = [stage for stage in network.stages if stage.demand_rate]
    steady = [stage.name for stage in selling if stage.name not in forecast.demand]
    if steady:
        doubts.append(f"the forecast leaves out {listing(steady)}, so the demand_rate holds there throughout")
    exact = [stage.name for stage in selling if stage.name in forecast.demand and stage.forecast_cv is None]
    if exact:
        doubts.append(
            f"the forecast has no stated error at {listing(exact)}, so it is taken as the true rate, "
            "and service falls short if it is not; give a forecast_cv, or let ssplace forecast measure one"
        )
    return doubts


def with_forecast(outline: Network, forecast: Forecast) -> Network:
    """The whole network. A stage that has a forecast and no `demand_rate` gets the forecast's mean rate."""
    with muted():
        span = period_edges(forecast.edges, calendar.unit_days(outline.time_unit))[-1]
    stages = []
    for stage in outline.stages:
        rate = stage.demand_rate or sum(forecast.demand.get(stage.name, ())) / span
        if not rate and stage.name in forecast.demand:
            # It sells nothing this time, and a network refuses a deviation or an error with no demand.
            stage = replace(stage, demand_sd=None, forecast_cv=None, forecast_group=None)
        stages.append(replace(stage, demand_rate=rate))
    # An outline becomes a network, which must be whole.
    values: dict[str, Any] = {**vars(outline), "stages": stages, "forecast": forecast}
    return Network(**values)


def period_edges(days: Sequence[int], unit: float) -> np.ndarray:
    """These days as times from the first of them, in a unit of `unit` days.

    Where both the periods and the unit are months or longer, every month is as long as any other.
    """
    starts = [date.fromordinal(day) for day in days]
    if unit >= units.DAYS["month"] and all(start.day == 1 for start in starts):
        elapsed = np.array([12 * start.year + start.month for start in starts]) * units.DAYS["month"]
    else:
        elapsed = np.array(days, float)
    return (elapsed - elapsed[0]) / unit


def outlook_of(chain: Chain, forecast: Forecast | None = None) -> Outlook:
    """The arrays of a forecast, by default the chain's own. A stage that it leaves out keeps its rate."""
    forecast = forecast or chain.network.forecast
    assert forecast
    with muted():
        unit = calendar.unit_days(chain.network.time_unit)
    edges = period_edges(forecast.edges, unit)
    rates = np.tile(chain.demand.rate, (len(forecast.dates), 1))
    for k, name in enumerate(chain.names):
        if name in forecast.demand:
            rates[:, k] = np.array(forecast.demand[name]) / np.diff(edges)
    return Outlook(edges, rates, day=1 / unit)
