"""Disjunctions in any state, objectives with free variables, and what rules are called."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import line
from pyomo.gdp import Disjunction
from scipy import stats

import ssplace
from ssplace import InputError, Network, Stage
from ssplace.problem.building import build_problem
from ssplace.problem.quantities import quantities
from ssplace.rules.fitting import Fitter, Offer
from ssplace.rules.reading import customized, read

# Two shops on their own, so that every figure has a closed form. These are their mean units on order.
MEANS = {"East": 3, "West": 8}
SHOPS = Network(
    [
        Stage(name, holding_cost=cost, demand_rate=mean / 2, supply_time=2, service_level=0.5)
        for (name, mean), cost in zip(MEANS.items(), (3, 1), strict=True)
    ]
)
LOWEST = {name: int(stats.poisson.ppf(0.5, mean)) + 1 for name, mean in MEANS.items()}


def figures(name, level):
    units = np.arange(100)
    chances = stats.poisson.pmf(units, MEANS[name])
    stage = SHOPS.stage(name)
    return {
        "fill_rate": chances[:level].sum(),
        "holding_cost": stage.holding_cost * np.maximum(level - units, 0) @ chances,
        "mean_delay": np.maximum(units - level, 0) @ chances / stage.demand_rate,
    }


def solved(customize, **options):
    return ssplace.solve(SHOPS, customize=customize, resolution=6, **options)


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("is_built", [False, True])
def test_a_disjunction_that_the_user_has_transformed(transformation, is_built):
    def customize(m):
        m.one_is_high = Disjunction(expr=[[m.base_stock[name] >= 15] for name in MEANS])
        pyo.TransformationFactory(transformation).apply_to(m)

    if is_built:
        model = ssplace.build_model(SHOPS, resolution=6)
        customize(model)
        result = ssplace.solve_model(model, refine=False)
    else:
        result = solved(customize)
    assert result.base_stock == LOWEST | {"West": 15}
    assert [(rule.name, rule.value) for rule in result.rules] == [("one_is_high", 2)]
    assert result.variables == {}


def in_a_disjunction(m):
    return Disjunction(expr=[[m.base_stock["West"] == 0], [m.base_stock["West"] >= 730_000]])


def behind_a_binary(m):
    m.is_open = pyo.Var(domain=pyo.Binary)
    return [m.base_stock["West"] >= 730_000 * m.is_open, m.is_open >= m.stocked["West"]]


def in_shiploads(m):
    m.ships = pyo.Var(domain=pyo.NonNegativeIntegers)
    return m.base_stock["West"] == 730_000 * m.ships


def as_much_as_allowed(m):
    m.objective.expr = m.base_stock["East"] - m.base_stock["West"]
    return m.base_stock["West"] <= 730_000


@pytest.mark.parametrize("customize", [in_a_disjunction, behind_a_binary, in_shiploads, as_much_as_allowed])
def test_a_rule_can_ask_for_a_level_far_beyond_any_use(customize):
    assert solved(customize).base_stock == LOWEST | {"West": 730_000}


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize(("quantity", "sign"), [("fill_rate", -1), ("holding_cost", 1), ("mean_delay", 1)])
@pytest.mark.slow_after(2)
def test_the_worst_stage_is_made_as_good_as_it_can_be(quantity, sign, refine):
    def customize(m):
        m.worst = pyo.Var()
        m.no_worse = pyo.Constraint(
            m.stages, rule=lambda m, k: sign * m.component(quantity)[k] <= sign * m.worst
        )
        m.units = pyo.Constraint(expr=m.total_units == 19)
        m.objective.deactivate()
        m.goal = pyo.Objective(expr=m.worst, sense=pyo.minimize if sign > 0 else pyo.maximize)

    plans = [
        plan for plan in itertools.product(*(range(low, 20) for low in LOWEST.values())) if sum(plan) == 19
    ]
    worst = {
        plan: max(sign * figures(*pair)[quantity] for pair in zip(MEANS, plan, strict=True)) for plan in plans
    }
    result = solved(customize, refine=refine)
    assert tuple(result.base_stock.values()) == min(worst, key=worst.get)
    assert result.program.objective == pytest.approx(sign * min(worst.values()))


def most_units(m):
    m.objective.expr = -m.total_units


def a_reward_above_the_holding_cost(m):
    m.objective.expr -= 1.5 * m.base_stock["West"]


def through_a_variable_and_a_disjunction(m):
    m.least = pyo.Var()
    m.objective.expr = -m.least
    gap = Disjunction(expr=[[m.base_stock["West"] == 0], [m.base_stock["West"] >= 12]])
    return [gap, *(m.least <= m.holding_cost[name] for name in MEANS)]


def a_variable_that_nothing_holds(m):
    m.loose = pyo.Var()
    m.objective.expr += m.loose


@pytest.mark.parametrize(
    "customize",
    [
        most_units,
        a_reward_above_the_holding_cost,
        through_a_variable_and_a_disjunction,
        a_variable_that_nothing_holds,
    ],
)
def test_an_objective_with_no_optimum_is_called_unbounded(customize):
    with pytest.raises(InputError, match="the objective is unbounded"):
        solved(customize)


@pytest.mark.parametrize("seed", range(4))
def test_a_reward_is_unbounded_from_the_holding_cost_up_whatever_its_digits(seed):
    problem = build_problem(ssplace.random_network(3, shape="tree", seed=seed))
    chain = problem.chain

    def read_with_reward(share):
        def customize(m):
            m.objective.expr -= share * chain.holding[0] * m.base_stock[chain.names[0]]

        return read(customized(problem, customize), problem)

    assert read_with_reward(0.9).problem.constraints.rules.has_objective
    with pytest.raises(InputError, match="the objective is unbounded"):
        read_with_reward(1.1)


@pytest.mark.parametrize("seed", range(4))
def test_so_is_a_free_variable_under_a_holding_cost(seed):
    problem = build_problem(ssplace.random_network(3, shape="tree", seed=seed))

    def customize(m):
        m.least = pyo.Var()
        m.objective.expr = -m.least
        return m.least <= m.holding_cost[problem.chain.names[0]]

    with pytest.raises(InputError, match="the objective is unbounded"):
        read(customized(problem, customize), problem)


def test_a_reward_below_the_holding_cost_has_its_optimum():
    def customize(m):
        m.objective.expr -= 0.9 * m.base_stock["West"]

    assert solved(customize).base_stock == LOWEST | {"West": stats.poisson.ppf(0.9, MEANS["West"])}


def test_a_returned_rule_goes_by_its_text():
    def customize(m):
        yield m.base_stock["East"] >= 5
        yield 2 * m.base_stock["East"] <= m.base_stock["West"]
        yield (10, m.total_units, 40)
        yield Disjunction(expr=[[m.stocked["East"] == 0], [m.holding_cost["West"] <= 99.5]])
        yield m.base_stock["East"] >= 5

    assert [rule.name for rule in solved(customize, refine=False).rules] == [
        "base_stock[East] >= 5",
        "2*base_stock[East] <= base_stock[West]",
        "10 <= total_units <= 40",
        "(stocked[East] == 0) or (holding_cost[West] <= 99.5)",
        "base_stock[East] >= 5 (2)",
    ]


def test_a_rule_that_is_out_of_reach_is_blamed_as_it_was_written():
    result = solved(lambda m: [m.base_stock["East"] <= 50, m.total_units <= 9], refine=False)
    assert [conflict.name for conflict in result.conflicts] == ["total_units <= 9"]
    assert "keeps the rule 'total_units <= 9'" in str(result)
    assert f"needs {sum(LOWEST.values())} where the rule allows 9" in str(result)


def test_two_models_are_compared_on_plans_that_keep_the_rules():
    found = ssplace.compare(line(), over="models", customize=lambda m: m.base_stock["A"] == m.base_stock["B"])
    resized = found.guaranteed_resized
    assert resized.base_stock["A"] == resized.base_stock["B"] == found.guaranteed_service.base_stock["A"]
    assert found.cost_ratio >= 1


@pytest.mark.slow
def test_two_models_have_no_ratio_where_a_limit_leaves_one_short():
    network = line(last={"service_level": 0.99})
    units = sum(ssplace.solve(network, model="guaranteed-service").base_stock.values())
    found = ssplace.compare(network, over="models", max_units=units)
    assert (found.guaranteed_resized.targets_met is True, found.cost_ratio) == (False, None)
    assert "No levels were found" in str(found)


def test_of_many_plans_that_all_break_a_rule_the_nearest_is_found():
    """The rule wants dear stock upstream, so the cheapest plans are the worst. Only 16 get a fit."""
    problem = build_problem(line())
    reading = read(customized(problem, lambda m: m.holding_cost["A"] >= 100), problem)
    holding = np.column_stack([np.arange(40.0), np.ones(40)])
    plans = quantities(np.ones((40, 2)), holding, np.zeros((40, 2)), np.ones((40, 2)))
    offer = Offer(plans, np.zeros((40, 0)), np.zeros((40, 0, 1)), np.zeros((40, 0, 3, 1)))
    broken = Fitter(reading.problem, np.ones(2)).fit_all(offer).broken
    assert np.argsort(broken)[:3].tolist() == [39, 38, 37]
