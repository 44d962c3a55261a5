"""Columns that we do not read, and that would change what the others mean. A mapping file excuses none."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ssplace.io.networks.exports.measures import COUNT, known_unit, unit_of_measure
from ssplace.io.networks.vocabulary import Layout
from ssplace.io.tables import cells, units
from ssplace.io.tables.filters import quoted, tally_text
from ssplace.io.tables.qualifiers import flag, words_of

Cells = Sequence[Any]


def _any_of(words: str) -> re.Pattern[str]:
    """A pattern that finds any of these words in a heading."""
    return re.compile(rf"\b({'|'.join(words.split())})\b")


UNIT_WORDS = _any_of(r"uom units? um measure \w*einheit")
_FACTOR = _any_of("conv conversion numerator denominator multiplier ^factor$ uom.factor")
_AMOUNT = _any_of(r"qty quantity batch output base basis per size \w*menge")
_PACK = _any_of("pack packing packaging box case carton package inner outer")
_OF_ONE_NUMBER = re.compile(
    r"^(price|pricing|cost|demand|forecast|usage|moq|qty|quantity) (uom|um|unit of measure)$"
)
_SALES = _any_of("sales? selling")
_CURRENCY = _any_of("currency curr währung waers devise moneda")
_DISCOUNT = _any_of("discount rabatt")
_TYPE = _any_of("type kind category")
# Numbers under these words describe an item, a bill or today's state, and scale nothing.
_DESCRIBES = _any_of(
    "on.?hand on.?order available open received ordered sold last max maximum stock consumed total annual "
    "cost price rate amount value weight volume length width height dimensions? pallet layer rating score "
    r"code ean barcode \w*id no nr number level depth rev revision version line pos position seq sequence "
    "op operation step routing cent(er|re) company plant site group category class type year date "
    "time days? hours? lead offset index idx row column unnamed"
)
# Lines of a bill that are not parts which the parent needs, and parents that are never stocked.
_SPECIAL_LINE = re.compile(r"(is )?(phantom( item| bom)?|kit|by ?product|co ?product|optional)")


@dataclass
class UnreadColumn:
    """A column that holds no key, with the cells of those that do, by key."""

    heading: str
    values: Cells
    read: Mapping[str, Cells]
    layout: Layout

    @cached_property
    def filled(self) -> list[Any]:
        return [cell for cell in self.values if not cells.is_empty(cell)]

    @cached_property
    def distinct(self) -> set[Any]:
        return set(self.filled)

    @cached_property
    def amounts(self) -> set[float | None]:
        """The different numbers in it, and None if it has text."""
        return set(map(cells.rough_number, self.distinct))

    @cached_property
    def unit(self) -> units.Unit:
        return units.unit_in(self.heading, False)

    @property
    def words(self) -> str:
        """The words of the heading, without any period or currency."""
        return " ".join(self.unit.rest)

    @property
    def has_numbers(self) -> bool:
        return self.amounts != {None} or any(isinstance(cell, cells.NoValue) for cell in self.distinct)

    @property
    def names(self) -> Cells:
        return self.read.get("name") or self.read.get("stage") or ()

    @property
    def tally(self) -> str:
        return tally_text(Counter(self.filled))

    def says(self, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(words_of(self.heading)))

    @property
    def is_in_bill(self) -> bool:
        return "base_quantity" in self.layout.kinds

    @property
    def is_in_suppliers(self) -> bool:
        return "vendor" in self.layout.kinds

    def could_be(self, key: str) -> bool:
        """Whether the table may have a column for this key, and has none yet."""
        return key in self.layout.kinds and key not in self.read


def is_same_for_each_parent(values: Cells, parents: Cells) -> bool:
    """Whether a column of a bill speaks of the bill as a whole, by having one value for each parent."""
    return len(set(zip(parents, values, strict=True))) == len(set(parents))


def _scales_numbers(column: UnreadColumn) -> str | None:
    key = _scaling_key(column)
    if key is None:
        return None
    cause = "is not read, but looks as if it would change the plan, as it scales the other numbers"
    if column.could_be(key):
        return f"{cause}; if it is the {key}, add --column {key}={quoted(column.heading)}"
    return f"{cause}; give those in stock units"


def _scaling_key(column: UnreadColumn) -> str | None:
    """The key of the factor, the pack or the bill's output that a column of numbers may be."""
    if column.amounts <= {None, 0, 1}:
        return None
    if words_of(column.heading) == "per" and column.could_be("price_base"):
        return "price_base"
    if column.says(_FACTOR):
        return "conversion_factor"
    if column.says(_DESCRIBES):
        return None
    if column.is_in_bill:
        return "base_quantity" if _is_bill_output(column) else None
    if column.says(_PACK) and column.could_be("pack_size"):
        return "pack_size"
    is_amount = column.says(_AMOUNT) or column.says(UNIT_WORDS) or column.words == "ratio"
    if column.is_in_suppliers and is_amount:
        return "conversion_factor"
    return None


