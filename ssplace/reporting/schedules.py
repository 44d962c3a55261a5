"""What a result with a schedule adds to the view of a plan."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from ssplace.io.saved_headings import SCHEDULE_COLUMNS, SCHEDULE_SHEET
from ssplace.reporting.sheets import Column, Detail, Sheet, View, amount, count, percent
from ssplace.result import Result, Schedule

PERIODS = "periods"

# Up to so many stages get a column each in the table of periods.
_MOST_COLUMNS = 8
# A reader is shown so many rows of the whole schedule at first, and a screen so many periods.
_SHOWN_ROWS = 24
_SHOWN_PERIODS = 13

_HEADINGS = {
    "stage": Column("stage", "Stage"),
    "date": Column("date", "From"),
    "base_stock": Column("base_stock", "Base stock", count),
    "until": Column("until", "Until"),
    "reorder_point": Column("reorder_point", "Reorder point", count),
    "order_quantity": Column("order_quantity", "Lot", count),
    "demand": Column("demand", "Forecast", amount),
    "fill_rate": Column("fill_rate", "Fill rate", percent),
}


def with_schedule(view: View, result: Result, schedule: Schedule) -> View:
    """The plan's own table is then for the first period."""
    others = "means over the whole forecast" if result.simulation else "those of the steady plan"
    sheets = []
    for sheet in view.sheets:
        if sheet.name != "plan":
            sheets.append(sheet)
            continue
        caption = f"{sheet.caption} The other figures are {others}."
        sheets.append(replace(sheet, title=f"Plan from {schedule.dates[0]}", caption=caption))
        sheets += [_periods(schedule), schedule_sheet(schedule, _lots(result))]

    # The verdict stays first.
    facts = [*view.facts[:1], *_facts(result, schedule), *view.facts[1:]]
    notes = list(view.notes)
    if result.program:
        notes.append(
            Detail("Program P's figures are those of the steady solve at the forecast's mean rates.")
        )
    return replace(view, facts=facts, sheets=sheets, notes=notes)


def _lots(result: Result) -> dict[str, int | None]:
    return {name: stage.order_quantity for name, stage in result.stages.items()}


def _facts(result: Result, schedule: Schedule) -> list[tuple[str, str]]:
    span = f"from {schedule.dates[0]}"
    if schedule.until:
        span += f" to {schedule.until}"
    facts = [("Periods", f"{len(schedule.dates):,}, {span}")]
    if schedule.lowest_fill_rate:
        name = min(schedule.lowest_fill_rate, key=schedule.lowest_fill_rate.__getitem__)
        text = f"{percent(schedule.lowest_fill_rate[name])} at {name}, over four weeks or a longer period"
        facts.append(("Lowest fill rate", text))
    if schedule.investment and max(schedule.investment) != result.investment:
        highest = max(schedule.investment)
        day = schedule.dates[schedule.investment.index(highest)]
        facts.append(("Highest investment", f"{amount(highest)}, from {day}"))
    return facts


def _periods(schedule: Schedule) -> Sheet:
    """A row for each period, with the base stock of each stage if they are few."""
    table: list[tuple[Column, list[Any]]] = [
        (Column("date", "From"), schedule.dates),
        (Column("demand", "Forecast", amount), _totals(schedule.demand)),
    ]
    if len(schedule.base_stock) <= _MOST_COLUMNS:
        for name, levels in schedule.base_stock.items():
            table.append((Column(f"base_stock of {name}", name, count), levels))
    if len(schedule.base_stock) > 1:
        table.append((Column("base_stock", "All stages", count), _totals(schedule.base_stock)))
    table += [
        (Column("investment", "Investment", amount), schedule.investment or []),
        (Column("cost", "Cost", amount), schedule.cost),
        (Column("fill_rate", "Fill rate", percent), overall_fill_rates(schedule)),
    ]
    columns, values = zip(*((column, own) for column, own in table if own), strict=True)
    rows = [list(row) for row in zip(*values, strict=True)]
    caption = "A base stock holds until the next date. It rises ahead of the demand that it is for."
    return Sheet(PERIODS, "Base stock by period", list(columns), rows, caption=caption)


def _totals(by_stage: dict[str, list[Any]]) -> list[float]:
    return [sum(values) for values in zip(*by_stage.values(), strict=True)]


def overall_fill_rates(schedule: Schedule) -> list[float | None]:
    """In each period, over all customers, weighted by their forecasts."""
    if not schedule.fill_rate.keys() & schedule.demand.keys():
        return []
    overall: list[float | None] = []
    for period in range(len(schedule.dates)):
        served = 0.0
        demand = 0.0
        for name, rates in schedule.fill_rate.items():
            rate = rates[period]
            if rate is not None:
                served += rate * schedule.demand[name][period]
                demand += schedule.demand[name][period]
        overall.append(served / demand if demand else None)
    return overall


def schedule_sheet(schedule: Schedule, lots: dict[str, int | None]) -> Sheet:
    """A row for each stage and period. It stands on its own as a file, and `load_plan` reads it back."""
    last_days = [(date.fromisoformat(day) - timedelta(days=1)).isoformat() for day in schedule.dates[1:]]
    unknown = [None] * len(schedule.dates)
    rows: list[list[Any]] = []
    for name, levels in schedule.base_stock.items():
        lot = lots.get(name)
        columns: dict[str, list[Any]] = {
            "stage": [name] * len(levels),
            "date": schedule.dates,
            "base_stock": levels,
            "until": [*last_days, schedule.until],
            "reorder_point": [level - lot for level in levels] if lot else unknown,
            "order_quantity": [lot] * len(levels),
            "demand": schedule.demand.get(name, unknown),
            "fill_rate": schedule.fill_rate.get(name, unknown),
        }
        rows += map(list, zip(*(columns[key] for key in SCHEDULE_COLUMNS), strict=True))
    return Sheet(
        SCHEDULE_SHEET, "Schedule", [_HEADINGS[key] for key in SCHEDULE_COLUMNS], rows, most=_SHOWN_ROWS
    )


def on_one_screen(periods: Sheet) -> Sheet:
    """Of many periods: some at even steps, and the one with the most demand."""
    if len(periods.rows) <= _SHOWN_PERIODS + 1:
        return periods
    step = -(-len(periods.rows) // _SHOWN_PERIODS)
    busiest = max(periods.rows, key=lambda row: row[1])
    rows = [row for number, row in enumerate(periods.rows) if number % step == 0 or row is busiest]
    return replace(periods, title=f"{periods.title}: one in {step}, and the busiest", rows=rows)
