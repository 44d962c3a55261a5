from dataclasses import replace

import numpy as np
import pytest
from helpers import one_stage
from scipy import stats

import ssplace
from ssplace import InputError, Link, Network, Stage
from ssplace.problem.building import build_problem
from ssplace.problem.constraints import Group
from ssplace.running.context import Context
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.verdict import resume, verify
from ssplace.simulation.verdict_tuning import VerdictTuning

TRUTH = stats.poisson.cdf(7, 5)


@pytest.mark.parametrize(
    ("excess", "verdict"), [(0.02, "met"), (-0.0015, "met"), (-0.0026, "missed"), (-0.05, "missed")]
)
def test_replications_grow_until_the_target_is_decided(excess, verdict):
    result = ssplace.simulate(one_stage(supply_time=5, service_level=TRUTH - excess), {"A": 8})
    found = result.simulation
    assert (found.verdict["A"], result.targets_met) == (verdict, verdict == "met")
    assert (found.fill_rate_replications["A"] > found.replications) == (abs(excess) < 0.01)
    assert (
        found.fill_rate["A"] - found.fill_rate_halfwidth["A"] >= TRUTH - excess - 0.002
    ) == result.targets_met


@pytest.mark.parametrize("replications", [None, 200_000])
def test_the_tolerance_shrinks_with_the_allowed_shortfall(replications):
    network = one_stage(supply_time=5, service_level=0.9999)
    assert 0.9999 - 0.002 < stats.poisson.cdf(13, 5) < 0.9995
    assert ssplace.simulate(network, {"A": 14}, replications=replications).simulation.verdict == {
        "A": "missed"
    }


def test_a_groups_interval_allows_for_a_shared_supplier():
    # The depot is empty and its time is 0 or 50, so the sites are served together or not at all.
    depot = Stage("Depot", holding_cost=1, supply_time={"values": [0, 50], "probabilities": [0.7, 0.3]})
    sites = [Stage(name, holding_cost=1, demand_rate=1, service_level=0.5) for name in "ABCD"]
    apart = [replace(site, supply_time=depot.supply_time) for site in sites]
    for network, trials in (
        (Network([depot, *sites], [Link("Depot", k) for k in "ABCD"]), 1),
        (Network(apart), 4),
    ):
        problem = build_problem(network)
        problem = problem.constrained(
            groups=(
                Group("all", 0.68, problem.chain.demand.rate / 4),
                Group("high", 0.72, problem.chain.demand.rate / 4),
            )
        )
        found = verify(Simulator(problem, 0), problem.chain.demand.rate[None], (), Context()).groups
        assert found.halfwidth == pytest.approx(1.96 * np.sqrt(0.21 / trials / found.count), rel=0.03)
        assert (found.passed.tolist(), found.failed.tolist()) == ([True, False], [False, True])


@pytest.mark.slow
def test_a_stage_at_the_edge_of_the_tolerance_passes_no_more_often_than_one_look_would():
    stages = [
        Stage(f"S{i}", holding_cost=1, supply_time=5, demand_rate=1, service_level=TRUTH + 0.002)
        for i in range(1500)
    ]
    problem = build_problem(Network(stages))
    found = verify(Simulator(problem, 0), np.full((1, 1500), 8.0), (), Context(), most=4000).stages
    assert 0 < found.passed.mean() < 0.025 + 2 * (0.025 / 1500) ** 0.5


def copies(targets):
    """Stages that all fill `TRUTH` of their demand, and a verdict on them that is cut off early."""
    stages = [
        Stage(f"S{i}", holding_cost=1, supply_time=5, demand_rate=1, service_level=target)
        for i, target in enumerate(targets)
    ]
    simulator = Simulator(build_problem(Network(stages)), 0, threads=1)
    return simulator, verify(simulator, np.full((1, len(stages)), 8.0), (), Context(), most=2000, first=500)


def test_a_resumed_verdict_samples_only_what_is_undecided():
    simulator, early = copies([TRUTH - 0.1, TRUTH + 0.1, TRUTH - 0.002, TRUTH + 0.006])
    target = simulator.problem.constraints.target
    is_close = np.abs(target - TRUTH) < 0.01
    assert (early.stages.undecided == is_close).all()
    late = resume(simulator, early, (), Context())
    assert (late.stages.passed == (target < TRUTH)).all()
    assert (late.stages.failed == (target > TRUTH)).all()
    assert ((late.stages.count > early.stages.count) == is_close).all()
    assert late.stages.fill_rate[is_close] == pytest.approx(TRUTH, abs=0.003)


@pytest.mark.slow
def test_resuming_again_and_again_gives_a_bad_stage_no_further_chances():
    simulator, early = copies([TRUTH + 0.002] * 400)
    tuning = VerdictTuning(last_errors=0, last_most=8000)
    late = resume(simulator, early, (), Context(), tuning)
    assert late.stages.count.max() == 8000
    # Fewer than one of the 400 is expected to pass on the further looks.
    assert late.stages.passed.sum() - early.stages.passed.sum() <= 2
    assert resume(simulator, late, (1,), Context()) is late


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a time's sd is over")
def test_a_solve_measures_a_noisy_cost_to_one_percent():
    # Nearly all of the cost comes from a rare long time.
    time = {"values": [1, 60], "probabilities": [0.97, 0.03]}
    network = one_stage(supply_time=time, service_level=None, backorder_cost=20, demand_sd=2)
    found = ssplace.solve(network).simulation
    assert found.replications > 50_000
    assert found.cost_halfwidth <= 0.01 * found.cost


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
    assert [name for name, word in result.simulation.verdict.items() if word == "missed"] == ["S0"][:bad]
    assert result.targets_met == (not bad)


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
