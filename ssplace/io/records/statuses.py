"""The columns of records that say which lines count, such as a status or a type, and their values."""

from dataclasses import replace

from ssplace.io.networks.exports.measures import PACK_WORDS, SINGLE_WORDS
from ssplace.io.tables.qualifiers import NO, YES, Qualifier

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

# A pattern that matches nothing.
_NONE = "(?!)"
_CANCELLED = (
    r"(\w+ )?(cancel\w*|canc|cxl|cncl|void(ed)?|rejected|deleted|reversed|storn\w*|annul\w*|anul\w+|"
    r"geannuleerd|abgesagt|abgelehnt|makuler\w+|i ?ptal|отмен\w+|已?取消|キャンセル)( (order|line|by \w+))?"
)
_UNCONFIRMED = (
    r"draft|(quot(e|ation)|rfq|request for quotation|inquiry|estimate)( sent)?|to approve|"
    r"entwurf|angebot|brouillon|devis|borrador|bozza"
)
_FINISHED = (
    r"(fully |partly |partially )?(done|closed|complete|completed|finished|shipped|delivered|invoiced|billed|"
    r"posted|fulfilled|received|paid|dispatched)|partial|ok|final|locked|to bill|unpaid|overdue|valid|active|"
    r"pending bill(ing)?|confirmed|approved|submitted|released|sales?|(sales?|purchase) order|purchase|"
    r"on ?time|late|early|delayed|"
    r"erledigt|geliefert|abgeschlossen|gebucht|fakturiert|livrée?|facturée?|terminée?|fait|entregad[oa]|"
    r"fac?turad[oa]|completado|enviado|hecho|evaso|consegnato|geleverd"
)
_UNDER_WAY = (
    r"open|new|placed|pending( (fulfill?ment|receipt))?|in (progress|process|transit)|processing|waiting\b.*|"
    r"ready|assigned|allocated|picked|packed|ordered|on order|back ?order(ed)?|unfulfilled|"
    r"started|being processed|not (yet )?(received|delivered|shipped|processed|started)|"
    r"to (deliver|receive)( and bill)?|offen"
)
_RETURNS = r"(\w+ )?(returns?|returned|refund|credit( note| memo)?|retoure|gutschrift)( order)?"
_OWNER = r"((sales|purchase) )?(order|line|document|doc|po|so|row|move|transaction|lines)"
# A status or a type of one of these says nothing about whether a line counts.
_OF_SOMETHING_ELSE = (
    r"(?!.*\b(pay\w*|financial|zahl\w+|item|product|article|artikel\w*|material|sku|part|tax)\b)"
)

_REMARKS = r".*\b(note|comment|remark|memo)"

_STATUS = Qualifier(
    "a status",
    headings=rf"({_OWNER} |(overall|current|header|delivery|ship|shipping|shipment|fulfill?ment|receipt|"
    r"approval|rejection) )*((auftrags|beleg|liefer|bestell|order|line)?status|stat|sts)"
    r"( (code|text|name|description|id))?|(statut|estado|stato)( (de|del|du)( la)? \w+)?",
    # Some systems give two at once, as in "Pending Billing/Partially Fulfilled".
    keeps=f"(({_FINISHED}|{_UNDER_WAY})( |$))+|return issued|credit note issued",
    drops={CANCELLED: _CANCELLED, UNCONFIRMED: _UNCONFIRMED},
    hints=r".*\b(status|state)\b.*",
)
_IS = r"(is )?"
_FLAG = r"( flag| indicator| ind| y n)?"
_FLAGS = (
    # ERPNext numbers its documents as draft, submitted and cancelled.
    Qualifier("a status", "doc ?status", "1|submitted", {CANCELLED: "2|cancelled", UNCONFIRMED: "0|draft"}),
    Qualifier(
        "a flag",
        headings=rf"{_IS}({_OWNER} )?(cancell?ed|void(ed)?|deleted|reversed|storniert){_FLAG}|"
        r"(cancel|cancellation|deletion|delete) (flag|indicator|ind)|loekz|löschkennzeichen",
        keeps=NO,
        drops={CANCELLED: f"{YES}|{_CANCELLED}|l"},
    ),
    # These are filled only where a line was called off.
    Qualifier(
        "a mark of cancelled lines",
        headings=r"(cancel|cancell?ation|void) reason( code)?|reason for (rejection|cancell?ation)|abgru|"
        r"absagegrund|(cancell?ed|voided|deleted) (at|on|by|date)|cancell?ation date|date cancell?ed",
        keeps=rf"{NO}|[0 ]*",
        drops={CANCELLED: rf"(?!({NO}|[0 ]*)$).*"},
    ),
    # "Confirmed" may also head a quantity, and "Posted" a date.
    Qualifier(
        "a flag", rf"{_IS}(active|valid){_FLAG}", YES, {UNCONFIRMED: NO}, rf"{_IS}(confirmed|posted){_FLAG}"
    ),
    Qualifier("a flag", rf"{_IS}(test|draft)( order)?{_FLAG}", NO, {UNCONFIRMED: YES}),
    Qualifier("a flag", rf"{_IS}return{_FLAG}", NO, {RETURNS: YES}),
    Qualifier("a flag", rf"{_IS}(reversal|storno){_FLAG}", NO, {REVERSALS: YES}),
)

