"""The model as an LP or MPS file, with names that a person and every solver can read."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import WriterFactory

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike, replacing
from ssplace.models.plan import Model

# What starts a comment in each kind of file.
_COMMENT = {".lp": "\\", ".mps": "*"}
# CBC reads names of up to 100 characters, of which Pyomo takes five. A label may hold two stages' names.
_LONGEST_LABEL = 85
_LONGEST_STAGE = 30
# Readers keep a line in a buffer of fixed size.
_LONGEST_COMMENT = 240


def check_suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _COMMENT:
        raise InputError("a model file must end in .lp or .mps", str(path))
    return suffix


def write_model(model: Model, path: PathLike) -> None:
    """Comments at the top name each stage's level, so that a solution can be read off, and explain the rest.

    `model` must be a copy, as its objective may be turned around.
    """
    suffix = check_suffix(path)
    labels = _Labels(model)
    comments = _key(model, labels)
    options: dict[str, Any] = {"labeler": labels}
    if suffix == ".mps":
        # GLPK and CBC do not read a section on the sense, and minimise.
        options["skip_objective_sense"] = True
        comments = _made_a_minimum(model) + comments

    header = "".join(f"{_COMMENT[suffix]} {_one_line(comment)}\n" for comment in comments)
    with replacing(path) as scratch:
        WriterFactory(suffix.removeprefix("."))(model, str(scratch), lambda _: True, options)
        scratch.write_text(header + scratch.read_text("utf-8"), "utf-8")


def _made_a_minimum(model: Model) -> list[str]:
    """Returns what the reader of the file has to be told."""
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    if objective.is_minimizing():
        return []
    objective.expr = -objective.expr
    objective.sense = pyo.minimize
    return ["The model maximises. This file minimises the negative, so turn the sign of its optimum."]


def _key(model: Model, labels: "_Labels") -> list[str]:
    level = model.ssplace_plan.level
    lines = [f"{labels(level[name])} is the base stock of {name!r}" for name in model.stages]
    for component in model.ssplace_tables.component_objects((pyo.Var, pyo.Constraint)):
        lines.append(f"{component.local_name}: {component.doc}")
    return lines + model.ssplace_tables.legend.listing()


def _one_line(comment: str) -> str:
    """In ASCII, with any other character escaped as in Python."""
    return comment.encode("ascii", "backslashreplace").decode()[:_LONGEST_COMMENT]


class _Labels:
    """Pyomo asks this for the name of each variable and row: `pick_Depot(3)`, `agree_Shop(Depot,0)`.

    Stages such as "DC 1" and "DC-1" get different short names, which they keep throughout the file.
    """

    def __init__(self, model: Model) -> None:
        self.own_blocks = (model.ssplace_plan, model.ssplace_tables)
        self.stages = _short_names(model.stages)
        self.given: dict[int, str] = {}
        self.taken = _Unique()
        # The levels go first, so that no other name can push one aside.
        for variable in model.ssplace_plan.level.values():
            self(variable)

    def __call__(self, component: Any) -> str:
        if id(component) not in self.given:
            self.given[id(component)] = self.taken.variant_of(self._wished(component)[:_LONGEST_LABEL])
        return self.given[id(component)]

    def _wished(self, component: Any) -> str:
        parent = component.parent_component()
        index = component.index() if parent.is_indexed() else ()
        parts = [self._part(part) for part in (index if isinstance(index, tuple) else (index,))]

        if any(component.parent_block() is block for block in self.own_blocks):
            name = "_".join([parent.local_name, *parts[:1]])
            parts = parts[1:]
        elif component.ctype is pyo.Constraint:
            name = _plain(parent.name)
        elif component.ctype is pyo.Objective:
            name = "objective"
        else:
            # A reader may take a leading e or digit for a number, and a bare word for a keyword.
            name = f"m_{_plain(parent.name)}"
        return f"{name}({','.join(parts)})" if parts else name

    def _part(self, part: object) -> str:
        if isinstance(part, str) and part in self.stages:
            return self.stages[part]
        return _plain(str(part))


class _Unique:
    """Hands out each name once. Some readers ignore case."""

    def __init__(self) -> None:
        # For each name: the number of its latest variant.
        self.copies: dict[str, int] = {}

    def variant_of(self, wished: str) -> str:
        name = wished
        while name.lower() in self.copies:
            self.copies[wished.lower()] += 1
            name = f"{wished}_{self.copies[wished.lower()]}"
        self.copies[name.lower()] = 1
        return name


def _short_names(names: Iterable[str]) -> dict[str, str]:
    """A name that needs no change has the first claim to itself. One with no Latin letters gets a number."""
    wished = {name: _plain(name)[:_LONGEST_STAGE] or f"stage{place}" for place, name in enumerate(names, 1)}
    taken = _Unique()
    unchanged_first = sorted(wished, key=lambda name: wished[name] != name)
    return {name: taken.variant_of(wished[name]) for name in unchanged_first}


def _plain(text: str) -> str:
    """Letters without their accents, digits and underscores."""
    unaccented = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "_", unaccented).strip("_")
