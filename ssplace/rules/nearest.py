"""The plan nearest to a wish that keeps the rules on levels."""

from dataclasses import replace

import numpy as np

from ssplace.problem.problem import Problem
from ssplace.problem.rules import LEVEL, STOCKED, Rules, quantities
from ssplace.rules.choice import Choice

# Distance is counted in spreads, and rises with their square, in straight pieces that start here.
_KNOTS = np.array([0, 0.1, 0.3, 0.7, 1.5, 3])
# An end stage stands at the level that its target needs, so more is harmless and less is not.
_END_UP, _END_DOWN = 0.3, 30


class Nearest:
    """Each method returns None if no plan will do."""

    def __init__(self, problem: Problem, spread: np.ndarray) -> None:
        self.problem, self.spread = problem, spread
        self.rules = problem.constraints.rules.only(np.flatnonzero(~problem.constraints.rules.measured))
        self.stages = np.flatnonzero(self.rules.touched[[LEVEL, STOCKED]].any(axis=0))
        # About what it costs to be one spread away from the best level.
        worth = problem.chain.holding * spread
        self.worth = np.maximum(worth, 1e-3 * worth.max() or 1) / 2
        self._own: dict[bytes, np.ndarray | None] = {}
        self._moves: dict[bytes, np.ndarray | None] = {}

    def to(self, wish: np.ndarray, objective: np.ndarray | None = None) -> np.ndarray | None:
        """`objective`, in units of cost, is weighed against the distance."""
        return self._plan(wish, self._solve(self.rules, wish, *self._range(), objective))

    def moved(self, plan: np.ndarray, wish: np.ndarray) -> np.ndarray | None:
        """With no way back to `plan`: one unit up becomes a whole pallet, or a jump across a gap."""
        if not (way := np.sign(wish - plan))[self.stages].any():
            return wish
        if (key := np.array([plan, wish])[:, self.stages].tobytes()) not in self._moves:
            low, high = self._range()
            low, high = np.where(way > 0, plan + 1, low), np.where(way < 0, plan - 1, high)
            self._moves[key] = self._solve(self.rules, wish, low, high)
        return self._plan(wish, self._moves[key])

    def alike(self, plan: np.ndarray, wishes: np.ndarray) -> np.ndarray:
        """Which wishes keep the rules with the user's variables as for `plan`, and so need no solve."""
        if (own := self._own_values(plan)) is None:
            return np.zeros(len(wishes), bool)
        x = np.hstack([quantities(wishes, *np.zeros((3, *wishes.shape))), np.tile(own, (len(wishes), 1))])
        return self.rules.excess(x).sum(axis=1) == 0

    def _own_values(self, plan: np.ndarray) -> np.ndarray | None:
        if (key := plan[self.stages].tobytes()) not in self._own:
            x = self._solve(self.rules, plan, plan, plan)
            self._own[key] = None if x is None else x[self.rules.own :]
        return self._own[key]

    def like(self, plan: np.ndarray) -> "Rules | None":
        """The rules with each choice of yes or no made as in `plan`. What is left of them is convex."""
        if (own := self._own_values(plan)) is None:
            return None
        is_binary = self.rules.binary[self.rules.own :, None]
        return replace(self.rules, bounds=np.where(is_binary, own[:, None], self.rules.bounds))

    def pulled(self, convex: Rules, plan: np.ndarray, wish: np.ndarray) -> np.ndarray | None:
        """The nearest real-valued levels within `like(plan)`."""
        (low, high), counted = self._range(), self.rules.touched[STOCKED]
        low, high = np.maximum(low, counted & (plan > 0)), np.where(counted & (plan == 0), 0, high)
        return self._plan(wish, self._solve(convex, wish, low, high, relax=True))

    def _range(self) -> tuple[np.ndarray, np.ndarray]:
        return self.problem.constraints.min_stock, np.minimum(
            self.problem.constraints.max_stock, self.rules.ceiling
        )

    def _plan(self, wish: np.ndarray, x: np.ndarray | None) -> np.ndarray | None:
        return (
            None if x is None else np.where(np.isin(np.arange(len(wish)), self.stages), x[: len(wish)], wish)
        )

    def _solve(
        self,
        rules: Rules,
        wish: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
        objective: np.ndarray | None = None,
        relax: bool = False,
    ) -> np.ndarray | None:
        k, size, each = self.stages, len(wish), np.arange(len(self.stages))
        if (low > high)[k].any():
            return None
        choice = Choice(rules, np.zeros(rules.own))
        level = choice.columns(0, low[k], high[k], True)
        choice.express(k, level, 1)
        choice.low[k], choice.high[k] = low[k], high[k]

        counted = rules.touched[STOCKED, k]
        stocked = choice.columns(0, low[k][counted] > 0, high[k][counted] > 0, True)
        choice.express(size + k[counted], stocked, 1)
        choice.high[size + k[counted]] = 1
        for weight, sides in ((high[k][counted], (-np.inf, 0)), (1, (0, np.inf))):
            row = np.arange(len(stocked))
            choice.rows(
                *np.outer(np.ones(len(row)), sides).T, (row, level[counted], 1), (row, stocked, -weight)
            )

        slopes = np.outer((self.worth / self.spread)[k], _KNOTS + np.append(_KNOTS[1:], _KNOTS[-1]))
        widths, at_end = (
            np.outer(self.spread[k], np.diff(_KNOTS, append=np.inf)),
            self.problem.fitted[k, None],
        )
        up, down = (
            choice.columns(slopes * np.where(at_end & (not relax), bias, 1), 0, widths, False)
            for bias in (_END_UP, _END_DOWN)
        )
        pieces = np.repeat(each, len(_KNOTS))
        choice.rows(wish[k], wish[k], (each, level, 1), (pieces, up, -1), (pieces, down, 1))
        found = choice.solve(np.zeros(len(choice.known)) if objective is None else objective, relax=relax)
        return None if found is None else found.x
