"""`replay`: a plan run forward through the recorded demand."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssplace.errors import InputError
from ssplace.fitting.tuning import TUNING
from ssplace.io.atomic import PathLike
from ssplace.io.places import Stages
from ssplace.io.plans import read_plan
from ssplace.io.reading import warn
from ssplace.io.records import inputs
from ssplace.io.records.calendar import Date, Span, unit_days
from ssplace.io.records.demand import Demand, read_demand
from ssplace.io.records.lines import Source
from ssplace.io.tables import dates, units
from ssplace.io.tables.dates import DAY
from ssplace.io.tables.mapping import ColumnNames, Guide, guide_for
from ssplace.jobs import arguments
from ssplace.jobs.replay_outcomes import Outcome, outcome_of
from ssplace.network import numbers
from ssplace.network.checks import listing
from ssplace.network.model import Network
from ssplace.problem.building import build_problem
from ssplace.problem.problem import Problem
from ssplace.result import Replay, Result
from ssplace.running.context import Context
from ssplace.running.progress import Listener
from ssplace.running.stopwatch import Phase
from ssplace.simulation.forward.flows import TICKS_A_DAY, Flow, Replayer, running_total

PlanSource = arguments.Plan | PathLike


def replay(
    network: inputs.NetworkSource,
    plan: PlanSource,
    demand: Source | None = None,
    *,
    current: PlanSource | None = None,
    since: Date = None,
    until: Date = None,
    column: ColumnNames = None,
    mapping: PathLike | None = None,
    date_order: str | None = None,
    totals: bool = False,
    replications: int | None = None,
    seed: int = 0,
    vendors: str | None = None,
    holding_rate: float | None = None,
    chain: str | int | None = None,
    instance: str | None = None,
    ignore: Sequence[str] = (),
    progress: Listener | None = None,
) -> Result:
    """Fill rates and cost on the recorded demand, in `replay`. Every stage starts at its base stock.

    Args:
        plan: a dict of levels, a result, or a plan file.
        current: today's plan, to run beside it on the same demand and the same times.
        replications, seed: how often random times are drawn, and from what. Figures are their means.

    The other arguments are those of `fit`.
    """
    arguments.check(seed=seed)
    try:
        runs = numbers.whole(TUNING.replications if replications is None else replications, 1)
    except ValueError as error:
        raise InputError(f"replications: {error}") from None
    context = Context(listener=progress)
    with inputs.reading_all(ignore) as notes:
        guide = guide_for(network, mapping, column, date_order=date_order, vendors=vendors)
        if (demand := inputs.mapped_file("demand", guide) if demand is None else demand) is None:
            raise InputError("there is no demand to replay: give --demand FILE")
        span = Span.of(since, until, guide.settings.get("date_order"))
        outline = inputs.outline_of(network, guide, holding_rate, chain=chain, instance=instance)
        notes += outline.warnings
        unit = unit_days(outline.time_unit)
        stages = Stages(stage.name for stage in outline.stages)
        sold = read_demand(demand, stages, guide, span, unit, totals, by_day=unit < units.DAYS["month"])
        compiled = _chain(outline, sold, unit)
        plans = [_planned(compiled, each, guide) for each in ([plan] if current is None else [plan, current])]
        inputs.check_all_used(guide)
        replayer, days = _replayer(compiled, sold, unit)

    times = (
        *compiled.chain.supply,
        *compiled.chain.processing,
        *(a.time for arcs in compiled.chain.inbound for a in arcs),
    )
    runs = runs if any(time.variance for time in times) else 1
    with context.stopwatch.timing(Phase.REPLAY):
        own, *others = (
            outcome_of(compiled, replayer, levels, runs, int(seed), context) for _, levels in plans
        )
    result = own.result()
    found = Replay(
        **vars(own.summary()),
        since=dates.text_of(sold.edges[0]),
        until=dates.text_of(sold.edges[-1] - 1),
        demand=compiled.chain.by_name(own.demand[compiled.chain.customers], compiled.chain.customers),
        dates=list(map(dates.text_of, days[:-1])),
        replications=runs,
        seed=int(seed),
        current=others[0].summary() if others else None,
    )
    return replace(
        result,
        replay=found,
        notes=[*result.notes, *_remarks(own, found)],
        warnings=list(
            dict.fromkeys([*notes, *(note for warned, _ in plans for note in warned.chain.network.warnings)])
        ),
        seconds=context.stopwatch.by_name(),
    )


def _planned(problem: Problem, plan: PlanSource, guide: Guide) -> tuple[Problem, np.ndarray]:
    if not isinstance(plan, str | os.PathLike):
        return arguments.planned(problem, plan)
    given = read_plan(Path(plan), guide)
    try:
        return arguments.planned(problem, given)
    except InputError as error:  # with two plans, "the plan" would not say which
        raise InputError(error.faults, str(plan)) from None


def _chain(outline: Network, demand: Demand, unit: float) -> Problem:
    """With the recorded rates, since a chain keeps only the links that demand reaches."""
    sold = np.bincount(demand.stage, np.nan_to_num(demand.quantity), len(outline.stages))
    document, length = outline.to_dict(), np.ptp(demand.edges) / unit
    pairs = list(zip(outline.stages, sold, strict=True))
    if any(stage.demand_rate for stage in outline.stages):
        if new := [stage.name for stage, total in pairs if total and not stage.demand_rate]:
            warn(
                demand.source, f"has demand at {listing(new)}, where the network has none; it is replayed too"
            )
        if idle := [stage.name for stage, total in pairs if stage.demand_rate and not total]:
            warn(demand.source, f"has no demand in the span at {listing(idle)}, so they have no fill rate")
    for row, total in zip(document["stages"], sold.tolist(), strict=True):
        row |= {
            "demand_rate": total / length,
            "demand_sd": None,
            "service_level": row.get("service_level", 0),
        }
    selling = {stage.name for stage, total in pairs if total}
    groups = document.pop("service_groups", [])
    for group in (group for group in groups if "stages" in group):
        group["stages"] = [name for name in group["stages"] if name in selling]
    document["service_groups"] = [group for group in groups if group.get("stages") != []]
    return build_problem(Network.from_dict(document))


def _replayer(problem: Problem, demand: Demand, unit: float) -> tuple[Replayer, np.ndarray]:
    """Also the days that cut the span into the points of a chart."""
    edges, period = demand.edges, units.DAYS[demand.period]
    # Where both the records and the times are in months, every month is as long as any other.
    is_even = min(period, unit) >= units.DAYS["month"]
    ticks = (np.arange(len(edges)) * period if is_even else edges - edges[0]) * float(TICKS_A_DAY)

    def instants(seconds: np.ndarray) -> np.ndarray:
        return np.rint(np.interp(seconds, edges * DAY, ticks))

    flows, index = {}, {name: k for k, name in enumerate(problem.chain.names)}
    is_spread = demand.are_totals and demand.period != "day"
    if is_spread:
        warn(demand.source, f"each {demand.period}'s total is spread evenly over its days, which hides peaks")
    if np.isnan(demand.quantity).any():
        warn(demand.source, "gaps in the record are replayed as no demand")
    for k, seconds, amounts in demand.by_stage():
        if is_spread:
            seconds, amounts = _spread(np.nan_to_num(demand.series(seconds, amounts)), edges)
        elif is_even:
            seconds = edges[demand.periods(seconds)] * DAY
        flow = Flow(instants(seconds), running_total(np.nan_to_num(amounts)))
        flows[index[problem.chain.network.stages[k].name]] = flow
    days = np.append(edges[: -1 : math.ceil((len(edges) - 1) / TUNING.chart_points)], edges[-1])
    return Replayer(problem.chain, flows, unit * TICKS_A_DAY, instants(days * DAY)), days


def _spread(totals: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Daily amounts, in whole units but for any fraction that a period's total has."""
    days = np.arange(edges[0], edges[-1])
    period = np.searchsorted(edges, days, side="right") - 1
    share = (days + 1 - edges[period]) / np.diff(edges)[period]
    so_far = np.where(
        share == 1, totals[period], np.minimum(np.floor(totals[period] * share + 0.5), totals[period])
    )
    return days * DAY, np.diff(so_far + (np.cumsum(totals) - totals)[period], prepend=0).clip(0)


def _remarks(outcome: Outcome, found: Replay) -> list[str]:
    problem, fill = outcome.problem, outcome.fill_rate
    notes = [
        f"The service group {group.name!r} got {group.weight @ np.nan_to_num(fill):.2%}, "
        f"against a target of {group.target:.2%}."
        for group in problem.constraints.groups
    ]
    return [
        *notes,
        "A replay is one stretch of history, so single stages scatter about their targets. "
        f"It tests the plan only if the fit ended before {found.since}.",
    ]
