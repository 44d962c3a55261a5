"""Prices against slopes that are found without them, and against the duals of the LP relaxation."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import diamond, every_solution, line
from pyomo.gdp import Disjunction
from scipy.optimize import linprog

import ssplace
from ssplace import InputError, Limit, Network, Stage, random_network
from ssplace.jobs.arguments import problem_of
from ssplace.jobs.posing import pose
from ssplace.optimize.pricing import NoPrice, prices_for
from ssplace.optimize.route import choose_route
from ssplace.optimize.tuning import SOLVE_TUNING, Thresholds, Tuning
from ssplace.problem.options import Options
from ssplace.running.context import Context
from ssplace.solvers.relaxation import duals_of


def priced(network, tuning=SOLVE_TUNING, **options):
    """The model's proposal and its prices, with no simulation."""
    chosen = Options(**options)
    problem = pose(problem_of(network, chosen.budget, chosen.max_units), chosen).problem
    route = choose_route(problem, chosen, tuning=tuning)
    proposal = route.proposer.propose(problem, Context())
    return proposal, prices_for(problem, route, proposal, Context())


def hull_slope(uses, costs, cap):
    """How fast the cheapest blend of these plans gets cheaper, just above the cap."""

    def least(most):
        return linprog(costs, A_ub=[uses], b_ub=[most], A_eq=[[1] * len(costs)], b_eq=[1]).fun

    return (least(cap) - least(cap + 0.01)) / 0.01


def dear_upstream():
    """The cheapest plan holds many units at A, and the leanest holds them all at B."""
    return line({"added_cost": 1, "processing_time": {"mean": 8, "cv": 0.5}}, {"added_cost": 9})


def free_use(network, measure, stages):
    limit = Limit(measure, 1e9, stages=stages)
    outcome = priced(network.with_limits(limit), resolution=6)[0].outcome
    return outcome.tables.usage(outcome.solution.rows)[0]


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("measure", ["investment", "units", "stocked_stages", "holding_cost"])
@pytest.mark.parametrize(("network", "stages"), [(dear_upstream(), ["A"]), (diamond(), ["Top", "Right"])])
def test_a_price_is_the_slope_of_the_hull_of_all_solutions(network, stages, measure):
    cap = int(0.5 * free_use(network, measure, stages))
    proposal, prices = priced(network.with_limits(Limit(measure, cap, stages=stages)), resolution=3)
    tables = proposal.outcome.tables
    solutions = list(every_solution(tables))
    uses = [tables.usage(rows)[0] for rows in solutions]
    slope = hull_slope(uses, [tables.cost(rows) for rows in solutions], cap)
    assert slope > 0
    assert list(prices.limits.values()) == [pytest.approx(slope, rel=1e-4)]


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(3))
def test_on_a_tree_several_prices_are_the_duals_of_the_relaxation(seed):
    network = random_network(5, "assembly", seed)
    groups = (["S2", "S3"], ["S3", "S4", "S5"])
    limits = [
        Limit("units", 0.5 * free_use(network, "units", own), stages=own, name=own[0]) for own in groups
    ]
    proposal, prices = priced(network.with_limits(*limits), resolution=6)
    tables = proposal.outcome.tables
    x = tables.quantities(proposal.outcome.solution.rows)
    duals = duals_of(tables, tables.problem.constraints.all_rules(), x, Context())
    assert max(prices.limits.values()) > 0
    assert list(prices.limits.values()) == pytest.approx(duals.by_row, rel=1e-4, abs=1e-7)
    assert prices.bound == pytest.approx(duals.bound, rel=1e-4)


def test_a_built_models_price_is_the_dual_that_pyomo_finds_in_it():
    model = ssplace.build_model(dear_upstream(), resolution=6)
    model.few = pyo.Constraint(expr=model.base_stock["A"] <= 4.5)
    (rule,) = ssplace.solve_model(model, refine=False).rules
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("appsi_highs").solve(model)
    assert rule.price > 0
    assert rule.price == pytest.approx(-model.dual[model.few], rel=1e-5)


@pytest.mark.slow
def test_a_single_solve_knows_what_the_next_unit_saves():
    network = ssplace.example("five-stage")
    most = int(priced(network, refine=False)[0].levels.sum())
    solves = [priced(network, max_units=cap, refine=False) for cap in range(most - 3, most + 1)]
    costs = [proposal.outcome.solution.objective for proposal, _ in solves]
    for cap, (_, prices) in enumerate(solves[:-1]):
        assert prices.limits["max_units"] == pytest.approx(hull_slope(range(4), costs, cap), rel=0.02)


