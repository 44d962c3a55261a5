import json
from pathlib import Path

import numpy as np
import pytest
from histories import daily, day, order_columns, orders, rng, shop

import ssplace

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

LINE = {
    "time_unit": "day",
    "stages": [
        {"name": "Part", "holding_cost": 1},
        {"name": "Kit", "holding_cost": 2, "service_level": 0.9, "demand_rate": 1},
    ],
    "links": [{"from": "Part", "to": "Kit"}],
}


def said(network):
    return "\n".join(network.warnings)


@pytest.mark.parametrize(("unit", "days"), [("day", 1), ("weeks", 7)])
def test_known_demand_and_times_are_recovered(unit, days):
    draw, placed = rng(), np.arange(0, 2800, 2)
    rows = orders("Part", placed, draw.gamma(16, 20 / 16, 1400)) + orders("Kit", placed, [2] * 1400)
    rows += orders("Kit", placed, draw.gamma(9, 1, 1400), "Part")
    # A mean of 6 and a variance of 24.
    sales = daily(Kit=draw.negative_binomial(2, 0.25, 3000))
    fitted = ssplace.fit(LINE | {"time_unit": unit}, sales, order_columns(rows))
    kit, supply, transit = fitted.stage("Kit"), fitted.stage("Part").supply_time, fitted.links[0].transit_time
    assert kit.demand_rate == pytest.approx(6 * days, rel=0.03)
    assert kit.demand_sd == pytest.approx((24 * days) ** 0.5, rel=0.08)
    assert (supply.mean, supply.sd) == pytest.approx((20 / days, 5 / days), rel=0.05)
    assert (transit.mean, transit.sd) == pytest.approx((9 / days, 3 / days), rel=0.05)
    assert (kit.processing_time.mean, kit.processing_time.sd) == pytest.approx((2 / days, 0), rel=1e-5)


def test_variance_is_that_of_the_lead_time_and_the_plan_delivers():
    # Each level lasts four weeks, so sums over a fortnight vary far more than single days suggest.
    draw = rng()
    series = {name: draw.poisson(np.repeat(draw.gamma(4, 1, 60), 28)) for name in "ABC"}
    fitted = ssplace.fit(shop(*series, supply_time=14), daily(**series))
    for name, values in series.items():
        fortnights = np.convolve(values, np.ones(14), "valid")
        stage = fitted.stage(name)
        variance = 14 * stage.demand_sd**2 + (14 * stage.demand_rate * stage.forecast_cv) ** 2
        assert variance == pytest.approx(fortnights.var(), rel=0.06)
        assert variance > 4 * 14 * values.var()
    assert ssplace.replay(fitted, ssplace.solve(fitted), daily(**series)).replay.overall_fill_rate >= 0.94


def test_weekly_lines_are_lumps_unless_they_are_totals():
    lines = {
        "stage": ["A"] * 200,
        "date": [day(7 * k) for k in range(200)],
        "quantity": rng().poisson(70, 200),
    }
    spread = ssplace.fit(shop(supply_time=10), lines, totals=True).stage("A")
    assert (spread.demand_rate, spread.demand_sd) == pytest.approx((10, 10**0.5), rel=0.1)
    days = np.outer(lines["quantity"], np.arange(7) == 0).ravel()
    lumpy = ssplace.fit(shop(supply_time=17), lines).stage("A")
    assert lumpy.demand_sd == pytest.approx(np.convolve(days, np.ones(17), "valid").std() / 17**0.5, rel=0.03)


def test_items_that_start_or_stop_are_fitted_on_their_lives():
    draw, quiet = rng(), np.zeros(300)
    series = {"New": np.append(quiet, draw.poisson(5, 300)), "Old": np.append(draw.poisson(5, 300), quiet)}
    series["Slow"] = np.isin(np.arange(600), [70, 150, 260, 300, 420, 510])
    fitted = ssplace.fit(shop(*series, supply_time=5), daily(**series))
    assert [stage.demand_rate for stage in fitted.stages] == pytest.approx([5, 5, 0.01], rel=0.06)
    assert "at 'New', demand starts late" in said(fitted)
    assert "at 'Old', demand has stopped" in said(fitted)
    dropped = ssplace.fit(shop(*series, supply_time=5), daily(**series), drop_stopped=True)
    assert [bool(stage.demand_rate) for stage in dropped.stages] == [True, False, True]


def test_a_span_includes_both_ends_and_days_with_no_row():
    sales = daily(A=[9, 1, 0, 0, 3, 9])
    assert ssplace.fit(shop(), sales).stage("A").demand_rate == pytest.approx(22 / 6, rel=1e-5)
    assert ssplace.fit(shop(), sales, since=day(1), until=day(4)).stage("A").demand_rate == 1


def test_few_sales_give_at_least_poisson_variance():
    fitted = ssplace.fit(shop(supply_time=9), daily(A=[4, 4, 4]))
    assert fitted.stage("A").demand_sd == 2
    assert "too few sales" in said(fitted)


def test_few_orders_lean_on_what_is_stated_or_usual():
    document = shop("Many", "One", "Stated", demand_rate=1)
    document["stages"][2]["supply_time"] = 8
    rows = (
        orders("Many", range(0, 400, 20), [8, 12] * 10)
        + orders("One", [0], [30])
        + orders("Stated", [0], [3])
    )
    _, one, stated = (stage.supply_time for stage in ssplace.fit(document, orders=order_columns(rows)).stages)
    assert (one.mean, one.sd) == pytest.approx((30, 6), rel=0.05)
    assert (stated.mean, stated.sd) == (8, 0)


