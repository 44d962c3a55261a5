"""Where an item's own record rules out the long tail that the model gives to a variance.

The model's batches have logarithmic sizes. Weekday patterns, lines that arrive at once and regular call-offs
have as large a variance with no such tail, and would be overstocked.
"""

import numpy as np

from ssplace.fitting.forecasts.errors import ForecastErrors, Windows
from ssplace.fitting.forecasts.sales import ratio
from ssplace.formulas import counts
from ssplace.formulas.demand import own_batch
from ssplace.optimize.replanning.tuning import ReplanTuning

_TINY = 1e-9
_HALVINGS = 14
_SCALE_HALVINGS = 7


def tail_factors(
    windows: Windows, errors: ForecastErrors, target: np.ndarray, in_lumps: bool, tuning: ReplanTuning
) -> np.ndarray:
    """For each item, a factor of at most 1 on its deviation: the least that its record surely allows."""
    factors = np.ones(len(target))
    sales = ((windows.weight > 0) & (windows.last > 0)).sum(axis=1)
    periods = (windows.weight * windows.forecast > 0).sum(axis=1)
    has_record = np.minimum(sales, periods / windows.length) >= tuning.least_sales
    # Totals in every period show no rhythm. If they lack a tail, they have only had a calm year.
    may_have_rhythm = in_lumps | (sales <= tuning.busiest * periods)
    rows = np.flatnonzero(has_record & may_have_rhythm)
    if not len(rows):
        return factors
    windows = Windows(*(values[rows] for values in windows))
    errors = ForecastErrors(errors.dispersion[rows], errors.cv[rows])
    typical = ratio((windows.weight * windows.forecast).sum(axis=1), windows.weight.sum(axis=1))
    sd = np.sqrt(errors.variance(typical[:, None])[:, 0])
    enough = typical + sd * _sure_score(windows, errors, target[rows], in_lumps, tuning)
    enough = np.ceil(enough)
    factors[rows] = _factor_for(enough, typical, errors, target[rows], tuning)
    return factors


def scales_of(tails: np.ndarray, factor: float) -> np.ndarray:
    """The multiple of each item's deviation. One that its own record has lowered is not lowered again."""
    return np.minimum(factor, tails * max(factor, 1))


def _sure_score(
    windows: Windows, errors: ForecastErrors, target: np.ndarray, in_lumps: bool, tuning: ReplanTuning
) -> np.ndarray:
    """The standard deviations above the forecast at which the record's fill rate is surely on target.

    The units of a window's last period have between `low` and `high` units ahead of them.
    """
    before_last = windows.actual - windows.last
    other_end = before_last if in_lumps else before_last + windows.previous
    sd = np.sqrt(errors.variance(windows.forecast)) + _TINY
    low = (np.minimum(windows.actual, other_end) - windows.forecast) / sd
    high = (np.maximum(windows.actual, other_end) - windows.forecast) / sd
    units = windows.weight * windows.last

    # The next sale may be the worst yet, by as much as the worst few differ.
    ranked = np.sort(np.where(units > 0, high, -np.inf), axis=1)
    worst = ranked[:, -1]
    unseen = 2 * worst - ranked[:, -tuning.worst_few]
    at_worst = np.where(units > 0, high, -np.inf).argmax(axis=1)
    rows = np.arange(len(units))
    low = np.column_stack([low, low[rows, at_worst]])
    high = np.column_stack([high, unseen])
    units = np.column_stack([units, windows.last[rows, at_worst]])

    allowed = (1 - target)[:, None] * units
    width = np.maximum(high - low, _TINY)
    short = np.where(units > 0, low, np.inf).min(axis=1)
    ample = unseen
    for _ in range(_HALVINGS):
        score = (short + ample) / 2
        late = units * ((high - score[:, None]) / width).clip(0, 1)
        # Windows that overlap run short together.
        error = np.sqrt((np.maximum(late - allowed, 0) ** 2).sum(axis=1) * windows.length)
        is_enough = (late - allowed).sum(axis=1) + tuning.sure_errors * error <= 0
        ample = np.where(is_enough, score, ample)
        short = np.where(is_enough, short, score)
    return ample


def _factor_for(
    level: np.ndarray, forecast: np.ndarray, errors: ForecastErrors, target: np.ndarray, tuning: ReplanTuning
) -> np.ndarray:
    """The highest factor, up to 1, at which the model asks for no more than this level."""

    def is_within(factor: np.ndarray) -> np.ndarray:
        return _late_share(level, forecast, errors.scaled(factor)) <= 1 - target

    high = np.ones(len(level))
    low = np.where(is_within(high), 1, tuning.least_tail_factor)
    for _ in range(_SCALE_HALVINGS):
        middle = (low + high) / 2
        fits = is_within(middle)
        low = np.where(fits, middle, low)
        high = np.where(fits, high, middle)
    return low


def _late_share(level: np.ndarray, forecast: np.ndarray, errors: ForecastErrors) -> np.ndarray:
    """By the model: the chance that a lead time's demand, and a unit's own batch, use up the level."""
    # A unit is more likely to come while the rate is high.
    mean = forecast * (1 + errors.cv**2)
    variance = errors.dispersion * mean + errors.cv**2 * mean * forecast
    third = variance * (2 * variance / mean - 1)
    ahead = np.transpose([own_batch(dispersion) for dispersion in errors.dispersion])
    mean, variance, third = ahead + np.array([mean, variance, third])
    shift = counts.shift_for(mean, variance, third)
    low, high = (counts.shortfall(mean, variance, each, shift).mean for each in (level - 1, level))
    return low - high
