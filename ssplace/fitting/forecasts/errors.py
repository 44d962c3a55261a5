"""A forecast's error over a lead time, in two parts: noise, and an error in the rate itself.

Where m units are forecast, the variance is `dispersion` m + `cv`² m².
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ssplace.fitting.forecasts.sales import ratio
from ssplace.fitting.forecasts.tuning import ForecastTuning


class Windows(NamedTuple):
    """Past forecasts beside what came, over a window that starts in each period. Arrays are [item, start]."""

    forecast: np.ndarray
    actual: np.ndarray
    # The demand in the window's last period, and in the period before the window.
    last: np.ndarray
    previous: np.ndarray
    # Older windows count less. One that is not over, has a gap or had no forecast has 0.
    weight: np.ndarray
    # For each item, the periods in a window.
    length: np.ndarray

    @property
    def evidence(self) -> np.ndarray:
        """For each item, about how many windows with a sale there are that do not overlap."""
        return (self.weight * (self.actual > 0)).sum(axis=1) / self.length


@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """Arrays have one entry an item."""

    dispersion: np.ndarray
    cv: np.ndarray

    def variance(self, forecast: np.ndarray) -> np.ndarray:
        """Of demand about these forecasts, as [item, window]."""
        return self.dispersion[:, None] * forecast + (self.cv[:, None] * forecast) ** 2

    def scaled(self, factor: np.ndarray | float) -> Self:
        """With the standard deviation this many times as large."""
        return type(self)(self.dispersion * factor**2, self.cv * factor)


def errors_of(
    short: Windows,
    long: Windows,
    noise: np.ndarray,
    units: np.ndarray,
    has_suppliers: np.ndarray,
    tuning: ForecastTuning,
) -> ForecastErrors:
    """Each item's errors, of which the catalogue gives the shape and its own windows the size.

    Args:
        short, long: windows of the item's own lead time, and ones in which an error in the rate shows.
        noise: each item's variance for a unit sold, from period to period.
        units: how many it has sold, which limits how well its rate can be known.
        has_suppliers: marks the items whose errors also size other stages, over longer times.
    """
    rate_error = _rate_error(long, noise, tuning)

    def sized_by(windows: Windows) -> ForecastErrors:
        own = _excess(windows, noise, rate_error)
        evidence = windows.evidence
        prior = tuning.prior_windows
        usual = (evidence @ own + prior) / (evidence.sum() + prior)
        excess = (evidence * own + prior * usual) / (evidence + prior)
        unknown = ratio(excess * noise, units, default=tuning.usual_rate_error**2)
        square = np.maximum(excess * rate_error**2, unknown)
        return ForecastErrors(excess * noise, np.minimum(np.sqrt(square), tuning.largest_cv))

    errors = sized_by(short)
    # An error that long windows do not show is one of timing, as with weekly orders. Suppliers would be
    # overstocked if it passed for an error in the rate, so it counts as noise.
    cv = np.where(has_suppliers, np.minimum(errors.cv, sized_by(long).cv), errors.cv)
    weight = short.weight * short.forecast
    typical = ratio((weight * short.forecast).sum(axis=1), weight.sum(axis=1))
    return ForecastErrors(errors.dispersion + (errors.cv**2 - cv**2) * typical, cv)


def _excess(windows: Windows, noise: np.ndarray, rate_error: float) -> np.ndarray:
    """Each item's squared errors, over what this noise and this error in the rate would give."""
    for_a_unit = noise[:, None] + rate_error**2 * windows.forecast
    squares = windows.weight * (windows.actual - windows.forecast) ** 2 / for_a_unit
    return ratio(squares.sum(axis=1), (windows.weight * windows.forecast).sum(axis=1))


def _rate_error(windows: Windows, noise: np.ndarray, tuning: ForecastTuning) -> float:
    """The cv at which the catalogue's errors are explained in full."""
    evidence = windows.evidence
    total = evidence.sum()
    if not total:
        return tuning.usual_rate_error
    excess = np.array([evidence @ _excess(windows, noise, cv) / total for cv in tuning.rate_errors])
    measured = np.interp(-1, -excess, tuning.rate_errors)
    doubt = 1 / (1 + total) ** 2
    return float(np.sqrt(doubt * tuning.usual_rate_error**2 + (1 - doubt) * measured**2))