def test_at_a_corner_the_price_is_what_more_room_saves():
    # One stage with a backorder cost: its cost is convex, so every whole cap is a corner.
    shop = Network([Stage("A", holding_cost=1, backorder_cost=9, demand_rate=1, processing_time=6)])
    costs = [ssplace.evaluate(shop, {"A": level}).estimate.cost for level in range(12)]
    for cap in (0, 4, 8):
        assert priced(shop, max_units=cap)[1].limits["max_units"] == pytest.approx(
            costs[cap] - costs[cap + 1]
        )
    assert priced(shop, max_units=int(np.argmin(costs)))[1].limits["max_units"] == 0


@pytest.mark.parametrize(
    ("rule", "level", "step"),
    [
        (lambda model: model.base_stock["A"] <= 5, 5, 1),
        (lambda model: 2 * model.base_stock["A"] <= 10, 5, 0.5),
        (lambda model: model.base_stock["A"] >= 12, 12, -1),
        (lambda model: model.base_stock["A"] == 12, 12, -1),
        (lambda model: pyo.inequality(2, model.base_stock["A"], 5), 5, 1),
    ],
)
def test_a_rule_that_became_a_bound_is_priced_in_its_own_units(rule, level, step):
    shop = Network([Stage("A", holding_cost=1, backorder_cost=9, demand_rate=1, processing_time=6)])
    here, beyond = (
        ssplace.evaluate(shop, {"A": int(n)}).estimate.cost for n in (level, level + np.sign(step))
    )
    (price,) = priced(shop, customize=rule)[1].rules.values()
    assert price == pytest.approx((here - beyond) * abs(step))


def test_a_rule_on_a_fill_rate_is_priced_between_two_levels():
    shop = Network([Stage("A", holding_cost=1, demand_rate=1, processing_time=6, service_level=0.5)])
    proposal, prices = priced(shop, customize=lambda model: model.fill_rate["A"] >= 0.9)
    level = int(proposal.levels[0])
    low, high = (ssplace.evaluate(shop, {"A": n}).estimate for n in (level - 1, level))
    slope = (high.cost - low.cost) / (high.fill_rate["A"] - low.fill_rate["A"])
    assert list(prices.rules.values()) == [pytest.approx(slope)]


def test_a_rule_costs_the_same_however_it_is_written():
    def through_a_variable(model):
        model.room = pyo.Var()
        model.within = pyo.Constraint(expr=model.total_units <= model.room)
        model.most = pyo.Constraint(expr=model.room <= 9)

    def as_a_general_row(model):
        return model.total_units - 1e-9 * model.mean_delay["P0"] <= 9

    shops = two_shops()
    price = priced(shops, max_units=9)[1].limits["max_units"]
    assert price > 0
    for rule in (lambda model: model.total_units <= 9, as_a_general_row, through_a_variable):
        for found in priced(shops, customize=rule)[1].rules.values():
            assert found == pytest.approx(price, rel=1e-5)


def two_shops(count=2, **keys):
    keys = {"backorder_cost": 9, "demand_rate": 1} | keys
    return Network(
        [Stage(f"P{i}", holding_cost=1 + i / 7, processing_time=4 + i / 3, **keys) for i in range(count)]
    )


@pytest.mark.parametrize(("count", "keys"), [(12, {}), (2, {"order_quantity": 3})])
def test_among_parts_and_with_lots_the_price_is_the_best_saving_of_one_more_unit(count, keys):
    network = two_shops(count, **keys)
    method = "exact" if count > 2 else "two-moment"
    proposal, prices = priced(network, max_units=5 * count)
    assert (proposal.curves is not None) == (count > 2)
    plan = problem_of(network).chain.plan(proposal.levels)
    cost = ssplace.evaluate(network, plan, method=method).estimate.cost
    others = [ssplace.evaluate(network, plan | {name: plan[name] + 1}, method=method) for name in plan]
    assert prices.limits["max_units"] == pytest.approx(cost - min(other.estimate.cost for other in others))


def test_under_guaranteed_service_the_price_is_the_slope_between_two_promises():
    network = line({"added_cost": 1, "processing_time": 9}, {"added_cost": 9, "demand_rate": 20})
    free, _ = priced(network, model="guaranteed-service")
    limit = Limit("stocked_stages", 1)
    tight, prices = priced(network.with_limits(limit), model="guaranteed-service")
    saving = tight.outcome.solution.objective - free.outcome.solution.objective
    assert saving > 0
    assert list(prices.limits.values()) == [pytest.approx(saving)]
    _, prices = priced(network, model="guaranteed-service", customize=lambda model: model.stocked["A"] <= 0)
    assert list(prices.rules.values()) == [pytest.approx(saving)]


