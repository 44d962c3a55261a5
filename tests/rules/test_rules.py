import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import diamond, line, one_stage
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from random_rules import KINDS, AllPlans, Rule, broken_unless, random_rule
from rules import small_network
from scipy import sparse, stats

import ssplace
from ssplace import InputError, InputWarning, Limit, Link, Network, SolverError, Stage
from ssplace.formulas.exact import why_not_exact
from ssplace.optimize.tuning import Thresholds
from ssplace.problem.building import build_problem
from ssplace.problem.rules import Rules

LINE = line()
PLANS = AllPlans(LINE)


def assert_best(result, keeps):
    assert result.targets_met
    assert PLANS.excess(Rule(None, lambda s, _: broken_unless(keeps(s["A"], s["B"]))), result.base_stock) == 0


def excess_under_a_random_rule(seed):
    network = small_network(seed)
    rule = random_rule(KINDS[seed % len(KINDS)], seed, network, ssplace.solve(network))
    result = ssplace.solve(network, customize=rule.customize, resolution=8)
    return AllPlans(network).excess_of(rule, result)


@pytest.mark.slow
def test_nine_in_ten_random_rules_come_within_one_percent_of_exhaustive_search():
    # Trying every plan on simulation takes minutes, so this takes the networks that have an exact evaluation.
    seeds = [seed for seed in range(14) if why_not_exact(build_problem(small_network(seed))) is None]
    assert len(seeds) >= 10
    excess = np.array([excess_under_a_random_rule(seed) for seed in seeds])
    assert np.mean(excess <= 0.01) >= 0.9
    assert excess.max() <= 0.05


@pytest.mark.slow
def test_the_same_on_simulation_and_off_a_tree():
    network = diamond(service_level=0.8)
    rule = random_rule("multiples", 1, network, ssplace.solve(network, refine=False, resolution=6))
    result = ssplace.solve(network, customize=rule.customize, resolution=6)
    assert (result.refinement.method, result.targets_met) == ("simulation", True)
    assert AllPlans(network, 50_000).excess(rule, result.base_stock) <= 0.01


@pytest.mark.slow
def test_a_slack_rule_returns_the_free_plan():
    network = line(last={"demand_sd": 1.5})
    free = ssplace.solve(network)
    for rule in (
        lambda m: m.total_units <= sum(free.base_stock.values()),
        lambda m: m.base_stock["A"] - m.base_stock["B"] <= 500,
    ):
        ruled = ssplace.solve(network, customize=rule)
        assert (ruled.base_stock, ruled.simulation.cost) == (free.base_stock, free.simulation.cost)
    assert [rule.binding for rule in ruled.rules] == [False]


def test_a_limit_written_as_a_rule_gives_the_limits_plan():
    network = line({"holding_cost": 0.1})
    most = ssplace.solve(network).investment - 1
    limited = ssplace.solve(network, budget=most)
    ruled = ssplace.solve(network, customize=lambda m: m.total_investment <= most)
    assert (ruled.base_stock, ruled.targets_met, ruled.limits) == (limited.base_stock, True, [])
    assert (ruled.rules[0].value, ruled.rules[0].max) == (limited.investment, most)


def with_domain(domain):
    def customize(m):
        m.size = pyo.Var(within=domain())
        m.sized = pyo.Constraint(expr=m.base_stock["A"] == m.size)

    return customize


def logical(m):
    m.few, m.many = Disjunct(), Disjunct()
    m.few.rule = pyo.Constraint(expr=m.base_stock["A"] <= 1)
    m.many.rule = pyo.Constraint(expr=m.base_stock["A"] >= 7)
    m.either = Disjunction(expr=[m.few, m.many])
    m.rush = pyo.BooleanVar()
    m.always = pyo.LogicalConstraint(expr=m.rush.equivalent_to(True))
    return m.rush.implies(m.many.indicator_var)


def nested(m):
    m.few, m.many = Disjunct(), Disjunct()
    m.few.rule = pyo.Constraint(expr=m.base_stock["A"] == 0)
    m.many.inner = Disjunction(expr=[[m.base_stock["A"] == 8], [m.base_stock["A"] == 7]])
    m.either = Disjunction(expr=[m.few, m.many])
    m.few.deactivate()


@pytest.mark.parametrize(
    ("customize", "keeps"),
    [
        (with_domain(lambda: pyo.RangeSet(1, None, 6)), lambda a, _: a % 6 == 1),
        (with_domain(lambda: pyo.Set(initialize=[1, 8, 9.5])), lambda a, _: (a == 1) | (a == 8)),
        (logical, lambda a, _: a >= 7),
        (nested, lambda a, _: (a == 7) | (a == 8)),
        (lambda m: (7, m.base_stock["A"], 9), lambda a, _: (a >= 7) & (a <= 9)),
        (lambda m: (m.base_stock[k] >= 6 for k in m.stages), lambda a, b: (a >= 6) & (b >= 6)),
    ],
)
def test_no_way_of_stating_a_rule_is_ignored(customize, keeps):
    assert_best(ssplace.solve(LINE, customize=customize, resolution=6), keeps)


