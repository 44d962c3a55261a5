"""What a result must say of its input and of its verdict."""

import json

import openpyxl
import pytest
from helpers import line, one_stage
from scipy import stats

import ssplace
from ssplace import InputWarning, Network, Stage

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")


def test_warnings_stay_with_every_answer(run, tmp_path):
    (tmp_path / "stages.csv").write_text("SKU,Unit cost,Lead time,demand_rate,Fill rate\nBolt,4,3,2,0.9\n")
    common = "stages.csv", "--holding-rate", 25
    out = run("solve", *common, "--json", "-o", "plan.xlsx", "--report", "plan.html")[1]
    warnings = json.loads(out)["warnings"]
    assert any("2,500%" in warning for warning in warnings)
    assert any("Lead time" in warning for warning in warnings)
    assert [row[0].value for row in openpyxl.load_workbook("plan.xlsx")["warnings"]][1:] == warnings
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert page.index("2,500%") < page.index("Simulated cost")
    for command in (
        ("evaluate", "--plan", "plan.xlsx"),
        ("simulate", "--plan", "plan.xlsx"),
        ("frontier", "--points", 1),
    ):
        assert json.loads(run(*command, *common, "--json")[1])["warnings"] == warnings
    assert json.loads(run("compare", *common, "--json")[1])["mip"]["warnings"] == warnings
    assert json.loads(run("solve", *common, "--json", "--max-stock", "Bolt=1")[1])["warnings"] == warnings


def test_stock_that_costs_nothing_is_a_warning():
    with pytest.warns(InputWarning, match="costs nothing"):
        result = ssplace.solve(one_stage(holding_cost=0, backorder_cost=3, supply_time=2))
    assert "Warning: stock costs nothing" in str(result)


@pytest.mark.slow
def test_a_column_that_would_change_the_plan_is_an_error_until_it_is_dismissed(run, tmp_path):
    (folder := tmp_path / "net").mkdir()
    (folder / "parts.csv").write_text(
        "name,holding_cost,supply_time,demand_rate,service_level,Capacity\nA,1,3,2,0.9,5\n"
    )
    status, _, error = run("solve", "net")
    assert (status, "--ignore" in error) == (2, True)
    assert run("solve", "net", "--ignore", "Capacity")[0] == 0
    assert "1 of 1" in run("batch", "net", "--ignore", "Capacity", "--workers", 1)[1]
    assert "would be overwritten" in run("solve", "net", "--ignore", "Capacity", "-o", "net/parts.csv")[2]


def test_a_rate_below_its_target_says_why_it_counts_as_met():
    network = one_stage(supply_time=4, service_level=stats.poisson.cdf(6, 4) + 0.0008)
    result = ssplace.simulate(network, {"A": 7}, replications=4_000_000)
    assert result.simulation.fill_rate["A"] < network.stages[0].service_level
    assert result.simulation.verdict_reason == {"A": "within the tolerance of 0.2 points"}
    assert "met, on simulation, some within the tolerance" in str(result)
    assert "within the tolerance" not in str(ssplace.simulate(network, {"A": 8}))


def test_a_high_target_keeps_its_digits():
    result = ssplace.evaluate(one_stage(supply_time=4, service_level=0.99999), {"A": 17})
    assert "99.9990%" in str(result)


def test_a_huge_cost_that_no_plan_changes_does_not_blur_the_rest():
    fixed = Stage(
        "Vault", holding_cost=1e12, min_stock=4, max_stock=4, demand_rate=1, service_level=0.5, supply_time=1
    )
    network = line(first={"processing_time": {"mean": 6, "sd": 3}})
    both = Network([*network.stages, fixed], network.links, holding_rate=0.25)
    assert ssplace.solve(both).base_stock == ssplace.solve(network).base_stock | {"Vault": 4}


def test_the_max_stock_that_is_offered_is_the_least_that_works():
    time = {"values": [1, 40], "probabilities": [0.96, 0.04]}
    needed = next(
        s
        for s in range(99)
        if 0.96 * stats.poisson.cdf(s - 1, 1) + 0.04 * stats.poisson.cdf(s - 1, 40) >= 0.99
    )
    result = ssplace.solve(one_stage(supply_time=time, service_level=0.99, max_stock=20))
    assert [conflict.smallest_simulated for conflict in result.conflicts] == [needed]


def test_no_value_is_offered_that_no_solve_has_tried():
    network = one_stage(supply_time=4)
    (tried,) = ssplace.solve(network, max_units=2).conflicts
    assert ssplace.solve(network, max_units=tried.smallest_simulated).targets_met
    (untried,) = ssplace.compare(network, max_units=2).mip.conflicts
    assert (untried.smallest, untried.smallest_simulated) == (tried.smallest, None)


def test_export_says_which_flags_it_has_no_use_for(run):
    assert "--seed has no effect" in run("export", "--example", "pump", "m.lp", "--seed", 3)[2]
