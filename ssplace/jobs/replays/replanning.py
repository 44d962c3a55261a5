"""`replay --replan`: the whole planning cycle on past records, with no look ahead."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ssplace.errors import InputError
from ssplace.evaluators.replay import SHARE_DIGITS, ReplayedEvaluation, ReplayEvaluator
from ssplace.io.reading import warn
from ssplace.io.records.calendar import Span
from ssplace.io.records.demand import read_demand
from ssplace.io.records.forecasts import read_forecast
from ssplace.io.records.inputs import Inputs, mapped_file
from ssplace.io.tables import dates
from ssplace.io.tables.dates import DAY
from ssplace.io.tables.sources import Source
from ssplace.jobs.forecasts import calendar, records
from ssplace.jobs.forecasts.networks import USUAL_TARGET
from ssplace.jobs.forecasts.planner import Levels, Planner
from ssplace.jobs.replays import promises, simpler, warming
from ssplace.jobs.replays.plans import ReadPlan
from ssplace.jobs.replays.recorded import between, caveats_of, recorded_problem
from ssplace.jobs.replays.runs import SCATTER, PlanRun
from ssplace.jobs.schedules import refuse_in_replanning
from ssplace.network.model import Network, Outline
from ssplace.problem.building import with_lots
from ssplace.problem.problem import Problem
from ssplace.reporting.building.replayed import shortened
from ssplace.result import Replanning, Schedule, SimplerRule
from ssplace.running.context import Context
from ssplace.simulation.forward.policies import base_stock_policies


@dataclass(frozen=True)
class Cycle:
    """Records that are to be planned from again and again."""

    planner: Planner
    every: str
    since: int
    # With the demand of the span.
    problem: Problem

    def run(self, today: ReadPlan | None, context: Context) -> "CycleRun":
        """Makes every plan of the cycle. They alone set the warm-up, whatever `today`'s plan is."""
        return _run_of(self, _plans_of(self, context))


@dataclass(frozen=True)
class CyclePlans:
    """Every plan of a cycle, with those of its warm-up. Arrays are as [period, stage]."""

    problem: Problem
    # The day of each plan, and the factor of each that lies in the span.
    plan_days: list[int]
    factors: dict[int, float]
    # The first day of each period, and the first of them that lies in the span.
    starts: np.ndarray
    first: int
    levels: np.ndarray
    forecast: np.ndarray


@dataclass(frozen=True)
class CycleRun(PlanRun):
    cycle: Cycle
    plans: CyclePlans
    # The instant of each of the plans' days.
    plan_ticks: np.ndarray

    @property
    def caveat(self) -> str:
        return (
            f"{SCATTER} Each plan was made from earlier records alone, by the formulas that solve "
            "starts from. The base stock shown is the first plan's."
        )

    def findings(
        self, evaluator: ReplayEvaluator, own: ReplayedEvaluation, fill_rate: float, context: Context
    ) -> tuple[Schedule, Replanning]:
        return _schedule(self), _replanning(self, evaluator, own, fill_rate, context)


def cycle_of(source: Source, inputs: Inputs, every: str, forecast: Source | None) -> Cycle:
    """Call it inside a reading, which collects the warnings."""
    since = inputs.span.first
    if since is None:
        raise InputError("--replan needs --since DATE: the first plan is made from the records before it")
    demand = read_demand(source, replace(inputs, span=Span(None, inputs.span.end)), is_replayed=True)
    calendar.check_cadence(every, demand.period, demand.source)
    first, end = demand.edges[[0, -1]].tolist()
    if not first < since < end:
        covered = f"{dates.text_of(first)} to {dates.text_of(end - 1)}"
        raise InputError(f"runs from {covered}, and --since must leave records on each side", demand.source)
    in_span = records.since(demand, since)
    if not (in_span.quantity > 0).any():
        raise InputError("has no demand in the span", demand.source)
    if forecast is None:
        forecast = mapped_file("forecast", inputs.guide)
    given = None if forecast is None else read_forecast(forecast, inputs)
    inputs = replace(inputs, outline=_without_demand(inputs.outline))
    problem = recorded_problem(inputs.outline, in_span, inputs.unit)
    refuse_in_replanning(problem)
    return Cycle(Planner(inputs, demand, every, given), every, since, problem)


def _without_demand(outline: Network) -> Network:
    """A network's own demand may have been fitted on later records, so no plan may see it."""
    document = outline.to_dict()
    if document.pop("forecast", None) or any(stage.demand_rate for stage in outline.stages):
        warn("the network", "its own demand is not used, as each plan is made from earlier records alone")
    for row in document["stages"]:
        row |= dict.fromkeys(("demand_rate", "demand_sd", "forecast_cv", "doubts"))
    return Outline.from_dict(document)


