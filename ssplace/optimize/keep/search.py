"""The search for the plan with the fewest changes, on one fixed sample or on the exact evaluation.

Unconnected parts are searched at once: each simulated plan holds another variant of every part. For each
number of changes a part keeps its cheapest variants, and moves are made from those near the number that it
has in the best choice so far. This is a Pareto local search.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ssplace.optimize.keep.appraising import BEST_CHOICE, Appraiser
from ssplace.optimize.keep.choosing import Choice, choose, cost_prices
from ssplace.optimize.keep.menu import Menu, Pick
from ssplace.optimize.keep.moves import PartMoves, combined
from ssplace.optimize.propose.parts.catalogue import NO_PART, part_of
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import Quantities
from ssplace.rules.nearest import Nearest
from ssplace.running.context import Context

# The numbers of changes that are searched, beside the chosen one, with the most promising first.
_NEAR_COUNTS = (-1, 0, -2, 1)
# How often the searched stages that fall short are raised, and simulated again.
_REPAIRS = 2


def parts_of(problem: Problem) -> list[np.ndarray]:
    """The stages of each part. Rules may tie any levels together, so they make the network one part."""
    if problem.constraints.rules:
        return [np.arange(len(problem.chain))]
    part = part_of(problem)
    is_idle = part == NO_PART
    part[is_idle] = part.max() + 1 + np.arange(is_idle.sum())
    return np.split(np.argsort(part, kind="stable"), np.cumsum(np.bincount(part))[:-1])


@dataclass
class _PartSearch:
    """One part's menu, with the variants that have been tried, and those whose moves all have."""

    menu: Menu
    moves: PartMoves
    tried: set[bytes] = field(default_factory=set)
    expanded: set[bytes] = field(default_factory=set)

    def levels(self, variants: int | slice) -> np.ndarray:
        return self.menu.offers.level[variants, :, 0]

    def key(self, levels: np.ndarray) -> bytes:
        return levels[self.moves.is_searched].tobytes()

    def changes(self, pick: Pick) -> int:
        return int(self.menu.at(self.menu.offers.is_change, pick).sum())

    def leaders(self, pick: Pick, prices: Quantities, depth: int) -> list[int]:
        """The variant of the pick, and the cheapest for each count near its own, with the runners-up last."""
        costs = self.menu.costs(prices)
        counts = np.clip(self.changes(pick) + np.array(_NEAR_COUNTS), 0, len(self.menu.stages))
        near = costs[:, counts]
        ranked = np.argsort(near, axis=0, kind="stable")[:depth]
        is_possible = np.isfinite(np.take_along_axis(near, ranked, axis=0))
        return list(dict.fromkeys([pick.variant, *ranked[is_possible].tolist()]))

    def prune(self, pick: Pick, prices: list[Quantities], depth: int) -> None:
        """Keeps the best plan's variant, the leaders, and the cheapest for any count, by all the prices."""
        kept = {0}
        for own in prices:
            kept.update(self.leaders(pick, own, depth), self.menu.costs(own).argmin(axis=0).tolist())
        self.menu = Menu(self.menu.stages, self.menu.offers.of(np.array(sorted(kept))))


