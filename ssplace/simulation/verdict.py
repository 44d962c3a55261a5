"""Measuring a plan, and deciding whether it meets its targets.

A stage passes when its fill rate's lower limit is no more than `TOLERANCE` below its target, and fails when
its upper limit is further below than that. Undecided stages get more replications.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ssplace.clock import Clock
from ssplace.simulation import kernel
from ssplace.simulation.simulator import Key, Sample, Simulator
from ssplace.simulation.tuning import LOOKS

TOLERANCE, Z_PASS = LOOKS.tolerance, LOOKS.z_pass
Z_95 = 1.959964


@dataclass(frozen=True)
class Measurement:
    """Of the first plan. The arrays have an entry for each demand stage."""

    # The first look, which also measured stock, and every other plan on the same random numbers.
    first: Sample
    count: np.ndarray
    on_time: np.ndarray
    passed: np.ndarray
    failed: np.ndarray

    @property
    def fill_rate(self) -> np.ndarray:
        return self.on_time / self.count

    @property
    def halfwidth(self) -> np.ndarray:
        low, high = wilson(self.fill_rate, self.count, Z_95)
        return np.maximum(self.fill_rate - low, high - self.fill_rate)

    def clears(self, target: np.ndarray) -> np.ndarray:
        return (self.fill_rate - self.halfwidth >= target - TOLERANCE) | (target == 0)


def wilson(share: np.ndarray, count: np.ndarray, z: float) -> tuple[np.ndarray, np.ndarray]:
    """Limits for a proportion that stay honest near 0 and 1."""
    pull = z * z / count
    centre = (share + pull / 2) / (1 + pull)
    spread = np.sqrt(pull * share * (1 - share) + pull * pull / 4) / (1 + pull)
    return centre - spread, centre + spread


def measure(simulator: Simulator, plans: np.ndarray, count: int, key: Key, clock: Clock) -> Measurement:
    """One look, of a size fixed beforehand."""
    sample = simulator.delays(plans, count, (*key, 0), clock)
    on_time = sample.tallies.delay[0, :, 0].copy()
    undecided = np.zeros(len(on_time), bool)
    found = Measurement(sample, np.full(len(on_time), sample.count), on_time, undecided, undecided)
    return replace(found, passed=found.clears(simulator.chain.target[simulator.chain.customers]))


def verify(
    simulator: Simulator,
    plans: np.ndarray,
    key: Key,
    clock: Clock,
    settled: Measurement | None = None,
    most: float | None = None,
    first: int = LOOKS.first_most,
) -> Measurement:
    """Look until every stage is decided. Stages that passed in `settled` keep that evidence.

    A stage that is still undecided after `most` replications stays so. `first` caps the first look.
    """
    chain = simulator.chain
    target = chain.target[chain.customers]
    z_fail = -special.ndtri(LOOKS.false_miss / len(target) / LOOKS.count)
    work = simulator.work()
    floor = np.clip(LOOKS.cheap_seconds / work, *LOOKS.first_floor)
    fewest = int(np.clip(LOOKS.first_seconds / work, floor, first))
    needed = LOOKS.last_errors**2 * (target * (1 - target)).max() / TOLERANCE**2
    affordable = min(LOOKS.last_seconds / work, LOOKS.last_most)
    last = most or min(max(needed, affordable), LOOKS.most_seconds / work)
    looks = np.geomspace(fewest, max(last, 2 * fewest), LOOKS.count)
    found = measure(simulator, plans, fewest, key, clock)
    count, on_time, passed, failed = found.count, found.on_time, target == 0, np.zeros(len(target), bool)
    if settled:
        passed = settled.passed.copy()
        count[passed], on_time[passed] = settled.count[passed], settled.on_time[passed]
    for look, total in enumerate(looks):
        if look:
            if not (undecided := ~(passed | failed)).any() or clock.expired:
                break
            # One miss decides the plan. The rest matter only if they are cheap, or are to be topped up.
            if failed.any() and not most and total * work > LOOKS.cheap_seconds:
                break
            clock.report(
                f"Verifying: {undecided.sum()} of {len(target)} stages undecided, {total:,.0f} replications"
            )
            wanted = np.zeros(len(chain), bool)
            wanted[chain.customers[undecided]] = True
            more = math.ceil(total - count[undecided][0])
            sample = simulator.delays(plans[:1], more, (*key, look), clock, wanted)
            count, on_time = count + sample.count * undecided, on_time + sample.tallies.delay[0, :, 0]
        passed |= ~failed & (wilson(on_time / count, count, Z_PASS)[0] >= target - TOLERANCE)
        failed |= ~passed & (wilson(on_time / count, count, z_fail)[1] < target - TOLERANCE)
    found = Measurement(found.first, count, on_time, passed, failed)
    return replace(found, passed=passed & found.clears(target))


def cost_of(simulator: Simulator, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Each plan's mean cost, and the half-width of its 95% interval."""
    count, (total, squares, _) = sample.stock_count, sample.tallies.cost
    variance = np.maximum(squares / count - (total / count) ** 2, 0) / max(count - 1, 1)
    holding, owed = sample.mean(kernel.HOLDING), sample.mean(kernel.OWN_BACKORDERS)
    cost = holding.sum(axis=1) + owed @ simulator.chain.backorder
    return cost, special.stdtrit(max(count - 1, 1), 0.975) * np.sqrt(variance)


def delays_of(simulator: Simulator, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """By plan and stage: the mean delay, by Little's law, and its variance where a cap asks for it."""
    rate = np.where(simulator.chain.rate > 0, simulator.chain.rate, 1)
    mean = sample.mean(kernel.BACKORDERS) / rate
    return mean, np.maximum(2 * sample.mean(kernel.BACKORDER_AGES) / rate - mean**2, 0)
