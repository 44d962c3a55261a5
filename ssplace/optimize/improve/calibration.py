"""Calibration (section 6.1): change what program P is asked for until simulation finds the targets met.

Every plan that it tries is a solution of the program, so a user's own constraints hold in all of them.

An *adjustment* is one array. It holds the log odds added to the target of each demand stage and group, then
the log of the cut in each stage's delay caps, and last that of the cut in each limit.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ssplace.optimize.improve.keys import SampleKey
from ssplace.optimize.improve.scoring import Goal, Scores
from ssplace.optimize.improve.search import Search
from ssplace.optimize.improve.tuning import CalibrationTuning
from ssplace.optimize.propose.settings import Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import HOLDING

# These keep logs and log odds finite.
_SUREST_FILL = 1e-6
_LEAST_RATIO = 1e-9
_HIGHEST_TARGET = 1 - 1e-7


def calibrate(
    search: Search, start: np.ndarray, settings: Settings, extra: np.ndarray | float = 0.0
) -> np.ndarray:
    """The cheapest plan met that delivers the targets, raised by `extra`; failing that, the nearest to it."""
    goal = search.goal(search.problem.constraints.targets + extra)
    calibration = _Calibration(search, goal, start, settings)
    calibration.adjust_requests()
    if goal.shortfall(calibration.scores).all() and not search.context.deadline.expired:
        calibration.ask_for_stock()
    return goal.best(calibration.scores).levels[0]


class _Calibration:
    def __init__(self, search: Search, goal: Goal, start: np.ndarray, settings: Settings) -> None:
        self.problem = search.problem
        self.context = search.context
        self.tuning = search.tuning.calibration
        self.judge = search.judge(SampleKey.FINAL)
        self.goal = goal
        self.start = start
        self.settings = settings
        # The plans so far, and the adjustment that gave each.
        self.scores = self._scored(start)
        self.adjustments = [np.zeros_like(_gap(goal, self.scores))]

    @property
    def has_a_plan(self) -> bool:
        """Whether some plan so far breaks nothing."""
        return not self.goal.violation(self.scores).all()

    def adjust_requests(self) -> None:
        """Asks for more of what simulation finds short, and for less of what it finds to spare."""
        tuning = self.tuning
        asked = self.adjustments[0]
        bracket = _AdjustmentBracket(len(asked), tuning)
        was_solved = True
        for round_ in range(tuning.rounds):
            solvable = self.adjustments[-1]
            gap = _gap(self.goal, self.scores[-1:])
            is_close = gap.min() > -tuning.close_enough or round_ >= tuning.rounds // 2
            if self.context.deadline.expired or (gap.max() <= 0 and is_close):
                break
            if was_solved:
                asked = bracket.next_after(solvable, gap, round_, self.has_a_plan)
            else:
                asked = (asked + solvable) / 2
            self.context.progress.report(f"Calibrating: round {round_ + 1}")
            was_solved = self._solve(_adjusted(self.problem, asked))
            if was_solved:
                self.adjustments.append(asked)

    def ask_for_stock(self) -> None:
        """Where program P misjudges a tail, no target moves stock to the short stage. So ask for stock."""
        self.context.progress.report("Calibrating: asking for the stock that simulation finds missing")
        topped_up = self.goal.settle(self.judge, self.scores.levels)
        best = int(self.goal.order(topped_up)[0])
        request = _adjusted(self.problem, self.adjustments[best])
        wish = topped_up.levels[best]
        # A user's constraints may need other stages to give way, so the second try binds demand stages only.
        at_demand_stages = np.where(request.chain.demand.present, wish, request.constraints.min_stock)
        for min_stock in (wish, at_demand_stages):
            self._solve(request.constrained(min_stock=min_stock))
            if self.has_a_plan or self.context.deadline.expired:
                break

    def _solve(self, request: Problem) -> bool:
        """Adds program P's plan for this request to the scores, and says whether it had one."""
        settings = replace(self.settings, accelerate=True, memo={})
        plan = solve_program(request, settings, self.context, (self.start,)).solution.levels
        if plan is None:
            return False
        self.scores += self._scored(plan)
        return True

    def _scored(self, plan: np.ndarray) -> Scores:
        return self.goal.score(self.judge.observe(plan[None]), fit=False)


class _AdjustmentBracket:
    """For each entry of an adjustment, the latest value that was too low and the latest that was enough."""

    def __init__(self, size: int, tuning: CalibrationTuning) -> None:
        self.tuning = tuning
        self.too_low = np.full(size, -np.inf)
        self.enough = np.full(size, np.inf)

    def next_after(self, asked: np.ndarray, gap: np.ndarray, round_: int, has_a_plan: bool) -> np.ndarray:
        """The adjustment to try after one that left this gap."""
        tuning = self.tuning
        self.too_low = np.where(gap > 0, asked, self.too_low)
        self.enough = np.where(gap < 0, asked, self.enough)
        stepped = asked + np.clip(gap, *tuning.step)
        if has_a_plan:
            following = stepped + (gap > 0) * tuning.nudge
            known = np.isfinite(self.too_low) & np.isfinite(self.enough) & (self.too_low < self.enough)
            following[known] = (self.too_low[known] + self.enough[known]) / 2
            return following
        # Levels are whole, so a small request may change nothing: while no plan will do, ask for more.
        following = stepped + (gap > 0) * (tuning.nudge * tuning.nudge_growth**round_)
        if round_ >= tuning.lowering_rounds:
            following = np.where(gap < 0, asked, following)
        return following


def _gap(goal: Goal, scores: Scores) -> np.ndarray:
    """How far the first plan falls short, laid out as an adjustment. Service to spare is negative."""
    problem = goal.problem
    constraints = problem.constraints
    of_stages = scores.fill_rate[0]
    of_groups = [group.weight[problem.chain.customers] @ of_stages for group in constraints.groups]
    served = np.clip(np.append(of_stages, of_groups), _SUREST_FILL, 1 - _SUREST_FILL)
    aim = constraints.targets[problem.has_fill_rate]
    service = special.logit(np.maximum(aim, _LEAST_RATIO)) - special.logit(served)

    # Program P keeps the limits on levels exactly, and can misjudge only those on holding cost.
    used = np.zeros(len(constraints.caps))
    for index, cap in enumerate(constraints.caps):
        if cap.quantity == HOLDING:
            used[index] = cap.usage(scores.levels[0], scores.holding[0]) / (cap.max or 1)
    excess = np.log(np.maximum(np.append(scores.strain[0], used), 1))
    return np.append(np.where(aim > 0, service, 0), excess)


def _adjusted(problem: Problem, adjustment: np.ndarray) -> Problem:
    constraints = problem.constraints
    shifted = problem.has_fill_rate
    shifts, delay_cuts, limit_cuts = np.split(adjustment, np.cumsum([shifted.sum(), len(problem.chain)]))
    target = constraints.targets.copy()
    target[shifted] = np.minimum(special.expit(special.logit(target[shifted]) + shifts), _HIGHEST_TARGET)
    caps = zip(constraints.caps, limit_cuts, strict=True)
    return problem.with_targets(target).constrained(
        max_mean_delay=constraints.max_mean_delay * np.exp(-delay_cuts),
        max_delay_variance=constraints.max_delay_variance * np.exp(-delay_cuts),
        caps=tuple(replace(cap, max=cap.max * np.exp(-cut)) for cap, cut in caps),
    )
