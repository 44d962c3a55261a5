import io
import re
import shutil
import subprocess

import highspy
import pyomo.environ as pyo
import pytest
from helpers import diamond, every_plan, line

import ssplace
from ssplace import InputError, Limit, Link, Network, SolverError, Stage


def solved(network=None, **rules):
    def customize(model):
        for name, rule in rules.items():
            model.add_component(name, pyo.Constraint(expr=rule(model)))

    return ssplace.solve(network or line(), customize=customize, refine=False)


@pytest.mark.slow
def test_the_named_expressions_hold_the_plans_values():
    network = ssplace.example("mixed").with_stage("Web shop", backorder_cost=900)
    model = ssplace.build_model(network)
    result = ssplace.solve_model(model, refine=False)
    formula = ssplace.evaluate(network, result)
    for name, stage in formula.stages.items():
        values = [
            pyo.value(column[name])
            for column in (model.base_stock, model.stocked, model.holding_cost, model.mean_delay)
        ]
        assert values == pytest.approx(
            [stage.base_stock, min(stage.base_stock, 1), stage.holding_cost, stage.mean_delay]
        )
    assert {name: pyo.value(model.fill_rate[name]) for name in model.demand_stages} == pytest.approx(
        formula.estimate.fill_rate
    )
    totals = [pyo.value(total) for total in (model.total_cost, model.total_investment, model.total_units)]
    assert totals == pytest.approx(
        [formula.estimate.cost, result.investment, sum(result.base_stock.values())]
    )


def test_a_users_constraint_gives_the_best_plan_that_obeys_it():
    result = solved(low=lambda m: 2 * m.base_stock["A"] <= m.base_stock["B"])
    problem, found, valid = every_plan(line(), 15)
    obeys = valid & (2 * found.levels[:, 0] <= found.levels[:, 1])
    assert result.program.objective == pytest.approx(found.cost(problem.chain)[obeys].min())
    assert solved(good=lambda m: m.fill_rate["B"] >= 0.99).estimate.fill_rate["B"] >= 0.99
    assert solved(many=lambda m: m.base_stock["B"] == 13).base_stock["B"] == 13


def test_a_users_objective_may_maximise():
    def customize(model):
        model.few = pyo.Constraint(expr=model.total_units <= 10)
        model.objective.deactivate()
        model.service = pyo.Objective(expr=model.fill_rate["B"], sense=pyo.maximize)

    result = ssplace.solve(line(), customize=customize, refine=False)
    best = max(ssplace.evaluate(line(), {"A": a, "B": 10 - a}).estimate.fill_rate["B"] for a in range(11))
    assert result.program.objective == pytest.approx(best) == result.estimate.fill_rate["B"]


def test_solving_again_after_each_edit_and_never_a_stale_plan():
    model = ssplace.build_model(line().with_limits(Limit("units", 100, name="room")))
    first = ssplace.solve_model(model, refine=False)
    model.none = pyo.Constraint(expr=model.stocked["A"] == 0)
    assert ssplace.solve_model(model).base_stock["A"] == 0 == pyo.value(model.base_stock["A"])
    model.tight = pyo.Constraint(expr=model.base_stock["B"] <= 5)
    failed = ssplace.solve_model(model)
    assert (failed.status, failed.base_stock) == ("infeasible", {})
    assert {conflict.name for conflict in failed.conflicts} == {"none", "tight"}
    assert pyo.value(model.base_stock["B"], exception=False) is None
    model.none.deactivate()
    model.tight.deactivate()
    model.limit["room"].deactivate()
    assert ssplace.solve_model(model.clone(), refine=False).base_stock == first.base_stock
    stopped = ssplace.solve_model(model, refine=False, time_limit=0)
    assert stopped.program.status == "time_limit"
    assert pyo.value(model.base_stock["B"]) == stopped.base_stock["B"]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (lambda m: m.base_stock["A"] * m.base_stock["B"] <= 9, "'mine': is nonlinear"),
        (
            lambda m: float("inf") * m.base_stock["A"] <= 9,
            "'mine': has a coefficient that is infinite or NaN",
        ),
        (
            lambda m: float("nan") * m.base_stock["A"] <= 9,
            "'mine': has a coefficient that is infinite or NaN",
        ),
    ],
)
def test_what_a_mip_cannot_take_is_named(rule, cause):
    with pytest.raises(InputError, match=cause):
        solved(mine=rule)


