"""Any MIP solver but our own HiGHS, called through Pyomo."""

import io
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.tee import capture_output
from pyomo.core.expr import LinearExpression

from ssplace.errors import InputError, SolverError
from ssplace.running.deadline import Deadline
from ssplace.solvers.matrix import Matrix, MatrixAnswer, Termination
from ssplace.solvers.solution import GAP


class OptionNames(NamedTuple):
    """What a solver calls its options for the relative gap and for the time limit."""

    gap: str
    seconds: str


_OPTION_NAMES = {
    "cbc": OptionNames("ratioGap", "sec"),
    "glpk": OptionNames("mipgap", "tmlim"),
    "scip": OptionNames("limits/gap", "limits/time"),
    "gurobi": OptionNames("MIPGap", "TimeLimit"),
    "cplex": OptionNames("mipgap", "timelimit"),
    "appsi_cplex": OptionNames("mip_tolerances_mipgap", "timelimit"),
    "xpress": OptionNames("miprelstop", "maxtime"),
}

_ENDED = pyo.TerminationCondition
_MAY_HAVE_A_SOLUTION = (_ENDED.optimal, _ENDED.feasible, _ENDED.maxTimeLimit)
_UNFINISHED = (_ENDED.feasible, _ENDED.maxTimeLimit, _ENDED.intermediateNonInteger)


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Pyomo logs to standard output, where only the result belongs."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def _silenced() -> Iterator[None]:
    """Some solvers' libraries print their licence straight to standard output."""
    with quiet_pyomo(), capture_output(io.StringIO(), capture_fd=True):
        yield


def check_installed(solver: str) -> None:
    """Raises an InputError that lists the installed solvers, if this is not one of them."""
    if solver != "highs" and not _is_installed(solver):
        installed = ", ".join(["highs", *filter(_is_installed, _OPTION_NAMES)])
        raise InputError(f"the solver {solver!r} was not found. Installed: {installed}.")


def _is_installed(name: str) -> bool:
    with _silenced():
        # For a name that it does not know, Pyomo would run any program of that name.
        if name not in pyo.SolverFactory:
            return False
        return bool(pyo.SolverFactory(name).available(exception_flag=False))


def run_other(matrix: Matrix, solver: str, deadline: Deadline) -> MatrixAnswer:
    model = _as_model(matrix)
    if model is None:
        return MatrixAnswer(Termination.INFEASIBLE)
    keywords = _keywords(solver, deadline.remaining)
    with _silenced():
        try:
            engine = pyo.SolverFactory(solver)
            if solver.endswith("_persistent"):
                engine.set_instance(model)
            results = engine.solve(model, load_solutions=False, **keywords)
        except Exception as error:  # each solver's library has errors of its own
            if deadline.interrupted:
                return MatrixAnswer(Termination.STOPPED)
            cause = " ".join(str(error).split())
            raise SolverError(f"the solver {solver!r} failed: {cause}") from error
        x = None
        if len(results.solution) and results.solver.termination_condition in _MAY_HAVE_A_SOLUTION:
            model.solutions.load_from(results)
            x = np.array([variable.value or 0.0 for variable in model.x.values()])
    return _answer(matrix, solver, results, x, deadline)


def _keywords(solver: str, remaining: float) -> dict[str, Any]:
    """The arguments of Pyomo's `solve` that set the gap and the time limit."""
    seconds = None
    if math.isfinite(remaining):
        seconds = max(math.ceil(remaining), 1)
    family, _, _ = solver.removeprefix("appsi_").partition("_")
    names = _OPTION_NAMES.get(solver) or _OPTION_NAMES.get(family)
    if names is None:
        return {"timelimit": seconds} if seconds else {}
    options = {names.gap: GAP}
    if seconds:
        options[names.seconds] = seconds
    return {"options": options}


def _answer(
    matrix: Matrix, solver: str, results: Any, x: np.ndarray | None, deadline: Deadline
) -> MatrixAnswer:
    condition = results.solver.termination_condition
    if condition == _ENDED.optimal and x is not None:
        return MatrixAnswer(Termination.OPTIMAL, x, matrix.cost @ x)
    # Out of time, some solvers say "infeasible" of a model that they did not finish, or give a fraction.
    if deadline.expired or condition in _UNFINISHED:
        if x is not None and matrix.broken_by(np.where(matrix.integer, np.rint(x), x)):
            x = None
        bound = results.problem.lower_bound
        if not isinstance(bound, float):
            bound = -math.inf
        return MatrixAnswer(Termination.STOPPED, x, bound)
    if condition in (_ENDED.infeasible, _ENDED.infeasibleOrUnbounded):
        return MatrixAnswer(Termination.INFEASIBLE)
    # That is GLPK's word for a relaxation with no solution.
    if solver == "glpk" and condition == _ENDED.other:
        return MatrixAnswer(Termination.INFEASIBLE)
    if condition == _ENDED.unbounded:
        return MatrixAnswer(Termination.UNBOUNDED)
    raise SolverError(f"the solver {solver!r} ended with the status {str(condition)!r}")


def _as_model(matrix: Matrix) -> Any:
    """The matrix as a Pyomo model of its own, or None if a row with no variables cannot hold."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(matrix.variables)),
        domain=lambda _, i: pyo.Integers if matrix.integer[i] else pyo.Reals,
        bounds=lambda _, i: _finite(matrix.bounds[i]),
    )

    def linear(columns: np.ndarray, weights: np.ndarray) -> Any:
        variables = [model.x[i] for i in columns.tolist()]
        return LinearExpression(linear_coefs=weights.tolist(), linear_vars=variables)

    model.objective = pyo.Objective(expr=linear(np.arange(len(matrix.cost)), matrix.cost))
    model.rows = pyo.ConstraintList()
    rows = matrix.rows
    for row, (lower, upper) in enumerate(matrix.sides):
        span = slice(rows.indptr[row], rows.indptr[row + 1])
        low, high = _finite(matrix.sides[row])
        if span.start == span.stop or (low is None and high is None):
            if not lower <= 0 <= upper:
                return None
            continue
        body = linear(rows.indices[span], rows.data[span])
        if low == high:
            model.rows.add((body, low))
        else:
            model.rows.add((low, body, high))
    return model


def _finite(ends: np.ndarray) -> tuple[float | None, ...]:
    """Pyomo writes None for an infinite end."""
    return tuple(float(end) if math.isfinite(end) else None for end in ends)
