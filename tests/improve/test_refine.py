import itertools
import signal

import pyomo.environ as pyo
import pytest
from exhaustive import best_plan
from generators import random_tree
from helpers import diamond, line, one_stage
from scipy import stats

import ssplace
from ssplace import InputError, Limit, Link, Network, Stage
from ssplace.examples.reproduction import published
from ssplace.examples.reproduction.experiments import table_2_network

ASSEMBLY = ssplace.example("five-stage")


def confirmed(network, plan, count=300_000):
    """A fresh simulation, which must not contradict any target."""
    result = ssplace.simulate(network, plan, replications=count, seed=12345)
    for name, rate in result.simulation.fill_rate.items():
        assert (
            rate + result.simulation.fill_rate_halfwidth[name]
            >= (network.stage(name).service_level or 0) - 0.002
        )
    return result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "best_known"),
    [("bulldozer", 477_000), ("bulldozer-2", 867_500), ("bulldozer-constant", 297_800)],
)
def test_the_bulldozer_meets_95_percent_at_about_the_best_known_cost(name, best_known):
    result = ssplace.solve(ssplace.example(name))
    assert result.targets_met
    assert confirmed(ssplace.example(name), result).simulation.cost <= 1.01 * best_known
    assert result.refinement.start.base_stock == result.program.base_stock
    assert {
        k: v + result.refinement.changes.get(k, 0) for k, v in result.program.base_stock.items()
    } == result.base_stock


@pytest.mark.slow
def test_without_refinement_the_plan_is_the_programs_and_the_verdict_is_honest():
    result = ssplace.solve(ssplace.example("bulldozer"), paper=True, refine=False)
    assert result.base_stock == result.program.base_stock
    assert result.simulation.fill_rate["Final assembly"] < 0.94 < result.estimate.fill_rate["Final assembly"]
    assert result.targets_met is False


def excess_over_exhaustive_search(network):
    """What the solved plan costs beyond the best, as a share. It must meet its targets."""
    result = ssplace.solve(network)
    assert result.targets_met
    best = confirmed(network, best_plan(network, final=400_000))
    return confirmed(network, result).simulation.cost / best.simulation.cost - 1


@pytest.mark.slow
def test_five_small_trees_in_six_come_within_one_percent_of_exhaustive_search():
    excess = [excess_over_exhaustive_search(random_tree(seed, 4, scale=2)) for seed in range(6)]
    assert sum(share <= 0.01 for share in excess) >= 5


@pytest.mark.slow
def test_a_diamond_comes_within_one_percent_of_exhaustive_search():
    assert excess_over_exhaustive_search(diamond()) <= 0.01


@pytest.mark.slow
def test_a_row_of_table_2_comes_within_half_a_percent_of_exhaustive_search():
    network = table_2_network(*published.TABLE_2[7][:2])
    best = confirmed(network, best_plan(network, top=8, final=400_000)).simulation.cost
    assert confirmed(network, ssplace.solve(network)).simulation.cost <= 1.005 * best


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_larger_random_trees_are_confirmed_and_beat_both_baselines(seed):
    network = random_tree(100 + seed, 7)
    result = ssplace.solve(network)
    assert result.targets_met
    confirmed(network, result, 100_000)
    assert len(result.baselines) == 2
    for baseline in result.baselines.values():
        assert baseline.cost >= result.simulation.cost
        confirmed(network, baseline.base_stock, 50_000)
    upstream = [stage.name for stage in network.stages if not stage.demand_rate]
    assert not any(result.baselines["demand_stages_only"].base_stock[name] for name in upstream)


def test_the_first_baseline_stocks_each_stage_to_the_customers_level():
    assert (
        ssplace.solve(line()).baselines["each_stage_alone"].base_stock["A"] == stats.poisson.ppf(0.9, 4) + 1
    )


