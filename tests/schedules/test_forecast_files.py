"""Forecasts and schedules in files, and on the command line."""

import json
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest
from seasons import by_week, plan_of, shops

import ssplace
from ssplace.jobs.schedules import given_forecast
from ssplace.network.model import Outline
from ssplace.network.periods import Forecast

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

MONTHS = Forecast(("2027-01-01", "2027-02-01"), "2027-02-28", {"S0": (10, 20.5), "S1": (0, 7)})
LEVELS = {"W": [20, 40, 30], "S0": [8, 15, 9], "S1": [7, 7, 7]}
WEEKS = by_week({"S0": [1, 2, 3], "S1": [1, 1, 1]})


def read(tmp_path, text):
    path = tmp_path / "f.csv"
    path.write_text(text.replace(" / ", "\n"))
    return given_forecast(shops(), path)


@pytest.mark.parametrize(
    "text",
    [
        "stage,2027-01,2027-02 / S0,10,20.5 / S1,0,7 / Total,10,27.5",
        "stage,2027-01,2027-02 / S0,10,20.5 / S1,,7",
        "item,site,month,qty (monthly) / S0,X,2027-01,4 / S0,Y,2027-01,6 / "
        "S0,X,2027-02,20.5 / S1,X,2027-02,7",
        "UNIQUE_ID,DS,ETS,ETS-LO-90 / S0,2027-01,10,1 / S0,2027-02,20.5,1 / S1,2027-02,7,1",
        "Month;S0;S1 / Jan 2027;10;0 / Feb 2027;20,5;7",
        "Item,Date,Forecast,Sales / S0,2027-01-01,10,3 / S0,2027-02-01,20.5,3 / S1,2027-02-01,7,3",
        "unique_id,ds,y / S0,2027-01-31,10 / S0,2027-02-28,20.5 / S1,2027-01-31,0 / S1,2027-02-28,7",
        "unique_id,ds,cutoff,y,AutoETS,AutoETS-lo-90,AutoETS-hi-90 / S0,2027-01-01,2026-12-01,1,10,2,30 / "
        "S0,2027-02-01,2026-12-01,1,20.5,2,30 / S1,2027-02-01,2026-12-01,1,7,2,30",
    ],
)
def test_every_layout_gives_the_same_forecast(tmp_path, text):
    assert read(tmp_path, text).forecast == MONTHS


def test_one_mistyped_line_does_not_leave_a_period_with_no_demand(tmp_path):
    with pytest.raises(ssplace.InputError, match="'S0' from 2027-01-01, but one for 'SO'"):
        read(tmp_path, "stage,date,forecast / SO,2027-01-01,10 / S0,2027-02-01,5 / S1,2027-01-01,7")


