"""Drawing the factors by which uncertain rates are off, once for each replication.

Stock is an average over time, so it is measured under factors that are drawn as they are stated. Service is
an average over units, and more units are sold under a high factor. So a replication that follows units picks
one customer in each connected part of the network, and draws that customer's error as its units meet it. Each
followed unit then has a *weight*: its own factor, over the mean factor of the part's customers. That is at
most their number, and is exactly 1 for an item on its own, or for a part whose customers share one error.

Where shortages are rare, some errors are also drawn too high on purpose, and the weights make up for that.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ssplace.network.building import served_by
from ssplace.network.chain import Chain
from ssplace.network.parts import connected_parts
from ssplace.simulation.layout import KernelLayout
from ssplace.simulation.loops.memory import Factors
from ssplace.simulation.time_slots import gamma_at_scores
from ssplace.simulation.tuning import FactorTuning

NO_FACTORS = Factors(
    first_followed=0,
    rates=np.zeros((0, 0)),
    waits=np.zeros((0, 0)),
    unit_weights=np.zeros((0, 0)),
    stock_weights=np.zeros(0),
)

# An error is a normal score. Tables are by these, and are read by linear interpolation.
_STEP = 0.1
_SCORES = _STEP * np.arange(-60, 131)
# Below this cv, a factor is as good as normal.
_SLIGHT_CV = 1e-3


class FactorSampler:
    """Draws `Factors` for a chain that has some uncertain rate. Its arrays are by demand stage.

    `depth` is the normal score of the rarest shortage that matters, or 0 where none is rare.
    """

    def __init__(self, chain: Chain, layout: KernelLayout, depth: float, tuning: FactorTuning) -> None:
        self._chain = chain
        self._layout = layout
        self._tuning = tuning
        customers = chain.customers
        self._shifts = (depth + tuning.deeper) * np.array(tuning.shifts if depth else ())

        _, self._part = np.unique(connected_parts(chain)[customers], return_inverse=True)
        self._part_sizes = np.bincount(self._part)
        self._by_part = np.argsort(self._part, kind="stable")
        shares = 1 / self._part_sizes[self._part]
        self._part_means = sparse.csr_array((shares, (self._part, np.arange(len(customers)))))

        # No mean depends on whether unconnected parts err together, and apart they add less noise.
        pairs = np.column_stack([self._part, chain.demand.group[customers]])
        distinct, error = np.unique(pairs, axis=0, return_inverse=True)
        self._error = error.ravel()
        self._errors = len(distinct)

        cvs, self._table = np.unique(chain.demand.cv[customers], return_inverse=True)
        tables = [_tables_of(cv) for cv in cvs.tolist()]
        self._cube_roots = np.array([table.cube_root for table in tables])
        self._unit_scores = np.array([table.unit_score for table in tables])
        self._shares = _demand_shares(chain) if layout.records.has_lots else None

    def draw(self, rng: np.random.Generator, stock: int, followed: int) -> Factors:
        """For so many replications that measure stock, and after them so many that follow units."""
        for_stock, stock_weights = self._for_stock(rng, stock)
        for_units, unit_weights = self._for_units(rng, followed)
        factors = np.maximum(np.hstack([for_stock, for_units]), self._tuning.least)
        rates = self._chain.demand.rate[self._chain.customers, None] * factors
        return Factors(stock, rates, self._waits(factors), np.ascontiguousarray(unit_weights), stock_weights)

    def heaviness(self, target: np.ndarray) -> float:
        """About the largest weight that a late unit has, under these targets by stage.

        Such a unit's own factor is taken to lie well beyond its target's quantile, and the others to be 1.
        """
        late = 1 - np.clip(target[self._chain.customers], 0.5, self._tuning.highest_target)
        score = -special.ndtri(self._tuning.heavier * late)
        factor = self._factors(_read(self._unit_scores, self._table, score), self._table)
        alike = np.bincount(self._error)[self._error] / self._part_sizes[self._part]
        return max(float((factor / (alike * factor + 1 - alike)).max()), 1.0)

    def _for_stock(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Factors by customer and replication, and each replication's weight."""
        scores = _stratified_scores(rng, self._errors, count)
        weights = np.ones(count)
        if len(self._shifts):
            usual = self._tuning.usual
            shifted = rng.integers(self._errors, size=count)
            shifts = rng.choice(self._shifts, count) * (rng.random(count) >= usual)
            scores[shifted, np.arange(count)] += shifts
            weights /= usual + (1 - usual) * self._shifted_odds(scores).mean(axis=0)
        return self._factors(scores[self._error], self._table[:, None]), weights

    def _for_units(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Factors, and the followed units' weights, both by customer and replication."""
        scores = _stratified_scores(rng, self._errors, count)
        sizes = self._part_sizes[:, None]
        places = (rng.random((len(sizes), count)) * sizes).astype(np.intp)
        picked = self._by_part[np.cumsum(sizes)[:, None] - sizes + places]

        entries = (self._error[picked], np.arange(count))
        drawn = scores[entries]
        scores[entries] = _read(self._unit_scores, self._table[picked], drawn)
        usual = self._tuning.usual
        if len(self._shifts):
            shifted = drawn + rng.choice(self._shifts, drawn.shape)
            scores[entries] = np.where(rng.random(drawn.shape) < usual, scores[entries], shifted)

        factors = self._factors(scores[self._error], self._table[:, None])
        # How much likelier each customer's error is, where that customer is picked.
        odds = factors
        if len(self._shifts):
            odds = usual * factors + (1 - usual) * self._shifted_odds(scores)[self._error]
        return factors, factors / (self._part_means @ odds)[self._part]

    def _factors(self, scores: np.ndarray, table: np.ndarray) -> np.ndarray:
        root = _read(self._cube_roots, table, scores)
        return root * root * root

    def _shifted_odds(self, scores: np.ndarray) -> np.ndarray:
        """The likelihood ratio of scores that are moved up by one of the shifts."""
        return np.mean([np.exp(shift * scores - shift * shift / 2) for shift in self._shifts], axis=0)

    def _waits(self, factors: np.ndarray) -> np.ndarray:
        """By stage and replication. Under a low rate, a lot takes longer to fill."""
        if self._shares is None:
            return NO_FACTORS.waits
        review = self._chain.review[:, None]
        for_a_lot = np.maximum(self._layout.records.stages["wait"][:, None] - review, 0)
        slowness = 1 / np.clip(self._shares @ factors, self._tuning.least, 1)
        return self._layout.records.stages["wait"][:, None] + for_a_lot * (slowness - 1)


def _demand_shares(chain: Chain) -> sparse.csr_array:
    """By stage and demand stage: the latter's share of the demand on the former."""
    served = served_by(chain.demand.rate, chain.outbound)
    stages = np.repeat(np.arange(len(chain)), [len(own) for own in served])
    sources = np.array([source for own in served for source in own])
    units = np.array([units for own in served for units in own.values()])
    shares = units * chain.demand.rate[sources] / chain.rate[stages]
    columns = np.searchsorted(chain.customers, sources)
    return sparse.csr_array((shares, (stages, columns)), (len(chain), len(chain.customers)))


def _stratified_scores(rng: np.random.Generator, rows: int, count: int) -> np.ndarray:
    """A Latin hypercube: each row has one normal score in each of `count` equally likely ranges.

    That takes out most of the errors' own noise. Intervals treat the draws as independent, and so err wide.
    """
    ranges = rng.permuted(np.tile(np.arange(count, dtype=float), (rows, 1)), axis=1)
    scores = special.ndtri((ranges + rng.random((rows, count))) / count)
    return np.clip(scores, _SCORES[0], _SCORES[-1])


def _read(tables: np.ndarray, table: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The values at these scores, each in its own row of `tables`."""
    place = np.clip((scores - _SCORES[0]) / _STEP, 0, len(_SCORES) - 1.001)
    node = place.astype(np.intp)
    place -= node
    node += table * len(_SCORES)
    low = tables.take(node)
    return low + place * (tables.take(node + 1) - low)


class _FactorTables(NamedTuple):
    """For one cv, at each of `_SCORES`."""

    # That of the factor, which is nearly linear in the score (Wilson and Hilferty).
    cube_root: np.ndarray
    # The error that a unit of demand meets at this quantile of all units.
    unit_score: np.ndarray


@lru_cache(4096)
def _tables_of(cv: float) -> _FactorTables:
    if cv < _SLIGHT_CV:
        return _FactorTables(np.cbrt(1 + cv * _SCORES), _SCORES + cv)
    shape = cv**-2
    # Weighted by its own size, a gamma has one more in its shape.
    met = gamma_at_scores(shape + 1, _SCORES)
    below = special.gammainc(shape, met)
    unit_score = np.where(below < 0.5, special.ndtri(below), -special.ndtri(special.gammaincc(shape, met)))
    return _FactorTables(np.cbrt(gamma_at_scores(shape, _SCORES) / shape), unit_score)
