"""What a solve comes to, in arrays. `reporting/building` turns it into a `Result`."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

from ssplace.evaluators.simulation import SimulatedEvaluation
from ssplace.formulas.performance import Performance
from ssplace.notes import Note
from ssplace.optimize.explain.diagnosis import Culprit
from ssplace.optimize.improve.candidate import Candidate
from ssplace.optimize.pricing import PriceList
from ssplace.optimize.propose.proposal import Proposal
from ssplace.optimize.route import Route
from ssplace.optimize.standing import RuleStanding
from ssplace.plans.stated import StatedPlan
from ssplace.problem.problem import Problem


class AnswerStatus(StrEnum):
    """The values are those of a result's `status`."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    # The work ended before there was either a plan or a reason.
    NO_SOLUTION = "no_solution"


@dataclass(frozen=True)
class FinalPlan:
    """The plan that the user gets, and all that is known of it."""

    candidate: Candidate
    # By the formulas. There is no simulation where the simulator refuses the network, and an exact
    # evaluation only where the improver used it.
    estimate: Performance
    simulated: SimulatedEvaluation | None = None
    exact: Performance | None = None
    # Where the user has rules.
    standing: RuleStanding | None = None

    @property
    def performance(self) -> Performance:
        """The figures that a result shows for each stage."""
        if self.simulated:
            return self.simulated.performance
        return self.estimate


@dataclass(frozen=True)
class Keeping:
    """How a plan that keeps most of `today`'s levels stands beside the best one. See `result.Kept`."""

    within: float
    changed: list[str]
    compared: int
    changed_by_best: int
    extra_cost: float
    today: StatedPlan


@dataclass(frozen=True)
class Answer:
    problem: Problem
    route: Route
    proposal: Proposal
    status: AnswerStatus
    # Only a solved answer has a plan.
    plan: FinalPlan | None = None
    culprits: tuple[Culprit, ...] = ()
    notes: tuple[Note, ...] = ()
    prices: PriceList = field(default_factory=PriceList)
    keeping: Keeping | None = None

    @property
    def targets_met(self) -> bool | None:
        """True only where simulation confirmed every target and rule. None where nothing was simulated."""
        if not (self.plan and self.plan.simulated):
            return None
        breaks_a_rule = self.plan.standing and self.plan.standing.missed
        return self.plan.simulated.measurement.all_passed and not breaks_a_rule

    def noted(self, note: Note) -> "Answer":
        return replace(self, notes=(*self.notes, note))
