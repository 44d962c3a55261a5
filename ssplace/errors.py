"""What can go wrong: faults in the user's data, and failures of a solver."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

# Up to this many faults of one kind get a line each.
_MOST_ALIKE = 5
_PARTICULARS = re.compile(r"""(?<!sheet )(?<!column )(?<!\w)('[^']*'|"[^"]*")|-?\d[\d.,e+-]*""")


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with the input, and where it is."""

    place: str
    cause: str
    # The same place for programs, such as ("stages", 3, "demand_rate"), so a reader can name the cell.
    path: tuple[str | int, ...] = ()

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause


class InputError(ValueError):
    """Bad input. The message lists every kind of fault that was found, and `faults` holds them one by one."""

    def __init__(self, faults: str | Iterable[Fault], source: str = "") -> None:
        self.faults = (Fault("", faults),) if isinstance(faults, str) else tuple(faults)
        self.source = source
        super().__init__(self.faults, source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        lines = _lines(self.faults)
        if len(lines) == 1:
            return f"{prefix}{lines[0]}"
        return f"{prefix}{len(self.faults):,} faults" + "".join(f"\n  - {line}" for line in lines)


def _lines(faults: tuple[Fault, ...]) -> list[str]:
    """One for each fault, but one for all that differ only in their names, numbers and hints."""
    kinds = [_PARTICULARS.sub("", str(fault)).partition(";")[0] for fault in faults]
    alike = defaultdict(list)
    for kind, fault in zip(kinds, faults, strict=True):
        alike[kind].append(fault)
    lines = []
    for kind, fault in zip(kinds, faults, strict=True):
        if len(group := alike[kind]) <= _MOST_ALIKE:
            lines.append(str(fault))
        elif fault is group[0]:
            shared = set(fault.place.split(", "))
            places = (
                ", ".join(p for p in other.place.split(", ") if p not in shared) for other in group[1:4]
            )
            also = f": also {', '.join(named)} and others" if (named := list(filter(None, places))) else ""
            lines.append(f"{fault} ({len(group):,} faults like this{also})")
    return list(dict.fromkeys(lines))


class InputWarning(UserWarning):
    """Input that was accepted, but that its author should look at."""


class SolverError(RuntimeError):
    """A solver failed, or gave an answer that does not stand up to checking."""


def suggestion(word: object, known: Iterable[str]) -> str:
    """The tail of a message that offers the nearest known word, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = get_close_matches(str(word).casefold(), by_folded, n=1, cutoff=0.5)
    return f"; did you mean {by_folded[near[0]]!r}?" if near else ""
