"""One sample that both sets the end stages' levels and proves that they meet their targets.

An end stage's fill rate rises with its level, and nothing else depends on that level. So its levels can be
tested from the top down, stopping at the first that does not pass (a fixed-sequence test). The stage then
ends below its tolerance only if the highest such level passed, which is one test. The chance of a false pass
is shared among all the stages, and all the plans that the sample chooses between (Bonferroni's bound).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.simulation.rates import Rates
from ssplace.simulation.verdict import tolerance
from ssplace.simulation.verdict_tuning import VerdictTuning


def certifying_z(tests: int, tuning: VerdictTuning) -> float:
    """The standard errors by which each of so many tests must clear its tolerance."""
    return float(-special.ndtri(tuning.false_pass / tests))


class FillCurves(NamedTuple):
    """One plan's fill rates on one sample, by demand stage and point. No demand may have surged."""

    # The level at each point, rising.
    at: np.ndarray
    # The mean over replications of the share served at that level, and of its square.
    fill_rate: np.ndarray
    squares: np.ndarray
    # By demand stage.
    replications: np.ndarray
    # As in `Rates`.
    heaviness: float = 1.0

    def rates_for(self, levels: np.ndarray) -> Rates:
        """For certified levels: the rates, all passed, at the highest point that each level reaches."""
        stages = np.arange(len(levels))
        points = (self.at <= levels[:, None]).sum(axis=1) - 1
        return self._rates(self.replications, self.fill_rate[stages, points], self.squares[stages, points])

    def lowest_certified(self, target: np.ndarray, z: float, tuning: VerdictTuning) -> np.ndarray | None:
        """By demand stage: the lowest level that passes, as all above it do. None if some stage has none.

        Only listed levels are tested, since a curve may jump between two of them.
        """
        every = self._rates(self.replications[:, None], self.fill_rate, self.squares)
        lower_limit, _ = every.limits(z)
        least = target - tolerance(target, tuning)
        passes = (lower_limit >= least[:, None]) & (self.fill_rate >= target[:, None])
        passes |= (target == 0)[:, None]
        passing_from_the_top = np.logical_and.accumulate(passes[:, ::-1], axis=1).sum(axis=1)
        if not passing_from_the_top.all():
            return None
        return self.at[np.arange(len(target)), -passing_from_the_top]

    def _rates(self, count: np.ndarray, fill_rate: np.ndarray, squares: np.ndarray) -> Rates:
        never = np.zeros(fill_rate.shape, bool)
        return Rates(
            count=count,
            on_time=count * fill_rate,
            squares=count * squares,
            passed=~never,
            failed=never,
            weighted=never,
            heaviness=np.array(self.heaviness),
        )
