"""The ways of refining. A solve chooses one, which then takes it from program P to the verdict."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ssplace.formulas import two_moment
from ssplace.models.guaranteed import Grain
from ssplace.optimize.confirm import Refined, Starts, Verified, confirm, verified
from ssplace.optimize.explain.conflicts import solve_or_explain
from ssplace.optimize.improve.best_service import best_service_plan
from ssplace.optimize.improve.calibration import calibrate
from ssplace.optimize.improve.ruled import RuledGoal, search_for
from ssplace.optimize.improve.search import Search
from ssplace.optimize.improve.tuning import TIME
from ssplace.optimize.propose.best_targets import best_targets
from ssplace.optimize.propose.guaranteed import solve_guaranteed
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.settings import Plans, Settings
from ssplace.problem.measures import check_limited, seeking
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.verdict import tolerance

GROUPS_OUT_OF_REACH = (
    "No plan was found that meets the service groups within the limits; they are only reported."
)
_UNCALIBRATED = "The plan is program P's own: calibration needs fixed targets. Its service is simulated."


class Refiner:
    """Keeps program P's own plan, and only simulates it."""

    # Whether it looks for the cheapest plan on target, so that its failing says something of the limits.
    searches = False
    takes_starts: ClassVar[bool] = True
    # About how many searches that takes, for showing progress.
    passes: ClassVar[float] = 0

    def program(self, problem: Problem, settings: Settings, context: Context) -> Outcome:
        return solve_or_explain(problem, settings, context)

    def starts(self, problem: Problem, settings: Settings, outcome: Outcome, hints: Plans) -> Starts | None:
        levels = outcome.solution.levels
        return None if levels is None else Starts(np.vstack([levels, *hints]), settings, outcome)

    def refine(self, search: Search, starts: Starts) -> Refined | None:
        return Refined(search, None, starts.plans[:1], starts)

    def verify(self, refined: Refined) -> Verified:
        return verified(refined)


@dataclass(frozen=True)
class Guaranteed(Refiner):
    """The same with the guaranteed-service model in P's place."""

    grain: Grain

    def program(self, problem: Problem, settings: Settings, context: Context) -> Outcome:
        return solve_guaranteed(problem, self.grain, settings, context)


class _Improving(Refiner):
    passes: ClassVar[float] = 1

    def program(self, problem: Problem, settings: Settings, context: Context) -> Outcome:
        is_free = (
            self.searches
            and not (problem.constraints.caps or problem.constraints.is_ruled)
            and settings.is_start
        )
        with context.deadline.share(TIME.free_program if is_free else TIME.program):
            return solve_or_explain(problem, settings, context)


class BySearch(_Improving):
    """The cheapest plan found that meets the targets within the limits; failing that, the best service."""

    searches = True

    def starts(self, problem: Problem, settings: Settings, outcome: Outcome, hints: Plans) -> Starts | None:
        # No sample can show that a delay never happens.
        checkable = problem.constraints.max_mean_delay.all() and problem.constraints.max_delay_variance.all()
        if outcome.proven or not (checkable and (outcome.culprits or outcome.reason)):
            return super().starts(problem, settings, outcome, hints)
        # Program P is an approximation, and may be too strict, so simulation gets its turn.
        plans = np.array(
            outcome.pins or two_moment.settle(problem, problem.constraints.min_stock[None]).levels
        )
        return Starts(np.vstack([plans, *hints]), settings, outcome)

    def refine(self, search: Search, starts: Starts) -> Refined | None:
        problem, context, goal, start = search.problem, search.context, search.goal(), starts.plans[0]
        promised = starts.outcome.solution.levels is not None
        if not promised and not search.within_reach(goal):
            return None
        with context.deadline.share(TIME.search):
            baselines = search.baselines(goal)
            known = search.explore(goal, np.vstack([starts.plans, baselines]), ample=baselines[0])
            finalists = search.finalists(goal, known)
        search = search.around(finalists[0])
        goal = search.goal()
        with context.deadline.share(TIME.decision, at_least=TIME.least_to_decide):
            best, fitted = search.decide(goal, finalists, baselines)
        plan, needed = best.levels[0], None
        if goal.overspend(best)[0]:
            needed = np.array([cap.usage(plan, best.holding[0]) for cap in problem.constraints.caps])
            if promised:
                plans = np.vstack([start, plan])
                within = (
                    best_service_plan(search, plans, problem.constraints.targets, 0.0)
                    if problem.constraints.targets.any()
                    else None
                )
                plan = start if within is None else within
        return Refined(
            search, search.method, np.vstack([plan, start, fitted.levels]), starts, best + fitted, needed
        )

    def verify(self, refined: Refined) -> Verified:
        return confirm(refined) if refined.needed is None else verified(refined)


