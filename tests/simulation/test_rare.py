import itertools
from dataclasses import replace

import numpy as np
import pytest
from closed_forms import DEMANDS, TIMES, Single, covers, lead_time, single, two_levels

import ssplace
from ssplace import Link, Network, Stage
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation.simulator import Simulator

DEAR, HIGH = {"backorder": 1e8}, {"target": 0.99999}


def simulator_of(network, threads=1):
    return Simulator(build_problem(network), 0, threads)


def shops(rate, dispersions, target):
    """Behind a kit of two parts, which has customers of its own. One shop takes two kits for a unit."""
    stages = [
        Stage("Frame", holding_cost=1, supply_time={"mean": 3, "sd": 1}),
        Stage("Motor", holding_cost=1, supply_time={"values": [1, 4], "probabilities": [0.9, 0.1]}),
        Stage("Kit", holding_cost=2, processing_time=0.5, demand_rate=rate, demand_sd=0, service_level=0.5),
    ]
    links = [Link("Frame", "Kit", transit_time={"low": 0, "high": 1}), Link("Motor", "Kit", quantity=2)]
    for i, dispersion in enumerate(dispersions):
        demand = {"demand_rate": rate, "demand_sd": (rate * dispersion) ** 0.5}
        stages.append(Stage(f"Shop {i}", holding_cost=3, service_level=target, service_time=0.3, **demand))
        links.append(Link("Kit", f"Shop {i}", transit_time=1, quantity=2 if i else 1))
    return Network(stages, links)


@pytest.mark.parametrize(
    ("aim", "rare"),
    [({"target": 0.999}, False), ({"target": 0.9995}, True), ({"backorder": 500}, False), (DEAR, True)],
)
def test_only_rare_shortages_change_what_is_drawn(aim, rare):
    assert bool(simulator_of(Single(lead_time("gamma", 3), 2, 1, **aim).network).mixture) == rare


@pytest.mark.parametrize("rate", [1, 40, 500])
@pytest.mark.parametrize("dispersions", [(1, 4, 0.5), (0.3, 0.6)])
def test_weights_undo_the_tilt(rate, dispersions):
    plain, tilted = (simulator_of(shops(rate, dispersions, target)) for target in (0.9, 0.99999))
    plan, count = np.ceil(1.5 * plain.problem.chain.rate)[None], 10_000
    usual, weighted = (simulator.delays(plan, count, (), Context()).tallies for simulator in (plain, tilted))
    assert weighted.weights.total[0] / count == pytest.approx(1, abs=0.04)
    assert weighted.on_time.total / count == pytest.approx(usual.on_time.total / count, abs=0.04)
    assert weighted.cost.total == pytest.approx(usual.cost.total, rel=0.05)


def test_a_seed_gives_one_result_on_any_number_of_threads():
    network = shops(1, (1, 4), 0.9999)
    plan = np.full((1, 5), 9.0)
    one, two = (simulator_of(network, n).delays(plan, 5000, (), Context()).tallies for n in (1, 2))
    np.testing.assert_equal(one, two)


@pytest.mark.slow
def test_intervals_hold_the_closed_forms():
    rng, held = np.random.default_rng(0), []
    cases = [single(*kind, rng, **DEAR) for kind in itertools.product(DEMANDS, TIMES)]
    cases += [two_levels(*shape, time, rng, **DEAR) for shape in ((1, 3), (3, 1)) for time in TIMES]
    for seed, case in enumerate(cases):
        result = ssplace.simulate(case.network, case.best, replications=10_000, seed=seed, threads=1)
        assert result.simulation.cost == pytest.approx(case.cost(case.best), rel=0.04)
        held.append(covers(case, result))
    assert np.mean(held) > 0.86


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "kind", "aim"),
    [
        (single, ("lumpy", "constant"), DEAR),
        (single, ("regular", "discrete"), {"backorder": 1e6}),
        (single, ("slow", "uniform"), HIGH),
        (single, ("Poisson", "gamma"), DEAR),
        (two_levels, (1, 2, "gamma"), HIGH),
        (two_levels, (2, 1, "uniform"), DEAR),
    ],
)
def test_plans_are_within_a_percent_of_the_optimum(make, kind, aim):
    case = make(*kind, np.random.default_rng(1), **aim)
    result = ssplace.solve(case.network)
    cost = case.cost(result.base_stock)
    assert cost <= 1.01 * case.cost(case.best)
    assert result.simulation.cost == pytest.approx(cost, abs=2 * result.simulation.cost_halfwidth)
    assert result.targets_met
    assert case.shortfall(result.base_stock) <= 1.1 * (1 - case.target)


@pytest.mark.parametrize("demand", ["lumpy", "regular"])
def test_five_nines_are_decided_either_way(demand):
    case = single(demand, "constant", np.random.default_rng(2), **HIGH)
    shortfall = case.shortfall(case.best)
    for allowed, word in (shortfall, "met"), (shortfall / 1.3, "missed"):
        found = ssplace.simulate(replace(case, target=1 - allowed).network, case.best).simulation
        assert found.verdict == {"Shop 0": word}
        assert found.fill_rate_replications["Shop 0"] < 2e6


@pytest.mark.parametrize("target", [0.9, 0.9999])
@pytest.mark.parametrize(("rate", "sd"), [(0.01, 0.1), (3, 5), (3, 0.5), (900, 30)])
def test_a_constant_wait_is_exact(rate, sd, target):
    caps = {"max_mean_delay": 6, "max_delay_variance": 0}
    stages = [
        Stage("Ample", holding_cost=1, supply_time={"mean": 9, "sd": 1}),
        Stage("Empty", holding_cost=1, supply_time=2.5),
        Stage("Shop", holding_cost=1, demand_rate=rate, demand_sd=sd, service_level=target, **caps),
    ]
    network = Network(
        stages, [Link("Ample", "Shop", transit_time=1), Link("Empty", "Shop", transit_time=3.5)]
    )
    result = ssplace.simulate(network, {"Ample": 10**6, "Empty": 0, "Shop": 0}, replications=500)
    shop, delay = result.stages["Shop"], result.simulation.delay["Shop"]
    assert (shop.mean_delay, shop.delay_variance, shop.backorders) == (6, 0, 6 * rate)
    assert (result.stages["Empty"].mean_delay, result.stages["Ample"].mean_delay) == (2.5, 0)
    assert not any("cap" in note for note in result.notes)
    assert delay.time == [0, 6]


@pytest.mark.filterwarnings("ignore:a demand_sd of 0")
def test_clockwork_demand_waits_the_same_behind_stock():
    stage = Stage("Shop", holding_cost=1, supply_time=7.25, demand_rate=4, demand_sd=0, service_level=0.9)
    assert ssplace.simulate(Network([stage]), {"Shop": 5}, replications=500).stages["Shop"].mean_delay == 6


def test_an_empty_stage_adds_its_own_times_to_its_suppliers_delay():
    stages = [
        Stage("Plant", holding_cost=1, supply_time=2),
        Stage("Dock", holding_cost=1, processing_time={"mean": 1, "sd": 2}),
        Stage("Shop", holding_cost=1, demand_rate=0.2, service_level=0.9),
    ]
    network = Network(stages, [Link("Plant", "Dock", transit_time=5), Link("Dock", "Shop", transit_time=1)])
    found = ssplace.simulate(network, {"Plant": 1, "Dock": 0, "Shop": 2}, replications=500).stages
    assert found["Dock"].mean_delay == pytest.approx(6 + found["Plant"].mean_delay, rel=1e-12)
