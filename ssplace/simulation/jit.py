"""Compilation of the simulator's inner loops, which is cached on disk after the first run."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import njit

F = TypeVar("F", bound=Callable[..., Any])
Rng = np.random.Generator

# These functions allocate nothing. Without reference counting on their arrays they run several times quicker.
_INNER = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inner(function: F) -> F:
    return njit(**_INNER)(function)


def small(function: F) -> F:
    """For a function that is short, or is run often with arguments that are dear to pass."""
    return njit(forceinline=True, **_INNER)(function)


def entry(function: F) -> F:
    options = _INNER | {"nogil": True, "no_cpython_wrapper": False}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # no folder for the cache can be written
        return njit(**options)(function)


@small
def at(index: Any) -> int:
    """An index that is known not to be negative, which spares each access the check."""
    return np.uint64(index)  # type: ignore[return-value]