_TYPE_HEADINGS = (
    rf"(({_OWNER}|movement|mvm?t|mov|voucher|entry|stock|operation|picking|trans?|trx|txn|record) )*"
    r"(type|kind)( code| text| name| description)?|(movement|trans?|trx|txn|transaction) code|"
    r"movement|mv ?t|bwart|direction|in out|purpose|(bewegungs|beleg|buchungs|vorgangs)art|"
    r"(type|tipo) (de |di )?(mouvement|movimi?ento)"
)
_TYPE_HINTS = (
    rf"{_OF_SOMETHING_ELSE}.*\b(type|kind|reason|operation|transaction|document|category|typ|tipo|"
    r"version|scenario|measure|key figure)\b.*"
)
# Under these headings, a column with one value for each item is the item's own type.
ITEM_TYPES = "type|kind"
_ISSUES = (
    r"(customer |pos |cash |web |online |retail |goods |material |stock |item )?(sales?|sold|issues?|issued|"
    r"invoices?|shipments?|deliver(y|ies)|fulfill?ment|demand|usage|orders?|dispens\w+)( (order|invoice|"
    r"note|shipment)s?)?|out|outgoing|outbound|removed|verkauf|lieferung|abgang|warenausgang|sortie|vente|"
    r"salida|venta"
)
_MOVEMENT = Qualifier(
    "a type of movement",
    headings=_TYPE_HEADINGS,
    keeps=rf"{_ISSUES}|actuals?|standard|regular|normal|rush|urgent|express|retail|wholesale|online|web|"
    r"phone|e ?mail|edi|pos|store|counter|b2[bc]|domestic|export|shopping cart|drop ship(ment)?",
    drops={
        # The numbers are SAP's for the reversals of its goods issues.
        REVERSALS: r"(\w+ )*(reversal|storno|cancellation)( \w+)*|202|262|602",
        RETURNS: _RETURNS,
        CANCELLED: _CANCELLED,
        UNCONFIRMED: f"{_UNCONFIRMED}|forecast|budget|plan",
        TRANSFERS: r"(\w+ )*(transfers?|umlagerung)( \w+)*|internal|inter ?(company|branch|store)|"
        r"replenishment|transfert|traspaso",
        RECEIPTS: r"(goods |purchase |material |stock |po |item )?receipts?|received|restock|added|"
        r"purchase( (order|invoice))?|supplier invoice|in|incoming|inbound|grn?|output|wareneingang|zugang|"
        r"einkauf|entrée|achat|entrada|compra",
        ADJUSTMENTS: r"(\w+ )*(adjust\w*|adjmt|scrap\w*|write ?offs?|reconciliation|stock ?take|count|"
        r"opening( balance| stock)?|inventur)",
        CONSUMED: r"(\w+ )?(consumption|consumed|backflush)( for manufacture)?|issue to production",
    },
    hints=_TYPE_HINTS,
    binding=(REVERSALS,),
)
# A credit is an issue in a stock ledger, and a return in a sales ledger. So only the user can say.
_SIDE = Qualifier(
    "the sign of the quantity", rf"(debit credit|credit debit|d c|dr cr|soll haben|s h){_FLAG}|shkzg", _NONE
)
# The headings of columns that say who got the goods.
RECEIVERS = (
    r"((ship|sold|sell|deliver|transfer) to )?(customer|client|partner|party|counterparty|contact|recipient|"
    r"consignee|kunde)( (name|id|no|code))?|((ship|sold|sell|deliver|transfer) to|to|destination|target|"
    r"receiving)( (location|warehouse|site|store|plant|stage|party))?( (name|id|no|code))?|location dest id"
)
# In Odoo's stock moves, only the locations tell a sale from a receipt or a transfer.
_DESTINATION = Qualifier(
    "the destination of a stock move",
    headings=_NONE,
    keeps=r"(partners? |partner locations )?customers",
    drops={
        ADJUSTMENTS: r"virtual locations .*(scrap|inventory \w+)",
        CONSUMED: r"virtual locations .*production",
    },
    hints=RECEIVERS,
    telltale=r"(partners? |partner locations |virtual locations ).*|customers",
)
# Business Central's item ledger says who was on the other side of each entry.
_PARTY = Qualifier(
    "the kind of the other party",
    "(source|party) type",
    "customer",
    {RECEIPTS: "vendor|supplier", CONSUMED: "item"},
)
_CHANNEL = Qualifier(
    "a channel",
    headings=_NONE,
    keeps=".*",
    drops={TRANSFERS: r"(stock |branch |store )?transfers?|internal|inter ?(company|branch|store)"},
    hints=r"(sales |distribution )?channel|customer (group|type|class)",
)
_INTERNAL = Qualifier("a flag", r"(is )?(internal( customer)?|transfer|intercompany)", NO, {TRANSFERS: YES})

