"""The columns that a plan's table may have, and what planners and their systems call them."""

from dataclasses import replace

from ssplace.io import erp_headings
from ssplace.io.networks.vocabulary import LOT, NAMES, Layout
from ssplace.io.saved_headings import RESULT_COLUMNS
from ssplace.io.tables.schema import DESCRIPTIONS, PLACES
from ssplace.plans.policies import KEYS

# Other columns that describe a plan, and do not change it.
_DESCRIPTIONS = (
    "delay_variance",
    "ordering_cost",
    "unit_value",
    "investment",
    "service_time",
    "verdict",
    "stock_value",
    "today_reorder_point",
    "today_order_quantity",
    "request_type",
    "checked_in",
    "row_id",
    *erp_headings.TODAY,
    *erp_headings.PERIOD,
)


def _bounds(*words: str) -> str:
    """The headings of a minimum or a maximum, best first."""
    endings = ("", " quantity", " level", " stock", " stock level", " inventory", " on hand")
    return ", ".join(word + ending for ending in endings for word in words)


def _in_erpnext(field: str) -> str:
    return f"{field} {erp_headings.ERPNEXT_TABLE}"


LABELS = {
    "item": "item",
    "location": f"{PLACES}, request for, {_in_erpnext('request for')}, {_in_erpnext('warehouse')}",
    "description": DESCRIPTIONS,
    "erp_id": "external id, database id, id",
}
PLAN = Layout(
    kinds={
        "stage": "text",
        **dict.fromkeys((*RESULT_COLUMNS, *_DESCRIPTIONS, *LABELS), "ignored"),
        **dict.fromkeys(KEYS, "number"),
    },
    required=("stage",),
    aliases={
        "base_stock": "base stock level, order up to, order up to level, basestock level",
        "reorder_point": "reorder level, re order point, re order level, order point, rop, meldebestand, "
        f"warehouse reorder level, {_in_erpnext('re order level')}",
        "order_quantity": f"{LOT}, lot, warehouse reorder quantity, {_in_erpnext('re order quantity')}",
        "multiple": "order multiple, multiple quantity, quantity multiple, rounding value, rundungswert",
        "request_type": f"material request type, {_in_erpnext('material request type')}",
        "row_id": _in_erpnext("id"),
        "checked_in": f"check in group, {_in_erpnext('check in group')}, "
        f"{_in_erpnext('check availability in warehouse')}",
    },
    stand_ins={
        "stage": f"name, {NAMES}",
        "base_stock": "target stock, target stock level, stock level, level",
        "minimum": _bounds("min", "minimum") + ", product min quantity, mindestbestand",
        "maximum": _bounds("max", "maximum") + ", product max quantity, höchstbestand, maximalbestand",
    },
    is_wary=False,
    labels=LABELS,
)
SCHEDULE = replace(
    PLAN,
    kinds={**PLAN.kinds, "date": "ignored", "until": "ignored", "demand": "number"},
    required=("stage", "date", "base_stock"),
)
