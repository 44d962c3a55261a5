"""A table is read as its author sees it, in a workbook and in CSV alike."""

import csv
import dataclasses
import datetime
import pickle
import re
import zipfile

import openpyxl
import pytest

import ssplace
from ssplace import InputError, InputWarning, Limit, Link, Network, Stage
from ssplace.io.networks import finding, load_all

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

BIKE = Network(
    [
        Stage("Frame", unit_value=80, supply_time={"mean": 28, "sd": 7}),
        Stage("Wheel", unit_value=20, supply_time=14),
        Stage("Bike", unit_value=200, processing_time=3, demand_rate=4, demand_sd=3, service_level=0.9),
    ],
    [Link("Frame", "Bike", transit_time=1), Link("Wheel", "Bike", quantity=2)],
    time_unit="day",
    holding_rate=0.2,
)


def bike():
    keys = "name unit_value supply_time supply_time_sd processing_time demand_rate demand_sd service_level"
    return {
        "stages": [
            keys.split(),
            ["Frame", 80, 28, 7, None, None, None, None],
            ["Wheel", 20, 14, None, None, None, None, None],
            ["Bike", 200, None, None, 3, 4, 3, 0.9],
        ],
        "links": [
            ["from", "to", "transit_time", "quantity"],
            ["Frame", "Bike", 1, 1],
            ["Wheel", "Bike", 0, 2],
        ],
        "settings": [["key", "value"], ["time_unit", "day"], ["holding_rate", 0.2]],
    }


def edited(table="stages", **cells):
    """As in `edited(C2="4 weeks")`."""
    sheets = bike()
    for address, value in cells.items():
        sheets[table][int(address[1:]) - 1][ord(address[0]) - ord("A")] = value
    return sheets


def with_column(table, *column):
    sheets = bike()
    for row, cell in zip(sheets[table], column, strict=True):
        row.append(cell)
    return sheets


