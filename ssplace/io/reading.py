"""One reading of a file: what it has to say to the user, and what the user has told it to ignore."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from ssplace.errors import InputError, InputWarning
from ssplace.network.numbers import folded, shown


@dataclass
class _Reading:
    # The names to ignore, and those of them that were found.
    ignore: dict[str, str]
    found: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)


_current: ContextVar[_Reading] = ContextVar("reading")


@contextmanager
def reading(source: object, ignore: Sequence[str] = ()) -> Iterator[list[str]]:
    """Gives the list in which `warn` collects the warnings of everything that is read inside."""
    state = _Reading(_by_key(ignore))
    token = _current.set(state)
    try:
        yield state.notes
        for key, name in state.ignore.items():
            if key not in state.found:
                warn(source, f"has no column or sheet {name!r} to ignore")
    finally:
        _current.reset(token)


def _by_key(ignore: Sequence[str]) -> dict[str, str]:
    names = [ignore] if isinstance(ignore, str) or not isinstance(ignore, Iterable) else list(ignore)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"ignore must list names of columns or sheets, not {shown(ignore)}")
    return {folded(name): name for name in names}


def also_ignore(names: Sequence[str]) -> None:
    """A mapping file serves several commands, so its names need not be found in each."""
    state = _current.get()
    state.ignore |= (added := _by_key(names))
    state.found |= added.keys()


def warn(source: object, message: str) -> None:
    """Outside a reading there is nothing to keep the warning with, so it is issued at once."""
    if state := _current.get(None):
        state.notes.append(f"{source}: {message}")
    else:
        issue([f"{source}: {message}"])


def issue(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        warnings.warn(note, InputWarning, stacklevel=3)


def is_ignored(*spellings: str) -> bool:
    """Whether the user has dismissed the column or sheet that goes by any of these names."""
    state = _current.get(_Reading({}))
    matches = state.ignore.keys() & set(map(folded, spellings))
    state.found |= matches
    return bool(matches)


def dismissal(name: str) -> str:
    """The tail of an error that `ignore` would lift."""
    argument = name if name.isalnum() else f'"{" ".join(name.split())}"'
    return f"to go on without it, add --ignore {argument}"


def row_list(numbers: Sequence[int], most: int = 5) -> str:
    more = f" and {len(numbers) - most:,} more" if len(numbers) > most else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:most]))}{more}"
