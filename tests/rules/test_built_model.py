"""A model from `build_model` has one optimum, whoever solves it."""

import highspy
import pyomo.environ as pyo
import pytest
from generators import random_tree
from helpers import diamond, line
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.gdp import Disjunction

import ssplace
from ssplace import InputError


def by_pyomo(model, relaxed=False):
    copy = model.clone()
    pyo.TransformationFactory("gdp.bigm").apply_to(copy)
    if relaxed:
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(copy)
    return SolverFactory("highs").solve(copy, rel_gap=1e-9).incumbent_objective


def by_export(model, path):
    ssplace.export(model, path)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-9)
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


def no_edit(model, first, last, plan):
    pass


def more_upstream(model, first, last, plan):
    model.mine = pyo.Constraint(expr=model.base_stock[first] >= plan[first] + 7)


def better_service(model, first, last, plan):
    model.mine = pyo.Constraint(expr=model.fill_rate[last] >= 0.995)


def levels_tied(model, first, last, plan):
    model.mine = pyo.Constraint(expr=model.base_stock[last] == model.base_stock[first] + plan[last] + 1)


def far_gap(model, first, last, plan):
    level = model.base_stock[first]
    model.mine = Disjunction(expr=[[level >= 3 * plan[first] + 31], [level >= 400_000]])


def own_objective(model, first, last, plan):
    model.objective.expr = model.total_holding_cost + 3 * model.base_stock[last]


EDITS = [no_edit, more_upstream, better_service, levels_tied, far_gap, own_objective]


def assert_one_optimum(network, edit, tmp_path, **options):
    model = ssplace.build_model(network, **options)
    plan = ssplace.solve_model(model, refine=False).base_stock
    suppliers = [link.source for link in network.links]
    last = next(name for name in model.demand_stages if name not in suppliers)
    edit(model, suppliers[0], last, plan)

    optimum = ssplace.solve_model(model, refine=False).program.objective
    assert pyo.value(model.objective) == pytest.approx(optimum, rel=1e-7)
    assert by_pyomo(model) == pytest.approx(optimum, rel=1e-6)
    assert by_export(model, tmp_path / "model.lp") == pytest.approx(optimum, rel=1e-6)
    assert by_pyomo(model, relaxed=True) <= optimum * (1 + 1e-7)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow_after(3)
def test_solve_model_pyomo_and_the_export_agree(seed, tmp_path):
    network = diamond() if seed % 5 == 4 else random_tree(seed, 3, scale=10)
    assert_one_optimum(network, EDITS[seed % len(EDITS)], tmp_path, resolution=4)


@pytest.mark.parametrize("edit", [no_edit, more_upstream, levels_tied, own_objective])
@pytest.mark.slow_after(2)
def test_the_same_under_guaranteed_service(edit, tmp_path):
    assert_one_optimum(line(), edit, tmp_path, model="guaranteed-service")


@pytest.mark.parametrize("options", [{"resolution": 4}, {"model": "guaranteed-service"}], ids=str)
def test_tables_made_for_a_rule_still_hold_the_plans_that_it_forbade(options):
    model = ssplace.build_model(line(last={"demand_rate": 20}), **options)
    free = by_pyomo(model)
    model.mine = pyo.Constraint(expr=model.base_stock["A"] >= 173)
    ruled = ssplace.solve_model(model, refine=False)
    assert (ruled.base_stock["A"], ruled.program.objective > free) == (173, True)
    model.mine.deactivate()
    assert by_pyomo(model) <= free * (1 + 1e-7)


def test_a_model_whose_tables_hold_the_optimum_keeps_its_variables():
    model = ssplace.build_model(line(), resolution=4)
    picks = model.ssplace_tables.pick
    result = ssplace.solve_model(model, refine=False)
    assert model.ssplace_tables.pick is picks
    rows = [model.ssplace_tables.row(pick) for pick in picks.values() if pick.value]
    assert {row["stage"]: row["base_stock"] for row in rows} == result.base_stock
    assert sum(row["cost"] for row in rows) == pytest.approx(result.estimate.cost)


def test_a_search_leaves_the_model_with_the_optimum_that_it_started_from():
    model = ssplace.build_model(line(last={"demand_rate": 5}), resolution=4)
    model.mine = pyo.Constraint(expr=model.base_stock["A"] >= 43)
    result = ssplace.solve_model(model)
    assert by_pyomo(model) == pytest.approx(result.program.objective)


def test_a_relaxed_model_is_refused_by_name_and_exported_as_it_stands(tmp_path):
    model = ssplace.build_model(line(), resolution=4)
    model.half = pyo.Constraint(expr=2 * model.base_stock["A"] == 5)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    with pytest.raises(InputError, match=r"level\[A\]'.*is relaxed"):
        ssplace.solve_model(model)
    assert by_export(model, tmp_path / "relaxed.mps") == pytest.approx(by_pyomo(model))


def test_a_bound_on_an_internal_variable_is_not_ignored():
    model = ssplace.build_model(line(), resolution=4)
    model.base_stock["A"].expr.setub(1)
    with pytest.raises(InputError, match=r"level\[A\]'.*is internal"):
        ssplace.solve_model(model)
