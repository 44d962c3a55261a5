"""Bundled networks."""

import tomllib
from collections.abc import Callable
from functools import partial
from importlib.resources import files

from ssplace.errors import InputError, suggestion
from ssplace.examples import graves_willems, paper
from ssplace.network.model import Network

_ERLANG_SHAPES = (2, 4, 9, 16, 64)

DESCRIPTIONS = {
    "bulldozer": "The paper's Example 2, an assembly tree; times are Erlang of shape 9",
    **{f"bulldozer-{n}": f"The bulldozer with Erlang times of shape {n}" for n in _ERLANG_SHAPES},
    "bulldozer-constant": "The bulldozer with constant times",
    "five-stage": "The paper's Example 1, as in the second row of Table 1",
    "pump": "A motor and a pump, with a limit on investment",
    "serial": "Four stages in series with a backorder cost (Shang and Song 2003)",
    "distribution": "A depot, a hub and three sites",
    "mixed": "An assembly whose motor is also sold as a spare, and two shops",
    "shared-parts": "Not a tree: two products share parts; quantities and lumpy demand",
    "camera": "A digital camera, for the guaranteed-service model (Graves and Willems 2000)",
    "bulldozer-guaranteed": "The bulldozer as Graves and Willems (2003) have it",
    "battery": "Batteries in three packs and three regions (Graves and Willems 2003)",
}

# The other examples are TOML files in this folder.
_BUILDERS: dict[str, Callable[[], Network]] = {
    "bulldozer": partial(paper.bulldozer, 9),
    **{f"bulldozer-{n}": partial(paper.bulldozer, n) for n in _ERLANG_SHAPES},
    "bulldozer-constant": partial(paper.bulldozer, None),
    "five-stage": paper.five_stage,
    "camera": graves_willems.camera,
    "bulldozer-guaranteed": graves_willems.bulldozer,
    "battery": graves_willems.battery,
}


def example_names() -> list[str]:
    """The names that `example` accepts."""
    return list(DESCRIPTIONS)


def example(name: str) -> Network:
    """A bundled network, such as "bulldozer". `example_names` lists them all."""
    if name not in DESCRIPTIONS:
        hint = suggestion(name, DESCRIPTIONS) or f"; the examples are {', '.join(DESCRIPTIONS)}"
        raise InputError(f"unknown example {name!r}{hint}")
    if name in _BUILDERS:
        return _BUILDERS[name]()
    text = (files(__name__) / f"{name}.toml").read_text("utf-8")
    return Network.from_dict(tomllib.loads(text))
