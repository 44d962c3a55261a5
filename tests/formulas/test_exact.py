import pytest
from generators import random_tree
from helpers import diamond, line, one_stage

import ssplace
from ssplace import InputError, Link, Network, Stage


@pytest.mark.parametrize(
    ("rate", "count", "penalty", "central", "local", "cost"),
    [
        (0.1, 4, 20, 0, 2, 7.3014),
        (0.1, 4, 20, 0, 1, 4.7734),
        (0.1, 32, 20, 4, 1, 33.8029),
        (1, 4, 20, 4, 4, 13.0073),
        (1, 4, 20, 5, 3, 12.0172),
        (1, 32, 20, 32, 3, 84.4203),
    ],
)
def test_axsater_1993_to_four_decimals(rate, count, penalty, central, local, cost):
    shops = [Stage(f"R{i}", holding_cost=1, demand_rate=rate, backorder_cost=penalty) for i in range(count)]
    network = Network(
        [Stage("W", holding_cost=1, supply_time=1), *shops],
        [Link("W", s.name, transit_time=1) for s in shops],
    )
    result = ssplace.evaluate(network, {"W": central} | {shop.name: local for shop in shops}, method="exact")
    assert round(result.estimate.cost, 4) == cost


@pytest.mark.parametrize(
    ("holding", "levels", "cost"),
    [((1, 0.75, 0.5, 0.25), (8, 5, 5, 4), 6.6879), ((5.5, 5.25, 2.75, 0.25), (9, 1, 3, 6), 20.0076)],
)
@pytest.mark.parametrize("method", ["dp", "mip"])
def test_solve_finds_the_optima_of_shang_and_song(holding, levels, cost, method):
    network, names = ssplace.example("serial"), ("Shop", "Depot", "Warehouse", "Plant")
    for name, rate in zip(names, holding, strict=True):
        network = network.with_stage(name, holding_cost=rate)
    result = ssplace.solve(network, method=method)
    assert result.base_stock == dict(zip(names, levels, strict=True))
    assert round(result.exact.cost, 4) == cost


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_simulation_for_every_kind_of_time(seed):
    network = random_tree(seed, 5, ("serial", "distribution")[seed % 2])
    for stage in network.stages[-2:]:
        if stage.demand_rate:
            network = network.with_stage(stage.name, service_time=seed)
    plan = {stage.name: (seed + 3 * i) % 7 for i, stage in enumerate(network.stages)}
    exact, found = (
        ssplace.evaluate(network, plan, method="exact"),
        ssplace.simulate(network, plan, replications=100_000),
    )
    assert exact.estimate.cost == pytest.approx(
        found.simulation.cost, abs=2 * found.simulation.cost_halfwidth + 1e-3
    )
    for name, rate in exact.estimate.fill_rate.items():
        assert rate == pytest.approx(
            found.simulation.fill_rate[name], abs=2 * found.simulation.fill_rate_halfwidth[name]
        )
        assert exact.stages[name].delay_variance == pytest.approx(
            found.stages[name].delay_variance, rel=0.1, abs=0.01
        )


def test_a_split_time_equals_the_whole():
    """Two gammas of one scale add up to a third, whose fill rate the two-moment formula has exactly."""
    part = {"distribution": "gamma", "mean": 3, "shape": 1.5}
    split = line({"processing_time": part}, {"processing_time": part, "service_time": 4})
    whole = one_stage(supply_time={"mean": 6, "shape": 3}, service_time=4)
    expected = ssplace.evaluate(whole, {"A": 5}).estimate.fill_rate["A"]
    assert ssplace.evaluate(split, {"A": 0, "B": 5}, method="exact").estimate.fill_rate["B"] == pytest.approx(
        expected, abs=2e-5
    )


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (diamond(), "'End' is an assembly"),
        (line(last={"supply_time": 1}), "'B' is an assembly"),
        (line(quantity=2), "quantity of 2"),
        (line(last={"demand_sd": 3}), "not Poisson"),
        (line(last={"demand_rate": 1e6}), "too many"),
    ],
)
def test_it_refuses_elsewhere_and_says_why(network, cause):
    with pytest.raises(InputError, match=cause):
        ssplace.evaluate(network, {stage.name: 1 for stage in network.stages}, method="exact")
