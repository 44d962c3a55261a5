"""The jobs that make plans. Each function runs one on a question, in the current folder, and checks it."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import highspy
import pytest
from lot_oracles import lots_in
from together import checks, events
from together.features import SEEKING, Feature
from together.networks import SHOP, customers_of
from together.questions import RESOLUTION, ample_levels, investment

import ssplace

_SERVICE = 0.93
# Plots are slow to draw, so a case with no more features than this gets no report.
_FEW_FOR_A_REPORT = 3


def options_of(question):
    if question.case.has(Feature.GUARANTEED):
        return question.options
    return question.options | {"resolution": RESOLUTION}


def solve(question):
    result = ssplace.solve(question.network, threads=1, **options_of(question))
    checks.answers(question, result)
    _is_handed_on(question, result)


def _is_handed_on(question, result):
    """Saved, set beside another result, and written for an ERP."""
    for suffix in ("json", "csv", "xlsx"):
        ssplace.save(result, f"result.{suffix}")
    if len(question.case.features) > _FEW_FOR_A_REPORT:
        ssplace.save(result, "report.html")
    assert ssplace.Result.from_dict(json.loads(Path("result.json").read_text("utf-8"))) == result
    assert SHOP in str(result)
    lots = lots_in(result)
    for suffix in ("json", "csv", "xlsx"):
        again = ssplace.simulate(question.network, ssplace.load_plan(f"result.{suffix}"), replications=2)
        assert checks.plans_in(again) == checks.plans_in(result)
        assert lots_in(again) == lots

    assert not ssplace.diff(result, "result.json").moves
    free = question.free
    moved = {
        name for name in lots if any(plan[name] != free.base_stock[name] for plan in checks.plans_in(result))
    }
    moved |= {name for name in lots if lots[name] != lots_in(free)[name]}
    assert {move.stage for move in ssplace.diff(free, result).moves} == moved

    ssplace.save(result, "back.csv", min_max=True)
    with open("back.csv", encoding="utf-8-sig") as file:
        rows = {row["item"]: row for row in csv.DictReader(file)}
    for name, level in result.base_stock.items():
        written = [int(rows[name][key]) for key in ("minimum", "maximum", "multiple")]
        assert written == [level - lots[name], level, lots[name]]
    for erp in ("odoo", "odoo18", "erpnext"):
        ssplace.save(result, f"{erp}.csv", erp=erp)
    back = ssplace.simulate(question.network, ssplace.load_plan("odoo.csv", erp="odoo"), replications=2)
    assert back.base_stock == result.base_stock


def batch(question):
    with ThreadPoolExecutor(1) as executor:
        (row,) = ssplace.batch(
            {"one": question.network}, "results", executor=executor, **options_of(question)
        )
    if row["status"] == "error":
        raise ssplace.InputError(row["message"])
    checks.answers(
        question, ssplace.Result.from_dict(json.loads(Path("results/one.json").read_text("utf-8")))
    )


def solve_model(question):
    """The rules are added once the model is built."""
    options = options_of(question)
    shaping = {key: options[key] for key in ("model", "paper", "resolution") if key in options}
    model = ssplace.build_model(question.network, **shaping)
    question.customize(model)
    rest = {key: value for key, value in options.items() if key not in (*shaping, "customize")}
    checks.answers(question, ssplace.solve_model(model, threads=1, **rest))


def compare(question):
    found = ssplace.compare(question.network, threads=1, **options_of(question))
    checks.answers(question, found.mip)
    assert (found.dp.program.method, found.mip.program.method) == ("dp", "mip")
    assert SHOP in str(found)
    if not (question.objective or question.case.has(*SEEKING)):
        assert found.dp.program.objective <= found.mip.program.objective * (1 + 1e-4)


def compare_models(question):
    found = ssplace.compare(question.network, over="models", threads=1, **options_of(question))
    checks.answers(question, found.stochastic_service)
    for result in (found.guaranteed_service, found.guaranteed_resized):
        checks.keeps_levels(replace(question, objective=None), [result.base_stock], lots_in(result))
    checks.agrees_with_events(question, found.guaranteed_service)
    if found.cost_ratio:
        checks.keeps_service(question, checks.afresh(question, found.guaranteed_resized), is_called_met=True)


def frontier(question):
    network = question.network
    (point,) = ssplace.frontier(network, values=[_SERVICE], threads=1, **options_of(question)).points
    for stage in customers_of(network):
        if stage.service_level or not network.service_groups:
            network = network.with_stage(stage.name, service_level=_SERVICE)
    groups = [replace(group, service_level=_SERVICE) for group in network.service_groups]
    _check_point(replace(question, network=replace(network, service_groups=groups)), point)


def frontier_budget(question):
    budget = investment(question.network, ample_levels(question))
    options = {key: value for key, value in options_of(question).items() if key != "maximize_service"}
    found = ssplace.frontier(question.network, over="budget", values=[budget], threads=1, **options)
    limited = question.network.with_limits(ssplace.Limit("investment", budget))
    _check_point(replace(question, network=limited, objective=None), found.points[0])


def frontier_limit(question):
    units = sum(ample_levels(question).values())
    limited = question.network.with_limits(ssplace.Limit("units", units, name="shelves"))
    slack = question.network.with_limits(ssplace.Limit("units", 10 * units, name="shelves"))
    found = ssplace.frontier(slack, over="limit", vary="shelves", values=[units], **options_of(question))
    assert found.points[0].used == sum(found.points[0].base_stock.values())
    _check_point(replace(question, network=limited), found.points[0])


def _check_point(question, point):
    network = question.network
    assert point.status == "solved"
    lots = point.order_quantity or {stage.name: stage.order_quantity for stage in network.stages}
    checks.keeps_levels(question, [point.base_stock], lots)
    fresh = checks.afresh(question, {"base_stock": point.base_stock, "order_quantity": lots})
    checks.keeps_service(question, fresh, point.targets_met)
    found = events.drawn(network, [point.base_stock], lots, question.case.seed)
    assert found.cost().admits(point.cost)
    assert found.fill_rate([stage.name for stage in customers_of(network)]).admits(point.overall_fill_rate)


def tables(question):
    found = ssplace.build_tables(question.network, simulate=True, **options_of(question))
    optimum = found.optimum()
    assert dict(zip(optimum["stage"], optimum["base_stock"], strict=True)) == found.program.base_stock
    checks.keeps_levels(question, [found.program.base_stock], lots_in(found.simulated))
    checks.agrees_with_events(question, found.simulated)
    assert found.program.objective == pytest.approx(_own_optimum(question), rel=0.02)


def export(question):
    ssplace.export(question.network, "model.lp", **options_of(question))
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel("model.lp")
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    values = dict(zip(solver.getLp().col_names_, solver.getSolution().col_value, strict=True))
    names = [stage.name for stage in question.network.stages]
    plan = {name: round(values[f"level_{name.replace(' ', '_')}"]) for name in names}
    checks.keeps_levels(
        question, [plan], {stage.name: stage.order_quantity for stage in question.network.stages}
    )
    assert solver.getObjectiveValue() == pytest.approx(_own_optimum(question), rel=0.1)


def study(question):
    with ThreadPoolExecutor(1) as executor:
        sources = {"one": question.network}
        rows = ssplace.study(
            sources, resolutions=[RESOLUTION], tightness=[0], executor=executor, **question.options
        )
    if rows[0]["status"] == "error":
        raise ssplace.InputError(rows[0]["message"])
    objectives = [row["objective"] for row in rows if row["status"] == "optimal"]
    assert objectives == pytest.approx([_own_optimum(question)] * max(len(objectives), 1), rel=0.05)


def _own_optimum(question):
    """Program P's, from a solve. Its tables lie otherwise, so other jobs need only come near."""
    return ssplace.solve(question.network, refine=False, threads=1, **options_of(question)).program.objective
