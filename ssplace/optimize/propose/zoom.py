"""The grids of program P: a coarse one, narrow ones around a plan, and the final one that has both parts."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.moments import Moments
from ssplace.formulas.performance import Performance
from ssplace.formulas.stage import StageModel
from ssplace.models.grid import Grid
from ssplace.models.tables import Prices, Tables
from ssplace.models.tabulate import Memo, tabulate
from ssplace.optimize.propose.settings import Plans
from ssplace.optimize.propose.tuning import ProgramTuning
from ssplace.problem.problem import Problem


@dataclass(frozen=True)
class Placement:
    """The final tables are exact at each pin, and fine around the first, at levels `step` apart."""

    pins: Plans
    step: np.ndarray
    # What decides which real pair stands for a bucket: the goal, and any prices on the limits.
    prices: Prices
    # The first pin's objective, where it is known to keep every constraint.
    objective: float | None = None


def distinct(plans: Iterable[np.ndarray]) -> Plans:
    """The plans in their order, without repeats."""
    return tuple({plan.tobytes(): plan for plan in plans}.values())


@dataclass(frozen=True)
class Zoom:
    """Builds one problem's tables at one resolution, and evaluates plans beside them."""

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

    def passes(self, plan: np.ndarray) -> list[tuple[np.ndarray, int]]:
        """The step of each pass that closes in from this plan, and its reach in steps on either side."""
        tuning = self.tuning
        steps = self.steps(plan)
        *wider, finest = steps
        if self.has_many_stages:
            return [(steps[len(steps) // 2], tuning.quick_reach), (finest, tuning.quick_reach)]
        return [(step, tuning.pass_reach) for step in wider] + [(finest, r) for r in tuning.closing_reaches]

    def near(self, plan: np.ndarray, step: np.ndarray, reach: int, prices: Prices) -> Tables:
        """Tables that cover only the neighbourhood of this plan."""
        states = self.resolution
        if self.has_few_stages and not self.problem.chain.loop_links:
            states *= self.tuning.pass_states_of_few
        elif not self.has_many_stages:
            states *= self.tuning.pass_states
        grid = Grid(fine_states=states, pins=plan[None], reach=reach, step=step, paper=self.paper)
        return tabulate(self.problem, grid, prices)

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
