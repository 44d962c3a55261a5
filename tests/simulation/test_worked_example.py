"""Holds the replication in docs/simulator.md, and its picture, to what the simulator does."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from ssplace import Link, Network, Stage
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation import kernel
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.tallies import BACKORDERS, HOLDING, ON_HAND

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGE = " ".join((DOCS / "simulator.md").read_text("utf-8").split())
SEED = 2347
SHOP = {"holding_cost": 2, "demand_rate": 1, "service_level": 0.9}
PROBLEM = build_problem(
    Network(
        [
            Stage("Depot", holding_cost=1, supply_time=3),
            Stage("North", **SHOP),
            Stage("South", order_quantity=2, **SHOP),
        ],
        [Link("Depot", "North", transit_time=1), Link("Depot", "South", transit_time=1)],
    )
)
CHAIN = PROBLEM.chain
# The streams in their order, by their names on the page and in the picture.
STREAMS = {"South": "South", "South's orders": "Orders", "North": "North", "Depot": "Depot"}


class Replication:
    """The page's, with the kernel's buffers as it leaves them."""

    def __init__(self, south=2):
        compiled = kernel.replicate
        calls = []

        def watched(*given):
            calls.append(given)
            compiled(*given)

        plan = CHAIN.levels({"Depot": 2, "North": 2, "South": south})
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(kernel, "replicate", watched)
            self.tallies = Simulator(PROBLEM, SEED, 1).delays(plan[None], 1, (), Context()).tallies
        self.records, self.past, self.work, *_ = calls[-1]
        self.delay = CHAIN.by_name(self.tallies.delay, CHAIN.customers)

    def ages(self, name):
        stream = self.past.streams[list(STREAMS).index(name)]
        ages = self.past.age[stream["start"] + 1 : stream["stop"]]
        return ages[ages < 4]


def row(*cells):
    return "| " + " | ".join(cell if isinstance(cell, str) else f"{cell:.3g}" for cell in cells) + " |"


def test_the_streams_are_as_printed_and_drawn():
    assert f"seed={SEED}" in PAGE
    found = Replication()
    picture = ElementTree.parse(DOCS / "replication.svg")
    for name, group in STREAMS.items():
        ages = found.ages(name)
        assert row(name, ", ".join(f"{age:.2f}" for age in ages)) in PAGE
        dots = picture.findall(f".//*[@id='{group}']/{{*}}circle")
        assert [(float(dot.get("cx")) - 100) / 150 for dot in dots] == pytest.approx(ages, abs=0.005)
    assert found.past.streams["so_far"][0] % 2 == 0


def test_the_visits_are_as_printed():
    visits = Replication().records.visits
    assert len(visits) == 4
    for v, visit in enumerate(visits):
        fields = (visit[field] for field in ("parent", "end", "inflow", "measured"))
        assert row(v, CHAIN.names[visit["stage"]], *fields) in PAGE


def test_the_stock_is_as_printed():
    stock = Replication().tallies.stock
    for k, name in enumerate(CHAIN.names):
        assert row(name, *stock[[ON_HAND, BACKORDERS, HOLDING], k, 0]) in PAGE


def test_the_delay_is_as_printed():
    found = Replication()
    assert f"- 0.42 = {found.delay['South']:.2f}" in PAGE
    assert found.delay["North"] == 0
    assert found.work.trigger[:2].tolist() == [2, 4]


def test_the_future_is_as_printed():
    found = Replication(south=0)
    ages = found.ages("South")
    next_demand = -ages[ages < 0].max()
    kept_waiting = found.delay["South"] - next_demand - 1
    assert f"{next_demand:.2f} + {kept_waiting:.2f} + 1 = {found.delay['South']:.2f}" in PAGE


def test_the_cells_are_as_printed():
    counts = np.searchsorted(Replication().ages("South"), [0, 1, 2, 4])
    assert row("Units younger than it", *counts) in PAGE
