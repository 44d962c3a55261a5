"""A true history of sales and purchases, and the habits with which exports disguise it.

A habit changes the rows of a table, which are dicts by heading, and may add to the options of `fit`. One that
leaves the truth in doubt returns words that a refusal must have.
"""

import csv
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, timezone

ITEMS = ("Bolt", "Гайка")
NETWORK = {
    "time_unit": "day",
    "stages": [
        *({"name": f"{item} @ Depot", "holding_cost": 1, "supply_time": 9} for item in ITEMS),
        *({"name": f"{item} @ Shop", "holding_cost": 2, "service_level": 0.9} for item in ITEMS),
    ],
    "links": [{"from": f"{item} @ Depot", "to": f"{item} @ Shop", "transit_time": 2} for item in ITEMS],
}


@dataclass
class Export:
    rows: list
    options: dict = field(default_factory=dict)
    delimiter: str = ","
    encoding: str = "utf-8"

    def add_column(self, heading, value):
        for row in self.rows:
            row.setdefault(heading, value)

    def add_copies(self, rng, count, **changes):
        """Puts changed copies of some rows among the others, each beside its original."""
        for k in sorted(rng.choice(len(self.rows), count, replace=False), reverse=True):
            self.rows.insert(k + 1, self.rows[k] | changes)

    def write(self, path):
        with path.open("w", encoding=self.encoding, newline="") as file:
            writer = csv.DictWriter(file, list(self.rows[0]), delimiter=self.delimiter)
            writer.writeheader()
            writer.writerows(self.rows)
        return path


def true_sales(rng):
    start = date(2023, 1, 1) + timedelta(int(rng.integers(300)))
    rows = []
    for day in range(int(rng.integers(60, 130))):
        for item in ITEMS:
            for _ in range(rng.poisson(0.9)):
                when = start + timedelta(day)
                units = int(rng.choice([1, 2, 3, 12, 24]))
                rows.append({"Order": f"S{day}", "Date": when, "Item": item, "Site": "Shop", "Qty": units})
    return Export(rows)


def true_purchases(rng):
    rows = []
    for k in range(24):
        placed = datetime(2023, 1, 2, 9) + timedelta(11 * k)
        came = placed + timedelta(int(rng.integers(5, 11)))
        row = {"PO": f"P{k}", "Item": ITEMS[k % 2], "Site": "Depot", "Order date": placed}
        rows.append(row | {"Receipt date": came})
    return Export(rows)


def cancelled_lines(export, rng):
    good, bad = [("Done", "Cancelled"), ("Sales Order", "Quotation"), ("To Bill", "Draft")][rng.integers(3)]
    heading = str(rng.choice(["Status", "State", "Order status"]))
    export.add_column(heading, good)
    export.add_copies(rng, 5, **{heading: bad})


def coded_statuses(export, rng):
    export.add_column("Line status", "C")
    export.add_copies(rng, 4, **{"Line status": "X"})
    if rng.random() < 0.5:
        return "'Line status'"
    export.options["where"] = [str(rng.choice(["Line status=C", "Line status!=X"]))]
    return None


def transfers(export, rng):
    heading, outside, inside = [("Type", "Sale", "Transfer"), ("Customer", "Walk-in", "Shop")][
        rng.integers(2)
    ]
    export.add_column(heading, outside)
    export.add_copies(rng, 9, Site="Depot", Qty=40, **{heading: inside})


def reversal(export, rng):
    k = int(rng.integers(len(export.rows)))
    export.rows[k:k] = [export.rows[k] | {"Qty": units} for units in (700, -700)]


def stray_date(export, rng):
    export.add_copies(rng, 1, Order="S?", Date=date(int(rng.choice([1970, 2014, 2042])), 3, 15))


def boxes(export, rng):
    has_factor = rng.random() < 0.6
    box = "Box" if has_factor else str(rng.choice(["Box", "Dozen", "Box of 12"]))
    for row in export.rows:
        is_boxed = row["Qty"] % 12 == 0
        row["UOM"] = box if is_boxed else "Nos"
        row["Qty"] //= 12 if is_boxed else 1
        if has_factor:
            row["Conversion Factor"] = 12 if is_boxed else 1
    return "'UOM'" if box == "Box" and not has_factor else None


def ledger(export, rng):
    for row in export.rows:
        row["Qty"] = -row["Qty"]
    export.add_copies(rng, 6, Order="GRN", Qty=333)


def order_given_once(export, rng):
    previous = None
    for row in export.rows:
        head = (row["Order"], row["Date"])
        if head == previous:
            row |= {"Order": "", "Date": ""}
        previous = head


def spelled_dates(export, rng):
    spellings = ["%d/%m/%Y", "%m/%d/%y", "%y-%m-%d", "%d-%b-%y", "%Y%m%d", "%d-%b", "serial", "half"]
    spelling = rng.choice(spellings)
    for row in export.rows:
        if day := row["Date"]:
            row["Date"] = _spelled(day, spelling)
    return "no year" if spelling == "%d-%b" else None


def _spelled(day, spelling):
    if spelling == "serial":
        return (day - date(1899, 12, 30)).days
    if spelling == "half":
        return day.strftime("%d/%m/%Y" if day.day > 12 else "%Y-%d-%m")
    return day.strftime(spelling)


def saved_abroad(export, rng):
    export.delimiter = ";"
    export.encoding = "cp1251"
    if rng.random() < 0.2:
        return "--encoding"
    export.options["encoding"] = "cp1251"
    return None


def open_orders(export, rng):
    placeholder = rng.choice(["", "9999-12-31", "0000-00-00", "1900-01-01", "2088-01-01"])
    export.add_copies(rng, 3, PO="New", **{"Receipt date": str(placeholder)})


def planned_dates(export, rng):
    planned, actual = [("Receipt date", "Effective Date"), ("Expected receipt date", "GR date")][
        rng.integers(2)
    ]
    for row in export.rows:
        row[actual] = row.pop("Receipt date")
        row[planned] = row["Order date"] + timedelta(7)


def time_zones(export, rng):
    east = timezone(timedelta(hours=int(rng.integers(1, 13))))
    for row in export.rows:
        row["Order date"] = row["Order date"].replace(tzinfo=UTC).astimezone(east).isoformat()
        for heading, cell in row.items():
            if isinstance(cell, datetime):
                row[heading] = f"{cell.isoformat()}Z"


# In an order in which each can follow the others.
SALES_HABITS = (
    cancelled_lines,
    coded_statuses,
    transfers,
    reversal,
    stray_date,
    boxes,
    ledger,
    order_given_once,
    spelled_dates,
    saved_abroad,
)
PURCHASE_HABITS = (cancelled_lines, open_orders, planned_dates, time_zones)
