"""The guaranteed-service model, against published optima and a search over all service times."""

import json
import math
from dataclasses import replace

import highspy
import numpy as np
import openpyxl
import pyomo.environ as pyo
import pytest
from generators import random_network
from helpers import line
from scipy import integrate, stats

import ssplace
from ssplace import InputError, Network, ServiceGroup, Stage
from ssplace.models.guaranteed import Grain, tabulate_promises
from ssplace.models.tables import Prices
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.solvers import dp, mip

MODEL = {"model": "guaranteed-service"}
CAMERA = ssplace.example("camera")
pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")


def optimum(network, grain=(1, False)):
    found = dp.solve_tables(tabulate_promises(build_problem(network), Grain(*grain)).tables, Context())
    assert found.status == "optimal"
    return found.objective


@pytest.mark.parametrize(
    ("network", "cost"),
    [
        (ssplace.example("bulldozer-guaranteed"), 632_718.73),
        (ssplace.example("battery"), 853_001.43),
        (CAMERA, 71_469.40),
        (CAMERA.with_stage("Imager", max_service_time=0), 77_695.80),
    ],
)
def test_the_optima_of_graves_and_willems(network, cost):
    assert optimum(network) == pytest.approx(cost, abs=0.01)


@pytest.mark.parametrize(
    ("chain", "mean_times", "cost"),
    [
        (1, False, 108_688.2),
        (3, False, 20_567_573),
        (2, True, 27_183_931.54),
        (4, True, 139_893.44),
        (13, True, 17_403_388.08),
    ],
)
def test_willems_chains(data, chain, mean_times, cost):
    network = ssplace.load(data / "willems", chain=chain, holding_rate=1)
    assert optimum(network, (1, mean_times)) == pytest.approx(cost, rel=5e-7)


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("example_6_3", 2.828427),
        ("example_6_5", 8.277917),
        ("problem_6_7", 357.770876),
        ("problem_6_8", 1378.302037),
        ("problem_6_9", 15.649530),
        ("figure_6_14", 18.824004),
    ],
)
def test_stockpyls_instances(data, name, cost):
    network = ssplace.load(data / "stockpyl" / "stockpyl_instances.json", instance=name)
    assert optimum(network) == pytest.approx(cost, abs=1e-6)


def every_promise(network):
    """Each choice of service times that can be kept, with its cost and its levels. Suppliers come first."""
    names = [stage.name for stage in network.stages]
    bill = np.zeros((len(names),) * 2)
    for link in network.links:
        bill[names.index(link.source), names.index(link.target)] = link.quantity
    needs = np.linalg.inv(np.eye(len(names)) - bill)
    rates = needs @ [stage.demand_rate for stage in network.stages]
    bounds = np.sqrt(
        needs**2
        @ [s.demand_rate and stats.norm.ppf(s.service_level) ** 2 * s.demand_rate for s in network.stages]
    )

    def extend(promises, cost, levels):
        if (k := len(promises)) == len(names):
            yield promises, cost, levels
            return
        stage, links = network.stages[k], [link for link in network.links if link.target == names[k]]
        ready = max(
            [
                math.ceil(stage.supply_time.mean),
                *(promises[i.source] + math.ceil(i.transit_time.mean) for i in links),
            ]
        )
        done = ready + math.ceil(stage.processing_time.mean)
        for promise in range(int(min(done, stage.service_time if stage.demand_rate else 99)) + 1):
            safety = bounds[k] * math.sqrt(done - promise)
            level = math.ceil(rates[k] * (done - promise) + safety)
            yield from extend(
                promises | {stage.name: promise}, cost + stage.holding_cost * safety, [*levels, level]
            )

    return list(extend({}, 0, []))


@pytest.mark.parametrize("seed", range(10))
def test_dp_mip_and_exhaustive_search_agree_on_loops(seed):
    network = random_network(seed, (2, 2, 2))
    plans, promises = every_promise(network), tabulate_promises(build_problem(network), Grain(1, True))
    least, tables = min(cost for _, cost, _ in plans), promises.tables
    for found in (dp.solve_tables(tables, Context()), mip.solve_tables(tables, Prices(), "highs", Context())):
        times = tables.problem.chain.by_name(promises.service_times(found.rows))
        ((cost, levels),) = [plan[1:] for plan in plans if plan[0] == times]
        assert [found.objective, cost] == pytest.approx([least] * 2)
        assert list(tables.problem.chain.plan(found.levels).values()) == levels
        assert all((moment.bound or 0) <= least * (1 + 1e-9) for moment in found.history)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("accelerate", [True, False])
