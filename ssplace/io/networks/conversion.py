"""Bringing every number with a stated unit to the network's one unit of time."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ssplace.io.networks.draft import Draft, Row
from ssplace.io.reading import row_list
from ssplace.io.tables import units
from ssplace.io.tables.units import DAYS, Stated
from ssplace.io.vocabulary import COSTS, POWERS, TIMES
from ssplace.network.checks import listing


class _Value(NamedTuple):
    """A number with time in its unit. `item` is its place in a list."""

    row: Row
    key: str
    item: int | None
    number: float
    period: str | None

    @property
    def is_cost(self) -> bool:
        return self.key in (*COSTS, "max")


def convert_units(draft: Draft) -> None:
    if not any(isinstance(number, Stated) for *_, number in _numbers(draft)):
        return
    values = list(_values(draft))
    times, costs = [v for v in values if not v.is_cost], [v for v in values if v.is_cost]
    label = draft.settings.get("time_unit")
    period = _period_named(label) if label else _implied_period(draft, times)
    if period:
        _convert(draft, times, period)
        _report_bare(draft, times, period)
    _convert_costs(draft, costs, period)


def _period_named(label: str) -> str:
    """A label such as "4 weeks" is a period of its own, of no length that we know."""
    unit = units.unit_in(label)
    return label if unit.period and unit.rest else units.period_of(unit) or label


def _numbers(draft: Draft) -> Iterator[tuple[Row, str, int | None, float]]:
    for row in draft.all_rows():
        for key, value in row.values.items():
            if key in POWERS and isinstance(value, list):
                yield from ((row, key, index, item) for index, item in enumerate(value))
            elif key in POWERS and value:  # 0 is the same in any unit
                yield row, key, None, value


def _values(draft: Draft) -> Iterator[_Value]:
    for row, key, index, number in _numbers(draft):
        period = number.period if isinstance(number, Stated) else None
        if key == "max" and row.values.get("measure") != "holding_cost":
            if period:
                draft.refuse(row, key, f"is per {period}, but only a limit on holding_cost has a period")
            continue
        # "Lead time (weeks)" speaks for the deviation beside it too. A unit in one cell does not.
        whole = row.values.get(_whole(key))
        if period is None and isinstance(whole, Stated) and whole.by_heading:
            period = whole.period
        yield _Value(row, key, index, number, period)


def _whole(key: str) -> str:
    """The column that this one is a part of."""
    return "demand_rate" if key == "demand_sd" else next((t for t in TIMES if key.startswith(t)), key)


def _implied_period(draft: Draft, times: list[_Value]) -> str | None:
    """With no time_unit set, the times may still say what it is."""
    stated = [value for value in times if value.period]
    periods = {str(value.period) for value in stated}
    bare = [value for value in times if not value.period]
    if not stated:
        return None
    if bare and (len(periods) > 1 or any(POWERS[value.key] > 0 for value in bare)):
        others = listing(dict.fromkeys(draft.label(value.row.table, value.key) for value in bare))
        cause = (
            f"has the unit {stated[0].period!r}, but there is no time_unit to convert it to; "
            f"set time_unit in the settings, or state the unit of {others} too"
        )
        draft.refuse(stated[0].row, stated[0].key, cause)
        return None
    durations = {str(value.period) for value in stated if POWERS[value.key] > 0}
    period = min(sorted(durations or periods), key=lambda name: DAYS.get(name, 0))
    draft.settings["time_unit"] = period
    assumed = (
        f", also for {listing(dict.fromkeys(draft.label(v.row.table, v.key) for v in bare))}" if bare else ""
    )
    draft.note("stages", f"no time_unit is set, so it was taken as {period!r}{assumed}")
    return period


def _convert_costs(draft: Draft, costs: list[_Value], period: str | None) -> None:
    """Costs that state no period share that of the others, as all costs do in a file with no units."""
    stated = list(dict.fromkeys(value.period for value in costs if value.period))
    bare = [value for value in costs if not value.period]
    if not stated:
        return
    if label := draft.settings.get("cost_period"):
        _convert(draft, costs, _period_named(label))
        return
    if bare and len(stated) > 1:
        cause = f"states no period, while other costs are per {' and per '.join(stated)}; state one"
        draft.refuse(bare[0].row, bare[0].key, cause)
        return
    # Only the ratios of costs shape a plan, so one period is enough where the time unit has no known length.
    period = period if period in DAYS else stated[0]
    _convert(draft, [value._replace(period=value.period or stated[0]) for value in costs], period)
    draft.settings["cost_period"] = period
    draft.note("stages", f"costs are reported per {period}")


def _convert(draft: Draft, values: list[_Value], period: str) -> None:
    done: dict[tuple[str, str, str, float], list[int]] = defaultdict(list)
    for row, key, index, number, given in values:
        if given in (None, period):
            continue
        if given not in DAYS or period not in DAYS:
            cause = f"has the unit {given!r}, which cannot be converted to the time unit {period!r}"
            draft.refuse(row, key, cause)
            continue
        factor = (DAYS[given] / DAYS[period]) ** POWERS[key]
        converted = float(f"{number * factor:.14g}")
        if index is None:
            row.values[key] = converted
        else:
            row.values[key] = [*row.values[key][:index], converted, *row.values[key][index + 1 :]]
        done[row.table, key, given, factor].append(draft.row_number(row, key))
    for (table, key, given, factor), numbers in done.items():
        change = f"from {given}s to {period}s" if POWERS[key] > 0 else f"from per {given} to per {period}"
        where = f"{draft.label(table, key)!r} in {row_list(list(dict.fromkeys(numbers)))}"
        draft.note(table, f"{where} was converted {change} (times {factor:.4g})")


def _report_bare(draft: Draft, times: list[_Value], period: str) -> None:
    """A bare number beside one in another unit may have been meant in that unit."""
    foreign = {(value.row.table, _whole(value.key)) for value in times if value.period not in (None, period)}
    bare: dict[tuple[str, str], list[int]] = defaultdict(list)
    for value in times:
        if not value.period and (value.row.table, _whole(value.key)) in foreign:
            bare[value.row.table, value.key].append(value.row.number)
    for (table, key), numbers in bare.items():
        where = f"{draft.label(table, key)!r} in {row_list(list(dict.fromkeys(numbers)))}"
        draft.note(table, f"{where} states no unit, and was taken in the time unit, {period!r}")
