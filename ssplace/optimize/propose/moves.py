"""Small changes to a plan, for local search. Each search sets the fitted stages itself."""

import itertools

import numpy as np

from ssplace.problem.problem import Problem


def movable(problem: Problem) -> np.ndarray:
    return (
        (problem.chain.rate > 0)
        & ~problem.fitted
        & (problem.constraints.min_stock < problem.constraints.max_stock)
    )


def basic_moves(problem: Problem, plan: np.ndarray, step: np.ndarray) -> np.ndarray:
    """One change of levels a row: a stage up or down, or stock moved across the links of a stage."""
    moves = []

    def add(k: int, units: float, *, from_suppliers: bool = False, to_customers: bool = False) -> None:
        move = np.zeros(len(problem.chain))
        move[k] = units
        if to_customers:
            for arc in problem.chain.outbound[k]:
                move[arc.customer] -= units * problem.chain.rate[arc.customer] / problem.chain.rate[k]
        pending = [(k, units)] if from_suppliers else []
        # What a supplier cannot give comes from further up, which keeps the echelon levels there.
        for customer, amount in itertools.islice(pending, 4 * len(problem.chain)):
            for arc in problem.chain.inbound[customer]:
                i, wanted = arc.supplier, amount * arc.quantity
                given = min(wanted, plan[i] + move[i] - problem.constraints.min_stock[i])
                move[i] -= given
                if given < wanted:
                    pending.append((i, wanted - given))
        moves.append(move)

    free = movable(problem)
    for k in range(len(problem.chain)):
        for units in (step[k], -step[k]):
            if free[k]:
                add(k, units)
                add(k, 2 * units)
                add(k, units, to_customers=True)
            if problem.chain.inbound[k]:
                add(k, units, from_suppliers=True)
        # Opening or closing a stock point is a long move that no run of short ones may find.
        if free[k] and plan[k] > problem.constraints.min_stock[k]:
            add(k, problem.constraints.min_stock[k] - plan[k])
            add(k, problem.constraints.min_stock[k] - plan[k], to_customers=True)
            add(k, -plan[k], from_suppliers=True)
        if free[k] and (
            spare := min((plan[arc.supplier] // arc.quantity for arc in problem.chain.inbound[k]), default=0)
        ):
            add(k, spare, from_suppliers=True)
    return candidates(problem, plan, np.array(moves).reshape(-1, len(problem.chain)))[1:] - plan


def candidates(problem: Problem, plan: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """`plan`, then the distinct plans that the moves lead to, kept whole and within the stock bounds."""
    moved = np.clip(
        np.rint((plan + moves) / problem.chain.pack) * problem.chain.pack,
        problem.constraints.min_stock,
        problem.constraints.max_stock,
    )
    plans = np.vstack([plan, np.where(movable(problem) & (moves != 0), moved, plan)]) + 0.0
    first: dict[bytes, int] = {}
    for row, levels in enumerate(plans):
        first.setdefault(levels.tobytes(), row)
    return plans[list(first.values())]


def box_moves(problem: Problem, step: np.ndarray, most: int) -> np.ndarray:
    """Every combination of steps in the widest box that has at most `most` of them; none if none fits."""
    free = np.flatnonzero(movable(problem))
    reach = min(int((most ** (1 / len(free)) - 1) / 2), 16) if len(free) else 0
    if not reach:
        return np.zeros((0, len(problem.chain)))
    offsets = np.array(list(itertools.product(range(-reach, reach + 1), repeat=len(free))))
    moves = np.zeros((len(offsets), len(problem.chain)))
    moves[:, free] = offsets * step[free]
    return moves
