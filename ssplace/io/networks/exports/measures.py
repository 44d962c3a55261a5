"""Units of measure, such as pieces, kilograms and boxes of 12, and how many of one make another."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from ssplace.io.tables import cells
from ssplace.network.numbers import folded

COUNT = "count"

# For each thing that can be measured, the spellings of its units with their sizes.
_SIZES: dict[str, dict[str, float]] = {
    COUNT: {
        "each ea pc pce piece unit un u no nr item st stk stück stueck pièce pieza pz unité unidad ud h87": 1,
        "pair pr paar paire": 2,
        "dozen dz doz dzn dutzend douzaine docena": 12,
        "hundred": 100,
        "gross": 144,
        "thousand": 1000,
    },
    "mass": {
        "mg milligram": 0.001,
        "g gram gramm gramme grm": 1,
        "kg kilo kilogram kilogramm kilogramme kgm": 1000,
        "tonne": 1e6,
        "oz ounce": 28.349523125,
        "lb pound": 453.59237,
    },
    "length": {
        "mm millimeter millimetre": 0.001,
        "cm centimeter centimetre": 0.01,
        "m meter metre mtr": 1,
        "km kilometer kilometre": 1000,
        "in inch": 0.0254,
        "ft foot feet": 0.3048,
        "yd yard": 0.9144,
    },
    "volume": {
        "ml milliliter millilitre": 0.001,
        "cl centiliter centilitre": 0.01,
        "l ltr liter litre": 1,
        "hl hectoliter hectolitre": 100,
        "m3": 1000,
    },
}
# What goods come in. How much one holds depends on the item.
_PACKS = (
    "box bx",
    "case cs cse",
    "carton ctn karton kar",
    "pack pk pak pkg package packet packung paquet paquete",
    "pallet pal plt palette",
    "bag sack",
    "bundle bdl",
    "crate kiste",
    "caja caisse",
    "tray",
    "reel",
    "drum",
)
# As in "Box of 12", "Box (12)", "BX12", "Bag 25 kg" and "12-pack".
_WITH_CONTENTS = (
    re.compile(r"(?P<pack>[^\W\d]+) ?(?:of |x ?|à )?(?P<count>\d+(?:\.\d{1,2})?) ?(?P<unit>[^\W\d]*)"),
    re.compile(r"(?P<count>\d+) ?(?P<unit>[^\W\d]+ |)(?:per )?(?P<pack>[^\W\d]+)"),
)


@dataclass(frozen=True)
class UnitOfMeasure:
    """Two are equal if they hold the same amount. A unit of unknown size is a dimension of its own."""

    dimension: str
    size: float
    written: str = field(default="", compare=False)
    # Whether it is bought whole and holds several of something, as a box or a dozen does.
    is_pack: bool = field(default=False, compare=False)

    def __repr__(self) -> str:
        return repr(self.written)

    def ratio_to(self, other: "UnitOfMeasure") -> float | None:
        """How many of the other make one of this, if that can be known."""
        if self.dimension != other.dimension:
            return None
        return self.size / other.size


def _known_units() -> dict[str, UnitOfMeasure]:
    known: dict[str, UnitOfMeasure] = {}
    for dimension, units in _SIZES.items():
        for spellings, size in units.items():
            # Shoes are stocked in pairs, but nothing is stocked in dozens without saying so.
            is_pack = dimension == COUNT and size > 2
            known |= dict.fromkeys(spellings.split(), UnitOfMeasure(dimension, size, is_pack=is_pack))
    for spellings in _PACKS:
        words = spellings.split()
        known |= dict.fromkeys(words, UnitOfMeasure(words[0], 1, is_pack=True))
    return known


_KNOWN = _known_units()
EACH = UnitOfMeasure(COUNT, 1, "each")
# Patterns for the plain words of a single unit, and of a pack with or without its size.
SINGLE_WORDS = rf"({'|'.join(word for word, unit in _KNOWN.items() if unit == EACH)}) ?s?"
PACK_WORDS = rf"({'|'.join(word for word, unit in _KNOWN.items() if unit.is_pack)})(e?s)?( of)? ?\d*"


def unit_of_measure(cell: object) -> UnitOfMeasure | None:
    """The unit that a cell names, known or not. None if the cell is empty."""
    if cells.is_empty(cell):
        return None
    written = cells.text_of(cell)
    return known_unit(written) or UnitOfMeasure(_plain(written).removesuffix("s"), 1, written)


@lru_cache(maxsize=1024)
def known_unit(written: str) -> UnitOfMeasure | None:
    """The unit that some words name, if it is one that we know."""
    plain = _plain(written)
    unit = _by_word(plain) or _with_contents(plain)
    if unit is None:
        return None
    return UnitOfMeasure(unit.dimension, unit.size, written, unit.is_pack)


def _plain(written: str) -> str:
    """Small letters, digits and decimal points, with "Unit(s)" as "unit"."""
    text = folded(written).replace("(s)", "").replace("(es)", "")
    return " ".join(re.findall(r"(?:[^\W_]|(?<=\d)[.,](?=\d))+", text))


def _by_word(word: str) -> UnitOfMeasure | None:
    for singular in (word, word.removesuffix("s"), word.removesuffix("es")):
        if singular in _KNOWN:
            return _KNOWN[singular]
    return None


def _with_contents(plain: str) -> UnitOfMeasure | None:
    """A pack that says what it holds."""
    for pattern in _WITH_CONTENTS:
        parts = pattern.fullmatch(plain)
        if not parts:
            continue
        pack = _by_word(parts["pack"])
        inside = _by_word(parts["unit"].strip() or "each")
        count = float(parts["count"])
        if pack and pack.is_pack and pack.dimension != COUNT and inside and count:
            return UnitOfMeasure(inside.dimension, count * inside.size, is_pack=True)
    return None
