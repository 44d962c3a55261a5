"""How a plan performs, whichever method worked it out."""

from dataclasses import dataclass

import numpy as np

from ssplace.network.chain import Chain


@dataclass(frozen=True)
class Performance:
    """Long-run averages. The last axis of every array is the stage; any axis before it is the plan."""

    levels: np.ndarray
    on_hand: np.ndarray
    # H_k of equation (39): finished stock, and parts that wait at this stage for the rest of their kit.
    holding: np.ndarray
    mean_delay: np.ndarray
    delay_variance: np.ndarray
    # NaN at stages with no outside demand.
    fill_rate: np.ndarray

    def cost(self, chain: Chain) -> np.ndarray:
        return self.holding.sum(axis=-1) + self.mean_delay @ (chain.backorder * chain.demand)

    def __getitem__(self, plan: int) -> "Performance":
        return Performance(*(values[plan] for values in vars(self).values()))
