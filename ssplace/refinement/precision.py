"""How precisely the last sample sets the end stages' levels, and the verdict checks them.

Smaller samples need a wider margin above each target, and that takes stock. So a small trial measures how
noisy each fill rate is, and the samples grow only while the stock that this saves is worth the wait.
"""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.clock import Clock
from ssplace.refinement.tuning import TIME
from ssplace.simulation.simulator import Key, Simulator
from ssplace.simulation.tuning import LOOKS
from ssplace.simulation.verdict import cost_of, measure, tolerance


class Tuning(NamedTuple):
    # Rough seconds of one core that saving 1% of the cost is worth.
    patience: float = 12
    trial: tuple[int, int] = 200, 2000  # the fewest and the most replications
    trial_seconds: float = 0.15
    sizes: tuple[float, float] = 1000, 4e6
    # The verdict may go on for this many times the last sample, and then follows only some of the stages.
    verification: float = 2
    followed: float = 0.7
    # Standard errors of margin. The one stage in ten that still falls short is topped up afterwards.
    sure: float = 1.28
    # Where time is too short for a verdict, no stage should fall further short than this at so many errors.
    hurried: tuple[float, float] = 0.01, 4
    stock_share: float = 0.1  # of the last sample, which needs stock only to rank plans and to keep limits


TUNING = Tuning()


@dataclass(frozen=True)
class Precision:
    simulator: Simulator
    final: int
    # A stage that verification has not decided by here gets more stock instead of more replications.
    verification: int
    # By entry of `chain.targets`: the share of a plain replication's variance that futures leave.
    left: np.ndarray
    # The last sample, if time allows fewer than `final`.
    hurried: int | None = None

    def margin(self, target: np.ndarray) -> np.ndarray:
        """How far above each target to aim, so that noise in two samples is unlikely to fail it."""
        deviation, z = np.sqrt(self.simulator.noise(target) * self.left), LOOKS.z_pass[1]
        noise = z / np.sqrt(self.verification) + TUNING.sure * np.sqrt(1 / self.final + 1 / self.verification)
        unseen = 0 if self.simulator.mixture else z * z / 2 / self.verification
        margin = deviation * noise + unseen * (target > 0) - tolerance(target)
        if self.hurried:
            short, errors = TUNING.hurried
            margin = np.maximum(margin, errors * deviation / np.sqrt(self.hurried) - short)
        return np.maximum(margin, 0)


def needed_precision(
    simulator: Simulator, plan: np.ndarray, spread: np.ndarray, key: Key, clock: Clock
) -> Precision:
    """For plans like this one."""
    chain, start = simulator.chain, time.perf_counter()
    count = int(np.clip(TUNING.trial_seconds / simulator.work(futures=True), *TUNING.trial))
    with clock.share(TIME.trial):
        trial = measure(simulator, plan[None], count, key, clock, futures=True)
    pace = (time.perf_counter() - start) / trial.first.count / simulator.work(futures=True)
    rates, left = trial.rates[:-1], np.ones(len(chain.targets))
    if not simulator.mixture:
        # As if one more replication had been late throughout, so that few shortages claim little.
        plain, doubt = rates.fill_rate * (1 - rates.fill_rate), 0.5 / rates.count
        left[np.append(chain.demand > 0, np.ones(len(chain.groups), bool))] = (rates.variance + doubt) / (
            plain + doubt
        )

    # What a little more of each fill rate costs, were the demand that a stage has to cover normal.
    target, worth = chain.targets, chain.holding * spread
    worth = np.append(worth, [worth @ (group.weight > 0) for group in chain.groups])
    score = special.ndtri(np.where(target > 0, target, 0.5))
    price = (target > 0) * worth * np.sqrt(2 * np.pi) * np.exp(score * score / 2)
    price /= cost_of(simulator, trial.first)[0][0] or 1
    each, patience = simulator.work(1, 0, True), 100 * TUNING.patience

    def loss(precision: Precision) -> float:
        """As a share of the cost: the margins, the noise in the levels, and the wait."""
        noise = np.linalg.norm(price * np.sqrt(simulator.noise(target) * left / precision.final))
        return float(
            price @ precision.margin(target)
            + noise
            + (precision.final + TUNING.followed * precision.verification) * each / patience
        )

    sizes = [int(float(f"{size:.2g}")) for size in np.geomspace(*TUNING.sizes, 50)]
    best = min(
        (Precision(simulator, size, int(TUNING.verification * size), left) for size in sizes), key=loss
    )
    affordable = TIME.final * clock.remaining / (pace * simulator.work(1, TUNING.stock_share, True))
    if affordable >= best.final:
        return best
    clock.cut_short = True
    return replace(best, hurried=max(int(affordable), TUNING.trial[0]))
