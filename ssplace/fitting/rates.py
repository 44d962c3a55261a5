"""One stage's demand_rate, demand_sd and forecast_cv, from its total in each period."""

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
    """Everything is for one period. Sums of n periods have the variance n `variance` + (n `mean` `cv`)^2."""

    mean: float
    variance: float
    cv: float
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

    def variance_of(self, periods: float) -> float:
        """That of the demand in so many periods."""
        return periods * self.variance + (periods * self.mean * self.cv) ** 2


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
    """Gives each of the `leads`, in periods of `days`, at least the variance that sums over it show.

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
    spreads = {lead: windows.of_lumps(lead) if in_lumps else windows.over(round(lead)) for lead in leads}
    variance, growth = _two_parts(windows, spreads)
    cv = math.sqrt(growth) / mean
    return Rate(mean, variance, cv, single, max(spreads.values()).window, first, end, periods, sales, is_thin)


def _two_parts(windows: "_Windows", spreads: dict[float, _Spread]) -> tuple[float, float]:
    """The variance for each period as a line in the length of the sums: its height at 0, and its slope.

    Noise gives every length the same variance for each period. A rate that is off adds one that grows with
    the length. `spreads` are by lead time, and the line passes through the one that lies highest.
    """
    variances = {max(lead, 1): spread.variance for lead, spread in sorted(spreads.items())}
    near, far = windows.pair_for(min(variances), max(variances))
    if not windows.grows(near, far):
        return max(spread.variance for spread in spreads.values()), 0.0

    for length in (near, far):
        variances.setdefault(length, windows.over(round(length)).variance)
    growth = windows.growth(near, far)
    # The rise mostly levels off. A lead time may be cut as well as lengthened, so both sides count.
    shorter = round(near / windows.tuning.longer)
    if near in spreads and near >= windows.tuning.long_lead:
        growth = max(growth, (growth + windows.growth(shorter, near)) / 2)
    noise = max(spread.variance - growth * max(lead, 1) for lead, spread in spreads.items())
    # Chance must not make the noise steadier than Poisson's.
    least = min(windows.mean, windows.single, *variances.values())
    if noise >= least:
        return noise, growth
    return least, max((variance - least) / length for length, variance in variances.items())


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
        noise = _ratio_noise(window, len(sums))
        freedom = 2 / (noise + 2 / count)
        if _at_least(self.single, measured, freedom, self.tuning) != measured:
            return _Spread(self.single, window)
        change = math.log(max(measured / self.single, _TINY))
        trust = max(0.0, 1 - noise / max(change**2, _TINY))
        variance = self.single * math.exp(trust * change)
        return _Spread(_at_least(min(self.mean, self.single), variance, freedom, self.tuning), window)

    def pair_for(self, shortest: float, longest: float) -> tuple[float, float]:
        """Two lengths of sum that are far enough apart to show a growth, for lead times in this range."""
        longer = self.tuning.longer
        far = max(longest, min(longer * shortest, self.widest))
        measured = min(far, self.widest)
        if measured >= 2 * shortest:
            return shortest, far
        return max(round(measured / longer), 1), far

    def growth(self, near: float, far: float) -> float:
        """The rise in the variance for each period, for each period that the sums are longer."""
        return (self.over(round(far)).variance - self.over(round(near)).variance) / (far - near)

    def grows(self, near: float, far: float) -> bool:
        """Whether the longer sums have more variance for each period than chance explains."""
        short = self.over(round(near))
        long = self.over(round(far))
        if long.window <= short.window or long.variance <= short.variance:
            return False
        # Single periods are the better measure of noise, unless a rhythm swells them.
        base = min(short, _Spread(self.single, 1))
        count = np.isfinite(self.deviations).sum()
        freedom = 2 / _ratio_noise(long.window / base.window, (count - long.window + 1) / base.window)
        ratio = long.variance / max(base.variance, _TINY * long.variance)
        return bool(special.chdtrc(freedom, freedom * ratio) < self.tuning.unusual)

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


def _ratio_noise(window: float, sums: float) -> float:
    """Long windows are few, so their variance is noisy.

    This is its squared relative error, were the periods independent (Lo and MacKinlay's variance ratio).
    """
    return 2 * (2 * window - 1) * (window - 1) / (3 * window * sums)


def window_sums(values: np.ndarray, window: int) -> np.ndarray:
    """The sums over every run of `window` periods with no gap in it."""
    total = np.append(0, np.cumsum(np.nan_to_num(values)))
    gaps = np.append(0, np.cumsum(np.isnan(values)))
    return (total[window:] - total[:-window])[gaps[window:] == gaps[:-window]]
