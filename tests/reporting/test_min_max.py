"""The file that goes back into the ERP."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import erp_oracle
import numpy as np
import openpyxl
import pytest
from helpers import one_stage

import ssplace
from ssplace import InputError, Limit, Link, Network, Stage
from ssplace.plans.stated import Role, stated_plan
from ssplace.result import Schedule

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

TABLE = " (Reorder level based on Warehouse)"
LAMPS = Network(
    [
        Stage("ARM", location="Works", description="=1+1", added_cost=5, supply_time=9, order_quantity=40),
        Stage("LAMP @ Works", description="Desk lamp", added_cost=9, processing_time=2, order_quantity=10),
        Stage("LAMP @ York", description="Desk lamp", added_cost=1, demand_rate=2, service_level=0.9),
    ],
    [Link("ARM", "LAMP @ Works"), Link("LAMP @ Works", "LAMP @ York", transit_time=3)],
    time_unit="day",
    holding_rate=0.25,
)
LEVELS = {"ARM": 55, "LAMP @ Works": 14, "LAMP @ York": 12}


def rows_in(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def rules_in(path, erp):
    """Each row's rule, as its system runs it."""
    if erp == "erpnext":
        keys = [f"Re-order Level{TABLE}", f"Re-order Qty{TABLE}"]
    elif erp:
        keys = ["Min Quantity", "Max Quantity", "Multiple Quantity"]
    else:
        keys = ["minimum", "maximum", "multiple"]
    return [getattr(erp_oracle, erp or "plain")(*(int(row[key]) for key in keys)) for row in rows_in(path)]


@pytest.mark.parametrize("erp", [None, "odoo", "odoo18"])
def test_a_rule_places_the_plans_own_orders_from_any_position(erp, tmp_path):
    draw = np.random.default_rng(1)
    lots = draw.integers(1, 12, 60).tolist()
    levels = draw.integers(0, 15, 60).tolist()
    stage = one_stage(supply_time=1).stages[0]
    network = Network([replace(stage, name=f"S{k}", order_quantity=lot) for k, lot in enumerate(lots)])
    plan = {f"S{k}": level for k, level in enumerate(levels)}
    ssplace.save(ssplace.evaluate(network, plan), path := tmp_path / "r.csv", min_max=True, erp=erp)
    if erp == "odoo18":
        levels = [max(level, lot > 1) for level, lot in zip(levels, lots, strict=True)]
    for rule, level, lot in zip(rules_in(path, erp), levels, lots, strict=True):
        positions = range(-30, level + 1)
        assert [rule(position) for position in positions] == [(level - p) // lot * lot for p in positions]
    read = stated_plan(network, ssplace.load_plan(path, erp=erp), Role.TODAY).orderings
    assert list(read.values()) == [(level, lot, lot) for level, lot in zip(levels, lots, strict=True)]


@pytest.mark.parametrize("erp", ["odoo", "odoo18"])
def test_any_of_odoos_rules_is_read_as_odoo_runs_it(erp, tmp_path):
    draw = np.random.default_rng(2)
    rules = [(low, draw.choice([0, low + more]), step) for low, more, step in draw.integers(1, 12, (60, 3))]
    lines = [f"S{k},{low},{high},{step}" for k, (low, high, step) in enumerate(rules)]
    path = tmp_path / "r.csv"
    path.write_text("\n".join(["product_id,product_min_qty,product_max_qty,qty_multiple", *lines]))
    network = Network([replace(one_stage().stages[0], name=f"S{k}") for k in range(len(rules))])
    read = stated_plan(network, ssplace.load_plan(path, erp=erp), Role.TODAY).orderings
    for rule, ours in zip(rules, read.values(), strict=True):
        theirs = getattr(erp_oracle, erp)(*rule)
        same = erp_oracle.plain(ours.reorder_point, ours.level, ours.step)
        assert all(theirs(position) == same(position) for position in range(-20, 40))


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("rate", "sd", "lead_time", "lot"),
    [(0.1, 0.1**0.5, 7, 1), (4, 2, 7, 1), (5, 4, 7, 100), (12, 6, 3, 10), (30, 12, 2, 36), (1, 2, 14, 4)],
)
def test_each_system_delivers_the_plans_service_on_drawn_demand(rate, sd, lead_time, lot, tmp_path):
    network = one_stage(demand_rate=rate, demand_sd=sd, supply_time=lead_time, order_quantity=lot)
    result = ssplace.solve(network.with_stage("A", service_level=0.95))
    promised = result.simulation.fill_rate["A"]
    demand = erp_oracle.drawn(rate, sd, int(40_000 * sd**2 / rate**2) + 10_000, seed=lot)
    for erp in (None, "odoo", "odoo18", "erpnext"):
        ssplace.save(result, path := tmp_path / "r.csv", min_max=True, erp=erp)
        (rule,) = rules_in(path, erp)
        filled = erp_oracle.fill_rate(rule, result.base_stock["A"], demand, lead_time, erp == "erpnext")
        assert filled > 0.945
        assert filled == pytest.approx(promised, abs=0.02 if erp == "erpnext" else 0.007)


