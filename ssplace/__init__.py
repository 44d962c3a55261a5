"""Safety stock placement in supply chains with random lead times.

The names in `__all__` are the public interface. Everything in the subpackages is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from ssplace.errors import InputError, InputWarning, SolverError
    from ssplace.examples import example, example_names
    from ssplace.files.networks import load, save
    from ssplace.network.model import Network
    from ssplace.network.records import Limit, Link, Stage

__all__ = [
    "InputError",
    "InputWarning",
    "Limit",
    "Link",
    "Network",
    "SolverError",
    "Stage",
    "example",
    "example_names",
    "load",
    "save",
]

# Imported on first use, so that `ssplace --help` does not wait for NumPy.
_HOMES = {
    "errors": ("InputError", "InputWarning", "SolverError"),
    "examples": ("example", "example_names"),
    "files.networks": ("load", "save"),
    "network.model": ("Network",),
    "network.records": ("Limit", "Link", "Stage"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"ssplace.{module}"), name)
    raise AttributeError(f"module 'ssplace' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
