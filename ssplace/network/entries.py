"""The entries of a network's description, with each value checked on its own."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ssplace.errors import MOST_HINTS, Fault, FaultKind, InputError, kind_of, suggestion
from ssplace.network import numbers
from ssplace.network.keys import FILE_KEYS, KEYS, MAX_LINKS, MAX_STAGES, RECORDS, REQUIRED, SECTIONS
from ssplace.network.periods import Forecast, parse_forecast

# A reader puts this in place of a value whose fault it has found itself.
UNREADABLE = object()
# The keys of a description that are not settings.
_PARTS = (*SECTIONS, "forecast")


class Entry(NamedTuple):
    """The settings, or one stage, link, limit or service group."""

    section: str
    position: int
    # A key whose value was refused stays as None, so that it is not also called missing.
    values: dict[str, Any]

    @property
    def noun(self) -> str:
        return self.section.removesuffix("s").replace("_", " ")

    @property
    def label(self) -> str:
        """How a message names it, as in "link 2 ('Motor' -> 'Pump')"."""
        label = f"{self.noun} {self.position + 1}"
        given = (self.values.get(key) for key in ("name", "from", "to"))
        names = [repr(name) for name in given if isinstance(name, str)]
        if names:
            label += f" ({' -> '.join(names)})"
        return label


class ParsedEntries:
    """A description's parsed entries, and the faults found so far.

    Reading goes on after a fault, so that one message lists them all.
    """

    def __init__(self, document: Mapping[str, Any]) -> None:
        self.faults: list[Fault] = []
        settings = {key: value for key, value in document.items() if key not in _PARTS}
        self.settings = self._entry("settings", 0, settings)
        self.sections = {section: self._section(section, document.get(section)) for section in SECTIONS}
        self.forecast = self._forecast(document.get("forecast"))

    def refuse(self, entry: Entry, key: str, kind: FaultKind, cause: str) -> None:
        """Record a fault in one key of an entry, or in the whole entry if `key` is empty."""
        if entry.section == "settings":
            self.refuse_top(key, kind, cause)
            return
        place = entry.label
        path: tuple[str | int, ...] = (entry.section, entry.position)
        if key:
            place += f", {key}"
            path += (key,)
        self.faults.append(Fault(place, cause, path, kind, f"{entry.section}, {key}", entry.label))

    def refuse_top(self, key: str, kind: FaultKind, cause: str) -> None:
        """Record a fault in a setting, or in a list as a whole."""
        self.faults.append(Fault(key, cause, (key,), kind))

    def hint(self, word: object, known: Iterable[str]) -> str:
        """The nearest known word, as the tail of a message, while there are few faults."""
        if len(self.faults) >= MOST_HINTS:
            return ""
        return suggestion(word, known)

    def _forecast(self, given: object) -> Forecast | None:
        if given is None:
            return None
        try:
            return parse_forecast(given)
        except ValueError as error:
            self.refuse_top("forecast", kind_of(error), str(error))
            return None

    def _section(self, section: str, given: object) -> list[Entry]:
        if given is None:
            return []
        if not numbers.is_list(given):
            cause = f"must be a list (in TOML, [[{section}]] tables), not {numbers.shown(given)}"
            self.refuse_top(section, FaultKind.WRONG_TYPE, cause)
            return []
        listed = list(given)
        most = MAX_LINKS if section == "links" else MAX_STAGES
        if len(listed) > most:
            raise InputError(f"the network has {len(listed):,} {section}; the limit is {most:,}")
        return [self._entry(section, position, item) for position, item in enumerate(listed)]

    def _entry(self, section: str, position: int, given: Any) -> Entry:
        entry = Entry(section, position, {})
        if section in RECORDS and isinstance(given, RECORDS[section]):
            given = {FILE_KEYS.get(key, key): value for key, value in vars(given).items()}
        if not isinstance(given, Mapping):
            cause = f"must be a table of keys, not {numbers.shown(given)}"
            self.refuse(entry, "", FaultKind.WRONG_TYPE, cause)
            return entry

        written = Entry(section, position, dict(given))
        for key, value in given.items():
            if key not in KEYS[section]:
                self._refuse_unknown(written, key)
            elif value is not None:
                entry.values[key] = self._parsed(written, key)
        for key in REQUIRED[section]:
            if key not in entry.values:
                self.refuse(written, key, FaultKind.MISSING, "is missing")
        return entry

    def _refuse_unknown(self, written: Entry, key: object) -> None:
        known = list(KEYS[written.section])
        if written.section == "settings":
            known += _PARTS
        self.refuse(written, str(key), FaultKind.UNKNOWN, f"unknown key{self.hint(key, known)}")

    def _parsed(self, written: Entry, key: str) -> Any:
        """The value of a key, or None if it is refused."""
        value = written.values[key]
        if value is UNREADABLE:
            self.refuse(written, key, FaultKind.UNREADABLE, "cannot be read")
            return None
        try:
            return KEYS[written.section][key](value)
        except ValueError as error:
            for cause in error.args:
                self.refuse(written, key, kind_of(error), cause)
            return None
