"""`build_tables`: its rows against closed forms, its optimum against the solvers, and its files."""

import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from generators import random_tree
from helpers import diamond, line, one_stage
from scipy import integrate, stats

import ssplace
from ssplace import InputError, Limit, Link, Network, ServiceGroup, Stage

COLUMNS = [
    "base_stock",
    "lead_mean",
    "lead_variance",
    "cost",
    "mean_delay",
    "delay_variance",
    "fill_rate",
    "chosen",
]


def kit():
    stages = [
        Stage("A", holding_cost=1, supply_time={"mean": 4, "sd": 1.5}),
        Stage("B", holding_cost=2, supply_time={"mean": 3, "sd": 1}),
        Stage("C", holding_cost=0.5, supply_time=2),
        Stage("Kit", holding_cost=6, processing_time=1, demand_rate=1, service_level=0.9),
    ]
    return Network(stages, [Link(name, "Kit") for name in "ABC"])


def test_one_stage_with_a_constant_time_has_poisson_rows():
    rows = ssplace.build_tables(one_stage(demand_rate=2, supply_time=5, holding_cost=3)).rows("A")
    assert list(rows) == COLUMNS
    assert len({len(column) for column in rows.values()}) == 1
    assert len(rows["cost"]) > 10
    assert rows["base_stock"][rows["chosen"]].tolist() == [stats.poisson.ppf(0.9, 10) + 1]
    assert (rows["lead_mean"] == 5).all()
    assert not rows["lead_variance"].any()
    for row in range(0, 10, 3):
        level = rows["base_stock"][row]
        # A unit waits for what is left of the 5 days after the gamma time that `level` demands take.
        time = np.linspace(0, 5, 2001)
        density = stats.gamma.pdf(time, level, scale=1 / 2)
        mean = integrate.simpson((5 - time) * density, x=time)
        square = integrate.simpson((5 - time) ** 2 * density, x=time)
        on_hand = stats.poisson.cdf(np.arange(level), 10).sum()
        assert rows["cost"][row] == pytest.approx(3 * on_hand)
        assert rows["mean_delay"][row] == pytest.approx(mean)
        assert rows["delay_variance"][row] == pytest.approx(square - mean**2)
        assert rows["fill_rate"][row] == pytest.approx(stats.poisson.cdf(level - 1, 10))


def test_behind_a_supplier_each_row_is_the_negative_binomial_of_its_lead_time():
    network = line(last={"backorder_cost": 7}, transit_time={"mean": 2, "sd": 0.5})
    tables = ssplace.build_tables(network, paper=True)
    rows = tables.rows("B")
    mean = rows["lead_mean"][:, None]
    variance = mean + rows["lead_variance"][:, None]
    demand = np.arange(200)
    chance = stats.nbinom.pmf(demand, mean**2 / (variance - mean), mean / variance)
    short = np.maximum(demand - rows["base_stock"][:, None], 0)
    on_hand = (chance * np.maximum(rows["base_stock"][:, None] - demand, 0)).sum(axis=1)
    backorders = (chance * short).sum(axis=1)
    pairs = (chance * short * (short - 1)).sum(axis=1)
    assert rows["cost"] == pytest.approx(2.5 * on_hand + 7 * backorders)
    assert rows["mean_delay"] == pytest.approx(backorders, abs=1e-9)
    assert rows["delay_variance"] == pytest.approx(pairs - backorders**2, abs=1e-9)

    # Every lead time is a real delay of the supplier, with the transit and the processing.
    upstream = tables.rows("A")
    assert np.isnan(upstream["fill_rate"]).all()
    assert np.isclose(rows["lead_mean"][:, None], upstream["mean_delay"] + 3).any(axis=1).all()
    assert np.isclose(rows["lead_variance"][:, None], upstream["delay_variance"] + 0.25).any(axis=1).all()


def at_most_as_much_upstream(model):
    return model.base_stock["A"] <= model.base_stock["Kit"] - 1


