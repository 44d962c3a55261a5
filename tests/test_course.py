"""Runs the course's notebook as Jupyter would, without Jupyter. Its cells assert what its text claims."""

import ast
import json
import re
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

NOTEBOOK = Path(__file__).resolve().parents[1] / "docs" / "course.ipynb"
CELLS = json.loads(NOTEBOOK.read_text("utf-8"))["cells"]


def sources(kind):
    return ["".join(cell["source"]) for cell in CELLS if cell["cell_type"] == kind]


def run_cell(source, names):
    """The value that Jupyter would show below the cell."""
    statements = ast.parse(source).body
    last = statements.pop() if isinstance(statements[-1], ast.Expr) else None
    exec(compile(ast.Module(statements, []), "cell", "exec"), names)
    return last and eval(compile(ast.Expression(last.value), "cell", "eval"), names)


@pytest.mark.slow
def test_every_cell_runs_and_shows_what_it_ends_with():
    matplotlib.use("agg")
    # An earlier test in this process may have left a figure open.
    pyplot.close("all")
    names = {}
    pages = []
    figures = 0
    for source in sources("code"):
        shown = run_cell(source, names)
        if hasattr(shown, "_repr_html_"):
            pages.append(shown._repr_html_())
        figures += len(pyplot.get_fignums())
        pyplot.close("all")
    assert any("<img" in page for page in pages)
    assert any("Sim. V(X)" in page for page in pages)
    assert figures == "".join(sources("code")).count("ssplace.plot_")


def test_it_is_stored_without_outputs_and_its_links_lead_somewhere():
    assert not any(cell.get("outputs") for cell in CELLS)
    targets = re.findall(r"\]\(([\w./-]+)\)", "".join(sources("markdown")))
    assert targets
    assert all((NOTEBOOK.parent / target).exists() for target in targets)
