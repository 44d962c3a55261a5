"""The lots that a solve chooses, and what the other jobs make of them."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import one_stage
from lot_oracles import PoissonStage, best_by_exact_search, exact_cost, lots_in

import ssplace
from ssplace import InputError, InputWarning, Limit, Link, Network, ServiceGroup, Stage
from ssplace.network.building import build_chain
from ssplace.optimize.lots.nesting import Nest
from ssplace.optimize.lots.solve import with_best_lots
from ssplace.problem.building import build_problem
from ssplace.problem.options import Options
from ssplace.running.context import Context


def network_of(oracle, **keys):
    keys = {"backorder_cost": oracle.backorder or None, "service_level": None} | keys
    lead_time = oracle.demand.mean() / oracle.rate
    costs = {"holding_cost": oracle.holding, "order_cost": oracle.order_cost}
    return one_stage(demand_rate=oracle.rate, supply_time=lead_time, **costs, **keys)


def policy(result, name="A"):
    return result.stages[name].reorder_point, result.stages[name].order_quantity


def best_lots(network):
    chain = with_best_lots(build_problem(network), Options(), Context()).chain
    return chain.plan(chain.lot)


def pair(**shop):
    keys = {"holding_cost": 2, "demand_rate": 1, "backorder_cost": 15, "order_cost": 6} | shop
    stages = [Stage("Depot", holding_cost=1, supply_time=2, order_cost=30), Stage("Shop", **keys)]
    return Network(stages, [Link("Depot", "Shop", transit_time=1)])


SHOP = PoissonStage(rate=2, lead_time=3, holding=1, order_cost=40)


def test_the_textbook_example_gets_its_published_policy():
    # Snyder and Shen's Example 5.8, as in Stockpyl's documentation.
    oracle = PoissonStage(rate=1.5, lead_time=2, holding=20, order_cost=100, backorder=150)
    result = ssplace.solve(network_of(oracle))
    assert policy(result) == oracle.federgruen_zheng() == (3, 5)
    assert result.exact.cost == pytest.approx(107.9236, abs=1e-4)
    assert result.estimate.cost == pytest.approx(107.9236, abs=1e-4)
    assert result.simulation.cost == pytest.approx(107.9236, abs=3 * result.simulation.cost_halfwidth)
    assert result.ordering_cost == result.stages["A"].ordering_cost == pytest.approx(30)
    assert "30.00 for ordering" in str(result)


def test_one_stage_gets_federgruen_and_zhengs_lot():
    rng = np.random.default_rng(0)
    for _ in range(40):
        rate, lead_time, order_cost, backorder = np.exp(rng.uniform([-3, -1, -1, -1], [5, 3, 5, 5]))
        oracle = PoissonStage(rate, lead_time, 1, order_cost, backorder)
        least = oracle.cost(*oracle.federgruen_zheng())
        lot = best_lots(network_of(oracle))["A"]
        assert oracle.cost(*oracle.best_for_target(0, [lot])) <= 1.0005 * least


@pytest.mark.parametrize(
    ("keys", "lots", "highest"),
    [
        ({}, range(1, 60), np.inf),
        ({"order_quantity": 6}, range(6, 60, 6), np.inf),
        ({"max_stock": 15}, range(1, 16), 15),
    ],
)
def test_a_target_gets_the_best_policy_that_is_allowed(keys, lots, highest):
    result = ssplace.solve(network_of(SHOP, service_level=0.95, **keys))
    assert policy(result) == SHOP.best_for_target(0.95, lots, highest)


def test_a_slow_mover_takes_the_lot_that_spares_it_a_unit_of_safety_stock():
    oracle = PoissonStage(rate=0.3, lead_time=2, holding=1, order_cost=0.6)
    _, lot = oracle.best_for_target(0.99, range(1, 20))
    assert best_lots(network_of(oracle, service_level=0.99))["A"] == lot > 2


def test_a_limit_shrinks_the_lot_until_none_will_do():
    network = network_of(SHOP, service_level=0.95)
    assert policy(ssplace.solve(network, max_units=14)) == SHOP.best_for_target(0.95, range(1, 15), 14)
    result = ssplace.solve(network, max_units=9)
    assert (result.status, result.conflicts[0].smallest) == ("infeasible", 11)


def test_items_share_a_limit_as_an_exhaustive_search_would():
    oracles = {"A": SHOP, "B": PoissonStage(rate=5, lead_time=1, holding=2, order_cost=25)}
    stages = [replace(network_of(each, service_level=0.9).stages[0], name=n) for n, each in oracles.items()]
    result = ssplace.solve(Network(stages, limits=[Limit("units", 28)]))

    def least(name, room):
        return oracles[name].cost(*oracles[name].best_for_target(0.9, range(1, 30), room))

    assert sum(result.base_stock.values()) <= 28
    cost = sum(oracle.cost(*policy(result, name)) for name, oracle in oracles.items())
    assert cost <= 1.01 * min(least("A", room) + least("B", 28 - room) for room in range(10, 20))


def test_lots_nest_through_quantities_and_multiples():
    network = pair(order_quantity=4).with_stage("Depot", order_quantity=5)
    network = replace(network, links=[replace(network.links[0], quantity=1.5)])
    nest = Nest(build_chain(network), tolerance=1.42)
    # The shop's 8 take 12 from the depot, whose lots are of 5: they nest at 60, unless that is far off.
    assert nest.rounded(np.array([70.0, 7.0]))[0].tolist() == [60, 8]
    assert nest.rounded(np.array([24.0, 7.0]))[0].tolist() == [25, 8]


@pytest.mark.slow
@pytest.mark.parametrize("shop", [{}, {"backorder_cost": None, "service_level": 0.9}])
def test_two_stages_come_within_a_percent_of_an_exhaustive_search(shop):
    network = pair(**shop)
    least, _ = best_by_exact_search(network, {"Depot": range(4, 15), "Shop": range(1, 11)})
    assert exact_cost(network, ssplace.solve(network)) <= 1.01 * least


@pytest.mark.slow
def test_a_rule_that_ties_two_levels_moves_the_lots():
    def rule(model):
        model.smaller = pyo.Constraint(expr=model.base_stock["A"] <= model.base_stock["B"] + 5)

    pyo = pytest.importorskip("pyomo.environ")
    (free,) = network_of(SHOP, service_level=0.9).stages
    network = Network([replace(free, order_cost=400), replace(free, name="B", order_cost=None, max_stock=12)])
    result = ssplace.solve(network, customize=rule)
    assert result.targets_met
    assert result.base_stock["A"] <= 17
    assert lots_in(result)["A"] >= 6


@pytest.mark.slow
def test_a_group_is_met_with_the_chosen_lots():
    (stage,) = network_of(SHOP, service_level=0.9).stages
    stages = [replace(stage, name=f"P{i}", demand_rate=i, service_level=None) for i in range(1, 4)]
    network = Network(stages, service_groups=[ServiceGroup("all", 0.95)])
    result = ssplace.solve(network)
    assert min(lots_in(result).values()) > 7
    assert result.bound is None
    assert result.exact.cost == pytest.approx(exact_cost(network, result))
    assert result.targets_met


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_saved_plan_carries_its_lots(tmp_path, name):
    network = network_of(SHOP, service_level=0.95)
    result = ssplace.solve(network)
    ssplace.save(result, tmp_path / name)
    plan = ssplace.load_plan(tmp_path / name)
    for judged in (ssplace.evaluate(network, plan), ssplace.simulate(network, plan, replications=100)):
        assert (policy(judged), judged.ordering_cost) == (policy(result), result.ordering_cost)


def test_todays_plan_pays_for_its_own_orders():
    today = {"reorder_point": {"A": 9}, "order_quantity": {"A": 2}}
    current = ssplace.solve(network_of(SHOP, service_level=0.95), plan=today).baselines["current"]
    assert current.ordering_cost == {"A": pytest.approx(40)}
    assert current.cost == pytest.approx(SHOP.cost(9, 2), rel=0.01)


def test_a_start_keeps_its_lots_unless_others_are_cheaper():
    network = network_of(SHOP, service_level=0.95)
    best = ssplace.solve(network)
    poor = {"base_stock": {"A": 11}, "order_quantity": {"A": 2}}
    assert policy(ssplace.solve(network, start=poor)) == policy(best)
    assert policy(ssplace.solve(network, start=best)) == policy(best)
    assert policy(ssplace.solve(network.with_stage("A", order_cost=400), start=best))[1] > 30


@pytest.mark.slow
def test_the_jobs_on_one_set_of_tables_get_the_lots_and_say_so():
    network = network_of(SHOP, service_level=0.95)
    best = SHOP.best_for_target(0.95, range(1, 60))
    said = f"chosen first: 'A = {best[1]}'"
    with pytest.warns(InputWarning, match=said):
        assert policy(ssplace.compare(network).mip) == best
    with pytest.warns(InputWarning, match=said):
        assert policy(ssplace.solve_model(ssplace.build_model(network))) == best
    with pytest.warns(InputWarning, match=said):
        assert ssplace.build_tables(network).program.base_stock == {"A": sum(best)}


def test_each_point_of_a_frontier_has_its_own_lots():
    points = ssplace.frontier(network_of(SHOP, service_level=0.95), values=[0.6, 0.99]).points
    best = [SHOP.best_for_target(point.service_level, range(1, 60))[1] for point in points]
    assert [point.order_quantity["A"] for point in points] == best


def least_units(model):
    model.objective.expr = model.total_units


@pytest.mark.parametrize(
    ("job", "options", "cause"),
    [
        (ssplace.solve, {"model": "guaranteed-service"}, "guaranteed-service"),
        (ssplace.compare, {"over": "models"}, "guaranteed-service"),
        (ssplace.solve, {"maximize_service": True, "max_units": 20}, "maximize_service"),
        (ssplace.solve, {"customize": least_units}, "objective"),
        (ssplace.frontier, {"over": "limit"}, "frontier over limit"),
        (ssplace.frontier, {"over": "budget"}, "frontier over budget"),
    ],
)
def test_what_cannot_choose_lots_refuses_by_name(job, options, cause):
    with pytest.raises(InputError, match=f"order_cost, at 'A', cannot be used with .*{cause}"):
        job(network_of(SHOP, service_level=0.95), **options)


def test_stock_that_is_free_to_hold_has_no_best_lot():
    network = network_of(SHOP, service_level=0.95).with_stage("A", holding_cost=0)
    with pytest.warns(InputWarning), pytest.raises(InputError, match="no lot is best at 'A'"):
        ssplace.solve(network)
    assert best_lots(network.with_stage("A", max_stock=50))["A"] > 40


def test_no_lot_is_best_where_customers_may_wait_for_ever():
    network = pair(backorder_cost=None, service_level=0)
    with pytest.warns(InputWarning), pytest.raises(InputError, match=r"'Depot', 'Shop'.*wait for ever"):
        ssplace.solve(network)
    lone = network_of(SHOP, service_level=0, backorder_cost=None, max_mean_delay=0.5)
    assert best_lots(lone)["A"] < 30


def test_a_rule_on_the_total_cost_is_refused_as_it_leaves_out_ordering():
    def rule(model):
        model.cheap = pyo.Constraint(expr=model.total_cost <= 9)

    pyo = pytest.importorskip("pyomo.environ")
    with pytest.raises(InputError, match=r"rule 'cheap'.*leaves out the cost of ordering"):
        ssplace.solve(network_of(SHOP, service_level=0.95), customize=rule)


def test_a_limit_that_holds_a_lot_down_is_not_said_to_be_free():
    network = network_of(SHOP, service_level=0.95).with_limits(Limit("units", 14))
    shown = " ".join(str(ssplace.solve(network, refine=False)).split())
    assert "saves nothing" not in shown
    assert "allowing larger lots" in shown


@pytest.mark.slow
def test_a_schedule_keeps_the_lot_of_its_mean_rate_and_pays_for_its_orders():
    dates = ["2027-01-01", "2027-02-20", "2027-04-11"]
    forecast = {"dates": dates, "until": "2027-05-30", "demand": {"A": [50, 150, 100]}}
    network = network_of(SHOP, service_level=0.95, forecast_cv=0)
    result = ssplace.solve(replace(network, time_unit="day", forecast=forecast))
    stage = result.stages["A"]
    assert stage.order_quantity == SHOP.best_for_target(0.95, range(1, 60))[1]
    assert stage.ordering_cost == pytest.approx(40 * 2 / stage.order_quantity, rel=0.05)
    assert result.simulation.cost == pytest.approx(stage.holding_cost + stage.ordering_cost)
    assert sum(vars(stage.why).values()) == pytest.approx(stage.on_hand)
