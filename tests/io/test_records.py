import sys
import tracemalloc
from datetime import date, datetime

import openpyxl
import pytest
from histories import day, shop

import ssplace
from ssplace.io.tables import dates

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")


@pytest.fixture
def fit(tmp_path):
    def call(text, network=None, **options):
        (tmp_path / "sales.csv").write_text(text, "utf-8")
        return ssplace.fit(network or shop(), tmp_path / "sales.csv", **options)

    return call


def rates(network):
    return [stage.demand_rate for stage in network.stages]


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-25", "2024/3/25", "20240325", "25.03.2024", "3/25/24", "25-Mar-24", "March 25th, 2024"),
        *("Mon, 25 Mar 2024", "25. März 2024", "25 de marzo de 2024", "2024-03-25T23:10:00.5+02:00", "45376"),
        *("3/25/2024 11:59 PM", "2024年3月25日", date(2024, 3, 25), datetime(2024, 3, 25, 8), 45376.5),
    ],
    ids=str,
)
def test_dates_as_people_write_them(cell):
    (found,) = dates.read_dates([cell])
    assert (dates.text_of(found.day), found.period) == ("2024-03-25", None)


@pytest.mark.parametrize(
    ("cell", "period"),
    [
        *((cell, "month") for cell in ("2024-04", "Apr 2024", "Apr-24", "04/2024", "202404")),
        ("2024-W14", "week"),
        ("Q2 2024", "quarter"),
    ],
)
def test_periods(cell, period):
    (found,) = dates.read_dates([cell])
    assert (dates.text_of(found.day), found.period) == ("2024-04-01", period)


def test_one_clear_date_settles_the_order_and_none_is_an_error(fit):
    text = "stage,date,quantity\nA,01/02/2024,6\nA,03/02/2024,6\n"
    with pytest.raises(
        ssplace.InputError, match=r"row 2, column 'date'.*2024-01-02 or 2024-02-01.*--date-order"
    ):
        fit(text)
    assert rates(fit(text, date_order="dmy")) == [4]
    assert rates(fit(text + "A,16/02/2024,4\n")) == [1]
    with pytest.raises(ssplace.InputError, match=r"row 6.*'02/17/2024' is not a date in the order dmy"):
        fit(text + "A,16/02/2024,4\nA,18/02/2024,4\nA,02/17/2024,4\n")


def test_returns_repeats_and_strangers_are_counted(fit):
    rows = [f"A,{day(0)},2", f"A,{day(0)},2", f"A,{day(1)},-3", f"B,{day(3)},9", "A,,5", "Total,,15"]
    fitted = fit("\n".join(["stage,date,quantity", *rows]))
    assert rates(fitted) == [1]
    for words in (
        "returns: 1 line (row 4); they are not set against demand",
        "repeated lines are kept, as further demand: 1 line (row 3)",
        "no stage 'B': 1 line (row 5)",
        "they are totals: 1 line (row 7)",
        "they have no date: 1 line (row 6)",
    ):
        assert words in "\n".join(fitted.warnings)


@pytest.mark.parametrize(
    "text",
    [
        "SKU,Jan 2023,Feb 2023,Mar 2023,Apr 2023,Total\nA,3,0,,6,9\nB,1,1,1,1,4\n",
        "Sales by month\n\nmonth;A;B\n2023-01;3;1\n2023-02;0;1\n2023-03;NA;1\n2023-04;6;1\nTotal;9;4\n",
        "item,1/1/2023,2/1/2023,3/1/2023,4/1/2023\nA,3,,n/a,6\nB,1,1,1,1\n",
        "item,2023-01-31,2023-02-28,2023-04-30\nA,3,0,6\nB,1,1,1\n",
        "item,Nov,Dec,Jan,Feb\nA,3,0,,6\nB,1,1,1,1\n",
        "item,P1,P2,P3,P4,Sum\nA,3,0,,6,9\nB,1,1,1,1,4\n",
        "item,2021,2022,2023\nA,36,0,72\nB,12,12,12\n",
        "stage,month,qty\nA,2023-01,3\nA,2023-03,\nA,2023-04,6\nB,2023-02,4\n",
    ],
)
def test_tables_of_periods_with_a_gap(fit, text):
    assert rates(fit(text, shop("A", "B") | {"time_unit": "month"}, date_order="mdy")) == [3, 1]


