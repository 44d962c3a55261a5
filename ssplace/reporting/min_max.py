"""The plan as an ERP imports it: a row for each item and location."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssplace.errors import InputError, InputWarning, listing
from ssplace.formulas import daily_check
from ssplace.io import erp_headings
from ssplace.io.atomic import PathLike, check_writable, write_text
from ssplace.io.records.calendar import days_in
from ssplace.io.tables import cells, grids
from ssplace.network.chain import Chain
from ssplace.network.model import Network
from ssplace.network.names import item_and_location
from ssplace.plans import erps
from ssplace.problem.building import build_problem, with_lots
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import HOLDING
from ssplace.reporting.sheets import Column, Sheet, amount, brief, count
from ssplace.reporting.workbook import rows_of, styled
from ssplace.result import OtherPlan, Result, Schedule, StageResult


class _Point(NamedTuple):
    """One stage of a result, with all that any of the files says of it."""

    name: str
    item: str
    location: str | None
    reorder_point: int
    lot: int
    stage: StageResult


class _Caution(str):
    """A note on something that the file does, and the plan did not or should not."""


class Import(NamedTuple):
    """A table for an ERP, and what the person who imports it must know."""

    sheet: Sheet
    notes: list[str]


def check_destination(path: PathLike, erp: str | None, network: Network | None = None) -> None:
    """Before the work, so that none is lost."""
    erps.check_erp(erp)
    if Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise InputError("a file of minimums and maximums is .csv or .xlsx", str(path))
    check_writable(Path(path))
    if network and erp == erps.ERPNEXT:
        days_in(network.time_unit)


def written(result: Result, path: PathLike, erp: str | None) -> list[str]:
    """Writes the file if there is a plan, and says what became of it."""
    if result.status != "solved":
        return [f"There is no plan, so {path} was not written."]
    first, *rest = _write(result, path, erp)
    return [f"Wrote {path}. {first}", *map(str, rest)]


def write_min_max(result: Result, path: PathLike, erp: str | None) -> None:
    """For a caller that shows no notes. Those that must not be missed become warnings."""
    for note in _write(result, path, erp):
        if isinstance(note, _Caution):
            warnings.warn(f"{path}: {note}", InputWarning, stacklevel=3)


def _write(result: Result, path: PathLike, erp: str | None) -> list[str]:
    """Writes a CSV file or a workbook, and gives the notes on it."""
    check_destination(path, erp)
    sheet, notes = import_of(result, erp)
    if Path(path).suffix.lower() == ".xlsx":
        grids.write_workbook(path, {sheet.name: styled(sheet)})
        return notes
    write_text(path, grids.csv_text(rows_of(sheet)))
    texts = dict.fromkeys(cell for row in sheet.rows for cell in row if isinstance(cell, str))
    guarded = [text for text in texts if cells.guarded(text, True) != text]
    if guarded:
        note = f"An apostrophe keeps a spreadsheet from running {listing(guarded)} as a formula."
        notes.append(_Caution(f"{note} An ERP would import it too, so write .xlsx for that."))
    return notes


def import_of(result: Result, erp: str | None) -> Import:
    if result.status != "solved":
        raise InputError(f"the result holds no plan: its status is {result.status!r}")
    points = [_point(name, stage) for name, stage in result.stages.items()]
    today = result.baselines.get("current")
    if erp is None:
        sheet, notes = _plain(result, points, today)
    elif erp == erps.ERPNEXT:
        sheet, notes = _erpnext(result, points, today)
    else:
        sheet, notes = _odoo(points, today, erp)
    return Import(sheet, [*notes, *_notes_for_any(result, points, today, erp)])


def _point(name: str, stage: StageResult) -> _Point:
    """A result of an earlier release has no items, and may have no lots."""
    item, location = item_and_location(name, stage.location)
    lot = stage.order_quantity or 1
    return _Point(name, item, location, stage.base_stock - lot, lot, stage)


def _sheet(headings: list[str], rows: list[list[Any]]) -> Sheet:
    return Sheet("plan", "Plan", [Column(heading, heading, count) for heading in headings], rows)


def _plain(result: Result, points: list[_Point], today: OtherPlan | None) -> Import:
    """With today's values in the same terms."""
    rows = []
    for point in points:
        row: list[Any] = [point.item, point.location, point.stage.description]
        row += [point.reorder_point, point.stage.base_stock, point.lot]
        if today:
            tables = (today.reorder_point or {}, today.base_stock, today.multiple or {})
            row += [table.get(point.name) for table in tables]
        rows.append(row)
    sheet = _sheet([*erp_headings.PLAIN, *(erp_headings.TODAY if today else ())], rows)

    if any(point.stage.review_period for point in points):
        reviews = [point.stage.review_period or None for point in points]
        sheet = _with_column(sheet, Column("review_period", "", amount), reviews)
    if result.schedule:
        for heading, day in zip(erp_headings.PERIOD, _first_period(result.schedule), strict=True):
            sheet = _with_column(sheet, Column(heading, ""), [day] * len(rows))
    rule = "At or below the minimum, order as many whole multiples as fit under the maximum."
    notes = [rule, "For a system that orders only below its minimum, as Odoo does, see --erp."]
    notes += _on_negative({point.name: point.reorder_point for point in points})
    return Import(sheet, notes)


