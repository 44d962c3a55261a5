"""A user's own rules and objective, as linear rows.

A vector `x` holds the five quantities of every stage, as `quantities.py` lays them out, and then the user's
own variables.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ssplace.problem.quantities import (
    DELAY,
    FILL,
    HOLDING,
    QUANTITIES,
    STOCKED,
    Quantities,
    Quantity,
    by_quantity,
)

# The rounding error of a row, as a share of its terms.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Objective:
    """Minimise `cost` times the plan's cost, plus `extra` @ x.

    The user's own figure is `sign` times that, plus `constant`. The sign is -1 where the user maximises.
    """

    extra: np.ndarray
    cost: float = 1.0
    constant: float = 0.0
    sign: float = 1.0

    def plain(self) -> "Objective":
        """The cost alone, over the same columns."""
        return Objective(0 * self.extra)

    def of_cost(self, cost: float) -> float:
        """The user's own figure, where it has no `extra`."""
        return self.sign * self.cost * cost + self.constant

    def value(self, cost: float, x: np.ndarray) -> float:
        """The user's own figure for a plan with this cost."""
        return float(self.sign * (self.cost * cost + self.extra @ x) + self.constant)


class RowTerms(NamedTuple):
    """The terms of one row: `weights` @ x[`columns`]."""

    columns: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True, eq=False)
