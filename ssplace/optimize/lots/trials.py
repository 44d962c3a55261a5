"""One set of lots on the formulas: the best of many plans whose levels are carried over from other lots.

A level is carried over by its safety factor, which keeps the service that the stage gives. Around that, the
levels near the lots that changed are drawn at random. All those plans take one call of the formulas.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.moments import Moments
from ssplace.formulas.stage import StageModel
from ssplace.models.tables import Prices
from ssplace.optimize.propose.pool import FormulaJudge, rounded
from ssplace.problem.problem import Problem

# A plan changes about this many levels.
_CHANGES = 2.5
# A level moves by a normal number of standard deviations, times a scale between these.
_SCALES = (0.05, 0.8)
# Or it gets a new safety factor between these.
_FACTORS = (-1.5, 2.5)
# The chances that a changed level goes to 0, gets a new factor, keeps its reorder point, or moves.
_WAYS = (0.1, 0.15, 0.15, 0.6)
_EMPTIED, _FRESH, _SAME_POINT, _MOVED = range(4)
# The first plans move the safety factors of all stages with a new lot by these.
_SHIFTS = (0, 0, -0.3, -0.1, 0.1, 0.3)


@dataclass(frozen=True)
class LotTrial:
    """Lots with their levels. Arrays have one entry a stage."""

    lots: np.ndarray
    levels: np.ndarray
    # Each level less the mean that it has to cover, in standard deviations.
    safety: np.ndarray
    # Whether the level is a whole number of the orders that come in.
    is_whole: np.ndarray
    # With that of ordering.
    cost: float
    # By limit.
    usage: np.ndarray
    # How far it is from keeping each stage's own constraints; 0 if it keeps them.
    excess: float


class RatedPlans(NamedTuple):
    """Plans with one set of lots. The fields are a trial's, with an entry a plan and no cost of ordering."""

    levels: np.ndarray
    cost: np.ndarray
    usage: np.ndarray
    excess: np.ndarray


# Rates the first few of some plans again, by a truer method than the formulas.
PlanCheck = Callable[[Problem, RatedPlans], RatedPlans]


class LotGoal(NamedTuple):
    """What ranks trials. Arrays have one entry a limit."""

    prices: np.ndarray
    # What the part may use; infinite where the price stands for the limit.
    room: np.ndarray

    def merit(self, cost: np.ndarray, usage: np.ndarray, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far plans are from keeping their constraints, and their priced cost. Less is better."""
        over = np.maximum(usage - self.room, 0) / np.maximum(usage, np.finfo(float).tiny)
        return rounded(excess + over.sum(axis=-1)), rounded(cost + usage @ self.prices)

    def order(self, plans: RatedPlans) -> np.ndarray:
        """Their rows, best first."""
        excess, cost = self.merit(plans.cost, plans.usage, plans.excess)
        return np.lexsort((cost, excess))

    def rank(self, trial: LotTrial) -> tuple[float, float]:
        excess, cost = self.merit(np.array(trial.cost), trial.usage, np.array(trial.excess))
        return float(excess), float(cost)


class Recipes(NamedTuple):
    """How some plans get their levels. Arrays are as [plan, stage]."""

    # A level is `fixed` where that is not NaN, and otherwise has this safety factor.
    fixed: np.ndarray
    safety: np.ndarray
    is_whole: np.ndarray

    @classmethod
    def of(cls, plans: np.ndarray) -> "Recipes":
        """For just these levels."""
        return cls(plans, np.zeros(plans.shape), np.zeros(plans.shape, bool))

    @classmethod
    def near(
        cls, old: LotTrial, lots: np.ndarray, focus: np.ndarray, count: int, rng: np.random.Generator
    ) -> "Recipes":
        """The old levels for new `lots`, and then those with changes at the stages marked in `focus`."""
        shape = (count, len(lots))
        is_new = lots != old.lots
        was_empty = old.levels == 0
        same_point = np.maximum(old.levels + lots - old.lots, 0)
        way = rng.choice(len(_WAYS), shape, p=_WAYS)
        way[(way == _MOVED) & was_empty] = _FRESH
        changes = focus & (rng.random(shape) * focus.sum() < _CHANGES)
        changes[: len(_SHIFTS)] = False
        way[~changes] = len(_WAYS)
        way[1, is_new] = _SAME_POINT

        smallest, largest = np.log(_SCALES)
        moves = rng.standard_normal(shape) * np.exp(rng.uniform(smallest, largest, (count, 1)))
        safety = np.where(way == _FRESH, rng.uniform(*_FACTORS, shape), old.safety + moves * (way == _MOVED))
        safety[: len(_SHIFTS)] += np.outer(_SHIFTS, is_new)
        is_empty = (way == _EMPTIED) | (was_empty & (way != _FRESH))
        fixed = np.select([way == _SAME_POINT, is_empty], [same_point, 0], np.nan)
        return cls(fixed, safety, np.where(changes, rng.random(shape) < 0.5, old.is_whole))


def best_trial(
    problem: Problem, recipes: Recipes, goal: LotGoal, paper: bool, check: PlanCheck | None
) -> LotTrial:
    """The best of these plans, with the problem's own lots. The end stages get their best levels."""
    chain = problem.chain
    safety = np.zeros(recipes.safety.shape)
    grain = np.array([stream.grain if stream else 1 for stream in chain.streams])
    grain = np.where(grain % chain.pack == 0, grain, chain.pack)

    def level_of(model: StageModel, lead: Moments) -> np.ndarray:
        k = model.stage
        packs, variance = model.demand(lead)
        mean = packs * model.pack
        sd = np.sqrt(variance + 1e-2) * model.pack
        step = np.where(recipes.is_whole[:, k], grain[k], model.pack)
        wish = np.maximum(np.rint((mean + recipes.safety[:, k] * sd) / step), 0) * step
        wish = np.where(np.isnan(recipes.fixed[:, k]), wish, recipes.fixed[:, k])
        level = two_moment.settled(model, lead, wish, problem.fitted[k])
        safety[:, k] = (level - mean) / sd
        return level

    found = two_moment.follow(problem, len(safety), level_of, paper)
    pool = FormulaJudge(problem, Prices(), paper).rated(found)
    plans = RatedPlans(pool.levels, pool.cost, pool.usage, np.where(pool.is_broken, pool.excess, 0))
    rows = goal.order(plans)
    if check:
        _, first = np.unique(plans.levels[rows], axis=0, return_index=True)
        rows = rows[np.sort(first)]
        plans = check(problem, RatedPlans(*(values[rows] for values in plans)))
        safety = safety[rows]
        rows = goal.order(plans)

    levels, cost, usage, excess = (values[rows[0]].copy() for values in plans)
    return LotTrial(
        lots=chain.lot,
        levels=levels,
        safety=safety[rows[0]].copy(),
        is_whole=(grain > chain.pack) & (levels % grain == 0),
        cost=float(cost + chain.ordering.sum()),
        usage=usage,
        excess=float(excess),
    )
