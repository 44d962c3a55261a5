"""From levels by period, and the verdict on them, to a result."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ssplace.errors import listing
from ssplace.evaluators.forecast import ScheduleEvaluation
from ssplace.formulas.performance import Performance
from ssplace.network.model import Network
from ssplace.network.outlook import Outlook
from ssplace.network.periods import Forecast
from ssplace.notes import NoteKind
from ssplace.optimize.schedule.limits import usage
from ssplace.optimize.schedule.solve import ScheduleAnswer
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import HOLDING
from ssplace.reporting.building.describe import (
    investment_of,
    limit_use,
    plan_result,
    question_of,
    with_causes,
)
from ssplace.reporting.building.report import report
from ssplace.reporting.building.tried import fill_rates_of, on_targets, simulation_by_period
from ssplace.result import Conflict, Result, Schedule
from ssplace.running.context import Context

# Of a steady solve's notes, these are as true of the schedule.
_KEPT_NOTES = (NoteKind.METHOD, NoteKind.ASSUMPTION)
# A forecast's totals come back from its rates, and keep this many decimals.
_DECIMALS = 9


def schedule_report(answer: ScheduleAnswer, network: Network, context: Context) -> Result:
    """`network` is the one with the forecast. Program P's figures are for the mean rates."""
    steady = report(answer.steady, context)
    inputs = question_of(network, steady.inputs.options if steady.inputs else None)
    steady = replace(
        steady, network=network, warnings=list(network.warnings), what_if=list(network.what_if), inputs=inputs
    )
    if answer.levels is None or answer.wished is None or answer.steady.plan is None:
        note = "There is no plan even for the forecast's mean rates. A peak needs more than is said below."
        return replace(steady, notes=[note, *steady.notes])

    problem = answer.steady.problem
    if answer.evaluation:
        result = tried_result(answer.evaluation, network, int(answer.steady.route.options.seed))
    else:
        # The steady plan's fill rates say nothing of the schedule's.
        unknown = np.full(len(problem.chain), np.nan)
        means = replace(answer.steady.plan.estimate, fill_rate=unknown, off_the_shelf=unknown)
        result = _dated_result(problem, answer.outlook, answer.levels, means, network)
    notes = [note.text for note in answer.steady.notes if note.kind in _KEPT_NOTES]
    notes += [*result.notes, *(note.text for note in answer.notes)]
    conflicts = []
    if not result.targets_met:
        for conflict, note in _limits_in_the_way(problem, answer.wished, network):
            conflicts.append(conflict)
            notes.append(note)
    if context.deadline.cut_short:
        notes.append("The work was stopped early, so the schedule may cost more than it needs to.")
    return replace(
        result,
        program=steady.program,
        inputs=steady.inputs,
        notes=notes,
        conflicts=conflicts,
        seconds=steady.seconds,
        why_no_price="levels change by period" if result.limits else None,
    )


def _limits_in_the_way(
    problem: Problem, wished: np.ndarray, network: Network
) -> Iterator[tuple[Conflict, str]]:
    """Each limit that the `wished` levels, as [period, stage], would pass; with a note on it."""
    assert network.forecast
    for cap in problem.constraints.caps:
        used = usage(cap, wished)
        if used.max() > cap.allowed:
            day = network.forecast.dates[int(used.argmax())]
            note = (
                f"The limit {cap.name!r} allows {cap.max:,.10g}, and holds the levels back. "
                f"Without it they would use {used.max():,.10g} from {day}."
            )
            yield Conflict(cap.name, [], cap.measure, float(cap.max)), note


def tried_result(evaluation: ScheduleEvaluation, network: Network, seed: int) -> Result:
    """The result of levels by period that were run through the forecast of `network`."""
    trial = evaluation.trial
    result = _dated_result(trial.problem, trial.outlook, evaluation.levels, evaluation.performance, network)
    assert result.schedule
    assert network.forecast
    fill_rate, lowest = fill_rates_of(evaluation)
    chain = trial.problem.chain
    order = chain.by_name(chain.customers, chain.customers)
    schedule = replace(
        result.schedule,
        fill_rate={name: fill_rate[k] for name, k in order.items()},
        lowest_fill_rate={name: lowest[k] for name, k in order.items() if k in lowest},
        cost=_listed(evaluation.costs),
    )
    # Stock on order over the rate is a lead time only where as much is ordered as is sold.
    lead = chain.by_name(trial.lead.mean - chain.review / 2)
    stages = dict(result.stages)
    for name, stage in result.stages.items():
        if stage.lead_time is not None:
            stages[name] = replace(stage, lead_time=lead[name])
    return replace(
        result,
        stages=stages,
        schedule=schedule,
        simulation=simulation_by_period(evaluation, seed),
        targets_met=evaluation.all_passed,
        notes=[*on_targets(evaluation, network.forecast), *result.notes],
    )


def _dated_result(
    problem: Problem, outlook: Outlook, levels: np.ndarray, means: Performance, network: Network
) -> Result:
    """The stages, the limits and the levels. `means` are over the whole forecast."""
    forecast = network.forecast
    assert forecast
    chain = problem.chain
    rate = outlook.mean_rates
    for arc in reversed(chain.arcs):
        rate[arc.supplier] += arc.quantity * rate[arc.customer]
    at_mean_rates = replace(problem, chain=replace(chain, rate=rate, network=network))
    result = plan_result(at_mean_rates, replace(means, levels=levels[0]))
    mean_levels = outlook.lengths @ levels / outlook.edges[-1]
    result = with_causes(result, problem, replace(means, levels=np.rint(mean_levels)))

    # Safety stock is a mean over the forecast, as the other figures of a stage are.
    above_first = chain.by_name(mean_levels - levels[0])
    stages = {}
    for name, stage in result.stages.items():
        stages[name] = replace(stage, safety_stock=(stage.safety_stock or 0) + above_first[name])

    limits = []
    notes = _on_bounds(problem, levels, forecast)
    for cap in problem.constraints.caps:
        used = usage(cap, levels)
        limits.append(limit_use(cap, replace(means, levels=levels[used.argmax()])))
        if cap.quantity != HOLDING and used.max() > cap.allowed:
            notes.append(
                f"From {forecast.dates[int(used.argmax())]} the plan uses {used.max():,.10g} of the limit "
                f"{cap.name!r}, which allows {cap.max:,.10g}."
            )
    investment = [investment_of(chain, own) for own in levels]
    schedule = Schedule(
        dates=list(forecast.dates),
        base_stock=chain.by_name(levels.T.astype(np.int64)),
        until=forecast.until,
        demand=chain.by_name(outlook.totals.T[chain.customers].round(_DECIMALS), chain.customers),
        investment=None if None in investment else _listed(np.array(investment)),
    )
    return replace(result, stages=stages, limits=limits, schedule=schedule, notes=[*result.notes, *notes])


def _on_bounds(problem: Problem, levels: np.ndarray, forecast: Forecast) -> list[str]:
    """The bounds that a given schedule breaks after its first period."""
    later = levels[1:]
    broken = {
        "below min_stock": later < problem.constraints.min_stock,
        "above max_stock": later > problem.constraints.max_stock,
    }
    notes = []
    for what, is_broken in broken.items():
        periods, stages = np.nonzero(is_broken)
        if len(periods):
            names = listing(problem.chain.names[k] for k in np.unique(stages))
            notes.append(
                f"From {forecast.dates[1 + int(periods[0])]} on, a level is at times {what} at {names}."
            )
    return notes


def _listed(values: np.ndarray) -> list[float]:
    return [float(f"{value:.10g}") for value in values.tolist()]
