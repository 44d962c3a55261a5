"""Stages in series with lots, exactly.

Lots tie a stage's unordered demand to what its supplier owes it. Both follow from two numbers: the demand so
far, modulo a cycle in which all the lots fit, and the part of that demand that the stage has not received.
"""

import math

import numpy as np

from ssplace.formulas.mixtures import trimmed


class Series:
    """A `state` is a joint distribution: a stage's receipts modulo the cycle, by demand not received."""

    def __init__(self, lots: dict[int, int]) -> None:
        """`lots` has each stage's lot, from the one with Poisson demand upstream."""
        self.cycle = math.lcm(*lots.values())
        phase = orders = np.arange(self.cycle)
        # By phase: the demand that has not reached a stage yet, and that which it has not passed on.
        self.unseen, self.unordered = {}, {}
        for k, lot in lots.items():
            self.unseen[k] = phase - orders
            orders = orders // lot * lot
            self.unordered[k] = phase - orders

    def sent(self, k: int, supplier: np.ndarray | None, level: int) -> np.ndarray:
        """The state of stage k if it received at once what its supplier ships, from that supplier's state."""
        if supplier is None:
            chance, phase, owed = (
                np.full(self.cycle, 1 / self.cycle),
                np.arange(self.cycle),
                self.unordered[k],
            )
        else:
            chance, (phase, deficit) = supplier, self._axes(supplier)
            owed = np.maximum(self.unordered[k][phase], deficit - level)
        width = int(owed.max()) + 1
        cell = (phase - owed) % self.cycle * width + owed
        return np.bincount(cell.ravel(), chance.ravel(), self.cycle * width).reshape(self.cycle, width)

    def after(self, state: np.ndarray, demand: np.ndarray) -> np.ndarray:
        """The state once more demand has come, and no more receipts."""
        padded = np.pad(state, ((0, 0), (0, len(demand) - 1)))
        later = np.convolve(padded.ravel(), demand)[: padded.size].reshape(padded.shape)
        return later[:, : len(trimmed(later.sum(axis=0)))]

    def outstanding(self, k: int, state: np.ndarray) -> np.ndarray:
        """The distribution of the orders on stage k less its receipts."""
        phase, deficit = self._axes(state)
        return np.bincount(np.maximum(deficit - self.unseen[k][phase], 0).ravel(), state.ravel())

    def _axes(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        deficit = np.arange(state.shape[1])
        return (np.arange(self.cycle)[:, None] + deficit) % self.cycle, deficit
