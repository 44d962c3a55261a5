"""Columns, signs and dates that change what the lines of records mean."""

import json
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from histories import day, shop
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import ssplace
from ssplace import InputError
from ssplace.jobs.batches.sources import parts_of

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")


def table(text):
    """Columns from lines that are parted by bars. A day is written as @3."""
    headings, *rows = (line.strip().split(",") for line in text.split("|"))
    cells = [[day(cell[1:]) if cell.startswith("@") else cell for cell in row] for row in rows]
    return dict(zip(headings, zip(*cells, strict=True), strict=True))


def steady(days=40, units=5, **more):
    columns = {"item": ["A"] * days, "date": [day(k) for k in range(days)], "qty": [units] * days}
    return columns | more


def rate(columns, network=None, **options):
    return ssplace.fit(network or shop(), columns, **options).stages[-1].demand_rate


def time(columns, **options):
    return ssplace.fit(shop(demand_rate=1), orders=columns, **options).stage("A").supply_time.mean


@pytest.mark.parametrize(
    ("text", "options", "units"),
    [
        ("item,date,qty,Is Cancelled | A,@0,2,0 | A,@0,9,1 | A,@1,4,0", {}, 6),
        ("item,date,qty,docstatus | A,@0,2,1 | A,@0,9,2 | A,@1,4,1", {}, 6),
        (
            "item,date,qty,Zustand | A,@0,2,fertig | A,@0,9,storniert | A,@1,4,fertig",
            {"where": "Zustand!=?"},
            6,
        ),
        (
            "item,date,qty,Status | A,@0,2,Done | A,@0,9,Cancelled | A,@1,4,Held",
            {"where": "Status!=Held"},
            2 * 2,
        ),
        ("item,date,qty,Status | A,@0,2,a | A,@0,9,b | A,@1,4,c", {"where": {"status": ["A", "c"]}}, 6),
        ("item,date,qty,Status | A,@0,2,a | A,@0,9,b | A,@1,4,c", {"ignore": ["Status"]}, 15),
        ("item,date,qty,Source Type | A,@0,2,Customer | A,@0,9,Vendor | A,@1,4,Customer", {}, 6),
        ("item,date,qty,Channel | A,@0,2,Retail | A,@1,4,Marketplace", {}, 6),
        ("item,date,qty,Conversion Rate | A,@0,2,1.08 | A,@1,4,1", {}, 6),
        ("Reference,item,date,qty | WH/OUT/1,A,@0,2 | WH/OUT/2,A,@1,4", {}, 6),
        ("Ref,item,date,qty,Type | WH/OUT/1,A,@0,2,Out | WH/IN/1,A,@0,9,In | WH/OUT/2,A,@1,4,Out", {}, 6),
        ("Reference,item,date,qty | WH/OUT/1,A,@0,2 | WH/IN/2,A,@1,4", {"ignore": ["Reference"]}, 6),
        ("item,date,qty,State | A,@0,2,Ohio | A,@1,4,Utah", {}, 6),
        ("item,date,qty,Payment type | A,@0,2,Cash | A,@1,4,Transfer", {}, 6),
        ("item,date,qty,Type | A,@0,2,Sale | A,@0,2,Return | A,@1,4,Sale | A,@1,50,Receipt", {}, 6),
        ("item,date,qty,Type | A,@0,2,Sale | A,@0,7,Sale | A,@1,4,Sale | A,@1,7,Reversal", {}, 6),
        ("item,date,qty,To | A,@0,2,Partners/Customers | A,@1,4,Partners/Customers", {}, 6),
        ("item,date,qty | A,@0,2 | A,@0,90 | A,@1,4 | A,@1,-90", {}, 6),
        ("item,date,In Qty,Out Qty | A,@0,0,-2 | A,@0,50,0 | A,@1,0,-4", {}, 6),
        ("item,date,qty | A,@0,-2 | A,@0,5 | A,@1,-4 | A,@1,7 | A,@1,9", {"demand_sign": "negative"}, 6),
        ("item,date,qty,UOM,Pack size | A,@0,2,Box,6 | A,@1,4,pcs,6", {}, 16),
        ("item,date,Number of packs,Pack size | A,@0,2,6 | A,@1,1,10", {}, 22),
        ("item,date,qty,Pack size | A,@0,2,6 | A,@1,1,6", {"column": {"factor": "Pack size"}}, 18),
        ("item,date,qty,UOM,Stock UOM | A,@0,2,kg,kg | A,@1,500,g,kg", {}, 2.5),
        ("item,date,qty,UOM,Stock UOM | A,@0,2,Box,Box | A,@1,4,Box,Box", {}, 6),
        ("item,date,qty,UOM,Qty as per Stock UOM | A,@0,2,Box,20 | A,@1,4,Nos,4", {}, 24),
        ("item,date,qty,Stock Qty | A,@0,2,80 | A,@1,4,76", {}, 6),
        (
            "Order,Order Date,Order Lines/Product,Order Lines/Quantity | S1,@0,[A] Axe,2 | ,,A,3 | S2,@1,A,1",
            {},
            6,
        ),
        ("item,date,qty,Auftragsstatus | A,@0,2,geliefert | A,@0,9,abgesagt | A,@1,4,geliefert", {}, 6),
        ("item,date,qty,Statut | A,@0,2,Livré | A,@0,9,Annulé | A,@1,4,Facturé", {}, 6),
        ("item,date,qty,Reason for Rejection | A,@0,2, | A,@0,9,Too dear | A,@1,4,", {}, 6),
        ("item,date,qty,Cancelled at | A,@0,2,0000-00-00 | A,@0,9,@1 | A,@1,4,", {}, 6),
        ("item,date,qty,Activity | A,@0,2,Sale | A,@0,9,Restock | A,@1,4,Sale", {}, 6),
        ("item,date,qty,Status | A,@0,2,Billed | A,@1,4,Pending Billing/Partially Fulfilled", {}, 6),
        ("item,date,qty,Marital Status,Financial Status | A,@0,2,M,paid | A,@1,4,S,authorized", {}, 6),
        ("item,date,qty,Posted,Confirmed | A,@0,2,@3,2 | A,@1,4,@4,4", {}, 6),
        ("item,date,qty,Type | A,@0,2,Tools | A,@1,4,Tools | B,@1,1,Paint", {}, 6),
        (
            "item,date,qty,MvT | A,@0,2,601 | A,@0,5,601 | A,@1,5,602 | A,@1,4,601",
            {"where": {"MvT": [601, 602]}},
            6,
        ),
        ("item,date,qty | A,@0,2 | A,@0,90 | A,@0,90 | A,@1,4 | A,@1,-90 | A,@1,-90", {}, 6),
        ("item,date,qty | A,@0,-2 | A,@0,-90 | A,@1,-4 | A,@1,90", {}, 6),
        ("item,date,qty | A,@0,2 | item,date,qty | A,@1,4", {}, 6),
        ("item,date,qty | A,@0,2 | B,@0,1 | C,@1,1 | D,@1,1", {"subset": True}, 2),
    ],
)
def test_two_days_of_demand(text, options, units):
    assert rate(table(text), **options) == units / 2


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            "item,date,qty,Status | A,@0,2,P | A,@0,9,P | A,@1,4,Q",
            {},
            r"'P' \(2\), 'Q' \(1\).*--where Status=P",
        ),
        ("item,date,qty,Channel | A,@0,2,Retail | A,@1,4,Transfer", {}, "has transfers"),
        ("item,date,qty,Conversion Rate | A,@0,2,1 | A,@1,4,12", {}, "looks like a factor"),
        ("Reference,item,date,qty | WH/OUT/1,A,@0,2 | WH/IN/1,A,@1,50", {}, "moves of several kinds"),
        ("item,date,qty,Movement type | A,@0,2,601 | A,@1,4,641", {}, "'Movement type' looks like a type"),
        (
            "item,date,qty,To | A,@0,2,Partners/Customers | A,@1,4,WH/Stock",
            {},
            "'To' looks like the destination",
        ),
        ("item,date,qty,Type | A,@0,2,Sale | A,@1,4,Transfer", {}, "has no links.*Type!=Transfer"),
        ("item,date,qty | A,@0,-2 | A,@0,5 | A,@1,-4 | A,@1,7 | A,@2,-9", {}, "--demand-sign negative"),
        ("item,date,qty,UOM | A,@0,2,Case | A,@1,4,Case", {}, "'UOM' has 'A' in 'Case'.*--column factor"),
        ("item,date,qty,UOM | A,@0,2,kg | A,@1,4,g", {}, "nothing converts"),
        ("item,date,qty,Sold as | A,@0,2,EA | A,@1,4,CS", {}, '--column unit="Sold as"'),
        ("item,date,qty,Multiplier | A,@0,2,1 | A,@1,4,12", {}, "--column factor=Multiplier"),
        ("item,date,qty,BWART | A,@0,2,601 | A,@1,4,101", {}, "--where BWART=601 or --where 'BWART!=101'"),
        ("item,date,qty,Debit/Credit | A,@0,2,H | A,@1,4,S", {}, "looks like the sign"),
        ("item,date,qty,Status | A,@0,2,a | A,@1,4,b | A,@1,4,c", {"where": "Status!=b,c"}, "of its own"),
        ("item,date,qty,Status | A,@0,2,a | A,@1,4,killed", {"where": "Status!=kiled"}, "spell it"),
        ("item,date,qty | A,15-Jan,2 | A,16-Jan,2 | A,15-Mar,2 | A,16-Feb,2 | A,15-May,2", {}, "no year"),
        ("item,date,qty,Pack size | A,@0,2,6", {}, '--column factor="Pack size"'),
        ("item,date,qty,UOM,factor | A,@0,2,Box,", {}, "row 2, column 'factor': must be a number above 0"),
        ("item,date,qty,Qty cancelled | A,@0,5,3", {}, "'Qty cancelled' looks like a part"),
        ("item,date,Qty (cases) | A,@0,2", {}, "does not seem to count single units"),
        ("item,date,Sales (EUR) | A,@0,2", {}, "does not seem to count single units"),
        (
            "item,date,qty | A,@0,2 | B,@0,1 | C,@1,1",
            {},
            "most lines are left out, 2 of 3.*no stage 'B', 'C'",
        ),
        ("item,date,qty | A,@0,2 | A,,1 | A,,1 | A,,1 | A,,1", {}, "has no date in 4 lines"),
        ("item,date,qty | A,@0,2", {"where": "Status=Done"}, "no table that was read has a column 'Status'"),
        ("item,date,qty,Status | A,@0,2,Done", {"where": "Status=Dnoe"}, r"leaves no row.*'Done' \(1\)"),
        ("item,date,qty | A,@0,2", {"where": "Status"}, "HEADING=VALUE"),
        ("item,date,qty | A,@0,2", {"encoding": "klingon"}, "'klingon' is not known"),
        ("item,date,qty | A,14-Jan,2 | A,15-Jan,2 | A,02-Feb,2", {}, "a day with no year"),
        ("item,date,qty | A,24/01/25,2 | A,24/02/25,2", {}, "--date-order dmy or --date-order ymd"),
        ("item,period,qty | A,202401,7 | A,202402,7", {}, "--date-order yw for weeks"),
        ("item,date,qty | A,2024-02-01,2 | A,13/01/2024,2", {}, "day and month swapped"),
    ],
)
def test_what_is_in_doubt_is_asked(text, options, message):
    with pytest.raises(InputError, match=message):
        rate(table(text), **options)


