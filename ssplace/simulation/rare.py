"""Importance sampling, for networks in which a shortage too rare for a plain sample still matters.

A replication is drawn either as usual, or under one *scenario*: a customer and one route upstream from it.
The route's times are then drawn too long, and demand during them too high, each at one of a few strengths.
Every tally is weighted by the likelihood ratio of the whole mixture (Hesterberg's defensive mixture), so no
weight exceeds one over the usual share. The mixture depends on the network alone, and so serves any plan.

A scenario has two *legs*. In the near one, from now back, the customer's own demand surges. In the far one,
up to the route's end, that of all who share its supplier does.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse, special

from ssplace.network.times import Time
from ssplace.problem.problem import Problem
from ssplace.simulation.layout import KernelLayout
from ssplace.simulation.records import LegRow, Member, dtype_of
from ssplace.simulation.scenarios import legs_of, scenarios_of
from ssplace.simulation.surges import Surges
from ssplace.simulation.tuning import RARE

# The normal scores at which a gamma time's quantiles are tabled.
_SCORES = np.linspace(-8, 14, 2201)

NO_SURGES = Surges(
    legs=np.zeros((0, 2), dtype_of(LegRow)), members=np.zeros(0, dtype_of(Member)),
    tables=np.zeros((0, 3, 0)),
    strengths=np.zeros(0), logs=np.zeros(0), usual=1.0, batch_reach=np.zeros(0),
    scenario=np.zeros(0, np.int64), strength=np.zeros((0, 2)), ends=np.zeros((0, 0, 2)),
    odds=np.zeros((0, 0)),
)  # fmt: skip


def rarities(problem: Problem) -> np.ndarray:
    """By stage, the chance of shortage that its targets allow and that its costs favour; 1 unless rare."""
    target = np.max(
        [
            problem.constraints.target,
            *(group.target * (group.weight > 0) for group in problem.constraints.groups),
        ],
        axis=0,
    )
    by_cost = np.divide(
        problem.chain.holding,
        problem.chain.holding + problem.chain.backorder,
        out=np.ones(len(problem.chain)),
        where=problem.chain.backorder > 0,
    )
    chances = np.where([target > RARE.target, by_cost < 1 / (1 + RARE.ratio)], [1 - target, by_cost], 1)
    return np.where(problem.chain.demand.present, np.maximum(chances, RARE.rarest), 1)


def depth_of(problem: Problem) -> float:
    """The normal score of the rarest shortage that matters, or 0 where none is rare."""
    return max(float(-special.ndtri(rarities(problem).min())), 0.0)


class Mixture:
    def __init__(self, problem: Problem, layout: KernelLayout) -> None:
        self.times, depth, rare = layout.times, depth_of(problem), rarities(problem) < 1
        self.strengths = depth * np.array(RARE.strengths)
        self.scenarios = scenarios = list(scenarios_of(problem.chain, layout, rare))
        self.customer = np.array([s.customer for s in scenarios])
        # Each customer gets the same share, however many scenarios it has.
        self.shares = 1 / np.bincount(self.customer)[self.customer]
        self.legs, self.members, self.tables = legs_of(problem.chain, layout, scenarios)
        far, self.edges = self.legs[:, 1], layout.records.edges
        in_cells = layout.streams["by_order"] == 0
        self.in_cells = (far["table"] >= 0) & (in_cells.any() if layout.schedule else in_cells[far["merged"]])
        self.batch_reach = rare[:, problem.chain.customers].any(axis=0) * (
            RARE.batch_margin - special.log_ndtr(-depth)
        )
        legs = [(s.route, shares) for s in scenarios for shares in (s.near, [1.0] * len(s.route))]
        self.lengths, self.added = _matrix(legs, len(self.times)), np.ravel([s.added for s in scenarios])
        self.tilted = sorted({i for s in scenarios for i in s.route if self.times[i].variance})
        self.directions, self.choices = self._directions()

    @property
    def work(self) -> float:
        """Rough nanoseconds that the mixture adds to a replication."""
        legs = self.legs
        counted = np.where(
            legs["merged"] < 0, legs["regular"] - legs["first"], legs["last"] - legs["regular"]
        )
        members = np.where(legs["table"] < 0, legs["last"] - legs["first"], 1 + counted / 8).sum()
        return float(np.dot(RARE.work_ns, (members, len(self.tilted), self.directions.shape[0], 1)))

    def noise(self, wanted: np.ndarray) -> float:
        """About so many replications say as much of a rare shortage as one that a plain sample holds."""
        return float(np.dot(RARE.noise, (wanted[self.customer].sum(), 1)))

    def _directions(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Unit vectors along which the times' normal scores move, and each scenario's chance of each.

        Light tails run long together, and a heavy one alone, so a route has a direction for either.
        """
        place = {slot: i for i, slot in enumerate(self.tilted)}
        known: dict[tuple[int, ...], int] = {}
        choices = []
        for scenario in self.scenarios:
            slots = tuple(slot for slot in scenario.route if slot in place)
            ways = [slots] * max(len(slots), 1) + [(slot,) for slot in slots]
            choices.append(([known.setdefault(way, len(known)) for way in ways], [1 / len(ways)] * len(ways)))
        spreads = [np.array([self.times[slot].sd for slot in way]) for way in known]
        rows = [
            ([place[slot] for slot in way], sd / np.linalg.norm(sd))
            for way, sd in zip(known, spreads, strict=True)
        ]
        return _matrix(rows, len(place)), _matrix(choices, len(known))

    def draw(self, rng: np.random.Generator, times: np.ndarray, wanted: np.ndarray) -> Surges:
        """Choose each replication's scenario among the `wanted` customers', and fill in the tilted times."""
        size, live = times.shape[1], np.flatnonzero(wanted[self.customer])
        if not len(live):
            for slot in self.tilted:
                self.times[slot].sample(rng, times[slot])
            return NO_SURGES
        shares = (1 - RARE.usual) * self.shares[live] / self.shares[live].sum()
        chances = sparse.coo_array(self.choices[live].multiply(shares[:, None]))
        pick = np.asarray(np.searchsorted(np.cumsum(chances.data), rng.random(size)))
        scenario = np.append(chances.row, -1).astype(np.int64)[pick]
        strength = self.strengths[rng.integers(len(self.strengths), size=(size, 3))]

        scores = rng.standard_normal((len(self.tilted), size))
        moved = scenario >= 0
        if self.tilted:
            scores[:, moved] += (
                self.directions[np.array(chances.col)[pick[moved]]].toarray().T * strength[moved, 2]
            )
        for slot, score in zip(self.tilted, scores, strict=True):
            times[slot] = _quantiles(self.times[slot], score)
        along, random = self.directions @ scores, np.diff(self.directions.indptr)[:, None] > 0
        ratios = sum(np.exp(s * along - random * s * s / 2) for s in self.strengths) / len(self.strengths)

        return Surges(
            self.legs[live], self.members, self.tables, self.strengths, self.strengths.copy(), RARE.usual,
            self.batch_reach, scenario, strength[:, :2].copy(), self._ends(times, live),
            (chances.tocsr() @ ratios).T.copy(),
        )  # fmt: skip

    def _ends(self, times: np.ndarray, live: np.ndarray) -> np.ndarray:
        """Where the legs end, by replication and scenario. A shade early, so that none passes the reach."""
        ends = np.maximum(self.lengths @ times * (1 - 1e-9) + self.added[:, None], 0)
        ends = ends.T.reshape(times.shape[1], -1, 2)
        # A supplier's cells can be read only at their edges, though its customers' orders be single.
        if self.in_cells.any():
            edge = np.searchsorted(self.edges[:-1], ends[:, self.in_cells])
            ends[:, self.in_cells] = self.edges[edge]
        return np.ascontiguousarray(ends[:, live])


