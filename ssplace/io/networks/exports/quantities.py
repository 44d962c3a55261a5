"""Bringing every quantity and price to the unit in which its item is stocked."""

import math
import re

from ssplace.errors import CaveatKind, FaultKind
from ssplace.io.networks.draft import Draft, Row, without_dust
from ssplace.io.networks.exports.measures import EACH, UnitOfMeasure, known_unit, unit_of_measure
from ssplace.io.networks.exports.stock_units import ITEM_TABLES, UnitBook
from ssplace.io.networks.lots import without_lot_dust
from ssplace.io.networks.vocabulary import LOT_SIZES, UNIT_KEYS
from ssplace.io.tables import units
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.filters import quoted
from ssplace.io.tables.qualifiers import words_of
from ssplace.network.numbers import LARGEST_NUMBER

# What the words of a heading say of its numbers.
_IN_STOCK_UNITS = re.compile(r"\b(stock(ing)?|base (uom|units?)|pieces?|pcs?|each|ea|stück\w*)\b")
_STOCK_QUANTITY = re.compile(r"\b(stock(ing)?|base (uom|units?)|consumed per unit)\b")
_CONSUMED_PER_UNIT = re.compile(r"\bconsumed per unit\b")
_FOR_ONE_UNIT = re.compile(r"\b(unit|pieces?|pcs?|each|ea|item|stück\w*|unitaire)\b")
_FOR_ONE_PARENT = re.compile(r"\bper (unit|parent|assembly|piece|each)\b")
_A_PURCHASE_PRICE = re.compile(r"price|purchas|preis|prix|precio|buying")


def convert_quantities(draft: Draft) -> None:
    """Apply units of measure, conversion factors, packs and base quantities, and remove their keys."""
    if not any(map(_speaks_of_units, draft.tables.values())):
        return
    book = UnitBook(draft)
    for table, rows in draft.rows.items():
        for row in rows:
            if table in ITEM_TABLES:
                _convert_item(book, row)
            elif table in ("suppliers", "lanes"):
                _convert_source(book, row)
            elif table == "links":
                _convert_bill_line(book, row)
    book.report()
    for row in draft.all_rows():
        for key in UNIT_KEYS:
            row.values.pop(key, None)


def _speaks_of_units(table: Columns) -> bool:
    """Whether it has a column for units or packs, or brackets in a heading, which may hold a unit."""
    has_brackets = any(units.BRACKETS.search(table.label(key)) for key in table.index)
    return has_brackets or bool(table.index.keys() & {*UNIT_KEYS, "pack_size"})


def _convert_bill_line(book: UnitBook, row: Row) -> None:
    """Make the quantity that of the component's stock units in one of the parent's."""
    book.check_written_units(row, ("quantity",))
    factor = 1.0
    if not book.says(row, "quantity", _STOCK_QUANTITY):
        factor = book.factor(row, "unit", row.get("from"))
    if factor != 1:
        book.note(row, "quantities were converted to their components' stock units")

    output = _output(book, row)
    if output != 1:
        book.note(row, "quantities were divided by what their bill makes")
    if factor == output:
        return
    if "quantity" not in row.values:
        book.draft.refuse(row, "quantity", FaultKind.MISSING, "is missing")
    elif row.get("quantity"):
        row.values["quantity"] = without_dust(row.get("quantity") * factor / output)


def _output(book: UnitBook, row: Row) -> float:
    """How many of the parent's stock units a bill line is for."""
    # ERPNext has divided this column already.
    if book.says(row, "quantity", _CONSUMED_PER_UNIT):
        return 1
    base = row.get("base_quantity")
    if base is not None and base <= 0:
        book.draft.refuse(row, "base_quantity", FaultKind.OUT_OF_RANGE, "must be above 0")
        return 1
    if base not in (None, 1):
        _check_for_whole_bill(book, row)
    unit = unit_of_measure(row.get("base_unit"))
    if unit and not unit.is_pack and not book.stock_unit(row.get("to")):
        return base or 1
    return (base or 1) * book.factor(row, "base_unit", row.get("to"), factor_key="")


