"""Finding where the tables should be fine: a coarse pass, then ever narrower ones around the best plan.

One pass is not enough, because an end stage's level is a whole number: its cost jumps, and the best plan
sits just short of a jump.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.moments import Moments
from ssplace.formulas.performance import Performance
from ssplace.formulas.stage import StageModel
from ssplace.models.grid import Grid
from ssplace.models.tables import InfeasibleStageError, Prices, Tables
from ssplace.models.tabulate import Memo, tabulate
from ssplace.optimize.propose.heuristic import polish, safety_factor_plan
from ssplace.optimize.propose.settings import Plans
from ssplace.optimize.propose.tuning import ProgramTuning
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
    """The plans in their order, without repeats."""
    return tuple({plan.tobytes(): plan for plan in plans}.values())


@dataclass(frozen=True)
class Zoom:
    """Builds one problem's tables at one resolution, and finds the plans around which they should be fine."""

    problem: Problem
    resolution: int
    paper: bool = False
    # Whether the final tables also list levels that only a user's own constraints could want.
    spare_levels: bool = False
    tuning: ProgramTuning = field(default_factory=ProgramTuning)

    @property
    def has_few_stages(self) -> bool:
        return len(self.problem.chain) <= self.tuning.few_stages

    @property
    def has_many_stages(self) -> bool:
        return len(self.problem.chain) > self.tuning.many_stages

    @property
    def _coarse_levels(self) -> int:
        return int(self.tuning.coarse_levels * self.resolution)

    def coarse(self, prices: Prices, memo: Memo | None = None) -> Tables:
        """Tables that span every plan, and are fine nowhere."""
        grid = Grid(coarse_states=self.resolution, coarse_levels=self._coarse_levels, paper=self.paper)
        return tabulate(self.problem, grid, prices, memo)

    def around(self, pins: Plans, prices: Prices) -> Placement:
        """A placement at these plans, with the finest step that suits the first."""
        return Placement(pins, self.steps(pins[0])[-1], prices)

    def pinned(self, plan: np.ndarray, pins: Plans) -> Plans:
        """`pins` with this plan in front, both as it is and with what its stages lack off the grid."""
        return distinct([plan, self.settled(plan).levels, *pins])

    def final(self, placed: Placement, caution: float) -> Tables:
        """The tables that the solvers get: fine as placed, and coarse everywhere else."""
        grid = Grid(
            coarse_states=self.resolution,
            coarse_levels=self._coarse_levels,
            fine_states=int(self.tuning.fine_states * self.resolution),
            pins=np.array(placed.pins),
            reach=self.tuning.fine_reach,
            step=placed.step,
            caution=caution,
            spare_levels=self.spare_levels,
            paper=self.paper,
        )
        return tabulate(self.problem, grid, placed.prices)

    def steps(self, plan: np.ndarray) -> list[np.ndarray]:
        """The distance between neighbouring levels in each pass, from the coarse grid's down to the last."""
        tuning = self.tuning
        mean = np.zeros(len(self.problem.chain))
        variance = np.zeros(len(self.problem.chain))

        def note(model: StageModel, lead: Moments) -> np.ndarray:
            (mean[model.stage],), (variance[model.stage],) = model.demand(lead)
            return plan[model.stage, None]

        two_moment.follow(self.problem, 1, note, self.paper)
        sd = np.sqrt(variance)
        last = np.maximum(sd / self.resolution, 1)
        first = np.maximum((mean + tuning.span * sd) / self.resolution / 2, last)
        halvings = np.log2((first / last).max())
        passes = int(np.clip(np.ceil(halvings / tuning.halvings_a_pass), 1, tuning.most_passes))
        return [np.rint(packs) * self.problem.chain.pack for packs in np.geomspace(first, last, passes + 1)]

    def search(
        self, start: np.ndarray, steps: list[np.ndarray], prices: Prices, context: Context
    ) -> list[Performance]:
        """Plans met on a tree while closing in on the least priced cost, settled off the grid. Best first."""
        tuning = self.tuning
        *wider, finest = steps
        if self.has_many_stages:
            for step in (steps[len(steps) // 2], finest):
                start = self._pass(start, step, tuning.quick_reach, self.resolution, prices, context)
            return [self.settled(start)]

        passes = [(step, tuning.pass_reach) for step in wider]
        passes += [(finest, reach) for reach in tuning.closing_reaches]
        states = self.resolution * (tuning.pass_states_of_few if self.has_few_stages else tuning.pass_states)
        found = [self.settled(start)]
        for step, reach in passes:
            best = found[0].levels
            plan = self._pass(best, step, reach, states, prices, context)
            if (plan != best).any():
                found = self.ranked([*found, self.settled(plan)], prices)
        if self.has_few_stages:
            found.insert(0, self._polished(found[0], finest, prices, context))
        return found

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
        _, rows = TreeProgram(tables).solve(prices)
        if rows is None:
            return plan
        return tables.levels(rows)

    def guess(self, prices: Prices, context: Context, polished: bool = True) -> Performance:
        """A good plan for a network that is not a tree, where the DP cannot lead the way."""
        rough = self.has_many_stages and not polished
        found = safety_factor_plan(self.problem, self.paper, prices, context.deadline, rough, self.tuning)
        if polished and not self.has_many_stages:
            for step in self.steps(found.levels)[-2:]:
                found = self._polished(found, step, prices, context)
        return found

    def _polished(self, plan: Performance, step: np.ndarray, prices: Prices, context: Context) -> Performance:
        return polish(self.problem, plan, step, self.paper, prices, context.deadline, self.tuning)

    def settled(self, plan: np.ndarray) -> Performance:
        """The plan off the grid, with each level moved as far as its stage's own constraints demand."""
        return two_moment.settle(self.problem, plan[None], self.paper)[0]

    def off_grid(self, plan: np.ndarray) -> Performance:
        """The plan as it is, by the formulas, with no rounding of states."""
        return two_moment.evaluate(self.problem, plan[None], self.paper)[0]

    def within_limits(self, plan: Performance) -> bool:
        return self.problem.constraints.within_limits(plan.levels, plan.holding)

    def is_valid(self, plan: Performance) -> bool:
        """Whether the plan keeps each stage's own constraints, and the limits."""
        return bool(two_moment.meets_constraints(self.problem, plan)) and self.within_limits(plan)

    def ranked(self, found: list[Performance], prices: Prices) -> list[Performance]:
        """Plans that keep each stage's own constraints first, and then by priced cost."""

        def merit(plan: Performance) -> tuple[bool, float]:
            falls_short = not two_moment.meets_constraints(self.problem, plan)
            priced = prices.of_plans(plan.cost(self.problem.chain), plan.levels, plan.holding)
            # Rounded, so that a change of units gives the same order.
            return falls_short, float(f"{priced:.11g}")

        return sorted(found, key=merit)
