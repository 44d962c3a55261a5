"""Small changes to a plan, for local search. Each search sets the fitted stages itself.

A plan has one level a stage. Moves are rows of changes to those levels.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ssplace.problem.problem import Problem

# Drawing stock from upstream gives up after this many visits a stage, as paths multiply off a tree.
_VISITS_A_STAGE = 4
# A box has at most this many steps on either side of its centre.
_WIDEST_BOX = 16


def movable(problem: Problem) -> np.ndarray:
    """Which stages have a level that a search has to choose."""
    constraints = problem.constraints
    has_room = constraints.min_stock < constraints.max_stock
    return (problem.chain.rate > 0) & ~problem.fitted & has_room


def basic_moves(problem: Problem, plan: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Each stage up or down by its `step`, and stock moved across the links of each stage."""
    size = len(problem.chain)
    is_free = movable(problem)
    moves: list[np.ndarray] = []
    for k in range(size):
        moves += _short_moves(problem, plan, k, step[k], is_free[k])
        if is_free[k]:
            moves += _long_moves(problem, plan, k)
    reached = candidates(problem, plan, np.array(moves).reshape(-1, size))
    return reached[1:] - plan


def _short_moves(
    problem: Problem, plan: np.ndarray, k: int, step: float, is_free: bool
) -> Iterator[np.ndarray]:
    for units in (step, -step):
        if is_free:
            yield _alone(problem, k, units)
            yield _alone(problem, k, 2 * units)
            yield _from_customers(problem, k, units)
        if problem.chain.inbound[k]:
            yield _from_suppliers(problem, plan, k, units)


def _long_moves(problem: Problem, plan: np.ndarray, k: int) -> Iterator[np.ndarray]:
    """Closing or opening a stock point, which no run of short moves may find."""
    surplus = plan[k] - problem.constraints.min_stock[k]
    if surplus > 0:
        yield _alone(problem, k, -surplus)
        yield _from_customers(problem, k, -surplus)
        yield _from_suppliers(problem, plan, k, -plan[k])
    kits = min((plan[arc.supplier] // arc.quantity for arc in problem.chain.inbound[k]), default=0)
    if kits:
        yield _from_suppliers(problem, plan, k, kits)


def _alone(problem: Problem, k: int, units: float) -> np.ndarray:
    move = np.zeros(len(problem.chain))
    move[k] = units
    return move


def _from_customers(problem: Problem, k: int, units: float) -> np.ndarray:
    """Stage k gains `units`, which its customers give up by their shares of its demand."""
    chain = problem.chain
    move = _alone(problem, k, units)
    for arc in chain.outbound[k]:
        move[arc.customer] -= units * chain.rate[arc.customer] / chain.rate[k]
    return move


def _from_suppliers(problem: Problem, plan: np.ndarray, k: int, units: float) -> np.ndarray:
    """Stage k gains `units`, and its suppliers give up the parts for them."""
    chain = problem.chain
    min_stock = problem.constraints.min_stock
    move = _alone(problem, k, units)
    # What a supplier cannot give comes from further up, which keeps the echelon levels there.
    pending = [(k, units)]
    for customer, amount in itertools.islice(pending, _VISITS_A_STAGE * len(chain)):
        for arc in chain.inbound[customer]:
            supplier = arc.supplier
            wanted = amount * arc.quantity
            given = min(wanted, plan[supplier] + move[supplier] - min_stock[supplier])
            move[supplier] -= given
            if given < wanted:
                pending.append((supplier, wanted - given))
    return move


def candidates(problem: Problem, plan: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """`plan`, then the distinct plans that the moves lead to, kept whole and within the stock bounds."""
    pack = problem.chain.pack
    constraints = problem.constraints
    whole = np.rint((plan + moves) / pack) * pack
    bounded = np.clip(whole, constraints.min_stock, constraints.max_stock)
    moved = np.where(movable(problem) & (moves != 0), bounded, plan)
    # Adding 0 turns -0 into 0, so that equal plans have equal bytes.
    plans = np.vstack([plan, moved]) + 0.0
    first_row: dict[bytes, int] = {}
    for row, levels in enumerate(plans):
        first_row.setdefault(levels.tobytes(), row)
    return plans[list(first_row.values())]


def box_moves(problem: Problem, step: np.ndarray, most: int) -> np.ndarray:
    """Every combination of steps in the widest box that has at most `most` of them; none if none fits."""
    free = np.flatnonzero(movable(problem))
    reach = 0
    if len(free):
        side = most ** (1 / len(free))
        reach = min(int((side - 1) / 2), _WIDEST_BOX)
    if not reach:
        return np.zeros((0, len(problem.chain)))
    offsets = np.array(list(itertools.product(range(-reach, reach + 1), repeat=len(free))))
    moves = np.zeros((len(offsets), len(problem.chain)))
    moves[:, free] = offsets * step[free]
    return moves
