"""The decorators that compile our inner loops. The code is cached on disk after the first run."""

import gc
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba import njit, types
from numba.core import event

from ssplace.compiling.notices import announce_compiling

F = TypeVar("F", bound=Callable[..., Any])

# Numba does not promise to keep these options. They only save time, so any that it lacks is left out.
_PRIVATE_OPTIONS = {
    # Our functions allocate nothing, and without reference counting they run several times quicker.
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
# The releases of Numba whose private classes `parts.py` is known to fit.
_OLDEST_KNOWN = (0, 61)
_NEWEST_KNOWN = (0, 68)
# Stated, since a function would otherwise take these over from its first caller.
_OPTIONS = {"error_model": "numpy", "forceinline": False, "fastmath": False}


def inner(function: F, **options: object) -> F:
    """For a function that only compiled code calls."""
    if _OLDEST_KNOWN <= numba.version_info.short <= _NEWEST_KNOWN:
        with suppress(ImportError):
            from ssplace.compiling.parts import PartCompiler

            options["pipeline_class"] = PartCompiler
    compiled = _compile(function, options)
    with suppress(AttributeError):
        _widen_integers(compiled)
    return compiled


def small(function: F) -> F:
    """For one that is short and often run, and so is copied into its callers."""
    return inner(function, forceinline=True)


def bulk(function: F) -> F:
    """For a loop of plain arithmetic, which runs quicker where a product and a sum are one instruction."""
    return inner(function, fastmath={"contract"})


def formula(function: F) -> F:
    """For a part of such a loop."""
    return inner(function, fastmath={"contract"}, forceinline=True)


def entry(function: F) -> F:
    """For a function that Python calls. It must stand below all that it uses, for the cache to see that."""
    compiled = _compile(function, {"nogil": True, "no_cpython_wrapper": False})
    is_kept = False
    # With no folder to write to, or a Numba whose private classes have changed, each run compiles anew.
    with suppress(Exception):
        from ssplace.compiling.cache import Cache

        compiled._cache = Cache(function)
        is_kept = True
    event.register("numba:compile", _Announcer(compiled, is_kept))
    return compiled


def _compile(function: Callable[..., Any], options: dict[str, object]) -> Any:
    options = _OPTIONS | _PRIVATE_OPTIONS | options
    for option in _PRIVATE_OPTIONS:
        if not _is_known(option):
            del options[option]
    return njit(**options)(function)


def _is_known(option: str) -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, option)


def _widen_integers(compiled: Any) -> None:
    """Numba would compile the function again for each literal and each width of integer that it is passed."""
    template_for = compiled.get_call_template

    def widened(kind: Any) -> Any:
        if isinstance(kind, types.Integer) and kind != types.uint64:
            return types.int64
        return types.unliteral(kind)

    compiled.get_call_template = lambda kinds, named: template_for(tuple(map(widened, kinds)), named)


class _Announcer(event.Listener):
    """Numba calls it for every function that it compiles, and not for one that it finds in the cache."""

    def __init__(self, compiled: Any, is_kept: bool) -> None:
        self._compiled = compiled
        self._is_kept = is_kept
        self._was_collecting = False

    def on_start(self, started: Any) -> None:
        if started.data.get("dispatcher") is self._compiled:
            announce_compiling(self._is_kept)
            # Compiling makes millions of objects, and looking for garbage among them would add to the wait.
            self._was_collecting = gc.isenabled()
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data.get("dispatcher") is self._compiled and self._was_collecting:
            gc.enable()
