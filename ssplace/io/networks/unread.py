"""Whether a column or a sheet that is not read would have changed the plan."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from math import isclose
from typing import Any, NamedTuple

from ssplace.errors import listing
from ssplace.io.networks.exports.measures import known_unit
from ssplace.io.networks.vocabulary import TIMES, Layout
from ssplace.io.tables import cells, units
from ssplace.io.tables.filters import quoted, tally_text
from ssplace.io.tables.grids import key_of
from ssplace.io.tables.qualifiers import flag, words_of
from ssplace.io.tables.schema import PLACES, Schema, term, terms
from ssplace.network.numbers import folded

Cells = Sequence[Any]


class _Feature(NamedTuple):
    """Something that would change a plan, but that the model does not have."""

    what: str
    # Found in a heading's words.
    words: str
    # With only these values it changes nothing.
    neutral: tuple[float, ...] = ()


_DUAL_SOURCING = _Feature(
    "dual sourcing (several links into a stage mean an assembly that needs them all)",
    r"\b(share|split|allocation|quota|proportion|fraction|sourcing|priority|"
    r"alt group|alternat\w+|substitute|anteil)\b",
    (1, 100),
)
_UNMODELLED = (
    _Feature("costs for each order", r"\b(order(ing)?|set ?up|fixed|changeover) costs?\b", (0,)),
    _Feature("scrap", r"\b(scrap|waste|shrinkage|loss|ausschuss)\b", (0,)),
    _Feature("yields", r"\byield\b", (1, 100)),
    _Feature("capacities", r"\b(capacity|kapazität)\b"),
    _Feature("shelf lives", r"\b(shelf ?life|expiry)\b"),
)
# A column or sheet of numbers whose name has one of these words is probably meant as input...
TELLING = re.compile(
    r"lead|time|zeit|demand|bedarf|forecast|usage|consumption|cost|kosten|holding|carrying|backorder|penalt|"
    r"service|fill|quantit|varia|deviat|abweichung|streuung|stdd?ev|budget|constraint|limit|delay|transit|duration|"
    r"\b(lt|plt|qty|sd|std|cv|sigma|mean|avg|mad|mape|rmse|csl|sl|target|min|max|minimum|maximum|"
    r"sales|bom|rate|moq|eoq|losgrö\w+|mindestbestell\w+|rounding|multiples?|^lot$|review|"
    r"(lot|batch|pack|case|(re)?order(ing)?) ?(size|pack|cycle|interval|frequency|period))\b"
)
# ...unless it describes today's state, or is a label.
_DESCRIPTIVE = re.compile(
    r"\b(on ?hand|on order|in stock|in transit|open|available|cover|turns|cent(er|re)|price|date|updated?|"
    r"stamp|timestamp|zone|id|code|no|notes?|comments?|remarks?|class|category|extended|"
    r"total cost|reviewed|line|pos|position|seq|sequence|bom level|^level$|"
    r"index|row|unnamed|rev|revision|distance)\b"
)

_PLACE = re.compile("|".join(terms(PLACES)))
_SUPPLIER = re.compile(r"suppl|source|parent|upstream|from")
_CHOICE = re.compile(r"primary|secondary|back-?up|alternat\w+|substitute|second source", re.IGNORECASE)
_FACTOR = re.compile(r"\b(conv|conversion|uom factor|numerator|denominator|multiplier)\b|^factor$")
_BILL_AMOUNT = re.compile(r"\b(qty|quantity|batch|output|base|per)\b|menge|lot size")
_NO_AMOUNT = re.compile(r"\b(on ?hand|on order|available|cost|price|rate|amount|stock|consumed|total)\b")
_PACK = re.compile(r"\b(pack|box|case|carton|package)\b")
_OF_A_PACK = re.compile(
    r"\b(weight|volume|length|width|height|dimensions?|pallet|layer|code|ean|barcode|id)\b"
)
_UNIT = re.compile(r"\b(uom|units?|um|measure)\b|einheit")
_SALES = re.compile(r"\b(sales?|selling)\b")
_CURRENCY = re.compile(r"\b(currency|curr|währung|waers|devise|moneda)\b")
_DISCOUNT = re.compile(r"discount|rabatt")
# Lines of a bill that are not parts which the parent needs, and parents that are never stocked.
_SPECIAL_LINE = re.compile(r"(is )?(phantom( item| bom)?|kit|by ?product|co ?product|optional)")
_TYPE = re.compile(r"\b(type|kind|category)\b")
# Shares are exported rounded, as 33% three times.
_ROUNDING_OF_SHARES = 0.011
# How near a heading must be to a key to count as its misspelling, or to get it as a hint.
_MISSPELT = 0.9
_SIMILAR = 0.7

HOLDS_PERIODS = "holds units; write each beside its number, as in '2 weeks', or in a heading"


def speaks_of_input(words: str) -> bool:
    """Whether the words of a title or a header name something that would change a plan."""
    return bool(TELLING.search(words)) or any(re.search(feature.words, words) for feature in _UNMODELLED)


def misspelling(heading: str, values: Cells, read: Mapping[str, Cells], schema: Schema) -> str | None:
    """An objection only to a heading that is very near that of a column which the table lacks."""
    near = _nearest_key(heading, read, schema, _MISSPELT)
    if near:
        return f"unknown column {heading!r}; did you mean {near!r}?"
    return None


def objection(heading: str, values: Cells, read: Mapping[str, Cells], layout: Layout) -> str | None:
    """Why a column cannot be passed over, if it cannot. `read` has the cells of the columns that are read."""
    column = _UnreadColumn(heading, values, read, layout)
    cause = misspelling(heading, values, read, layout)
    if cause or not column.filled:
        return cause
    checks = [
        column.splits_supply,
        column.is_unmodelled,
        column.has_places,
        column.has_periods,
        column.scales_numbers,
        column.has_packs,
        column.changes_prices,
        column.marks_special_lines,
    ]
    if layout.is_wary:
        checks += [column.names_stages, column.looks_like_input]
    for check in checks:
        cause = check()
        if cause:
            return f"{heading!r} {cause}"
    return None


def _nearest_key(heading: str, read: Mapping[str, Cells], schema: Schema, cutoff: float) -> str | None:
    absent = {key_of(key): key for key in schema.kinds if key not in read}
    near = get_close_matches(key_of(heading), absent, n=1, cutoff=cutoff)
    return absent[near[0]] if near else None


@dataclass
class _UnreadColumn:
    """Each check returns the rest of a sentence that starts with the heading, or None if it finds nothing."""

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
    def _has_numbers(self) -> bool:
        return self.amounts != {None} or any(isinstance(cell, cells.NoValue) for cell in self.distinct)

    @property
    def _is_label(self) -> bool:
        return bool(_DESCRIPTIVE.search(folded(self.heading.replace("_", " "))))

    @property
    def _holds_periods(self) -> bool:
        return all(units.is_unit(cell) and len(cell.strip()) > 1 for cell in self.distinct)

    @property
    def _names(self) -> Cells:
        return self.read.get("name") or self.read.get("stage") or ()

    @property
    def _tally(self) -> str:
        return tally_text(Counter(self.filled))

    def _says(self, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(words_of(self.heading)))

    def splits_supply(self) -> str | None:
        if "to" in self.read and self._is_choice_of_suppliers():
            return f"looks like a choice of suppliers, and ssplace does not model {_DUAL_SOURCING.what}"
        return None

    def _is_choice_of_suppliers(self) -> bool:
        """By its heading, by words such as "backup", or by shares that make up a stage's whole supply."""
        by_customer = defaultdict(list)
        for customer, cell in zip(self.read["to"], self.values, strict=True):
            by_customer[customer].append(cell)
        groups = [group for group in by_customer.values() if len(group) > 1]
        if not groups:
            return False
        if re.search(_DUAL_SOURCING.words, self.words):
            says_no = all(flag(cell) is False for cell in self.distinct)
            return not says_no and not self.amounts <= set(_DUAL_SOURCING.neutral)
        if any(_CHOICE.fullmatch(cells.text_of(cell)) for group in groups for cell in group):
            return True
        return all(map(_are_shares, groups))

    def is_unmodelled(self) -> str | None:
        if self._is_label or not (self._has_numbers or self._holds_periods):
            return None
        for feature in _UNMODELLED:
            if re.search(feature.words, self.words) and not self.amounts <= set(feature.neutral):
                return f"would change the plan, and ssplace does not model {feature.what}"
        return None

    def has_places(self) -> str | None:
        if not _PLACE.search(term(self.unit.rest)):
            return None
        networks = self.read.get("network") or [None] * len(self._names)
        rows = set(zip(self._names, networks, self.values, strict=False))
        counts = Counter((name, network) for name, network, _ in rows)
        repeated = sorted({str(name) for (name, _), count in counts.items() if count > 1})
        if not repeated:
            return None
        advice = f'if these are locations, add --column location="{self.heading}"'
        return f"puts {listing(repeated)} in several places; {advice}"

    def has_periods(self) -> str | None:
        """Or, in a table of limits, words such as "thousands"."""
        is_scale = "max" in self.read and self.words in ("unit", "units")
        if is_scale:
            is_scale = all(
                isinstance(cell, str) and units.unit_in(cell).is_multiple for cell in self.distinct
            )
        if is_scale or (self._holds_periods and (self.layout.is_wary or self._says(_UNIT))):
            return HOLDS_PERIODS
        return None

    def scales_numbers(self) -> str | None:
        """A factor, the size of a pack, or a second quantity in a bill."""
        if self.amounts <= {None, 0, 1}:
            return None
        if words_of(self.heading) == "per" and "price_base" in self.layout.kinds:
            key = "price_base"
        elif self._says(_FACTOR):
            key = "conversion_factor"
        elif "base_quantity" in self.layout.kinds and self._is_bill_output():
            key = "base_quantity"
        elif "pack_size" in self.layout.kinds and self._is_pack_size():
            key = "pack_size"
        else:
            return None
        cause = "is not read, but looks as if it would change the plan, as it scales the other numbers"
        if key in self.layout.kinds and key not in self.read:
            return f"{cause}; if it is the {key}, add --column {key}={quoted(self.heading)}"
        return f"{cause}; give those in stock units"

    def _is_bill_output(self) -> bool:
        """What a bill makes is the same in all its lines."""
        if not self._says(_BILL_AMOUNT) or self._says(_NO_AMOUNT) or "quantity" not in self.read:
            return False
        return is_same_for_each_parent(self.values, self.read["to"])

    def _is_pack_size(self) -> bool:
        return self._says(_PACK) and not self._says(_OF_A_PACK) and "pack_size" not in self.read

    def has_packs(self) -> str | None:
        """Units such as boxes and dozens, where the table's numbers are taken for single units."""
        found = [known_unit(cell) for cell in self.distinct if isinstance(cell, str)]
        if not any(unit and unit.is_pack for unit in found):
            return None
        is_about_sales = self._says(_SALES)
        if is_about_sales and "demand_rate" not in self.read:
            return None
        # Under a heading that we do not know, only the cells can show what the column is.
        has_single_units = any(unit and not unit.is_pack for unit in found)
        if not self._says(_UNIT) and not (all(found) and has_single_units):
            return None
        cause = f"looks like a unit of measure, and holds {self._tally}"
        for key in ("unit", "order_unit"):
            if key in self.layout.kinds and key not in self.read and not is_about_sales:
                return f"{cause}; if the row's numbers count in it, add --column {key}={quoted(self.heading)}"
        return f"{cause}; give the numbers in stock units"

    def changes_prices(self) -> str | None:
        if not self.read.keys() & {"price", "pack_price", "unit_value", "added_cost"}:
            return None
        if self._says(_CURRENCY):
            if len(set(map(words_of, self.distinct))) > 1 and not self._has_numbers:
                return f"holds {self._tally}, and costs must be in one currency"
        elif "price" in self.read and self._says(_DISCOUNT) and self.amounts - {None, 0}:
            return "would change the prices; give them net of it"
        return None

    def marks_special_lines(self) -> str | None:
        if "base_quantity" not in self.layout.kinds:
            return None
        is_flagged = _SPECIAL_LINE.fullmatch(words_of(self.heading)) and any(map(flag, self.distinct))
        is_typed = self._says(_TYPE) and any(
            _SPECIAL_LINE.fullmatch(words_of(cell)) for cell in self.distinct
        )
        if not is_flagged and not is_typed:
            return None
        return (
            f"holds {self._tally}, and every line would be read as a part that a stocked parent needs; "
            "leave by-products and options out with --where, and give phantoms and kits a max_stock of 0"
        )

    def names_stages(self) -> str | None:
        """Cells that name another row, where the heading suggests it or most do. Short codes do by chance."""
        if "name" not in self.read:
            return None
        known = {folded(str(name)) for name in self._names}
        others = []
        for cell, name in zip(self.values, self._names, strict=True):
            text = folded(str(cell))
            if not cells.is_empty(cell) and text in known and text != folded(str(name)):
                others.append(str(cell))
        is_clear = 2 * len(others) > len(self.filled) and any(len(name) > 2 for name in others)
        if others and (is_clear or _SUPPLIER.search(self.words)):
            return f"names other stages, such as {others[0]!r}; who supplies whom goes in a links table"
        return None

    def looks_like_input(self) -> str | None:
        if not self._has_numbers or self._is_label:
            return None
        if TELLING.search(self.words) or self.unit.period:
            near = _nearest_key(self.heading, self.read, self.layout, _SIMILAR)
            advice = f"did you mean {near!r}?" if near else "give it the name of a key"
            return f"is not read, but looks as if it would change the plan; {advice}"
        # No list of words knows every language, so a table that lacks a usual column is suspect in itself.
        if re.fullmatch(r"column \d+", self.heading):
            return None
        if self._is_bill_without_quantities() and self.amounts != {1}:
            return "is not read, and no column is a quantity; if this is, name it so"
        if "supply_time" in self.layout.kinds and not any(key.startswith(TIMES) for key in self.read):
            return "is not read, and no column is a lead time; if this is, name it supply_time"
        return None

    def _is_bill_without_quantities(self) -> bool:
        if "to" not in self.read or "quantity" in self.read:
            return False
        has_assemblies = len(set(self.read["to"])) < len(self.values)
        return has_assemblies or "transit_time" not in self.read


def is_same_for_each_parent(values: Cells, parents: Cells) -> bool:
    """Whether a column of a bill speaks of the bill as a whole, by having one value for each parent."""
    return len(set(zip(parents, values, strict=True))) == len(set(parents))


def _are_shares(group: Cells) -> bool:
    shares = [cells.rough_number(cell) or 0 for cell in group]
    is_whole = any(isclose(sum(shares), whole, rel_tol=_ROUNDING_OF_SHARES) for whole in (1, 100))
    return is_whole and min(shares) > 0
