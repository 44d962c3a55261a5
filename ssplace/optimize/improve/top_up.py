"""Mending a searched plan that fell short in its verdict."""

from dataclasses import dataclass, replace

import numpy as np

from ssplace.optimize.improve.keys import SampleKey
from ssplace.optimize.improve.scoring import Scores
from ssplace.optimize.improve.search import Search
from ssplace.optimize.tuning import ConfirmTuning
from ssplace.running.stopwatch import Phase
from ssplace.simulation.estimates import delays_of
from ssplace.simulation.verdict import Measurement, tolerance


@dataclass(frozen=True)
class TopUp:
    """Adds stock at the short stages. Where limits or rules leave no room for that, it searches again."""

    search: Search
    # What the search's largest sample said of its best plan.
    best: Scores
    tuning: ConfirmTuning

    def mend(self, plan: np.ndarray, measurement: Measurement, aims: np.ndarray) -> np.ndarray:
        constraints = self.search.problem.constraints
        raised = self._raised(plan, measurement)
        if (raised != plan).any():
            if constraints.within_limits(raised, self.best.holding[0]):
                return raised
            return self._searched_again(plan, aims)
        if constraints.is_ruled and not measurement.all_passed:
            return self._searched_again(plan, aims)
        return plan

    def _raised(self, plan: np.ndarray, measurement: Measurement) -> np.ndarray:
        """With more stock at each stage that did not pass its target, or whose delay is above its cap."""
        search = self.search
        problem = search.problem
        ends = problem.chain.customers
        found = measurement.stages
        target = problem.constraints.target[ends]

        # Far enough up for a much smaller sample to pass it, unless that is dear.
        worth = (problem.chain.holding * search.spread)[ends]
        widths = np.interp(worth / (worth.sum() or 1), self.tuning.top_up_shares, self.tuning.top_up_widths)
        margin = np.maximum(widths * found.halfwidth - tolerance(target), 0)
        least_slope = self.tuning.least_slope * (1 - target) / search.spread[ends]
        fill_per_unit = np.maximum(self.best.unit_fill[0], least_slope)
        units = np.maximum((target - found.fill_rate + margin) / fill_per_unit, 1)
        need = plan[ends] + np.where(found.passed, 0, units)

        strain = problem.constraints.strain(*delays_of(search.simulator, measurement.first))
        scores = replace(self.best, levels=plan[None], need=need[None], strain=strain[:1])
        return search.goal().raised(scores)[0]

    def _searched_again(self, plan: np.ndarray, aims: np.ndarray) -> np.ndarray:
        search = self.search
        with search.context.stopwatch.timing(Phase.REFINE):
            goal = search.goal(aims)
            finalists = search.finalists(goal, search.explore(goal, plan[None], gradients=False))
            best = goal.best(goal.score(search.judge(SampleKey.FINAL).observe(finalists)))
        if goal.violation(best)[0]:
            return plan
        return best.levels[0]
