"""What a result says of order costs: the cost in its parts, and each stage's lot and orders."""

from collections.abc import Iterator

from ssplace.reporting.sheets import Column, Sheet, amount, count, duration
from ssplace.result import Result

# Backorders that cost less than this share of the whole are rounding error.
_ROUNDING = 1e-9


def cost_in_parts(result: Result) -> Iterator[tuple[str, str]]:
    """A fact, where there are order costs."""
    whole = result.replay or result.simulation or result.estimate
    if result.ordering_cost is None or whole is None:
        return
    holding = sum(stage.holding_cost for stage in result.stages.values())
    parts = [f"{amount(holding)} for holding", f"{amount(result.ordering_cost)} for ordering"]
    backorders = whole.cost - holding - result.ordering_cost
    if backorders > _ROUNDING * whole.cost:
        parts.append(f"{amount(backorders)} for backorders")
    yield "In parts", ", ".join(parts)


def ordering_sheet(result: Result) -> Sheet:
    """The stages with an order cost."""
    unit = f" ({result.time_unit})" if result.time_unit else ""
    columns = [
        Column("stage", "Stage"),
        Column("order_quantity", "Lot", count),
        Column("time_between_orders", f"Between orders{unit}", duration),
        Column("ordering_cost", "Ordering cost", amount),
        Column("holding_cost", "Holding cost", amount),
    ]
    rows = []
    for name, stage in result.stages.items():
        if stage.orders is not None:
            between = 1 / stage.orders if stage.orders else None
            rows.append([name, stage.order_quantity, between, stage.ordering_cost, stage.holding_cost])
    caption = "Lots that are ordered at one instant are one order."
    if result.program:
        caption += " The lots are the best that were found. Program P's objective leaves out ordering."
    return Sheet("ordering", "Lots and ordering", columns, rows, caption=caption)
