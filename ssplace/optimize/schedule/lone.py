"""Levels by period for stages with no links, by one formula for thousands at once.

What a stage has ordered by time u is there by u + L. So a period's level serves the demand that comes a lead
time after that period, and a unit is late if the demand since u has used the level up. Each level is the
lowest at which the units that it serves get the target.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas import counts
from ssplace.formulas.roots import lowest_roots
from ssplace.network.outlook import Outlook
from ssplace.optimize.schedule.time_bins import TimeBins, even_bins, gamma_bins
from ssplace.optimize.schedule.tuning import SCHEDULE_TUNING, ScheduleTuning
from ssplace.problem.problem import Problem

# Stages are taken so many at a time that no array has more entries than this.
_MOST_ENTRIES = 500_000
# A time or a share below this is rounding error.
_TINY = 1e-12


class LoneStages(NamedTuple):
    """All that the formula needs to know of some stages. Each array has an entry a stage."""

    target: np.ndarray
    lead: np.ndarray
    lead_variance: np.ndarray
    # The variance of demand over its rate, and the error of that rate.
    dispersion: np.ndarray
    cv: np.ndarray
    lot: np.ndarray
    review: np.ndarray
    service_time: np.ndarray
    min_stock: np.ndarray
    max_stock: np.ndarray

    @classmethod
    def of(cls, problem: Problem, chosen: np.ndarray) -> "LoneStages":
        """Of the stages that `chosen` marks or lists."""
        chain = problem.chain
        constraints = problem.constraints
        times = list(zip(chain.supply, chain.processing, strict=True))
        every = cls(
            target=constraints.target,
            lead=np.array([supply.mean + processing.mean for supply, processing in times]),
            lead_variance=np.array([supply.variance + processing.variance for supply, processing in times]),
            dispersion=chain.demand.variance / np.where(chain.demand.present, chain.demand.rate, 1),
            cv=chain.demand.cv,
            lot=chain.lot,
            review=chain.review,
            service_time=chain.service_time,
            min_stock=constraints.min_stock,
            max_stock=constraints.max_stock,
        )
        return cls(*(values[chosen] for values in every))


class _Exposure(NamedTuple):
    """The units that are ahead of a customer's own in the queue for a level, as [level, case]."""

    # Each case's share of the units that the level serves. It is 0 where they cannot be late.
    share: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    third: np.ndarray


def lone_stages(problem: Problem) -> np.ndarray:
    """Marks the stages that have no links, and whose level answers only to their own target and bounds."""
    chain = problem.chain
    constraints = problem.constraints
    if constraints.has_shared:
        return np.zeros(len(chain), bool)
    has_links = np.array([bool(chain.inbound[k] or chain.outbound[k]) for k in range(len(chain))])
    # Within a service time, later demand may fill a lot in time.
    waits_for_lots = (chain.lot > 1) & (chain.service_time > 0)
    return ~(has_links | waits_for_lots | (chain.backorder > 0))


