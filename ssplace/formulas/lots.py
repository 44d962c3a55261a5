"""A stage with a lot, a review, or customers whose orders are lumpy. None of this is in the paper.

Its stock is short of its level by N = D(L + W) + U. W is the time since the last review, and U the demand
that this review left over because it made no whole lot. Both are uniform, and are kept so: fitting one
distribution to all of N would give it a tail that it does not have.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssplace.formulas import counts, lumps, service
from ssplace.formulas.demand import StageDemand, own_batch
from ssplace.formulas.lumps import DemandCases
from ssplace.formulas.moments import Moments
from ssplace.formulas.stage import Response, StageModel
from ssplace.network.streams import OrderStream
from ssplace.problem.problem import Problem

# The review cycle is cut in slices, which are thinner towards its end, where stock runs out.
_SLICE_EDGES = np.array([0, 0.4, 0.7, 0.9, 1])
_ONE_SLICE = np.array([0.0, 1.0])
# The axes of a mixture's arrays that come before the row: the count of the largest lump, and the slice.
_CASES = (0, 1)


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

    @cached_property
    def units(self) -> StageDemand:
        """The demand on the stage, in its own units and with its lumps."""
        return StageDemand.at(self.problem.chain, self.stage)

    @property
    def batch(self) -> float:
        half_lumps = [lump.size / self.pack / 2 for lump in self.stream.lumps]
        return max([super().batch, *half_lumps])

    def demand(self, lead: Moments) -> Moments:
        """What the level has to cover, in packs: here, N."""
        stream = self.stream
        mean, variance = self.units.with_lumps_during(self._reviewed(lead))
        mean += (stream.lot - stream.grain) / 2 + stream.idle
        variance += (stream.lot**2 - stream.grain**2) / 12
        return Moments(mean / self.pack, variance / self.pack**2)

    def respond(self, lead: Moments, level: np.ndarray) -> Response:
        stream = self.stream
        grain = stream.grain
        rate = self.units.rate
        usable = self._usable(level)
        slices, share = self._slices(lead)
        cases = self._cases(slices)
        short = counts.shortfall_with_lot(cases.mean, cases.variance, usable / grain, self._lot)

        chance = cases.chance * share
        backorders = (chance * short.mean).sum(axis=_CASES)
        spread = (chance * (short.variance + (short.mean - backorders) ** 2)).sum(axis=_CASES) * grain**2
        on_hand = (chance * short.on_hand).sum(axis=_CASES) * grain * (usable > 0) + level - usable

        # Backorders are the demand during the delay, so what that demand does not explain is the delay's.
        mean = backorders * grain / rate
        spread -= self.units.variance * mean
        if stream.lumps:
            with_less, with_more = short.mean
            late = (share * (with_more - with_less)).sum(axis=0) * grain / stream.lumps[0].size
            spread -= self._lumps_in_delay(lead, mean, np.clip(late, 1e-100, 1))
        # Where the mean is lost in rounding error, so is the variance.
        longest = 1e9 * (lead.mean + stream.wait + stream.lot / rate)
        variance = np.minimum(spread / rate**2, mean * longest)
        delay = self._never_zero(Moments(mean, variance), lead.mean + stream.wait > 0)
        if stream.lot == grain:
            delay = delay.where(usable > 0, self._reviewed(lead))
        return Response(delay, on_hand)

    def fill_rate(self, lead: Moments, level: np.ndarray, within: float | None = None) -> np.ndarray:
        if within is None:
            within = self.problem.chain.service_time[self.stage]
        if self.paper:
            return service.normal_fill_rate(self._until_ordered(lead), level, self.orders, within)

        slices, share = self._slices(lead)
        late = service.lateness(slices, within)
        # The most grains that may be ahead of a unit that is served in time.
        room = np.floor(self._usable(level) / self.stream.grain - self._unit + 1e-9)
        missed = late.chance * self._chance_of_more(late.overrun, room)

        # Below the lot, a unit may not even be ordered until later demand completes its lot.
        unordered = self._lot - 2 - room - np.rint(self._unit)
        if (unordered >= 0).any() and (late.chance < 1).any():
            missed += (1 - late.chance) * (1 - self._chance_of_more(late.slack, unordered))
        return np.clip(1 - (share * missed).sum(axis=0), 0, 1)

    @property
    def _lot(self) -> int:
        """The lot, in grains."""
        return round(self.stream.lot / self.stream.grain)

    @property
    def _unit(self) -> float:
        """One unit of outside demand, in grains."""
        return max(1 / self.stream.grain, 1)

    def _chance_of_more(self, time: Moments, grains: np.ndarray) -> np.ndarray:
        """P(U, the demand during `time`, and part of a unit's own batch add up to more than `grains`)."""
        outside = self.problem.chain.demand
        dispersion = 1.0
        if outside.rate[self.stage]:
            dispersion = outside.variance[self.stage] / outside.rate[self.stage]
        ahead, ahead_variance = own_batch(dispersion)

        cases = self._cases(time)
        mean = cases.mean + ahead * self._unit
        variance = cases.variance + ahead_variance * self._unit**2
        return (cases.chance * counts.exceedance_with_lot(mean, variance, grains, self._lot)).sum(axis=0)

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

    def _slices(self, lead: Moments) -> tuple[Moments, np.ndarray]:
        """L + W as [slice, row], and each slice's share of the review cycle as [slice, 1]."""
        stream = self.stream
        edges = _SLICE_EDGES if stream.wait else _ONE_SLICE
        share = np.diff(edges)[:, None]
        middle = (edges[1:, None] + edges[:-1, None]) / 2
        wait = stream.wait + stream.cycle * (middle - 0.5)
        return Moments(lead.mean + wait, lead.variance + (stream.cycle * share) ** 2 / 12), share

    def _cases(self, time: Moments) -> DemandCases:
        """The demand during `time` in grains, as [count of the largest lump, slice, row]."""
        stream = self.stream
        demand = self.units.with_lumps_during(time)
        if stream.lumps:
            cases = lumps.split(stream.lumps[0], time, demand)
        else:
            cases = DemandCases(np.ones((1, 1, 1)), demand.mean[None], demand.variance[None])
        return DemandCases(cases.chance, cases.mean / stream.grain, cases.variance / stream.grain**2)

    def _lumps_in_delay(self, lead: Moments, delay: np.ndarray, late: np.ndarray) -> np.ndarray:
        """The lumps' variance that the last part of the lead time adds, if a share `late` waits that long."""
        stream = self.stream
        rate = self.units.rate
        mean, variance = self._reviewed(lead)
        variance = variance + (self.units.variance * mean + stream.lot**2 / 12) / rate**2
        length = np.minimum(delay / late, mean + stream.lot / rate)
        times = Moments(np.stack([mean, np.maximum(mean - length, 0)]), variance)
        whole, before = lumps.added_variance(stream.lumps, times)
        return np.maximum(whole - before, 0) * delay / np.maximum(length, 1e-300)
