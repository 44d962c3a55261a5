"""A saved plan as a proposer, after demand or times have changed.

Each supplier keeps its safety factor, and each end stage its fill rate, as the two-moment evaluation gives
them. Near an optimum that costs only the square of the change, so after a slight one no search is needed.
"""

from dataclasses import dataclass
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.moments import Moments
from ssplace.formulas.stage import StageModel
from ssplace.network.chain import Chain
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.proposal import Proposal
from ssplace.optimize.propose.settings import Method, Settings
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.solvers.solution import Solution, Status

# A fill rate above this is that of a stage which is never short.
_ALWAYS_SERVED = 1 - 1e-9
# A level this many deviations below its lead-time demand covers only a part of it, with no safety stock.
_PARTIAL_COVER = 2


class Sizing(NamedTuple):
    """A plan, with what it was sized for: each stage's lead-time demand and fill rate, by formula."""

    levels: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    fill_rate: np.ndarray


class SavedPlan(NamedTuple):
    """What `solve(start=...)` was given. Only a whole solve that met its targets has a basis."""

    levels: np.ndarray
    lots: np.ndarray
    # What it was sized for, unless more than demand and times has changed since.
    sizing: Sizing | None = None
    has_basis: bool = False
    # How far demand and times had already drifted since the last full search, as a share.
    drift: float = 0.0


@dataclass(frozen=True)
class BySavedPlan:
    settings: Settings
    levels: np.ndarray

    def propose(self, problem: Problem, context: Context) -> Proposal:
        found = two_moment.evaluate(problem, self.levels[None], self.settings.paper)[0]
        cost = float(found.cost(problem.chain))
        solution = Solution(Status.HEURISTIC, self.levels, cost, cost=cost)
        return Proposal(Outcome(solution, method=Method.HEURISTIC), self.settings)


def carry_over(problem: Problem, levels: np.ndarray, before: Sizing | None = None) -> Sizing:
    """The plan moved from what it was sized for `before` to today's problem. Without that it stays."""
    constraints = problem.constraints
    mean = np.zeros(len(levels))
    sd = np.zeros(len(levels))

    def level_of(model: StageModel, lead: Moments) -> np.ndarray:
        k = model.stage
        packs, variance = model.demand(lead)
        mean[k] = packs[0] * model.pack
        sd[k] = np.sqrt(variance[0]) * model.pack
        if not before or np.allclose([mean[k], sd[k]], [before.mean[k], before.sd[k]], rtol=1e-9, atol=0):
            return levels[[k]]

        is_end = not problem.chain.outbound[k]
        was_ever_short = before.fill_rate[k] < _ALWAYS_SERVED
        if is_end and constraints.target[k] and was_ever_short:
            level = _level_nearest(model, lead, before.fill_rate[k])
        else:
            level = _same_safety(levels[k], before.mean[k], before.sd[k], mean[k], sd[k])
        if is_end and not was_ever_short:
            # Its service time may no longer be enough.
            level = max(level, float(model.floor(lead)[0]))
        level = levels[k] + np.rint((level - levels[k]) / model.pack) * model.pack
        return np.clip([level], constraints.min_stock[k], constraints.max_stock[k])

    found = two_moment.follow(problem, 1, level_of)[0]
    return Sizing(found.levels, mean, sd, np.nan_to_num(found.fill_rate))


def _same_safety(level: float, old_mean: float, old_sd: float, mean: float, sd: float) -> float:
    """The level that is to the new lead-time demand what `level` was to the old."""
    if level < old_mean - _PARTIAL_COVER * old_sd:
        return level * (mean / old_mean)
    if not level:
        return level
    growth = sd / old_sd if old_sd else 1
    return mean + (level - old_mean) * growth


def _level_nearest(model: StageModel, lead: Moments, fill_rate: float) -> float:
    enough = model.level_for(lead, fill_rate)
    either_side = np.append(np.maximum(enough - 1, 0), enough)
    delivered = model.fill_rate(lead.take(np.zeros(2, int)), either_side)
    return either_side[np.abs(delivered - fill_rate).argmin()]


def change_of(chain: Chain, now: Sizing, before: Sizing) -> float:
    """The root mean square of the stages' relative changes, each weighted by what its safety stock costs."""

    def relative(new: np.ndarray, old: np.ndarray) -> np.ndarray:
        return 2 * np.abs(new - old) / (new + old + 1e-100)

    changes = np.maximum(relative(now.mean, before.mean), relative(now.sd, before.sd))
    worth = chain.holding * np.maximum(now.sd, before.sd)
    return float(np.sqrt(worth @ changes**2 / (worth.sum() or 1)))


def fingerprint(problem: Problem, levels: np.ndarray) -> str:
    """Of a plan, and of all in its network but the demand and the times. Saved results hold it."""
    chain = problem.chain
    constraints = problem.constraints
    columns = [
        chain.holding,
        chain.backorder,
        constraints.target,
        chain.service_time,
        constraints.max_mean_delay,
        constraints.max_delay_variance,
        levels,
        chain.lot,
        chain.review,
        constraints.min_stock,
        constraints.max_stock,
        chain.demand.present,
    ]
    if chain.order_cost.any():
        columns.append(chain.order_cost)
    rows = [" ".join(f"{value:.9g}" for value in row) for row in np.transpose(columns).tolist()]
    stages = sorted(zip(chain.names, rows, strict=True))
    links = sorted((chain.names[a.supplier], chain.names[a.customer], float(a.quantity)) for a in chain.arcs)
    return sha256(repr((stages, links)).encode()).hexdigest()[:16]
