"""From the best plan to one that keeps most of today's levels: choose, check the cost, verify, and again."""

from dataclasses import replace

import numpy as np

from ssplace.evaluators.breaches import breaches
from ssplace.notes import Note, NoteKind
from ssplace.optimize.answer import Answer
from ssplace.optimize.conclude import conclude
from ssplace.optimize.confirm import SimulatingVerifier, Verdict, unmoved_targets
from ssplace.optimize.improve.judges import ExactJudge, Judge, SampleJudge, plans_at_once
from ssplace.optimize.improve.keys import SampleKey
from ssplace.optimize.keep.appraising import Appraiser, Remembering
from ssplace.optimize.keep.search import FewChanges, parts_of
from ssplace.optimize.keep.standards import TriedPlan, standards_for
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.simulation.verdict import Inheritance, Measurement

# The rounding error of a cost, as a share.
_ROUNDING = 1e-9
_NOT_VERIFIED = "No plan with fewer changes was verified{when}, so this is the cheapest plan found{lots}."


def with_few_changes(best: Answer, today: np.ndarray, share: float, context: Context) -> tuple[Answer, float]:
    """An answer with few changes, and the share by which it costs more than the `best`, which is verified.

    `today` has a level for each stage, or NaN where any level will do. The extra cost is at most `share`.
    """
    return _Keeper(best, today, context).run(share)


