"""The problem on which a given plan is judged: the network's, with the plan's own lots."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ssplace.network.chain import Chain
from ssplace.plans.stated import Ordering
from ssplace.problem.building import with_lots
from ssplace.problem.problem import Problem

# A mean undershoot below this is rounding error.
_NO_UNDERSHOOT = 1e-9


class Planned(NamedTuple):
    """A plan's levels, and the problem that has its lots."""

    problem: Problem
    levels: np.ndarray
    # The stages at which a fixed lot stands in for a minimum and a maximum, and does not order quite alike.
    approximated: list[str]


def orderings_of(chain: Chain, levels: np.ndarray) -> dict[str, Ordering]:
    """How each of a chain's stages orders at these levels."""
    columns = np.rint([levels, chain.lot, chain.order_step]).astype(np.int64).T.tolist()
    return {name: Ordering(*values) for name, values in zip(chain.names, columns, strict=True)}


def as_it_is(problem: Problem, orderings: Mapping[str, Ordering]) -> Planned:
    """With true min-max policies, which only the forward replay can run. Every stage needs an ordering."""
    lots = {name: ordering.lot for name, ordering in orderings.items()}
    steps = {name: ordering.step for name, ordering in orderings.items()}
    levels = np.array([orderings[name].level for name in problem.chain.names], float)
    return Planned(with_lots(problem, lots, steps), levels, [])


def in_lots(problem: Problem, orderings: Mapping[str, Ordering]) -> Planned:
    """With a fixed lot in place of each min-max policy, for the formulas and the look-back simulator."""
    planned = as_it_is(problem, orderings)
    chain = planned.problem.chain
    is_min_max = chain.order_step < chain.lot
    if not is_min_max.any():
        return planned

    undershoot = _mean_undershoot(chain)
    lots = np.where(is_min_max, _like_lot(chain.lot, chain.order_step, undershoot), chain.lot)
    levels = planned.levels - chain.lot + lots
    is_inexact = is_min_max & (undershoot > _NO_UNDERSHOOT)
    approximated = [name for name, inexact in chain.by_name(is_inexact).items() if inexact]
    return Planned(with_lots(problem, chain.plan(lots)), levels, approximated)


def _mean_undershoot(chain: Chain) -> np.ndarray:
    """About how far each stage's position is below its reorder point when it orders.

    By renewal theory that is half of E[X^2] / E[X] - 1, where X is the demand that the stage sees at once.
    """
    squares = chain.bunched_variance + chain.rate**2 * chain.review
    size = np.divide(squares, chain.rate, out=np.ones(len(chain)), where=chain.rate > 0)
    return (size - 1) / 2


def _like_lot(gap: np.ndarray, step: np.ndarray, undershoot: np.ndarray) -> np.ndarray:
    """The lot that gives the mean position of a min-max policy whose two levels are `gap` apart.

    The position is taken to be even between the two, but for a further weight of `undershoot` at the top.
    That is exact for orders of geometric size.
    """
    steps = gap // step
    beyond = undershoot / step
    return step * np.rint(steps + beyond * (steps - 1) / (steps + beyond))
