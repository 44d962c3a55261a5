"""The split of each stage's stock by what it is held for."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from helpers import line, one_stage
from openpyxl import load_workbook

import ssplace
from ssplace import Result
from ssplace.network.building import build_chain
from ssplace.reporting.causes import why_sentences

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
SHAPES = ("serial", "assembly", "distribution", "tree", "general")


def with_every_cause(seed):
    """A network and a plan in which every stage with customers is sometimes short."""
    rng = np.random.default_rng(seed)
    network = ssplace.random_network(int(rng.integers(3, 9)), shape=SHAPES[seed % len(SHAPES)], seed=seed)
    stages = []
    for stage in network.stages:
        keys = {"processing_time": {"mean": rng.uniform(2, 6), "cv": rng.uniform(0.2, 0.6)}}
        keys |= {"order_quantity": int(rng.integers(2, 6)), "review_period": float(rng.choice([0, 0, 1]))}
        if stage.demand_rate:
            keys |= {"demand_rate": 5, "demand_sd": rng.uniform(2, 5), "forecast_cv": rng.uniform(0.1, 0.4)}
        stages.append(replace(stage, **keys))
    network = replace(network, stages=stages)
    chain = build_chain(network)
    return network, chain.plan(chain.rate * rng.uniform(9, 12, len(chain)))


def changed(network, **keys):
    return replace(network, stages=[replace(stage, **keys) for stage in network.stages])


def with_constant_times(network):
    stages = [
        replace(stage, processing_time=stage.processing_time.mean, supply_time=stage.supply_time.mean)
        for stage in network.stages
    ]
    links = [replace(link, transit_time=link.transit_time.mean) for link in network.links]
    return replace(network, stages=stages, links=links)


def with_ample_suppliers(network, plan):
    return plan | {link.source: 1000 * plan[link.source] for link in network.links}


WITHOUT = {
    "lots_and_reviews": lambda network, plan: (changed(network, order_quantity=1, review_period=0), plan),
    "demand": lambda network, plan: (changed(network, demand_sd=0), plan),
    "forecast_error": lambda network, plan: (changed(network, forecast_cv=None), plan),
    "random_times": lambda network, plan: (with_constant_times(network), plan),
    "waiting_for_suppliers": lambda network, plan: (network, with_ample_suppliers(network, plan)),
}


def totals(result):
    """Each cause's units over all stages, once it is checked that they make up each stage's stock."""
    parts = [asdict(stage.why) for stage in result.stages.values()]
    for stage, own in zip(result.stages.values(), parts, strict=True):
        assert min(own.values()) >= 0
        assert sum(own.values()) == pytest.approx(stage.on_hand, rel=1e-8)
    return {cause: sum(own[cause] for own in parts) for cause in parts[0]}


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("seed", range(15))
def test_the_parts_add_up_and_each_goes_with_its_cause_alone(seed):
    network, plan = with_every_cause(seed)
    assert all(totals(ssplace.evaluate(network, plan))[cause] > 0 for cause in WITHOUT)
    for cause, without in WITHOUT.items():
        found = totals(ssplace.evaluate(*without(network, plan)))
        assert found[cause] == pytest.approx(0, abs=1e-6)
        assert all(found[other] > 0 for other in WITHOUT if other != cause)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_same_holds_on_simulation(seed):
    network, plan = with_every_cause(seed)
    for cause, without in WITHOUT.items():
        assert totals(ssplace.simulate(*without(network, plan), replications=500))[cause] == 0


def test_one_stage_gets_the_textbook_terms():
    keys = {"demand_rate": 10, "demand_sd": 4, "forecast_cv": 0.2, "supply_time": {"mean": 9, "sd": 2}}
    stage = ssplace.evaluate(one_stage(order_quantity=41, **keys), {"A": 180}).stages["A"]
    # Over the lead time; demand also has the units ahead in a batch.
    variances = np.array([4**2 * 9 + 0.3**2, 0.2**2 * 10**2 * (9**2 + 2**2), 10**2 * 2**2])
    shares = (stage.on_hand - 20) * variances / variances.sum()
    assert list(asdict(stage.why).values()) == pytest.approx([20, *shares, 0, 0])


def test_a_supplier_with_no_stock_takes_the_share_of_its_time():
    why = ssplace.evaluate(line(), {"A": 0, "B": 9}, method="exact").stages["B"].why
    assert why.waiting_for_suppliers == pytest.approx(4 * why.demand)


def test_stock_that_no_cause_needs_is_not_laid_to_one():
    held = ssplace.evaluate(one_stage(supply_time=4, min_stock=14), {"A": 14}).stages["A"].why
    assert held.other > held.demand > 0
    steady = ssplace.evaluate(one_stage(supply_time=2.5, demand_sd=0), {"A": 3}).stages["A"]
    assert steady.why.other == steady.on_hand == pytest.approx(0.5)


def test_the_dearest_stages_get_a_sentence():
    network = line({"order_quantity": 9}, {"holding_cost": 50})
    result = ssplace.evaluate(network, {"A": 25, "B": 3})
    assert why_sentences(result) == [
        "B holds 2.02 units on average, all for varying demand.",
        "A holds 17.00 units on average: 76% for varying demand and 24% for lots and reviews.",
    ]


def test_it_is_saved_and_shown(run, tmp_path):
    ssplace.save(line({"order_quantity": 9}), tmp_path / "n.toml")
    (tmp_path / "p.csv").write_text("stage,base_stock\nA,12\nB,3\n")
    for output in ("r.json", "r.xlsx"):
        status, shown, _ = run("evaluate", "n.toml", "--plan", "p.csv", "-o", output, "--report", "r.html")
    assert status == 0
    assert "for lots and reviews" in " ".join(shown.split())
    assert "Why the stock is held" in (tmp_path / "r.html").read_text("utf-8")
    assert "why" in load_workbook(tmp_path / "r.xlsx").sheetnames

    document = ssplace.evaluate(line({"order_quantity": 9}), {"A": 12, "B": 3}).to_dict()
    assert Result.from_dict(document).stages["A"].why.lots_and_reviews == 4
    for stage in document["stages"].values():
        del stage["why"]
    assert "holds" not in str(Result.from_dict(document))
