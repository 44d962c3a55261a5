"""Optimisation on simulation, or on the exact evaluation where that applies."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ssplace.clock import Clock
from ssplace.delays import two_moment
from ssplace.delays.exact import unit_counts, why_not_exact
from ssplace.network.chain import Chain
from ssplace.network.rules import HOLDING
from ssplace.program.heuristic import spread_of
from ssplace.program.moves import movable
from ssplace.refinement.baselines import baseline_plans
from ssplace.refinement.descent import descend
from ssplace.refinement.effort import BUDGET, Effort, plan_effort
from ssplace.refinement.judges import ExactJudge, Judge, SampleJudge
from ssplace.refinement.neighbours import improve, shortlist
from ssplace.refinement.scoring import Goal, Scores
from ssplace.refinement.tuning import SEARCH_TUNING as TUNING
from ssplace.simulation.simulator import Simulator

# The first entry of each random-number key. Verification has its own, which the search never sees.
DESCENT, SEARCH, SEMIFINAL, FINAL, VERIFICATION = range(5)


@dataclass(frozen=True)
class Search:
    simulator: Simulator
    start: np.ndarray
    clock: Clock

    @property
    def chain(self) -> Chain:
        return self.simulator.chain

    @property
    def method(self) -> str:
        return "exact" if self.exact else "simulation"

    @cached_property
    def effort(self) -> Effort:
        return plan_effort(self.simulator)

    @cached_property
    def spread(self) -> np.ndarray:
        return spread_of(self.chain, self.start)

    @cached_property
    def exact(self) -> ExactJudge | None:
        chain = self.chain
        small = len(chain) <= TUNING.most_stages_for_moves and why_not_exact(chain) is None
        return ExactJudge(chain) if small and unit_counts(chain).max() <= TUNING.most_exact_units else None

    def goal(self, target: np.ndarray | None = None) -> Goal:
        return Goal(self.aimed(self.chain, target), self.spread)

    def aimed(self, chain: Chain, target: np.ndarray | None = None) -> Chain:
        """With these `targets`, and with whatever is measured aimed a little inside its bound."""
        target = chain.targets if target is None else target
        if self.exact:
            return chain.with_targets(target)
        holding, delay = TUNING.holding_margin, TUNING.delay_margin
        return replace(
            chain.with_targets(np.minimum(target + self.effort.margin(target), (1 + target) / 2)),
            max_mean_delay=chain.max_mean_delay * delay,
            max_delay_variance=chain.max_delay_variance * delay,
            caps=tuple(replace(c, max=c.max * holding) if c.quantity == HOLDING else c for c in chain.caps),
            rules=chain.rules.with_margins(
                1 - holding, 1 - delay, 2 * float(self.effort.margin(np.array(0.95)))
            ),
        )

    def judge(self, phase: int) -> Judge:
        effort = self.effort
        count = {SEARCH: effort.search, SEMIFINAL: effort.semifinal, FINAL: effort.final}[phase]
        share = 0.25 if phase == FINAL else 1.0
        return self.exact or SampleJudge(self.simulator, count, (phase,), self.spread, self.clock, share)

    def close_judge(self, phase: int) -> Judge:
        """For plans whose end stages are nearly right. A far tail can be much steeper than the spread."""
        judge = self.judge(phase)
        if isinstance(judge, SampleJudge) and self.simulator.mixture:
            return replace(judge, spread=judge.spread / BUDGET.closer)
        return judge

    def baselines(self, goal: Goal) -> np.ndarray:
        return goal.settle(
            self.judge(SEARCH), baseline_plans(self.chain.each_on_its_own()), lower=True
        ).levels

    def within_reach(self, goal: Goal) -> bool:
        """Whether the targets and delay caps can be met at all, with as much stock as the bounds allow."""
        plain = Goal(replace(goal.chain.without_rules(), groups=()), self.spread)
        scores = plain.settle(self.judge(SEMIFINAL), two_moment.generous(self.chain).levels, rounds=3)
        return not plain.shortfall(scores)[0]

    def needed_levels(self) -> np.ndarray:
        """The levels that meet the targets and delay caps behind ample suppliers, with no `max_stock`."""
        plain = replace(self.chain.without_rules(), groups=())
        goal = Goal(self.aimed(replace(plain, max_stock=plain.max_stock + np.inf)), self.spread)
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
        if not self.exact and movable(self.chain).any() and (gradients or not effort.rounds):
            origins = [goal.best(known).levels[0]]
            if ample is not None and not any(cap.measure == "stocked_stages" for cap in self.chain.caps):
                origins = [ample, *origins][: effort.starts]
            found = [
                descend(self.simulator, goal, origin, effort.steps, effort.batch, (DESCENT,), self.clock)
                for origin in origins
            ]
            known += goal.settle(judge, np.array(found))
        return self.improved(goal, known)

    def improved(self, goal: Goal, known: Scores) -> Scores:
        judge, rounds, most = self.judge(SEARCH), self.effort.rounds, self.effort.combinations
        if self.exact:
            rounds, most = int(np.clip(600 / len(self.chain), 4, 60)), 100
        screen = replace(judge, count=judge.count // 6) if isinstance(judge, SampleJudge) else judge
        return improve(goal, judge, screen, known, rounds, most, self.clock)

    def finalists(self, goal: Goal, known: Scores) -> np.ndarray:
        if self.exact:
            return goal.best(known).levels
        self.clock.report("Refining: comparing the best plans on larger samples")
        plans = known.levels[shortlist(goal, known, self.effort.semifinalists, self.judge(SEARCH))]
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
        scores = goal.settle(judge, np.vstack([finalists, baselines]), rounds=3 if self.exact else 1)
        short = np.flatnonzero(goal.shortfall(scores) > 0)
        again = np.union1d(_worth_repairing(goal, scores), short[short >= len(finalists)])
        latest = np.arange(len(scores))
        if len(again):
            latest[again] = len(scores) + np.arange(len(again))
            scores += goal.settle(judge, goal.raised(scores[again]), rounds=4)
        return goal.best(scores), scores[latest[len(finalists) :]]


def _worth_repairing(goal: Goal, scores: Scores) -> np.ndarray:
    """The two cheapest plans that a new sample finds short at an unfitted stage, if they may still win."""
    best, short = goal.best(scores), goal.shortfall(scores) > 0
    hopeful = np.flatnonzero(short & ((scores.cost < best.cost[0]) | (goal.violation(best)[0] > 0)))
    return hopeful[np.lexsort((scores.cost[hopeful], goal.overspend(scores)[hopeful]))[:2]]
