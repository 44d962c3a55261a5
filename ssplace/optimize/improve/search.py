"""Optimisation on simulation, or on the exact evaluation where that applies.

A search goes from many plans on a small sample to one plan on a large sample:

1. `explore` finds good plans, by gradient descent and then by integer moves.
2. `finalists` compares the best of those on a larger sample.
3. `decide` chooses among the finalists on the largest, which also sets the end stages' levels.
"""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ssplace.formulas import two_moment
from ssplace.optimize.improve.baselines import baseline_plans
from ssplace.optimize.improve.descent import descend
from ssplace.optimize.improve.effort import Effort, NoiseTrial, SampleSizer
from ssplace.optimize.improve.gradients import SimulatedGradients
from ssplace.optimize.improve.judges import ExactJudge, Judge, SampleJudge
from ssplace.optimize.improve.keys import SampleKey
from ssplace.optimize.improve.multipliers import Steering
from ssplace.optimize.improve.neighbours import IntegerMoves
from ssplace.optimize.improve.precision import Precision
from ssplace.optimize.improve.scoring import Goal, Scores
from ssplace.optimize.improve.shortlists import rivals, shortlist, worth_repairing
from ssplace.optimize.improve.tuning import SEARCH_TUNING, SearchTuning
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.optimize.propose.moves import movable
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import HOLDING, STOCKED
from ssplace.running.context import Context
from ssplace.simulation.estimates import cost_of
from ssplace.simulation.simulator import Key, Simulator
from ssplace.simulation.verdict import measure

# How often a plan that may be short is scored and raised: one that should be nearly right, and a repair.
_CHECK_ROUNDS = 3
_REPAIR_ROUNDS = 4


class RoughBaselines(NamedTuple):
    """The baselines as fitted to a small sample. A plan on the largest is dear, so only rivals join that."""

    scores: Scores
    # By baseline: whether it comes so near the best plan that it may win.
    is_rival: np.ndarray

    @property
    def rivals(self) -> np.ndarray:
        return self.scores.levels[self.is_rival]

    def updated(self, of_rivals: Scores) -> Scores:
        """All the baselines' scores, with the rivals' taken from the first rows of `of_rivals`."""
        rows = np.arange(len(self.scores))
        rows[self.is_rival] = len(self.scores) + np.arange(self.is_rival.sum())
        return (self.scores + of_rivals)[rows]


