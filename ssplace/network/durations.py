"""Periods of time by name, and how the period of a network's costs relates to its unit of time."""

import math
import re

from ssplace.errors import BadValue, FaultKind

DAYS = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "fortnight": 14.0,
    "month": 365 / 12,
    "quarter": 365 / 4,
    "year": 365.0,
}
# The spellings after the bar could mean something else in a heading, so there they count only in brackets.
SPELLINGS = {
    "second": "seconds secs sekunden | second sec s",
    "minute": "minutes? mins minuten minutos | min",
    "hour": "hours? hourly hrs? stunden? heures? horas? | h",
    "day": "days? daily tage?n? täglich jours? d[ií]as? giorni dagen | d tag",
    "week": "weeks? weekly wks? wochen? wöchentlich semaines? semanas? settimane weken | w",
    "fortnight": "fortnights? fortnightly | fn",
    "month": "months? monthly mths? monate?n? monatlich mois mes meses mesi maanden | mos? mon",
    "quarter": "quarters? quarterly qtrs? quartale? | q",
    "year": "years? yearly annual annually annum yrs? jahre?n? jährlich années? años? | y pa ans?",
    # How long these are depends on a calendar that we do not have.
    "working day": "workdays? arbeitstage?n? werktage?n? | wd bd",
}
# A label such as "year", "per annum" or "4 weeks".
_LABEL = re.compile(r"(?:(?:per|pro|par|an?|one|calendar) |/ ?)*(?P<count>\d+(?:\.\d+)?)?[ -]?(?P<name>.+)")
_WHERE_TO_SET = "Write that in the network's settings, or in a TOML file that you give as --mapping FILE"


def time_units_in_cost_period(cost_period: str | None, time_unit: str | None, has_rate: bool) -> float:
    """The length of the period of holding costs. Raises a ValueError with the cause, where it is in doubt.

    `has_rate` says whether the network has a `holding_rate`, which is seldom for one unit of time.
    """
    if not cost_period and has_rate:
        cause = (
            "is missing, and an order_cost must be weighed against the holding_rate; "
            "say which period that rate is for"
        )
        lines = 'cost_period = "year"'
        if not time_unit:
            cause += ", and the unit of times and demand"
            lines += ' and time_unit = "week"'
        cause += f", as in {lines}. {_WHERE_TO_SET}"
        raise BadValue(cause, kind=FaultKind.MISSING)
    if not cost_period:
        return 1.0

    count, period = _length(cost_period)
    if not time_unit:
        cause = f"is {cost_period!r}, and an order_cost needs a time_unit to be converted to it"
        cause += f', such as time_unit = "week". {_WHERE_TO_SET}'
        raise BadValue(cause, kind=FaultKind.MISSING)
    unit_count, unit = _length(time_unit)
    if period == unit:
        return count / unit_count
    if period in DAYS and unit in DAYS:
        return count * DAYS[period] / (unit_count * DAYS[unit])
    cause = (
        f"is {cost_period!r}, and an order_cost needs its length in the time_unit {time_unit!r}; "
        f"write it as a number of those, or name both from {', '.join(DAYS)}"
    )
    raise BadValue(cause, kind=FaultKind.UNKNOWN)


def time_units_in_a_year(time_unit: str | None) -> float | None:
    """None where the unit is not stated, or its length is not known."""
    count, unit = _length(time_unit or "")
    if unit not in DAYS:
        return None
    return DAYS["year"] / (count * DAYS[unit])


def _length(label: str) -> tuple[float, str]:
    """A label as a number of periods. A period that is not known keeps its own name."""
    words = " ".join(label.casefold().split())
    match = _LABEL.fullmatch(words)
    if not match or not 0 < float(match["count"] or 1) < math.inf:
        return 1.0, words
    count = float(match["count"] or 1)
    name = match["name"].replace(".", "")
    for period, spellings in SPELLINGS.items():
        if any(re.fullmatch(spelling, name) for spelling in spellings.replace("|", "").split()):
            return count, period
    return count, name.removesuffix("s")
