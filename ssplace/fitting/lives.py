"""The stretch of a record in which an item was on sale."""

import math

import numpy as np

from ssplace.fitting.tuning import FitTuning


def life_of(series: np.ndarray, days: float, tuning: FitTuning) -> tuple[int, int]:
    """The item's first period, and the one after its last.

    A quiet start or end is left out if the item's own pauses cannot explain it. `series` has the total of
    each period of `days`, with NaN for a gap.
    """
    recorded = np.flatnonzero(~np.isnan(series))
    values = series[recorded]
    sold = np.flatnonzero(values > 0)
    first = 0
    last = len(values) - 1
    if len(sold) > 1:
        if _is_telling(sold[0], sold, days, tuning) or _is_new(values, sold, days, tuning):
            first = sold[0]
        if _is_telling(last - sold[-1], sold, days, tuning):
            last = sold[-1]
    return int(recorded[first]), int(recorded[last]) + 1


def _is_long(quiet: int, longest_pause: int, days: float, tuning: FitTuning) -> bool:
    return quiet >= max(tuning.least_quiet_days / days, tuning.quiet_over_pause * longest_pause)


def _is_telling(quiet: int, sold: np.ndarray, days: float, tuning: FitTuning) -> bool:
    """Whether the sales, in the periods `sold`, would hardly all miss a stretch of `quiet` periods."""
    if len(sold) < tuning.few_sales or not _is_long(quiet, np.diff(sold).max(), days, tuning):
        return False
    active = np.ptp(sold) + 1
    return (active / (quiet + active)) ** (len(sold) - 1) < tuning.rare


def _is_new(values: np.ndarray, sold: np.ndarray, days: float, tuning: FitTuning) -> bool:
    """Whether a few sales at the end of a record are an item's first."""
    quiet = int(sold[0])
    since = values[quiet:]
    longest_pause = np.diff(sold, append=len(values)).max()
    # The chance that as many periods with a sale, placed at random, would all be this late.
    chance = math.comb(len(since), len(sold)) / math.comb(len(values), len(sold))
    if len(sold) > 2 and chance < tuning.rare and _is_long(quiet, longest_pause, days, tuning):
        return True
    spread = max(since.std(ddof=1), math.sqrt(since.mean()))
    is_steady = longest_pause == 1 and since.mean() >= tuning.steady * spread
    return (
        is_steady and quiet * days >= tuning.least_quiet_days and (len(sold) > 2 or chance < tuning.unusual)
    )
