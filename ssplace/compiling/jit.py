"""Compilation of inner loops, which is cached on disk after the first run."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

from ssplace.compiling.cache import Cache

F = TypeVar("F", bound=Callable[..., Any])
Rng = np.random.Generator

# These functions allocate nothing. Without reference counting on their arrays they run several times quicker.
_INNER = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# The globals of each module that has compiled functions, where the cache finds their constants.
_namespaces: dict[str, dict[str, Any]] = {}


def inner(function: F, **options: object) -> F:
    _namespaces[function.__module__] = function.__globals__
    return njit(**_INNER | options)(function)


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
    """For a function that Python calls. Its module's constants must stand above it, for the cache to see."""
    compiled: Any = inner(function, nogil=True, no_cpython_wrapper=False)
    package = function.__module__.rpartition(".")[0]
    with suppress(RuntimeError, OSError):  # no folder for the cache can be written
        compiled._cache = Cache(
            function, [_namespaces[name] for name in sorted(_namespaces) if name.startswith(package)]
        )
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
