"""The LP relaxation of the MIP, in which a stage may take a blend of its table's rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssplace.models.formulation import formulate
from ssplace.models.plan import Model
from ssplace.models.tables import Tables
from ssplace.problem.rules import Rules
from ssplace.running.context import Context
from ssplace.solvers import backend
from ssplace.solvers.matrix import Termination, compile_model
from ssplace.solvers.multipliers import Inequalities, Multipliers


class _Relaxed(NamedTuple):
    objective: float
    # By the id of a Pyomo row: how fast the objective rises with its right-hand side.
    duals: dict[int, float]


def _relaxed(model: Model, context: Context) -> _Relaxed | None:
    """Only HiGHS gives duals here, so it solves every relaxation. None if it finds no optimum in time."""
    matrix = compile_model(model)
    answer = backend.run(replace(matrix, integer=np.zeros_like(matrix.integer)), "highs", context)
    if answer.status is not Termination.OPTIMAL or answer.duals is None:
        return None
    duals = matrix.unit * answer.duals / matrix.scales
    by_row = dict(zip(map(id, matrix.constraints), duals.tolist(), strict=True))
    return _Relaxed(matrix.objective(answer.bound), by_row)


def relaxation_value(tables: Tables, context: Context) -> float | None:
    """The relaxation's optimum, in the terms of the user's own objective if there is one."""
    relaxed = _relaxed(formulate(tables), context)
    if relaxed is None:
        return None
    objective = tables.problem.constraints.rules.objective
    return objective.sign * relaxed.objective + objective.constant


def duals_of(tables: Tables, rules: Rules, x: np.ndarray, context: Context) -> Multipliers | None:
    """For the objective and rows of `rules`, in place of the tables' own. `x` is a plan's flat quantities."""
    inequalities = Inequalities.of(rules)
    problem = tables.problem.constrained(caps=(), groups=(), rules=inequalities.nudged(x))
    model = formulate(replace(tables, problem=problem))
    relaxed = _relaxed(model, context)
    if relaxed is None:
        return None
    savings = np.array([max(-relaxed.duals[id(row)], 0) for row in model.rule.values()])
    return Multipliers(inequalities.by_origin(savings), relaxed.objective)
