"""What a sample says of a plan's cost, backorders, delays and stock on order."""

import numpy as np
from scipy import special

from ssplace.simulation.rates import Z_95
from ssplace.simulation.reaches import slowest_link
from ssplace.simulation.sample import Sample
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.tallies import BACKORDER_AGES, BACKORDERS, HOLDING, ON_HAND, OWN_BACKORDERS, UNDER_WAY

# The last of a sample's pools is that of all demand together.
_OVERALL = -1


def backorders_of(simulator: Simulator, sample: Sample) -> tuple[float, float]:
    """The first plan's mean units owed to outside customers, by Little's law, and its 95% half-width."""
    mean = sample.tallies.pooled_delay.total[_OVERALL] / sample.count
    square = sample.tallies.pooled_delay.squares[_OVERALL] / sample.count
    error = np.sqrt(max(square - mean * mean, 0) / max(sample.count - 1, 1))
    rate = simulator.problem.chain.demand.rate.sum()
    return float(mean * rate), float(Z_95 * error * rate)


def cost_of(simulator: Simulator, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Each plan's mean cost, with that of ordering, and the half-width of its 95% interval."""
    holding = sample.mean(HOLDING).sum(axis=1)
    backorder = sample.mean(OWN_BACKORDERS) @ simulator.problem.chain.backorder
    ordering = simulator.problem.chain.ordering.sum()
    total = sample.tallies.cost.total
    squares = sample.tallies.cost.squares
    count = sample.stock_count
    freedom = max(count - 1, 1)
    variance = np.maximum(squares / count - (total / count) ** 2, 0) / freedom
    return holding + backorder + ordering, special.stdtrit(freedom, 0.975) * np.sqrt(variance)


def delays_of(simulator: Simulator, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """By plan and stage: the mean delay, by Little's law, and its variance where a cap asks for it."""
    chain = simulator.problem.chain
    rate = np.where(chain.rate > 0, chain.rate, 1)
    mean = sample.mean(BACKORDERS) / rate
    variance = np.maximum(2 * sample.mean(BACKORDER_AGES) / rate - mean**2, 0)
    return mean, variance


def on_order_of(simulator: Simulator, sample: Sample) -> np.ndarray:
    """By plan and stage: the mean units ordered and not yet in stock.

    Demand that waits for a lot or a review is not among them. Little's law gives those in the stage's slowest
    input and in processing, so only the rest is sampled.
    """
    chain = simulator.problem.chain
    time = np.zeros(len(chain))
    for stage in range(len(chain)):
        link = slowest_link(chain, stage)
        slowest_input = link.time if link else chain.supply[stage]
        time[stage] = slowest_input.mean + chain.processing[stage].mean
    outstanding = sample.levels - sample.mean(ON_HAND) + sample.mean(BACKORDERS)
    late = np.maximum(outstanding - sample.mean(UNDER_WAY)[0], 0)
    has_supplier = np.array([bool(arcs) for arcs in chain.inbound])
    return chain.rate * time + late * has_supplier
