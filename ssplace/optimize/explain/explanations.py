"""Why a plan falls short, or why there is none, in words."""

from collections.abc import Iterable

import numpy as np

from ssplace.network.checks import listing
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.settings import TUNING, Settings
from ssplace.problem.problem import Problem
from ssplace.result import Conflict, Result
from ssplace.running.context import Context


def overspent(problem: Problem, usage: Iterable[float]) -> list[Conflict]:
    """The limits that a plan on target passes, on simulation."""
    over = [
        (cap, float(used))
        for cap, used in zip(problem.constraints.caps, usage, strict=True)
        if used > cap.allowed
    ]
    return [
        Conflict(cap.name, [c.name for c, _ in over if c is not cap], cap.measure, float(cap.max), None, used)
        for cap, used in over
    ]


OUT_OF_REACH = "The limits put the targets out of reach of every plan found. This is the best service found."


def why_missed(problem: Problem, result: Result, calibrated: bool) -> list[str]:
    verdicts = result.simulation.verdict if result.simulation else {}
    short, most = (
        [name for name, word in verdicts.items() if word != "met"],
        problem.chain.by_name(problem.constraints.max_stock),
    )
    if problem.stated and not calibrated:
        return [f"No plan was found that keeps the rules and meets the target at {listing(short)}."] * bool(
            short
        )
    if full := [name for name in short if result.base_stock[name] == most[name]]:
        return [f"max_stock puts the target out of reach at {listing(full)}."]
    note = f"Calibration found no plan within the constraints that meets the target at {listing(short)}."
    return [note] * (calibrated and bool(short))


def why_none(outcome: Outcome, conflicts: list[Conflict]) -> list[str]:
    if outcome.proven:
        names = listing(conflict.name for conflict in conflicts)
        return [
            f"No plan can keep {names}{' together' * (len(conflicts) > 1)}, within the stages' stock bounds."
        ]
    if conflicts:
        model = "the guaranteed-service model" if outcome.promises else "program P"
        model = "the choice among the parts" if outcome.method == "curves" else model
        return [
            *(sentence(conflict, model) for conflict in conflicts),
            "That none was found does not prove that there is none.",
        ]
    if outcome.solution.status == "no_solution":
        return ["The heuristic found no plan within the limits; that does not prove that there is none."]
    return [outcome.reason or "No plan was found that meets all the targets, caps and stock bounds."]


def why_stopped(stopped: bool, settings: Settings, context: Context) -> list[str]:
    if stopped and settings.method == "dp" and context.deadline.remaining and not context.deadline.cut_short:
        # Under `auto` the plan is only a start, and its gap is shown.
        note = "The DP stopped with a gap; with a time limit it goes on for that long."
        return [note] * (settings.effort > TUNING.dp_effort[0])
    if stopped and context.deadline.remaining > settings.patience:
        return [f"The MIP was stopped after {settings.patience:g} s; the method mip lets it finish."]
    cause = "Interrupted" if context.deadline.interrupted else "The time limit cut the work short"
    return [f"{cause}: this is the best plan found so far."] * (stopped or context.deadline.cut_short)


def sentence(conflict: Conflict, model: str = "program P") -> str:
    text = "No plan was found that meets the targets and keeps "
    text += (
        repr(conflict.name)
        if conflict.max is None
        else f"the limit {conflict.name!r} of {conflict.max:,.12g}"
    )
    if conflict.together_with:
        text += f" together with {listing(conflict.together_with)}"
    if conflict.smallest is not None:
        text += f"; by its formulas, {model} needs {rounded_up(conflict.smallest):,.15g}"
    return f"{text}."


def offer(conflicts: Iterable[Conflict]) -> str:
    values = " together with ".join(f"{c.smallest_simulated:,.15g} for {c.name!r}" for c in conflicts)
    return (
        f"Of those tried, the smallest value that would work is {values}: a solve with that met every target."
    )


def rounded_up(value: float) -> float:
    """To the digits that are printed."""
    unit = 10.0 ** min(np.floor(np.log10(value or 1)) - 5, -2)
    return float(f"{np.ceil(value / unit * (1 - 2e-14)) * unit:.15g}")
