"""The plan nearest to a wish that keeps the rules on levels: a projection, by a small MIP."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ssplace.problem.problem import Problem
from ssplace.problem.quantities import LEVEL, STOCKED, quantities
from ssplace.problem.rules import Rules
from ssplace.rules.small_mip import Nonzeros, SmallMip


@dataclass(frozen=True)
class NearestTuning:
    # Distance is counted in spreads, and rises with their square, in straight pieces that start here.
    knots: tuple[float, ...] = (0, 0.1, 0.3, 0.7, 1.5, 3)
    # An end stage stands at the level that its target needs, so more is harmless and less is not.
    end_up: float = 0.3
    end_down: float = 30
    # Moving any stage counts for at least this share of moving the dearest.
    least_worth: float = 1e-3


NEAREST_TUNING = NearestTuning()


class _LevelRange(NamedTuple):
    low: np.ndarray
    high: np.ndarray


class Nearest:
    """Plans and wishes have a level for each stage. Each method returns None if no plan will do.

    `spread` is a typical change in each stage's level. Rules on measured quantities are left to the `Fitter`.
    """

    def __init__(self, problem: Problem, spread: np.ndarray, tuning: NearestTuning = NEAREST_TUNING) -> None:
        constraints = problem.constraints
        self.problem = problem
        self.spread = spread
        self.tuning = tuning
        self.rules = constraints.rules.only(np.flatnonzero(~constraints.rules.measured))
        # The stages that those rules speak of. All others get their wish.
        self.stages = np.flatnonzero(self.rules.touched[[LEVEL, STOCKED]].any(axis=0))
        self._range = _LevelRange(
            constraints.min_stock, np.minimum(constraints.max_stock, self.rules.ceiling)
        )

        self._follows_measures = _following_measures(constraints.rules)

        # About what it costs to be one spread away from the best level.
        worth = problem.chain.holding * spread
        self.worth = np.maximum(worth, tuning.least_worth * worth.max() or 1) / 2

        # A search asks the same questions many times.
        self._own: dict[bytes, np.ndarray | None] = {}
        self._moves: dict[bytes, np.ndarray | None] = {}

    def to(self, wish: np.ndarray, objective: np.ndarray | None = None) -> np.ndarray | None:
        """The nearest plan. `objective`, a cost for each column, is weighed against the distance."""
        if objective is not None:
            objective = np.where(self._follows_measures, 0, objective)
        return self._plan(wish, self._solve(self.rules, wish, self._range, objective))

    def moved(self, plan: np.ndarray, wish: np.ndarray) -> np.ndarray | None:
        """With no way back to `plan`: one unit up becomes a whole pallet, or a jump across a gap."""
        direction = np.sign(wish - plan)
        if not direction[self.stages].any():
            return wish
        key = plan[self.stages].tobytes() + wish[self.stages].tobytes()
        if key not in self._moves:
            onward = _LevelRange(
                low=np.where(direction > 0, plan + 1, self._range.low),
                high=np.where(direction < 0, plan - 1, self._range.high),
            )
            self._moves[key] = self._solve(self.rules, wish, onward)
        return self._plan(wish, self._moves[key])

    def alike(self, plan: np.ndarray, wishes: np.ndarray) -> np.ndarray:
        """Which wishes keep the rules with the user's variables as for `plan`, and so need no solve."""
        own = self._own_values(plan)
        if own is None:
            return np.zeros(len(wishes), bool)
        unmeasured = np.zeros(wishes.shape)
        x = self.rules.padded(quantities(wishes, unmeasured, unmeasured, unmeasured))
        x[:, self.rules.own :] = own
        return self.rules.excess(x).sum(axis=1) == 0

    def like(self, plan: np.ndarray) -> Rules | None:
        """The rules with each choice of yes or no made as in `plan`. What is left of them is convex."""
        own = self._own_values(plan)
        if own is None:
            return None
        is_binary = self.rules.binary[self.rules.own :, None]
        return replace(self.rules, bounds=np.where(is_binary, own[:, None], self.rules.bounds))

    def pulled(self, convex: Rules, plan: np.ndarray, wish: np.ndarray) -> np.ndarray | None:
        """The nearest real-valued levels within `convex`, which is `like(plan)`."""
        is_counted = self.rules.touched[STOCKED]
        same_stock_points = _LevelRange(
            low=np.maximum(self._range.low, is_counted & (plan > 0)),
            high=np.where(is_counted & (plan == 0), 0, self._range.high),
        )
        return self._plan(wish, self._solve(convex, wish, same_stock_points, relax=True))

    def _own_values(self, plan: np.ndarray) -> np.ndarray | None:
        """Values of the user's own variables with which `plan` keeps the rules."""
        key = plan[self.stages].tobytes()
        if key not in self._own:
            x = self._solve(self.rules, plan, _LevelRange(plan, plan))
            self._own[key] = None if x is None else x[self.rules.own :]
        return self._own[key]

    def _plan(self, wish: np.ndarray, x: np.ndarray | None) -> np.ndarray | None:
        if x is None:
            return None
        plan = wish.astype(float)
        plan[self.stages] = self.rules.split(x).level[self.stages]
        return plan

    def _solve(
        self,
        rules: Rules,
        wish: np.ndarray,
        allowed: _LevelRange,
        objective: np.ndarray | None = None,
        relax: bool = False,
    ) -> np.ndarray | None:
        """A value for each column of the rules."""
        low = allowed.low[self.stages]
        high = allowed.high[self.stages]
        if (low > high).any():
            return None

        mip = SmallMip(rules, np.zeros(rules.own))
        levels = mip.add_columns(0, low, high, True)
        columns = LEVEL.columns(self.stages, rules.size)
        mip.add_terms(Nonzeros(columns, levels, 1))
        mip.low[columns] = low
        mip.high[columns] = high

        is_counted = rules.touched[STOCKED, self.stages]
        _add_stocked(mip, self.stages[is_counted], levels[is_counted], allowed)
        self._add_distance(mip, levels, wish, favours_ends=not relax)

        if objective is None:
            objective = np.zeros(len(mip.known))
        found = mip.solve(objective, relax=relax)
        return None if found is None else found.x

    def _add_distance(self, mip: SmallMip, levels: np.ndarray, wish: np.ndarray, favours_ends: bool) -> None:
        """level - pieces up + pieces down = wish, where each piece is dearer than the one before."""
        stages = self.stages
        knots = np.array(self.tuning.knots)
        next_knots = np.append(knots[1:], knots[-1])

        # By stage and piece. The square's slope between two knots is their sum.
        slopes = np.outer((self.worth / self.spread)[stages], knots + next_knots)
        widths = np.outer(self.spread[stages], np.diff(knots, append=np.inf))
        is_end = self.problem.fitted[stages, None] & favours_ends
        up = mip.add_columns(slopes * np.where(is_end, self.tuning.end_up, 1), 0, widths, False)
        down = mip.add_columns(slopes * np.where(is_end, self.tuning.end_down, 1), 0, widths, False)

        each = np.arange(len(stages))
        of_piece = np.repeat(each, len(knots))
        entries = [Nonzeros(each, levels, 1), Nonzeros(of_piece, up, -1), Nonzeros(of_piece, down, 1)]
        mip.add_rows(wish[stages], wish[stages], *entries)


