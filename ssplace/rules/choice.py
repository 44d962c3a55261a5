"""A small MIP under the rules, in which each quantity is a known value plus terms in columns of its own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ssplace.errors import InputError, SolverError
from ssplace.problem.rules import Rules

LARGE_M = (
    "the rule {} has a big-M too large for the solver, or coefficients too far apart. "
    "Lower M to the most that the other terms can reach, or give their variables bounds."
)


class Chosen(NamedTuple):
    # A value for each column of the rules.
    x: np.ndarray
    # What the prices on broken rows and on the columns of this choice add up to.
    penalty: float
    # From a relaxation only: the objective with each row priced into it.
    reduced: np.ndarray


class Choice:
    def __init__(self, rules: Rules, known: np.ndarray) -> None:
        self.rules, self.known = rules, np.append(known, np.zeros(len(rules.integer)))
        self.low, self.high = known.copy(), known.copy()
        self._columns: list[np.ndarray] = []
        self._sides: list[np.ndarray] = []
        self._entries: list[np.ndarray] = [np.zeros((3, 0))]
        self._terms: list[np.ndarray] = []
        own = self.columns(0, rules.bounds[:, 0], rules.bounds[:, 1], rules.integer)
        self._terms.append(_side_by_side(rules.own + own, own, 1))

    def columns(self, price: ArrayLike, low: ArrayLike, high: ArrayLike, integer: ArrayLike) -> np.ndarray:
        first = sum(part.shape[1] for part in self._columns)
        self._columns.append(_side_by_side(price, low, high, integer))
        return first + np.arange(self._columns[-1].shape[1])

    def rows(self, low: ArrayLike, high: ArrayLike, *entries: tuple[ArrayLike, ArrayLike, ArrayLike]) -> None:
        """New rows. Each entry is (which of these rows, column, weight)."""
        first = sum(part.shape[1] for part in self._sides)
        self._sides.append(_side_by_side(low, high))
        self._entries += [_side_by_side(np.add(first, row), *rest) for row, *rest in entries]

    def express(self, quantity: ArrayLike, column: ArrayLike, weight: ArrayLike) -> None:
        """Add terms to quantities. The caller widens `low` and `high` to match."""
        self._terms.append(_side_by_side(quantity, column, weight))

    def solve(
        self, objective: np.ndarray, elastic: np.ndarray | None = None, relax: bool = False
    ) -> Chosen | None:
        """Minimise `objective` over the rules' columns. A row with a price in `elastic` may be broken."""
        from ssplace.solvers import backend
        from ssplace.solvers.matrix import Matrix

        rules = self.rules if relax else self.rules.tightened(self.low, self.high)
        count, soft = len(rules.upper), np.flatnonzero(0 if elastic is None else elastic)
        price, low, high, integer = np.hstack(self._columns)
        terms = _sparse(np.hstack(self._terms), (len(self.known), len(price)))
        stated, side = (rules.rows @ terms).tocoo(), rules.upper - rules.rows @ self.known
        # Scaled by the terms that a big-M switches, so that the solver's tolerance is small beside those.
        scale, switches = np.zeros(count), np.append(rules.binary[rules.own :], np.zeros(len(price), bool))
        np.maximum.at(scale, stated.row, np.abs(stated.data) * ~switches[stated.col])
        size = abs(rules.rows) @ np.abs(self.known) + np.abs(rules.upper)
        scale = np.where(scale > 0, scale, np.where(size > 0, size, 1))

        slack, two_way = len(price) + np.arange(2 * len(soft)), np.tile(soft, 2)
        entries = np.hstack(
            [
                _side_by_side(stated.row, stated.col, stated.data / scale[stated.row]),
                _side_by_side(two_way, slack, np.repeat([-1, 1], len(soft))),
                np.hstack(self._entries) + np.array([[count], [0], [0]]),
            ]
        )
        sides = np.hstack([[np.where(rules.equal, side, -np.inf), side] / scale, *self._sides]).T
        price = np.append(price, [] if elastic is None else (elastic * scale)[two_way])
        cost = price + np.append(objective @ terms, 0 * slack)
        unit = np.abs(cost).max(initial=0) / 1e6 or 1.0
        bounds = np.vstack([np.column_stack([low, high]), np.tile([0, np.inf], (len(slack), 1))])
        whole = np.append(integer, 0 * slack).astype(bool) & (not relax)
        rows = _sparse(entries, (len(sides), len(cost)))
        answer = backend.run_small(Matrix(cost / unit, rows, sides, bounds, whole))
        if answer.status == "unbounded":
            raise InputError("the objective is unbounded; give your own variables bounds", "the model")
        if answer.x is None:
            return None
        z = np.where(whole, np.rint(answer.x), answer.x)
        x = self.known + terms @ z[: terms.shape[1]] + 0.0
        broken = rules.excess(x) > 1e-6 * scale
        broken[soft] = False
        if broken.any() and not relax:
            raise SolverError(LARGE_M.format(repr(rules.names[broken][0])))
        duals = np.zeros(count) if answer.duals is None else answer.duals[:count] * unit / scale
        return Chosen(x, float(price @ z), objective - duals @ rules.rows)


def _side_by_side(*parts: ArrayLike) -> np.ndarray:
    return np.array([part.ravel() for part in np.broadcast_arrays(*parts)], float)


def _sparse(entries: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    row, column, weight = entries[:, entries[2] != 0]
    return sparse.csr_array((weight, (row.astype(np.int32), column.astype(np.int32))), shape)
