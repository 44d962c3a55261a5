"""One option for every stage, within the limits and groups that the parts share.

A price on each shared row gives a Lagrangian bound, and each option's regret, as the DP does for program P.
The MIP then gets only the options of small regret, which is reduced-cost fixing, and more of them until its
answer is proven or near enough.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.models.knapsack import KnapsackItems, knapsack
from ssplace.optimize.propose.parts.catalogue import Catalogue
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.solvers import backend
from ssplace.solvers.lagrange import Planes, cutting_planes
from ssplace.solvers.matrix import Termination, compile_model
from ssplace.solvers.multipliers import Multipliers, PricedPlan, by_column_generation


@dataclass(frozen=True)
class ChooserTuning:
    # The options beyond the priced optimum's own that each MIP gets, and the nodes that it may search.
    options: tuple[int, ...] = (300, 1200, 5000, 20_000)
    nodes: int = 2000
    # After this many MIPs, a plan within this share of its bound will do.
    exact_rounds: int = 2
    gap: float = 1e-4
    # A solver's tolerance is worth more than a cent of a large budget. A row that its answer passes loses
    # this share of its room, and ten times as much at each further attempt.
    margin: float = 2e-9
    attempts: int = 4
    # The most points on the curve of service against spend.
    curve_points: int = 40


CHOOSER_TUNING = ChooserTuning()

# The rounding errors of a shared row, and of the objective as a share of its typical size.
_ROW_ROUNDING = 1e-13
_OBJECTIVE_ROUNDING = 1e-12
_TINY = 1e-300


class Selection(NamedTuple):
    # The flat quantities of the best solution found.
    x: np.ndarray | None
    # No listed solution has a lower objective; infinite if there is none.
    bound: float
    # The most by which the curves' own error could lower that.
    doubt: float = 0.0
    # The size of the last MIP.
    variables: int | None = None


class _Packed(NamedTuple):
    """What one knapsack gives: its best options, a bound on their objective, and its size."""

    options: np.ndarray | None
    bound: float
    variables: int = 0


class Chooser:
    """Finds the solution of a catalogue whose flat quantities x minimise `objective` @ x."""

    def __init__(
        self,
        catalogue: Catalogue,
        problem: Problem,
        objective: np.ndarray,
        tuning: ChooserTuning = CHOOSER_TUNING,
    ) -> None:
        self.catalogue = catalogue
        self.problem = problem
        self.objective = objective
        self.tuning = tuning
        self.rules = problem.constraints.all_rules()
        self.allowed = catalogue.allowed(problem)
        # A typical size of the objective.
        self.unit = float(np.abs(catalogue.priced(objective)).mean() * len(problem.chain)) or 1.0

    def relax(self, context: Context) -> Planes[list[int]] | None:
        """The Lagrangian relaxation of the shared rows. None says that even this has no solution."""
        # As shortfalls from 1, groups' fill rates are used up like any limit. Their rows come first.
        is_group = np.arange(len(self.rules.upper)) < len(self.problem.constraints.groups)
        shift = is_group.astype(float)

        def solve(multipliers: np.ndarray) -> tuple[list[int], float, float, np.ndarray] | None:
            cheapest = self.catalogue.cheapest(self._prices(multipliers), self.allowed)
            if cheapest is None:
                return None
            x = self.catalogue.quantities(cheapest.options)
            cost = float(self.objective @ x)
            usage = self.rules.rows @ x + shift
            return cheapest.options.tolist(), cost + multipliers @ usage, cost, usage

        room = self.rules.upper + shift + _ROW_ROUNDING * shift
        return cutting_planes(solve, room, context, self.unit)

    def choose(self, solver: str, context: Context) -> Selection:
        relaxed = self.relax(context)
        if relaxed is None:
            return Selection(None, np.inf)
        prices = self._prices(relaxed.multipliers)
        cheapest = self.catalogue.cheapest(prices, self.allowed)
        assert cheapest
        regrets = np.sort(cheapest.regret[np.isfinite(cheapest.regret)])

        best = None if relaxed.incumbent is None else np.array(relaxed.incumbent)
        bound = relaxed.bound
        variables = None
        for rounds_done, more in enumerate(self.tuning.options):
            if self._will_do(best, bound, rounds_done) or context.deadline.expired:
                break
            count = min(len(cheapest.options) + more, len(regrets))
            reach = min(regrets[count - 1], self._value(best) - relaxed.bound)
            reach += _OBJECTIVE_ROUNDING * self.unit
            kept = cheapest.regret <= reach
            if best is not None:
                kept[best] = True

            context.progress.report(f"Choosing among the curves: {kept.sum():,} options")
            packed = self._solve(np.flatnonzero(kept), solver, context)
            best = min(best, packed.options, key=self._value)
            variables = packed.variables
            # A solution with any other option costs at least the relaxation's bound plus that regret.
            of_the_others = relaxed.bound + reach if reach < regrets[-1] else np.inf
            bound = max(bound, min(packed.bound, of_the_others))

        x = None if best is None else self.catalogue.quantities(best)
        return Selection(x, min(bound, self._value(best)), self._doubt(prices), variables)

    def multipliers(self, x: np.ndarray, context: Context) -> Multipliers | None:
        """What more room in each shared row would save. `x` is the flat quantities of a solution."""

        def plan_of(x: np.ndarray) -> PricedPlan:
            return PricedPlan(float(self.objective @ x), x)

        def cheapest(prices: np.ndarray) -> PricedPlan | None:
            found = self.catalogue.cheapest(self.objective + prices, self.allowed)
            return None if found is None else plan_of(self.catalogue.quantities(found.options))

        return by_column_generation(cheapest, self.rules, plan_of(x), context.deadline)

    def _prices(self, multipliers: np.ndarray) -> np.ndarray:
        return self.objective + multipliers @ self.rules.rows

    def _value(self, options: np.ndarray | None) -> float:
        if options is None:
            return np.inf
        return float(self.objective @ self.catalogue.quantities(options))

    def _will_do(self, best: np.ndarray | None, bound: float, rounds_done: int) -> bool:
        if bound == np.inf:
            return True
        gap = self._value(best) - bound
        if rounds_done < self.tuning.exact_rounds:
            return gap <= _OBJECTIVE_ROUNDING * self.unit
        return gap <= self.tuning.gap * abs(bound)

    def _doubt(self, prices: np.ndarray) -> float:
        """What the curves' error in each fill rate, and in each stage's backorders, is worth."""
        price_of = self.rules.split(np.abs(prices))
        per_backorder = price_of.delay / np.maximum(self.problem.chain.demand.rate, _TINY)
        return float((price_of.fill + per_backorder).sum() * (self.catalogue.error or 0))

    def _solve(self, options: np.ndarray, solver: str, context: Context) -> _Packed:
        """The best solution that takes only these options."""
        catalogue = self.catalogue
        rules = self.rules

        # A part with one option for each stage has nothing to choose.
        part = catalogue.part[catalogue.plan[options]]
        stage = catalogue.stage[options]
        has_rivals = np.bincount(stage)[stage] > 1
        is_open = np.isin(part, part[has_rivals])
        settled = options[~is_open]
        options = options[is_open]
        room = rules.upper - rules.rows @ catalogue.quantities(settled)
        if not len(options):
            best = settled if (room >= 0).all() else None
            return _Packed(best, self._value(best))

        items = KnapsackItems(
            part=part[is_open],
            plan=catalogue.plan[options],
            slot=catalogue.slot[options],
            objective=catalogue.priced(self.objective, options),
            usage=np.array([catalogue.priced(row, options) for row in rules.rows.toarray()]),
        )
        first = self._pack(items, room, solver, context)
        packed = first._replace(options=None, bound=first.bound + self._value(settled))
        taken = first.options
        for attempt in range(self.tuning.attempts):
            if attempt:
                taken = self._pack(items, room, solver, context).options
            if taken is None:
                break
            chosen = np.append(settled, options[taken])
            over = rules.rows @ catalogue.quantities(chosen) - rules.upper
            if (over <= _ROW_ROUNDING).all():
                return packed._replace(options=chosen)
            margin = self.tuning.margin * 10**attempt * np.abs(room)
            room = room - (over > 0) * (over + margin)
        return packed

    def _pack(self, items: KnapsackItems, room: np.ndarray, solver: str, context: Context) -> _Packed:
        """Solves one knapsack. The options that it gives are positions among the items."""
        model = knapsack(items, room)
        matrix = compile_model(model, list(model.x.values()))
        answer = backend.run(matrix, solver, context, most_nodes=self.tuning.nodes)
        bound = np.inf if answer.status is Termination.INFEASIBLE else matrix.objective(answer.bound)
        if answer.x is None:
            return _Packed(None, bound, len(matrix.variables))
        taken = np.flatnonzero(np.rint(answer.x[: len(items.plan)]))
        return _Packed(taken, bound, len(matrix.variables))


class _Tradeoff(NamedTuple):
    spend: float
    loss: float


def envelope(
    catalogue: Catalogue,
    problem: Problem,
    spend: np.ndarray,
    loss: np.ndarray,
    tuning: ChooserTuning = CHOOSER_TUNING,
) -> np.ndarray:
    """Pairs of `spend` @ x and `loss` @ x on the best convex curve, with all shared rows left out."""
    allowed = catalogue.allowed(problem)

    def best_at(prices: np.ndarray) -> _Tradeoff:
        cheapest = catalogue.cheapest(prices, allowed)
        assert cheapest
        x = catalogue.quantities(cheapest.options)
        return _Tradeoff(float(spend @ x), float(loss @ x))

    def room_to_bend(piece: tuple[_Tradeoff, _Tradeoff]) -> float:
        left, right = piece
        return (right.spend - left.spend) * (left.loss - right.loss)

    points = sorted({best_at(spend), best_at(loss)})
    # The left ends of the pieces that are known to be straight.
    straight = set()
    for _ in range(tuning.curve_points):
        pieces = [(left, right) for left, right in itertools.pairwise(points) if left not in straight]
        if not pieces:
            break
        left, right = max(pieces, key=room_to_bend)
        # At these prices both ends are equally good, so any better point lies below the piece.
        new = best_at((left.loss - right.loss) * spend + (right.spend - left.spend) * loss)
        if left.spend < new.spend < right.spend:
            points = sorted([*points, new])
        else:
            straight.add(left)
    return np.array(points)
