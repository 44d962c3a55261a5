"""The key order_cost: its period, its columns, and the orders that it is paid for."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import diamond, line, one_stage

import ssplace
from ssplace import InputError, Link, Network, Stage
from ssplace.network.building import build_chain


def ordering_cost(network, lot=10):
    plan = {"base_stock": {"A": 12}, "order_quantity": {"A": lot}}
    return ssplace.evaluate(network, plan).ordering_cost


@pytest.mark.parametrize(
    ("time_unit", "cost_period", "time_units"),
    [
        (None, None, 1),
        ("week", None, 1),
        ("day", "year", 365),
        ("Days", "per annum", 365),
        ("week", "month", 365 / 12 / 7),
        ("month", "Jahr", 12),
        ("day", "4 weeks", 28),
        ("shift", "shift", 1),
        ("working day", "250 working days", 250),
    ],
)
def test_an_order_cost_is_converted_to_the_cost_period(time_unit, cost_period, time_units):
    network = one_stage(demand_rate=2, supply_time=1, order_cost=30)
    network = replace(network, time_unit=time_unit, cost_period=cost_period)
    assert ordering_cost(network) == pytest.approx(30 * 2 / 10 * time_units)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"holding_rate": 0.25, "time_unit": "day"}, "cost_period: is missing.*holding_rate"),
        ({"cost_period": "year"}, "needs a time_unit"),
        ({"cost_period": "season", "time_unit": "day"}, "'season'.*length in the time_unit"),
        ({"cost_period": "year", "time_unit": "shift"}, "time_unit 'shift'"),
    ],
)
def test_a_period_in_doubt_is_asked_for_only_where_there_is_an_order_cost(settings, cause):
    with pytest.raises(InputError, match=cause):
        replace(one_stage(order_cost=5), **settings)
    replace(one_stage(order_cost=0), **settings)


@pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
def test_a_lone_table_can_do_as_the_error_says(tmp_path):
    table = tmp_path / "parts.csv"
    table.write_text("name,unit_value,demand_rate,supply_time,service_level,order_cost\nA,8,2,1,0.9,30\n")
    with pytest.raises(InputError, match="--mapping FILE") as caught:
        ssplace.load(table, holding_rate=0.25)
    mapping = tmp_path / "periods.toml"
    mapping.write_text("\n".join(re.findall(r'\w+ = "\w+"', str(caught.value))))
    network = ssplace.load(table, holding_rate=0.25, mapping=mapping)
    assert ordering_cost(network) == pytest.approx(30 * 2 / 10 * 365 / 7)


@pytest.mark.parametrize("name", ["n.toml", "n.json", "n.xlsx", "folder"])
def test_it_survives_every_format(tmp_path, name):
    network = one_stage(supply_time=2, order_cost=12.5, order_quantity=6)
    ssplace.save(network, tmp_path / name)
    assert ssplace.load(tmp_path / name).stages == network.stages


@pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
@pytest.mark.parametrize("heading", ["Ordering cost", "Setup cost (EUR)", "Cost per order", "order_cost"])
def test_planners_headings_are_read(tmp_path, heading):
    path = tmp_path / "items.csv"
    path.write_text(f"Item,Holding cost,Demand,Lead time,Fill rate,{heading}\nA,1,2,3,0.9,45\n")
    assert ssplace.load(path).stage("A").order_cost == 45


@pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
def test_an_export_takes_it_from_the_supplier(tmp_path):
    (tmp_path / "items.csv").write_text("Item,Holding cost,Demand,Fill rate\nA,1,2,0.9\n")
    (tmp_path / "suppliers.csv").write_text("Item,Vendor,Lead time,Order cost\nA,V,3,45\n")
    assert ssplace.load(tmp_path).stage("A").order_cost == 45


def counted_orders(network, horizon, seed=0):
    """The orders in one unit of time, by passing drawn demand upstream and counting the instants."""
    rng = np.random.default_rng(seed)
    chain = build_chain(network)
    placed = {}
    for name in reversed(chain.names):
        stage = network.stage(name)
        asked = [(placed[link.target], link.quantity) for link in network.links if link.source == name]
        if stage.demand_rate:
            asked.append((drawn_demand(stage, horizon, rng), 1))
        times = np.concatenate([times for (times, _), _ in asked])
        units = np.concatenate([units * quantity for (_, units), quantity in asked])
        if stage.review_period:
            times = np.ceil(times / stage.review_period - 1e-9) * stage.review_period
        times, instant = np.unique(times, return_inverse=True)
        lots = np.diff((np.cumsum(np.bincount(instant, units)) + 1e-6) // stage.order_quantity, prepend=0)
        placed[name] = (times[lots > 0], lots[lots > 0] * stage.order_quantity)
    return [len(placed[name][0]) / horizon for name in chain.names]


def drawn_demand(stage, horizon, rng):
    dispersion = stage.demand_sd**2 / stage.demand_rate if stage.demand_sd else 1
    if dispersion == 1:
        times = rng.uniform(0, horizon, rng.poisson(stage.demand_rate * horizon))
        return times, np.ones(len(times))
    count = rng.poisson(stage.demand_rate * np.log(dispersion) / (dispersion - 1) * horizon)
    return rng.uniform(0, horizon, count), rng.logseries(1 - 1 / dispersion, count)


def shops(warehouse, *own):
    stages = [Stage(f"S{i}", **{"demand_rate": 2, "service_level": 0.9} | keys) for i, keys in enumerate(own)]
    links = [Link("W", stage.name) for stage in stages]
    return Network([replace(stage, holding_cost=1) for stage in (Stage("W", **warehouse), *stages)], links)


@pytest.mark.parametrize(
    "network",
    [
        one_stage(demand_rate=3, order_quantity=7),
        one_stage(demand_rate=3, demand_sd=6, order_quantity=7),
        one_stage(demand_rate=0.4, review_period=2),
        one_stage(demand_rate=3, demand_sd=4, order_quantity=20, review_period=7),
        line(last={"order_quantity": 6}),
        line({"order_quantity": 4}, {"order_quantity": 6, "demand_sd": 3}, quantity=0.5),
        line({"review_period": 5, "order_quantity": 8}, {"order_quantity": 4}),
        line({"review_period": 1, "order_quantity": 9}, {"review_period": 7}),
        diamond(order_quantity=5),
        shops({"order_quantity": 8}, {"order_quantity": 12}, {"order_quantity": 5}, {}),
        shops({"order_quantity": 25}, {"review_period": 7}, {"review_period": 14}, {"demand_rate": 0.5}),
    ],
)
def test_the_orders_are_those_that_drawn_demand_sets_off(network):
    stages = [replace(stage, order_cost=1) for stage in network.stages]
    network = replace(network, stages=stages, time_unit="day", cost_period="day")
    assert build_chain(network).orders == pytest.approx(counted_orders(network, 100_000), rel=0.02)


@pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
def test_a_replay_pays_for_the_orders_that_it_places(tmp_path):
    # Lots of 10 against 4, 4, 25, 0 and 7 units: one order of three lots on day 3, and one on day 5.
    rows = "".join(f"2024-01-0{day},A,{units}\n" for day, units in enumerate([4, 4, 25, 0, 7], 1))
    (tmp_path / "sales.csv").write_text(f"date,item,quantity\n{rows}")
    network = replace(one_stage(supply_time=1, order_cost=50), time_unit="day")
    plan = {"base_stock": {"A": 40}, "order_quantity": {"A": 10}}
    result = ssplace.replay(network, plan, tmp_path / "sales.csv")
    stage = result.stages["A"]
    assert (stage.order_quantity, stage.orders) == (10, pytest.approx(2 / 5))
    assert result.replay.cost == pytest.approx(stage.holding_cost + 50 * 2 / 5)
