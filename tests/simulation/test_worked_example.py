"""Holds the replication in docs/simulator.md, and its picture, to what the simulator does."""

from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from ssplace import Link, Network, Stage
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation import kernel
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.tallies import BACKORDERS, HOLDING, ON_HAND
from ssplace.simulation.tuning import SIMULATOR_TUNING, CellTuning, SimulatorTuning

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGE = " ".join((DOCS / "simulator.md").read_text("utf-8").split())
PROBLEM = build_problem(
    Network(
        [
            Stage("Depot", holding_cost=1, supply_time=3),
            Stage("North", holding_cost=2, demand_rate=1, service_level=0.9),
            Stage("South", holding_cost=2, demand_rate=0.5, service_level=0.9),
        ],
        [Link("Depot", "North", transit_time=1), Link("Depot", "South", transit_time=1)],
    )
)
CHAIN = PROBLEM.chain


@pytest.fixture
def replicate(monkeypatch):
    """Runs the page's replication, and keeps the kernel's buffers."""
    compiled, calls = kernel.replicate, []
    monkeypatch.setattr(kernel, "replicate", lambda *given: calls.append(given) or compiled(*given))

    def run(tuning=SIMULATOR_TUNING):
        plan = CHAIN.levels(dict.fromkeys(CHAIN.names, 2))
        Simulator(PROBLEM, 21, 1, tuning=tuning).delays(plan[None], 1, (), Context())
        return SimpleNamespace(
            **dict(zip(("records", "past", "history", "work", "_", "out"), calls[-1], strict=False))
        )

    return run


def row(*cells):
    return "| " + " | ".join(cell if isinstance(cell, str) else f"{cell:.3g}" for cell in cells) + " |"


def test_the_streams_are_as_printed_and_drawn(replicate):
    found, picture = replicate(), ElementTree.parse(DOCS / "replication.svg")
    for name, stage in zip(CHAIN.names, found.records.stages, strict=True):
        stream = found.past.streams[stage["stream"]]
        ages = found.past.age[stream["start"] + 1 : stream["stop"]]
        assert row(name, stage["stream"], ", ".join(f"{age:.2f}" for age in ages)) in PAGE
        dots = picture.findall(f".//*[@id='{name}']/{{*}}circle")
        assert [(float(dot.get("cx")) - 100) / 150 for dot in dots] == pytest.approx(ages, abs=0.005)


def test_the_visits_are_as_printed(replicate):
    visits = replicate().records.visits
    assert len(visits) == 4
    for v, visit in enumerate(visits):
        fields = (visit[field] for field in ("parent", "end", "inflow", "measured"))
        assert row(v, CHAIN.names[visit["stage"]], *fields) in PAGE


def test_the_stock_is_as_printed(replicate):
    out = replicate().out
    for k, name in enumerate(CHAIN.names):
        assert row(name, *out.stock[[ON_HAND, BACKORDERS, HOLDING], k, 0]) in PAGE


def test_the_delay_is_as_printed(replicate):
    found = replicate()
    delay = CHAIN.by_name(found.out.delay[1, :, 0], CHAIN.customers)
    assert f"- 1.35 = {delay['South']:.2f}" in PAGE
    assert delay["North"] == 0
    assert found.work.trigger[:2].tolist() == [2, 9]


def test_the_cells_are_as_printed(replicate):
    found = replicate(SimulatorTuning(most_orders=5, cells=CellTuning(growth=1)))
    assert found.past.streams["by_order"].tolist() == [1, 1, 0]
    assert row("Edge, as an age", *found.records.edges[:4]) in PAGE
    assert row("Depot's units younger than it", *found.past.counts[2, :4]) in PAGE