@pytest.mark.parametrize(
    ("text", "options", "daily"),
    [
        ("item,period,qty | A,202412,7 | A,202413,14 | A,202414,7 | A,202415,28", {}, 2),
        ("item,week,qty | A,202401,7 | A,202402,21", {}, 2),
        ("item,period,qty | A,202401,7 | A,202402,21", {"date_order": "yw"}, 2),
        ("item,period,qty | A,202312,365 | A,202401,365", {}, 12),
        ("item,month,qty | A,Dec-23,365 | A,Jan-24,365", {}, 12),
        ("item,month,qty | A,2024-03,365 | A,2024-05,365", {"since": "2024-01", "until": "2024-12"}, 2),
        ("item,2024-W01,2024-W02,2024-W03 | A,70,70,20", {"until": "2024-01-16"}, 10),
        ("item,2024-W01,2024-W02,2024-W03 | A,70,70,70", {"until": "2024-01-16"}, 10),
        ("item,2024-W01,2024-W02,2024-W03,2024-W04 | A,70,70,70,9", {}, 10),
        ("item,week,qty,Days out of stock | A,2024-W01,70,0 | A,2024-W02,30,4 | A,2024-W03,0,7", {}, 10),
        ("item,date,qty,Stockout | A,@0,4,no | A,@1,1,yes | A,@2,0,yes | A,@3,6,", {}, 5),
        ("item,date,qty,On hand | A,@0,4,4 | A,@1,4,0 | A,@2,0,0 | A,@3,0,9", {}, 8 / 3),
        ("item,date,qty,On hand | A,@0,4,0 | A,@1,0,0", {}, 2),
    ],
)
def test_periods_parts_and_stockouts(text, options, daily):
    assert rate(table(text), **options) == pytest.approx(daily, rel=1e-5)


