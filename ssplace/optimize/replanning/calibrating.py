"""The one factor on every deviation at which a replay of recent plans would have delivered the targets."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.evaluators.replay import has_random_times
from ssplace.optimize.replanning.tuning import ReplanTuning
from ssplace.problem.problem import Problem
from ssplace.simulation.forward.cumulative import TICKS_A_DAY
from ssplace.simulation.forward.policies import base_stock_policies
from ssplace.simulation.forward.replayer import DatedDemand, Replayer

# Stands for no late unit at all, as a share of those allowed, so that its logarithm is finite.
_NONE_LATE = 0.02


class Calibration(NamedTuple):
    factor: float = 1.0
    # The days that were replayed, and the fill rate there at the factor. Both are 0 with no replay.
    days: float = 0.0
    fill_rate: float = 0.0
    # What the targets ask for in that replay.
    target: float = 0.0


@dataclass(frozen=True)
class Rehearsal:
    """Recent demand, to be met by the plans that were made for it."""

    problem: Problem
    demand: DatedDemand
    # The instant from which each period's levels hold.
    since: np.ndarray
    # For each stage, the instant from which its demand counts: once a plan's first order could be there.
    counts_from: np.ndarray
    # About how many lead times would run short at the targets, over all the stages.
    shortages: float
    tuning: ReplanTuning

    def weights(self) -> dict[int, np.ndarray]:
        """For each stage with a target and a sale that counts, how much a unit of each of its sales does."""
        chain = self.problem.chain
        end = self.demand.edges[-1]
        found = {}
        for k in np.flatnonzero(self.problem.constraints.highest_target).tolist():
            sold = self.demand.by_stage.get(chain.names[k])
            if sold is not None and len(sold.times) and sold.times[-1] >= self.counts_from[k]:
                age = (end - sold.times) / TICKS_A_DAY
                found[k] = 0.5 ** (age / self.tuning.half_life) * (sold.times >= self.counts_from[k])
        return found

    def late_units(self, levels: np.ndarray, weights: dict[int, np.ndarray]) -> np.ndarray:
        """The weighted sum at each of those stages, under levels as [period, stage]."""
        chain = self.problem.chain
        replayer = Replayer(
            chain, self.demand, base_stock_policies(chain, self.demand.unit, levels, self.since)
        )
        runs = self.tuning.runs if has_random_times(chain) else 1
        late = np.zeros(len(chain))
        for run in range(runs):
            for flows in replayer.flows((0, run)):
                if flows.stage in weights:
                    late[flows.stage] += replayer.late(flows) @ weights[flows.stage]
        return late[list(weights)] / runs


def calibrate(rehearsal: Rehearsal, levels_at: Callable[[float], np.ndarray], start: float) -> Calibration:
    """`levels_at` gives the plans at a factor. The search begins near `start`, which only saves time."""
    tuning = rehearsal.tuning
    weights = rehearsal.weights()
    if not weights:
        return Calibration()
    names = rehearsal.problem.chain.names
    units = np.array([rehearsal.demand.by_stage[names[k]].amounts @ weight for k, weight in weights.items()])
    allowed = units * (1 - rehearsal.problem.constraints.highest_target[list(weights)])
    allowed_share = float(allowed.sum() / units.sum())
    aims = 1 - (1 - np.array(tuning.aims)) * min(tuning.widest_allowance / allowed_share, 1)
    # By rung, each stage's late units.
    tried: dict[int, np.ndarray] = {}

    def log_share(late: np.ndarray) -> float:
        """Of the late units over those allowed. The logarithm falls about evenly with the factor."""
        return math.log(max(late.sum() / allowed.sum(), _NONE_LATE))

    def excess(rung: int) -> float:
        if rung not in tried:
            tried[rung] = rehearsal.late_units(levels_at(tuning.factors[rung]), weights)
        return log_share(_without_outliers(tried[rung], allowed, tuning)) - math.log(aims[rung])

    days = float(rehearsal.demand.edges[-1] - rehearsal.counts_from[list(weights)].min()) / TICKS_A_DAY
    needed = _first_enough(tuning.factors, excess, start)
    trust = days / (days + tuning.prior_days)
    if needed < 1:
        # A few stages can be lucky, and a replay of part of a year may have missed the hardest season.
        trust = min(trust, rehearsal.shortages / (rehearsal.shortages + tuning.prior_shortages))
        trust *= min(days / tuning.replayed_days, 1) ** 2
    factor = needed**trust
    if factor > tuning.factors[max(tried)]:
        excess(int(np.searchsorted(tuning.factors, factor)))
    rungs = sorted(tried)
    shares = [log_share(tried[rung]) for rung in rungs]
    late_share = allowed_share * math.exp(np.interp(factor, np.take(tuning.factors, rungs), shares))
    return Calibration(factor, days, 1 - late_share, 1 - allowed_share)


def _without_outliers(late: np.ndarray, allowed: np.ndarray, tuning: ReplanTuning) -> np.ndarray:
    """Among many stages, the worst few count as no worse than the next, if they are far off their targets.

    Their own errors have grown with those misses, and more stock at all the others is no remedy.
    """
    if len(late) < tuning.many_stages:
        return late
    next_worst = np.sort(late)[-tuning.outliers - 1]
    return np.minimum(late, np.maximum(next_worst, tuning.far_off * allowed))


def _first_enough(factors: Sequence[float], excess: Callable[[int], float], start: float) -> float:
    """Where the `excess` at the rungs falls to 0, by a line between two of them; or else the nearer end."""
    low = int(np.clip(np.searchsorted(factors, start) - 1, 0, len(factors) - 2))
    while low > 0 and excess(low) <= 0:
        low -= 1
    while low < len(factors) - 2 and excess(low) > 0 and excess(low + 1) > 0:
        low += 1
    above = excess(low)
    if above <= 0:
        return factors[low]
    below = min(excess(low + 1), 0)
    return factors[low] + (factors[low + 1] - factors[low]) * above / (above - below)