def _plans_of(cycle: Cycle, context: Context) -> CyclePlans:
    """The plans before the span have the first one's factor. They only warm the replay up."""
    planner = cycle.planner
    days = [cycle.since, *(day for day in planner.routine if day > cycle.since)]
    context.progress.expect(len(days))
    plans: list[Levels] = []
    factors = {}
    for day, end in pairwise([*days, planner.next_routine]):
        context.progress.report(f"Planning on {dates.text_of(day)}")
        turn = planner.turn(day)
        if not plans:
            earlier = _warm_up_days(cycle, turn.sizer.problem)
            plans += [planner.levels(turn, *span) for span in pairwise([*earlier, day])]
        plans.append(planner.levels(turn, day, end))
        factors[day] = turn.calibration.factor
        context.progress.advance(1)

    problem = with_lots(cycle.problem, planner.lots)
    names = problem.chain.names
    starts = np.concatenate([plan.starts for plan in plans])
    levels = np.vstack([np.transpose([plan.base_stock[name] for name in names]) for plan in plans])
    forecast = np.vstack([np.transpose([plan.demand[name] for name in names]) for plan in plans])
    # The records may end within a period, or before it.
    edges = np.append(starts, planner.next_routine)
    recorded = np.diff(np.minimum(edges, planner.sales.end)) / np.diff(edges)
    kept = recorded > 0
    return CyclePlans(
        problem=problem,
        plan_days=[int(plan.starts[0]) for plan in plans],
        factors=factors,
        starts=starts[kept],
        first=int(np.searchsorted(starts, cycle.since)),
        levels=levels[kept],
        forecast=(forecast * recorded[:, None])[kept],
    )


def _warm_up_days(cycle: Cycle, first: Problem) -> list[int]:
    """The days of the plans before the span. `first` is the problem of its first plan."""
    planner = cycle.planner
    start = cycle.since - warming.warm_up_days(first.chain, planner.inputs.unit)
    earlier = [day for day in planner.routine if day < cycle.since]
    oldest = max((day for day in earlier if day <= start), default=0)
    return [day for day in earlier if day >= max(oldest, cycle.since - planner.tuning.horizon)]


def _run_of(cycle: Cycle, plans: CyclePlans) -> CycleRun:
    planner = cycle.planner
    chain = plans.problem.chain
    needed = warming.warm_up_days(chain, planner.inputs.unit)
    start = int(max(min(plans.starts[0], cycle.since - needed), planner.demand.edges[0]))
    origin = float(planner.clock(np.array(start * DAY)))
    days = np.append(plans.starts[plans.first :], planner.sales.end)
    demand = between(
        planner.dated, set(chain.names_where(chain.demand.present)), origin, planner.clock(days * DAY)
    )
    return CycleRun(
        problem=plans.problem,
        policies=base_stock_policies(
            chain, demand.unit, plans.levels, planner.clock(plans.starts * DAY) - origin
        ),
        first_levels=plans.levels[plans.first],
        demand=demand,
        days=days,
        warm_up=cycle.since - start,
        warnings=caveats_of(planner.demand),
        cycle=cycle,
        plans=plans,
        plan_ticks=planner.clock(np.array(plans.plan_days) * DAY) - origin,
    )


def _replanning(
    run: CycleRun, evaluator: ReplayEvaluator, own: ReplayedEvaluation, fill_rate: float, context: Context
) -> Replanning:
    """What it takes to judge the overall `fill_rate` that a cycle's replay gave."""
    planner = run.cycle.planner
    chain = run.problem.chain
    target = _mean_target(run.problem, own)
    sold = {name: np.diff(each.at(run.demand.edges - 1)) for name, each in run.demand.by_stage.items()}
    in_all = np.sum(list(sold.values()), axis=0)
    lead = warming.longest_lead(chain, planner.inputs.unit)
    reasons = promises.no_promise(planner.sales, list(run.plans.factors))
    no_promise = {planner.names[item]: why for item, why in reasons.items() if planner.names[item] in sold}
    promised = own.demand * ~np.isin(chain.names, list(no_promise))
    in_time = promised @ np.nan_to_num(own.performance.fill_rate)
    context.progress.report("Replaying simpler rules")
    return Replanning(
        every=run.cycle.every,
        factors={dates.text_of(day): round(factor, 3) for day, factor in run.plans.factors.items()},
        service_level=target,
        fill_rate_interval=promises.fill_rate_interval(in_all, own.timeline.late, run.days, lead),
        on_hand=float(own.performance.on_hand.sum()),
        rules=_simpler_rules(run, evaluator, target or USUAL_TARGET, fill_rate),
        no_promise=no_promise,
        promised_fill_rate=min(float(in_time / promised.sum()), 1.0) if promised.any() else None,
        demand={name: shortened(totals) for name, totals in sold.items()},
        stock={name: shortened(means) for name, means in chain.by_name(own.stock).items()},
    )


def _mean_target(problem: Problem, own: ReplayedEvaluation) -> float | None:
    """Weighted by the demand that came, over the stages that have one."""
    targets = problem.constraints.highest_target
    weights = own.demand * (targets > 0)
    if not weights.any():
        return None
    return round(float(np.average(targets, weights=weights)), SHARE_DIGITS)


def _simpler_rules(
    run: CycleRun, evaluator: ReplayEvaluator, target: float, fill_rate: float
) -> dict[str, SimplerRule]:
    def replayed(levels: np.ndarray) -> ReplayedEvaluation:
        policies = base_stock_policies(run.problem.chain, run.demand.unit, levels, run.plan_ticks)
        return evaluator.evaluate_policies(run.problem, policies, Context())

    dials = simpler.dials(run.cycle.planner, run.problem, run.plans.plan_days, run.cycle.since, target)
    return {key: simpler.judged(dial, replayed, fill_rate) for key, dial in dials.items()}


def _schedule(run: CycleRun) -> Schedule:
    plans = run.plans
    chain = run.problem.chain
    forecast = chain.by_name(plans.forecast[plans.first :].T)
    return Schedule(
        dates=[dates.text_of(day) for day in run.days[:-1]],
        base_stock=chain.by_name(plans.levels[plans.first :].T.astype(np.int64)),
        until=dates.text_of(run.days[-1] - 1),
        demand={name: shortened(totals) for name, totals in forecast.items() if any(totals)},
    )
