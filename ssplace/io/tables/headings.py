"""Which row of a grid is its header, and what each heading stands for."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from ssplace.io.tables import cells, units
from ssplace.io.tables.grids import HEADER_ROWS, TableGrid, key_of
from ssplace.io.tables.schema import PART_WORDS, Schema, event_term, term, terms
from ssplace.io.tables.units import Unit, unit_in

# How well a heading matches a key: it is the key, another name for it, or from `STAND_IN` on a stand-in.
OWN = 0
ALIAS = 1
STAND_IN = 2
# From here on it is a label, which yields to every stand-in.
_LABEL = 1000

_LONGEST_HEADING = 200


class Match(NamedTuple):
    """One key that a heading can stand for."""

    rank: int
    name: str
    term: str
    # Its `rest` is what the brackets hold beside a unit.
    unit: Unit


class _Entry(NamedTuple):
    rank: int
    name: str


class Header(NamedTuple):
    """The one or two rows that head a table, with a heading for each column and the keys among them."""

    first_row: int
    last_row: int
    headings: list[Any]
    names: set[str]


@lru_cache(maxsize=4096)
def matches(heading: str, schema: Schema) -> list[Match]:
    """Every key that the heading can stand for, with the unit that it states."""
    if len(heading) > _LONGEST_HEADING:
        return []
    outside = units.BRACKETS.sub(" ", heading)
    outer = unit_in(outside, False)
    inner = unit_in(" ".join(units.BRACKETS.findall(heading)))
    if schema.holds_events:
        return _event_matches(heading, outside, inner, schema)
    periods = dict.fromkeys(period for period in (outer.period, inner.period) if period)
    period = " and ".join(periods) or None
    percent = outer.percent or inner.percent
    # The brackets may hold part of the name, as in "Lead time (sd)".
    for words, remark in ((outer.rest + inner.rest, ()), (outer.rest, inner.rest)):
        if found := _look_up(words, schema):
            return [Match(*entry, key, Unit(period, percent, remark)) for entry, key in found]
    return [Match(*entry, key_of(heading), inner) for entry in _dictionary(schema).get(key_of(heading), [])]


def _event_matches(heading: str, outside: str, inner: Unit, schema: Schema) -> list[Match]:
    known = _dictionary(schema)
    for text, unit in ((heading.replace("(", " ").replace(")", " "), Unit()), (outside, inner)):
        key = event_term(text)
        if key in known:
            return [Match(*entry, key, unit) for entry in known[key]]
    # Odoo heads the fields of an order's lines with their path, as in "Order Lines/Product".
    parent, slash, last = heading.partition("/")
    if slash and key_of(parent).endswith(("line", "lines", "lineids", "moves", "items", "product")):
        return [match._replace(rank=max(match.rank, ALIAS)) for match in matches(last, schema)]
    return []


@cache
def _dictionary(schema: Schema) -> dict[str, list[_Entry]]:
    """What each term can stand for."""

    def spellings(phrases: str) -> list[str]:
        return list(map(event_term, phrases.split(","))) if schema.holds_events else terms(phrases)

    found: dict[str, list[_Entry]] = {}
    for name, phrases in schema.aliases.items():
        found |= {key: [_Entry(ALIAS, name)] for key in spellings(phrases)}
    for name, phrases in schema.stand_ins.items():
        for rank, equals in enumerate(phrases.split("|" if schema.holds_events else ","), STAND_IN):
            for key in spellings(equals):
                found.setdefault(key, []).append(_Entry(rank, name))
    for name in schema.kinds:
        if name not in schema.labels:
            found |= {key: [_Entry(OWN, name)] for key in (key_of(name), *spellings(name))}
    for name, phrases in schema.labels.items():
        for rank, key in enumerate([key_of(name), *spellings(phrases)], _LABEL):
            found.setdefault(key, []).append(_Entry(rank, name))
    return found


def _look_up(words: tuple[str, ...], schema: Schema) -> list[tuple[_Entry, str]]:
    """The keys that these words stand for, each with the term by which it was found."""
    known = _dictionary(schema)
    key = term(words)
    if key in known:
        return [(_ranked(entry, words), key) for entry in known[key]]
    for part, pattern in PART_WORDS.items():
        rest, count = pattern.subn("", " ".join(words))
        if not count:
            continue
        key = term(rest.split())
        for whole in known.get(key, []):
            name = f"{whole.name.removesuffix('_rate')}_{part}"
            if name in schema.kinds:
                return [(_Entry(ALIAS, name), key)]
    return []


def _ranked(entry: _Entry, words: tuple[str, ...]) -> _Entry:
    """A heading such as "Qty" comes to the same term as "quantity", but is not the column's own name."""
    if entry.rank == OWN and "".join(words) != "".join(unit_in(entry.name, False).rest):
        return entry._replace(rank=ALIAS)
    return entry


