"""The levels of a whole network by period, before any is verified."""

import numpy as np

from ssplace.network.outlook import Outlook
from ssplace.optimize.schedule.limits import within_limits
from ssplace.optimize.schedule.lone import LoneStages, lone_levels
from ssplace.optimize.schedule.shifting import Shifter
from ssplace.optimize.schedule.steady import SteadyPlan, places, profiles_of
from ssplace.optimize.schedule.tuning import ScheduleTuning
from ssplace.problem.problem import Problem


class Scheduler:
    """The stages of the `steady` plan get their levels from it, and any others from the lone stages' formula.

    A plan for the `peak` is for where limits or bounds rule the steady one out at high rates.
    """

    def __init__(
        self,
        problem: Problem,
        outlook: Outlook,
        steady: SteadyPlan | None,
        tuning: ScheduleTuning,
        peak: SteadyPlan | None = None,
    ) -> None:
        self.problem = problem
        self.linked = np.zeros(0, int)
        self.shifter = None
        if steady:
            self.linked = places(steady.problem.chain, problem.chain)
            own = outlook.of_stages(self.linked)
            self.shifter = Shifter(steady.problem, own, profiles_of(steady, own, tuning, peak), tuning)
        lone = np.setdiff1d(np.arange(len(problem.chain)), self.linked)
        self.lone_levels = np.zeros(outlook.rates.shape)
        self.lone_levels[:, lone] = lone_levels(
            LoneStages.of(problem, lone), outlook.of_stages(lone), None, tuning
        )

    def wished(self, extra: np.ndarray | None = None) -> np.ndarray:
        """As [period, stage], with no regard to limits. `extra` units, in the same shape, come on top."""
        if extra is None:
            extra = np.zeros(self.lone_levels.shape)
        levels = np.minimum(self.lone_levels + extra, self.problem.constraints.max_stock)
        if self.shifter:
            levels[:, self.linked] = self.shifter.levels(extra[:, self.linked])
        return levels

    def levels(self, extra: np.ndarray | None = None) -> np.ndarray:
        """The same, within the limits."""
        return within_limits(self.problem, self.wished(extra))
