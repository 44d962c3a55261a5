"""The choice among many parts' curves, as a Pyomo model: a multiple-choice knapsack.

With y[p] = 1 when a part takes plan p upstream, and x[o] = 1 when a stage takes option o behind that plan:

    minimise    sum over o of objective[o] x[o]
    subject to  sum of y[p] over a part's plans = 1                         `one_plan`
                sum of x[o] over a stage's options behind plan p = y[p]     `one_level`
                sum over o of usage[r, o] x[o] <= room[r]                   `shared`, for limits and groups
"""

import numpy as np
import pyomo.environ as pyo

from ssplace.models.plan import Model, linear


def knapsack(
    part: np.ndarray,
    plan: np.ndarray,
    slot: np.ndarray,
    objective: np.ndarray,
    usage: np.ndarray,
    room: np.ndarray,
) -> Model:
    """The first three number each option's part, plan, and pair of plan and stage, in rising order."""
    model = pyo.ConcreteModel(name="ssplace parts")
    model.x = pyo.Var(range(len(plan)), domain=pyo.Binary)
    model.y = pyo.Var(np.unique(plan).tolist(), domain=pyo.Binary)
    x = list(model.x.values())
    model.one_plan, model.one_level, model.shared = (pyo.ConstraintList() for _ in range(3))
    for options in _runs(part):
        model.one_plan.add(sum(model.y[p] for p in set(plan[options].tolist())) == 1)
    for options in _runs(slot):
        model.one_level.add(sum(x[o] for o in options) == model.y[int(plan[options[0]])])
    for weights, most in zip(usage, room.tolist(), strict=True):
        model.shared.add((None, linear(weights, x), most))
    model.objective = pyo.Objective(expr=linear(objective, x))
    return model


def _runs(labels: np.ndarray) -> list[np.ndarray]:
    return np.split(np.arange(len(labels)), np.flatnonzero(np.diff(labels)) + 1)
