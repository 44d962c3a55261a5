"""What planners and their ERPs call the columns of records, and the values of a status or a type."""

from dataclasses import replace

from ssplace.io.tables.qualifiers import NO, YES, Qualifier
from ssplace.io.tables.schema import ITEMS, PLACES, Kind, Schema

# Why a line is no outside demand, or no finished order. Each goes on from "left out, as they".
CANCELLED = "are cancelled"
UNCONFIRMED = "are drafts, quotations or forecasts"
STILL_OPEN = "are still open"
RECEIPTS = "are receipts"
ADJUSTMENTS = "are adjustments or scrap"
TRANSFERS = "are transfers within the network"
CONSUMED = "are parts for the network's own stages"
RETURNS = "are returns"
REVERSALS = "are reversals"

_CANCELLED = (
    r"(\w+ )?(cancel\w*|void\w*|rejected|deleted|reversed|storn\w*|annul\w*|anulad\w|geannuleerd)"
    r"( (order|line|by \w+))?"
)
_UNCONFIRMED = r"draft|(quot(e|ation)|rfq|request for quotation|inquiry)( sent)?|to approve|entwurf|angebot"
_FINISHED = (
    r"(fully |partly |partially )?(done|closed|complete|completed|finished|shipped|delivered|invoiced|billed|"
    r"posted|fulfilled|received|paid|dispatched)|partial|ok|final|locked|to bill|unpaid|overdue|valid|active|"
    r"confirmed|approved|submitted|released|sales?|(sales?|purchase) order|purchase|erledigt|geliefert|"
    r"abgeschlossen|gebucht"
)
_UNDER_WAY = (
    r"open|pending|in (progress|process|transit)|processing|waiting\b.*|ready|assigned|ordered|on order|"
    r"back ?order(ed)?|to (deliver|receive)( and bill)?|offen"
)
_RETURNS = r"(\w+ )?(returns?|returned|refund|credit( note| memo)?|retoure|gutschrift)( order)?"
_OWNER = r"((sales|purchase) )?(order|line|document|doc|po|so|row|move|transaction|lines)"

_STATUS = Qualifier(
    "a status",
    headings=rf"({_OWNER} )*(status|statut|estado|stato)( code)?",
    keeps=f"{_FINISHED}|{_UNDER_WAY}|return issued|credit note issued",
    drops={CANCELLED: _CANCELLED, UNCONFIRMED: _UNCONFIRMED},
    hints=r".*\b(status|state)\b.*",
)
# A status under a heading that says nothing, or is in another language.
UNNAMED_STATUS = replace(_STATUS, headings="(?!)", hints=".*", telltale=_CANCELLED)
_FLAGS = (
    # ERPNext numbers its documents as draft, submitted and cancelled.
    Qualifier("a status", "doc ?status", "1|submitted", {CANCELLED: "2|cancelled", UNCONFIRMED: "0|draft"}),
    Qualifier(
        "a flag",
        headings=r"(is )?(cancell?ed|void(ed)?|deleted|reversed|storniert)( flag| indicator)?|"
        r"(cancel|cancellation|deletion|delete) (flag|indicator)",
        keeps=NO,
        drops={CANCELLED: f"{YES}|{_CANCELLED}|l"},
    ),
    Qualifier("a flag", r"(is )?(active|valid|confirmed|posted)( flag)?", YES, {UNCONFIRMED: NO}),
    Qualifier("a flag", r"(is )?return( flag)?", NO, {RETURNS: YES}),
    Qualifier("a flag", r"(is )?(reversal|storno)( flag| indicator)?", NO, {REVERSALS: YES}),
)
_TYPE_HEADINGS = (
    rf"(({_OWNER}|movement|mvt|voucher|entry|stock|operation|picking|trans|txn|record) )*(type|kind)( code)?|"
    r"movement|direction|in out|purpose|bewegungsart|belegart"
)
_TYPE_HINTS = (
    r"(?!.*\bpay).*\b(type|kind|reason|operation|transaction|document|category|typ|tipo|"
    r"version|scenario|measure|key figure)\b.*"
)
_MOVEMENT = Qualifier(
    "a type of movement",
    headings=_TYPE_HEADINGS,
    keeps=r"(customer |pos |cash |web |online |retail |goods |material |stock )?(sales?|sold|issues?|issued|"
    r"invoices?|shipments?|deliver(y|ies)|demand|usage|orders?|dispens\w+)( (order|invoice|"
    r"note|shipment)s?)?|"
    r"actuals?|out|outgoing|outbound|standard|regular|retail|wholesale|online|verkauf|lieferung",
    drops={
        REVERSALS: r"(\w+ )*(reversal|storno|cancellation)( \w+)*",
        RETURNS: _RETURNS,
        CANCELLED: _CANCELLED,
        UNCONFIRMED: f"{_UNCONFIRMED}|forecast|budget|plan",
        TRANSFERS: r"(\w+ )*(transfers?|umlagerung)( \w+)*|internal|inter ?(company|branch|"
        r"store)|replenishment",
        RECEIPTS: r"(goods |purchase |material |stock |po )?receipts?|received|purchase( (order|invoice))?|"
        r"supplier invoice|in|incoming|inbound|grn?|output|wareneingang",
        ADJUSTMENTS: r"(\w+ )*(adjust\w*|adjmt|scrap\w*|write ?offs?|reconciliation|stock ?take|count|"
        r"opening( balance| stock)?|inventur)",
        CONSUMED: r"(\w+ )?(consumption|consumed|backflush)( for manufacture)?|issue to production",
    },
    hints=_TYPE_HINTS,
)
# The headings of columns that say who got the goods.
RECEIVERS = (
    r"(customer|client|ship to|sold to|deliver to|partner|recipient|kunde)( (name|id|no|code))?|"
    r"(to|destination|target|receiving)( (location|warehouse|site|store|plant|stage))?( id)?|location dest id"
)
# In Odoo's stock moves, only the locations tell a sale from a receipt or a transfer.
_DESTINATION = Qualifier(
    "the destination of a stock move",
    headings="(?!)",
    keeps=r"(partners? |partner locations )?customers",
    drops={
        ADJUSTMENTS: r"virtual locations .*(scrap|inventory \w+)",
        CONSUMED: r"virtual locations .*production",
    },
    hints=RECEIVERS,
    telltale=r"(partners? |partner locations |virtual locations ).*",
)
_INTERNAL = Qualifier("a flag", r"(is )?(internal( customer)?|transfer|intercompany)", NO, {TRANSFERS: YES})