def complementary(m):
    m.pair = Complementarity(expr=complements(m.base_stock["A"] >= 0, m.base_stock["B"] >= 0))


def loose(m):
    m.alone = Disjunct()
    m.alone.rule = pyo.Constraint(expr=m.base_stock["A"] == 0)


@pytest.mark.parametrize(
    ("customize", "cause"),
    [
        (complementary, "Complementarity 'pair'"),
        (loose, "Disjunct 'alone'"),
        (with_domain(lambda: pyo.RangeSet(0, 2, 0) | pyo.RangeSet(8, 9, 0)), "domain of 'size'"),
        (lambda m: m.total_units + 1, "which is no rule"),
        (lambda m: m.ssplace_plan.level["A"].fix(2), "is internal"),
    ],
)
def test_anything_else_is_refused_by_name(customize, cause):
    with pytest.raises(InputError, match=cause):
        ssplace.solve(LINE, customize=customize)


@pytest.mark.parametrize("big_m", [1e3, 1e8, 1e20])
def test_a_fee_behind_any_big_m_closes_a_stock_point(big_m):
    def customize(m):
        m.open = pyo.Var(domain=pyo.Binary)
        m.only_if_open = pyo.Constraint(expr=m.base_stock["A"] <= big_m * m.open)
        m.objective.expr += 5 * m.open

    result = ssplace.solve(LINE, customize=customize, resolution=6)
    assert_best(result, lambda a, _: a == 0)
    assert (result.variables, result.objective) == ({"open": 0}, pytest.approx(result.exact.cost))


@pytest.mark.parametrize("seed", range(20))
def test_cutting_big_ms_down_keeps_the_same_plans(seed):
    rng, rules = np.random.default_rng(seed), Rules.none(np.full(3, 4.0))
    weights = np.append(rng.integers(-3, 4, 3), rng.choice([-1e6, -9, -1, 0, 1, 9, 1e6], 3))
    upper = rng.integers(-5, 9) + rng.integers(2) * np.maximum(weights[3:], 0).sum()
    rules = replace(
        rules.with_row("r", 0, np.ones(3), upper), rows=sparse.csr_array(np.pad(weights, (0, 9))[None])
    )
    x = np.pad(np.array(list(itertools.product(*[range(5)] * 3, *[range(2)] * 3)), float), ((0, 0), (0, 9)))
    cut = rules.tightened(x.min(axis=0), x.max(axis=0))
    assert ((cut.rows @ x.T <= cut.upper) == (rules.rows @ x.T <= rules.upper)).all()


def test_a_big_m_that_cannot_be_cut_down_gets_advice():
    def customize(m):
        m.open, m.flow = pyo.Var(domain=pyo.Binary), pyo.Var()
        m.gate = pyo.Constraint(expr=m.flow <= 1e15 * m.open)

    with pytest.raises(SolverError, match=r"'gate' has a big-M.* Lower M"):
        ssplace.solve(LINE, customize=customize)


def test_cost_breaks_the_ties_of_a_users_objective():
    def fewest(m):
        m.objective.expr = m.total_stocked

    for refine in (True, False):
        assert_best(ssplace.solve(LINE, customize=fewest, refine=refine), lambda a, _: a == 0)


def test_a_built_model_holds_any_level_and_then_the_plan():
    model = ssplace.build_model(LINE, resolution=4)
    model.crates = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.whole = pyo.Constraint(expr=model.base_stock["B"] == 173 * model.crates)
    for refine in (True, False):
        result = ssplace.solve_model(model, refine=refine)
        assert result.base_stock == {"A": 0, "B": 173}
        assert (pyo.value(model.total_units), model.crates.value, result.variables) == (173, 1, {"crates": 1})


def test_an_edited_limit_is_a_rule():
    model = ssplace.build_model(LINE.with_limits(Limit("units", 100, name="room")), resolution=6)
    model.limit["room"].set_value(2 * model.base_stock["A"] <= model.base_stock["B"])
    result = ssplace.solve_model(model)
    assert_best(result, lambda a, b: 2 * a <= b)
    assert ([rule.name for rule in result.rules], result.limits) == (["limit[room]"], [])


def test_a_large_network_needs_no_tables_in_its_model(monkeypatch, tmp_path):
    monkeypatch.setattr("ssplace.optimize.method.Thresholds", lambda: Thresholds(model_rows=0))
    with pytest.warns(InputWarning, match="leaves out its .* rows of tables"):
        model = ssplace.build_model(LINE)
    model.same = pyo.Constraint(expr=model.base_stock["A"] == model.base_stock["B"])
    assert model.nvariables() < 20
    assert_best(ssplace.solve_model(model), np.equal)
    ssplace.export(model, tmp_path / "model.lp")
    assert "pick_B(0)" in (tmp_path / "model.lp").read_text()


TWO_TIMES = {"values": [1, 40], "probabilities": [0.96, 0.04]}


def lowest_level(fill):
    levels = np.arange(200)
    return int(
        np.argmax(0.96 * stats.poisson.cdf(levels - 1, 1) + 0.04 * stats.poisson.cdf(levels - 1, 40) >= fill)
    )