class WithinRules(BySearch):
    """The same under a user's rules. The free plan is the answer if it keeps them, and else a start."""

    passes = 2.5

    def refine(self, search: Search, starts: Starts) -> Refined | None:
        stated, context = search.problem.stated, search.context
        assert stated
        problem = stated.without_rules()
        with context.deadline.share(TIME.without_rules):
            settings = replace(starts.settings, method=starts.settings.method_without_rules, memo={})
            outcome = self.program(problem, settings, context)
            own = self.starts(problem, settings, outcome, starts.hints)
            free = own and super().refine(
                _search_on(problem, search, own.plans[0]), replace(own, key=starts.key)
            )
        if not (free and free.scores):
            return super().refine(search, starts)
        scores = RuledGoal(free.search.aimed(stated), free.search.spread).checked(free.scores)
        if scores.broken[0] or free.needed is not None or stated.constraints.rules.has_objective:
            more = free.plans[:1] if search.problem.constraints.rules else free.plans[:0]
            return super().refine(search, replace(starts, plans=np.vstack([starts.plans, more])))
        plans = np.vstack([free.plans[0], starts.plans[0], free.plans[2:]])
        return replace(free, search=replace(search, start=free.search.start), plans=plans, scores=scores)


class ByCalibration(_Improving):
    """The paper's own way (section 6.1)."""

    def refine(self, search: Search, starts: Starts, extra: np.ndarray | float = 0.0) -> Refined:
        with (
            search.context.stopwatch.timing(Phase.REFINE),
            search.context.deadline.share(TIME.calibration, TIME.least_to_calibrate),
        ):
            plan = calibrate(search, starts.plans[0], starts.settings, extra)
        return Refined(search, "calibration", np.vstack([plan, starts.plans[0]]), starts)

    def verify(self, refined: Refined) -> Verified:
        search = refined.search
        found, ends = verified(refined), search.problem.chain.customers
        target, extra = search.problem.constraints.target[ends], 0 * search.problem.constraints.targets
        short, passed = target - found.measurement.stages.fill_rate, found.measurement.stages.passed
        # Only a near miss can be the search sample's bad luck.
        if passed.all() or (short > 2 * tolerance(target)).any() or search.context.deadline.expired:
            return found
        extra[ends] = ~passed * np.minimum(short, (1 - target) / 2)
        return verified(self.refine(search, refined.starts, extra), attempt=1)


@dataclass(frozen=True)
class BestService(Refiner):
    """The other question: not what a service level costs, but what service the limits allow."""

    asked: Refiner
    passes = 3

    def program(self, problem: Problem, settings: Settings, context: Context) -> Outcome:
        searched = self.asked.searches
        with context.deadline.share(0.5 if searched else 0.9):
            outcome = best_targets(problem, settings, context, tolerance=0.25 if searched else 0.01)
        return replace(
            outcome, notes=(_UNCALIBRATED,) * isinstance(self.asked, ByCalibration) + outcome.notes
        )

    def refine(self, search: Search, starts: Starts) -> Refined | None:
        start, reached = starts.plans[0], starts.outcome.reached
        if not self.asked.searches or reached is None or not reached.any():
            return super().refine(search, starts)
        plan = best_service_plan(search, starts.plans, reached)
        return Refined(
            search,
            search.method,
            np.vstack([start if plan is None else plan, start]),
            starts,
            on_target=False,
        )

    def verify(self, refined: Refined) -> Verified:
        # Here the fill rates are the answer, so they get a larger first look than a verdict needs.
        return verified(refined, first=400_000 if refined.method else None)


@dataclass(frozen=True)
class MostService(Refiner):
    """The same for the measures `overall` and `backorders`, which are objectives like a user's own."""

    asked: Refiner
    measure: str
    passes = 1

    def program(self, problem: Problem, settings: Settings, context: Context) -> Outcome:
        check_limited(problem)
        outcome = self.asked.program(sought := seeking(problem, self.measure), settings, context)
        if outcome.solution.levels is None and problem.constraints.groups:
            outcome = self.asked.program(sought.constrained(groups=()), settings, context)
            outcome = replace(outcome, notes=(GROUPS_OUT_OF_REACH,))
        return replace(
            outcome, notes=(_UNCALIBRATED,) * isinstance(self.asked, ByCalibration) + outcome.notes
        )

    def refine(self, search: Search, starts: Starts) -> Refined | None:
        if not self.asked.searches:
            return super().refine(search, starts)
        problem, start = seeking(search.problem, self.measure), starts.plans[0]
        problem = problem.constrained(groups=()) if GROUPS_OUT_OF_REACH in starts.outcome.notes else problem
        own = _search_on(problem, search, start)
        goal = own.goal()
        with search.context.deadline.share(TIME.search):
            # Less stock upstream leaves more of a budget for the end stages.
            leaner = [
                np.maximum(np.rint(share * start), problem.constraints.min_stock) for share in (0.5, 0.8)
            ]
            finalists = own.finalists(
                goal, own.explore(goal, np.vstack([starts.plans, *starts.outcome.pins, *leaner]))
            )
        with search.context.deadline.share(TIME.search, at_least=TIME.least_to_decide):
            best = own.decide(goal, np.vstack([finalists, start]), finalists[:0])[0]
        plan = start if goal.overspend(best)[0] else best.levels[0]
        return Refined(search, search.method, np.vstack([plan, start]), starts, on_target=False)

    def verify(self, refined: Refined) -> Verified:
        return BestService(self.asked).verify(refined)


def _search_on(problem: Problem, search: Search, start: np.ndarray) -> Search:
    """A search with the same random numbers, under other targets or rules."""
    return search_for(problem)(
        Simulator(problem, search.simulator.seed, search.simulator.threads), start, search.context
    )
