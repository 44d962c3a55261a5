"""Uncertain rates in the look-back simulator, against closed forms and against moving single units."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from event_oracle import World
from gamma_poisson import OneStage
from scipy import stats

import ssplace
from ssplace import Link, Network, Stage
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation import verdict
from ssplace.simulation.rates import Rates
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.tallies import OFFSETS


def shops(cvs, groups, lot=1, depot_lot=1, sd=None, target=0.9):
    stages = [Stage("Depot", holding_cost=1, supply_time=4, order_quantity=depot_lot)]
    for name, cv, group in zip("ABC", cvs, groups, strict=False):
        keys = {"forecast_cv": cv, "forecast_group": group, "order_quantity": lot, "demand_sd": sd}
        stages.append(Stage(name, holding_cost=2, demand_rate=1, service_level=target, **keys))
    return Network(stages, [Link("Depot", stage.name, transit_time=1) for stage in stages[1:]])


@pytest.mark.parametrize(
    ("item", "level"),
    [
        (OneStage(rate=3, lead=7, cv=0.3), 35),
        (OneStage(rate=0.5, lead=4, cv=2), 20),
        (OneStage(rate=2000, lead=5, cv=0.25), 15_000),
        (OneStage(rate=3, lead=7, cv=0.5, lot=20), 50),
        (OneStage(rate=3, lead=7, cv=0.5, service_time=2), 30),
    ],
)
def test_one_stage_has_the_negative_binomials_figures(item, level):
    result = ssplace.simulate(item.network(), {"A": level}, replications=60_000)
    stage = result.stages["A"]
    assert stage.fill_rate == pytest.approx(item.fill_rate(level), abs=0.004)
    assert stage.on_hand == pytest.approx(item.on_hand(level), rel=0.01)
    assert stage.mean_delay == pytest.approx(item.mean_delay(level), rel=0.06)


def test_a_rare_shortage_that_a_high_rate_causes_is_found():
    item = OneStage(rate=20, lead=5, cv=0.3)
    result = ssplace.simulate(item.network(service_level=0.99999), {"A": 300}, replications=30_000)
    assert 1 - result.stages["A"].fill_rate == pytest.approx(1 - item.fill_rate(300), rel=0.15)
    assert result.stages["A"].on_hand == pytest.approx(item.on_hand(300), rel=0.01)


def test_weights_leave_a_stage_with_no_stock_exactly_late():
    network = shops([0.5, 0.8, None], [None] * 3)
    result = ssplace.simulate(network, {"Depot": 0, "A": 0, "B": 0, "C": 0}, replications=2000)
    for name in "ABC":
        assert result.stages[name].fill_rate == pytest.approx(0, abs=1e-9)
        assert result.stages[name].mean_delay == pytest.approx(5)


@pytest.mark.parametrize("futures", [False, True])
def test_weighted_curves_agree_with_weighted_delays(futures):
    problem = build_problem(shops([0.5, 1, None], [None] * 3))
    simulator = Simulator(problem, seed=1, threads=1)
    plans = problem.chain.levels({"Depot": 14, "A": 5, "B": 8, "C": 4})[None]
    count = 5000
    curves = simulator.curves(plans, np.ones(4), count, (), Context(), futures=futures).tallies
    delays = simulator.delays(plans, count, (), Context(), futures=futures).tallies
    up_to_the_level = slice(len(OFFSETS) // 2 + 1)
    assert curves.need_bins[..., up_to_the_level].sum(axis=-1) == pytest.approx(delays.on_time.total)
    assert curves.need_square_bins[..., up_to_the_level].sum(axis=-1) == pytest.approx(delays.on_time.squares)


def test_intervals_cover_the_truth_under_unequal_weights():
    # An ample depot leaves each shop on its own, but the shops still weigh one another's units.
    problem = build_problem(shops([1, 1, 1], [None] * 3, target=0.95))
    plans = problem.chain.levels({"Depot": 500, "A": 7, "B": 7, "C": 7})[None]
    truth = OneStage(rate=1, lead=1, cv=1).fill_rate(7)
    simulator = Simulator(problem, seed=0, threads=1)
    rates = [verdict.measure(simulator, plans, 1000, (key,), Context()).stages for key in range(60)]
    errors = np.array([(own.fill_rate - truth) / own.halfwidth for own in rates])
    assert (np.abs(errors) <= 1).mean() >= 0.93
    assert errors.std() > 0.25


def test_heavy_replications_count_as_fewer_plain_ones():
    def lower_limit(count, heaviness):
        never = np.zeros(1, bool)
        counts = np.full(1, count)
        return Rates(counts, counts, counts, never, never, never, np.array(heaviness)).limits(2)[0]

    assert lower_limit(3000.0, 3) == pytest.approx(lower_limit(1000.0, 1))


def by_moving_units(network, plan, nodes, horizon):
    """Each fill rate and the cost, over a Gauss-Hermite grid of the groups' errors."""
    sellers = [stage for stage in network.stages if stage.demand_rate]
    groups = sorted({stage.forecast_group or stage.name for stage in sellers if stage.forecast_cv})
    scores, weights = np.polynomial.hermite_e.hermegauss(nodes)
    on_time = dict.fromkeys((stage.name for stage in sellers), 0.0)
    cost = 0.0
    for seed, places in enumerate(itertools.product(range(nodes), repeat=len(groups))):
        chance = np.prod(weights[list(places)] / weights.sum())
        factors = dict.fromkeys(on_time, 1.0)
        stages = {stage.name: stage for stage in network.stages}
        for stage in sellers:
            if not stage.forecast_cv:
                continue
            score = scores[places[groups.index(stage.forecast_group or stage.name)]]
            shape = stage.forecast_cv**-2
            factor = factors[stage.name] = stats.gamma.ppf(stats.norm.cdf(score), shape) / shape
            sd = stage.demand_sd and stage.demand_sd * factor**0.5
            stages[stage.name] = replace(stage, demand_rate=factor * stage.demand_rate, demand_sd=sd)
        known = Network(list(stages.values()), network.links)
        world = World(known, plan, horizon * chance**0.5, seed)
        cost += chance * world.mean("cost")[0]
        for name, factor in factors.items():
            share = sum(world.sums["on time", name][1:]) / sum(world.sums["served", name][1:])
            on_time[name] += chance * factor * share
    return on_time, cost


