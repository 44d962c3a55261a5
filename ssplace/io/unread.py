"""Whether a column that is not read would have changed the plan."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from math import isclose
from typing import Any

from ssplace.io.tables import cells, units
from ssplace.io.tables.grids import key_of
from ssplace.io.vocabulary import (
    DESCRIPTIVE,
    DUAL_SOURCING,
    PLACES,
    TELLING,
    TIMES,
    UNMODELLED,
    Layout,
    term,
    terms,
)
from ssplace.network.checks import listing
from ssplace.network.numbers import folded

Column = Sequence[Any]

_PLACE = re.compile("|".join(terms(PLACES)))
_SUPPLIER = re.compile(r"suppl|source|parent|upstream|from")
_CHOICE = re.compile(r"primary|secondary|back-?up|alternat\w+|second source", re.IGNORECASE)


def objection(heading: str, values: Column, read: Mapping[str, Column], layout: Layout) -> str | None:
    """Why the column cannot be passed over, if it cannot. `read` has the cells of the columns that are."""
    absent = {key_of(name): name for name in layout.kinds if name not in read}
    if near := get_close_matches(key_of(heading), absent, n=1, cutoff=0.9):
        return f"unknown column {heading!r}; did you mean {absent[near[0]]!r}?"
    filled = [cell for cell in values if not cells.is_empty(cell)]
    if not filled or layout.screen == "nothing":
        return None
    unit = units.unit_in(heading, False)
    words, amounts = " ".join(unit.rest), {cells.rough_number(cell) for cell in filled}
    is_label = bool(DESCRIPTIVE.search(folded(heading.replace("_", " "))))
    has_periods = all(units.is_unit(cell) and len(cell.strip()) > 1 for cell in filled)
    has_numbers = amounts != {None} or any(isinstance(cell, cells.NoValue) for cell in filled)

    if "to" in read and _splits_supply(words, values, amounts, read["to"]):
        return (
            f"{heading!r} looks like a choice of suppliers, and ssplace does not model {DUAL_SOURCING.what}"
        )
    for feature in UNMODELLED:
        if re.search(feature.words, words) and (has_numbers or has_periods) and not is_label:
            if amounts <= set(feature.neutral):
                return None
            return f"{heading!r} would change the plan, and ssplace does not model {feature.what}"
    names = read.get("name") or read.get("stage") or ()
    if _PLACE.search(term(unit.rest)) and (repeated := _repeated(names, read.get("network"), values)):
        advice = f'if these are locations, add --column location="{heading}"'
        return f"{heading!r} puts {listing(repeated)} in several places; {advice}"
    if layout.screen == "features":
        return None
    is_scale = "max" in read and all(isinstance(c, str) and units.unit_in(c).is_multiple for c in filled)
    if has_periods or (is_scale and re.fullmatch("units?", words)):
        return f"{heading!r} holds units; write each beside its number, as in '2 weeks', or in a heading"
    if "name" in read and (others := _other_stages(names, values, bool(_SUPPLIER.search(words)))):
        return (
            f"{heading!r} names other stages, such as {others[0]!r}; who supplies whom goes in a links table"
        )
    if not has_numbers or is_label:
        return None
    if TELLING.search(words) or unit.period:
        near = get_close_matches(key_of(heading), absent, n=1, cutoff=0.7)
        advice = f"did you mean {absent[near[0]]!r}?" if near else "give it the name of a key"
        return f"{heading!r} is not read, but looks as if it would change the plan; {advice}"
    # No list of words knows every language, so a table that lacks a usual column is suspect in itself.
    if re.fullmatch(r"column \d+", heading):
        return None
    is_bill = "to" in read and ("transit_time" not in read or len(set(read["to"])) < len(values))
    if is_bill and "quantity" not in read and amounts != {1}:
        return f"{heading!r} is not read, and no column is a quantity; if this is, name it so"
    if "supply_time" in layout.kinds and not any(name.startswith(TIMES) for name in read):
        return f"{heading!r} is not read, and no column is a lead time; if this is, name it supply_time"
    return None


def _splits_supply(words: str, values: Column, amounts: set[float | None], targets: Column) -> bool:
    """By its heading, by words such as "backup", or by shares that make up the whole of a stage's supply."""
    by_target = defaultdict(list)
    for target, cell in zip(targets, values, strict=True):
        by_target[target].append(cell)
    shared = [group for group in by_target.values() if len(group) > 1]
    if re.search(DUAL_SOURCING.words, words):
        return bool(shared) and not amounts <= set(DUAL_SOURCING.neutral)
    if any(isinstance(cell, str) and _CHOICE.fullmatch(cell.strip()) for group in shared for cell in group):
        return True
    shares = [[cells.rough_number(cell) or 0 for cell in group] for group in shared]
    return bool(shares) and all(
        min(group) > 0 and any(isclose(sum(group), whole, rel_tol=0.011) for whole in (1, 100))
        for group in shares
    )


def _repeated(names: Column, networks: Column | None, places: Column) -> list[str]:
    rows = set(zip(names, networks or [None] * len(names), places, strict=False))
    return sorted({str(name) for (name, _), count in Counter(row[:2] for row in rows).items() if count > 1})


def _other_stages(names: Column, values: Column, is_expected: bool) -> list[str]:
    """The cells that name another row, if that `is_expected` or most do. Short codes do so by chance."""
    known = {folded(str(name)) for name in names}
    pairs = [
        (str(cell), str(name)) for cell, name in zip(values, names, strict=True) if not cells.is_empty(cell)
    ]
    found = [cell for cell, name in pairs if folded(cell) in known and folded(cell) != folded(name)]
    is_clear = 2 * len(found) > len(pairs) and any(len(cell) > 2 for cell in found)
    return found if is_expected or is_clear else []
