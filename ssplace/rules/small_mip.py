"""A small MIP under a user's rules, which needs no tables.

The rules speak of a vector x: the stages' quantities and the user's own variables. The MIP has columns z of
its own, and its builder says how x follows from them: x = known + terms @ z.
"""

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
# The solver's tolerances are absolute, so the largest cost is scaled to this.
_LARGEST_COST = 1e6
# A scaled row that an answer breaks by more than this has a big-M that the solver could not hold.
_FEASIBILITY = 1e-6


class Nonzeros(NamedTuple):
    """Entries of a sparse matrix. The three parts are broadcast against each other."""

    row: ArrayLike
    column: ArrayLike
    weight: ArrayLike


class SmallAnswer(NamedTuple):
    # A value for each column of the rules.
    x: np.ndarray
    # What the prices on broken rows and on the MIP's own columns add up to.
    penalty: float
    # From a relaxation only: the objective with each row priced into it.
    reduced: np.ndarray
    # A value for each of the MIP's own columns.
    z: np.ndarray


class SmallMip:
    """Built with the `add_` methods, and then solved once.

    The builder keeps `low` and `high` around every value that the quantities can take, as big-Ms are cut down
    to that range. The rules are kept to `leeway` times the usual tolerance.
    """

    def __init__(self, rules: Rules, known: np.ndarray, leeway: float = 1.0) -> None:
        self.rules = rules
        self.leeway = leeway
        self.known = rules.padded(known)
        self.low = known.copy()
        self.high = known.copy()

        # Each list holds blocks of the shape that `_side_by_side` gives.
        self._columns: list[np.ndarray] = []
        self._sides: list[np.ndarray] = []
        self._entries = [np.zeros((len(Nonzeros._fields), 0))]
        self._terms: list[np.ndarray] = []

        low, high = rules.bounds.T
        own = self.add_columns(0, low, high, rules.integer)
        self.add_terms(Nonzeros(rules.own + own, own, 1))

    def add_columns(
        self, price: ArrayLike, low: ArrayLike, high: ArrayLike, integer: ArrayLike
    ) -> np.ndarray:
        """Returns the new columns' numbers."""
        first = _count(self._columns)
        self._columns.append(_side_by_side(price, low, high, integer))
        return np.arange(first, _count(self._columns))

    def add_rows(self, low: ArrayLike, high: ArrayLike, *entries: Nonzeros) -> None:
        """New rows between `low` and `high`. The entries number these rows from 0."""
        first = _count(self._sides)
        self._sides.append(_side_by_side(low, high))
        for row, column, weight in entries:
            self._entries.append(_side_by_side(np.add(first, row), column, weight))

    def add_terms(self, terms: Nonzeros) -> None:
        """Adds weight * z[column] to x[row]."""
        self._terms.append(_side_by_side(*terms))

    def solve(
        self, objective: np.ndarray, elastic: np.ndarray | None = None, relax: bool = False
    ) -> SmallAnswer | None:
        """Minimises `objective` @ x plus the columns' prices. None says that no solution was found.

        A rule's row with a price in `elastic` may be broken, at that price. `relax` lets all columns be real.
        """
        # These load Pyomo, which a solve with no rules does without.
        from ssplace.solvers import backend
        from ssplace.solvers.matrix import Matrix, Termination

        rules = self.rules if relax else self.rules.tightened(self.low, self.high)
        if elastic is None:
            elastic = np.zeros(len(rules.upper))
        terms = _sparse(self._terms, (len(self.known), _count(self._columns)))
        scale = self._add_rules(rules, terms, elastic)

        price, low, high, integer = np.hstack(self._columns)
        cost = price.copy()
        cost[: terms.shape[1]] += objective @ terms
        unit = np.abs(cost).max(initial=0) / _LARGEST_COST or 1.0
        is_whole = integer.astype(bool) & (not relax)
        sides = np.hstack(self._sides).T
        rows = _sparse(self._entries, (len(sides), len(cost)))
        answer = backend.run_small(Matrix(cost / unit, rows, sides, np.column_stack([low, high]), is_whole))
        if answer.status is Termination.UNBOUNDED:
            raise InputError("the objective is unbounded; give your own variables bounds", "the model")
        if answer.x is None:
            return None

        z = np.where(is_whole, np.rint(answer.x), answer.x)
        # Adding 0 turns -0.0 into 0.0.
        x = self.known + terms @ z[: terms.shape[1]] + 0.0
        broken = (rules.excess(x) > _FEASIBILITY * scale) & (elastic == 0)
        if broken.any() and not relax:
            raise SolverError(LARGE_M.format(repr(rules.names[broken][0])))

        duals = np.zeros(len(scale))
        if answer.duals is not None:
            duals = answer.duals[: len(scale)] * unit / scale
        return SmallAnswer(x, float(price @ z), objective - duals @ rules.rows, z)

    def _add_rules(self, rules: Rules, terms: sparse.csr_array, elastic: np.ndarray) -> np.ndarray:
        """Puts the rules, written in z, ahead of the other rows. Returns what each was divided by."""
        in_z = (rules.rows @ terms).tocoo()
        scale = self._scales(rules, in_z) * self.leeway
        upper = rules.upper - rules.rows @ self.known
        lower = np.where(rules.equal, upper, -np.inf)

        soft = np.flatnonzero(elastic)
        over = self.add_columns((elastic * scale)[soft], 0, np.inf, False)
        under = self.add_columns((elastic * scale)[soft], 0, np.inf, False)

        row, column, weight = np.hstack(self._entries)
        self._entries = [
            _side_by_side(in_z.row, in_z.col, in_z.data / scale[in_z.row]),
            _side_by_side(soft, over, -1),
            _side_by_side(soft, under, 1),
            _side_by_side(row + len(scale), column, weight),
        ]
        self._sides.insert(0, _side_by_side(lower / scale, upper / scale))
        return scale

    def _scales(self, rules: Rules, in_z: sparse.coo_array) -> np.ndarray:
        """Each row's largest term but for a big-M, so that the solver's tolerance is small beside those."""
        is_switch = np.zeros(in_z.shape[1], bool)
        is_switch[: len(rules.integer)] = rules.binary[rules.own :]
        largest = np.zeros(len(rules.upper))
        np.maximum.at(largest, in_z.row, np.abs(in_z.data) * ~is_switch[in_z.col])

        known_terms = abs(rules.rows) @ np.abs(self.known) + np.abs(rules.upper)
        fallback = np.where(known_terms > 0, known_terms, 1)
        return np.where(largest > 0, largest, fallback)


def _side_by_side(*parts: ArrayLike) -> np.ndarray:
    """A block with a line for each part, once the parts are broadcast against each other and flattened."""
    return np.array([part.ravel() for part in np.broadcast_arrays(*parts)], float)


def _count(blocks: list[np.ndarray]) -> int:
    return sum(block.shape[1] for block in blocks)


def _sparse(blocks: list[np.ndarray], shape: tuple[int, int]) -> sparse.csr_array:
    """The matrix with these blocks of entries."""
    row, column, weight = np.hstack(blocks)
    kept = weight != 0
    places = (row[kept].astype(np.int32), column[kept].astype(np.int32))
    return sparse.csr_array((weight[kept], places), shape)
