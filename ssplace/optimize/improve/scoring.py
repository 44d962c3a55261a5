"""From observations to a ranking of plans.

An end stage's level affects only that stage, so it is not searched for: it is read off the stage's curves,
as the cheapest that meets its target. That takes the service constraints out of the search.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssplace.optimize.improve.judges import Judge, Observation
from ssplace.problem.problem import Problem

# A missed target or delay cap ranks below any overspending.
_SERVICE_FIRST = 1000.0


@dataclass(frozen=True)
class Scores:
    """Plans with their end stages fitted. The first axis is the plan."""

    levels: np.ndarray
    cost: np.ndarray
    holding: np.ndarray
    delay: np.ndarray
    # How far the plan is from keeping the rules and the groups' targets.
    broken: np.ndarray
    # Each stage's delay, as a multiple of the tighter of its caps.
    strain: np.ndarray
    # By demand stage: the level that it needs, as a real number; its fill rate at its level; and what one
    # more unit adds to the cost and to the fill rate.
    need: np.ndarray
    fill_rate: np.ndarray
    unit_cost: np.ndarray
    unit_fill: np.ndarray

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, plans: np.ndarray | list[int] | slice) -> "Scores":
        return Scores(*(values[plans] for values in vars(self).values()))

    def __add__(self, other: "Scores") -> "Scores":
        return Scores(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True)
class Goal:
    """`chain` holds the targets and caps to aim at, and `spread` the scale of each stage's level."""

    problem: Problem
    spread: np.ndarray

    @cached_property
    def alone(self) -> np.ndarray:
        """The fitted stages that nothing ties to others."""
        return self.problem.fitted & ~self.problem.chosen

    def moved(self, plan: np.ndarray, wishes: np.ndarray) -> np.ndarray:
        """The plans that these moves from `plan` lead to, in their order."""
        return wishes

    def allowed(self, plan: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Of many moves from `plan`, those that are sure to keep the rules."""
        return moves

    def kept(self, plan: np.ndarray, wish: np.ndarray) -> np.ndarray:
        """The same for one move, which may raise end stages too; `plan` if it leads nowhere."""
        return wish

    def score(self, seen: Observation, fit: bool = True) -> Scores:
        problem, ends = self.problem, self.problem.chain.customers
        holding_rate, backorder_rate = problem.chain.holding[ends], problem.chain.backorder[ends]
        fitted = problem.fitted[ends] & fit
        need = _first_reaching(seen.at, seen.fill_at, problem.constraints.target[ends] - 1e-12)
        cost_at = holding_rate[:, None] * seen.on_hand_at + backorder_rate[:, None] * seen.backorders_at
        most_backorders = problem.constraints.max_mean_delay[ends] * problem.chain.rate[ends]
        if np.isfinite(most_backorders).any():
            capped = _first_reaching(seen.at, -seen.backorders_at, -np.minimum(most_backorders, 1e300))
            need = np.where(fitted, np.maximum(need, capped), need)
        need = np.maximum(need, problem.constraints.min_stock[ends])
        if backorder_rate.any():
            best = (cost_at <= cost_at.min(axis=-1, keepdims=True) * (1 + 1e-12)).argmax(axis=-1)
            cheapest = np.minimum(_pick(seen.at, best), problem.constraints.max_stock[ends])
            need = np.where(
                fitted & self.alone[ends] & (backorder_rate > 0), np.maximum(need, cheapest), need
            )

        levels = seen.levels.copy()
        levels[:, ends] = np.where(
            fitted, np.minimum(whole(need), problem.constraints.max_stock[ends]), levels[:, ends]
        )
        read = _Reader(seen.at, levels[:, ends])
        holding, backorder_cost, delay = map(np.copy, (seen.holding, seen.backorder_cost, seen.mean_delay))
        holding[:, ends] += fitted * holding_rate * (read(seen.on_hand_at) - seen.on_hand[:, ends])
        backorders = read(seen.backorders_at)
        backorder_cost[:, ends] = np.where(fitted, backorder_rate * backorders, backorder_cost[:, ends])
        delay[:, ends] = np.where(fitted, backorders / problem.chain.rate[ends], delay[:, ends])
        strain = problem.constraints.strain(delay, seen.delay_variance)
        return Scores(
            levels=levels,
            cost=holding.sum(axis=1) + backorder_cost.sum(axis=1),
            holding=holding,
            delay=delay,
            broken=np.zeros(len(levels)),
            strain=np.minimum(strain, 1e6),
            need=need,
            fill_rate=read(seen.fill_at),
            unit_cost=read.slope(cost_at) * (fitted & self.alone[ends]),
            unit_fill=read.slope(seen.fill_at),
        )

    def shortfall(self, scores: Scores) -> np.ndarray:
        """How far each plan is from its service targets and delay caps; 0 if it meets them."""
        ends = self.problem.chain.customers
        short = np.maximum(scores.need - scores.levels[:, ends] - 1e-9, 0) / self.spread[ends]
        return short.sum(axis=1) + np.log(np.maximum(scores.strain / (1 + 1e-9), 1)).sum(axis=1)

    def overspend(self, scores: Scores) -> np.ndarray:
        over = np.zeros(len(scores))
        for cap in self.problem.constraints.caps:
            used = cap.usage(scores.levels, scores.holding)
            over += np.maximum(used - cap.allowed, 0) / np.maximum(np.maximum(used, cap.allowed), 1e-300)
            over += (used > cap.allowed) * (
                1e-6 + 1e-3 * np.log1p(np.abs(used) / (cap.allowed or cap.weight.max() or 1))
            )
        return over

    def violation(self, scores: Scores) -> np.ndarray:
        short = self.shortfall(scores)
        return _SERVICE_FIRST * short + (short > 0) + self.overspend(scores) + scores.broken

    def order(self, scores: Scores) -> np.ndarray:
        """Best first: by violation, then by cost. Differences that are mere rounding error are ties."""
        size, extra = np.abs(scores.cost).max() or 1, scores.cost - scores.cost.min()
        # A large cost that no plan changes must not blur the rest, beyond the digits that it takes from them.
        cost = np.rint(extra / max(1e-11 * min(extra.max(), size), 1e-14 * size))
        return np.lexsort((cost, np.round(self.violation(scores), 11)))

    def best(self, scores: Scores) -> Scores:
        return scores[self.order(scores)[:1]]

    def raised(self, scores: Scores, lower: bool = False) -> np.ndarray:
        """Levels with every short stage raised; with `lower`, demand stages also come down to their need."""
        problem, ends = self.problem, self.problem.chain.customers
        # A delay falls roughly exponentially with the level.
        packs = np.ceil(self.spread / problem.chain.pack * np.log(np.clip(scores.strain, 1, 20)) / 2 - 1e-7)
        wish = scores.levels + packs * problem.chain.pack
        if lower:
            wish[:, ends] *= (problem.fitted | (problem.chain.backorder > 0) | (scores.strain > 0))[:, ends]
        wish[:, ends] = np.maximum(wish[:, ends], whole(scores.need))
        return np.minimum(wish, problem.constraints.max_stock) + 0.0

    def settle(self, judge: Judge, plans: np.ndarray, rounds: int = 8, lower: bool = False) -> Scores:
        """Score plans, and raise and score again those with a short stage that is not fitted."""
        scores, active = self.score(judge.observe(plans)), np.arange(len(plans))
        for _ in range(rounds - 1):
            wish = self.raised(scores[active], lower)
            # Far from the level that was observed, a fitted stage's curves are too coarse to trust.
            again = (np.abs(wish - plans) > self.problem.fitted * np.maximum(self.spread, 31)).any(axis=1)
            if not again.any():
                break
            active, plans = active[again], wish[again]
            for name, values in vars(self.score(judge.observe(plans))).items():
                getattr(scores, name)[active] = values
        return scores


def whole(need: np.ndarray) -> np.ndarray:
    return np.ceil(need - 1e-9) + 0.0


def _pick(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    return np.take_along_axis(values, index[..., None], axis=-1)[..., 0]


def _first_reaching(at: np.ndarray, rising: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """Where each curve first reaches its goal, by linear interpolation."""
    index = np.clip((rising < goal[:, None]).sum(axis=-1), 1, at.shape[-1] - 1)
    low, high, start = _pick(rising, index - 1), _pick(rising, index), _pick(at, index - 1)
    share = np.clip(np.clip(goal - low, 0, 1e100) / np.maximum(high - low, 1e-100), 0, 1)
    return start + np.where(goal > low, np.maximum(share, 1e-6), 0) * (_pick(at, index) - start)


class _Reader:
    """Reads curves at one level for each plan and demand stage."""

    def __init__(self, at: np.ndarray, level: np.ndarray) -> None:
        self.index = np.clip((at < level[..., None]).sum(axis=-1), 1, at.shape[-1] - 1)
        self.short = _pick(at, self.index) - level
        self.width = _pick(at, self.index) - _pick(at, self.index - 1)

    def slope(self, curve: np.ndarray) -> np.ndarray:
        return (_pick(curve, self.index) - _pick(curve, self.index - 1)) / self.width

    def __call__(self, curve: np.ndarray) -> np.ndarray:
        return _pick(curve, self.index) - self.short * self.slope(curve)
