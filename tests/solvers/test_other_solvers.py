"""A solver that is not ours may print, raise errors of its own, and want its model handed over first."""

import json
import os

import pyomo.environ as pyo
import pytest

from ssplace.cli import main


class LicenceError(Exception):
    pass


class Noisy:
    fails = False

    def __init__(self, **_):
        self.model = None

    def available(self, **_):
        os.write(1, b"Restricted licence\n")
        return True

    def set_instance(self, model):
        self.model = model

    def solve(self, model, **settings):
        os.write(1, b"Set parameter\n")
        if self.fails:
            raise LicenceError("Model too large\nfor this licence")
        return pyo.SolverFactory("highs").solve(self.model, **settings)


@pytest.fixture
def solve(capfd):
    pyo.SolverFactory.register("noisy_persistent")(Noisy)
    line = ["solve", "--example", "pump", "--solver", "noisy_persistent", "--no-refine", "--json", "-q"]
    yield lambda: (main(line), *capfd.readouterr())
    pyo.SolverFactory.unregister("noisy_persistent")


def test_only_json_reaches_standard_output(solve):
    status, out, _ = solve()
    assert (status, json.loads(out)["program"]["status"]) == (0, "optimal")


def test_its_error_is_an_ordinary_one(solve, monkeypatch):
    monkeypatch.setattr(Noisy, "fails", True)
    status, out, error = solve()
    assert (status, out) == (4, "")
    assert "failed: Model too large for this licence" in error
