"""Stochastic gradient descent on real-valued levels.

A demand stage's level is its *floor*, the quantile of what its demands need, plus a surplus of at least 0.
Service then holds by construction, and a supplier's gradient includes the floors that it lowers. Limits and
delay caps get prices, which rise while they are passed.
"""

from collections.abc import Callable

import numpy as np

from ssplace.clock import Clock
from ssplace.network.chain import Chain
from ssplace.refinement.scoring import Goal
from ssplace.refinement.tuning import DESCENT_TUNING as TUNING
from ssplace.simulation import kernel
from ssplace.simulation.simulator import Key, Sample, Simulator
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
    clock: Clock,
    steering: Steering | None = None,
) -> np.ndarray:
    """Whole levels near a local optimum. Those of the end stages are only estimates."""
    run = _Descent(simulator, goal, start, steering)
    tail = []
    for step, size in enumerate(np.geomspace(*TUNING.steps, steps)):
        if clock.expired:
            break
        if step % 10 == 0:
            clock.report(f"Refining: gradient step {step + 1} of {steps}")
        # The cost's gradient draws on every replication, and a floor's only on those near its quantile.
        run.advance(simulator.slopes(run.levels, run.kernel_prices(), batch, (*key, step), 0.5), size, step)
        if step >= TUNING.averaged_from * steps:
            tail.append(run.levels)
    return round_echelons(goal.chain, np.mean(tail, axis=0) if tail else run.levels)


