"""What a solver says of one set of tables."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np


class Status(StrEnum):
    """The values are those of a result's `program.status`."""

    OPTIMAL = "optimal"
    # A plan, from a solver that stopped before it had a proof.
    TIME_LIMIT = "time_limit"
    HEURISTIC = "heuristic"
    INFEASIBLE = "infeasible"
    # No plan, and no proof that there is none.
    NO_SOLUTION = "no_solution"


# A plan this near its bound is optimal. The usual 1e-4 lets the MIP differ from the DP.
GAP = 1e-9


class Milestone(NamedTuple):
    """The bound and the best objective, at a moment when one of them moved. None where not yet known."""

    seconds: float
    bound: float | None
    objective: float | None


@dataclass(frozen=True)
class Solution:
    """A solver's verdict, with the best plan that it found: `levels` has one entry a stage."""

    status: Status
    levels: np.ndarray | None = None
    objective: float | None = None
    bound: float | None = None
    # The plan's cost in the tables; the objective may be a user's own.
    cost: float | None = None
    # The size of the model that the MIP solver was given.
    variables: int | None = None
    constraints: int | None = None
    # The chosen row of each table.
    rows: list[int] | None = None
    # How the bound and the best plan moved while the solver ran.
    history: tuple[Milestone, ...] = ()
    # The entries in that model's rows, and the nodes of a branch and bound, with its root.
    nonzeros: int | None = None
    nodes: int | None = None

    @property
    def gap(self) -> float | None:
        """The distance between the objective and its bound, as a share of the larger."""
        if self.objective is None or self.bound is None:
            return None
        size = max(abs(self.objective), abs(self.bound)) or 1
        return float(abs(self.objective - self.bound) / size)