@pytest.mark.parametrize(
    ("days", "dates", "until"),
    [
        ("2027-01-04,2027-01-11", ("2027-01-04", "2027-01-11"), "2027-01-17"),
        ("2027-01-04,2027-01-18", ("2027-01-04", "2027-01-18"), "2027-01-31"),
        ("2027-01-04,2027-02-01,2027-03-01", ("2027-01-04", "2027-02-01", "2027-03-01"), "2027-03-28"),
        (
            "2027-01-04,2027-02-01,2027-03-01,2027-04-05",
            ("2027-01-04", "2027-02-01", "2027-03-01", "2027-04-05"),
            "2027-05-09",
        ),
        ("2027-01-01,2027-03-01", ("2027-01-01", "2027-03-01"), "2027-04-30"),
        ("2027-03-31,2027-06-30", ("2027-01-01", "2027-04-01"), "2027-06-30"),
        ("2027-01-15,2027-02-15,2027-03-15", ("2027-01-15", "2027-02-15", "2027-03-15"), "2027-04-14"),
        (
            "2027-01-04,2027-01-05,2027-01-07",
            ("2027-01-04", "2027-01-05", "2027-01-06", "2027-01-07"),
            "2027-01-07",
        ),
    ],
)
def test_periods_follow_the_dates(tmp_path, days, dates, until):
    rows = " / ".join(f"S0,{day},5" for day in days.split(","))
    forecast = read(tmp_path, f"stage,date,quantity / {rows}").forecast
    assert (forecast.dates, forecast.until) == (dates, until)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("unique_id,ds,AutoETS,Naive / S0,2027-01-01,1,2", "several models, 'AutoETS'"),
        ("stage,2027-01,2027-02 / S0,10,-3", "row 2, column '2027-02': is negative"),
        ("stage,2027-01,2027-02 / S0,0,NA", "row 2, column '2027-02': is missing"),
        ("stage,2027-01,2027-02 / S0,10, / S1,7,", "row 2, column '2027-02': is missing"),
        ("date,S0,S1 / 2027-01,10, / 2027-02,7,", "row 2, column 'S1': is missing"),
        ("item,site,date,quantity / S0,X,2027-01,1 / S0,Y,2027-01,1 / S0,x,2027-01,2", "row 4, .*in row 2"),
        ("stage,date,quantity / S0,2027-01,1 / S0,2027-01,2", "row 3, .*same stage and period"),
        ("stage,date,Forecast (per day) / S0,2027-01,1", "seems to be per day"),
        ("stage,date,quantity / S0,2027-01-04,1", "only one date"),
        ("stage,date,quantity / S0,2027-01,1 / S0,2027-03,1", "no line for the month from 2027-02-01"),
        (
            "date,S0 / 2027-01-01,1 / 2027-03-01,1 / 2027-04-01,1 / 2027-06-01,1",
            "no line for the month from 2027-02-01",
        ),
        ("stage,2027-01,2027-02 / S0,1,2 / Sl,3,4", "has no forecast for 'S1'"),
    ],
)
def test_a_forecast_in_doubt_is_refused(tmp_path, text, cause):
    with pytest.raises(ssplace.InputError, match=cause):
        read(tmp_path, text)


def test_one_period_may_run_across(tmp_path):
    forecast = read(tmp_path, "stage,2027-02 / S0,10 / S1,7").forecast
    assert forecast == Forecast(("2027-02-01",), "2027-02-28", {"S0": (10,), "S1": (7,)})


def test_a_network_with_no_demand_of_its_own():
    keys = {"holding_cost": 1, "service_level": 0.9}
    stages = [ssplace.Stage("W", **keys), *(ssplace.Stage(name, **keys, forecast_cv=0.2) for name in "AB")]
    outline = Outline(stages, [ssplace.Link("W", name) for name in "AB"], time_unit="day")

    def given(names, totals):
        return given_forecast(outline, {"stage": list(names), "2027-02": totals})

    assert [stage.demand_rate for stage in given("AB", [56, 0]).stages] == [0, 2, 0]
    assert any("'W' are taken as outside demand" in text for text in given("WAB", [3, 2, 1]).warnings)
    with pytest.raises(ssplace.InputError, match="has no forecast for 'B', but one for 'X'"):
        given("AX", [56, 28])


@pytest.mark.parametrize("name", ["n.toml", "n.json", "n.xlsx", "folder"])
def test_a_forecast_survives_every_format_of_a_network(tmp_path, name):
    for network in (replace(shops(), forecast=MONTHS), shops()):
        ssplace.save(network, tmp_path / name)
        assert ssplace.load(tmp_path / name) == network
    assert ssplace.Network.from_networkx(replace(shops(), forecast=MONTHS).to_networkx()).forecast == MONTHS


def test_saving_a_network_spares_a_planners_own_forecast(tmp_path):
    (tmp_path / "forecast.csv").write_text("stage,2027-01\nS0,1\n")
    with pytest.raises(ssplace.InputError, match="would be overwritten"):
        ssplace.save(replace(shops(), forecast=MONTHS), tmp_path)


