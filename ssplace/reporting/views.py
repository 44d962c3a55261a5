"""What there is to say about a result, as tables. The terminal, the pages and the sheets all show these."""

from dataclasses import replace
from typing import Any

from ssplace.reporting.comparisons import comparison_view, models_view
from ssplace.reporting.facts import MEASURES, facts_of
from ssplace.reporting.replays import replay_view
from ssplace.reporting.sheets import (
    Column,
    Sheet,
    View,
    amount,
    brief,
    count,
    figure,
    margin,
    percent,
)
from ssplace.reporting.stage_sheets import SIMULATED, change_sheet, detail_sheet, plan_sheet, service_sheet
from ssplace.result import Comparison, Frontier, ModelComparison, OtherPlan, Result

Viewable = Result | Comparison | ModelComparison | Frontier
# With more parts than this, a reader wants their totals first, and only the top of each table.
MANY_PARTS = 30


def view_of(subject: Viewable) -> View:
    if isinstance(subject, Comparison):
        return comparison_view(subject)
    if isinstance(subject, ModelComparison):
        return models_view(subject)
    if isinstance(subject, Frontier):
        return _frontier_view(subject)
    if subject.replay:
        return replay_view(subject, subject.replay)
    by_stage, last = [plan_sheet(subject), service_sheet(subject)], [detail_sheet(subject)]
    shared = [
        _groups(subject),
        _limits(subject),
        *_rules(subject),
        change_sheet(subject),
        _alternatives(subject),
    ]
    sheets = [*by_stage, *_parts(subject), *shared, *last]
    if len(subject.parts) > MANY_PARTS:
        sheets = [*shared, *(replace(sheet, most=20) for sheet in (*_parts(subject), *by_stage, *last))]
    filled = [sheet.without_empty_columns() for sheet in sheets if sheet.rows]
    return View(subject.name or "Stock plan", facts_of(subject), filled, subject.notes, subject.warnings)


def _groups(result: Result) -> Sheet:
    found = result.simulation
    keys = ("groups_service_level", "groups", "groups_halfwidth", "groups_verdict", "groups_verdict_reason")
    rows = [
        [name, *(getattr(found, key).get(name) for key in keys)] for name in (found.groups if found else ())
    ]
    columns = [Column("name", "Group"), Column("service_level", "Target", percent), *SIMULATED]
    return Sheet("groups", "Service groups", columns, rows)


def _parts(result: Result) -> list[Sheet]:
    name, demand = Column("name", "Part"), Column("demand_rate", "Demand", amount)
    columns = [name, Column("units", "Base stock", count), Column("investment", "Investment", amount)]
    columns += [Column("holding_cost", "Holding cost", amount), demand]
    columns += [Column("fill_rate", "Fill rate", percent)]
    empty = sorted((part for part in result.parts if not part.units), key=lambda part: -part.demand_rate)
    return [
        Sheet.of("spending", "Where the money goes", columns, (part for part in result.parts if part.units)),
        Sheet.of("unstocked", "Parts that get nothing", [name, demand], empty),
    ]


def _limits(result: Result) -> Sheet:
    columns = [Column("name", "Limit"), Column("measure", "Measure"), Column("max", "Max", figure)]
    columns += [Column("used", "Used", figure), Column("binding", "Binds")]
    return Sheet("limits_used", "Limits", columns, [list(vars(limit).values()) for limit in result.limits])


def _rules(result: Result) -> list[Sheet]:
    columns = [
        Column("name", "Rule"),
        *(Column(key, key.capitalize(), brief) for key in ("value", "min", "max")),
    ]
    columns += [Column("binding", "Binds"), Column("met", "Met")]
    variables = [Column("name", "Variable"), Column("value", "Value", brief)]
    return [
        Sheet("rules", "Rules", columns, [list(vars(rule).values()) for rule in result.rules]),
        Sheet("variables", "Your variables", variables, list(map(list, result.variables.items()))),
    ]


def _alternatives(result: Result) -> Sheet:
    labels = {
        "current": "Today's plan",
        "each_stage_alone": "Each stage stocked on its own",
        "demand_stages_only": "Stock at demand stages only",
    }
    plans: dict[str, OtherPlan] = {labels.get(name, name): plan for name, plan in result.baselines.items()}
    rows: list[list[Any]] = []
    if (found := result.simulation) and (result.refinement or plans):
        rows.append(["This plan", found.cost, min(found.fill_rate.values()), None])
    if result.refinement:
        start = result.refinement.start
        rows.append(["Before refining", start.cost, min(start.fill_rate.values()), None])
    for label, plan in plans.items():
        over = "" if plan.within_limits else " (breaks a limit or rule)"
        rows.append([label + over, plan.cost, min(plan.fill_rate.values()), found and plan.saving])
    columns = [Column("plan", "Plan"), Column("cost", "Cost", amount)]
    columns += [Column("fill_rate", "Lowest fill rate", percent), Column("saving", "Saving", "{:.1%}".format)]
    return Sheet("alternatives", "Against other plans, simulated", columns, rows)


def _frontier_view(frontier: Frontier) -> View:
    asked = {"budget": ("budget", "Budget", amount), "service": ("service_level", "Target", percent)}
    columns = [Column(*asked[frontier.over]), Column("status", "Status")]
    columns += [Column("cost", "Cost", amount), Column("cost_halfwidth", "95%", margin)]
    columns += [Column("investment", "Investment", amount), Column("fill_rate", "Fill rate", percent)]
    columns += [Column("confirmed_service", "At least", percent), Column("targets_met", "Met")]
    columns += [Column("overall_fill_rate", "Overall", percent)]
    notes = [
        "All figures are simulated. Fill rate is that of the worst-served customer; "
        "at least is its lower 95% limit. Overall is weighted by demand."
    ]
    if measure := MEASURES.get(frontier.service_measure or ""):
        columns += [Column("backorders", "Backorders", amount), Column("bound", "Bound", measure[1])]
        notes += [f"A bound is proven, and is on the {measure[0].lower()}."] * any(
            point.bound is not None for point in frontier.points
        )
    if any(p.targets_met and (p.fill_rate or 0) < (p.service_level or 0) for p in frontier.points):
        notes.append(
            "A rate below its target is met where it is within the verdict's tolerance, or its group is."
        )
    title = "Service against budget" if frontier.over == "budget" else "Cost against service level"
    sheet = Sheet.of("frontier", title, columns, frontier.points).without_empty_columns()
    return View(frontier.name or "Frontier", [], [sheet], [*notes, *frontier.notes], frontier.warnings)
