import warnings

import openpyxl
import pytest
from helpers import line

import ssplace
from ssplace import InputError, InputWarning, Link, Network, Stage


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
def test_any_saved_result_or_plan_is_a_plan_file(suffix, tmp_path):
    stages = [
        Stage("=1+1", holding_cost=1, supply_time=2),
        Stage("00123", holding_cost=2, demand_rate=1, service_level=0.9),
    ]
    result = ssplace.solve(Network(stages, [Link("=1+1", "00123")]))
    for subject in (result, result.base_stock):
        ssplace.save(subject, tmp_path / f"p{suffix}")
        assert ssplace.load_plan(tmp_path / f"p{suffix}") == result.base_stock


def test_a_plan_edited_in_a_workbook_can_be_simulated(tmp_path):
    ssplace.save(ssplace.solve(line()), path := tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(path)
    book["plan"]["B3"] = 30
    book.save(path)
    assert ssplace.simulate(line(), ssplace.load_plan(path)).simulation.fill_rate == {"B": 1}


def test_faults_in_a_plan_are_listed(tmp_path):
    (tmp_path / "p.csv").write_text("Stage;Base stock\nA;1,5\nB;\nC;2\nC;3\n")
    with pytest.raises(
        InputError, match=r"(?s)row 2.*whole.*row 3, column base_stock: is missing.*row 5.*second level"
    ):
        ssplace.load_plan(tmp_path / "p.csv")
    with pytest.raises(
        InputError, match=r"(?s)'aa': unknown stage; did you mean 'A'.*negative.*no level for 'A'"
    ):
        ssplace.evaluate(line(), {"aa": 1, "B": -1})


LOTS = line({"order_quantity": 10, "review_period": 3.5}, {"order_quantity": 4}, quantity=0.25)


@pytest.mark.parametrize("name", ["n.toml", "n.json", "n.xlsx", "n"])
def test_lots_reviews_and_fractions_come_back(name, tmp_path):
    ssplace.save(LOTS, tmp_path / name)
    assert (network := ssplace.load(tmp_path / name)) == LOTS == Network.from_networkx(LOTS.to_networkx())
    assert not network.warnings


def levels(tmp_path, text, suffix=".csv"):
    (path := tmp_path / f"p{suffix}").write_text(text)
    return list(ssplace.evaluate(LOTS, ssplace.load_plan(path)).base_stock.values())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "suffix"),
    [
        ("stage,reorder_point\nA,-10\nB,3\n", ".csv"),
        ("stage,reorder_point,order_quantity\nA,-10,10\nB,3,4\n", ".csv"),
        ("stage,base_stock,reorder_point\nA,0,-10\nB,,3\n", ".csv"),
        ('{"reorder_point": {"A": -10, "B": 3}}', ".json"),
        ('{"base_stock": {"A": 0}, "reorder_point": {"B": 3}}', ".json"),
    ],
)
def test_a_reorder_point_lies_one_lot_below_the_level(text, suffix, tmp_path):
    assert levels(tmp_path, text, suffix) == [0, 7]


def test_plans_of_reorder_points(tmp_path):
    assert ssplace.evaluate(LOTS, {"reorder_point": {"A": -2, "B": 3}}).base_stock == {"A": 8, "B": 7}
    with pytest.raises(
        InputError, match=r"(?s)'A': must be at least -10.*'B': must be a whole number, not -0.5"
    ):
        ssplace.evaluate(LOTS, {"reorder_point": {"A": -11, "B": -0.5}})
    with pytest.warns(InputWarning, match="taken as|not the network's at 'A'") as caught:
        assert levels(tmp_path, "SKU;ROP;Lot size\nA;2;50\nB;3;4\n") == [12, 7]
    assert "the network's is used" in str(caught[-1].message)
    (tmp_path / "q.csv").write_text("stage,base_stock\nA,1\n")
    assert type(ssplace.load_plan(tmp_path / "q.csv")) is dict


def saved(level, point, lot=4):
    """B was saved with a level of 7, a reorder point of 3 and so a safety stock of 1.5."""
    return (
        "stage,base_stock,reorder_point,order_quantity,safety_stock,lead_time,demand_rate,review_period,"
        "on_hand,mean_delay,on_order,cover,waiting_cost,off_the_shelf\n"
        f"A,10,0,10,-0.875,4,0.25,3.5,4,0.1,1,16,0,\nB,{level},{point},{lot},1.5,2.5,1,0,3,0.1,2.5,3,0,0.9\n"
    )


