"""Calibration (section 6.1): change what program P is asked for until simulation finds the targets met.

Every plan that it tries is a solution of the program, so a user's own constraints hold in all of them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from ssplace.optimize.improve.judges import Judge
from ssplace.optimize.improve.scoring import Goal, Scores
from ssplace.optimize.improve.search import FINAL, Search
from ssplace.optimize.propose.settings import Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.problem import Problem
from ssplace.running.context import Context

# Solves the program for a chain with other targets, caps or lowest levels. None if it has no solution.
Resolve = Callable[[Problem], np.ndarray | None]

_ROUNDS = 10
# Log odds of service above the target that are not worth another solve.
_CLOSE_ENOUGH = 0.04


def calibrate(
    search: Search, start: np.ndarray, settings: Settings, extra: np.ndarray | float = 0.0
) -> np.ndarray:
    """The cheapest plan met that delivers the targets, raised by `extra`; failing that, the nearest to it."""
    problem, ends, context = search.problem, search.problem.chain.customers, search.context

    def resolve(asked: Problem) -> np.ndarray | None:
        own = replace(settings, accelerate=True, memo={})
        return solve_program(asked, own, context, (start,)).solution.levels

    goal, judge = search.goal(problem.constraints.targets + extra), search.judge(FINAL)
    aim = np.append(
        goal.problem.constraints.target[ends], goal.problem.constraints.targets[len(problem.chain) :]
    )
    # Adjustments in log odds for targets, and in logs for the caps on delays and on holding cost.
    asked = solvable = np.zeros(len(aim) + len(problem.chain) + len(problem.constraints.caps))
    too_low, enough = np.full(len(asked), -np.inf), np.full(len(asked), np.inf)
    scores = latest = goal.score(judge.observe(start[None]), fit=False)
    requests = [asked]
    for round_ in range(_ROUNDS):
        pooled = [group.weight[ends] @ latest.fill_rate[0] for group in problem.constraints.groups]
        served = special.logit(np.clip(np.append(latest.fill_rate[0], pooled), 1e-6, 1 - 1e-6))
        holding = [
            cap.usage(latest.levels[0], latest.holding[0]) / (cap.max or 1) * (cap.measure == "holding_cost")
            for cap in goal.problem.constraints.caps
        ]
        ratios = np.log(np.maximum(np.append(latest.strain[0], holding), 1e-9))
        gap = np.append(
            np.where(aim > 0, special.logit(np.maximum(aim, 1e-9)) - served, 0), ratios * (ratios > 0)
        )
        feasible = not goal.violation(scores).all()
        if context.deadline.expired or (
            gap.max() <= 0 and (gap.min() > -_CLOSE_ENOUGH or round_ >= _ROUNDS // 2)
        ):
            break
        too_low, enough = np.where(gap > 0, solvable, too_low), np.where(gap < 0, solvable, enough)
        if asked is not solvable:  # the last request had no solution
            asked = (asked + solvable) / 2
        else:
            # Levels are whole, so a small request may change nothing: while no plan will do, ask for more.
            asked = asked + np.clip(gap, -1, 2) + (gap > 0) * (0.02 if feasible else 0.02 * 1.7**round_)
            bracketed = (too_low < enough) & np.isfinite(too_low) & np.isfinite(enough) & feasible
            middle = (np.where(bracketed, too_low, 0) + np.where(bracketed, enough, 0)) / 2
            asked = np.where(
                bracketed, middle, np.where((gap < 0) & (round_ > 1) & (not feasible), solvable, asked)
            )
        context.progress.report(f"Calibrating: round {round_ + 1}")
        if (plan := resolve(_adjusted(problem, asked))) is not None:
            solvable, latest = asked, goal.score(judge.observe(plan[None]), fit=False)
            scores += latest
            requests.append(asked)
    if goal.shortfall(scores).all() and not context.deadline.expired:
        scores = _with_floors(
            goal, judge, scores, [_adjusted(problem, a) for a in requests], resolve, context
        )
    return goal.best(scores).levels[0]


def _with_floors(
    goal: Goal, judge: Judge, scores: Scores, requests: list[Problem], resolve: Resolve, context: Context
) -> Scores:
    """Where program P misjudges a tail, no target moves stock to the short stage. So ask for the stock.

    `requests` are those that gave the plans of `scores`, which come back with any new plans added.
    """
    context.progress.report("Calibrating: asking for the stock that simulation finds missing")
    topped_up = goal.settle(judge, scores.levels)
    best = goal.order(topped_up)[0]
    request, wish = requests[best], topped_up.levels[best]
    # A user's constraints may need other stages to give way, so the second try binds demand stages only.
    for bound in (np.ones(len(wish), bool), request.demand > 0):
        plan = resolve(request.constrained(min_stock=np.where(bound, wish, request.min_stock)))
        if plan is not None:
            scores += goal.score(judge.observe(plan[None]), fit=False)
        if not goal.violation(scores).all() or context.deadline.expired:
            break
    return scores


def _adjusted(problem: Problem, asked: np.ndarray) -> Problem:
    target, shifted = (
        problem.constraints.targets,
        np.append(problem.chain.demand.present, np.ones(len(problem.constraints.groups), bool)),
    )
    shifts, delays, limits = np.split(asked, np.cumsum([shifted.sum(), len(problem.chain)]))
    target[shifted] = np.minimum(special.expit(special.logit(target[shifted]) + shifts), 1 - 1e-7)
    mean, variance = (
        problem.constraints.max_mean_delay * np.exp(-delays),
        problem.constraints.max_delay_variance * np.exp(-delays),
    )
    caps = tuple(
        replace(c, max=c.max * np.exp(-cut)) for c, cut in zip(problem.constraints.caps, limits, strict=True)
    )
    return problem.with_targets(target).constrained(
        max_mean_delay=mean, max_delay_variance=variance, caps=caps
    )
