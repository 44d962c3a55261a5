"""Runs through a forecast, against closed forms, the look-back simulator and a plain simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from seasons import by_week, plan_of, shops, unit_by_unit

import ssplace
from ssplace.simulation.forward.cumulative import Cumulative
from ssplace.simulation.forward.drawing import DemandDrawer
from ssplace.simulation.forward.spans import LapSums, spans_of
from ssplace.simulation.forward.tuning import LAP_TUNING

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")


def one_shop(**keys):
    stage = {"holding_cost": 1, "demand_rate": 2, "service_level": 0.9, "supply_time": 7} | keys
    return ssplace.Network([ssplace.Stage("A", **stage)], time_unit="day")


def test_rising_levels_give_the_poisson_closed_form():
    rates = np.array([1, 1, 3, 3, 5, 5])
    levels = [9, 18, 25, 33, 39, 39]
    forecast = by_week({"A": rates})
    found = ssplace.simulate(one_shop(), plan_of(forecast, A=levels), forecast=forecast, replications=4000)

    # A unit is in time if fewer came in the week before it than the level a week ago.
    gone = (np.arange(200) + 0.5) / 200
    for week in range(1, 6):
        expected = 7 * (rates[week - 1] * (1 - gone) + rates[week] * gone)
        exact = stats.poisson.cdf(levels[week - 1] - 1, expected).mean()
        assert found.schedule.fill_rate["A"][week] == pytest.approx(exact, abs=0.015)


def test_the_rate_that_a_forecast_replaces_changes_nothing():
    forecast = by_week({"S0": [30, 30], "S1": [30, 30]})
    plan = plan_of(forecast, W=[500, 600], S0=[100, 100], S1=[100, 100])
    true, stale = (
        ssplace.simulate(shops(demand_rate=rate), plan, forecast=forecast, replications=20)
        for rate in (30, 3000)
    )
    assert stale.schedule == true.schedule
    assert stale.stages["S0"].why.demand == pytest.approx(true.stages["S0"].why.demand)
    assert stale.stages["W"].lead_time == pytest.approx(7)


def test_a_warehouse_whose_levels_rise_and_fall_matches_a_plain_simulation():
    rates = np.array([1, 1, 1, 4, 4, 1, 1, 2])
    levels = {"W": [16, 34, 55, 40, 14, 10, 30, 25], "S0": [6, 6, 14, 18, 12, 6, 8, 9]}
    levels["S1"] = levels["S0"]
    forecast = by_week({"S0": rates, "S1": rates})
    found = ssplace.simulate(shops(), plan_of(forecast, **levels), forecast=forecast, replications=3000)
    plain = unit_by_unit(rates, levels, runs=1500)
    ours = np.mean(list(found.schedule.fill_rate.values()), axis=0)
    assert min(plain) < 0.85
    assert ours == pytest.approx(plain, abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "warehouse"),
    [
        ({"demand_rate": 400, "demand_sd": 60}, {}),
        ({"demand_rate": 30, "demand_sd": 3}, {}),
        ({"demand_rate": 3, "forecast_cv": 0.4, "forecast_group": "all"}, {}),
        ({"demand_rate": 2, "demand_sd": 3, "order_quantity": 6}, {"order_quantity": 24, "review_period": 5}),
        ({"demand_rate": 5, "service_time": 1}, {"supply_time": {"mean": 7, "sd": 3}}),
    ],
    ids=["lumps", "regular", "uncertain rate", "lots", "random time"],
)
def test_a_flat_forecast_gives_the_steady_state(keys, warehouse):
    network = shops(**keys).with_stage("W", **warehouse)
    rate = keys["demand_rate"]
    lots = {name: network.stage(name).order_quantity for name in ("W", "S0")}
    plan = {"W": 14 * rate + lots["W"], "S0": round(3.4 * rate) + lots["S0"], "S1": 4 * rate}
    steady = ssplace.simulate(network, plan, replications=40_000).simulation
    flat = by_week(dict.fromkeys(("S0", "S1"), np.full(8, rate)))
    dated = ssplace.simulate(network, plan, forecast=flat, replications=2500)

    assert steady.fill_rate["S0"] < 0.97
    for name, fill_rate in steady.fill_rate.items():
        slack = dated.simulation.fill_rate_halfwidth[name] + steady.fill_rate_halfwidth[name] + 0.003
        assert dated.simulation.fill_rate[name] == pytest.approx(fill_rate, abs=slack)
        # The warm-up leaves the first week no better off than the others.
        assert dated.schedule.fill_rate[name][0] == pytest.approx(fill_rate, abs=0.025)
    assert dated.simulation.cost == pytest.approx(steady.cost, abs=2 * dated.simulation.cost_halfwidth)


def test_a_lap_that_ends_on_high_levels_leaves_nothing_to_the_next():
    forecast = by_week(dict.fromkeys(("S0", "S1"), np.ones(4)))
    low = {"W": [12] * 4, "S0": [4] * 4, "S1": [4] * 4}
    high = {name: [*levels[:3], 500] for name, levels in low.items()}
    network = shops().with_stage("W", order_quantity=5)
    first, second = (
        ssplace.simulate(network, plan_of(forecast, **levels), forecast=forecast, replications=3000).schedule
        for levels in (low, high)
    )
    assert first.fill_rate["S0"][0] < 0.6
    assert second.fill_rate["S0"][:2] == pytest.approx(first.fill_rate["S0"][:2], abs=0.03)


@pytest.mark.parametrize("dispersion", [0.3, 1, 6])
@pytest.mark.parametrize("lump", [0, 25])
def test_drawn_demand_has_the_stated_mean_and_variance(dispersion, lump):
    drawer = DemandDrawer(
        np.array([0.0, 10, 20, 30]), np.array([40.0, 0, 10]), np.full(3, lump), dispersion, 999
    )
    drawn = drawer.draw(np.ones(2000), np.random.default_rng(1))
    totals = np.bincount(drawn.lap, drawn.units)
    assert (drawer.counted is None) == (lump == 0)
    assert not drawn.units[(drawn.time > 10) & (drawn.time < 20)].any()
    assert totals.mean() == pytest.approx(500, rel=0.01)
    assert totals.var() == pytest.approx(500 * dispersion, rel=0.12)


def test_the_upper_limit_holds_where_a_few_laps_make_all_the_misses():
    rng = np.random.default_rng(2)
    demand = rng.poisson(20, (300, 2000)).astype(float)
    late = demand * (rng.random(demand.shape) < 0.08) * rng.random(demand.shape)
    misses = LapSums.of(demand, late).misses
    assert 0.001 < (misses.upper(0.025) < 0.04).mean() <= 0.025
    assert (misses.lower(0.025) > 0.04).mean() <= 0.03


def test_spans_are_any_four_weeks_or_a_longer_period():
    def listed(days, orders):
        spans = spans_of(np.array(days, float), np.array(orders, float), LAP_TUNING)
        return [np.flatnonzero(span).tolist() for span in spans]

    assert listed([7] * 6, [9] * 6) == [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]
    assert listed([31, 28, 31], [9, 0, 9]) == [[0], [2]]
    assert listed([7] * 2, [9] * 2) == [[0, 1]]
    assert listed([30] * 3, [0.5] * 3) == [[0, 1], [1, 2]]
    assert [(span[0], span[-1]) for span in listed([1] * 38, [1] * 38)] == [(0, 27), (7, 34), (10, 37)]
    assert listed([7] * 5, [0] * 5) == []


def test_the_walks_agree_with_searching():
    rng = np.random.default_rng(3)
    for _ in range(200):
        first, second = (
            Cumulative(
                np.sort(rng.integers(0, 12, n)).astype(float), np.cumsum(rng.integers(0, 3, n)).astype(float)
            )
            for n in rng.integers(0, 9, 2)
        )
        instants = rng.permutation(14) - 1.0
        at_first, at_second = (
            np.append(0, flow.totals)[np.searchsorted(flow.times, instants, "right")]
            for flow in (first, second)
        )
        assert first.at(instants).tolist() == first.tidied(np.inf).at(instants).tolist() == at_first.tolist()
        assert first.lesser(second).at(instants).tolist() == np.minimum(at_first, at_second).tolist()
        assert first.plus_steps(*second).at(instants).tolist() == (at_first + at_second).tolist()
        reached = np.append(first.times, np.inf)[np.searchsorted(first.totals, instants)]
        assert first.reaching(instants).tolist() == reached.tolist()


def test_a_steady_plan_misses_a_peak_and_the_note_says_when():
    forecast = by_week({"A": [2, 2, 2, 2, 2, 2, 2, 8]})
    result = ssplace.simulate(replace(one_shop(), forecast=forecast), {"A": 22})
    assert (result.targets_met, result.simulation.verdict) == (False, {"A": "missed"})
    assert "from 2027-02-01 to 2027-02-28" in result.notes[0]


def test_threads_do_not_change_the_answer():
    forecast = by_week(dict.fromkeys(("S0", "S1"), np.full(8, 9)))
    plan = {"W": 130, "S0": 35, "S1": 35}
    one, two = (
        ssplace.simulate(shops(), plan, forecast=forecast, replications=400, threads=threads)
        for threads in (1, 2)
    )
    assert (one.simulation, one.schedule) == (two.simulation, two.schedule)
