"""What a stage would make of each of its own levels, once the levels upstream of it are known."""

from dataclasses import dataclass

import numpy as np

from ssplace.formulas.exact import pmfs

# The rows of `Supply.curves`: stock on hand, backorders B, E(B (B - 1)) and the fill rate.
ON_HAND, BACKORDERS, PAIRS, FILL_RATE = CURVES = range(4)


@dataclass(frozen=True, eq=False)
class Supply:
    """A stage's prospects, given the levels upstream of it. None of it depends on the stage's own level."""

    upstream: "Supply | None"
    upstream_level: int
    # Distributions: the demand that no supplier has shipped for yet, and all that is not in stock yet.
    inherited: np.ndarray
    outstanding: np.ndarray
    # As [curve, level], for the levels from 0.
    curves: np.ndarray
    # In a series with lots, what the next stage starts from.
    state: np.ndarray | None = None

    def at(self, level: np.ndarray) -> np.ndarray:
        """The curves at any levels, also past their end and below 0, as [curve, *level.shape]."""
        listed = np.minimum(np.maximum(level, 0), self.curves.shape[1] - 1)
        values = self.curves[:, listed.astype(np.intp)]
        values[ON_HAND] += np.maximum(level - listed, 0)
        values[BACKORDERS] += np.maximum(-level, 0)
        values[FILL_RATE] *= level >= 0
        return values

    def in_stock(self, level: np.ndarray) -> np.ndarray:
        """The chance that there is stock on hand."""
        below = np.append(0, self.outstanding.cumsum())
        listed = np.clip(level, 0, len(below) - 1).astype(np.intp)
        return below[listed].clip(max=1)


def curves_of(outstanding: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """`Supply.curves`, from the distributions of outstanding orders and of demands ahead of a late one."""
    size = max(len(outstanding), len(ahead)) + 1
    chance = pmfs.added(outstanding, np.zeros(size))
    missed = np.zeros(size)
    missed[: len(ahead)] = np.minimum(_from_the_end(ahead), 1)

    curves = np.zeros((len(CURVES), size))
    curves[ON_HAND, 1:] = chance.cumsum().cumsum()[:-1]
    curves[BACKORDERS, :-1] = _from_the_end(_from_the_end(chance))[1:]
    curves[PAIRS, :-1] = 2 * _from_the_end(curves[BACKORDERS, 1:])
    curves[FILL_RATE] = 1 - missed
    return curves


def _from_the_end(values: np.ndarray) -> np.ndarray:
    """The sum of each entry and all those after it."""
    return values[::-1].cumsum()[::-1]