class Rules:
    """rows @ x <= upper, or = upper where `equal`."""

    rows: sparse.csr_array
    upper: np.ndarray
    equal: np.ndarray
    # The rule that each row came from, and its name without the index. The rows of one indexed rule stand or
    # fall together.
    names: np.ndarray
    components: np.ndarray
    objective: Objective
    # For each of the user's own variables: its lower and upper bound, and whether it is whole.
    bounds: np.ndarray
    integer: np.ndarray
    # For each stage: a level that no plan needs to pass.
    ceiling: np.ndarray

    @classmethod
    def none(cls, ceiling: np.ndarray) -> "Rules":
        """No rows, no variables of a user's own, and the cost as the objective."""
        width = len(QUANTITIES) * len(ceiling)
        return cls(
            rows=sparse.csr_array((0, width)),
            upper=np.zeros(0),
            equal=np.zeros(0, bool),
            names=np.zeros(0, object),
            components=np.zeros(0, object),
            objective=Objective(np.zeros(width)),
            bounds=np.zeros((0, 2)),
            integer=np.zeros(0, bool),
            ceiling=ceiling,
        )

    def __bool__(self) -> bool:
        return bool(len(self.upper) or self.has_objective)

    @property
    def has_objective(self) -> bool:
        """Whether the objective ranks plans in any other way than the cost does."""
        return bool(self.objective.extra.any() or not self.objective.cost)

    @property
    def size(self) -> int:
        """The number of stages."""
        return len(self.ceiling)

    @property
    def own(self) -> int:
        """The first column of the user's own variables."""
        return len(QUANTITIES) * self.size

    def split(self, x: np.ndarray) -> Quantities:
        """Views of the quantities in `x`, whose last axis has an entry for each column."""
        return Quantities.of(x, self.size)

    def padded(self, x: np.ndarray, own: float = 0.0) -> np.ndarray:
        """Flat vectors of quantities, with the value `own` added for each of the user's variables."""
        padding = np.full((*x.shape[:-1], len(self.integer)), own)
        return np.concatenate([x, padding], axis=-1)

    def terms(self, row: int) -> RowTerms:
        span = slice(self.rows.indptr[row], self.rows.indptr[row + 1])
        return RowTerms(self.rows.indices[span], self.rows.data[span])

    def holds_columns(self, columns: np.ndarray) -> np.ndarray:
        """Whether each row has a term in any column where `columns` is true."""
        return abs(self.rows) @ columns.astype(float) > 0

    def holds(self, *wanted: Quantity) -> np.ndarray:
        """Whether each row has a term in any of these quantities."""
        return self.holds_columns(self.is_column_of(*wanted))

    def is_column_of(self, *wanted: Quantity) -> np.ndarray:
        """Whether each column is one of these quantities, of any stage."""
        return np.isin(np.arange(self.rows.shape[1]) // self.size, wanted)

    @cached_property
    def touched(self) -> np.ndarray:
        """By quantity and stage: whether a row or the objective holds it."""
        in_a_row = abs(self.rows).sum(axis=0) > 0
        return np.array(self.split(in_a_row | (self.objective.extra != 0)))

    @cached_property
    def measured(self) -> np.ndarray:
        """The rows that the levels alone do not decide."""
        return self.holds(HOLDING, DELAY, FILL)

    @cached_property
    def binary(self) -> np.ndarray:
        """The columns that are 0 or 1, and so may carry a big-M."""
        is_binary = self.is_column_of(STOCKED)
        is_binary[self.own :] = self.integer & (self.bounds == [0, 1]).all(axis=1)
        return is_binary

    def only(self, kept: np.ndarray) -> "Rules":
        """With the rows of these numbers."""
        return replace(
            self,
            rows=self.rows[kept],
            upper=self.upper[kept],
            equal=self.equal[kept],
            names=self.names[kept],
            components=self.components[kept],
        )

    def with_ceiling(self, ceiling: np.ndarray) -> "Rules":
        return replace(self, ceiling=ceiling)

    def with_row(self, name: str, quantity: int, weight: np.ndarray, upper: float) -> "Rules":
        """With one more row: `weight` @ each stage's `quantity` <= `upper`."""
        stages = np.flatnonzero(weight)
        columns = Quantity(quantity).columns(stages, self.size)
        row = sparse.csr_array((weight[stages], columns, [0, len(stages)]), (1, self.rows.shape[1]))
        return replace(
            self,
            rows=sparse.vstack([self.rows, row], format="csr"),
            upper=np.append(self.upper, upper),
            equal=np.append(self.equal, False),
            names=np.append(self.names, name),
            components=np.append(self.components, name),
        )

    def with_margins(self, holding: float, delay: float, fill: np.ndarray | float) -> "Rules":
        """As if each measured quantity were worse by this share, in every inequality."""
        margin = self.padded(by_quantity(self.size, holding=holding, delay=delay, fill=fill))
        rows = self.rows.copy()
        in_inequality = ~self.equal[rows.tocoo().row]
        rows.data += np.abs(rows.data) * margin[rows.indices] * in_inequality
        return replace(self, rows=rows)

    def tightened(self, low: np.ndarray, high: np.ndarray) -> "Rules":
        """The same rules for quantities between `low` and `high`, with each big-M cut down to their needs.

        This is coefficient tightening. Without it, a solver's tolerance on a binary is worth whole units.
        """
        rows = self.rows.copy()
        count = len(self.upper)

        # These have an entry for each term of each row.
        row = rows.tocoo().row
        weight = rows.data
        is_binary = self.binary[rows.indices]
        low = np.append(low, self.bounds[:, 0])[rows.indices]
        high = np.append(high, self.bounds[:, 1])[rows.indices]
        most = weight * np.where(weight > 0, high, low)

        def by_row(terms: np.ndarray) -> np.ndarray:
            return np.bincount(row, terms, count)

        largest_other = np.zeros(count)
        np.maximum.at(largest_other, row, np.abs(weight) * ~is_binary)
        # The large terms first, or they would swallow the small ones.
        most_excess = by_row(np.where(is_binary, most, 0)) - self.upper
        most_excess = most_excess + by_row(np.where(is_binary, 0, most))
        needed = np.maximum(most_excess, largest_other)[row]

        is_big_m = is_binary & ~self.equal[row] & (largest_other[row] > 0)
        is_cut = is_big_m & (np.abs(weight) > 2 * needed) & (high > low)
        rows.data = np.where(is_cut, np.sign(weight) * needed, weight)

        # A positive M switches its row on at 1, so the right-hand side holds it too.
        on_both_sides = is_cut & (weight > 0)
        upper = self.upper - by_row(weight * on_both_sides) + by_row(rows.data * on_both_sides)
        return replace(self, rows=rows, upper=upper)

    def excess(self, x: np.ndarray) -> np.ndarray:
        """By how much `x` breaks each row, beyond rounding error. `x` is one vector, or one for each plan."""
        over = (self.rows @ x.T).T - self.upper
        over = np.where(self.equal, np.abs(over), over)
        terms = (abs(self.rows) @ np.abs(x.T)).T + np.abs(self.upper)
        return over * (over > _ROUNDING * terms)
