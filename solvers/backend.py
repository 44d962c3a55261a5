"""The way to a MIP solver: HiGHS directly, or any other through Pyomo."""

import numpy as np

from ssplace.running.context import Context
from ssplace.solvers.allowance import Allowance
from ssplace.solvers.highs import run_highs, run_small
from ssplace.solvers.matrix import Matrix, MatrixAnswer, Termination
from ssplace.solvers.other_solvers import check_installed, quiet_pyomo, run_other

__all__ = ["check_installed", "quiet_pyomo", "run", "run_small"]


def run(
    matrix: Matrix,
    solver: str,
    context: Context,
    start: np.ndarray | None = None,
    most_nodes: int = 0,
    allowance: Allowance | None = None,
) -> MatrixAnswer:
    """Solve the matrix, until the deadline at most.

    Only HiGHS takes a solution to `start` from, and only its work can be counted. It stops after `most_nodes`
    where that is not 0, or once the `allowance` is spent.
    """
    if not matrix.variables:
        nothing = np.zeros(0)
        if matrix.broken_by(nothing):
            return MatrixAnswer(Termination.INFEASIBLE)
        return MatrixAnswer(Termination.OPTIMAL, nothing, 0.0)
    if context.deadline.expired:
        return MatrixAnswer(Termination.STOPPED)
    if solver == "highs":
        return run_highs(matrix, context.deadline, start, most_nodes, allowance or Allowance())
    return run_other(matrix, solver, context.deadline)
