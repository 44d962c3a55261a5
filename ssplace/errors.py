"""What can go wrong: faults in the user's data, and failures of a solver."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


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
    """Bad input. The message lists every fault that was found, and `faults` holds them one by one."""

    def __init__(self, faults: str | Iterable[Fault], source: str = "") -> None:
        self.faults = (Fault("", faults),) if isinstance(faults, str) else tuple(faults)
        self.source = source
        super().__init__(self.faults, source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        if len(self.faults) == 1:
            return f"{prefix}{self.faults[0]}"
        return f"{prefix}{len(self.faults)} faults" + "".join(f"\n  - {fault}" for fault in self.faults)


class InputWarning(UserWarning):
    """Input that was accepted, but that its author should look at."""


class SolverError(RuntimeError):
    """A solver failed, or gave an answer that does not stand up to checking."""


def suggestion(word: object, known: Iterable[str]) -> str:
    """The tail of a message that offers the nearest known word, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = get_close_matches(str(word).casefold(), by_folded, n=1, cutoff=0.5)
    return f"; did you mean {by_folded[near[0]]!r}?" if near else ""
