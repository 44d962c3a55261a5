"""The unit in which each item is stocked, and the factors that bring other units to it."""

import math
import re
from collections import defaultdict
from functools import lru_cache

from ssplace.errors import CaveatKind, FaultKind
from ssplace.io.networks.draft import Draft, Row
from ssplace.io.networks.exports.measures import EACH, UnitOfMeasure, known_unit, unit_of_measure
from ssplace.io.reading import dismissal
from ssplace.io.tables import cells, units
from ssplace.io.tables.qualifiers import words_of

ITEM_TABLES = ("stages", "stock")
# Factors are exported with few decimals.
_FACTOR_TOLERANCE = 0.005


class UnitBook:
    """Knows each item's stock unit, and how a row's own unit relates to it."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.stock_units: dict[str, UnitOfMeasure] = {}
        # The rows of items that say how the item is bought.
        self.bought_as: dict[str, Row] = {}
        # The items that have a cost of their own wherever they are.
        self.costed: set[str] = set()
        # The rows that were changed, by their table and by what was done.
        self.changed: dict[tuple[str, str, CaveatKind], list[Row]] = defaultdict(list)
        for row in draft.all_rows():
            self._learn_from(row)
        self.implied_units = self._implied_units()

    def report(self) -> None:
        for (_, what, kind), rows in self.changed.items():
            self.draft.note_rows(rows, what, kind)

    def note(self, row: Row, what: str, kind: CaveatKind = CaveatKind.ASSUMPTION) -> None:
        self.changed[row.table, what, kind].append(row)

    def heading(self, row: Row, key: str) -> str:
        return self.draft.label(row.table, key)

    def says(self, row: Row, key: str, words: re.Pattern[str]) -> bool:
        """Whether the heading of a key has any of these words."""
        return _has_words(self.heading(row, key), words)

    def _learn_from(self, row: Row) -> None:
        item = _counted_item(row)
        unit = unit_of_measure(row.get("stock_unit"))
        if unit and self.stock_units.setdefault(item, unit) != unit:
            cause = f"is {unit}, but {item!r} is stocked in {self.stock_units[item]} elsewhere"
            self.draft.refuse(row, "stock_unit", FaultKind.CONFLICT, cause)
        if row.table not in ITEM_TABLES:
            return
        if row.get("order_unit") or row.get("conversion_factor"):
            self.bought_as.setdefault(item, row)
        if row.get("unit_value") == 0:
            self.costed.discard(item)
        elif (row.get("unit_value") or row.get("added_cost")) and not row.get("location"):
            self.costed.add(item)

    def _implied_units(self) -> dict[str, UnitOfMeasure]:
        """An item that states no stock unit has the one that all its rows use, packs aside."""
        used = defaultdict(set)
        for row in self.draft.all_rows():
            for item, key in ((_counted_item(row), "unit"), (row.item, "order_unit")):
                unit = unit_of_measure(row.get(key))
                if unit and not unit.is_pack and row.get("conversion_factor") in (None, 1):
                    used[item].add(unit)
        return {item: own.pop() for item, own in used.items() if len(own) == 1}

    def stock_unit(self, item: str) -> UnitOfMeasure | None:
        return self.stock_units.get(item) or self.implied_units.get(item)

    def factor(self, row: Row, unit_key: str, item: str, factor_key: str = "conversion_factor") -> float:
        """The stock units in one of the row's. If that cannot be known, it is 1 and the row has a fault."""
        unit = unit_of_measure(row.get(unit_key))
        stock = self.stock_unit(item)
        known = unit.ratio_to(stock) if unit and stock else None
        stated = row.get(factor_key)
        if stated and stated != 1 and unit is None and stock and stock.is_pack:
            # The factor is more likely that of the stock unit itself, to pieces.
            return self._checked_factor(row, stated, 1, stock)
        if stated:
            return self._checked_factor(row, stated, known, unit)
        if unit is None:
            return 1
        if known is None:
            self._refuse_unit(row, unit_key, unit, item)
        return known or 1

    def _checked_factor(
        self, row: Row, stated: float, known: float | None, unit: UnitOfMeasure | None
    ) -> float:
        """Systems differ in which way round they state a factor, so the units decide where they can."""
        if known is not None:
            if any(math.isclose(stated, way, rel_tol=_FACTOR_TOLERANCE) for way in (known, 1 / known)):
                return known
            cause = f"is {stated:g}, but one {unit} is {known:g} of the item's stock unit"
        elif stated < 0 or (stated < 1 and (unit is None or unit.is_pack)):
            cause = f"is {stated:g}, but must be the stock units in one of the row's, as 12 for a box of 12"
        else:
            return stated
        advice = dismissal(self.heading(row, "conversion_factor"))
        self.draft.refuse(row, "conversion_factor", FaultKind.CONFLICT, f"{cause}; {advice}")
        return 1

    def _refuse_unit(self, row: Row, key: str, unit: UnitOfMeasure, item: str) -> None:
        stock = self.stock_unit(item)
        if stock:
            cause = f"is {unit}, but {item!r} is stocked in {stock}"
            advice = "give the stock units in one of these in a column conversion_factor"
        else:
            cause = f"is {unit}, and no column says in what unit {item!r} is stocked"
            advice = "give the items a column stock_unit, or this table a column conversion_factor"
        ignoring = dismissal(self.heading(row, key))
        self.draft.refuse(row, key, FaultKind.AMBIGUOUS, f"{cause}; {advice}. Or, {ignoring}")

    def check_written_units(self, row: Row, keys: tuple[str, ...]) -> None:
        """A unit in a heading's brackets, or beside a number, is not converted, so it must be the row's."""
        for key in keys:
            written = self._written_unit(row, key) if row.get(key) else None
            if written is None:
                continue
            stock = self.stock_unit(_counted_item(row))
            own = unit_of_measure(row.get("unit") or row.get("order_unit"))
            if written in (stock, own) or not (stock or written.is_pack):
                continue
            stocked = f"is stocked in {stock}" if stock else "states no stock_unit"
            cause = (
                f"counts in {written}, but {_counted_item(row)!r} {stocked}; "
                "write the number in stock units, or give its unit in a column of its own"
            )
            self.draft.refuse(row, key, FaultKind.CONFLICT, cause)

    def _written_unit(self, row: Row, key: str) -> UnitOfMeasure | None:
        _, beside = cells.split_label(self.draft.tables[row.table].cell(row.number, key))
        return _unit_in_labels(beside, self.heading(row, key))


@lru_cache(maxsize=1024)
def _unit_in_labels(beside: str, heading: str) -> UnitOfMeasure | None:
    """The unit that stands beside a number, or else in its heading's brackets."""
    for label in (beside, *units.BRACKETS.findall(heading)):
        # As in "kg/day" and "EUR per box".
        for words in re.split(r"/|\b(?:per|in)\b", label):
            unit = known_unit(words.strip())
            # "Units" stands for whatever the item is counted in.
            if unit and unit != EACH:
                return unit
    return None


@lru_cache(maxsize=1024)
def _has_words(heading: str, words: re.Pattern[str]) -> bool:
    return bool(words.search(words_of(heading)))


def _counted_item(row: Row) -> str:
    """The item whose units a row's quantities count: in a bill, the component."""
    if row.table == "links":
        return row.get("from")
    return row.item
