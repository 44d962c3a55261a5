"""Choosing end stages' levels together, where rules, an objective or service groups tie them.

An end stage's level affects only that stage, so its curves give its quantities at every level. With the rest
of the plan as it is, the best levels under the rules are then one small MIP.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.problem.problem import Problem
from ssplace.problem.rules import DELAY, HOLDING, LEVEL, QUANTITIES, STOCKED
from ssplace.rules.choice import Choice, Chosen


@dataclass(frozen=True)
class Tuning:
    # What all the cost is worth beside a user's own objective: enough to break ties, and no more.
    tie: float = 1e-5
    # The price of each share by which a plan misses a target, a measured rule or a limit, if it must.
    target_price: float = 1000
    rule_price: float = 30
    limit_price: float = 1
    # Up to this many plans are all fitted. Of more, those whose bound may beat the best, up to the second.
    few_plans: int = 3
    most_plans: int = 16


TUNING = Tuning()
# How badly a plan counts as broken if no levels at its end stages keep the rules, or if none were sought.
HOPELESS, UNFITTED = 1e9, 1e-7


class Offer(NamedTuple):
    """Plans, and what the stages of `chain.chosen` would do at other levels. The first axis is the plan."""

    quantities: np.ndarray
    # By chosen stage: the lowest level that meets its target, some levels, and its quantities at those.
    need: np.ndarray
    at: np.ndarray
    curves: np.ndarray  # plan, stage, (holding cost, delay, fill rate), level


class Fitter:
    def __init__(self, problem: Problem, spread: np.ndarray, choosing: bool = True) -> None:
        self.problem, self.stages, self.spread = problem, np.flatnonzero(problem.chosen & choosing), spread
        self.rules = problem.constraints.all_rules()
        self.columns = self.stages[:, None] + len(problem.chain) * np.array(QUANTITIES)
        zeros, own, objective = (
            np.zeros(len(problem.chain)),
            np.ones(len(self.rules.integer)),
            self.rules.objective,
        )
        self.cost = np.concatenate([zeros, zeros, zeros + 1, problem.chain.delay_cost, zeros, 0 * own])
        delay = spread / np.where(problem.chain.rate > 0, problem.chain.rate, 1)
        self.typical = np.concatenate(
            [spread, zeros + 1, problem.chain.holding * spread, delay, zeros + 0.1, own]
        )
        weight = (
            objective.cost or TUNING.tie * (np.abs(objective.extra) @ self.typical or 1) / self.usual_cost
        )
        # What is minimised, in units of cost.
        self.extra = objective.extra / weight
        self.merit = self.cost + self.extra
        fee = self.extra[self.rules.own :]
        self.least_fee = fee[fee != 0] @ np.where(fee > 0, *self.rules.bounds.T)[fee != 0]
        self.switched = np.flatnonzero(self.rules.touched[[LEVEL, STOCKED]].any(axis=0) & fee.any())
        # A search meets most plans several times, and their quantities tell which sample they are from.
        self._known: dict[bytes, tuple[np.ndarray, float]] = {}

    @property
    def usual_cost(self) -> float:
        return float(self.problem.chain.holding @ self.spread) or 1.0

    def fit(self, offer: Offer, plan: int) -> tuple[np.ndarray, float]:
        """The value of each column, and by how much that still misses targets, rules or limits."""
        if found := self._choice(offer, plan).solve(self.merit):
            return found.x, 0.0
        rules, kinds = (
            self.rules,
            (
                len(self.problem.constraints.rules.upper),
                len(self.problem.constraints.groups),
                len(self.problem.constraints.caps),
            ),
        )
        prices = np.repeat([TUNING.rule_price, TUNING.target_price, TUNING.limit_price], kinds)
        prices = prices * (rules.measured | (np.arange(len(prices)) >= kinds[0]))
        elastic = prices / np.maximum(abs(rules.rows) @ self.typical, 1e-300)
        merit = 1e-4 * self.merit / (np.abs(self.merit) @ self.typical or 1)
        if found := self._choice(offer, plan, TUNING.target_price).solve(merit, elastic):
            return found.x, max(found.penalty, 10 * UNFITTED)
        return np.append(offer.quantities[plan], np.zeros(len(rules.integer))), HOPELESS

    def check(self, quantities: np.ndarray) -> tuple[np.ndarray, float]:
        """The same for a plan as it stands, where only the user's own variables are left to choose."""
        return self.fit(Offer(quantities[None], *np.zeros((3, 1, 0))), 0)

    def relaxed(self, offer: Offer, plan: int) -> Chosen | None:
        return self._choice(offer, plan).solve(self.merit, relax=True)

    def fit_all(self, offer: Offer) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each plan's columns, its merit, and how broken it is. One that cannot win gets only a bound."""
        count = len(offer.quantities)
        x = np.hstack([offer.quantities, np.zeros((count, len(self.rules.integer)))])
        merit = self._bounds(offer, x) if count > TUNING.few_plans else np.full(count, -np.inf)
        broken, best, own = np.full(count, np.nan), np.inf, slice(self.rules.own, None)
        # What the user's variables cost mostly follows from where stock is held, which a bound hardly sees.
        fees: dict[bytes, float] = {}
        for plan in [0, *(np.argsort(merit[1:], kind="stable") + 1)]:
            pattern = (x[plan, self.switched] > 0).tobytes()
            enough = np.isfinite(broken).sum() >= TUNING.most_plans
            if merit[plan] + fees.get(pattern, self.least_fee) >= best or (enough and pattern in fees):
                merit[plan] += fees.get(pattern, 0)
                continue
            if (key := offer.quantities[plan].astype(np.float32).tobytes()) not in self._known:
                self._known[key] = self.fit(offer, plan)
            x[plan], broken[plan] = self._known[key]
            merit[plan] = self.merit @ x[plan]
            fees[pattern] = min(fees.get(pattern, np.inf), self.merit[own] @ x[plan, own])
            best = best if broken[plan] else min(best, merit[plan])
        return x, merit, np.where(np.isnan(broken), np.nanmin(broken) + UNFITTED, broken)

    def _bounds(self, offer: Offer, x: np.ndarray) -> np.ndarray:
        """Lagrangian bounds on each plan's merit, but for its own variables, at the first plan's prices."""
        relaxed = self.relaxed(offer, 0)
        prices = relaxed.reduced if relaxed else self.merit
        others = np.ones(x.shape[1], bool)
        others[self.columns] = False
        at = np.maximum(offer.at, 0)[:, :, None]
        priced = np.einsum(
            "psql,sq->psl", np.concatenate([at, at > 0, offer.curves], axis=2), prices[self.columns]
        )
        # The last level short of the need stands for those between it and the next.
        allowed = np.append(
            offer.at[..., 1:] > offer.need[..., None], np.ones_like(at[:, :, 0, :1], bool), axis=-1
        )
        allowed &= (offer.at <= self.rules.ceiling[self.stages, None]) | (np.cumsum(allowed, axis=-1) == 1)
        least = x[:, others] @ prices[others] + np.where(allowed, priced, np.inf).min(axis=-1).sum(axis=-1)
        if relaxed is None:
            return least
        # All that the priced rows' sides and the user's own variables add is the same for every plan.
        return least + (self.merit - prices)[: self.rules.own] @ relaxed.x[: self.rules.own]

    def _choice(self, offer: Offer, plan: int, short_price: float = 0) -> Choice:
        """A pick of one listed level for each stage, and a number of units on top, up to the next."""
        known = offer.quantities[plan].copy()
        known[self.columns] = 0
        choice = Choice(self.rules, known)
        for j, (k, columns) in enumerate(zip(self.stages.tolist(), self.columns, strict=True)):
            need = min(offer.need[plan, j], self.problem.constraints.max_stock[k])
            values = self._listed(k, offer.at[plan, j], offer.curves[plan, j], need, bool(short_price))
            levels, spans = values[LEVEL], np.diff(values[LEVEL])
            short = short_price * np.maximum(need - levels, 0) / self.spread[k]
            picks, wide = choice.columns(short, 0, 1, True), np.flatnonzero(spans > 1)
            more = choice.columns(np.diff(short)[wide] / spans[wide], 0, spans[wide] - 1, True)
            choice.rows(1, 1, (0, picks, 1))
            row = np.arange(len(wide))
            choice.rows(-np.inf, 0 * row, (row, more, 1), (row, picks[wide], 1 - spans[wide]))
            choice.known[columns] = values[:, 0]
            choice.express(columns[:, None], picks, values - values[:, :1])
            choice.express(columns[:, None], more, np.diff(values)[:, wide] / spans[wide])
            choice.low[columns], choice.high[columns] = values.min(axis=1), values.max(axis=1)
        return choice

    def _listed(self, k: int, at: np.ndarray, curves: np.ndarray, need: float, short: bool) -> np.ndarray:
        """By quantity and listed level. Between two of these, the quantities are straight lines."""
        problem, (_, delay, fill) = self.problem, curves
        low = problem.constraints.min_stock[k] if short else need
        # Once a stage never delays, more stock only adds cost. Only a rule on level or cost can want that.
        top = at[np.argmax((delay <= delay.min() + 1e-9 * delay.max()) & (fill >= fill.max() - 1e-9))]
        wanted = problem.constraints.rules.touched[[LEVEL, HOLDING], k].any()
        high = max(
            min(self.rules.ceiling[k] if wanted else max(top, need, 1), problem.constraints.max_stock[k]), low
        )
        levels = np.unique(np.clip(np.append(at[at <= top], [0, 1, need, high]), low, high))
        values = np.array([levels, levels > 0, *(np.interp(levels, at, curve) for curve in curves)])
        values[HOLDING] += problem.chain.holding[k] * np.maximum(levels - at[-1], 0)
        within_cap = values[DELAY] <= max(problem.constraints.max_mean_delay[k], values[DELAY].min())
        return values[:, within_cap]