def _following_measures(rules: Rules) -> np.ndarray:
    """The user's variables that measured rules hold in place, such as z in z <= each fill rate.

    Without those rules, an objective could run away with them. A binary cannot, and is not counted.
    """
    is_free = ~rules.binary & (np.arange(len(rules.binary)) >= rules.own)
    rows = rules.measured
    while True:
        follows = is_free & (rows @ abs(rules.rows) > 0)
        reached = rows | rules.holds_columns(follows)
        if (reached == rows).all():
            return follows
        rows = reached


def _add_stocked(mip: SmallMip, stages: np.ndarray, levels: np.ndarray, allowed: _LevelRange) -> None:
    """A binary for each of `stages`, with stocked <= level <= highest level * stocked."""
    high = allowed.high[stages]
    stocked = mip.add_columns(0, allowed.low[stages] > 0, high > 0, True)
    columns = STOCKED.columns(stages, mip.rules.size)
    mip.add_terms(Nonzeros(columns, stocked, 1))
    mip.high[columns] = 1

    each = np.arange(len(stages))
    zeros = np.zeros(len(stages))
    mip.add_rows(-np.inf, zeros, Nonzeros(each, levels, 1), Nonzeros(each, stocked, -high))
    mip.add_rows(zeros, np.inf, Nonzeros(each, levels, 1), Nonzeros(each, stocked, -1))
