"""A short text that changes whenever a compiled function would compile differently."""

from collections.abc import Callable
from hashlib import sha256
from inspect import getmodule
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

Namespace = dict[str, Any]

_LENGTH = 16


def fingerprint(function: Callable[..., Any]) -> str:
    """Covers the function's module, each module whose compiled functions that one uses, and so on.

    It also covers the modules that declare their tuples, and the numbers and arrays that they hold as
    globals, which Numba freezes into the code. An edit anywhere else compiles nothing.
    """
    namespaces = _namespaces_behind(function)
    paths = {Path(__file__).with_name(name) for name in ("jit.py", "intrinsics.py", "parts.py")}
    constants = []
    for namespace in namespaces:
        paths.add(Path(namespace["__file__"]))
        for name, value in namespace.items():
            if isinstance(value, int | float | np.number | np.ndarray):
                constants.append((name, np.asarray(value).tolist()))
            elif isinstance(value, type) and issubclass(value, tuple):
                paths.update(_source_of(value))
    # Sorted by content, so that it does not matter where the package is installed.
    sources = sorted(path.read_bytes() for path in paths)
    text = repr((numba.__version__, sources, constants))
    return sha256(text.encode()).hexdigest()[:_LENGTH]


def _namespaces_behind(function: Callable[..., Any]) -> list[Namespace]:
    """The globals of the function's module, and of all modules with compiled functions that it can reach."""
    found = [function.__globals__]
    for namespace in found:
        for value in list(namespace.values()):
            for compiled in _compiled_functions_in(value):
                other = compiled.py_func.__globals__
                if not any(other is known for known in found):
                    found.append(other)
    return found


def _compiled_functions_in(value: object) -> list[Any]:
    """A global is either such a function itself, or one of our modules, which may hold some, or neither."""
    if is_jitted(value):
        return [value]
    if isinstance(value, ModuleType) and value.__name__.startswith("ssplace."):
        return [member for member in vars(value).values() if is_jitted(member)]
    return []


def _source_of(declared: type) -> list[Path]:
    path = getattr(getmodule(declared), "__file__", None)
    if path is None:
        return []
    return [Path(path)]
