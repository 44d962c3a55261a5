"""The keys of a network file, each with the function that checks and parses its value."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

from ssplace.errors import BadValue, FaultKind
from ssplace.network import numbers
from ssplace.network.records import MEASURES, Limit, Link, ServiceGroup, Stage
from ssplace.network.times import parse_time

FORMAT = 1
MAX_STAGES = 200_000
MAX_LINKS = 2_000_000
# Beyond this, nearly all units are sold at rates that hardly ever occur, and a percentage was meant.
MAX_FORECAST_CV = 4

# The lists of a network file, and the record that each of their entries becomes.
RECORDS = {"stages": Stage, "links": Link, "limits": Limit, "service_groups": ServiceGroup}
SECTIONS = tuple(RECORDS)
# The fields of a record that a file calls otherwise.
FILE_KEYS = {"source": "from", "target": "to"}


def _format(value: object) -> int:
    if numbers.whole(value, 1) > FORMAT:
        raise numbers.out_of_range(f"is {value}, but this release reads format {FORMAT}; upgrade ssplace")
    return FORMAT


def _measure(value: object) -> str:
    if not isinstance(value, str) or value not in MEASURES:
        cause = f"must be one of {', '.join(MEASURES)}, not {numbers.shown(value)}"
        raise BadValue(cause, kind=FaultKind.UNKNOWN)
    return value


def _stage_names(value: object) -> tuple[str, ...]:
    if not numbers.is_list(value):
        raise numbers.wrong_type("a list of stage names", value)
    return tuple(numbers.name(item) for item in value)


def _sentences(value: object) -> tuple[str, ...]:
    if isinstance(value, str):
        value = [value]
    if not numbers.is_list(value):
        raise numbers.wrong_type("a list of sentences", value)
    return tuple(numbers.name(item) for item in value)


def _quantity(value: object) -> float:
    number = numbers.amount(value)
    if number == 0:
        raise numbers.out_of_range("must be above 0")
    return numbers.tidy(number)


def _forecast_cv(value: object) -> float:
    cv = numbers.amount(value)
    if cv > MAX_FORECAST_CV:
        cause = f"must be at most {MAX_FORECAST_CV}, but is {cv:g}; it is a share of the rate"
        if cv <= 100:
            cause += f", so write {cv / 100:g} for {cv:g}%"
        raise numbers.out_of_range(cause)
    return cv


# A field of `Stage` that is not listed here is a number that is not negative.
_STAGE_CHECKS: dict[str, Callable[[Any], Any]] = {
    "name": numbers.name,
    "processing_time": parse_time,
    "supply_time": parse_time,
    "service_level": numbers.share,
    "min_stock": numbers.whole,
    "max_stock": numbers.whole,
    "order_quantity": partial(numbers.whole, least=1),
    "doubts": _sentences,
    "description": numbers.text,
    "location": numbers.name,
    "forecast_cv": _forecast_cv,
    "forecast_group": numbers.name,
}

KEYS: dict[str, dict[str, Callable[[Any], Any]]] = {
    "settings": {
        "format": _format,
        "name": numbers.text,
        "time_unit": numbers.text,
        "cost_period": numbers.text,
        "holding_rate": numbers.amount,
    },
    "stages": {field.name: _STAGE_CHECKS.get(field.name, numbers.amount) for field in fields(Stage)},
    "links": {
        "from": numbers.name,
        "to": numbers.name,
        "transit_time": parse_time,
        "quantity": _quantity,
    },
    "limits": {
        "name": numbers.name,
        "measure": _measure,
        "max": numbers.amount,
        "stages": _stage_names,
    },
    "service_groups": {
        "name": numbers.name,
        "service_level": numbers.share,
        "stages": _stage_names,
    },
}
REQUIRED = {
    "settings": (),
    "stages": ("name",),
    "links": ("from", "to"),
    "limits": ("measure", "max"),
    "service_groups": ("name", "service_level"),
}
