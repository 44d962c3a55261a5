"""The first step of a solve: a plan from a model, or what is to blame for there being none."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ssplace.models.guaranteed import Promises
from ssplace.notes import Note
from ssplace.optimize.explain.diagnosis import Diagnosis
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.settings import Method, Settings
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.solvers.multipliers import Multipliers
from ssplace.solvers.solution import Status


class CurveFindings(NamedTuple):
    """What else is known of a plan that was chosen among the parts' curves."""

    options: int
    # The plan's quantities, where they are exact; and a bound on the real objective, where one is proven.
    exact: np.ndarray | None
    bound: float | None
    # Rows of a spend and the best service that it buys, and the plan's own pair.
    curve: np.ndarray
    point: tuple[float, float]
    # Of the groups, and then of the limits.
    multipliers: Multipliers | None = None


class Reach(NamedTuple):
    """The highest targets that a model could meet within the limits. Arrays are as `Constraints.targets`."""

    targets: np.ndarray
    # Those that bounds or limits held back while others were raised further.
    held: np.ndarray
    # Those that got to the highest target that is ever tried.
    at_ceiling: np.ndarray


@dataclass(frozen=True)
class Proposal:
    outcome: Outcome
    settings: Settings
    diagnosis: Diagnosis = field(default_factory=Diagnosis)
    notes: tuple[Note, ...] = ()
    # Where the best service was sought: the targets reached, and whether the groups' had to be given up.
    reach: Reach | None = None
    drops_groups: bool = False
    # From the parts' curves, and from the guaranteed-service model.
    curves: CurveFindings | None = None
    promises: Promises | None = None

    @property
    def levels(self) -> np.ndarray | None:
        return self.outcome.solution.levels

    @property
    def status(self) -> Status:
        return self.outcome.solution.status

    @property
    def method(self) -> Method:
        """What found the plan, or failed to."""
        if self.outcome.method:
            return self.outcome.method
        if self.settings.method is Method.MIP and self.status is Status.HEURISTIC:
            return Method.HEURISTIC
        return self.settings.method

    @property
    def was_stopped(self) -> bool:
        """Whether a solver ended before it had either a plan or a proof that there is none."""
        return self.status is Status.NO_SOLUTION and self.method is not Method.HEURISTIC


class Proposer(Protocol):
    def propose(self, problem: Problem, context: Context) -> Proposal: ...
