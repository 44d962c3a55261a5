"""Choosing end stages' levels together, where rules, an objective or service groups tie them.

An end stage's level affects only that stage, so its curves give its quantities at every level. With the rest
of the plan as it is, the best levels under the rules are then one small MIP.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.problem.measures import cost_weights
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import HOLDING, LEVEL, QUANTITIES, STOCKED, Quantities, by_quantity
from ssplace.rules.small_mip import Nonzeros, SmallAnswer, SmallMip


@dataclass(frozen=True)
class FitterTuning:
    # What all the cost is worth beside a user's own objective: enough to break ties, and no more.
    tie: float = 1e-5
    # The price of each share by which a plan misses a target, a measured rule or a limit, if it must.
    target_price: float = 1000
    rule_price: float = 30
    limit_price: float = 1
    # What all the merit is worth beside those prices.
    merit_price: float = 1e-4
    # A typical change in a fill rate.
    typical_fill: float = 0.1
    # Up to this many plans are all fitted. Of more, those whose bound may beat the best, up to the second.
    few_plans: int = 3
    most_plans: int = 16


FITTER_TUNING = FitterTuning()

# How broken a plan counts as if no levels at its end stages keep the rules.
HOPELESS = 1e9
# How broken a plan counts as if its end stages were not fitted: behind any plan that is not broken.
UNFITTED = 1e-7
# The least that a plan counts as broken if it misses anything, which ranks it behind those.
_BARELY_BROKEN = 10 * UNFITTED
# A curve this near its end has gone flat.
_FLAT = 1e-9
_TINY = 1e-300


class Offer(NamedTuple):
    """Plans, and what the stages of `Problem.chosen` would do at other levels."""

    # By plan: its flat vector of quantities.
    quantities: np.ndarray
    # By plan and chosen stage: the lowest level that meets the stage's target.
    need: np.ndarray
    # By plan, chosen stage and point: some levels, in rising order.
    at: np.ndarray
    # By plan, chosen stage, curve and point: the holding cost, the mean delay and the fill rate at those.
    curves: np.ndarray


class Fit(NamedTuple):
    # A value for each column of the rules.
    x: np.ndarray
    # By how much that still misses targets, rules or limits; 0 if it keeps them all.
    broken: float


class Fits(NamedTuple):
    """Several fits, with the plans on the first axis."""

    x: np.ndarray
    merit: np.ndarray
    broken: np.ndarray


class Fitter:
    """Finds the levels of `problem.chosen`, and the user's own variables, with the least *merit*.

    The merit is the objective in units of cost. `spread` is a typical change in each stage's level.
    With `choosing` off, all levels stay as they are.
    """

    def __init__(
        self,
        problem: Problem,
        spread: np.ndarray,
        choosing: bool = True,
        tuning: FitterTuning = FITTER_TUNING,
    ) -> None:
        chain = problem.chain
        size = len(chain)
        rules = problem.constraints.all_rules()
        self.problem = problem
        self.spread = spread
        self.tuning = tuning
        self.rules = rules
        self.stages = np.flatnonzero(problem.chosen & choosing)
        # By chosen stage and quantity.
        self.columns = np.column_stack([quantity.columns(self.stages, size) for quantity in QUANTITIES])

        # These have an entry for each column of the rules.
        self.typical = self._typical_changes()
        self.extra = rules.objective.extra / self._worth_of_cost()
        self.merit = rules.padded(cost_weights(chain)) + self.extra

        # A *fee* is what the user's own variables add to the merit, such as a fixed cost for a stock point.
        fee = self.extra[rules.own :]
        low, high = rules.bounds.T
        cheapest = np.where(fee > 0, low, high)
        self._least_fee = fee[fee != 0] @ cheapest[fee != 0]
        self._behind_fees = np.flatnonzero(rules.touched[[LEVEL, STOCKED]].any(axis=0) & fee.any())

        # A search meets most plans several times, and their quantities tell which sample they are from.
        self._known: dict[bytes, Fit] = {}

    @property
    def usual_cost(self) -> float:
        """What a typical change in all levels costs."""
        return float(self.problem.chain.holding @ self.spread) or 1.0

    def _typical_changes(self) -> np.ndarray:
        chain = self.problem.chain
        changes = by_quantity(
            len(chain),
            level=self.spread,
            stocked=1,
            holding=chain.holding * self.spread,
            delay=self.spread / np.where(chain.rate > 0, chain.rate, 1),
            fill=self.tuning.typical_fill,
        )
        return self.rules.padded(changes, own=1.0)

    def _worth_of_cost(self) -> float:
        """What a unit of cost is worth in the objective. Where that leaves the cost out, it breaks ties."""
        objective = self.rules.objective
        if objective.cost:
            return objective.cost
        typical_objective = np.abs(objective.extra) @ self.typical or 1
        return self.tuning.tie * typical_objective / self.usual_cost

    def fit(self, offer: Offer, plan: int) -> Fit:
        """The best fit for one of the offer's plans. If none keeps everything, the one that comes nearest."""
        found = self._mip(offer, plan).solve(self.merit)
        if found:
            return Fit(found.x, 0.0)
        found = self._least_broken(offer, plan)
        if found:
            return Fit(found.x, max(found.penalty, _BARELY_BROKEN))
        return Fit(self.rules.padded(offer.quantities[plan]), HOPELESS)

    def _least_broken(self, offer: Offer, plan: int, relax: bool = False) -> SmallAnswer | None:
        """An elastic fit, in which targets, limits and measured rules may be missed at a price."""
        typical_merit = np.abs(self.merit) @ self.typical or 1
        merit = self.tuning.merit_price * self.merit / typical_merit
        mip = self._mip(offer, plan, self.tuning.target_price)
        return mip.solve(merit, self._prices_of_breaking(), relax)

    def _prices_of_breaking(self) -> np.ndarray:
        """For each row, the price of a unit of excess. It is 0 for rules on levels, which never give way."""
        constraints = self.problem.constraints
        prices = np.concatenate(
            [
                self.tuning.rule_price * constraints.rules.measured,
                np.full(len(constraints.groups), self.tuning.target_price),
                np.full(len(constraints.caps), self.tuning.limit_price),
            ]
        )
        return prices / np.maximum(abs(self.rules.rows) @ self.typical, _TINY)

    def check(self, quantities: np.ndarray) -> Fit:
        """The fit for a plan as it stands, where only the user's own variables are left to choose."""
        nothing = np.zeros((1, 0))
        return self.fit(Offer(quantities[None], nothing, nothing, nothing), 0)

    def relaxed(self, offer: Offer, plan: int) -> SmallAnswer | None:
        """The linear relaxation of a fit, which puts a price on each quantity."""
        return self._mip(offer, plan).solve(self.merit, relax=True)

    def fit_all(self, offer: Offer) -> Fits:
        """Fits the first plan, and then the others by their bounds. One that cannot win keeps its bound."""
        count = len(offer.quantities)
        own = slice(self.rules.own, None)
        x = self.rules.padded(offer.quantities)
        broken = np.full(count, np.nan)
        merit = np.full(count, -np.inf)
        promise = merit
        if count > self.tuning.few_plans:
            merit, promise = self._bounds(offer)

        best = np.inf
        # Fees mostly follow from where stock is held, which a bound hardly sees. So the least is kept for
        # each pattern of stock points.
        fees: dict[bytes, float] = {}
        others = np.argsort(promise[1:], kind="stable") + 1
        for plan in [0, *others]:
            pattern = (x[plan, self._behind_fees] > 0).tobytes()
            cannot_win = merit[plan] + fees.get(pattern, self._least_fee) >= best
            has_enough = np.isfinite(broken).sum() >= self.tuning.most_plans
            if cannot_win or (has_enough and pattern in fees):
                merit[plan] += fees.get(pattern, 0)
                continue

            x[plan], broken[plan] = self._fit_once(offer, plan)
            merit[plan] = self.merit @ x[plan]
            fees[pattern] = min(fees.get(pattern, np.inf), self.merit[own] @ x[plan, own])
            if not broken[plan]:
                best = min(best, merit[plan])

        # Where every fit is broken, nothing says that another plan is any less so.
        broken[np.isnan(broken)] = HOPELESS if np.nanmin(broken) else UNFITTED
        return Fits(x, merit, broken)

    def _fit_once(self, offer: Offer, plan: int) -> Fit:
        key = offer.quantities[plan].astype(np.float32).tobytes()
        if key not in self._known:
            self._known[key] = self.fit(offer, plan)
        return self._known[key]

    def _bounds(self, offer: Offer) -> tuple[np.ndarray, np.ndarray]:
        """A Lagrangian bound on each plan's merit less its fees, and a figure to try the plans in order of.

        The prices are those of the first plan. If that cannot keep the rules, those that come nearest lead.
        """
        relaxed = self.relaxed(offer, 0)
        if relaxed:
            # All that the priced rows' sides and the user's own variables add is the same for every plan.
            own = self.rules.own
            common = (self.merit - relaxed.reduced)[:own] @ relaxed.x[:own]
            bounds = self._least_at(relaxed.reduced, offer) + common
            return bounds, bounds
        bounds = self._least_at(self.merit, offer)
        elastic = self._least_broken(offer, 0, relax=True)
        return bounds, self._least_at(elastic.reduced, offer) if elastic else bounds

    def _least_at(self, prices: np.ndarray, offer: Offer) -> np.ndarray:
        """What each plan's quantities come to at these prices, with each chosen stage at its cheapest."""
        # By plan, stage, quantity and point.
        levels = np.maximum(offer.at, 0)[:, :, None]
        values = np.concatenate([levels, levels > 0, offer.curves], axis=2)
        priced = np.einsum("psql,sq->psl", values, prices[self.columns])
        of_chosen = np.where(self._is_usable(offer), priced, np.inf).min(axis=-1).sum(axis=-1)

        x = self.rules.padded(offer.quantities)
        is_other = np.ones(x.shape[1], bool)
        is_other[self.columns] = False
        return x[:, is_other] @ prices[is_other] + of_chosen

    def _is_usable(self, offer: Offer) -> np.ndarray:
        """By plan, stage and point: whether a fit might take that level."""
        # The last level short of the need stands for those between it and the next.
        is_enough = np.ones(offer.at.shape, bool)
        is_enough[..., :-1] = offer.at[..., 1:] > offer.need[..., None]
        is_lowest = np.cumsum(is_enough, axis=-1) == 1
        within_ceiling = offer.at <= self.rules.ceiling[self.stages, None]
        return is_enough & (within_ceiling | is_lowest)

    def _mip(self, offer: Offer, plan: int, short_price: float = 0) -> SmallMip:
        """With a `short_price`, a stage may stay below its need, at that price for each spread."""
        known = offer.quantities[plan].copy()
        known[self.columns] = 0
        mip = SmallMip(self.rules, known)
        for j, k in enumerate(self.stages.tolist()):
            need = min(offer.need[plan, j], self.problem.constraints.max_stock[k])
            lowest = self.problem.constraints.min_stock[k] if short_price else need
            values = self._listed(k, offer.at[plan, j], offer.curves[plan, j], need, lowest)
            penalty = short_price * np.maximum(need - values[LEVEL], 0) / self.spread[k]
            _add_stage(mip, self.columns[j], values, penalty)
        return mip

    def _listed(self, k: int, at: np.ndarray, curves: np.ndarray, need: float, lowest: float) -> np.ndarray:
        """Stage k's values, by quantity and listed level. Between two of these they are straight lines."""
        constraints = self.problem.constraints
        holding, delay, fill = curves

        # Once a stage never delays, more stock only adds cost. Only a rule on level or cost can want that.
        never_delays = (delay <= delay.min() + _FLAT * delay.max()) & (fill >= fill.max() - _FLAT)
        ample = at[np.argmax(never_delays)]
        highest = max(ample, need, 1)
        if constraints.rules.touched[[LEVEL, HOLDING], k].any():
            highest = self.rules.ceiling[k]
        highest = max(min(highest, constraints.max_stock[k]), lowest)

        levels = np.append(at[at <= ample], [0, 1, need, highest])
        levels = np.unique(np.clip(levels, lowest, highest))
        past_the_curve = self.problem.chain.holding[k] * np.maximum(levels - at[-1], 0)
        values = Quantities(
            level=levels,
            stocked=levels > 0,
            holding=np.interp(levels, at, holding) + past_the_curve,
            delay=np.interp(levels, at, delay),
            fill=np.interp(levels, at, fill),
        )
        within_cap = values.delay <= max(constraints.max_mean_delay[k], values.delay.min())
        return np.array(values)[:, within_cap]


