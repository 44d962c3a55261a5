"""The way of solving that takes the parts' curves for its tables."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ssplace.optimize.confirm import Refined, Starts, Verified, verified
from ssplace.optimize.improve.search import Search
from ssplace.optimize.improve.tuning import SEARCH_TUNING, TIME
from ssplace.optimize.propose.best_targets import highest_targets
from ssplace.optimize.propose.outcome import ByCurves, Culprit, Outcome
from ssplace.optimize.propose.parts.catalogue import Catalogue, work_out
from ssplace.optimize.propose.parts.choosing import Chooser, envelope
from ssplace.optimize.propose.parts.curves import TUNING
from ssplace.optimize.propose.settings import Method, Plans, Settings
from ssplace.optimize.refiners import GROUPS_OUT_OF_REACH, Refiner
from ssplace.problem.measures import check_limited, loss_of
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.simulation.verdict import tolerance
from ssplace.solvers.solution import Solution, Status


@dataclass(frozen=True)
class ByParts(Refiner):
    # What is sought: a service measure, or None for the least cost.
    measure: str | None
    seed: int = 0
    executor: Any = None
    workers: int | None = None
    # The curves depend on no target or limit, so solves of one network can share them.
    kept: dict[bytes, Catalogue] = field(default_factory=dict)
    searches = True
    takes_starts = False

    def program(self, problem: Problem, settings: Settings, context: Context) -> Outcome:
        if self.measure:
            check_limited(problem)
        key = problem.constraints.min_stock.tobytes() + problem.constraints.max_stock.tobytes()
        if key not in self.kept:
            with context.stopwatch.timing(Phase.TABLES), context.deadline.share(TIME.search):
                self.kept[key] = work_out(problem, self.seed, self.executor, self.workers, context)
        with (
            context.stopwatch.timing(Phase.SOLVE),
            context.deadline.share(TIME.program, at_least=TIME.least_to_decide),
        ):
            return self._chosen(self.kept[key], problem, settings.solver, context)

    def _chosen(self, catalogue: Catalogue, problem: Problem, solver: str, context: Context) -> Outcome:
        sought, objective, reached, notes = (
            _with_margins(catalogue, problem),
            _cost(problem),
            None,
            tuple[str, ...](),
        )
        if self.measure == "lowest":
            reached, notes = highest_targets(
                problem, partial(_works, catalogue, problem, solver, context), 0.01, context
            )
            sought = problem.with_targets(reached)
        elif self.measure:
            sought, objective = (
                problem.with_targets(0 * problem.constraints.target),
                loss_of(problem, self.measure),
            )
        choice = Chooser(catalogue, sought, objective).choose(solver, context)
        if choice.x is None and self.measure and sought.constraints.groups:
            notes += (GROUPS_OUT_OF_REACH,)
            choice = Chooser(catalogue, sought := sought.constrained(groups=()), objective).choose(
                solver, context
            )
        if choice.x is None:
            return _without_plan(catalogue, sought, solver, context)

        # The overall fill rate is minimised as its negative.
        value, bound = abs(float(objective @ choice.x)), choice.bound - choice.doubt
        bound = min(-bound, 1.0) if self.measure == "overall" else max(bound, 0.0)
        optimal = np.isclose(objective @ choice.x, choice.bound, rtol=1e-9, atol=1e-12)
        status: Status = (
            Status.OPTIMAL if optimal else Status.TIME_LIMIT if context.deadline.expired else Status.HEURISTIC
        )
        solution = Solution(
            status, choice.x[: len(problem.chain)], value, abs(choice.bound), variables=choice.variables
        )
        spend = (
            _usage(problem)[[0]].toarray()[0] if self.measure and problem.constraints.caps else _cost(problem)
        )
        loss = loss_of(problem, "backorders" if self.measure == "backorders" else "overall")
        curves = ByCurves(
            options=len(catalogue.stage),
            exact=choice.x if np.isinf(catalogue.replications).all() else None,
            bound=float(bound) if catalogue.error and self.measure != "lowest" else None,
            curve=np.abs(
                envelope(
                    catalogue,
                    problem.with_targets(sought.constraints.target * (not self.measure)),
                    spend,
                    loss,
                )
            ),
            point=(float(spend @ choice.x), abs(float(loss @ choice.x))),
        )
        return Outcome(solution, method=Method.CURVES, reached=reached, notes=notes, curves=curves)

    def starts(self, problem: Problem, settings: Settings, outcome: Outcome, hints: Plans) -> Starts | None:
        plans = outcome.pins if outcome.solution.levels is None else (outcome.solution.levels,)
        return Starts(np.array(plans), settings, outcome) if plans else None

    def refine(self, search: Search, starts: Starts) -> Refined:
        culprits = starts.outcome.culprits
        used = {culprit.name: culprit.smallest for culprit in culprits}
        needed = (
            np.array([used.get(cap.name, 0) for cap in search.problem.constraints.caps]) if culprits else None
        )
        return Refined(search, None, starts.plans, starts, needed=needed, on_target=not self.measure)

    def verify(self, refined: Refined) -> Verified:
        """Simulated curves can mislead, so a target that then falls short is aimed higher."""
        search, work = refined.search, refined.search.simulator.work()
        problem, context, settings = search.problem, search.context, refined.starts.settings
        if self.measure or refined.needed is not None:
            return verified(refined, most=max(int(TUNING.report_seconds / work), 2), first=400_000)
        target = problem.constraints.targets
        for attempt in range(SEARCH_TUNING.attempts):
            found = verified(refined, attempt, most=TUNING.most_replications)
            rates, where = (
                found.measurement.rates[:-1],
                np.append(problem.chain.demand.present, np.ones(len(problem.constraints.groups), bool)),
            )
            if rates.passed.all() or context.deadline.expired:
                break
            short = (
                np.maximum(problem.constraints.targets[where] - rates.fill_rate, 0)
                + tolerance(target[where]) / 2
            )
            target[where] += ~rates.passed * np.minimum(short, (1 - target[where]) / 2)
            again = self.program(problem.with_targets(target), settings, context)
            if again.solution.levels is None:
                break
            refined = replace(refined, plans=again.solution.levels[None])
        return found


def _with_margins(catalogue: Catalogue, problem: Problem) -> Problem:
    """On simulated curves, a stage's target is aimed as high as the noise in its figure may take it down."""
    noise = 2 * np.sqrt(
        problem.constraints.target * (1 - problem.constraints.target) / catalogue.replications
    )
    margin = np.maximum(noise - tolerance(problem.constraints.target) / 2, 0)
    return problem.with_targets(
        np.minimum(problem.constraints.target + margin, (1 + problem.constraints.target) / 2)
    )