def _matrix(rows: list, width: int) -> sparse.csr_array:
    """From each row's columns and values. Those of a repeated column add up."""
    at = np.array([(i, column) for i, (columns, _) in enumerate(rows) for column in columns], int)
    values = np.array([value for _, values in rows for value in values], float)
    return sparse.csr_array((values, tuple(at.reshape(-1, 2).T)), shape=(len(rows), width))


def _quantiles(time: Time, scores: np.ndarray) -> np.ndarray:
    """The time at these normal scores."""
    if time.values:
        longer = np.cumsum(time.probabilities[:0:-1])[::-1]
        return np.take(time.values, np.searchsorted(-special.ndtri(np.minimum(longer, 1)), scores))
    if time.family == "uniform":
        return time.mean + time.sd * np.sqrt(12) * (special.ndtr(scores) - 0.5)
    if time.family == "lognormal":
        square = np.log1p(time.variance / time.mean**2)
        return time.mean * np.exp(np.sqrt(square) * scores - square / 2)
    table = _gamma_quantiles(float(f"{time.mean**2 / time.variance:.10g}"))
    place = np.clip((scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0]), 0, len(_SCORES) - 1.001)
    node = place.astype(int)
    return time.mean * (table[node] + (place - node) * (table[node + 1] - table[node]))


@lru_cache(2048)
def _gamma_quantiles(shape: float) -> np.ndarray:
    """Of mean 1. Each half is worked out from its own tail, where the chances are precise."""
    low, high = special.ndtr(_SCORES[_SCORES < 0]), special.ndtr(-_SCORES[_SCORES >= 0])
    return np.append(special.gammaincinv(shape, low), special.gammainccinv(shape, high)) / shape
