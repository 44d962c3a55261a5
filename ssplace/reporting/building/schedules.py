"""From levels by period, and the verdict on them, to a result."""

from dataclasses import replace
from typing import Any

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
from ssplace.reporting.building.causes import with_causes
from ssplace.reporting.building.describe import investment_of, limit_use, plan_result
from ssplace.reporting.building.question import question_of
from ssplace.reporting.building.report import report
from ssplace.result import Conflict, Result, Schedule, Simulation
from ssplace.running.context import Context
from ssplace.simulation.forward.spans import tolerance_of
from ssplace.simulation.forward.trial import SPANS, WHOLE, Finding, Promised
from ssplace.simulation.rates import Z_95

# Of a steady solve's notes, these are as true of the schedule.
_KEPT_NOTES = (NoteKind.METHOD, NoteKind.ASSUMPTION)
# Figures in a list by period keep this many decimals.
_DECIMALS = 6
# A note names so many of the stages whose target is not met.
_MOST_NAMED = 5


def schedule_report(answer: ScheduleAnswer, network: Network, context: Context) -> Result:
    """`network` is the one with the forecast. Program P's figures are for the mean rates."""
    steady = report(answer.steady, context)
    inputs = question_of(network, steady.inputs and steady.inputs.options)
    steady = replace(
        steady, network=network, warnings=list(network.warnings), what_if=list(network.what_if), inputs=inputs
    )
    if answer.levels is None or answer.wished is None or answer.steady.plan is None:
        return replace(steady, notes=["There is no plan even for the forecast's mean rates.", *steady.notes])

    problem = answer.steady.problem
    if answer.evaluation:
        result = tried_result(answer.evaluation, network, int(answer.steady.route.options.seed))
    else:
        result = _dated_result(problem, answer.outlook, answer.levels, answer.steady.plan.estimate, network)
    notes = [note.text for note in answer.steady.notes if note.kind in _KEPT_NOTES]
    notes += [*result.notes, *(note.text for note in answer.notes)]
    conflicts = []
    for cap in problem.constraints.caps if not result.targets_met else ():
        wished = usage(cap, answer.wished)
        if network.forecast and wished.max() > cap.allowed:
            day = network.forecast.dates[wished.argmax()]
            conflicts.append(Conflict(cap.name, [], cap.measure, float(cap.max)))
            notes.append(
                f"The limit {cap.name!r} allows {cap.max:,.10g}, and holds the levels back. "
                f"Without it they would use {wished.max():,.10g} from {day}."
            )
    if context.deadline.cut_short:
        notes.append("The work was stopped early, so the schedule may cost more than it needs to.")
    return replace(
        result,
        program=steady.program,
        inputs=steady.inputs,
        notes=notes,
        conflicts=conflicts,
        seconds=steady.seconds,
        why_no_price="a schedule has no one price for a limit" if result.limits else None,
    )


def tried_result(evaluation: ScheduleEvaluation, network: Network, seed: int) -> Result:
    trial = evaluation.trial
    result = _dated_result(trial.problem, trial.outlook, evaluation.levels, evaluation.performance, network)
    assert result.schedule
    assert network.forecast
    fill_rate, lowest = _fill_rates(evaluation)
    chain = trial.problem.chain
    order = chain.by_name(chain.customers, chain.customers)
    schedule = replace(
        result.schedule,
        fill_rate={name: fill_rate[k] for name, k in order.items()},
        lowest_fill_rate={name: lowest[k] for name, k in order.items() if k in lowest},
        cost=_listed(evaluation.costs),
    )
    return replace(
        result,
        schedule=schedule,
        simulation=_simulation(evaluation, seed),
        targets_met=evaluation.all_passed,
        notes=[*_on_targets(evaluation, network.forecast), *result.notes],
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
                f"From {forecast.dates[used.argmax()]} the plan uses {used.max():,.10g} of the limit "
                f"{cap.name!r}, which allows {cap.max:,.10g}."
            )
    investment = [investment_of(chain, own) for own in levels]
    schedule = Schedule(
        dates=list(forecast.dates),
        base_stock=chain.by_name(levels.T.astype(np.int64)),
        until=forecast.until,
        demand=chain.by_name(outlook.totals.T[chain.customers].round(2 * _DECIMALS), chain.customers),
        investment=None if None in investment else _listed(np.array(investment)),
    )
    return replace(result, stages=stages, limits=limits, schedule=schedule, notes=[*result.notes, *notes])


def _on_bounds(problem: Problem, levels: np.ndarray, forecast: Forecast) -> list[str]:
    """The bounds that a given schedule breaks after its first period."""
    constraints = problem.constraints
    notes = []
    for what, is_broken in (
        ("below min_stock", levels < constraints.min_stock),
        ("above max_stock", levels > constraints.max_stock),
    ):
        if is_broken[1:].any():
            day = forecast.dates[1 + is_broken[1:].any(axis=1).argmax()]
            names = listing(problem.chain.names_where(is_broken[1:].any(axis=0)))
            notes.append(f"From {day} on, a level is at times {what} at {names}.")
    return notes


