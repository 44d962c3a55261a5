"""Measuring a plan, and deciding whether it meets its targets.

A stage or a group passes when its fill rate's lower limit is within the `tolerance` of its target, and
fails when its upper limit is further below than that. Those that are undecided get a further *look*, with
more replications. This is a group-sequential test: each look spends part of the chance of a false pass.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.simulation.estimates import cost_of
from ssplace.simulation.rates import Z_95, Rates
from ssplace.simulation.sample import Sample
from ssplace.simulation.simulator import Key, Simulator
from ssplace.simulation.verdict_tuning import DEFAULT_VERDICT, VerdictTuning

# The last of a measurement's rates is that of all demand together.
_OVERALL = -1
# For the progress bar: most verdicts come between this look and the last.
_EARLY_END = -4


def tolerance(target: np.ndarray, tuning: VerdictTuning = DEFAULT_VERDICT) -> np.ndarray:
    """How far below each target a fill rate may be and still count as met."""
    return np.minimum(tuning.tolerance, tuning.shortfall_share * (1 - target))


@dataclass(frozen=True)
class Measurement:
    """What simulation has shown of a plan, which is the first of those that were simulated together."""

    # The first look. It alone measured stock, and the other plans on the same random numbers.
    first: Sample
    # The fill rates of each demand stage, then of each group, and last of all demand together.
    rates: Rates
    # The looks taken so far, and what they have left of the chance of passing a bad stage.
    looks: int = 1
    unspent: float = 0.0
    # The rates that were taken over from an earlier verdict. They get no further look, decided or not.
    inherited: np.ndarray | bool = False

    @property
    def open(self) -> np.ndarray:
        """The rates that a further look could decide."""
        return self.rates.undecided & ~np.asarray(self.inherited)

    @property
    def stages(self) -> Rates:
        return self.rates[: self._stage_count]

    @property
    def groups(self) -> Rates:
        return self.rates[self._stage_count : _OVERALL]

    @property
    def targets(self) -> Rates:
        """The stages' and then the groups'."""
        return self.rates[:_OVERALL]

    @property
    def overall(self) -> Rates:
        return self.rates[_OVERALL:]

    @property
    def all_passed(self) -> bool:
        return bool(self.rates.passed.all())

    @property
    def _stage_count(self) -> int:
        return len(self.first.tallies.delay)


class Inheritance(NamedTuple):
    """Evidence from an earlier sample. Both fields are by demand stage, and then by group."""

    rates: Rates
    # Which of the rates hold for the plan that is now to be verified.
    holds: np.ndarray


def measure(
    simulator: Simulator,
    plans: np.ndarray,
    count: int,
    key: Key,
    context: Context,
    futures: bool = False,
) -> Measurement:
    """Takes one look of `count` replications. `plans` is by plan and stage."""
    context.progress.expect(count * simulator.work(len(plans), 1, futures), at_least=True)
    sample = simulator.delays(plans, count, (*key, 0), context, futures=futures)
    test = _SequentialTest(simulator, key, context, DEFAULT_VERDICT)
    z_fail = test.z_fail(DEFAULT_VERDICT.false_miss, looks=1)
    return Measurement(sample, test.rates_of(sample).decided(test.least, Z_95, z_fail))


def verify(
    simulator: Simulator,
    plans: np.ndarray,
    key: Key,
    context: Context,
    inheritance: Inheritance | None = None,
    most: float | None = None,
    first: int | None = None,
    tuning: VerdictTuning = DEFAULT_VERDICT,
) -> Measurement:
    """Looks at the first of `plans` until every stage and group is decided.

    A target that is still undecided after `most` replications stays so. `first` caps the size of the
    first look.
    """
    test = _SequentialTest(simulator, key, context, tuning)
    cheap = tuning.first_seconds / simulator.work(len(plans), futures=True)
    fewest = int(np.clip(cheap, tuning.first_fewest, first or tuning.first_most))
    last = most or test.full_size()
    totals = np.geomspace(fewest, max(last, 2 * fewest), tuning.looks)
    z_fail = test.z_fail(tuning.false_miss, tuning.looks)

    context.progress.report("Verifying")
    likely_total = np.sqrt(totals[-1] * totals[_EARLY_END])
    context.progress.expect(likely_total * simulator.work(1, 0, futures=True))

    found = test.first_look(plans, fewest, inheritance)
    for look, total in enumerate(totals):
        if look > 0:
            # One miss decides the plan. The rest matter only if they are cheap, or are to be topped up.
            is_dear = total * simulator.work() > tuning.cheap_seconds
            if test.is_over(found) or (found.rates.failed.any() and is_dear and not most):
                break
            found = test.further_look(found, total)
        is_last = look == tuning.looks - 1 or not context.deadline.remaining
        z_pass = tuning.last_z if is_last else tuning.early_z
        found = test.decide(found, z_pass, z_fail)
    return found


def resume(
    simulator: Simulator,
    measurement: Measurement,
    key: Key,
    context: Context,
    tuning: VerdictTuning = DEFAULT_VERDICT,
) -> Measurement:
    """Goes on with a verdict that `verify` left open, up to the size that it takes by default.

    Only the undecided targets get more replications, and these are pooled with those already drawn. The new
    looks spend only what the earlier ones left of the chance of a false pass, so they ask for stronger
    evidence. They are numbered on from the earlier ones, so `key` may be the one that `verify` had.
    """
    test = _SequentialTest(simulator, key, context, tuning)
    if test.is_over(measurement) or measurement.unspent <= 0:
        return measurement
    taken = _replications_so_far(measurement)
    full_size = math.floor(test.full_size())
    if taken >= full_size:
        return measurement

    steps = np.geomspace(taken, full_size, tuning.resumed_looks + 1)
    totals = np.unique(np.rint(steps))[1:]
    z_pass = -special.ndtri(measurement.unspent / len(totals))
    z_fail = test.z_fail(measurement.unspent, len(totals))
    found = measurement
    for total in totals:
        if test.is_over(found):
            break
        found = test.further_look(found, total)
        found = test.decide(found, z_pass, z_fail)
    return replace(found, unspent=0.0)


def remeasure(
    simulator: Simulator,
    measurement: Measurement,
    stages: np.ndarray,
    key: Key,
    context: Context,
    tuning: VerdictTuning = DEFAULT_VERDICT,
) -> Measurement:
    """Fresh fill rates, from as many replications as before, for demand stages that have passed.

    A rate stays as it was where the fresh one would not bear out the pass. Any gain is then within the noise.
    """
    test = _SequentialTest(simulator, key, context, tuning)
    chain = simulator.problem.chain
    wanted = np.zeros(len(chain), bool)
    wanted[chain.customers] = stages
    count = int(measurement.stages.count[stages].max())
    sample = simulator.delays(measurement.first.levels[:1], count, (*key, 0), context, wanted, futures=True)
    fresh = test.rates_of(sample).decided(test.least, Z_95, Z_95)
    is_taken = np.zeros(len(test.target), bool)
    is_taken[: len(stages)] = stages & fresh.passed[: len(stages)]
    return replace(measurement, rates=measurement.rates.where(is_taken, fresh))


class _SequentialTest:
    """The steps of a verdict. Its arrays have an entry for each of a measurement's rates."""

    def __init__(self, simulator: Simulator, key: Key, context: Context, tuning: VerdictTuning) -> None:
        self.simulator = simulator
        self.key = key
        self.context = context
        self.tuning = tuning
        self.target = _targets(simulator.problem)
        self.least = self.target - tolerance(self.target, tuning)

    def full_size(self) -> float:
        """The replications after which a close call is left undecided."""
        tuning = self.tuning
        work = self.simulator.work()
        noise = self.simulator.noise(self.target) / tolerance(self.target, tuning) ** 2
        needed = tuning.last_errors**2 * noise.max()
        affordable = min(tuning.last_seconds / work, tuning.last_most)
        return float(min(max(needed, affordable), tuning.most_seconds / work))

    def z_fail(self, chance: float, looks: int) -> float:
        """The standard errors that share this chance of a false miss among all targets and looks."""
        targets = len(self.target[:_OVERALL])
        return float(-special.ndtri(chance / targets / looks))

    def is_over(self, found: Measurement) -> bool:
        return not found.open.any() or self.context.deadline.expired

    def rates_of(self, sample: Sample) -> Rates:
        """The first plan's fill rates. Those with no target have passed, and the rest are undecided."""
        by_stage = sample.tallies.on_time
        pooled = sample.tallies.pooled_on_time
        size = len(self.target)
        return Rates(
            count=np.full(size, sample.count),
            on_time=np.append(by_stage.total[:, 0], pooled.total),
            squares=np.append(by_stage.squares[:, 0], pooled.squares),
            passed=self.target == 0,
            failed=np.zeros(size, bool),
            weighted=np.full(size, bool(self.simulator.mixture)),
            heaviness=np.full(size, self.simulator.heaviness),
        )

    def first_look(self, plans: np.ndarray, count: int, inheritance: Inheritance | None) -> Measurement:
        sample = self.simulator.delays(plans, count, (*self.key, 0), self.context, futures=True)
        found = Measurement(sample, self.rates_of(sample), looks=1, unspent=self.tuning.false_pass)
        if inheritance is None:
            return found
        # The overall rate is always measured anew.
        inherited = np.append(inheritance.holds, False)
        earlier = inheritance.rates + found.overall
        rates = found.rates.where(inherited, earlier)
        return replace(found, rates=rates, inherited=inherited)

    def further_look(self, found: Measurement, total: float) -> Measurement:
        """Brings the undecided targets up to `total` replications."""
        simulator = self.simulator
        chain = simulator.problem.chain
        rates = found.rates
        growing = found.open
        self.context.progress.report(
            f"Verifying: {growing.sum()} targets undecided, {total:,.0f} replications"
        )

        stages = len(chain.customers)
        in_open_group = simulator.pools @ growing[stages:] > 0
        wanted = np.zeros(len(chain), bool)
        wanted[chain.customers] = growing[:stages] | in_open_group
        count = math.ceil(total - _replications_so_far(found))
        key = (*self.key, found.looks)
        sample = simulator.delays(found.first.levels[:1], count, key, self.context, wanted, futures=True)

        # The overall rate has no verdict, and gains from every look that follows all the stages.
        growing[_OVERALL] = wanted[chain.customers].all()
        pooled = rates.pooled_with(self.rates_of(sample))
        return replace(found, rates=rates.where(growing, pooled), looks=found.looks + 1)

    def decide(self, found: Measurement, z_pass: float, z_fail: float) -> Measurement:
        rates = found.rates.decided(self.least, z_pass, z_fail)
        rates = rates.where(np.asarray(found.inherited), found.rates)
        return replace(found, rates=rates, unspent=found.unspent - float(special.ndtr(-z_pass)))


