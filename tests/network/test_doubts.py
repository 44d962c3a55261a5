import pickle
from dataclasses import replace

import pytest
from helpers import line

import ssplace
from ssplace import Link, Network, Stage
from ssplace.errors import Caveat, CaveatKind
from ssplace.network.doubts import doubts
from ssplace.problem.building import build_problem


def doubts_of(network):
    return doubts(build_problem(network).chain)


def grown(*stages, links=()):
    return replace(line(), stages=[*line().stages, *stages], links=[*line().links, *links])


@pytest.mark.parametrize("name", ssplace.example_names())
def test_the_examples_raise_no_doubt(name):
    assert doubts_of(ssplace.example(name)) == []


@pytest.mark.parametrize(
    ("network", "doubt"),
    [
        (replace(line(), holding_rate=18), "1,800% of a unit's value; write 0.18"),
        (line({"supply_time": {"mean": 5, "cv": 40}}), "over 3 times its mean at 'A'"),
        (line({"supply_time": 0, "processing_time": 0}), "no lead time is given for 'A'"),
        (line({"supply_time": {"samples": [10.5]}}), "only one sample at 'A'"),
        (replace(line({"supply_time": 400}), time_unit="Weeks"), "over 3 years at 'A'"),
        (replace(line({"order_quantity": 800}), time_unit="day"), "over 2 years' demand at 'A'"),
        (replace(line({"review_period": 30}), time_unit="months"), "review_period is over a year at 'A'"),
        (replace(line({"supply_time": 400}), time_unit="Wochen"), "over 3 years at 'A'"),
        (replace(line({"review_period": 14}), time_unit="4 weeks"), "review_period is over a year at 'A'"),
        (line({"service_time": 2}), "there is none at 'A', so it is not used"),
        (line({"order_quantity": 20, "max_stock": 5}), "below the order_quantity at 'A'"),
        (line({"holding_cost": 0}), "costs nothing to hold at 'A'"),
        (line(last={"demand_sd": 0}), "never varies at 'B'"),
        (line(last={"demand_sd": 900}), "times demand_rate at 'B'"),
        (line(last={"service_level": 0.0095}), "below 50% at 'B'"),
        (line(last={"service_level": None, "backorder_cost": 0.01}), "costs less than holding a unit at 'B'"),
        (line(last={"unit_value": 1}), "unit_value of 'B' is below"),
        (line({"service_level": 0.9}), "apply to outside demand, and there is none at 'A'"),
        (line({"added_cost": None, "holding_cost": 1}), "the unit value of 'B' leaves out suppliers"),
        (grown(Stage("{0}", added_cost=1)), "no demand reaches '{0}'"),
        (grown(Stage("a", added_cost=1, supply_time=2), links=[Link("a", "B")]), "separate stages: 'A', 'a'"),
        (
            grown(Stage("A (air)", added_cost=1, supply_time=2), links=[Link("A (air)", "B")]),
            "sources of one",
        ),
    ],
)
def test_each_unlikely_value_gets_one_line(network, doubt):
    (found,) = doubts_of(network)
    assert doubt in found


def test_many_stages_share_a_line():
    stages = [Stage(f"P{k}", holding_cost=1, demand_rate=1, service_level=0.9) for k in range(2000)]
    (found,) = doubts_of(Network(stages))
    assert "'P0', 'P1', 'P2', 'P3', 'P4' and 1,995 more" in found


@pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
@pytest.mark.parametrize("name", ["n.toml", "n.json", "n.xlsx", "tables"])
def test_a_stage_keeps_its_doubts_in_every_format(tmp_path, name):
    sentences = ('has a season; its peak is "May", or June', "=stopped selling")
    ssplace.save(line(last={"doubts": sentences}), tmp_path / name)
    read = ssplace.load(tmp_path / name)
    assert [stage.doubts for stage in read.stages] == [(), sentences]
    assert read == line()


@pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
def test_a_result_shows_doubts_first_and_headings_last_in_one_line():
    network = line({"doubts": "has a season"}, {"doubts": ["has a season"]})
    network = network.with_warnings(Caveat("SKU is name", CaveatKind.HEADING, "a.csv"), "weeks became days")
    network = pickle.loads(pickle.dumps(network))
    network = network.with_warnings(Caveat("LT is supply_time", CaveatKind.HEADING, "a.csv"))
    assert ssplace.evaluate(network, {"A": 5, "B": 5}).warnings == [
        "'A', 'B': has a season",
        "weeks became days",
        "a.csv: LT is supply_time; SKU is name",
    ]
