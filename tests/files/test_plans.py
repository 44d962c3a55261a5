import json
from pathlib import Path

import openpyxl
import pytest
from helpers import line

import ssplace
from ssplace import InputError, Link, Network, Stage

RELEASED = Path(__file__).parent / "format_1"


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
def test_any_saved_result_or_plan_is_a_plan_file(suffix, tmp_path):
    stages = [
        Stage("=1+1", holding_cost=1, supply_time=2),
        Stage("00123", holding_cost=2, demand_rate=1, service_level=0.9),
    ]
    result = ssplace.solve(Network(stages, [Link("=1+1", "00123")]))
    for subject in (result, result.base_stock):
        ssplace.save(subject, tmp_path / f"p{suffix}")
        assert ssplace.load_plan(tmp_path / f"p{suffix}") == result.base_stock


def test_a_plan_edited_in_a_workbook_can_be_simulated(tmp_path):
    ssplace.save(ssplace.solve(line()), path := tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(path)
    book["plan"]["B3"] = 30
    book.save(path)
    assert ssplace.simulate(line(), ssplace.load_plan(path)).simulation.fill_rate == {"B": 1}


def test_faults_in_a_plan_are_listed(tmp_path):
    (tmp_path / "p.csv").write_text("Stage;Base stock\nA;1,5\nB;\nC;2\nC;3\n")
    with pytest.raises(
        InputError, match=r"(?s)row 3, column base_stock: is missing.*row 2.*whole.*row 5.*second level"
    ):
        ssplace.load_plan(tmp_path / "p.csv")
    with pytest.raises(
        InputError, match=r"(?s)'a': unknown stage; did you mean 'A'.*negative.*no level for 'A'"
    ):
        ssplace.evaluate(line(), {"a": 1, "B": -1})


@pytest.mark.parametrize("name", ["network.toml", "network.json", "network.xlsx", "network"])
def test_networks_saved_in_format_1_open_whole(name):
    assert ssplace.load(RELEASED / name).to_dict() == json.loads((RELEASED / "network.json").read_bytes())


@pytest.mark.parametrize(
    ("name", "kind"),
    [("result", ssplace.Result), ("comparison", ssplace.Comparison), ("frontier", ssplace.Frontier)],
)
def test_results_saved_in_format_1_open_whole(name, kind):
    saved = json.loads((RELEASED / f"{name}.json").read_bytes())
    assert kind.from_dict(saved).to_dict() == saved


@pytest.mark.parametrize("name", ["result.json", "result.csv", "result.xlsx"])
def test_plans_saved_in_format_1_open_whole(name):
    assert ssplace.load_plan(RELEASED / name) == {"Motor": 19, "Pump": 18}