@pytest.mark.filterwarnings("error")
def test_a_level_and_a_reorder_point_that_disagree(tmp_path):
    assert levels(tmp_path, saved(7, 3)) == [10, 7]
    with pytest.warns(InputWarning, match="reorder_point differs .* at 'B'; base_stock is used"):
        assert levels(tmp_path, saved(9, 3)) == [10, 9]
    with pytest.warns(InputWarning, match="order_quantity is not the network's at 'B'"):
        assert levels(tmp_path, saved(9, 3, lot=6)) == [10, 9]
    for text in (saved(7, 5), "stage,base_stock,reorder_point\nA,10,0\nB,7,5\n"):
        with pytest.raises(InputError, match="base_stock of 'B': is 7, but the reorder_point of 5"):
            levels(tmp_path, text)


def test_names_match_in_another_case_where_only_one_can():
    with pytest.warns(InputWarning, match="were taken as 'A'"):
        assert ssplace.evaluate(line(), {" a": 1, "B": 2}).base_stock == {"A": 1, "B": 2}
    for plan in ({"a": 1, "A": 1, "B": 2}, {"a": 1, "a ": 1, "B": 2}):
        with pytest.raises(InputError, match="'a': unknown stage"):
            ssplace.evaluate(line(), plan)


def plan_from(tmp_path, text, **options):
    (tmp_path / "p.csv").write_text(text.replace(" / ", "\n"))
    with warnings.catch_warnings(action="ignore"):
        return ssplace.load_plan(tmp_path / "p.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        "item,location,description,minimum,maximum,multiple / A,,,30,50,10",
        "Levels for May /  / item,location,description,minimum,maximum,multiple / A,,,30,50,10",
        "note,multiple,maximum,minimum,description,location,item / ok,10,50,30,,,A",
    ],
)
def test_our_own_minimums_are_never_taken_for_an_erps(tmp_path, text):
    assert plan_from(tmp_path, text, erp="odoo") == {
        "minimum": {"A": 30},
        "maximum": {"A": 50},
        "multiple": {"A": 10},
    }


def test_our_own_minimums_are_read_with_no_warning(tmp_path):
    ssplace.save(ssplace.evaluate(line(), {"A": 3, "B": 4}), tmp_path / "p.csv", min_max=True)
    with warnings.catch_warnings(action="error"):
        assert ssplace.load_plan(tmp_path / "p.csv")["maximum"] == {"A": 3, "B": 4}


def test_an_erpnext_export_is_known_under_a_title_and_beside_remarks(tmp_path):
    fields = ("Request for", "Re-order Level")
    header = ",".join(f"{field} (Reorder level based on Warehouse) " for field in fields)
    plan = plan_from(tmp_path, f"Items / ID,{header},Remarks / A,Leeds,12,old / ,York,7,new")
    assert plan == {"reorder_point": {"A @ Leeds": 12, "A @ York": 7}}
    assert {policy.terms.name for policy in plan.policies.values()} == {"ERPNEXT"}


def test_one_date_for_each_stage_makes_no_schedule(tmp_path):
    plan = plan_from(tmp_path, "stage,date,base_stock / A,2026-03-02,4 / B,2026-05-11,9")
    assert plan == {"A": 4, "B": 9}
    assert not hasattr(plan, "schedule")


@pytest.mark.parametrize(
    ("headings", "cells"),
    [("date", "2024-01-01"), ("date,until", "2024-01-01,2024-12-31"), ("date,demand", "2024-01-01,lumpy")],
)
def test_a_plan_with_one_dated_row_for_each_stage_is_no_schedule(headings, cells, tmp_path):
    (tmp_path / "p.csv").write_text(f"stage,base_stock,{headings}\nA,3,{cells}\nB,5,{cells}\n")
    with pytest.warns(InputWarning, match="^[^;]*extra columns are ignored: 'date'[^;]*$"):
        plan = ssplace.load_plan(tmp_path / "p.csv")
    assert ssplace.evaluate(line(), plan).base_stock == {"A": 3, "B": 5}
