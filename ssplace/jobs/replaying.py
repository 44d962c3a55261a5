"""`replay`: a plan run forward through the recorded demand."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import special

from ssplace.errors import InputError, arranged, listing
from ssplace.evaluators.replay import SHARE_DIGITS, ReplayedEvaluation, ReplayEvaluator
from ssplace.io.atomic import PathLike
from ssplace.io.plans import read_plan
from ssplace.io.reading import warn
from ssplace.io.records import inputs
from ssplace.io.records.calendar import Date, Span
from ssplace.io.records.demand import RecordedDemand, read_demand
from ssplace.io.tables import dates, units
from ssplace.io.tables.dates import DAY
from ssplace.io.tables.filters import Where
from ssplace.io.tables.mapping import ColumnNames, Guide, guide_for
from ssplace.io.tables.sources import Source
from ssplace.jobs import arguments
from ssplace.network import numbers
from ssplace.network.chain import Chain
from ssplace.network.model import Network
from ssplace.problem.building import build_problem
from ssplace.problem.problem import Problem
from ssplace.reporting.building.describe import plan_result
from ssplace.result import Replay, Replayed, Result
from ssplace.running.context import Context
from ssplace.running.progress import Listener
from ssplace.simulation.forward.cumulative import TICKS_A_DAY, Cumulative, running_total
from ssplace.simulation.forward.replayer import DatedDemand
from ssplace.simulation.forward.tuning import REPLAY_TUNING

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
    where: Where = None,
    encoding: str | None = None,
    demand_sign: str | None = None,
    subset: bool = False,
) -> Result:
    """Fill rates and cost on the recorded demand, in `replay`. Every stage starts at its base stock.

    Args:
        plan: a dict of levels, a result, or a plan file.
        current: today's plan, to run beside it on the same demand and the same times.
        replications, seed: how often random times are drawn, and from what. Figures are their means.

    The other arguments are those of `fit`.
    """
    arguments.check(seed=seed)
    replications = _checked_replications(replications)
    context = Context(listener=progress)
    with inputs.reading_all(ignore) as notes:
        settings = {
            "date_order": date_order,
            "vendors": vendors,
            "encoding": encoding,
            "demand_sign": demand_sign,
        }
        guide = guide_for(network, mapping, column, where, **settings)
        if demand is None:
            demand = inputs.mapped_file("demand", guide)
        if demand is None:
            raise InputError("there is no demand to replay: give --demand FILE")
        span = Span.of(since, until, guide.settings.get("date_order"))
        outline = inputs.outline_of(network, guide, holding_rate, chain, instance)
        notes += outline.warnings
        given = inputs.Inputs(outline, guide, span, totals, subset)
        unit = given.unit
        sold = read_demand(demand, given, is_replayed=True)
        problem = _recorded_problem(outline, sold, unit)
        planned = [_planned(problem, plan, guide)]
        if current is not None:
            planned.append(_planned(problem, current, guide))
        inputs.check_all_used(guide)
        days = _chart_days(sold.edges, REPLAY_TUNING.chart_points)
        dated = _dated(sold, [stage.name for stage in outline.stages], unit, days)

    evaluator = ReplayEvaluator(dated, replications, int(seed))
    own, *others = (evaluator.evaluate(problem, levels, context) for _, levels in planned)
    customers = problem.chain.customers
    found = Replay(
        **vars(_summary(problem.chain, own)),
        since=dates.text_of(days[0]),
        until=dates.text_of(days[-1] - 1),
        demand=problem.chain.by_name(own.demand[customers], customers),
        dates=[dates.text_of(day) for day in days[:-1]],
        replications=len(own.costs),
        seed=int(seed),
        current=_summary(problem.chain, others[0]) if others else None,
    )
    # Lead times and cover are reported by the orders that were really placed in the span.
    as_replayed = replace(problem, chain=replace(problem.chain, rate=own.rate))
    result = plan_result(as_replayed, own.performance)
    plan_warnings = [note for warned, _ in planned for note in warned.chain.network.warnings]
    return replace(
        result,
        replay=found,
        notes=[*result.notes, *_remarks(problem, own, found.since)],
        warnings=arranged([*notes, *plan_warnings]),
        seconds=context.stopwatch.by_name(),
    )


def _checked_replications(replications: int | None) -> int | None:
    """One will do here, unlike in a simulation."""
    if replications is None:
        return None
    try:
        return numbers.whole(replications, 1)
    except ValueError as error:
        raise InputError(f"replications: {error}") from None


def _planned(problem: Problem, plan: PlanSource, guide: Guide) -> tuple[Problem, np.ndarray]:
    if not isinstance(plan, str | os.PathLike):
        return arguments.planned(problem, plan)
    given = read_plan(Path(plan), guide)
    try:
        return arguments.planned(problem, given)
    except InputError as error:  # with two plans, "the plan" would not say which
        raise InputError(error.faults, str(plan)) from None


def _recorded_problem(outline: Network, demand: RecordedDemand, unit: float) -> Problem:
    """The network with the recorded rates for its own, since a chain keeps only links that demand reaches."""
    totals = np.bincount(demand.stage, np.nan_to_num(demand.quantity), len(outline.stages)).tolist()
    selling = {stage.name for stage, total in zip(outline.stages, totals, strict=True) if total}
    _warn_of_other_customers(outline, selling, demand.source)

    document = outline.to_dict()
    span = np.ptp(demand.edges) / unit
    for row, total in zip(document["stages"], totals, strict=True):
        row["demand_rate"] = total / span
        row["demand_sd"] = None
        row["forecast_cv"] = None
        row["forecast_group"] = None
        row.setdefault("service_level", 0)
    groups = document.get("service_groups", [])
    for group in groups:
        if "stages" in group:
            group["stages"] = [name for name in group["stages"] if name in selling]
    document["service_groups"] = [group for group in groups if group.get("stages") != []]
    return build_problem(Network.from_dict(document))


def _warn_of_other_customers(outline: Network, selling: set[str], source: str) -> None:
    if not any(stage.demand_rate for stage in outline.stages):
        return
    new = [stage.name for stage in outline.stages if stage.name in selling and not stage.demand_rate]
    if new:
        warn(source, f"has demand at {listing(new)}, where the network has none; it is replayed too")
    idle = [stage.name for stage in outline.stages if stage.demand_rate and stage.name not in selling]
    if idle:
        warn(source, f"has no demand in the span at {listing(idle)}, so they have no fill rate")


def _chart_days(edges: np.ndarray, most_points: int) -> np.ndarray:
    """The days that cut the span into the points of a chart, from the first to the one after the last."""
    periods_a_point = math.ceil((len(edges) - 1) / most_points)
    return np.append(edges[:-1:periods_a_point], edges[-1])


def _dated(demand: RecordedDemand, names: list[str], unit: float, days: np.ndarray) -> DatedDemand:
    """The records in ticks. `unit` is the days in the network's unit of time."""
    edges = demand.edges
    period = units.DAYS[demand.period]
    # Where both the records and the times are in months, every month is as long as any other.
    is_even = min(period, unit) >= units.DAYS["month"]
    elapsed = np.arange(len(edges)) * period if is_even else edges - edges[0]
    ticks = elapsed * float(TICKS_A_DAY)

    def instants(seconds: np.ndarray) -> np.ndarray:
        return np.rint(np.interp(seconds, edges * DAY, ticks))

    is_spread = demand.are_totals and demand.period != "day"
    if is_spread:
        warn(demand.source, f"each {demand.period}'s total is spread evenly over its days, which hides peaks")
    if np.isnan(demand.quantity).any():
        warn(demand.source, "gaps in the record are replayed as no demand")
    by_stage = {}
    for k, seconds, amounts in demand.by_stage():
        if is_spread:
            seconds, amounts = _spread(np.nan_to_num(demand.series(seconds, amounts)), edges)
        elif is_even:
            seconds = edges[demand.periods(seconds)] * DAY
        by_stage[names[k]] = Cumulative(instants(seconds), running_total(np.nan_to_num(amounts)))
    return DatedDemand(by_stage, unit * TICKS_A_DAY, instants(days * DAY))


