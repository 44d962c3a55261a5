"""What the sizes of the last two samples imply: the margins that the search must aim at, and the work.

The last sample sets the end stages' levels, and the verdict's checks them. Where the end stages hold
all the targets, one sample can do both. `effort.py` chooses the sizes.
"""

from dataclasses import dataclass

import numpy as np

from ssplace.optimize.improve.tuning import SEARCH_TUNING, SearchTuning
from ssplace.optimize.improve.workload import Workload
from ssplace.simulation.verdict import tolerance


@dataclass(frozen=True)
class Precision:
    """Its arrays are by entry of `constraints.targets`: each stage, and then each group."""

    workload: Workload
    # The replications in the last sample.
    final: int
    # A stage that the verdict has not decided by this many gets more stock instead of more replications.
    verification: int
    # The share of a plain replication's variance that futures (conditional Monte Carlo) leave.
    variance_left: np.ndarray | float = 1.0
    # The share of both samples that each target is planned to get.
    share: np.ndarray | float = 1.0
    # The size of the last sample, if the time limit allows fewer than `final`.
    hurried: int | None = None
    tuning: SearchTuning = SEARCH_TUNING
    # Where the last sample is also the verdict's: the standard errors by which it must clear each tolerance.
    certifying_z: float | None = None
    # What a little more of each fill rate costs, on any scale.
    price: np.ndarray | float = 1.0

    @property
    def counts(self) -> np.ndarray:
        """By stage: its replications in the last sample."""
        chain = self.workload.problem.chain
        wanted = np.resize(self.hurried or self.share * self.final, len(chain))
        return (wanted * chain.demand.present).astype(int)

    @property
    def stock_count(self) -> float:
        """The replications of the last sample that must measure stock in order to rank plans."""
        customers = self.workload.problem.chain.customers
        return float(self.tuning.precision.stock_share * self.counts[customers].mean())

    @property
    def replication_work(self) -> float:
        """Rough seconds of one core for a mean replication, which follows only some of the stages."""
        workload = self.workload
        chain = workload.problem.chain
        followed = np.resize(self.share, len(chain))[chain.customers]
        saved = workload.following_work @ (1 - followed)
        return float(workload.work(1, 0, futures=True) - saved)

    def work(self) -> float:
        """Rough seconds of one core for the last sample and the verdict."""
        replications = float(self.final)
        if not self.certifying_z:
            replications += self.tuning.precision.followed * self.verification
        return replications * self.replication_work

    def variance(self, target: np.ndarray) -> np.ndarray:
        """The variance that one replication has about a fill rate near each target."""
        return self.workload.noise(target) * self.variance_left

    @property
    def risk(self) -> np.ndarray:
        """Each target's part of the chance of a false pass, where the last sample is also the verdict's.

        The margins cost least if the parts go with the cost of a standard error. Some of the chance is shared
        equally, so that a stage whose stock is free can be proved too.
        """
        target = self.workload.problem.constraints.targets
        equal = (target > 0) / np.count_nonzero(target)
        worth = equal * self.price * np.sqrt(self.variance(target) / self.share)
        by_worth = worth / worth.sum() if worth.any() else equal
        equal_share = self.tuning.precision.equal_risk
        return self.tuning.verdict.false_pass * (equal_share * equal + (1 - equal_share) * by_worth)

    def margin(self, target: np.ndarray) -> np.ndarray:
        """How far above each target to aim, so that noise in the two samples is unlikely to fail it."""
        tuning = self.tuning.precision
        final = self.share * self.final
        deviation = np.sqrt(self.variance(target))

        # The verdict's lower limit lies `z` errors below its estimate.
        if self.certifying_z:
            z = self.certifying_z
            verification = final
            errors = z / np.sqrt(final)
        else:
            z = self.tuning.verdict.last_z
            verification = self.share * self.verification
            # Either sample may be unlucky.
            errors = z / np.sqrt(verification) + tuning.sure * np.sqrt(1 / final + 1 / verification)
        margin = deviation * errors
        if not self.workload.mixture:
            # That limit also allows for late replications that the sample may have missed.
            margin = margin + np.where(target > 0, z * z / 2 / verification, 0)
        margin = margin - tolerance(target, self.tuning.verdict)
        if self.hurried:
            worst_luck = tuning.hurried_errors * deviation / np.sqrt(self.hurried)
            margin = np.maximum(margin, worst_luck - tuning.hurried_shortfall)
        return np.maximum(margin, 0)
