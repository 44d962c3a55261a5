"""Solving again from a saved result."""

import json
from dataclasses import replace

import pytest
from generators import random_network
from scipy import stats

import ssplace
from ssplace import InputError, Limit, Result, ServiceGroup, Stage
from ssplace.optimize.propose.saved import carry_over
from ssplace.problem.building import build_problem


def busy(network):
    stages = [
        replace(s, demand_rate=200 * s.demand_rate, demand_sd=60 * s.demand_rate) if s.demand_rate else s
        for s in network.stages
    ]
    return replace(network, stages=stages)


NETWORK = busy(random_network(1, (2, 2, 3)))

SHOP = Stage("Shop", holding_cost=1, supply_time=10, service_time=10, demand_rate=100, service_level=0.95)


@pytest.fixture(scope="module")
def saved():
    return Result.from_dict(json.loads(ssplace.solve(NETWORK).to_json()))


def with_demand(factor):
    stage = NETWORK.stage("C0")
    return NETWORK.with_stage(
        "C0", demand_rate=factor * stage.demand_rate, demand_sd=factor * stage.demand_sd
    )


def cost(network, plan):
    return ssplace.simulate(network, plan, replications=30_000, seed=7).simulation.cost


@pytest.mark.slow
def test_after_a_slight_change_no_search_is_needed(saved):
    network, lines = with_demand(1.1), []
    again = ssplace.solve(network, start=saved, progress=lines.append)
    assert (again.targets_met, again.notes) == (True, [])
    assert not any("gradient" in line for line in lines)
    assert again.base_stock["C0"] > saved.base_stock["C0"]

    # Changes add up, so a plan cannot drift far without a search.
    drifted = replace(again, basis=replace(again.basis, change=0.5))
    assert "have changed by 5" in ssplace.solve(NETWORK, start=drifted, time_limit=0).notes[-2]


@pytest.mark.slow
def test_a_carried_plan_is_as_good_as_a_searched_one(saved):
    network = with_demand(1.1)
    again, anew = ssplace.solve(network, start=saved), ssplace.solve(network)
    assert cost(network, again) < 1.01 * cost(network, anew)


@pytest.mark.slow
def test_an_unchanged_network_gets_its_verdict_on_new_numbers(saved):
    again = ssplace.solve(NETWORK, start=saved)
    assert again.refinement.start.base_stock == saved.base_stock
    assert again.simulation.cost != saved.simulation.cost


@pytest.mark.slow
@pytest.mark.parametrize(
    ("network", "reason"),
    [
        (with_demand(3), "demand and times have changed by"),
        (NETWORK.with_stage("A0", holding_cost=50), "more than demand and times"),
        (NETWORK.with_stage("A0", order_quantity=50), "more than demand and times"),
        (NETWORK.with_stage("A0", max_mean_delay=9), "caps on delay"),
        (replace(NETWORK, stages=[*NETWORK.stages, SHOP]), "more than demand and times"),
        (NETWORK.with_limits(Limit("units", 1e9)), "rules, groups"),
        (replace(NETWORK, service_groups=[ServiceGroup("all", 0.9)]), "rules, groups"),
    ],
)
def test_any_other_change_gets_the_full_search_and_a_note(saved, network, reason):
    result = ssplace.solve(network, start=saved, time_limit=0)
    assert any(reason in note for note in result.notes)
    assert result.basis is None


@pytest.mark.parametrize("option", [{"refine": False}, {"calibrate": True}, {"model": "guaranteed-service"}])
def test_a_start_is_refused_where_nothing_would_use_it(saved, option):
    with pytest.raises(InputError, match="start is for the search"):
        ssplace.solve(NETWORK, start=saved, **option)


@pytest.mark.slow
def test_the_command_takes_a_result_an_edited_one_and_a_plain_plan(saved, run, tmp_path):
    ssplace.save(NETWORK, "network.json")
    ssplace.save(saved, "saved.json")
    ssplace.save(saved, "saved.csv")
    levels = saved.base_stock | {"A0": 0}
    (tmp_path / "edited.json").write_text(json.dumps(saved.to_dict() | {"base_stock": levels, "stages": {}}))
    (tmp_path / "broken.json").write_text(
        json.dumps(saved.to_dict() | {"basis": saved.to_dict()["basis"] | {"sd": {"A0": "x"}}})
    )

    def notes(name):
        return run("solve", "network.json", "--start", name, "--time-limit", 0, "--json")[2]

    assert "ran in full" not in notes("saved.json")
    assert "not the saved JSON result" in notes("saved.csv")
    assert "more than demand and times" in notes("edited.json")
    assert "the start's basis is damaged" in notes("broken.json")
    assert run("solve", "--example", "pump", "--start", "saved.json")[0] == 2


def test_a_stage_that_needed_no_stock_gets_what_it_now_needs():
    network = replace(NETWORK, stages=[*NETWORK.stages, SHOP])
    problem = build_problem(network)
    levels = problem.chain.levels(dict.fromkeys(problem.chain.names, 500) | {"Shop": 0})
    slower = build_problem(network.with_stage("Shop", supply_time=11))
    carried = slower.chain.by_name(carry_over(slower, levels, carry_over(problem, levels)).levels)
    assert carried["Shop"] == stats.poisson.ppf(0.95, 100) + 1


@pytest.mark.slow
def test_a_stage_at_its_max_stock_is_helped_from_upstream():
    network = NETWORK.with_stage("C0", max_stock=0, service_time=8)
    time = network.stage("C0").processing_time
    slower = network.with_stage("C0", processing_time={"mean": 1.05 * time.mean, "sd": time.sd})
    before = ssplace.solve(network)
    again = ssplace.solve(slower, start=before)
    assert (before.targets_met, again.targets_met) == (True, True)
    assert any("max_stock" in note and "in full" in note for note in again.notes)


def test_a_small_tree_keeps_program_p_and_its_proof():
    pump = ssplace.example("pump")
    again = ssplace.solve(pump, start=(before := ssplace.solve(pump)))
    assert (again.program.status, again.base_stock) == ("optimal", before.base_stock)


@pytest.mark.slow
def test_a_baseline_that_is_the_plan_saves_nothing():
    demand = {"demand_rate": 5000, "demand_sd": 900, "service_level": 0.95}
    network = ssplace.Network([Stage(name, holding_cost=1, supply_time=4, **demand) for name in "AB"])
    result = ssplace.solve(network)
    # Each plan's levels are read between the points of its own curves, which lie 112 units apart.
    for baseline in result.baselines.values():
        assert baseline.base_stock == pytest.approx(result.base_stock, abs=5)
        assert baseline.saving == pytest.approx(0, abs=0.002)
