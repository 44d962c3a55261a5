"""`keep_within`, against exhaustive search and against a second simulation."""

import itertools
from dataclasses import replace

import few_changes
import numpy as np
import pytest
from helpers import diamond, line
from scipy import stats

import ssplace
from ssplace import InputError, Limit, Network, ServiceGroup, Stage


def items(rates, **keys):
    """Unconnected Poisson items with a lead time of 4, whose figures have closed forms."""
    keys = {"supply_time": 4, "service_level": 0.9} | keys
    return Network(
        [Stage(f"p{k}", holding_cost=1 + k, demand_rate=rate, **keys) for k, rate in enumerate(rates)]
    )


def holding_and_fill(stage, level):
    demand = stats.poisson(4 * stage.demand_rate)
    return stage.holding_cost * demand.cdf(np.arange(level)).sum(), demand.cdf(level - 1)


@pytest.mark.parametrize("seed", range(4))
def test_no_plan_of_a_small_tree_has_fewer_changes(seed):
    found, fewest = few_changes.beside_exhaustive(seed)
    assert found == fewest


@pytest.mark.parametrize("within", [0.1, 0, 0.3])
def test_unconnected_items_share_the_allowance(within):
    network = items([1, 2, 0.5, 3, 1.5, 1])
    best = ssplace.solve(network).base_stock
    today = {name: level + off for (name, level), off in zip(best.items(), [3, 1, 2, -1, 1, 0], strict=True)}
    result = ssplace.solve(network, plan=today, keep_within=within)

    def figures(levels):
        return np.array([holding_and_fill(*pair) for pair in zip(network.stages, levels, strict=True)]).T

    most = (1 + within) * figures(best.values())[0].sum() + 1e-9
    counts = []
    for levels in itertools.product(*({today[name], best[name]} for name in best)):
        holding, fill = figures(levels)
        if holding.sum() <= most and fill.min() >= 0.9:
            counts.append(np.not_equal(levels, list(today.values())).sum())
    changed = [name for name in today if result.base_stock[name] != today[name]]
    assert (result.kept.changed, len(changed), result.targets_met) == (changed, min(counts), True)
    assert figures(result.base_stock.values())[0].sum() <= most


def test_new_and_delisted_items_and_lots_that_are_not_the_networks():
    network = items([1, 2, 3])
    best = ssplace.solve(network).base_stock
    today = {"reorder_point": {"p0": best["p0"], "Gone": 3, "p1": 0}, "order_quantity": {"p0": 5}}
    with pytest.warns(ssplace.InputWarning):
        result = ssplace.solve(network, plan=today, keep_within=0.5)
    assert result.base_stock == best | {"p0": best["p0"] + 1}
    assert (result.kept.changed, result.kept.compared) == (["p1"], 2)
    assert any("Today's lot is not the network's at 'p0'" in note for note in result.notes)


@pytest.mark.slow
def test_another_seed_moves_nothing_and_a_slight_change_little():
    network = few_changes.busy(diamond())
    today = ssplace.solve(network)
    again = ssplace.solve(network, seed=1, plan=today, keep_within=0.02)
    assert (again.base_stock, again.targets_met) == (today.base_stock, True)
    assert again.kept.changed_by_best > 0
    assert again.baselines["current"].cost == pytest.approx(again.simulation.cost, rel=1e-12)

    changed = network.with_stage("End", demand_rate=1.03 * network.stage("End").demand_rate)
    result = ssplace.solve(changed, seed=2, plan=today, keep_within=0.02)
    assert few_changes.moved(today, result) == 1
    assert ssplace.simulate(changed, result, seed=3).targets_met
    assert few_changes.cost_over(changed, result, ssplace.solve(changed, seed=2)) < 0.021


@pytest.mark.slow
def test_a_group_is_met_by_few_of_its_members():
    stages = [replace(stage, service_level=None) for stage in items([1, 2, 0.5, 3]).stages]
    network = Network(stages, service_groups=[ServiceGroup("all", 0.85)])
    today = ssplace.solve(network).base_stock
    result = ssplace.solve(network, service_level=0.87, plan=today, keep_within=0.5)
    fill = [holding_and_fill(stage, result.base_stock[stage.name])[1] for stage in stages]
    assert (len(result.kept.changed), result.targets_met) == (1, True)
    assert np.average(fill, weights=[stage.demand_rate for stage in stages]) >= 0.87 - 0.002


@pytest.mark.slow
def test_a_level_that_breaks_a_rule_or_a_limit_moves():
    def in_fours(model):
        import pyomo.environ as pyo

        model.packs = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 99))
        model.whole = pyo.Constraint(expr=model.base_stock["A"] == 4 * model.packs)

    today = {"A": 5, "B": 5}
    assert ssplace.solve(line(), plan=today, keep_within=1).base_stock == today
    ruled = ssplace.solve(line(), plan=today, keep_within=1, customize=in_fours)
    assert (ruled.base_stock["A"] % 4, ruled.kept.changed, ruled.targets_met) == (0, ["A"], True)
    limited = ssplace.solve(line().with_limits(Limit("units", 9)), plan=today, keep_within=1)
    assert (sum(limited.base_stock.values()), len(limited.kept.changed), limited.targets_met) == (9, 1, True)


@pytest.mark.slow
def test_a_chosen_lot_stays_if_that_is_cheap():
    network = items([5, 8], order_cost=20)
    best = ssplace.solve(network)
    lots = {name: stage.order_quantity for name, stage in best.stages.items()}
    points = {name: stage.reorder_point for name, stage in best.stages.items()}
    today = {"reorder_point": points, "order_quantity": {"p0": lots["p0"] + 2, "p1": 5 * lots["p1"]}}
    result = ssplace.solve(network, plan=today, keep_within=0.05)
    assert (result.kept.changed, result.targets_met) == (["p1"], True)
    assert [stage.order_quantity for stage in result.stages.values()] == [lots["p0"] + 2, lots["p1"]]
    assert result.simulation.cost < 1.05 * best.simulation.cost
    # It is not the cheapest plan, so a later solve may not carry it over as if it were.
    assert best.basis
    assert not result.basis


def test_with_no_plan_to_measure_against_a_note_says_so():
    result = ssplace.solve(line(), plan={"A": 1, "B": 1}, keep_within=0.1, max_units=1)
    assert (result.status, result.kept) == ("infeasible", None)
    assert any("keep_within was not applied" in note for note in result.notes)


@pytest.mark.slow_after(9)
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"plan": None}, "needs today's plan"),
        ({"keep_within": 5}, "write 0.05 for 5%"),
        ({"keep_within": -0.1}, "keep_within"),
        ({"refine": False}, "cannot be used with refine=False"),
        ({"maximize_service": True, "max_units": 9}, "cannot be used with maximize_service"),
        ({"model": "guaranteed-service"}, "cannot be used with the guaranteed-service model"),
    ],
)
def test_what_cannot_be_asked_is_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        ssplace.solve(line(), **{"plan": {"A": 5, "B": 4}, "keep_within": 0.02} | options)
