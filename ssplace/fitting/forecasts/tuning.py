"""The numbers that shape a forecast. They are the same for every record."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class ForecastTuning:
    # The level mixes a quick weighted mean with a slow one. A backtest picks the quick one's half-life, in
    # days, and its share. The first of each holds until there is a backtest.
    quick_half_lives: tuple[float, ...] = (120.0, 7.0, 15.0, 30.0, 60.0, 365.0)
    quick_shares: tuple[float, ...] = (0.7, 1.0, 0.9, 0.4, 1.3)
    slow_half_life: float = 730.0

    # How firmly an index is held to 1, as the inverse of its variance before any sale is seen: that of the
    # catalogue's season, and those that the backtest tries for an item's departure from it.
    pooled_firmness: float = 30.0
    own_firmnesses: tuple[float, ...] = (math.inf, 100.0, 15.0, 2.0)
    # A week's index leans on those of so many weeks on each side, at least this firmly.
    neighbouring_weeks: int = 3
    least_weekly_firmness: float = 15.0
    # Seasons come from at most so many years.
    season_years: int = 5
    # A year's mean is carried on to the end of the record by at most this factor.
    most_drift: float = 2.0

    # Errors are those of the forecasts of so many days, and count half as much after so many.
    error_days: int = 731
    error_half_life: float = 365.0
    # They are measured over at most this share of the record, so that some windows are complete.
    widest_window: float = 0.25
    # An error in the rate shows over a window of at least so many days.
    rate_window: int = 28
    # It is one of these, as a coefficient of variation; and this one where there is no error to measure.
    rate_errors: tuple[float, ...] = (0.0, 0.03, 0.06, 0.1, 0.14, 0.19, 0.25, 0.32, 0.4, 0.5)
    usual_rate_error: float = 0.25
    largest_cv: float = 1.0
    # An item's error leans on the catalogue's, which counts as so many windows with a sale.
    prior_windows: float = 6.0
    # Errors of another kind of forecast are left out, once there are so many days of today's kind.
    least_comparable_days: int = 90
    # A user's forecast explains an item's changes from period to period once it covers so many.
    least_given_periods: int = 6
    # The cv of a single period that is assumed of an item with no second one, on top of Poisson's.
    first_period_cv: float = 0.5
    # No record is taken to be steadier than this, as a variance for each unit sold.
    least_noise: float = 0.01


FORECAST_TUNING = ForecastTuning()
