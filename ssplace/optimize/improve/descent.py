"""Stochastic gradient descent on real-valued levels.

A demand stage's level is its *floor*, the quantile of what its demands need, plus a surplus of at least 0.
Service then holds by construction, and a supplier's gradient includes the floors that it lowers. Limits and
delay caps get prices, which rise while they are passed.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ssplace.optimize.improve.scoring import Goal
from ssplace.optimize.improve.tuning import DESCENT_TUNING as TUNING
from ssplace.optimize.improve.tuning import TIME
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.simulation.simulator import Key, Sample, Simulator
from ssplace.simulation.tallies import HOLDING, ORDERS, ORDERS_SQUARED
from ssplace.simulation.verdict import delays_of

# From each stage's level, holding cost and delay, and the pace of the step, to the price of each of those.
Steering = Callable[[np.ndarray, float], np.ndarray]


class Prices:
    """Multipliers on a log scale, since nothing says beforehand how large they will have to be."""

    def __init__(self, scale: np.ndarray) -> None:
        self.scale, self.height = scale, np.zeros(len(scale))

    @property
    def value(self) -> np.ndarray:
        return 0.03 * self.scale * np.expm1(self.height)

    def push(self, excess: np.ndarray, pace: float) -> None:
        self.height = np.clip(self.height + pace * np.clip(excess, -1, 1), 0, TUNING.highest)


def descend(
    simulator: Simulator,
    goal: Goal,
    start: np.ndarray,
    steps: int,
    batch: int,
    key: Key,
    context: Context,
    steering: Steering | None = None,
) -> np.ndarray:
    """Whole levels near a local optimum. Those of the end stages are only estimates."""
    simulator = simulator.rough
    run = _Descent(simulator, goal, start, steering)
    tail, step, place, sizes = [], 0, 0.0, np.geomspace(*TUNING.steps, steps)
    with context.deadline.share(TIME.descent):
        while place < steps and not context.deadline.expired:
            if step % 10 == 0:
                context.progress.report(f"Refining: gradient step {int(place) + 1} of {steps}")
            before = context.deadline.remaining
            # The cost's gradient draws on every replication, and a floor's only on those near its quantile.
            sample = simulator.slopes(run.levels, run.kernel_prices(), batch, (*key, step), 0.5, context)
            run.advance(sample, sizes[int(place)], step)
            if place >= TUNING.averaged_from * steps:
                tail.append(run.levels)
            # Short of time, it takes smaller samples and fewer steps, so that it still ends on the finest.
            taken = before - context.deadline.remaining if before < np.inf else 0
            hurry = taken * (steps - place - 1) / (context.deadline.remaining or 1e-9)
            if hurry > 1:
                batch, context.deadline.cut_short = (
                    max(int(batch / min(hurry, 2) ** 0.25), TUNING.least_batch),
                    True,
                )
            step, place = step + 1, place + max(hurry, 1)
    return round_echelons(goal.problem, np.mean(tail, axis=0) if tail else run.levels)


class _Descent:
    def __init__(
        self, simulator: Simulator, goal: Goal, start: np.ndarray, steering: Steering | None
    ) -> None:
        self.simulator, self.problem, self.steering = simulator, goal.problem, steering
        problem = goal.problem
        self.own_prices = np.array(
            [0 * problem.chain.holding, np.ones(len(problem.chain)), problem.chain.delay_cost]
        )
        self.levels, self.spread = start.astype(float), goal.spread.copy()
        self.low, self.high = (
            problem.constraints.min_stock,
            np.where(problem.chain.rate > 0, problem.constraints.max_stock, problem.constraints.min_stock),
        )
        for cap in problem.constraints.caps:
            # A count has no gradient, so the stages that are empty stay so.
            if cap.measure == "stocked_stages" and cap.weight.sum() > cap.max:
                self.high = np.where((cap.weight > 0) & (start == 0), 0, self.high)
        self.caps = [cap for cap in problem.constraints.caps if cap.measure != "stocked_stages"]
        self.floor = np.where(problem.constraints.target > 0, self.levels, 0)
        self.momentum, self.power, self.strain = np.zeros((3, len(problem.chain)))
        typical = float(problem.chain.holding @ self.spread) or 1.0
        self.limit_prices = Prices(
            np.array([typical / (self._weight(c) @ self.spread or 1) for c in range(len(self.caps))])
        )
        unit_cost = np.maximum(problem.chain.holding, 1e-2 * typical / len(problem.chain) / self.spread)
        self.floor_prices, self.delay_prices = Prices(3 * unit_cost), Prices(10 * unit_cost)
        roots = simulator.layout.records.demand_roots
        # By place in a replication's critical paths: the demand stage whose path it is part of.
        self.column_of = np.repeat(
            np.arange(len(roots)), np.diff(roots["path"], append=simulator.layout.path_slots)
        )
        self.rounds = _downstream_first(problem)

    def _weight(self, c: int) -> np.ndarray:
        return self.caps[c].weight * (
            self.problem.chain.holding if self.caps[c].measure == "holding_cost" else 1
        )

    def _priced(self, on_holding: bool) -> np.ndarray:
        pairs = zip(self.caps, self.limit_prices.value, strict=True)
        chosen = (cap.weight * price for cap, price in pairs if (cap.measure == "holding_cost") == on_holding)
        return sum(chosen, np.zeros(len(self.problem.chain)))

    def kernel_prices(self) -> np.ndarray:
        (_, holding, delay), rate = self.own_prices, self.problem.chain.rate
        backorder = delay / np.where(rate > 0, rate, 1)
        return np.array([holding + self._priced(on_holding=True), backorder + self.delay_prices.value])

    def advance(self, sample: Sample, size: float, step: int) -> None:
        problem = self.problem
        gradient = (
            sample.tallies.gradient / sample.stock_count + self._priced(on_holding=False) + self.own_prices[0]
        )
        surplus = self.levels - self.floor
        quantiles, reliefs = self._floors(sample)
        self.floor += (quantiles - self.floor) * (TUNING.floor if step else 1)
        pinned = (self.floor < self.low) & (self.low >= self.levels)
        pinned |= (self.floor < self.high) & (self.high <= self.levels)
        for stages in self.rounds:
            gradient -= (stages * (gradient * ~pinned + self.floor_prices.value)) @ reliefs

        # Adam, with each stage's step in proportion to its own spread.
        mean = sample.mean(ORDERS)[0]
        seen = np.sqrt(np.maximum(sample.mean(ORDERS_SQUARED)[0] - mean * mean, 0))
        self.spread += TUNING.spread * (np.maximum(seen, problem.chain.pack) - self.spread)
        self.momentum += (gradient - self.momentum) * max(TUNING.momentum, 1 / (step + 1))
        self.power += (gradient * gradient - self.power) * max(TUNING.power, 1 / (step + 1))
        # A gradient that is only rounding error must not be blown up to a full step.
        noise = 1e-6 * self.floor_prices.scale
        stride = self.spread + np.clip(0.1 * (mean - self.levels), 0, 2 * self.spread)
        move = -size * stride * self.momentum / (np.sqrt(self.power) + noise)
        levels = np.clip(self.levels + move, self.low, self.high)
        for stages in reversed(self.rounds):
            self.floor = np.where(
                stages, np.maximum(self.floor - reliefs @ (levels - self.levels), 0), self.floor
            )
            levels = np.where(
                stages, np.clip(self.floor + np.maximum(surplus + move, 0), self.low, self.high), levels
            )
        self._reprice(sample, TUNING.pace * np.sqrt(size / TUNING.steps[0]))
        self.levels = levels

    def _floors(self, sample: Sample) -> tuple[np.ndarray, sparse.csr_array]:
        """Each target's quantile of the need, and by stage and supplier how much a unit lowers it."""
        tallies, ends, quantiles = (
            sample.tallies,
            self.problem.chain.customers,
            np.zeros(len(self.problem.chain)),
        )
        need, target = tallies.need.T, self.problem.constraints.target[ends, None]
        order = np.argsort(need.astype(np.float32), axis=1, kind="stable")
        weights = np.take_along_axis(tallies.need_weight.T, order, axis=1) + 1e-300
        above = np.cumsum(weights, axis=1)
        total, reach = above[:, -1:], 0.7 * np.minimum(target, 1 - target)
        at = np.take_along_axis(order, (above < total * target).sum(axis=1, keepdims=True), axis=1)
        quantiles[ends] = (np.take_along_axis(need, at, axis=1) * (target > 0))[:, 0]

        # A relief is a mean over the replications near the quantile.
        weights *= (above >= total * (target - reach)) & (above - weights < total * (target + reach))
        shares = np.zeros(need.shape)
        np.put_along_axis(
            shares, order, weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300), axis=1
        )
        rows, slots = np.nonzero((shares > 0).T[:, self.column_of])
        columns = self.column_of[slots]
        slopes = tallies.path_slope[rows, slots] * shares[columns, rows]
        places = ends[columns], tallies.path_stage[rows, slots]
        return quantiles, sparse.csr_array((slopes, places), shape=(len(self.problem.chain),) * 2)

    def _reprice(self, sample: Sample, pace: float) -> None:
        problem, holding = self.problem, sample.mean(HOLDING)[0]
        scales = [0.1 * np.linalg.norm(self._weight(c) * self.spread) or 1 for c in range(len(self.caps))]
        over = [
            (cap.usage(self.levels, holding) - cap.max) / scale
            for cap, scale in zip(self.caps, scales, strict=True)
        ]
        self.limit_prices.push(np.array(over), pace)
        self.floor_prices.push((self.floor - self.high) / (0.2 * self.spread), pace)
        mean, variance = delays_of(self.simulator, sample)
        if self.steering:
            self.own_prices = self.steering(np.array([self.levels, holding, mean[0]]), pace)
        strain = problem.constraints.strain(mean, variance)[0]
        self.strain += TUNING.strain * (np.minimum(strain, 10) - self.strain)
        self.delay_prices.push((self.strain - 1) / 0.3, pace)


