"""One stage's demand_rate and demand_sd, from its total in each period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.fitting.lives import life_of
from ssplace.fitting.tuning import FIT_TUNING, FitTuning

_TINY = 1e-12


@dataclass(frozen=True)
class Rate:
    """Everything is for one period."""

    mean: float
    variance: float
    # What single periods alone would give.
    single: float
    # The number of periods in the sums from which the variance comes.
    window: int
    # The item's life: its first period, and the one after its last.
    first: int
    end: int
    # How many periods of its life were recorded, and how many had a sale.
    periods: int
    sales: int
    # Whether those are too few to show a variance.
    is_thin: bool


class _Spread(NamedTuple):
    """A variance for each period, as sums over a window of periods show it."""

    variance: float
    window: int


def as_whole_periods(series: np.ndarray, exposure: np.ndarray, mean: float) -> np.ndarray:
    """Each total as if all of its period had been recorded: with the same mean and variance as a whole one.

    `exposure` is the share of each period that was. One with none is NaN.
    """
    share = np.where(exposure > 0, exposure, np.nan)
    return np.where(share == 1, series, mean + (series - share * mean) / np.sqrt(share))


def fit_rate(
    series: np.ndarray,
    exposure: np.ndarray,
    leads: Sequence[float],
    days: float,
    in_lumps: bool,
    tuning: FitTuning = FIT_TUNING,
) -> Rate:
    """Takes the variance over whichever of the `leads`, in periods of `days`, shows the most.

    `series` has each period's total, with NaN for a gap, and `exposure` the share of it that was recorded.
    `in_lumps` says that a period's demand comes at one instant, which a lead time may or may not take in.
    """
    first, end = life_of(series, days, tuning)
    series = series[first:end]
    exposure = exposure[first:end]
    is_seen = ~np.isnan(series)
    periods = int(is_seen.sum())
    sales = int((series > 0).sum())
    mean = float(series[is_seen].sum() / exposure[is_seen].sum())
    values = as_whole_periods(series, exposure, mean)
    single = float(values[is_seen].var(ddof=1)) if periods > 1 else 0.0

    is_thin = periods < tuning.few_periods or sales < tuning.few_sales
    if is_thin:
        windows = _Windows(values - mean, max(single, mean), mean, widest=1, tuning=tuning)
    else:
        believed = _at_least(mean, single, periods - 1, tuning)
        widest = max(int(tuning.widest_window * periods), 1)
        windows = _Windows(values - mean, believed, mean, widest, tuning)
    spread = max(windows.of_lumps(lead) if in_lumps else windows.over(round(lead)) for lead in leads)
    return Rate(mean, spread.variance, single, spread.window, first, end, periods, sales, is_thin)


def _at_least(usual: float, measured: float, freedom: float, tuning: FitTuning) -> float:
    """A variance that was measured below the usual one is believed only where chance would rarely give it.

    Too little stock costs more than too much. This is a chi-square test with `freedom` degrees.
    """
    if measured >= usual or special.chdtr(freedom, freedom * measured / usual) < tuning.rare:
        return measured
    return usual


@dataclass(frozen=True)
class _Windows:
    """The variance of one item's demand over several periods."""

    # From the mean, for each period, with NaN for a gap.
    deviations: np.ndarray
    # The variance of single periods, and their mean.
    single: float
    mean: float
    widest: int
    tuning: FitTuning

    def over(self, periods: int) -> _Spread:
        """The window is 1 where the record is too short for sums to be of use."""
        window = min(max(periods, 1), self.widest)
        if window == 1 or self.single == 0:
            return _Spread(self.single, 1)
        sums = window_sums(self.deviations, window)
        if len(sums) < 2 * window:
            return _Spread(self.single, 1)
        # Deviations from the record's own mean are too small by the window's share of the record.
        count = np.isfinite(self.deviations).sum()
        measured = float(np.mean(sums**2)) / (window * (1 - window / count))
        # Long windows are few, so their variance is noisy. This is the squared relative error that
        # independent periods would give (Lo and MacKinlay's variance ratio).
        noise = 2 * (2 * window - 1) * (window - 1) / (3 * window * len(sums))
        freedom = 2 / (noise + 2 / count)
        if _at_least(self.single, measured, freedom, self.tuning) != measured:
            return _Spread(self.single, window)
        change = math.log(max(measured / self.single, _TINY))
        trust = max(0.0, 1 - noise / max(change**2, _TINY))
        variance = self.single * math.exp(trust * change)
        return _Spread(_at_least(min(self.mean, self.single), variance, freedom, self.tuning), window)

    def of_lumps(self, lead: float) -> _Spread:
        """A lead time of 1.3 periods holds two lumps in three cases of ten, and else one."""
        if not lead:
            return self.over(1)
        few = math.floor(lead)
        more = math.ceil(lead)
        chance = lead % 1
        longer = self.over(more)
        within = (1 - chance) * few * self.over(few).variance + chance * more * longer.variance
        between = chance * (1 - chance) * self.mean**2
        return _Spread((within + between) / lead, longer.window)


def window_sums(values: np.ndarray, window: int) -> np.ndarray:
    """The sums over every run of `window` periods with no gap in it."""
    total = np.append(0, np.cumsum(np.nan_to_num(values)))
    gaps = np.append(0, np.cumsum(np.isnan(values)))
    return (total[window:] - total[:-window])[gaps[window:] == gaps[:-window]]
