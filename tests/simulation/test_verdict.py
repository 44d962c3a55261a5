import pytest
from helpers import one_stage
from scipy import stats

import ssplace
from ssplace import InputError, Link, Network, Stage

TRUTH = stats.poisson.cdf(7, 5)


@pytest.mark.parametrize(
    ("excess", "verdict"), [(0.02, "met"), (0, "met"), (-0.004, "missed"), (-0.05, "missed")]
)
def test_replications_grow_until_the_target_is_decided(excess, verdict):
    result = ssplace.simulate(one_stage(supply_time=5, service_level=TRUTH - excess), {"A": 8})
    found = result.simulation
    assert (found.verdict["A"], result.targets_met) == (verdict, verdict == "met")
    assert (found.fill_rate_replications["A"] > found.replications) == (abs(excess) < 0.01)
    assert (
        found.fill_rate["A"] - found.fill_rate_halfwidth["A"] >= TRUTH - excess - 0.002
    ) == result.targets_met


def test_too_few_replications_confirm_nothing():
    result = ssplace.simulate(one_stage(supply_time=5, service_level=0.99), {"A": 30}, replications=20)
    assert (result.simulation.fill_rate["A"], result.targets_met) == (1, False)


@pytest.mark.parametrize("bad", [0, 1])
def test_noise_among_many_stages_neither_fails_a_good_plan_nor_passes_a_bad_one(bad):
    truth = stats.poisson.cdf(1, 0.2)
    stages = [
        Stage(
            f"S{i}", holding_cost=1, supply_time=0.2, demand_rate=1, service_level=truth + 0.003 * (i < bad)
        )
        for i in range(200)
    ]
    result = ssplace.simulate(Network(stages), {stage.name: 2 for stage in stages})
    assert [name for name, word in result.simulation.verdict.items() if word != "met"] == ["S0"][:bad]


def test_a_network_with_too_many_routes_is_refused_and_never_called_met():
    names = [(f"a{i}", f"b{i}") for i in range(24)]
    stages = [Stage(name, holding_cost=1, processing_time=1) for pair in names for name in pair]
    links = [
        Link(a, b)
        for above, below in zip(names, [*names[1:], ("End",)], strict=True)
        for a in above
        for b in below
    ]
    network = Network([*stages, Stage("End", holding_cost=9, demand_rate=0.01, service_level=0.9)], links)
    result = ssplace.solve(network)
    assert (result.status, result.targets_met) == ("solved", None)
    assert "neither refined nor verified" in result.notes[-1]
    with pytest.raises(InputError, match="routes"):
        ssplace.simulate(network, result)
