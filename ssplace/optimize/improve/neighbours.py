"""Local search by integer moves.

The cheapest plan meets its target with almost nothing to spare, which takes several small changes at once.
So single moves are measured first; their effects are added up to predict thousands of combinations, or
*mixes*; and the most promising of those are measured too. A move is an array of changes by stage.
"""

from dataclasses import replace

import numpy as np

from ssplace.optimize.improve.judges import Judge
from ssplace.optimize.improve.scoring import MOST_STRAIN, TIE_DIGITS, Goal, Scores
from ssplace.optimize.improve.shortlists import shortlist
from ssplace.optimize.improve.tuning import SearchTuning
from ssplace.optimize.propose.moves import basic_moves, box_moves, candidates, movable
from ssplace.running.context import Context


class IntegerMoves:
    """Each round measures about `most` combinations of moves with `judge`.

    Where few stages are free, every plan in a box is tried too, first on the smaller sample of `screen`.
    """

    def __init__(self, goal: Goal, judge: Judge, screen: Judge, most: int, tuning: SearchTuning) -> None:
        self.goal = goal
        self.problem = goal.problem
        self.judge = judge
        self.screen = screen
        self.most = most
        self.tuning = tuning.moves
        self.shortlists = tuning.shortlists
        self.rng = np.random.default_rng(0)

    def improve(self, known: Scores, rounds: int, context: Context) -> Scores:
        """The best plans among `known` and those met in up to so many rounds."""
        if not rounds:
            return known
        goal = self.goal
        pack = self.problem.chain.pack
        step = self._step(self.tuning.first_steps_a_spread)
        finest = pack
        if np.isfinite(self.judge.count):
            finest = self._step(self.tuning.finest_steps_a_spread)

        # The first round starts from the best plan but for rounding, which moves can then put right.
        best = known[goal.order(goal.smoothed(known))[:1]]
        for round_ in range(rounds):
            plan = best.levels[0]
            moves = self._single_moves(plan, step)
            if not len(moves) or context.deadline.expired:
                break
            context.progress.report(f"Refining: integer moves, round {round_ + 1}")
            known += self._neighbours(best, moves, step)
            known = known[self._shortlist(known, self.tuning.kept * self.most, self.judge)]
            best = goal.best(known)
            if (best.levels[0] == plan).all():
                if (step == finest).all():
                    break
                step = np.maximum(np.rint(step / pack / self.tuning.step_cut) * pack, finest)
        return known

    def _step(self, steps_a_spread: int) -> np.ndarray:
        """By stage: that fraction of its spread, in whole packs."""
        pack = self.problem.chain.pack
        return np.maximum(np.rint(self.goal.spread / pack / steps_a_spread), 1) * pack

    def _shortlist(self, scores: Scores, most: int, judge: Judge) -> np.ndarray:
        return shortlist(self.goal, scores, most, judge, self.shortlists)

    def _single_moves(self, plan: np.ndarray, step: np.ndarray) -> np.ndarray:
        wishes = np.vstack([plan, plan + basic_moves(self.problem, plan, step)])
        return self.goal.moved(plan, wishes)[1:] - plan

    def _neighbours(self, best: Scores, moves: np.ndarray, step: np.ndarray) -> Scores:
        """One round: the scores of the best plan, of its single moves, and of their best combinations."""
        goal = self.goal
        plan = best.levels[0]
        singles = goal.score(self.judge.observe(np.vstack([plan, plan + moves])))
        joint = self._joint_moves(plan, singles, moves, step)
        plans = goal.moved(plan, candidates(self.problem, plan, joint))
        found = singles + goal.score(self.judge.observe(plans))

        # A demand stage that supplies others is not fitted, so a cheaper plan may be just short there.
        shortfall = goal.shortfall(found)
        short = np.flatnonzero((shortfall > 0) & (found.cost < best.cost[0]))
        if len(short) or goal.shortfall(best)[0]:
            nearest_first = short[np.argsort(shortfall[short], kind="stable")]
            nearest = nearest_first[: int(self.tuning.repaired * self.most)]
            found += goal.settle(self.judge, np.vstack([plan, found.levels[nearest]]), rounds=2)
        return found

    def _joint_moves(
        self, plan: np.ndarray, singles: Scores, moves: np.ndarray, step: np.ndarray
    ) -> np.ndarray:
        """The moves of several stages at once that are worth measuring."""
        problem = self.problem
        tuning = self.tuning
        box = box_moves(problem, step, min(tuning.box_plans, tuning.box_levels // len(problem.chain)))
        joint = self.goal.allowed(plan, box)
        if len(joint) > self.most:
            screened = self.goal.score(self.screen.observe(candidates(problem, plan, joint)))
            joint = screened.levels[self._shortlist(screened, self.most, self.screen)] - plan

        has_few_stages = movable(problem).sum() <= tuning.box_stages
        is_full = len(joint) >= tuning.box_share * min(len(box), self.most)
        if len(box) and has_few_stages and is_full:
            return joint
        mixes = np.vstack([self._greedy_mixes(singles), self._random_mixes(singles)])
        promising = self._shortlist(self._predicted(singles, moves, mixes), self.most, self.judge)
        return np.vstack([joint, mixes[promising] @ moves])

    def _greedy_mixes(self, singles: Scores) -> np.ndarray:
        """By mix and move: more and more of the gains in separate parts of the network, all at once.

        The first row of `singles` is the plan itself, and each later one is a move.
        """
        mix = np.zeros(len(singles) - 1)
        mixes = [mix.copy()]
        touched = np.zeros(len(self.problem.chain), bool)
        for row in self.goal.order(singles):
            if row == 0:
                break
            changed = singles.levels[row] != singles.levels[0]
            if not (changed & touched).any():
                touched |= changed
                mix[row - 1] = 1
                mixes.append(mix.copy())
        return np.array(mixes)

    def _random_mixes(self, singles: Scores) -> np.ndarray:
        """By mix and move: how often the move is made. Moves that cost little are drawn most."""
        tuning = self.tuning
        moves = len(singles) - 1
        cost = self.goal.smoothed(singles).cost
        loss = (cost[1:] - cost[0]) / (np.abs(cost[0]) or 1)
        cheapest_first = np.argsort(np.round(loss, TIE_DIGITS), kind="stable")
        count = min(
            tuning.mixes, tuning.mixes_a_pair * moves * moves, tuning.mix_levels // len(self.problem.chain)
        )
        mixes = np.zeros((count, moves))
        for draw in range(tuning.moves_a_mix):
            # Every mix gets the first two draws, and fewer and fewer get each later one.
            rows = np.arange(count * max(draw - 1, 0) // tuning.moves_a_mix, count)
            ranks = self.rng.random(len(rows)) ** tuning.cheap_move_bias * moves
            mixes[rows, cheapest_first[ranks.astype(int)]] += 1
        return mixes

    def _predicted(self, singles: Scores, moves: np.ndarray, mixes: np.ndarray) -> Scores:
        """The scores of the mixes, if the effects of their moves add up."""
        problem = self.problem
        constraints = problem.constraints
        smooth = self.goal.smoothed(singles)
        added = Scores(*(values[0] + mixes @ (values[1:] - values[0]) for values in vars(smooth).values()))
        levels = np.where(problem.fitted, added.levels, singles.levels[0] + mixes @ moves)
        is_outside = (levels < constraints.min_stock) | (levels > constraints.max_stock)
        breaks_a_bound = (is_outside & ~problem.fitted).any(axis=1, keepdims=True)
        # Whether a mix keeps the rules does not follow from its parts, and it will be fitted again.
        need = added.need * ~problem.chosen[problem.chain.customers]
        predicted = replace(
            added,
            levels=levels,
            strain=added.strain * ~problem.fitted + MOST_STRAIN * breaks_a_bound,
            need=need,
            broken=np.zeros(len(mixes)),
            unit_cost=np.broadcast_to(smooth.unit_cost[0], need.shape),
            unit_fill=np.broadcast_to(smooth.unit_fill[0], need.shape),
        )
        return self.goal.with_need(predicted, need)
