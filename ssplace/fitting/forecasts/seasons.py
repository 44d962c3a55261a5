"""Seasons: ratios to a centred yearly mean, pooled over the items, times each item's own departure."""

import math

import numpy as np

from ssplace.fitting.forecasts.sales import WEEK, YEAR, Sales, ratio, running, sums_between
from ssplace.fitting.forecasts.tuning import ForecastTuning

_WEEKS_A_YEAR = 52


def slots_a_year(days: float) -> int:
    """The number of indices in the season of a record whose periods are this long."""
    return max(round(YEAR / max(days, WEEK)), 1)


def slots_of(edges: np.ndarray, slots: int) -> np.ndarray:
    """The slot of the year in which the middle of each period lies."""
    middles = (edges[:-1] + edges[1:]) / 2 - 1
    return (middles % YEAR / YEAR * slots).astype(int)


def seasons_of(sales: Sales, noise: np.ndarray, tuning: ForecastTuning) -> np.ndarray | None:
    """Indices as [firmness, item, slot], for each of `own_firmnesses`. None if no item has sold for a year.

    `sales` are in weeks or longer periods, with no exposure before a first sale. `noise` is each item's
    variance for a unit sold, so that an erratic item counts for less.
    """
    slots = slots_a_year(sales.days)
    if slots == 1 or sales.periods < slots:
        return None
    sales = sales.part(max(sales.periods - tuning.season_years * slots, 0), sales.periods)
    usual = _yearly_means(sales, slots, tuning) * sales.exposure
    if not usual.any():
        return None

    in_slot = slots_of(sales.edges, slots)[:, None] == np.arange(slots)
    sold = (sales.totals * (usual > 0)) @ in_slot / noise[:, None]
    expected = usual @ in_slot / noise[:, None]
    neighbours = _neighbours(slots, tuning)
    pooled = _indices(sold.sum(axis=0), expected.sum(axis=0), tuning.pooled_firmness, neighbours, tuning)
    own = [_indices(sold, expected * pooled, each, neighbours, tuning) for each in tuning.own_firmnesses]
    return pooled * np.array(own)


def _yearly_means(sales: Sales, slots: int, tuning: ForecastTuning) -> np.ndarray:
    """Each item's mean over the year around each period, or 0 if it has not been on sale for a year.

    Within half a year of either end there is no such year. The nearest one's mean is carried on at the rate
    at which the means changed, or growth would pass for a season.
    """
    first = (sales.exposure > 0).argmax(axis=1)[:, None]
    last_start = sales.periods - slots
    is_old = first <= last_start
    first = np.minimum(first, last_start)
    totals = running(sales.totals)
    exposure = running(sales.exposure)

    def mean_from(start: np.ndarray) -> np.ndarray:
        return ratio(sums_between(totals, start, start + slots), sums_between(exposure, start, start + slots))

    centred = np.arange(sales.periods) - (slots - 1) / 2
    start = np.clip(np.floor(centred), first, last_start).astype(int)
    # Each end's slope is taken over up to a year of means. Over a few periods it is mostly noise.
    reach = np.minimum(last_start - first, slots)
    damped = np.maximum(reach, slots / 4)
    final = np.full_like(first, last_start)
    early = ratio(mean_from(first + reach), mean_from(first), default=1.0)
    late = ratio(mean_from(final), mean_from(final - reach), default=1.0)
    growth = np.where(centred < first, early, late).clip(tuning.most_drift**-2, tuning.most_drift**2)
    beyond = centred - np.clip(centred, first, last_start)
    drift = (growth ** (beyond / damped)).clip(1 / tuning.most_drift, tuning.most_drift)
    return mean_from(start) * drift * is_old


def _neighbours(slots: int, tuning: ForecastTuning) -> np.ndarray | None:
    """For weeks, how much each says of each other one, as [slot, slot]. Months stand alone."""
    if slots != _WEEKS_A_YEAR:
        return None
    apart = np.abs(np.arange(slots)[:, None] - np.arange(slots))
    apart = np.minimum(apart, slots - apart)
    return np.maximum(1 - apart / (tuning.neighbouring_weeks + 1), 0)


def _indices(
    sold: np.ndarray,
    expected: np.ndarray,
    firmness: float,
    neighbours: np.ndarray | None,
    tuning: ForecastTuning,
) -> np.ndarray:
    """Sold over expected in each slot, shrunk towards the same for its `neighbours`, and that towards 1."""
    if math.isinf(firmness):
        return np.ones(sold.shape)
    if neighbours is None:
        return (sold + firmness) / (expected + firmness)
    smooth = (sold @ neighbours + firmness) / (expected @ neighbours + firmness)
    # Orders that come once a month would pass for a season of single weeks.
    firmness = max(firmness, tuning.least_weekly_firmness)
    return (sold + firmness * smooth) / (expected + firmness)
