"""The parts' curves as a proposer. They stand in for program P and for the search alike."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ssplace.optimize.explain.diagnosis import diagnose
from ssplace.optimize.propose.best_targets import highest_targets
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.parts.catalogue import Catalogue, work_out
from ssplace.optimize.propose.parts.choosing import Chooser, Selection, envelope
from ssplace.optimize.propose.proposal import CurveFindings, Proposal
from ssplace.optimize.propose.settings import Method, Settings
from ssplace.optimize.tuning import Tuning
from ssplace.problem.constraints import Cap
from ssplace.problem.measures import check_limited, cost_weights, loss_of
from ssplace.problem.options import Measure
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import Quantity
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.simulation.verdict import tolerance
from ssplace.solvers.solution import Solution, Status

# The curves depend on no target or limit, so solves of one network share them, by their stock bounds.
Catalogues = dict[bytes, Catalogue]

_NONE_WITHIN_BOUNDS = (
    "No plan was found that meets the targets and delay caps within the stages' stock bounds."
)
# A simulated curve may be off by this many standard errors.
_ERRORS_OF_NOISE = 2


@dataclass(frozen=True)
class ByCurves:
    settings: Settings
    # What is sought: a service measure, or None for the least cost.
    measure: Measure | None
    catalogues: Catalogues
    seed: int
    executor: Any
    workers: int | None
    tuning: Tuning

    def propose(self, problem: Problem, context: Context) -> Proposal:
        if self.measure:
            check_limited(problem)
        shares = self.tuning.shares
        bounds = problem.constraints.min_stock.tobytes() + problem.constraints.max_stock.tobytes()
        if bounds not in self.catalogues:
            with context.stopwatch.timing(Phase.TABLES), context.deadline.share(shares.curves):
                self.catalogues[bounds] = work_out(problem, self.seed, self.executor, self.workers, context)
        choices = _CurveTrials(self.catalogues[bounds], self.settings.solver, context)
        with (
            context.stopwatch.timing(Phase.SOLVE),
            context.deadline.share(shares.program, self.tuning.search.time.least_to_decide),
        ):
            return self._choose(problem, choices)

    def _choose(self, problem: Problem, choices: "_CurveTrials") -> Proposal:
        objective = cost_weights(problem.chain)
        reach = None
        if self.measure is None:
            sought = _with_margins(problem, choices.catalogue)
        elif self.measure is Measure.LOWEST:
            can_meet = partial(choices.can_meet, problem)
            reach = highest_targets(problem, can_meet, self.tuning.improvers.fine_shift, choices.context)
            sought = problem.with_targets(reach.targets)
        else:
            sought = problem.with_targets(np.zeros(len(problem.chain)))
            objective = loss_of(problem.chain, self.measure)

        choice = choices.best(sought, objective)
        drops_groups = choice.x is None and self.measure is not None and bool(sought.constraints.groups)
        if drops_groups:
            sought = sought.constrained(groups=())
            choice = choices.best(sought, objective)
        if choice.x is None:
            return self._without_plan(sought, choices)

        solution = _solution(choice, objective, len(problem.chain), choices.context)
        findings = self._findings(problem, sought, choice, choices.catalogue)
        if (sought.constraints.caps or problem.stated) and self.measure is not Measure.LOWEST:
            chooser = Chooser(choices.catalogue, sought, objective)
            findings = findings._replace(multipliers=chooser.multipliers(choice.x, choices.context))
        return Proposal(
            Outcome(solution, method=Method.CURVES),
            self.settings,
            reach=reach,
            drops_groups=drops_groups,
            curves=findings,
        )

    def _without_plan(self, sought: Problem, choices: "_CurveTrials") -> Proposal:
        if choices.context.deadline.expired:
            return Proposal(Outcome(Solution(Status.NO_SOLUTION), method=Method.CURVES), self.settings)
        outcome = Outcome(Solution(Status.INFEASIBLE), reason=_NONE_WITHIN_BOUNDS, method=Method.CURVES)
        return Proposal(outcome, self.settings, diagnose(Problem(sought.chain, sought.constraints), choices))

    def _findings(
        self, problem: Problem, sought: Problem, choice: Selection, catalogue: Catalogue
    ) -> CurveFindings:
        assert choice.x is not None
        chain = problem.chain
        caps = problem.constraints.caps
        spend = _usage_weights(caps[0]) if self.measure and caps else cost_weights(chain)
        loss = loss_of(chain, self.measure or Measure.OVERALL)
        target = np.zeros(len(chain)) if self.measure else sought.constraints.target

        bound = None
        if catalogue.error and self.measure is not Measure.LOWEST:
            least = float(choice.bound - choice.doubt)
            # The overall fill rate is minimised as its negative.
            bound = min(-least, 1.0) if self.measure is Measure.OVERALL else max(least, 0.0)
        return CurveFindings(
            options=len(catalogue.stage),
            exact=choice.x if np.isinf(catalogue.replications).all() else None,
            bound=bound,
            curve=np.abs(envelope(catalogue, problem.with_targets(target), spend, loss)),
            point=(float(spend @ choice.x), abs(float(loss @ choice.x))),
        )


@dataclass(frozen=True)
class _CurveTrials:
    """Choices among one catalogue's curves. Objectives are a weight for each quantity of each stage."""

    catalogue: Catalogue
    solver: str
    context: Context

    def best(self, problem: Problem, objective: np.ndarray) -> Selection:
        return Chooser(self.catalogue, problem, objective).choose(self.solver, self.context)

    def can_meet(self, problem: Problem, targets: np.ndarray) -> bool:
        return self.has_plan(problem.with_targets(targets))

    def has_plan(self, problem: Problem) -> bool:
        caps = problem.constraints.caps
        objective = cost_weights(problem.chain)
        if caps:
            shares = [1 / (cap.max or cap.weight.max() or 1) * _usage_weights(cap) for cap in caps]
            objective = np.sum(shares, axis=0)
        chooser = Chooser(self.catalogue, problem, objective)
        relaxed = chooser.relax(self.context)
        if relaxed is None:
            return False
        if relaxed.incumbent is not None:
            return True
        # Within the limits, each share is at most 1. Only a close call needs the knapsack.
        if caps and relaxed.bound > len(caps):
            return False
        return chooser.choose(self.solver, self.context).x is not None

    def least_use(self, problem: Problem, cap: Cap) -> float | None:
        weights = _usage_weights(cap)
        choice = self.best(problem, weights / (cap.max or cap.weight.max() or 1))
        if choice.x is None:
            return None
        return float(weights @ choice.x)


def _solution(choice: Selection, objective: np.ndarray, stages: int, context: Context) -> Solution:
    assert choice.x is not None
    value = float(objective @ choice.x)
    if np.isclose(value, choice.bound, rtol=1e-9, atol=1e-12):
        status = Status.OPTIMAL
    elif context.deadline.expired:
        status = Status.TIME_LIMIT
    else:
        status = Status.HEURISTIC
    return Solution(status, choice.x[:stages], abs(value), abs(choice.bound), variables=choice.variables)


def _with_margins(problem: Problem, catalogue: Catalogue) -> Problem:
    """On simulated curves, a stage's target is aimed as high as the noise in its figure may take it down."""
    target = problem.constraints.target
    noise = _ERRORS_OF_NOISE * np.sqrt(target * (1 - target) / catalogue.replications)
    margin = np.maximum(noise - tolerance(target) / 2, 0)
    return problem.with_targets(np.minimum(target + margin, (1 + target) / 2))


def _usage_weights(cap: Cap) -> np.ndarray:
    weights = np.zeros((len(Quantity), len(cap.weight)))
    weights[cap.quantity] = cap.weight
    return weights.ravel()
