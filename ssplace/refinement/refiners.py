"""The ways of refining. A solve chooses one, which then takes it from program P to the verdict."""

from dataclasses import dataclass, replace

import numpy as np

from ssplace.clock import Clock
from ssplace.delays import two_moment
from ssplace.network.chain import Chain
from ssplace.program.best_targets import best_targets
from ssplace.program.conflicts import solve_or_explain
from ssplace.program.settings import Outcome, Plans, Settings
from ssplace.refinement.best_service import best_service_plan
from ssplace.refinement.calibration import calibrate
from ssplace.refinement.confirming import Refined, Starts, Verified, confirm, verified
from ssplace.refinement.ruled import RuledGoal, search_for
from ssplace.refinement.search import Search
from ssplace.refinement.tuning import TIME
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.verdict import tolerance


class Refiner:
    """Keeps program P's own plan, and only simulates it."""

    def program(self, chain: Chain, settings: Settings, clock: Clock) -> Outcome:
        return solve_or_explain(chain, settings, clock)

    def starts(self, chain: Chain, settings: Settings, outcome: Outcome, hints: Plans) -> Starts | None:
        levels = outcome.solution.levels
        return None if levels is None else Starts(np.vstack([levels, *hints]), settings, outcome)

    def refine(self, search: Search, starts: Starts) -> Refined | None:
        return Refined(search, None, starts.plans[:1], starts)

    def verify(self, refined: Refined) -> Verified:
        return verified(refined)


class _Improving(Refiner):
    def program(self, chain: Chain, settings: Settings, clock: Clock) -> Outcome:
        with clock.share(TIME.program):
            return solve_or_explain(chain, settings, clock)


class BySearch(_Improving):
    """The cheapest plan found that meets the targets within the limits; failing that, the best service."""

    def starts(self, chain: Chain, settings: Settings, outcome: Outcome, hints: Plans) -> Starts | None:
        # No sample can show that a delay never happens.
        checkable = chain.max_mean_delay.all() and chain.max_delay_variance.all()
        if outcome.proven or not (checkable and (outcome.culprits or outcome.reason)):
            return super().starts(chain, settings, outcome, hints)
        # Program P is an approximation, and may be too strict, so simulation gets its turn.
        plans = np.array(outcome.pins or two_moment.settle(chain, chain.min_stock[None]).levels)
        return Starts(plans, settings, outcome)

    def refine(self, search: Search, starts: Starts) -> Refined | None:
        chain, clock, goal, start = search.chain, search.clock, search.goal(), starts.plans[0]
        promised = starts.outcome.solution.levels is not None
        if not promised and not search.within_reach(goal):
            return None
        with clock.share(TIME.search):
            baselines = search.baselines(goal)
            known = search.explore(goal, np.vstack([starts.plans, baselines]), ample=baselines[0])
            finalists = search.finalists(goal, known)
        with clock.share(TIME.search, at_least=TIME.least_to_decide):
            best, fitted = search.decide(goal, finalists, baselines)
        plan, needed = best.levels[0], None
        if goal.overspend(best)[0]:
            needed = np.array([cap.usage(plan, best.holding[0]) for cap in chain.caps])
            if promised:
                plans = np.vstack([start, plan])
                within = best_service_plan(search, plans, chain.targets, 0.0) if chain.targets.any() else None
                plan = start if within is None else within
        return Refined(
            search, search.method, np.vstack([plan, start, fitted.levels]), starts, best + fitted, needed
        )

    def verify(self, refined: Refined) -> Verified:
        return confirm(refined) if refined.needed is None else verified(refined)


class WithinRules(BySearch):
    """The same under a user's rules. The free plan is the answer if it keeps them, and else a start."""

    def refine(self, search: Search, starts: Starts) -> Refined | None:
        stated, clock = search.chain.stated, search.clock
        assert stated
        chain = stated.without_rules()
        with clock.share(TIME.without_rules):
            settings = replace(starts.settings, method=starts.settings.method_without_rules, memo={})
            outcome = self.program(chain, settings, clock)
            own = self.starts(chain, settings, outcome, ())
            simulator = Simulator(chain, search.simulator.seed, search.simulator.threads)
            free = own and super().refine(search_for(chain)(simulator, own.plans[0], clock), own)
        if not (free and free.scores):
            return super().refine(search, starts)
        scores = RuledGoal(free.search.aimed(stated), free.search.spread).checked(free.scores)
        if scores.broken[0] or free.needed is not None or stated.rules.has_objective:
            more = free.plans[:1] if search.chain.rules else free.plans[:0]
            return super().refine(search, replace(starts, plans=np.vstack([starts.plans, more])))
        plans = np.vstack([free.plans[0], starts.plans[0], free.plans[2:]])
        return replace(free, search=replace(search, start=free.search.start), plans=plans, scores=scores)


class ByCalibration(_Improving):
    """The paper's own way (section 6.1)."""

    def refine(self, search: Search, starts: Starts, extra: np.ndarray | float = 0.0) -> Refined:
        with search.clock.timing("refine"), search.clock.share(TIME.calibration, TIME.least_to_calibrate):
            plan = calibrate(search, starts.plans[0], starts.settings, extra)
        return Refined(search, "calibration", np.vstack([plan, starts.plans[0]]), starts)

    def verify(self, refined: Refined) -> Verified:
        search = refined.search
        found, ends = verified(refined), search.chain.customers
        target, extra = search.chain.target[ends], 0 * search.chain.targets
        short, passed = target - found.measurement.stages.fill_rate, found.measurement.stages.passed
        # Only a near miss can be the search sample's bad luck.
        if passed.all() or (short > 2 * tolerance(target)).any() or search.clock.expired:
            return found
        extra[ends] = ~passed * np.minimum(short, (1 - target) / 2)
        return verified(self.refine(search, refined.starts, extra), attempt=1)


@dataclass(frozen=True)
class BestService(Refiner):
    """The other question: not what a service level costs, but what service the limits allow."""

    asked: Refiner

    def program(self, chain: Chain, settings: Settings, clock: Clock) -> Outcome:
        searched = isinstance(self.asked, BySearch)
        with clock.share(0.5 if searched else 0.9):
            outcome = best_targets(chain, settings, clock, tolerance=0.25 if searched else 0.01)
        note = "The plan is program P's own: calibration needs fixed targets. Its service is simulated."
        return replace(outcome, notes=(note,) * isinstance(self.asked, ByCalibration) + outcome.notes)

    def refine(self, search: Search, starts: Starts) -> Refined | None:
        start, reached = starts.plans[0], starts.outcome.reached
        if not isinstance(self.asked, BySearch) or reached is None or not reached.any():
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
