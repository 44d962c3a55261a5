"""A network's forecast as one of its tables: the sheet "forecast", or the file forecast.csv.

Only a table with the header that we write belongs to the network. Any other is for the option `forecast`.
"""

from collections import defaultdict
from typing import Any

from ssplace.errors import Fault, InputError
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.grids import Rows, TableGrid
from ssplace.io.tables.saved_dates import days_in_column
from ssplace.io.tables.schema import Schema
from ssplace.network.periods import Forecast, parse_forecast

TITLE = "forecast"
HEADER = ("stage", "date", "until", "forecast")

_SCHEMA = Schema(
    kinds={"stage": "text", "date": "ignored", "until": "ignored", "forecast": "number"},
    required=HEADER,
    has_totals=False,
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


def forecast_in(grid: TableGrid) -> Forecast | None:
    """None if the table has only its header."""
    columns = Columns(grid, _SCHEMA)
    faults: list[Fault] = []
    starts = days_in_column(columns, "date", faults)
    ends = days_in_column(columns, "until", faults)
    totals: dict[str, dict[str, Any]] = defaultdict(dict)
    for number in columns.body:
        row = columns.record(number, faults)
        row.update(date=starts.get(number), until=ends.get(number))
        if missing := [key for key in HEADER if row.get(key) is None]:
            faults.append(Fault(columns.place(number, missing[0]), "is missing"))
        elif row["date"] in totals[row["stage"]]:
            faults.append(
                Fault(columns.place(number), f"is a second row for {row['stage']!r} from {row['date']}")
            )
        else:
            totals[row["stage"]][row["date"]] = row["forecast"]
    if faults:
        raise InputError(faults)
    if not totals:
        return None

    days = sorted(set(starts.values()))
    for name, by_day in totals.items():
        if lacking := [day for day in days if day not in by_day]:
            raise InputError(f"has no row for {name!r} from {lacking[0]}; write 0 for no demand", grid.source)
    demand = {name: [by_day[day] for day in days] for name, by_day in totals.items()}
    try:
        forecast = parse_forecast({"dates": days, "until": max(ends.values()), "demand": demand})
    except ValueError as error:
        raise InputError(str(error), grid.source) from None
    last_days = dict(zip(days, forecast.last_days, strict=True))
    for number, day in starts.items():
        if ends[number] != last_days[day]:
            cause = f"must be {last_days[day]}, since a period lasts until the next"
            raise InputError([Fault(columns.place(number, "until"), cause)])
    return forecast
