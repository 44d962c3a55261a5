"""The search under rules and service groups.

Every plan that it tries keeps the rules on levels, since each move is first taken to the nearest plan that
does. The end stages that rules tie together are fitted as one, which is where measured rules come in.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ssplace.optimize.improve.descent import Prices, descend
from ssplace.optimize.improve.judges import Observation
from ssplace.optimize.improve.scoring import Goal, Scores, whole
from ssplace.optimize.improve.search import DESCENT, SEARCH, Search
from ssplace.optimize.improve.tuning import SEARCH_TUNING as TUNING
from ssplace.optimize.propose.moves import movable
from ssplace.optimize.propose.zoom import distinct
from ssplace.problem.problem import Problem
from ssplace.problem.rules import DELAY, FILL, HOLDING, LEVEL, QUANTITIES, STOCKED, quantities
from ssplace.rules.fitting import Fitter, Offer
from ssplace.rules.nearest import Nearest


@dataclass(frozen=True)
class RuledGoal(Goal):
    """Its scores' `cost` is the user's objective, in units of cost."""

    @cached_property
    def fitter(self) -> Fitter:
        return Fitter(self.problem, self.spread)

    @cached_property
    def nearest(self) -> Nearest:
        return Nearest(self.problem, self.spread)

    def score(self, seen: Observation, fit: bool = True) -> Scores:
        scores = super().score(seen, fit)
        if not fit:
            return self.checked(scores)
        offer = self.offer(seen, scores)
        x, merit, broken = self.fitter.fit_all(offer)
        levels, _, holding, delay, fill = np.moveaxis(
            x[:, : self.problem.constraints.rules.own].reshape(len(x), 5, -1), 1, 0
        )
        chosen, ends = self.problem.chosen, self.problem.chain.customers
        return replace(
            scores,
            levels=np.rint(levels) + 0.0,
            cost=merit,
            holding=holding,
            delay=delay,
            strain=np.where(
                chosen, np.minimum(self.problem.constraints.strain(delay, 0 * delay), 1e6), scores.strain
            ),
            fill_rate=fill[:, ends],
            broken=broken,
        )

    def checked(self, scores: Scores) -> Scores:
        """The plans as they stand, with their objective and how far they break the rules."""
        fitter = Fitter(self.problem, self.spread, choosing=False)
        x, broken = map(np.array, zip(*map(fitter.check, self._quantities(scores)), strict=True))
        return replace(scores, cost=x @ fitter.merit, broken=broken)

    def offer(self, seen: Observation, scores: Scores) -> Offer:
        """`scores` are those of the plans with each end stage fitted on its own."""
        problem, k = self.problem, self.fitter.stages
        j = np.searchsorted(problem.chain.customers, k)
        holding = seen.holding[:, k, None] + problem.chain.holding[k, None] * (
            seen.on_hand_at[:, j] - seen.on_hand[:, k, None]
        )
        curves = [holding, seen.backorders_at[:, j] / problem.chain.rate[k, None], seen.fill_at[:, j]]
        return Offer(
            self._quantities(scores), whole(scores.need[:, j]), seen.at[:, j], np.stack(curves, axis=2)
        )

    def _quantities(self, scores: Scores) -> np.ndarray:
        fill = np.zeros(scores.levels.shape)
        fill[:, self.problem.chain.customers] = scores.fill_rate
        return quantities(scores.levels, scores.holding, scores.delay, fill)

    def moved(self, plan: np.ndarray, wishes: np.ndarray) -> np.ndarray:
        pairs = zip(wishes, self.nearest.alike(plan, wishes), strict=True)
        found = (wish if kept else self.nearest.moved(plan, wish) for wish, kept in pairs)
        # The end stages are fitted again anyway, so plans that differ only there are one.
        return np.array(distinct(np.where(self.problem.fitted, plan, p) for p in found if p is not None))

    def allowed(self, plan: np.ndarray, moves: np.ndarray) -> np.ndarray:
        return moves[self.nearest.alike(plan, plan + moves)]

    def raised(self, scores: Scores, lower: bool = False) -> np.ndarray:
        pairs = zip(scores.levels, super().raised(scores, lower), strict=True)
        return np.array([self.kept(plan, wish) for plan, wish in pairs]).reshape(scores.levels.shape)

    def kept(self, plan: np.ndarray, wish: np.ndarray) -> np.ndarray:
        return plan if (found := self.nearest.moved(plan, wish)) is None else found


class RuledSearch(Search):
    def goal(self, target: np.ndarray | None = None) -> RuledGoal:
        return RuledGoal(self.aimed(self.problem, target), self.spread)

    def explore(
        self, goal: Goal, starts: np.ndarray, gradients: bool = True, ample: np.ndarray | None = None
    ) -> Scores:
        """Rules can part the plans into islands, so the search goes on from each of the best few starts."""
        assert isinstance(goal, RuledGoal)
        # What a stock point is worth is unknown until it is closed, so an objective gets several weights.
        weights = TUNING.objective_weights if goal.problem.constraints.rules.has_objective else (0,)
        near = (goal.nearest.to(start, w * goal.fitter.extra) for start in starts for w in weights)
        known = goal.settle(
            self.judge(SEARCH), np.array(distinct(p for p in near if p is not None) or starts)
        )
        upstream = {(known.levels[i] * ~goal.problem.fitted).tobytes(): i for i in goal.order(known)[::-1]}
        origins = [i for i in goal.order(known) if i in upstream.values()]
        # Only rules on levels make islands, or leave levels to settle after rounding.
        on_levels = len(goal.nearest.stages) > 0 or goal.problem.constraints.rules.has_objective
        islands = TUNING.exact_islands if self.exact else TUNING.islands if on_levels else 1
        found = [known[[i]] for i in origins[:islands]]
        if not self.exact and movable(self.problem).any() and (gradients or not self.effort.rounds):
            found = [own + self._descended(goal, own.levels[0], False) for own in found]
            best = int(goal.order(sum(map(goal.best, found[1:]), goal.best(found[0])))[0])
            if on_levels:
                found[best] += self._descended(goal, goal.best(found[best]).levels[0], True)
        return sum((self.improved(goal, own) for own in found), known)

    def _descended(self, goal: RuledGoal, origin: np.ndarray, settling: bool) -> Scores:
        """`settling` holds the levels that rules speak of, so that the others can adapt to their rounding."""
        judge, problem, effort = self.judge(SEARCH), goal.problem, self.effort
        seen = judge.observe(origin[None])
        steering = _Steering(goal, goal.offer(seen, Goal.score(goal, seen)))
        held = np.isin(np.arange(len(problem.chain)), goal.nearest.stages) & ~problem.fitted & settling
        empty = problem.constraints.rules.touched[STOCKED] & (origin == 0)
        own = problem.constrained(
            target=steering.target,
            min_stock=np.where(held, origin, problem.constraints.min_stock),
            max_stock=np.where(held | empty, origin, problem.constraints.max_stock),
        )
        key = (DESCENT, int(settling))
        wish = descend(
            self.simulator,
            Goal(own, self.spread),
            origin,
            effort.steps,
            effort.batch,
            key,
            self.context,
            steering,
        )
        return goal.settle(judge, (origin if (plan := goal.nearest.to(wish)) is None else plan)[None])


class _Steering:
    """The rules as a descent feels them: prices on each stage's level, holding cost and delay."""

    def __init__(self, goal: RuledGoal, offer: Offer) -> None:
        problem, fitter, self.nearest = goal.problem, goal.fitter, goal.nearest
        self.x, size = fitter.fit(offer, 0)[0], len(problem.chain)
        self.origin, self.rows = (
            self.x[:size],
            np.array([LEVEL, HOLDING, DELAY])[:, None] * size + np.arange(size),
        )
        # Fill rates that a rule or a group asks for stay as the fit has shared them out.
        tied = fitter.rules.touched[FILL]
        self.target = np.maximum(
            problem.constraints.target, tied * np.minimum(self.x[FILL * size :][:size], 0.9999)
        )
        prices = relaxed.reduced if (relaxed := fitter.relaxed(offer, 0)) else fitter.merit
        self.base = (
            prices
            * fitter.usual_cost
            / (np.abs(prices * fitter.typical)[self.rows[:2]].sum() or fitter.usual_cost)
        )

        self.convex, self.pull = self.nearest.like(self.origin), np.zeros(size)
        self.stiffness = 2 * self.nearest.worth / goal.spread**2
        on_fill = abs(problem.constraints.rules.rows[:, FILL * size : len(QUANTITIES) * size]).sum(axis=1) > 0
        self.measured = problem.constraints.rules.only(
            np.flatnonzero(problem.constraints.rules.measured & ~problem.constraints.rules.equal & ~on_fill)
        )
        moving = np.isin(np.arange(len(self.x)), self.rows)
        self.reach = np.maximum(abs(self.measured.rows) @ (fitter.typical * moving), 1e-300)
        self.prices = Prices(fitter.usual_cost / self.reach)

    def __call__(self, state: np.ndarray, pace: float) -> np.ndarray:
        """From each stage's level, holding cost and delay to the price of each."""
        self.x[self.rows] = state
        self.prices.push((self.measured.rows @ self.x - self.measured.upper) / (0.1 * self.reach), pace)
        prices = (self.base + self.prices.value @ self.measured.rows)[self.rows]
        if self.convex is not None and len(self.nearest.stages):
            # An augmented Lagrangian on the distance to the rules; `pull` is its multiplier.
            wish = state[0] + self.pull
            if (kept := self.nearest.pulled(self.convex, self.origin, wish)) is not None:
                prices[0] += self.stiffness * (wish - kept)
                self.pull += pace * (wish - kept - self.pull)
        return prices


def search_for(problem: Problem) -> type[Search]:
    return RuledSearch if problem.constraints.is_ruled else Search
