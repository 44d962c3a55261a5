"""The search under rules and service groups.

Every plan that it tries keeps the rules on levels, since each move is first taken to the nearest plan that
does. The end stages that rules tie together are fitted as one, which is where measured rules come in.
"""

import operator
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from ssplace.optimize.improve.judges import Observation
from ssplace.optimize.improve.keys import SampleKey
from ssplace.optimize.improve.multipliers import RisingPrices
from ssplace.optimize.improve.scoring import MOST_STRAIN, Goal, Scores, whole
from ssplace.optimize.improve.search import Search
from ssplace.optimize.improve.tuning import SearchTuning
from ssplace.optimize.propose.zoom import distinct
from ssplace.problem.quantities import DELAY, FILL, HOLDING, LEVEL, QUANTITIES, STOCKED, quantities
from ssplace.rules.fitting import Fitter, Offer
from ssplace.rules.nearest import Nearest


@dataclass(frozen=True)
class RuledGoal(Goal):
    """A goal under rules. The `cost` in its scores is the user's objective, in units of cost."""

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
        problem = self.problem
        columns, merit, broken = self.fitter.fit_all(self.offer(seen, scores))
        # By plan, quantity and stage. The columns after these are the user's own variables.
        values = columns[:, : problem.constraints.rules.own].reshape(len(columns), len(QUANTITIES), -1)
        delay = values[:, DELAY]
        strain = np.minimum(problem.constraints.strain(delay, np.zeros_like(delay)), MOST_STRAIN)
        return replace(
            scores,
            levels=np.rint(values[:, LEVEL]) + 0.0,
            cost=merit,
            holding=values[:, HOLDING],
            delay=delay,
            strain=np.where(problem.chosen, strain, scores.strain),
            fill_rate=values[:, FILL][:, problem.chain.customers],
            broken=broken,
        )

    def checked(self, scores: Scores) -> Scores:
        """The plans as they stand, with their objective and how far they break the rules."""
        fitter = Fitter(self.problem, self.spread, choosing=False)
        checks = [fitter.check(plan) for plan in self._quantities(scores)]
        columns, broken = zip(*checks, strict=True)
        return replace(scores, cost=np.array(columns) @ fitter.merit, broken=np.array(broken))

    def offer(self, seen: Observation, scores: Scores) -> Offer:
        """What the tied end stages can choose from. `scores` have each end stage fitted on its own."""
        chain = self.problem.chain
        stages = self.fitter.stages
        among_customers = np.searchsorted(chain.customers, stages)
        more_on_hand = seen.on_hand_at[:, among_customers] - seen.on_hand[:, stages, None]
        holding = seen.holding[:, stages, None] + chain.holding[stages, None] * more_on_hand
        delay = seen.backorders_at[:, among_customers] / chain.rate[stages, None]
        curves = np.stack([holding, delay, seen.fill_at[:, among_customers]], axis=2)
        least = whole(scores.need[:, among_customers])
        return Offer(self._quantities(scores), least, seen.at[:, among_customers], curves)

    def _quantities(self, scores: Scores) -> np.ndarray:
        fill = np.zeros(scores.levels.shape)
        fill[:, self.problem.chain.customers] = scores.fill_rate
        return quantities(scores.levels, scores.holding, scores.delay, fill)

    def moved(self, plan: np.ndarray, wishes: np.ndarray) -> np.ndarray:
        found = []
        for wish, keeps_rules in zip(wishes, self.nearest.alike(plan, wishes), strict=True):
            reached = wish if keeps_rules else self.nearest.moved(plan, wish)
            if reached is not None:
                # The end stages are fitted again anyway, so plans that differ only there are one.
                found.append(np.where(self.problem.fitted, plan, reached))
        return np.array(distinct(found))

    def allowed(self, plan: np.ndarray, moves: np.ndarray) -> np.ndarray:
        return moves[self.nearest.alike(plan, plan + moves)]

    def raised(self, scores: Scores, lower: bool = False) -> np.ndarray:
        wishes = super().raised(scores, lower)
        plans = [self.kept(plan, wish) for plan, wish in zip(scores.levels, wishes, strict=True)]
        return np.array(plans).reshape(scores.levels.shape)

    def kept(self, plan: np.ndarray, wish: np.ndarray) -> np.ndarray:
        reached = self.nearest.moved(plan, wish)
        return plan if reached is None else reached