def test_limits_against_exhaustive_search(seed, accelerate):
    network = random_network(seed, (2, 2, 2))
    plans, options = every_promise(network), MODEL | {"mean_times": True, "accelerate": accelerate}
    fewest = min(sum(levels) for *_, levels in plans)
    result = ssplace.solve(network, max_units=fewest + 1, **options)
    assert result.program.objective == pytest.approx(
        min(c for _, c, levels in plans if sum(levels) <= fewest + 1)
    )
    refused = ssplace.solve(network, max_units=fewest - 1, **options)
    assert (refused.status, refused.conflicts[0].smallest) == ("infeasible", pytest.approx(fewest))


@pytest.mark.parametrize(
    ("time", "law"),
    [
        ({"mean": 6, "shape": 3}, stats.gamma(3, scale=2)),
        ({"low": 2, "high": 9}, stats.uniform(2, 7)),
        (
            {"distribution": "lognormal", "mean": 6, "cv": 0.5},
            stats.lognorm(math.log(1.25) ** 0.5, scale=6 / 1.25**0.5),
        ),
    ],
)
@pytest.mark.parametrize("key", ["supply_time", "processing_time"])
def test_a_random_time_against_numerical_integration(time, law, key):
    def cost(promise):
        late, square = (
            integrate.quad(lambda t, n=n: (t - promise) ** n * law.pdf(t), promise, law.ppf(1 - 1e-12))[0]
            for n in (1, 2)
        )
        return stats.norm.ppf(0.95) * math.sqrt(late * 4 + 9 * (square - late**2)) + 3 * (
            late - law.mean() + promise
        )

    stage = Stage(
        "A", holding_cost=1, demand_rate=3, demand_sd=2, service_level=0.95, service_time=8, **{key: time}
    )
    assert optimum(Network([stage])) == pytest.approx(min(map(cost, range(9))), rel=1e-5)


def test_a_finer_step_rounds_less():
    stage = Stage("A", holding_cost=1, demand_rate=4, service_level=stats.norm.cdf(2), supply_time=2.25)
    assert [optimum(Network([stage]), (step, False)) for step in (1, 0.25)] == pytest.approx([4 * 3**0.5, 6])
    with pytest.raises(InputError, match="larger time_step"):
        optimum(Network([stage]), (1e-6, False))


def test_a_solve_is_simulated_as_it_stands_and_says_what_the_model_assumes(run):
    result = json.loads(run("solve", "--example", "camera", "--model", "guaranteed-service", "--json")[1])
    assert result["program"]["service_times"]["Ship"] == 5
    assert (result["program"]["base_stock"], result["refinement"]) == (result["base_stock"], None)
    assert "no expediting" in result["notes"][0]
    assert result["simulation"]["fill_rate"]["Ship"] > 0.9


def test_a_result_shows_the_models_own_figures_first(tmp_path):
    result = ssplace.solve(CAMERA, **MODEL)
    slow = result.program.promises["Other parts, slow"]
    safety_stock = stats.norm.ppf(0.95) * CAMERA.stage("Ship").demand_sd * math.sqrt(150 - 60)
    assert (slow.service_time, slow.net_replenishment_time) == (60, 90)
    assert slow.safety_stock == pytest.approx(safety_stock) == result.stages["Other parts, slow"].safety_stock
    assert ssplace.Result.from_dict(json.loads(result.to_json())) == result

    ssplace.save(result, tmp_path / "plan.html")
    for text in (str(result), (tmp_path / "plan.html").read_text("utf-8")):
        assert text.index("Net replenishment time") < text.index("Reorder point")
    ssplace.save(result, tmp_path / "plan.xlsx")
    headings, *rows = openpyxl.load_workbook(tmp_path / "plan.xlsx")["promises"].values
    assert sum(row[headings.index("cost")] for row in rows) == pytest.approx(71_469.40, abs=0.01)
    assert ssplace.load_plan(tmp_path / "plan.xlsx") == result.base_stock


