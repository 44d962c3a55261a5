"""Gradient descent on program P's formulas, for networks too large for the other searches to get far.

It starts with stock everywhere, so that every stage has a slope, and all stages move at once. The slopes are
finite differences, from one call of the formulas a step.
"""

import numpy as np

from ssplace.optimize.propose.heuristic import spread_of
from ssplace.optimize.propose.moves import movable
from ssplace.optimize.propose.pool import FormulaJudge, Pool
from ssplace.optimize.propose.tuning import SlopeTuning
from ssplace.running.deadline import Deadline


def slid_down(judge: FormulaJudge, start: np.ndarray, deadline: Deadline, tuning: SlopeTuning) -> Pool:
    """The plan of each step, best first. It takes no notice of limits."""
    problem = judge.problem
    pack = problem.chain.pack
    low = problem.constraints.min_stock
    high = problem.constraints.max_stock
    free = np.flatnonzero(movable(problem))
    moves = np.arange(len(free))
    wish = start.astype(float)
    momentum = np.zeros(len(free))
    power = np.zeros(len(free))
    met = judge([start])

    for taken, size in enumerate(np.geomspace(tuning.first_step, tuning.last_step, tuning.steps)):
        if deadline.expired:
            break
        plan = np.clip(np.rint(wish / pack) * pack, low, high)
        spread = spread_of(problem, plan)
        probe = (np.maximum(np.rint(size * spread / pack), 1) * pack)[free]
        # Probes go up and down by turns, so that their bias cancels, unless a bound is in the way.
        goes_up = (plan[free] + probe <= high[free]) & ((taken % 2 == 0) | (plan[free] - probe < low[free]))
        probe = np.where(goes_up, probe, -probe)
        plans = np.tile(plan, (len(free) + 1, 1))
        plans[moves + 1, free] += probe
        judged = judge(plans)
        met += judged[:1]

        # As if the end stages could hold fractions of a pack, since their jumps say nothing of the way.
        smooth = judged.objective - (judged.spare * judged.last_pack).sum(axis=1)
        slope = (smooth[1:] - smooth[0]) / probe
        momentum += (slope - momentum) * max(tuning.momentum_rate, 1 / (taken + 1))
        power += (slope * slope - power) * max(tuning.power_rate, 1 / (taken + 1))
        wish[free] -= size * spread[free] * momentum / (np.sqrt(power) + np.finfo(float).tiny)
        wish = np.clip(wish, low, high)
    return met