def test_odd_orders_are_counted():
    rows = orders("Part", [0, 1, 20, 20, 30, 90], [9, 2, 4, 4, -3, 30]) + orders("Part", [5], [5], "Kit")
    rows += [("Part", "", day(40), ""), ("Nut", "", day(1), day(2)), ("Part", "Acme", day(50), day(56))]
    fitted = ssplace.fit(LINE, orders=order_columns(rows), until=day(100))
    assert fitted.stage("Part").supply_time.mean == 5
    for words in (
        "the receipt is before the order: 1 line (row 6)",
        "still open at the end of the span: 1 line (row 7)",
        "they are open orders: 1 line (row 9); the slowest may be among them",
        "repeated lines are kept, as further orders: 1 line (row 5)",
        "no stage 'Nut': 1 line",
        "no link 'Kit → Part': 1 line",
        "outside supply, as no stage is named 'Acme': 1 line",
        "overtake an earlier one",
    ):
        assert words in said(fitted)


def flagged(**series):
    text = said(ssplace.fit(shop(*series, supply_time=7), daily(**series)))
    words = ("trend", "season", "giant", "moves with", "starts", "stopped", "silences")
    return [word for word in words if word in text]


def test_what_the_model_does_not_hold_is_flagged():
    draw, t = rng(), np.arange(1100)
    assert flagged(A=draw.poisson(2 + t / 200)) == ["trend"]
    assert flagged(A=draw.poisson(5 + 3 * np.sin(t * 2 * np.pi / 365))) == ["season"]
    assert flagged(A=draw.poisson(3, 1100) + 300 * (t == 500)) == ["giant"]
    busy = draw.gamma(2, 2, 1100)
    assert flagged(A=draw.poisson(busy), B=draw.poisson(busy), C=draw.poisson(4, 1100)) == ["moves with"]


def test_steady_independent_demand_is_not_flagged():
    draw = rng()
    assert flagged(**{f"S{k}": draw.poisson(rate, 1100) for k, rate in enumerate([0.3, 1, 5, 40] * 5)}) == []


def test_a_long_silence_of_the_whole_file_is_named():
    sales = daily(A=np.concatenate([np.full(50, 3), np.zeros(30), np.full(50, 3)]))
    assert f"has no line from {day(50)} to {day(79)}" in said(ssplace.fit(shop(), sales))


def test_demand_needs_a_target_and_stated_demand_stands():
    document = {"stages": [{"name": "A", "holding_cost": 1}, shop("B", demand_rate=7)["stages"][0]]}
    with pytest.raises(ssplace.InputError, match=r"no service_level at 'A'.*--service-level"):
        ssplace.fit(document, daily(A=[1, 2]))
    fitted = ssplace.fit(document, daily(A=[1, 2]), service_level=0.8)
    assert [(stage.demand_rate, stage.service_level) for stage in fitted.stages] == [(1.5, 0.8), (7, 0.95)]
    assert fitted.time_unit == "day"
    assert "has no time_unit" in said(fitted)


def test_the_command_writes_the_network_its_warnings_and_a_report(run):
    name = "<i>A&B"
    Path("net.json").write_text(json.dumps(shop(name)))
    Path("sales.csv").write_text(
        "stage,date,quantity\n" + "".join(f"{name},{day(k)},{k - 1}\n" for k in range(9))
    )
    Path("orders.csv").write_text(f"stage,ordered,received\n{name},{day(0)},{day(4)}\n")
    line = ["fit", "net.json", "--demand", "sales.csv", "--orders", "orders.csv"]
    status, out, _ = run(*line, "-o", "out.toml", "--report", "fit.html", "--json")
    assert status == 0
    assert json.loads(out)["demand"][0]["units"] == 28
    assert ssplace.load("out.toml") == ssplace.fit("net.json", "sales.csv", "orders.csv")
    assert "# sales.csv: left out, as they are returns" in Path("out.toml").read_text("utf-8")
    page = Path("fit.html").read_text("utf-8")
    assert page.count("<svg") == 2
    assert name not in page
    assert "would be overwritten" in run(*line, "-o", "net.json")[2]
    assert "no records to fit" in run("fit", "net.json")[2]


@pytest.mark.slow
def test_real_exports_need_only_a_mapping_file(data):
    mappings = Path(__file__).parents[2] / "benchmarks" / "mappings"
    shops = ssplace.fit(data / "frepple", data / "frepple" / "demand.csv", mapping=mappings / "frepple.toml")
    socks = shops.stage("Socks @ RDC")
    assert (len(shops.stages), len(shops.links), socks.supply_time.mean, socks.order_quantity) == (
        33,
        22,
        15,
        20,
    )
    source = data / "adventureworks"
    bikes = ssplace.fit(
        source, source / "SalesLines.csv", source / "WorkOrder.csv", mapping=mappings / "adventureworks.toml"
    )
    assert (len(bikes.stages), len(bikes.links)) == (504, 2383)
    assert "and 132 more, orders overtake an earlier one" in said(bikes)


def test_doubts_come_first_and_reach_the_result(tmp_path):
    sales = daily(A=rng().poisson(2 + np.arange(300) / 30))
    sales = {"SKU": sales["stage"], "Day": sales["date"], "Qty": (-1, *sales["quantity"][1:])}
    fitted = ssplace.fit(shop(supply_time=3), sales, service_level=0.5, output=tmp_path / "net.json")
    trend, unused_level, returns, headings = fitted.warnings
    assert "demand has a trend" in trend
    assert "--service-level 0.5: has no effect at 'A'" in unused_level
    assert "they are returns" in returns
    assert headings.count("was taken as") == 2
    result = ssplace.evaluate(ssplace.load(tmp_path / "net.json"), {"A": 30})
    assert "'A': demand has a trend" in result.warnings[0]