def _cost(problem: Problem) -> np.ndarray:
    zeros = np.zeros(len(problem.chain))
    return np.concatenate([zeros, zeros, zeros + 1, problem.chain.delay_cost, zeros])


def _usage(problem: Problem) -> Any:
    """A row for each limit."""
    return problem.constrained(groups=()).constraints.all_rules().rows


def _thrift(problem: Problem) -> np.ndarray:
    """An objective that adds up the shares used of all the limits."""
    return np.array([1 / (cap.max or cap.weight.max() or 1) for cap in problem.constraints.caps]) @ _usage(
        problem
    )


def _works(catalogue: Catalogue, problem: Problem, solver: str, context: Context, target: np.ndarray) -> bool:
    chooser = Chooser(
        catalogue,
        problem.with_targets(target),
        _thrift(problem) if problem.constraints.caps else _cost(problem),
    )
    if (relaxed := chooser.relax(context)) is None or relaxed.incumbent is not None:
        return relaxed is not None
    # Within the limits, each share is at most 1. Only a close call needs the knapsack.
    return relaxed.bound <= len(problem.constraints.caps) and chooser.choose(solver, context).x is not None


def _without_plan(catalogue: Catalogue, problem: Problem, solver: str, context: Context) -> Outcome:
    """What the thriftiest plan on target uses of the limits that it passes."""
    x = (
        Chooser(catalogue, problem.with_caps(), _thrift(problem)).choose(solver, context).x
        if problem.constraints.caps
        else None
    )
    status: Status = Status.NO_SOLUTION if context.deadline.expired else Status.INFEASIBLE
    if x is None:
        reason = "No plan was found that meets the targets and delay caps within the stages' stock bounds."
        return Outcome(Solution(status), method=Method.CURVES, reason=reason)
    usage = _usage(problem) @ x
    over = [
        (cap, float(used))
        for cap, used in zip(problem.constraints.caps, usage, strict=True)
        if used > cap.allowed
    ]
    culprits = (Culprit(cap.name, [c.name for c, _ in over if c is not cap], cap, used) for cap, used in over)
    return Outcome(
        Solution(status), pins=(x[: len(problem.chain)],), culprits=tuple(culprits), method=Method.CURVES
    )
