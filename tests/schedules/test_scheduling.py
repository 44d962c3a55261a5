"""Levels by period: from the formulas, from a whole solve, and with a network's other features."""

from dataclasses import replace

import numpy as np
import pytest
from quick_levels import quick_levels
from scipy import stats
from seasons import by_week, shops, unit_by_unit

import ssplace
from ssplace.io.forecasts import outlook_of
from ssplace.problem.building import build_problem
from ssplace.simulation.forward.tuning import LAP_TUNING

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

PEAK = np.array([1, 1, 1, 1, 1, 5, 5, 1, 1, 1])
SEASON = by_week({"S0": PEAK, "S1": PEAK})


def quick(network, forecast):
    problem = build_problem(replace(network, forecast=forecast))
    return problem.chain.by_name(quick_levels(problem, outlook_of(problem.chain)).T)


def lone(**keys):
    stage = {"holding_cost": 1, "demand_rate": 3, "service_level": 0.95, "supply_time": 10} | keys
    return ssplace.Network([ssplace.Stage("A", **stage)], time_unit="day")


def test_a_lone_stage_looks_ahead_by_its_lead_time():
    levels = quick(lone(supply_time=14), by_week({"A": [1, 1, 1, 1, 6, 6, 6, 6, 0, 0]}))["A"]
    low, high = stats.poisson.ppf(0.95, [14, 84]) + 1
    assert levels[:2] == [low, low]
    assert low < levels[2] < levels[3] < levels[4] == levels[5] == high
    assert levels[6:] == [0, 0, 0, 0]


@pytest.mark.parametrize(
    "keys",
    [
        {"demand_sd": 4},
        {"demand_sd": 1},
        {"order_quantity": 40},
        {"review_period": 7, "service_time": 2},
        {"supply_time": {"mean": 10, "sd": 4}},
        {"forecast_cv": 0.3},
    ],
    ids=str,
)
def test_under_a_flat_forecast_a_lone_stage_gets_the_steady_level(keys):
    network = lone(**keys)
    (level,) = set(quick(network, by_week({"A": [3, 3]}))["A"])
    below, at = (
        ssplace.evaluate(network, {"A": int(own)}).estimate.fill_rate["A"] for own in (level - 1, level)
    )
    assert below < 0.953
    assert at > 0.947


def test_stock_moves_down_the_network_ahead_of_a_peak():
    levels = quick(shops(), SEASON)
    rise = {name: np.argmax(np.array(own) > 1.5 * own[0]) for name, own in levels.items()}
    assert rise["W"] < rise["S0"] == 4
    assert max(levels["W"][-1], levels["S0"][-1]) < 20


@pytest.mark.slow
def test_a_plain_simulation_confirms_every_four_weeks():
    today = {"W": 25, "S0": 10, "S1": 10}
    result = ssplace.solve(shops(), forecast=SEASON, plan=today)
    assert result.targets_met
    held = unit_by_unit(PEAK, {name: [level] * len(PEAK) for name, level in today.items()}, runs=300)
    assert result.baselines["current"].overall_fill_rate == pytest.approx(
        np.average(held, weights=PEAK), abs=0.03
    )
    assert result.base_stock == {name: levels[0] for name, levels in result.schedule.base_stock.items()}
    served = unit_by_unit(PEAK, result.schedule.base_stock, runs=1500) * PEAK
    in_four_weeks = np.convolve(served, np.ones(4), "valid") / np.convolve(PEAK, np.ones(4), "valid")
    assert 0.89 < in_four_weeks.min() < 0.93


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "seed"), [("assembly", 1), ("general", 2)])
def test_random_networks_meet_their_targets_on_other_random_numbers(shape, seed):
    network = replace(ssplace.random_network(5, shape=shape, seed=seed), time_unit="day")
    selling = [stage for stage in network.stages if stage.demand_rate]
    seasons = {stage.name: stage.demand_rate * np.roll([1, 3, 0.5], k) for k, stage in enumerate(selling)}
    result = ssplace.solve(network, forecast=by_week(seasons, days=28))
    assert result.targets_met
    again = ssplace.simulate(network, result, replications=1500).schedule
    for stage in selling:
        assert again.lowest_fill_rate[stage.name] > stage.service_level - 0.015


@pytest.mark.slow
def test_a_limit_holds_in_every_period():
    free = ssplace.solve(shops(), forecast=SEASON)
    most = max(np.sum(list(free.schedule.base_stock.values()), axis=0))
    for share in (0.98, 0.8):
        result = ssplace.solve(shops(), forecast=SEASON, max_units=int(share * most))
        units = np.sum(list(result.schedule.base_stock.values()), axis=0)
        assert result.limits[0].used == units.max() <= int(share * most)
    assert not result.targets_met
    assert [conflict.name for conflict in result.conflicts] == ["max_units"]


@pytest.mark.slow
def test_a_forecast_too_large_to_replay_claims_no_service(monkeypatch, tmp_path):
    monkeypatch.setitem(vars(LAP_TUNING), "most_events", 1000)
    result = ssplace.solve(shops(), forecast=SEASON, plan={"W": 25, "S0": 10, "S1": 10})
    assert (result.targets_met, result.simulation, result.schedule.fill_rate) == (None, None, {})
    assert (result.stages["S0"].fill_rate, result.stages["S0"].off_the_shelf) == (None, None)
    assert "NOT verified" in str(result)
    assert "Today's plan is not shown" in str(result)
    for name in ("plan.json", "plan.xlsx"):
        ssplace.save(result, tmp_path / name)
        assert ssplace.load_plan(tmp_path / name) == result.base_stock
    with pytest.raises(ssplace.InputError, match="too many to repeat"):
        ssplace.simulate(shops(), result)


@pytest.mark.slow
def test_bounds_groups_and_chosen_lots_work_together():
    network = shops(max_stock=24).with_stage("W", order_cost=20)
    network = replace(network, cost_period="day", service_groups=[ssplace.ServiceGroup("both", 0.93)])
    result = ssplace.solve(network, forecast=SEASON)
    assert (result.targets_met, result.simulation.groups_verdict) == (True, {"both": "met"})
    assert max(result.schedule.base_stock["S0"]) <= 24
    assert result.stages["W"].order_quantity > 1
    assert ssplace.simulate(network, result, replications=50).stages["W"].order_quantity > 1


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"model": "guaranteed-service"}, "model"),
        ({"maximize_service": True, "budget": 500}, "maximize_service"),
        ({"customize": print}, "customize"),
        ({"start": {"W": 1, "S0": 1, "S1": 1}}, "start"),
        ({"plan": {"W": 1, "S0": 1, "S1": 1}, "keep_within": 0.1}, "keep_within"),
        ({"set": ["W:max_mean_delay=2"]}, "max_mean_delay of 'W'"),
        ({"set": ["W:max_delay_variance=2"]}, "max_delay_variance of 'W'"),
    ],
)
def test_what_cannot_work_with_a_schedule_is_refused_by_name(options, named):
    with pytest.raises(ssplace.InputError, match=f"{named}: does not work with a forecast"):
        ssplace.solve(shops(), forecast=SEASON, **options)


@pytest.mark.parametrize("job", ["compare", "frontier", "build_tables", "build_model", "evaluate"])
def test_jobs_for_steady_demand_refuse_a_forecast(job):
    plan = [{"W": 1, "S0": 1, "S1": 1}] if job == "evaluate" else []
    with pytest.raises(ssplace.InputError, match="forecast: only solve, simulate and batch"):
        getattr(ssplace, job)(replace(shops(), forecast=SEASON), *plan)
