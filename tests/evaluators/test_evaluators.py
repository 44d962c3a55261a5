"""All five evaluators keep one interface, and agree with each other on a small network."""

import numpy as np
import pytest
from helpers import diamond

from ssplace import InputError, Link, Network, Stage
from ssplace.evaluators.formulas import ExactEvaluator, PaperEvaluator, TwoMomentEvaluator
from ssplace.evaluators.replay import ReplayEvaluator
from ssplace.evaluators.simulation import SimulationEvaluator
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation.forward.cumulative import Cumulative
from ssplace.simulation.forward.replayer import DatedDemand

RATES = {"North": 2, "South": 1}
NETWORK = Network(
    [
        Stage("Depot", holding_cost=1, supply_time={"mean": 4, "sd": 1}),
        *(Stage(name, holding_cost=2, demand_rate=rate, service_level=0.9) for name, rate in RATES.items()),
    ],
    [Link("Depot", name, transit_time=2) for name in RATES],
)
PLAN = {"Depot": 13, "North": 9, "South": 5}


def poisson_demand(days=40_000, ticks_a_day=1e6):
    rng = np.random.default_rng(0)
    end = days * ticks_a_day
    by_stage = {}
    for name, rate in RATES.items():
        times = np.sort(rng.integers(0, end, rate * days)).astype(float)
        by_stage[name] = Cumulative(times, np.arange(1.0, len(times) + 1))
    return DatedDemand(by_stage, ticks_a_day, np.array([0, end]))


def ladder(rungs):
    """Each rung doubles the routes from the customer to the first stage."""
    names = [(f"L{i}", f"R{i}") for i in range(rungs)]
    stages = [Stage(name, holding_cost=1, processing_time=1) for pair in names for name in pair]
    stages.append(Stage("End", holding_cost=1, demand_rate=1, service_level=0.9))
    customers = [*names[1:], ("End",)]
    links = [Link(a, b) for pair, below in zip(names, customers, strict=True) for a in pair for b in below]
    return Network(stages, links)


EXACT = ExactEvaluator()
SIMULATION = SimulationEvaluator(threads=1, replications=40_000)
REPLAY = ReplayEvaluator(poisson_demand(), replications=2)


def name_of(value):
    return getattr(value, "name", "")


@pytest.mark.parametrize(
    ("evaluator", "fill_rate_error"),
    [
        (TwoMomentEvaluator(), 0.01),
        (PaperEvaluator(), 0.03),
        (EXACT, 0),
        (SIMULATION, 0.006),
        (REPLAY, 0.006),
    ],
    ids=name_of,
)
def test_each_evaluator_agrees_with_the_exact_one(evaluator, fill_rate_error):
    problem = build_problem(NETWORK)
    chain = problem.chain
    levels = chain.levels(PLAN)
    context = Context()
    assert evaluator.refusal(problem) is None
    found = evaluator.evaluate(problem, levels, context).performance
    assert len(context.stopwatch.seconds) == 1

    exact = EXACT.evaluate(problem, levels, Context()).performance
    assert chain.plan(found.levels) == PLAN
    assert {values.shape for key, values in vars(found).items() if key != "orders"} == {(len(chain),)}
    assert found.fill_rate == pytest.approx(exact.fill_rate, abs=fill_rate_error, nan_ok=True)
    assert found.off_the_shelf == pytest.approx(found.fill_rate, nan_ok=True)
    assert found.on_hand == pytest.approx(exact.on_hand, rel=0.03)
    assert found.on_order == pytest.approx(exact.on_order, rel=0.03)
    assert found.mean_delay == pytest.approx(exact.mean_delay, abs=0.02)
    assert found.cost(chain) == pytest.approx(exact.cost(chain), rel=0.015)


@pytest.mark.parametrize(
    ("evaluator", "network", "words"),
    [
        (EXACT, diamond(), "'End' is an assembly"),
        (SIMULATION, ladder(30), "routes from its customers"),
        (REPLAY, NETWORK.with_stage("South", demand_rate=0, service_level=None), "at 'South', where"),
    ],
    ids=["exact", "simulation", "replay"],
)
def test_what_an_evaluator_refuses_it_does_not_evaluate(evaluator, network, words):
    problem = build_problem(network)
    assert words in evaluator.refusal(problem)
    with pytest.raises(InputError, match=words):
        evaluator.evaluate(problem, np.ones(len(problem.chain)), Context())
