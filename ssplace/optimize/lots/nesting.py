"""From wished lots to ones that are allowed, and that nest where they can.

A lot nests if it is a whole number of the orders that the stage receives. None of it is then left over.
"""

import math
from fractions import Fraction
from functools import reduce

import numpy as np

from ssplace.network.chain import Chain

# A link's quantity is taken as a fraction with no larger a denominator.
_DENOMINATOR = 10**6


class Nest:
    """For a chain that has the network's own lots, of which the chosen ones are multiples."""

    def __init__(self, chain: Chain, tolerance: float) -> None:
        self.chain = chain
        self.tolerance = tolerance
        self.is_chosen = chain.order_cost > 0
        self.customers = [[(arc.customer, _exact(arc.quantity)) for arc in arcs] for arcs in chain.outbound]

    def rounded(
        self, wishes: np.ndarray, is_loose: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lots nearest to `wishes`, and the step by which each could move and still nest.

        Where `is_loose`, a lot need only be a multiple of the network's.
        """
        lots = self.chain.lot.copy()
        steps = self.chain.lot.copy()
        # What divides all of a stage's orders.
        ordered: dict[int, Fraction | int] = {}
        for k in np.flatnonzero(self.chain.rate > 0)[::-1].tolist():
            amounts = [quantity * ordered[customer] for customer, quantity in self.customers[k]]
            if self.chain.demand.present[k]:
                amounts.append(1)
            grain = reduce(_common_divisor, amounts)
            if self.is_chosen[k]:
                steps[k] = math.lcm(int(lots[k]), grain.numerator)
                is_free = is_loose is not None and is_loose[k]
                lots[k] = self._lot(wishes[k], lots[k], steps[k], grain, is_free)
            ordered[k] = grain if grain % int(lots[k]) == 0 else int(lots[k])
        return lots, steps

    def _lot(self, wish: float, least: float, step: float, grain: Fraction | int, is_loose: bool) -> float:
        # A lot below the orders that come in would hold none of them back.
        if step == grain and wish <= step:
            return step
        wish = max(wish, least)
        nested = _nearest_multiple(wish, step)
        if not is_loose and max(nested / wish, wish / nested) <= self.tolerance:
            return nested
        return _nearest_multiple(wish, least)


def _nearest_multiple(wish: float, step: float) -> float:
    """Nearest as a ratio, by which the cost of a lot goes; and at least one step."""
    below = math.floor(wish / step)
    return step * (below + ((wish / step) ** 2 > below * (below + 1)))


def _exact(quantity: float) -> Fraction | int:
    if quantity % 1:
        return Fraction(quantity).limit_denominator(_DENOMINATOR) or Fraction(quantity)
    return int(quantity)


def _common_divisor(a: Fraction | int, b: Fraction | int) -> Fraction | int:
    numerator = math.gcd(a.numerator, b.numerator)
    denominator = math.lcm(a.denominator, b.denominator)
    return numerator if denominator == 1 else Fraction(numerator, denominator)
