"""What can go wrong: faults in the user's data, warnings about it, and failures of a solver."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from enum import Enum, IntEnum, auto
from typing import Self

# Up to this many faults of one kind get a line each.
_MOST_ALIKE = 5
# The line that stands for many faults names this many of them beside the first.
_OTHERS_NAMED = 3
# Looking for a near name is slow, and past this many faults nobody reads the hints.
MOST_HINTS = 20


class FaultKind(Enum):
    """The way in which a piece of input is wrong."""

    OTHER = auto()
    MISSING = auto()
    # Text for a number, a list for a name, or a fraction for a count.
    WRONG_TYPE = auto()
    OUT_OF_RANGE = auto()
    # A key, a stage or a word that is not among those known.
    UNKNOWN = auto()
    DUPLICATE = auto()
    # It has two readings, and only the user can say which is meant.
    AMBIGUOUS = auto()
    # It is fine alone, but does not go with the rest.
    CONFLICT = auto()
    NOT_MODELLED = auto()
    # A table's cell that gave no value at all.
    UNREADABLE = auto()


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with the input, and where it is.

    `place` and `cause` are for people. The other fields are for programs.
    """

    place: str
    cause: str
    # The place in a network's keys, such as ("stages", 3, "demand_rate").
    path: tuple[str | int, ...] = ()
    kind: FaultKind = FaultKind.OTHER
    # The key or the column, with its table. Many faults of one kind in one field share a line.
    field: str = ""
    # What tells this fault from the others in its field, such as "row 7".
    entry: str = ""

    def __str__(self) -> str:
        if not self.place:
            return self.cause
        return f"{self.place}: {self.cause}"

    @property
    def likeness(self) -> Hashable:
        """A value that is equal for faults that are the same mistake, made in several places."""
        if self.field:
            return self.kind, self.field
        return self.kind, self.cause


class BadValue(ValueError):
    """A single value that is refused, by code that does not know where it stands.

    The arguments are the causes, of which there may be several.
    """

    def __init__(self, *causes: str, kind: FaultKind = FaultKind.OTHER) -> None:
        super().__init__(*causes)
        self.kind = kind


def kind_of(error: ValueError) -> FaultKind:
    """The kind of fault that a refused value gives."""
    if isinstance(error, BadValue):
        return error.kind
    return FaultKind.OTHER


class InputError(ValueError):
    """Bad input. The message lists every kind of fault that was found, and `faults` holds them one by one."""

    def __init__(self, faults: str | Iterable[Fault], source: str = "") -> None:
        if isinstance(faults, str):
            faults = [Fault("", faults)]
        self.faults = tuple(faults)
        self.source = source
        super().__init__(self.faults, source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        lines = _fault_lines(self.faults)
        if len(lines) == 1:
            return prefix + lines[0]
        return "\n  - ".join([f"{prefix}{len(self.faults):,} faults", *lines])


def _fault_lines(faults: tuple[Fault, ...]) -> list[str]:
    """A line for each fault, but only one for a mistake that is made many times."""
    alike = defaultdict(list)
    for fault in faults:
        alike[fault.likeness].append(fault)

    lines = []
    for fault in faults:
        group = alike[fault.likeness]
        if len(group) <= _MOST_ALIKE:
            lines.append(str(fault))
        elif fault is group[0]:
            lines.append(_line_for_many(group))
    return list(dict.fromkeys(lines))


def _line_for_many(faults: list[Fault]) -> str:
    first, *others = faults
    count = f"{len(faults):,} faults like this"
    named = [fault.entry or fault.place for fault in others[:_OTHERS_NAMED] if fault.place != first.place]
    if not named:
        return f"{first} ({count})"
    return f"{first} ({count}: also {', '.join(named)} and others)"


class InfeasibleError(InputError):
    """Sound input that no plan can satisfy, given to a job that has no result to say so in."""


class InputWarning(UserWarning):
    """Input that was accepted, but that its author should look at."""


class CaveatKind(IntEnum):
    """How much a warning matters, in the order in which warnings are shown."""

    # The answer may be wrong because of it.
    DOUBT = auto()
    # Something was assumed, converted or left out.
    ASSUMPTION = auto()
    # Which heading or sheet was taken for what.
    HEADING = auto()


class Caveat(str):
    """The text of a warning, which also knows its kind. Plain text counts as an assumption."""

    kind: CaveatKind
    # What the warning is made of: pairs of a file, which may be empty, and a message about it.
    parts: tuple[tuple[str, str], ...]

    def __new__(cls, message: str, kind: CaveatKind = CaveatKind.ASSUMPTION, source: object = "") -> Self:
        caveat = super().__new__(cls, f"{source}: {message}" if source else message)
        caveat.kind = kind
        caveat.parts = ((str(source), message),)
        return caveat


def arranged(warnings: Iterable[str]) -> list[str]:
    """Each warning once: the doubts first, and last a single line for all those about headings."""
    by_kind: dict[CaveatKind, list] = {kind: [] for kind in CaveatKind}
    for warning in dict.fromkeys(warnings):
        kind = warning.kind if isinstance(warning, Caveat) else CaveatKind.ASSUMPTION
        by_kind[kind].append(warning)

    lines = by_kind[CaveatKind.DOUBT] + by_kind[CaveatKind.ASSUMPTION]
    if by_kind[CaveatKind.HEADING]:
        lines.append(_in_one_line(by_kind[CaveatKind.HEADING]))
    return lines


def _in_one_line(caveats: list[Caveat]) -> Caveat:
    """The warnings joined, with each file named once. The line can be joined with more later."""
    parts = dict.fromkeys(part for caveat in caveats for part in caveat.parts)
    messages = defaultdict(list)
    for source, message in parts:
        messages[source].append(message)

    sentences = [Caveat("; ".join(own), source=source) for source, own in messages.items()]
    line = Caveat(". ".join(sentences), CaveatKind.HEADING)
    line.parts = tuple(parts)
    return line


class SolverError(RuntimeError):
    """A solver failed, or gave an answer that does not stand up to checking."""


def suggestion(word: object, known: Iterable[str]) -> str:
    """The tail of a message that offers the nearest known word, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = get_close_matches(str(word).casefold(), by_folded, n=1, cutoff=0.5)
    if not near:
        return ""
    return f"; did you mean {by_folded[near[0]]!r}?"


def listing(names: Iterable[str], most: int = 5) -> str:
    """Quoted names for a message, cut short where there are more than `most`."""
    listed = list(names)
    shown = ", ".join(repr(name) for name in listed[:most])
    if len(listed) > most:
        return f"{shown} and {len(listed) - most:,} more"
    return shown
