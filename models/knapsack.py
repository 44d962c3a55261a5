"""The choice among many parts' curves, as a Pyomo model: a multiple-choice knapsack.

With y[p] = 1 when a part takes plan p upstream, and x[o] = 1 when a stage takes option o behind that plan:

    minimise    sum over o of objective[o] x[o]
    subject to  sum of y[p] over a part's plans = 1                         `one_plan`
                sum of x[o] over a stage's options behind plan p = y[p]     `one_level`
                sum over o of usage[r, o] x[o] <= room[r]                   `shared`, for limits and groups
"""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from ssplace.models.plan import Model, linear


class KnapsackItems(NamedTuple):
    """Each array has the options on its last axis. The first three are numbers, in rising order."""

    part: np.ndarray
    plan: np.ndarray
    # A slot is a pair of plan and stage.
    slot: np.ndarray
    objective: np.ndarray
    # By shared row and option.
    usage: np.ndarray


def knapsack(items: KnapsackItems, room: np.ndarray) -> Model:
    """`room` has an entry for each shared row."""
    model = pyo.ConcreteModel(name="ssplace parts")
    model.x = pyo.Var(range(len(items.plan)), domain=pyo.Binary)
    model.y = pyo.Var(np.unique(items.plan).tolist(), domain=pyo.Binary)
    x = list(model.x.values())

    model.one_plan = pyo.ConstraintList()
    for options in _runs(items.part):
        plans = set(items.plan[options].tolist())
        model.one_plan.add(sum(model.y[plan] for plan in plans) == 1)

    model.one_level = pyo.ConstraintList()
    for options in _runs(items.slot):
        plan = int(items.plan[options[0]])
        model.one_level.add(sum(x[option] for option in options) == model.y[plan])

    model.shared = pyo.ConstraintList()
    for weights, most in zip(items.usage, room.tolist(), strict=True):
        model.shared.add((None, linear(weights, x), most))

    model.objective = pyo.Objective(expr=linear(items.objective, x))
    return model


def _runs(labels: np.ndarray) -> list[np.ndarray]:
    """The positions in each run of equal labels."""
    changes = np.flatnonzero(np.diff(labels)) + 1
    return np.split(np.arange(len(labels)), changes)
