"""A network's forecast as one of its tables: the sheet "forecast", or the file forecast.csv.

Only a table with the headings that we write belongs to the network. Any other is for the option `forecast`.
"""

from dataclasses import replace
from typing import Any

from ssplace.errors import MOST_HINTS, Fault, FaultKind, InputError, kind_of, suggestion
from ssplace.io.networks.meanings import Respeller
from ssplace.io.reading import warn
from ssplace.io.tables.by_period import by_period
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.grids import Rows, TableGrid
from ssplace.io.tables.headings import header_of
from ssplace.io.tables.schema import Schema
from ssplace.network import numbers
from ssplace.network.model import Network
from ssplace.network.periods import Forecast, parse_forecast

TITLE = "forecast"
HEADER = ("stage", "date", "until", "forecast")

_SCHEMA = Schema(
    kinds={"stage": "text", "date": "ignored", "until": "ignored", "forecast": "number"},
    required=HEADER,
)


def forecast_rows(forecast: Forecast | None) -> Rows:
    """A row for each stage and period, under the header."""
    rows: list[list[Any]] = [list(HEADER)]
    if forecast:
        for name, totals in forecast.to_dict()["demand"].items():
            rows += (
                [name, *period] for period in zip(forecast.dates, forecast.last_days, totals, strict=True)
            )
    return rows


def has_header(grid: TableGrid) -> bool:
    """Whether a table is laid out as a network's own forecast."""
    return header_of(grid, _SCHEMA) is not None


def is_empty(grid: TableGrid) -> bool:
    """Whether it has nothing under its header, as where a network with no forecast was saved over it."""
    header = header_of(grid, _SCHEMA)
    return header is None or header.last_row == max(grid.rows)


def with_forecast_in(grid: TableGrid, network: Network, date_order: str | None) -> Network:
    """The network with the forecast that its table holds."""
    names = Respeller(stage.name for stage in network.stages)
    columns = Columns(grid, _SCHEMA, set(map(numbers.folded, names.index.names)))
    stages, totals = _stages_and_totals(columns, names)
    if message := names.report():
        warn(grid.source, message)

    periods = by_period(columns, stages, date_order)
    demand = {name: [totals[number] for number in rows] for name, rows in periods.rows.items()}
    try:
        forecast = parse_forecast({"dates": periods.dates, "until": periods.until, "demand": demand})
    except ValueError as error:
        raise InputError(str(error), grid.source) from None
    last_days = forecast.last_days
    for rows in periods.rows.values():
        for number, last_day in zip(rows, last_days, strict=True):
            if periods.last_days[number] != last_day:
                cause = f"must be {last_day}, since a period lasts until the next"
                raise InputError([columns.fault(number, "until", cause, FaultKind.CONFLICT)])
    return replace(network, forecast=forecast)


def _stages_and_totals(columns: Columns, names: Respeller) -> tuple[dict[int, str], dict[int, float]]:
    """Both by the number of their row. Stages are spelt as their own table spells them."""
    stages = {}
    totals = {}
    faults: list[Fault] = []
    for number in columns.body:
        record = columns.record(number, faults)
        if None in record.values():
            continue
        if missing := [key for key in ("stage", "forecast") if key not in record]:
            faults.append(columns.fault(number, missing[0], "is missing", FaultKind.MISSING))
            continue
        name = record["stage"]
        if not names.knows(name):
            hint = suggestion(name, names.index.names) if len(faults) < MOST_HINTS else ""
            faults.append(columns.fault(number, "stage", f"unknown stage {name!r}{hint}", FaultKind.UNKNOWN))
        stages[number] = str(names.respelt(name))
        try:
            totals[number] = numbers.amount(record["forecast"])
        except ValueError as error:
            faults.append(columns.fault(number, "forecast", str(error), kind_of(error)))
    if faults:
        raise InputError(faults)
    return stages, totals