def test_sos_and_a_second_objective_are_named():
    model = ssplace.build_model(line())
    model.x = pyo.Var([1, 2], bounds=(0, 1))
    model.either = pyo.SOSConstraint(var=model.x, sos=1)
    with pytest.raises(InputError, match="'either': SOS"):
        ssplace.solve_model(model)
    model.other = pyo.Objective(expr=model.total_units)
    with pytest.raises(InputError, match="one active objective"):
        ssplace.solve_model(model)


@pytest.mark.parametrize("scale", [1e-10, 1e16])
def test_tiny_and_huge_coefficients_are_not_dropped(scale):
    assert solved(mine=lambda m: scale * m.base_stock["A"] <= scale).base_stock["A"] <= 1


def test_an_answer_that_breaks_a_row_is_never_returned():
    try:
        result = solved(mine=lambda m: 1e25 * m.stocked["A"] + m.base_stock["B"] <= 3)
    except SolverError as error:
        result = error
    assert "'mine'" in str(result)
    assert getattr(result, "status", "infeasible") == "infeasible"


def test_a_rule_with_no_free_variable():
    fixed = line({"max_stock": 0})
    assert solved(fixed, fine=lambda m: m.base_stock["A"] <= 0).status == "solved"
    assert solved(fixed, impossible=lambda m: m.base_stock["A"] >= 1).status == "infeasible"


AWKWARD = Network(
    [
        Stage("Köln", added_cost=5, supply_time=4),
        *(
            Stage(name, added_cost=2, demand_rate=1, service_level=0.9)
            for name in ("DC 1", "DC-1", "e1: >= End")
        ),
    ],
    [Link("Köln", name, transit_time=1) for name in ("DC 1", "DC-1", "e1: >= End")],
    [Limit("units", 27, name="a b"), Limit("units", 40, name="a-b")],
    holding_rate=0.25,
)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("edited", [False, True])
def test_an_exported_model_gives_the_same_objective_in_highspy(suffix, edited, tmp_path, capsys):
    source = ssplace.build_model(AWKWARD) if edited else AWKWARD
    if edited:
        source.each = pyo.Constraint(source.demand_stages, rule=lambda m, name: m.base_stock[name] >= 5)
    expected = ssplace.solve_model(source, refine=False) if edited else ssplace.solve(source, refine=False)
    ssplace.export(source, path := tmp_path / f"model{suffix}")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(expected.program.objective, rel=1e-6)
    assert dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))[
        "level_Koln"
    ] == pytest.approx(expected.base_stock["Köln"])
    assert capsys.readouterr().out == ""


def optimum_by(program, path):
    """The optimum that a solver's own command finds in a file."""
    answer = path.with_suffix(".out")
    if program == "cbc":
        command = ["cbc", path, "solve", "solution", answer]
    else:
        command = ["glpsol", "--lp" if path.suffix == ".lp" else "--freemps", path, "-o", answer]
    subprocess.run(command, check=True, capture_output=True)
    return float(re.search(r"(?:Optimal - objective value|objective =) +(\S+)", answer.read_text())[1])


HARD_NAMES = ["DC 1", "DC-1", "DC_1", "DC_1_2", "dc 1", "倉庫", "仓库", "a\\b*c", "x" * 150, "x" * 150 + "y"]
HARD = Network(
    [
        Stage("End", added_cost=5, supply_time=4),
        *(Stage(name, added_cost=2, demand_rate=1, service_level=0.9) for name in HARD_NAMES),
    ],
    [Link("End", name, transit_time=1) for name in HARD_NAMES],
    holding_rate=0.25,
)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("program", ["cbc", "glpsol"])
@pytest.mark.parametrize(
    ("network", "options"),
    [(HARD, {"resolution": 2}), (diamond(), {"resolution": 2}), (HARD, {"model": "guaranteed-service"})],
    ids=["names", "kits", "promises"],
)
def test_other_solvers_read_an_export(network, options, program, suffix, tmp_path):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    model = ssplace.build_model(network, **options)
    model.e1 = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.end = pyo.Constraint(expr=model.base_stock["End"] == 2 * model.e1)
    model.objective.expr = 7 - model.total_cost
    model.objective.sense = pyo.maximize
    optimum = ssplace.solve_model(model, refine=False).program.objective
    ssplace.export(model, path := tmp_path / f"model{suffix}")
    sign = -1 if suffix == ".mps" else 1
    assert sign * optimum_by(program, path) == pytest.approx(optimum, rel=1e-6)


@pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
def test_each_stage_has_one_short_name_throughout_a_file(tmp_path):
    ssplace.export(HARD, path := tmp_path / "model.lp", resolution=2)
    text = path.read_text("ascii")
    short = re.findall(r"level_(\w+) is the base stock of", text)
    assert short[:8] == ["End", "DC_1_3", "DC_1_4", "DC_1", "DC_1_2", "dc_1_5", "stage7", "stage8"]
    assert len({name.lower() for name in short}) == len(HARD.stages)
    for name in short[1:]:
        assert f"pick_{name}(0)" in text
        assert f"c_e_agree_{name}(End,0)_" in text


def test_each_variable_leads_to_its_row():
    network = diamond()
    model = ssplace.build_model(network, resolution=3)
    result = ssplace.solve_model(model, refine=False)
    tables = model.ssplace_tables
    picks = {x.index()[0]: tables.row(x) for x in tables.pick.values() if x.value}
    (kit,) = [tables.row(x) for x in tables.join.values() if x.value]
    stages = ssplace.evaluate(network, result).stages
    for name in ("Top", "Left", "Right"):
        row = picks[name]
        assert [row["base_stock"], row["cost"], row["out_mean"], row["out_variance"]] == pytest.approx(
            [
                getattr(stages[name], key)
                for key in ("base_stock", "holding_cost", "mean_delay", "delay_variance")
            ]
        )
    assert picks["Left"]["in_mean"] == picks["Top"]["out_mean"]
    assert {kit["in_mean"], kit["other_mean"]} == {picks["Left"]["out_mean"], picks["Right"]["out_mean"]}
    assert kit["cost"] + picks["End"]["cost"] == pytest.approx(stages["End"].holding_cost)
    with pytest.raises(InputError, match="one variable of the model's tables"):
        tables.row(model.base_stock["End"])


def test_a_small_model_prints_its_tables_and_rows_within_a_page():
    model = ssplace.build_model(line(), resolution=2)
    model.pprint(out := io.StringIO())
    text = out.getvalue()
    assert "The table of pick['B', row], behind the delay of 'A'" in text
    assert "agree[B,A,0] : pick[A,0] - pick[B,0]" in text
    assert max(map(len, text[: text.rindex("Declarations:")].splitlines())) < 120


@pytest.mark.parametrize(("solver", "program"), [("cbc", "cbc"), ("glpk", "glpsol")])
def test_another_solver_agrees_with_highs(solver, program):
    if not shutil.which(program):
        pytest.skip(f"{solver} is not installed")
    ours, theirs = (
        ssplace.solve(AWKWARD, solver=name, refine=False, accelerate=False, time_limit=60)
        for name in ("highs", solver)
    )
    assert (theirs.program.solver, theirs.program.objective) == (
        solver,
        pytest.approx(ours.program.objective),
    )

    def impossible(model):
        model.mine = pyo.Constraint(expr=model.total_units <= 1)

    assert ssplace.solve(line(), solver=solver, customize=impossible).status == "infeasible"


def test_a_missing_solver_is_told_what_is_installed():
    with pytest.raises(InputError, match=r"'echo' was not found. Installed: highs"):
        ssplace.solve(line(), solver="echo")


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "level"), [(2, 50), (2, 400), (100, 333), (100, 507)])
def test_a_rule_may_ask_for_a_level_that_the_tables_would_skip(rate, level):
    network = line({"processing_time": {"mean": 5, "cv": 0.5}}, {"demand_rate": rate})
    assert solved(network, mine=lambda m: m.base_stock["A"] == level).base_stock["A"] == level
    if rate == 2:
        assert solved(network, mine=lambda m: m.base_stock["A"] >= level).base_stock["A"] == level
