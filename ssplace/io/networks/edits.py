"""Edits that a user types, as in "Motor:supply_time=3 weeks". A value is read as a sheet's cell would be."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ssplace.errors import Fault, InputError, suggestion
from ssplace.io.networks.conversion import period_factor, period_named
from ssplace.io.networks.draft import without_dust
from ssplace.io.networks.vocabulary import COSTS, LABELS, LAYOUTS, column_kinds
from ssplace.io.tables import cells
from ssplace.io.tables.units import DAYS, Stated, Unit
from ssplace.io.tables.values import NumberColumn
from ssplace.network.model import Network
from ssplace.network.names import NameIndex

# Lines of the form STAGE:KEY=VALUE, or the values by stage and key. A link is named FROM->TO.
Typed = str | Sequence[str] | Mapping[str, Mapping[str, Any]]

_FORMS = "set: must be a list of texts such as 'Motor:supply_time=5', or like {'Motor': {'supply_time': 5}}"
_KEY = re.compile(r":\s*([^\W\d][\w -]*)=")
_ARROW = re.compile(r"\s*->\s*")
# These say which stage or link an entry is.
_IDENTITIES = ("name", "from", "to")
_COLUMNS = {
    section: [key for key in column_kinds(section) if key not in _IDENTITIES]
    for section in ("stages", "links")
}


class Place(NamedTuple):
    """A stage or a link, by its position in the network's list of them."""

    section: str
    position: int
    label: str


# By place and column. None empties a cell.
Edits = dict[Place, dict[str, Any]]


def read_edits(network: Network, typed: Typed) -> Edits:
    """The values in the network's own units, or an InputError that lists the faults of all the edits."""
    reader = _EditReader(network)
    edits: Edits = {}
    faults = []
    for line, readings in _readings(typed):
        try:
            place, key, value = reader.read(readings)
            if key in edits.setdefault(place, {}):
                raise ValueError(f"{key} of {place.label} is set twice")
            edits[place][key] = value
        except ValueError as error:
            faults.append(Fault(f"set {line!r}", str(error)))
    if faults:
        raise InputError(faults)
    return edits


class _Split(NamedTuple):
    """One way to read an edit."""

    name: str
    key: str
    value: Any


def _readings(typed: Typed) -> Iterator[tuple[str, list[_Split]]]:
    """Each edit, with all the ways to split it, since a name may hold ":" and "=". Long names come first."""
    if isinstance(typed, Mapping):
        for name, values in typed.items():
            if not isinstance(values, Mapping):
                raise InputError(_FORMS)
            for key, value in values.items():
                yield f"{name}:{key}", [_Split(str(name), str(key), value)]
        return
    lines = [typed] if isinstance(typed, str) else typed
    if not isinstance(lines, Sequence) or not all(isinstance(line, str) for line in lines):
        raise InputError(_FORMS)
    for line in lines:
        splits = [_Split(line[: key.start()], key[1], line[key.end() :]) for key in _KEY.finditer(line)]
        yield line, splits[::-1]


class _EditReader:
    """Its methods raise a ValueError with the cause."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.stages = NameIndex(stage.name for stage in network.stages)
        self.links = {(link.source, link.target): k for k, link in enumerate(network.links)}

    def read(self, splits: list[_Split]) -> tuple[Place, str, Any]:
        if not splits:
            raise ValueError("must have the form STAGE:KEY=VALUE, or FROM->TO:KEY=VALUE for a link")
        for name, key, value in splits:
            place = self._place(name)
            if place:
                column = _column(place.section, key)
                return place, column, self._value(place.section, column, value)
        name = splits[0].name
        if _ARROW.search(name):
            raise ValueError(f"there is no stage or link {name!r}")
        raise ValueError(f"unknown stage {name!r}{suggestion(name, self.stages.names)}")

    def _place(self, name: str) -> Place | None:
        position = self.stages.named(name)
        if position is not None:
            return Place("stages", position, repr(self.stages.names[position]))
        for arrow in _ARROW.finditer(name):
            source = self.stages.meant(name[: arrow.start()]) or ""
            target = self.stages.meant(name[arrow.end() :]) or ""
            if (source, target) in self.links:
                return Place("links", self.links[source, target], f"{source!r} -> {target!r}")
        return None

    def _value(self, section: str, key: str, cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        cell = cells.stripped(cell)
        if not cell:
            return None
        if key in LABELS or LAYOUTS[section].kinds[key] == "text":
            return cell
        if cells.is_mark(cell):
            return None
        if cell.startswith("{"):
            return _inline_table(cell)
        # Nothing else shows what the comma in 1,250 means.
        mark = None if cells.has_doubtful_comma(cell) else "."
        value = NumberColumn(LAYOUTS[section], key, Unit()).value(cell, mark)
        if isinstance(value, list):
            return [self._converted(key, number) for number in value]
        return self._converted(key, value)

    def _converted(self, key: str, number: float) -> float:
        if not isinstance(number, Stated):
            return number
        setting = "cost_period" if key in COSTS else "time_unit"
        label = getattr(self.network, setting)
        if not label:
            raise ValueError(
                f"has the unit {number.period!r}, but the network has no {setting} to convert it to"
            )
        period = period_named(label)
        if number.period == period:
            return float(number)
        if number.period not in DAYS or period not in DAYS:
            raise ValueError(f"has the unit {number.period!r}, which cannot be converted to {label!r}")
        return without_dust(number * period_factor(key, number.period, period))


def _column(section: str, key: str) -> str:
    column = "_".join(key.casefold().replace("-", " ").split())
    if column in _COLUMNS[section]:
        return column
    if column in _IDENTITIES:
        raise ValueError(f"{column} cannot be set; edit the network")
    if section == "stages" and column in _COLUMNS["links"]:
        raise ValueError(f"{column} is a key of a link, which is named FROM->TO")
    if column == "lead_time":
        raise ValueError("say which time: a stage's supply_time or processing_time, or a link's transit_time")
    raise ValueError(f"unknown key {column!r}{suggestion(column, _COLUMNS[section])}")


def _inline_table(text: str) -> Any:
    """A whole time, as a TOML or a JSON file would hold it."""
    try:
        if re.match(r'\{\s*"\w+"\s*:', text):
            return json.loads(text)
        return tomllib.loads(f"time = {text}")["time"]
    except (ValueError, RecursionError):
        raise ValueError("is no table of keys such as {mean = 10, sd = 3}") from None
