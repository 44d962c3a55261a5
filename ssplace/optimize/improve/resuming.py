"""Solving again from a saved plan, after demand or times have changed.

Each supplier keeps its safety factor, and each end stage its fill rate, as the two-moment evaluation gives
them. Near an optimum that costs only the square of the change, so after a slight one no search is needed.
"""

from dataclasses import dataclass
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from ssplace.clock import Clock
from ssplace.formulas import two_moment
from ssplace.formulas.clark import Moments
from ssplace.formulas.stage import StageModel
from ssplace.network.chain import Chain
from ssplace.optimize.confirm import Refined, Starts
from ssplace.optimize.improve.search import Search
from ssplace.optimize.improve.tuning import SEARCH_TUNING
from ssplace.optimize.propose.settings import Outcome, Plans, Settings
from ssplace.optimize.refiners import BySearch
from ssplace.solvers.solution import Solution


class Carried(NamedTuple):
    """A plan, with each stage's lead-time demand and fill rate by formula."""

    levels: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    fill_rate: np.ndarray


def carry_over(chain: Chain, levels: np.ndarray, before: Carried | None = None) -> Carried:
    """`before` is what the levels were set for. Without it they stay."""
    mean, sd = np.zeros((2, len(chain)))

    def rule(model: StageModel, lead: Moments) -> np.ndarray:
        k, (packs, variance), level = model.stage, model.demand(lead), levels[model.stage]
        mean[k], sd[k] = packs[0] * model.pack, np.sqrt(variance[0]) * model.pack
        if not before or np.allclose([mean[k], sd[k]], [before.mean[k], before.sd[k]], 1e-9, 0):
            return np.array([level])
        if not chain.outbound[k] and chain.target[k] and before.fill_rate[k] < 1 - 1e-9:
            level = _nearest_level(model, lead, before.fill_rate[k])
        elif level < before.mean[k] - 2 * before.sd[k]:  # it covers only part of its demand, and goes on so
            level *= mean[k] / before.mean[k]
        elif level:
            level = mean[k] + (level - before.mean[k]) * (sd[k] / before.sd[k] if before.sd[k] else 1)
        if not chain.outbound[k] and before.fill_rate[k] >= 1 - 1e-9:  # its service time may no longer do
            level = max(level, float(model.floor(lead)[0]))
        level = levels[k] + np.rint((level - levels[k]) / model.pack) * model.pack
        return np.clip([level], chain.min_stock[k], chain.max_stock[k])

    found = two_moment.follow(chain, 1, rule)[0]
    return Carried(found.levels, mean, sd, np.nan_to_num(found.fill_rate))


def _nearest_level(model: StageModel, lead: Moments, fill_rate: float) -> float:
    enough = model.lowest(lead, lambda at, s: model.fill_rate(at, s) >= fill_rate, max(fill_rate, 1e-6))
    levels = np.append(np.maximum(enough - 1, 0), enough)
    return levels[np.abs(model.fill_rate(lead.take(np.zeros(2, int)), levels) - fill_rate).argmin()]


def change_of(chain: Chain, now: Carried, before: Carried) -> float:
    """The root mean square of the stages' relative changes, each weighted by what its safety stock costs."""
    pairs = (now.mean, before.mean), (now.sd, before.sd)
    changes = np.max([2 * np.abs(new - old) / (new + old + 1e-100) for new, old in pairs], axis=0)
    worth = chain.holding * np.maximum(now.sd, before.sd)
    return float(np.sqrt(worth @ changes**2 / (worth.sum() or 1)))


def fingerprint(chain: Chain, levels: np.ndarray) -> str:
    """Of a plan, and of all in its network but the demand and the times."""
    costs = chain.holding, chain.backorder
    promises = chain.target, chain.service_time, chain.max_mean_delay, chain.max_delay_variance
    policy = levels, chain.lot, chain.review, chain.min_stock, chain.max_stock
    table = np.transpose([*costs, *promises, *policy, chain.demand > 0]).tolist()
    stages = zip(chain.names, (" ".join(f"{value:.9g}" for value in row) for row in table), strict=True)
    links = ((chain.names[a], chain.names[b], float(q)) for arcs in chain.inbound for a, b, _, q in arcs)
    return sha256(repr((sorted(stages), sorted(links))).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Resumed(BySearch):
    """For a network with no limits, rules or groups, and a plan that is `change` away from a searched one."""

    levels: np.ndarray
    change: float
    passes = 0.3

    def program(self, chain: Chain, settings: Settings, clock: Clock) -> Outcome:
        cost = float(two_moment.evaluate(chain, self.levels[None], settings.paper)[0].cost(chain))
        return Outcome(Solution("heuristic", self.levels, cost, cost=cost), method="heuristic")

    def starts(self, chain: Chain, settings: Settings, outcome: Outcome, hints: Plans) -> Starts:
        return Starts(self.levels[None], settings, outcome)

    def refine(self, search: Search, starts: Starts) -> Refined | None:
        goal = search.goal()
        best = search.as_it_stands(goal, self.levels)
        baselines, is_rival = search.roughly(goal, self.levels, search.baselines(goal))
        target = search.chain.target[search.chain.customers]
        allowed = SEARCH_TUNING.astray * search.small_judge.error(target)
        # The formulas can mislead, and a top-up is for near misses only.
        if is_rival.any() or (best.fill_rate[0] < target - allowed).any():
            return super().refine(search, starts)
        plans = np.vstack([self.levels, self.levels, baselines.levels])
        return Refined(search, search.method, plans, starts, best + baselines)
