"""What program P answers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.models.guaranteed import Promises
from ssplace.models.tables import Tables
from ssplace.optimize.propose.settings import Method, Plans
from ssplace.problem.constraints import Cap
from ssplace.solvers.solution import Solution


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
