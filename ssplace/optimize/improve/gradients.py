"""What a step of the descent learns from a batch of replications, and how the simulator provides it."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ssplace.optimize.improve.tuning import DescentTuning
from ssplace.running.context import Context
from ssplace.simulation.estimates import delays_of
from ssplace.simulation.simulator import Key, Simulator
from ssplace.simulation.tallies import HOLDING, ORDERS, ORDERS_SQUARED, Tallies


class StockPrices(NamedTuple):
    """By stage: the weight of its holding cost, and the price of a backorder."""

    holding: np.ndarray
    backorder: np.ndarray


@dataclass(frozen=True)
class GradientEstimate:
    """What one batch shows at real-valued levels. The arrays are by stage."""

    # The slope of the priced cost by each level.
    gradient: np.ndarray
    # The level that just meets the stage's target, and 0 where it has none.
    floor: np.ndarray
    # By stage and supplier: how much a unit at the supplier lowers the stage's floor.
    relief: sparse.csr_array
    # The mean and the standard deviation of the outstanding orders.
    orders: np.ndarray
    spread: np.ndarray
    holding: np.ndarray
    mean_delay: np.ndarray
    delay_variance: np.ndarray


class GradientSource(Protocol):
    def estimate(
        self, levels: np.ndarray, target: np.ndarray, prices: StockPrices, batch: int, key: Key
    ) -> GradientEstimate:
        """Draws `batch` replications at these levels. `levels` and `target` are by stage."""


class SimulatedGradients:
    """Gradients along each replication's sample path (infinitesimal perturbation analysis)."""

    def __init__(self, simulator: Simulator, context: Context, tuning: DescentTuning) -> None:
        self.simulator = simulator
        self.context = context
        self.tuning = tuning
        layout = simulator.layout
        roots = layout.records.demand_roots
        path_lengths = np.diff(roots["path"], append=layout.path_slots)
        # By slot in a replication's critical paths: the demand stage whose path it is part of.
        self.customer_of_slot = np.repeat(np.arange(len(roots)), path_lengths)

    def estimate(
        self, levels: np.ndarray, target: np.ndarray, prices: StockPrices, batch: int, key: Key
    ) -> GradientEstimate:
        simulator = self.simulator
        sample = simulator.slopes(levels, np.array(prices), batch, key, self.tuning.stock_share, self.context)
        tallies = sample.tallies
        customers = simulator.problem.chain.customers
        floor = np.zeros(len(levels))
        floor[customers], shares = quantiles_of(
            tallies.need.T, tallies.need_weight.T, target[customers], self.tuning.quantile_window
        )
        orders = sample.mean(ORDERS)[0]
        variance = np.maximum(sample.mean(ORDERS_SQUARED)[0] - orders * orders, 0)
        mean_delay, delay_variance = delays_of(simulator, sample)
        return GradientEstimate(
            gradient=tallies.gradient / sample.stock_count,
            floor=floor,
            relief=self._relief(tallies, shares),
            orders=orders,
            spread=np.sqrt(variance),
            holding=sample.mean(HOLDING)[0],
            mean_delay=mean_delay[0],
            delay_variance=delay_variance[0],
        )

    def _relief(self, tallies: Tallies, shares: np.ndarray) -> sparse.csr_array:
        """The mean slope of each need, over replications weighted by demand stage as in `shares`."""
        chain = self.simulator.problem.chain
        replications, slots = np.nonzero((shares > 0).T[:, self.customer_of_slot])
        customers = self.customer_of_slot[slots]
        suppliers = tallies.path_stage[replications, slots]
        slopes = tallies.path_slope[replications, slots] * shares[customers, replications]
        places = (chain.customers[customers], suppliers)
        return sparse.csr_array((slopes, places), shape=(len(chain), len(chain)))


def quantiles_of(
    need: np.ndarray, weight: np.ndarray, target: np.ndarray, window: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each target's quantile of the need, and each replication's share among those near that quantile.

    `need`, `weight` and the shares are by demand stage and replication. Near means within the share
    `window` of the shorter tail.
    """
    target = target[:, None]
    order = np.argsort(need.astype(np.float32), axis=1, kind="stable")
    weights = np.take_along_axis(weight, order, axis=1) + 1e-300
    cumulative = np.cumsum(weights, axis=1)
    total = cumulative[:, -1:]
    rank = (cumulative < total * target).sum(axis=1, keepdims=True)
    replication = np.take_along_axis(order, rank, axis=1)
    quantiles = np.take_along_axis(need, replication, axis=1) * (target > 0)

    reach = window * np.minimum(target, 1 - target)
    ends_after_start = cumulative >= total * (target - reach)
    starts_before_end = cumulative - weights < total * (target + reach)
    weights *= ends_after_start & starts_before_end
    near_total = np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    shares = np.zeros(need.shape)
    np.put_along_axis(shares, order, weights / near_total, axis=1)
    return quantiles[:, 0], shares
