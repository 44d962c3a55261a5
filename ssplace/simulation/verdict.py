"""Measuring a plan, and deciding whether it meets its targets.

A stage or a group passes when its fill rate's lower limit is within the `tolerance` of its target, and
fails when its upper limit is further below than that. Those that are undecided get more replications.
"""

import itertools
import math
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import special

from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.simulation.layout import slowest_link
from ssplace.simulation.simulator import Key, Sample, Simulator
from ssplace.simulation.tallies import BACKORDER_AGES, BACKORDERS, HOLDING, ON_HAND, OWN_BACKORDERS, UNDER_WAY
from ssplace.simulation.tuning import LOOKS

Z_95 = 1.959964


def tolerance(target: np.ndarray) -> np.ndarray:
    return np.minimum(LOOKS.tolerance, LOOKS.shortfall_share * (1 - target))


@dataclass(frozen=True)
class Rates:
    """Fill rates, each from `count` replications, and the verdict on each."""

    count: np.ndarray
    # Sums of each replication's share on time, and of its square.
    on_time: np.ndarray
    squares: np.ndarray
    passed: np.ndarray
    failed: np.ndarray
    # Under importance sampling, where one replication can count for far less than a whole shortage.
    weighted: np.ndarray

    @property
    def fill_rate(self) -> np.ndarray:
        return np.clip(self.on_time / self.count, 0, 1)

    @property
    def halfwidth(self) -> np.ndarray:
        low, high = self.limits(Z_95)
        return np.maximum(self.fill_rate - low, high - self.fill_rate)

    @property
    def variance(self) -> np.ndarray:
        return np.maximum(self.squares / self.count - self.fill_rate**2, 0)

    def limits(self, z: float) -> tuple[np.ndarray, np.ndarray]:
        """Wilson's, where a replication is either on time or late.

        A mean over futures or stages varies less. Yet a sample may have missed a few replications in which
        all are late, so each limit allows for as many of the worst kind as would take the mean there.
        """
        share, variance = self.fill_rate, self.variance
        most = share * (1 - share)
        # Below 1e-12 a variance is rounding error, which only a tiny chance of shortage explains.
        seen = ((variance > 1e-12) | (most < 1e-6)) & (most > 1e-12) & self.weighted
        count = self.count * np.where(seen, most / np.maximum(variance, 1e-12), 1)
        variance = np.where(self.weighted, most, np.minimum(variance, most))
        return share - _reach(share, variance, z * z / count), share + _reach(
            1 - share, variance, z * z / count
        )

    def decided(self, target: np.ndarray, z_pass: float, z_fail: float) -> "Rates":
        least = target - tolerance(target)
        passed = self.passed | (~self.failed & (self.limits(z_pass)[0] >= least))
        passed &= (self.fill_rate - self.halfwidth >= least) | (target == 0)
        return replace(self, passed=passed, failed=self.failed | (~passed & (self.limits(z_fail)[1] < least)))

    def where(self, chosen: np.ndarray, other: "Rates") -> "Rates":
        """With the `chosen` entries taken from `other`."""
        return Rates(
            *(np.where(chosen, getattr(other, f.name), getattr(self, f.name)) for f in fields(Rates))
        )

    def __getitem__(self, entries: slice) -> "Rates":
        return Rates(*(getattr(self, f.name)[entries] for f in fields(Rates)))


@dataclass(frozen=True)
class Measurement:
    """Of the first plan."""

    # The first look, which also measured stock, and every other plan on the same random numbers.
    first: Sample
    # For each demand stage, then each group, and last all demand together.
    rates: Rates

    @property
    def stages(self) -> Rates:
        return self.rates[: self.first.tallies.delay.shape[1]]

    @property
    def groups(self) -> Rates:
        return self.rates[self.first.tallies.delay.shape[1] : -1]

    @property
    def overall(self) -> Rates:
        return self.rates[-1:]

    @property
    def all_passed(self) -> bool:
        return bool(self.rates.passed.all())


