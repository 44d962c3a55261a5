"""Bringing every quantity and price to the unit in which its item is stocked."""

import math
import re
from collections import defaultdict
from functools import lru_cache

from ssplace.errors import CaveatKind, FaultKind
from ssplace.io.networks.draft import Draft, Row, without_dust
from ssplace.io.networks.exports.measures import EACH, UnitOfMeasure, known_unit, unit_of_measure
from ssplace.io.networks.vocabulary import LOT_SIZES, UNIT_KEYS
from ssplace.io.reading import dismissal
from ssplace.io.tables import cells, units
from ssplace.io.tables.filters import quoted
from ssplace.io.tables.qualifiers import words_of

_ITEM_TABLES = ("stages", "stock")
_SOURCE_TABLES = ("suppliers", "lanes")
# Factors are exported with few decimals.
_FACTOR_TOLERANCE = 0.005

# What the words of a heading say of its numbers.
_IN_STOCK_UNITS = re.compile(r"\b(stock(ing)?|base (uom|units?)|pieces?|pcs?|each|ea|stück\w*)\b")
_STOCK_QUANTITY = re.compile(r"\b(stock(ing)?|base (uom|units?)|consumed per unit)\b")
_CONSUMED_PER_UNIT = re.compile(r"\bconsumed per unit\b")
_FOR_ONE_UNIT = re.compile(r"\b(unit|pieces?|pcs?|each|ea|item|stück\w*|unitaire)\b")
_FOR_ONE_PARENT = re.compile(r"\bper (unit|parent|assembly|piece|each)\b")
_A_PURCHASE_PRICE = re.compile(r"price|purchas|preis|prix|precio|buying")


def convert_quantities(draft: Draft) -> None:
    """Apply units of measure, conversion factors, packs and base quantities, and remove their keys."""
    converter = _Converter(draft)
    for table, rows in draft.rows.items():
        for row in rows:
            if table in _ITEM_TABLES:
                converter.convert_item(row)
            elif table in _SOURCE_TABLES:
                converter.convert_source(row)
            elif table == "links":
                converter.convert_bill_line(row)
    converter.report()
    for row in draft.all_rows():
        for key in UNIT_KEYS:
            row.values.pop(key, None)


