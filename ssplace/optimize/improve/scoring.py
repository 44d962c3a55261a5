"""From observations to a ranking of plans.

An end stage's level affects only that stage, so it is not searched for. It is *fitted*: read off the stage's
curves, as the cheapest that meets its target. That takes the service constraints out of the search.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ssplace.optimize.improve.curves import CurveReader, first_reaching, pick
from ssplace.optimize.improve.judges import Judge, Observation
from ssplace.problem.problem import Problem

# Stands for an infinite strain, so that strains can still be added and subtracted.
MOST_STRAIN = 1e6
# Numbers that agree to this many digits differ only by rounding error.
TIE_DIGITS = 11
# The rounding error in a level or a strain, and in a fill rate or a cost.
_LEVEL_ERROR = 1e-9
_CURVE_ERROR = 1e-12
# A missed target or delay cap ranks below any overspending.
_SERVICE_FIRST = 1000.0
# One raise of a level makes up for no more than this strain.
_MOST_STRAIN_A_RAISE = 20
# A curve has a point at every level within this many units of the observed one.
_FINE_UNITS = 31


@dataclass(frozen=True)
class Scores:
    """Plans with their end stages fitted. The first axis of every field is the plan."""

    # By stage.
    levels: np.ndarray
    cost: np.ndarray
    # By stage: the holding cost and the mean delay.
    holding: np.ndarray
    delay: np.ndarray
    # How far the plan is from keeping the rules and the groups' targets.
    broken: np.ndarray
    # By stage: the delay, as a multiple of the tighter of its caps.
    strain: np.ndarray
    # By demand stage: the level that it needs, as a real number, and its fill rate at its level.
    need: np.ndarray
    fill_rate: np.ndarray
    # By demand stage: what one more unit adds to the cost and to the fill rate.
    unit_cost: np.ndarray
    unit_fill: np.ndarray

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, plans: np.ndarray | list[int] | slice) -> "Scores":
        return Scores(*(values[plans] for values in vars(self).values()))

    def __add__(self, other: "Scores") -> "Scores":
        """These plans, followed by the other's."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Scores(*map(np.concatenate, pairs))


