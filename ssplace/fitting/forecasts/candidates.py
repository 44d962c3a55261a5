"""Every forecast that could be made on one day: each way to take a level, under each season."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ssplace.fitting.forecasts.sales import Sales, ratio
from ssplace.fitting.forecasts.seasons import seasons_of, slots_a_year, slots_of
from ssplace.fitting.forecasts.tuning import ForecastTuning

# The number of the season whose indices are all 1.
NO_SEASON = 0


class Recipe(NamedTuple):
    """One of the candidates, by its places in their arrays."""

    season: int = NO_SEASON
    half_life: int = 0
    share: int = 0


@dataclass(frozen=True, eq=False)
class Candidates:
    """A forecast for a period is a level times the index of that period's slot."""

    # Weighted means of demand in a period with its season taken out, as [season, half-life, item].
    quick: np.ndarray
    # The same for the slow half-life, as [season, item].
    slow: np.ndarray
    shares: np.ndarray
    # As [season, item, slot].
    indices: np.ndarray
    # Whether the record was long enough for a season. If not, all the indices are 1.
    could_see_season: bool
    # For each item: the variance for a unit sold that its changes from period to period show.
    noise: np.ndarray
    has_sold: np.ndarray

    @property
    def levels(self) -> np.ndarray:
        """As [season, half-life, share, item]."""
        return _mixed(self.quick[:, :, None], self.slow[:, None, None], self.shares[:, None])

    def indices_in(self, edges: np.ndarray) -> np.ndarray:
        """For the periods between these days, as [season, item, period]."""
        return self.indices[:, :, slots_of(edges, self.indices.shape[-1])]

    def forecast(self, recipe: Recipe, edges: np.ndarray) -> np.ndarray:
        """The totals in the periods between these days, as [item, period]."""
        quick = self.quick[recipe.season, recipe.half_life]
        level = _mixed(quick, self.slow[recipe.season], self.shares[recipe.share])
        return level[:, None] * self.indices[recipe.season][:, slots_of(edges, self.indices.shape[-1])]


def _mixed(quick: np.ndarray, slow: np.ndarray, share: np.ndarray) -> np.ndarray:
    """A share above 1 carries on from the slow mean through the quick one, as a trend would."""
    return np.maximum(share * quick + (1 - share) * slow, quick * np.minimum(share, 1 / share))


def candidates_of(sales: Sales, tuning: ForecastTuning) -> Candidates:
    """From all of `sales`, which have no exposure before a first sale. Levels are for one of its periods."""
    weekly = sales.by_week()
    slots = slots_a_year(weekly.days)
    slot = slots_of(weekly.edges, slots)
    flat = np.ones((len(sales.totals), slots))
    noise = _noise(weekly, weekly.exposure, tuning)
    seasons = seasons_of(weekly, noise, tuning)
    if seasons is not None:
        # A sharp season has passed for noise, and so has been shrunk too far.
        noise = np.minimum(noise, _noise_about(seasons[0][:, slot], seasons[-1][:, slot], weekly, tuning))
        seasons = seasons_of(weekly, noise, tuning)
    if seasons is None:
        indices = np.broadcast_to(flat, (1 + len(tuning.own_firmnesses), *flat.shape))
    else:
        indices = np.array([flat, *seasons], np.float32)

    half_lives = (*tuning.quick_half_lives, tuning.slow_half_life)
    weights = np.array([weekly.weights(half_life) for half_life in half_lives])
    sold = weights @ weekly.totals.T
    means = np.array([ratio(sold, weights @ (weekly.exposure * own[:, slot]).T) for own in indices])
    means *= sales.days / weekly.days
    return Candidates(
        quick=means[:, :-1],
        slow=means[:, -1],
        shares=np.array(tuning.quick_shares),
        indices=indices,
        could_see_season=seasons is not None,
        noise=noise,
        has_sold=sales.has_sold,
    )


def noise_about_given(sales: Sales, given: np.ndarray, tuning: ForecastTuning) -> np.ndarray:
    """The noise that a user's forecast leaves, as [item, period] with NaN for none. Infinite with too few."""
    expected = sales.exposure * np.nan_to_num(given)
    weekly = replace(sales, totals=sales.totals * (expected > 0)).by_week()
    expected = replace(sales, exposure=expected).by_week().exposure
    has_enough = (expected > 0).sum(axis=1) >= tuning.least_given_periods
    return np.where(has_enough, _noise(weekly, expected, tuning), np.inf)


def _noise_about(pooled: np.ndarray, own: np.ndarray, sales: Sales, tuning: ForecastTuning) -> np.ndarray:
    """The noise that the catalogue's season leaves, or the item's own. Indices are as [item, period]."""
    years = np.minimum(sales.exposure.sum(axis=1) / slots_a_year(sales.days), tuning.season_years)
    # An item's own season takes up the noise of one of its years.
    unbiased = ratio(_noise(sales, sales.exposure * own, tuning) * years, np.floor(years) - 1, default=np.inf)
    return np.minimum(_noise(sales, sales.exposure * pooled, tuning), unbiased)


def _noise(sales: Sales, exposure: np.ndarray, tuning: ForecastTuning) -> np.ndarray:
    """Each item's variance for a unit sold, from neighbouring periods, which share their rate.

    Of the units in two periods, chance alone would put a binomial number in the later one.
    """
    both = sales.totals[:, 1:] + sales.totals[:, :-1]
    share = ratio(exposure[:, 1:], exposure[:, 1:] + exposure[:, :-1])
    weights = sales.weights(tuning.error_half_life)[1:]
    binomial = both * share * (1 - share)
    measured = ratio((sales.totals[:, 1:] - share * both) ** 2 @ weights, binomial @ weights)

    mean = ratio(sales.totals.sum(axis=1), np.maximum(sales.exposure.sum(axis=1), 1))
    assumed = 1 + tuning.first_period_cv**2 * mean
    doubt = 1 / (1 + (share * (1 - share) > 0).sum(axis=1)) ** 2
    return np.maximum(doubt * assumed + (1 - doubt) * measured, tuning.least_noise)