def test_python_can_say_how_a_forecast_is_read():
    stages = ["S0", "S1", "X", "Y", "Z"]
    forecast = {"stage": stages * 2, "date": ["01/02/2027"] * 5 + ["01/03/2027"] * 5, "quantity": [9] * 10}
    plan = {"W": 9, "S0": 3, "S1": 3}
    found = ssplace.simulate(shops(), plan, forecast=forecast, date_order="dmy", subset=True, replications=2)
    assert found.schedule.dates == ["2027-02-01", "2027-03-01"]
    with pytest.raises(ssplace.InputError, match="add --subset"):
        ssplace.solve(shops(), forecast=forecast, date_order="dmy")
    with pytest.raises(ssplace.InputError, match="add --date-order"):
        ssplace.solve(shops(), forecast=forecast, subset=True)
    with pytest.raises(ssplace.InputError, match="say how a forecast is read"):
        ssplace.solve(shops(), subset=True)


@pytest.fixture(scope="module")
def result():
    return ssplace.simulate(shops(), plan_of(WEEKS, **LEVELS), forecast=WEEKS, replications=20)


def test_a_schedule_has_no_delays_to_plot(result):
    with pytest.raises(ssplace.InputError, match="no distribution of delays"):
        ssplace.plot_delays(result)


def test_the_file_for_an_erp_says_if_no_simulation_stands_behind_it(tmp_path, result):
    unverified = replace(result, simulation=None, targets_met=None)
    with pytest.warns(ssplace.InputWarning, match="No simulation has verified"):
        ssplace.save(unverified, tmp_path / "m.csv", min_max=True)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_saved_schedule_is_a_plan(tmp_path, result, suffix):
    path = tmp_path / f"plan.{suffix}"
    ssplace.save(result, path)
    plan = ssplace.load_plan(path)
    assert plan == result.base_stock
    assert ssplace.simulate(shops(), plan, replications=20).schedule == result.schedule
    assert ssplace.Result.from_dict(result.to_dict()) == result
    with pytest.raises(ssplace.InputError, match="has a schedule"):
        ssplace.evaluate(shops(), plan)
    plan["W"] += 1
    with pytest.raises(ssplace.InputError, match="not the schedule's first level at 'W'"):
        ssplace.simulate(shops(), plan)


def test_a_title_does_not_hide_a_workbooks_schedule(tmp_path, result):
    path = tmp_path / "plan.xlsx"
    ssplace.save(result, path)
    book = openpyxl.load_workbook(path)
    book["schedule"].insert_rows(1, 2)
    book["schedule"]["A1"] = "Levels for the winter"
    book.save(path)
    assert ssplace.load_plan(path).schedule.base_stock == {name: tuple(own) for name, own in LEVELS.items()}


def schedule_from(tmp_path, text, **options):
    path = tmp_path / "s.csv"
    path.write_text(text.replace(" / ", "\n"))
    return ssplace.load_plan(path, **options).schedule


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Target stock;SKU;Date / 5;A;2027-01-01 / 8;A;2027-02-01", {}),
        ("stage,date,base_stock,until / A,01/01/2027,5,31/01/2027 / A,01/02/2027,8,28/02/2027", {}),
        ("stage,Ab,S / A,2027-01,5 / A,2027-02,8", {"column": {"date": "Ab", "base_stock": "S"}}),
        ("stage,date,base_stock,v / A,2027-01,5,b / A,2027-02,8,b / A,2027-02,9,a", {"where": "v=b"}),
    ],
)
def test_a_schedule_is_read_as_any_plan_is(tmp_path, text, options):
    schedule = schedule_from(tmp_path, text, **options)
    assert (schedule.dates, schedule.base_stock) == (("2027-01-01", "2027-02-01"), {"A": (5, 8)})


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("A,2027-02,8.5,2,10", "row 3, column base_stock: must be a whole number"),
        ("A,2027-01,8,2,10", "row 3, column date: is a second row"),
        ("A,,8,2,10", "row 3, column date: is missing"),
        ("A,2027-02,8,3,10", "row 3, column order_quantity: differs from row 2"),
        ("A,2027-02,8,2,", "row 3, column demand: is missing"),
        ("A,2027-02,8,2,10 / B,2027-01,8,2,10", "row 4, column stage: 'B' has no row from 2027-02-01"),
    ],
)
def test_a_fault_in_a_schedule_names_its_cell(tmp_path, row, fault):
    with pytest.raises(ssplace.InputError, match=fault):
        schedule_from(tmp_path, f"stage,date,base_stock,order_quantity,demand / A,2027-01,5,2,10 / {row}")


