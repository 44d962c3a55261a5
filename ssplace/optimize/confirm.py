"""The third step of a solve: the verdict on a plan, on random numbers that no improver has seen.

A plan that falls short is mended, and the targets that this moves are tested on fresh numbers. Every other
target keeps the one verdict that it has: testing it again and again would pass it in the end, by chance.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ssplace.network.chain import Chain
from ssplace.optimize.improve.candidate import Candidate, Mender
from ssplace.optimize.improve.keys import SampleKey
from ssplace.optimize.tuning import ConfirmTuning, Tuning
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import FILL
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.simulation import verdict as sampling
from ssplace.simulation.estimates import cost_of
from ssplace.simulation.simulator import Key, Simulator
from ssplace.simulation.verdict import Inheritance, Measurement, tolerance


@dataclass(frozen=True)
class Verdict:
    # With the levels that it has after any mending.
    candidate: Candidate
    measurement: Measurement
    # The number of the independent sample that it rests on.
    sample: int = 0
    # By demand stage: whether it has gained stock since it passed, so that its measured rate is too low.
    understated: np.ndarray | bool = False


class Verifier(Protocol):
    """Where the confirming loop gets its samples."""

    @property
    def is_out_of_time(self) -> bool: ...

    def verify(self, candidate: Candidate, sample: int, inheritance: Inheritance | None) -> Measurement:
        """Begins a verdict. Each number of a `sample` gives independent random numbers."""

    def resume(self, measurement: Measurement, sample: int) -> Measurement:
        """The same verdict, with more replications for the targets that are undecided."""

    def remeasure(self, measurement: Measurement, stages: np.ndarray, sample: int) -> Measurement:
        """The same verdict, with fresh fill rates for these demand stages, which have passed."""

    def costs(self, measurement: Measurement) -> np.ndarray:
        """Of the candidate's `plans`."""

    def with_precise_cost(self, measurement: Measurement) -> Measurement: ...


def confirm(problem: Problem, candidate: Candidate, verifier: Verifier, tuning: ConfirmTuning) -> Verdict:
    proved = None
    if candidate.certificate is not None:
        proved = Inheritance(candidate.certificate, holds=candidate.certificate.passed)
    verdict = Verdict(candidate, verifier.verify(candidate, sample=0, inheritance=proved))
    if candidate.mender:
        verdict = _mended(problem, verdict, candidate.mender, verifier, tuning.attempts)

    rival = _cheaper_rival(verdict, verifier)
    if rival is not None:
        on_rival = _next_verdict(problem, verdict, rival, verifier)
        # Otherwise it was cheaper only for being short.
        if on_rival.measurement.all_passed:
            verdict = on_rival

    measurement = verdict.measurement
    if np.any(verdict.understated) and not verifier.is_out_of_time:
        measurement = verifier.remeasure(measurement, np.asarray(verdict.understated), verdict.sample + 1)
    return replace(verdict, measurement=verifier.with_precise_cost(measurement), understated=False)


def _mended(problem: Problem, verdict: Verdict, mender: Mender, verifier: Verifier, attempts: int) -> Verdict:
    """The verdict on the last plan that the mender gives."""
    aims = problem.constraints.targets
    tried = [verdict.candidate.levels]
    for _ in range(attempts - 1):
        if verifier.is_out_of_time:
            break
        aims = _aimed_higher(problem, aims, verdict.measurement)
        plan = mender.mend(verdict.candidate.levels, verdict.measurement, aims)
        if any((plan == earlier).all() for earlier in tried):
            verdict = _completed(verdict, verifier)
            if verdict.measurement.all_passed:
                break
        else:
            tried.append(plan)
            verdict = _next_verdict(problem, verdict, plan, verifier)
    return _completed(verdict, verifier)


def _completed(verdict: Verdict, verifier: Verifier) -> Verdict:
    """With all the replications that its undecided targets can have."""
    return replace(verdict, measurement=verifier.resume(verdict.measurement, verdict.sample))


