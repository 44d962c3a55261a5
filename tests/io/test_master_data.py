"""Columns that change what the others mean: each is applied, or stops the reading by name."""

import re
import shlex
from collections import Counter

import pytest

import ssplace
from ssplace import InputError, Network, Stage
from ssplace.io.networks.exports.layouts import EXPORTS
from ssplace.io.networks.exports.measures import known_unit
from ssplace.io.networks.vocabulary import LAYOUTS
from ssplace.io.tables.grids import write_workbook
from ssplace.io.tables.schema import terms
from ssplace.network.records import ServiceGroup

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

ITEMS = (
    "Item,Unit cost,Demand,Service level,Lead time,UOM\nTea,9,4,0.9,1,each\nLeaf,2,,,5,kg\nTin,1,,,5,each\n"
)
BILL = "Parent,Component,Qty\nTea,Leaf,0.25\nTea,Tin,1\n"
TRUE_BILL = {("Leaf", "Tea"): 0.25, ("Tin", "Tea"): 1}
ONE_ITEM = "Item,Demand,Service level,UOM\nTin,4,0.9,each\n"


@pytest.fixture
def load(tmp_path):
    def call(options=None, **tables):
        for name, text in ({"settings": "time_unit,day\nholding_rate,0.2\n"} | tables).items():
            (tmp_path / ("mapping.toml" if name == "mapping" else f"{name}.csv")).write_text(text)
        return ssplace.load(tmp_path, **options or {})

    return call


def quantities(network):
    return {(link.source, link.target): link.quantity for link in network.links}


def advised(error, option):
    """The keyword of `load` for the first option in the message that starts so."""
    flag, value = shlex.split(re.search(rf"""{option}[^ "',;]*("[^"]*"|'[^']*')?""", str(error))[0])
    return {flag.removeprefix("--"): [value]}


@pytest.mark.parametrize("layout", [*LAYOUTS.values(), *EXPORTS.values()])
def test_no_heading_is_the_alias_of_two_columns(layout):
    claims = Counter(term for words in layout.aliases.values() for term in set(terms(words)))
    assert [term for term, count in claims.items() if count > 1 or not term] == []


@pytest.mark.parametrize(
    ("unit", "other", "ratio"),
    [
        ("Dozens", "Unit(s)", 12),
        ("Box of 24", "Nos", 24),
        ("BX12", "EA ", 12),
        ("6-pack", "pair", 3),
        ("Bag (25 kg)", "g", 25_000),
        ("lbs", "oz", 16),
        ("ft", "inches", 12),
        ("Boxes", "BX", 1),
        ("Box", "each", None),
        ("l", "kg", None),
    ],
)
def test_units_of_measure(unit, other, ratio):
    assert known_unit(unit).ratio_to(known_unit(other)) == pytest.approx(ratio)


@pytest.mark.parametrize("suppliers", [{}, {"suppliers": "Item,Vendor,Lead time\nTin,Can Co,5\n"}])
@pytest.mark.parametrize(
    "bill",
    [
        "Parent,Output qty,Component,Qty,UOM\nTea,8,Leaf,2000,g\nTea,8,Tin,8,pcs\n",
        "Parent,Component,Qty,UOM,Conversion factor\nTea,Leaf,0.01,Sack,25\nTea,Tin,1,each,1\n",
        "Parent,Component,Qty,UOM,Conversion factor\nTea,Leaf,250,g,1000\nTea,Tin,1,each,\n",
        "Parent,Component,Qty,Is Active\nTea,Leaf,0.25,1\nTea,Tin,1,1\nTea,Leaf,3,0\n",
        "BOM,Parent,Component,Qty,Is Default\nB1,Tea,Tin,2,0\nB2,Tea,Leaf,0.25,1\nB2,Tea,Tin,1,1\n",
        "BOM ID,Parent,Component,Qty\n1,Tea,Leaf,0.25\n2,Tea,Tin,1\n",
        "Parent,Component,Qty\nTea,Leaf,0.25\n,Tin,1\n",
        "Product,Quantity,Unit of Measure,Active,BoM Lines/Component,BoM Lines/Quantity,"
        "BoM Lines/Product Unit of Measure\nTea,1,Dozens,True,Leaf,3,kg\n,,,,Tin,12,Units\n"
        "Tea,1,Units,False,Leaf,1,kg\n,,,,Tin,2,Units\n",
        "ID,Item,Quantity,Is Active,Is Default,Item Code (Items),Qty (Items),UOM (Items),"
        "Conversion Factor (Items)\nBOM-Tea-001,Tea,1,1,0,Leaf,1,Kg,1\n,,,,,Tin,5,Nos,1\n"
        "BOM-Tea-002,Tea,20,1,1,Leaf,5,Kg,1\n,,,,,Tin,2,Box,10\n",
    ],
)
def test_a_bill_is_read_for_one_parent_in_stock_units(load, bill, suppliers):
    assert quantities(load(items=ITEMS, bom=bill, **suppliers)) == TRUE_BILL


