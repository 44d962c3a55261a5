import dataclasses
import pickle

import networkx as nx
import numpy as np
import pytest
from helpers import diamond, line, one_stage

import ssplace
from ssplace import InputError, InputWarning, Limit, Link, Network, Stage
from ssplace.network.sampling import draw_time
from ssplace.network.times import parse_time
from ssplace.problem.building import build_problem


def test_one_message_lists_every_fault_with_its_place():
    document = {
        "holding_rte": 0.2,
        "stages": [
            {"name": "A", "holding_cost": -1, "processing_time": {"mean": 2, "sd": float("nan")}},
            {"name": "B", "holding_cost": float("inf"), "service_level": 1},
            {"name": "A", "holding_cost": 1, "demand_rat": 3},
        ],
        "links": [
            {"from": "A", "to": "B"},
            {"from": "B", "to": "A"},
            {"from": "A", "to": "Bb", "quantity": 0},
        ],
        "limits": [{"measure": "weight", "max": 3}],
    }
    with pytest.raises(InputError) as caught:
        Network.from_dict(document)
    assert [str(fault) for fault in caught.value.faults] == [
        "holding_rte: unknown key; did you mean 'holding_rate'?",
        "stage 1 ('A'), holding_cost: must not be negative, but is -1",
        "stage 1 ('A'), processing_time: sd must be finite, not nan",
        "stage 2 ('B'), holding_cost: must be finite, not inf",
        "stage 2 ('B'), service_level: must be below 1: no finite stock meets a target of 100%",
        "stage 3 ('A'), demand_rat: unknown key; did you mean 'demand_rate'?",
        "link 3 ('A' -> 'Bb'), quantity: must be above 0",
        "limit 1, measure: must be one of investment, units, stocked_stages, holding_cost, not 'weight'",
        "stage 3 ('A'), name: duplicate name: stage 1 has it too",
        "stages: no demand: no stage has a demand_rate above 0",
        "link 3 ('A' -> 'Bb'), to: unknown stage 'Bb'; did you mean 'B'?",
        "link 2 ('B' -> 'A'): closes a cycle: 'A' -> 'B' -> 'A'",
    ]
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"service_level": 95}, "write 0.95 for 95%"),
        ({"service_level": None}, "needs a service_level, a backorder_cost"),
        ({"demand_rate": True}, "must be a number"),
        ({"demand_rate": "3"}, "must be a number"),
        ({"holding_cost": None}, "holding_cost: is missing"),
        ({"holding_cost": None, "added_cost": 1}, "holding_rate: is missing"),
        ({"min_stock": 3, "max_stock": 2}, "above max_stock"),
        ({"supply_time": {"mean": 0, "sd": 1}}, "mean 0"),
        ({"supply_time": {"mean": 1, "sd": 1, "cv": 1}}, "takes mean and sd, or"),
        ({"supply_time": {"values": [1, 2], "probabilities": [0.5, 0.4]}}, "add up to 0.9"),
        ({"supply_time": {"distribution": "erlang", "mean": 1, "shape": 1.5}}, "whole number"),
        ({"supply_time": {"distribution": "cauchy", "mean": 1}}, "unknown distribution"),
        ({"supply_time": {"low": 2, "high": 1}}, "above high"),
    ],
)
def test_bad_values_are_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        one_stage(**keys)


def test_zero_is_a_value():
    network = line(
        {"holding_cost": 0, "max_stock": 0}, {"demand_sd": 0, "service_level": 0, "max_mean_delay": 0}
    )
    problem = build_problem(Network.from_dict(network.to_dict()))
    assert problem.chain.holding.tolist() == [0, 2.5]
    assert (
        problem.constraints.max_stock[0],
        problem.chain.demand.variance[1],
        problem.constraints.max_mean_delay[1],
    ) == (0, 0, 0)


def test_a_network_is_immutable_and_keeps_no_link_to_its_input():
    time = {"values": [1, 2], "probabilities": [0.5, 0.5]}
    network = one_stage(supply_time=time)
    time["values"][0] = 99
    assert network.stage("A").supply_time.mean == 1.5
    with pytest.raises(dataclasses.FrozenInstanceError):
        network.name = "other"
    assert hash(network) == hash(pickle.loads(pickle.dumps(network)))
    assert network.with_stage("A", max_stock=3).stage("A").max_stock == 3
    assert network.stage("A").max_stock is None


@pytest.mark.parametrize("name", ssplace.example_names())
def test_networkx_round_trip(name):
    network = ssplace.example(name)
    back = Network.from_networkx(network.to_networkx())
    assert dataclasses.replace(back, links=network.links) == network
    assert set(back.links) == set(network.links)


def test_an_undirected_graph_is_refused():
    with pytest.raises(InputError, match="directed"):
        Network.from_networkx(nx.path_graph(2))


def test_unit_value_adds_up_the_inputs_unless_it_is_given():
    assert build_problem(line(quantity=3)).chain.value.tolist() == [4, 18]
    assert build_problem(line(last={"unit_value": 7}, quantity=3)).chain.value.tolist() == [4, 7]
    with pytest.raises(InputError, match="investment needs an added_cost"):
        one_stage().with_limits(Limit("investment", 5))


def test_demand_by_two_routes_is_one_demand():
    problem = build_problem(diamond(demand_rate=3, demand_sd=2))
    assert (problem.chain.rate[0], problem.chain.variance[0], problem.chain.pack[0]) == (6, 16, 1)


def test_a_stage_that_no_demand_reaches_holds_its_minimum_with_a_warning():
    base = line()
    network = Network(
        [*base.stages, Stage("C", added_cost=4, min_stock=2)],
        [*base.links, Link("A", "C")],
        holding_rate=0.25,
    )
    with pytest.warns(InputWarning, match="no demand reaches 'C'"):
        result = ssplace.solve(network)
    plain = ssplace.solve(base)
    assert result.base_stock == plain.base_stock | {"C": 2}
    assert result.exact.cost == pytest.approx(plain.exact.cost + 2 * 2)
    assert result.simulation.cost == pytest.approx(result.exact.cost, rel=0.02)


@pytest.mark.parametrize(
    ("spec", "mean", "variance"),
    [
        (3, 3, 0),
        ({"mean": 4, "cv": 0.5}, 4, 4),
        ({"distribution": "erlang", "mean": 6, "shape": 9}, 6, 4),
        ({"distribution": "exponential", "mean": 2}, 2, 4),
        ({"distribution": "lognormal", "mean": 5, "sd": 2}, 5, 4),
        ({"distribution": "uniform", "low": 1, "high": 7}, 4, 3),
        ({"values": [5, 1], "probabilities": [0.25, 0.75]}, 2, 3),
        ({"samples": [1, 1, 4]}, 2, 2),
    ],
)
def test_times_have_and_draw_their_moments(spec, mean, variance):
    time = parse_time(spec)
    draws = draw_time(time, 200_000, np.random.default_rng(1))
    assert (time.mean, time.variance) == pytest.approx((mean, variance))
    assert (draws.mean(), draws.var()) == pytest.approx((mean, variance), rel=0.03)