CASES = {
    "assembly": (kit(), {}),
    "paper": (kit(), {"paper": True}),
    "budget": (line(), {"budget": 62}),
    "slack limit": (line().with_limits(Limit("units", 99)), {}),
    "rule": (kit(), {"customize": at_most_as_much_upstream, "resolution": 6}),
    "slack rule": (line(), {"customize": lambda model: model.base_stock["A"] <= model.base_stock["B"] + 50}),
    "lots": (line(first={"order_quantity": 4}, last={"review_period": 2}), {}),
    "not a tree": (diamond(), {"resolution": 6}),
    "group": (
        Network(
            [
                Stage(name, holding_cost=cost, supply_time=3, demand_rate=1)
                for name, cost in (("A", 1), ("B", 5))
            ],
            service_groups=[ServiceGroup("both", 0.9)],
        ),
        {},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_chosen_rows_are_the_plan_of_program_p(case):
    network, options = CASES[case]
    tables = ssplace.build_tables(network, **options)
    solved = ssplace.solve(network, refine=False, **options)
    evaluated = ssplace.evaluate(network, solved.program.base_stock, paper=options.get("paper", False))
    total = 0
    for name, stage in evaluated.stages.items():
        rows = tables.rows(name)
        (row,) = np.flatnonzero(rows["chosen"])
        assert rows["base_stock"][row] == stage.base_stock
        assert rows["cost"][row] == pytest.approx(stage.holding_cost)
        assert rows["lead_mean"][row] == pytest.approx(stage.lead_time)
        assert rows["mean_delay"][row] == pytest.approx(stage.mean_delay)
        assert rows["delay_variance"][row] == pytest.approx(stage.delay_variance)
        total += rows["cost"][row]
    assert total == pytest.approx(tables.program.objective)
    assert total == pytest.approx(solved.program.objective)


def test_a_plan_from_the_heuristic_gets_tables_too_and_is_not_called_optimal():
    network = kit()
    tables = ssplace.build_tables(network, customize=at_most_as_much_upstream, resolution=120)
    assert tables.program.status == "heuristic"
    assert "not a proven optimum" in str(tables)
    assert tables.optimum()["cost"].sum() == pytest.approx(tables.program.objective)


def test_under_guaranteed_service_the_rows_follow_the_square_root():
    network = line()
    tables = ssplace.build_tables(network, model="guaranteed-service")
    rows = tables.rows("B")
    assert rows["net_replenishment_time"].tolist() == [1, 2, 3, 4, 5]
    assert rows["cost"] == pytest.approx(2.5 * stats.norm.ppf(0.9) * np.sqrt([1, 2, 3, 4, 5]))
    assert tables.optimum()["cost"].sum() == pytest.approx(tables.program.objective)
    assert json.loads(tables.to_json())["rows"]["B"]["cost"] == rows["cost"].tolist()
    with pytest.raises(InputError, match="guaranteed-service"):
        tables.value_functions("B")


def test_units_that_a_rule_adds_under_guaranteed_service_are_in_the_rows():
    def multiple(model):
        return model.base_stock["B"] == model.base_stock["A"] + 20

    tables = ssplace.build_tables(line(), model="guaranteed-service", customize=multiple)
    upstream, downstream = tables.optimum()["base_stock"]
    assert downstream == upstream + 20
    assert tables.optimum()["cost"].sum() == pytest.approx(tables.program.objective)


def test_value_functions_of_a_line_match_trying_every_plan():
    stages = [
        Stage("A", holding_cost=1, supply_time=2, max_stock=5),
        Stage("B", holding_cost=2, processing_time=1, max_stock=5),
        Stage("C", holding_cost=4, processing_time=1, demand_rate=1, service_level=0.9),
    ]
    network = Network(stages, [Link("A", "B"), Link("B", "C")])
    values = ssplace.build_tables(network, resolution=100).value_functions("B")

    def stages_at(a, b):
        plans = ({"A": a, "B": b, "C": c} for c in range(20))
        found = (ssplace.evaluate(network, plan).stages for plan in plans)
        return next(each for each in found if each["C"].fill_rate >= 0.9)

    tried = [[stages_at(a, b) for b in range(6)] for a in range(6)]
    up_to_b = sorted(
        (s["B"].mean_delay, s["A"].holding_cost + s["B"].holding_cost) for row in tried for s in row
    )
    assert np.column_stack([values["F"]["mean_delay"], values["F"]["value"]]) == pytest.approx(
        np.array(up_to_b)
    )
    from_b = [min(s["B"].holding_cost + s["C"].holding_cost for s in row) for row in reversed(tried)]
    assert values["G"]["value"] == pytest.approx(from_b)


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("seed", range(24))
def test_f_and_g_meet_in_the_optimum_at_every_stage(seed):
    network = random_tree(seed, 6, ("serial", "assembly", "distribution", "mixed")[seed % 4])
    tables = ssplace.build_tables(network, resolution=8)
    objective = tables.program.objective
    assert tables.optimum()["cost"].sum() == pytest.approx(objective)
    for name in tables.stages:
        rows = tables.rows(name)
        f, g = tables.value_functions(name).values()
        # Both hold the stage's own cost.
        assert f["value"][f["chosen"]] + g["value"][g["chosen"]] - rows["cost"][
            rows["chosen"]
        ] == pytest.approx(objective)
        assert np.nanmin(f["total"]) == pytest.approx(objective)
        assert np.nanmin(g["total"]) == pytest.approx(objective)


def test_value_functions_are_refused_off_a_tree():
    tables = ssplace.build_tables(diamond(), resolution=4)
    assert not tables.has_value_functions
    with pytest.raises(InputError, match="need a tree"):
        tables.value_functions("Top")


def test_changing_the_arrays_changes_no_table():
    tables = ssplace.build_tables(line())
    before = tables.to_json()
    for column in tables.rows("B").values():
        column[:] = 0
    assert tables.to_json() == before


def test_tables_with_no_plan_have_no_chosen_row_and_say_why(run):
    tables = ssplace.build_tables(line(), budget=1)
    assert tables.program.status == "infeasible"
    assert not tables.rows("B")["chosen"].any()
    with pytest.raises(InputError, match=r"no optimum.*'budget'"):
        tables.optimum()
    status, out, _ = run("tables", "--example", "pump", "--budget", 1, "-o", "none.xlsx")
    assert status == 3
    assert "'budget'" in out
    with pytest.raises(InputError, match=r"no tables.*max_stock 1"):
        ssplace.build_tables(line(last={"max_stock": 1}))


def test_wrong_arguments_are_named():
    tables = ssplace.build_tables(kit(), resolution=4)
    with pytest.raises(InputError, match="expected a Network"):
        ssplace.build_tables("pump.toml")
    with pytest.raises(TypeError, match="'method'"):
        ssplace.build_tables(line(), method="dp")
    with pytest.raises(InputError, match="time_step"):
        ssplace.build_tables(line(), time_step=2)
    for method in (tables.rows, tables.value_functions, tables.only):
        with pytest.raises(InputError, match=r"unknown stage 'kit'.*'Kit'"):
            method("kit")
        with pytest.raises(InputError, match="by its name"):
            method(["A"])
    with pytest.raises(InputError, match="expected a network"):
        ssplace.save(3, "x.json")


def test_every_format_holds_the_rows_and_names_stay_text(run):
    name = "=$1+$2 <b>"
    first = Stage(name, holding_cost=1, supply_time=3)
    network = Network([first, line().stage("B")], [Link(name, "B")], holding_rate=0.25)
    network = network.with_stage("B", added_cost=None, holding_cost=3)
    ssplace.save(network, "net.json")
    tables = ssplace.build_tables(network, resolution=6)
    costs = [*tables.rows(name)["cost"], *tables.rows("B")["cost"]]
    for path in ("t.csv", "t.xlsx", "t.json"):
        assert run("tables", "net.json", "--resolution", 6, "-o", path)[0] == 0

    with open("t.csv", newline="") as file:
        lines = list(csv.DictReader(file))
    assert list(lines[0]) == ["stage", "row", *COLUMNS]
    assert [float(row["cost"]) for row in lines] == costs
    assert lines[0]["stage"] == f"'{name}"
    book = openpyxl.load_workbook("t.xlsx")
    assert book.sheetnames[:4] == ["rows", "optimum", "F", "G"]
    assert [cell.value for cell in book["rows"]["F"][1:]] == costs
    assert book["rows"]["A2"].data_type == "s"
    saved = json.loads(Path("t.json").read_text())
    assert saved == tables.to_dict()
    assert set(saved["rows"][name]["fill_rate"]) == {None}

    _, out, _ = run("tables", "net.json", "--resolution", 6, "--stage", name, "--json", "--report", "t.html")
    assert list(json.loads(out)["rows"]) == [name]
    page = Path("t.html").read_text("utf-8")
    assert "<b>" not in page
    assert "Level at =$1+$2 &lt;b&gt;" in page
    assert "Sim. V(X)" in page
    assert run("tables", "net.json", "--stage", "C")[0] == 2


def test_simulated_delays_stand_beside_the_rows():
    optimum = ssplace.build_tables(line(first={"min_stock": 3}), simulate=True).optimum()
    # At a first stage with a constant time the formulas are exact.
    assert optimum["simulated_mean_delay"][0] == pytest.approx(optimum["mean_delay"][0], rel=0.05)
    assert optimum["simulated_delay_variance"][0] == pytest.approx(optimum["delay_variance"][0], rel=0.08)


def test_a_row_is_the_variable_of_the_same_number_in_a_built_model():
    network = line(transit_time={"mean": 1, "sd": 0.5})
    rows = ssplace.build_tables(network, resolution=4).rows("B")
    block = ssplace.build_model(network, resolution=4).ssplace_tables
    picks = [block.row(pick) for (stage, _), pick in block.pick.items() if stage == "B"]
    for key in ("base_stock", "cost", "mean_delay", "fill_rate"):
        assert [pick[key] for pick in picks] == pytest.approx(rows[key])


def test_the_plan_is_simulated_in_the_lots_that_the_tables_were_built_for():
    network = one_stage(processing_time=5, order_cost=50)
    with pytest.warns(ssplace.InputWarning, match="lots that were chosen first"):
        tables = ssplace.build_tables(network, simulate=True)
    stage = tables.simulated.stages["A"]
    assert stage.order_quantity > 1
    # The inventory position is uniform over a lot, and the demand in a lead time is Poisson.
    positions = np.arange(stage.reorder_point + 1, stage.base_stock + 1)
    expected = stats.poisson.cdf(positions - 1, 5).mean()
    assert tables.optimum()["simulated_fill_rate"][0] == pytest.approx(expected, abs=0.01)
    assert tables.optimum()["fill_rate"][0] == pytest.approx(expected, abs=0.01)