def lone_levels(
    stages: LoneStages, outlook: Outlook, periods: int | None = None, tuning: ScheduleTuning = SCHEDULE_TUNING
) -> np.ndarray:
    """The levels in the first `periods`, as [period, stage]. The outlook is of these stages alone."""
    periods = min(periods or len(outlook), len(outlook))
    steps = tuning.steps_in(len(outlook))
    levels = np.zeros((periods, len(stages.target)))

    # Stages of one kind have as many cases as each other, and one formula.
    is_plain = (stages.lot == 1) & (stages.dispersion >= 1)
    kinds = 4 * is_plain + 2 * (stages.lead_variance > 0) + (stages.review > 0)
    has_target = stages.target > 0
    for kind in np.unique(kinds[has_target]):
        alike = np.flatnonzero(has_target & (kinds == kind))
        times = gamma_bins(stages.lead[alike], stages.lead_variance[alike], tuning.time_cuts)
        times = times.plus(even_bins(stages.review[alike], tuning.review_bins))
        at_once = max(_MOST_ENTRIES // (periods * (steps + 1) * len(times.chance)), 1)
        for first in range(0, len(alike), at_once):
            rows = slice(first, first + at_once)
            own = alike[rows]
            own_times = TimeBins(times.chance, times.mean[rows], times.variance[rows])
            exposure = _exposure(stages, outlook, own, own_times, periods, steps)
            found = _lowest_levels(
                exposure,
                target=np.repeat(stages.target[own], periods),
                lot=np.repeat(stages.lot[own], periods),
                is_plain=is_plain[own[0]],
            )
            levels[:, own] = found.reshape(len(own), periods).T
    return np.clip(levels, stages.min_stock, stages.max_stock)


def _exposure(
    stages: LoneStages, outlook: Outlook, chosen: np.ndarray, times: TimeBins, periods: int, steps: int
) -> _Exposure:
    """For the `chosen` stages. Inside, arrays are as [stage, period, moment of ordering, bin of time]."""

    def by_stage(values: np.ndarray) -> np.ndarray:
        return values[chosen, None, None, None]

    stage = chosen[:, None, None, None]
    window = np.maximum(times.mean[:, None, None] - by_stage(stages.service_time), 0)
    starts = outlook.edges[:periods, None, None]
    lengths = outlook.lengths[:periods, None, None]
    # The moments include both ends of the period, where a level is most likely to be short.
    moments = np.linspace(0, 1, steps + 1)[:, None]
    borders = np.clip((np.arange(steps + 2)[:, None] - 0.5) / steps, 0, 1)
    ordered = starts + lengths * moments
    served = np.diff(outlook.sold_by(stage, starts + lengths * borders + window), axis=2)
    rate = served / (lengths * np.diff(borders, axis=0))
    expected = outlook.sold_by(stage, ordered + window) - outlook.sold_by(stage, ordered)

    # A unit is more likely to come while the rate is high, which raises the factor's mean by its variance.
    error = by_stage(stages.cv) ** 2
    dispersion = by_stage(stages.dispersion)
    mean = np.maximum(expected, 0) * (1 + error)
    variance = dispersion * mean + error * mean * expected
    variance = variance + (1 + error) * (1 + 2 * error) * rate**2 * times.variance[:, None, None]
    third = variance * (2 * variance / np.maximum(mean, _TINY) - 1)

    # The units before a customer's own in its batch. Demand that is steadier than Poisson has fewer.
    ahead = (dispersion - 1) / 2
    batch = np.maximum(ahead, 0)
    share = served * times.chance
    share = share / np.maximum(share.sum(axis=(2, 3), keepdims=True), _TINY)
    can_be_late = (window > _TINY) | (by_stage(stages.lot) > 1)
    columns = (
        share * can_be_late,
        np.maximum(mean + ahead, _TINY),
        np.maximum(variance + batch + 5 * batch**2 / 3, _TINY),
        third + batch + 5 * batch**2 + 6 * batch**3,
    )
    return _Exposure(*(column.reshape(len(chosen) * periods, -1) for column in columns))


def _lowest_levels(exposure: _Exposure, target: np.ndarray, lot: np.ndarray, is_plain: bool) -> np.ndarray:
    """Where it `is_plain`, there are no lots, and demand is no steadier than Poisson."""
    share, mean, variance, third = exposure
    shift = counts.shift_for(mean, variance, third)

    def margin(rows: np.ndarray, level: np.ndarray) -> np.ndarray:
        room = np.broadcast_to(level[:, None] - 1, mean[rows].shape)
        if is_plain:
            late = counts.exceedance(mean[rows], variance[rows], room, shift[rows])
        else:
            late = counts.exceedance_with_lot(mean[rows], variance[rows], room, lot[rows, None])
        missed = (share[rows] * np.where(room < 0, 1, late)).sum(axis=1)
        return special.ndtri(np.clip(1 - missed, _TINY, 1 - _TINY)) - special.ndtri(target[rows])

    centre = (share * mean).sum(axis=1)
    sd = np.sqrt((share * (variance + (mean - centre[:, None]) ** 2)).sum(axis=1) + (lot**2 - 1) / 12)
    guess = np.ceil(centre + (lot - 1) / 2 + special.ndtri(target) * sd + 0.5)
    return lowest_roots(margin, np.maximum(guess, 1), np.ceil(sd / 8 + _TINY))