def _reach(room: np.ndarray, variance: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """How far a mean may lie toward an end of its range that is `room` away. `pull` is z^2 over the count."""
    half = pull * (room - variance / np.maximum(room, 1e-100)) / 2
    return (half + np.sqrt(half * half + (1 + pull) * pull * variance)) / (1 + pull)


def _targets(problem: Problem) -> np.ndarray:
    return np.concatenate(
        [
            problem.constraints.target[problem.chain.customers],
            [group.target for group in problem.constraints.groups],
            [0],
        ]
    )


def _rates(simulator: Simulator, sample: Sample, target: np.ndarray) -> Rates:
    (on_time, *_, own_squares), (sums, squares, *_) = (
        sample.tallies.delay[..., 0],
        sample.tallies.pooled[:, 0],
    )
    count, weighted = np.full(len(target), sample.count), np.full(len(target), bool(simulator.mixture))
    return Rates(
        count, np.append(on_time, sums), np.append(own_squares, squares), target == 0, target < 0, weighted
    )


def _z_fail(target: np.ndarray, looks: int) -> float:
    return -special.ndtri(LOOKS.false_miss / (len(target) - 1) / looks)


def measure(
    simulator: Simulator, plans: np.ndarray, count: int, key: Key, context: Context, futures: bool = False
) -> Measurement:
    """One look, of a size fixed beforehand."""
    context.progress.expect(count * simulator.work(len(plans), 1, futures), at_least=True)
    sample, target = (
        simulator.delays(plans, count, (*key, 0), context, futures=futures),
        _targets(simulator.problem),
    )
    return Measurement(sample, _rates(simulator, sample, target).decided(target, Z_95, _z_fail(target, 1)))


def verify(
    simulator: Simulator,
    plans: np.ndarray,
    key: Key,
    context: Context,
    settled: Measurement | None = None,
    most: float | None = None,
    first: int = LOOKS.first_most,
) -> Measurement:
    """Look until every stage and group is decided. Stages that passed in `settled` keep that evidence.

    A stage that is still undecided after `most` replications stays so. `first` caps the first look.
    """
    problem, target, work = simulator.problem, _targets(simulator.problem), simulator.work()
    fewest = int(
        np.clip(LOOKS.first_seconds / simulator.work(len(plans), futures=True), LOOKS.first_floor, first)
    )
    needed = LOOKS.last_errors**2 * (simulator.noise(target) / tolerance(target) ** 2).max()
    affordable = min(LOOKS.last_seconds / work, LOOKS.last_most)
    last = most or min(max(needed, affordable), LOOKS.most_seconds / work)
    looks = np.geomspace(fewest, max(last, 2 * fewest), LOOKS.count)
    context.progress.report("Verifying")
    # Most verdicts come well before the last look.
    context.progress.expect(np.sqrt(looks[-1] * looks[-4]) * simulator.work(1, 0, futures=True))
    sample = simulator.delays(plans, fewest, (*key, 0), context, futures=True)
    rates, stages, taken = _rates(simulator, sample, target), len(problem.chain.customers), sample.count
    if settled:
        rates = rates.where(settled.rates.passed & (np.arange(len(target)) < stages), settled.rates)
    for look, total in enumerate(looks):
        if look:
            if not (undecided := ~(rates.passed | rates.failed)).any() or context.deadline.expired:
                break
            # One miss decides the plan. The rest matter only if they are cheap, or are to be topped up.
            if rates.failed.any() and not most and total * work > LOOKS.cheap_seconds:
                break
            context.progress.report(
                f"Verifying: {undecided.sum()} targets undecided, {total:,.0f} replications"
            )
            wanted = np.zeros(len(problem.chain), bool)
            wanted[problem.chain.customers] = undecided[:stages] | (simulator.pools @ undecided[stages:] > 0)
            further = simulator.delays(
                plans[:1], math.ceil(total - taken), (*key, look), context, wanted, True
            )
            more = _rates(simulator, further, target)
            sums = {
                name: getattr(rates, name) + getattr(more, name) for name in ("count", "on_time", "squares")
            }
            # The overall rate has no verdict, and gains from every look that follows all the stages.
            undecided[-1] = wanted[problem.chain.customers].all()
            rates, taken = rates.where(undecided, replace(rates, **sums)), taken + more.count[0]
        is_last = look == len(looks) - 1 or not context.deadline.remaining
        rates = rates.decided(target, LOOKS.z_pass[is_last], _z_fail(target, LOOKS.count))
    return Measurement(sample, rates)


def with_precise_cost(simulator: Simulator, measured: Measurement, key: Key, context: Context) -> Measurement:
    """With further replications for the stock, if the first plan's cost needs them. The verdict stands."""
    sample = measured.first
    most = LOOKS.cost_seconds / simulator.work(len(sample.levels), futures=True)
    for look in itertools.count():
        cost, error = (values[0] for values in cost_of(simulator, sample))
        if error <= LOOKS.cost_error * cost or sample.count >= most or context.deadline.expired:
            break
        # A tenth more than should do, since the error is itself an estimate.
        total = min(1.1 * sample.count * (error / max(LOOKS.cost_error * cost, 1e-100)) ** 2, most)
        context.progress.report(f"Measuring the cost: {total:,.0f} replications")
        sample += simulator.delays(
            sample.levels, math.ceil(total - sample.count), (*key, look), context, futures=True
        )
    return replace(measured, first=sample)


def backorders_of(simulator: Simulator, sample: Sample) -> tuple[float, float]:
    """The first plan's mean units owed to outside customers, by Little's law, and its 95% half-width."""
    mean, square = sample.tallies.pooled[:2, 1, -1] / sample.count
    error = np.sqrt(max(square - mean * mean, 0) / max(sample.count - 1, 1))
    return float(mean * simulator.problem.chain.demand.rate.sum()), float(
        Z_95 * error * simulator.problem.chain.demand.rate.sum()
    )


def cost_of(simulator: Simulator, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Each plan's mean cost, and the half-width of its 95% interval."""
    count, (total, squares, *_) = sample.stock_count, sample.tallies.cost
    variance = np.maximum(squares / count - (total / count) ** 2, 0) / max(count - 1, 1)
    holding, owed = sample.mean(HOLDING), sample.mean(OWN_BACKORDERS)
    cost = holding.sum(axis=1) + owed @ simulator.problem.chain.backorder
    return cost, special.stdtrit(max(count - 1, 1), 0.975) * np.sqrt(variance)


def delays_of(simulator: Simulator, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """By plan and stage: the mean delay, by Little's law, and its variance where a cap asks for it."""
    rate = np.where(simulator.problem.chain.rate > 0, simulator.problem.chain.rate, 1)
    mean = sample.mean(BACKORDERS) / rate
    return mean, np.maximum(2 * sample.mean(BACKORDER_AGES) / rate - mean**2, 0)


def on_order_of(simulator: Simulator, sample: Sample) -> np.ndarray:
    """By plan and stage: the mean units ordered and not yet in stock.

    Demand that waits for a lot or a review is not among them. Little's law gives those in the stage's slowest
    input and in processing, so only the rest is sampled.
    """
    problem = simulator.problem
    links = [slowest_link(problem, k) for k in range(len(problem.chain))]
    inputs = [link.time if link else supply for link, supply in zip(links, problem.chain.supply, strict=True)]
    time = np.array([a.mean + b.mean for a, b in zip(inputs, problem.chain.processing, strict=True)])
    outstanding = sample.levels - sample.mean(ON_HAND) + sample.mean(BACKORDERS)
    late = np.maximum(outstanding - sample.mean(UNDER_WAY)[0], 0)
    return problem.chain.rate * time + late * np.array([bool(arcs) for arcs in problem.chain.inbound])