@pytest.mark.slow
def test_a_very_slow_mover_gets_a_single_unit():
    # With no stock nobody is served at once. One unit is missing only while it is being replaced.
    network = line({"processing_time": {"mean": 4, "sd": 1}}, {"demand_rate": 1e-3}, quantity=2)
    result = ssplace.solve(network)
    assert (result.base_stock, result.targets_met) == ({"A": 0, "B": 1}, True)


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "sd"), [(1e6, None), (1e4, 3e4), (300, 2)])
def test_any_volume_and_any_variance(rate, sd):
    network = line(
        {"processing_time": {"mean": 4, "sd": 1}}, {"demand_rate": rate, "demand_sd": sd}, quantity=2
    )
    result = ssplace.solve(network)
    assert result.targets_met
    assert confirmed(network, result, 100_000).simulation.fill_rate["B"] < 0.905


@pytest.mark.slow
def test_a_backorder_cost_gives_the_newsvendor_level_unless_the_target_is_higher():
    for sd, demand in ((None, stats.poisson(8)), (2, stats.nbinom(8, 0.5))):
        network = one_stage(demand_rate=2, demand_sd=sd, supply_time=4, service_level=None, backorder_cost=6)
        result = ssplace.solve(network)
        assert result.base_stock == result.program.base_stock == {"A": demand.ppf(6 / 7)}
    network = one_stage(demand_rate=2, supply_time=4, service_level=0.99, backorder_cost=6)
    assert ssplace.solve(network).base_stock == {"A": stats.poisson.ppf(0.99, 8) + 1}


@pytest.mark.slow
def test_limits_bounds_and_delay_caps_hold_in_the_refined_plan():
    limits = (
        Limit("units", 46),
        Limit("stocked_stages", 1, stages=["1", "2"]),
        Limit("holding_cost", 36, stages=["9"]),
    )
    network = ASSEMBLY.with_limits(*limits).with_stage("6", min_stock=2, max_delay_variance=1.5)
    network = network.with_stage("5", max_mean_delay=1.2).with_stage("9", max_stock=15)
    result = ssplace.solve(network)
    assert result.targets_met
    assert [limit.used <= limit.max for limit in result.limits] == [True] * len(limits)
    stages = confirmed(network, result).stages
    assert stages["5"].mean_delay <= 1.2 * 1.01
    assert stages["6"].delay_variance <= 1.5 * 1.01
    assert stages["6"].base_stock >= 2
    assert stages["9"].base_stock <= 15


def test_limits_that_put_the_target_out_of_reach_are_named_plainly():
    network = line({"processing_time": {"values": [1, 30], "probabilities": [0.88, 0.12]}})
    least = ssplace.solve(network, max_units=0, refine=False).conflicts[0].smallest
    result = ssplace.solve(network, max_units=least)
    assert (result.status, result.targets_met) == ("solved", False)
    assert sum(result.base_stock.values()) <= least < result.conflicts[0].smallest_simulated
    assert "out of reach" in " ".join(result.notes)
    assert ssplace.solve(network, max_units=result.conflicts[0].smallest_simulated).targets_met


def test_simulation_may_find_a_plan_where_program_p_has_none():
    network = line(
        {"processing_time": {"values": [1, 60], "probabilities": [0.92, 0.08]}}, {"service_level": 0.9}
    )
    result = ssplace.solve(network, max_units=7)
    assert (result.program.status, result.status, result.targets_met) == ("infeasible", "solved", True)


@pytest.mark.slow
def test_calibration_meets_several_targets_within_a_users_constraint():
    def customize(model):
        model.mine = pyo.Constraint(expr=model.base_stock["Housing"] <= model.base_stock["Fan"] + 5)

    network = ssplace.example("mixed")
    result = ssplace.solve(network, customize=customize, calibrate=True, resolution=8)
    assert (result.refinement.method, result.targets_met) == ("calibration", True)
    assert result.base_stock["Housing"] <= result.base_stock["Fan"] + 5
    confirmed(network, result)


@pytest.mark.slow
def test_calibration_asks_for_stock_where_no_target_brings_it():
    # Program P believes that stock upstream can serve the web shop's far tail, at any target.
    network = ssplace.example("mixed")
    result = ssplace.solve(network, calibrate=True)
    assert result.targets_met
    confirmed(network, result)