class FewChanges:
    """`most_plans` is how many plans the search may have appraised in all."""

    def __init__(self, appraiser: Appraiser, most_plans: int, context: Context) -> None:
        self.appraiser = appraiser
        self.problem = appraiser.problem
        self.tuning = appraiser.tuning
        self.context = context
        self.plans_left = most_plans
        for_memory = self.tuning.round_levels // len(self.problem.chain)
        for_time = int(self.tuning.round_share * most_plans)
        self.plans_a_round = max(min(for_time, for_memory), self.tuning.fewest_in_a_round)
        self.depth = self.tuning.exact_depth if appraiser.judge.count == np.inf else self.tuning.depth
        self.nearest = Nearest(self.problem, appraiser.spread) if self.problem.constraints.rules else None

        best = appraiser.of_the_best()
        own = np.where(self.problem.fitted, BEST_CHOICE, 0)
        stages = np.arange(len(own))
        self.best_cost = float(best.holding[0, stages, own].sum())
        self.best_cost += float(best.delay[0, stages, own] @ self.problem.chain.delay_cost)
        self.parts = [
            _PartSearch(Menu(part, best.of(slice(None), part)), self._moves_of(part))
            for part in parts_of(self.problem)
        ]

    def run(self, allowance: float, starts: Iterable[np.ndarray]) -> np.ndarray | None:
        """The plan with the fewest changes found that costs at most `allowance` more than the best."""
        starts = list(starts)
        budget = self.best_cost + allowance
        wishes = [[start[part.menu.stages] for start in starts] + part.moves.blends() for part in self.parts]
        self._try([list(self._untried(part, own)) for part, own in zip(self.parts, wishes, strict=True)])

        choice = self._choose(budget)
        for _ in range(self.tuning.rounds):
            if choice is None or self.plans_left <= 0 or self.context.deadline.expired:
                break
            changes = sum(part.changes(pick) for part, pick in zip(self.parts, choice.picks, strict=True))
            self.context.progress.report(f"Keeping today's levels: {changes:,} changes")
            if not self._round(choice, max(allowance, 0) / max(changes, 1)):
                break
            choice = self._choose(budget)
        if choice is None:
            return None

        plan = np.zeros(len(self.problem.chain))
        for part, pick in zip(self.parts, choice.picks, strict=True):
            plan[part.menu.stages] = part.menu.at(part.menu.offers.level, pick)
        return plan

    def _choose(self, budget: float) -> Choice | None:
        return choose([part.menu for part in self.parts], budget, self.appraiser.standards)

    def _round(self, choice: Choice, change_price: float) -> bool:
        """Tries the moves from each part's next centres, and then runs of the best. False if none is left."""
        centres = [
            self._centres(part, pick, choice.prices)
            for part, pick in zip(self.parts, choice.picks, strict=True)
        ]
        if not any(centres):
            return False
        singles = []
        for part, own in zip(self.parts, centres, strict=True):
            singles.append([self._singles(part, centre, self.plans_a_round // len(own)) for centre in own])
        firsts = [len(part.menu.offers.level) for part in self.parts]
        self._try([list(itertools.chain(*around)) for around in singles])

        runs = []
        for part, first, own, around in zip(self.parts, firsts, centres, singles, strict=True):
            runs.append(self._runs(part, first, own, around, choice.prices, change_price))
        self._try(runs)
        return True

    def _centres(self, part: _PartSearch, pick: Pick, prices: Quantities) -> list[np.ndarray]:
        """The leaders with moves that are yet to be made. The part then drops its poorer variants."""
        if not part.moves.is_searched.any():
            return []
        leaders = part.leaders(pick, prices, self.depth) if part.changes(pick) else []
        centres: list[np.ndarray] = []
        for levels in map(part.levels, leaders):
            if part.key(levels) not in part.expanded and len(centres) < self.tuning.centres:
                centres.append(levels)
        part.prune(pick, [prices, cost_prices(self.problem)], self.depth + self.tuning.spare_variants)
        return centres

    def _singles(self, part: _PartSearch, centre: np.ndarray, most: int) -> list[np.ndarray]:
        """The next moves from a centre. Any beyond the `most` wait for a later round."""
        found = list(itertools.islice(self._untried(part, part.moves.around(centre), centre), most))
        if len(found) < most:
            part.expanded.add(part.key(centre))
        return found

    def _runs(
        self,
        part: _PartSearch,
        first: int,
        centres: list[np.ndarray],
        singles: list[list[np.ndarray]],
        prices: Quantities,
        change_price: float,
    ) -> list[np.ndarray]:
        """Runs of the single moves that gained. Their variants are in the menu from `first` on."""
        if not centres:
            return []
        costs = part.menu.costs(prices)
        merits = (costs + change_price * np.arange(costs.shape[1])).min(axis=1)
        keys = [part.key(levels) for levels in part.levels(slice(first))]
        runs: list[np.ndarray] = []
        for centre, around in zip(centres, singles, strict=True):
            own = merits[first : first + len(around)]
            first += len(around)
            gainful = np.flatnonzero(own < merits[keys.index(part.key(centre))])
            best_first = gainful[np.argsort(own[gainful], kind="stable")]
            runs += self._untried(part, combined(centre, np.array(around)[best_first]))
        return runs

    def _untried(
        self, part: _PartSearch, wishes: Iterable[np.ndarray], centre: np.ndarray | None = None
    ) -> Iterator[np.ndarray]:
        """The wishes, within the bounds and rules, that are yet to be tried. They then count as tried."""
        constraints = self.problem.constraints
        stages = part.menu.stages
        for wish in wishes:
            bounded = np.clip(wish, constraints.min_stock[stages], constraints.max_stock[stages])
            # Adding zero turns -0.0 into 0.0.
            levels = self._within_rules(bounded + 0.0, centre)
            if levels is not None and part.key(levels) not in part.tried:
                part.tried.add(part.key(levels))
                yield levels

    def _within_rules(self, wish: np.ndarray, centre: np.ndarray | None) -> np.ndarray | None:
        """The nearest variant for which some levels of the end stages keep the rules on levels."""
        if self.nearest is None:
            return wish
        plan = self.nearest.to(wish) if centre is None else self.nearest.moved(centre, wish)
        return None if plan is None else np.where(self.problem.fitted, wish, plan)

    def _try(self, variants: list[list[np.ndarray]]) -> None:
        """Adds each part's variants to its menu, in their order, and after them any that had to be raised."""
        for _ in range(1 + _REPAIRS):
            count = max(map(len, variants))
            if not count:
                return
            plans = np.tile(self.appraiser.best, (count, 1))
            for part, own in zip(self.parts, variants, strict=True):
                if own:
                    plans[: len(own), part.menu.stages] = own
            self.plans_left -= count
            plans = self.appraiser.shown(plans)
            offers, raised = self.appraiser.offers(plans)

            for number, (part, own) in enumerate(zip(self.parts, variants, strict=True)):
                if not own:
                    continue
                stages = part.menu.stages
                rows = slice(len(own))
                part.menu = Menu(stages, part.menu.offers.followed_by(offers.of(rows, stages)))
                was_short = (raised[rows, stages] != plans[rows, stages]).any(axis=1)
                variants[number] = list(self._untried(part, raised[rows, stages][was_short]))

    def _moves_of(self, stages: np.ndarray) -> PartMoves:
        appraiser = self.appraiser
        chain = self.problem.chain
        is_searched = ~self.problem.fitted[stages]
        pack = chain.pack[stages]
        spread = appraiser.spread[stages]
        kept = appraiser.kept[stages]
        best = appraiser.best[stages]

        position = {k: i for i, k in enumerate(stages[is_searched].tolist())}
        local = np.flatnonzero(is_searched).tolist()
        neighbours = []
        for k in position:
            for arc in chain.inbound[k]:
                if arc.supplier in position:
                    supplier = local[position[arc.supplier]]
                    customer = local[position[k]]
                    neighbours += [(customer, supplier, arc.quantity), (supplier, customer, 1 / arc.quantity)]
        return PartMoves(
            kept=kept,
            best=best,
            is_searched=is_searched,
            steps=np.array([pack, *(np.ceil(share * spread / pack) * pack for share in self.tuning.steps)]),
            distance=chain.holding[stages] * (kept - best) ** 2 / spread,
            neighbours=neighbours,
        )
