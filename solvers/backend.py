"""The only module that talks to a MIP solver: HiGHS directly, or any other through Pyomo."""

import io
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.tee import capture_output
from pyomo.core.expr import LinearExpression

from ssplace.errors import InputError, SolverError
from ssplace.running.context import Context
from ssplace.solvers.matrix import Matrix
from ssplace.solvers.solution import GAP

# A few for each stage of a large fit. With all of them, one fit on chain 12 took 4 s.
_PROMISING = 300
# Each solver's options for the relative gap and for the time limit.
_OPTIONS = {
    "cbc": ("ratioGap", "sec"),
    "glpk": ("mipgap", "tmlim"),
    "scip": ("limits/gap", "limits/time"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mipgap", "timelimit"),
    "appsi_cplex": ("mip_tolerances_mipgap", "timelimit"),
    "xpress": ("miprelstop", "maxtime"),
}


class Answer(NamedTuple):
    """`x` and `bound` are in the matrix's own scale. "stopped" may or may not come with an `x`."""

    status: Literal["optimal", "stopped", "infeasible", "unbounded"]
    x: np.ndarray | None = None
    bound: float = -math.inf
    duals: np.ndarray | None = None
    # Seconds, the bound and the best objective, each time that one of the two moved.
    history: tuple[tuple[float, float, float], ...] = ()


def run(
    matrix: Matrix, solver: str, context: Context, start: np.ndarray | None = None, most_nodes: int = 0
) -> Answer:
    """`most_nodes` is for a knapsack, whose last digits HiGHS could take hours to prove."""
    if not matrix.variables:
        nothing = np.zeros(0)
        return Answer("infeasible") if matrix.broken_by(nothing) else Answer("optimal", nothing, 0.0)
    if context.deadline.expired:
        return Answer("stopped")
    return (
        _run_highs(matrix, context, start, most_nodes)
        if solver == "highs"
        else _run_other(matrix, solver, context)
    )


def run_small(matrix: Matrix) -> Answer:
    """For the many small MIPs that keep rules. They stop by nodes and not by time, so a seed repeats."""
    if not len(matrix.cost):
        holds = (matrix.sides[:, 0] <= 1e-9).all() and (matrix.sides[:, 1] >= -1e-9).all()
        return Answer("optimal", np.zeros(0), 0.0) if holds else Answer("infeasible")
    if (narrow := _promising(matrix)) and (answer := _run_small(narrow)).x is not None:
        return answer
    return _run_small(matrix)


def _promising(matrix: Matrix) -> Matrix | None:
    """Of very many binaries, all but those that the relaxation prices best are held at 0."""
    binary = matrix.integer & (matrix.bounds == [0, 1]).all(axis=1)
    if binary.sum() <= 2 * _PROMISING:
        return None
    highs = load_highs(replace(matrix, integer=0 * binary))
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    regret, bounds = np.array(highs.getSolution().col_dual) * binary, matrix.bounds.copy()
    bounds[
        regret > np.sort(np.append(regret[regret > 0], np.full(_PROMISING, np.inf)))[_PROMISING - 1], 1
    ] = 0
    return replace(matrix, bounds=bounds)


def _run_small(matrix: Matrix) -> Answer:
    highs = load_highs(matrix)
    _set(highs, presolve="on", mip_feasibility_tolerance=1e-9, mip_abs_gap=1e-4, mip_max_nodes=300)
    _set(highs, mip_rel_gap=GAP if len(matrix.cost) < 400 else 1e-4)
    highs.run()
    return _answer(highs, matrix)


def load_highs(matrix: Matrix) -> Any:
    """A new solver object, so that no option carries over, with the matrix in it."""
    highs = highspy.Highs()
    # The tables are close to a network flow already: presolve takes longer than it saves.
    options = {"output_flag": False, "presolve": "off", "mip_rel_gap": GAP, "mip_abs_gap": 0.0}
    _set(highs, **options, small_matrix_value=1e-12, mip_heuristic_run_feasibility_jump=False)
    rows = matrix.rows
    status = highs.passModel(
        *rows.shape[::-1], rows.nnz, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0,
        matrix.cost, *matrix.bounds.T.copy(), *matrix.sides.T.copy(),
        rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data,
        matrix.integer.astype(np.int32),
    )  # fmt: skip
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model")
    return highs


def _set(highs: Any, **options: object) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS {highs.version()} does not take the option {name} = {value}")


def _run_highs(matrix: Matrix, context: Context, start: np.ndarray | None, most_nodes: int) -> Answer:
    highs = load_highs(matrix)
    if most_nodes:
        _set(highs, presolve="on", mip_max_nodes=most_nodes)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    # Set last, so that the time spent passing the model counts too.
    _set(highs, time_limit=float(context.deadline.remaining))
    history = [(0.0, -math.inf, math.inf)]

    def look(event: Any) -> None:
        event.interrupt(context.deadline.interrupted)
        if (bounds := (event.data_out.mip_dual_bound, event.data_out.mip_primal_bound)) != history[-1][1:]:
            history.append((event.data_out.running_time, *bounds))

    highs.cbMipInterrupt.subscribe(look)
    highs.run()
    answer = _answer(highs, matrix)
    best = math.inf if answer.x is None else matrix.cost @ answer.x
    return answer._replace(history=(*history[1:], (highs.getRunTime(), answer.bound, best)))


def _answer(highs: Any, matrix: Matrix) -> Answer:
    status, info, known = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(highs.getSolution().col_value) if feasible else None
    if status == known.kOptimal and x is not None:
        if matrix.integer.any():
            return Answer("optimal", x, info.mip_dual_bound)
        return Answer("optimal", x, matrix.cost @ x, np.array(highs.getSolution().row_dual))
    if status in (known.kTimeLimit, known.kInterrupt, known.kSolutionLimit):
        return Answer("stopped", x, info.mip_dual_bound)
    if status == known.kInfeasible:
        return Answer("infeasible")
    if status in (known.kUnbounded, known.kUnboundedOrInfeasible):
        falls = (matrix.cost != 0) & np.isinf(np.where(matrix.cost > 0, *matrix.bounds.T))
        return Answer("unbounded" if falls.any() else "infeasible")
    raise SolverError(f"HiGHS ended with the status {highs.modelStatusToString(status)!r}")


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


def _is_installed(name: str) -> bool:
    with _silenced():
        # For a name that it does not know, Pyomo would run any program of that name.
        return name in pyo.SolverFactory and bool(pyo.SolverFactory(name).available(exception_flag=False))


def check_installed(solver: str) -> None:
    if solver != "highs" and not _is_installed(solver):
        installed = ", ".join(["highs", *filter(_is_installed, _OPTIONS)])
        raise InputError(f"the solver {solver!r} was not found. Installed: {installed}.")


def _run_other(matrix: Matrix, solver: str, context: Context) -> Answer:
    if (model := _scaled_model(matrix)) is None:
        return Answer("infeasible")
    limited = math.isfinite(context.deadline.remaining)
    seconds = max(math.ceil(context.deadline.remaining), 1) if limited else None
    settings: dict[str, Any] = {"timelimit": seconds} if limited else {}
    if names := _OPTIONS.get(solver) or _OPTIONS.get(solver.removeprefix("appsi_").partition("_")[0]):
        settings = {"options": {names[0]: GAP} | ({names[1]: seconds} if limited else {})}
    ended = pyo.TerminationCondition
    with _silenced():
        try:
            engine = pyo.SolverFactory(solver)
            if solver.endswith("_persistent"):
                engine.set_instance(model)
            results = engine.solve(model, load_solutions=False, **settings)
        except Exception as error:  # each solver's library has errors of its own
            if context.deadline.interrupted:
                return Answer("stopped")
            raise SolverError(f"the solver {solver!r} failed: {' '.join(str(error).split())}") from error
        condition, x = results.solver.termination_condition, None
        if len(results.solution) and condition in (ended.optimal, ended.feasible, ended.maxTimeLimit):
            model.solutions.load_from(results)
            x = np.array([variable.value or 0.0 for variable in model.x.values()])
    if condition == ended.optimal and x is not None:
        return Answer("optimal", x, matrix.cost @ x)
    # Out of time, some solvers say "infeasible" of a model that they did not finish, or give a fraction.
    if context.deadline.expired or condition in (
        ended.feasible,
        ended.maxTimeLimit,
        ended.intermediateNonInteger,
    ):
        whole = x is not None and not matrix.broken_by(np.where(matrix.integer, np.rint(x), x))
        bound = results.problem.lower_bound
        return Answer("stopped", x if whole else None, bound if isinstance(bound, float) else -math.inf)
    # GLPK's word for a relaxation with no solution is "other".
    other = solver == "glpk" and condition == ended.other
    if other or condition in (ended.infeasible, ended.infeasibleOrUnbounded):
        return Answer("infeasible")
    if condition == ended.unbounded:
        return Answer("unbounded")
    raise SolverError(f"the solver {solver!r} ended with the status {str(condition)!r}")


def _scaled_model(matrix: Matrix) -> Any:
    """The matrix as a Pyomo model of its own, or None if a row with no variables cannot hold."""

    def finite(*ends: float) -> tuple[float | None, ...]:
        return tuple(float(end) if math.isfinite(end) else None for end in ends)

    def linear(columns: np.ndarray, weights: np.ndarray) -> Any:
        return LinearExpression(
            linear_coefs=weights.tolist(), linear_vars=[model.x[i] for i in columns.tolist()]
        )

    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(matrix.variables)),
        domain=lambda _, i: pyo.Integers if matrix.integer[i] else pyo.Reals,
        bounds=lambda _, i: finite(*matrix.bounds[i]),
    )
    model.objective = pyo.Objective(expr=linear(np.arange(len(matrix.cost)), matrix.cost))
    model.rows = pyo.ConstraintList()
    for row, sides in enumerate(matrix.sides):
        span, (low, high) = slice(*matrix.rows.indptr[row : row + 2]), finite(*sides)
        if span.start < span.stop and (low, high) != (None, None):
            body = linear(matrix.rows.indices[span], matrix.rows.data[span])
            model.rows.add((body, low) if low == high else (low, body, high))
        elif not sides[0] <= 0 <= sides[1]:
            return None
    return model