def _with_column(sheet: Sheet, column: Column, values: list[Any]) -> Sheet:
    rows = [[*row, value] for row, value in zip(sheet.rows, values, strict=True)]
    return replace(sheet, columns=[*sheet.columns, column], rows=rows)


def _odoo(points: list[_Point], today: OtherPlan | None, erp: str) -> Import:
    ids = (today and today.ids) or {}
    is_numbered = all(key.isdecimal() for key in ids.values())
    headings = ["Database ID" if is_numbered else "External ID", *erp_headings.ODOO]
    rows = []
    for point in points:
        rule = erps.odoo_rule(point.reorder_point, point.lot, erp)
        rows.append([ids.get(point.name), point.item, point.location, *rule])

    notes = [
        "Import it into Odoo's reordering rules. Min is the reorder point plus 1, as Odoo orders below it."
    ]
    if not ids:
        notes.append("To change rules that exist, export them with their ID and give that file as --plan.")
    if erp == erps.ODOO and any(point.lot > 1 for point in points):
        notes.append(
            "Max equals Min, since Odoo rounds each order up to the multiple. Odoo 18 rounds down and would "
            "order too late: use --erp odoo18 for it. From 19, set each multiple as a packaging of that size."
        )
    notes += _on_negative({point.name: point.reorder_point + 1 for point in points})
    return Import(_sheet(headings, rows).without_empty_columns(), notes)


def _erpnext(result: Result, points: list[_Point], today: OtherPlan | None) -> Import:
    network = result.network or (result.inputs and Network.from_dict(result.inputs.stated))
    if not network:
        raise InputError(
            "the levels for ERPNext need the network, which this result lacks; simulate it first"
        )
    problem = with_lots(build_problem(network), {point.name: point.lot for point in points})
    chain = problem.chain
    by_name = {point.name: point for point in points}
    levels = _erpnext_levels(chain, by_name, result.schedule) | _unchanged_levels(points, today)

    by_item = defaultdict(list)
    for point in points:
        by_item[point.item].append(point)
    requests = {name: _request_type(chain, k, by_name) for k, name in enumerate(chain.names)}
    rows = []
    for item, own in by_item.items():
        for point in own:
            # A row with no ID belongs to the item above it. Another with the ID would replace that one.
            key = item if point is own[0] else None
            rows.append([key, point.location, levels[point.name], point.lot, requests[point.name]])

    notes = ["Import it into ERPNext's items, as an update. It replaces all of an item's reorder rows."]
    raised = [point.name for point in points if levels[point.name] > point.reorder_point]
    if raised:
        notes.append(
            f"The level is above the reorder point at {listing(raised)}, by formula, since ERPNext looks "
            "once a day and orders at most one lot above it."
        )
        notes += map(_Caution, _on_constraints(problem, result, levels))
    unplaced = [point.name for point in points if point.location is None]
    if unplaced:
        notes.append(f"Fill in the warehouse of {listing(unplaced)}, or give those stages a location.")
    return Import(_sheet(list(erp_headings.ERPNEXT), rows), [*notes, *_on_negative(levels)])


def _on_constraints(problem: Problem, result: Result, levels: dict[str, int]) -> Iterator[str]:
    """What the plan keeps and ERPNext's higher levels do not, or may not."""
    chain = problem.chain
    planned = np.array([result.stages[name].base_stock for name in chain.names], float)
    # A stage that is at its level orders one lot.
    highest = np.array([levels[name] for name in chain.names]) + chain.lot
    is_raised = highest > planned

    is_over = is_raised & (highest > problem.constraints.max_stock)
    if is_over.any():
        yield f"ERPNext's level and one lot pass max_stock at {listing(chain.names_where(is_over))}."
    no_holding = np.zeros(len(chain))
    for cap in problem.constraints.caps:
        if not cap.weight[is_raised].any():
            continue
        if cap.quantity == HOLDING:
            yield f"ERPNext's levels may pass the limit {cap.name!r}, as their cost is not simulated."
        elif (used := float(cap.usage(highest, no_holding))) > cap.allowed:
            yield f"ERPNext's levels pass the limit {cap.name!r}: they use {brief(used)} of {brief(cap.max)}."
    if result.rules:
        yield "ERPNext's levels may break your own rules, which were checked only for the plan."