@dataclass(frozen=True)
class Goal:
    """Scores and ranks plans. `problem` holds the targets and caps to aim at."""

    problem: Problem
    # By stage: the scale of its level.
    spread: np.ndarray

    @cached_property
    def alone(self) -> np.ndarray:
        """The fitted stages that nothing ties to others."""
        return self.problem.fitted & ~self.problem.chosen

    def moved(self, plan: np.ndarray, wishes: np.ndarray) -> np.ndarray:
        """The plans that moves from `plan` toward these wishes lead to, in their order."""
        return wishes

    def allowed(self, plan: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Of many moves from `plan`, those that are sure to keep the rules."""
        return moves

    def kept(self, plan: np.ndarray, wish: np.ndarray) -> np.ndarray:
        """Where one move leads, which may raise end stages too. That is `plan` if it leads nowhere."""
        return wish

    def score(self, seen: Observation, fit: bool = True) -> Scores:
        """Scores the observed plans, with their end stages fitted unless `fit` is False."""
        chain = self.problem.chain
        constraints = self.problem.constraints
        ends = chain.customers
        holding_rate = chain.holding[ends]
        backorder_rate = chain.backorder[ends]
        fitted = self.problem.fitted[ends] & fit
        cost_at = holding_rate[:, None] * seen.on_hand_at + backorder_rate[:, None] * seen.backorders_at
        need = self._need(seen, cost_at, fitted)

        levels = seen.levels.copy()
        fitted_levels = np.minimum(whole(need), constraints.max_stock[ends])
        levels[:, ends] = np.where(fitted, fitted_levels, levels[:, ends])
        reader = CurveReader(seen.at, levels[:, ends])

        holding = np.copy(seen.holding)
        holding[:, ends] += fitted * holding_rate * (reader.value(seen.on_hand_at) - seen.on_hand[:, ends])
        backorders = reader.value(seen.backorders_at)
        backorder_cost = np.copy(seen.backorder_cost)
        backorder_cost[:, ends] = np.where(fitted, backorder_rate * backorders, backorder_cost[:, ends])
        delay = np.copy(seen.mean_delay)
        delay[:, ends] = np.where(fitted, backorders / chain.rate[ends], delay[:, ends])
        return Scores(
            levels=levels,
            cost=holding.sum(axis=1) + backorder_cost.sum(axis=1),
            holding=holding,
            delay=delay,
            broken=np.zeros(len(levels)),
            strain=np.minimum(constraints.strain(delay, seen.delay_variance), MOST_STRAIN),
            need=need,
            fill_rate=reader.value(seen.fill_at),
            unit_cost=reader.slope(cost_at) * (fitted & self.alone[ends]),
            unit_fill=reader.slope(seen.fill_at),
        )

    def _need(self, seen: Observation, cost_at: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        """By plan and demand stage: the highest level that its target, cap, bound or backorders call for."""
        chain = self.problem.chain
        constraints = self.problem.constraints
        ends = chain.customers
        need = first_reaching(seen.at, seen.fill_at, constraints.target[ends] - _CURVE_ERROR)
        need = np.maximum(need, seen.least_level)

        # By Little's law, a cap on the mean delay is one on the backorders.
        most_backorders = constraints.max_mean_delay[ends] * chain.rate[ends]
        if np.isfinite(most_backorders).any():
            for_delay = first_reaching(seen.at, -seen.backorders_at, -np.minimum(most_backorders, 1e300))
            need = np.where(fitted, np.maximum(need, for_delay), need)
        need = np.maximum(need, constraints.min_stock[ends])

        pays_for_backorders = chain.backorder[ends] > 0
        if pays_for_backorders.any():
            is_cheapest = cost_at <= cost_at.min(axis=-1, keepdims=True) * (1 + _CURVE_ERROR)
            cheapest = np.minimum(pick(seen.at, is_cheapest.argmax(axis=-1)), constraints.max_stock[ends])
            need = np.where(fitted & self.alone[ends] & pays_for_backorders, np.maximum(need, cheapest), need)
        return need

    def with_need(self, scores: Scores, need: np.ndarray) -> Scores:
        """About what the scores would be if the demand stages needed these levels instead."""
        constraints = self.problem.constraints
        ends = self.problem.chain.customers
        levels = np.clip(whole(need), constraints.min_stock[ends], constraints.max_stock[ends])
        need = np.where(self.problem.chosen[ends], scores.need, need)
        return replace(self._refitted(scores, levels), need=need)

    def smoothed(self, scores: Scores) -> Scores:
        """As if the fitted levels could be fractions. Only then do the effects of moves add up."""
        return self._refitted(scores, scores.need)

    def _refitted(self, scores: Scores, end_levels: np.ndarray) -> Scores:
        ends = self.problem.chain.customers
        levels = scores.levels.copy()
        levels[:, ends] = np.where(self.alone[ends], end_levels, levels[:, ends])
        extra = scores.unit_cost * (levels - scores.levels)[:, ends]
        holding = scores.holding.copy()
        holding[:, ends] += extra
        return replace(scores, levels=levels, holding=holding, cost=scores.cost + extra.sum(axis=1))

    def shortfall(self, scores: Scores) -> np.ndarray:
        """How far each plan is from its service targets and delay caps, which is 0 if it meets them."""
        ends = self.problem.chain.customers
        missing = np.maximum(scores.need - scores.levels[:, ends] - _LEVEL_ERROR, 0) / self.spread[ends]
        late = np.log(np.maximum(scores.strain / (1 + _LEVEL_ERROR), 1))
        return missing.sum(axis=1) + late.sum(axis=1)

    def overspend(self, scores: Scores) -> np.ndarray:
        """How far each plan is beyond the limits, which is 0 if it keeps them."""
        over = np.zeros(len(scores))
        for cap in self.problem.constraints.caps:
            used = cap.usage(scores.levels, scores.holding)
            over += np.maximum(used - cap.allowed, 0) / np.maximum(np.maximum(used, cap.allowed), 1e-300)
            # That share is 1 for any use of a limit of 0, so a small term still favours using less.
            scale = cap.allowed or cap.weight.max() or 1
            tie_break = 1e-6 + 1e-3 * np.log1p(np.abs(used) / scale)
            over += np.where(used > cap.allowed, tie_break, 0)
        return over

    def violation(self, scores: Scores) -> np.ndarray:
        """All that each plan breaks, as one number that is 0 if it breaks nothing."""
        short = self.shortfall(scores)
        return _SERVICE_FIRST * short + (short > 0) + self.overspend(scores) + scores.broken

    def order(self, scores: Scores) -> np.ndarray:
        """The rows, best first: by violation, then by cost. Differences of mere rounding error are ties."""
        size = np.abs(scores.cost).max() or 1
        extra = scores.cost - scores.cost.min()
        # A large cost that no plan changes must not blur the rest, beyond the digits that it takes from them.
        resolution = max(1e-11 * min(extra.max(), size), 1e-14 * size)
        return np.lexsort((np.rint(extra / resolution), np.round(self.violation(scores), TIE_DIGITS)))

    def best(self, scores: Scores) -> Scores:
        return scores[self.order(scores)[:1]]

    def raised(self, scores: Scores, lower: bool = False) -> np.ndarray:
        """Levels with every short stage raised. With `lower`, demand stages also come down to their need."""
        chain = self.problem.chain
        ends = chain.customers
        # A delay falls roughly exponentially with the level, by a factor of e in half a spread.
        strain = np.clip(scores.strain, 1, _MOST_STRAIN_A_RAISE)
        packs = np.ceil(self.spread / chain.pack * np.log(strain) / 2 - 1e-7)
        wish = scores.levels + packs * chain.pack
        if lower:
            keeps_its_level = self.problem.fitted | (chain.backorder > 0) | (scores.strain > 0)
            wish[:, ends] *= keeps_its_level[:, ends]
        wish[:, ends] = np.maximum(wish[:, ends], whole(scores.need))
        return np.minimum(wish, self.problem.constraints.max_stock) + 0.0

    def settle(self, judge: Judge, plans: np.ndarray, rounds: int = 8, lower: bool = False) -> Scores:
        """Scores plans. Those with a short stage that is not fitted are raised and scored again."""
        scores = self.score(judge.observe(plans))
        rows = np.arange(len(plans))
        # Far from the level that was observed, even a fitted stage's curves are too coarse to trust.
        trusted_change = self.problem.fitted * np.maximum(self.spread, _FINE_UNITS)
        for _ in range(rounds - 1):
            wish = self.raised(scores[rows], lower)
            unsettled = (np.abs(wish - plans) > trusted_change).any(axis=1)
            if not unsettled.any():
                break
            rows = rows[unsettled]
            plans = wish[unsettled]
            for name, values in vars(self.score(judge.observe(plans))).items():
                getattr(scores, name)[rows] = values
        return scores


def whole(need: np.ndarray) -> np.ndarray:
    """The least whole levels that cover the need. Adding zero turns -0.0 into 0.0."""
    return np.ceil(need - _LEVEL_ERROR) + 0.0
