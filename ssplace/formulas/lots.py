"""A stage with a lot, a review, or customers whose orders are lumpy. None of this is in the paper.

Its stock is short of its level by N = D(L + W) + U. W is the time since the last review, and U the demand
that this review left over because it made no whole lot. Both are uniform, and are kept so: fitting one
distribution to all of N would give it a tail that it does not have.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.formulas import counts, lumps, service
from ssplace.formulas.clark import Moments
from ssplace.formulas.stage import Response, StageModel
from ssplace.network.streams import Stream
from ssplace.problem.problem import Problem

# The review cycle is cut in slices, which are thinner towards its end, where stock runs out.
_EDGES = np.array([0, 0.4, 0.7, 0.9, 1])


def stage_model(problem: Problem, stage: int, paper: bool = False) -> StageModel:
    return (LotModel if problem.chain.streams[stage] else StageModel)(problem, stage, paper)


class _Cases(NamedTuple):
    """Demand in grains, as a mixture. The axes are the count of the largest lump, the slice, and the row."""

    chance: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True)
class LotModel(StageModel):
    @property
    def stream(self) -> Stream:
        stream = self.problem.chain.streams[self.stage]
        assert stream
        return stream

    @property
    def batch(self) -> float:
        return max([super().batch, *(lump.size / self.pack / 2 for lump in self.stream.lumps)])

    def demand(self, lead: Moments) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of N, in packs."""
        stream = self.stream
        mean, variance = self._during(self._reviewed(lead))
        mean += (stream.lot - stream.grain) / 2 + stream.idle
        return mean / self.pack, (variance + (stream.lot**2 - stream.grain**2) / 12) / self.pack**2

    def respond(self, lead: Moments, level: np.ndarray) -> Response:
        stream, rate = self.stream, self.problem.chain.rate[self.stage]
        grain, usable = stream.grain, self._usable(level)
        slices, share = self._slices(lead)
        chance, mean, variance = self._cases(slices)
        short = counts.shortfall_with_lot(mean, variance, usable / grain, round(stream.lot / grain))
        chance = chance * share
        backorders = (chance * short.mean).sum(axis=(0, 1))
        spread = (chance * (short.variance + (short.mean - backorders) ** 2)).sum(axis=(0, 1)) * grain**2
        on_hand = (chance * short.on_hand).sum(axis=(0, 1)) * grain * (usable > 0) + level - usable

        # Backorders are the demand during the delay, so what that demand does not explain is the delay's.
        delay = backorders * grain / rate
        spread -= self.problem.chain.variance[self.stage] * delay
        if stream.lumps:
            late = (share * (short.mean[1] - short.mean[0])).sum(axis=0) * grain / stream.lumps[0].size
            spread -= self._lumps_in_delay(lead, delay, np.clip(late, 1e-100, 1))
        least = 1e-250 * (lead.mean + stream.wait > 0) * (self.dispersion > 0)
        # Where the mean is lost in rounding error, so is the variance.
        longest = 1e9 * (lead.mean + stream.wait + stream.lot / rate)
        found = Moments(
            np.maximum(delay, least), np.maximum(np.minimum(spread / rate**2, delay * longest), least)
        )
        if stream.lot == grain:
            found = Moments(*np.where(usable > 0, found, self._reviewed(lead)))
        return Response(found, on_hand)

    def fill_rate(self, lead: Moments, level: np.ndarray, within: float | None = None) -> np.ndarray:
        chain, k, stream = self.problem.chain, self.stage, self.stream
        allowed = chain.service_time[k] if within is None else within
        if self.paper:
            mean, variance = self._reviewed(lead)
            variance = variance + (stream.lot**2 - stream.grain**2) / 12 / chain.rate[k] ** 2
            lead = Moments(mean + (stream.lot - stream.grain) / 2 / chain.rate[k], variance)
            return service.normal_fill_rate(lead, level, self.rate, self.dispersion, allowed)
        slices, share = self._slices(lead)
        late, overrun, slack = service.around(slices, allowed)
        # The units ahead of this one, or behind it, in its own batch of outside demand.
        ahead = (
            max(chain.demand.variance[k] / chain.demand.rate[k] - 1, 0) / 2 if chain.demand.rate[k] else 0.0
        )
        lot, unit = round(stream.lot / stream.grain), max(1 / stream.grain, 1)
        room = np.floor(self._usable(level) / stream.grain - unit + 1e-9)

        def chance_of(time: Moments, above: np.ndarray) -> np.ndarray:
            chance, mean, variance = self._cases(time)
            mean, variance = mean + ahead * unit, variance + (ahead + 5 * ahead * ahead / 3) * unit**2
            return (chance * counts.exceedance_with_lot(mean, variance, above, lot)).sum(axis=0)

        missed = late * chance_of(overrun, room)
        if ((unordered := lot - 2 - room - np.rint(unit)) >= 0).any() and (late < 1).any():
            # Below the lot, a unit may not even be ordered until later demand completes its lot.
            missed += (1 - late) * (1 - chance_of(slack, unordered))
        return np.clip(1 - (share * missed).sum(axis=0), 0, 1)

    def _usable(self, level: np.ndarray) -> np.ndarray:
        return np.floor(level / self.stream.step + 1e-9) * self.stream.step - self.stream.idle

    def _reviewed(self, lead: Moments) -> Moments:
        return Moments(lead.mean + self.stream.wait, lead.variance + self.stream.cycle**2 / 12)

    def _slices(self, lead: Moments) -> tuple[Moments, np.ndarray]:
        """L + W in each slice of the review cycle, and the slices' shares."""
        edges = _EDGES[:, None] if self.stream.wait else np.array([[0.0], [1.0]])
        share, middle = np.diff(edges, axis=0), (edges[1:] + edges[:-1]) / 2
        wait = self.stream.wait + self.stream.cycle * (middle - 0.5)
        return Moments(lead.mean + wait, lead.variance + (self.stream.cycle * share) ** 2 / 12), share

    def _during(self, time: Moments) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of demand in units."""
        rate = self.problem.chain.rate[self.stage]
        variance = self.problem.chain.variance[self.stage] * time.mean + rate**2 * time.variance
        return rate * time.mean, variance + lumps.added_variance(self.stream.lumps, time)

    def _cases(self, time: Moments) -> _Cases:
        stream, (mean, variance) = self.stream, self._during(time)
        if stream.lumps:
            chance, mean, variance = lumps.split(stream.lumps[0], time, mean, variance)
        else:
            chance, mean, variance = np.ones((1, 1, 1)), mean[None], variance[None]
        return _Cases(chance, mean / stream.grain, variance / stream.grain**2)

    def _lumps_in_delay(self, lead: Moments, delay: np.ndarray, late: np.ndarray) -> np.ndarray:
        """The lumps' variance that the last part of the lead time adds, if a share `late` waits that long."""
        stream, rate = self.stream, self.problem.chain.rate[self.stage]
        mean, variance = self._reviewed(lead)
        variance = variance + (self.problem.chain.variance[self.stage] * mean + stream.lot**2 / 12) / rate**2
        length = np.minimum(delay / late, mean + stream.lot / rate)
        times = Moments(np.stack([mean, np.maximum(mean - length, 0)]), variance)
        whole, before = lumps.added_variance(stream.lumps, times)
        return np.maximum(whole - before, 0) * delay / np.maximum(length, 1e-300)
