"""The first lots of a search: economic order quantities, in the manner of Roundy's relaxation.

A supplier with one customer can order together with it, and then holds none of that customer's lot. So each
stage pays only for the value that it adds, and no supplier orders more often than its customer. Stages that
would break that rule share one cycle.
"""

import numpy as np

from ssplace.network.chain import Chain

# A lot and the spread of demand act on the stock together, which these passes settle.
_PASSES = 8
# Stock that adds no value, or loses some, is charged this share of its holding cost.
_LEAST_ADDED = 0.02


def economic_lots(chain: Chain, holding: np.ndarray, spread: np.ndarray, in_step: bool) -> np.ndarray:
    """A lot for each stage, in no whole numbers.

    Args:
        holding: the cost of a unit of each stage's cycle stock. It is above 0 where there is an order cost.
        spread: the standard deviation of each stage's lead-time demand.
        in_step: whether suppliers with one customer order together with it. Otherwise each is on its own.
    """
    followers: list[list[int]] = [[] for _ in chain.names]
    added = holding.copy()
    for arc in chain.arcs if in_step else ():
        if len(chain.outbound[arc.supplier]) == 1 and not chain.demand.present[arc.supplier]:
            followers[arc.customer].append(arc.supplier)
            added[arc.customer] -= arc.quantity * holding[arc.supplier]
    weight = np.maximum(added, _LEAST_ADDED * holding) * chain.rate / 2 + np.finfo(float).tiny ** 0.25

    # Safety stock and a lot add up as variances do, so a lot that is small beside the spread costs little.
    felt = np.ones(len(chain))
    for _ in range(_PASSES):
        lots = np.maximum(_cycles(chain.order_cost, weight * felt, followers) * chain.rate, chain.lot)
        felt = lots / np.hypot(lots, np.sqrt(12) * spread)
    return lots


def _cycles(order_cost: np.ndarray, weight: np.ndarray, followers: list[list[int]]) -> np.ndarray:
    """The times T that minimise the sum of order_cost / T + weight T, with no follower's the shorter."""
    # Each group of stages is known by its last one, and has its totals there.
    costs = order_cost.copy()
    weights = weight.copy()
    leader = list(range(len(costs)))
    waiting = [list(own) for own in followers]
    for k, groups in enumerate(waiting):
        while groups:
            quickest = min(groups, key=lambda group: costs[group] / weights[group])
            if costs[quickest] / weights[quickest] > costs[k] / weights[k]:
                break
            groups.remove(quickest)
            groups += waiting[quickest]
            costs[k] += costs[quickest]
            weights[k] += weights[quickest]
            leader[quickest] = k

    cycles = np.sqrt(costs / weights)
    for k in reversed(range(len(costs))):
        cycles[k] = cycles[leader[k]]
    return cycles
