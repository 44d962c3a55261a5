"""One reading of a file: what it has to say to the user, and what the user has told it to ignore."""

import codecs
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from ssplace.errors import Caveat, CaveatKind, InputError, InputWarning, arranged
from ssplace.network.numbers import folded, shown


@dataclass
class _Reading:
    # The names to ignore by their folded spelling, and those of them that were found.
    ignore: dict[str, str] = field(default_factory=dict)
    found: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    # Of text files that are not Unicode.
    encoding: str | None = None


_current: ContextVar[_Reading] = ContextVar("reading")


@contextmanager
def reading(source: object, ignore: Sequence[str] = ()) -> Iterator[list[str]]:
    """Gives the list in which `warn` collects the warnings of everything that is read inside."""
    state = _Reading(_by_key(ignore))
    with _using(state):
        yield state.notes
        for key, name in state.ignore.items():
            if key not in state.found:
                warn(source, f"has no column or sheet {name!r} to ignore")


@contextmanager
def muted() -> Iterator[list[str]]:
    """Drops the warnings of what is read inside. Gives their list, for a caller that may yet `keep` them."""
    state = replace(_current.get(_Reading()), notes=[])
    with _using(state):
        yield state.notes


@contextmanager
def _using(state: _Reading) -> Iterator[None]:
    token = _current.set(state)
    try:
        yield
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
    added = _by_key(names)
    state.ignore |= added
    state.found |= added.keys()


def is_ignored(*spellings: str) -> bool:
    """Whether the user has dismissed the column or sheet that goes by any of these names."""
    state = _current.get(_Reading())
    matches = state.ignore.keys() & set(map(folded, spellings))
    state.found |= matches
    return bool(matches)


def use_encoding(name: str) -> None:
    """Names the encoding of the files in this reading that are not Unicode, unless one is named already."""
    try:
        "".encode(codecs.lookup(name).name)  # some codecs are not for text
    except (LookupError, TypeError, ValueError):
        raise ValueError(f"{shown(name)} is not known; use one such as cp1251, shift_jis or gbk") from None
    state = _current.get()
    state.encoding = state.encoding or name


def named_encoding() -> str | None:
    return _current.get(_Reading()).encoding


def warn(source: object, message: str, kind: CaveatKind = CaveatKind.ASSUMPTION) -> None:
    """Warns of something in the file, sheet or option `source`."""
    keep(Caveat(message, kind, str(source)))


def keep(caveat: str) -> None:
    """Outside a reading there is nothing to keep the warning with, so it is issued at once."""
    if state := _current.get(None):
        state.notes.append(caveat)
    else:
        issue([caveat])


def issue(notes: Iterable[str]) -> None:
    """Issues the warnings as Python's, those that may change the answer first."""
    for note in arranged(notes):
        warnings.warn(note, InputWarning, stacklevel=3)


def dismissal(name: str) -> str:
    """The tail of an error that `ignore` would lift."""
    argument = name if name.isalnum() else f'"{" ".join(name.split())}"'
    return f"to go on without it, add --ignore {argument}"


def row_list(numbers: Sequence[int], most: int = 5) -> str:
    """Row numbers for a message, cut short where there are many."""
    noun = "rows" if len(numbers) > 1 else "row"
    more = f" and {len(numbers) - most:,} more" if len(numbers) > most else ""
    return f"{noun} {', '.join(map(str, numbers[:most]))}{more}"