@pytest.mark.parametrize("seed", range(6))
def test_the_stages_figures_fit_together_and_add_up_to_the_objective(seed):
    network = random_network(seed, (2, 2, 2))
    network = network.with_stage(network.stages[0].name, min_stock=9 * (seed % 3))
    grain = Grain(0.5, mean_times=seed % 2 == 0)
    promises = tabulate_promises(build_problem(network), grain)
    chain = promises.tables.problem.chain
    found = dp.solve_tables(promises.tables, Context())
    stages = promises.stages(found.rows)
    assert sum(stage.cost for stage in stages) == pytest.approx(found.objective)
    for k, stage in enumerate(stages):
        assert stage.cost == pytest.approx(chain.holding[k] * (stage.safety_stock + stage.other_stock))
        assert all(
            stage.inbound_service_time >= stages[arc.supplier].service_time for arc in chain.inbound[k]
        )
        if grain.mean_times:
            net_time = stage.inbound_service_time + stage.own_time - stage.service_time
            assert stage.net_replenishment_time == pytest.approx(net_time)
            assert found.levels[k] == math.ceil(
                chain.rate[k] * net_time + stage.safety_stock + stage.other_stock - 1e-9
            )


def test_rules_a_built_model_and_export(tmp_path):
    def pallets(model):
        model.count = pyo.Var(domain=pyo.NonNegativeIntegers)
        return [model.base_stock["B"] == 7 * model.count, model.stocked["A"] >= 1]

    result = ssplace.solve(line(), customize=pallets, **MODEL)
    assert (result.base_stock["B"] % 7, result.base_stock["A"] > 0) == (0, True)
    assert result.program.objective > optimum(line())
    built = ssplace.build_model(line(), customize=pallets, **MODEL)
    assert ssplace.solve_model(built).base_stock == result.base_stock
    ssplace.export(line(), tmp_path / "m.lp", customize=pallets, **MODEL)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "m.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(result.program.objective, rel=1e-4)


@pytest.mark.parametrize(
    ("network", "options", "cause"),
    [
        (CAMERA, MODEL | {"calibrate": True}, "calibrate: for the model stochastic-service only"),
        (CAMERA, {"mean_times": True}, "mean_times: for the model guaranteed-service only"),
        (CAMERA, MODEL | {"time_step": 0}, "must be above 0"),
        (CAMERA.with_stage("Transfer", max_mean_delay=1), MODEL, "max_mean_delay, at 'Transfer'"),
        (
            CAMERA,
            MODEL | {"customize": lambda model: model.fill_rate["Ship"] >= 0.99},
            "a rule on mean_delay or fill",
        ),
    ],
)
def test_what_the_model_cannot_hold_is_refused_by_name(network, options, cause):
    with pytest.raises(InputError, match=cause):
        ssplace.solve(network, **options)


@pytest.mark.slow
def test_a_group_gives_its_level_to_each_stage():
    grouped = replace(CAMERA, service_groups=[ServiceGroup("all", 0.95)]).with_stage(
        "Ship", service_level=None
    )
    result = ssplace.solve(grouped, **MODEL)
    assert result.program.objective == pytest.approx(71_469.40, abs=0.01)
    assert "group's level" in " ".join(result.notes)


def test_both_solvers_and_both_models_side_by_side(tmp_path):
    network = ssplace.example("pump")
    methods = ssplace.compare(network, **MODEL)
    assert methods.dp.program.objective == pytest.approx(methods.mip.program.objective)
    found = ssplace.compare(network, over="models")
    ours, theirs, resized = found.stochastic_service, found.guaranteed_service, found.guaranteed_resized
    assert (ours.base_stock, theirs.base_stock) == (ssplace.solve(network).base_stock, methods.mip.base_stock)
    assert (resized.base_stock["Motor"], resized.targets_met) == (theirs.base_stock["Motor"], True)
    fewer = resized.base_stock | {"Pump": resized.base_stock["Pump"] - 1}
    assert ssplace.evaluate(network, fewer, method="exact").estimate.fill_rate["Pump"] < 0.95
    assert found.cost_ratio > 0.99
    assert ssplace.ModelComparison.from_dict(json.loads(found.to_json())) == found
    for name in ("r.html", "r.xlsx"):
        ssplace.save(found, tmp_path / name)
    assert "no expediting" in (tmp_path / "r.html").read_text("utf-8")