class _Converter:
    """Knows each item's stock unit, and converts rows in place."""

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

    def _note(self, row: Row, what: str, kind: CaveatKind = CaveatKind.ASSUMPTION) -> None:
        self.changed[row.table, what, kind].append(row)

    def _heading(self, row: Row, key: str) -> str:
        return self.draft.label(row.table, key)

    def _says(self, row: Row, key: str, words: re.Pattern[str]) -> bool:
        """Whether the heading of a key has any of these words."""
        return _has_words(self._heading(row, key), words)

    def _learn_from(self, row: Row) -> None:
        item = _counted_item(row)
        unit = unit_of_measure(row.get("stock_unit"))
        if unit and self.stock_units.setdefault(item, unit) != unit:
            cause = f"is {unit}, but {item!r} is stocked in {self.stock_units[item]} elsewhere"
            self.draft.refuse(row, "stock_unit", FaultKind.CONFLICT, cause)
        if row.table not in _ITEM_TABLES:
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

    def _stock_unit(self, item: str) -> UnitOfMeasure | None:
        return self.stock_units.get(item) or self.implied_units.get(item)

    def _factor(self, row: Row, unit_key: str, item: str, factor_key: str = "conversion_factor") -> float:
        """The stock units in one of the row's. If that cannot be known, it is 1 and the row has a fault."""
        unit = unit_of_measure(row.get(unit_key))
        stock = self._stock_unit(item)
        known = unit.ratio_to(stock) if unit and stock else None
        stated = row.get(factor_key)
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
        advice = dismissal(self._heading(row, "conversion_factor"))
        self.draft.refuse(row, "conversion_factor", FaultKind.CONFLICT, f"{cause}; {advice}")
        return 1

    def _refuse_unit(self, row: Row, key: str, unit: UnitOfMeasure, item: str) -> None:
        stock = self._stock_unit(item)
        if stock:
            cause = f"is {unit}, but {item!r} is stocked in {stock}"
            advice = "give the stock units in one of these in a column conversion_factor"
        else:
            cause = f"is {unit}, and no column says in what unit {item!r} is stocked"
            advice = "give the items a column stock_unit, or this table a column conversion_factor"
        ignoring = dismissal(self._heading(row, key))
        self.draft.refuse(row, key, FaultKind.AMBIGUOUS, f"{cause}; {advice}. Or, {ignoring}")

    def convert_bill_line(self, row: Row) -> None:
        """Make the quantity that of the component's stock units in one of the parent's."""
        self._check_written_units(row, ("quantity",))
        factor = 1.0
        if not self._says(row, "quantity", _STOCK_QUANTITY):
            factor = self._factor(row, "unit", row.get("from"))
        if factor != 1:
            self._note(row, "quantities were converted to their components' stock units")

        output = self._output(row)
        if output != 1:
            self._note(row, "quantities were divided by what their bill makes")
        quantity = row.values.get("quantity", 1)
        if quantity and factor != output:
            row.values["quantity"] = without_dust(quantity * factor / output)

    def _output(self, row: Row) -> float:
        """How many of the parent's stock units a bill line is for."""
        # ERPNext has divided this column already.
        if self._says(row, "quantity", _CONSUMED_PER_UNIT):
            return 1
        base = row.get("base_quantity")
        if base is not None and base <= 0:
            self.draft.refuse(row, "base_quantity", FaultKind.OUT_OF_RANGE, "must be above 0")
            return 1
        if base not in (None, 1):
            self._check_for_whole_bill(row)
        unit = unit_of_measure(row.get("base_unit"))
        if unit and not unit.is_pack and not self._stock_unit(row.get("to")):
            return base or 1
        return (base or 1) * self._factor(row, "base_unit", row.get("to"), factor_key="")

    def _check_for_whole_bill(self, row: Row) -> None:
        """A heading such as "Qty per assembly" contradicts a base quantity, unless the user named that."""
        if self._says(row, "quantity", _FOR_ONE_PARENT) and not self.draft.is_named("links", "base_quantity"):
            base = self._heading(row, "base_quantity")
            cause = (
                f"may be for one parent, or for the number in {base!r}; for the first add "
                f"--ignore {quoted(base)}, for the second --column base_quantity={quoted(base)}"
            )
            self.draft.refuse(row, "quantity", FaultKind.AMBIGUOUS, cause)

    def convert_source(self, row: Row) -> None:
        """A supplier's or a lane's lots and price count in its order unit, or else in the item's."""
        if row.item in self.costed:
            # The item's own cost holds, so no question about the price need be asked.
            row.values.pop("price", None)
            row.values.pop("pack_price", None)
        self._check_written_units(row, (*LOT_SIZES, "price"))
        stating = row
        if row.table == "suppliers" and not row.get("order_unit") and not row.get("conversion_factor"):
            stating = self.bought_as.get(row.item, row)
        self._convert_terms(row, stating, "price")

    def convert_item(self, row: Row) -> None:
        """An item's own row counts in stock units. If it has an order unit too, its lots may not."""
        self._check_written_units(row, (*LOT_SIZES, "unit_value", "added_cost", "demand_rate"))
        is_purchase_price = self._says(row, "unit_value", _A_PURCHASE_PRICE)
        price_key = "unit_value" if is_purchase_price or not row.get("unit_value") else ""
        if self.draft.is_named(row.table, "conversion_factor"):
            self._convert_terms(row, row, price_key)
            return
        if self._is_bought_otherwise(row):
            self._ask_for_unit(row, [*LOT_SIZES, price_key])
        self._convert_price(row, price_key, 1)

    def _is_bought_otherwise(self, row: Row) -> bool:
        if row.get("conversion_factor"):
            return row.get("conversion_factor") != 1
        unit = unit_of_measure(row.get("order_unit"))
        return unit is not None and unit != self._stock_unit(row.item)

    def _ask_for_unit(self, row: Row, keys: list[str]) -> None:
        doubtful = [key for key in keys if row.get(key) and not self._says(row, key, _IN_STOCK_UNITS)]
        if not doubtful:
            return
        given = [key for key in ("order_unit", "conversion_factor") if self.draft.has_column(row.table, key)]
        ignoring = " ".join(f"--ignore {quoted(self._heading(row, key))}" for key in given)
        naming = f"--column conversion_factor={quoted(self._heading(row, 'conversion_factor'))}"
        if "conversion_factor" not in given:
            naming = f"a column conversion_factor, and {naming}"
        cause = (
            f"may count in stock units, or in those of {self._heading(row, given[0])!r}; "
            f"for the first add {ignoring}, and for the second {naming}"
        )
        self.draft.refuse(row, doubtful[0], FaultKind.AMBIGUOUS, cause)

    def _convert_terms(self, row: Row, stating: Row, price_key: str) -> None:
        """Convert a row's lots and price from the order unit that the `stating` row gives."""
        unit = unit_of_measure(stating.get("order_unit"))
        if row.get("pack_size") and not stating.get("conversion_factor") and self._lacks_size(unit, row.item):
            # "Box" beside a pack size of 12 says what the box holds.
            row.rename("pack_size", "conversion_factor")
            factor = row.get("conversion_factor")
        else:
            factor = self._factor(stating, "order_unit", row.item)
        self._convert_price(row, price_key, factor)
        if factor == 1:
            return

        self._note(row, "lots and prices were converted to their items' stock units")
        if row.get("pack_size") == factor:
            del row.values["pack_size"]
        for key in (*LOT_SIZES, "pack_size"):
            if row.get(key) and not self._says(row, key, _IN_STOCK_UNITS):
                row.values[key] = max(without_dust(row.values[key] * factor), 1)
        is_bought_whole = unit is None or unit.is_pack or not known_unit(unit.written)
        if is_bought_whole and factor % 1 == 0 and not row.get("pack_size"):
            row.values["pack_size"] = factor
            row.origins["pack_size"] = stating.origin("order_unit" if unit else "conversion_factor")

    def _lacks_size(self, unit: UnitOfMeasure | None, item: str) -> bool:
        """Whether it is a pack whose name does not say how many stock units it holds."""
        return unit is not None and unit.is_pack and unit.ratio_to(self._stock_unit(item) or EACH) is None

    def _convert_price(self, row: Row, key: str, factor: float) -> None:
        """Make the value under `key` the price of one stock unit. An order unit holds `factor` of them."""
        base = row.get("price_base")
        if base and base != 1:
            for cost_key in ("price", "unit_value", "added_cost"):
                self._divide(row, cost_key, base)
            self._note(row, f"prices were divided by {self._heading(row, 'price_base')!r}")

        if row.get(key):
            if factor != 1 and not self._says(row, key, _IN_STOCK_UNITS):
                self._divide(row, key, factor)
            elif not base and (row.get("pack_size") or 0) > 1:
                self._settle_pack_price(row, key)
        elif key and row.get("pack_price"):
            self._apply_pack_price(row, key, factor)

    def _divide(self, row: Row, key: str, divisor: float) -> None:
        if row.get(key):
            row.values[key] = without_dust(row.values[key] / divisor)

    def _apply_pack_price(self, row: Row, key: str, factor: float) -> None:
        size = factor if factor != 1 else row.get("pack_size")
        if not size:
            cause = "is the price of a pack, but the row has no pack_size; write 1 for single units"
            self.draft.refuse(row, "pack_price", FaultKind.MISSING, cause)
            return
        row.rename("pack_price", key)
        self._divide(row, key, size)
        self._note(row, f"{self._heading(row, 'pack_price')!r} was divided by the units in the pack")

    def _settle_pack_price(self, row: Row, key: str) -> None:
        """A bare "Price" beside a pack size may be that of the pack, or of one unit."""
        order_unit = unit_of_measure(row.get("order_unit"))
        if self._says(row, key, _FOR_ONE_UNIT) or order_unit:
            return
        price = self._heading(row, key)
        pack = self._heading(row, "pack_size")
        per_unit = f"--column order_multiple={quoted(pack)}"
        size = row.values["pack_size"]
        # InvenTree's "Pack Quantity" is what one priced part of a supplier holds.
        is_priced_by_pack = row.table == "suppliers" and words_of(pack) == "pack quantity"
        lots_are_in_units = all((row.get(lot) or 1) == 1 for lot in LOT_SIZES)
        if is_priced_by_pack and lots_are_in_units:
            self._divide(row, key, size)
            what = f"{price!r} was divided by {pack!r}; if it is for one unit, add {per_unit}"
            self._note(row, what, CaveatKind.DOUBT)
            return
        cause = (
            f"may be for one unit, or for the {size:g} in {pack!r}; for a unit add {per_unit}, "
            f"for the pack --column pack_price={quoted(price)}, "
            f"and if lots count in packs too --column conversion_factor={quoted(pack)}"
        )
        self.draft.refuse(row, key, FaultKind.AMBIGUOUS, cause)

    def _check_written_units(self, row: Row, keys: tuple[str, ...]) -> None:
        """A unit in a heading's brackets, or beside a number, is not converted, so it must be the row's."""
        for key in keys:
            written = self._written_unit(row, key) if row.get(key) else None
            if written is None:
                continue
            stock = self._stock_unit(_counted_item(row))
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
        return _unit_in_labels(beside, self._heading(row, key))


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