class _Keeper:
    def __init__(self, best: Answer, today: np.ndarray, context: Context) -> None:
        assert best.plan
        assert best.plan.simulated
        self.best = best
        self.plan = best.plan
        self.problem = best.problem
        self.today = today
        self.context = context
        self.tuning = best.route.tuning
        self.simulator = best.plan.simulated.simulator
        self.measurement = best.plan.simulated.measurement
        self.levels = best.plan.candidate.levels
        self.spread = spread_of(self.problem, self.levels)
        # The best plan's verdict, and then those of the plans that would not do.
        self.trials = [TriedPlan(self.levels, self.measurement.targets)]
        judge, self.most_plans = self._sized_judge()
        self.judge = Remembering(judge, most=2 * self.tuning.keep.attempts)

    def run(self, share: float) -> tuple[Answer, float]:
        tuning = self.tuning.keep
        deadline = self.context.deadline
        aim = share if self.best.route.is_exact else tuning.cost_aim * share
        starts: list[np.ndarray] = []
        for _ in range(tuning.attempts):
            with self.context.stopwatch.timing(Phase.REFINE):
                with deadline.share(tuning.search_share):
                    plan = self._chosen(aim, starts[-1:])
                if plan is None or self._changes(plan) >= self._changes(self.levels):
                    break
                starts.append(plan)
                extra = self._extra_cost(plan)
            if extra > share + _ROUNDING:
                aim = tuning.cost_retreat * aim - (min(extra, 1) - share)
            elif answer := self._verified(plan):
                return answer, extra
            if deadline.expired:
                break

        if not starts and not deadline.cut_short:
            return self.best, 0.0
        when = " in the time" if deadline.cut_short else ""
        lots = " with its lots" if self.problem.chain.order_cost.any() else ""
        return self.best.noted(Note(NoteKind.SHORTFALL, _NOT_VERIFIED.format(when=when, lots=lots))), 0.0

    def _changes(self, plan: np.ndarray) -> int:
        return int(((plan != self.today) & ~np.isnan(self.today)).sum())

    def _sized_judge(self) -> tuple[Judge, int]:
        """The judge of all the searches, and the plans that one search can afford."""
        tuning = self.tuning.keep
        problem = self.problem
        searched = max(int((~problem.fitted[part]).sum()) for part in parts_of(problem))
        wanted = min(tuning.plans_a_stage * searched, tuning.plans)
        if self.best.route.is_exact:
            return ExactJudge(problem), tuning.exact_levels // len(problem.chain)

        simulator = self.simulator
        seconds = max(tuning.least_seconds, tuning.budget_replications * simulator.work())
        together = int(np.clip(wanted, 1, plans_at_once(problem)))
        work = simulator.work(together) / together
        affordable = seconds / (wanted * work + tuning.lone_plans * simulator.work())
        count = int(np.clip(affordable, tuning.fewest_replications, tuning.most_replications))
        # A far tail can be much steeper than the spread.
        narrower = self.tuning.search.shortlists.narrower_bins if simulator.mixture else 1
        judge = SampleJudge(simulator, count, (SampleKey.KEEP,), self.spread / narrower, self.context)
        return judge, int(seconds / (count * work))

    def _chosen(self, share: float, starts: list[np.ndarray]) -> np.ndarray | None:
        self.context.progress.report("Keeping today's levels")
        standards = standards_for(self.judge, self.trials, self.spread, self.tuning)
        appraiser = Appraiser(self.judge, standards, self.today, self.levels, self.spread, self.tuning.keep)
        search = FewChanges(appraiser, self.most_plans, self.context)
        return search.run(share * (search.best_cost + self._ordering_cost), starts)

    @property
    def _ordering_cost(self) -> float:
        return float(self.problem.chain.ordering.sum())

    def _extra_cost(self, plan: np.ndarray) -> float:
        """Over the best plan's, as a share, on numbers that did not choose the plan.

        They are the same each time, or a plan that is too dear would pass in the end, by chance.
        """
        judge = self.judge.judge
        if isinstance(judge, SampleJudge):
            count = min(self.tuning.keep.cost_growth * self.measurement.first.count, 2 * judge.count)
            judge = replace(judge, count=count, key=(SampleKey.KEEP, SampleKey.TRIAL, 0))
        with self.context.deadline.share(1, at_least=self.tuning.search.time.least_to_decide):
            seen = judge.observe(np.array([self.levels, plan]))
        best, own = (seen.holding + seen.backorder_cost).sum(axis=1) + self._ordering_cost
        if not best:
            return np.inf if own else 0.0
        return float(own / best - 1)

    def _verified(self, plan: np.ndarray) -> Answer | None:
        """The answer with this plan, unless it does worse than the best. Then its trial is noted."""
        best = self.best
        verifier = self._verifier()
        sample = len(self.trials)
        candidate = replace(self.plan.candidate, levels=plan, certificate=None, most_replications=None)
        measurement = verifier.verify(candidate, sample, self._inheritance(plan))
        measurement = verifier.resume(measurement, sample)
        if not self._is_as_good(measurement):
            self.trials.append(TriedPlan(plan, measurement.targets))
            return None

        verdict = Verdict(candidate, verifier.with_precise_cost(measurement), sample)
        deadline = self.context.deadline
        answer = conclude(self.problem, best.route, best.proposal, verdict, self.simulator, deadline)
        if not self._keeps_the_rest(answer):
            self.trials.append(TriedPlan(plan, measurement.targets, broke=True))
            return None
        return replace(answer, prices=best.prices)

    def _verifier(self) -> SimulatingVerifier:
        """A level that stays may be a close call, so it gets more replications than the best plan needed."""
        tuning = self.tuning
        of_the_best = self.trials[0].rates.count.max() * self.simulator.work()
        seconds = max(tuning.keep.verdict_seconds, tuning.keep.verdict_growth * of_the_best)
        verdict = replace(
            tuning.search.verdict, most_seconds=min(seconds, tuning.search.verdict.most_seconds)
        )
        tuning = replace(tuning, search=replace(tuning.search, verdict=verdict))
        route = self.best.route
        return SimulatingVerifier(
            self.simulator, route.is_exact, (SampleKey.KEEP, *route.key), tuning, self.context
        )

    def _inheritance(self, plan: np.ndarray) -> Inheritance:
        """A target keeps the verdict that it had in any plan with the same levels at and above it."""
        rates = self.trials[0].rates
        holds = np.zeros(len(rates.count), bool)
        for trial in self.trials:
            is_same = unmoved_targets(self.problem, plan != trial.levels)
            rates = rates.where(is_same, trial.rates)
            holds |= is_same
        return Inheritance(rates, holds)

    def _is_as_good(self, measurement: Measurement) -> bool:
        """Only a target that the best plan left undecided may be so."""
        rates = measurement.targets
        return bool((rates.passed | (rates.undecided & self.trials[0].rates.undecided)).all())

    def _keeps_the_rest(self, answer: Answer) -> bool:
        """Whether it keeps the limits, the caps on delay and the rules as well as the best plan does."""
        plan = answer.plan
        if plan is None or (plan.standing and plan.standing.missed):
            return False
        own = breaches(self.problem, plan.exact or plan.performance)
        return len(own) <= len(breaches(self.problem, self.plan.exact or self.plan.performance))
