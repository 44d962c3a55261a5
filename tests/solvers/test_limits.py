import itertools
from dataclasses import replace

import highspy
import numpy as np
import pytest
from annealing import seeded_network
from generators import SHAPES, random_tree
from helpers import every_plan, every_solution, final_tables, line

import ssplace
from ssplace import InputError, Limit, Network
from ssplace.models.tables import Prices
from ssplace.network.records import MEASURES
from ssplace.optimize.propose.settings import Method, Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.running.deadline import Deadline
from ssplace.solvers import mip
from ssplace.solvers.dp import TreeProgram
from ssplace.solvers.lagrange import relax


def unrefined(network, **options):
    return ssplace.solve(network, refine=False, **options)


def under_random_limits(seed):
    """Small tables under one to three limits, and their optimum by exhaustive search, or infinity."""
    rng = np.random.default_rng(seed)
    network = random_tree(seed, 4, SHAPES[seed % 4])
    names = [stage.name for stage in network.stages]
    limits = [
        Limit(str(measure), 0, stages=list(rng.choice(names, rng.integers(2, 5), replace=False)))
        for measure in rng.choice(MEASURES, 1 + seed % 3)
    ]
    problem = build_problem(network.with_limits(*limits))
    tables = replace(final_tables(network, 3), problem=problem)
    solutions = list(every_solution(tables))
    cost = np.array([tables.cost(rows) for rows in solutions])
    usage = np.array([tables.usage(rows) for rows in solutions])

    least = usage.min(axis=0)
    maxima = least + rng.uniform(-0.1, 0.9) * (usage[cost.argmin()] - least)
    caps = [
        replace(cap, max=max(most, 0)) for cap, most in zip(problem.constraints.caps, maxima, strict=True)
    ]
    is_within = (usage <= [cap.allowed for cap in caps]).all(axis=1)
    return replace(tables, problem=problem.with_caps(*caps)), cost[is_within].min(initial=np.inf)


@pytest.mark.slow
def test_the_mip_equals_exhaustive_search_with_and_without_row_elimination():
    cases = [under_random_limits(seed) for seed in range(24)]
    for tables, best in cases:
        expected = ("optimal", pytest.approx(best)) if best < np.inf else ("infeasible", None)
        for solver in (mip.solve_tables, mip.solve_with_elimination):
            found = solver(tables, Prices(), "highs", Context())
            assert (found.status, found.objective) == expected
        assert relax(TreeProgram(tables), Prices(), Context()).bound <= best * (1 + 1e-9)
    with_a_plan = sum(best < np.inf for _, best in cases)
    assert len(cases) / 2 <= with_a_plan < len(cases)


@pytest.mark.slow
def test_elimination_keeps_the_optimum_of_a_larger_model():
    network = seeded_network(6)
    free = solve_program(build_problem(network), Settings(Method.DP, 12), Context()).solution
    problem = build_problem(network.with_limits(Limit("units", 0.95 * free.levels.sum())))
    outcome = solve_program(problem, Settings(Method.MIP, 12), Context())
    quick = outcome.solution
    plain = mip.solve_tables(outcome.tables, Prices(), "highs", Context())
    assert quick.objective == pytest.approx(plain.objective, rel=1e-9)
    assert quick.variables < plain.variables == outcome.tables.rows


@pytest.mark.parametrize("scale", [1, 1e6])
@pytest.mark.parametrize("accelerate", [True, False])
def test_a_budget_at_a_plans_spend_admits_it_and_a_cent_less_does_not(scale, accelerate):
    network = line(
        {"added_cost": 1.37 * scale, "holding_cost": 0.1}, {"added_cost": 0.11 * scale, "holding_cost": 5}
    )
    free = unrefined(network)
    assert unrefined(network, budget=free.investment, accelerate=accelerate).base_stock == free.base_stock
    lower = unrefined(network, budget=free.investment - 0.01, accelerate=accelerate)
    assert lower.investment <= free.investment - 0.01
    assert lower.program.objective > free.program.objective


def test_auto_says_which_method_and_the_dp_never_ignores_a_limit():
    network = line({"holding_cost": 0.1})
    result = unrefined(network, max_units=sum(unrefined(network).base_stock.values()) - 1)
    assert (result.program.method, result.notes) == ("mip", ["Used the MIP, as the DP cannot honour limits."])
    with pytest.raises(InputError, match="DP cannot honour limits: capital"):
        ssplace.solve(ssplace.example("pump"), method="dp")


def test_a_limit_may_span_unconnected_networks_or_no_stage():
    one = line({"holding_cost": 0.1})
    twin = Network(
        [replace(s, name=s.name * 2) for s in one.stages], [ssplace.Link("AA", "BB")], holding_rate=0.25
    )
    both = replace(one, stages=[*one.stages, *twin.stages], links=[*one.links, *twin.links])
    problem, found, valid = every_plan(both, 14)
    result = unrefined(both.with_limits(Limit("units", 0, stages=[])), max_units=19)
    assert sum(unrefined(both).base_stock.values()) > 19
    assert result.program.objective == pytest.approx(
        found.cost(problem.chain)[valid & (found.levels.sum(axis=1) <= 19)].min()
    )


