"""A table with a row for each stage and period, as a saved forecast or a schedule has."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from ssplace.errors import Fault, FaultKind, InputError
from ssplace.io.tables import dates
from ssplace.io.tables.columns import Columns


class ByPeriod(NamedTuple):
    """Days are in ISO form, and rows go by their number in the file."""

    # The first day of each period, in order.
    dates: list[str]
    # For each stage, its row in each period.
    rows: dict[str, list[int]]
    # The last day that each row gives under `until`, if it gives one.
    last_days: dict[int, str]

    @property
    def until(self) -> str | None:
        return max(self.last_days.values(), default=None)


def by_period(columns: Columns, stages: Mapping[int, str], date_order: str | None) -> ByPeriod:
    """Sorts rows by their `date`. `stages` has the stage of each row, and every stage needs every period."""
    first_days, last_days = _days(columns, list(stages), date_order)
    by_stage: dict[str, dict[str, int]] = defaultdict(dict)
    faults = []
    for number, stage in stages.items():
        day = first_days[number]
        if by_stage[stage].setdefault(day, number) != number:
            cause = f"is a second row for {stage!r} from {day}"
            faults.append(columns.fault(number, "date", cause, FaultKind.DUPLICATE))
    if faults:
        raise InputError(faults)

    days = sorted(set(first_days.values()))
    # The stage with the fewest rows comes first, as it may be another one mistyped.
    for stage, by_day in sorted(by_stage.items(), key=lambda entry: len(entry[1])):
        if lacking := [day for day in days if day not in by_day]:
            cause = f"{stage!r} has no row from {lacking[0]}, and every stage needs one for each period"
            faults.append(columns.fault(min(by_day.values()), "stage", cause, FaultKind.MISSING))
    if faults:
        raise InputError(faults)
    rows = {stage: [by_day[day] for day in days] for stage, by_day in by_stage.items()}
    return ByPeriod(days, rows, last_days)


def _days(columns: Columns, numbers: list[int], order: str | None) -> tuple[dict[int, str], dict[int, str]]:
    """The first days and the last days, by row. They are read together, as 31/01 settles what 01/02 is."""
    places = [(number, key) for number in numbers for key in ("date", "until")]
    written = list(dict.fromkeys(columns.cell(*place) for place in places))
    parsed = dict(zip(written, dates.read_dates(written, order), strict=True))
    first_days = {}
    last_days = {}
    faults: list[Fault] = []
    for number, key in places:
        moment = parsed[columns.cell(number, key)]
        if isinstance(moment, str):
            faults.append(columns.fault(number, key, moment))
        elif moment is None:
            if key in columns.layout.required:
                faults.append(columns.fault(number, key, "is missing", FaultKind.MISSING))
        elif key == "date":
            first_days[number] = dates.text_of(moment.day)
        else:
            last_days[number] = dates.text_of(dates.after(moment.day, moment.period) - 1)
    if faults:
        raise InputError(faults)
    return first_days, last_days
