"""The value of one cell, given the key of its column and the unit in its heading."""

from dataclasses import dataclass
from typing import Any

from ssplace.io.tables import cells, units
from ssplace.io.tables.cells import Percentage
from ssplace.io.tables.schema import Schema
from ssplace.io.tables.units import Stated, Unit
from ssplace.network.numbers import shown


@dataclass(frozen=True)
class NumberColumn:
    """Reads the cells of one column of numbers. A cell that cannot be read raises ValueError."""

    schema: Schema
    key: str
    # What the heading states.
    unit: Unit

    def value(self, cell: Any, mark: str | None) -> Any:
        """A number, or a list where the column holds lists. `mark` is the file's decimal mark, if known."""
        if self.schema.kinds[self.key] != "numbers":
            return self._number(cell, mark)
        values = [self._number(item, mark) for item in cells.listed(cell, mark)]
        *others, last = values
        # In "2; 3; 5 weeks", the unit is for them all.
        if isinstance(last, Stated) and _has_own_period(last) and not any(map(_has_own_period, others)):
            return [units.stated(value, last.period) for value in values]
        return values

    def period(self, unit: Unit) -> str | None:
        """Unknown words beside a time or a rate are its unit. Beside money they are a remark."""
        if self.key in self.schema.periodic and self.key not in self.schema.money:
            return units.period_of(unit)
        return unit.period

    def heading_fault(self, label: str) -> str | None:
        """What is wrong with the unit in the heading, if anything."""
        if self.unit.is_multiple:
            return f"{label!r} does not count in single units; write the numbers out in full"
        if self.unit.period and self.key not in self.schema.periodic:
            return f"{label!r} has a unit of time, but {self.key} has none"
        if self.unit.percent and self.schema.kinds[self.key] == "number":
            return f"{label!r} is a percentage, but {self.key} is a plain number"
        return None

    @property
    def _is_share(self) -> bool:
        return self.schema.kinds[self.key] == "share" or self.key.endswith("_probabilities")

    def _number(self, cell: Any, mark: str | None) -> float:
        if self.key == "review_period" and isinstance(cell, str):
            cell = units.as_interval(cell)
        written, label = cells.split_label(cell)
        own = units.unit_in(label)
        self._check_label(cell, label, own)
        value = cells.number(written, mark, self._is_share)
        if self._is_share and not isinstance(cell, Percentage) and "%" not in str(written):
            value = self._as_share(value, own)
        if period := self.period(own):
            return units.stated(value, period)
        if period := self.period(self.unit):
            return units.stated(value, period, by_heading=True)
        return value

    def _check_label(self, cell: Any, label: str, own: Unit) -> None:
        period = self.period(own)
        # A format can only dress a number up, but unknown words that were typed may mean anything.
        has_unknown_words = own.rest and (own.period or not period)
        if isinstance(cell, str) and (own.is_multiple or has_unknown_words):
            raise ValueError(f"must be a number, not {shown(cell)}")
        if (period and self.key not in self.schema.periodic) or (own.percent and not self._is_share):
            text = cell if isinstance(cell, str) else f"{cell:g} {label}"
            raise ValueError(f"must be a plain number, not {shown(text)}")

    def _as_share(self, value: float, own: Unit) -> float:
        """A number with no percent sign on it, which its label or its heading may give it."""
        if own.percent or (self.unit.percent and value > 1):
            return float(f"{value / 100:.15g}")
        if self.unit.percent and value > 0 and self.key != "service_level":
            raise ValueError(f"is ambiguous under a heading with %; write {value:g}% or {100 * value:g}%")
        return value


def _has_own_period(value: float) -> bool:
    return isinstance(value, Stated) and not value.by_heading
