"""What planners and their ERPs call the columns of records."""

from ssplace.io.records import statuses
from ssplace.io.tables.qualifiers import Qualifier
from ssplace.io.tables.schema import ITEMS, PLACES, Kind, Schema, labelled

_NAMES = {"stage": "stage name, stage id"}
_NAME_STAND_INS = {
    "stage": "name, node",
    "item": "internal reference | default code | " + ITEMS.replace(",", "|") + "| stock code",
    "location": f"{PLACES} | {labelled('shop, outlet, whse, wh')}, lager, filiale, magasin, almacén | "
    "storage location, lagerort",
}
# The number of the order or document that a line belongs to.
_REFERENCES = (
    "order reference, order no, order id, order, sales order, purchase order, po, po no, so, so no, "
    "sales order no, purchase order no, auftragsnummer, bestellnummer | "
    "doc no, belegnummer, sales document, purchasing document, "
    "document no, document, voucher no, invoice no, invoice, reference, reference order id, ref | id"
)
_MEASURES = {
    "unit": "uom, unit of measure, units of measure, um, product uom, sales unit, sales uom, order unit, "
    "order uom, purchase uom, purchase unit, quantity unit, uom code, unit of measure code, selling uom, "
    "unit of entry, sales unit of measure, vrkme, einheit, mengeneinheit, unité, unidad",
    "stock_unit": "stock uom, base unit, base uom, base unit of measure, inventory uom, stocking unit",
    "factor": "conversion factor, uom conversion factor, uom factor, conversion, uom ratio, "
    "quantity per unit of measure, umrechnungsfaktor",
    "pack_size": "pack quantity, case pack, case size, case quantity, box size, units per pack, "
    "units per box, units per case, pieces per box, pcs per box, quantity per pack, quantity per box",
    "stock_quantity": "quantity as per stock uom, quantity in stock uom, base quantity, quantity base, "
    "quantity in base unit, quantity in base units",
}
# The columns that say when there was nothing to sell.
_SHORTAGES = {
    "stockout": "stock out, stocked out, out of stock, is stockout, stockout flag, oos, "
    "oos flag, out of stock flag, sold out",
    "in_stock": "is in stock, in stock flag",
    "days_out": "days out of stock, stockout days, stock out days, out of stock days, oos days",
    "on_hand": "stock on hand, quantity on hand, on hand quantity, closing stock, ending inventory, "
    "stock level, inventory level, closing inventory, ending stock",
}
_LEVELS = (
    "soh, stock, stock balance, closing balance, closing quantity, bestand, available, "
    "available quantity, quantity available, availability, stock status"
)


def _schema(aliases: dict[str, str], stand_ins: dict[str, str], *qualifiers: Qualifier) -> Schema:
    aliases = _NAMES | aliases
    stand_ins = _NAME_STAND_INS | stand_ins
    kinds: dict[str, Kind] = dict.fromkeys([*aliases, *stand_ins], "text")
    return Schema(kinds, (), aliases, stand_ins, qualifiers=qualifiers, holds_events=True)


DEMAND = _schema(
    {
        "date": "order date, ordered, date order, sales date, sale date, demand date, transaction date, "
        "invoice date, posting date, due, due date, requested date, ship date, shipped, datum, fecha, "
        "timestamp, datetime",
        "quantity": "order quantity, quantity ordered, ordered quantity, quantity sold, sold quantity, "
        "sales quantity, demand, demand quantity, units sold, quantity shipped, shipped quantity, menge, "
        "quantité, cantidad, out quantity, quantity out, quantity issued, issued quantity, "
        "product uom quantity",
        **_SHORTAGES,
        **_MEASURES,
    },
    {
        "date": "day, week, month, quarter, period, time, week starting, year week, yearweek",
        "quantity": "units, usage, consumption, sales, sold, issued, actual quantity, quantity change, "
        "quantity done | no of packs, packs",
        "on_hand": _LEVELS,
        "reference": _REFERENCES,
    },
    *statuses.OF_DEMAND,
)
ORDERS = _schema(
    {
        "ordered": "order date, date ordered, date order, ordered on, ordered at, po date, placed, "
        "release date, released, bestelldatum",
        # Odoo's "Receipt Date" was once the planned one, and its "Effective Date" or "Arrival" the true one.
        "received": "effective date, actual receipt date, actual receipt, actual delivery date, "
        "actual delivery, actual arrival, arrival, actual arrival date, actual end date, date done, "
        "actual gr date, actual goods receipt date, actual finish date, date delivered, delivered on",
        "from": "from stage, from location, from site, source, origin, origin id, ship from",
        "received_quantity": "received quantity, quantity received, receipt quantity, gr "
        "quantity, accepted quantity, "
        "delivered quantity, quantity delivered, rcvd quantity, quantity rcvd, recd quantity, quantity recd, "
        "units received, received units, amount received, quantity fulfilled received, gelieferte menge",
        "open_quantity": "outstanding quantity, quantity outstanding, remaining quantity, quantity "
        "remaining, pending quantity, quantity open, still to be delivered quantity, offene menge",
        **_MEASURES,
    },
    {
        "ordered": "confirmation date | start date, start, started, created, ship date, shipped, sent",
        "received": "receipt date, date received, received date, received on, received at, receipt, "
        "goods receipt, goods receipt date, gr date, grn date, goods received, "
        "goods received date, arrival date, arrived, wareneingang | "
        "delivered, delivery date, end date, end, finished, finish date, completed, completion date",
        "from": "supplier id, vendor id | supplier, vendor | supplier name, vendor name",
        "quantity": "units, pcs, pieces, menge | order quantity, ordered quantity, quantity ordered",
        "reference": _REFERENCES,
    },
    *statuses.OF_ORDERS,
)
STOCKOUTS = _schema(
    {
        "date": "since, from, start, start date, from date, day, stockout date",
        "until": "to, end, end date, to date, through",
        "restocked": "back in stock, back in stock date, restock date, restocked on, replenished",
        **_SHORTAGES,
    },
    {
        "date": "week, month, period",
        "days_out": "days, duration, duration days, no of days",
        "on_hand": _LEVELS,
    },
)
FORECAST = _schema(
    {
        "date": "ds, forecast date, period start, start date, bucket, due date, datum, fecha, timestamp",
        "quantity": "forecast, forecast quantity, forecast demand, demand forecast, sales forecast, fcst, "
        "yhat, y hat, prediction, predicted, prognose",
        **_MEASURES,
    },
    {
        "item": f"unique id | {_NAME_STAND_INS['item']}",
        "date": "day, week, month, quarter, period, time, week starting, year week, yearweek | start",
        "quantity": "demand, demand quantity, units, sales, menge",
    },
)
SCHEMAS = {"forecast": FORECAST, "demand": DEMAND, "orders": ORDERS, "stockouts": STOCKOUTS}

# Found in the heading of a date that says what was meant to happen.
PLANNED = r"\b(plan\w*|expected|schedul\w+|promised?|due|required|requested|estimated|eta|deadline)\b"
# The headings of a date that may be the planned one, and of one that would then be the actual one.
MAYBE_PLANNED = r"(delivery|end|finish|arrival)( date)?"
MAYBE_ACTUAL = r"(?=.*\b(date|on|at)\b).*\b(actual|posting|posted|gr|grn|transfer|receiv\w+|closed?|done)\b.*"
