"""What there is to say about a result, as tables. The terminal, the pages and the sheets all show these."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ssplace.reporting.causes import why_sentences, why_sheet
from ssplace.reporting.comparisons import Comparison, ModelComparison, comparison_view, models_view
from ssplace.reporting.diffs.record import Difference
from ssplace.reporting.diffs.view import difference_view
from ssplace.reporting.facts import facts_of
from ssplace.reporting.frontiers import Frontier, frontier_view
from ssplace.reporting.ordering import ordering_sheet
from ssplace.reporting.prices import PRICE, price_notes
from ssplace.reporting.replays import replay_view
from ssplace.reporting.schedules import with_schedule
from ssplace.reporting.sheets import (
    Column,
    Sheet,
    View,
    amount,
    brief,
    count,
    figure,
    filled,
    percent,
    share,
)
from ssplace.reporting.stage_sheets import (
    SIMULATED,
    change_sheet,
    detail_sheet,
    plan_sheet,
    promise_sheet,
    service_sheet,
)
from ssplace.reporting.tables.program_tables import ProgramTables
from ssplace.reporting.tables.sheets import tables_view
from ssplace.result import OtherPlan, Result, Simulation

_OfANetwork = Result | Comparison | ModelComparison | Frontier | ProgramTables
Viewable = _OfANetwork | Difference

_MANY_PARTS = 30
_SHOWN_ROWS_OF_MANY = 20

_BASELINES = {
    "current": "Today's plan",
    "each_stage_alone": "Each stage stocked on its own",
    "demand_stages_only": "Stock at demand stages only",
}


def view_of(subject: Viewable) -> View:
    if isinstance(subject, Difference):
        return difference_view(subject)
    view = _view_by_kind(subject)
    return replace(view, facts=[*(("What if", change) for change in _what_if(subject)), *view.facts])


def _what_if(subject: _OfANetwork) -> Sequence[str]:
    """What the options changed in the network."""
    if isinstance(subject, Comparison):
        return subject.mip.what_if
    if isinstance(subject, ModelComparison):
        return subject.stochastic_service.what_if
    if isinstance(subject, ProgramTables):
        return subject.network.what_if
    return subject.what_if


def _view_by_kind(subject: _OfANetwork) -> View:
    if isinstance(subject, Comparison):
        return comparison_view(subject)
    if isinstance(subject, ModelComparison):
        return models_view(subject)
    if isinstance(subject, Frontier):
        return frontier_view(subject)
    if isinstance(subject, ProgramTables):
        return tables_view(subject)
    if subject.replay:
        return replay_view(subject, subject.replay)
    if subject.schedule:
        return with_schedule(_plan_view(subject), subject, subject.schedule)
    return _plan_view(subject)


def has_many_parts(result: Result) -> bool:
    """Whether a reader wants the totals first, and only the top of each long table."""
    return len(result.parts) > _MANY_PARTS


def _plan_view(result: Result) -> View:
    by_stage = [promise_sheet(result), plan_sheet(result), service_sheet(result)]
    by_stage += [why_sheet(result), ordering_sheet(result)]
    by_part = _parts(result)
    totals = [_groups(result), _limits(result), *_rules(result), change_sheet(result), _alternatives(result)]
    details = detail_sheet(result)
    if has_many_parts(result):
        long_sheets = [*by_stage, *by_part, details]
        sheets = [*totals, *(replace(sheet, most=_SHOWN_ROWS_OF_MANY) for sheet in long_sheets)]
    else:
        sheets = [*by_stage, *by_part, *totals, details]
    notes = [*result.notes, *price_notes(result), *why_sentences(result)]
    return View(result.name or "Stock plan", facts_of(result), filled(sheets), notes, result.warnings)


def _groups(result: Result) -> Sheet:
    columns = [Column("name", "Group"), Column("service_level", "Target", percent), *SIMULATED]
    rows = []
    simulation = result.simulation
    if simulation:
        values: list[dict[str, Any]] = [
            simulation.groups_service_level,
            simulation.groups,
            simulation.groups_halfwidth,
            simulation.groups_verdict,
            simulation.groups_verdict_reason,
        ]
        rows = [[name, *(by_group.get(name) for by_group in values)] for name in simulation.groups]
    return Sheet("groups", "Service groups", columns, rows)


def _parts(result: Result) -> list[Sheet]:
    name = Column("name", "Part")
    demand = Column("demand_rate", "Demand", amount)
    columns = [
        name,
        Column("units", "Base stock", count),
        Column("investment", "Investment", amount),
        Column("holding_cost", "Holding cost", amount),
        demand,
        Column("fill_rate", "Fill rate", percent),
    ]
    stocked = [part for part in result.parts if part.units]
    empty = [part for part in result.parts if not part.units]
    empty.sort(key=lambda part: -part.demand_rate)
    return [
        Sheet.of("spending", "Where the money goes", columns, stocked),
        Sheet.of("unstocked", "Parts that get nothing", [name, demand], empty),
    ]


def _limits(result: Result) -> Sheet:
    columns = [
        Column("name", "Limit"),
        Column("measure", "Measure"),
        Column("max", "Max", figure),
        Column("used", "Used", figure),
        Column("binding", "Binds"),
        PRICE,
    ]
    return Sheet.of("limits_used", "Limits", columns, result.limits)


def _rules(result: Result) -> list[Sheet]:
    rule_columns = [
        Column("name", "Rule"),
        Column("value", "Value", brief),
        Column("min", "Min", brief),
        Column("max", "Max", brief),
        Column("binding", "Binds"),
        Column("met", "Met"),
        PRICE,
    ]
    variable_columns = [Column("name", "Variable"), Column("value", "Value", brief)]
    variables = [[name, value] for name, value in result.variables.items()]
    return [
        Sheet.of("rules", "Rules", rule_columns, result.rules),
        Sheet("variables", "Your variables", variable_columns, variables),
    ]


def _alternatives(result: Result) -> Sheet:
    def row(label: str, plan: Simulation | OtherPlan, saving: float | None = None) -> list[Any]:
        return [label, plan.cost, min(plan.fill_rate.values(), default=None), saving]

    rows = []
    if result.simulation and (result.refinement or result.baselines):
        rows.append(row("This plan", result.simulation))
    if result.refinement:
        rows.append(row("Before refining", result.refinement.start))
    for name, plan in result.baselines.items():
        label = _BASELINES.get(name, name)
        if not plan.within_limits:
            label += " (breaks a limit or rule)"
        rows.append(row(label, plan, plan.saving if result.simulation else None))
    columns = [
        Column("plan", "Plan"),
        Column("cost", "Cost", amount),
        Column("fill_rate", "Lowest fill rate", percent),
        Column("saving", "Saving", share),
    ]
    return Sheet("alternatives", "Against other plans, simulated", columns, rows)