class _Descent:
    def __init__(
        self, simulator: Simulator, goal: Goal, start: np.ndarray, steering: Steering | None
    ) -> None:
        self.simulator, self.chain, self.steering = simulator, goal.chain, steering
        chain = goal.chain
        self.own_prices = np.array([0 * chain.holding, np.ones(len(chain)), chain.backorder * chain.demand])
        self.levels, self.spread = start.astype(float), goal.spread.copy()
        self.low, self.high = chain.min_stock, np.where(chain.rate > 0, chain.max_stock, chain.min_stock)
        for cap in chain.caps:
            # A count has no gradient, so the stages that are empty stay so.
            if cap.measure == "stocked_stages" and cap.weight.sum() > cap.max:
                self.high = np.where((cap.weight > 0) & (start == 0), 0, self.high)
        self.caps = [cap for cap in chain.caps if cap.measure != "stocked_stages"]
        self.floor = np.where(chain.target > 0, self.levels, 0)
        self.momentum, self.power, self.strain = np.zeros((3, len(chain)))
        typical = float(chain.holding @ self.spread) or 1.0
        self.limit_prices = Prices(
            np.array([typical / (self._weight(c) @ self.spread or 1) for c in range(len(self.caps))])
        )
        unit_cost = np.maximum(chain.holding, 1e-2 * typical / len(chain) / self.spread)
        self.floor_prices, self.delay_prices = Prices(3 * unit_cost), Prices(10 * unit_cost)
        roots = simulator.layout.records.demand_roots
        ends = np.append(roots["path"][1:], simulator.layout.path_slots)
        self.paths = [(k, slice(a, b)) for k, a, b in zip(roots["stage"], roots["path"], ends, strict=True)]

    def _weight(self, c: int) -> np.ndarray:
        return self.caps[c].weight * (self.chain.holding if self.caps[c].measure == "holding_cost" else 1)

    def _priced(self, on_holding: bool) -> np.ndarray:
        pairs = zip(self.caps, self.limit_prices.value, strict=True)
        chosen = (cap.weight * price for cap, price in pairs if (cap.measure == "holding_cost") == on_holding)
        return sum(chosen, np.zeros(len(self.chain)))

    def kernel_prices(self) -> np.ndarray:
        (_, holding, delay), rate = self.own_prices, self.chain.rate
        backorder = delay / np.where(rate > 0, rate, 1)
        return np.array([holding + self._priced(on_holding=True), backorder + self.delay_prices.value])

    def advance(self, sample: Sample, size: float, step: int) -> None:
        chain = self.chain
        gradient = (
            sample.tallies.gradient / sample.stock_count + self._priced(on_holding=False) + self.own_prices[0]
        )
        surplus = self.levels - self.floor
        quantiles, reliefs = self._floors(sample)
        self.floor += (quantiles - self.floor) * (TUNING.floor if step else 1)
        for k, (stages, relief) in reversed(reliefs.items()):
            pinned = self.floor[k] < self.low[k] >= self.levels[k]
            pinned |= self.floor[k] < self.high[k] <= self.levels[k]
            worth = gradient[k] * (not pinned) + self.floor_prices.value[k]
            np.subtract.at(gradient, stages, worth * relief)

        # Adam, with each stage's step in proportion to its own spread.
        mean = sample.mean(kernel.ORDERS)[0]
        seen = np.sqrt(np.maximum(sample.mean(kernel.ORDERS_SQUARED)[0] - mean * mean, 0))
        self.spread += TUNING.spread * (np.maximum(seen, chain.pack) - self.spread)
        self.momentum += (gradient - self.momentum) * max(TUNING.momentum, 1 / (step + 1))
        self.power += (gradient * gradient - self.power) * max(TUNING.power, 1 / (step + 1))
        # A gradient that is only rounding error must not be blown up to a full step.
        noise = 1e-6 * self.floor_prices.scale
        stride = self.spread + np.clip(0.1 * (mean - self.levels), 0, 2 * self.spread)
        move = -size * stride * self.momentum / (np.sqrt(self.power) + noise)
        levels = np.clip(self.levels + move, self.low, self.high)
        for k, (stages, relief) in reliefs.items():
            self.floor[k] = max(self.floor[k] - relief @ (levels[stages] - self.levels[stages]), 0)
            levels[k] = min(max(self.floor[k] + max(surplus[k] + move[k], 0), self.low[k]), self.high[k])
        self._reprice(sample, TUNING.pace * np.sqrt(size / TUNING.steps[0]))
        self.levels = levels

    def _floors(self, sample: Sample) -> tuple[np.ndarray, dict[int, tuple[np.ndarray, np.ndarray]]]:
        """Each target's quantile of the need, and how much a unit at each supplier lowers it."""
        tallies, quantiles, reliefs = sample.tallies, np.zeros(len(self.chain)), {}
        order = np.argsort(tallies.need.T.astype(np.float32), axis=1, kind="stable")
        for column, (k, slots) in enumerate(self.paths):
            if target := self.chain.target[k]:
                rows, middle, parts = self._near_quantile(sample, order[column], column, target)
                quantiles[k] = tallies.need[middle, column]
                stages, slopes = tallies.path_stage[rows, slots], tallies.path_slope[rows, slots]
                reliefs[k] = stages.ravel(), (slopes / parts[:, None]).ravel()
        return quantiles, reliefs

    def _near_quantile(
        self, sample: Sample, order: np.ndarray, column: int, target: float
    ) -> tuple[np.ndarray, int, np.ndarray]:
        """The replications near a quantile of the need, the one at it, and what divides each in a mean."""
        share = 0.7 * min(target, 1 - target)
        if not self.simulator.mixture:
            middle, reach = target * sample.count, share * sample.count + 1
            rows = order[max(int(middle - reach), 0) : int(middle + reach)]
            return rows, rows[len(rows) // 2], np.full(len(rows), len(rows))
        weights = sample.tallies.need_weight[:, column] + 1e-300
        below = np.cumsum(weights[order])
        low, at, high = np.searchsorted(below, below[-1] * (target + share * np.array([-1, 0, 1])))
        rows = order[low : high + 1]
        return rows, order[at], weights[rows].sum() / np.maximum(weights[rows], 1e-100)

    def _reprice(self, sample: Sample, pace: float) -> None:
        chain, holding = self.chain, sample.mean(kernel.HOLDING)[0]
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
        strain = chain.strain(mean, variance)[0]
        self.strain += TUNING.strain * (np.minimum(strain, 10) - self.strain)
        self.delay_prices.push((self.strain - 1) / 0.3, pace)


def round_echelons(chain: Chain, levels: np.ndarray) -> np.ndarray:
    """Round from the customers upstream, each supplier making up for what its customers were rounded by."""
    rounded, lost, fitted = np.zeros(len(chain)), np.zeros(len(chain)), chain.fitted
    for k in reversed(range(len(chain))):
        wish = levels[k] + sum(arc.quantity * lost[arc.customer] for arc in chain.outbound[k])
        packs = np.rint(wish / chain.pack[k]) * (levels[k] > 0.25)
        rounded[k] = min(max(packs * chain.pack[k], chain.min_stock[k]), chain.max_stock[k])
        lost[k] = 0 if fitted[k] else wish - rounded[k]
    return rounded + 0.0