def _downstream_first(problem: Problem) -> list[np.ndarray]:
    """The stages with a target, as masks in which none supplies another, however indirectly."""
    below = np.zeros(len(problem.chain), int)
    for k in reversed(range(len(problem.chain))):
        below[k] = max(
            (below[c] + (problem.constraints.target[c] > 0) for _, c, _, _ in problem.chain.outbound[k]),
            default=0,
        )
    return [
        (problem.constraints.target > 0) & (below == count)
        for count in np.unique(below[problem.constraints.target > 0])
    ]


def round_echelons(problem: Problem, levels: np.ndarray) -> np.ndarray:
    """Round from the customers upstream, each supplier making up for what its customers were rounded by."""
    rounded, lost, fitted = np.zeros(len(problem.chain)), np.zeros(len(problem.chain)), problem.fitted
    for k in reversed(range(len(problem.chain))):
        wish = levels[k] + sum(arc.quantity * lost[arc.customer] for arc in problem.chain.outbound[k])
        packs = np.rint(wish / problem.chain.pack[k]) * (levels[k] > 0.25)
        rounded[k] = min(
            max(packs * problem.chain.pack[k], problem.constraints.min_stock[k]),
            problem.constraints.max_stock[k],
        )
        lost[k] = 0 if fitted[k] else wish - rounded[k]
    return rounded + 0.0