@pytest.mark.parametrize(
    ("bill", "column", "option"),
    [
        ("Parent,Component,Qty,Version\nTea,Leaf,0.25,A\nTea,Tin,1,A\nTea,Leaf,1,B\n", "Version", "--where "),
        ("Parent,Component,Qty,Wersja\nTea,Leaf,0.25,A\nTea,Tin,1,A\nTea,Leaf,1,B\n", "Wersja", "--where "),
        ("Parent,Component,Qty,Status\nTea,Leaf,0.25,Z1\nTea,Tin,1,Z1\nTea,Tin,2,Z9\n", "Status", "--where "),
        ("Parent,Component,Qty,Active\nTea,Leaf,0.25,x\nTea,Tin,1,x\nTea,Tin,2,\n", "Active", "--where "),
        ("Parent,Component,Qty,Batch\nTea,Leaf,1,4\nTea,Tin,4,4\n", "Batch", "--column base_quantity"),
        ("Parent,Component,Qty,Porcje\nTea,Leaf,1,4\nTea,Tin,4,4\n", "Porcje", "--column base_quantity"),
        ("Parent,Component,Qty per parent,Base qty\nTea,Leaf,0.25,4\nTea,Tin,1,4\n", "Base qty", "--ignore "),
    ],
)
@pytest.mark.parametrize("mapping", [{}, {"mapping": '[bill]\nfile = "bom.csv"\nparent = "Parent"\n'}])
def test_the_option_that_a_refusal_names_settles_the_bill(load, bill, column, option, mapping):
    with pytest.raises(InputError, match=repr(column)) as caught:
        load(items=ITEMS, bom=bill, **mapping)
    assert quantities(load(advised(caught.value, option))) == TRUE_BILL


def test_a_quantity_that_a_mapping_displaces_may_be_what_the_bill_makes(load):
    bill = "Parent,Quantity,Component,Needed\nTea,4,Leaf,1\nTea,4,Tin,4\n"
    with pytest.raises(InputError, match="what the bill makes") as caught:
        load(items=ITEMS, bom=bill, mapping='[bill]\nquantity = "Needed"\n')
    assert quantities(load(advised(caught.value, "--column base_quantity"))) == TRUE_BILL


@pytest.mark.parametrize(
    ("bill", "message"),
    [
        ("Parent,Component,Qty,UOM\nTea,Leaf,1,l\n", "'UOM': is 'l', but 'Leaf' is stocked in 'kg'"),
        ("Parent,Component,Qty (g)\nTea,Leaf,250\n", "counts in 'g', but 'Leaf' is stocked in 'kg'"),
        ("Parent,Component,Qty,UOM,Conversion factor\nTea,Leaf,1,g,5\n", "is 5, but one 'g' is 0.001"),
        ("Parent,Component,Qty,Line type\nTea,Tin,1,Part\nTea,Leaf,1,By-product\n", "'Line type' holds"),
        ("Parent,Component,Qty\nTea,Leaf,1\n,Tin,1\nTea,Tin,2\n", "a second bill, beside that in row 2"),
    ],
)
def test_a_bill_that_cannot_be_settled_is_refused(load, bill, message):
    with pytest.raises(InputError, match=message):
        load(items=ITEMS, bom=bill)


@pytest.mark.parametrize(
    ("columns", "rows", "lot"),
    [
        ("Price,MOQ,Order UOM,Conversion factor", ["30,4,Case,10"], 40),
        ("Price,MOQ,UOM", ["36,2,Dozen"], 24),
        ("Price,MOQ,UOM,Pack size", ["30,2,Box,10"], 20),
        ("Price,MOQ (pcs),UOM", ["30,40,Box of 10"], 40),
        ("Price,MOQ,UOM,Conversion factor,Pack size", ["36,2,Box,12,6"], 24),
        ("Net price,Price unit", ["300,100"], 1),
        ("Case price,Case pack", ["24,8"], 8),
        ("Unit price,Pack size", ["3,8"], 8),
        ("Price,Pack Quantity", ["24,8"], 8),
        ("Price,MOQ", ["3,49.9999999"], 50),
        ("Price,MOQ", ["2.5,500", "3,10"], 10),
        ("Price,Quantity,Sequence", ["2.5,500,0", "3,0,1"], 1),
        ("Price,MOQ,Status", ["1,5,Obsolete", "3,10,Active"], 10),
    ],
)
def test_a_vendors_terms_are_read_in_stock_units(load, columns, rows, lot):
    lines = "".join(f"Tin,Can Co,5,{row}\n" for row in rows)
    (tin,) = load(items=ONE_ITEM, suppliers=f"Item,Vendor,Lead time,{columns}\n{lines}").stages
    assert (tin.unit_value, tin.order_quantity) == (3, lot)


