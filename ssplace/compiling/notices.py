"""Telling the user that a pause is a compilation. This module does not import Numba, which takes a while."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Those that have not been told yet.
_listeners: list[Callable[[str], None]] = []


@contextmanager
def told_of_compiling(listener: Callable[[str], None]) -> Iterator[None]:
    """Within the block, the listener gets a line the first time that code is not found in the cache."""
    _listeners.append(listener)
    try:
        yield
    finally:
        if listener in _listeners:
            _listeners.remove(listener)


def announce_compiling(is_kept: bool) -> None:
    if is_kept:
        line = "Compiling for this machine, which takes up to a minute; later runs of this kind skip it"
    else:
        line = "Compiling for this machine, which takes up to a minute in each run, as no cache can be kept"
    while _listeners:
        _listeners.pop()(line)