def _erpnext_levels(chain: Chain, points: dict[str, _Point], schedule: Schedule | None) -> dict[str, int]:
    """Suppliers come first, and each stage makes up for the delay that theirs leave."""
    day = 1 / days_in(chain.network.time_unit)
    rates = _first_rates(chain, schedule, day) if schedule and schedule.demand else None
    levels = {}
    added_delays: list[float] = []
    for k, name in enumerate(chain.names):
        stage = points[name].stage
        stock = daily_check.stock_of(chain, k, day)
        stock = replace(stock, rate=stage.demand_rate or 0, lead_mean=stage.lead_time or stock.lead_mean)
        point = points[name].reorder_point
        if rates is not None and stock.rate:
            # A schedule's level looks ahead, so the lift is that of a steady plan at the first period's rate.
            safety_stock = (stage.safety_stock or 0) * (rates[k] / stock.rate) ** 0.5
            stock = replace(stock, rate=rates[k])
            point = round(safety_stock + stock.rate * (stock.lead_mean + stock.review)) - 1
        later = max((added_delays[arc.supplier] for arc in chain.inbound[k]), default=0)
        level, added_delay = daily_check.level_for(stock, point, later, _spare(stage))
        levels[name] = points[name].reorder_point + level - point
        added_delays.append(added_delay)
    return levels


def _first_rates(chain: Chain, schedule: Schedule, day: float) -> list[float]:
    """All that is asked of each stage in one unit of time, in a schedule's first period."""
    first, last = _first_period(schedule)
    days = (date.fromisoformat(last or first) - date.fromisoformat(first)).days + 1
    rates = [schedule.demand.get(name, [0])[0] / (days * day) for name in chain.names]
    for k in reversed(range(len(chain))):
        for arc in chain.inbound[k]:
            rates[arc.supplier] += arc.quantity * rates[k]
    return rates


def _spare(stage: StageResult) -> float | None:
    """The share by which a customer's late units may rise before it misses its target."""
    if stage.fill_rate is None or not stage.base_stock:
        return None
    if not stage.service_level:
        return 0.0
    return (stage.fill_rate - stage.service_level) / max(1 - stage.fill_rate, 1e-12)


def _unchanged_levels(points: list[_Point], today: OtherPlan | None) -> dict[str, int]:
    """Where the plan keeps today's rule, ERPNext keeps its level, which no rounding should then move."""
    if not (today and today.erp_levels and today.reorder_point):
        return {}
    levels = {}
    for point in points:
        was = (today.reorder_point.get(point.name), today.base_stock.get(point.name))
        if point.name in today.erp_levels and was == (point.reorder_point, point.stage.base_stock):
            levels[point.name] = today.erp_levels[point.name]
    return levels


def _request_type(chain: Chain, k: int, points: dict[str, _Point]) -> str:
    inbound = chain.inbound[k]
    if not inbound:
        return "Purchase"
    point = points[chain.names[k]]
    source = points[chain.names[inbound[0].supplier]]
    is_moved = source.item == point.item
    # With no locations, only the link shows whether the item stays what it was.
    if point.location is None:
        is_moved = inbound[0].quantity == 1 and not chain.processing[k].mean
    return "Transfer" if len(inbound) == 1 and is_moved else "Manufacture"


def _first_period(schedule: Schedule) -> tuple[str, str | None]:
    """The first and the last day of the levels that a result with a schedule has as its own."""
    if len(schedule.dates) == 1:
        return schedule.dates[0], schedule.until
    return schedule.dates[0], str(date.fromisoformat(schedule.dates[1]) - timedelta(days=1))


def _on_negative(minimums: dict[str, int]) -> list[str]:
    """The note on the minimums that a file has, by stage."""
    owing = [name for name, minimum in minimums.items() if minimum < 0]
    if not owing:
        return []
    return [f"The reorder point is negative at {listing(owing)}. If the ERP refuses that, 0 holds more."]


def _notes_for_any(
    result: Result, points: list[_Point], today: OtherPlan | None, erp: str | None
) -> Iterator[str]:
    if result.schedule:
        first, last = _first_period(result.schedule)
        yield f"These are the levels of the first period, from {first} to {last or 'the end'}."
    if result.targets_met is False:
        yield _Caution("This plan does NOT meet all its targets.")
    if result.targets_met is None:
        note = "No simulation has verified that this plan meets its targets."
        # Whoever only evaluates a plan knows as much. One who solves for a schedule expects a verdict.
        yield _Caution(note) if result.schedule else note
    if result.what_if:
        yield _Caution("These levels answer a what-if, and not the network as its file has it.")
    reviewed = [point.name for point in points if point.stage.review_period]
    if reviewed and erp == erps.ERPNEXT:
        yield f"The plan orders only at its reviews at {listing(reviewed)}. ERPNext orders on any day."
    elif reviewed:
        yield f"The plan orders only at its reviews at {listing(reviewed)}. Set those in the ERP."
    if today and today.delisted:
        yield f"It has no row for {listing(today.delisted)}, which only today's plan has."
