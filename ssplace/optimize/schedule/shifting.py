"""From steady plans to levels by period: stock moves down the network ahead of the demand that it is for.

The pass goes upstream, on expected cumulative counts. By each moment a stage should have ordered what its
customers will need within the time that it covers, and the safety stock of the steady plan whose lead-time
demand varies as much. A level holds for a whole period, so the stage orders some of that early. Its suppliers
may take their time over that part, as long as no other customer is kept waiting behind it.
"""

from typing import NamedTuple

import numpy as np

from ssplace.network.outlook import Outlook
from ssplace.optimize.schedule.steady import Profiles
from ssplace.optimize.schedule.time_bins import gamma_bins
from ssplace.optimize.schedule.tuning import ScheduleTuning
from ssplace.problem.problem import Problem

# A share of a time or a total that is lost in rounding.
_TINY = 1e-9
# The counts go on beyond the forecast for this many of the longest lead time and its deviation.
_TAIL_LEADS = 20
# A period's level is found in this many halvings, and all of them this many times over.
_HALVINGS = 12
_SWEEPS = 4
# A moment's shortage counts for at most e to this power.
_LARGEST_POWER = 50


class _Flow(NamedTuple):
    """What one claimant asks of a stage. Each is an expected total at every moment of the grid."""

    # The outside demand behind it.
    sold: np.ndarray
    ordered: np.ndarray
    # What it would have ordered if its level could change at any moment, where that is less.
    needed: np.ndarray

    def times(self, quantity: float) -> "_Flow":
        return _Flow(*(quantity * totals for totals in self))


