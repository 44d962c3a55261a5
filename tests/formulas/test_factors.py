"""Uncertain rates in the formulas and in the solves that rest on them."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from gamma_poisson import OneStage
from scipy import stats

import ssplace
from ssplace import Limit, Link, Network, ServiceGroup, Stage
from ssplace.network.building import build_chain
from ssplace.network.rate_errors import rate_errors


def by_formulas(network, plan):
    return ssplace.evaluate(network, plan, method="two-moment")


def depot(cv=0.25, group="all", rate=20, **keys):
    shops = [
        Stage(name, holding_cost=2, demand_rate=size * rate, service_level=0.95, forecast_cv=cv, **keys)
        for name, size in (("A", 1), ("B", 2))
    ]
    stages = [
        Stage("Depot", holding_cost=1, supply_time=12),
        *(replace(s, forecast_group=group) for s in shops),
    ]
    return Network(stages, [Link("Depot", shop.name, transit_time=3) for shop in shops])


@pytest.mark.parametrize(
    ("item", "level"),
    [
        (OneStage(rate=3, lead=7, cv=0.3), 35),
        (OneStage(rate=0.1, lead=4, cv=4), 9),
        (OneStage(rate=3, lead=7, cv=1e-3), 28),
        (OneStage(rate=3, lead=7, cv=0.5, lot=20), 50),
        (OneStage(rate=3, lead=7, cv=0.5, service_time=2), 30),
        (OneStage(rate=2000, lead=5, cv=0.25), 15_000),
    ],
)
def test_one_stage_has_the_negative_binomials_figures(item, level):
    stage = by_formulas(item.network(), {"A": level}).stages["A"]
    expected = (item.fill_rate(level), item.on_hand(level), item.mean_delay(level))
    assert (stage.fill_rate, stage.on_hand, stage.mean_delay) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("level", [1, 15, 30, 45])
def test_the_delays_variance_is_a_units(level):
    # Given the factor f, the pairs of backorders are (f rate)^2 E X^2, and f given the demand is a gamma.
    item = OneStage(rate=3, lead=7, cv=0.4)
    shape = item.cv**-2
    demand = np.arange(1000)
    short = np.maximum(demand - level, 0)
    pairs = short * (short - 1) * (shape + 21) / (shape + demand - 1)
    square = pairs @ stats.nbinom.pmf(demand, shape, shape / (shape + 21)) / item.rate**2
    stage = by_formulas(item.network(), {"A": level}).stages["A"]
    assert stage.delay_variance + stage.mean_delay**2 == pytest.approx(square, rel=0.02)


def test_errors_of_one_group_add_up_before_they_are_squared():
    rng = np.random.default_rng(0)
    for group in ("all", None):
        chain = build_chain(depot(cv=0.5, group=group))
        first, second = rng.gamma(4, 1 / 4, (2, 40_000))
        factor = (first + 2 * (first if group else second)) / 3
        error = rate_errors(chain)[chain.names.index("Depot")]
        assert error.variance == pytest.approx(factor.var(), rel=0.03)
        assert error.third == pytest.approx(stats.moment(factor, 3), rel=0.1)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "network",
    [
        depot(),
        depot(group=None),
        depot(cv=0.6, rate=0.5),
        depot(demand_sd=2),
        depot(demand_sd=15, service_time=1),
        depot(order_quantity=60),
        depot(review_period=4),
    ],
)
def test_program_ps_plan_is_near_its_simulation(network):
    result = ssplace.solve(network, refine=False)
    assert result.estimate.cost == pytest.approx(result.simulation.cost, rel=0.02)
    assert result.estimate.fill_rate == pytest.approx(result.simulation.fill_rate, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("paper", [False, True])
def test_both_solvers_find_one_plan(paper):
    network = depot(rate=1, order_quantity=3)
    options = {"refine": False, "paper": paper, "resolution": 8}
    plans = [ssplace.solve(network, method=method, **options) for method in ("dp", "mip")]
    assert plans[0].estimate.cost == pytest.approx(plans[1].estimate.cost)
    known = ssplace.solve(depot(cv=None, group=None, rate=1, order_quantity=3), **options)
    assert plans[0].estimate.cost > 1.2 * known.estimate.cost


@pytest.mark.slow
def test_the_search_finds_the_closed_forms_levels():
    items = {"A": OneStage(3, 7, 0.3), "B": OneStage(0.2, 10, 1.5), "C": OneStage(2, 5, 0.5, lot=10)}
    result = ssplace.solve(Network([item.stage(name) for name, item in items.items()]))
    assert result.targets_met
    for name, item in items.items():
        assert item.level_for(0.945) <= result.base_stock[name] <= item.level_for(0.955)


@pytest.mark.slow
def test_limits_and_rules_hold_and_the_plan_delivers():
    network = replace(depot(group=None, rate=2), limits=[Limit("units", 70, stages=["Depot"])])

    def alike(model):
        model.alike = pyo.Constraint(expr=model.base_stock["A"] >= model.base_stock["B"] - 5)

    result = ssplace.solve(network, customize=alike)
    assert result.targets_met
    assert result.base_stock["Depot"] <= 70
    assert result.base_stock["A"] >= result.base_stock["B"] - 5
    assert min(ssplace.simulate(network, result, replications=50_000).simulation.fill_rate.values()) > 0.944


@pytest.mark.slow
def test_parts_that_share_a_target_get_it_in_closed_form():
    items = {f"Part {k}": OneStage(rate=0.2 * k, lead=3, cv=0.1 * k) for k in range(1, 5)}
    stages = [item.stage(name, service_level=None, holding_cost=item.cv) for name, item in items.items()]
    result = ssplace.solve(Network(stages, service_groups=[ServiceGroup("all", 0.9)]))
    fill_rates = [item.fill_rate(result.base_stock[name]) for name, item in items.items()]
    assert 0.895 <= np.average(fill_rates, weights=[item.rate for item in items.values()]) <= 0.92


def test_the_guaranteed_service_model_covers_the_error():
    def levels(network):
        return ssplace.solve(network, model="guaranteed-service").base_stock

    item = OneStage(rate=100, lead=7, cv=0.3)
    assert levels(item.network())["A"] == pytest.approx(item.level_for(0.95), rel=0.01)
    assert sum(levels(depot()).values()) > sum(levels(depot(group=None)).values())


def test_the_exact_evaluator_refuses_by_name():
    with pytest.raises(ssplace.InputError, match="'A' has a forecast_cv"):
        ssplace.evaluate(OneStage(3, 7, 0.3).network(), {"A": 30}, method="exact")


def test_a_group_with_no_error_to_share_gets_a_warning():
    with pytest.warns(ssplace.InputWarning, match="forecast_group shares the error .* none at 'A'"):
        by_formulas(depot().with_stage("A", forecast_cv=None), {"Depot": 1, "A": 1, "B": 1})
