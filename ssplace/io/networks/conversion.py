"""Bringing every number with a stated period to the network's one unit of time."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ssplace.errors import FaultKind, listing
from ssplace.io.networks.draft import Draft, Row, without_dust
from ssplace.io.networks.vocabulary import COSTS, POWERS, TIMES
from ssplace.io.reading import row_list
from ssplace.io.tables import units
from ssplace.io.tables.units import DAYS, Stated


class _Timed(NamedTuple):
    """A number with time in its unit."""

    row: Row
    key: str
    # Its place in the cell's list, if the cell holds one.
    position: int | None
    number: float
    period: str | None

    @property
    def is_cost(self) -> bool:
        return self.key in (*COSTS, "max")

    @property
    def is_duration(self) -> bool:
        """Whether it is a length of time, as opposed to a rate."""
        return POWERS[self.key] > 0

    @property
    def main_key(self) -> str:
        """The column that this one is a part of: `supply_time` for `supply_time_sd`."""
        if self.key == "demand_sd":
            return "demand_rate"
        return next((time for time in TIMES if self.key.startswith(time)), self.key)

    def store(self, number: float) -> None:
        """Put another number in its place."""
        if self.position is None:
            self.row.values[self.key] = number
            return
        # Rows that belong to several networks share their lists.
        items = list(self.row.values[self.key])
        items[self.position] = number
        self.row.values[self.key] = items


def convert_periods(draft: Draft) -> None:
    """Convert the draft's times, rates and costs, and set its time unit if the times imply one."""
    values = list(_timed_values(draft))
    if not any(value.period for value in values):
        return
    values = _with_inherited_periods(draft, values)
    times = [value for value in values if not value.is_cost]
    costs = [value for value in values if value.is_cost]

    label = draft.settings.get("time_unit")
    period = period_named(label) if label else _implied_period(draft, times)
    if period:
        _convert(draft, times, period)
        _report_bare(draft, times, period)
    _convert_costs(draft, costs, period)


def period_named(label: str) -> str:
    """A label such as "4 weeks" is a period of its own, of no length that we know."""
    unit = units.unit_in(label)
    if unit.period and unit.rest:
        return label
    return units.period_of(unit) or label


def _timed_values(draft: Draft) -> Iterator[_Timed]:
    for row in draft.all_rows():
        for key, value in row.values.items():
            # 0 is the same in any unit.
            if key not in POWERS or not value:
                continue
            items = enumerate(value) if isinstance(value, list) else [(None, value)]
            for position, number in items:
                period = number.period if isinstance(number, Stated) else None
                yield _Timed(row, key, position, number, period)


def _with_inherited_periods(draft: Draft, values: list[_Timed]) -> list[_Timed]:
    """A heading such as "Lead time (weeks)" speaks for the deviation beside it too. A cell does not."""
    kept = []
    for value in values:
        if value.key == "max" and value.row.values.get("measure") != "holding_cost":
            if value.period:
                cause = f"is per {value.period}, but only a limit on holding_cost has a period"
                draft.refuse(value.row, value.key, FaultKind.CONFLICT, cause)
            continue
        main = value.row.values.get(value.main_key)
        if value.period is None and isinstance(main, Stated) and main.by_heading:
            value = value._replace(period=main.period)
        kept.append(value)
    return kept


def _headings(draft: Draft, values: list[_Timed]) -> str:
    return listing(dict.fromkeys(draft.label(value.row.table, value.key) for value in values))


def _implied_period(draft: Draft, times: list[_Timed]) -> str | None:
    """With no time_unit set, the times may still say what it is: the shortest that they state."""
    stated = [value for value in times if value.period]
    bare = [value for value in times if not value.period]
    if not stated:
        return None

    periods = {str(value.period) for value in stated}
    if bare and (len(periods) > 1 or any(value.is_duration for value in bare)):
        first = stated[0]
        cause = (
            f"has the unit {first.period!r}, but there is no time_unit to convert it to; "
            f"set time_unit in the settings, or state the unit of {_headings(draft, bare)} too"
        )
        draft.refuse(first.row, first.key, FaultKind.AMBIGUOUS, cause)
        return None

    of_durations = {str(value.period) for value in stated if value.is_duration}
    period = min(sorted(of_durations or periods), key=lambda name: DAYS.get(name, 0))
    draft.settings["time_unit"] = period
    message = f"no time_unit is set, so it was taken as {period!r}"
    if bare:
        message += f", also for {_headings(draft, bare)}"
    draft.note("stages", message)
    return period


def _convert_costs(draft: Draft, costs: list[_Timed], time_unit: str | None) -> None:
    """Costs that state no period share that of the others, as all costs do in a file with no units."""
    stated = list(dict.fromkeys(value.period for value in costs if value.period))
    if not stated:
        return
    label = draft.settings.get("cost_period")
    if label:
        _convert(draft, costs, period_named(label))
        return

    bare = [value for value in costs if not value.period]
    if bare and len(stated) > 1:
        cause = f"states no period, while other costs are per {' and per '.join(stated)}; state one"
        draft.refuse(bare[0].row, bare[0].key, FaultKind.AMBIGUOUS, cause)
        return
    # Only the ratios of costs shape a plan, so one period is enough where the time unit has no known length.
    period = time_unit if time_unit in DAYS else stated[0]
    _convert(draft, [value._replace(period=value.period or stated[0]) for value in costs], period)
    draft.settings["cost_period"] = period
    draft.note("stages", f"costs are reported per {period}")


def _convert(draft: Draft, values: list[_Timed], period: str) -> None:
    converted: dict[tuple[str, str, str], list[_Timed]] = defaultdict(list)
    for value in values:
        if value.period is None or value.period == period:
            continue
        if value.period not in DAYS or period not in DAYS:
            cause = f"has the unit {value.period!r}, which cannot be converted to the time unit {period!r}"
            draft.refuse(value.row, value.key, FaultKind.UNKNOWN, cause)
            continue
        value.store(without_dust(value.number * period_factor(value.key, value.period, period)))
        converted[value.row.table, value.key, value.period].append(value)

    for (table, key, given), own in converted.items():
        change = f"from {given}s to {period}s" if own[0].is_duration else f"from per {given} to per {period}"
        factor = period_factor(key, given, period)
        draft.note(table, f"{_cells(draft, own)} was converted {change} (times {factor:.4g})")


def period_factor(key: str, given: str, wanted: str) -> float:
    """What a value of this key is multiplied by, from one period to another."""
    return (DAYS[given] / DAYS[wanted]) ** POWERS[key]


def _cells(draft: Draft, values: list[_Timed]) -> str:
    """Where values of one column stand, as in "'Lead time' in rows 2, 3"."""
    first = values[0]
    numbers = dict.fromkeys(draft.row_number(value.row, value.key) for value in values)
    return f"{draft.label(first.row.table, first.key)!r} in {row_list(list(numbers))}"


def _report_bare(draft: Draft, times: list[_Timed], period: str) -> None:
    """A bare number beside one in another unit may have been meant in that unit."""
    foreign = {(value.row.table, value.main_key) for value in times if value.period not in (None, period)}
    bare: dict[tuple[str, str], list[_Timed]] = defaultdict(list)
    for value in times:
        if not value.period and (value.row.table, value.main_key) in foreign:
            bare[value.row.table, value.key].append(value)
    for (table, _), own in bare.items():
        draft.note(table, f"{_cells(draft, own)} states no unit, and was taken in the time unit, {period!r}")
