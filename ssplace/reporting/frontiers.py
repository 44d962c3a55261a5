"""What `frontier` returns, and the view of that."""

from dataclasses import dataclass, field

from ssplace.documents import FORMAT, Document
from ssplace.reporting.facts import POOLED_MEASURES
from ssplace.reporting.prices import ONE_MORE, PRICE
from ssplace.reporting.sheets import Column, Sheet, View, amount, brief, figure, margin, percent


@dataclass(frozen=True, kw_only=True)
class FrontierPoint:
    """The simulated outcome of one solve on a frontier."""

    # What was asked for: one of these two, or `limit`.
    service_level: float | None = None
    budget: float | None = None
    status: str
    cost: float | None = None
    cost_halfwidth: float | None = None
    investment: float | None = None
    # The lowest simulated fill rate of any demand stage, and the lowest of their lower 95% limits.
    fill_rate: float | None = None
    confirmed_service: float | None = None
    targets_met: bool | None = None
    base_stock: dict[str, int] = field(default_factory=dict)
    overall_fill_rate: float | None = None
    backorders: float | None = None
    # Over a budget, on the service that it buys. Over a limit, the DP's Lagrangian bound on `objective`.
    bound: float | None = None
    # Over a limit: its value, and the final plan's use of it. The last three are program P's own.
    limit: float | None = None
    used: float | None = None
    program_status: str | None = None
    objective: float | None = None
    price: float | None = None
    # With order costs: the lots that were chosen, and the part of `cost` that is for ordering.
    order_quantity: dict[str, int] | None = None
    ordering_cost: float | None = None


@dataclass(frozen=True, kw_only=True)
class Frontier(Document):
    """Solves of one network, `over` "service" levels, the "budget" or a "limit".

    Each of the `points` has the value that was asked for, the plan, and its simulated cost and fill rates.
    """

    format: int = FORMAT
    name: str | None = None
    over: str
    points: list[FrontierPoint]
    notes: list[str] = field(default_factory=list)
    service_measure: str | None = None
    warnings: list[str] = field(default_factory=list)
    # Over a limit: its name, and what it adds up.
    limit: str | None = None
    limit_measure: str | None = None
    what_if: list[str] = field(default_factory=list)


def frontier_view(frontier: Frontier) -> View:
    if frontier.over == "limit":
        return _limit_view(frontier)
    if frontier.over == "budget":
        title = "Service against budget"
        asked = Column("budget", "Budget", amount)
    else:
        title = "Cost against service level"
        asked = Column("service_level", "Target", percent)
    columns = [
        asked,
        Column("status", "Status"),
        Column("cost", "Cost", amount),
        Column("cost_halfwidth", "95%", margin),
        Column("investment", "Investment", amount),
        Column("fill_rate", "Fill rate", percent),
        Column("confirmed_service", "At least", percent),
        Column("targets_met", "Met"),
        Column("overall_fill_rate", "Overall", percent),
    ]
    measure = POOLED_MEASURES.get(frontier.service_measure or "")
    if measure:
        columns += [Column("backorders", "Backorders", amount), Column("bound", "Bound", measure.show)]
    sheet = Sheet.of("frontier", title, columns, frontier.points).without_empty_columns()
    return View(frontier.name or "Frontier", [], [sheet], _frontier_notes(frontier), frontier.warnings)


def _frontier_notes(frontier: Frontier) -> list[str]:
    notes = [
        "All figures are simulated. Fill rate is that of the worst-served customer; "
        "at least is its lower 95% limit. Overall is weighted by demand."
    ]
    measure = POOLED_MEASURES.get(frontier.service_measure or "")
    if measure and any(point.bound is not None for point in frontier.points):
        notes.append(f"A bound is proven, and is on the {measure.label.lower()}.")
    met = [point for point in frontier.points if point.targets_met]
    if any((point.fill_rate or 0) < (point.service_level or 0) for point in met):
        notes.append(
            "A rate below its target is met where it is within the verdict's tolerance, or its group is."
        )
    return [*notes, *frontier.notes]


def _limit_view(frontier: Frontier) -> View:
    columns = [
        Column("limit", "Cap", figure),
        Column("program_status", "Model's status"),
        Column("objective", "Model's cost", amount),
        Column("bound", "Lagrangian bound", amount),
        PRICE,
        Column("status", "Status"),
        Column("used", "Used", brief),
        Column("cost", "Simulated cost", amount),
        Column("cost_halfwidth", "95%", margin),
        Column("targets_met", "Met"),
    ]
    title = f"Least cost against the limit {frontier.limit!r}"
    sheet = Sheet.of("frontier", title, columns, frontier.points).without_empty_columns()
    reading = (
        "The model's cost is the MIP's optimum where its status is optimal. "
        "The bound is the DP's, with a price on each limit. "
        f"The price is its slope: what {ONE_MORE[frontier.limit_measure or 'units']} saves. "
        "The columns after it are of the final plan, on simulation."
    )
    return View(frontier.name or "Frontier", [], [sheet], [reading, *frontier.notes], frontier.warnings)
