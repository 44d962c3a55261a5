"""Finding where the tables should be fine: a coarse pass, then ever narrower ones around the best plan.

One pass is not enough, because an end stage's level is a whole number: its cost jumps, and the best plan
sits just short of a jump.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.clark import Moments
from ssplace.formulas.performance import Performance
from ssplace.formulas.stage import StageModel
from ssplace.models.grid import Grid
from ssplace.models.tables import InfeasibleStageError, Prices, Tables
from ssplace.models.tabulate import Memo, tabulate
from ssplace.optimize.propose.heuristic import polish, safety_factor_plan
from ssplace.optimize.propose.settings import TUNING, Plans
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.solvers.dp import TreeProgram


@dataclass(frozen=True)
class Placement:
    """The final tables are exact at each pin, and fine around the first, at levels `step` apart."""

    pins: Plans
    step: np.ndarray
    # What decides which real pair stands for a bucket: the goal, and any prices on the limits.
    prices: Prices


def distinct(plans: Iterable[np.ndarray]) -> Plans:
    return tuple({plan.tobytes(): plan for plan in plans}.values())


@dataclass(frozen=True)
class Zoom:
    problem: Problem
    resolution: int
    paper: bool = False
    spare_levels: bool = False

    def coarse(self, prices: Prices, memo: Memo | None = None) -> Tables:
        grid = Grid(self.resolution, 3 * self.resolution // 2, paper=self.paper)
        return tabulate(self.problem, grid, prices, memo)

    def around(self, pins: Plans, prices: Prices) -> Placement:
        return Placement(pins, self.steps(pins[0])[-1], prices)

    def pinned(self, plan: np.ndarray, pins: Plans) -> Plans:
        return distinct([plan, self.settled(plan).levels, *pins])

    def final(self, placed: Placement, caution: float) -> Tables:
        """The tables that the solvers get, which are also coarse everywhere else."""
        grid = Grid(
            coarse_states=self.resolution,
            coarse_levels=3 * self.resolution // 2,
            fine_states=self.resolution // 2,
            pins=np.array(placed.pins),
            reach=2,
            step=placed.step,
            caution=caution,
            spare_levels=self.spare_levels,
            paper=self.paper,
        )
        return tabulate(self.problem, grid, placed.prices)

    def _pass(
        self, plan: np.ndarray, step: np.ndarray, reach: int, states: int, prices: Prices, context: Context
    ) -> np.ndarray:
        """The best plan in tables that cover only the neighbourhood of this one."""
        if context.deadline.expired:
            return plan
        grid = Grid(fine_states=states, pins=plan[None], reach=reach, step=step, paper=self.paper)
        try:
            tables = tabulate(self.problem, grid, prices)
        except InfeasibleStageError:
            return plan
        rows = TreeProgram(tables).solve(prices)[1]
        return plan if rows is None else tables.levels(rows)

    def steps(self, plan: np.ndarray) -> list[np.ndarray]:
        """The distance between neighbouring levels in each pass, from the coarse grid's down to the last."""
        mean, sd = np.zeros((2, len(self.problem.chain)))

        def note(model: StageModel, lead: Moments) -> np.ndarray:
            demand = model.demand(lead)
            mean[model.stage], sd[model.stage] = demand[0][0], np.sqrt(demand[1][0])
            return plan[model.stage, None]

        two_moment.follow(self.problem, 1, note)
        last = np.maximum(sd / self.resolution, 1)
        first = np.maximum((mean + 4 * sd) / self.resolution / 2, last)
        passes = int(np.clip(np.ceil(np.log2((first / last).max()) / 1.5), 1, 6))
        return [np.rint(step) * self.problem.chain.pack for step in np.geomspace(first, last, passes + 1)]

    def search(
        self, start: np.ndarray, steps: list[np.ndarray], prices: Prices, context: Context
    ) -> list[Performance]:
        """Plans met while closing in on the least priced cost, each settled off the grid. Best first."""
        if len(self.problem.chain) > TUNING.many_stages:
            for step in (steps[len(steps) // 2], steps[-1]):
                start = self._pass(start, step, 3, self.resolution, prices, context)
            return [self.settled(start)]
        found = [self.settled(start)]
        passes = [(step, 4) for step in steps[:-1]] + [(steps[-1], 2), (steps[-1], 1)]
        states = self.resolution * (8 if len(self.problem.chain) <= TUNING.few_stages else 3)
        for step, reach in passes:
            plan = self._pass(found[0].levels, step, reach, states, prices, context)
            if (plan != found[0].levels).any():
                found = self.ranked([*found, self.settled(plan)], prices)
        if len(self.problem.chain) <= TUNING.few_stages:
            found.insert(0, polish(self.problem, found[0], steps[-1], self.paper, prices, context))
        return found

    def guess(self, prices: Prices, context: Context, polished: bool = True) -> Performance:
        """A good plan for a network that is not a tree, where the DP cannot lead the way."""
        is_small = len(self.problem.chain) <= TUNING.many_stages
        found = safety_factor_plan(
            self.problem, self.paper, prices, context, rough=not (polished or is_small)
        )
        if polished and is_small:
            for step in self.steps(found.levels)[-2:]:
                found = polish(self.problem, found, step, self.paper, prices, context)
        return found

    def settled(self, plan: np.ndarray) -> Performance:
        return two_moment.settle(self.problem, plan[None], self.paper)[0]

    def off_grid(self, plan: np.ndarray) -> Performance:
        return two_moment.evaluate(self.problem, plan[None], self.paper)[0]

    def within_limits(self, plan: Performance) -> bool:
        return self.problem.constraints.within_limits(plan.levels, plan.holding)

    def is_valid(self, plan: Performance) -> bool:
        return bool(two_moment.meets_constraints(self.problem, plan)) and self.within_limits(plan)

    def ranked(self, found: list[Performance], prices: Prices) -> list[Performance]:
        def merit(plan: Performance) -> tuple[bool, float]:
            priced = prices.of_plans(plan.cost(self.problem.chain), plan.levels, plan.holding)
            return not two_moment.meets_constraints(self.problem, plan), float(f"{priced:.11g}")

        return sorted(found, key=merit)