def test_a_table_of_stockouts_leaves_out_the_silence_that_was_flagged():
    sales = steady(100, qty=[0 if 30 <= k < 50 else 5 for k in range(100)])
    unaware = ssplace.fit(shop(), sales)
    assert f"may be stock-outs, and they count as no demand (20 days from {day(30)})" in unaware.warnings[0]
    aware = ssplace.fit(unaware, sales, stockouts=table("item,since,until | A,@30,@48 | A,@49,@49"))
    assert (unaware.stage("A").demand_rate, aware.stage("A").demand_rate) == (4, 5)
    assert unaware.stage("A").doubts
    assert not aware.stage("A").doubts


@pytest.mark.parametrize(
    "text",
    [
        "item,date,days | A,@2,2",
        "item,date,Back in stock | A,@2,@4",
        "item,date,Stockout | A,@1,no | A,@2,yes | A,@3,yes | A,@4,no",
        "item,date,Availability | A,@1,In stock | A,@2,Out of stock | A,@3,Out of stock",
        "item,date,On hand | A,@1,7 | A,@2,0 | A,@3,0 | A,@4,2",
    ],
)
def test_ways_to_list_stockouts(text):
    assert rate(steady(6, qty=[5, 5, 0, 0, 5, 5]), stockouts=table(text)) == 5


