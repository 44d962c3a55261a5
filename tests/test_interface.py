"""A program written against a release keeps working."""

import inspect
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from pathlib import Path

import interface
import pytest
from helpers import line

import ssplace
from ssplace.problem.options import Options

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_released_names_and_arguments_stay(release):
    now = interface.python()
    for name, then in json.loads(release.read_text())["python"].items():
        positional = [parameter for parameter in then if parameter[0] != "*"]
        # An argument that was required may have gained a default.
        kept = [each.partition("=")[0] if each.partition("=")[0] in then else each for each in now[name]]
        assert kept[: len(positional)] == positional
        assert set(then) <= set(kept)
        assert all("=" in parameter for parameter in set(kept) - set(then))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_released_commands_and_flags_stay(release):
    now = interface.flags()
    for command, then in json.loads(release.read_text())["flags"].items():
        assert set(then) <= set(now[command])


def test_every_option_is_explained_and_taken_by_solve():
    for name in (field.name for field in fields(Options)):
        assert f"{name}: " in ssplace.solve.__doc__
        assert name in inspect.signature(ssplace.solve).parameters


def test_an_option_that_makes_no_sense_for_a_job_is_refused():
    with pytest.raises(TypeError, match=r"compare\(\) got an unexpected keyword argument 'method'"):
        ssplace.compare(line(), method="dp")


@pytest.mark.slow
def test_the_jobs_that_share_an_option_agree_on_it(tmp_path):
    network, best = line(), {"budget": 62, "maximize_service": True}
    plan = ssplace.solve(network, **best).base_stock
    assert ssplace.compare(network, **best).mip.base_stock == plan
    with ThreadPoolExecutor(1) as executor:
        (row,) = ssplace.batch({"a": network}, tmp_path, executor=executor, **best)
    assert row["units"] == sum(plan.values())
    calibrated = ssplace.solve(network, calibrate=True).base_stock
    assert ssplace.frontier(network, values=[0.9], calibrate=True).points[0].base_stock == calibrated
    assert ssplace.compare(network, calibrate=True).dp.base_stock == calibrated