@pytest.mark.slow
@pytest.mark.parametrize("measure", MEASURES)
def test_an_impossible_limit_comes_with_the_smallest_value_that_works(measure):
    network = random_tree(11, 4, "mixed", scale=1.5)
    result = unrefined(network.with_limits(Limit(measure, 0), Limit("units", 1000, name="roomy")))
    (conflict,) = result.conflicts
    assert (result.status, conflict.name, conflict.together_with) == ("infeasible", measure, [])
    limited = network.with_limits(Limit(measure, conflict.smallest))
    problem, found, valid = every_plan(limited, 18)
    assert conflict.smallest <= problem.constraints.caps[0].usage(found.levels, found.holding)[
        valid
    ].min() * (1 + 1e-9)
    assert unrefined(limited).status == "solved"


def test_limits_that_only_conflict_together_are_named_together():
    limits = Limit("units", 2, name="first", stages=["A"]), Limit("units", 4, name="second", stages=["B"])
    result = unrefined(line().with_limits(*limits, Limit("investment", 1e6)))
    assert [(c.name, c.together_with) for c in result.conflicts] == [
        ("first", ["second"]),
        ("second", ["first"]),
    ]
    _, found, valid = every_plan(line(), 15)
    first, second = found.levels[valid].T
    assert [c.smallest for c in result.conflicts] == [first[second <= 4].min(), second[first <= 2].min()]


@pytest.mark.parametrize("accelerate", [True, False])
def test_a_stop_at_any_moment_gives_the_best_plan_or_none_and_never_infeasible(accelerate, monkeypatch):
    network = line({"holding_cost": 0.1})
    most = sum(unrefined(network).base_stock.values()) - 1

    def stopped_after(looks):
        """The time is up once the deadline has been looked at so often."""
        seen = itertools.count()
        monkeypatch.setattr(Deadline, "remaining", property(lambda _: 1e6 * (next(seen) < looks)))
        return unrefined(network, max_units=most, resolution=8, accelerate=accelerate, time_limit=1e6)

    results = [stopped_after(looks) for looks in (0, 8, 16, 24, 32, 10**9)]
    for result in results:
        program = result.program
        if result.status == "no_solution":
            assert (result.base_stock, program.objective) == ({}, None)
            continue
        assert result.status == "solved"
        assert sum(result.base_stock.values()) <= most
        if program.bound is not None:
            assert program.bound <= program.objective
            assert program.gap == pytest.approx(1 - program.bound / program.objective)
    assert results[-1].program.status == "optimal"
    assert any(result.base_stock and result.program.status == "time_limit" for result in results)


@pytest.mark.slow
def test_compare_shows_the_price_of_a_limit_and_the_duality_gap():
    network = seeded_network(12)
    units = sum(unrefined(network).base_stock.values())
    found = ssplace.compare(network, max_units=units - 2, refine=False, resolution=8)
    free, priced, exact = found.dp.program, found.lagrangian.program, found.mip.program
    assert free.objective < priced.bound <= exact.objective * (1 + 1e-9) <= priced.objective * (1 + 2e-9)
    assert (found.price_of_limits, found.duality_gap) == pytest.approx(
        (exact.objective - free.objective, exact.objective - priced.bound), abs=1e-6
    )
    assert exact.variables == exact.rows == free.rows


@pytest.mark.slow
def test_compare_and_export_use_the_tables_of_solve_under_a_tight_limit(tmp_path):
    network = ssplace.example("bulldozer")
    tight = {"budget": 4_510_000, "resolution": 8}
    solved = unrefined(network, **tight).program
    found = ssplace.compare(network, refine=False, **tight)
    assert found.lagrangian.program.bound <= found.mip.program.objective == pytest.approx(solved.objective)
    assert {result.program.rows for result in (found.dp, found.lagrangian, found.mip)} == {solved.rows}
    ssplace.export(network, tmp_path / "tight.mps", **tight)
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / "tight.mps"))
    assert highs.getNumCol() == solved.rows + 4 * len(network.stages) + 1


@pytest.mark.slow
def test_compare_gives_no_bound_where_there_is_no_plan():
    found = ssplace.compare(ssplace.example("five-stage"), max_units=3, refine=False)
    assert (found.mip.status, found.lagrangian.program.bound, found.duality_gap) == ("infeasible", None, None)


def test_a_slack_limit_changes_nothing_even_far_in_the_tail():
    time = {"values": [0, 5, 20], "probabilities": [0.5, 0.45, 0.05]}
    end = {
        "holding_cost": 0.01,
        "demand_rate": 20,
        "demand_sd": 45,
        "service_level": None,
        "backorder_cost": 1000,
    }
    network = line({"processing_time": time}, end)
    free = unrefined(network)
    limited = unrefined(network, max_units=sum(free.base_stock.values()))
    assert limited.program.objective == pytest.approx(free.program.objective, rel=1e-3)


@pytest.mark.slow
def test_the_free_plan_beside_a_limit_owes_nothing_to_rounding():
    """Else the cost of the limit would be that of the rounding."""
    network = ssplace.example("bulldozer")
    found = ssplace.compare(network, budget=4_510_000, resolution=8, refine=False)
    assert found.dp.program.objective == pytest.approx(found.dp.estimate.cost)
    assert found.price_of_limits == pytest.approx(found.mip.estimate.cost - found.dp.estimate.cost)
    assert found.price_of_limits > 0