def test_a_blank_flag_far_down_is_no_unknown_value():
    assert rate(steady(200, Cancelled=["no", ""] * 100)) == 5


@pytest.mark.parametrize(
    ("early", "late"), [("%y-%b-%d", "%y-%b-%d"), ("%d-%b-%y", "%d-%b-%y"), ("%m/%d/%Y", "%d-%m-%Y")]
)
def test_the_file_settles_the_order_of_its_dates(early, late):
    days = [date(2024, 1, 1) + timedelta(k) for k in range(40)]
    assert rate(steady(date=[each.strftime(early if each.day <= 12 else late) for each in days])) == 5


def test_the_firsts_of_months_are_not_read_year_first():
    months = [f"01/{month:02}/{year}" for year in range(21, 25) for month in range(1, 13)]
    with pytest.raises(InputError, match="--date-order"):
        rate(steady(48, date=months))


def test_a_stray_among_few_dates_does_not_stretch_the_span():
    assert rate(steady(5, date=[day(0), day(1), day(2), day(3), day(3650)])) == 5


def test_a_stray_date_is_named_unless_the_span_takes_it_in():
    sales = steady(date=[day(k) for k in range(39)] + [day(399)])
    fitted = ssplace.fit(shop(), sales)
    assert fitted.stage("A").demand_rate == 5
    assert f"far from the rest ('{day(399)}'): 1 line (row 41)" in fitted.warnings[0]
    assert rate(sales, until=day(799)) == 0.25


def test_a_week_in_the_wrong_year_does_not_stretch_the_span():
    assert rate(steady(100, date=[day(k - 365 * (k < 7)) for k in range(100)])) == 5


def test_parts_for_own_stages_are_not_outside_demand():
    network = shop("Part", "Kit") | {"links": [{"from": "Part", "to": "Kit", "quantity": 2}]}
    text = "item,date,qty,Type | Kit,@0,2,Sale | Part,@0,4,Consumption | Part,@1,1,Sale"
    assert [stage.demand_rate for stage in ssplace.fit(network, table(text)).stages] == [0.5, 1]
    unmarked = ssplace.fit(network, table("item,date,qty | Kit,@0,2 | Part,@1,4"))
    assert any("may be transfers" in doubt for doubt in unmarked.stage("Part").doubts)


