"""Work that is skipped or thinned out leaves the answers as they are."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ssplace
from ssplace import Link, Network, Stage
from ssplace.optimize.improve.judges import SampleJudge
from ssplace.optimize.improve.scoring import Goal
from ssplace.optimize.improve.search import Search
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.tuning import BlockTuning, SimulatorTuning, WorkTuning


def common_parts(seed, policy):
    """Twenty products, with every kind of demand, that all need the same four parts."""
    rng = np.random.default_rng(seed)
    stages = [
        Stage(f"p{i}", holding_cost=1, supply_time={"mean": 3 + i, "cv": 0.1 * i}, **policy) for i in range(4)
    ]
    links = []
    for j in range(20):
        rate = rng.uniform(2, 30)
        demand = {
            "demand_rate": rate,
            "demand_sd": np.sqrt(rate * (0.4, 1, 20)[j % 3]),
            "service_time": j % 2,
        }
        stages.append(Stage(f"e{j}", holding_cost=9, processing_time=1.5, service_level=0.9, **demand))
        links += [Link(f"p{i}", f"e{j}", transit_time=(i + j) % 3 // 2, quantity=1 + i % 2) for i in range(4)]
    return build_problem(Network(stages, links))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("policy", [{}, {"order_quantity": 90, "review_period": 0.4}])
def test_skipping_parts_that_are_never_short_changes_no_tally(seed, policy):
    problem = common_parts(seed, policy)
    lead = np.array(
        [a.mean + b.mean for a, b in zip(problem.chain.supply, problem.chain.processing, strict=True)]
    )
    plan, found = np.rint(problem.chain.rate * lead * (1.1 + 0.1 * seed)), []
    # The same blocks and futures, whatever the work, so that both draw the same numbers.
    alike = SimulatorTuning(blocks=BlockTuning(seconds=100), work=WorkTuning(most_futures=8))
    for tuning, screened in ((alike, 4), (replace(alike, screen_pays=10**9), 0)):
        simulator = Simulator(problem, seed, 1, tuning=tuning)
        assert simulator.layout.records.stages["screened"].sum() == screened
        service = simulator.delays(plan[None], 300, (), Context(), futures=True).tallies
        slopes = simulator.slopes(plan + 0.3, np.ones((2, len(problem.chain))), 300, (), 1, Context()).tallies
        found.append((service.on_time.total, service.stock, service.cost.total, slopes.need, slopes.gradient))
    for skipping, whole in zip(*found, strict=True):
        assert skipping == pytest.approx(whole, rel=1e-9, abs=1e-6)


def shops(count, **keys):
    """Each holds a tenth as dear a stock as the one before, in cycles of three."""
    stages = (
        Stage(f"s{k}", holding_cost=0.1 ** (k % 3), supply_time=4, demand_rate=100, **keys)
        for k in range(count)
    )
    return Network(list(stages))


def test_stages_with_samples_of_different_sizes_all_match_the_closed_form():
    problem, plan = build_problem(shops(3, service_level=0.9)), np.full((1, 3), 420.0)
    judge = SampleJudge(Simulator(problem, 0), 1000, (), np.ones(3), Context(), futures=True)
    seen = replace(judge, counts=np.array([4000, 1000, 16_000])).observe(plan)
    assert seen.fill_at == pytest.approx(stats.poisson.cdf(seen.at - 1, 400), abs=0.01)


def test_dear_stages_get_the_larger_samples():
    stages = [
        replace(stage, supply_time={"mean": 4, "cv": 0.3}) for stage in shops(402, service_level=0.95).stages
    ]
    problem = build_problem(Network(stages))
    counts = Search.starting_at(Simulator(problem, 0), np.full(402, 620.0), Context()).precision.counts
    assert counts[problem.chain.holding == 1].min() > 2 * counts[problem.chain.holding < 0.05].max()


@pytest.mark.slow
def test_backorder_costs_get_a_sample_that_finds_the_newsvendors_level():
    """Too many stages for integer moves, and no target that would call for a large last sample."""
    network = shops(402, demand_sd=30, backorder_cost=19)
    problem = build_problem(network)
    levels = problem.chain.levels(ssplace.solve(network).base_stock)[problem.chain.holding == 1]
    units, demand = np.arange(1500), stats.nbinom(50, 1 / 9)
    costs = np.array(
        [(np.maximum(s - units, 0) + 19 * np.maximum(units - s, 0)) @ demand.pmf(units) for s in units]
    )
    assert costs[levels.astype(int)].mean() < 1.005 * costs.min()


def test_wider_cells_take_less_work_and_give_nearly_the_same_cost():
    problem = build_problem(ssplace.example("pump").with_stage("Pump", demand_rate=500, demand_sd=100))
    simulator, plan = Simulator(problem, 0), np.rint(problem.chain.rate * np.array([[16, 7]]))
    goal = Goal(problem, spread := spread_of(problem, plan[0]))
    fine, rough = (
        goal.score(SampleJudge(s, 100_000, (), spread, Context()).observe(plan)).cost
        for s in (simulator, simulator.rough)
    )
    assert simulator.rough.work() < 0.7 * simulator.work()
    assert rough == pytest.approx(fine, rel=0.02)