def _is_bill_output(column: UnreadColumn) -> bool:
    """What a bill makes is the same in all its lines. That shows it under a heading in any language."""
    if "quantity" not in column.read or None in column.amounts:
        return False
    parents = column.read["to"]
    has_several_lines = len(set(parents)) < len(parents)
    return is_same_for_each_parent(column.values, parents) and (has_several_lines or column.says(_AMOUNT))


def _has_packs(column: UnreadColumn) -> str | None:
    """Units such as boxes and dozens, where the table's numbers are taken for single units."""
    found = [known_unit(cell) for cell in column.distinct if isinstance(cell, str)]
    packs = [unit for unit in found if unit and unit.is_pack]
    is_about_sales = column.says(_SALES)
    if not packs or (is_about_sales and "demand_rate" not in column.read):
        return None
    # Under a heading that we do not know, only the cells can show what the column is.
    is_mixed = all(found) and len(packs) < len(found)
    is_sized = column.is_in_suppliers and any(pack.dimension == COUNT for pack in packs)
    if not (column.says(UNIT_WORDS) or is_mixed or is_sized):
        return None

    cause = f"looks like a unit of measure, and holds {column.tally}"
    for key in ("unit", "order_unit"):
        if column.could_be(key) and not is_about_sales:
            return f"{cause}; if the row's numbers count in it, add --column {key}={quoted(column.heading)}"
    return f"{cause}; give the numbers in stock units"


def _has_other_units(column: UnreadColumn) -> str | None:
    """A unit for the row's price or quantity alone, such as "Cost UOM", that is not the row's own."""
    if not column.says(_OF_ONE_NUMBER):
        return None
    own = column.read.get("order_unit") or column.read.get("unit") or column.read.get("stock_unit")
    for cell, own_cell in zip(column.values, own or [None] * len(column.values), strict=True):
        unit = unit_of_measure(cell)
        own_unit = unit_of_measure(own_cell) or known_unit(cells.text_of(cell))
        if unit and unit != own_unit:
            return f"holds {unit}, which is not the unit of its row; give all of a row's numbers in one unit"
    return None


def _changes_prices(column: UnreadColumn) -> str | None:
    if not column.read.keys() & {"price", "pack_price", "unit_value", "added_cost"}:
        return None
    has_several = len(set(map(words_of, column.distinct))) > 1
    if column.says(_CURRENCY) and has_several and not column.has_numbers:
        return f"holds {column.tally}, and costs must be in one currency"
    if column.says(_DISCOUNT) and "price" in column.read and column.amounts - {None, 0}:
        return "would change the prices; give them net of it"
    return None


def _marks_special_lines(column: UnreadColumn) -> str | None:
    if not column.is_in_bill:
        return None
    is_flagged = _SPECIAL_LINE.fullmatch(words_of(column.heading)) and any(map(flag, column.distinct))
    is_typed = column.says(_TYPE) and any(_SPECIAL_LINE.fullmatch(words_of(cell)) for cell in column.distinct)
    if not is_flagged and not is_typed:
        return None
    return (
        f"holds {column.tally}, and every line would be read as a part that a stocked parent needs; "
        "leave by-products and options out with --where, and give phantoms and kits a max_stock of 0"
    )


QUALIFYING = (_scales_numbers, _has_packs, _has_other_units, _changes_prices, _marks_special_lines)