@pytest.mark.parametrize(
    ("option", "value", "lot"),
    [("order_multiple", 24, 8), ("pack_price", 3, 8), ("conversion_factor", 3, 16)],
)
def test_a_bare_price_beside_a_pack_size_is_asked_about(load, option, value, lot):
    with pytest.raises(
        InputError, match=r"suppliers.csv, row 2, column price: may be for one unit"
    ) as caught:
        load(items=ONE_ITEM, suppliers="Item,Vendor,Lead time,Price,MOQ,Pack size\nTin,Can Co,5,24,2,8\n")
    (tin,) = load(advised(caught.value, f"--column {option}")).stages
    assert (tin.unit_value, tin.order_quantity) == (value, lot)


def test_an_items_order_unit_holds_for_its_vendors_but_is_asked_about_for_its_own_lot(load, tmp_path):
    items = "Item,Demand,Service level,UOM,Purchase UOM,Conversion factor\nTin,4,0.9,each,Box,10\n"
    (tin,) = load(items=items, suppliers="Item,Vendor,Lead time,Price,MOQ\nTin,Can Co,5,30,2\n").stages
    assert (tin.unit_value, tin.order_quantity) == (3, 20)
    (tmp_path / "suppliers.csv").unlink()
    with pytest.raises(InputError, match="'MOQ': may count in stock units") as caught:
        load(items=items.replace("\nTin", ",MOQ,Unit cost\nTin").replace("10\n", "10,7,3\n"))
    (tin,) = load(advised(caught.value, "--column conversion_factor")).stages
    assert (tin.unit_value, tin.order_quantity) == (3, 70)


@pytest.mark.parametrize(
    ("columns", "rows", "message"),
    [
        ("MOQ,UOM", ["2,Box"], "is 'Box', but 'Tin' is stocked in 'each'.*conversion_factor"),
        ("MOQ,UOM,Conversion factor", ["2,Box,0.1"], "is 0.1, but must be the stock units"),
        ("MOQ (boxes)", ["2"], "counts in 'boxes'"),
        ("MOQ", ["2.5"], r"suppliers.csv, row 2, column 'MOQ': must be a whole number"),
        ("Currency", ["EUR", "USD"], "'Currency' holds 'EUR' .*one currency"),
        ("Price UOM", ["C"], "'Price UOM' holds 'C', which is not the unit of its row"),
        ("Packaging", ["Box of 12"], "--column order_unit=Packaging"),
        ("LT unit", ["weeks"], "'LT unit' holds units"),
        ("Per", ["100"], "--column price_base=Per"),
    ],
)
def test_terms_that_cannot_be_settled_are_refused_with_a_mapping_too(load, columns, rows, message):
    lines = "".join(f"Tin,Can Co,5,3,{row}\n" for row in rows)
    suppliers = f"Item,Vendor,Lead time,Price,{columns}\n{lines}"
    with pytest.raises(InputError, match=message):
        load(items=ONE_ITEM, suppliers=suppliers, mapping='[suppliers]\nfile = "suppliers.csv"\n')


def test_pooling_counts_a_vendor_once_and_skips_a_priority_of_0(load):
    rows = "Tin,A,4,3,1,1\nTin,A,4,2,900,1\nTin,B,8,5,1,1\nTin,C,50,9,1,0\n"
    suppliers = f"Item,Vendor,Lead time,Price,MOQ,Priority\n{rows}"
    (tin,) = load({"vendors": "pooled"}, items=ONE_ITEM, suppliers=suppliers).stages
    assert (tin.supply_time.mean, tin.unit_value, tin.order_quantity) == (6, 4, 1)


def test_an_item_out_of_use_takes_its_bill_along_but_cannot_leave_a_hole_in_another(load):
    items = ITEMS.replace("\n", ",Active\n").replace("UOM,Active", "UOM,Status")
    network = load(items=f"{items}Old tea,9,1,0.9,1,each,Obsolete\n", bom=f"{BILL}Old tea,Tin,3\n")
    assert quantities(network) == TRUE_BILL
    with pytest.raises(InputError, match="'Leaf' goes into 'Tea', but is left out"):
        load(items=items.replace("kg,Active", "kg,Obsolete"), bom=BILL)