_CANCELLED_PART = Qualifier(
    "a part of the quantity that does not count",
    headings=r"(qty|quantity) (cancell?ed|rejected)|(cancell?ed|rejected) (qty|quantity)",
    keeps="0",
    remedy='name a column of what is left with --column quantity="HEADING"',
)
_FACTOR = Qualifier(
    "a factor of the quantity",
    headings=r"((uom|unit|qty|quantity) )?(conv( factor)?|multiplier|numerator|umrez|umvkz)|"
    r"(qty|quantity|units|pcs|pieces) per (uom|um|unit|carton)|(inner|outer|carton) (qty|quantity|size)",
    keeps="0|1",
    remedy="if the quantities count in it, add --column factor={heading}",
    # A currency's rate has the same heading, but is seldom whole.
    hints="packs?|conversion rate",
    telltale=r"(?!1$)[1-9]\d*",
)
_MIXED_UNITS = Qualifier(
    "a unit of measure",
    headings=_NONE,
    keeps=SINGLE_WORDS,
    remedy="if the quantities count in it, add --column unit={heading}",
    hints=r"(?!.*\b(price|weight|volume)\b).*\b(uom|um|units?|measure|pack\w*)\b.*",
    telltale=PACK_WORDS,
    beside=SINGLE_WORDS,
)

OF_DEMAND = (
    *_FLAGS,
    _STATUS,
    _INTERNAL,
    _PARTY,
    _CHANNEL,
    _CANCELLED_PART,
    _FACTOR,
    _MIXED_UNITS,
    _MOVEMENT,
    _SIDE,
    _DESTINATION,
)
OF_ORDERS = (
    *_FLAGS,
    replace(
        _STATUS,
        keeps=_FINISHED,
        drops={**_STATUS.drops, STILL_OPEN: _UNDER_WAY},
        # An order whose bill is pending may well have come.
        hints=rf"{_OF_SOMETHING_ELSE}(?!.*\b(invoic|bill)){_STATUS.hints}",
    ),
    Qualifier(
        "a flag",
        headings=rf"is received|(completely|fully) received|delivery completed?{_FLAG}",
        keeps=YES,
        drops={STILL_OPEN: NO},
    ),
    Qualifier(
        "a type of order",
        headings=_TYPE_HEADINGS,
        keeps=r"(\w+ )?(purchase|receipt|transfer|production|manufacturing|work|standard|"
        r"regular|normal|rush|urgent|stock|service|goods|item)s?( orders?)?|po",
        drops={RETURNS: _RETURNS, CANCELLED: _CANCELLED, UNCONFIRMED: _UNCONFIRMED},
        hints=_TYPE_HINTS,
    ),
)
# Under a heading that says nothing, or is in another language, only the values show what a column is.
UNNAMED_STATUS = replace(_STATUS, headings=_NONE, hints=".*", telltale=_CANCELLED)
UNNAMED_IN_DEMAND = (
    UNNAMED_STATUS,
    replace(_MOVEMENT, headings=_NONE, hints=f"{_OF_SOMETHING_ELSE}(?!{_REMARKS}).*", beside=_ISSUES),
    replace(_MIXED_UNITS, hints=r"(?!.*\b(price|weight|volume)\b).*"),
)
