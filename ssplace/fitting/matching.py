"""Changing a fitted variance, where a replay of the record shows that the model's level is far off.

Two moments miss a rhythm. Weekdays and regular call-offs have a large variance and no tail, and a day's lines
that come at once are covered by less stock than the same units spread over the day. So the variance is moved
until the model asks for the level that the record needed. Times are in periods of the record.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.fitting.needs import (
    DatedLines,
    DemandModel,
    Lateness,
    RecordedLateness,
    Replenishment,
    lowest_level,
)
from ssplace.fitting.tuning import FIT_TUNING, FitTuning

# A search for a variance halves its range so many times.
_HALVINGS = 12
# The model aims this far below a whole level, which is the middle of all that round up to it.
_HALF_A_UNIT = 0.5


class Mismatch(NamedTuple):
    """The level that a measured variance asks for, and the one that the record needed."""

    modelled: float
    needed: float


class MatchedModel(NamedTuple):
    model: DemandModel
    mismatch: Mismatch


def matched(
    model: DemandModel,
    lines: DatedLines,
    supply: Replenishment,
    longer: Iterable[tuple[float, DemandModel]] = (),
    tuning: FitTuning = FIT_TUNING,
) -> MatchedModel | None:
    """The model that fits the record's need, or None if the given one is near it or chance explains the gap.

    What one lead time spares, a longer one may not. So a lowered variance still covers the `longer` lead
    times, each of which comes with the model that is measured for it. They are read only then.
    """
    mismatch = _mismatch(model, lines, supply, tuning)
    if mismatch is None:
        return None
    found = _scaled_to(model, supply, mismatch.needed, tuning)
    if mismatch.needed > mismatch.modelled:
        return MatchedModel(found, mismatch)

    for lead, measured in longer:
        slower = supply._replace(lead=lead)
        if there := _mismatch(measured, lines, slower, tuning):
            level = there.needed
        else:
            level = lowest_level(measured.lateness(slower), supply.target, 2 * measured.mean * slower.window)
        found = _covering(found, supply, slower, level, tuning)
    return MatchedModel(found, mismatch)


def _mismatch(
    model: DemandModel, lines: DatedLines, supply: Replenishment, tuning: FitTuning
) -> Mismatch | None:
    """None unless the two levels are far apart, and beyond chance."""
    if supply.window <= 0 or supply.target < tuning.least_matched_target:
        return None
    recorded = RecordedLateness(lines, supply)
    if recorded.trials < tuning.few_sales:
        return None
    late = model.lateness(supply)
    # Most items end here, with one call of the formulas.
    plain_need = lowest_level(recorded, supply.target, recorded.highest)
    bounds = plain_need * np.array([1 / tuning.mismatch, tuning.mismatch])
    far_less_will_do, far_more_will_do = late(bounds) <= 1 - supply.target
    if far_more_will_do and not far_less_will_do:
        return None

    needed = _need(recorded, late, supply, tuning)
    modelled = lowest_level(late, supply.target, 2 * needed)
    if modelled >= tuning.mismatch * needed > 0:
        is_sure = _chance_of_fewer(recorded, late, needed) < tuning.unusual
        # Where the rate drifts, even gaps do not show that the sizes will stay as they were.
        is_sure = is_sure or (not model.cv and _is_regular(recorded.gaps, supply.window, tuning))
    elif needed >= tuning.mismatch * modelled:
        is_sure = _chance_of_more(recorded, late, modelled) < tuning.rare
    else:
        return None
    return Mismatch(modelled, needed) if is_sure else None


def _need(recorded: RecordedLateness, late: Lateness, supply: Replenishment, tuning: FitTuning) -> float:
    """The level for the target, on the record and a few more trials that are worse than any in it.

    Those go no worse than the model says.
    """
    doubt = tuning.unseen_trials / (recorded.trials + tuning.unseen_trials)

    def expected(levels: np.ndarray) -> np.ndarray:
        return (1 - doubt) * recorded(levels) + doubt * np.minimum(recorded.beyond(levels), late(levels))

    return lowest_level(expected, supply.target, recorded.highest)


def _is_regular(gaps: np.ndarray, window: float, tuning: FitTuning) -> bool:
    """Whether a lead time holds few orders, at gaps far more even than random ones (Greenwood's test)."""
    if tuning.most_call_offs * gaps.mean() < window:
        return False
    freedom = (len(gaps) - 1) / 2
    return bool(special.chdtr(freedom, freedom * gaps.var(ddof=1) / gaps.mean() ** 2) < tuning.rare)


def _chance_of_fewer(recorded: RecordedLateness, late: Lateness, level: float) -> float:
    """The chance, were the model true, of as few shortages at a level as the record has: a binomial test."""
    levels = np.array([level])
    seen = recorded.trials * recorded(levels)[0]
    return float(special.betainc(recorded.trials - seen, seen + 1, 1 - late(levels)[0]))


def _chance_of_more(recorded: RecordedLateness, late: Lateness, level: float) -> float:
    """The same for as many."""
    levels = np.array([level])
    seen = recorded.trials * recorded(levels)[0]
    return float(special.betainc(seen, recorded.trials - seen + 1, late(levels)[0]))


def _scaled_to(model: DemandModel, supply: Replenishment, level: float, tuning: FitTuning) -> DemandModel:
    """With both parts of its variance multiplied by one number, so that it asks for this level."""
    # Demand with no variance at all has none to multiply.
    variance = model.variance or model.mean

    def scaled(logarithm: float) -> DemandModel:
        times = math.exp(logarithm)
        # More variance goes to the noise alone, which a longer lead time does not magnify.
        return DemandModel(model.mean, variance * times, model.cv * math.sqrt(min(times, 1)))

    def is_enough(logarithm: float) -> bool:
        return _asks_for(scaled(logarithm), supply, level)

    reach = math.log(tuning.most_scaling)
    return scaled(_first_where(is_enough, -reach, reach))


def _covering(
    model: DemandModel, own: Replenishment, longer: Replenishment, level: float, tuning: FitTuning
) -> DemandModel:
    """With enough of its variance moved into the cv, that it asks for `level` under the `longer` lead time.

    The variance over its `own` lead time stays the same.
    """
    if _asks_for(model, longer, level):
        return model

    def moved(share: float) -> DemandModel:
        added = share * model.variance / own.window / model.mean**2
        return DemandModel(model.mean, (1 - share) * model.variance, math.sqrt(model.cv**2 + added))

    def is_enough(share: float) -> bool:
        return _asks_for(moved(share), longer, level)

    return moved(_first_where(is_enough, 0, tuning.most_moved))


def _asks_for(model: DemandModel, supply: Replenishment, level: float) -> bool:
    """Whether the model needs at least this level."""
    return bool(model.lateness(supply)(np.array([level - _HALF_A_UNIT]))[0] > 1 - supply.target)


def _first_where(holds: Callable[[float], bool], low: float, high: float) -> float:
    """By bisection, the lowest value from which on something holds, or else `high`."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if holds(middle):
            high = middle
        else:
            low = middle
    return high