def _next_verdict(problem: Problem, earlier: Verdict, plan: np.ndarray, verifier: Verifier) -> Verdict:
    """The verdict on a changed plan. Only the targets that the change may have moved are tested afresh."""
    change = plan - earlier.candidate.levels
    stages = problem.chain.customers
    is_unmoved = unmoved_targets(problem, change != 0)
    if (is_unmoved & ~earlier.measurement.targets.passed).any():
        earlier = _completed(earlier, verifier)

    # More stock never delays a unit, so a stage that passed still does unless a level fell at or above it.
    holds = is_unmoved.copy()
    may_be_worse = _downstream_of(problem.chain, change < 0)
    still_passes = earlier.measurement.stages.passed & ~may_be_worse[stages]
    holds[: len(stages)] |= still_passes
    understated = still_passes & (earlier.understated | ~is_unmoved[: len(stages)])

    candidate = replace(earlier.candidate, levels=plan)
    sample = earlier.sample + 1
    measurement = verifier.verify(candidate, sample, Inheritance(earlier.measurement.targets, holds))
    return Verdict(candidate, measurement, sample, understated)


def unmoved_targets(problem: Problem, changed: np.ndarray) -> np.ndarray:
    """By demand stage and then by group: whether its service owes nothing to the `changed` levels."""
    is_moved = _downstream_of(problem.chain, changed)
    groups_moved = [is_moved[group.weight > 0].any() for group in problem.constraints.groups]
    return ~np.array([*is_moved[problem.chain.customers], *groups_moved], bool)


def _downstream_of(chain: Chain, chosen: np.ndarray) -> np.ndarray:
    """The chosen stages, and all that they supply by any route."""
    reached = chosen.copy()
    for arc in chain.arcs:
        reached[arc.customer] |= reached[arc.supplier]
    return reached


def _aimed_higher(problem: Problem, aims: np.ndarray, measurement: Measurement) -> np.ndarray:
    """Each target that did not pass is raised by its shortfall, and by half a tolerance for noise."""
    constraints = problem.constraints
    is_measured = problem.has_fill_rate
    fill_rate = measurement.targets.fill_rate

    aim = aims[is_measured]
    shortfall = np.maximum(constraints.targets[is_measured] - fill_rate, 0)
    step = np.minimum(shortfall + tolerance(aim) / 2, (1 - aim) / 2)
    higher = aims.copy()
    higher[is_measured] += np.where(measurement.targets.passed, 0, step)
    return higher


def _cheaper_rival(found: Verdict, verifier: Verifier) -> np.ndarray | None:
    """The cheapest baseline that may do, if the verdict's sample finds it cheaper than the plan."""
    candidate = found.candidate
    if not candidate.rivals or verifier.is_out_of_time:
        return None
    own_cost, _, *baseline_costs = verifier.costs(found.measurement)
    cheapest = min(candidate.rivals, key=baseline_costs.__getitem__)
    levels = candidate.baselines[cheapest]
    if baseline_costs[cheapest] >= own_cost or (levels == candidate.levels).all():
        return None
    return levels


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

    def verify(self, candidate: Candidate, sample: int, inheritance: Inheritance | None) -> Measurement:
        context = self.context
        least = self.tuning.shares.least_to_verify
        with context.stopwatch.timing(Phase.SIMULATE), context.deadline.share(1, at_least=least):
            return sampling.verify(
                self.simulator,
                candidate.plans,
                self._key(sample),
                context,
                inheritance,
                most=candidate.most_replications,
                first=self._first_look(candidate),
                tuning=self.tuning.search.verdict,
            )

    def resume(self, measurement: Measurement, sample: int) -> Measurement:
        if measurement.all_passed:
            return measurement
        with self.context.stopwatch.timing(Phase.SIMULATE):
            return sampling.resume(
                self.simulator, measurement, self._key(sample), self.context, self.tuning.search.verdict
            )

    def remeasure(self, measurement: Measurement, stages: np.ndarray, sample: int) -> Measurement:
        with self.context.stopwatch.timing(Phase.SIMULATE):
            return sampling.remeasure(
                self.simulator,
                measurement,
                stages,
                self._key(sample),
                self.context,
                self.tuning.search.verdict,
            )

    def costs(self, measurement: Measurement) -> np.ndarray:
        costs, _ = cost_of(self.simulator, measurement.first)
        return costs

    def with_precise_cost(self, measurement: Measurement) -> Measurement:
        with self.context.stopwatch.timing(Phase.SIMULATE):
            return sampling.with_precise_cost(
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
