"""What one part of a network can do, and what that costs with each number of changes.

A *variant* has a level for each of the part's searched stages. Given those, each end stage has a few
*choices* of level, which affect no other stage.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.problem.quantities import Quantities


class Offers(NamedTuple):
    """Arrays by variant, stage and choice. A searched stage has only its first choice."""

    level: np.ndarray
    holding: np.ndarray
    delay: np.ndarray
    fill: np.ndarray
    # Whether it keeps the stage's own target, bounds and caps; and whether it counts as a change.
    allowed: np.ndarray
    is_change: np.ndarray

    @property
    def quantities(self) -> Quantities:
        return Quantities(self.level, self.level > 0, self.holding, self.delay, self.fill)

    def of(self, variants: np.ndarray | slice, stages: np.ndarray | slice = slice(None)) -> "Offers":
        return Offers(*(values[:, stages][variants] for values in self))

    def followed_by(self, *others: "Offers") -> "Offers":
        return Offers(*map(np.concatenate, zip(self, *others, strict=True)))


class Pick(NamedTuple):
    """One variant of a part, and a choice for each of its stages."""

    variant: int
    choices: np.ndarray


@dataclass(frozen=True, eq=False)
class Menu:
    """The variants of one part. The first is that of the best plan."""

    # The part's stages, by their numbers in the chain.
    stages: np.ndarray
    offers: Offers

    def costs(self, prices: Quantities) -> np.ndarray:
        """By variant and number of changes, from 0: the least cost with no more than so many.

        `prices` has one for each quantity of each stage of the chain.
        """
        staying, moving = (costs.min(axis=-1) for costs in self._staying_and_moving(prices))
        must_move = np.isinf(staying)
        fewest = must_move.sum(axis=1)
        with_fewest = np.where(must_move, moving, staying).sum(axis=1)
        savings = np.maximum(np.where(must_move, 0, staying) - moving, 0) * ~must_move
        saved = np.cumsum(-np.sort(-savings, axis=1), axis=1)
        saved = np.pad(saved, ((0, 0), (1, 0)))

        optional = np.arange(len(self.stages) + 1) - fewest[:, None]
        costs = with_fewest[:, None] - np.take_along_axis(saved, np.maximum(optional, 0), axis=1)
        return np.where(optional < 0, np.inf, costs)

    def cheapest(self, variant: int, changes: int, prices: Quantities) -> Pick:
        """The choices that give `costs(prices)[variant, changes]`."""
        staying, moving = (costs[variant] for costs in self._staying_and_moving(prices))
        savings = staying.min(axis=-1) - moving.min(axis=-1)
        moved = np.argsort(-savings, kind="stable")[:changes]
        moved = moved[savings[moved] > 0]
        choices = staying.argmin(axis=-1)
        choices[moved] = moving.argmin(axis=-1)[moved]
        return Pick(variant, choices)

    def at(self, values: np.ndarray, pick: Pick) -> np.ndarray:
        """By stage: the pick's entries of one of the offers' arrays."""
        return values[pick.variant, np.arange(len(self.stages)), pick.choices]

    def _staying_and_moving(self, prices: Quantities) -> tuple[np.ndarray, np.ndarray]:
        """The price of each choice that is no change, and of each that is one. All others are infinite."""
        offers = self.offers
        pairs = zip(prices, offers.quantities, strict=True)
        priced = sum(price[self.stages, None] * values for price, values in pairs)
        priced = np.where(offers.allowed, priced, np.inf)
        return np.where(offers.is_change, np.inf, priced), np.where(offers.is_change, priced, np.inf)
