"""Keeping a network's limits in every period."""

import numpy as np

from ssplace.problem.constraints import Cap
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import LEVEL

# A bisection of this many steps finds a cut to well within one unit.
_HALVINGS = 60


def usage(cap: Cap, levels: np.ndarray) -> np.ndarray:
    """What each period uses of a limit on levels or on stocked stages. `levels` are as [period, stage]."""
    return cap.usage(levels, np.zeros(levels.shape))


def within_limits(problem: Problem, levels: np.ndarray) -> np.ndarray:
    """The levels, cut in the periods in which they pass a limit.

    Each of the limit's stages gives up as many deviations as any other, with a level's square root for one.
    """
    floor = problem.constraints.min_stock
    levels = levels.copy()
    for cap in problem.constraints.caps:
        over = usage(cap, levels) > cap.allowed
        if not over.any():
            continue
        wished = levels[over]
        step = np.sqrt(wished) * (cap.weight > 0)
        too_little = np.zeros((len(wished), 1))
        enough = np.sqrt(wished.max(axis=1, keepdims=True)) + 1
        for _ in range(_HALVINGS):
            cut = (too_little + enough) / 2
            fits = usage(cap, np.maximum(np.ceil(wished - cut * step), floor)) <= cap.allowed
            enough[fits] = cut[fits]
            too_little[~fits] = cut[~fits]
        kept = np.maximum(np.ceil(wished - enough * step), floor)
        # A limit on stocked stages gains nothing from a level that is only lower.
        levels[over] = kept if cap.quantity == LEVEL else np.where(kept > 0, wished, 0)
    return levels