def _spread(totals: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's start in seconds, and its amount: whole units, but for any fraction in a period's total."""
    days = np.arange(edges[0], edges[-1])
    period = np.searchsorted(edges, days, side="right") - 1
    total = totals[period]
    share_gone = (days + 1 - edges[period]) / np.diff(edges)[period]
    rounded = np.minimum(np.floor(total * share_gone + 0.5), total)
    in_this_period = np.where(share_gone == 1, total, rounded)
    in_earlier_periods = (np.cumsum(totals) - totals)[period]
    return days * DAY, np.diff(in_this_period + in_earlier_periods, prepend=0).clip(0)


def _summary(chain: Chain, evaluation: ReplayedEvaluation) -> Replayed:
    performance = evaluation.performance
    overall = evaluation.overall_fill_rates
    timeline = evaluation.timeline
    return Replayed(
        fill_rate=chain.by_name(performance.fill_rate[chain.customers], chain.customers),
        overall_fill_rate=min(round(float(overall.mean()), SHARE_DIGITS), 1.0),
        cost=float(evaluation.costs.mean()),
        overall_fill_rate_halfwidth=_halfwidth(overall),
        cost_halfwidth=_halfwidth(evaluation.costs),
        base_stock=chain.plan(performance.levels),
        on_hand=_shortened(timeline.on_hand),
        holding_cost=_shortened(timeline.holding_cost),
        backorders=_shortened(timeline.backorders),
        late=_shortened(timeline.late),
    )


def _shortened(values: np.ndarray) -> list[float]:
    return [float(f"{value:.8g}") for value in values]


def _halfwidth(values: np.ndarray) -> float | None:
    """Of Student's 95% interval for the mean."""
    runs = len(values)
    if runs < 2:
        return None
    return float(special.stdtrit(runs - 1, 0.975) * values.std(ddof=1) / runs**0.5)


def _remarks(problem: Problem, evaluation: ReplayedEvaluation, since: str) -> list[str]:
    fill_rate = np.nan_to_num(evaluation.performance.fill_rate)
    notes = [
        f"The service group {group.name!r} got {group.weight @ fill_rate:.2%}, "
        f"against a target of {group.target:.2%}."
        for group in problem.constraints.groups
    ]
    notes.append(
        "A replay is one stretch of history, so single stages scatter about their targets. "
        f"It tests the plan only if the fit ended before {since}."
    )
    return notes
