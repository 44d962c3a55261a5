"""True master data, exported with random mixes of the habits of ERPs, gives the true network or a refusal."""

import csv
import random
from dataclasses import dataclass, field

import pytest

import ssplace
from ssplace import InputError, Link, Network, Stage

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")


@dataclass
class Export:
    """Tables as lists of rows by heading, and the columns that nobody could read without asking."""

    rng: random.Random
    items: list = field(default_factory=list)
    bom: list = field(default_factory=list)
    suppliers: list = field(default_factory=list)
    lanes: list = field(default_factory=list)
    stock: list = field(default_factory=list)
    in_doubt: list = field(default_factory=list)

    def unit_of(self, item):
        return next(row["UOM"] for row in self.items if row["Item"] == item)


def true_data(rng):
    """A plant that makes products from bought parts, and sends them to a shop."""
    export = Export(rng)
    stages = []
    links = []
    parts = [f"Part {k}" for k in range(4)]
    for part in parts:
        price = rng.randint(1, 9)
        time = rng.randint(2, 30)
        lot = 12 * rng.randint(1, 9)
        export.items.append({"Item": part, "UOM": rng.choice(["each", "kg"])})
        terms = {"Lead time": time, "Price": price, "MOQ": lot}
        export.suppliers.append({"Item": part, "Location": "Plant", "Vendor": "Main", **terms})
        stages.append(Stage(f"{part} @ Plant", unit_value=price, supply_time=time, order_quantity=lot))
    for product in ("Desk", "Lamp"):
        rate = rng.randint(1, 9)
        transit = rng.randint(1, 5)
        export.items.append({"Item": product, "UOM": "each", "Unit cost": 500})
        export.stock.append({"Item": product, "Location": "Shop", "Demand": rate, "Service level": 0.9})
        export.lanes.append({"Item": product, "From": "Plant", "To": "Shop", "Lead time": transit})
        stages.append(Stage(f"{product} @ Plant", unit_value=500))
        stages.append(Stage(f"{product} @ Shop", unit_value=500, demand_rate=rate, service_level=0.9))
        links.append(Link(f"{product} @ Plant", f"{product} @ Shop", transit_time=transit))
        for part in rng.sample(parts, rng.randint(2, 3)):
            quantity = rng.choice([0.5, 1, 2, 6])
            export.bom.append({"Parent": product, "Component": part, "Qty": quantity})
            links.append(Link(f"{part} @ Plant", f"{product} @ Plant", quantity=quantity))
    return export, Network(stages, links, holding_rate=0.2)


def with_spare_rows(export, rows, spare):
    """Marks the rows as in use and the spare ones as not, in one of the usual ways."""
    heading, in_use, out_of_use = export.rng.choice(
        [
            ("Is Active", 1, 0),
            ("Disabled", "No", "Yes"),
            ("Status", "Released", "Obsolete"),
            ("Status", "Z1", "Z9"),
        ]
    )
    if in_use == "Z1":
        export.in_doubt.append(heading)
    marked = [row | {heading: in_use} for row in rows]
    unused = [row | {heading: out_of_use} for row in spare]
    return export.rng.choice([marked + unused, unused + marked])


def other_bills(export):
    old = [row | {"Qty": 7, "BOM": "old"} for row in export.bom]
    new = [row | {"BOM": "new"} for row in export.bom]
    way = export.rng.choice(["status", "default", "default", "neither"])
    if way == "status":
        export.bom = with_spare_rows(export, new, old)
    elif way == "default":
        export.bom = [row | {"Is Default": row["BOM"] == "new"} for row in old + new]
    else:
        export.bom = old + new
        export.in_doubt.append("BOM")


def bills_for_a_batch(export):
    heading = export.rng.choice(["Base quantity", "Output qty", "Basismenge", "Batch size"])
    batches = {product: export.rng.choice([4, 10, 100]) for product in ("Desk", "Lamp")}
    for row in export.bom:
        row[heading] = batches[row["Parent"]]
        row["Qty"] *= row[heading]
    if heading == "Batch size":
        export.in_doubt.append(heading)


def lines_in_other_units(export):
    sizes = {"kg": {"g": 0.001, "Kg": 1, "Bag 25 kg": 25}, "each": {"Pair": 2, "Units": 1, "Box of 50": 50}}
    for row in export.bom:
        row["UoM"], size = export.rng.choice(list(sizes[export.unit_of(row["Component"])].items()))
        row["Qty"] /= size


