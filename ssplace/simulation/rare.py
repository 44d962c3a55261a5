"""Importance sampling, for networks in which a shortage too rare for a plain sample still matters.

A replication is drawn either as usual, or under one *scenario*: a customer and one route upstream from it.
The route's times are then drawn too long, and demand during them too high, each at one of a few strengths.
Every tally is weighted by the likelihood ratio of the whole mixture (Hesterberg's defensive mixture), so no
weight exceeds one over the usual share. The mixture depends on the network alone, and so serves any plan.

A scenario has two *legs*. In the near one, from now back, the customer's own demand surges. In the far one,
up to the route's end, that of all who share its supplier does.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special

from ssplace.network.sampling import draw_time
from ssplace.network.times import Family, Time
from ssplace.problem.problem import Problem
from ssplace.simulation.layout import KernelLayout
from ssplace.simulation.legs import SurgeLegs
from ssplace.simulation.loops.surges import FAR, Surges
from ssplace.simulation.records import LegRow, Member, dtype_of
from ssplace.simulation.scenarios import scenarios_of
from ssplace.simulation.time_slots import gamma_at_scores, gamma_shape
from ssplace.simulation.tuning import RareTuning

# A sparse row: its columns, and their values.
_SparseRow = tuple[Sequence[int], ArrayLike]

# The normal scores at which a gamma time's quantiles are tabled.
_SCORES = np.linspace(-8, 14, 2201)
_LEGS = 2

NO_SURGES = Surges(
    legs=np.zeros((0, _LEGS), dtype_of(LegRow)),
    members=np.zeros(0, dtype_of(Member)),
    tables=np.zeros((0, 0, 0)),
    strengths=np.zeros(0),
    logs=np.zeros(0),
    usual=1.0,
    batch_reach=np.zeros(0),
    scenario=np.zeros(0, np.int64),
    strength=np.zeros((0, _LEGS)),
    ends=np.zeros((0, 0, _LEGS)),
    odds=np.zeros((0, 0)),
)


class Rarities:
    """By stage, the chance of shortage that its targets allow and that its costs favour; 1 unless rare."""

    def __init__(self, problem: Problem, tuning: RareTuning) -> None:
        chain = problem.chain
        target = problem.constraints.target
        for group in problem.constraints.groups:
            target = np.maximum(target, group.target * (group.weight > 0))
        newsvendor = np.divide(
            chain.holding, chain.holding + chain.backorder, out=np.ones(len(chain)), where=chain.backorder > 0
        )

        def where_rare(is_rare: np.ndarray, chance: np.ndarray) -> np.ndarray:
            return np.where(is_rare & chain.demand.present, np.maximum(chance, tuning.rarest), 1)

        self.by_target = where_rare(target > tuning.target, 1 - target)
        self.by_cost = where_rare(newsvendor < 1 / (1 + tuning.ratio), newsvendor)

    @property
    def depth(self) -> float:
        """The normal score of the rarest shortage that matters, or 0 where none is rare."""
        rarest = min(self.by_target.min(), self.by_cost.min())
        return max(float(-special.ndtri(rarest)), 0.0)


class ScenarioMixture:
    """All the scenarios of a problem. It draws the times and the surges for a block of replications."""

    def __init__(
        self, problem: Problem, layout: KernelLayout, rarities: Rarities, tuning: RareTuning
    ) -> None:
        chain = problem.chain
        by_target = rarities.by_target < 1
        by_cost = rarities.by_cost < 1
        self._tuning = tuning
        self._times = layout.times
        self._edges = layout.grid.edges
        self._strengths = rarities.depth * np.array(tuning.strengths)
        self.scenarios = list(scenarios_of(chain, layout, by_target, by_cost, tuning))
        self._legs = SurgeLegs(chain.demand, layout, self.scenarios, tuning)

        # Each customer gets the same share, however many scenarios it has.
        self._customer = np.array([scenario.customer for scenario in self.scenarios])
        self._shares = 1 / np.bincount(self._customer)[self._customer]

        stretch = tuning.batch_margin - special.log_ndtr(-rarities.depth)
        self._batch_reach = (by_target | by_cost)[chain.customers] * stretch

        # By scenario, whether its far leg is weighed from counts in cells.
        far = self._legs.legs[:, FAR]
        in_cells = layout.streams["in_cells"] == 1
        is_counted = in_cells.any() if layout.records.has_lots else in_cells[far["merged"]]
        self._in_cells = (far["table"] >= 0) & is_counted

        # A leg ends at its row of `_lengths` times the drawn times, plus its entry of `_added`.
        lengths: list[_SparseRow] = []
        for scenario in self.scenarios:
            lengths.append((scenario.route, scenario.near_shares))
            lengths.append((scenario.route, np.ones(len(scenario.route))))
        self._lengths = _matrix(lengths, len(self._times))
        self._added = np.ravel([(scenario.near_added, scenario.far_added) for scenario in self.scenarios])

        # The slots of the times that are drawn too long.
        on_a_route = {slot for scenario in self.scenarios for slot in scenario.route}
        self.tilted = sorted(slot for slot in on_a_route if self._times[slot].variance)
        self._directions, self._choices = self._find_directions()

    @property
    def steps(self) -> int:
        """About so many of the kernel's look-ups take as long as `draw` does for one replication."""
        return len(self._strengths) * (len(self.tilted) + self._directions.shape[0])

    def noise(self, wanted: np.ndarray) -> float:
        """About so many replications say as much of a rare shortage as one that a plain sample holds."""
        scenarios = wanted[self._customer].sum()
        return float(self._tuning.noise_a_scenario * scenarios + self._tuning.least_noise)

    def draw(self, rng: np.random.Generator, times: np.ndarray, wanted: np.ndarray) -> Surges:
        """Chooses each replication's scenario among the `wanted` customers', and fills in the tilted times.

        `times` is by slot and replication.
        """
        size = times.shape[1]
        live = np.flatnonzero(wanted[self._customer])
        if not len(live):
            for slot in self.tilted:
                times[slot] = draw_time(self._times[slot], size, rng)
            return NO_SURGES

        # By scenario and direction. What these chances leave over is that of drawing as usual.
        shares = (1 - self._tuning.usual) * self._shares[live] / self._shares[live].sum()
        chances = sparse.coo_array(self._choices[live].multiply(shares[:, None]))
        pick = np.asarray(np.searchsorted(np.cumsum(chances.data), rng.random(size)))
        scenario = np.append(chances.row, -1).astype(np.int64)[pick]
        direction = np.append(chances.col, -1)[pick]

        # One strength for each leg, and a last one for the times.
        strength = self._strengths[rng.integers(len(self._strengths), size=(size, _LEGS + 1))]
        ratios = self._tilt_times(rng, times, direction, strength[:, _LEGS])
        return Surges(
            legs=self._legs.legs[live],
            members=self._legs.members,
            tables=self._legs.tables,
            strengths=self._strengths,
            logs=np.empty(len(self._strengths)),
            usual=self._tuning.usual,
            batch_reach=self._batch_reach,
            scenario=scenario,
            strength=strength[:, :_LEGS].copy(),
            ends=self._ends(times, live),
            odds=(chances.tocsr() @ ratios).T.copy(),
        )

    def _find_directions(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Unit vectors along which the times' normal scores move, and each scenario's chance of each.

        Light tails run long together, and a heavy one alone, so a route has a direction for either.
        """
        place = {slot: i for i, slot in enumerate(self.tilted)}
        # The index of each direction, by the slots that it moves.
        index: dict[tuple[int, ...], int] = {}
        choices: list[_SparseRow] = []
        for scenario in self.scenarios:
            slots = tuple(slot for slot in scenario.route if slot in place)
            together = [slots] * max(len(slots), 1)
            alone = [(slot,) for slot in slots]
            columns = [index.setdefault(moved, len(index)) for moved in together + alone]
            choices.append((columns, [1 / len(columns)] * len(columns)))

        directions: list[_SparseRow] = []
        for moved in index:
            sd = np.array([self._times[slot].sd for slot in moved])
            directions.append(([place[slot] for slot in moved], sd / np.linalg.norm(sd)))
        return _matrix(directions, len(place)), _matrix(choices, len(index))

    def _tilt_times(
        self, rng: np.random.Generator, times: np.ndarray, direction: np.ndarray, strength: np.ndarray
    ) -> np.ndarray:
        """Draws the tilted times. Returns their likelihood ratio, by direction and replication."""
        scores = rng.standard_normal((len(self.tilted), times.shape[1]))
        moved = direction >= 0
        if self.tilted:
            scores[:, moved] += self._directions[direction[moved]].toarray().T * strength[moved]
        for slot, score in zip(self.tilted, scores, strict=True):
            times[slot] = _quantiles(self._times[slot], score)

        along = self._directions @ scores
        # A route of constant times has an empty direction.
        is_random = np.diff(self._directions.indptr)[:, None] > 0
        ratios = [np.exp(shift * along - is_random * shift * shift / 2) for shift in self._strengths]
        return np.sum(ratios, axis=0) / len(ratios)

    def _ends(self, times: np.ndarray, live: np.ndarray) -> np.ndarray:
        """Where the legs end, by replication and scenario. A shade early, so that none passes the reach."""
        ends = np.maximum(self._lengths @ times * (1 - 1e-9) + self._added[:, None], 0)
        ends = ends.T.reshape(times.shape[1], -1, _LEGS)
        # A supplier's cells can be read only at their edges, though its customers' orders be single.
        if self._in_cells.any():
            edge = np.searchsorted(self._edges[:-1], ends[:, self._in_cells])
            ends[:, self._in_cells] = self._edges[edge]
        return np.ascontiguousarray(ends[:, live])


def _matrix(rows: list[_SparseRow], width: int) -> sparse.csr_array:
    """The values of a repeated column add up."""
    columns = np.concatenate([np.array(columns, int) for columns, _ in rows])
    values = np.concatenate([np.array(values, float) for _, values in rows])
    row_of = np.repeat(np.arange(len(rows)), [len(columns) for columns, _ in rows])
    return sparse.csr_array((values, (row_of, columns)), shape=(len(rows), width))


def _quantiles(time: Time, scores: np.ndarray) -> np.ndarray:
    """The time at these normal scores."""
    if time.values:
        # For each value but the last, the chance of a longer one.
        longer = np.cumsum(time.probabilities[:0:-1])[::-1]
        thresholds = -special.ndtri(np.minimum(longer, 1))
        return np.take(time.values, np.searchsorted(thresholds, scores))
    if time.family == Family.UNIFORM:
        return time.mean + time.sd * np.sqrt(12) * (special.ndtr(scores) - 0.5)
    if time.family == Family.LOGNORMAL:
        log_variance = np.log1p(time.variance / time.mean**2)
        return time.mean * np.exp(np.sqrt(log_variance) * scores - log_variance / 2)

    table = _gamma_table(gamma_shape(time))
    step = _SCORES[1] - _SCORES[0]
    place = np.clip((scores - _SCORES[0]) / step, 0, len(_SCORES) - 1.001)
    node = place.astype(int)
    return time.mean * (table[node] + (place - node) * (table[node + 1] - table[node]))


@lru_cache(2048)
def _gamma_table(shape: float) -> np.ndarray:
    """Of mean 1, at each of `_SCORES`."""
    return gamma_at_scores(shape, _SCORES) / shape
