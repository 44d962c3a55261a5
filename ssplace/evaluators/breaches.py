"""The limits and bounds that an evaluated plan breaks."""

import numpy as np

from ssplace.errors import listing
from ssplace.formulas.performance import Performance
from ssplace.notes import Note, NoteKind
from ssplace.problem.problem import Problem

# Rounding error in a delay, as a share.
_ROUNDING = 1e-9


def breaches(problem: Problem, plan: Performance) -> list[Note]:
    """A note for each limit, and each kind of bound, that the plan breaks. Rules are judged apart."""
    texts = []
    for cap in problem.constraints.caps:
        used = float(cap.usage(plan.levels, plan.holding))
        if used > cap.allowed and not cap.is_rule:
            texts.append(
                f"The plan uses {used:,.10g} of the limit {cap.name!r}, which allows {cap.max:,.10g}."
            )

    own = problem.as_stated.constraints
    slack = 1 + _ROUNDING
    broken_by_stage = {
        "The level is below min_stock": plan.levels < own.min_stock,
        "The level is above max_stock": plan.levels > own.max_stock,
        "The mean delay is above its cap": plan.mean_delay > own.max_mean_delay * slack,
        "The delay's variance is above its cap": plan.delay_variance > own.max_delay_variance * slack,
    }
    for what, is_broken in broken_by_stage.items():
        if is_broken.any():
            texts.append(f"{what} at {listing(problem.chain.names_where(is_broken))}.")
    return [Note(NoteKind.SHORTFALL, text) for text in texts]


def unchecked_caps(problem: Problem, plan: Performance) -> list[Note]:
    """A note on the caps whose figure the evaluation has left unknown."""
    is_unchecked = np.isfinite(problem.constraints.max_delay_variance) & np.isnan(plan.delay_variance)
    if not is_unchecked.any():
        return []
    names = listing(problem.chain.names_where(is_unchecked))
    text = f"The delay's variance is not measured here, so max_delay_variance is unchecked at {names}."
    return [Note(NoteKind.ASSUMPTION, text)]
