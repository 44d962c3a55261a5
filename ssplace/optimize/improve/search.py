"""Optimisation on simulation, or on the exact evaluation where that applies."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.exact import unit_counts, why_not_exact
from ssplace.optimize.improve.baselines import baseline_plans
from ssplace.optimize.improve.descent import descend
from ssplace.optimize.improve.effort import BUDGET, Effort, plan_effort
from ssplace.optimize.improve.judges import ExactJudge, Judge, SampleJudge
from ssplace.optimize.improve.neighbours import improve, shortlist
from ssplace.optimize.improve.precision import TUNING as PRECISION
from ssplace.optimize.improve.precision import Precision, needed_precision
from ssplace.optimize.improve.scoring import Goal, Scores
from ssplace.optimize.improve.tuning import SEARCH_TUNING as TUNING
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.optimize.propose.moves import movable
from ssplace.problem.problem import Problem
from ssplace.problem.rules import HOLDING
from ssplace.running.context import Context
from ssplace.simulation.simulator import Simulator

# The first entry of each random-number key. Verification has its own, which the search never sees.
DESCENT, SEARCH, SEMIFINAL, FINAL, VERIFICATION, TRIAL, COST = range(7)


def is_exact(problem: Problem) -> bool:
    """Whether the search runs on the exact evaluation."""
    small = len(problem.chain) <= TUNING.most_stages_for_moves and why_not_exact(problem) is None
    return bool(small and unit_counts(problem).max() <= TUNING.most_exact_units)


@dataclass(frozen=True)
class Search:
    simulator: Simulator
    start: np.ndarray
    context: Context
    # A better plan than the start, once there is one. Its noise then sizes the last samples.
    leader: np.ndarray | None = None

    @property
    def problem(self) -> Problem:
        return self.simulator.problem

    @property
    def method(self) -> str:
        return "exact" if self.exact else "simulation"

    @cached_property
    def effort(self) -> Effort:
        return plan_effort(self.simulator, self.spread)

    @cached_property
    def precision(self) -> Precision:
        simulator, effort = self.simulator, self.effort
        if effort.rounds or self.exact:
            return Precision(simulator, effort.final, effort.verification)
        plan = self.start if self.leader is None else self.leader
        return needed_precision(simulator, plan, self.spread, effort, (TRIAL,), self.context)

    def around(self, plan: np.ndarray) -> "Search":
        """With margins that suit this plan, unless limits or rules were kept under the old ones."""
        if (
            self.effort.rounds
            or self.exact
            or self.problem.constraints.caps
            or self.problem.constraints.is_ruled
        ):
            return self
        search = replace(self, leader=plan)
        vars(search).update(spread=self.spread, effort=self.effort)
        return search

    @cached_property
    def spread(self) -> np.ndarray:
        return spread_of(self.problem, self.start)

    @cached_property
    def exact(self) -> ExactJudge | None:
        return ExactJudge(self.problem) if is_exact(self.problem) else None

    def goal(self, target: np.ndarray | None = None) -> Goal:
        return Goal(self.aimed(self.problem, target), self.spread)

    def aimed(self, problem: Problem, target: np.ndarray | None = None) -> Problem:
        """With these `targets`, and with whatever is measured aimed a little inside its bound."""
        target = problem.constraints.targets if target is None else target
        if self.exact:
            return problem.with_targets(target)
        holding, delay = TUNING.holding_margin, TUNING.delay_margin
        margin = self.precision.margin(np.resize(target, len(self.problem.constraints.targets)))[
            : len(target)
        ]
        usual = self.precision.margin(np.full(len(self.problem.constraints.targets), 0.95))[
            self.problem.chain.customers
        ].mean()
        return problem.with_targets(np.minimum(target + margin, (1 + target) / 2)).constrained(
            max_mean_delay=problem.constraints.max_mean_delay * delay,
            max_delay_variance=problem.constraints.max_delay_variance * delay,
            caps=tuple(
                replace(c, max=c.max * holding) if c.quantity == HOLDING else c
                for c in problem.constraints.caps
            ),
            rules=problem.constraints.rules.with_margins(1 - holding, 1 - delay, 2 * float(usual)),
        )

    def judge(self, phase: int) -> Judge:
        if self.exact:
            return self.exact
        effort = self.effort
        judge = SampleJudge(self.simulator, effort.search, (phase,), self.spread, self.context)
        if phase != FINAL:
            return judge if phase == SEARCH else replace(judge, count=effort.semifinal)
        if effort.rounds:
            return replace(judge, count=effort.final, stock_share=0.25)
        problem, counts = self.problem, self.precision.counts
        stock = PRECISION.stock_share * counts[problem.chain.customers].mean()
        # These set levels by the stock and the backorders themselves.
        if (
            problem.chain.backorder.any()
            or problem.constraints.caps_delay
            or problem.constraints.caps
            or problem.constraints.rules
        ):
            stock = max(stock, min(0.25 * effort.final, self.precision.hurried or np.inf))
        count = int(max(counts[problem.chain.customers].min(), stock))
        return replace(judge, count=count, stock_share=min(stock / count, 1), futures=True, counts=counts)

    @property
    def small_judge(self) -> Judge:
        return SampleJudge(
            self.simulator, self.effort.search, (FINAL,), self.spread, self.context, futures=True
        )

    def close_judge(self, phase: int) -> Judge:
        """For plans whose end stages are nearly right. A far tail can be much steeper than the spread."""
        judge = self.judge(phase)
        if isinstance(judge, SampleJudge) and self.simulator.mixture:
            return replace(judge, spread=judge.spread / BUDGET.closer)
        return judge

    def baselines(self, goal: Goal) -> np.ndarray:
        return goal.settle(
            self.judge(SEARCH), baseline_plans(self.problem.each_on_its_own()), lower=True
        ).levels

    def as_it_stands(self, goal: Goal, plan: np.ndarray) -> Scores:
        return goal.score(self.small_judge.observe(plan[None]), fit=False)

    def within_reach(self, goal: Goal) -> bool:
        """Whether the targets and delay caps can be met at all, with as much stock as the bounds allow."""
        plain = Goal(goal.problem.without_rules().constrained(groups=()), self.spread)
        scores = plain.settle(self.judge(SEMIFINAL), two_moment.generous(self.problem).levels, rounds=3)
        return not plain.shortfall(scores)[0]

    def needed_levels(self) -> np.ndarray:
        """The levels that meet the targets and delay caps behind ample suppliers, with no `max_stock`."""
        plain = self.problem.without_rules().constrained(groups=())
        goal = Goal(
            self.aimed(plain.constrained(max_stock=plain.constraints.max_stock + np.inf)), self.spread
        )
        return goal.settle(self.judge(FINAL), two_moment.generous(plain).levels).levels[0]

    def explore(
        self, goal: Goal, starts: np.ndarray, gradients: bool = True, ample: np.ndarray | None = None
    ) -> Scores:
        """Good plans, as the search's own sample scores them.

        `ample` is a plan with stock everywhere. A descent from there sees every stage's gradient, and
        tends to end lower than one from a plan that has already chosen which stages stay empty.
        """
        effort, judge = self.effort, self.judge(SEARCH)
        known = goal.settle(judge, starts)
        if not self.exact and movable(self.problem).any() and (gradients or not effort.rounds):
            origins = [goal.best(known).levels[0]]
            if ample is not None and not any(
                cap.measure == "stocked_stages" for cap in self.problem.constraints.caps
            ):
                origins = [ample, *origins][: effort.starts]
            found = [
                descend(self.simulator, goal, origin, effort.steps, effort.batch, (DESCENT,), self.context)
                for origin in origins
            ]
            known += goal.settle(judge, np.array(found))
        return self.improved(goal, known)

    def improved(self, goal: Goal, known: Scores) -> Scores:
        judge, rounds, most = self.judge(SEARCH), self.effort.rounds, self.effort.combinations
        if self.exact:
            rounds, most = int(np.clip(600 / len(self.problem.chain), 4, 60)), 100
        screen = replace(judge, count=judge.count // 6) if isinstance(judge, SampleJudge) else judge
        return improve(goal, judge, screen, known, rounds, most, self.context)

    def finalists(self, goal: Goal, known: Scores) -> np.ndarray:
        if self.exact:
            return goal.best(known).levels
        listed = known[shortlist(goal, known, self.effort.semifinalists, self.judge(SEARCH))]
        plans = listed.levels
        if not (self.effort.rounds or _rivals(listed).any()):
            return plans[:1]
        self.context.progress.report("Refining: comparing the best plans on larger samples")
        scores = goal.settle(self.close_judge(SEMIFINAL), plans, rounds=1)
        if len(again := _worth_repairing(goal, scores)):
            scores += goal.settle(self.judge(SEMIFINAL), goal.raised(scores[again]))
        chosen = shortlist(goal, scores, self.effort.finalists, self.judge(SEMIFINAL))
        # The winner on the search's sample has evidence of its own, so one other sample cannot put it out.
        if len(chosen) > 1 and 0 not in chosen:
            chosen[-1] = 0
        return scores.levels[chosen]

    def decide(self, goal: Goal, finalists: np.ndarray, baselines: np.ndarray) -> tuple[Scores, Scores]:
        """The best plan on the largest sample, and the baselines as fitted to it."""
        judge = self.close_judge(FINAL)
        self.context.progress.report("Refining: setting the demand stages' levels")
        self.context.progress.expect(self.precision.work(), at_least=True)
        if not (self.exact or self.effort.rounds):
            others, is_rival = self.roughly(goal, finalists[0], baselines)
            scores = self._fitted(goal, judge, np.vstack([finalists, others.levels[is_rival]]))
            latest = np.where(
                is_rival, len(others) + len(finalists) + np.cumsum(is_rival) - 1, np.arange(len(others))
            )
            return goal.best(scores), (others + scores)[latest]
        scores = goal.settle(judge, np.vstack([finalists, baselines]), rounds=3 if self.exact else 1)
        short = np.flatnonzero(goal.shortfall(scores) > 0)
        again = np.union1d(_worth_repairing(goal, scores), short[short >= len(finalists)])
        latest = np.arange(len(scores))
        if len(again):
            latest[again] = len(scores) + np.arange(len(again))
            scores += goal.settle(judge, goal.raised(scores[again]), rounds=4)
        return goal.best(scores), scores[latest[len(finalists) :]]

    def roughly(self, goal: Goal, plan: np.ndarray, baselines: np.ndarray) -> tuple[Scores, np.ndarray]:
        """The baselines as fitted to a small sample, and which come so near the plan that it will not do."""
        scores = goal.settle(self.small_judge, np.vstack([plan, baselines]), rounds=1)
        return scores[1:], _rivals(scores)

    def _fitted(self, goal: Goal, judge: Judge, plans: np.ndarray) -> Scores:
        distinct, places = np.unique(plans, axis=0, return_inverse=True)
        scores = goal.settle(judge, distinct, rounds=1)
        if not goal.shortfall(scores).any():
            return scores[places]
        if goal.problem.constraints.caps or goal.problem.constraints.is_ruled or scores.strain.any():
            return scores[places] + goal.settle(judge, goal.raised(scores), rounds=4)
        # More stock at one stage lowers no other's service, so the sample need not be drawn again.
        return replace(scores, levels=goal.raised(scores))[places]


def _rivals(scores: Scores) -> np.ndarray:
    """Of the plans after the first, those that a larger sample may find cheaper than it."""
    return scores.cost[1:] - scores.cost[0] <= TUNING.rivalry * abs(scores.cost[0])


def _worth_repairing(goal: Goal, scores: Scores) -> np.ndarray:
    """The two cheapest plans that a new sample finds short at an unfitted stage, if they may still win."""
    best, short = goal.best(scores), goal.shortfall(scores) > 0
    hopeful = np.flatnonzero(short & ((scores.cost < best.cost[0]) | (goal.violation(best)[0] > 0)))
    return hopeful[np.lexsort((scores.cost[hopeful], goal.overspend(scores)[hopeful]))[:2]]