def _check_for_whole_bill(book: UnitBook, row: Row) -> None:
    """A heading such as "Qty per assembly" contradicts a base quantity, unless the user named that."""
    if book.says(row, "quantity", _FOR_ONE_PARENT) and not book.draft.is_named("links", "base_quantity"):
        base = book.heading(row, "base_quantity")
        cause = (
            f"may be for one parent, or for the number in {base!r}; for the first add "
            f"--ignore {quoted(base)}, for the second --column base_quantity={quoted(base)}"
        )
        book.draft.refuse(row, "quantity", FaultKind.AMBIGUOUS, cause)


def _convert_source(book: UnitBook, row: Row) -> None:
    """A supplier's or a lane's lots and price count in its order unit, or else in the item's."""
    if row.item in book.costed:
        # The item's own cost holds, so no question about the price need be asked.
        row.values.pop("price", None)
        row.values.pop("pack_price", None)
    book.check_written_units(row, (*LOT_SIZES, "price"))
    _check_pack_of_packs(book, row)
    stating = row
    if row.table == "suppliers" and not row.get("order_unit") and not row.get("conversion_factor"):
        stating = book.bought_as.get(row.item, row)
    _convert_terms(book, row, stating, "price")


def _convert_item(book: UnitBook, row: Row) -> None:
    """An item's own row counts in stock units. If it has an order unit too, its lots may not."""
    book.check_written_units(row, (*LOT_SIZES, "unit_value", "added_cost", "demand_rate"))
    _check_pack_of_packs(book, row)
    is_purchase_price = book.says(row, "unit_value", _A_PURCHASE_PRICE)
    # A standard cost is for one stock unit however the item is bought, and leaves no price to convert.
    price_key = "unit_value" if is_purchase_price or not row.get("unit_value") else ""
    if book.draft.is_named(row.table, "conversion_factor"):
        _convert_terms(book, row, row, price_key)
        return
    if _is_bought_otherwise(book, row):
        _ask_for_unit(book, row, [*LOT_SIZES, price_key])
    _convert_price(book, row, price_key, 1)


def _check_pack_of_packs(book: UnitBook, row: Row) -> None:
    """For an item that is stocked in cases, a case pack of 12 is more likely its contents than its lot."""
    stock = book.stock_unit(row.item)
    if stock and stock.is_pack and (row.get("pack_size") or 0) > 1:
        pack = quoted(book.heading(row, "pack_size"))
        cause = (
            f"may be what one {stock} holds, or how many of them are ordered together; "
            f"for the first add --ignore {pack}, for the second --column order_multiple={pack}"
        )
        book.draft.refuse(row, "pack_size", FaultKind.AMBIGUOUS, cause)
        del row.values["pack_size"]


def _is_bought_otherwise(book: UnitBook, row: Row) -> bool:
    if row.get("conversion_factor"):
        return row.get("conversion_factor") != 1
    unit = unit_of_measure(row.get("order_unit"))
    return unit is not None and unit != book.stock_unit(row.item)


def _ask_for_unit(book: UnitBook, row: Row, keys: list[str]) -> None:
    doubtful = [key for key in keys if row.get(key) and not book.says(row, key, _IN_STOCK_UNITS)]
    if not doubtful:
        return
    given = [key for key in ("order_unit", "conversion_factor") if book.draft.has_column(row.table, key)]
    ignoring = " ".join(f"--ignore {quoted(book.heading(row, key))}" for key in given)
    naming = f"--column conversion_factor={quoted(book.heading(row, 'conversion_factor'))}"
    if "conversion_factor" not in given:
        naming = f"a column conversion_factor, and {naming}"
    cause = (
        f"may count in stock units, or in those of {book.heading(row, given[0])!r}; "
        f"for the first add {ignoring}, and for the second {naming}"
    )
    book.draft.refuse(row, doubtful[0], FaultKind.AMBIGUOUS, cause)