@pytest.mark.slow
def test_a_plan_from_the_heuristic_gets_tables_for_its_price():
    network = diamond().with_limits(Limit("stocked_stages", 1))
    _, by_mip = priced(network, resolution=8)
    proposal, prices = priced(network, Tuning(Thresholds(mip_rows=0)), resolution=8)
    assert proposal.outcome.tables is None
    assert list(prices.limits.values()) == pytest.approx(list(by_mip.limits.values()), rel=0.25)


def test_a_result_says_its_prices_in_words_and_saves_them(tmp_path):
    network = dear_upstream().with_limits(Limit("units", 3, stages=["A"], name="shelf"))

    def rules(model):
        model.loose = pyo.Constraint(expr=model.base_stock["B"] <= 500)
        model.either = Disjunction(expr=[[model.base_stock["B"] <= 400], [model.base_stock["B"] >= 450]])

    result = ssplace.solve(network, budget=1e6, customize=rules, refine=False, resolution=8)
    assert [limit.price > 0 for limit in result.limits] == [True, False]
    assert {rule.name: rule.price for rule in result.rules} == {"loose": 0, "either": None}
    words = f"one more unit of stock saves {result.limits[0].price:.3g} in cost"
    assert words in str(result)
    assert "by program P" in str(result)
    assert words in result._repr_html_()
    assert ssplace.Result.from_dict(result.to_dict()) == result
    assert ssplace.evaluate(network, result).limits[0].price is None


def test_where_there_is_no_price_the_reason_is_given():
    assert priced(line(), budget=1)[1].reason is NoPrice.NO_PLAN
    result = ssplace.solve(line(), budget=62, maximize_service=True, refine=False, resolution=4)
    assert result.limits[0].price is None
    assert NoPrice.LOWEST_FILL_RATE in str(result)


@pytest.mark.slow
def test_prices_are_the_slopes_of_a_frontier_over_the_limit():
    curve = ssplace.frontier(two_shops(), over="limit", vary="units", values=range(6, 10), refine=False)
    for point, looser in itertools.pairwise(curve.points):
        assert point.price == pytest.approx(point.objective - looser.objective)
        assert point.bound == pytest.approx(point.objective)


@pytest.mark.slow
def test_a_frontier_over_a_limit_spans_what_is_feasible_and_binds(tmp_path):
    network = dear_upstream().with_limits(Limit("units", 99, stages=["A"], name="shelf"), Limit("units", 999))
    curve = ssplace.frontier(network, over="limit", vary="shelf", points=4, refine=False)
    free = ssplace.solve(network, refine=False)
    first, *_, last = curve.points
    assert (first.limit, last.limit) == (0, free.base_stock["A"])
    assert (last.objective, last.price) == (pytest.approx(free.program.objective), 0)
    for point, looser in itertools.pairwise(curve.points):
        assert point.objective >= looser.objective
        assert point.bound <= point.objective + 1e-9
        assert looser.price - 1e-9 <= (point.bound - looser.bound) / (looser.limit - point.limit) * 1.1
    assert len(ssplace.plot_frontier(curve).lines) >= 3
    ssplace.save(replace(curve, name="<b>"), tmp_path / "curve.html")
    assert "Lagrangian bound" in (tmp_path / "curve.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"over": "limit"}, "say which limit, of 'budget', 'max_units'"),
        ({"over": "limit", "vary": "budgt"}, "budget"),
        ({"over": "limit", "vary": 3}, "name of a limit"),
        ({"over": "service", "vary": "budget"}, "over limit"),
    ],
)
def test_the_limit_to_vary_must_be_clear(arguments, message):
    with pytest.raises(InputError, match=message):
        ssplace.frontier(line(), budget=100, max_units=20, **arguments)


def test_bounds_are_in_the_terms_of_an_objective_that_only_restates_the_cost():
    def profit(model):
        model.objective.deactivate()
        model.profit = pyo.Objective(expr=100 - 2 * model.total_cost, sense=pyo.maximize)

    shop = Stage("Shop", holding_cost=1, backorder_cost=9, processing_time=6, demand_rate=1)
    alone = Network([shop])
    seven, eight = (100 - 2 * ssplace.evaluate(alone, {"Shop": level}).estimate.cost for level in (7, 8))
    options = {"customize": profit, "refine": False, "max_units": 7.5}

    (point,) = ssplace.frontier(alone, over="limit", values=[7.5], **options).points
    assert point.objective == pytest.approx(seven)
    assert point.bound == pytest.approx((seven + eight) / 2)
    assert ssplace.compare(alone, **options).mip.program.relaxation == pytest.approx((seven + eight) / 2)
