"""The five figures of a stage that constraints and objectives may speak of.

A plan's quantities are laid out as one flat vector: every stage's level, then whether each is stocked, and so
on. The variables of a user's own may follow. `Quantities` gives the parts of such a vector by name.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Quantity(IntEnum):
    """A plan fixes the first two. The other three are *measured*, by formula or by simulation."""

    LEVEL = 0
    STOCKED = 1
    HOLDING = 2
    DELAY = 3
    FILL = 4

    def columns(self, stages: ArrayLike, size: int) -> np.ndarray:
        """Where this quantity of `stages` stands in the flat vector of a chain with `size` stages."""
        return self.value * size + np.asarray(stages)


QUANTITIES = tuple(Quantity)
LEVEL = Quantity.LEVEL
STOCKED = Quantity.STOCKED
HOLDING = Quantity.HOLDING
DELAY = Quantity.DELAY
FILL = Quantity.FILL


class Quantities(NamedTuple):
    """An array for each quantity, with the stages on its last axis. A `Quantity` can index it too."""

    level: np.ndarray
    # 1 where the level is above 0.
    stocked: np.ndarray
    # The holding cost, with that of the parts which wait at the stage.
    holding: np.ndarray
    # The mean delay of an order.
    delay: np.ndarray
    fill: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray, size: int) -> "Quantities":
        """Views into flat vectors on the last axis of `x`, for a chain with `size` stages."""
        return cls(*(x[..., quantity * size : (quantity + 1) * size] for quantity in QUANTITIES))

    def flat(self) -> np.ndarray:
        return np.concatenate(self, axis=-1)


def quantities(levels: np.ndarray, holding: np.ndarray, delay: np.ndarray, fill: np.ndarray) -> np.ndarray:
    """The flat vectors of plans, from arrays with the stages on their last axis."""
    return Quantities(levels, levels > 0, holding, delay, np.nan_to_num(fill)).flat()


def by_quantity(
    size: int,
    level: ArrayLike = 0,
    stocked: ArrayLike = 0,
    holding: ArrayLike = 0,
    delay: ArrayLike = 0,
    fill: ArrayLike = 0,
) -> np.ndarray:
    """A flat vector, such as one of prices. Each part is a number for all `size` stages, or one for each."""
    parts = (level, stocked, holding, delay, fill)
    return np.concatenate([np.full(size, part, float) for part in parts])