def workbook(folder, sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(folder / "n.xlsx")
    return folder / "n.xlsx"


def csv_files(folder, sheets):
    for title, rows in sheets.items():
        with (folder / f"{title}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    return folder


def rewritten(path, *changes):
    """With its XML as another program would have saved it."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            for pattern, replacement in changes:
                xml = re.sub(pattern, replacement, xml)
            archive.writestr(name, xml)
    return path


@pytest.fixture(params=[workbook, csv_files])
def write(request, tmp_path):
    return lambda sheets: request.param(tmp_path, sheets)


@pytest.fixture
def read(write):
    return lambda sheets, **options: ssplace.load(write(sheets), **options)


def says(network, text):
    return any(text in warning for warning in network.warnings)


def test_a_clean_file_has_no_warnings(read):
    assert (network := read(bike())) == BIKE
    assert network.warnings == ()


def test_warnings_stay_with_the_network_but_are_no_part_of_its_value(read):
    with pytest.warns(InputWarning) as caught:
        network = read(edited(A1="SKU", C2="4 weeks"))
    assert network.warnings == tuple(str(warning.message) for warning in caught)
    assert says(network, "'SKU' was taken as name")
    assert (network, hash(network), network.to_dict()) == (BIKE, hash(BIKE), BIKE.to_dict())
    for copy in (
        network.with_stage("Bike", max_stock=9),
        network.with_limits(Limit("units", 5)),
        dataclasses.replace(network, name="other"),
        pickle.loads(pickle.dumps(network)),
    ):
        assert copy.warnings == network.warnings


@pytest.mark.parametrize(
    ("table", "header"),
    [
        (
            "stages",
            "Part No.,Std cost,Lead time,Std dev of lead time,Build time,Avg daily demand,Demand StDev,SL",
        ),
        (
            "stages",
            "Item #,Cost per unit (€),LT (days),LT sigma,Production time,Usage/day,Usage SD,Fill rate %",
        ),
        (
            "stages",
            "Material,UnitCost,leadTimeDays,Lead time (sd),Assembly time,Forecast,\u03c3 demand,Service",
        ),
        ("links", "Child,Parent,Lead time,Qty per"),
        ("links", "Component,Item,Shipping time [d],Units per assembly"),
        ("links", "Origin,Destination,Transit days,QTY"),
    ],
)
def test_planners_headings(table, header, read):
    sheets = bike()
    sheets[table][0] = header.split(",")
    assert (network := read(sheets)) == BIKE
    assert all(says(network, f"{heading!r} was taken as") for heading in sheets[table][0])


@pytest.mark.parametrize(
    "titles", [("Items", "Bill of materials", "Parameters"), ("Sheet1", "Sheet2", "Sheet3")]
)
def test_sheets_are_known_by_other_titles_or_by_their_headers(titles, read):
    sheets = dict(zip(titles, bike().values(), strict=True))
    network = read(sheets | {"Budget": [["Metric", "Limit"], ["Stock value", 900]], "Read me": [["Hello"]]})
    assert network == BIKE.with_limits(Limit("investment", 900))
    assert says(network, "was taken as links")
    assert says(network, "are no part of the network: 'Read me")


def test_one_csv_file_brings_the_tables_beside_it_and_nothing_else(tmp_path):
    sheets = dict(zip(("export", "bom", "settings"), bike().values(), strict=True))
    csv_files(tmp_path, sheets | {"demand": [["item", "demand"], ["Bike", 9]]})
    assert ssplace.load(tmp_path / "export.csv") == BIKE


def test_a_lead_time_follows_the_stages_suppliers(read):
    assert read(edited(C1="Lead time", C4=3, E4=None)) == BIKE
    with pytest.raises(InputError, match="row 4, column 'Lead time': is ambiguous"):
        read(edited(C1="Lead time", C4=5))


def test_a_unit_cost_below_that_of_its_inputs_is_an_added_cost(read):
    network = read(edited(B1="Unit cost", B4=15))
    assert [(s.added_cost, s.unit_value) for s in network.stages] == [(80, None), (20, None), (15, None)]
    assert says(network, "taken as added_cost")


def test_a_parent_that_is_the_supplier_is_refused(read):
    with pytest.raises(InputError, match="no top parent has demand"):
        read(bike() | {"links": [["Parent", "Child"], ["Frame", "Bike"]]})


def test_links_may_use_other_case_or_the_codes_beside_the_names(read):
    assert read(edited("links", A2="FRAME ", B3="bike")) == BIKE
    sheets = with_column("stages", "SKU", "F-1", "W-1", "B-1")
    sheets["links"][1][:2], sheets["links"][2][:2] = ["F-1", "B-1"], ["W-1", "B-1"]
    assert read(sheets) == BIKE
    limits = [["measure", "max", "stages"], ["units", 9, "frame; WHEEL"], ["units", 99, "all"]]
    assert [limit.stages for limit in read(bike() | {"limits": limits}).limits] == [("Frame", "Wheel"), None]


def test_a_name_that_could_be_two_stages_is_not_guessed(read):
    sheets = edited("links", A3="WHEEL")
    sheets["stages"].append(["wheel", 5, 9])
    with pytest.raises(InputError, match="unknown stage 'WHEEL'"):
        read(sheets)


@pytest.mark.parametrize(
    "cells",
    [
        {"C2": "4 weeks", "C3": "2wk", "D2": "168 h", "E4": "72:00", "F4": "28 / week"},
        {"C1": "supply_time (weeks)", "C2": 4, "C3": "14 days", "D2": 1},
        {"C1": "Lieferzeit in Wochen", "C2": 4, "C3": 2, "D1": "supply_time_sd [days]"},
        {"F1": "Annual demand", "F4": 1460, "G1": "Daily demand SD", "B2": "80 EUR", "H4": "90 percent"},
        {"F1": "Demand (pcs/week)", "F4": 28, "G4": 3 * 7**0.5},
    ],
)
def test_units_are_converted(cells, read):
    assert (network := read(edited(**cells))) == BIKE
    assert says(network, "was converted")


def test_units_and_parts_in_a_second_header_row(read):
    sheets = edited(C1="Lead time", D1=None, F1="Demand", G1=None)
    sheets["stages"].insert(1, [None, "€", "Mean", "SD", "days", "per day", "Std dev", "%"])
    assert read(sheets) == BIKE
    sheets = edited(C2=4, C3=2, D2=1)
    sheets["stages"].insert(1, ["Unit", "-", "weeks", "weeks"])
    assert read(sheets) == BIKE


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"C2": "20 working days"}, "'working day', which cannot be converted to the time unit 'day'"),
        ({"E1": "processing_time (shifts)"}, "'shift', which cannot be converted"),
        ({"F1": "Demand ('000)"}, "does not count in single units"),
        ({"B2": "80k"}, "must be a number, not '80k'"),
        ({"B2": "80 days"}, "must be a plain number"),
        ({"C2": "2 weeks at most"}, "must be a number"),
        ({"C2": "10-12"}, "must be a number"),
        ({"C2": "#N/A"}, "must be a number"),
        ({"B1": "Holding cost (%)"}, "is a percentage"),
    ],
)
def test_what_cannot_be_converted_is_refused(cells, message, read):
    with pytest.raises(InputError, match=message):
        read(edited(**cells))


def test_with_no_time_unit_the_times_must_say_what_it_is(read):
    settings = {"settings": [["holding_rate", 0.2]]}
    with pytest.raises(InputError, match="there is no time_unit to convert it to"):
        read(edited(C2="4 weeks") | settings)
    with pytest.raises(InputError, match="cannot be converted to the time unit '4 weeks'"):
        read(edited(C2="4 weeks") | {"settings": [["holding_rate", 0.2], ["time_unit", "4 weeks"]]})
    sheets = edited(C1="Lead time (weeks)", C2=4, C3=2, D2=1, E4="3 d", F1="Daily demand") | settings
    sheets["links"][1][2] = "1 day"
    assert read(sheets) == BIKE


@pytest.mark.parametrize("row", [["holding_rate", 1.4, "% per week"], ["Weekly carrying rate", "1.4%"]])
def test_costs_with_no_period_share_that_of_the_others(row, read):
    sheets = with_column("stages", "backorder_cost", None, None, 70)
    sheets["settings"][2] = row
    network = read(sheets)
    assert (network.holding_rate, network.stage("Bike").backorder_cost) == (0.002, 10)
    assert read(sheets, holding_rate=0.07).holding_rate == 0.01


def test_each_network_of_a_batch_has_its_own_unit_and_warnings(write):
    header = ["network", "name", "holding_cost", "supply_time", "demand_rate", "service_level"]
    stages = [header, *([name, "A", 1, "2 weeks", 1, 0.9] for name in ("North", "South"))]
    settings = [["network", "time_unit"], ["north", "days"], ["South", "week"]]
    north, south = load_all(write({"stages": stages, "settings": settings})).values()
    assert (north.stages[0].supply_time.mean, south.stages[0].supply_time.mean) == (14, 2)
    assert (says(north, "converted"), says(south, "converted")) == (True, False)


@pytest.mark.parametrize(
    ("cell", "samples"),
    [("110,125,140", [110, 125, 140]), ("1.5,2", [1.5, 2]), ("3, 4", [3, 4]), ("1; 2 weeks", [7, 14])],
)
def test_lists(cell, samples, read):
    sheets = with_column("stages", "processing_time_samples", cell, None, None)
    assert read(sheets).stage("Frame").processing_time.to_spec() == {"samples": samples}


@pytest.mark.parametrize("cell", ["8,14", "1,250,1,300", 110125140])
def test_a_list_that_may_be_one_number_is_refused(cell, tmp_path):
    sheets = with_column("stages", "processing_time_samples", cell, None, None)
    with pytest.raises(InputError, match="semicolons"):
        ssplace.load(workbook(tmp_path, sheets))


def test_marks_for_empty_count_only_where_no_name_can_stand(read):
    assert read(edited(D3="N/A", E2="\u2014", F2="n.a.", G3="NULL", H2=" - ")) == BIKE
    sheets = edited(A3="NA")
    sheets["links"][2][0] = "NA"
    assert read(sheets).stages[1].name == "NA"


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        ("stages", [["Gesamt", 300, 42]]),
        ("stages", [["Total", "-", "-"], [None, "-", "-"]]),
        ("stages", [[], ["Grand total:", 300], ["Average", 100, 21], [], ["Ask Kim"]]),
        ("stages", [[None, 300, 42, 7, 3, 4]]),
        ("stages", [["Source: ERP", "as of May"], ["* estimated"]]),
        ("stages", [[], ["Signed", "Kim"], ["Version:", 3]]),
        ("links", [["Total", None, 1, 3], [], ["All by truck"]]),
        ("settings", [[], ["Checked by", "Kim"]]),
    ],
)
def test_notes_and_totals_under_a_table(table, rows, read):
    sheets = bike()
    sheets[table] += rows
    assert (network := read(sheets)) == BIKE
    assert says(network, "ignored as")


def test_section_titles_subtotals_and_repeated_headers(read):
    header, frame, wheel, end = bike()["stages"]
    rows = [header, ["Bought parts"], frame, wheel, ["Parts total", 100, 42], header, end, ["Total", 300]]
    assert read(bike() | {"stages": rows}) == BIKE


def test_names_that_only_look_like_totals_are_kept(read):
    rows = [[name, cost, 2, 0.9] for name, cost in (("A", 1), ("B", 1), ("Total care", 2))]
    groups = [["name", "service_level"], ["Key accounts", 0.9], ["Total", 0.9]]
    header = ["name", "holding_cost", "demand_rate", "service_level"]
    network = read({"stages": [header, *rows], "service_groups": groups})
    assert (len(network.stages), len(network.service_groups)) == (3, 2)


def test_a_linked_stage_is_never_a_note_or_a_total(read):
    sheets = bike()
    sheets["stages"] += [["Total", 300, 42], [], ["Note: kit"]]
    sheets["links"] += [["Total", "Note: kit"], ["Note: kit", "Bike"]]
    assert [stage.name for stage in read(sheets).stages[3:]] == ["Total", "Note: kit"]
    sheets["links"] += [[], ["Wheel"]]
    with pytest.raises(InputError, match="row 7, column to: is missing"):
        read(sheets)


@pytest.mark.parametrize(
    ("table", "column", "message"),
    [
        ("stages", ["Order frequency", 12, 52, None], "would change the plan"),
        ("stages", ["Lot", 4711, 4712, None], "would change the plan"),
        ("links", ["MOQ", 50, 200], "would change the plan"),
        ("stages", ["Cycle service level", None, None, 0.9], "would change the plan"),
        ("stages", ["Demand variance", None, None, 9], "would change the plan"),
        ("stages", ["Lead time", 30, 15, None], "'supply_time' is also column 3"),
        ("stages", ["UoM", "weeks", "days", None], "holds units"),
        ("stages", ["Goes into", "Bike", "Bike", None], "names other stages"),
        ("links", ["Scrap %", 0, 5], "scrap"),
        ("links", ["Split", "70%", "30%"], "dual sourcing"),
        ("links", ["Weight", 60, 40], "dual sourcing"),
        ("links", ["Role", "Primary", "Backup"], "dual sourcing"),
    ],
)
def test_a_column_that_would_change_the_plan_is_an_error_until_it_is_ignored(table, column, message, read):
    with pytest.raises(InputError, match=f'{message}.*--ignore "?{re.escape(column[0])}'):
        read(with_column(table, *column))
    assert (network := read(with_column(table, *column), ignore=[column[0].upper()])) == BIKE
    assert says(network, f"ignored as asked: {column[0]!r}")


@pytest.mark.parametrize(
    "column",
    [
        ["Lot no", 4711, 4712, None],
        ["Qty on hand", 5, 6, 7],
        ["Cost center", 4100, 4100, 4200],
        ["Remarks", "Steel", "28 inch", "City"],
        ["Buyer", "Ulm", "Ulm", "Bonn"],
        ["Safety stock", 5, 6, 7],
        ["Price", 90, 30, 400],
    ],
)
def test_a_harmless_column_is_a_warning(column, read):
    assert (network := read(with_column("stages", *column))) == BIKE
    assert says(network, f"extra columns are ignored: {column[0]!r}")


def test_a_column_of_numbers_is_suspect_where_a_usual_one_is_missing(read):
    with pytest.raises(InputError, match="'Antal' is not read, and no column is a quantity"):
        read(edited("links", D1="Antal"))
    with pytest.raises(InputError, match="'Ledtid' is not read, and no column is a lead time"):
        read({"stages": [["name", "holding_cost", "Ledtid", "demand_rate"], ["A", 1, 5, 2]]})


def test_one_item_at_two_places_needs_a_column_of_locations(read):
    sheets = with_column("stages", "Home warehouse", "Ulm", "Ulm", "Ulm")
    sheets["stages"].append([*sheets["stages"][-1][:-1], "Bonn"])
    with pytest.raises(InputError, match=r"'Home warehouse' puts 'Bike' in several places.*--column"):
        read(sheets)
    sheets["stages"][0][-1] = "Warehouse"
    assert {"Bike @ Ulm", "Bike @ Bonn"} < {stage.name for stage in read(sheets).stages}


@pytest.mark.parametrize(
    ("title", "rows"),
    [
        ("BOM", [["Component", "Parent"], ["Frame", "Wheel"]]),
        ("Constraints", [["Spend no more than", 900]]),
        ("Forecast", [["Item", "Jan", "Feb"], ["Bike", 100, 120]]),
        ("Extra", [["SKU", "MOQ"], ["Frame", 50]]),
    ],
)
def test_a_sheet_that_would_change_the_plan_is_an_error_until_it_is_ignored(title, rows, read):
    with pytest.raises(InputError, match=f'--ignore "?{title}'):
        read(bike() | {title: rows})
    assert (network := read(bike() | {title: rows}, ignore=[title, "Nothing"])) == BIKE
    assert says(network, f"ignored as asked: '{title}")
    assert says(network, "no column or sheet 'Nothing'")


def test_a_result_is_no_network_and_does_not_disturb_one(tmp_path):
    result = ssplace.evaluate(BIKE, {"Frame": 1, "Wheel": 1, "Bike": 1})
    for name in ("result.csv", "result.xlsx"):
        ssplace.save(result, tmp_path / name)
        with pytest.raises(InputError, match="is a plan or a result"):
            ssplace.load(tmp_path / name)
    assert ssplace.load(csv_files(tmp_path, bike())) == BIKE


def test_one_mistake_in_many_rows_is_one_line(read):
    sheets = bike()
    sheets["stages"] += [[f"P{k}", 1, f"{k} to {k + 1}"] for k in range(1200)]
    with pytest.raises(InputError, match=r"row 5, .*1,200 faults like this: also row 6, row 7") as caught:
        read(sheets)
    assert (str(caught.value).count("\n"), len(caught.value.faults)) == (0, 1200)


def test_too_many_rows_are_refused_before_they_are_read(read, monkeypatch):
    monkeypatch.setattr(finding, "MAX_STAGES", 10)
    monkeypatch.setattr("ssplace.io.tables.workbooks.Workbook._parsed", None)
    with pytest.raises(InputError, match="has 104 rows; the limit is 10"):
        read({"stages": bike()["stages"] + [["x"]] * 100})


def test_a_merged_value_holds_in_each_row_but_not_in_each_column(tmp_path):
    def merged(sheet, area, sheets):
        return ssplace.load(workbook(tmp_path, sheets, lambda book: book[sheet].merge_cells(area)))

    assert merged("stages", "C2:C3", bike()).stage("Wheel").supply_time.mean == 28
    assert merged("links", "B2:B3", bike()) == BIKE
    assert merged("settings", "B3:D3", bike()) == BIKE
    assert merged("stages", "A5:H5", bike() | {"stages": [*bike()["stages"], ["From the ERP"]]}) == BIKE
    with pytest.raises(InputError, match=r"row 3, column supply_time_sd: .* merged over several columns"):
        merged("stages", "C3:D3", bike())


def test_number_formats(tmp_path):
    def dress(book):
        formats = {"B2": "#,##0.00 [$€-407]", "C2": '0.0" wks"', "C3": r"0\ \d", "H4": '0"%"'}
        formats |= {"B3": '_-* #,##0_-;\\-* #,##0_-;_-* "-"_-;_-@_-', "F4": '0 "pcs/week"'}
        for address, code in formats.items():
            book["stages"][address].number_format = code

    sheets = edited(C2=4, E4=datetime.timedelta(hours=72), F4=28, H4=90)
    assert ssplace.load(workbook(tmp_path, sheets, dress)) == BIKE
    network = ssplace.load(workbook(tmp_path, edited(E4=datetime.time(6))))
    assert network.stage("Bike").processing_time.mean == 0.25


def test_what_is_hidden_or_struck_is_read_with_a_warning(tmp_path):
    def hide(book):
        book["stages"].row_dimensions[3].hidden = True
        book["stages"].column_dimensions["D"].hidden = True
        book["links"]["A2"].font = openpyxl.styles.Font(strike=True)
        book["settings"].sheet_state = "hidden"

    assert (network := ssplace.load(workbook(tmp_path, bike(), hide))) == BIKE
    for text in ("hidden is read all the same: row 3", "'supply_time_sd'", "struck", "'settings': is hidden"):
        assert says(network, text)


SAVED_ZERO = r"</f><v ?/>|</f><v></v>", "</f><v>0</v>"
CALCULATED = ' fullCalcOnLoad="1"', ""
LOOKED_UP = {"Raw data": [["Bike", None, 0, "=B1"], ["Trike", 6, 6]]}


def test_a_writers_placeholder_is_no_value(tmp_path):
    with pytest.raises(InputError, match=r"row 3, column supply_time: .* no saved value"):
        ssplace.load(rewritten(workbook(tmp_path, edited(C3="=C2/2")), SAVED_ZERO))
    assert (
        ssplace.load(rewritten(workbook(tmp_path, edited(C3="=C2/2")), (SAVED_ZERO[0], "</f><v>14</v>")))
        == BIKE
    )


@pytest.mark.parametrize(
    ("formula", "sd", "warning"),
    [
        ("=$K$9", None, "read as empty"),
        ("='Raw data'!D1*2", None, "read as empty"),
        ("=VLOOKUP(A4,'Raw data'!A:B,2,FALSE)", None, "read as empty"),
        ("=VLOOKUP(A4,'Raw data'!A1:C2,2,0)", 0, "as they also do for an empty cell"),
        ("='Raw data'!C1", 0, None),
        ("=E4-3", 0, None),
    ],
)
def test_a_formulas_zero_may_be_an_empty_cell(formula, sd, warning, tmp_path):
    network = ssplace.load(
        rewritten(workbook(tmp_path, edited(G4=formula) | LOOKED_UP), SAVED_ZERO, CALCULATED)
    )
    assert network.stage("Bike").demand_sd == sd
    assert says(network, warning) if warning else not says(network, "formulas ")


def test_strict_open_xml(tmp_path):
    strict = (
        r"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/",
        r"http://purl.oclc.org/ooxml/\1/",
    )
    path = rewritten(workbook(tmp_path, bike()), strict, ("<workbook ", '<workbook conformance="strict" '))
    assert ssplace.load(path) == BIKE


def plan_file(write, sheets):
    path = write(sheets)
    return path / "plan.csv" if path.is_dir() else path


def test_a_plan_gets_the_same_care(write):
    rows = [["SKU", "Order-up-to level", "Buyer"], ["A", "5 pcs"], ["B", 7], ["Summe", 12], [], ["By Kim"]]
    assert ssplace.load_plan(plan_file(write, {"plan": rows})) == {"A": 5, "B": 7}
    path = plan_file(write, {"plan": [["stage", "base_stock", "Capacity"], ["A", 5, 20]]})
    with pytest.raises(InputError, match="capacities"):
        ssplace.load_plan(path)
    assert ssplace.load_plan(path, ignore=["Capacity"]) == {"A": 5}
    with pytest.raises(InputError, match="has a unit of time"):
        ssplace.load_plan(plan_file(write, {"plan": [["stage", "Base stock (days)"], ["A", 5]]}))


@pytest.mark.filterwarnings("error")
def test_a_result_with_more_sheets_and_columns_is_a_plan(write):
    rows = [["stage", "base_stock", "lead_time", "reorder_point", "cover"], ["A", 5, 2.5, 4, 1.5]]
    others = {
        title: [["stage", "base_stock"], ["A", 1]] for title in ("warnings", "rules", "groups", "curve")
    }
    assert ssplace.load_plan(plan_file(write, others | {"plan": rows})) == {"A": 5}


def lots_of(network):
    return [stage.order_quantity for stage in network.stages]


@pytest.mark.parametrize(
    "heading", ["Lot size", "Order qty", "Order multiple", "Batch size (pcs)", "Losgröße", "EOQ"]
)
def test_headings_for_a_lot(heading, read):
    assert lots_of(read(with_column("stages", heading, 50, 0, None))) == [50, 1, 1]


@pytest.mark.parametrize("heading", ["MOQ", "Min. order qty", "Minimum order quantity (MOQ)"])
def test_a_minimum_order_is_the_lot_and_says_so(heading, read):
    network = read(with_column("stages", heading, 50, 0, "-"))
    assert lots_of(network) == [50, 1, 1]
    assert says(network, f"the minimum order {heading!r} was taken as the lot at 'Frame';")
    with pytest.raises(InputError, match=r"row 3, column .*must not be negative"):
        read(with_column("stages", heading, 50, -5, None))


@pytest.mark.parametrize("multiple", ["Order multiple", "Lot size"])
def test_a_minimum_is_rounded_up_to_the_multiple(multiple, read):
    sheets = with_column("stages", "MOQ", 50, 10, None)
    for row, cell in zip(sheets["stages"], [multiple, 12, 24, 6], strict=True):
        row.append(cell)
    assert lots_of(network := read(sheets)) == [60, 24, 6]
    assert says(
        network, f"rounded up to a multiple of {multiple!r}, was taken as the lot at 'Frame', 'Wheel'"
    )


@pytest.mark.parametrize(
    "column",
    [
        ["Review period (weeks)", 1, 2, 0],
        ["Review interval", "1 week", 14, None],
        ["Order cycle", "Weekly", "every 2 weeks", "continuous"],
    ],
)
def test_a_review_period_converts_like_any_time(column, read):
    assert [stage.review_period for stage in read(with_column("stages", *column)).stages] == [7, 14, 0]


def test_a_fractional_quantity(read):
    assert read(edited("links", D3="0.25")).links[1].quantity == 0.25
