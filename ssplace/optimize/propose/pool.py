"""Plans judged on program P's formulas with no grid, and kept in order of merit."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ssplace.formulas import two_moment
from ssplace.formulas.moments import Moments
from ssplace.formulas.performance import Performance
from ssplace.formulas.stage import StageModel
from ssplace.models.tables import Prices
from ssplace.optimize.propose.settings import Plans
from ssplace.problem.problem import Problem

# A plan that breaks a stage's own constraints counts as passing the limits by this share or more.
_BROKEN = 1e6
# Merits are compared to this many binary digits, so that a change of units gives the same order.
_DIGITS = 36


@dataclass(frozen=True)
class Pool:
    """Judged plans. The first axis of every array is the plan."""

    # By stage.
    levels: np.ndarray
    cost: np.ndarray
    objective: np.ndarray
    # By limit.
    usage: np.ndarray
    # How far the plan is from keeping the limits and each stage's own constraints; 0 if it keeps them all.
    excess: np.ndarray
    # By stage, where a fill rate sets the level: the share of the last pack that the target does not need,
    # and what that pack costs to hold. Elsewhere 0.
    spare: np.ndarray
    last_pack: np.ndarray

    def __len__(self) -> int:
        return len(self.objective)

    def __getitem__(self, rows: slice | np.ndarray) -> "Pool":
        return Pool(*(values[rows] for values in vars(self).values()))

    def __add__(self, other: "Pool") -> "Pool":
        """The distinct plans of both, best first: nearest to keeping the constraints, and then cheapest."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Pool(*map(np.concatenate, pairs)).ranked()

    def ranked(self) -> "Pool":
        first_row: dict[bytes, int] = {}
        for row in np.lexsort((rounded(self.objective), rounded(self.excess))).tolist():
            first_row.setdefault(self.levels[row].tobytes(), row)
        return self[np.array(list(first_row.values()), np.intp)]

    def only(self, plan: np.ndarray) -> "Pool":
        """Just this plan; or nothing, if it is not in the pool."""
        return self[(self.levels == plan).all(axis=1)]

    @property
    def plans(self) -> Plans:
        return tuple(self.levels)

    @property
    def has_valid_plan(self) -> bool:
        return bool((self.excess == 0).any())

    @property
    def is_broken(self) -> np.ndarray:
        """Which plans break some stage's own constraints."""
        return self.excess >= _BROKEN

    def gain_over(self, other: "Pool") -> float:
        """The share by which the first plan betters the other's: in excess if any, else in objective."""
        if other.excess[0] > 0:
            return float(1 - self.excess[0] / other.excess[0])
        if self.excess[0] > 0 or not other.objective[0]:
            return 0.0
        return float(1 - self.objective[0] / other.objective[0])


def rounded(values: np.ndarray) -> np.ndarray:
    """Without the last digits, in which two ways to the same number differ."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(fraction, _DIGITS)), exponent - _DIGITS)


@dataclass(frozen=True)
class FormulaJudge:
    """Rates plans for one problem and goal."""

    problem: Problem
    goal: Prices
    paper: bool = False

    def __call__(self, plans: ArrayLike) -> Pool:
        """The plans in their order, with their levels moved as far as the stages' own constraints demand."""
        problem = self.problem
        chain = problem.chain
        target = problem.constraints.target
        wishes = np.asarray(plans, float).reshape(-1, len(chain))
        if not len(wishes):
            nothing = np.zeros(0)
            no_usage = self.usage(wishes, wishes)
            return Pool(wishes, nothing, nothing, no_usage, nothing, wishes, wishes)
        is_set_by_target = problem.fitted & (target > 0) & (chain.backorder == 0)
        # What those stages would have with one pack less.
        fill_with_less = np.zeros(wishes.shape)
        stock_with_less = np.zeros(wishes.shape)

        def settled(model: StageModel, lead: Moments) -> np.ndarray:
            k = model.stage
            if not problem.fitted[k]:
                return two_moment.settled(model, lead, wishes[:, k], False)
            # Finding a level takes most of the time, and most moves leave most lead times as they are.
            _, first, same = np.unique(lead.mean + 1j * lead.variance, return_index=True, return_inverse=True)
            lead = lead.take(first)
            level = two_moment.settled(model, lead, wishes[first, k], True)
            if is_set_by_target[k]:
                less = np.maximum(level - model.pack, 0)
                fill_with_less[:, k] = model.fill_rate(lead, less)[same]
                stock_with_less[:, k] = model.respond(lead, less).on_hand[same]
            return level[same]

        found = two_moment.follow(problem, len(wishes), settled, self.paper)
        rise = np.maximum(found.fill_rate - fill_with_less, 1e-300)
        spare = np.where(is_set_by_target, np.clip(found.fill_rate - target, 0, rise) / rise, 0)
        last_pack = is_set_by_target * chain.holding * (found.on_hand - stock_with_less)
        return replace(self.rated(found), spare=spare, last_pack=last_pack)

    def rated(self, found: Performance) -> Pool:
        """Plans that are evaluated already, with nothing known of their last packs."""
        cost = found.cost(self.problem.chain)
        objective = self.goal.of_plans(cost, found.levels, found.holding)
        usage = self.usage(found.levels, found.holding)
        unknown = np.zeros(found.levels.shape)
        # Adding 0 turns -0 into 0, so that equal plans have equal bytes.
        return Pool(found.levels + 0.0, cost, objective, usage, self._excess(found, usage), unknown, unknown)

    @property
    def allowed(self) -> np.ndarray:
        return np.array([cap.allowed for cap in self.problem.constraints.caps])

    def usage(self, levels: np.ndarray, holding: np.ndarray) -> np.ndarray:
        """By plan and limit."""
        caps = self.problem.constraints.caps
        return np.array([cap.usage(levels, holding) for cap in caps]).reshape(len(caps), len(levels)).T

    def overspend(self, usage: np.ndarray) -> np.ndarray:
        """By plan, the shares of what it uses that lie beyond the limits, added up."""
        return (np.maximum(usage - self.allowed, 0) / np.maximum(usage, 1e-300)).sum(axis=-1)

    def _excess(self, found: Performance, usage: np.ndarray) -> np.ndarray:
        constraints = self.problem.constraints
        shortfall = np.fmax(constraints.target - found.fill_rate, 0)
        strain = np.log(np.maximum(constraints.strain(found.mean_delay, found.delay_variance), 1))
        broken = _BROKEN * (1 + (shortfall + strain).sum(axis=1))
        return np.where(two_moment.meets_constraints(self.problem, found), self.overspend(usage), broken)
