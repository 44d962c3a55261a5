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
    # Units ordered and not yet in stock. Demand that waits for a lot or a review is not ordered yet.
    on_order: np.ndarray | None = None
    # The fill rate with a service time of 0.
    off_the_shelf: np.ndarray | None = None
    # Orders in one unit of time, where they were counted. Otherwise they are the chain's.
    orders: np.ndarray | None = None

    def cost(self, chain: Chain) -> np.ndarray:
        """Each plan's holding and backorder cost, per unit of time. Ordering is not in it."""
        return self.holding.sum(axis=-1) + self.mean_delay @ chain.delay_cost

    def __getitem__(self, plan: int | slice) -> "Performance":
        known = {key: values for key, values in vars(self).items() if values is not None}
        return Performance(**{key: values[plan] for key, values in known.items()})
