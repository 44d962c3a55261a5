"""Local search on program P's formulas, within the limits.

A single move seldom helps for long. A limit forbids a move up without one down, and an end stage's whole
level makes the cost jump. So each round measures every single move, predicts from those what thousands of
combinations would give, and judges the most promising.
"""

import numpy as np

from ssplace.optimize.propose.combining import Combiner
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.optimize.propose.moves import basic_moves, box_moves, candidates, movable
from ssplace.optimize.propose.pool import FormulaJudge, Pool
from ssplace.optimize.propose.settings import Plans
from ssplace.optimize.propose.tuning import PolishTuning
from ssplace.optimize.propose.zoom import distinct
from ssplace.running.deadline import Deadline

# About so many single moves of one size start at each stage that can move.
_MOVES_A_STAGE = 6
# The search goes on from where the best plan was so many rounds ago, by these multiples of the way.
_LAGS = (1, 2, 4, 8)
_STRIDES = (0.5, 1, 2, 4, 8)


class Polisher:
    """All its searches together do no more than the tuning's `work`."""

    def __init__(self, judge: FormulaJudge, deadline: Deadline, tuning: PolishTuning) -> None:
        self.judge = judge
        self.problem = judge.problem
        self.deadline = deadline
        self.tuning = tuning
        self.work_left = tuning.work
        # The seed is fixed, since program P's answer does not depend on the user's.
        self.rng = np.random.default_rng(0)
        self.is_movable = movable(self.problem)
        self.box = box_moves(self.problem, self.problem.chain.pack, tuning.box_size)
        self.tried: set[bytes] = set()
        plans = _MOVES_A_STAGE * len(tuning.move_sizes) * self.is_movable.sum() + tuning.combinations
        self.work_a_centre = len(self.problem.chain) * plans

    @property
    def must_stop(self) -> bool:
        return self.work_left < self.work_a_centre or self.deadline.expired

    def polished(self, pool: Pool) -> Pool:
        """The pool with the best plans that moves of ever shorter steps lead to."""
        if self.must_stop or not self.is_movable.any():
            return pool
        tuning = self.tuning
        if not pool.last_pack[0].any():
            # Combining moves needs to know the last packs.
            pool = self._judged([pool.levels[:1]]) + pool
        while not self.must_stop:
            spread = spread_of(self.problem, pool.levels[0])
            longest, *shorter = self._steps(spread)
            width = int(np.clip(tuning.work_a_round // self.work_a_centre, 1, tuning.width))
            pool = self._searched(pool, longest, spread, width)
            rough = pool
            for step in shorter:
                width = max(width // tuning.narrowing, 1)
                pool = self._searched(pool, step, spread, width)
            # Where short steps gain much, they have opened a way for long ones.
            if pool.gain_over(rough) <= tuning.fresh_start:
                break
        return pool

    def _steps(self, spread: np.ndarray) -> Plans:
        pack = self.problem.chain.pack
        in_packs = [np.maximum(np.rint(spread / pack / divisor), 1) for divisor in self.tuning.step_divisors]
        return distinct(packs * pack for packs in in_packs)

    def _searched(self, pool: Pool, step: np.ndarray, spread: np.ndarray, width: int) -> Pool:
        """A beam search, which never goes back to a plan and so gets past local optima."""
        visited: set[bytes] = set()
        leaders: list[np.ndarray] = []
        idle_rounds = 0
        for _ in range(self.tuning.most_rounds):
            centres = self._centres(pool, spread, width, visited)
            if not len(centres) or idle_rounds == min(self.tuning.idle_rounds, width) or self.must_stop:
                break
            visited.update(plan.tobytes() for plan in centres.levels)
            before = pool
            earlier = [leaders[-lag] for lag in _LAGS if lag <= len(leaders)]
            pool = (pool + self._neighbours(centres, step, earlier))[: self.tuning.pool_size]
            leaders.append(before.levels[0])
            idle_rounds += 1
            if pool.gain_over(before) > self.tuning.stall:
                idle_rounds = 0
        return pool

    def _centres(self, pool: Pool, spread: np.ndarray, width: int, visited: set[bytes]) -> Pool:
        """The best plan not yet visited of each of the best kinds.

        Plans are of a kind if they stock the same stages, and their end stages hold about the same.
        """
        chain = self.problem.chain
        end_levels = pool.levels // np.maximum(spread / 2, chain.pack)
        kinds = np.where(chain.is_end, end_levels, pool.levels > self.problem.constraints.min_stock)
        is_rival = pool.objective <= pool.objective[0] * (1 + self.tuning.rival)
        rows: dict[bytes, int] = {}
        for row in np.flatnonzero(is_rival).tolist():
            if pool.levels[row].tobytes() not in visited and len(rows) < width:
                rows.setdefault(kinds[row].tobytes(), row)
        return pool[np.array(list(rows.values()), np.intp)]

    def _neighbours(self, centres: Pool, step: np.ndarray, earlier: list[np.ndarray]) -> Pool:
        """The single moves from each centre and their best combinations, in two calls of the formulas."""
        moves = [self._moves(plan, step) for plan in centres.levels]
        singles = self._judged([plan + own for plan, own in zip(centres.levels, moves, strict=True)])
        further = []
        first = 0
        for row, (plan, own) in enumerate(zip(centres.levels, moves, strict=True)):
            combiner = Combiner(self.judge, centres[row : row + 1], singles[first : first + len(own)])
            first += len(own)
            combinations = combiner.best_combinations(
                own, self.rng, self.tuning.draws, self.tuning.combinations
            )
            # Going on in the direction of the last few rounds follows a valley that no single move does.
            onward = [stride * (plan - leader) for leader in earlier for stride in _STRIDES]
            further.append(candidates(self.problem, plan, np.vstack([combinations, *onward])))
        if (step == self.problem.chain.pack).all():
            further.append(candidates(self.problem, centres.levels[0], self.box))
        return singles + self._judged([self._new(np.vstack(further))])

    def _new(self, plans: np.ndarray) -> np.ndarray:
        """Those that no earlier combination has led to."""
        new = []
        for row, plan in enumerate(plans[:, self.is_movable]):
            if plan.tobytes() not in self.tried:
                self.tried.add(plan.tobytes())
                new.append(row)
        return plans[new]

    def _moves(self, plan: np.ndarray, step: np.ndarray) -> np.ndarray:
        moves = [basic_moves(self.problem, plan, size * step) for size in self.tuning.move_sizes]
        return candidates(self.problem, plan, np.vstack(moves))[1:] - plan

    def _judged(self, blocks: list[np.ndarray]) -> Pool:
        plans = np.vstack(blocks)
        count, stages = plans.shape
        self.work_left -= stages * (count + self.tuning.plans_a_call)
        return self.judge(plans)