def _listed(values: np.ndarray) -> list[Any]:
    """NaN becomes None."""
    return [None if np.isnan(value) else float(f"{value:.10g}") for value in values.tolist()]


def _fill_rates(evaluation: ScheduleEvaluation) -> tuple[dict[int, list[float | None]], dict[int, float]]:
    """By stage: the fill rate in each period, and with a target, the lowest in any span."""
    by_period = {}
    lowest = {}
    for part, outcome, findings in evaluation.tried:
        for k, sums, finding in zip(part.laps.customers, outcome.sums, findings, strict=False):
            demand, late = np.add.reduceat([outcome.demand[k], outcome.late[k]], part.first_pieces(k), axis=1)
            by_period[k] = _listed(
                (1 - late / np.where(demand > 0, demand, np.nan)).clip(0, 1).round(_DECIMALS)
            )
            if finding:
                lowest[k] = float(1 - sums.misses.share[SPANS].max())
    return by_period, lowest


def _word(finding: Finding) -> str:
    if finding.passed:
        return "met"
    return "missed" if finding.failed else "undecided"


def _simulation(evaluation: ScheduleEvaluation, seed: int) -> Simulation:
    """Fill rates are over the whole forecast. A verdict is on every span."""
    chain = evaluation.trial.problem.chain
    # For each field, by stage or by group.
    rate, halfwidth, laps, verdict, reason = ({False: {}, True: {}} for _ in range(5))
    demand = late = variance = 0.0
    for part, outcome, findings in evaluation.tried:
        for promise, sums, finding in zip(part.promises, outcome.sums, findings, strict=False):
            if not sums.demand[WHOLE]:
                continue
            is_group = promise.group is not None
            name = promise.group or chain.names[promise.stages[0]]
            misses = sums.misses
            rate[is_group][name] = float(1 - misses.share[WHOLE])
            halfwidth[is_group][name] = float((misses.upper(0.025) - misses.share)[WHOLE])
            laps[is_group][name] = outcome.laps
            if finding:
                verdict[is_group][name] = _word(finding)
            if finding and finding.passed and misses.share.max() > 1 - promise.target:
                points = 100 * tolerance_of(promise.target, part.tuning)
                reason[is_group][name] = f"every span is within the tolerance of {points:.2g} points"
        together = outcome.sums[-1]
        demand += together.demand.item() / outcome.laps
        late += together.late.item() / outcome.laps
        variance += together.misses.variance.item() * (together.demand.item() / outcome.laps) ** 2

    def ordered(values: dict[str, Any]) -> dict[str, Any]:
        return {stage.name: values[stage.name] for stage in chain.network.stages if stage.name in values}

    lengths = evaluation.trial.outlook.lengths
    return Simulation(
        cost=float(np.average(evaluation.costs, weights=lengths)),
        cost_halfwidth=Z_95 * evaluation.cost_variance**0.5,
        fill_rate=ordered(rate[False]),
        fill_rate_halfwidth=ordered(halfwidth[False]),
        replications=evaluation.laps,
        fill_rate_replications=ordered(laps[False]),
        seed=seed,
        verdict=ordered(verdict[False]),
        delay={},
        overall_fill_rate=1 - late / demand if demand else None,
        overall_fill_rate_halfwidth=Z_95 * variance**0.5 / demand if demand else None,
        backorders=evaluation.backorders,
        backorders_halfwidth=Z_95 * evaluation.backorders_variance**0.5,
        groups=rate[True],
        groups_halfwidth=halfwidth[True],
        groups_service_level={
            group.name: group.target
            for group in evaluation.trial.problem.constraints.groups
            if group.name in rate[True]
        },
        groups_verdict=verdict[True],
        verdict_reason=ordered(reason[False]),
        groups_verdict_reason=reason[True],
    )


def _on_targets(evaluation: ScheduleEvaluation, forecast: Forecast) -> list[str]:
    """Where and when each target that has not passed fares worst."""
    names = evaluation.trial.problem.chain.names
    notes = []
    for part, outcome, findings in evaluation.tried:
        for promise, sums, finding in zip(part.promises, outcome.sums, findings, strict=False):
            if not finding or finding.passed:
                continue
            who = f"The group {promise.group!r}" if promise.group else f"Stage {names[promise.stages[0]]!r}"
            worst = int((finding.upper - finding.allowed).argmax())
            if finding.failed:
                worst = int((sums.misses.share - finding.allowed).argmax())
            text = f"{who} fills {1 - sums.misses.share[worst]:.2%} {_when(promise, worst, forecast)}"
            text += f", against a target of {promise.target:.2%}"
            if not finding.failed:
                text += f"; {outcome.laps:,} runs could not decide it"
            notes.append(f"{text}.")
    if len(notes) > _MOST_NAMED:
        notes[_MOST_NAMED:] = [f"The same holds of {len(notes) - _MOST_NAMED:,} more targets."]
    return notes


def _when(promise: Promised, span: int, forecast: Forecast) -> str:
    periods = np.flatnonzero(promise.spans[span])
    return f"from {forecast.dates[periods[0]]} to {forecast.last_days[periods[-1]]}"
