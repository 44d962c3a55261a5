"""HiGHS, called directly with a matrix."""

import math
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from ssplace.errors import SolverError
from ssplace.running.deadline import Deadline
from ssplace.solvers.allowance import Allowance
from ssplace.solvers.matrix import Matrix, MatrixAnswer, Termination
from ssplace.solvers.solution import GAP

# Of very many binaries, a small MIP first tries this many: a few for each stage of a large fit.
_PROMISING = 300
# A small MIP searches this many nodes. Its gap is the loose one from this many columns on.
_SMALL_NODES = 300
_MANY_COLUMNS = 400
_LOOSE_GAP = 1e-4
# How far a small MIP's solution may miss a row.
_SMALL_TOLERANCE = 1e-9


def run_highs(
    matrix: Matrix, deadline: Deadline, start: np.ndarray | None, most_nodes: int, allowance: Allowance
) -> MatrixAnswer:
    """`most_nodes` is for a knapsack, whose last digits HiGHS could take hours to prove."""
    highs = load_highs(matrix)
    if most_nodes:
        _set(highs, presolve="on", mip_max_nodes=most_nodes)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    # Set last, so that the time spent passing the model counts too.
    _set(highs, time_limit=float(deadline.remaining))

    history = []
    known = (-math.inf, math.inf)
    nodes = 0

    def look(event: Any) -> None:
        """HiGHS calls this at fixed points of its work, whatever the time."""
        nonlocal known, nodes
        new_nodes = event.data_out.mip_node_count - nodes
        nodes += new_nodes
        if nodes:
            allowance.count_nodes(new_nodes, len(matrix.cost))
        else:
            allowance.count_round(len(matrix.cost))
        event.interrupt(deadline.interrupted or allowance.is_spent)
        bounds = (event.data_out.mip_dual_bound, event.data_out.mip_primal_bound)
        if bounds != known:
            known = bounds
            history.append((event.data_out.running_time, *bounds))

    highs.cbMipInterrupt.subscribe(look)
    highs.run()
    answer = _answer(highs, matrix)
    best = math.inf if answer.x is None else matrix.cost @ answer.x
    history.append((highs.getRunTime(), answer.bound, best))
    return answer._replace(history=tuple(history), nodes=max(highs.getInfo().mip_node_count, 0))


def run_small(matrix: Matrix) -> MatrixAnswer:
    """For the many small MIPs that keep rules. They stop by nodes and not by time, so a seed repeats."""
    if not len(matrix.cost):
        lower, upper = matrix.sides.T
        if (lower <= _SMALL_TOLERANCE).all() and (upper >= -_SMALL_TOLERANCE).all():
            return MatrixAnswer(Termination.OPTIMAL, np.zeros(0), 0.0)
        return MatrixAnswer(Termination.INFEASIBLE)
    narrowed = _narrowed(matrix)
    if narrowed is not None:
        answer = _run_few_nodes(narrowed)
        if answer.x is not None:
            return answer
    return _run_few_nodes(matrix)


def _narrowed(matrix: Matrix) -> Matrix | None:
    """Of very many binaries, all but those that the relaxation prices best are held at 0."""
    is_binary = matrix.integer & (matrix.bounds == [0, 1]).all(axis=1)
    if is_binary.sum() <= 2 * _PROMISING:
        return None
    highs = load_highs(replace(matrix, integer=np.zeros_like(is_binary)))
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    regret = np.array(highs.getSolution().col_dual) * is_binary
    positive = np.sort(regret[regret > 0])
    bounds = matrix.bounds.copy()
    if len(positive) >= _PROMISING:
        _, upper = bounds.T
        upper[regret > positive[_PROMISING - 1]] = 0
    return replace(matrix, bounds=bounds)


def _run_few_nodes(matrix: Matrix) -> MatrixAnswer:
    highs = load_highs(matrix)
    _set(
        highs,
        presolve="on",
        mip_feasibility_tolerance=_SMALL_TOLERANCE,
        mip_abs_gap=_LOOSE_GAP,
        mip_max_nodes=_SMALL_NODES,
        mip_rel_gap=GAP if len(matrix.cost) < _MANY_COLUMNS else _LOOSE_GAP,
    )
    highs.run()
    return _answer(highs, matrix)


def load_highs(matrix: Matrix) -> Any:
    """A new solver object, so that no option carries over, with the matrix in it."""
    highs = highspy.Highs()
    _set(
        highs,
        output_flag=False,
        # The tables are close to a network flow already: presolve takes longer than it saves.
        presolve="off",
        mip_rel_gap=GAP,
        mip_abs_gap=0.0,
        small_matrix_value=1e-12,
        mip_heuristic_run_feasibility_jump=False,
    )
    rows = matrix.rows
    row_count, column_count = rows.shape
    offset = 0.0
    status = highs.passModel(
        column_count,
        row_count,
        rows.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        offset,
        matrix.cost,
        *matrix.bounds.T.copy(),
        *matrix.sides.T.copy(),
        rows.indptr.astype(np.int32),
        rows.indices.astype(np.int32),
        rows.data,
        matrix.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model")
    return highs


def _set(highs: Any, **options: object) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS {highs.version()} does not take the option {name} = {value}")


def _answer(highs: Any, matrix: Matrix) -> MatrixAnswer:
    """What a solver object that has run says."""
    known = highspy.HighsModelStatus
    status = highs.getModelStatus()
    info = highs.getInfo()
    x = None
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        x = np.array(highs.getSolution().col_value)

    if status == known.kOptimal and x is not None:
        if matrix.integer.any():
            return MatrixAnswer(Termination.OPTIMAL, x, info.mip_dual_bound)
        duals = np.array(highs.getSolution().row_dual)
        return MatrixAnswer(Termination.OPTIMAL, x, matrix.cost @ x, duals)
    if status in (known.kTimeLimit, known.kInterrupt, known.kSolutionLimit):
        return MatrixAnswer(Termination.STOPPED, x, info.mip_dual_bound)
    if status in (known.kUnbounded, known.kUnboundedOrInfeasible) and _may_fall_forever(matrix):
        return MatrixAnswer(Termination.UNBOUNDED)
    if status in (known.kInfeasible, known.kUnbounded, known.kUnboundedOrInfeasible):
        return MatrixAnswer(Termination.INFEASIBLE)
    raise SolverError(f"HiGHS ended with the status {highs.modelStatusToString(status)!r}")


def _may_fall_forever(matrix: Matrix) -> bool:
    """Whether some column has no bound on the side that lowers the objective."""
    lower, upper = matrix.bounds.T
    cheap_end = np.where(matrix.cost > 0, lower, upper)
    return bool(((matrix.cost != 0) & np.isinf(cheap_end)).any())
