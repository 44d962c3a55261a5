"""The stage that an item at a location is."""

import re
from collections import defaultdict
from collections.abc import Iterable

from ssplace.network.numbers import folded

# People who name such stages themselves join the two parts in any of these ways.
_JOINTS = re.compile(r"\s+at\s+|[\s@/|:,_()\[\]-]+")


def stage_name(item: str, location: str | None) -> str:
    return item if location is None else f"{item} @ {location}"


def _loose(name: str) -> str:
    return _JOINTS.sub(" ", folded(name)).strip()


def _code(name: str) -> str:
    """A spreadsheet makes 123 of the code 00123, and a script 123.0."""
    return found[1] if (found := re.fullmatch(r"0*(\d+)(\.0)?", name)) else name


class Stages:
    """Finds a stage by its name as another table writes it, where only one can be meant."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        self._by = {spell: defaultdict[str, list[int]](list) for spell in (str, folded, _loose, _code)}
        for k, name in enumerate(self.names):
            for spell, known in self._by.items():
                known[spell(name)].append(k)

    def _find(self, name: str, *spellings: object) -> int | None:
        for spell, known in self._by.items():
            if spell in spellings and len(found := known.get(spell(name), [])) == 1:
                return found[0]
        return None

    def named(self, name: str) -> int | None:
        return self._find(name, str, folded, _code)

    def at(self, item: str, location: str) -> int | None:
        for name in (stage_name(item, location), stage_name(location, item)):
            if (found := self._find(name, str, folded, _loose)) is not None:
                return found
        return None