def test_the_table_of_items_gives_the_location_and_the_unit(tmp_path):
    (items := tmp_path / "items.csv").write_text(
        "Item,Store,UOM,Holding cost,Lead time,Fill rate\nA,7,each,1,2,0.9\n"
    )
    sales = table("item,Store,date,qty,UOM | A,7,@0,2,Dozen | A,8,@0,50,Dozen | A,07,@1,1,Dozen")
    assert rate(sales, items) == 18


def test_a_stage_called_total_is_not_its_totals_row():
    sales = {"stage": ["A", "Total", "Total"]} | {day(k): [5, 2, 7] for k in range(4)}
    assert rate(sales, shop("A", "Total")) == 2


def test_bare_days_count_from_the_start_of_their_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["item", "date", "qty"])
    book.active.append(["A", (date(2024, 1, 1) - date(1904, 1, 1)).days, 3])
    book.save(tmp_path / "sales.xlsx")
    assert rate(tmp_path / "sales.xlsx", since="2024-01-01", until="2024-01-02") == 1.5


def test_decimals_and_numpy_dates():
    days = np.arange("2024-01-01", "2024-01-05", dtype="datetime64[D]").astype("datetime64[ns]")
    assert rate({"item": np.array(["A"] * 4), "date": days, "qty": [Decimal("2.5")] * 4}) == 2.5


def test_data_frames():
    pandas = pytest.importorskip("pandas")
    weeks = pandas.period_range("2024-01-01", periods=3, freq="W")
    long = pandas.DataFrame({"item": "A", "week": weeks, "qty": pandas.array([7, None, 21], "Int64")})
    by_date = pandas.DataFrame({"A": [1, 3]}, pandas.date_range("2024-01-01", periods=2))
    by_item = pandas.DataFrame([[7, 14, 21]], ["A"], weeks)
    for frame in (
        long,
        long.set_index(["item", "week"]),
        long.set_index(["item", "week"]).qty,
        by_date,
        by_item,
    ):
        assert rate(frame) == 2


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        (
            "PO,item,ordered,received,Qty,Received Qty | 1,A,@0,@10,10,9 | 1,A,@0,@20,10,1 | 2,A,@5,@9,10,0",
            11,
        ),
        ("PO,item,ordered,received,Qty | 1,A,@0,@10,90 | 2,A,@1,@21,10", 15),
        ("PO,item,ordered,received,Qty | 1,A,@0,@10,3 | ,A,,@30,1", 15),
        ("item,ordered,received,Status | A,@0,@10,Received | A,@1,@3,Open", 10),
        ("item,ordered,received | A,@0,@9 | A,@20,@30 | A,@40,@51 | A,@60,@435", 10),
        ("item,ordered,received | A,@0,@10 | A,@1,1970-01-01", 10),
        ("PO,item,ordered,received,Qty | 1,A,@0,@10,3 | ,,,@30,1", 15),
        ("PO,item,ordered,received,Qty | 1,A,@0,@3,5 | 1,A,@0,@4,-5 | 1,A,@0,@10,5", 10),
        ("item,ordered,received,Qty,Outstanding Qty | A,@0,@10,5,0 | A,@1,@3,5,5", 10),
        ("item,ordered,received,Receipt Status | A,@0,@10,Fully Received | A,@1,@3,Not Received", 10),
        ("item,ordered,received,Payment Status | A,@0,@10,Paid | A,@1,@21,Pending", 15),
        ("item,ordered,received | A,1/15/2024 9:00 PM -0300,16 Jan 2024 18:00 GMT", 0.75),
    ],
)
def test_orders(text, mean):
    assert time(table(text)) == mean


def test_a_delivery_date_beside_a_posting_date_is_a_question():
    orders = table("item,ordered,Delivery Date,Posting Date | A,@0,@7,@10")
    with pytest.raises(InputError, match='--column received="Posting Date"'):
        time(orders)
    assert time(orders, column={"received": "Posting Date"}) == 10


