"""A Pyomo model as a checked and scaled matrix, and what a solver says of such a matrix.

Solvers drop infinite, NaN and tiny coefficients without a word, and their tolerances are absolute. So every
model passes through here, and every answer is checked against these rows before it is believed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ssplace.errors import Fault, InputError

# A row's right-hand side is scaled to this, which makes a tolerance of 1e-6 a relative one of 1e-9.
_SIDE = 1e3
# Scaling makes no coefficient of a row larger than this.
_LARGEST_WEIGHT = 1e9
# The objective's median coefficient is scaled to the first of these, and none to more than the second.
_TYPICAL_COST = 100
_LARGEST_COST = 1e12
# What an answer may miss a row by: as a share of the terms in play, and in the row's own units.
_RELATIVE_MISS = 1e-6
_ABSOLUTE_MISS = 1e-9


@dataclass(frozen=True)
class Matrix:
    """Minimise cost @ x with rows @ x between its two `sides`, and x within its `bounds`.

    `rows` is a sparse array. `sides` has a lower and an upper end for each row, and `bounds` for each column.
    """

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
        """The model's own objective, where cost @ x is `scaled`."""
        return float(self.unit * scaled + self.constant)

    def broken_by(self, x: np.ndarray) -> list[Any]:
        """The constraints that `x` does not satisfy."""
        activity = self.rows @ x
        # Relative to the terms in play, or a huge coefficient on a variable at 0 would hide the rest.
        is_fraction = x != np.rint(x)
        terms = abs(self.rows) @ (np.abs(x) + is_fraction)
        slack = _RELATIVE_MISS * terms + np.minimum(_ABSOLUTE_MISS / self.scales, _RELATIVE_MISS)
        lower, upper = self.sides.T
        is_broken = (activity > upper + slack) | (activity < lower - slack)
        return [self.constraints[row] for row in np.flatnonzero(is_broken).tolist()]


class Termination(StrEnum):
    """Why a MIP solver returned."""

    OPTIMAL = "optimal"
    # Before it had a proof, with or without a solution.
    STOPPED = "stopped"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


class MatrixAnswer(NamedTuple):
    """A solver's answer. `x`, `bound` and the history are in the matrix's own scale."""

    status: Termination
    x: np.ndarray | None = None
    bound: float = -math.inf
    # By row, where no column is an integer.
    duals: np.ndarray | None = None
    # Seconds, the bound and the best objective, each time that one of the two moved.
    history: tuple[tuple[float, float, float], ...] = ()
    # Of the branch and bound, where the solver says.
    nodes: int | None = None


def compile_model(model: Any, first: Sequence[Any] = (), scaled: bool = True) -> Matrix:
    """The matrix of a linear model, or an InputError. The variables of `first` get the first columns."""
    reader = _LinearReader(first)
    for sos in model.component_objects(pyo.SOSConstraint, active=True):
        hint = 'for a Piecewise, pass pw_repn="INC"'
        reader.refuse("constraint", sos, f"SOS constraints are not supported; {hint}")
    objective = _only_objective(model)
    goal = reader.linear("objective", objective, objective.expr)
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    rows, sides, scales = reader.rows(constraints, scaled)
    if reader.faults:
        raise InputError(reader.faults, "the model")

    variables = reader.variables
    unit = _cost_scale(goal.weights) if scaled else 1.0
    if not objective.is_minimizing():
        unit = -unit
    cost = np.zeros(len(variables))
    cost[goal.columns] = goal.weights / unit
    bounds = np.array([variable.bounds for variable in variables], float).reshape(-1, 2)
    bounds = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)
    integer = np.array([not variable.is_continuous() for variable in variables], bool)
    return Matrix(cost, rows, sides, bounds, integer, unit, goal.constant, scales, variables, constraints)


def _only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(repr(objective.name) for objective in objectives) or "none"
        raise InputError(
            f"the model needs one active objective, and has {names}. Call model.objective.deactivate() "
            "before you add your own, or set model.objective.expr."
        )
    return objectives[0]


def _cost_scale(weights: np.ndarray) -> float:
    """What to divide the objective by."""
    sizes = np.abs(weights[weights != 0])
    if not len(sizes):
        return 1.0
    return max(np.median(sizes) / _TYPICAL_COST, sizes.max() / _LARGEST_COST)


def _row_scale(weights: np.ndarray, sides: np.ndarray) -> float:
    """What to divide a row by."""
    sizes = np.abs(weights[weights != 0])
    if not len(sizes):
        return 1.0
    largest = sizes.max()
    if sizes.min() == largest:
        return float(largest)
    side = max((abs(end) for end in sides if np.isfinite(end)), default=0)
    wished = side / _SIDE or np.median(sizes)
    return float(max(min(wished, largest), largest / _LARGEST_WEIGHT))


class _LinearTerms(NamedTuple):
    columns: np.ndarray
    weights: np.ndarray
    constant: float


class _LinearReader:
    """Reads expressions, gives each new variable a column, and collects what it has to refuse."""

    def __init__(self, first: Sequence[Any]) -> None:
        self.faults: list[Fault] = []
        self.variables = list(first)
        self.column = {id(variable): column for column, variable in enumerate(first)}

    def refuse(self, kind: str, owner: Any, cause: str) -> None:
        self.faults.append(Fault(f"{kind} {owner.name!r}", cause))

    def linear(self, kind: str, owner: Any, expression: Any) -> _LinearTerms:
        """The terms of an expression. `kind` and `owner` name it in a fault."""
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
        columns = np.array([column[id(variable)] for variable in form.linear_vars], np.int32)
        return _LinearTerms(columns, weights, float(form.constant))

    def rows(self, constraints: list[Any], scaled: bool) -> tuple[Any, np.ndarray, np.ndarray]:
        """The `rows`, `sides` and `scales` of a matrix."""
        columns = [np.zeros(0, np.int32)]
        weights = [np.zeros(0)]
        sides = np.zeros((len(constraints), 2))
        scales = np.ones(len(constraints))
        for row, constraint in enumerate(constraints):
            low, body, high = constraint.to_bounded_expression()
            terms = self.linear("constraint", constraint, body)
            lower = -np.inf if low is None else pyo.value(low)
            upper = np.inf if high is None else pyo.value(high)
            if not (lower < np.inf and upper > -np.inf):
                self.refuse("constraint", constraint, "has a bound that no number can meet")
            sides[row] = [lower - terms.constant, upper - terms.constant]
            if scaled:
                scales[row] = _row_scale(terms.weights, sides[row])
            sides[row] /= scales[row]
            columns.append(terms.columns)
            weights.append(terms.weights / scales[row])
        starts = np.cumsum([len(own) for own in columns])
        shape = (len(constraints), len(self.variables))
        rows = sparse.csr_array((np.concatenate(weights), np.concatenate(columns), starts), shape)
        return rows, sides, scales
