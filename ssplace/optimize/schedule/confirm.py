"""Verifying levels by period, and topping up those that fall short.

A few laps find the gross faults, and show how many laps a verdict takes. Those then stay the same while
levels are raised, until every span passes. A level only rises, so it stops too soon only if the laps flatter
the span just there. Each span's limit allows for that, with its share of its stage's chance of a false pass.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from ssplace.optimize.schedule.top_up import PeriodTopUp
from ssplace.optimize.schedule.tuning import ScheduleTuning
from ssplace.running.context import Context
from ssplace.simulation.forward.laps import Key
from ssplace.simulation.forward.spans import tolerance_of
from ssplace.simulation.forward.trial import WHOLE, ForecastTrial, Tried

# The levels, as [period, stage], that come of adding units in that shape.
Levels = Callable[[np.ndarray], np.ndarray]

# The entries that set the first laps' key apart from the verdict's.
_FIRST = 0
_VERDICT = 1


def confirmed(
    trial: ForecastTrial, levels_with: Levels, key: Key, tuning: ScheduleTuning, context: Context
) -> tuple[np.ndarray, list[Tried]]:
    """The final levels, and the verdict on each part under them."""
    top_up = PeriodTopUp(trial, tuning)
    levels = levels_with(top_up.extra)
    first_counts = _top_up_on_first_laps(trial, top_up, levels, key, tuning, context)

    # By the number of a part: the laps of its sample, and the verdict on it under `levels`.
    counts = list(first_counts)
    tried: dict[int, Tried] = {}
    raised = levels_with(top_up.extra)
    # The laps for each part that is due for a verdict.
    due = dict(enumerate(counts))
    for number in range(tuning.top_ups + 1):
        context.progress.report(f"Verifying every period: pass {number + 1}")
        anew = _verdicts(trial, raised, due, key, context)
        # At a limit, what one stage gains another loses. A pass that time has cut short shows too little.
        may_be_worse = trial.problem.constraints.caps or context.deadline.cut_short
        if tried and may_be_worse and _shortfall(tried | anew) >= _shortfall(tried):
            break
        levels = raised
        tried |= anew

        due = {}
        for i, own in anew.items():
            if own.passed:
                continue
            aims, is_unsure = _aims(own, tuning.surplus * (number + 1) ** 0.5, tuning)
            # Suppliers join in once a customer's own top-up has left it short of the target itself.
            top_up.raise_levels(own, aims, levels, upstream=number > 0 and _is_short(own))
            more = min(counts[i] * trial.tuning.growth, trial.events_for(own.part) / own.part.laps.events)
            # A sample is enlarged once at most.
            if is_unsure and more >= 2 * counts[i] and counts[i] == first_counts[i]:
                counts[i] = int(more)
                due[i] = counts[i]
        raised = levels_with(top_up.extra)
        differs = (raised != levels).any(axis=0)
        due |= {i: counts[i] for i, part in enumerate(trial.parts) if differs[part.laps.stages].any()}
        if not due or context.deadline.expired:
            break
    return levels, list(tried.values())


def _verdicts(
    trial: ForecastTrial, levels: np.ndarray, counts: dict[int, int], key: Key, context: Context
) -> dict[int, Tried]:
    """By the number of a part: the verdict on it, from as many laps as `counts` has for it."""
    context.progress.expect(sum(count * trial.parts[i].laps.events for i, count in counts.items()))
    verdicts = {}
    for i in sorted(counts):
        part = trial.parts[i]
        verdicts[i] = trial.judged(part, part.run(levels, counts[i], (*key, _VERDICT), context))
    return verdicts


def _top_up_on_first_laps(
    trial: ForecastTrial,
    top_up: PeriodTopUp,
    levels: np.ndarray,
    key: Key,
    tuning: ScheduleTuning,
    context: Context,
) -> list[int]:
    """Raises what a small sample finds short. Returns, by part, the laps that its verdict needs."""
    context.progress.report("Replaying the forecast")
    counts = []
    for part in trial.parts:
        events = trial.events_for(part)
        first = trial.judged(part, part.run(levels, part.first_laps(events), (*key, _FIRST), context))
        counts.append(part.laps_needed(first.outcome, events))
        top_up.raise_levels(first, _first_aims(first, tuning), levels, _margins(first, counts[-1], tuning))
    return counts


def _is_short(tried: Tried) -> bool:
    pairs = zip(tried.part.promises, tried.outcome.sums, strict=False)
    return any(sums.misses.share.max() > 1 - promise.target for promise, sums in pairs)


def _shortfall(tried: dict[int, Tried]) -> float:
    """By how much the spans fail to pass, all together."""
    findings = [finding for own in tried.values() for finding in own.findings if finding]
    return float(sum(np.maximum(finding.upper - finding.allowed, 0).sum() for finding in findings))


def _margins(first: Tried, laps: int, tuning: ScheduleTuning) -> list[float]:
    """For each promise, the deviations more with which a typical span would safely pass on so many `laps`.

    Without them the verdict's own noise would choose the spans to top up, and levels would follow it.
    """
    margins = []
    for promise, sums in zip(first.part.promises, first.outcome.sums, strict=False):
        share = float(np.median(sums.misses.share))
        if not (promise.target and 0 < share < 1):
            margins.append(0.0)
            continue
        allowed = 1 - promise.target
        on_target = sums.typical(allowed, np.array(laps))
        reach = on_target.upper(first.part.shared_chance(promise)) - allowed
        aim = allowed + tolerance_of(promise.target, first.part.tuning) - reach
        aim -= tuning.headroom * np.sqrt(on_target.variance)
        aim = np.clip(aim, allowed * (1 - tuning.highest_margin), allowed)
        # What the spans lack of the target itself is for their own top-up.
        margins.append(max(float(special.ndtri(min(share, allowed)) - special.ndtri(aim)), 0))
    return margins


def _first_aims(tried: Tried, tuning: ScheduleTuning) -> list[np.ndarray | None]:
    """The target, for each span that even a few laps show to be short of it."""
    aims: list[np.ndarray | None] = []
    for promise, sums in zip(tried.part.promises, tried.outcome.sums, strict=False):
        allowed = 1 - promise.target
        is_short = sums.misses.lower(tuning.first_doubt / len(promise.spans)) > allowed
        aim = allowed - tuning.surplus * tolerance_of(promise.target, tried.part.tuning)
        aims.append(np.where(is_short, aim, 1) if is_short.any() else None)
    return aims


def _aims(tried: Tried, surplus: float, tuning: ScheduleTuning) -> tuple[list[np.ndarray | None], bool]:
    """What would pass with a `surplus` share of the tolerance to spare, and the target at least.

    Spans that have only just passed get it too, since a change elsewhere in their part may tip them over.
    Also says whether some span is measured so roughly that only more laps, and no more stock, should pass it.
    """
    aims: list[np.ndarray | None] = []
    is_unsure = False
    for promise, sums, finding in zip(tried.part.promises, tried.outcome.sums, tried.findings, strict=False):
        if finding is None:
            aims.append(None)
            continue
        allowed = 1 - promise.target
        spare = surplus * tolerance_of(promise.target, tried.part.tuning)
        # The upper limit is about in proportion to the share.
        ratio = sums.misses.share / np.maximum(finding.upper, np.finfo(float).tiny)
        aim = np.minimum(ratio * (finding.allowed - spare), allowed)
        aim[WHOLE] = allowed
        is_rough = ratio * finding.allowed < allowed * (1 - tuning.highest_aim)
        is_unsure |= bool((is_rough & (finding.upper > finding.allowed)).any())
        aim[is_rough] = allowed
        aims.append(np.where(finding.upper > finding.allowed - spare / 2, aim, 1))
    return aims, is_unsure
