"""The forecast that would have been made on any day, from the records before it alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ssplace.fitting.forecasts.candidates import (
    NO_SEASON,
    Candidates,
    Recipe,
    candidates_of,
    noise_about_given,
)
from ssplace.fitting.forecasts.errors import ForecastErrors, Windows, errors_of
from ssplace.fitting.forecasts.sales import Sales, running, sums_between
from ssplace.fitting.forecasts.tuning import FORECAST_TUNING, ForecastTuning

# Keeps the deviance finite where a forecast of nothing met a sale.
_LEAST_FORECAST = 1e-6
# A lead time this little above a whole number of periods takes in no further lump.
_NEARLY_WHOLE = 1e-6


class LeadPeriods(NamedTuple):
    """Each item's lead time in periods: if its suppliers have stock, and if none has."""

    own: np.ndarray
    longest: np.ndarray


@dataclass(frozen=True, eq=False)
class Prospect:
    """One day's forecast, and what its forerunners show of its error."""

    # The number of periods that were known.
    known: int
    candidates: Candidates
    recipe: Recipe
    errors: ForecastErrors
    # Over each item's own lead time.
    windows: Windows
    # The first period of the forecasts that were like this one, and so say something of it.
    comparable_since: int


class Forecaster:
    """Forecasts from rolling origins. An origin is a number of periods that are known.

    Args:
        calendar: the edges of the periods of `sales`, and of as many later ones as any forecast reaches.
        origins: those at which a forecast is made as a matter of routine, in rising order.
        given: a user's own forecast for each period of the calendar, as [item, period], with NaN for none.
    """

    def __init__(
        self,
        sales: Sales,
        calendar: np.ndarray,
        origins: Sequence[int],
        leads: LeadPeriods,
        given: np.ndarray | None = None,
        tuning: ForecastTuning = FORECAST_TUNING,
    ) -> None:
        self.sales = sales.since_first_sales()
        self.calendar = calendar
        self.origins = list(origins)
        self.leads = leads
        self.given = given
        self.tuning = tuning
        self._sold = running(self.sales.totals)
        self._gaps = running(sales.exposure < 1)
        self._candidates: dict[int, Candidates] = {}
        self._losses: dict[tuple[int, int, int], np.ndarray] = {}

    def prospect(self, known: int) -> Prospect:
        """The best candidate in a backtest on the first `known` periods, and its errors there."""
        candidates = self._candidates_at(known)
        earlier = self.recent_origins(known)
        recipe = self._best_recipe(earlier, known)
        earlier = self._comparable(earlier, known, recipe)
        rate_window = self.tuning.rate_window / self.sales.days
        short = self._windows(earlier, known, recipe, self.leads.own)
        long = self._windows(earlier, known, recipe, np.maximum(self.leads.longest, rate_window))
        noise = candidates.noise
        if self.given is not None:
            left = noise_about_given(self.sales.part(0, known), self.given[:, :known], self.tuning)
            noise = np.minimum(noise, left)
        has_suppliers = self.leads.longest > self.leads.own
        errors = errors_of(short, long, noise, self._sold[:, known], has_suppliers, self.tuning)
        return Prospect(known, candidates, recipe, errors, short, min(earlier, default=known))

    def totals(self, known: int, recipe: Recipe, end: int) -> np.ndarray:
        """The forecast for the periods from `known` up to but not including `end`, as [item, period]."""
        own = self._candidates_at(known).forecast(recipe, self.calendar[known : end + 1])
        if self.given is None:
            return own
        given = self.given[:, known:end]
        return np.where(np.isnan(given), own, given)

    def recent_origins(self, known: int) -> list[int]:
        """The earlier origins whose forecasts are recent enough to judge by."""
        oldest = self.calendar[known] - self.tuning.error_days
        return [origin for origin in self.origins if 0 < origin < known and self.calendar[origin] >= oldest]

    def _candidates_at(self, known: int) -> Candidates:
        if known not in self._candidates:
            self._candidates[known] = candidates_of(self.sales.part(0, known), self.tuning)
        return self._candidates[known]

    def _best_recipe(self, earlier: list[int], known: int) -> Recipe:
        """The one that most surely beats the first. So no season is used before one has been seen to help."""
        if not earlier:
            return Recipe()
        weights = self.sales.part(0, known).weights(self.tuning.error_half_life)
        spans = pairwise([*earlier, known])
        losses = np.array([weights[origin] * self._loss(origin, after, known) for origin, after in spans])
        worse = losses - losses[:, :1, :1, :1]
        # Among so many candidates some win by luck, so each is charged for the times that it lost.
        scores = worse.sum(axis=0) + np.sqrt((np.maximum(worse, 0) ** 2).sum(axis=0))
        return Recipe(*map(int, np.unravel_index(np.argmin(scores), scores.shape)))

    def _loss(self, origin: int, after: int, known: int) -> np.ndarray:
        """Each candidate's Poisson deviance, less a constant, over lead times that start before `after`.

        A forecast is a level times a sum of indices, so the sum over the lead times splits in two.
        """
        length = self._lengths(self.leads.own)[:, None]
        end = min(after + int(length.max()), known)
        if (origin, after, end) not in self._losses:
            candidates = self._candidates_at(origin)
            starts = np.arange(after - origin)
            ends = np.minimum(starts + length, end - origin)
            exposure = self.sales.exposure[:, origin:end] * candidates.has_sold[:, None]
            indices = candidates.indices_in(self.calendar[origin : end + 1]) * exposure
            seasonal = np.array([sums_between(running(each), starts, ends) for each in indices])
            actual = sums_between(self._sold, origin + starts, origin + ends) * candidates.has_sold[:, None]

            levels = np.maximum(candidates.levels, _LEAST_FORECAST)
            by_level = levels * seasonal.sum(axis=2)[:, None, None] - actual.sum(axis=1) * np.log(levels)
            by_season = (actual * np.log(np.maximum(seasonal, _LEAST_FORECAST))).sum(axis=(1, 2))
            self._losses[origin, after, end] = by_level.sum(axis=-1) - by_season[:, None, None]
        return self._losses[origin, after, end]

    def _lengths(self, leads: np.ndarray) -> np.ndarray:
        """The whole periods in a window of each lead time."""
        periods = np.ceil(leads - _NEARLY_WHOLE) if self.sales.in_lumps else np.rint(leads)
        return np.maximum(periods, 1).astype(int)

    def _comparable(self, earlier: list[int], known: int, recipe: Recipe) -> list[int]:
        """The origins whose forecasts were of today's kind, if they go back far enough to judge by.

        A peak that came before any season could be seen says nothing of a forecast that has one.
        """
        alike = earlier
        if self.given is not None:
            alike = [origin for origin in earlier if not np.isnan(self.given[:, origin]).all()]
        elif recipe.season != NO_SEASON:
            alike = [origin for origin in earlier if self._candidates_at(origin).could_see_season]
        if not alike or self.calendar[known] - self.calendar[alike[0]] < self.tuning.least_comparable_days:
            return earlier
        return alike

    def _windows(self, earlier: list[int], known: int, recipe: Recipe, leads: np.ndarray) -> Windows:
        """Each window is forecast from the last origin before it starts, as a plan's level would be."""
        length = np.minimum(self._lengths(leads), max(int(self.tuning.widest_window * known), 1))
        parts = [np.zeros((len(length), 0))]
        for origin, after in pairwise([*earlier, known]):
            expected = running(self.totals(origin, recipe, after + int(length.max())))
            offsets = np.arange(after - origin)
            parts.append(sums_between(expected, offsets, offsets + length[:, None]))
        forecast = np.concatenate(parts, axis=1)

        starts = np.arange(known - forecast.shape[1], known)
        wanted = starts + length[:, None]
        ends = np.minimum(wanted, known)
        is_whole = (wanted <= known) & (sums_between(self._gaps, starts, ends) == 0)
        was_forecast = forecast > 0
        if self.given is not None:
            # A user's 0 is a forecast too, once the item is on sale.
            was_forecast |= ~np.isnan(self.given[:, starts]) & (self._sold[:, starts] > 0)
        recency = self.sales.part(0, known).weights(self.tuning.error_half_life)[starts]
        return Windows(
            forecast=forecast,
            actual=sums_between(self._sold, starts, ends),
            last=sums_between(self._sold, ends - 1, ends),
            previous=self.sales.totals[:, starts - 1],
            weight=recency * is_whole * was_forecast,
            length=length,
        )
