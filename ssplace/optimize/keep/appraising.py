"""From plans to offers: what each stage could do, as one fixed sample or the exact evaluation shows it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ssplace.optimize.improve.curves import CurveReader
from ssplace.optimize.improve.judges import Judge, Observation, plans_at_once
from ssplace.optimize.improve.scoring import Goal, Scores
from ssplace.optimize.keep.menu import Offers
from ssplace.optimize.keep.standards import Standards
from ssplace.optimize.keep.tuning import KeepTuning
from ssplace.problem.problem import Problem

# The rounding error of a fill rate.
_ROUNDING = 1e-12
# The choices of an end stage begin with today's level, the best plan's, and the least that it needs.
BEST_CHOICE = 1


class Remembering:
    """A judge that observes a lone plan only once. Each search begins with the same few."""

    def __init__(self, judge: Judge, most: int) -> None:
        self.judge = judge
        self.problem = judge.problem
        self.count = judge.count
        self._observe_one = lru_cache(most)(lambda levels: judge.observe(np.array([levels])))

    def error(self, target: np.ndarray) -> np.ndarray:
        return self.judge.error(target)

    def observe(self, plans: np.ndarray) -> Observation:
        if len(plans) > 1:
            return self.judge.observe(plans)
        return self._observe_one(tuple(plans[0]))


@dataclass(frozen=True)
class Appraiser:
    """Plans have a level for each stage. `today` is NaN where no level counts as a change."""

    judge: Judge
    standards: Standards
    today: np.ndarray
    best: np.ndarray
    spread: np.ndarray
    tuning: KeepTuning

    @property
    def problem(self) -> Problem:
        return self.judge.problem

    @cached_property
    def kept(self) -> np.ndarray:
        """Today's plan, with the best level where it has none."""
        return np.where(np.isnan(self.today), self.best, self.today)

    def shown(self, plans: np.ndarray) -> np.ndarray:
        """The plans with their end stages where the curves should be finest."""
        is_near = np.abs(self.kept - self.best) <= self.tuning.near * self.spread
        return np.where(self.problem.fitted, np.where(is_near, self.kept, self.best), plans)

    def of_the_best(self) -> Offers:
        """The best plan has had its verdict, so its own levels are allowed whatever this sample says."""
        offers, _ = self.offers(self.best[None])
        own = np.where(self.problem.fitted, BEST_CHOICE, 0)
        offers.allowed[0, np.arange(len(own)), own] = True
        return offers

    def offers(self, plans: np.ndarray) -> tuple[Offers, np.ndarray]:
        """Also gives the plans with more stock at each searched stage that falls short."""
        size = plans_at_once(self.problem)
        offers = []
        mended = []
        for first in range(0, len(plans), size):
            seen = self.judge.observe(plans[first : first + size])
            scores = self._goal.score(seen)
            offers.append(self._offers(seen, scores))
            is_short = ~offers[-1].allowed[..., 0] & ~self.problem.fitted
            mended.append(np.where(is_short, self._goal.raised(scores), seen.levels))
        return Offers.followed_by(*offers), np.vstack(mended)

    @cached_property
    def _goal(self) -> Goal:
        """What a stage that moves is fitted to, in the sample's own terms."""
        standards = self.standards
        constraints = self.problem.constraints
        target = np.where(constraints.target > 0, np.clip(standards.aim - standards.correction, 0, 1), 0)
        aimed = self.problem.constrained(
            target=target,
            max_mean_delay=constraints.max_mean_delay * standards.strain_aim,
            max_delay_variance=constraints.max_delay_variance * standards.strain_aim,
        )
        return Goal(aimed, self.spread)

    def _offers(self, seen: Observation, scores: Scores) -> Offers:
        problem = self.problem
        chain = problem.chain
        constraints = problem.constraints
        standards = self.standards
        customers = chain.customers
        is_end = problem.fitted[customers]

        # Here the choice is the first axis, so that arrays by stage broadcast.
        level = self._levels(seen, scores)
        holding = np.broadcast_to(seen.holding, level.shape).copy()
        delay = np.broadcast_to(seen.mean_delay, level.shape).copy()
        fill = np.zeros(level.shape)
        for choice, levels in enumerate(level):
            reader = CurveReader(seen.at, levels[:, customers])
            more_on_hand = reader.value(seen.on_hand_at) - seen.on_hand[:, customers]
            own_delay = reader.value(seen.backorders_at) / chain.rate[customers]
            holding[choice][:, customers] += is_end * chain.holding[customers] * more_on_hand
            delay[choice][:, customers] = np.where(is_end, own_delay, seen.mean_delay[:, customers])
            fill[choice][:, customers] = reader.value(seen.fill_at) + standards.correction[customers]

        stays = level == self.today
        least_fill = np.where(stays, standards.floor, standards.aim)
        most_strain = np.where(stays, standards.strain_ceiling, standards.strain_aim)
        allowed = (level >= constraints.min_stock) & (level <= constraints.max_stock)
        allowed &= (fill >= least_fill - _ROUNDING) | (constraints.target == 0)
        allowed &= constraints.strain(delay, seen.delay_variance) <= most_strain * (1 + _ROUNDING)
        allowed[1:] &= problem.fitted
        allowed[BEST_CHOICE + 2 :] &= problem.chosen
        is_change = ~stays & ~np.isnan(self.today)
        by_choice = Offers(level, holding, delay, fill, allowed, is_change)
        return Offers(*(np.moveaxis(values, 0, -1) for values in by_choice))

    def _levels(self, seen: Observation, scores: Scores) -> np.ndarray:
        """By choice, plan and stage."""
        problem = self.problem
        choices = [self.kept, self.best, scores.levels]
        if problem.chosen.any():
            pack = problem.chain.pack
            steps = [packs * pack for packs in self.tuning.ladder_packs]
            steps += [np.ceil(share * self.spread / pack) * pack for share in self.tuning.ladder_spreads]
            choices += [np.maximum(self.best + sign * step, 0) for step in steps for sign in (1, -1)]
        return np.array([np.where(problem.fitted, choice, seen.levels) for choice in choices])
