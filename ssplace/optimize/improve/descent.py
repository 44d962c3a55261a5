"""Stochastic gradient descent (Adam) on real-valued levels.

A demand stage's level is its *floor*, the quantile of what its demands need, plus a surplus of at least 0.
Service then holds by construction, and a supplier's gradient includes the floors that it lowers. Limits and
delay caps get prices, which rise while they are passed.
"""

import math

import numpy as np
from scipy import sparse

from ssplace.optimize.improve.effort import DescentEffort
from ssplace.optimize.improve.gradients import GradientEstimate, GradientSource
from ssplace.optimize.improve.multipliers import DescentPrices, Steering
from ssplace.optimize.improve.scoring import Goal
from ssplace.optimize.improve.tuning import SEARCH_TUNING, DescentTuning, SearchTuning
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import STOCKED
from ssplace.running.context import Context
from ssplace.running.deadline import Deadline
from ssplace.simulation.simulator import Key

_STEPS_A_REPORT = 10
# A gradient below this share of a stage's cost is rounding error, and must not be blown up to a full step.
_ROUNDING = 1e-6


def descend(
    source: GradientSource,
    goal: Goal,
    start: np.ndarray,
    effort: DescentEffort,
    key: Key,
    context: Context,
    steering: Steering | None = None,
    tuning: SearchTuning = SEARCH_TUNING,
) -> np.ndarray:
    """Whole levels near a local optimum, by stage. Those of the end stages are only estimates."""
    deadline = context.deadline
    target = goal.problem.constraints.target
    descent = _Descent(goal, start, steering, tuning.descent)
    schedule = _StepSchedule(effort, tuning.descent)
    last_levels = []
    with deadline.share(tuning.time.descent):
        while not schedule.is_done and not deadline.expired:
            step = schedule.taken
            if step % _STEPS_A_REPORT == 0:
                context.progress.report(
                    f"Refining: gradient step {int(schedule.place) + 1} of {effort.steps}"
                )
            time_before = deadline.remaining
            prices = descent.prices.on_stock()
            seen = source.estimate(descent.levels, target, prices, schedule.batch, (*key, step))
            descent.advance(seen, schedule.size, step)
            if schedule.is_averaging:
                last_levels.append(descent.levels)
            schedule.advance(time_before, deadline)
    levels = np.mean(last_levels, axis=0) if last_levels else descent.levels
    return round_echelons(goal.problem, levels, tuning.descent.empty_level)


class _StepSchedule:
    """The size and the batch of each step.

    The first steps are long, and a rough gradient serves them, so the batch grows as the steps shrink.
    Short of time, it takes smaller batches and skips steps, so that it still ends on the finest.
    """

    def __init__(self, effort: DescentEffort, tuning: DescentTuning) -> None:
        self.tuning = tuning
        self.steps = effort.steps
        self.batches = effort.batch * np.geomspace(tuning.first_batch, tuning.last_batch, effort.steps)
        self.sizes = np.geomspace(tuning.first_step, tuning.last_step, effort.steps)
        self.taken = 0
        # The steps that were taken or skipped.
        self.place = 0.0

    @property
    def is_done(self) -> bool:
        return self.place >= self.steps

    @property
    def is_averaging(self) -> bool:
        return self.place >= self.tuning.averaged_from * self.steps

    @property
    def size(self) -> float:
        return float(self.sizes[int(self.place)])

    @property
    def batch(self) -> int:
        return max(int(self.batches[int(self.place)]), self.tuning.least_batch)

    def advance(self, time_before: float, deadline: Deadline) -> None:
        """Moves on from a step that began with `time_before` seconds left."""
        tuning = self.tuning
        haste = 0.0
        if math.isfinite(time_before):
            time_needed = (time_before - deadline.remaining) * (self.steps - self.place - 1)
            haste = time_needed / (deadline.remaining or 1e-9)
        if haste > 1:
            self.batches /= min(haste, tuning.most_haste) ** tuning.haste_power
            deadline.cut_short = True
        self.taken += 1
        self.place += max(haste, 1)


