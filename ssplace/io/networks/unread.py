"""Whether a column or a sheet that is not read would have changed the plan."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from difflib import get_close_matches
from math import isclose
from typing import NamedTuple

from ssplace.errors import listing
from ssplace.io.networks.qualifying import QUALIFYING, UNIT_WORDS, Cells, UnreadColumn
from ssplace.io.networks.vocabulary import TIMES, Layout
from ssplace.io.tables import cells, units
from ssplace.io.tables.grids import key_of
from ssplace.io.tables.qualifiers import flag
from ssplace.io.tables.schema import PLACES, Schema, term, terms
from ssplace.network.numbers import folded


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
    _Feature(
        "such a cost (that of placing one order is a stage's order_cost)",
        r"\b(order(ing)?|set ?up|fixed|changeover) costs?\b",
        (0,),
    ),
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
    column = UnreadColumn(heading, values, read, layout)
    cause = misspelling(heading, values, read, layout)
    if cause or not column.filled:
        return cause
    # Each returns the rest of a sentence that starts with the heading, or None if it finds nothing.
    checks = [_splits_supply, _is_unmodelled, _has_places, _has_periods, *QUALIFYING]
    if layout.is_wary:
        checks += [_names_stages, _looks_like_input]
    for check in checks:
        cause = check(column)
        if cause:
            return f"{heading!r} {cause}"
    return None


def _nearest_key(heading: str, read: Mapping[str, Cells], schema: Schema, cutoff: float) -> str | None:
    absent = {key_of(key): key for key in schema.kinds if key not in (*read, *schema.labels)}
    near = get_close_matches(key_of(heading), absent, n=1, cutoff=cutoff)
    return absent[near[0]] if near else None


def _is_label(column: UnreadColumn) -> bool:
    return bool(_DESCRIPTIVE.search(folded(column.heading.replace("_", " "))))


def _holds_periods(column: UnreadColumn) -> bool:
    return all(units.is_unit(cell) and len(cell.strip()) > 1 for cell in column.distinct)


def _splits_supply(column: UnreadColumn) -> str | None:
    if "to" in column.read and _is_choice_of_suppliers(column):
        return f"looks like a choice of suppliers, and ssplace does not model {_DUAL_SOURCING.what}"
    return None


def _is_choice_of_suppliers(column: UnreadColumn) -> bool:
    """By its heading, by words such as "backup", or by shares that make up a stage's whole supply."""
    by_customer = defaultdict(list)
    for customer, cell in zip(column.read["to"], column.values, strict=True):
        by_customer[customer].append(cell)
    groups = [group for group in by_customer.values() if len(group) > 1]
    if not groups:
        return False
    if re.search(_DUAL_SOURCING.words, column.words):
        says_no = all(flag(cell) is False for cell in column.distinct)
        return not says_no and not column.amounts <= set(_DUAL_SOURCING.neutral)
    if any(_CHOICE.fullmatch(cells.text_of(cell)) for group in groups for cell in group):
        return True
    return all(map(_are_shares, groups))


def _is_unmodelled(column: UnreadColumn) -> str | None:
    if _is_label(column) or not (column.has_numbers or _holds_periods(column)):
        return None
    for feature in _UNMODELLED:
        if re.search(feature.words, column.words) and not column.amounts <= set(feature.neutral):
            return f"would change the plan, and ssplace does not model {feature.what}"
    return None


def _has_places(column: UnreadColumn) -> str | None:
    if not _PLACE.search(term(column.unit.rest)):
        return None
    networks = column.read.get("network") or [None] * len(column.names)
    rows = set(zip(column.names, networks, column.values, strict=False))
    counts = Counter((name, network) for name, network, _ in rows)
    repeated = sorted({str(name) for (name, _), count in counts.items() if count > 1})
    if not repeated:
        return None
    advice = f'if these are locations, add --column location="{column.heading}"'
    return f"puts {listing(repeated)} in several places; {advice}"


def _has_periods(column: UnreadColumn) -> str | None:
    """Or, in a table of limits, words such as "thousands"."""
    is_scale = "max" in column.read and column.words in ("unit", "units")
    if is_scale:
        is_scale = all(isinstance(cell, str) and units.unit_in(cell).is_multiple for cell in column.distinct)
    if is_scale or (_holds_periods(column) and (column.layout.is_wary or column.says(UNIT_WORDS))):
        return HOLDS_PERIODS
    return None


def _names_stages(column: UnreadColumn) -> str | None:
    """Cells that name another row, where the heading suggests it or most do. Short codes do by chance."""
    if "name" not in column.read:
        return None
    known = {folded(str(name)) for name in column.names}
    others = []
    for cell, name in zip(column.values, column.names, strict=True):
        text = folded(str(cell))
        if not cells.is_empty(cell) and text in known and text != folded(str(name)):
            others.append(str(cell))
    is_clear = 2 * len(others) > len(column.filled) and any(len(name) > 2 for name in others)
    if others and (is_clear or _SUPPLIER.search(column.words)):
        return f"names other stages, such as {others[0]!r}; who supplies whom goes in a links table"
    return None


def _looks_like_input(column: UnreadColumn) -> str | None:
    if not column.has_numbers or _is_label(column):
        return None
    if TELLING.search(column.words) or column.unit.period:
        near = _nearest_key(column.heading, column.read, column.layout, _SIMILAR)
        advice = f"did you mean {near!r}?" if near else "give it the name of a key"
        return f"is not read, but looks as if it would change the plan; {advice}"
    # No list of words knows every language, so a table that lacks a usual column is suspect in itself.
    if re.fullmatch(r"column \d+", column.heading):
        return None
    if _is_bill_without_quantities(column) and column.amounts != {1}:
        return "is not read, and no column is a quantity; if this is, name it so"
    if "supply_time" in column.layout.kinds and not any(key.startswith(TIMES) for key in column.read):
        return "is not read, and no column is a lead time; if this is, name it supply_time"
    return None


def _is_bill_without_quantities(column: UnreadColumn) -> bool:
    if "to" not in column.read or "quantity" in column.read:
        return False
    has_assemblies = len(set(column.read["to"])) < len(column.values)
    return has_assemblies or "transit_time" not in column.read


def _are_shares(group: Cells) -> bool:
    shares = [cells.rough_number(cell) or 0 for cell in group]
    is_whole = any(isclose(sum(shares), whole, rel_tol=_ROUNDING_OF_SHARES) for whole in (1, 100))
    return is_whole and min(shares) > 0