def _targets(problem: Problem) -> np.ndarray:
    """The target of each demand stage, then of each group, and last a 0 for all demand together."""
    of_stages = problem.constraints.target[problem.chain.customers]
    of_groups = [group.target for group in problem.constraints.groups]
    return np.concatenate([of_stages, of_groups, [0]])


def _replications_so_far(found: Measurement) -> int:
    """The open targets have been in every look, so they all have this many."""
    return int(found.rates.count[found.open].max())


def with_precise_cost(
    simulator: Simulator,
    measured: Measurement,
    key: Key,
    context: Context,
    tuning: VerdictTuning = DEFAULT_VERDICT,
) -> Measurement:
    """Adds replications for the stock, if the first plan's cost needs them. The verdict stands."""
    sample = measured.first
    most = tuning.cost_seconds / simulator.work(len(sample.levels), futures=True)
    for look in itertools.count():
        costs, errors = cost_of(simulator, sample)
        error = errors[0]
        allowed = tuning.cost_error * costs[0]
        if error <= allowed or sample.count >= most or context.deadline.expired:
            break
        needed = tuning.cost_surplus * sample.count * (error / max(allowed, 1e-100)) ** 2
        total = min(needed, most)
        context.progress.report(f"Measuring the cost: {total:,.0f} replications")
        count = math.ceil(total - sample.count)
        sample += simulator.delays(sample.levels, count, (*key, look), context, futures=True)
    return replace(measured, first=sample)
