"""A whole solve for a forecast: steady solves, levels by period from them, and the verdict on those."""

from dataclasses import dataclass, replace

import numpy as np

from ssplace.errors import listing
from ssplace.evaluators.forecast import ScheduleEvaluation, evaluated, lead_times
from ssplace.network.outlook import Outlook
from ssplace.notes import Note, NoteKind
from ssplace.optimize.answer import Answer
from ssplace.optimize.lots.solve import solve_with_lots
from ssplace.optimize.schedule.confirm import confirmed
from ssplace.optimize.schedule.limits import usage
from ssplace.optimize.schedule.lone import lone_stages
from ssplace.optimize.schedule.proposing import Scheduler
from ssplace.optimize.schedule.steady import SteadyPlan, at_mean_rates, at_rates, carried, of_stages, places
from ssplace.optimize.schedule.tuning import SCHEDULE_TUNING, ScheduleTuning
from ssplace.optimize.solve import solve_problem
from ssplace.problem.options import Options
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import STOCKED
from ssplace.running.context import Context
from ssplace.simulation.forward.trial import ForecastTrial

# Sets a solve's laps apart from those of `simulate` with the same seed.
_SOLVE = 1


@dataclass(frozen=True)
class ScheduleAnswer:
    """Stages are in the order of the steady answer's chain. Where that has no plan, there are no levels."""

    # For the forecast's mean rates.
    steady: Answer
    outlook: Outlook
    # As [period, stage]: the levels, and those that there would be with no limits.
    levels: np.ndarray | None = None
    wished: np.ndarray | None = None
    # None where the forecast is too long to replay.
    evaluation: ScheduleEvaluation | None = None
    notes: tuple[Note, ...] = ()


def solve_schedule(
    problem: Problem,
    outlook: Outlook,
    options: Options,
    context: Context,
    tuning: ScheduleTuning = SCHEDULE_TUNING,
) -> ScheduleAnswer:
    with context.deadline.share(tuning.steady_share):
        steady = solve_with_lots(at_mean_rates(problem, outlook, tuning), options, context)
    outlook = outlook.of_stages(places(steady.problem.chain, problem.chain))
    problem = steady.problem
    if not steady.plan:
        return ScheduleAnswer(steady, outlook)

    middle = SteadyPlan(problem, steady.plan.candidate.levels)
    context.progress.report("Moving the steady plan through the forecast")
    # The paper's formulas, and its own plan, are asked for to be seen as they are.
    is_as_asked = options.paper or options.calibrate or not options.refine
    scheduler = Scheduler(problem, outlook, middle if is_as_asked else _without_lone_stages(middle), tuning)
    free = scheduler.wished()
    with context.deadline.share(tuning.steady_share):
        peak = _plan_for_the_peak(middle, outlook, free, options, context, tuning)
    if peak:
        scheduler = Scheduler(problem, outlook, middle, tuning, peak)

    trial = ForecastTrial(problem, outlook, lead_times(problem, middle.levels), options.threads)
    if refusal := trial.refusal():
        text = f"The schedule was not verified: {refusal}. Stock and costs are those of the steady plan."
        note = Note(NoteKind.STOPPED, text)
        return ScheduleAnswer(steady, outlook, scheduler.levels(), free, notes=(note,))
    key = (int(options.seed), _SOLVE)
    if options.refine:
        levels, tried = confirmed(trial, scheduler.levels, key, tuning, context)
    else:
        levels = scheduler.levels()
        tried = trial.check(levels, key, context)
    evaluation = evaluated(trial, levels, tried, key, context)
    return ScheduleAnswer(steady, outlook, levels, free, evaluation, _on_bounds(evaluation))


def _without_lone_stages(plan: SteadyPlan) -> SteadyPlan | None:
    chain = plan.problem.chain
    is_linked = ~lone_stages(plan.problem)
    if not chain.demand.present[is_linked].any():
        return None
    linked = of_stages(plan.problem, chain.names_where(is_linked))
    return SteadyPlan(linked, plan.levels[places(linked.chain, chain)])


def _plan_for_the_peak(
    middle: SteadyPlan,
    outlook: Outlook,
    free: np.ndarray,
    options: Options,
    context: Context,
    tuning: ScheduleTuning,
) -> SteadyPlan | None:
    """A second solve, where limits or bounds get in the `free` schedule's way. None if it has no plan."""
    problem = middle.problem
    chain = problem.chain
    constraints = problem.constraints
    passes_a_limit = any((usage(cap, free) > cap.allowed).any() for cap in constraints.caps)
    is_bounded = (free >= constraints.max_stock) & (free > 0) & ~lone_stages(problem)
    if not (passes_a_limit or is_bounded.any()):
        return None

    # A peak that is shorter than the lead time counts only for what it adds to that.
    stages = np.arange(len(chain))
    starts = outlook.edges[:-1, None]
    window = np.maximum(lead_times(problem, middle.levels).mean, outlook.lengths[:, None])
    rates = (outlook.sold_by(stages, starts + window) - outlook.sold_by(stages, starts)) / window
    rates = np.maximum(rates.max(axis=0), chain.demand.rate)
    if np.allclose(rates, chain.demand.rate):
        return None

    peak = at_rates(problem, rates)
    order = places(peak.chain, chain)
    if any(cap.quantity == STOCKED for cap in constraints.caps):
        # Between two plans, every stage is stocked that either of them stocks.
        peak = peak.constrained(max_stock=np.where(middle.levels[order] > 0, peak.constraints.max_stock, 0))
    # Each limit is to the steady plan what it is to the schedule's fullest period.
    steady_levels = carried(middle, rates).levels
    caps = []
    for cap, own in zip(constraints.caps, peak.constraints.caps, strict=True):
        ratio = usage(own, steady_levels) / (usage(cap, free).max() or 1)
        caps.append(own if cap.quantity == STOCKED else replace(own, max=own.max * ratio * (1 - tuning.room)))
    answer = solve_problem(peak.with_caps(*caps), options, context)
    if not answer.plan:
        return None
    return SteadyPlan(answer.problem, answer.plan.candidate.levels)


def _on_bounds(evaluation: ScheduleEvaluation) -> tuple[Note, ...]:
    """Where a `max_stock` may be what keeps a target out of reach."""
    problem = evaluation.trial.problem
    at_the_bound = (evaluation.levels >= problem.constraints.max_stock) & (evaluation.levels > 0)
    in_a_short_part = np.zeros(len(problem.chain), bool)
    for tried in evaluation.tried:
        in_a_short_part[tried.part.laps.stages] = not tried.passed
    names = problem.chain.names_where(np.any(at_the_bound & in_a_short_part, axis=0))
    if not names:
        return ()
    return (Note(NoteKind.SHORTFALL, f"The level reaches max_stock at {listing(names)}."),)