@pytest.mark.slow
@pytest.mark.parametrize("erp", ["odoo", "erpnext"])
def test_and_so_it_does_behind_a_depot(erp, tmp_path):
    rates = {"A @ North": 6, "A @ South": 1}
    shops = [
        Stage(name, holding_cost=2, demand_rate=rate, service_level=0.95) for name, rate in rates.items()
    ]
    depot = Stage("A @ Depot", holding_cost=1, supply_time=10, order_quantity=20)
    result = ssplace.solve(
        Network([depot, *shops], [Link(depot.name, name, transit_time=2) for name in rates])
    )
    ssplace.save(result, path := tmp_path / "r.csv", erp=erp)
    first, *others = zip(rules_in(path, erp), result.base_stock.values(), strict=True)
    demands = [erp_oracle.drawn(rate, rate**0.5, 40_000, seed=rate) for rate in rates.values()]
    filled = erp_oracle.fill_rates_of_shops(first, others, demands, 10, 2, erp == "erpnext")
    assert all(0.945 < rate < 0.985 for rate in filled), filled


def test_the_plain_file_has_items_and_descriptions_beside_todays_values(run):
    ssplace.save(LAMPS, "n.xlsx")
    Path("today.csv").write_text("Item,Site,Min,Max\nLAMP,York,8,20\nARM,Works,30,90\nOLD,York,1,2\n")
    status, out, _ = run(
        "solve", "n.xlsx", "--plan", "today.csv", "--min-max", "m.csv", "-o", "r.json", "--no-refine"
    )
    stages = json.loads(Path("r.json").read_text())["stages"]
    rows = [list(row.values()) for row in rows_in("m.csv")]
    assert [row[:3] + row[6:] for row in rows] == [
        ["ARM", "Works", "'=1+1", "30", "90", "1"],
        ["LAMP", "Works", "Desk lamp", "", "", ""],
        ["LAMP", "York", "Desk lamp", "8", "20", "1"],
    ]
    keys = ("reorder_point", "base_stock", "order_quantity")
    assert [row[3:6] for row in rows] == [[str(stage[key]) for key in keys] for stage in stages.values()]
    assert status == 0
    assert "no row for 'OLD'" in out


@pytest.mark.parametrize("erp", [None, "odoo", "odoo18"])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_each_file_reads_back_as_the_plan(erp, suffix, tmp_path):
    ssplace.save(ssplace.evaluate(LAMPS, LEVELS), path := tmp_path / f"m{suffix}", min_max=True, erp=erp)
    assert ssplace.evaluate(LAMPS, ssplace.load_plan(path, erp=erp)).base_stock == LEVELS


@pytest.mark.slow
def test_odoos_rules_keep_their_ids(run):
    ssplace.save(LAMPS, "n.toml")
    Path("rules.csv").write_text(
        "External ID,Product,Location,Min Quantity,Max Quantity,Multiple Quantity\n"
        "__export__.r7,[LAMP] Desk lamp,York,9,9,1\n__export__.r8,[ARM] Arm,Works,20,60,40\n"
    )
    command = ("solve", "n.toml", "--plan", "rules.csv", "--no-refine", "--json")
    today = json.loads(run(*command, "--erp", "odoo", "--min-max", "m.csv")[1])["baselines"]["current"]
    assert today["reorder_point"] == {"ARM": 19, "LAMP @ York": 8}
    assert [row["External ID"] for row in rows_in("m.csv")] == ["__export__.r8", "", "__export__.r7"]
    assert "add --erp odoo" in run(*command)[2]


