"""`--where`: conditions on a column that keep some rows of a table."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from difflib import get_close_matches
from typing import Any, NamedTuple

from ssplace.errors import InputError
from ssplace.io.reading import warn
from ssplace.io.tables import cells
from ssplace.network.numbers import folded, shown

# How many rows of a column hold each of its different cells.
Tally = Mapping[Any, int]

_CONDITION = re.compile(r"(?P<heading>.+?)\s*(?P<sign>!=|==?)(?P<value>.*)", re.DOTALL)
_MOST_VALUES_SHOWN = 12
# How near a value must be to one in the column to count as its misspelling.
_MISSPELT = 0.85


class Condition(NamedTuple):
    """One `HEADING=VALUE` or `HEADING!=VALUE`. With no `table`, it holds in any that has the heading."""

    table: str | None
    heading: str
    value: str
    excludes: bool

    def __str__(self) -> str:
        sign = "!=" if self.excludes else "="
        return f"{self.heading}{sign}{self.value}"


@dataclass
class Filters:
    """The conditions that a user gave. One set may serve several files, and each must be of use in one."""

    conditions: list[Condition] = field(default_factory=list)
    used: set[Condition] = field(default_factory=set)

    def check_all_used(self) -> None:
        for condition in self.conditions:
            if condition not in self.used:
                table = f"{condition.table} table" if condition.table else "table"
                cause = f"no {table} that was read has a column {condition.heading!r}"
                raise InputError(f"--where {condition}: {cause}")


# As the command line has them, ["Status=Done"], or as {"Status": "Done"} or {"Status": ["Done", "Paid"]}.
Where = str | Sequence[str] | Mapping[str, Any] | Filters | None


def conditions_of(where: object, tables: Mapping[str, str | None]) -> list[Condition]:
    """Parses the conditions. `tables` are the names that may stand before a heading, with a dot."""
    found = []
    for text in _texts(where):
        parts = _CONDITION.fullmatch(text.strip()) if isinstance(text, str) else None
        if parts is None:
            raise InputError(f"--where takes HEADING=VALUE or HEADING!=VALUE, not {shown(text)}")
        prefix, dot, heading = parts["heading"].partition(".")
        if not dot or prefix not in tables:
            prefix = ""
            heading = parts["heading"]
        value = parts["value"].strip().strip('"')
        found.append(Condition(tables.get(prefix), heading.strip('"'), value, parts["sign"] == "!="))
    return found


def _texts(where: object) -> list[object]:
    if isinstance(where, Mapping):
        return [f"{heading}={value}" for heading, values in where.items() for value in _texts(values)]
    if isinstance(where, Iterable) and not isinstance(where, str):
        return list(where)
    return [] if where is None else [where]


@dataclass(frozen=True)
class ColumnFilter:
    """The conditions on one column. A row must have one of the values asked for, and none excluded."""

    heading: str
    conditions: Sequence[Condition]

    def __str__(self) -> str:
        return " ".join(f"--where {quoted(str(condition))}" for condition in self.conditions)

    @property
    def names_what_stays(self) -> bool:
        return not all(condition.excludes for condition in self.conditions)

    def rejected(self, tally: Tally, source: str) -> set[Any]:
        """The cells of the column whose rows are left out."""
        spellings = {cell: _comparable(cell) for cell in tally}
        wanted = {_comparable(each.value) for each in self.conditions if not each.excludes}
        unwanted = {_comparable(each.value) for each in self.conditions if each.excludes}
        rejected = {
            cell
            for cell, spelling in spellings.items()
            if spelling in unwanted or (wanted and spelling not in wanted)
        }
        absent = [each for each in self.conditions if _comparable(each.value) not in spellings.values()]
        for condition in absent:
            self._check_slip(condition, tally, source)
        if tally and len(rejected) == len(tally):
            raise InputError(
                f"{self} leaves no row: {self.heading!r} holds {tally_text(tally)}. "
                "If it is meant for another table, name that, as in --where demand.HEADING=VALUE",
                source,
            )
        for condition in absent:
            warn(source, f"no row has {condition.value!r} under {self.heading!r}: {tally_text(tally)}")
        return rejected

    def _check_slip(self, condition: Condition, tally: Tally, source: str) -> None:
        """A value that no row has may be in next month's export, unless it is a list or is misspelt."""
        value = _comparable(condition.value)
        held = set(map(_comparable, tally))
        # "Inactive" is no slip for "Active", nor is one code for the next.
        unnamed = held - {_comparable(each.value) for each in self.conditions}
        alike = [each for each in unnamed if each[:1] == value[:1] and not re.search(r"\d", each)]
        if any(_comparable(part) in held for part in re.split("[,;|]", value) if part):
            advice = "give each value a --where of its own"
        elif get_close_matches(value, alike, cutoff=_MISSPELT):
            advice = "spell it as the file does"
        else:
            return
        cause = f"no row has {condition.value!r} under {self.heading!r}, which holds {tally_text(tally)}"
        raise InputError(f"{cause}; {advice}", source)


def _comparable(cell: object) -> str:
    """One spelling for a value as it is typed, and as a CSV file, a workbook or a DataFrame holds it."""
    if isinstance(cell, datetime) and cell.time() == time.min:
        cell = cell.date()
    if isinstance(cell, date):
        return str(cell)
    text = folded(cells.text_of(cell))
    whole_number = re.fullmatch(r"0*(\d+)(\.0+)?", text)
    return whole_number[1] if whole_number else text


def tally_text(tally: Tally) -> str:
    """A column's values with their counts, the most frequent first."""
    by_text = Counter[str]()
    for cell, count in tally.items():
        by_text[cells.text_of(cell)] += count
    text = ", ".join(f"{value!r} ({count:,})" for value, count in by_text.most_common(_MOST_VALUES_SHOWN))
    if len(by_text) > _MOST_VALUES_SHOWN:
        text += f" and {len(by_text) - _MOST_VALUES_SHOWN:,} more"
    return text


def quoted(argument: str) -> str:
    """The argument as it must be typed in a shell."""
    if re.fullmatch(r"[\w=.-]+", argument):
        return argument
    # Inside double quotes, some shells take "!" for a command of their history.
    return f"'{argument}'" if "!" in argument and "'" not in argument else f'"{argument}"'