def test_best_service_equals_exhaustive_search():
    network = line()
    budget = 62
    plans = [{"A": a, "B": b} for a, b in itertools.product(range(16), range(7)) if 4 * a + 10 * b <= budget]
    best = max(ssplace.evaluate(network, plan, method="exact").estimate.fill_rate["B"] for plan in plans)
    result = ssplace.solve(network, budget=budget, maximize_service=True)
    assert result.exact.fill_rate["B"] == pytest.approx(best)
    assert best - 0.01 < result.best_service["B"] < best + 0.003
    with pytest.raises(InputError, match="needs something that limits it"):
        ssplace.solve(network, maximize_service=True)


@pytest.mark.slow
def test_a_seed_repeats_the_plan_on_any_number_of_threads():
    one, many = (ssplace.solve(diamond(), seed=7, threads=threads).to_dict() for threads in (1, 3))
    assert one | {"seconds": 0} == many | {"seconds": 0}


def test_ctrl_c_returns_the_best_plan_so_far(request):
    # A background job inherits an ignored SIGINT.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))

    def interrupt(line):
        if line.startswith("Refining: gradient step 11"):
            signal.raise_signal(signal.SIGINT)

    result = ssplace.solve(ASSEMBLY, progress=interrupt)
    assert result.notes == ["Interrupted: this is the best plan found so far."]
    assert result.simulation.fill_rate["9"] > 0.93
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.slow
def test_a_large_network_off_a_tree_gets_the_dp_unless_it_is_huge_or_a_search_follows():
    parts = [Stage(f"p{i}", added_cost=1 + i, supply_time=1 + i / 8) for i in range(10)]
    kits = [
        Stage(f"k{j}", added_cost=20, processing_time=1, demand_rate=0.5, service_level=0.9) for j in range(2)
    ]
    network = Network([*parts, *kits], [Link(p.name, k.name) for p in parts for k in kits], holding_rate=0.25)
    own = ssplace.solve(network, refine=False).program
    result = ssplace.solve(network)
    assert (own.method, own.status, result.program.method) == ("dp", "optimal", "heuristic")
    huge = ssplace.solve(network, resolution=300, refine=False)
    assert (huge.program.method, huge.program.status, huge.program.bound) == ("heuristic", "heuristic", None)
    assert "no bound" in huge.notes[0]
    assert result.targets_met
    confirmed(network, result, 100_000)


def test_a_max_stock_that_only_program_p_finds_too_low():
    network = one_stage(demand_rate=10, supply_time={"values": [1, 30], "probabilities": [0.95, 0.05]})
    result = ssplace.solve(network.with_stage("A", max_stock=21), paper=True)
    assert (result.program.status, result.base_stock) == (
        "infeasible",
        {"A": stats.poisson.ppf(0.9 / 0.95, 10) + 1},
    )


@pytest.mark.filterwarnings("ignore:the service_level is below")
def test_a_limit_on_holding_cost_that_only_simulation_finds_broken():
    time = {"values": [0, 20, 80], "probabilities": [0.5, 0.45, 0.05]}
    network = one_stage(holding_cost=5, min_stock=10, demand_rate=2, service_level=0.2, supply_time=time)
    result = ssplace.solve(network.with_limits(Limit("holding_cost", 20)))
    assert (result.status, result.conflicts[0].smallest_simulated) == (
        "infeasible",
        pytest.approx(25, rel=0.01),
    )


@pytest.mark.parametrize("most", [0, 2])
@pytest.mark.parametrize("refine", [True, False])
def test_one_capped_customer_does_not_hold_back_the_others(most, refine):
    keys = {"unit_value": 1, "holding_cost": 1, "supply_time": 2, "demand_rate": 3, "service_level": 0.95}
    network = Network([Stage("X", **keys), Stage("Y", max_stock=most, **keys)])
    result = ssplace.solve(network, budget=15, maximize_service=True, refine=refine)
    assert result.base_stock == {"X": 15 - most, "Y": most}


def test_at_the_highest_service_the_plan_is_still_the_cheapest():
    result = ssplace.solve(line(), budget=1e9, maximize_service=True)
    assert result.base_stock == ssplace.solve(line(last={"service_level": 0.9999})).base_stock
