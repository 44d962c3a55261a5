"""One sample that both sets the end stages' levels and proves that they meet their targets.

An end stage's fill rate rises with its level, and nothing else depends on that level. So its levels can be
tested from the top down, stopping at the first that does not pass (a fixed-sequence test). The stage then
ends below its tolerance only if the highest such level passed, which is one test. The chance of a false pass
is shared among all the stages, and all the plans that the sample chooses between (Bonferroni's bound). The
shares need not be equal, so long as they are fixed before the sample is drawn.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.simulation.rates import Rates
from ssplace.simulation.verdict import tolerance
from ssplace.simulation.verdict_tuning import VerdictTuning


def certifying_z(tests: int, tuning: VerdictTuning) -> float:
    """About the standard errors by which each of so many tests must clear its tolerance, at equal shares."""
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

    def lowest_certified(
        self, target: np.ndarray, risk: np.ndarray, tuning: VerdictTuning
    ) -> np.ndarray | None:
        """By demand stage: the lowest level that passes, as all above it do. None if some stage has none.

        `risk` is each stage's chance of a false pass, which must not depend on this sample.
        Only listed levels are tested, since a curve may jump between two of them.
        """
        every = self._rates(self.replications[:, None], self.fill_rate, self.squares)
        least = (target - tolerance(target, tuning))[:, None]
        passes = (every.p_value(least) <= risk[:, None]) & (self.fill_rate >= target[:, None])
        # The interval that a user is shown must bear the verdict out.
        passes &= every.fill_rate - every.halfwidth >= least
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
