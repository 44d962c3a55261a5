"""The one way in which a name is matched to its spelling in another table or file."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable

from ssplace.network.numbers import folded

# Turns a name into what it shares with its other spellings.
Spelling = Callable[[str], str]

_AT = " @ "
_CODE = re.compile(r"0*(\d+)(\.0)?")


def stage_name(item: str, location: str | None) -> str:
    """The name that we give to an item at a location, or to one that has none."""
    if location is None:
        return item
    return f"{item}{_AT}{location}"


def item_and_location(name: str, location: str | None = None) -> tuple[str, str | None]:
    """The two parts of a stage's name. A `location` that is known need not be in it."""
    if location is not None:
        return name.removesuffix(f"{_AT}{location}"), location
    item, _, place = name.rpartition(_AT)
    if item and place:
        return item, place
    return name, None


def item_spellings(item: str) -> list[str]:
    """Odoo writes a product as "[code] name"."""
    code, bracket, name = item.removeprefix("[").partition("] ")
    if item.startswith("[") and bracket:
        return [item, code, name]
    return [item] if item else []


def _as_code(name: str) -> str:
    """A spreadsheet makes 123 of the code 00123, and a script 123.0."""
    code = _CODE.fullmatch(name)
    return code[1] if code else name


class NameIndex:
    """Finds a name as it is written, or else as it may have been meant, if only one can be."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        self._positions: dict[Spelling, dict[str, list[int]]] = {}

    def named(self, name: str) -> int | None:
        """The position of the name that is meant, whatever its letter case, spacing or leading zeros."""
        return self.find(name, (str, folded, _as_code))

    def meant(self, name: str) -> str | None:
        """The name that is meant, as the index spells it."""
        position = self.named(name)
        if position is None:
            return None
        return self.names[position]

    def find(self, name: str, spellings: Iterable[Spelling]) -> int | None:
        """The position that the first of the `spellings` to single one out gives."""
        for spelling in spellings:
            found = self._positions_by(spelling).get(spelling(name), [])
            if len(found) == 1:
                return found[0]
        return None

    def _positions_by(self, spelling: Spelling) -> dict[str, list[int]]:
        if spelling not in self._positions:
            positions = defaultdict(list)
            for position, name in enumerate(self.names):
                positions[spelling(name)].append(position)
            self._positions[spelling] = positions
        return self._positions[spelling]
