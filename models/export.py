"""The model as an LP or MPS file."""

import json
import re
import unicodedata
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import WriterFactory

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike, replacing
from ssplace.models.plan import Model

_COMMENT = {".lp": "\\", ".mps": "*"}


class _Labels:
    """Readable labels that every reader accepts, and that stay apart for "DC 1" and "DC-1"."""

    def __init__(self) -> None:
        self.given: dict[int, str] = {}
        self.taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        if id(component) not in self.given:
            plain = unicodedata.normalize("NFKD", component.name).encode("ascii", "ignore").decode()
            stem = re.sub(r"^ssplace_\w+\.|[^A-Za-z0-9]+", "_", plain).strip("_")[:80]
            # An LP reader may take a leading e or digit for a number, and a bare word for a keyword.
            label = stem = stem if re.match(r"(table|level)_", stem) else f"m_{stem}"
            copy = 1
            while label.lower() in self.taken:
                copy += 1
                label = f"{stem}_{copy}"
            self.taken.add(label.lower())
            self.given[id(component)] = label
        return self.given[id(component)]


def check_suffix(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in _COMMENT:
        raise InputError("a model file must end in .lp or .mps", str(path))
    return suffix


def write_model(model: Model, path: PathLike) -> None:
    """With a comment that names each stage's level, so that a solution can be read off."""
    suffix = check_suffix(path)
    level = model.ssplace_plan.level
    labels = _Labels()
    key = [f"{labels(level[name])} is the base stock of {json.dumps(name[:120])}" for name in model.stages]
    options: dict[str, Any] = {"labeler": labels}
    if suffix == ".mps":
        # GLPK and CBC do not read this section, and minimising is the default.
        options["skip_objective_sense"] = next(
            model.component_data_objects(pyo.Objective, True)
        ).is_minimizing()
    with replacing(path) as scratch:
        WriterFactory(suffix[1:])(model, str(scratch), lambda _: True, options)
        header = "".join(f"{_COMMENT[suffix]} {line}\n" for line in key)
        scratch.write_text(header + scratch.read_text("utf-8"), "utf-8")
