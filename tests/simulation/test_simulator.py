from dataclasses import replace

import numpy as np
import pytest
from event_oracle import event_simulation
from generators import random_tree
from helpers import diamond, line, one_stage
from scipy import stats

import ssplace
from ssplace import Link, Network, Stage
from ssplace.examples.paper import bulldozer
from ssplace.examples.reproduction import published
from ssplace.examples.reproduction.experiments import plan_of, table_2_network
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation import layout, time_slots, verdict
from ssplace.simulation.estimates import cost_of
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.tallies import OFFSETS
from ssplace.simulation.tuning import SimulatorTuning


def simulated(network, plan, count=200_000, **options):
    return ssplace.simulate(network, plan, replications=count, **options)


def assert_agrees_with_events(network, plan, horizon, precision=0.012):
    (cost, cost_error), fills = event_simulation(network, plan, horizon)
    found = simulated(network, plan).simulation
    assert cost_error < 2 * precision * cost
    assert found.cost == pytest.approx(cost, abs=3.5 * cost_error + found.cost_halfwidth)
    for name, (fill, error) in fills.items():
        assert error < precision
        assert found.fill_rate[name] == pytest.approx(fill, abs=3.5 * error + found.fill_rate_halfwidth[name])


@pytest.mark.parametrize(("rate", "level"), [(0.001, 1), (2, 12), (90, 470), (120, 625), (1e6, 5_002_000)])
def test_one_stage_with_a_constant_time_is_poisson(rate, level):
    result = simulated(one_stage(demand_rate=rate, supply_time=5), {"A": level})
    demand, found = stats.poisson(5 * rate), result.simulation
    on_hand = level * demand.cdf(level) - 5 * rate * demand.cdf(level - 1)
    assert found.fill_rate["A"] == pytest.approx(
        demand.cdf(level - 1), abs=2 * found.fill_rate_halfwidth["A"]
    )
    assert found.cost == pytest.approx(on_hand, rel=0.007)
    assert result.stages["A"].backorders == pytest.approx(on_hand - level + 5 * rate, rel=0.03, abs=1e-4)


def test_an_exponential_time_gives_a_geometric_queue():
    network = one_stage(
        supply_time={"distribution": "exponential", "mean": 3}, max_delay_variance=100, service_time=1
    )
    result, late = simulated(network, {"A": 4}), 0.75**4
    stage, delay = result.stages["A"], result.simulation.delay["A"]
    assert stage.fill_rate == pytest.approx(1 - late * np.exp(-1 / 3), abs=0.004)
    assert (stage.mean_delay, stage.delay_variance) == pytest.approx(
        (3 * late, 18 * late - 9 * late**2), rel=0.04
    )
    assert delay.share == pytest.approx(1 - late * np.exp(-np.array(delay.time) / 3), abs=0.004)


@pytest.mark.parametrize("shape", [1, 2.5, 9, 400, 1e6])
def test_tabled_gamma_times_have_their_moments(shape):
    roots = np.linspace(0, 6.3, 1_000_001)
    times = np.interp(
        roots, np.arange(time_slots.GAMMA_NODES) * time_slots.GAMMA_STEP, time_slots.gamma_quantiles(shape)
    )
    mean = np.average(times, weights=(density := roots * np.exp(-roots * roots)))
    assert (mean, np.average((times - mean) ** 2, weights=density)) == pytest.approx((shape, shape), rel=3e-5)


@pytest.mark.slow
def test_intervals_cover_the_truth_as_often_as_they_claim():
    network, plan = line(), {"A": 4, "B": 3}
    exact = ssplace.evaluate(network, plan, method="exact").estimate
    runs = [simulated(network, plan, 500, seed=seed).simulation for seed in range(200)]
    assert 180 <= sum(abs(run.cost - exact.cost) <= run.cost_halfwidth for run in runs) <= 198
    assert (
        180
        <= sum(abs(r.fill_rate["B"] - exact.fill_rate["B"]) <= r.fill_rate_halfwidth["B"] for r in runs)
        <= 199
    )


