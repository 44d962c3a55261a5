"""How precisely the last sample sets the end stages' levels, and the verdict checks them.

Smaller samples need a wider margin above each target, and that takes stock. So a small trial measures how
noisy each fill rate is, and each stage's samples grow only while the stock that this saves is worth the wait.
"""

import time
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.optimize.improve.effort import Effort
from ssplace.optimize.improve.tuning import TIME
from ssplace.running.context import Context
from ssplace.simulation.simulator import Key, Simulator
from ssplace.simulation.verdict import cost_of, measure, tolerance
from ssplace.simulation.verdict_tuning import DEFAULT_VERDICT


class Tuning(NamedTuple):
    trial: tuple[int, int] = 200, 2000  # the fewest and the most replications
    trial_seconds: float = 0.15
    sizes: tuple[float, float] = 1000, 4e6
    halvings: int = 6  # of the largest sample, for stages whose stock is cheap
    # The verdict may go on for this many times the last sample, and then follows only some of the stages.
    verification: float = 2
    followed: float = 0.7
    # Standard errors of margin. The one stage in ten that still falls short is topped up afterwards.
    sure: float = 1.28
    # Where time is too short for a verdict, no stage should fall further short than this at so many errors.
    hurried: tuple[float, float] = 0.01, 4
    stock_share: float = 0.1  # of the last sample, where it needs stock only to rank plans


TUNING = Tuning()


@dataclass(frozen=True)
class Precision:
    simulator: Simulator
    final: int
    # A stage that verification has not decided by here gets more stock instead of more replications.
    verification: int
    # By entry of `chain.targets`: the share of a plain replication's variance that futures leave, and the
    # share of both samples that it is planned to get.
    left: np.ndarray | float = 1.0
    share: np.ndarray | float = 1.0
    # The last sample, if time allows fewer than `final`.
    hurried: int | None = None

    @property
    def counts(self) -> np.ndarray:
        """By stage: its replications in the last sample."""
        problem = self.simulator.problem
        wanted = np.resize(self.hurried or self.share * self.final, len(problem.chain))
        return (wanted * problem.chain.demand.present).astype(int)

    def work(self, verdict: float = TUNING.followed) -> float:
        """Rough seconds of one core for the last sample, and for this share of the verdict's."""
        simulator, problem = self.simulator, self.simulator.problem
        saved = simulator.following_work @ (
            1 - np.resize(self.share, len(problem.chain))[problem.chain.customers]
        )
        return float((self.final + verdict * self.verification) * (simulator.work(1, 0, True) - saved))

    def margin(self, target: np.ndarray) -> np.ndarray:
        """How far above each target to aim, so that noise in two samples is unlikely to fail it."""
        deviation, z = np.sqrt(self.simulator.noise(target) * self.left), DEFAULT_VERDICT.last_z
        final, verification = self.share * self.final, self.share * self.verification
        noise = z / np.sqrt(verification) + TUNING.sure * np.sqrt(1 / final + 1 / verification)
        unseen = 0 if self.simulator.mixture else z * z / 2 / verification
        margin = deviation * noise + unseen * (target > 0) - tolerance(target)
        if self.hurried:
            short, errors = TUNING.hurried
            margin = np.maximum(margin, errors * deviation / np.sqrt(self.hurried) - short)
        return np.maximum(margin, 0)


def needed_precision(
    simulator: Simulator, plan: np.ndarray, spread: np.ndarray, effort: Effort, key: Key, context: Context
) -> Precision:
    """For plans like this one."""
    problem, start = simulator.problem, time.perf_counter()
    count = int(np.clip(TUNING.trial_seconds / simulator.work(futures=True), *TUNING.trial))
    with context.deadline.share(TIME.trial):
        trial = measure(simulator, plan[None], count, key, context, futures=True)
    pace = (time.perf_counter() - start) / trial.first.count / simulator.work(futures=True)
    rates, left = trial.rates[:-1], np.ones(len(problem.constraints.targets))
    if not simulator.mixture:
        # As if one more replication had been late throughout, so that few shortages claim little.
        plain, doubt = rates.fill_rate * (1 - rates.fill_rate), 0.5 / rates.count
        left[np.append(problem.chain.demand.present, np.ones(len(problem.constraints.groups), bool))] = (
            rates.variance + doubt
        ) / (plain + doubt)

    # What a little more of each fill rate costs, were the demand that a stage has to cover normal.
    target, worth = problem.constraints.targets, problem.chain.holding * spread
    worth = np.append(worth, [worth @ (group.weight > 0) for group in problem.constraints.groups])
    score = special.ndtri(np.where(target > 0, target, 0.5))
    price = (target > 0) * worth * np.sqrt(2 * np.pi) * np.exp(score * score / 2)
    price /= cost_of(simulator, trial.first)[0][0] or 1
    best = _worth_the_wait(simulator, price, left, effort)
    wait = best.work(0) + TUNING.stock_share * best.counts[problem.chain.customers].mean() * simulator.work()
    if pace * wait <= TIME.final * context.deadline.remaining:
        return best
    context.deadline.cut_short = True
    affordable = (
        TIME.final * context.deadline.remaining / (pace * simulator.work(1, TUNING.stock_share, True))
    )
    return replace(best, hurried=int(np.clip(affordable, TUNING.trial[0], best.final)))


def _worth_the_wait(simulator: Simulator, price: np.ndarray, left: np.ndarray, effort: Effort) -> Precision:
    """`price` is the slope of the cost by each fill rate, as a share of the cost."""
    problem, target, following = (
        simulator.problem,
        simulator.problem.constraints.targets,
        np.zeros(len(price)),
    )
    following[problem.chain.customers] = simulator.following_work * (
        1 + TUNING.followed * TUNING.verification
    )
    # Groups, rules and weights all tie the stages' samples together.
    halvings = 0 if problem.constraints.is_ruled or simulator.mixture else TUNING.halvings

    def shared_out(size: int, patience: float) -> Precision:
        shares = 0.5 ** np.arange(min(halvings, int(np.log2(size / TUNING.sizes[0]))) + 1)[:, None]
        options = Precision(simulator, size, int(TUNING.verification * size), left, shares)
        losses = price * options.margin(target) + shares * size * following / patience
        return replace(options, share=shares[losses.argmin(axis=0), 0])

    def loss(precision: Precision, patience: float) -> float:
        """As a share of the cost: the margins, the noise in the levels, and the wait."""
        noise = price * np.sqrt(simulator.noise(target) * left / (precision.share * precision.final))
        return float(price @ precision.margin(target) + np.linalg.norm(noise) + precision.work() / patience)

    sizes = [int(float(f"{size:.2g}")) for size in np.geomspace(*TUNING.sizes, 50)]
    # Less and less patient, until the samples fit the time that they may take.
    for patience in 100 * effort.patience * 0.8 ** np.arange(40):
        best = min((shared_out(size, patience) for size in sizes), key=partial(loss, patience=patience))
        if best.work() <= effort.longest or best.final == sizes[0]:
            break
        sizes = [size for size in sizes if size <= best.final]
    return best