def test_a_receipt_in_the_future_is_an_open_order():
    today = date.today()
    orders = {
        "item": ["A", "A"],
        "ordered": [today - timedelta(9)] * 2,
        "received": [today, today + timedelta(5)],
    }
    assert time(orders) == 9


@pytest.mark.parametrize("heading", ["Expected Arrival", "Planned receipt date", "Receipt date (planned)"])
def test_a_planned_date_is_no_receipt_unless_it_is_named(heading):
    orders = table(f"item,ordered,{heading} | A,@0,@7")
    with pytest.raises(InputError, match="planned date"):
        time(orders)
    assert time(orders, column={"received": heading}) == 7


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Гайка"), ("shift_jis", "ボルト"), ("gbk", "螺栓")]
)
def test_encodings(encoding, name, tmp_path):
    (items := tmp_path / "items.csv").write_text(f"name,holding_cost,service_level\n{name},1,0.9\n", "utf-8")
    (sales := tmp_path / "sales.csv").write_text(f"item,date,qty\n{name},{day(0)},3\n", encoding)
    with pytest.raises(InputError, match=r"line 2 .*--encoding"):
        rate(sales, items)
    assert rate(sales, items, encoding=encoding) == 3


def test_filters_reach_every_table_of_a_command(run):
    Path("items.csv").write_text("Item,Range,Holding cost,Demand,Fill rate\nA,new,1,2,0.9\nB,old,1,2,0.9\n")
    Path("plan.csv").write_text("stage,base_stock,Scenario\nA,3,low\nA,5,high\n")
    line = ["evaluate", "items.csv", "--plan", "plan.csv", "--json", "--where", "Range!=old"]
    status, out, _ = run(*line, "--where", "Scenario=high")
    assert (status, json.loads(out)["base_stock"]) == (0, {"A": 5})
    assert "has a column 'Year'" in run(*line, "--where", "Scenario=high", "--where", "Year=2024")[2]
    Path("map.toml").write_text('[items]\nwhere = ["Range=old"]\n[demand]\nwhere = { Kind = "x" }\n')
    sales = table("item,date,qty,Kind | B,@0,2,x | B,@0,9,y | A,@0,1,x | A,@0,3,x")
    assert [(s.name, s.demand_rate) for s in ssplace.fit("items.csv", sales, mapping="map.toml").stages] == [
        ("B", 2)
    ]


def test_a_batch_takes_a_mapping(run):
    Path("map.toml").write_text('[items]\nfile = "stamm.csv"\ndemand_rate = "Abgang"\n')
    for site in ("north", "south"):
        Path("sites", site).mkdir(parents=True)
        text = "Item,Range,Holding cost,Abgang,Fill rate\nA,new,1,2,0.9\nB,old,1,x,0.9\n"
        Path("sites", site, "stamm.csv").write_text(text)
    parts = parts_of(["sites"], Path("results"), mapping="map.toml", where=["Range=new"])
    assert {name: part.stage("A").demand_rate for name, part in parts.items()} == {"north": 2, "south": 2}
    status, _, error = run(
        "batch", "sites", "--mapping", "map.toml", "--where", "Range=new", "--where", "Site=1"
    )
    assert (status, "has a column 'Site'" in error) == (2, True)


@pytest.mark.parametrize("written", ["0071", "71", "[0071] Resin"])
def test_an_items_unit_of_stock_holds_however_the_records_spell_it(tmp_path, written):
    (tmp_path / "items.csv").write_text("item,uom,holding_cost,lead time,service level\n0071,kg,1,5,0.9\n")
    lines = steady(units=2000, item=[written] * 40, uom=["g"] * 40)
    assert rate(lines, tmp_path / "items.csv") == 2


def test_a_rate_is_not_taken_for_its_periods_total():
    months = {"item": ["A"] * 4, "month": ["2025-01", "2025-02", "2025-03", "2025-04"]}
    with pytest.raises(InputError, match="seems to be per day"):
        rate(months | {"Sales (per day)": [3] * 4})
    assert rate(months | {"Sales (per month)": [365] * 4}) == pytest.approx(12, rel=0.02)
