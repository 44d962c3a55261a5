"""Program P, and the search after it, with lots, reviews and fractional quantities."""

import numpy as np
import pytest
from formulas.sample_path import history
from formulas.shops import AXSATER, axsater, series
from helpers import diamond

import ssplace
from ssplace import InputError, Limit, Link, Network, Stage
from ssplace.formulas import two_moment
from ssplace.formulas.exact import ExactModel
from ssplace.optimize.improve.baselines import baseline_plans
from ssplace.optimize.propose.settings import Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.building import build_problem
from ssplace.problem.quantities import DELAY, QUANTITIES
from ssplace.running.context import Context


def tree(scale):
    shop = {"holding_cost": 3, "demand_rate": scale, "service_level": 0.95}
    stages = [
        Stage("Sheet", holding_cost=1, supply_time=12, order_quantity=7 * scale, review_period=7),
        Stage("Bolt", holding_cost=0.1, supply_time=5, order_quantity=100 * scale),
        Stage("Box", holding_cost=1, processing_time=3, review_period=7),
        Stage("North", order_quantity=5 * scale, **shop),
        Stage("South", review_period=1, **shop),
    ]
    links = [Link("Sheet", "Box", quantity=0.25), Link("Bolt", "Box", quantity=4)]
    return Network(stages, links + [Link("Box", name, transit_time=2) for name in ("North", "South")])


def solved(problem, method, resolution=8):
    return solve_program(problem, Settings(method, resolution), Context()).solution


@pytest.mark.parametrize("scale", [1, 30, 10**6])
def test_dp_and_mip_agree(scale):
    problem = build_problem(tree(scale))
    dp, mip = solved(problem, "dp"), solved(problem, "mip")
    assert mip.cost == pytest.approx(dp.cost, rel=1e-8)
    found = two_moment.evaluate(problem, dp.levels[None])
    assert found.cost(problem.chain)[0] == pytest.approx(dp.cost, rel=1e-8)
    assert two_moment.meets_constraints(problem, found)


@pytest.mark.parametrize(
    "network",
    [
        tree(2),
        diamond(order_quantity=6).with_stage("Left", review_period=2).with_stage("Top", order_quantity=25),
    ],
)
def test_program_p_starts_near_the_answer(network):
    problem = build_problem(network)
    levels = solved(problem, "mip" if problem.chain.loop_links else "dp").levels
    found = two_moment.evaluate(problem, levels[None])[0]
    on_hand, _, fill = history(problem, levels, 20_000)
    assert found.on_hand @ problem.chain.holding == pytest.approx(on_hand @ problem.chain.holding, rel=0.1)
    assert fill[problem.chain.customers] == pytest.approx(
        problem.constraints.target[problem.chain.customers], abs=0.07
    )


@pytest.mark.slow
@pytest.mark.parametrize("row", AXSATER)
def test_solve_costs_no_more_than_axsaters_plans(row):
    network = axsater(row)
    problem = build_problem(network)
    plan = problem.chain.levels(ssplace.solve(network).base_stock)
    assert ExactModel(problem).evaluate(plan[None]).cost(problem.chain)[0] <= row.cost + 0.005


def test_a_limit_holds_with_lots():
    free = solved(build_problem(tree(2)), "dp")
    most = free.levels.sum() - 20
    limited = solved(build_problem(tree(2).with_limits(Limit("units", most))), "mip")
    assert limited.levels.sum() <= most
    assert limited.cost >= free.cost


def test_a_level_may_lie_below_the_lot():
    problem = build_problem(series(10, (2,), (1000,), service_level=0.5))
    assert solved(problem, "dp").levels == pytest.approx([520], abs=1)


def test_bounds_and_simple_plans_leave_room_for_lots():
    problem = build_problem(series(1, (1, 1), (10**7, 3), first={"review_period": 50}))
    ample = two_moment.generous(problem)
    assert ample.mean_delay[0, 0] < 1e-9
    assert (ample.levels <= problem.constraints.rules.ceiling).all()
    assert baseline_plans(problem)[0, 0] == pytest.approx(0.9e7, rel=1e-3)
    longest = problem.quantity_range()[1].reshape(len(QUANTITIES), -1)[DELAY]
    assert (two_moment.evaluate(problem, np.zeros((1, 2))).mean_delay <= longest).all()
    with pytest.raises(InputError, match="count in larger units"):
        build_problem(series(1, (1,), (10**13,)))