@pytest.mark.slow
@pytest.mark.parametrize(
    ("network", "plan", "nodes"),
    [
        (shops([0.3, 0.5, None], ["x", "x", None], sd=1.5), {"Depot": 14, "A": 6, "B": 7, "C": 5}, 7),
        (shops([0.4, 0.4], [None, None]), {"Depot": 8, "A": 4, "B": 4}, 4),
        (shops([0.5, 0.5], ["x", "x"], lot=3, depot_lot=12), {"Depot": 10, "A": 9, "B": 7}, 7),
    ],
    ids=["one quantile", "apart", "lots"],
)
def test_a_depot_with_shops_agrees_with_moving_single_units(network, plan, nodes):
    fill_rates, cost = by_moving_units(network, plan, nodes, horizon=12_000)
    result = ssplace.simulate(network, plan, replications=100_000)
    assert result.simulation.fill_rate == pytest.approx(fill_rates, abs=0.012)
    assert result.simulation.cost == pytest.approx(cost, rel=0.015)


def test_a_shared_error_hurts_a_depots_customers_more_than_separate_ones():
    plan = {"Depot": 16, "A": 4, "B": 4, "C": 4}
    apart, together = (
        ssplace.simulate(shops([0.5] * 3, [group] * 3), plan, replications=20_000).stages["A"].fill_rate
        for group in (None, "x")
    )
    assert together < apart - 0.03
