"""How program P is to be solved."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from ssplace.models.tabulate import Memo
from ssplace.optimize.propose.tuning import ProgramTuning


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
class Tuning:
    # Off a tree, `auto` gives the DP tables of up to this many rows, or `mip_rows` if a search follows.
    # Its effort is in rough seconds, under `auto` and where it was asked for with no time limit.
    dp_rows: int = 1_000_000
    dp_effort: tuple[float, float] = (1.5, 60)
    # Under limits it takes the MIP, which has to branch: up to this many rows, and for this many seconds.
    mip_rows: int = 25_000
    mip_seconds: float = 20
    # With rules or groups it has to branch on a tree too: 10 to 120 s on the bulldozer's 23,000 rows. Where a
    # search follows, the plan is only a start, and the first limit holds.
    rule_rows: tuple[int, int] = (10_000, 50_000)
    # Past this many rows, about 1 GB and 10 s of Pyomo, a model for a user to edit comes without its tables.
    model_rows: int = 300_000
    cautions: tuple[float, ...] = ProgramTuning.cautions


TUNING = Tuning()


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
    # Seconds that a MIP may take before the best plan so far will do.
    patience: float = math.inf
    # The most rows of a MIP that holds rules or groups, and the method for the network without any rules.
    rule_rows: float = math.inf
    method_without_rules: Method = Method.MIP
    # The first pass's tables, shared by the solves of one network under several targets.
    memo: Memo = field(default_factory=dict)
    # Off a tree: the DP's effort in rough seconds.
    effort: float = TUNING.dp_effort[0]
    # Whether the plan is only a start for a search.
    is_start: bool = False
    tuning: ProgramTuning = field(default_factory=ProgramTuning)
