"""Which row of a grid is its header, and what each heading stands for."""

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from ssplace.io.tables import cells, units
from ssplace.io.tables.grids import HEADER_ROWS, Grid, key_of
from ssplace.io.tables.units import Unit, unit_in
from ssplace.io.vocabulary import PART_WORDS, Layout, term, terms

# Ranks of a match. Stand-ins come after these.
OWN, ALIAS = 0, 1


class Match(NamedTuple):
    """One thing that a heading can stand for."""

    rank: int
    name: str
    term: str
    # Its `rest` is what the brackets hold beside a unit.
    unit: Unit


@cache
def _dictionary(layout: Layout) -> dict[str, list[tuple[int, str]]]:
    found = {key: [(ALIAS, name)] for name, phrases in layout.aliases.items() for key in terms(phrases)}
    for name, phrases in layout.stand_ins.items():
        for rank, key in enumerate(terms(phrases), ALIAS + 1):
            found.setdefault(key, []).append((rank, name))
    spellings = ((key, name) for name in layout.kinds for key in (key_of(name), *terms(name)))
    return found | {key: [(OWN, name)] for key, name in spellings}


@lru_cache(maxsize=4096)
def matches(heading: str, layout: Layout) -> list[Match]:
    outer = unit_in(units.BRACKETS.sub(" ", heading), False)
    inner = unit_in(" ".join(units.BRACKETS.findall(heading)))
    period = " and ".join(dict.fromkeys(filter(None, (outer.period, inner.period)))) or None
    # The brackets may hold part of the name, as in "Lead time (sd)".
    for words, rest in ((outer.rest + inner.rest, ()), (outer.rest, inner.rest)):
        if found := _look_up(words, layout):
            return [Match(*entry, Unit(period, outer.percent or inner.percent, rest)) for entry in found]
    return [Match(*entry, key_of(heading), inner) for entry in _dictionary(layout).get(key_of(heading), [])]


def _look_up(words: tuple[str, ...], layout: Layout) -> list[tuple[int, str, str]]:
    known = _dictionary(layout)
    if (key := term(words)) in known:
        # "Qty" comes to the same term as "quantity", but is not the column's own name.
        return [
            (max(rank, OWN if "".join(words) == "".join(unit_in(name, False).rest) else ALIAS), name, key)
            for rank, name in known[key]
        ]
    for part, pattern in PART_WORDS.items():
        rest, count = pattern.subn("", " ".join(words))
        for _, whole in known.get(key := term(tuple(rest.split())), []) if count else ():
            if (name := f"{whole.removesuffix('_rate')}_{part}") in layout.kinds:
                return [(ALIAS, name, key)]
    return []


def assigned(headings: Sequence[Any], layout: Layout, empty: Sequence[int] = ()) -> dict[int, Match]:
    """The columns that are read. Where two stand for the same, the better match is, unless it is `empty`."""
    offers = [
        (column in empty, match.rank, column, match)
        for column, heading in enumerate(headings)
        if isinstance(heading, str)
        for match in matches(heading, layout)
    ]
    found: dict[int, Match] = {}
    for *_, column, match in sorted(offers, key=lambda offer: offer[:3]):
        if column not in found and all(match.name != other.name for other in found.values()):
            found[column] = match
    return dict(sorted(found.items()))


class Header(NamedTuple):
    first_row: int
    last_row: int
    headings: list[Any]
    names: set[str]


def header_of(grid: Grid, layout: Layout) -> Header | None:
    """The row, or the pair of rows, that names the required columns and most of the others."""
    top = list(islice(grid.rows.items(), HEADER_ROWS))
    found = []
    for (number, row), (next_number, below) in zip_longest(top, top[1:], fillvalue=(0, [])):
        candidates = [(number, row)]
        if next_number == number + 1 and (joined := _joined(row, below, layout)):
            candidates.insert(0, (next_number, joined))
        for last, headings in candidates:
            names = {match.name for match in assigned(headings, layout).values()}
            if names.issuperset(layout.required):
                found.append(Header(number, last, headings, names))
    return max(found, key=lambda header: len(header.names), default=None)


def _joined(upper: list[Any], lower: list[Any], layout: Layout) -> list[Any] | None:
    """One heading for each column, if `lower` goes on with the header: with units, or "Mean" and "SD"."""
    headings, over, is_header = [], None, False
    for above, below in zip_longest(upper, lower):
        over = above or over  # a heading over several columns stands in the first
        if cells.is_empty(below) or below == above:
            headings.append(above)
        elif not isinstance(below, str) or any(map(str.isdigit, below)):
            return None
        elif isinstance(above, str) and _is_text(above, layout) and _qualifies(below):
            headings.append(above)  # such as "Unit", as the label of this row
        elif isinstance(over, str) and not _is_text(over, layout) and _qualifies(below):
            headings.append(f"{over} ({below.strip('()[] ')})")
            is_header = True
        elif above is None or matches(below, layout):
            headings.append(below)
        else:
            return None
    return headings if is_header else None


def _qualifies(text: str) -> bool:
    rest = " ".join(unit_in(text).rest)
    for pattern in PART_WORDS.values():
        rest = pattern.sub("", f" {rest}")
    return not term(tuple(rest.split()))


def _is_text(heading: str, layout: Layout) -> bool:
    return any(layout.kinds[match.name] == "text" for match in matches(heading, layout))
