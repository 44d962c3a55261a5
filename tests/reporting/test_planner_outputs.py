"""What a planner enters and sees."""

import csv
import json
import re

import pytest
from helpers import line, one_stage
from scipy import stats

import ssplace
from ssplace import Link, Network, Stage

LOTS = one_stage(demand_rate=3.75, supply_time=2, order_quantity=5, review_period=0.5, service_time=0.25)


@pytest.mark.parametrize("job", [ssplace.simulate, ssplace.evaluate])
def test_a_stages_figures_follow_their_definitions(job):
    stage = job(LOTS, {"reorder_point": {"A": 9}}).stages["A"]
    assert (stage.base_stock, stage.reorder_point, stage.order_quantity, stage.demand_rate) == (
        14,
        9,
        5,
        3.75,
    )
    assert [stage.lead_time, stage.on_order] == pytest.approx([2, 7.5])
    assert stage.safety_stock == pytest.approx(9 + 1 - 3.75 * 2.5)
    assert stage.cover == pytest.approx(stage.on_hand / 3.75)
    # The position is uniform over a lot, and demand runs for the lead time and part of a review.
    waits = [(i + 0.5) / 100 for i in range(50)]
    shelf = (
        sum(stats.poisson.cdf(level - 1, 3.75 * (2 + wait)) for level in range(10, 15) for wait in waits)
        / 250
    )
    assert stage.off_the_shelf == pytest.approx(shelf, abs=0.01)
    assert stage.fill_rate > shelf + 0.03


def test_a_lead_time_holds_the_suppliers_delay():
    network, plan = line(transit_time=0.5), {"A": 3, "B": 5}
    owed = sum((n - 3) * stats.poisson.pmf(n, 4) for n in range(3, 60))
    for result in (ssplace.simulate(network, plan), ssplace.evaluate(network, plan, method="exact")):
        assert result.stages["B"].lead_time == pytest.approx(1.5 + owed, rel=0.01)


def test_waiting_parts_are_shown_apart_from_stock():
    parts = [Stage("Quick", holding_cost=2, supply_time=1), Stage("Slow", holding_cost=3, supply_time=4)]
    kit = Stage("Kit", holding_cost=7, demand_rate=2, service_level=0.9)
    network = Network(
        [*parts, kit], [Link(p.name, "Kit") for p in parts], time_unit="week", cost_period="year"
    )
    result = ssplace.simulate(network, {"Quick": 0, "Slow": 0, "Kit": 13})
    assert result.stages["Kit"].waiting_cost == pytest.approx(2 * 2 * 3, rel=0.01)
    text = str(result)
    assert re.search(
        r"Reorder point +Lot +Safety stock +On hand +Cover \(week\) +Lead time \(week\) +Demand per week",
        text,
    )
    assert re.search(r"per year\nOf that +1[12]\.\d\d for parts that wait", text)
    assert re.search(r"On hand +5\.\d\d units", text)


def test_a_saved_table_keeps_its_old_columns_first_and_is_a_plan(tmp_path):
    ssplace.save(result := ssplace.solve(LOTS), path := tmp_path / "plan.csv")
    (row,) = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    assert list(row)[:4] == ["stage", "base_stock", "on_hand", "backorders"]
    assert int(row["reorder_point"]) == result.base_stock["A"] - 5
    assert ssplace.evaluate(LOTS, ssplace.load_plan(path)).base_stock == result.base_stock
    ssplace.save({"reorder_point": {"A": -2}}, path)
    assert ssplace.evaluate(LOTS, ssplace.load_plan(path)).base_stock == {"A": 3}


def test_todays_plan_stands_beside_the_new_one(run, tmp_path):
    (tmp_path / "today.csv").write_text("Item,Reorder point\nmotor,59\nPump,5\n")
    command = "solve", "--example", "pump", "--plan", "today.csv"
    result = json.loads(run(*command, "--json")[1])
    today, exact = (
        result["baselines"]["current"],
        ssplace.evaluate(ssplace.example("pump"), {"Motor": 60, "Pump": 6}, method="exact"),
    )
    assert today["base_stock"] == exact.base_stock
    assert [today["cost"], today["overall_fill_rate"]] == pytest.approx(
        [exact.estimate.cost, exact.estimate.fill_rate["Pump"]], rel=0.02
    )
    assert today["saving"] == pytest.approx(1 - result["simulation"]["cost"] / today["cost"], abs=1e-3)
    assert any("differ in case" in warning for warning in result["warnings"])
    assert re.search(
        r"changes that matter most.*Motor +59 +18 +-.*Pump +5 +17 +\+",
        run(*command, "--details")[1],
        re.DOTALL,
    )
    status, out, _ = run(*command, "--max-units", 5)
    assert (status, "Today's plan" in out) == (3, True)
