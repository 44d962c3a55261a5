"""What a solver says of one set of tables."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Status = Literal["optimal", "time_limit", "heuristic", "infeasible", "no_solution"]


@dataclass(frozen=True)
class Solution:
    status: Status
    levels: np.ndarray | None = None
    objective: float | None = None
    bound: float | None = None
    # The plan's cost in the tables; the objective may be a user's own.
    cost: float | None = None
    # The size of the model that the MIP solver was given.
    variables: int | None = None
    constraints: int | None = None