def nested_bills(export):
    of_the_bill = export.bom[0].keys() - {"Component", "Qty", "UoM"}
    above = None
    for row in export.bom:
        bill = [row[heading] for heading in of_the_bill]
        if bill == above:
            row.update(dict.fromkeys(of_the_bill))
        above = bill


def price_breaks(export):
    export.suppliers += [
        row | {"MOQ": 10 * row["MOQ"], "Price": 0.8 * row["Price"]} for row in export.suppliers
    ]
    export.rng.shuffle(export.suppliers)


def other_vendors(export):
    others = [row | {"Vendor": "Other", "Lead time": 99, "MOQ": 12} for row in export.suppliers]
    way = export.rng.choice(
        [None, ("Priority", 1, 2), ("Priority", 5, 0), ("Sequence", 0, 1), ("Default", "x", "")]
    )
    if way is None:
        export.suppliers = with_spare_rows(export, export.suppliers, others)
        return
    heading, best, worse = way
    export.suppliers = [row | {heading: worse} for row in others] + [
        row | {heading: best} for row in export.suppliers
    ]


def bought_in_boxes(export):
    heading = export.rng.choice(["Purchase UOM", "UOM", "Order unit"])
    factor = export.rng.choice(["Conversion Factor", "Units per box", "UOM conversion", None])
    for row in export.suppliers:
        size = export.rng.choice([4, 6, 12])
        row.update({heading: "Box", "MOQ": row["MOQ"] / size, "Price": row["Price"] * size})
        if factor:
            row[factor] = size
    if not factor:
        export.in_doubt.append("conversion_factor")


def priced_by_the_hundred(export):
    for row in export.suppliers:
        row.update({"Price unit": 100, "Price": 100 * row["Price"]})


def dusty_lots(export):
    for row in export.suppliers:
        row["MOQ"] *= 1 - 1e-9


def closed_lanes(export):
    export.lanes = with_spare_rows(
        export, export.lanes, [row | {"From": "Old depot"} for row in export.lanes]
    )


def retired_items(export):
    export.items = with_spare_rows(export, export.items, [{"Item": "Stool", "UOM": "each", "Unit cost": 5}])
    export.stock.append(export.stock[0] | {"Item": "Stool"})
    export.lanes.append(export.lanes[0] | {"Item": "Stool"})
    export.bom.append(export.bom[0] | {"Parent": "Stool"})


HABITS = (
    other_bills,
    bills_for_a_batch,
    lines_in_other_units,
    retired_items,
    nested_bills,
    price_breaks,
    other_vendors,
    bought_in_boxes,
    priced_by_the_hundred,
    dusty_lots,
    closed_lanes,
)
TABLES = {"items": "items", "bom": "bill", "suppliers": "suppliers", "lanes": "lanes", "stock": "stock"}


def write(export, folder):
    delimiter = export.rng.choice(",;\t")
    for table in TABLES:
        rows = getattr(export, table)
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        export.rng.shuffle(headings)
        with (folder / f"{table}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, headings, delimiter=delimiter)
            writer.writeheader()
            writer.writerows(rows)
    (folder / "settings.csv").write_text("time_unit,day\nholding_rate,0.2\n")
    if export.rng.random() < 0.5:
        sections = [f'[{section}]\nfile = "{table}.csv"\n' for table, section in TABLES.items()]
        (folder / "mapping.toml").write_text("".join(sections))


def figures(network):
    found = {(link.source, link.target, "quantity"): link.quantity for link in network.links}
    found |= {(link.source, link.target, "transit"): link.transit_time.mean for link in network.links}
    for stage in network.stages:
        found[stage.name, "supply_time"] = stage.supply_time.mean
        for key in ("unit_value", "demand_rate", "order_quantity"):
            found[stage.name, key] = getattr(stage, key)
    return found


@pytest.mark.parametrize(
    "seed", [*range(30), *(pytest.param(k, marks=pytest.mark.slow) for k in range(30, 200))]
)
def test_a_disguised_export_is_read_rightly_unless_it_is_in_doubt(tmp_path, seed):
    """Every seed must pass, and an export that leaves nothing in doubt may not be refused."""
    export, truth = true_data(random.Random(seed))
    for habit in HABITS:
        if export.rng.random() < 0.4:
            habit(export)
    write(export, tmp_path)
    if export.in_doubt:
        with pytest.raises(InputError, match="|".join(export.in_doubt)):
            ssplace.load(tmp_path)
    else:
        assert figures(ssplace.load(tmp_path)) == pytest.approx(figures(truth))
