"""One sample that sets and proves the end stages' levels, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ssplace
from ssplace import Network, Stage
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation.certificate import FillCurves
from ssplace.simulation.rates import Rates
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.tallies import OFFSETS
from ssplace.simulation.verdict import tolerance
from ssplace.simulation.verdict_tuning import DEFAULT_VERDICT


def certified(true_fill, target, stages, count, rng):
    """The points that samples of this size certify at so many stages, which all have this curve."""
    drawn = rng.multinomial(count, np.diff(true_fill, prepend=0), stages).cumsum(axis=1) / count
    at = np.tile(np.arange(len(true_fill)), (stages, 1))
    curves = FillCurves(at, drawn, drawn, np.full(stages, count))
    risk = DEFAULT_VERDICT.false_pass * np.arange(1, stages + 1) / sum(range(stages + 1))
    return curves.lowest_certified(np.full(stages, target), risk, DEFAULT_VERDICT)


@pytest.mark.parametrize(("stages", "runs"), [(1, 2000), (30, 1000), (500, 300)])
@pytest.mark.parametrize(("target", "count"), [(0.8, 1000), (0.95, 2000), (0.995, 20_000)])
def test_a_plan_with_any_bad_stage_is_seldom_certified_however_many_there_are(stages, runs, target, count):
    """The worst case: the first level is a hair below the tolerance, and the next just above it."""
    least = target - tolerance(np.array(target))
    true_fill = np.array([least - 1e-9, least + 0.1 * (1 - least), least + 0.6 * (1 - least), 1])
    rng = np.random.default_rng(stages)
    bad_plans = sum((certified(true_fill, target, stages, count, rng) == 0).any() for _ in range(runs))
    assert bad_plans <= stats.binom.ppf(0.999, runs, 0.025)


def rates_of(count, on_time, squares):
    never = np.zeros(len(on_time), bool)
    return Rates(np.full(len(on_time), count), on_time, squares, never, never, never)


def test_the_p_value_of_whole_outcomes_is_the_binomial_tail():
    on_time = np.array([930.0, 960, 999, 1000])
    found = rates_of(1000, on_time, on_time).p_value(np.array(0.95))
    assert found == pytest.approx(stats.binom.sf(on_time - 1, 1000, 0.95))


@pytest.mark.parametrize(
    ("shares", "chances"),
    [
        ([0, 0.99], [0.004, 0.996]),
        ([0, 0.95, 1], [0.001, 0.2, 0.799]),
        ([0, 0.5, 0.9, 1], [0.003, 0.01, 0.05, 0.937]),
        ([0.2, 0.6, 1], [0.3, 0.5, 0.2]),
    ],
)
@pytest.mark.parametrize("count", [500, 9000])
def test_means_over_futures_pass_no_more_often_than_their_p_value_says(shares, chances, count):
    runs = 200_000
    drawn = np.random.default_rng(count).multinomial(count, chances, runs)
    p_values = rates_of(count, drawn @ shares, drawn @ np.square(shares)).p_value(np.dot(shares, chances))
    for risk in (0.02, 2e-4):
        assert (p_values <= risk).sum() <= stats.binom.ppf(0.999, runs, risk)


def test_a_large_sample_asks_for_no_more_than_the_target():
    true_fill = np.array([0.9, 0.949, 0.951, 0.96, 1])
    assert (certified(true_fill, 0.95, 20, 4_000_000, np.random.default_rng(0)) == 2).all()


def test_a_sample_that_is_too_small_proves_nothing():
    assert certified(np.array([0.5, 1]), 0.999, 20, 100, np.random.default_rng(0)) is None


@pytest.mark.parametrize("lot", [1, 6])
def test_the_curves_hold_the_squares_that_a_verdict_would_find_at_each_level(lot):
    shop = Stage("Shop", holding_cost=1, supply_time={"mean": 4, "sd": 1}, demand_rate=3, order_quantity=lot)
    simulator = Simulator(build_problem(Network([replace(shop, service_level=0.9)])), 0)
    plan = np.array([[15.0]])
    curves = simulator.curves(plan, np.ones(1), 2000, (), Context(), stock_share=0, futures=True).tallies
    squares = np.cumsum(curves.need_square_bins[0, 0])
    for offset in (-3, 0, 4):
        one = simulator.delays(plan + offset, 2000, (), Context(), np.ones(1, bool), futures=True).tallies
        assert squares[np.searchsorted(OFFSETS, offset)] == pytest.approx(one.on_time.squares[0, 0])


def fill_rate(level, rate, times, chances):
    return sum(
        chance * stats.poisson.cdf(level - 1, rate * time)
        for time, chance in zip(times, chances, strict=True)
    )


@pytest.mark.slow
def test_a_solve_of_many_stages_meets_every_closed_form():
    """Over 400 stages, so that the search is on simulation. The promise lets one seed in forty fail."""
    rng = np.random.default_rng(0)
    times = [4, 5, 9]
    chances = [0.5, 0.4, 0.1]
    time = {"values": times, "probabilities": chances}
    stages = [
        Stage(
            f"s{k}", holding_cost=1, supply_time=time, demand_rate=rng.uniform(5, 400), service_level=target
        )
        for k, target in enumerate(rng.choice([0.8, 0.95, 0.99], 410))
    ]
    lines = []
    result = ssplace.solve(Network(stages), resolution=4, progress=lines.append)
    assert result.targets_met
    assert not [line for line in lines if "undecided" in line]
    true = np.array([fill_rate(result.base_stock[s.name], s.demand_rate, times, chances) for s in stages])
    target = np.array([stage.service_level for stage in stages])
    assert (true >= target - tolerance(target)).all()
    assert np.mean((true - target) / (1 - target)) < 0.35
    reported = np.array([result.simulation.fill_rate[stage.name] for stage in stages])
    halfwidth = np.array([result.simulation.fill_rate_halfwidth[stage.name] for stage in stages])
    assert np.mean(np.abs(reported - true) <= halfwidth) > 0.9