def as_it_stands(problem: Problem, quantities: np.ndarray) -> Fit:
    """Whether a plan with these flat quantities keeps the rules, with the user's variables at their best."""
    return Fitter(problem, np.ones(len(problem.chain)), choosing=False).check(quantities)


def _add_stage(mip: SmallMip, columns: np.ndarray, values: np.ndarray, penalty: np.ndarray) -> None:
    """A pick of one listed level, and a number of units on top, up to the next.

    `columns` are those of the stage's quantities, `values` is by quantity and listed level, and `penalty` is
    the price of each listed level.
    """
    gaps = np.diff(values[LEVEL])
    wide = np.flatnonzero(gaps > 1)
    room = gaps[wide] - 1
    picks = mip.add_columns(penalty, 0, 1, True)
    on_top = mip.add_columns(np.diff(penalty)[wide] / gaps[wide], 0, room, True)

    mip.add_rows(1, 1, Nonzeros(0, picks, 1))
    each = np.arange(len(wide))
    mip.add_rows(-np.inf, np.zeros(len(wide)), Nonzeros(each, on_top, 1), Nonzeros(each, picks[wide], -room))

    mip.known[columns] = values[:, 0]
    mip.add_terms(Nonzeros(columns[:, None], picks, values - values[:, :1]))
    mip.add_terms(Nonzeros(columns[:, None], on_top, np.diff(values)[:, wide] / gaps[wide]))
    mip.low[columns] = values.min(axis=1)
    mip.high[columns] = values.max(axis=1)
