"""What program P is asked, what it answers, and the numbers that tune it."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ssplace.errors import InputError
from ssplace.models.guaranteed import Promises
from ssplace.models.tables import Tables
from ssplace.models.tabulate import Memo
from ssplace.network.chain import Cap, Chain
from ssplace.solvers.solution import Solution

Method = Literal["dp", "mip", "heuristic", "curves"]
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
    # The charge on rounded rows in each round. It rises until the plan owes nothing to rounding.
    cautions: tuple[float, ...] = (0.05, 0.2, 1, 5, 50, 1000, math.inf)
    # A round that moves the objective by less than this share has found the grid's place.
    stall: float = 2e-3
    # Up to here one unit is a large part of the cost, and a search off the grid follows the passes.
    few_stages: int = 10
    # Beyond here the jumps in cost average out. Fewer passes then cost about 1% before refinement.
    many_stages: int = 60


TUNING = Tuning()


@dataclass(frozen=True)
class Settings:
    method: Method
    resolution: int
    paper: bool = False
    solver: str = "highs"
    accelerate: bool = True
    # Seconds that a MIP may take before the best plan so far will do.
    patience: float = math.inf
    # The most rows of a MIP that holds rules or groups, and the method for the network without any rules.
    rule_rows: float = math.inf
    method_without_rules: Method = "mip"
    # The first pass's tables, shared by the solves of one network under several targets.
    memo: Memo = field(default_factory=dict)
    # Off a tree: the DP's effort in rough seconds.
    effort: float = TUNING.dp_effort[0]
    # Whether the plan is only a start for a search.
    is_start: bool = False


class Culprit(NamedTuple):
    name: str
    together_with: list[str]
    cap: Cap | None = None
    smallest: float | None = None


class ByCurves(NamedTuple):
    """What else is known of a plan that was chosen among the parts' curves."""

    options: int
    # The plan's quantities, where they are exact; and a bound on the real objective, where one is proven.
    exact: np.ndarray | None
    bound: float | None
    # Pairs of spend and the best service that it buys, and the plan's own pair.
    curve: np.ndarray
    point: tuple[float, float]


@dataclass(frozen=True)
class Outcome:
    solution: Solution
    tables: Tables | None = None
    # The plans that the tables were made fine around, best first; they need not be within the limits.
    pins: Plans = ()
    # Why there is no plan: a stage that cannot meet its own constraints, or the limits to blame.
    reason: str = ""
    culprits: tuple[Culprit, ...] = ()
    # Whether those are rules that contradict each other, so that there can be no plan at all.
    proven: bool = False
    # What found the plan, where that is not the method of the settings.
    method: Method | None = None
    # Where the best service was sought: the targets reached, and remarks on them.
    reached: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    curves: ByCurves | None = None
    # Under guaranteed service.
    promises: Promises | None = None


def choose_method(
    chain: Chain, method: str, rows: int, most_rows: int, needs_model: bool, branches: bool
) -> tuple[Method, str]:
    """The method to use, and why, where `auto` chose it. `rows` is 0 where no size is too large.

    `branches` says that the DP would have to, so that it cannot lead the way under rules.
    """
    if method == "dp":
        rules = [*(group.name for group in chain.groups if group.is_rule), *chain.rules.names]
        kinds = {
            "limits": [cap.name for cap in chain.caps if not cap.is_rule],
            "service groups": [group.name for group in chain.groups if not group.is_rule],
            "rules": [*(cap.name for cap in chain.caps if cap.is_rule), *rules],
            "an objective": ["one other than the cost"] * chain.rules.has_objective,
        }
        if held := [
            f"{kind}: {', '.join([*dict.fromkeys(names)][:5])}" for kind, names in kinds.items() if names
        ]:
            raise InputError(f"the DP cannot honour {'; '.join(held)}. Use the method mip or auto.")
        return "dp", ""
    if method == "mip":
        return "mip", ""
    if needs_model:
        return "mip", "Used the MIP, as a solver was given."
    by_mip = chain.caps or (chain.is_ruled and branches)
    if rows <= (TUNING.mip_rows if by_mip else most_rows):
        return ("mip", "Used the MIP, as the DP cannot honour limits.") if by_mip else ("dp", "")
    return "heuristic", (
        f"The network is not a tree, and its tables would have about {rows:,} rows. "
        "The plan starts from a heuristic and has no bound; the method dp gives one."
    )
