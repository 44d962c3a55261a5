"""Lots, review periods and fractional quantities in the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from event_oracle import World
from helpers import diamond, one_stage
from scipy import stats

import ssplace
from ssplace import InputError, Link, Network, Stage
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation import layout
from ssplace.simulation.estimates import cost_of, delays_of, on_order_of
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.tallies import HOLDING, OFFSETS, ON_HAND
from ssplace.simulation.tuning import SIMULATOR_TUNING, LotTuning, SimulatorTuning


def measured(network, plan, count, tuning=SIMULATOR_TUNING):
    """Named as the event-driven simulation names its own sums."""
    problem = build_problem(network)
    simulator = Simulator(problem, 1, tuning=tuning)
    sample = simulator.delays(problem.chain.levels(plan)[None], count, (0,), Context())
    (mean, *_), (variance, *_) = delays_of(simulator, sample)
    by_stage = {
        "on hand": sample.mean(ON_HAND)[0],
        "on order": on_order_of(simulator, sample)[0],
        "delay": problem.chain.rate * mean,
        "squared delay": problem.chain.rate * (variance + mean**2),
    }
    found = {"cost": cost_of(simulator, sample)[0][0]}
    for key, values in by_stage.items():
        found |= {(key, name): value for name, value in problem.chain.by_name(values).items()}
    for key, sums in (("on time", sample.tallies.on_time.total[:, 0]), ("waited", sample.tallies.delay)):
        found |= {
            (key, name): value
            for name, value in problem.chain.by_name(sums / count, problem.chain.customers).items()
        }
    return found


def assert_agrees_with_events(network, plan, horizon):
    world, found = World(network, plan, horizon), measured(network, plan, 40_000)
    capped = [stage.name for stage in network.stages if stage.max_delay_variance]
    for key, value in found.items():
        if key[0] != "on hand" and (key[0] != "squared delay" or key[1] in capped):
            mean, error = world.mean(key, ("served", key[1]) if key[0] in ("on time", "waited") else None)
            assert value == pytest.approx(mean, abs=4.5 * error + 0.01 * mean + 0.002), key
    assert world.mean("cost")[1] < 0.02 * found["cost"]


def warehouse(rate, shops, backorder_cost, lots, levels):
    keys = {"holding_cost": 1, "demand_rate": rate, "backorder_cost": backorder_cost}
    names = [f"Shop {i}" for i in range(shops)]
    stages = [Stage(name, order_quantity=lots[0], **keys) for name in names]
    stages.append(Stage("Warehouse", holding_cost=1, supply_time=1, order_quantity=lots[1]))
    network = Network(stages, [Link("Warehouse", name, transit_time=1) for name in names])
    return network, dict.fromkeys(names, levels[0]) | {"Warehouse": levels[1]}


# Axsäter (1993), Table III: the rate a shop, shops, the backorder cost, lots, levels and the exact cost.
AXSATER = [
    (0.1, 4, 20, (1, 4), (1, 3), 5.45),
    (0.1, 4, 20, (4, 4), (4, 0), 9.62),
    (0.1, 4, 20, (4, 16), (3, 12), 14.03),
    (0.1, 4, 5, (4, 4), (3, 0), 6.52),
    (0.1, 32, 20, (4, 4), (3, 8), 68.53),
    (0.1, 32, 20, (4, 16), (3, 16), 71.08),
    (1, 4, 20, (1, 4), (3, 6), 12.38),
    (1, 4, 20, (4, 4), (6, 4), 16.11),
    (1, 4, 5, (4, 4), (5, 0), 11.14),
    (1, 4, 5, (4, 16), (4, 12), 13.95),
    (1, 32, 20, (4, 4), (5, 36), 111.70),
    (1, 32, 20, (4, 16), (5, 40), 112.74),
]


@pytest.mark.parametrize("row", AXSATER)
def test_the_plans_of_axsater_simulate_to_their_exact_costs(row):
    assert measured(*warehouse(*row[:-1]), 500_000 // row[1])["cost"] == pytest.approx(row[-1], rel=0.005)


@pytest.mark.parametrize(
    ("rate", "time", "lots", "levels", "on_hand", "backorders", "fill_rate"),
    [
        (1, 1, (4, 16), (6, 16), (3.506074, 9.001088), 0.007161, 0.974025),
        (5, 2, (6, 12), (11, 18), (3.466173, 5.272168), 0.238341, 0.825294),
        (5, 2, (4, 12), (10, 8), (0.902285, 0.158000), 3.560285, 0.286625),
    ],
)
def test_two_stages_in_series_have_their_exact_values(
    rate, time, lots, levels, on_hand, backorders, fill_rate
):
    shop = Stage("Shop", holding_cost=1, demand_rate=rate, service_level=0.9, order_quantity=lots[0])
    depot = Stage("Depot", holding_cost=1, supply_time=time, order_quantity=lots[1])
    network = Network([shop, depot], [Link("Depot", "Shop", transit_time=1)])
    found = measured(network, {"Shop": levels[0], "Depot": levels[1]}, 500_000)
    keys = ("on hand", "Shop"), ("on hand", "Depot"), ("delay", "Shop"), ("on time", "Shop")
    assert [found[key] for key in keys] == pytest.approx(
        [*on_hand, backorders, fill_rate], rel=0.005, abs=3e-3
    )
    assert rate * found["waited", "Shop"] == pytest.approx(backorders, rel=0.005, abs=3e-3)


@pytest.mark.parametrize(
    ("policy", "level", "exact"),
    [
        ({"order_quantity": 5}, 13, (0.835741, 0.221154, 3.7212)),
        ({"order_quantity": 5}, 15, (0.941701, 0.061890, 5.5619)),
        ({"review_period": 1}, 14, (0.892817, 0.150059, 4.7751)),
        ({"review_period": 1}, 16, (0.961199, 0.045273, 6.6703)),
    ],
)
def test_one_stage_has_its_exact_values(policy, level, exact):
    found = measured(one_stage(demand_rate=3.75, supply_time=2, **policy), {"A": level}, 600_000)
    values = [found[key, "A"] for key in ("on time", "delay", "on hand")]
    assert values == pytest.approx(exact, rel=0.005, abs=3e-3)
    assert found["on order", "A"] == 7.5


@pytest.mark.parametrize(("rate", "lot", "level"), [(20, 30, 125), (1e3, 40, 5130), (1e6, 5000, 5_005_000)])
def test_a_lot_spreads_the_position_evenly_at_any_volume(rate, lot, level):
    found = measured(one_stage(demand_rate=rate, supply_time=5, order_quantity=lot), {"A": level}, 40_000)
    exact = stats.poisson(5 * rate).cdf(level - 1 - np.arange(lot)).mean()
    assert found["on time", "A"] == pytest.approx(exact, abs=0.006)


@pytest.mark.filterwarnings("ignore:no lead time is given")
def test_a_unit_waits_for_the_rest_of_its_lot_and_for_the_review():
    """With no stock and no lead time, that is all of its delay."""
    result = ssplace.simulate(one_stage(order_quantity=20, review_period=3), {"A": 0}, replications=40_000)
    delay = result.simulation.delay["A"]
    assert result.stages["A"].mean_delay == pytest.approx(19 / 2 + 3 / 2, rel=0.01)
    times = np.array(delay.time)[:, None, None] - np.linspace(0.005, 2.995, 300)[:, None]
    exact = ((times >= 0) * stats.poisson.sf(np.arange(20) - 1, np.maximum(times, 0))).mean(axis=(1, 2))
    assert delay.share == pytest.approx(exact, abs=0.01)
    assert delay.share[-1] > 0.99


def test_a_supplier_sees_the_order_of_a_customer_that_reviews_at_the_same_instant():
    shop = Stage("Shop", holding_cost=1, demand_rate=9, service_level=0.9, review_period=0.3)
    depot = Stage("Depot", holding_cost=1, supply_time=1, review_period=0.1)
    found = measured(Network([shop, depot], [Link("Depot", "Shop")]), {"Shop": 0, "Depot": 0}, 20_000)
    assert found["waited", "Shop"] == pytest.approx(1.15, abs=0.003)


def test_customers_that_order_at_the_same_instant_fare_alike():
    network, plan = warehouse(1, 3, 5, (1, 1), (5, 3))
    network = replace(network, stages=[replace(stage, review_period=2) for stage in network.stages])
    found = measured(network, plan, 100_000)
    assert np.ptp([found["on time", f"Shop {i}"] for i in range(3)]) < 0.006


def workshop(volume=1, sds=(None, None)):
    """A shared part that is also sold, lots that do not nest, two review periods, and part of a sheet."""
    first, second = (sd and sd * volume**0.5 for sd in sds)
    waits, serves = (
        {"distribution": "exponential", "mean": 0.8},
        {"service_level": 0.9, "max_delay_variance": 99},
    )
    stages = [
        Stage("Sheet", holding_cost=2, supply_time=2, order_quantity=3 * volume, max_delay_variance=99),
        Stage("Part", holding_cost=1, supply_time=0.8, processing_time=1, order_quantity=10 * volume,
              review_period=1, demand_rate=0.3 * volume, backorder_cost=3, service_time=0.5),
        Stage("Frame", holding_cost=3, processing_time=0.5, order_quantity=4 * volume),
        Stage("Bike", holding_cost=6, processing_time=0.5, order_quantity=3, demand_rate=volume,
              demand_sd=first, service_time=1.2, **serves),
        Stage("Cart", holding_cost=4, review_period=1.5, demand_rate=0.6 * volume, demand_sd=second,
              **serves),
    ]  # fmt: skip
    links = [
        Link("Sheet", "Frame", quantity=0.25),
        Link("Sheet", "Cart", quantity=1.5, transit_time=0.5),
        Link("Part", "Frame", transit_time=waits),
        Link("Part", "Bike", quantity=2),
        Link("Part", "Cart"),
        Link("Frame", "Bike"),
    ]
    plan = {"Sheet": 4, "Part": 15, "Frame": 3, "Bike": 3, "Cart": 3}
    return Network(stages, links), {name: level * volume for name, level in plan.items()}


@pytest.mark.slow
@pytest.mark.parametrize("sds", [(None, 1.5), (0.5, None), (1.6, 0.4)])
def test_a_workshop_agrees_with_events(sds):
    assert_agrees_with_events(*workshop(1, sds), 8000)


@pytest.mark.slow
def test_orders_placed_at_one_review_are_shared_as_in_events():
    network, plan = workshop()
    weekly = replace(network, stages=[replace(s, review_period=2, order_quantity=1) for s in network.stages])
    assert_agrees_with_events(weekly, plan | {"Part": 7}, 5000)


@pytest.mark.slow
def test_the_event_simulation_finds_an_exact_cost():
    cost, error = World(*warehouse(*AXSATER[9][:-1]), 8000).mean("cost")
    assert cost == pytest.approx(AXSATER[9][-1], abs=3 * error)
    assert error < 0.15


def big_customer(rate):
    """A few large lots, and a busy stream of single units, meet at a depot."""
    keys = {"holding_cost": 1, "service_level": 0.9, "processing_time": 0.5}
    stages = [
        Stage("Depot", holding_cost=1, supply_time=3, order_quantity=2, max_delay_variance=9),
        Stage("Plant", holding_cost=1, processing_time=1),
        Stage("Shop", demand_rate=rate, service_time=0.6, **keys),
        Stage("Dealer", demand_rate=rate / 2, order_quantity=2 * rate, **keys),
    ]
    links = [Link("Plant", "Depot", quantity=1.1), Link("Depot", "Shop"), Link("Depot", "Dealer")]
    plan = {"Plant": 2 * rate, "Depot": int(5.5 * rate), "Shop": rate // 10, "Dealer": int(2.4 * rate)}
    return Network(stages, links), plan


@pytest.mark.slow
@pytest.mark.parametrize("case", [workshop(30, (2.5, 0.5)), big_customer(100)])
def test_cells_agree_with_orders_one_by_one(case):
    found = []
    for most in (10**6, 20):
        tuning = SimulatorTuning(most_orders=most, most_merged=10**6)
        assert layout.lay_out(build_problem(case[0]), tuning=tuning).streams["in_cells"].any() == (most == 20)
        found.append(measured(*case, 25_000, tuning))
    for key, value in found[0].items():
        allowed = {"on time": 0.011, "waited": 0.004}.get(key[0], 0.5)
        share = {"on time": 0, "squared delay": 0.12}.get(key[0], 0.04)
        assert found[1][key] == pytest.approx(value, rel=share, abs=allowed), key
    assert found[1]["cost"] == pytest.approx(found[0]["cost"], rel=0.01)


def test_small_lots_in_a_busy_stream_may_be_passed_on_as_an_even_flow():
    found = []
    for slight in (0, 0.005):
        tuning = SimulatorTuning(lots=LotTuning(slight=slight))
        network, plan = warehouse(2000, 2, 5, (5, 200), (2070, 4080))
        streams = layout.lay_out(build_problem(network), tuning=tuning).streams
        assert streams["placed"].any() == (not slight)
        found.append(measured(network, plan, 20_000 if slight else 8000, tuning))
    assert found[1]["cost"] == pytest.approx(found[0]["cost"], rel=0.025)
    assert found[1]["on time", "Shop 0"] == pytest.approx(found[0]["on time", "Shop 0"], abs=0.015)


def test_work_does_not_grow_with_the_rate():
    works = [Simulator(build_problem(big_customer(rate)[0]), 0).work() for rate in (10**4, 10**6)]
    assert works[1] <= 1.1 * works[0]


def test_more_reviews_than_can_be_followed_are_refused_by_name():
    network, plan = warehouse(1e7, 1, 5, (1, 1), (0, 0))
    network = replace(network, stages=[replace(stage, review_period=1e-7) for stage in network.stages])
    with pytest.raises(InputError, match=r"'Shop 0' orders at .* write review_period = 0"):
        ssplace.simulate(network, plan)


@pytest.mark.parametrize("sds", [(None, None), (1.6, 0.4), (0, 1.5)])
def test_the_two_forms_of_the_recursion_agree_on_every_demand(sds):
    problem = build_problem(workshop(1, sds)[0])
    simulator, plans = (
        Simulator(problem, 3),
        np.random.default_rng(0).integers(0, 14, (6, len(problem.chain))),
    )
    by_delay = simulator.delays(plans, 3000, (1,), Context()).tallies.on_time.total
    needs = simulator.curves(plans, np.ones(len(problem.chain)), 3000, (1,), Context()).tallies.need_bins
    assert (by_delay == needs[..., : np.searchsorted(OFFSETS, 0) + 1].sum(axis=-1)).all()


@pytest.mark.parametrize("case", [workshop(), workshop(200), big_customer(200)])
def test_the_gradient_matches_finite_differences(case):
    problem, step = build_problem(case[0]), 1e-4
    levels = problem.chain.levels(case[1]) + np.random.default_rng(0).uniform(0.1, 0.9, len(problem.chain))
    simulator, prices = (
        Simulator(problem, 0),
        np.array([np.ones(len(problem.chain)), np.zeros(len(problem.chain))]),
    )
    base = simulator.slopes(levels, prices, 300, (0,), 1, Context())
    for k, slope in enumerate(base.tallies.gradient):
        moved = simulator.slopes(
            levels + step * (np.arange(len(problem.chain)) == k), prices, 300, (0,), 1, Context()
        )
        rise = (moved.mean(HOLDING) - base.mean(HOLDING)).sum() * base.stock_count
        assert rise / step == pytest.approx(slope, rel=0.005, abs=1)
        relief = base.tallies.path_slope[base.tallies.path_stage == k].sum()
        assert (base.tallies.need - moved.tallies.need).sum() / step == pytest.approx(
            relief, rel=0.005, abs=0.1
        )


@pytest.mark.parametrize("sd", [None, 1.8, 0.4])
def test_a_lot_elsewhere_changes_nothing_for_stages_without_one(sd):
    plain, plan = diamond(demand_sd=sd, service_time=1.5), {"Top": 6, "Left": 1, "Right": 2, "End": 2}
    other = Stage("Other", holding_cost=0, demand_rate=1, service_level=0.9, order_quantity=2)
    before = measured(plain, plan, 100_000)
    after = measured(replace(plain, stages=[*plain.stages, other]), plan | {"Other": 2}, 100_000)
    for key in "cost", ("on time", "End"), ("waited", "End"), ("on order", "End"):
        assert after[key] == pytest.approx(before[key], rel=0.015, abs=0.01), key


def test_a_network_with_none_of_this_has_no_policies():
    network = diamond()
    stated = [replace(stage, order_quantity=1, review_period=0.0) for stage in network.stages]
    stated = replace(network, stages=stated, links=[replace(link, quantity=1.0) for link in network.links])
    plan = {"Top": 6, "Left": 2, "Right": 1, "End": 4}
    assert not layout.lay_out(build_problem(stated)).records.has_lots
    assert measured(stated, plan, 1000) == measured(network, plan, 1000)


@pytest.mark.slow
def test_units_on_order_agree_with_events_without_lots():
    network, plan = diamond(supply_time=2), {"Top": 5, "Left": 1, "Right": 2, "End": 4}
    costed = replace(network, stages=[replace(stage, holding_cost=1) for stage in network.stages])
    world, found = World(costed, plan, 10_000), measured(costed, plan, 50_000)
    mean, error = world.mean(("on order", "End"))
    assert found["on order", "End"] == pytest.approx(mean, abs=3 * error)
    assert found["on order", "Top"] == 6


def test_the_units_that_the_histogram_leaves_out_are_served_off_the_shelf():
    network, plan = workshop()
    at_once = replace(network, stages=[replace(stage, service_time=0) for stage in network.stages])
    problem, found = build_problem(network), measured(at_once, plan, 50_000)
    delayed = (
        Simulator(problem, 2)
        .delays(problem.chain.levels(plan)[None], 50_000, (0,), Context())
        .tallies.delay_bins
    )
    for name, share in problem.chain.by_name(delayed.sum(axis=1) / 50_000, problem.chain.customers).items():
        assert 1 - share == pytest.approx(found["on time", name], abs=0.01)


@pytest.mark.parametrize(("lot", "review", "level"), [(6, 0, 30), (1, 4, 52), (5, 2, 42)])
def test_a_rare_shortage_is_measured_closely(lot, review, level):
    network = one_stage(
        demand_rate=4, supply_time=2, order_quantity=lot, review_period=review, service_level=0.9999
    )
    times = 2 + review * np.linspace(0.001, 0.999, 500)[:, None]
    exact = stats.poisson.sf(level - 1 - np.arange(lot), 4 * times).mean()
    assert exact < 1e-5
    simulator = Simulator(build_problem(network), 1)
    on_time = simulator.delays(np.array([[level]]), 100_000, (), Context()).tallies.on_time
    fill_rate = on_time.total.item() / 100_000
    error = np.sqrt((on_time.squares.item() / 100_000 - fill_rate**2) / 100_000)
    assert 1 - fill_rate == pytest.approx(exact, abs=3 * error)
    assert error < 0.2 * exact


def test_a_seed_gives_one_result_on_any_number_of_threads_and_with_small_buffers():
    network, plan = workshop()
    problem = build_problem(network)
    roomy, cramped = Simulator(problem, 0, threads=1), Simulator(problem, 0, threads=3)
    cramped.runner.room = 20
    plans = np.array([problem.chain.levels(plan), np.zeros(len(problem.chain))])
    one, other = (simulator.delays(plans, 3000, (0,), Context()).tallies for simulator in (roomy, cramped))
    assert (one.on_time.total == other.on_time.total).all()
    assert (one.delay == other.delay).all()
    assert (one.stock == other.stock).all()


def test_only_what_lies_upstream_of_an_inner_lot_gets_streams_of_orders():
    def bunched(stage):
        problem = build_problem(diamond().with_stage(stage, order_quantity=3))
        found = layout.lay_out(problem)
        return problem.chain.names_where(found.streams["bunched"][found.records.stages["stream"]])

    assert bunched("Top") == []
    assert bunched("Left") == ["Top"]


@pytest.mark.parametrize("volume", [1, 200])
def test_a_plan_meets_the_same_future_whatever_the_other_plans_look_at(volume):
    problem = build_problem(workshop(volume, (1.6, 0.4))[0])
    simulator = Simulator(problem, 0)
    plans = np.random.default_rng(0).integers(0, 9 * volume, (3, len(problem.chain)))
    plans[0] = 0
    together = simulator.delays(plans, 500, (), Context()).tallies.on_time.total
    for column, plan in enumerate(plans):
        alone = simulator.delays(plan[None], 500, (), Context()).tallies.on_time.total
        assert (alone[:, 0] == together[:, column]).all()


def test_a_unit_that_waits_for_a_later_lot_in_cells_has_the_delay_of_littles_law():
    """The supplier must see the lot, though its age is read off a cell."""
    shop = {"holding_cost": 1, "service_level": 0.9}
    stages = [
        Stage("Depot", holding_cost=1, supply_time=4),
        Stage("Slow", demand_rate=100, order_quantity=900, **shop),
        Stage("Weekly", demand_rate=300, review_period=3, **shop),
    ]
    network = Network(stages, [Link("Depot", "Slow"), Link("Depot", "Weekly")])
    found = measured(network, {"Depot": 700, "Slow": 200, "Weekly": 0}, 20_000)
    assert found["waited", "Slow"] == pytest.approx(found["delay", "Slow"] / 100, rel=0.025)


def test_a_long_wait_for_a_slow_lot_does_not_draw_busy_demand_that_far():
    part = Stage("Part", holding_cost=1, order_quantity=40)
    slow, busy = (
        Stage(n, holding_cost=1, demand_rate=r, service_level=0.9) for n, r in (("Slow", 1e-4), ("Busy", 50))
    )
    links = [Link("Part", "Slow"), Link("Box", "Slow"), Link("Box", "Busy")]
    problem = build_problem(Network([part, Stage("Box", holding_cost=1, supply_time=1), slow, busy], links))
    simulator = Simulator(problem, 0)
    room, plan = simulator.runner.room, problem.chain.levels({"Part": 0, "Box": 99, "Slow": 0, "Busy": 0})
    waited = simulator.delays(plan[None], 5000, (0,), Context()).tallies.delay / 5000
    assert waited.max() == pytest.approx(39 / 2 / 1e-4, rel=0.03)
    assert simulator.runner.room == room


def test_an_old_order_is_not_lost_at_a_supplier_with_a_reorder_point_below_0():
    stages = [
        Stage("A", holding_cost=1, processing_time=2, order_quantity=30),
        Stage("B", holding_cost=1, processing_time=2, order_quantity=3),
        Stage("C", holding_cost=1, processing_time=2, demand_rate=5, service_level=0.9),
    ]
    network = Network(stages, [Link("A", "B"), Link("B", "C")])
    result = ssplace.simulate(network, {"A": 3, "B": 75, "C": 15}, replications=10_000)
    # B is never short, so C covers its own time alone.
    assert result.stages["C"].fill_rate == pytest.approx(stats.poisson(10).cdf(14), abs=0.01)
