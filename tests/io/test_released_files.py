"""The files that each release saved open whole. tests/record_release.py writes them."""

import json
from pathlib import Path

import pytest

import ssplace

HERE = Path(__file__).parent
RELEASES = [HERE / "format_1", *sorted(HERE.glob("release_*"))]
# By the start of a file's name.
KINDS = {
    "result": ssplace.Result,
    "kept": ssplace.Result,
    "replay": ssplace.Result,
    "comparison": ssplace.Comparison,
    "models": ssplace.ModelComparison,
    "frontier": ssplace.Frontier,
}


def released(*patterns):
    paths = [path for folder in RELEASES for pattern in patterns for path in sorted(folder.glob(pattern))]
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}/{path.name}")


def saved(path):
    """The same thing as the release wrote it in JSON."""
    return json.loads(path.with_suffix(".json").read_bytes())


def holds(now, then):
    """Later releases add fields."""
    if isinstance(then, dict):
        return all(holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@released("network*")
def test_a_network_opens_whole(path):
    assert ssplace.load(path).to_dict() == saved(path)


@released(*(f"{start}*.json" for start in KINDS))
def test_a_result_opens_whole(path):
    kind = KINDS[path.stem.partition("_")[0]]
    document = kind.from_dict(saved(path))
    assert holds(document.to_dict(), saved(path))
    assert str(document)


@released("result*", "min_max*")
@pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
def test_a_plan_opens_with_its_levels_lots_and_periods(path):
    stem = path.stem.replace("min_max", "result")
    then = saved(path.with_stem(stem))
    network = ssplace.load(path.with_name(stem.replace("result", "network") + ".json"))
    if path.parent.name == "format_1":
        # That release's result is not for its saved network.
        network = ssplace.example("pump")
    now = ssplace.simulate(network, ssplace.load_plan(path), replications=10).to_dict()
    assert now["base_stock"] == then["base_stock"]
    for name, stage in then["stages"].items():
        assert now["stages"][name]["order_quantity"] == stage.get("order_quantity", 1)
    if then.get("schedule"):
        assert holds(now["schedule"], {key: then["schedule"][key] for key in ("dates", "base_stock")})


def test_a_result_saved_by_0_3_starts_a_solve():
    folder = HERE / "release_0_3"
    result = ssplace.Result.from_dict(saved(folder / "result.json"))
    again = ssplace.solve(ssplace.load(folder / "network.toml"), start=result)
    assert again.targets_met
    assert again.base_stock["Motor"] == result.base_stock["Motor"]