def test_a_bought_item_needs_none_of_the_parts_in_its_bill(load):
    items = ITEMS.replace("\n", ",Buy\n").replace("UOM,Buy", "UOM,Make or buy")
    network = load(items=items, bom=BILL)
    assert (network.links, network.stage("Tea").supply_time.mean) == ((), 1)


def test_a_location_that_is_filtered_out_takes_its_lanes_along(load):
    items = "Item,Site,Unit cost,Demand,Service level\nTin,Hub,1,,\nTin,York,1,2,0.9\nTin,Hull,1,3,0.9\n"
    lanes = "Item,From,To,Lead time\nTin,Hub,York,1\nTin,Hub,Hull,2\n"
    network = load({"where": ["Site!=Hull"]}, items=items, lanes=lanes)
    assert [stage.name for stage in network.stages] == ["Tin @ Hub", "Tin @ York"]


def test_an_item_with_demand_is_not_dropped_for_having_no_location(load):
    with pytest.raises(InputError, match="'Tea', which no table puts at a location"):
        load(items=ITEMS, bom=BILL, suppliers="Item,Location,Vendor,Lead time\nTin,Hull,Can Co,5\n")


def test_a_bill_that_cannot_be_read_is_not_passed_over(load):
    with pytest.raises(InputError, match=r"bom\.csv: is not a text file"):
        load(items=ITEMS, bom=BILL.replace("Leaf", "Le\0af"))


def test_a_plan_in_packs_is_refused_and_its_rows_out_of_use_are_left_out(tmp_path):
    plan = tmp_path / "plan.csv"
    plan.write_text("Item,Reorder point,UOM,Active\nTin,3,each,yes\nTin,9,each,no\n")
    assert ssplace.load_plan(plan) == {"reorder_point": {"Tin": 3}}
    for text, message in (
        ("Item,Reorder point,UOM\nTin,3,Box\n", "'UOM' looks like a unit of measure"),
        ("Item,Reorder point,Conversion factor\nTin,3,12\n", "'Conversion factor' is not read"),
        ("Item,Reorder point (cases)\nTin,3\n", "counts in packs"),
    ):
        plan.write_text(text)
        with pytest.raises(InputError, match=message):
            ssplace.load_plan(plan)


@pytest.mark.parametrize("target", ["tables", "network.xlsx"])
@pytest.mark.parametrize("name", ["Total", "'Total", "=Summe", "North total"])
def test_a_stage_named_like_a_total_is_saved_and_read_back(tmp_path, name, target):
    stages = [Stage(each, holding_cost=1, demand_rate=1, backorder_cost=1) for each in "AB"]
    network = Network([*stages, Stage(name, holding_cost=2, demand_rate=2, backorder_cost=2)])
    ssplace.save(network, tmp_path / target)
    assert ssplace.load(tmp_path / target) == network


def test_a_stage_named_total_stays_in_a_saved_plan(tmp_path):
    plan = {"A": 2, "B": 3, "Total": 5}
    network = Network([Stage(name, holding_cost=1, demand_rate=1, backorder_cost=1) for name in plan])
    ssplace.save(ssplace.evaluate(network, plan), tmp_path / "result.csv")
    assert ssplace.load_plan(tmp_path / "result.csv") == plan


def test_a_service_group_too_long_for_a_usual_csv_field_is_read_back(tmp_path):
    names = [f"{k} {'shop ' * 200}end" for k in range(140)]
    stages = [Stage(name, holding_cost=1, demand_rate=1) for name in names]
    network = Network(stages, service_groups=[ServiceGroup("all", 0.9, stages=names)])
    ssplace.save(network, tmp_path / "tables")
    assert ssplace.load(tmp_path / "tables") == network


def test_more_rows_than_a_sheet_can_hold_are_refused_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError, match="links has 1,048,577 rows"):
        write_workbook(tmp_path / "large.xlsx", {"links": [["A", "B"]] * 1_048_577})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("heading", ["Rev", "BOM Usage", "Version Code"])
def test_two_bills_that_share_no_part_are_not_merged(load, heading):
    bill = f"Parent,Component,Qty,{heading}\nTea,Leaf,0.25,A\nTea,Tin,1,B\n"
    with pytest.raises(InputError, match=f"several bills: '{heading}'"):
        load(items=ITEMS, bom=bill)


def test_a_revision_beside_its_part_names_no_bill(load):
    bill = "Parent,Component,Rev,Qty\nTea,Leaf,A,0.25\nTea,Tin,B,1\n"
    assert quantities(load(items=ITEMS, bom=bill)) == TRUE_BILL