def _convert_terms(book: UnitBook, row: Row, stating: Row, price_key: str) -> None:
    """Convert a row's lots and price from the order unit that the `stating` row gives."""
    unit = unit_of_measure(stating.get("order_unit"))
    if row.get("pack_size") and not stating.get("conversion_factor") and _lacks_size(book, unit, row.item):
        # "Box" beside a pack size of 12 says what the box holds.
        row.rename("pack_size", "conversion_factor")
        factor = row.get("conversion_factor")
    else:
        factor = book.factor(stating, "order_unit", row.item)
    _convert_price(book, row, price_key, factor)
    if factor == 1:
        return

    book.note(row, "lots and prices were converted to their items' stock units")
    # Boxes are bought whole, and kilograms need not be.
    is_bought_whole = unit is None or unit.is_pack or not known_unit(unit.written)
    if is_bought_whole and factor % 1 == 0 and factor % (row.get("pack_size") or 1) == 0:
        # Any pack size is that of the order unit itself, or of a pack inside it.
        row.values["pack_size"] = factor
        row.origins["pack_size"] = stating.origin("order_unit" if unit else "conversion_factor")
    else:
        _multiply_lot(book, row, "pack_size", factor)
    for key in LOT_SIZES:
        _multiply_lot(book, row, key, factor)


def _multiply_lot(book: UnitBook, row: Row, key: str, factor: float) -> None:
    """Stock is planned in whole units, so what comes to a fraction of one is rounded up."""
    if row.get(key) and not book.says(row, key, _IN_STOCK_UNITS):
        row.values[key] = math.ceil(min(without_lot_dust(row.values[key] * factor), LARGEST_NUMBER))


def _lacks_size(book: UnitBook, unit: UnitOfMeasure | None, item: str) -> bool:
    """Whether it is a pack whose name does not say how many stock units it holds."""
    return unit is not None and unit.is_pack and unit.ratio_to(book.stock_unit(item) or EACH) is None


def _convert_price(book: UnitBook, row: Row, key: str, factor: float) -> None:
    """Make the value under `key` the price of one stock unit. An order unit holds `factor` of them."""
    base = row.get("price_base")
    if base and base != 1:
        for cost_key in ("price", "unit_value", "added_cost"):
            _divide(book, row, cost_key, base)
        book.note(row, f"prices were divided by {book.heading(row, 'price_base')!r}")

    if row.get(key):
        if factor != 1 and not book.says(row, key, _IN_STOCK_UNITS):
            _divide(book, row, key, factor)
        elif not base and (row.get("pack_size") or 0) > 1:
            _settle_pack_price(book, row, key)
    elif key and row.get("pack_price"):
        _apply_pack_price(book, row, key, factor)


def _divide(book: UnitBook, row: Row, key: str, divisor: float) -> None:
    if row.get(key):
        row.values[key] = without_dust(row.values[key] / divisor)


def _apply_pack_price(book: UnitBook, row: Row, key: str, factor: float) -> None:
    size = factor if factor != 1 else row.get("pack_size")
    if not size:
        cause = "is the price of a pack, but the row has no pack_size; write 1 for single units"
        book.draft.refuse(row, "pack_price", FaultKind.MISSING, cause)
        return
    row.rename("pack_price", key)
    _divide(book, row, key, size)
    book.note(row, f"{book.heading(row, 'pack_price')!r} was divided by the units in the pack")


def _settle_pack_price(book: UnitBook, row: Row, key: str) -> None:
    """A bare "Price" beside a pack size may be that of the pack, or of one unit."""
    order_unit = unit_of_measure(row.get("order_unit"))
    if book.says(row, key, _FOR_ONE_UNIT) or order_unit:
        return
    price = book.heading(row, key)
    pack = book.heading(row, "pack_size")
    per_unit = f"--column order_multiple={quoted(pack)}"
    size = row.values["pack_size"]
    # InvenTree's "Pack Quantity" is what one priced part of a supplier holds.
    is_priced_by_pack = row.table == "suppliers" and words_of(pack) == "pack quantity"
    lots_are_in_units = all((row.get(lot) or 1) == 1 for lot in LOT_SIZES)
    if is_priced_by_pack and lots_are_in_units:
        _divide(book, row, key, size)
        what = f"{price!r} was divided by {pack!r}; if it is for one unit, add {per_unit}"
        book.note(row, what, CaveatKind.DOUBT)
        return
    cause = (
        f"may be for one unit, or for the {size:g} in {pack!r}; for a unit add {per_unit}, "
        f"for the pack --column pack_price={quoted(price)}, "
        f"and if lots count in packs too --column conversion_factor={quoted(pack)}"
    )
    book.draft.refuse(row, key, FaultKind.AMBIGUOUS, cause)