class _Descent:
    """The state of one descent. Its arrays are by stage."""

    def __init__(
        self, goal: Goal, start: np.ndarray, steering: Steering | None, tuning: DescentTuning
    ) -> None:
        problem = goal.problem
        self.problem = problem
        self.tuning = tuning
        self.levels = start.astype(float)
        self.spread = goal.spread.copy()
        self.low = problem.constraints.min_stock
        self.high = _highest_levels(problem, start)
        self.floor = np.where(problem.constraints.target > 0, self.levels, 0)
        self.tiers = _downstream_first(problem)
        self.prices = DescentPrices(problem, self.spread, steering, tuning)
        # Adam's moving means of the gradient and of its square.
        self.momentum = np.zeros(len(start))
        self.power = np.zeros(len(start))

    def advance(self, seen: GradientEstimate, size: float, step: int) -> None:
        """Takes one step, of about `size` spreads."""
        tuning = self.tuning
        surplus = self.levels - self.floor
        floor_rate = tuning.floor_rate if step else 1
        self.floor += (seen.floor - self.floor) * floor_rate
        self.spread += tuning.spread_rate * (np.maximum(seen.spread, self.problem.chain.pack) - self.spread)

        move = self._move(self._gradient(seen), seen.orders, size, step)
        levels = self._follow_floors(move, surplus, seen.relief)
        pace = tuning.prices.pace * np.sqrt(size / tuning.first_step)
        self.prices.update(self.levels, self.floor - self.high, self.spread, seen, pace)
        self.levels = levels

    def _gradient(self, seen: GradientEstimate) -> np.ndarray:
        """The slope of the priced cost, if the stages with a target move with their floors."""
        gradient = self.prices.whole_gradient(seen.gradient)
        # A stage that a bound holds does not move with its floor.
        held = (self.floor < self.low) & (self.low >= self.levels)
        held |= (self.floor < self.high) & (self.high <= self.levels)
        for tier in self.tiers:
            cost_of_floor = gradient * ~held + self.prices.floors.value
            gradient -= (tier * cost_of_floor) @ seen.relief
        return gradient

    def _move(self, gradient: np.ndarray, orders: np.ndarray, size: float, step: int) -> np.ndarray:
        """Adam's step, with each stage's in proportion to its own spread."""
        tuning = self.tuning
        # The first few estimates are plain means, so that they owe nothing to the zeros that they start at.
        equal_share = 1 / (step + 1)
        self.momentum += (gradient - self.momentum) * max(tuning.momentum_rate, equal_share)
        self.power += (gradient * gradient - self.power) * max(tuning.power_rate, equal_share)
        catch_up = np.clip(tuning.catch_up * (orders - self.levels), 0, tuning.most_catch_up * self.spread)
        stride = self.spread + catch_up
        noise = _ROUNDING * self.prices.floors.scale
        return -size * stride * self.momentum / (np.sqrt(self.power) + noise)

    def _follow_floors(self, move: np.ndarray, surplus: np.ndarray, relief: sparse.csr_array) -> np.ndarray:
        """The levels after the move. From upstream down, each floor shifts by what its suppliers did."""
        levels = np.clip(self.levels + move, self.low, self.high)
        new_surplus = np.maximum(surplus + move, 0)
        for tier in reversed(self.tiers):
            shifted = np.maximum(self.floor - relief @ (levels - self.levels), 0)
            self.floor = np.where(tier, shifted, self.floor)
            on_floor = np.clip(self.floor + new_surplus, self.low, self.high)
            levels = np.where(tier, on_floor, levels)
        return levels


def _highest_levels(problem: Problem, start: np.ndarray) -> np.ndarray:
    constraints = problem.constraints
    high = np.where(problem.chain.rate > 0, constraints.max_stock, constraints.min_stock)
    for cap in constraints.caps:
        # A count has no gradient, so the stages that are empty stay so.
        if cap.quantity == STOCKED and cap.weight.sum() > cap.max:
            high = np.where((cap.weight > 0) & (start == 0), 0, high)
    return high


def _downstream_first(problem: Problem) -> list[np.ndarray]:
    """The stages with a target, as masks in which none supplies another, however indirectly."""
    chain = problem.chain
    has_target = problem.constraints.target > 0
    # The most targets on any route from a stage down to a customer, not counting its own.
    below = np.zeros(len(chain), int)
    for stage in reversed(range(len(chain))):
        for arc in chain.outbound[stage]:
            below[stage] = max(below[stage], below[arc.customer] + has_target[arc.customer])
    return [has_target & (below == count) for count in np.unique(below[has_target])]


def round_echelons(problem: Problem, levels: np.ndarray, empty_level: float) -> np.ndarray:
    """Rounds from the customers upstream, each supplier making up for what its customers were rounded by."""
    chain = problem.chain
    constraints = problem.constraints
    fitted = problem.fitted
    rounded = np.zeros(len(chain))
    lost = np.zeros(len(chain))
    for stage in reversed(range(len(chain))):
        wish = levels[stage] + sum(arc.quantity * lost[arc.customer] for arc in chain.outbound[stage])
        level = 0.0
        if levels[stage] > empty_level:
            level = np.rint(wish / chain.pack[stage]) * chain.pack[stage]
        rounded[stage] = min(max(level, constraints.min_stock[stage]), constraints.max_stock[stage])
        # A fitted stage's level is set again later, so its rounding needs no making up for.
        if not fitted[stage]:
            lost[stage] = wish - rounded[stage]
    # Adding zero turns -0.0 into 0.0.
    return rounded + 0.0
