"""The notes of an answer. What only the formulas believe is left out where simulation has said otherwise."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from ssplace.errors import listing
from ssplace.notes import Note, NoteKind
from ssplace.optimize.answer import FinalPlan
from ssplace.optimize.explain.diagnosis import Culprit
from ssplace.optimize.improve.candidate import Improvement
from ssplace.optimize.propose.proposal import Proposal, Reach
from ssplace.optimize.propose.settings import Method
from ssplace.optimize.route import Route
from ssplace.problem.problem import FALLBACK_TARGET, Problem
from ssplace.problem.targets import HIGHEST_SERVICE
from ssplace.running.deadline import Deadline
from ssplace.simulation.verdict import Measurement, tolerance
from ssplace.solvers.solution import Status

_PRINTED_DIGITS = 6


def on_no_plan(proposal: Proposal) -> list[Note]:
    culprits = proposal.diagnosis.culprits
    if proposal.was_stopped:
        return [Note(NoteKind.STOPPED, "Stopped before any plan was found.")]
    if proposal.diagnosis.is_proven:
        names = listing(culprit.name for culprit in culprits)
        together = " together" if len(culprits) > 1 else ""
        return [
            Note(NoteKind.NO_PLAN, f"No plan can keep {names}{together}, within the stages' stock bounds.")
        ]
    if culprits:
        notes = [on_culprit(culprit, _model_of(proposal)) for culprit in culprits]
        return [*notes, Note(NoteKind.NO_PLAN, "That none was found does not prove that there is none.")]

    if proposal.status is Status.NO_SOLUTION:
        text = "The heuristic found no plan within the limits; that does not prove that there is none."
    else:
        text = (
            proposal.outcome.reason or "No plan was found that meets all the targets, caps and stock bounds."
        )
    return [Note(NoteKind.NO_PLAN, text)]


def _model_of(proposal: Proposal) -> str:
    if proposal.method is Method.CURVES:
        return "the choice among the parts"
    if proposal.promises:
        return "the guaranteed-service model"
    return "program P"


def on_culprit(culprit: Culprit, model: str = "program P") -> Note:
    what = repr(culprit.name)
    if culprit.is_rule:
        what = f"the rule {what}"
    elif culprit.max is not None:
        what = f"the limit {what} of {culprit.max:,.12g}"
    text = f"No plan was found that meets the targets and keeps {what}"
    if culprit.together_with:
        text += f" together with {listing(culprit.together_with)}"
    elif culprit.max is None:
        text += ", within the stages' stock bounds"
    if culprit.smallest is not None:
        text += f"; by its formulas, {model} needs {rounded_up(culprit.smallest):,.15g}"
        if culprit.is_rule:
            text += f" where the rule allows {culprit.max:,.12g}"
    return Note(NoteKind.NO_PLAN, f"{text}.")


def on_values_that_work(culprits: Iterable[Culprit]) -> Note:
    values = " together with ".join(f"{c.smallest_simulated:,.15g} for {c.name!r}" for c in culprits)
    text = (
        f"Of those tried, the smallest value that would work is {values}: a solve with that met every target."
    )
    return Note(NoteKind.ADVICE, text)


def rounded_up(value: float) -> float:
    """To the digits that are printed, and at least to a hundredth."""
    unit = 10.0 ** min(np.floor(np.log10(value or 1)) - (_PRINTED_DIGITS - 1), -2)
    # A value that is round already, but for floating point, stays.
    return float(f"{np.ceil(value / unit * (1 - 2e-14)) * unit:.15g}")


def on_targets(problem: Problem, proposal: Proposal, plan: FinalPlan, deadline: Deadline) -> list[Note]:
    """Why an improved plan misses its targets, as far as that is known."""
    candidate = plan.candidate
    if proposal.levels is None:
        return [Note(NoteKind.ROUTE, "Program P has no plan, but the search on simulation found one.")]
    if not (plan.simulated and candidate.improvement and candidate.seeks_targets):
        return []
    measurement = plan.simulated.measurement
    if candidate.needed is not None and not measurement.all_passed:
        text = "The limits put the targets out of reach of every plan found. This is the best service found."
        return [Note(NoteKind.SHORTFALL, text)]

    chain = problem.chain
    is_short = np.zeros(len(chain), bool)
    is_short[chain.customers] = ~measurement.stages.passed
    if not is_short.any():
        return []

    def listed(chosen: np.ndarray) -> str:
        return listing(chain.by_name(chosen[chosen], np.flatnonzero(chosen)))

    is_full = is_short & (candidate.levels == problem.constraints.max_stock)
    was_calibrated = candidate.improvement is Improvement.CALIBRATION and not deadline.cut_short
    if problem.stated and not was_calibrated:
        text = f"No plan was found that keeps the rules and meets the target at {listed(is_short)}."
    elif is_full.any():
        text = f"max_stock puts the target out of reach at {listed(is_full)}."
    elif was_calibrated:
        text = (
            f"Calibration found no plan within the constraints that meets the target at {listed(is_short)}."
        )
    else:
        return []
    return [Note(NoteKind.SHORTFALL, text)]


def on_rules(plan: FinalPlan) -> list[Note]:
    if not (plan.standing and plan.standing.missed):
        return []
    basis = "On simulation" if plan.simulated else "By the formulas"
    return [
        Note(NoteKind.SHORTFALL, f"{basis} the plan does not keep {listing(sorted(plan.standing.missed))}.")
    ]


def on_best_service(problem: Problem, proposal: Proposal, plan: FinalPlan) -> list[Note]:
    """What the model found while it sought the best service, as far as simulation bears it out."""
    if not plan.simulated:
        return []
    measurement = plan.simulated.measurement
    texts = []
    if proposal.reach:
        texts += _on_reach(problem, proposal.reach, measurement)
    if proposal.drops_groups and not measurement.groups.passed.all():
        texts.append(
            "No plan was found that meets the service groups within the limits; they are only reported."
        )
    return [Note(NoteKind.CEILING, text) for text in texts]


def _on_reach(problem: Problem, reach: Reach, measurement: Measurement) -> list[str]:
    constraints = problem.constraints
    names = np.array([*problem.chain.names, *(group.name for group in constraints.groups)], object)
    is_measured = problem.has_fill_rate
    fill_rate = np.zeros(len(names))
    fill_rate[is_measured] = measurement.targets.fill_rate
    halfwidth = np.zeros(len(names))
    halfwidth[is_measured] = measurement.targets.halfwidth

    texts = []
    asked = np.where(constraints.targets > 0, constraints.targets, FALLBACK_TARGET)
    rise = special.logit(fill_rate) - special.logit(asked)
    went_on = (reach.targets > 0) & ~reach.held
    is_held = reach.held & (rise < rise[went_on].max(initial=-np.inf))
    if is_held.any():
        held = listing(names[is_held])
        texts.append(f"Bounds or limits hold back the service at {held}; the others were raised further.")

    least = HIGHEST_SERVICE - tolerance(np.array(HIGHEST_SERVICE))
    if reach.at_ceiling.any() and (fill_rate + halfwidth >= least)[reach.at_ceiling].all():
        where = " at the others" if reach.held.any() else ""
        texts.append(
            f"The limits allow {HIGHEST_SERVICE:.2%} or more{where}, which is the highest target tried."
        )
    return texts


def on_stopping(route: Route, proposal: Proposal, deadline: Deadline) -> list[Note]:
    settings = proposal.settings
    has_gap = proposal.status is Status.TIME_LIMIT
    gave_up = has_gap and deadline.remaining and not deadline.cut_short
    if gave_up and proposal.method is Method.DP:
        # Under `auto` the plan is only a start, and its gap is shown.
        if settings.effort <= route.tuning.thresholds.dp_effort:
            return []
        text = "The DP stopped with a gap; with a time limit it goes on for that long."
    elif gave_up and settings.is_start:
        return []
    elif gave_up:
        text = "The MIP stopped with a gap, after a fixed amount of work; the method mip lets it finish."
    elif has_gap or deadline.cut_short:
        cause = "Interrupted" if deadline.interrupted else "The time limit cut the work short"
        text = f"{cause}: this is the best plan found so far."
    else:
        return []
    return [Note(NoteKind.STOPPED, text)]
