"""Networks with loops, under both models: the DP, the MIP and exhaustive search agree."""

import itertools
import json
import re

import numpy as np
import pytest
from generators import random_network
from helpers import diamond, every_solution

import ssplace
from ssplace import Limit
from ssplace.models.tables import Prices, Table, Tables
from ssplace.optimize.propose.settings import Method, Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.optimize.propose.zoom import Zoom
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.solvers import dp, mip
from ssplace.solvers.branching import NetworkProgram


def tables_of(network, resolution):
    zoom = Zoom(build_problem(network), resolution)
    guess = solve_program(zoom.problem, Settings(Method.HEURISTIC, resolution, is_start=True), Context())
    return zoom.final(zoom.around(guess.pins[:1], Prices()), 0.05)


def assert_valid(history, optimum):
    assert history
    for _, bound, objective in history:
        assert bound <= optimum * (1 + 1e-9)
        assert objective is None or objective >= optimum * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_program_p_by_dp_mip_and_exhaustive_search(seed):
    tables = tables_of(random_network(seed, (2, 2)), 2)
    found, by_mip = dp.solve_tables(tables, Context()), mip.solve_tables(tables, Prices(), "highs", Context())
    least = min(map(tables.cost, every_solution(tables)))
    assert (found.status, by_mip.status) == ("optimal", "optimal")
    assert [found.objective, tables.cost(found.rows), by_mip.objective] == pytest.approx(
        [least] * 3, rel=1e-8
    )
    assert_valid(found.history, least)


def frustrated(seed, size=7, states=3):
    """Random costs on every pair of junctions, where messages alone seldom close the gap."""
    rng, every = np.random.default_rng(seed), np.arange(states)
    pairs, columns = (
        list(itertools.combinations(range(size), 2)),
        (every.repeat(states), np.tile(every, states)),
    )
    own = [Table(0, (j,), (every,), True, 0 * every, rng.random(states)) for j in range(size)]
    both = [Table(0, pair, columns, False, 0 * columns[0], rng.random(states**2)) for pair in pairs]
    problem, plans = build_problem(diamond()), np.array(list(itertools.product(every, repeat=size))).T
    costs = sum(
        t.cost[np.ravel_multi_index(plans[list(t.junctions)], [states] * len(t.junctions))]
        for t in own + both
    )
    junction = tables_of(diamond(), 8).junctions[0].take(every)
    return Tables(problem, (*own, *both), (junction,) * size), plans, costs


@pytest.mark.parametrize("seed", range(12))
def test_branching_closes_the_gap_and_a_bound_holds_at_any_moment(seed):
    tables, plans, costs = frustrated(seed)
    found = dp.solve_tables(tables, Context())
    assert (found.status, found.objective) == ("optimal", pytest.approx(costs.min()))
    assert_valid(found.history, costs.min())
    for stopped in (dp.solve_tables(tables, Context(0)), dp.solve_tables(tables, Context(), effort=5e-4)):
        assert stopped.bound - 1e-9 <= costs.min() <= tables.cost(stopped.rows) + 1e-9
        assert (stopped.status == "optimal") == (stopped.bound == stopped.objective)
    regrets = NetworkProgram(tables, Context()).regrets(Prices(), found.bound)
    for j, state in itertools.product(range(7), range(3)):
        assert found.bound + regrets[j][state] <= costs[plans[j] == state].min() + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_the_dp_speeds_up_a_limited_mip_and_keeps_its_optimum(seed):
    network = random_network(seed, (2, 2, 2))
    units = dp.solve_tables(tables_of(network, 5), Context()).levels.sum()
    tables = tables_of(network.with_limits(Limit("units", units - 1)), 5)
    plain, quick = (
        solve(tables, Prices(), "highs", Context())
        for solve in (mip.solve_tables, mip.solve_with_elimination)
    )
    assert (quick.status, quick.objective) == (plain.status, pytest.approx(plain.objective, rel=1e-8))


def test_compare_runs_off_a_tree():
    found = ssplace.compare(diamond(), refine=False, resolution=8)
    assert found.dp.program.objective == pytest.approx(found.mip.program.objective, rel=1e-8)
    assert (found.dp.program.status, found.dp.program.method) == ("optimal", "dp")
    assert ssplace.Comparison.from_dict(json.loads(found.to_json())) == found
    limited = ssplace.compare(diamond(), refine=False, resolution=8, max_units=20)
    assert limited.lagrangian.program.bound <= limited.mip.program.objective * (1 + 1e-9)


def test_a_solver_that_stops_early_shows_its_gap_over_time(tmp_path):
    found = ssplace.compare(random_network(1, (6, 6, 5), 4), refine=False, time_limit=0, resolution=6)
    program = found.dp.program
    assert (program.status, found.dp.status) == ("time_limit", "solved")
    assert program.bound < program.objective
    assert re.search(r"Bounds and gaps over time.*DP +0\.\d\d ", str(found), re.DOTALL)
    ssplace.save(found, tmp_path / "r.html")
    assert "DP: bound" in (tmp_path / "r.html").read_text("utf-8")
