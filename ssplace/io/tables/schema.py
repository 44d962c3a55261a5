"""The columns that a kind of table can have, and the words that people use for them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from ssplace.io.tables.grids import key_of
from ssplace.io.tables.qualifiers import Qualifier
from ssplace.io.tables.units import unit_in

# A share may be written as a percentage. "ignored" columns are known, but `Columns` does not parse them.
Kind = Literal["text", "number", "share", "numbers", "ignored"]


@dataclass(frozen=True, eq=False)
class Schema:
    """The columns of one kind of table, by their keys. Lists of headings are parted by commas."""

    kinds: Mapping[str, Kind]
    required: tuple[str, ...]
    # Other names for a column.
    aliases: Mapping[str, str] = field(default_factory=dict)
    # Headings that stand for a column only if no better one does, best first.
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    has_totals: bool = True
    # Columns with no key of their own that change what the others mean.
    qualifiers: Sequence[Qualifier] = ()
    # The keys whose values may be given in, or per, a period of time; and those of them that are money.
    periodic: Collection[str] = ()
    money: Collection[str] = ()
    # A planned lead time is a lead time, but a planned receipt is no receipt. In a table of events every
    # word of a heading counts, and stand-ins that are equally good are parted by commas, others by bars.
    holds_events: bool = False
    # Columns of free text, of the kind "ignored", and their headings. Each takes one that no other key does.
    labels: Mapping[str, str] = field(default_factory=dict)


_PLAIN_WORDS = ("avg", "average", "mean", "expected", "planned", "mittlere", "mittlerer")
_SHORT = {"qty": "quantity", "number": "no", "nr": "no", "num": "no", "#": "no", "lt": "leadtime"}


def literal_term(words: Sequence[str]) -> str:
    """All of a heading's words, in the one spelling in which headings are matched."""
    return "".join(_SHORT.get(word, word) for word in words)


def term(words: Sequence[str]) -> str:
    """A heading's words in that spelling, without those such as "average" that add nothing."""
    return literal_term([word for word in words if word not in _PLAIN_WORDS])


def terms(phrases: str) -> list[str]:
    """The term of each heading in a list."""
    return [term(unit_in(phrase, False).rest) for phrase in phrases.split(",")]


def event_term(heading: str) -> str:
    """The term of a heading in a table of events, where "Month" names a column and is no unit."""
    unit = unit_in(heading, False)
    # Elsewhere "in" goes with a unit and is dropped, but "In Qty" is not the quantity.
    is_inward = re.search(r"^in[\W_]|[\W_]in$", heading.strip(), re.IGNORECASE)
    if unit.period or is_inward or not unit.rest:
        return key_of(heading)
    return literal_term(unit.rest)


def labelled(things: str) -> str:
    """The headings of columns that identify these things, such as "part no" and "part name"."""
    endings = (" no", " code", " id", "", " name")
    return ",".join(thing + ending for ending in endings for thing in things.split(","))


ITEMS = (
    labelled("stage, sku, item, part, material, product, article, node")
    + ", pn, artikel, artikel nr, artikelnummer"
)
PLACES = labelled("location, site, plant, warehouse, store, depot, facility, dc, branch") + ", werk, standort"
DESCRIPTIONS = (
    "description, item description, product description, part description, material description, desc, "
    "item name, product name, part name, material name, article name, name, short text, "
    "bezeichnung, beschreibung, kurztext, désignation, descripción"
)

# Words that turn a column's heading into that of one of its parts, as in "Std dev of demand".
# "Std" at the start could be "standard".
PART_WORDS = {
    "sd": re.compile(r"\b((standard|std|st) ?dev(iation)?|deviation|sd|sigma|\u03c3|(?<= )std)\b"),
    "cv": re.compile(r"\b(cv|cov|coefficient variation)\b"),
    **{
        part: re.compile(rf"\b{part}\b")
        for part in ("distribution", "shape", "low", "high", "values", "probabilities", "samples")
    },
}
