"""Stages in series with lots, exactly.

Lots tie a stage's unordered demand to what its supplier owes it. Both follow from two numbers: the demand so
far, modulo a cycle in which all the lots fit, and the part of that demand that the stage has not received.
The first is called the *phase* here, and the second the *deficit*.
"""

import math

import numpy as np

from ssplace.formulas.exact.pmfs import trimmed


class Series:
    """A `state` is a joint distribution, as [a stage's receipts modulo the cycle, its deficit]."""

    def __init__(self, lots: dict[int, int]) -> None:
        """`lots` has each stage's lot, starting from the stage with Poisson demand and going upstream."""
        self.cycle = math.lcm(*lots.values())
        # By stage and phase: the demand that has not reached the stage yet, and that it has not passed on.
        self.unseen = {}
        self.unordered = {}
        phase = np.arange(self.cycle)
        orders = phase
        for k, lot in lots.items():
            self.unseen[k] = phase - orders
            orders = orders // lot * lot
            self.unordered[k] = phase - orders

    def sent(self, k: int, supplier: np.ndarray | None, level: int) -> np.ndarray:
        """The state of stage k if it received at once what its supplier ships, from that supplier's state."""
        if supplier is None:
            chance = np.full(self.cycle, 1 / self.cycle)
            phase = np.arange(self.cycle)
            owed = self.unordered[k]
        else:
            chance = supplier
            phase, deficit = self._phase_and_deficit(supplier)
            owed = np.maximum(self.unordered[k][phase], deficit - level)
        width = int(owed.max()) + 1
        receipts = (phase - owed) % self.cycle
        cell = receipts * width + owed
        return np.bincount(cell.ravel(), chance.ravel(), self.cycle * width).reshape(self.cycle, width)

    def after(self, state: np.ndarray, demand: np.ndarray) -> np.ndarray:
        """The state once more demand has come, with this distribution, and no more receipts."""
        # The padding keeps the rows apart, so that one convolution serves them all.
        padded = np.pad(state, ((0, 0), (0, len(demand) - 1)))
        later = np.convolve(padded.ravel(), demand)[: padded.size].reshape(padded.shape)
        width = len(trimmed(later.sum(axis=0)))
        return later[:, :width]

    def outstanding(self, k: int, state: np.ndarray) -> np.ndarray:
        """The distribution of the orders on stage k less its receipts."""
        phase, deficit = self._phase_and_deficit(state)
        units = np.maximum(deficit - self.unseen[k][phase], 0)
        return np.bincount(units.ravel(), state.ravel())

    def _phase_and_deficit(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each cell of a state."""
        receipts = np.arange(self.cycle)[:, None]
        deficit = np.arange(state.shape[1])
        return (receipts + deficit) % self.cycle, deficit