class Shifter:
    """Works out the levels of a network, as often as a top-up asks for them."""

    def __init__(
        self, problem: Problem, outlook: Outlook, profiles: Profiles, tuning: ScheduleTuning
    ) -> None:
        self.problem = problem
        self.outlook = outlook
        self.profiles = profiles
        self.tuning = tuning
        chain = problem.chain

        # Only the ratio of two moments' variances matters, so the middle plan's lead times will do for all.
        middle = np.abs(profiles.rate - chain.rate).sum(axis=1).argmin()
        self.lead = np.maximum(profiles.lead[middle], _TINY * outlook.edges[-1])
        self.lead_variance = profiles.lead_variance[middle]
        self.delay_variance = profiles.delay_variance[middle]
        self.dispersion = np.maximum(chain.variance / np.maximum(chain.rate, _TINY), _TINY)
        error = chain.demand.cv * chain.demand.rate
        for arc in reversed(chain.arcs):
            error[arc.supplier] += arc.quantity * error[arc.customer]
        self.cv = error / np.maximum(chain.rate, _TINY)

        # The grid is as [period, moment], with a last period that goes on beyond the forecast. Each edge
        # is there twice: before a level changes, and after.
        tail = outlook.lengths[-1] + _TAIL_LEADS * (self.lead + np.sqrt(self.lead_variance)).max()
        edges = np.append(outlook.edges, outlook.edges[-1] + tail)
        self.grid = np.linspace(edges[:-1], edges[1:], tuning.steps_in(len(outlook)) + 1, axis=1)

        # The first levels are also what the network starts from. So a top-up there must not come out of them,
        # though the customer then orders less for a while.
        self.first = np.zeros(len(chain))
        self.first = self.levels(np.zeros(outlook.rates.shape))[0]

    def levels(self, extra: np.ndarray) -> np.ndarray:
        """As [period, stage]. `extra` units, in that shape, come on top, and suppliers provide for them."""
        chain = self.problem.chain
        levels = np.zeros(extra.shape)
        flows: dict[int, _Flow] = {}
        for k in reversed(range(len(chain))):
            claims = [flows[arc.customer].times(arc.quantity) for arc in chain.outbound[k]]
            if chain.demand.present[k]:
                outside = self.outlook.sold_by(k, self.grid)
                claims.append(_Flow(outside, outside, outside))
            if claims:
                levels[:, k], flows[k] = self._stage(k, claims, extra[:, k])
            else:
                levels[:, k] = self.problem.constraints.min_stock[k]
        return levels

    def _stage(self, k: int, claims: list[_Flow], extra: np.ndarray) -> tuple[np.ndarray, _Flow]:
        """The stage's level in each period, and what it then asks of its suppliers."""
        constraints = self.problem.constraints
        sold = np.sum([claim.sold for claim in claims], axis=0)
        asked = np.sum([claim.ordered for claim in claims], axis=0)

        wanted, sd = self._wanted(k, sold, _due(claims, asked))
        served = self._at(sold, self.grid + self.lead[k])
        level = _for_whole_periods(wanted[:-1], asked[:-1], sd[:-1] / self.tuning.hazard, served[:-1])
        pack = self.problem.chain.pack[k]
        level[0] = max(level[0], self.first[k])
        level = pack * (np.rint(np.maximum(level, 0) / pack) + np.ceil(extra / pack))
        level = np.clip(level, constraints.min_stock[k], constraints.max_stock[k])

        held = np.append(level, level[-1])[:, None]
        ordered = _never_falling(np.maximum(asked + held - level[0], 0))
        needed = _never_falling(wanted + np.append(extra, extra[-1])[:, None] - level[0])
        needed = np.minimum(needed, ordered)
        # Beyond the forecast nothing is planned, so every order counts.
        needed[-1, 1:] = ordered[-1, 1:]
        return level, _Flow(sold, ordered, needed)

    def _wanted(self, k: int, sold: np.ndarray, due: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each moment: what the stage should have ordered, its start included, and the deviation there."""
        profiles = self.profiles
        chance, leads = self._lead_cases(k)
        now = self.grid[..., None]
        expected = (self._at(sold, now + leads) - sold[..., None]) @ chance
        ahead = self._at(due, now + leads)
        by_time = (ahead - (ahead @ chance)[..., None]) ** 2 @ chance
        # After a peak, suppliers are still as far behind as its demand has left them.
        by_time = np.maximum(by_time, self.delay_variance[k] * self._recent_rate(k, sold) ** 2)
        sd = np.sqrt(self._variance(k, np.maximum(expected, 0)) + by_time)

        rates = profiles.rate[:, k]
        steady_sd = np.sqrt(self._variance(k, rates * self.lead[k]) + self.lead_variance[k] * rates**2)
        cover = np.interp(sd, steady_sd, profiles.cover[:, k])
        rest = np.interp(sd, steady_sd, profiles.rest[:, k]) * np.maximum(sd / steady_sd[-1], 1)
        is_idle = sd <= np.sqrt(_TINY) * steady_sd[0]
        covered = self._at(due, now + leads * (cover / self.lead[k])[..., None]) @ chance
        by_units = np.where(cover > 0, covered, due) + np.where(is_idle, 0, rest)

        # Against its own random time, a level that lasts as long as the steady one is as safe, whatever that
        # time's distribution. This view counts for that time's share of the variance.
        lasts = np.interp(sd, steady_sd, profiles.level[:, k] / rates)
        own_variance = np.maximum(self.lead_variance[k] - self.delay_variance[k], 0) * rates**2
        lot_variance = (self.problem.chain.lot[k] ** 2 - 1) / 12
        share = np.interp(sd, steady_sd, own_variance / (steady_sd**2 + lot_variance))
        by_duration = np.where(lasts > 0, self._at(due, self.grid + lasts), due)
        return by_units + share * (by_duration - by_units), sd

    def _variance(self, k: int, expected: np.ndarray) -> np.ndarray:
        """Of the demand in a fixed time, from its mean."""
        return self.dispersion[k] * expected + (self.cv[k] * expected) ** 2

    def _lead_cases(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The chances of some values of the lead time, and those values. They have its mean and variance."""
        is_random = self.lead_variance[k] > _TINY * self.lead[k] ** 2
        bins = gamma_bins(self.lead[[k]], self.lead_variance[[k]] * is_random, self.tuning.time_cuts)
        sd = np.minimum(np.sqrt(bins.variance), bins.mean)
        return np.tile(bins.chance / 2, 2), np.append(bins.mean - sd, bins.mean + sd)

    def _recent_rate(self, k: int, sold: np.ndarray) -> np.ndarray:
        """The mean rate over the suppliers' longest lead time, up to each moment."""
        arcs = self.problem.chain.inbound[k]
        memory = max((self.lead[arc.supplier] for arc in arcs), default=0)
        since = np.maximum(self.grid - memory, 0)
        return (sold - self._at(sold, since)) / np.maximum(self.grid - since, self.lead.min())

    def _at(self, totals: np.ndarray, times: np.ndarray) -> np.ndarray:
        """A count between the moments of the grid. A step at the very time is not in it yet."""
        return np.interp(times - _TINY * self.outlook.edges[-1] / 1000, self.grid.ravel(), totals.ravel())


def _due(claims: list[_Flow], asked: np.ndarray) -> np.ndarray:
    """What a stage must have sent by each moment. Orders are served in turn, needed yet or not."""
    due = np.zeros(asked.shape)
    for claim in claims:
        # Where a claimant orders nothing for a while, the earliest of those moments counts.
        rising = claim.ordered.ravel() + _TINY * asked[-2, -1] * np.linspace(0, 1, asked.size)
        due = np.maximum(due, np.interp(claim.needed, rising, asked.ravel()))
    return due


def _never_falling(totals: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(totals.ravel()).reshape(totals.shape)


def _for_whole_periods(
    wanted: np.ndarray, asked: np.ndarray, scale: np.ndarray, served: np.ndarray
) -> np.ndarray:
    """For each period, the one level that leaves the stage short as often as ordering as `wanted` would.

    Arrays are as [period, moment]. Shortages grow by a factor of e for each `scale` that is lacking. `served`
    is the running total of the demand that the orders meet.
    """
    between = np.maximum(np.diff(served, axis=1), 0)
    weight = np.pad(between, [(0, 0), (1, 0)]) + np.pad(between, [(0, 0), (0, 1)])
    weight += _TINY * (weight.max() or 1)
    weight /= weight.sum(axis=1, keepdims=True)
    scale = np.maximum(scale, _TINY)
    needed = wanted - asked

    level = needed.max(axis=1)
    # What is left of a higher level helps the next period. Sweeps count on too much of it and too little by
    # turns, and the last on too little.
    for _ in range(_SWEEPS):
        reached = np.maximum.accumulate(level + asked[:, -1])
        left = np.append(0, reached[:-1])[:, None] - asked
        too_low = needed.min(axis=1)
        level = needed.max(axis=1)
        for _ in range(_HALVINGS):
            middle = (too_low + level) / 2
            lacking = (needed - np.maximum(middle[:, None], left)) / scale
            is_enough = (weight * np.exp(np.minimum(lacking, _LARGEST_POWER))).sum(axis=1) <= 1
            level = np.where(is_enough, middle, level)
            too_low = np.where(is_enough, too_low, middle)
    # Up to what is left at the period's end, a level costs nothing, and it helps if less is left.
    return np.maximum(level, np.minimum(needed[:, -1], left[:, -1]))