class RuledSearch(Search):
    def goal(self, target: np.ndarray | None = None) -> RuledGoal:
        return RuledGoal(self.aimed(self.problem, target), self.spread)

    def explore(
        self, goal: Goal, starts: np.ndarray, gradients: bool = True, ample: np.ndarray | None = None
    ) -> Scores:
        """Rules can part the plans into islands, so the search goes on from each of the best few starts."""
        assert isinstance(goal, RuledGoal)
        known = goal.settle(self.judge(SampleKey.SEARCH), self._within_rules(goal, starts))
        # Only rules on levels make islands, or leave levels to settle after rounding.
        on_levels = len(goal.nearest.stages) > 0 or goal.problem.constraints.rules.has_objective
        rows = _distinct_rows(goal, known)[: self._island_count(on_levels)]
        islands = [known[[row]] for row in rows]

        if self.descends(gradients):
            islands = [own + self._steered(goal, own.levels[0], settling=False) for own in islands]
            if on_levels:
                leaders = reduce(operator.add, map(goal.best, islands))
                best = int(goal.order(leaders)[0])
                islands[best] += self._steered(goal, leaders.levels[best], settling=True)
        for island in islands:
            known += self.improved(goal, island)
        return known

    def _island_count(self, on_levels: bool) -> int:
        if self.exact:
            return self.tuning.rules.exact_islands
        return self.tuning.rules.islands if on_levels else 1

    def _within_rules(self, goal: RuledGoal, starts: np.ndarray) -> np.ndarray:
        """Plans near the starts that keep the rules on levels, or the starts if none is found."""
        weights: tuple[float, ...] = (0,)
        # What a stock point is worth is unknown until it is closed, so an objective gets several weights.
        if goal.problem.constraints.rules.has_objective:
            weights = self.tuning.rules.objective_weights
        near = [goal.nearest.to(start, weight * goal.fitter.extra) for start in starts for weight in weights]
        found = distinct(plan for plan in near if plan is not None)
        return np.array(found or starts)

    def _steered(self, goal: RuledGoal, origin: np.ndarray, settling: bool) -> Scores:
        """The end of a descent under the rules.

        `settling` holds the levels that rules speak of, so that the others can adapt to their rounding.
        """
        problem = goal.problem
        constraints = problem.constraints
        judge = self.judge(SampleKey.SEARCH)
        seen = judge.observe(origin[None])
        steering = _RuleSteering(goal, goal.offer(seen, Goal.score(goal, seen)), self.tuning)

        held = np.zeros(len(origin), bool)
        if settling:
            held = np.isin(np.arange(len(origin)), goal.nearest.stages) & ~problem.fitted
        stays_empty = constraints.rules.touched[STOCKED] & (origin == 0)
        bounded = problem.constrained(
            target=steering.target,
            min_stock=np.where(held, origin, constraints.min_stock),
            max_stock=np.where(held | stays_empty, origin, constraints.max_stock),
        )
        key = (SampleKey.DESCENT, int(settling))
        wish = self.descended(Goal(bounded, self.spread), origin, key, steering)
        plan = goal.nearest.to(wish)
        if plan is None:
            plan = origin
        return goal.settle(judge, plan[None])


def _distinct_rows(goal: Goal, scores: Scores) -> list[int]:
    """The rows of the plans, best first, but for those that differ from a better one only where fitted."""
    searched_levels = scores.levels * ~goal.problem.fitted
    rows: dict[bytes, int] = {}
    for row in goal.order(scores):
        rows.setdefault(searched_levels[row].tobytes(), row)
    return list(rows.values())


class _RuleSteering:
    """The rules as a descent feels them: prices on each stage's level, holding cost and delay."""

    def __init__(self, goal: RuledGoal, offer: Offer, tuning: SearchTuning) -> None:
        constraints = goal.problem.constraints
        rules = constraints.rules
        fitter = goal.fitter
        size = len(goal.problem.chain)
        self.nearest = goal.nearest
        self.tuning = tuning.descent.prices

        # The value of every column of the rules, and by quantity and stage those that the descent moves.
        self.values = fitter.fit(offer, 0)[0]
        self.moving = np.array([LEVEL, HOLDING, DELAY])[:, None] * size + np.arange(size)
        # A view, which follows the descent.
        self.levels = self.values[:size]

        # Fill rates that a rule or a group asks for stay as the fit has shared them out.
        fill_columns = slice(FILL * size, (FILL + 1) * size)
        shared_out = np.minimum(self.values[fill_columns], tuning.rules.highest_target)
        self.target = np.maximum(constraints.target, fitter.rules.touched[FILL] * shared_out)

        # The objective's prices, scaled so that levels and holding costs weigh about as much as usual.
        relaxed = fitter.relaxed(offer, 0)
        prices = relaxed.reduced if relaxed else fitter.merit
        level_and_holding = self.moving[:2]
        weight = np.abs(prices * fitter.typical)[level_and_holding].sum()
        self.base = prices * fitter.usual_cost / (weight or fitter.usual_cost)

        # Inequalities on what is simulated get multipliers.
        on_fill = abs(rules.rows[:, fill_columns]).sum(axis=1) > 0
        self.measured = rules.only(np.flatnonzero(rules.measured & ~rules.equal & ~on_fill))
        is_moving = np.isin(np.arange(len(self.values)), self.moving)
        self.reach = np.maximum(abs(self.measured.rows) @ (fitter.typical * is_moving), 1e-300)
        self.multipliers = RisingPrices(fitter.usual_cost / self.reach, self.tuning)

        # Rules on levels get an augmented Lagrangian on the distance to them, and `pull` is its multiplier.
        self.convex = self.nearest.like(self.levels)
        self.pull = np.zeros(size)
        self.stiffness = 2 * self.nearest.worth / goal.spread**2

    def __call__(self, state: np.ndarray, pace: float) -> np.ndarray:
        """From each stage's level, holding cost and delay to the price of each."""
        self.values[self.moving] = state
        excess = self.measured.rows @ self.values - self.measured.upper
        self.multipliers.push(excess / (self.tuning.limit_excess * self.reach), pace)
        prices = (self.base + self.multipliers.value @ self.measured.rows)[self.moving]
        if self.convex is None or not len(self.nearest.stages):
            return prices
        wish = self.levels + self.pull
        kept = self.nearest.pulled(self.convex, self.levels, wish)
        if kept is not None:
            on_levels = prices[0]
            on_levels += self.stiffness * (wish - kept)
            self.pull += pace * (wish - kept - self.pull)
        return prices
