import random
from dataclasses import replace

import numpy as np
import pytest
from generators import SHAPES, random_tree
from helpers import diamond, every_plan, every_solution, final_tables, line, one_stage

import ssplace
from ssplace import InputError, Link, Network, Stage
from ssplace.examples.paper import five_stage
from ssplace.formulas import two_moment
from ssplace.models.tables import Prices
from ssplace.optimize.propose.settings import Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.solvers import mip
from ssplace.solvers.dp import TreeProgram


def program(network, method="dp", resolution=24, paper=False):
    return solve_program(build_problem(network), Settings(method, resolution, paper), Context())


@pytest.mark.parametrize(
    ("tau", "target", "optimum"),
    [
        (2, 0.99, 49.64),
        (2, 0.95, 37.42),
        (2, 0.9, 31.84),
        (2, 0.8, 26.17),
        (0, 0.95, 44.14),
        (4, 0.95, 31.36),
        (6, 0.95, 25.44),
        (8, 0.95, 21.34),
    ],
)
def test_table_1_optima(tau, target, optimum):
    found = program(five_stage(service_time=tau, service_level=target), paper=True).solution
    assert found.objective == pytest.approx(optimum, abs=0.006)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(4))
def test_dp_and_mip_agree_and_the_plan_holds_off_the_grid(shape, seed):
    network = random_tree(seed, 6 + 3 * seed, shape)
    if seed % 2:
        end = next(stage.name for stage in network.stages if stage.demand_rate)
        network = network.with_stage(end, backorder_cost=500).with_stage(
            "s1", max_mean_delay=0.5, max_delay_variance=2
        )
    by_dp, by_mip = program(network, "dp", 10), program(network, "mip", 10).solution
    assert (by_mip.status, by_mip.variables) == ("optimal", by_dp.tables.rows)
    assert by_mip.objective == pytest.approx(by_dp.solution.objective, rel=1e-6)
    real = two_moment.evaluate(by_dp.tables.problem, by_dp.solution.levels[None])[0]
    assert two_moment.meets_constraints(by_dp.tables.problem, real)
    assert real.cost(by_dp.tables.problem.chain) == pytest.approx(by_dp.solution.objective, rel=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(3))
def test_both_solvers_and_the_regrets_equal_exhaustive_search_over_the_tables(shape, seed):
    tables = final_tables(random_tree(seed, 4, shape), 3)
    through = [np.full(len(table), np.inf) for table in tables.tables]
    for rows in every_solution(tables):
        for t, row in enumerate(rows):
            through[t][row] = min(through[t][row], tables.cost(rows))
    best = through[0].min()
    assert TreeProgram(tables).solve()[0] == pytest.approx(best, rel=1e-9)
    assert mip.solve_tables(tables, Prices(), "highs", Context()).objective == pytest.approx(best, rel=1e-9)
    for regret, cost in zip(TreeProgram(tables).regrets(Prices()), through, strict=True):
        assert regret + best == pytest.approx(cost)


@pytest.mark.slow
def test_a_fine_grid_comes_within_half_a_percent_of_exhaustive_search_on_nine_trees_in_ten():
    ratios = []
    for seed in range(12):
        network = random_tree(seed, 4, SHAPES[seed % 4], scale=1.5)
        problem, found, valid = every_plan(network, 16)
        least = found.cost(problem.chain)[valid].min()
        ratios.append(program(network, resolution=48).solution.objective / least)
    assert np.mean(np.array(ratios) <= 1.005) >= 0.9


@pytest.mark.parametrize("method", ["dp", "mip"])
def test_both_solvers_equal_exhaustive_search_off_a_tree(method):
    tables = final_tables(diamond(), 3)
    least = min(map(tables.cost, every_solution(tables)))
    assert program(diamond(), method, 3).solution.objective == pytest.approx(least)


def transformed(network, money=1.0, time=1.0, shuffle=None):
    """The same network in other units; with `shuffle`, also under other names and in another order."""

    def scaled(key, value):
        if isinstance(value, dict):
            return {
                k: v if k in ("distribution", "cv", "shape", "probabilities") else scaled("_time", v)
                for k, v in value.items()
            }
        if isinstance(value, list):
            return [scaled(key, item) for item in value]
        if key in ("name", "from", "to"):
            return value[::-1] + "!" if shuffle else value
        return value * {"time": time, "cost": money, "rate": 1 / time, "sd": time**-0.5}.get(
            key.split("_")[-1], 1
        )

    document = network.to_dict()
    for section in ("stages", "links"):
        document[section] = [
            {key: scaled(key, value) for key, value in row.items()} for row in document[section]
        ]
        if shuffle:
            random.Random(shuffle).shuffle(document[section])
    return Network.from_dict(document)