def test_erpnext_gets_each_item_once_and_its_own_file_back(tmp_path):
    result = ssplace.Result.from_dict(ssplace.evaluate(LAMPS, LEVELS).to_dict())
    ssplace.save(result, path := tmp_path / "m.csv", erp="erpnext")
    rows = [list(row.values()) for row in rows_in(path)]
    assert [row[:2] + row[3:] for row in rows] == [
        ["ARM", "Works", "40", "Purchase"],
        ["LAMP", "Works", "10", "Manufacture"],
        ["", "York", "1", "Transfer"],
    ]
    with pytest.warns(ssplace.InputWarning, match="ERPNext looks once a day"):
        again = ssplace.evaluate(LAMPS, ssplace.load_plan(path)).base_stock
    assert again == pytest.approx(LEVELS, abs=1)


def test_erpnexts_levels_do_not_read_back_below_the_plan(tmp_path):
    shops = [
        Stage(f"A @ {k}", holding_cost=1, demand_rate=26, demand_sd=7, order_quantity=lot, service_level=0.95)
        for k, lot in enumerate((1, 79))
    ]
    depot = Stage("A @ Depot", holding_cost=1, supply_time=8, order_quantity=374)
    network = Network([depot, *shops], [Link(depot.name, shop.name, transit_time=2) for shop in shops])
    plan = {"A @ Depot": 704, "A @ 0": 102, "A @ 1": 151}
    ssplace.save(ssplace.evaluate(network, plan), path := tmp_path / "m.csv", erp="erpnext")
    again = ssplace.evaluate(network, ssplace.load_plan(path)).base_stock
    assert all(level <= again[name] <= 1.04 * level for name, level in plan.items()), again


def test_erpnexts_levels_say_what_they_pass(tmp_path):
    limits = [Limit("units", 115, name="shelf"), Limit("units", 999), Limit("holding_cost", 999, name="rent")]
    network = one_stage(demand_rate=20, supply_time=5, max_stock=115).with_limits(*limits)
    with pytest.warns(ssplace.InputWarning) as caught:
        ssplace.save(ssplace.evaluate(network, {"A": 115}), path := tmp_path / "m.csv", erp="erpnext")
    highest = int(rows_in(path)[0][f"Re-order Level{TABLE}"]) + 1
    stage, shelf, rent = (str(warning.message) for warning in caught)
    assert "pass max_stock at 'A'" in stage
    assert f"pass the limit 'shelf': they use {highest} of 115" in shelf
    assert "may pass the limit 'rent'" in rent


def test_the_file_of_a_what_if_says_so_and_has_its_labels(tmp_path):
    result = ssplace.evaluate(LAMPS, LEVELS, set=["ARM:description=Long arm", "ARM:location=12"])
    with pytest.warns(ssplace.InputWarning, match="what-if"):
        ssplace.save(result, path := tmp_path / "m.csv", min_max=True)
    assert list(rows_in(path)[0].values())[:3] == ["ARM", "12", "Long arm"]


def test_a_code_that_lost_its_zeros_is_found_at_its_location():
    stage = one_stage(supply_time=1).stages[0]
    network = Network([replace(stage, name=name) for name in ("007 @ York", "007 @ Leeds", "Mug @ Leeds")])
    points = {"7 @ York": 1, "7 @ Leeds": 2, "Tea @ Leeds": 3}
    read = stated_plan(network, {"reorder_point": points}, Role.TODAY)
    assert (read.new, read.delisted) == (["Mug @ Leeds"], ["Tea @ Leeds"])
    assert read.orderings["007 @ Leeds"].reorder_point == 2
    assert "did you mean" not in "".join(read.warnings)


