"""Stand-ins for the simulator, whose costs, gradients and work are known in closed form."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ssplace.optimize.improve.gradients import GradientEstimate
from ssplace.problem.problem import Problem


@dataclass
class ScriptedWork:
    """A replication takes `seconds` whatever it measures, and is either on time or late."""

    problem: Problem
    seconds: float
    mixture = None
    heaviness = 1.0

    @property
    def rough(self):
        return self

    @property
    def following_work(self):
        customers = len(self.problem.chain.customers)
        return np.full(customers, 0.9 * self.seconds / customers)

    def work(self, plans=1, stock_share=1.0, futures=False):
        return self.seconds

    def noise(self, target):
        return target * (1 - target)


class ScriptedGradients:
    """A supplier at level `x`, whose customer needs `(100 - x)^2 / 100`. A unit costs 1 at either.

    The total `x + (100 - x)^2 / 100` is least at x = 50, where the customer needs 25.
    """

    def __init__(self, noise=0.0, seed=0, on_call=None):
        self.noise = noise
        self.rng = np.random.default_rng(seed)
        self.on_call = on_call
        self.keys = []
        self.batches = []

    def estimate(self, levels, target, prices, batch, key):
        self.keys.append(key)
        self.batches.append(batch)
        if self.on_call:
            self.on_call()
        uncovered = max(100 - levels[0], 0)
        relief = uncovered / 50 + self.noise * self.rng.normal()
        return GradientEstimate(
            gradient=prices.holding.copy(),
            floor=np.array([0, uncovered**2 / 100]),
            relief=sparse.csr_array([[0, 0], [relief, 0]]),
            orders=levels.copy(),
            spread=np.full(2, 10.0),
            holding=levels.copy(),
            mean_delay=np.zeros(2),
            delay_variance=np.zeros(2),
        )
