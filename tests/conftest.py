from collections import Counter
from pathlib import Path

import pytest

from ssplace.cli import main

# Each case in these folders solves or simulates, so a test's further cases are slow unless it says otherwise.
SOLVING = {"improve", "models", "optimize", "parts", "propose", "rules", "simulation", "solvers", "studies"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = Counter()
    for item in items:
        seen[name := item.nodeid.partition("[")[0]] += 1
        mark = item.get_closest_marker("slow_after")
        if (mark and seen[name] > mark.args[0]) or (
            not mark and item.path.parent.name in SOLVING and seen[name] > 1
        ):
            item.add_marker("slow")


@pytest.fixture
def data():
    """Other people's data, kept beside the checkout and never in it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party data is not here")
    return folder


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder; gives the exit status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call