def test_a_schedule_says_which_period_is_written(tmp_path):
    schedule = Schedule(["2025-03-01", "2025-04-01"], {name: [level, 0] for name, level in LEVELS.items()})
    result = replace(ssplace.evaluate(LAMPS, LEVELS), schedule=schedule)
    ssplace.save(result, path := tmp_path / "m.xlsx", min_max=True)
    header, first, *_ = openpyxl.load_workbook(path).active.iter_rows()
    row = {heading.value: cell for heading, cell in zip(header, first, strict=True)}
    assert (row["first_day"].value, row["last_day"].value) == ("2025-03-01", "2025-03-31")
    assert (row["description"].value, row["description"].data_type) == ("=1+1", "s")


@pytest.mark.slow
def test_the_keywords_of_solve_write_the_file(tmp_path):
    result = ssplace.solve(one_stage(supply_time=3), min_max=tmp_path / "m.csv", erp="odoo")
    assert int(rows_in(tmp_path / "m.csv")[0]["Min Quantity"]) == result.stages["A"].reorder_point + 1
    result = ssplace.solve(one_stage(supply_time=3), max_units=0, min_max=tmp_path / "none.csv")
    assert "was not written" in result.notes[-1]
    assert not (tmp_path / "none.csv").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--erp", "odoo"], "give one of those"),
        (["--min-max", "m.json"], ".csv or .xlsx"),
        (["--min-max", "no/m.csv"], "no folder"),
        (["--min-max", "m.csv", "-o", "m.csv"], "the same file"),
        (["--min-max", "m.csv", "--plan", "m.csv"], "would be overwritten"),
        (["--min-max", "m.csv", "--forecast", "m.csv"], "would be overwritten"),
        (["--min-max", "m.csv", "--start", "m.csv"], "would be overwritten"),
        (["-o", "rules.py", "--customize", "rules.py"], "would be overwritten"),
    ],
)
def test_bad_options_are_refused_before_the_work(flags, cause, run):
    status, out, err = run("solve", "--example", "pump", *flags)
    assert (status, out) == (2, "")
    assert cause in err


def test_only_a_result_and_a_known_system_will_do(tmp_path):
    with pytest.raises(InputError, match="simulate the plan first"):
        ssplace.save(LEVELS, tmp_path / "m.csv", min_max=True)
    with pytest.raises(InputError, match="one of odoo, odoo18, erpnext, not 'sap'"):
        ssplace.solve(LAMPS, min_max=tmp_path / "m.csv", erp="sap")


def test_erpnexts_lift_under_a_schedule_is_for_the_first_periods_rate(tmp_path):
    lifts = []
    for first, second in ((2, 38), (38, 2)):
        result = ssplace.evaluate(one_stage(demand_rate=20, supply_time=5), {"A": 115})
        days = ["2025-04-01", "2025-05-01"]
        schedule = Schedule(days, {"A": [115, 115]}, demand={"A": [30 * first, 30 * second]})
        ssplace.save(replace(result, schedule=schedule), path := tmp_path / "m.csv", erp="erpnext")
        lifts.append(int(rows_in(path)[0][f"Re-order Level{TABLE}"]) - 115)
    # About half a day's demand.
    assert 0 <= lifts[0] <= 3
    assert 19 <= lifts[1] <= 30


def test_erpnexts_own_export_is_known_by_its_headings(tmp_path):
    fields = (
        "ID",
        "Check in (group)",
        "Request for",
        "Re-order Level",
        "Re-order Qty",
        "Material Request Type",
    )
    (path := tmp_path / "Item.csv").write_text(
        f"ID,Item Name,{','.join(field + TABLE for field in fields)}\n"
        "LAMP,Desk lamp,a1,All,Works,5.0,10.0,Manufacture\n,,a2,Shops,York,9.0,1.0,Transfer\nARM,Arm,,,,,,\n"
    )
    read = stated_plan(LAMPS, ssplace.load_plan(path, current=True), Role.TODAY)
    assert (read.erp_levels, read.new, read.ids) == ({"LAMP @ Works": 5, "LAMP @ York": 9}, ["ARM"], {})
