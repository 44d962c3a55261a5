"""The prices (Lagrange multipliers) through which the descent feels its constraints."""

from collections.abc import Callable

import numpy as np

from ssplace.optimize.improve.gradients import GradientEstimate, StockPrices
from ssplace.optimize.improve.tuning import DescentTuning, PriceTuning
from ssplace.problem.constraints import Cap
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import HOLDING, STOCKED

# Takes three rows by stage, of levels, holding costs and mean delays, and the pace of the step.
# Returns the price of each of those entries.
Steering = Callable[[np.ndarray, float], np.ndarray]


class RisingPrices:
    """Prices that move on a log scale, since nothing says beforehand how large they will have to be."""

    def __init__(self, scale: np.ndarray, tuning: PriceTuning) -> None:
        self.scale = scale
        self.tuning = tuning
        self.height = np.zeros(len(scale))

    @property
    def value(self) -> np.ndarray:
        return self.tuning.unit * self.scale * np.expm1(self.height)

    def push(self, excess: np.ndarray, pace: float) -> None:
        """Raises the prices of what is in excess, and lowers the others. An excess of 1 is a full step."""
        height = self.height + pace * np.clip(excess, -1, 1)
        self.height = np.clip(height, 0, self.tuning.highest)


class DescentPrices:
    """The objective's own prices, and those of the limits, the `max_stock` bounds and the delay caps."""

    def __init__(
        self, problem: Problem, spread: np.ndarray, steering: Steering | None, tuning: DescentTuning
    ) -> None:
        chain = problem.chain
        prices = tuning.prices
        self.problem = problem
        self.steering = steering
        self.tuning = tuning
        # By stage: what the objective makes of its level, its holding cost and its mean delay.
        self.on_level = np.zeros(len(chain))
        self.on_holding = np.ones(len(chain))
        self.on_delay = chain.delay_cost

        # A count of stocked stages has no gradient to price.
        self.caps = [cap for cap in problem.constraints.caps if cap.quantity != STOCKED]
        typical_cost = float(chain.holding @ spread) or 1.0
        limit_scales = [typical_cost / (self._use_of_a_unit(cap) @ spread or 1) for cap in self.caps]
        unit_cost = np.maximum(chain.holding, prices.least_cost * typical_cost / len(chain) / spread)
        self.limits = RisingPrices(np.array(limit_scales), prices)
        self.floors = RisingPrices(prices.floor_scale * unit_cost, prices)
        self.delays = RisingPrices(prices.delay_scale * unit_cost, prices)
        # By stage: a moving mean of its delay, as a multiple of its cap.
        self.strain = np.zeros(len(chain))

    def on_stock(self) -> StockPrices:
        """The prices whose gradient has to be simulated."""
        rate = self.problem.chain.rate
        backorder = self.on_delay / np.where(rate > 0, rate, 1)
        return StockPrices(self.on_holding + self._of_limits(on_holding=True), backorder + self.delays.value)

    def whole_gradient(self, simulated: np.ndarray) -> np.ndarray:
        """Adds the prices that fall on the levels themselves."""
        return simulated + self._of_limits(on_holding=False) + self.on_level

    def update(
        self,
        levels: np.ndarray,
        overflow: np.ndarray,
        spread: np.ndarray,
        seen: GradientEstimate,
        pace: float,
    ) -> None:
        """Moves each price by how far its constraint is passed. `overflow` is each floor less its bound."""
        prices = self.tuning.prices
        excess = []
        for cap in self.caps:
            scale = prices.limit_excess * np.linalg.norm(self._use_of_a_unit(cap) * spread) or 1
            excess.append((cap.usage(levels, seen.holding) - cap.max) / scale)
        self.limits.push(np.array(excess), pace)
        self.floors.push(overflow / (prices.floor_excess * spread), pace)

        strain = self.problem.constraints.strain(seen.mean_delay, seen.delay_variance)
        self.strain += self.tuning.strain_rate * (np.minimum(strain, prices.most_strain) - self.strain)
        self.delays.push((self.strain - 1) / prices.delay_excess, pace)

        if self.steering:
            state = np.array([levels, seen.holding, seen.mean_delay])
            self.on_level, self.on_holding, self.on_delay = self.steering(state, pace)

    def _use_of_a_unit(self, cap: Cap) -> np.ndarray:
        """By stage: about how much of the limit one more unit uses."""
        if cap.quantity == HOLDING:
            return cap.weight * self.problem.chain.holding
        return cap.weight

    def _of_limits(self, on_holding: bool) -> np.ndarray:
        """By stage: the price that the limits put on its holding cost, or else on its level."""
        total = np.zeros(len(self.problem.chain))
        for cap, price in zip(self.caps, self.limits.value, strict=True):
            if (cap.quantity == HOLDING) == on_holding:
                total += cap.weight * price
        return total
