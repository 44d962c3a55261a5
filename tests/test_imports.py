"""Imports point one way: up the table in docs/development.md."""

import ast
import re
import subprocess
import sys
from collections import Counter
from functools import cache
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).resolve().parents[1]
LAYOUT = (
    (ROOT / "docs" / "development.md").read_text("utf-8").partition("## Floor plan")[2].partition("\n## ")[0]
)
ORDER = re.findall(r"^\| `(\w+)(?:\.py|/)` \|", LAYOUT, re.MULTILINE)
# Loading any of these takes a tenth of a second or more.
HEAVY = {"distributed", "highspy", "jinja2", "matplotlib", "networkx", "numba", "numpy", "openpyxl", "pyomo"}
HEAVY |= {"rich", "scipy", "tomli_w"}


def sources():
    for folder, prefix in (("ssplace", ()), ("models", ("ssplace",)), ("solvers", ("ssplace",))):
        for path in (ROOT / folder).rglob("*.py"):
            parts = (*prefix, *path.relative_to(ROOT).with_suffix("").parts)
            yield ".".join(parts).removesuffix(".__init__"), ast.parse(path.read_text("utf-8"))


MODULES = dict(sources())


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def layers_used(module):
    names = imported(ast.walk(MODULES[module]))
    return {name.split(".")[1] for name in names if name.startswith("ssplace.")}


@cache
def libraries_loaded(module):
    if module not in MODULES:
        return {module.split(".")[0]}
    return set().union(*map(libraries_loaded, set(imported(MODULES[module].body))))


def test_no_folder_imports_a_later_one():
    for module in MODULES.keys() - {"ssplace", "ssplace.__main__"}:
        own = ORDER.index(module.split(".")[1])
        assert not [layer for layer in layers_used(module) if ORDER.index(layer) > own], module


def test_no_modules_import_each_other_in_a_circle():
    imports = {module: set(imported(ast.walk(tree))) & MODULES.keys() for module, tree in MODULES.items()}
    del imports["ssplace"]  # It names the public interface, and imports it only on first use.
    assert list(nx.simple_cycles(nx.DiGraph(imports))) == []


def test_a_class_name_means_one_thing():
    classes = (node for tree in MODULES.values() for node in tree.body if isinstance(node, ast.ClassDef))
    counts = Counter(node.name for node in classes)
    assert [name for name, count in counts.items() if count > 1] == []


def test_the_simulator_owes_nothing_to_the_formulas_that_it_judges():
    used = set().union(*(layers_used(name) for name in MODULES if name.startswith("ssplace.simulation")))
    assert used <= {"compiling", "errors", "network", "problem", "running", "simulation"}


def test_an_import_inside_a_function_keeps_a_heavy_library_from_loading():
    for module, tree in MODULES.items():
        functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
        for name in imported(node for function in functions for node in ast.walk(function)):
            assert libraries_loaded(name) & HEAVY, (module, name)


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import ssplace.cli", {"numpy"}),
        ("ssplace.evaluate(ssplace.example('pump'), {'Motor': 1, 'Pump': 1})", {"numba", "pyomo"}),
        ("ssplace.solve", {"pyomo", "highspy", "matplotlib", "openpyxl"}),
    ],
)
def test_a_job_loads_only_what_it_needs(code, absent):
    line = [sys.executable, "-c", f"import sys, ssplace; {code}; print(*sys.modules)"]
    assert not absent & set(subprocess.run(line, capture_output=True, text=True, check=True).stdout.split())