@pytest.mark.slow
def test_a_mixed_tree_whose_assembly_shares_a_supplier():
    waits, dispatch = {"distribution": "exponential", "mean": 1}, {"low": 0, "high": 2.7}
    stages = [
        Stage(
            "Shared",
            holding_cost=1,
            supply_time=dispatch,
            processing_time=2,
            demand_rate=0.2,
            backorder_cost=3,
        ),
        Stage("Other", holding_cost=2, supply_time=3, processing_time=waits),
        Stage(
            "Assembly",
            holding_cost=4,
            supply_time=1.5,
            processing_time=1,
            demand_rate=1,
            service_level=0.9,
            service_time=0.5,
        ),
        Stage("Spares", holding_cost=1.5, demand_rate=0.6, service_level=0.9),
    ]
    links = [
        Link("Shared", "Assembly", transit_time=1),
        Link("Other", "Assembly"),
        Link("Shared", "Spares", transit_time=waits),
    ]
    assert_agrees_with_events(
        Network(stages, links), {"Shared": 5, "Other": 3, "Assembly": 5, "Spares": 2}, 25_000
    )


def costed(network):
    return replace(
        network, stages=[replace(stage, holding_cost=stage.added_cost) for stage in network.stages]
    )


@pytest.mark.slow
@pytest.mark.parametrize("sd", [None, 1.8, 0.4])
def test_a_diamond(sd):
    assert_agrees_with_events(
        costed(diamond(demand_sd=sd)), {"Top": 6, "Left": 2, "Right": 1, "End": 4}, 20_000
    )


def shared_part(rate, first_sd, second_sd):
    stages = [
        Stage("Part", holding_cost=1, supply_time=4),
        Stage(
            "Big", holding_cost=5, processing_time=1, demand_rate=rate, demand_sd=first_sd, service_level=0.9
        ),
        Stage(
            "Small",
            holding_cost=2,
            processing_time=0.5,
            demand_rate=rate,
            demand_sd=second_sd,
            service_level=0.9,
        ),
    ]
    return Network(stages, [Link("Part", "Big", quantity=3), Link("Part", "Small")])


@pytest.mark.slow
@pytest.mark.parametrize("sds", [(None, None), (1.6, 0.5), (0.3, 2)])
def test_a_shared_part_with_quantity_three(sds):
    assert_agrees_with_events(shared_part(1, *sds), {"Part": 14, "Big": 3, "Small": 2}, 20_000)


@pytest.mark.parametrize(("rate", "exact"), [(40, True), (52, False)])
@pytest.mark.slow
def test_both_sides_of_the_volume_threshold_agree_with_single_units(rate, exact):
    network = shared_part(rate, None, None)
    assert layout.lay_out(build_problem(network)).streams["by_order"].all() == exact
    assert_agrees_with_events(
        network, {"Part": 16 * rate, "Big": int(1.3 * rate), "Small": int(0.8 * rate)}, 800, 0.03
    )


def cost_and_fill_rates(network, plan, count, most_orders):
    problem = build_problem(network)
    simulator = Simulator(problem, 0, tuning=SimulatorTuning(most_orders=most_orders))
    measured = verdict.measure(simulator, problem.chain.levels(plan)[None], count, (), Context())
    costs, _ = cost_of(simulator, measured.first)
    return costs[0], problem.chain.by_name(measured.stages.fill_rate, problem.chain.customers)


@pytest.mark.slow
def test_cells_agree_with_single_units_even_at_low_volume():
    network = shared_part(1, 1.6, 0.5)
    plan = {"Part": 14, "Big": 3, "Small": 2}
    (true_cost, cost_error), true_fill_rates = event_simulation(network, plan, 20_000)
    cost, fill_rates = cost_and_fill_rates(network, plan, 200_000, most_orders=5)
    assert cost == pytest.approx(true_cost, abs=4 * cost_error)
    for name, (fill_rate, error) in true_fill_rates.items():
        assert fill_rates[name] == pytest.approx(fill_rate, abs=4 * error)


@pytest.mark.parametrize("sds", [(None, None), (12, 3), (2, 30), (0, 7)])
@pytest.mark.slow_after(1)
def test_cells_agree_with_orders_one_by_one(sds):
    network, plan = shared_part(50, *sds), {"Part": 760, "Big": 78, "Small": 60}
    exact_cost, exact_fill_rates = cost_and_fill_rates(network, plan, 100_000, most_orders=10**6)
    cost, fill_rates = cost_and_fill_rates(network, plan, 100_000, most_orders=0)
    assert cost == pytest.approx(exact_cost, rel=0.012)
    assert fill_rates == pytest.approx(exact_fill_rates, abs=0.006)


