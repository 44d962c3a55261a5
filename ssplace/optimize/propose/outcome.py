"""What one run of program P, or of a model in its place, comes to."""

from dataclasses import dataclass

from ssplace.models.tables import Tables
from ssplace.optimize.propose.settings import Method, Plans
from ssplace.solvers.solution import Solution


@dataclass(frozen=True)
class Outcome:
    solution: Solution
    tables: Tables | None = None
    # The plans that the tables were made fine around, best first. They need not be within the limits.
    pins: Plans = ()
    # Why there is no plan, where a stage cannot meet its own constraints.
    reason: str = ""
    # What found the plan, where that is not the method of the settings.
    method: Method | None = None