def assigned(headings: Sequence[Any], schema: Schema, empty: Sequence[int] = ()) -> dict[int, Match]:
    """The match of each column that is read. Of two for one key the better is, unless it is `empty`."""
    offers = [
        (column, match)
        for column, heading in enumerate(headings)
        if isinstance(heading, str)
        for match in matches(heading, schema)
    ]

    def preference(offer: tuple[int, Match]) -> tuple[bool, int]:
        column, match = offer
        return column in empty, match.rank

    found: dict[int, Match] = {}
    for column, match in sorted(offers, key=preference):
        if column not in found and all(match.name != other.name for other in found.values()):
            found[column] = match
    return dict(sorted(found.items()))


def header_of(grid: TableGrid, schema: Schema) -> Header | None:
    """The row, or the pair of rows, that names the required columns and most of the others."""
    fitting = (header for header in headers_of(grid, schema) if header.names.issuperset(schema.required))
    return next(fitting, None)


def headers_of(grid: TableGrid, schema: Schema) -> list[Header]:
    """Everything near the top of the grid that might be its header, with the most keys first."""
    found = []
    for first_row, last_row, headings in _candidates(grid, schema):
        names = {match.name for match in assigned(headings, schema).values()}
        found.append(Header(first_row, last_row, headings, names))
    return sorted(found, key=lambda header: -len(header.names))


def _candidates(grid: TableGrid, schema: Schema) -> Iterator[tuple[int, int, list[Any]]]:
    top = dict(islice(grid.rows.items(), HEADER_ROWS))
    for number, row in top.items():
        may_go_on = number + 1 in top and not schema.holds_events
        if may_go_on and (joined := _joined(row, top[number + 1], schema)):
            yield number, number + 1, joined
        yield number, number, row


def _joined(upper: list[Any], lower: list[Any], schema: Schema) -> list[Any] | None:
    """One heading for each column, if `lower` goes on with the header: with units, or "Mean" and "SD"."""
    headings = []
    spanning = None
    is_header = False
    for above, below in zip_longest(upper, lower):
        spanning = above or spanning  # a heading over several columns stands in the first
        if cells.is_empty(below) or below == above:
            headings.append(above)
        elif not isinstance(below, str) or any(map(str.isdigit, below)):
            return None
        elif isinstance(above, str) and _heads_text(above, schema) and _qualifies(below):
            headings.append(above)  # such as "Unit", as the label of this row
        elif isinstance(spanning, str) and not _heads_text(spanning, schema) and _qualifies(below):
            headings.append(f"{spanning} ({below.strip('()[] ')})")
            is_header = True
        elif above is None or matches(below, schema):
            headings.append(below)
        else:
            return None
    return headings if is_header else None


def _qualifies(text: str) -> bool:
    """Whether the text is nothing but a unit, or a word such as "SD"."""
    rest = " ".join(unit_in(text).rest)
    for pattern in PART_WORDS.values():
        rest = pattern.sub("", f" {rest}")
    return not term(rest.split())


def _heads_text(heading: str, schema: Schema) -> bool:
    return any(schema.kinds[match.name] == "text" for match in matches(heading, schema))