def test_work_does_not_grow_with_the_rate():
    works = [Simulator(build_problem(shared_part(rate, None, None)), 0).work() for rate in (1e3, 1e6)]
    assert works[1] == pytest.approx(works[0], rel=0.05)


def test_work_is_counted_alike_for_any_seed_and_grows_with_the_network():
    small, large = (build_problem(random_tree(1, size, "assembly")) for size in (40, 400))
    assert Simulator(small, 0).work(3, 0.5) == Simulator(small, 1, threads=3).work(3, 0.5)
    assert 5 < Simulator(large, 0).work() / Simulator(small, 0).work() < 20


@pytest.mark.parametrize(
    "network",
    [diamond(demand_sd=2), diamond(demand_sd=0.5), shared_part(1, 1.6, 0.5), ssplace.example("mixed")],
)
def test_the_two_forms_of_the_recursion_agree_on_every_demand(network):
    problem = build_problem(network)
    simulator, plans = (
        Simulator(problem, 3),
        np.random.default_rng(0).integers(0, 16, (6, len(problem.chain))).astype(float),
    )
    by_delay = simulator.delays(plans, 3000, (1,), Context()).tallies.on_time.total
    needs = simulator.curves(plans, np.ones(len(problem.chain)), 3000, (1,), Context()).tallies.need_bins
    assert (by_delay == needs[..., : np.searchsorted(OFFSETS, 0) + 1].sum(axis=-1)).all()


def test_the_gradient_matches_finite_differences():
    problem = build_problem(bulldozer(9))
    simulator, levels = Simulator(problem, 0), np.random.default_rng(0).uniform(2, 25, len(problem.chain))
    prices = np.array([np.ones(len(problem.chain)), np.zeros(len(problem.chain))])
    base = simulator.slopes(levels, prices, 300, (0,), 1, Context())
    for k, slope in enumerate(base.tallies.gradient):
        moved = simulator.slopes(
            levels + 1e-4 * (np.arange(len(problem.chain)) == k), prices, 300, (0,), 1, Context()
        )
        assert (moved.tallies.cost.total[0] - base.tallies.cost.total[0]) / 1e-4 == pytest.approx(
            slope, rel=1e-4, abs=1
        )
        relief = base.tallies.path_slope[base.tallies.path_stage == k].sum()
        assert (base.tallies.need - moved.tallies.need).sum() / 1e-4 == pytest.approx(relief, abs=1e-3)


def test_a_seed_gives_one_result_on_any_number_of_threads():
    network = ssplace.example("shared-parts")
    plan = dict.fromkeys((stage.name for stage in network.stages), 30)
    one, many, other = (
        simulated(network, plan, 30_000, **o).simulation
        for o in ({"threads": 1}, {"threads": 5}, {"seed": 1})
    )
    assert one == many
    assert one.cost != other.cost


@pytest.mark.filterwarnings("ignore:a time's sd is over")
def test_a_time_far_in_its_tail_only_grows_the_buffers():
    network = one_stage(supply_time={"values": [1, 5000], "probabilities": [0.999, 0.001]})
    assert simulated(network, {"A": 50}, 50_000).simulation.fill_rate["A"] == pytest.approx(0.999, abs=6e-4)


@pytest.mark.parametrize("row", published.TABLE_2)
def test_the_plans_of_table_2_simulate_to_their_printed_costs(row):
    network = table_2_network(*row[:2])
    for levels, cost in zip(row[2:4], row[4:], strict=True):
        assert simulated(network, plan_of(network, levels), 300_000).simulation.cost == pytest.approx(
            cost, rel=0.015
        )


@pytest.mark.parametrize("shape", published.TABLE_6)
def test_the_plans_of_table_6_simulate_to_the_costs_of_table_4(shape):
    network = bulldozer(shape)
    found = simulated(network, plan_of(network, published.TABLE_6[shape])).simulation
    assert found.cost == pytest.approx(published.TABLE_4[shape][0], rel=0.015)
    constant = simulated(network, plan_of(network, published.TABLE_6[None]), 50_000).simulation
    assert constant.fill_rate["Final assembly"] == pytest.approx(published.TABLE_4[shape][2], abs=0.012)