_CANCELLED_PART = Qualifier(
    "a part of the quantity that does not count",
    headings=r"(qty|quantity) (cancell?ed|rejected)|(cancell?ed|rejected) (qty|quantity)",
    keeps="0",
    remedy='name a column of what is left with --column quantity="HEADING"',
)

_NAMES = {"stage": "stage name, stage id"}
_NAME_STAND_INS = {
    "stage": "name, node",
    "item": "internal reference | default code | " + ITEMS.replace(",", "|") + "| stock code",
    "location": PLACES,
}
# The number of the order or document that a line belongs to.
_REFERENCES = (
    "order reference, order no, order id, order, sales order, purchase order, po, po no, so, so no | "
    "document no, document, voucher no, invoice no, invoice, reference, reference order id, ref | id"
)
_MEASURES = {
    "unit": "uom, unit of measure, units of measure, um, product uom, sales unit, sales uom, order unit, "
    "order uom, purchase uom, purchase unit, quantity unit, einheit, mengeneinheit, unité, unidad",
    "stock_unit": "stock uom, base unit, base uom, base unit of measure, inventory uom, stocking unit",
    "factor": "conversion factor, uom conversion factor, uom factor, conversion, uom ratio, "
    "quantity per unit of measure, umrechnungsfaktor",
    "pack_size": "pack quantity, case pack, case size, case quantity, box size, units per pack, "
    "units per box, units per case, pieces per box, pcs per box, quantity per pack, quantity per box",
    "stock_quantity": "quantity as per stock uom, quantity in stock uom, base quantity, quantity base, "
    "quantity in base unit, quantity in base units",
}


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
        "stockout": "stock out, stocked out, out of stock, is stockout, stockout flag, oos",
        "in_stock": "is in stock, in stock flag",
        "days_out": "days out of stock, stockout days, stock out days, out of stock days, oos days",
        "on_hand": "stock on hand, quantity on hand, on hand quantity, closing stock, ending inventory, "
        "stock level, inventory level, closing inventory, ending stock",
        **_MEASURES,
    },
    {
        "date": "day, week, month, quarter, period, time, week starting, year week, yearweek",
        "quantity": "units, usage, consumption, sales, sold, issued, actual quantity, quantity change, "
        "quantity done | no of packs, packs",
        "reference": _REFERENCES,
    },
    _STATUS,
    *_FLAGS,
    _INTERNAL,
    _CANCELLED_PART,
    _MOVEMENT,
    _DESTINATION,
)
ORDERS = _schema(
    {
        "ordered": "order date, date ordered, date order, ordered on, ordered at, po date, placed, "
        "release date, released, bestelldatum",
        # Odoo's "Receipt Date" was once the planned one, and its "Effective Date" or "Arrival" the true one.
        "received": "effective date, actual receipt date, actual receipt, actual delivery date, "
        "actual delivery, actual arrival, arrival, actual arrival date, actual end date, date done",
        "from": "from stage, from location, from site, source, origin, origin id, ship from",
        "received_quantity": "received quantity, quantity received, receipt quantity, gr "
        "quantity, accepted quantity, "
        "delivered quantity, quantity delivered",
        **_MEASURES,
    },
    {
        "ordered": "confirmation date | start date, start, started, created, ship date, shipped, sent",
        "received": "receipt date, date received, received date, received on, received at, receipt, "
        "goods receipt, goods receipt date, gr date, arrival date, arrived, wareneingang | "
        "delivered, delivery date, end date, end, finished, finish date, completed, completion date",
        "from": "supplier id, vendor id | supplier, vendor | supplier name, vendor name",
        "quantity": "units, menge",
        "reference": _REFERENCES,
    },
    replace(_STATUS, keeps=_FINISHED, drops={**_STATUS.drops, STILL_OPEN: _UNDER_WAY}),
    *_FLAGS,
    Qualifier(
        "a type of order",
        headings=_TYPE_HEADINGS,
        keeps=r"(\w+ )?(purchase|receipt|transfer|production|manufacturing|work|standard|"
        r"regular)s?( orders?)?|po",
        drops={RETURNS: _RETURNS, CANCELLED: _CANCELLED, UNCONFIRMED: _UNCONFIRMED},
        hints=_TYPE_HINTS,
    ),
)
STOCKOUTS = _schema(
    {
        "date": "since, from, start, start date, from date, day, stockout date",
        "until": "to, end, end date, to date, through",
    },
    {},
)
SCHEMAS = {"demand": DEMAND, "orders": ORDERS, "stockouts": STOCKOUTS}

# Found in the heading of a date that says what was meant to happen.
PLANNED = r"\b(plan\w*|expected|schedul\w+|promised?|due|required|requested|estimated|eta|deadline)\b"