CHANGES = [{"shuffle": 1}, {"money": 1e-9}, {"money": 1e9}, {"time": 1 / 7}, {"time": 1440}]


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    ("network", "method"),
    [
        (ssplace.example("bulldozer"), "dp"),
        (random_tree(3, 12), "dp"),
        (random_tree(4, 7), "mip"),
        (ssplace.example("shared-parts"), "mip"),
    ],
)
def test_names_order_and_units_change_nothing(network, method, change):
    expected = program(network, method).solution.objective * change.get("money", 1)
    assert program(transformed(network, **change), method).solution.objective == pytest.approx(
        expected, rel=1e-7
    )


@pytest.mark.slow
def test_nor_do_they_change_the_refined_plan():
    network = ssplace.example("five-stage")
    plain, changed = ssplace.solve(network), ssplace.solve(transformed(network, 1e-9, 1 / 7, shuffle=2))
    assert changed.simulation.cost == pytest.approx(1e-9 * plain.simulation.cost, rel=1e-6)


def test_one_large_fixed_cost_does_not_hide_the_rest():
    base = random_tree(2, 6)
    network = replace(
        base,
        stages=[
            *base.stages,
            Stage("Vault", holding_cost=1e9, demand_rate=1, service_level=0.5, min_stock=1),
        ],
    )
    assert program(network, "mip").solution.objective - 1e9 == pytest.approx(
        program(base).solution.objective, rel=1e-3
    )


@pytest.mark.slow
def test_a_deep_chain_meets_no_recursion_limit():
    stages = [Stage(f"s{i}", holding_cost=1 + i / 100, processing_time=0.01) for i in range(1200)]
    stages[-1] = replace(stages[-1], demand_rate=1, service_level=0.9)
    network = Network(stages, [Link(f"s{i}", f"s{i + 1}") for i in range(1199)])
    result = ssplace.solve(network, resolution=4, refine=False)
    assert result.program.status == "optimal"
    assert result.estimate.fill_rate["s1199"] >= 0.9


def test_work_grows_linearly_with_the_suppliers():
    def rows(count):
        parts = [Stage(f"p{i}", holding_cost=1, supply_time=5 + i % 3) for i in range(count)]
        return program(
            Network([*parts, *one_stage().stages], [Link(p.name, "A") for p in parts]), resolution=8
        ).tables.rows

    assert rows(40) < 2.5 * rows(20)


@pytest.mark.parametrize("rate", [1e-3, 1e3, 1e6])
def test_the_tables_stay_small_at_any_rate(rate):
    outcome = program(line({"processing_time": {"mean": 4, "sd": 1}}, {"demand_rate": rate}))
    assert outcome.solution.status == "optimal"
    assert outcome.tables.rows < 300


def test_stock_bounds_and_delay_caps_hold_or_are_named():
    for method in ("dp", "mip"):
        stages = ssplace.solve(line({"max_stock": 0}, {"min_stock": 15}), method=method, refine=False).stages
        assert (stages["A"].base_stock, stages["B"].base_stock) == (0, 15)
    problem, found, valid = every_plan(line({"max_mean_delay": 0.05, "max_delay_variance": 0.02}), 20)
    assert program(problem.chain.network).solution.objective == pytest.approx(
        found.cost(problem.chain)[valid].min()
    )
    result = ssplace.solve(line(last={"max_stock": 1}))
    assert result.status == "infeasible"
    assert "program P needs 3" in result.notes[0]


def test_tables_that_would_not_fit_are_refused_with_a_resolution_that_would():
    with pytest.raises(InputError, match=r"rows and need .* GB.* Resolution \d+ would fit"):
        ssplace.solve(ssplace.example("bulldozer"), resolution=100_000)


@pytest.mark.parametrize("key", ["max_mean_delay", "max_delay_variance"])
def test_no_level_gives_a_delay_of_exactly_zero(key):
    result = ssplace.solve(line({"processing_time": {"mean": 5, "cv": 0.5}, key: 0}))
    assert result.status == "infeasible"
    assert "at any level" in result.notes[0]


def test_the_heuristic_too_names_a_stage_that_cannot_meet_its_target():
    outcome = program(diamond(max_stock=0), "heuristic")
    assert (outcome.solution.status, "stage 'End'" in outcome.reason) == ("infeasible", True)
