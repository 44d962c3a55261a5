"""A Pyomo model as a checked and scaled matrix.

Solvers drop infinite, NaN and tiny coefficients without a word, and their tolerances are absolute. So every
model passes through here, and every answer is checked against these rows before it is believed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ssplace.errors import Fault, InputError

# A row's right-hand side is scaled to this, which makes a tolerance of 1e-6 a relative one of 1e-9.
_SIDE = 1e3


@dataclass(frozen=True)
class Matrix:
    """Minimise cost @ x with rows @ x between its two `sides`, and x within its `bounds`."""

    cost: np.ndarray
    rows: Any
    sides: np.ndarray
    bounds: np.ndarray
    integer: np.ndarray
    # The model's own objective is `unit` * cost @ x + `constant`; `unit` is negative if it maximises.
    unit: float = 1.0
    constant: float = 0.0
    # What each row was divided by, and the Pyomo objects behind the columns and the rows.
    scales: np.ndarray | float = 1.0
    variables: Sequence[Any] = ()
    constraints: Sequence[Any] = ()

    def objective(self, scaled: float) -> float:
        return float(self.unit * scaled + self.constant)

    def broken_by(self, x: np.ndarray) -> list[Any]:
        """The constraints that `x` does not satisfy."""
        activity = self.rows @ x
        # Relative to the terms in play, or a huge coefficient on a variable at 0 would hide the rest.
        terms = abs(self.rows) @ (np.abs(x) + (x != np.rint(x)))
        slack = 1e-6 * terms + np.minimum(1e-9 / self.scales, 1e-6)
        broken = (activity > self.sides[:, 1] + slack) | (activity < self.sides[:, 0] - slack)
        return [self.constraints[row] for row in np.flatnonzero(broken).tolist()]


def compile_model(model: Any, first: Sequence[Any] = (), scaled: bool = True) -> Matrix:
    """The variables of `first` get the first columns."""
    reader = _Reader(first)
    for sos in model.component_objects(pyo.SOSConstraint, active=True):
        hint = 'for a Piecewise, pass pw_repn="INC"'
        reader.refuse("constraint", sos, f"SOS constraints are not supported; {hint}")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(repr(objective.name) for objective in objectives) or "none"
        raise InputError(
            f"the model needs one active objective, and has {names}. Call model.objective.deactivate() "
            "before you add your own, or set model.objective.expr."
        )
    cost_columns, costs, constant = reader.linear("objective", objectives[0], objectives[0].expr)

    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    columns, values, sides = [np.zeros(0, np.int32)], [np.zeros(0)], np.zeros((len(constraints), 2))
    scales = np.ones(len(constraints))
    for row, constraint in enumerate(constraints):
        low, body, high = constraint.to_bounded_expression()
        where, weights, offset = reader.linear("constraint", constraint, body)
        side = [-np.inf if low is None else pyo.value(low), np.inf if high is None else pyo.value(high)]
        if not side[0] < np.inf or not side[1] > -np.inf:
            reader.refuse("constraint", constraint, "has a bound that no number can meet")
        sides[row] = side[0] - offset, side[1] - offset
        scales[row] = scale = _row_scale(weights, sides[row]) if scaled else 1
        sides[row] /= scale
        columns.append(where)
        values.append(weights / scale)
    if reader.faults:
        raise InputError(reader.faults, "the model")

    count, sizes = len(reader.variables), np.abs(costs[costs != 0])
    unit = max(np.median(sizes) / 100, sizes.max() / 1e12) if len(sizes) and scaled else 1.0
    unit *= 1 if objectives[0].is_minimizing() else -1
    cost = np.zeros(count)
    cost[cost_columns] = costs / unit
    starts = np.cumsum([len(where) for where in columns])
    shape = len(constraints), count
    rows = sparse.csr_array((np.concatenate(values), np.concatenate(columns), starts), shape)
    bounds = np.array([variable.bounds for variable in reader.variables], float).reshape(-1, 2)
    bounds = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)
    integer = np.array([not variable.is_continuous() for variable in reader.variables], bool)
    return Matrix(cost, rows, sides, bounds, integer, unit, constant, scales, reader.variables, constraints)


def _row_scale(weights: np.ndarray, sides: np.ndarray) -> float:
    sizes = np.abs(weights[weights != 0])
    if not len(sizes) or sizes.min() == sizes.max():
        return float(sizes.max(initial=0)) or 1.0
    side = max((abs(end) for end in sides if np.isfinite(end)), default=0)
    return float(max(min(side / _SIDE or np.median(sizes), sizes.max()), sizes.max() / 1e9))


class _Reader:
    def __init__(self, first: Sequence[Any]) -> None:
        self.faults: list[Fault] = []
        self.variables = list(first)
        self.column = {id(variable): column for column, variable in enumerate(first)}

    def refuse(self, kind: str, owner: Any, cause: str) -> None:
        self.faults.append(Fault(f"{kind} {owner.name!r}", cause))

    def linear(self, kind: str, owner: Any, expression: Any) -> tuple[np.ndarray, np.ndarray, float]:
        """The columns, coefficients and constant of a linear expression."""
        form = generate_standard_repn(expression, quadratic=False)
        weights = np.array(form.linear_coefs, float)
        if not form.is_linear():
            self.refuse(kind, owner, "is nonlinear; the MIP takes linear terms only")
        elif not (np.isfinite(weights).all() and np.isfinite(form.constant)):
            self.refuse(kind, owner, "has a coefficient that is infinite or NaN")
            weights = np.zeros(len(weights))
        column = self.column
        for variable in form.linear_vars:
            if id(variable) not in column:
                column[id(variable)] = len(self.variables)
                self.variables.append(variable)
        return np.array([column[id(x)] for x in form.linear_vars], np.int32), weights, float(form.constant)