@dataclass(frozen=True)
class Search:
    """The steps of a search. A plan is an array of levels by stage, and several plans are its rows."""

    simulator: Simulator
    start: np.ndarray
    context: Context
    sizer: SampleSizer
    # A better plan than the start, once there is one. Its noise then sizes the last samples.
    leader: np.ndarray | None = None
    # Whether to search on the exact evaluation. The route decides that.
    is_exact: bool = False

    @classmethod
    def starting_at(
        cls,
        simulator: Simulator,
        start: np.ndarray,
        context: Context,
        is_exact: bool = False,
        tuning: SearchTuning = SEARCH_TUNING,
    ) -> Self:
        """With its samples sized for plans like `start`."""
        sizer = SampleSizer(simulator, spread_of(simulator.problem, start), tuning)
        return cls(simulator, start, context, sizer, is_exact=is_exact)

    @property
    def tuning(self) -> SearchTuning:
        return self.sizer.tuning

    @property
    def problem(self) -> Problem:
        return self.simulator.problem

    @cached_property
    def exact(self) -> ExactJudge | None:
        return ExactJudge(self.problem) if self.is_exact else None

    @property
    def spread(self) -> np.ndarray:
        """By stage: the standard deviation of its outstanding orders, which is the scale of its level."""
        return self.sizer.spread

    @property
    def effort(self) -> Effort:
        return self.sizer.effort

    @property
    def has_moves(self) -> bool:
        """Whether the search makes integer moves."""
        return bool(self.exact or self.effort.rounds)

    @cached_property
    def precision(self) -> Precision:
        if self.has_moves:
            return self.sizer.allowed_precision()
        plan = self.start if self.leader is None else self.leader
        return self.sizer.worthwhile_precision(self._trial(plan), self.context.deadline)

    def _trial(self, plan: np.ndarray) -> NoiseTrial:
        context = self.context
        began = time.perf_counter()
        with context.deadline.share(self.tuning.time.trial):
            key = (SampleKey.TRIAL,)
            found = measure(self.simulator, plan[None], self.sizer.trial_size, key, context, futures=True)
        seconds = time.perf_counter() - began
        costs, _ = cost_of(self.simulator, found.first)
        without_overall = found.rates[:-1]
        return NoiseTrial(
            found.first.count, without_overall.fill_rate, without_overall.variance, costs[0], seconds
        )

    def around(self, plan: np.ndarray) -> "Search":
        """A search with margins that suit this plan, unless limits or rules were kept under the old ones."""
        constraints = self.problem.constraints
        if self.has_moves or constraints.caps or constraints.is_ruled:
            return self
        return replace(self, leader=plan)

    def goal(self, target: np.ndarray | None = None) -> Goal:
        return Goal(self.aimed(self.problem, target), self.spread)

    def aimed(self, problem: Problem, target: np.ndarray | None = None) -> Problem:
        """The problem with these targets, and with all that is simulated aimed a little inside its bound."""
        constraints = problem.constraints
        if target is None:
            target = constraints.targets
        if self.exact:
            return problem.with_targets(target)

        tuning = self.tuning
        # The problem may have lost its groups, whose targets come last.
        entries = len(self.problem.constraints.targets)
        margin = self.precision.margin(np.resize(target, entries))[: len(target)]
        halfway_to_one = (1 + target) / 2
        usual_margins = self.precision.margin(np.full(entries, tuning.rules.usual_target))
        fill_margin = tuning.rules.fill_margins * float(usual_margins[problem.chain.customers].mean())
        caps = tuple(
            replace(cap, max=cap.max * tuning.holding_margin) if cap.quantity == HOLDING else cap
            for cap in constraints.caps
        )
        return problem.with_targets(np.minimum(target + margin, halfway_to_one)).constrained(
            max_mean_delay=constraints.max_mean_delay * tuning.delay_margin,
            max_delay_variance=constraints.max_delay_variance * tuning.delay_margin,
            caps=caps,
            rules=constraints.rules.with_margins(
                1 - tuning.holding_margin, 1 - tuning.delay_margin, fill_margin
            ),
        )

    def judge(self, sample: int) -> Judge:
        """The judge for `SampleKey.SEARCH`, `SEMIFINAL` or `FINAL`."""
        if self.exact:
            return self.exact
        effort = self.effort
        judge = SampleJudge(self.simulator, effort.search, (sample,), self.spread, self.context)
        if sample == SampleKey.SEARCH:
            return judge
        if sample == SampleKey.SEMIFINAL:
            return replace(judge, count=effort.semifinal)
        if self.has_moves:
            return replace(judge, count=effort.final, stock_share=self.tuning.samples.final_stock_share)
        count, stock_share = self.sizer.last_sample(self.precision)
        return replace(
            judge, count=count, stock_share=stock_share, futures=True, counts=self.precision.counts
        )

    @property
    def small_judge(self) -> Judge:
        """A judge like the final one, on a sample as small as the search's own."""
        key = (SampleKey.FINAL,)
        return SampleJudge(self.simulator, self.effort.search, key, self.spread, self.context, futures=True)

    def close_judge(self, sample: int) -> Judge:
        """For plans whose end stages are nearly right. A far tail can be much steeper than the spread."""
        judge = self.judge(sample)
        if isinstance(judge, SampleJudge) and self.simulator.mixture:
            return replace(judge, spread=judge.spread / self.tuning.shortlists.narrower_bins)
        return judge

    def baselines(self, goal: Goal) -> np.ndarray:
        """The baseline plans, with their demand stages set on the search's sample."""
        plans = baseline_plans(self.problem.each_on_its_own())
        return goal.settle(self.judge(SampleKey.SEARCH), plans, lower=True).levels

    def as_it_stands(self, goal: Goal, plan: np.ndarray) -> Scores:
        """The plan's scores on a small sample, with no level changed."""
        return goal.score(self.small_judge.observe(plan[None]), fit=False)

    def within_reach(self, goal: Goal) -> bool:
        """Whether the targets and delay caps can be met at all, with as much stock as the bounds allow."""
        plain = Goal(goal.problem.without_rules().constrained(groups=()), self.spread)
        generous = two_moment.generous(self.problem).levels
        scores = plain.settle(self.judge(SampleKey.SEMIFINAL), generous, rounds=_CHECK_ROUNDS)
        return not plain.shortfall(scores)[0]

    def needed_levels(self) -> np.ndarray:
        """The levels that meet the targets and delay caps behind ample suppliers, with no `max_stock`."""
        plain = self.problem.without_rules().constrained(groups=())
        unbounded = plain.constrained(max_stock=np.full(len(plain.chain), np.inf))
        goal = Goal(self.aimed(unbounded), self.spread)
        return goal.settle(self.judge(SampleKey.FINAL), two_moment.generous(plain).levels).levels[0]

    def explore(
        self, goal: Goal, starts: np.ndarray, gradients: bool = True, ample: np.ndarray | None = None
    ) -> Scores:
        """Good plans, as the search's own sample scores them.

        `ample` is a plan with stock everywhere. A descent from there sees every stage's gradient, and
        tends to end lower than one from a plan that has already chosen which stages stay empty.
        """
        judge = self.judge(SampleKey.SEARCH)
        known = goal.settle(judge, starts)
        if self.descends(gradients):
            origins = [goal.best(known).levels[0]]
            counts_stages = any(cap.quantity == STOCKED for cap in self.problem.constraints.caps)
            if ample is not None and not counts_stages:
                origins = [ample, *origins][: self.effort.descent.starts]
            found = [self.descended(goal, origin, (SampleKey.DESCENT,)) for origin in origins]
            known += goal.settle(judge, np.array(found))
        return self.improved(goal, known)

    def descends(self, wanted: bool) -> bool:
        """Whether to run the descent. Even if it is not `wanted`, it runs where there are no moves."""
        if self.exact or not movable(self.problem).any():
            return False
        return wanted or not self.has_moves

    def descended(
        self, goal: Goal, origin: np.ndarray, key: Key, steering: Steering | None = None
    ) -> np.ndarray:
        """The plan that a descent from `origin` ends at."""
        source = SimulatedGradients(self.simulator.rough, self.context, self.tuning.descent)
        return descend(source, goal, origin, self.effort.descent, key, self.context, steering, self.tuning)

    def improved(self, goal: Goal, known: Scores) -> Scores:
        """The best of the known plans, and of those that integer moves find from there."""
        judge = self.judge(SampleKey.SEARCH)
        if isinstance(judge, SampleJudge):
            screen: Judge = replace(judge, count=judge.count // self.tuning.moves.screen_cut)
            rounds = self.effort.rounds
            combinations = self.effort.combinations
        else:
            screen = judge
            rounds, combinations = self.sizer.exact_moves()
        return IntegerMoves(goal, judge, screen, combinations, self.tuning).improve(
            known, rounds, self.context
        )

    def finalists(self, goal: Goal, known: Scores) -> np.ndarray:
        """The few plans that deserve the largest sample, best first."""
        if self.exact:
            return goal.best(known).levels
        tuning = self.tuning.shortlists
        listed = known[
            shortlist(goal, known, self.effort.semifinalists, self.judge(SampleKey.SEARCH), tuning)
        ]
        if not (self.has_moves or rivals(listed, tuning).any()):
            return listed.levels[:1]

        self.context.progress.report("Refining: comparing the best plans on larger samples")
        judge = self.judge(SampleKey.SEMIFINAL)
        scores = goal.settle(self.close_judge(SampleKey.SEMIFINAL), listed.levels, rounds=1)
        short = worth_repairing(goal, scores, tuning)
        if len(short):
            scores += goal.settle(judge, goal.raised(scores[short]))
        chosen = shortlist(goal, scores, self.effort.finalists, judge, tuning)
        # The winner on the search's sample has evidence of its own, so one other sample cannot put it out.
        if len(chosen) > 1 and 0 not in chosen:
            chosen[-1] = 0
        return scores.levels[chosen]

    def decide(self, goal: Goal, finalists: np.ndarray, baselines: np.ndarray) -> tuple[Scores, Scores]:
        """The best plan on the largest sample, and the baselines as fitted to it."""
        judge = self.close_judge(SampleKey.FINAL)
        self.context.progress.report("Refining: setting the demand stages' levels")
        self.context.progress.expect(self.precision.work(), at_least=True)
        if self.has_moves:
            return self._decide_among_all(goal, judge, finalists, baselines)
        return self._decide_among_rivals(goal, judge, finalists, baselines)

    def roughly(self, goal: Goal, plan: np.ndarray, baselines: np.ndarray) -> RoughBaselines:
        """Compares the baselines with the plan on a small sample."""
        scores = goal.settle(self.small_judge, np.vstack([plan, baselines]), rounds=1)
        return RoughBaselines(scores[1:], rivals(scores, self.tuning.shortlists))

    def _decide_among_all(
        self, goal: Goal, judge: Judge, finalists: np.ndarray, baselines: np.ndarray
    ) -> tuple[Scores, Scores]:
        rounds = _CHECK_ROUNDS if self.exact else 1
        scores = goal.settle(judge, np.vstack([finalists, baselines]), rounds)
        short = np.flatnonzero(goal.shortfall(scores) > 0)
        short_baselines = short[short >= len(finalists)]
        repaired = np.union1d(worth_repairing(goal, scores, self.tuning.shortlists), short_baselines)
        # By plan: the row of `scores` that holds its latest form.
        latest = np.arange(len(scores))
        if len(repaired):
            latest[repaired] = len(scores) + np.arange(len(repaired))
            scores += goal.settle(judge, goal.raised(scores[repaired]), _REPAIR_ROUNDS)
        return goal.best(scores), scores[latest[len(finalists) :]]

    def _decide_among_rivals(
        self, goal: Goal, judge: Judge, finalists: np.ndarray, baselines: np.ndarray
    ) -> tuple[Scores, Scores]:
        rough = self.roughly(goal, finalists[0], baselines)
        scores = _fitted(goal, judge, np.vstack([finalists, rough.rivals]))
        return goal.best(scores), rough.updated(scores[len(finalists) :])


def _fitted(goal: Goal, judge: Judge, plans: np.ndarray) -> Scores:
    """The plans' scores in their order, with as few passes over the judge's sample as will do."""
    constraints = goal.problem.constraints
    distinct, rows = np.unique(plans, axis=0, return_inverse=True)
    scores = goal.settle(judge, distinct, rounds=1)
    if not goal.shortfall(scores).any():
        return scores[rows]
    if constraints.caps or constraints.is_ruled or scores.strain.any():
        return scores[rows] + goal.settle(judge, goal.raised(scores), _REPAIR_ROUNDS)
    # More stock at one stage lowers no other's service, so the sample need not be drawn again.
    return replace(scores, levels=goal.raised(scores))[rows]
