"""The lots of a stage that has no links, all at once.

With a lot of Q, the inventory position is uniform over Q levels. So the stock, the backorders and the fill
rate are the means of those of Q base-stock policies, as in Federgruen and Zheng (1992). One call of the
formulas gives every such policy, and running sums give every lot.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ssplace.formulas.lots import stage_model
from ssplace.formulas.stage import SLACK, StageModel
from ssplace.optimize.lots.menus import LotMenu
from ssplace.optimize.lots.tuning import LotSizingTuning
from ssplace.problem.problem import Problem

# Demand is listed from so many standard deviations below its mean to so many above, and so many batches.
_BELOW = 5
_ABOVE = 12
# With this fill rate or less at a level of 0, a negative position is taken to serve nobody in time.
_NONE_SERVED = 1e-4
# Where backorders are cheap, lots grow. This bounds the share of demand that is taken to wait.
_LEAST_SERVED = 1e-3


class _Curve:
    """A function of whole levels that is linear between its knots."""

    def __init__(self, knots: np.ndarray, values: np.ndarray) -> None:
        self.knots = knots
        self.values = values
        widths = np.diff(knots)
        self.slopes = np.diff(values) / widths
        self.totals = np.append(0, np.cumsum(widths * (values[:-1] + self.slopes * (widths + 1) / 2)))

    def mean(self, levels: np.ndarray, lots: np.ndarray) -> np.ndarray:
        """Over the positions that each level and lot give."""
        return (self._total(levels) - self._total(levels - lots)) / lots

    def _total(self, levels: np.ndarray) -> np.ndarray:
        piece = np.minimum(np.searchsorted(self.knots, levels, side="right") - 1, len(self.slopes) - 1)
        beyond = levels - self.knots[piece]
        return self.totals[piece] + beyond * (self.values[piece] + self.slopes[piece] * (beyond + 1) / 2)


def menu_alone(problem: Problem, k: int, multiple: float, tuning: LotSizingTuning) -> LotMenu | None:
    """Stage k's best level for each lot. None if these sums cannot tell, so that it needs a search.

    In `problem` the stage has a lot of 1. The lots on offer are whole numbers of `multiple`.
    """
    chain = problem.chain
    constraints = problem.constraints
    if np.isfinite(constraints.max_delay_variance[k]):
        return None
    model = stage_model(problem, k)
    lots, knots = _lots_and_knots(model, multiple, tuning)
    lead = model.prompt_lead().take(np.zeros(len(knots), int))
    fill_rates = model.fill_rate(lead, knots)
    if fill_rates[0] > _NONE_SERVED:
        return None

    delay, stock = model.respond(lead, knots)
    owed = delay.mean * chain.rate[k]
    # Below 0 each unit is one more that is owed, and past the last knot one more on hand.
    far = lots[-1] + constraints.min_stock[k] + 1
    knots = np.concatenate([[-far], knots, [knots[-1] + far]])
    fill_rate = _Curve(knots, np.concatenate([[0], fill_rates, fill_rates[-1:]]))
    backorders = _Curve(knots, np.concatenate([[owed[0] + far], owed, owed[-1:]]))
    on_hand = _Curve(knots, np.concatenate([[0], stock, [stock[-1] + far]]))

    shares = [1.0]
    if chain.backorder[k] and constraints.in_a_limit[k]:
        shares += tuning.backorder_shares
    penalty = np.repeat(shares, len(lots)) * chain.backorder[k]
    orders = np.tile(chain.order_flow.orders(k, lots), len(shares))
    lots = np.tile(lots, len(shares))

    def serves(levels: np.ndarray) -> np.ndarray:
        is_quick = backorders.mean(levels, lots) <= constraints.max_mean_delay[k] * chain.rate[k] * (
            1 + SLACK
        )
        return is_quick & (fill_rate.mean(levels, lots) >= constraints.target[k] - SLACK)

    def is_enough(levels: np.ndarray) -> np.ndarray:
        if not chain.backorder[k]:
            return serves(levels)
        more_stock = on_hand.mean(levels + 1, lots) - on_hand.mean(levels, lots)
        return serves(levels) & (chain.holding[k] * more_stock >= penalty * (1 - more_stock))

    highest = np.full(len(lots), min(knots[-1], constraints.max_stock[k]))
    levels = _lowest(is_enough, constraints.min_stock[k], highest)
    holding = chain.holding[k] * on_hand.mean(levels, lots)
    cost = holding + chain.backorder[k] * backorders.mean(levels, lots) + chain.order_cost[k] * orders
    usage = np.zeros((len(lots), len(constraints.caps)))
    for column, cap in enumerate(constraints.caps):
        own = replace(cap, weight=cap.weight[k, None])
        usage[:, column] = own.usage(levels[:, None], holding[:, None])

    # If no lot will do, the smallest comes nearest.
    kept = np.flatnonzero(serves(levels))
    kept = kept if len(kept) else np.zeros(1, int)
    return LotMenu(np.array([k]), lots[kept, None], cost[kept], usage[kept])


def _lots_and_knots(
    model: StageModel, multiple: float, tuning: LotSizingTuning
) -> tuple[np.ndarray, np.ndarray]:
    """The lots to compare, and the levels at which to work the formulas out. Both are rising."""
    chain = model.problem.chain
    constraints = model.problem.constraints
    k = model.stage
    (mean,), (variance,) = model.demand(model.prompt_lead())
    spread = np.sqrt(variance) + model.batch
    top = mean + _ABOVE * spread + 1
    near = np.linspace(max(mean - _BELOW * spread, 0), top, tuning.knots)
    knots = np.unique(np.rint(np.append(0, near)))
    if not chain.order_cost[k]:
        return np.array([multiple]), knots

    served = max(constraints.target[k], _LEAST_SERVED)
    if chain.holding[k]:
        critical = chain.backorder[k] / (chain.backorder[k] + chain.holding[k])
        economic = np.sqrt(
            2 * chain.order_cost[k] * chain.rate[k] / chain.holding[k] / max(served**2, critical)
        )
    else:
        economic = constraints.max_stock[k] / served
    most = tuning.widest * max(economic, spread, constraints.min_stock[k]) / multiple + tuning.further
    # Even steps find the lot at which a whole reorder point just meets its target.
    counts = np.append(np.geomspace(1, most, tuning.spaced_lots), np.linspace(1, most, tuning.even_lots))
    return multiple * np.unique(np.rint(counts)), knots


def _lowest(is_enough: Callable[[np.ndarray], np.ndarray], lowest: float, highest: np.ndarray) -> np.ndarray:
    """For each entry, the lowest whole level between these that is enough; or else the highest."""
    short = np.full(len(highest), lowest - 1)
    ample = highest
    while (ample - short > 1).any():
        middle = np.ceil((short + ample) / 2)
        holds = is_enough(middle)
        ample = np.where(holds, middle, ample)
        short = np.where(holds, short, np.minimum(middle, ample - 1))
    return ample
