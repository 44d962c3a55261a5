"""Choosing the plans that go on from one sample to a larger one."""

import numpy as np

from ssplace.optimize.improve.judges import Judge
from ssplace.optimize.improve.scoring import Goal, Scores
from ssplace.optimize.improve.tuning import ShortlistTuning


def shortlist(goal: Goal, scores: Scores, most: int, judge: Judge, tuning: ShortlistTuning) -> np.ndarray:
    """The rows of distinct plans that are best now, or would be if a larger sample moved the needs."""
    problem = goal.problem
    customers = problem.chain.customers
    target = problem.constraints.target[customers]
    best = goal.order(scores)[0]
    least_slope = tuning.least_slope * (1 - target) / goal.spread[customers]
    need_error = judge.error(target) / np.maximum(scores.unit_fill[best], least_slope)

    rankings = []
    for doubt in _doubts(need_error, tuning):
        need = scores.need + doubt * need_error * (scores.need > 0)
        rankings.append(goal.order(goal.with_need(scores, need)))

    # The winners of all rankings come first, then their seconds, and so on.
    searched_levels = scores.levels * ~problem.fitted
    chosen: dict[bytes, int] = {}
    for row in np.column_stack(rankings).ravel():
        chosen.setdefault(searched_levels[row].tobytes(), row)
        if len(chosen) == most:
            break
    return np.array(list(chosen.values()))


def _doubts(need_error: np.ndarray, tuning: ShortlistTuning) -> list[np.ndarray]:
    """The ways in which a larger sample may move the needs, each in standard errors by demand stage."""
    customers = len(need_error)
    if not need_error.any():
        return [np.zeros(customers)]
    doubts = [np.full(customers, doubt) for doubt in tuning.doubts]
    if 1 < customers <= tuning.few_customers:
        one_at_a_time = tuning.lone_doubt * np.eye(customers)
        doubts += [*one_at_a_time, *-one_at_a_time]
    return doubts


def rivals(scores: Scores, tuning: ShortlistTuning) -> np.ndarray:
    """For each plan after the first: whether a larger sample may find it the cheaper."""
    first = scores.cost[0]
    return scores.cost[1:] - first <= tuning.rivalry * abs(first)


def worth_repairing(goal: Goal, scores: Scores, tuning: ShortlistTuning) -> np.ndarray:
    """The rows of the cheapest few plans that are short at an unfitted stage, but may still win."""
    best = goal.best(scores)
    may_win = (scores.cost < best.cost[0]) | (goal.violation(best)[0] > 0)
    hopeful = np.flatnonzero((goal.shortfall(scores) > 0) & may_win)
    order = np.lexsort((scores.cost[hopeful], goal.overspend(scores)[hopeful]))
    return hopeful[order[: tuning.repairs]]
