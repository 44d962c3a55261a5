"""Compilation of inner loops, which is cached on disk after the first run."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])
Rng = np.random.Generator

# Numba does not promise to keep these options. They only save time, so any that it lacks is left out.
_PRIVATE_OPTIONS = {
    # Our functions allocate nothing, and without reference counting they run several times quicker.
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def _is_known(option: str) -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, option)


def inner(function: F, **options: object) -> F:
    """For a function that only compiled code calls."""
    options = {"error_model": "numpy"} | _PRIVATE_OPTIONS | options
    for option in _PRIVATE_OPTIONS:
        if not _is_known(option):
            del options[option]
    return njit(**options)(function)


def small(function: F) -> F:
    """For a function that is short, or is run often with arguments that are dear to pass."""
    return inner(function, forceinline=True)


def bulk(function: F) -> F:
    """For a loop of plain arithmetic, which runs quicker where a product and a sum are one instruction."""
    return inner(function, fastmath={"contract"})


def formula(function: F) -> F:
    """For a part of such a loop."""
    return inner(function, fastmath={"contract"}, forceinline=True)


def entry(function: F) -> F:
    """For a function that Python calls. It must stand below all that it uses, for the cache to see that."""
    compiled: Any = inner(function, nogil=True, no_cpython_wrapper=False)
    # With no folder to write to, or a Numba whose private classes have changed, each run compiles anew.
    with suppress(Exception):
        from ssplace.compiling.cache import Cache

        compiled._cache = Cache(function)
    return compiled


@small
def at(index: Any) -> int:
    """An index that is known not to be negative, which spares each access the check."""
    return np.uint64(index)  # type: ignore[return-value]


@intrinsic
def _widen(typing_context: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # llvmlite's own `add` knows no attribute that has a value.
        with suppress(TypeError):
            set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), lower


# Called in a function, it lets its loops use the widest vectors. On Intel's, LLVM would take half the width.
widest_vectors: Callable[[], None] = _widen
