"""The headings of the plans, results and schedules that we save, by which they are known again."""

from collections.abc import Sequence

from ssplace.io import erp_headings
from ssplace.io.tables import cells
from ssplace.io.tables.grids import key_of

# What a saved result has beside the plan.
RESULT_COLUMNS = (
    "on_hand",
    "backorders",
    "mean_delay",
    "holding_cost",
    "service_level",
    "fill_rate",
    "fill_rate_halfwidth",
    "reorder_point",
    "order_quantity",
    "review_period",
    "safety_stock",
    "lead_time",
    "demand_rate",
    "on_order",
    "cover",
    "waiting_cost",
    "off_the_shelf",
)
# A saved schedule has a row for each stage and period.
SCHEDULE_SHEET = "schedule"
SCHEDULE_COLUMNS = (
    "stage",
    "date",
    "base_stock",
    "until",
    "reorder_point",
    "order_quantity",
    "demand",
    "fill_rate",
)


def is_saved_plan(headings: Sequence[object]) -> bool:
    """Whether a row of headings is that of a plan, a result or a schedule as we save them."""
    written = [cells.text_of(heading) for heading in headings if heading is not None]
    keys = list(map(key_of, written))
    if keys[:2] in (["stage", "basestock"], ["stage", "reorderpoint"]):
        return True
    if {"basestock", "reorderpoint", "meandelay"} <= set(keys):
        return True
    # An ERP's export may have these words too, but hardly in our spelling.
    return set(erp_headings.PLAIN) <= set(written) or set(SCHEDULE_COLUMNS) <= set(written)
