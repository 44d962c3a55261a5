"""How program P is to be solved."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from ssplace.models.tabulate import Memo
from ssplace.optimize.propose.tuning import ProgramTuning
from ssplace.optimize.tuning import Thresholds


class Method(StrEnum):
    """What finds a first plan. The values are those of a result's `program.method`."""

    DP = "dp"
    MIP = "mip"
    LAGRANGIAN = "lagrangian"
    HEURISTIC = "heuristic"
    CURVES = "curves"


# Each plan has one level a stage.
Plans = tuple[np.ndarray, ...]


@dataclass(frozen=True)
class Settings:
    """The method and the grid for program P, and how much work it may take."""

    method: Method
    resolution: int
    # Whether to use the paper's own formulas.
    paper: bool = False
    solver: str = "highs"
    # Whether the DP may leave out rows for a MIP under limits.
    accelerate: bool = True
    # The work that the MIPs of one solve may take before the best plan so far will do. It is counted, in
    # rough seconds, and never timed.
    mip_effort: float = math.inf
    # The most rows of a MIP that holds rules or groups.
    rule_rows: float = math.inf
    # The first pass's tables, shared by the solves of one network under several targets.
    memo: Memo = field(default_factory=dict)
    # Off a tree: the DP's effort in rough seconds.
    effort: float = Thresholds.dp_effort
    # Whether the plan is only a start for a search.
    is_start: bool = False
    # Whether the plan is the user's answer as it stands, and so is worth a longer local search.
    is_thorough: bool = False
    # The grid is placed at this resolution, and at each doubling of it up to `resolution`. By default, just
    # at `resolution`.
    first_rung: int | None = None
    # The method for the problem without its limits, where that is another.
    free_method: Method | None = None
    tuning: ProgramTuning = field(default_factory=ProgramTuning)
