from types import SimpleNamespace

import numpy as np
import pytest
from helpers import line
from scripted_simulator import ScriptedGradients

from ssplace import Limit
from ssplace.optimize.improve.descent import descend, round_echelons
from ssplace.optimize.improve.effort import DescentEffort
from ssplace.optimize.improve.gradients import quantiles_of
from ssplace.optimize.improve.scoring import Goal
from ssplace.problem.building import build_problem
from ssplace.running import deadline
from ssplace.running.context import Context

EFFORT = DescentEffort(starts=1, steps=90, batch=1000, search_seconds=0)


def descended(network, source, start=80, context=None):
    goal = Goal(build_problem(network), np.full(2, 10.0))
    return descend(source, goal, np.array([start, 30.0]), EFFORT, (7,), context or Context())


@pytest.mark.parametrize("start", [10, 90])
def test_the_descent_finds_the_least_cost_from_either_side(start):
    assert descended(line(), ScriptedGradients(), start) == pytest.approx([50, 25], abs=1)


@pytest.mark.slow
def test_noisy_gradients_end_within_half_a_percent_on_nine_seeds_in_ten():
    levels = np.array([descended(line(), ScriptedGradients(0.2, seed))[0] for seed in range(10)])
    cost = levels + (100 - levels) ** 2 / 100
    assert (cost <= 1.005 * 75).sum() >= 9


def test_a_bound_holds_the_supplier():
    levels = descended(line().with_stage("A", max_stock=30), ScriptedGradients())
    assert levels.tolist() == [30, 49]


@pytest.mark.parametrize(
    ("network", "start", "supplier"),
    [
        (line().with_limits(Limit("units", 40, stages=["A"])), 30, 40),
        (line().with_stage("B", max_stock=16), 80, 60),
    ],
)
def test_prices_bring_the_plan_to_a_limit_or_to_a_customers_bound(network, start, supplier):
    assert descended(network, ScriptedGradients(), start)[0] == pytest.approx(supplier, abs=2)


def test_every_step_has_random_numbers_of_its_own():
    source = ScriptedGradients()
    descended(line(), source)
    assert source.keys == [(7, step) for step in range(90)]


def test_the_batch_grows_as_the_steps_shrink():
    source = ScriptedGradients()
    descended(line(), source)
    assert source.batches == sorted(source.batches)
    assert (source.batches[0], source.batches[-1]) == (150, 700)


def test_short_of_time_it_takes_fewer_and_smaller_batches_and_still_arrives(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: now[0]))

    def take_a_second():
        now[0] += 1

    source = ScriptedGradients(on_call=take_a_second)
    context = Context(time_limit=50)
    levels = descended(line(), source, start=60, context=context)
    assert len(source.batches) < 50
    assert source.batches[-1] < 700
    assert context.deadline.cut_short
    assert levels == pytest.approx([50, 25], abs=2)


def test_a_weight_counts_as_so_many_copies_in_a_quantile():
    rng = np.random.default_rng(0)
    need = rng.normal(size=(1, 200))
    copies = rng.integers(1, 5, need.shape)
    quantiles, shares = quantiles_of(need, copies.astype(float), np.array([0.9]), window=0.5)
    repeated = np.repeat(need[0], copies[0])
    low, middle, high = np.quantile(repeated, [0.85, 0.9, 0.95], method="inverted_cdf")
    assert quantiles[0] == middle
    assert shares.sum() == pytest.approx(1)
    assert ((shares > 0) == ((low <= need) & (need <= high))).all()


def test_rounding_leaves_a_nearly_empty_stage_empty():
    problem = build_problem(line())
    assert round_echelons(problem, np.array([0.6, 3.4]), empty_level=0.7).tolist() == [0, 3]
    assert round_echelons(problem, np.array([0.6, 3.6]), empty_level=0.25).tolist() == [1, 4]
