"""The third step of a solve: the verdict on a plan, on random numbers that no improver has seen.

Each plan gets one verdict, on all of its samples. One that falls short is mended, and the new plan gets a
verdict of its own on fresh numbers. Testing one plan again and again would pass it in the end, by chance.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ssplace.optimize.improve.candidate import Candidate
from ssplace.optimize.improve.keys import SampleKey
from ssplace.optimize.tuning import ConfirmTuning, Tuning
from ssplace.problem.problem import Problem
from ssplace.problem.rules import FILL
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.simulation import verdict
from ssplace.simulation.simulator import Key, Simulator
from ssplace.simulation.verdict import Measurement, tolerance


@dataclass(frozen=True)
class Verdict:
    # With the levels that it has after any mending.
    candidate: Candidate
    measurement: Measurement


class Verifier(Protocol):
    """Where the confirming loop gets its samples."""

    @property
    def is_out_of_time(self) -> bool: ...

    def verify(self, candidate: Candidate, sample: int, settled: Measurement | None) -> Measurement:
        """Each number of a `sample` is independent. Stages that passed in `settled` keep that evidence."""

    def resume(self, measurement: Measurement, sample: int) -> Measurement:
        """The same verdict, with more replications for the targets that are undecided."""

    def costs(self, measurement: Measurement) -> np.ndarray:
        """Of the candidate's `plans`."""

    def with_precise_cost(self, measurement: Measurement) -> Measurement: ...


def confirm(problem: Problem, candidate: Candidate, verifier: Verifier, tuning: ConfirmTuning) -> Verdict:
    found, sample = _verify_and_mend(problem, candidate, verifier, tuning.attempts)
    if rival := _cheaper_rival(found, verifier):
        measurement = verifier.verify(rival, sample, settled=None)
        # Otherwise it was cheaper only for being short.
        if measurement.all_passed:
            found = Verdict(rival, measurement)
    return replace(found, measurement=verifier.with_precise_cost(found.measurement))


def _verify_and_mend(
    problem: Problem, candidate: Candidate, verifier: Verifier, attempts: int
) -> tuple[Verdict, int]:
    """The verdict on the last plan tried, and the number of its sample."""
    sample = 0
    measurement = verifier.verify(candidate, sample, settled=None)
    mender = candidate.mender
    if mender is None:
        return Verdict(candidate, measurement), sample

    aims = problem.constraints.targets
    tried = [candidate.levels]
    for _ in range(attempts - 1):
        if verifier.is_out_of_time:
            break
        aims = _aimed_higher(problem, aims, measurement)
        plan = mender.mend(candidate.levels, measurement, aims)
        if any((plan == earlier).all() for earlier in tried):
            measurement = verifier.resume(measurement, sample)
            if measurement.all_passed:
                break
            continue

        # More stock at one stage never delays a unit at another, so the stages that passed still do.
        settled = measurement if (plan >= candidate.levels).all() else None
        tried.append(plan)
        sample += 1
        candidate = replace(candidate, levels=plan)
        measurement = verifier.verify(candidate, sample, settled)
    return Verdict(candidate, verifier.resume(measurement, sample)), sample


def _aimed_higher(problem: Problem, aims: np.ndarray, measurement: Measurement) -> np.ndarray:
    """Each target that did not pass is raised by its shortfall, and by half a tolerance for noise."""
    constraints = problem.constraints
    is_measured = np.append(problem.chain.demand.present, np.ones(len(constraints.groups), bool))
    fill_rate = np.append(measurement.stages.fill_rate, measurement.groups.fill_rate)
    passed = np.append(measurement.stages.passed, measurement.groups.passed)

    aim = aims[is_measured]
    shortfall = np.maximum(constraints.targets[is_measured] - fill_rate, 0)
    step = np.minimum(shortfall + tolerance(aim) / 2, (1 - aim) / 2)
    higher = aims.copy()
    higher[is_measured] += np.where(passed, 0, step)
    return higher


def _cheaper_rival(found: Verdict, verifier: Verifier) -> Candidate | None:
    """The cheapest baseline that may do, if the verdict's sample finds it cheaper than the plan."""
    candidate = found.candidate
    if not candidate.rivals or verifier.is_out_of_time:
        return None
    own_cost, _, *baseline_costs = verifier.costs(found.measurement)
    cheapest = min(candidate.rivals, key=baseline_costs.__getitem__)
    levels = candidate.baselines[cheapest]
    if baseline_costs[cheapest] >= own_cost or (levels == candidate.levels).all():
        return None
    return replace(candidate, levels=levels)


@dataclass(frozen=True)
class SimulatingVerifier:
    simulator: Simulator
    # Whether the search knew its plans' costs exactly.
    is_exact: bool
    # Sets the random numbers apart from those of an earlier solve, which shaped a saved plan.
    key: Key
    tuning: Tuning
    context: Context

    @property
    def is_out_of_time(self) -> bool:
        return self.context.deadline.expired

    def verify(self, candidate: Candidate, sample: int, settled: Measurement | None) -> Measurement:
        context = self.context
        least = self.tuning.shares.least_to_verify
        with context.stopwatch.timing(Phase.SIMULATE), context.deadline.share(1, at_least=least):
            return verdict.verify(
                self.simulator,
                candidate.plans,
                self._key(sample),
                context,
                settled,
                most=candidate.most_replications,
                first=self._first_look(candidate),
                tuning=self.tuning.search.verdict,
            )

    def resume(self, measurement: Measurement, sample: int) -> Measurement:
        if measurement.all_passed:
            return measurement
        with self.context.stopwatch.timing(Phase.SIMULATE):
            return verdict.resume(
                self.simulator, measurement, self._key(sample), self.context, self.tuning.search.verdict
            )

    def costs(self, measurement: Measurement) -> np.ndarray:
        costs, _ = verdict.cost_of(self.simulator, measurement.first)
        return costs

    def with_precise_cost(self, measurement: Measurement) -> Measurement:
        with self.context.stopwatch.timing(Phase.SIMULATE):
            return verdict.with_precise_cost(
                self.simulator, measurement, (SampleKey.COST,), self.context, self.tuning.search.verdict
            )

    def _key(self, sample: int) -> Key:
        return (SampleKey.VERIFICATION, sample, *self.key)

    def _first_look(self, candidate: Candidate) -> int:
        tuning = self.tuning.confirm
        if not candidate.seeks_targets:
            return tuning.first_look_for_service
        if self.simulator.problem.constraints.rules.touched[FILL].any():
            return tuning.first_look_for_rules
        if self.is_exact and candidate.improvement:
            return tuning.first_look_if_exact
        return tuning.first_look