def test_a_networks_own_forecast_is_read_as_its_other_tables_are(tmp_path):
    ssplace.save(shops(), tmp_path)
    rows = (
        "Sales plan / Forecast;Until;Date;Stage / "
        "10;31.01.2027;01.01.2027;S0 / 20,5;28.02.2027;01.02.2027;s0 / "
        "0;31.01.2027;01.01.2027;S1 / 7;28.02.2027;01.02.2027;S1 / 37,5;;;Total"
    ).replace(" / ", "\n")
    (tmp_path / "forecast.csv").write_text(rows)
    assert ssplace.load(tmp_path).forecast == MONTHS
    (tmp_path / "forecast.csv").write_text(rows.replace("s0", "SO"))
    with pytest.raises(ssplace.InputError, match="row 4, column stage: unknown stage 'SO'"):
        ssplace.load(tmp_path)
    (tmp_path / "forecast.csv").write_text("")
    with pytest.raises(ssplace.InputError, match=r"forecast\.csv: is empty"):
        ssplace.load(tmp_path)


def test_a_replay_orders_a_rise_on_its_date_and_sends_nothing_back():
    network = ssplace.Network(
        [ssplace.Stage("A", holding_cost=1, demand_rate=1, service_level=0.9, supply_time=3)], time_unit="day"
    )
    # Day 8's rise comes on day 11, so day 10 is 3 short. What is left after the fall serves day 20.
    demand = {
        "stage": ["A"] * 4,
        "date": [f"2027-01-{day:02}" for day in (4, 13, 17, 23)],
        "quantity": [1, 5, 4, 6],
    }
    replay = ssplace.replay(network, plan_of(WEEKS, A=[2, 10, 0]), demand).replay
    assert replay.fill_rate == {"A": 13 / 16}


@pytest.mark.slow
def test_the_command_takes_a_network_with_no_demand(run):
    Path("items.csv").write_text("name,holding_cost,supply_time,service_level\n<b>A</b>,1,5,0.9\n")
    Path("f.csv").write_text("SKU,Start,Plan\n<b>A</b>,01/02/2027,28\n<b>A</b>,01/03/2027,155\n")
    options = ["--forecast", "f.csv", "--column", "quantity=Plan", "--date-order", "dmy"]
    status, out, err = run("solve", "items.csv", *options, "-o", "s.json", "--report", "s.html")
    assert status == 0, err
    assert "Base stock by period" in out
    assert "no stated error" in err
    assert json.loads(Path("s.json").read_text())["schedule"]["dates"] == ["2027-02-01", "2027-03-01"]
    page = Path("s.html").read_text("utf-8")
    assert "Base stock over time" in page
    assert "<b>A" not in page
    assert run("solve", "items.csv", *options, "-o", "f.csv")[0] == 2


@pytest.mark.parametrize("forecast", [[], ["--forecast", "forecast.csv"]])
def test_the_order_of_a_schedules_dates_can_be_given_as_its_error_says(forecast, run):
    ssplace.save(shops(), "shops.toml")
    days = ["01/02/2027", "01/03/2027"]
    demand = {"W": "", "S0": 5, "S1": 5}
    rows = [f"{name},{day},10/03/2027,9,{demand[name]}" for name in demand for day in days]
    Path("plan.csv").write_text("\n".join(["stage,date,until,base_stock,demand", *rows]))
    Path("forecast.csv").write_text("stage,date,quantity\nS0,2027-02-01,5\nS0,2027-03-01,5\n")
    command = ["simulate", "shops.toml", "--plan", "plan.csv", "--replications", 2, "--json", *forecast]
    assert "add --date-order dmy" in run(*command)[2]
    status, out, err = run(*command, "--date-order", "dmy")
    assert status == 0, err
    assert json.loads(out)["schedule"]["dates"] == ["2027-02-01", "2027-03-01"]
