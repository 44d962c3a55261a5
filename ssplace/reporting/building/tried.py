"""From the verdict on levels by period to a result's fill rates, its simulation and its notes."""

from typing import Any, NamedTuple

import numpy as np

from ssplace.evaluators.forecast import ScheduleEvaluation
from ssplace.network.periods import Forecast
from ssplace.result import Simulation
from ssplace.simulation.forward.spans import LapSums, tolerance_of
from ssplace.simulation.forward.trial import SPANS, WHOLE, Finding, Promised
from ssplace.simulation.forward.tuning import LapTuning
from ssplace.simulation.rates import Z_95

# A period's fill rate keeps this many decimals.
_DECIMALS = 6
# A note names so many of the targets that are not met.
_MOST_NAMED = 5
# The chance on each side of a 95% interval.
_ONE_TAIL = 0.025


def fill_rates_of(evaluation: ScheduleEvaluation) -> tuple[dict[int, list[float | None]], dict[int, float]]:
    """By stage: the fill rate in each period, and with a target, the lowest in any span."""
    by_period = {}
    lowest = {}
    for part, outcome, findings in evaluation.tried:
        for k, sums, finding in zip(part.laps.customers, outcome.sums, findings, strict=False):
            demand, late = np.add.reduceat([outcome.demand[k], outcome.late[k]], part.first_pieces(k), axis=1)
            rates = np.clip(1 - late / np.maximum(demand, 1), 0, 1).round(_DECIMALS).tolist()
            by_period[k] = [rate if units else None for rate, units in zip(rates, demand, strict=True)]
            if finding:
                lowest[k] = float(1 - sums.misses.share[SPANS].max())
    return by_period, lowest


def _word(finding: Finding) -> str:
    if finding.passed:
        return "met"
    return "missed" if finding.failed else "undecided"


class _Figures(NamedTuple):
    """Of one stage or group. The fill rate is over the whole forecast, and the verdict is on every span."""

    fill_rate: float
    halfwidth: float
    laps: int
    target: float
    verdict: str | None
    # Why it counts as met though a span is below the target.
    reason: str | None


def _figures(promise: Promised, sums: LapSums, finding: Finding | None, tuning: LapTuning) -> _Figures:
    misses = sums.misses
    reason = None
    if finding and finding.passed and misses.share.max() > 1 - promise.target:
        reason = f"within the tolerance of {100 * tolerance_of(promise.target, tuning):.2g} points"
    return _Figures(
        fill_rate=float(1 - misses.share[WHOLE]),
        halfwidth=float((misses.upper(_ONE_TAIL) - misses.share)[WHOLE]),
        laps=sums.laps,
        target=promise.target,
        verdict=_word(finding) if finding else None,
        reason=reason,
    )


def _column(figures: dict[str, _Figures], key: str) -> dict[str, Any]:
    """One figure by name, where there is one."""
    return {name: getattr(own, key) for name, own in figures.items() if getattr(own, key) is not None}


def _overall(evaluation: ScheduleEvaluation) -> tuple[float | None, float | None]:
    """The fill rate of all demand together, and its half-width."""
    parts = [tried.outcome.sums[-1] for tried in evaluation.tried]
    demand = np.array([sums.demand.item() / sums.laps for sums in parts])
    if not demand.any():
        return None, None
    weights = demand / demand.sum()
    shares, variances, _ = np.hstack([sums.misses for sums in parts])
    return float(1 - weights @ shares), float(Z_95 * np.sqrt(weights**2 @ variances))


def simulation_by_period(evaluation: ScheduleEvaluation, seed: int) -> Simulation:
    chain = evaluation.trial.problem.chain
    stages = {}
    groups = {}
    for part, outcome, findings in evaluation.tried:
        for promise, sums, finding in zip(part.promises, outcome.sums, findings, strict=False):
            if not sums.demand[WHOLE]:
                continue
            figures = _figures(promise, sums, finding, part.tuning)
            if promise.group is None:
                stages[chain.names[promise.stages[0]]] = figures
            else:
                groups[promise.group] = figures
    stages = {stage.name: stages[stage.name] for stage in chain.network.stages if stage.name in stages}

    overall, overall_halfwidth = _overall(evaluation)
    return Simulation(
        cost=float(np.average(evaluation.costs, weights=evaluation.trial.outlook.lengths)),
        cost_halfwidth=Z_95 * evaluation.cost_variance**0.5,
        fill_rate=_column(stages, "fill_rate"),
        fill_rate_halfwidth=_column(stages, "halfwidth"),
        replications=evaluation.laps,
        fill_rate_replications=_column(stages, "laps"),
        seed=seed,
        verdict=_column(stages, "verdict"),
        delay={},
        overall_fill_rate=overall,
        overall_fill_rate_halfwidth=overall_halfwidth,
        backorders=evaluation.backorders,
        backorders_halfwidth=Z_95 * evaluation.backorders_variance**0.5,
        groups=_column(groups, "fill_rate"),
        groups_halfwidth=_column(groups, "halfwidth"),
        groups_service_level=_column(groups, "target"),
        groups_verdict=_column(groups, "verdict"),
        verdict_reason=_column(stages, "reason"),
        groups_verdict_reason=_column(groups, "reason"),
    )


def on_targets(evaluation: ScheduleEvaluation, forecast: Forecast) -> list[str]:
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