@pytest.mark.parametrize(
    "names", [("7 @ North", "7 @ South"), ("7 at North", "7 at South"), ("North/7", "South/7")]
)
def test_item_and_location_stand_for_a_stage(fit, names):
    text = f"item,location,date,quantity\n7,North,{day(0)},2\n7,south,{day(1)},4\n"
    assert rates(fit(text, shop(*names))) == [1, 2]
    assert rates(fit(text, shop("007"))) == [3]
    assert rates(fit(text, shop("North", "South"))) == [1, 2]


def test_a_workbook_with_a_title_and_real_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Sales"],
        [],
        ["Part no", "Order date", "Qty"],
        ["A", date(2024, 1, 2), 3],
        ["A", date(2024, 1, 3), 1],
    ):
        book.active.append(row)
    book.save(tmp_path / "sales.xlsx")
    assert rates(ssplace.fit(shop(), tmp_path / "sales.xlsx")) == [2]


GOOD = f"stage,date,quantity\nA,{day(0)},1\n"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (f"{GOOD}A,2021-02-30,1", {}, "row 3, column 'date': '2021-02-30' is not a date"),
        (f"{GOOD}A,{day(1)},many", {}, "row 3, column 'quantity': must be a number"),
        (f"{GOOD}A,{day(1)},1,5", {}, "row 3: has more cells than the header"),
        (f'{GOOD}"A,{day(1)},1\nA,{day(2)},1\nA,{day(3)},1', {}, "row 3: a quotation mark is not closed"),
        (f"{GOOD}A,{day(1)},1\nA,0221-01-05,1", {}, "row 4: 0221-01-05 makes the span over"),
        (f"{GOOD}A,2021-03,1", {}, "mixes kinds of dates"),
        (f"stage;date;quantity\nA;{day(0)};1.250", {}, "ambiguous"),
        (f"stage,date,Wert\nA,{day(0)},1", {}, "no column for 'quantity'.*--column quantity="),
        (f"stage,due date,ship date,qty\nA,{day(0)},{day(0)},1", {}, "could both be date"),
        (GOOD.replace("A,", "Z,"), {}, "names no stage of the network"),
        ("item,2024-01,2024-02\nA,1,x", {}, "row 2, column '2024-02': must be a number"),
        ("item,2024-01,2024-13,2024-03\nA,1,1,1", {}, "csv, column '2024-13': '2024-13' is not a date"),
        ("stage,date,quantity\n", {}, "no rows under it"),
        (GOOD, {"since": "2030-01-01"}, "no demand in the span"),
        (GOOD, {"since": day(3), "until": day(1)}, "is after"),
        (GOOD, {"until": "01/02/2021"}, "--until.*ambiguous"),
        (GOOD, {"column": {"quantity": "Order Qty"}}, "no table has a column 'Order Qty'"),
        (GOOD, {"column": ["quantity"]}, "KEY=HEADING"),
        (GOOD, {"network": shop() | {"time_unit": "shift"}}, "cannot be counted in the time_unit 'shift'"),
    ],
)
def test_bad_records_name_the_cause_and_the_place(fit, text, options, message):
    with pytest.raises(ssplace.InputError, match=message):
        fit(text, **options)


def test_work_and_memory_grow_linearly(tmp_path):
    """Work is counted in calls, of Python's functions and of built-in ones."""
    names, used = [f"S{k}" for k in range(20)], []
    for count in (10, 2000, 6000):
        lines = (f"{k},{names[k % 20]},{day(k % 201)},{k % 9 + 1}\n" for k in range(count))
        (path := tmp_path / "sales.csv").write_text("line,stage,date,quantity\n" + "".join(lines))
        calls = iter(range(10**9))
        tracemalloc.start()
        sys.setprofile(lambda *_, calls=calls: next(calls))
        try:
            ssplace.fit(shop(*names), path)
        finally:
            sys.setprofile(None)
            used.append((next(calls), tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
    _, (few_calls, few_bytes), (calls, size) = used
    assert (calls - few_calls) / 4000 < 25
    assert (size - few_bytes) / 4000 < 250
