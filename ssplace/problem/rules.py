"""A user's own rules and objective, as linear rows.

The columns are five *quantities* of every stage, one quantity after another, and then the user's own
variables. A plan fixes the first two quantities. The other three are *measured*, by formula or by simulation.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

LEVEL, STOCKED, HOLDING, DELAY, FILL = QUANTITIES = range(5)


def quantities(levels: np.ndarray, holding: np.ndarray, delay: np.ndarray, fill: np.ndarray) -> np.ndarray:
    """The quantities of plans, side by side on the last axis."""
    return np.concatenate([levels, levels > 0, holding, delay, np.nan_to_num(fill)], axis=-1)


@dataclass(frozen=True, eq=False)
class Objective:
    """Minimise `cost` times the plan's cost, plus `extra` @ x. The user's own figure is `sign` times that."""

    extra: np.ndarray
    cost: float = 1.0
    constant: float = 0.0
    sign: float = 1.0

    def plain(self) -> "Objective":
        return Objective(0 * self.extra)

    def value(self, cost: float, x: np.ndarray) -> float:
        return float(self.sign * (self.cost * cost + self.extra @ x) + self.constant)


@dataclass(frozen=True, eq=False)
class Rules:
    """rows @ x <= upper, or = upper where `equal`."""

    rows: sparse.csr_array
    upper: np.ndarray
    equal: np.ndarray
    # The rule that each row came from.
    names: np.ndarray
    objective: Objective
    # Of the user's own variables.
    bounds: np.ndarray
    integer: np.ndarray
    # A level that no plan needs to pass, for each stage.
    ceiling: np.ndarray

    @classmethod
    def none(cls, ceiling: np.ndarray) -> "Rules":
        width, empty = len(QUANTITIES) * len(ceiling), np.zeros(0, bool)
        rows, objective = sparse.csr_array((0, width)), Objective(np.zeros(width))
        return cls(rows, np.zeros(0), empty, np.zeros(0, object), objective, np.zeros((0, 2)), empty, ceiling)

    def __bool__(self) -> bool:
        return bool(len(self.upper) or self.has_objective)

    @property
    def has_objective(self) -> bool:
        return bool(self.objective.extra.any() or not self.objective.cost)

    @property
    def own(self) -> int:
        """The first column of the user's own variables."""
        return len(QUANTITIES) * len(self.ceiling)

    @cached_property
    def components(self) -> list[str]:
        """For each row, its rule's name without the index: the rows of one rule stand or fall together."""
        return [name.partition("[")[0] for name in self.names]

    @cached_property
    def touched(self) -> np.ndarray:
        """By quantity and stage: whether a row or the objective holds it."""
        used = (abs(self.rows).sum(axis=0) > 0) | (self.objective.extra != 0)
        return used[: self.own].reshape(len(QUANTITIES), -1)

    @cached_property
    def measured(self) -> np.ndarray:
        """The rows that the levels alone do not decide."""
        return abs(self.rows[:, HOLDING * len(self.ceiling) : self.own]).sum(axis=1) > 0

    @cached_property
    def binary(self) -> np.ndarray:
        """The columns that are 0 or 1, and so may carry a big-M."""
        own = self.integer & (self.bounds == [0, 1]).all(axis=1)
        return np.append(np.arange(self.own) // len(self.ceiling) == STOCKED, own)

    def only(self, kept: np.ndarray) -> "Rules":
        parts = {key: getattr(self, key)[kept] for key in ("rows", "upper", "equal", "names")}
        return replace(self, **parts)

    def with_row(self, name: str, quantity: int, weight: np.ndarray, upper: float) -> "Rules":
        stages = np.flatnonzero(weight)
        columns = quantity * len(weight) + stages
        row = sparse.csr_array((weight[stages], columns, [0, len(stages)]), (1, self.rows.shape[1]))
        return replace(
            self,
            rows=sparse.vstack([self.rows, row], format="csr"),
            upper=np.append(self.upper, upper),
            equal=np.append(self.equal, False),
            names=np.append(self.names, name),
        )

    def with_margins(self, holding: float, delay: float, fill: np.ndarray | float) -> "Rules":
        """As if each measured quantity were worse by this share, in every inequality."""
        rows = self.rows.copy()
        margin = np.concatenate(
            [*(np.full(len(self.ceiling), m) for m in (0, 0, holding, delay, fill)), 0 * self.integer]
        )
        rows.data += np.abs(rows.data) * margin[rows.indices] * ~self.equal[rows.tocoo().row]
        return replace(self, rows=rows)

    def tightened(self, low: np.ndarray, high: np.ndarray) -> "Rules":
        """The same rules for quantities in this range, with each big-M cut down to what the range needs."""
        rows, row = self.rows.copy(), self.rows.tocoo().row
        low, high = np.append(low, self.bounds[:, 0]), np.append(high, self.bounds[:, 1])
        most = rows.data * np.where(rows.data > 0, high[rows.indices], low[rows.indices])
        binary, count, largest = self.binary[rows.indices], len(self.upper), np.zeros(len(self.upper))
        np.maximum.at(largest, row, np.abs(rows.data) * ~binary)
        # The large terms first, or they would swallow the small ones.
        excess = np.bincount(row, np.where(binary, most, 0), count) - self.upper
        needed = np.maximum(excess + np.bincount(row, np.where(binary, 0, most), count), largest)[row]
        cut = binary & ~self.equal[row] & (largest[row] > 0) & (np.abs(rows.data) > 2 * needed)
        cut &= high[rows.indices] > low[rows.indices]
        new, moved = np.where(cut, np.sign(rows.data) * needed, rows.data), cut & (rows.data > 0)
        upper = self.upper - np.bincount(row, rows.data * moved, count) + np.bincount(row, new * moved, count)
        rows.data = new
        return replace(self, rows=rows, upper=upper)

    def excess(self, x: np.ndarray) -> np.ndarray:
        """By how much `x` breaks each row, beyond rounding error."""
        over = (self.rows @ x.T).T - self.upper
        over = np.where(self.equal, np.abs(over), over)
        return over * (over > 1e-9 * ((abs(self.rows) @ np.abs(x.T)).T + np.abs(self.upper)))
