"""A rule that says what a bound, limit, target or group could say becomes one, and gets the same plan."""

from dataclasses import replace

import numpy as np

from ssplace.problem.constraints import Cap, Group
from ssplace.problem.problem import Problem
from ssplace.problem.rules import DELAY, FILL, HOLDING, LEVEL, STOCKED

_MEASURES = {LEVEL: "units", STOCKED: "stocked_stages", HOLDING: "holding_cost"}


def lifted(stated: Problem, targets: bool = True) -> Problem:
    """The chain with only the other rules left. Targets that are to be moved cannot stand for a rule."""
    rules, problem = stated.constraints.rules, stated
    general = np.ones(len(rules.upper), bool)
    for r, (name, upper) in enumerate(zip(rules.names, rules.upper, strict=True)):
        span = slice(*rules.rows.indptr[r : r + 2])
        quantities, stages = np.divmod(rules.rows.indices[span], len(stated.chain))
        if len(set(quantities)) != 1 or quantities[0] > (FILL if targets else DELAY):
            continue
        sides = [(sign * rules.rows.data[span], sign * upper) for sign in (1, -1)[: 1 + rules.equal[r]]]
        trial: Problem | None = problem
        for weights, most in sides:
            trial = trial and _with_row(trial, name, quantities[0], stages, weights, most)
        if trial and (trial.constraints.min_stock <= trial.constraints.max_stock).all():
            problem, general[r] = trial, False
    if not rules:
        return stated
    return replace(problem.constrained(rules=rules.only(np.flatnonzero(general))), stated=stated)


def _with_row(
    problem: Problem, name: str, quantity: int, stages: np.ndarray, weights: np.ndarray, most: float
) -> Problem | None:
    """The chain with weights @ the stages' quantity <= most, or None if it has no words for that."""
    weight, here = np.zeros(len(problem.chain)), np.arange(len(problem.chain)) == stages[0]
    weight[stages] = weights
    bound, alone, caps = most / weights.sum() if weights.sum() else 0, len(stages) == 1, weights[0] > 0

    def bounded(key: str, value: float) -> Problem:
        tighter = (np.minimum if caps else np.maximum)(getattr(problem.constraints, key), value)
        return problem.constrained(**{key: np.where(here, tighter, getattr(problem.constraints, key))})

    if alone and quantity in (LEVEL, STOCKED):
        level = np.floor(bound * (1 + 1e-12)) if caps else np.ceil(bound * (1 - 1e-12))
        if quantity == STOCKED and level >= 2 - caps:
            return problem if caps else None
        return bounded("max_stock" if caps else "min_stock", level)
    if alone and quantity == DELAY and caps and bound >= 0:
        return bounded("max_mean_delay", bound)
    if quantity == FILL and (weights < 0).all() and bound < 1:
        if alone:
            return bounded("target", bound)
        return problem.constrained(
            groups=(*problem.constraints.groups, Group(name, max(bound, 0), weight / weights.sum(), True))
        )
    if quantity in _MEASURES and (weights > 0).all() and most >= 0:
        return problem.with_caps(
            *problem.constraints.caps, Cap(name, _MEASURES[quantity], float(most), weight, True)
        )
    return None
