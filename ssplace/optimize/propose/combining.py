"""Choosing combinations of moves, from what each move does alone."""

import numpy as np
from scipy import sparse

from ssplace.optimize.propose.pool import FormulaJudge, Pool, rounded
from ssplace.problem.quantities import Quantity

# A limit's price is drawn between these powers of e, times the price that makes it weigh like the objective.
_PRICE_POWERS = (-4, 3)
# Each draw blurs the end stages' prices by one of these spreads, and the moves' merits by one of those.
_PRICE_BLURS = (0, 0.3, 1)
_MERIT_BLURS = (0.01, 0.3, 1, 3)
# A run takes this many moves even if they have no merit, since they may together cross a jump.
_LEAST_RUN = 3
# Runs of these lengths are combinations too, besides each whole run.
_LENGTHS = frozenset((2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64))
# A need that is this near a whole pack does not call for another.
_WHOLE = 1e-9


class Combiner:
    """What combinations of moves from the one plan of `centre` would do, if their effects added up.

    They come near to that once the end stages may hold fractions of a pack. So the effects are taken on
    those terms, and each end stage is rounded up to a whole pack afterwards. `singles` has the plan that
    each move leads to.
    """

    def __init__(self, judge: FormulaJudge, centre: Pool, singles: Pool) -> None:
        self.judge = judge
        self.centre = centre
        chain = judge.problem.chain
        ends = np.flatnonzero(centre.last_pack[0] + centre.spare[0])
        self.spare = centre.spare[0, ends]

        # By end stage: what one more pack there adds to the objective, and to the use of each limit.
        is_end = ends[:, None] == np.arange(len(chain))
        packs = is_end * chain.pack
        holding = is_end * centre.last_pack
        counts_packs = [cap.quantity != Quantity.STOCKED for cap in judge.problem.constraints.caps]
        self.pack_objective = judge.goal.of_plans(holding.sum(axis=1), packs, holding)
        self.pack_usage = judge.usage(packs, holding) * counts_packs

        # By move: the change in the packs that each end stage needs, in the objective and in the usage.
        more_spare = singles.spare[:, ends] - self.spare
        more_packs = (singles.levels - centre.levels)[:, ends] / chain.pack[ends]
        self.need = more_packs - more_spare
        self.objective = singles.objective - centre.objective - more_spare @ self.pack_objective
        self.usage = singles.usage - centre.usage - more_spare @ self.pack_usage
        self.is_usable = ~singles.is_broken | (singles.excess < centre.excess)

    def best_combinations(
        self, moves: np.ndarray, rng: np.random.Generator, draws: int, most: int
    ) -> np.ndarray:
        """The sums of `moves` that promise most, as [combination, stage], from so many sets of prices."""
        if not self.is_usable.any():
            return moves[:0]
        chosen = _runs(self._merits(rng, draws), moves)
        chosen = chosen[self._ranking(chosen)]
        sums = chosen @ moves
        _, first = np.unique(sums @ rng.random(moves.shape[1]), return_index=True)
        first.sort()
        # Long combinations promise most and disappoint most, so each doubling in length gets its share.
        doublings = np.log2(chosen.sum(axis=1)[first]).astype(int)
        classes = np.unique(doublings)
        kept = [first[doublings == own][: most // len(classes)] for own in classes]
        return sums[np.concatenate(kept)]

    def _merits(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        """By draw and move, the change in the objective with random prices on the limits and the needs."""
        typical = np.abs(self.objective).mean()
        typical_usage = np.abs(self.usage).mean(axis=0)
        even_prices = typical / np.where(typical_usage > 0, typical_usage, np.inf)
        limit_prices = even_prices * np.exp(rng.uniform(*_PRICE_POWERS, (draws, len(even_prices))))

        pack_prices = self.pack_objective + limit_prices @ self.pack_usage.T
        blur = rng.normal(size=pack_prices.shape) * rng.choice(_PRICE_BLURS, (draws, 1))
        surcharges = pack_prices * np.expm1(blur)

        merits = self.objective + limit_prices @ self.usage.T + surcharges @ self.need.T
        spread = np.median(np.abs(merits), axis=1, keepdims=True) * rng.choice(_MERIT_BLURS, (draws, 1))
        return np.where(self.is_usable, merits + spread * rng.normal(size=merits.shape), np.inf)

    def _ranking(self, chosen: sparse.csr_array) -> np.ndarray:
        """The combinations in the order of their promise: nearest to the limits, and then cheapest."""
        need = chosen @ self.need - self.spare
        more_spare = np.ceil(need - _WHOLE) - need - self.spare
        objective = self.centre.objective + chosen @ self.objective + more_spare @ self.pack_objective
        usage = self.centre.usage + chosen @ self.usage + more_spare @ self.pack_usage
        return np.lexsort((rounded(objective), rounded(self.judge.overspend(usage))))


def _runs(merits: np.ndarray, moves: np.ndarray) -> sparse.csr_array:
    """By combination and move, 1 where it is chosen. Each draw takes its best moves that share no stage."""
    touches = sparse.csr_array(moves != 0)
    overlaps = (touches @ touches.T).toarray()
    merits = merits.copy()
    chosen = np.zeros(merits.shape, bool)
    runs = []
    going = np.arange(len(merits))
    length = 0
    while len(going):
        best = merits[going].argmin(axis=1)
        worst_taken = np.inf if length < _LEAST_RUN else 0
        goes_on = merits[going, best] < worst_taken
        going = going[goes_on]
        best = best[goes_on]
        chosen[going, best] = True
        merits[going] = np.where(overlaps[best], np.inf, merits[going])
        length += 1
        if length in _LENGTHS:
            runs.append(chosen[going])
    return sparse.csr_array(np.vstack([*runs, chosen])).astype(float)