def test_rules_on_service_are_judged_on_simulation_and_not_on_the_formulas():
    """The paper's formulas take this time for a gamma, which is far off."""
    network = one_stage(supply_time=TWO_TIMES, service_level=0.5)
    result = ssplace.solve(network, customize=lambda m: m.fill_rate["A"] >= 0.95, paper=True)
    assert result.base_stock == {"A": lowest_level(0.95)} != result.program.base_stock
    capped = ssplace.solve(
        network, customize=lambda m: [m.fill_rate["A"] >= 0.95, m.total_units <= 6], paper=True
    )
    assert (capped.program.status, capped.base_stock) == ("infeasible", result.base_stock)


@pytest.mark.slow
def test_a_rule_that_ties_delay_to_cost_holds_on_a_fresh_simulation():
    network = line(last={"demand_sd": 1.5})
    result = ssplace.solve(
        network, customize=lambda m: 100 * m.mean_delay["B"] <= m.holding_cost["A"], resolution=6
    )
    stages = ssplace.simulate(network, result, replications=400_000, seed=5).stages
    assert (result.targets_met, result.rules[0].met) == (True, True)
    assert 100 * stages["B"].mean_delay <= 1.02 * stages["A"].holding_cost


def test_only_a_contradiction_is_said_to_leave_no_plan():
    def contradiction(m):
        m.apart = pyo.Constraint(expr=m.base_stock["A"] >= m.base_stock["B"] + 1)
        m.harmless = pyo.Constraint(expr=m.total_units <= 1000)
        m.same = pyo.Constraint(expr=m.base_stock["A"] == m.base_stock["B"])

    result = ssplace.solve(LINE, customize=contradiction, resolution=4)
    assert (result.status, [c.name for c in result.conflicts]) == ("infeasible", ["apart", "same"])
    assert result.notes[-1].startswith("No plan can keep 'apart', 'same' together")
    short = ssplace.solve(LINE, customize=lambda m: m.base_stock["B"] <= 1, resolution=4)
    assert (short.status, [c.name for c in short.conflicts]) == ("infeasible", ["base_stock[B] <= 1"])
    assert short.notes[0].startswith("No plan was found")


def test_a_value_that_is_offered_works():
    network = one_stage(supply_time=TWO_TIMES, service_level=0.99)
    capped = ssplace.solve(network.with_stage("A", max_stock=20))
    assert capped.conflicts[0].smallest_simulated == lowest_level(0.99)
    assert f"would work is {lowest_level(0.99)} for 'max_stock of A'" in capped.notes[-1]
    ruled = ssplace.solve(LINE, customize=lambda m: m.total_investment <= 30)
    most = ruled.conflicts[0].smallest_simulated
    assert ssplace.solve(LINE, customize=lambda m: m.total_investment <= most).targets_met
    assert "would work" not in " ".join(ssplace.solve(LINE, budget=30, refine=False).notes)


@pytest.mark.slow
def test_rules_hold_in_every_job(tmp_path):
    def same(m):
        return m.base_stock["A"] == m.base_stock["B"]

    options = {"customize": same, "resolution": 6}
    plans = [
        ssplace.compare(LINE, **options).mip.base_stock,
        ssplace.frontier(LINE, values=[0.8], **options).points[0].base_stock,
        ssplace.solve(LINE, calibrate=True, **options).base_stock,
        ssplace.solve(LINE, budget=60, maximize_service=True, **options).base_stock,
    ]
    assert [plan["A"] - plan["B"] for plan in plans] == [0] * 4
    assert plans[-1]["A"] == 60 // 14
    with pytest.raises(InputError, match=r"DP cannot honour rules: base_stock\[A\] == base_stock\[B\]"):
        ssplace.solve(LINE, method="dp", **options)
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        ssplace.batch({"a": LINE}, tmp_path, **options)


def test_a_rule_spans_unconnected_stages_with_backorder_costs():
    keys = {"holding_cost": 1, "backorder_cost": 9, "supply_time": 2}
    network = Network([Stage("A", demand_rate=1, **keys), Stage("B", demand_rate=5, **keys)])
    result = ssplace.solve(network, customize=lambda m: m.base_stock["A"] == m.base_stock["B"])
    levels = np.arange(40)
    marginal = sum(10 * stats.poisson.cdf(levels, mean) - 9 for mean in (2, 10))
    assert set(result.base_stock.values()) == {int(np.argmax(marginal >= 0))}


def test_rules_from_a_file(run):
    ssplace.save(Network(LINE.stages, [Link("A", "B")], holding_rate=0.25), "line.toml")
    Path("rules.py").write_text("def customize(m):\n    print('hello')\n    return m.base_stock['A'] >= 7\n")
    status, out, _ = run("solve", "line.toml", "--customize", "rules.py", "--json")
    assert (status, json.loads(out)["base_stock"]["A"] >= 7) == (0, True)
    Path("rules.py").write_text("def customize(m):\n    return m.base_stock['Z'] >= 7\n")
    status, _, err = run("solve", "line.toml", "--customize", "rules.py")
    assert (status, "rules.py, line 2: KeyError" in err) == (2, True)
