"""A stage with a lot, a review, or customers whose orders are lumpy. None of this is in the paper.

Its stock is short of its level by N = D(L + W) + U. W is the time since the last review, and U the demand
that this review left over because it made no whole lot. Both are uniform, and are kept so: fitting one
distribution to all of N would give it a tail that it does not have.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.formulas import counts, lumps, service
from ssplace.formulas.cases import Cases
from ssplace.formulas.demand import in_real_time
from ssplace.formulas.moments import Moments, Skewed
from ssplace.formulas.stage import Response, StageModel
from ssplace.network.streams import OrderStream
from ssplace.problem.problem import Problem

# The axes of a mixture's arrays that come before the row.
_CASES = (0, 1)
# The time that a stock covers is listed in so many cells, out to so many standard deviations.
_COVER_CELLS = 16
_FAR = 3.5
_NONE_AHEAD = np.zeros(3)


class _Grains(NamedTuple):
    """Demand as a mixture. The axes are the count of the largest lump, the case of the time, and the row."""

    chance: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    # The whole grains that are taken to be certain.
    shift: np.ndarray | float


def stage_model(problem: Problem, stage: int, paper: bool = False) -> StageModel:
    """The formulas that fit this stage."""
    if problem.chain.streams[stage]:
        return LotModel(problem, stage, paper)
    return StageModel(problem, stage, paper)


@dataclass(frozen=True)
class LotModel(StageModel):
    """Inside, demand is counted in the stream's grains, of which every order is a multiple."""

    @property
    def stream(self) -> OrderStream:
        stream = self.problem.chain.streams[self.stage]
        assert stream
        return stream

    @property
    def batch(self) -> float:
        half_lumps = [lump.size / self.pack / 2 for lump in self.stream.lumps]
        return max([super().batch, *half_lumps])

    def demand(self, lead: Moments) -> Moments:
        """What the level has to cover, in packs: here, N."""
        stream = self.stream
        mean, variance = self.units.during(self._reviewed(lead))
        mean += (stream.lot - stream.grain) / 2 + stream.idle
        variance += (stream.lot**2 - stream.grain**2) / 12
        return Moments(mean / self.pack, variance / self.pack**2)

    def respond(self, lead: Moments, level: np.ndarray) -> Response:
        stream = self.stream
        grain = stream.grain
        rate = self.units.rate
        usable = self._usable(level)
        times, factor = self.cases(lead)
        times = self._for_any_unit(times)
        cases = self._demand_cases(times, factor)
        short = counts.shortfall_with_lot(
            cases.mean - cases.shift, cases.variance, usable / grain - cases.shift, self._lot
        )

        chance = cases.chance * times.chance
        backorders = (chance * short.mean).sum(axis=_CASES)
        spread = (chance * (short.variance + (short.mean - backorders) ** 2)).sum(axis=_CASES) * grain**2
        on_hand = (chance * short.on_hand).sum(axis=_CASES) * grain * (usable > 0) + level - usable

        # Backorders are the demand during the delay, so what that demand does not explain is the delay's.
        owed = Moments(backorders * grain, spread.copy())
        mean = backorders * grain / rate
        spread -= self.units.variance * mean
        if stream.lumps:
            with_less, with_more = short.mean
            late = (times.chance * (with_more - with_less)).sum(axis=0) * grain / stream.lumps[0].size
            spread -= self._lumps_in_delay(lead, mean, np.clip(late, 1e-100, 1))
        # Where the mean is lost in rounding error, so is the variance.
        longest = 1e9 * (lead.mean + stream.wait + stream.lot / rate)
        variance = np.minimum(spread / rate**2, mean * longest)
        delay = Moments(mean, variance)
        if factor is not None:
            unordered = ((stream.lot - grain) / 2, (stream.lot**2 - grain**2) / 12)
            pace = self.units.under(factor).factor_in_shortage(times, owed, usable, unordered)
            delay = in_real_time(delay, pace)
        delay = self._never_zero(delay, lead.mean + stream.wait > 0)
        if stream.lot == grain:
            delay = delay.where(usable > 0, self._reviewed(lead))
        return Response(delay, on_hand)

    def fill_rate(self, lead: Moments, level: np.ndarray, within: float | None = None) -> np.ndarray:
        if within is None:
            within = self.problem.chain.service_time[self.stage]
        if self.paper:
            orders = self.orders.under(self._units_factor)
            return service.normal_fill_rate(self._until_ordered(lead), level, orders, within)

        times, factor = self.cases(lead, within)
        times = self._at_random(times)
        late = times.above(within * service.ON_TIME)
        ahead = self._own_batch * self._unit ** np.arange(1, 4)
        room = self._room(level, self._unit)
        missed = late.chance * self._chance_of_more(late, factor, room, ahead, from_a_review=True)

        unordered = self._unordered(room, self._unit)
        if (unordered >= 0).any() and (late.chance < 1).any():
            early = times.below(within, late)
            missed += early.chance * (1 - self._chance_of_more(early, factor, unordered, ahead))
        return np.clip(1 - (times.chance * missed).sum(axis=0), 0, 1)

    def bystander_delay(self, lead: Moments, level: np.ndarray) -> Moments:
        """(L + W - T)+, where the time T that the stock covers is listed on a grid."""
        times = self._at_random(self.cases(lead)[0])
        factor = self.units.factor
        edges = self._range_of_cover(lead, level)
        none = np.zeros(edges.shape)
        spans = Cases(none + 1, np.abs(edges), none, none)
        room = self._room(level, 1)
        shorter = self._chance_of_more(spans, factor, room, from_a_review=True)
        if (edges < 0).any():
            ordered = self._chance_of_more(spans, factor, self._unordered(room, 1))
            shorter = np.where(edges < 0, 1 - ordered, shorter)

        # The axes are the cover's value, the case of L + W, and the row.
        chance = np.diff(np.maximum.accumulate(shorter), axis=0, prepend=0)[:, None] * times.chance
        cover = np.vstack([edges[:1], (edges[1:] + edges[:-1]) / 2])[:, None]
        late = Cases(*(np.broadcast_to(part, chance.shape) for part in times)).above(cover)
        chance = chance * late.chance
        mean = (chance * late.mean).sum(axis=_CASES)
        square = (chance * (late.variance + late.mean**2)).sum(axis=_CASES)
        return Moments(mean, np.maximum(square - mean**2, 0))

    def _range_of_cover(self, lead: Moments, level: np.ndarray) -> np.ndarray:
        """The times that the stock may cover and that a lead time may outlast, as [edge of a cell, row].

        Below the lot they may be negative, as a unit may have to wait for later ones to be ordered at all.
        """
        stream = self.stream
        rate = self.units.rate
        most = self._usable(level) / rate
        least = most - (stream.lot - stream.grain) / rate
        noise = self.units.variance / rate**2
        reach = _FAR * np.sqrt(noise * np.maximum(most, -least)) + _FAR * noise
        reach += sum(lump.size for lump in stream.lumps) / rate
        if self.units.factor is not None:
            reach += _FAR * np.sqrt(self.units.factor.variance) * np.maximum(most, -least)
        longest = lead.mean + 2 * _FAR * np.sqrt(lead.variance) + self.problem.chain.review[self.stage]
        high = np.minimum(most + reach, longest)
        low = np.minimum(least, high) - reach
        return np.linspace(np.where(least < 0, low, np.maximum(low, 0)), high, _COVER_CELLS + 1)

    @property
    def _lot(self) -> int:
        """The lot, in grains."""
        return round(self.stream.lot / self.stream.grain)

    @property
    def _unit(self) -> float:
        """One unit of outside demand, in grains."""
        return max(1 / self.stream.grain, 1)

    def _room(self, level: np.ndarray, size: float) -> np.ndarray:
        """The most grains that may be ahead of an order of `size` grains, if it is to be served in time."""
        return np.floor(self._usable(level) / self.stream.grain - size + 1e-9)

    def _unordered(self, room: np.ndarray, size: float) -> np.ndarray:
        """Below the lot, such an order is not even passed on until U and later demand exceed this."""
        return self._lot - 2 - room - np.rint(size)

    def _chance_of_more(
        self,
        time: Cases,
        factor: Skewed | None,
        grains: np.ndarray,
        ahead: np.ndarray = _NONE_AHEAD,
        from_a_review: bool = False,
    ) -> np.ndarray:
        """P(U, the demand during `time`, and the grains `ahead` in a unit's batch exceed `grains`)."""
        chance, mean, variance, shift = self._demand_cases(time, factor)
        if from_a_review and self._reviews_with_its_lump:
            # The time starts just after a lump, so it never holds the one more.
            chance = np.array([1.0, 0.0])[:, None, None]
        ahead_mean, ahead_variance, _ = ahead
        more = counts.exceedance_with_lot(
            mean + ahead_mean - shift, variance + ahead_variance, grains - shift, self._lot
        )
        return (chance * more).sum(axis=0)

    @property
    def _reviews_with_its_lump(self) -> bool:
        """Whether each of the stage's reviews comes at a customer's review that sets off the largest lump."""
        stream = self.stream
        if not stream.wait or not stream.lumps or stream.lumps[0].jitter:
            return False
        lumps_in_a_cycle = self.problem.chain.review[self.stage] / stream.lumps[0].period
        return math.isclose(lumps_in_a_cycle, round(lumps_in_a_cycle))

    def _usable(self, level: np.ndarray) -> np.ndarray:
        """The part of the level that customers, who take whole kits, can draw on."""
        stream = self.stream
        return np.floor(level / stream.step + 1e-9) * stream.step - stream.idle

    def _reviewed(self, lead: Moments) -> Moments:
        """L + W."""
        stream = self.stream
        return Moments(lead.mean + stream.wait, lead.variance + stream.cycle**2 / 12)

    def _until_ordered(self, lead: Moments) -> Moments:
        """L + W, plus the time in which U is demanded."""
        stream = self.stream
        rate = self.units.rate
        mean, variance = self._reviewed(lead)
        return Moments(
            mean + (stream.lot - stream.grain) / 2 / rate,
            variance + (stream.lot**2 - stream.grain**2) / 12 / rate**2,
        )

    def _for_any_unit(self, lead: Cases) -> Cases:
        """L + W as [case, row]. Units that are ordered at one of the stage's reviews do not wait for it."""
        return self._with_wait(lead, self.stream.wait, self.stream.cycle)

    def _at_random(self, lead: Cases) -> Cases:
        """The same for a unit that is asked for at a random moment."""
        review = self.problem.chain.review[self.stage]
        return self._with_wait(lead, review / 2, review)

    def _with_wait(self, lead: Cases, middle: float, width: float) -> Cases:
        if not self.stream.wait:
            return lead
        return lead.plus(Cases.uniform(middle, width).as_column())

    def _demand_cases(self, time: Cases, factor: Skewed | None) -> _Grains:
        """The demand during `time`, under this factor on an uncertain rate."""
        grain = self.stream.grain
        units = self.units.under(factor)
        demand = units.skewed_during(time)
        if self.stream.lumps:
            whole = Moments(demand.mean, demand.variance)
            largest = self.stream.lumps[0]
            chance, mean, variance = lumps.split(largest, time.moments, whole, units.factor_in(time.moments))
            return _Grains(chance, mean / grain, variance / grain**2, 0.0)
        grains = Skewed(
            demand.mean[None] / grain, demand.variance[None] / grain**2, demand.third[None] / grain**3
        )
        return _Grains(np.ones((1, 1, 1)), grains.mean, grains.variance, np.floor(self._shift(grains)))

    def _lumps_in_delay(self, lead: Moments, delay: np.ndarray, late: np.ndarray) -> np.ndarray:
        """The lumps' variance that the last part of the lead time adds, if a share `late` waits that long."""
        stream = self.stream
        rate = self.units.rate
        mean, variance = self._reviewed(lead)
        variance = variance + (self.units.variance * mean + stream.lot**2 / 12) / rate**2
        length = np.minimum(delay / late, mean + stream.lot / rate)
        times = Moments(np.stack([mean, np.maximum(mean - length, 0)]), variance)
        whole, before = lumps.added_variance(stream.lumps, times, self.units.factor)
        return np.maximum(whole - before, 0) * delay / np.maximum(length, 1e-300)
