"""Solving again from a saved plan, after demand or times have changed.

Each supplier keeps its safety factor, and each end stage its fill rate, as the two-moment evaluation gives
them. Near an optimum that costs only the square of the change, so after a slight one no search is needed.
"""

from dataclasses import dataclass
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.clark import Moments
from ssplace.formulas.stage import StageModel
from ssplace.optimize.confirm import Refined, Starts
from ssplace.optimize.improve.search import Search
from ssplace.optimize.improve.tuning import SEARCH_TUNING
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.settings import Method, Plans, Settings
from ssplace.optimize.refiners import BySearch
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.solvers.solution import Solution, Status


class Carried(NamedTuple):
    """A plan, with each stage's lead-time demand and fill rate by formula."""

    levels: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    fill_rate: np.ndarray


def carry_over(problem: Problem, levels: np.ndarray, before: Carried | None = None) -> Carried:
    """`before` is what the levels were set for. Without it they stay."""
    mean, sd = np.zeros((2, len(problem.chain)))

    def rule(model: StageModel, lead: Moments) -> np.ndarray:
        k, (packs, variance), level = model.stage, model.demand(lead), levels[model.stage]
        mean[k], sd[k] = packs[0] * model.pack, np.sqrt(variance[0]) * model.pack
        if not before or np.allclose([mean[k], sd[k]], [before.mean[k], before.sd[k]], 1e-9, 0):
            return np.array([level])
        if not problem.chain.outbound[k] and problem.constraints.target[k] and before.fill_rate[k] < 1 - 1e-9:
            level = _nearest_level(model, lead, before.fill_rate[k])
        elif level < before.mean[k] - 2 * before.sd[k]:  # it covers only part of its demand, and goes on so
            level *= mean[k] / before.mean[k]
        elif level:
            level = mean[k] + (level - before.mean[k]) * (sd[k] / before.sd[k] if before.sd[k] else 1)
        if (
            not problem.chain.outbound[k] and before.fill_rate[k] >= 1 - 1e-9
        ):  # its service time may no longer do
            level = max(level, float(model.floor(lead)[0]))
        level = levels[k] + np.rint((level - levels[k]) / model.pack) * model.pack
        return np.clip([level], problem.constraints.min_stock[k], problem.constraints.max_stock[k])

    found = two_moment.follow(problem, 1, rule)[0]
    return Carried(found.levels, mean, sd, np.nan_to_num(found.fill_rate))


def _nearest_level(model: StageModel, lead: Moments, fill_rate: float) -> float:
    enough = model.lowest(lead, lambda at, s: model.fill_rate(at, s) >= fill_rate, max(fill_rate, 1e-6))
    levels = np.append(np.maximum(enough - 1, 0), enough)
    return levels[np.abs(model.fill_rate(lead.take(np.zeros(2, int)), levels) - fill_rate).argmin()]


def change_of(problem: Problem, now: Carried, before: Carried) -> float:
    """The root mean square of the stages' relative changes, each weighted by what its safety stock costs."""
    pairs = (now.mean, before.mean), (now.sd, before.sd)
    changes = np.max([2 * np.abs(new - old) / (new + old + 1e-100) for new, old in pairs], axis=0)
    worth = problem.chain.holding * np.maximum(now.sd, before.sd)
    return float(np.sqrt(worth @ changes**2 / (worth.sum() or 1)))


def fingerprint(problem: Problem, levels: np.ndarray) -> str:
    """Of a plan, and of all in its network but the demand and the times."""
    costs = problem.chain.holding, problem.chain.backorder
    promises = (
        problem.constraints.target,
        problem.chain.service_time,
        problem.constraints.max_mean_delay,
        problem.constraints.max_delay_variance,
    )
    policy = (
        levels,
        problem.chain.lot,
        problem.chain.review,
        problem.constraints.min_stock,
        problem.constraints.max_stock,
    )
    table = np.transpose([*costs, *promises, *policy, problem.chain.demand.present]).tolist()
    stages = zip(
        problem.chain.names, (" ".join(f"{value:.9g}" for value in row) for row in table), strict=True
    )
    links = (
        (problem.chain.names[a], problem.chain.names[b], float(q))
        for arcs in problem.chain.inbound
        for a, b, _, q in arcs
    )
    return sha256(repr((sorted(stages), sorted(links))).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Resumed(BySearch):
    """For a network with no limits, rules or groups, and a plan that is `change` away from a searched one."""

    levels: np.ndarray
    change: float
    passes = 0.3

    def program(self, problem: Problem, settings: Settings, context: Context) -> Outcome:
        cost = float(two_moment.evaluate(problem, self.levels[None], settings.paper)[0].cost(problem.chain))
        return Outcome(Solution(Status.HEURISTIC, self.levels, cost, cost=cost), method=Method.HEURISTIC)

    def starts(self, problem: Problem, settings: Settings, outcome: Outcome, hints: Plans) -> Starts:
        return Starts(self.levels[None], settings, outcome)

    def refine(self, search: Search, starts: Starts) -> Refined | None:
        goal = search.goal()
        best = search.as_it_stands(goal, self.levels)
        baselines, is_rival = search.roughly(goal, self.levels, search.baselines(goal))
        target = search.problem.constraints.target[search.problem.chain.customers]
        allowed = SEARCH_TUNING.astray * search.small_judge.error(target)
        # The formulas can mislead, and a top-up is for near misses only.
        if is_rival.any() or (best.fill_rate[0] < target - allowed).any():
            return super().refine(search, starts)
        plans = np.vstack([self.levels, self.levels, baselines.levels])
        return Refined(search, search.method, plans, starts, best + baselines)
