"""One option for every stage, within the limits and groups that the parts share.

A price on each shared row gives a bound, and each option's regret, just as the DP does for program P. The MIP
then gets only the options of small regret, and more until its answer is proven or near enough.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.models.knapsack import knapsack
from ssplace.optimize.propose.parts.catalogue import Catalogue
from ssplace.problem.problem import Problem
from ssplace.problem.rules import DELAY, FILL
from ssplace.running.context import Context
from ssplace.solvers import backend
from ssplace.solvers.lagrange import Planes, cutting_planes
from ssplace.solvers.matrix import compile_model


@dataclass(frozen=True)
class Tuning:
    # The options beyond the priced optimum's own that each MIP gets, and the nodes that it may search.
    options: tuple[int, ...] = (300, 1200, 5000, 20_000)
    nodes: int = 2000
    # After the second MIP, a plan within this share of its bound will do.
    gap: float = 1e-4
    curve_points: int = 40


TUNING = Tuning()


class Choice(NamedTuple):
    # The quantities of the best solution found.
    x: np.ndarray | None
    # No listed solution has a lower objective; infinite if there is none.
    bound: float
    # The most by which the curves' own error could lower that.
    doubt: float = 0.0
    variables: int | None = None


class Chooser:
    """Minimises `objective` @ x."""

    def __init__(self, catalogue: Catalogue, problem: Problem, objective: np.ndarray) -> None:
        self.catalogue, self.problem, self.objective = catalogue, problem, objective
        # A typical size of the objective.
        self.unit = float(np.abs(catalogue.priced(objective)).mean() * len(problem.chain)) or 1.0
        self.rules, self.allowed = problem.constraints.all_rules(), catalogue.allowed(problem)

    def relax(self, context: Context) -> Planes[list[int]] | None:
        # As shortfalls from 1, groups' fill rates are used up like any limit.
        shift = np.arange(len(self.rules.upper)) < len(self.problem.constraints.groups)

        def solve(multipliers: np.ndarray) -> tuple[list[int], float, float, np.ndarray] | None:
            if (found := self.catalogue.cheapest(self._prices(multipliers), self.allowed)) is None:
                return None
            x = self.catalogue.quantities(found[0])
            cost, usage = float(self.objective @ x), self.rules.rows @ x + shift
            return found[0].tolist(), cost + multipliers @ usage, cost, usage

        return cutting_planes(solve, self.rules.upper + shift + 1e-13 * shift, context, self.unit)

    def _prices(self, multipliers: np.ndarray) -> np.ndarray:
        return self.objective + multipliers @ self.rules.rows

    def choose(self, solver: str, context: Context) -> Choice:
        catalogue = self.catalogue
        if (relaxed := self.relax(context)) is None:
            return Choice(None, np.inf)
        prices = self._prices(relaxed.multipliers)
        cheapest = catalogue.cheapest(prices, self.allowed)
        assert cheapest
        priced, regret = cheapest
        best = None if relaxed.incumbent is None else np.array(relaxed.incumbent)
        ordered, bound, variables = np.sort(regret[np.isfinite(regret)]), relaxed.bound, None
        for round_, count in enumerate(TUNING.options):
            gap = self._value(best) - bound if bound < np.inf else 0
            if (
                gap <= (TUNING.gap * abs(bound) if round_ > 1 else 1e-12 * self.unit)
                or context.deadline.expired
            ):
                break
            last = min(len(priced) + count, len(ordered)) - 1
            reach = min(ordered[last], self._value(best) - relaxed.bound) + 1e-12 * self.unit
            kept = regret <= reach
            kept[[] if best is None else best] = True
            context.progress.report(f"Choosing among the curves: {kept.sum():,} options")
            found, least, variables = self._solve(np.flatnonzero(kept), solver, context)
            best = min(best, found, key=self._value)
            bound = max(bound, min(least, np.inf if reach >= ordered[-1] else relaxed.bound + reach))
        by_stage = np.abs(prices).reshape(-1, len(self.problem.chain))
        doubt = (by_stage[FILL] + by_stage[DELAY] / np.maximum(self.problem.chain.demand.rate, 1e-300)).sum()
        x = None if best is None else catalogue.quantities(best)
        return Choice(x, min(bound, self._value(best)), float(doubt * (catalogue.error or 0)), variables)

    def _value(self, options: np.ndarray | None) -> float:
        return np.inf if options is None else float(self.objective @ self.catalogue.quantities(options))

    def _solve(
        self, options: np.ndarray, solver: str, context: Context
    ) -> tuple[np.ndarray | None, float, int]:
        """The best solution of these options, a bound on it, and the size of its model."""
        catalogue, rules = self.catalogue, self.rules
        part, stages = catalogue.part[catalogue.plan[options]], catalogue.stage[options]
        # A part with one option for each stage has nothing to choose.
        is_open = np.isin(part, part[np.bincount(stages)[stages] > 1])
        settled, options = options[~is_open], options[is_open]
        x = catalogue.quantities(settled)
        room = rules.upper - rules.rows @ x
        if not len(options):
            return (settled, self._value(settled), 0) if (room >= 0).all() else (None, np.inf, 0)
        usage = np.array([catalogue.priced(row, options) for row in rules.rows.toarray()])
        labels = part[is_open], catalogue.plan[options], catalogue.slot[options]
        objective, least = catalogue.priced(self.objective, options), -np.inf
        for attempt in range(4):
            model = knapsack(*labels, objective, usage, room)
            matrix = compile_model(model, list(model.x.values()))
            answer = backend.run(matrix, solver, context, most_nodes=TUNING.nodes)
            if not attempt:
                least = (
                    np.inf
                    if answer.status == "infeasible"
                    else matrix.objective(answer.bound) + self.objective @ x
                )
            if answer.x is None:
                break
            chosen = np.append(settled, options[answer.x[: len(options)] > 0.5])
            if ((over := rules.rows @ catalogue.quantities(chosen) - rules.upper) <= 1e-13).all():
                return chosen, least, len(matrix.variables)
            # A solver's tolerance is worth more than a cent of a large budget.
            room = room - (over > 0) * (over + 2e-9 * 10**attempt * np.abs(room))
        return None, least, len(matrix.variables)


def envelope(catalogue: Catalogue, problem: Problem, spend: np.ndarray, loss: np.ndarray) -> np.ndarray:
    """Pairs of `spend` @ x and `loss` @ x on the best convex curve, for all shared rows left out."""
    allowed = catalogue.allowed(problem)

    def point(prices: np.ndarray) -> tuple[float, float]:
        cheapest = catalogue.cheapest(prices, allowed)
        assert cheapest
        x = catalogue.quantities(cheapest[0])
        return float(spend @ x), float(loss @ x)

    points, straight = sorted({point(spend), point(loss)}), set[tuple[float, float]]()
    for _ in range(TUNING.curve_points):
        # Split the piece with the most room for a bend, at the price that its slope stands for.
        pieces = [(a, b) for a, b in itertools.pairwise(points) if a not in straight]
        if not pieces:
            break
        a, b = max(pieces, key=lambda ends: (ends[1][0] - ends[0][0]) * (ends[0][1] - ends[1][1]))
        new = point((a[1] - b[1]) * spend + (b[0] - a[0]) * loss)
        if a[0] < new[0] < b[0]:
            points = sorted([*points, new])
        else:
            straight.add(a)
    return np.array(points)
