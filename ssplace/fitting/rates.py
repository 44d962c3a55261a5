"""One stage's demand_rate and demand_sd, from its total in each period."""

import math
from dataclasses import dataclass

import numpy as np

from ssplace.fitting.tuning import TUNING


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
    periods: int
    sales: int

    @property
    def is_thin(self) -> bool:
        return self.periods < TUNING.few_periods or self.sales < TUNING.few_sales


def fit_rate(series: np.ndarray, leads: tuple[float, ...], days: float, in_lumps: bool) -> Rate:
    """Takes the variance over whichever of the `leads`, in periods of `days`, shows the most.

    `in_lumps` says that a period's demand comes at one instant, which a lead time may or may not take in.
    """
    first, end = _life(series, days)
    values = series[first:end]
    seen = values[~np.isnan(values)]
    mean, sales = float(seen.mean()), int((seen > 0).sum())
    single = float(seen.var(ddof=1)) if len(seen) > 1 else 0.0
    thin = Rate(mean, max(single, mean), single, 1, first, end, len(seen), sales)
    widest = 1 if thin.is_thin else max(int(TUNING.widest_window * len(seen)), 1)

    def over(periods: int) -> tuple[float, int]:
        return _over(values - mean, min(max(periods, 1), widest), thin.variance if thin.is_thin else single)

    def in_lead_time(lead: float) -> tuple[float, int]:
        if not in_lumps or not lead:
            return over(round(lead))
        # A lead time of 1.3 periods holds two lumps in three cases of ten, and else one.
        few, more, odd = math.floor(lead), math.ceil(lead), lead % 1
        within = (1 - odd) * few * over(few)[0] + odd * more * over(more)[0]
        return (within + odd * (1 - odd) * mean**2) / lead, over(more)[1]

    variance, window = max(map(in_lead_time, leads))
    return Rate(mean, variance, single, window, first, end, len(seen), sales)


def _life(series: np.ndarray, days: float) -> tuple[int, int]:
    """Leaves out a quiet start or end that the item's own pauses cannot explain."""
    recorded = np.flatnonzero(~np.isnan(series))
    sold = np.flatnonzero(series[recorded] > 0)
    first, last = 0, len(recorded) - 1
    if len(sold) >= TUNING.few_sales:
        least = max(TUNING.least_quiet_days / days, TUNING.quiet_over_pause * np.diff(sold).max())

        def is_telling(quiet: int) -> object:
            # The chance that every sale would miss so long a stretch.
            return (
                quiet >= least and (1 - quiet / (quiet + np.ptp(sold) + 1)) ** (len(sold) - 1) < TUNING.rare
            )

        first = sold[0] if is_telling(sold[0]) else first
        last = sold[-1] if is_telling(last - sold[-1]) else last
    return int(recorded[first]), int(recorded[last]) + 1


def window_sums(values: np.ndarray, window: int) -> np.ndarray:
    """The sums over every run of `window` periods with no gap in it."""
    total, gaps = (np.append(0, np.cumsum(v)) for v in (np.nan_to_num(values), np.isnan(values)))
    return (total[window:] - total[:-window])[gaps[window:] == gaps[:-window]]


def _over(deviations: np.ndarray, window: int, single: float) -> tuple[float, int]:
    """The variance of sums over a window, for each period in it; and the window, if that was of use."""
    sums, count = window_sums(deviations, window), np.isfinite(deviations).sum()
    if window == 1 or single == 0 or len(sums) < 2 * window:
        return single, 1
    # Deviations from the record's own mean are too small by the window's share of the record.
    measured = float(np.mean(sums**2)) / (window * (1 - window / count))
    # Long windows are few, so their variance is noisy. It counts as far as it differs by more than the
    # error that independent periods would give (Lo and MacKinlay's variance ratio).
    noise = 2 * (2 * window - 1) * (window - 1) / (3 * window * len(sums))
    change = math.log(max(measured / single, 1e-9))
    trust = max(0.0, 1 - noise / max(change**2, 1e-12))
    return single * math.exp(trust * change), window
