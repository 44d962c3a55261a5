"""Running the kernel on one block of replications."""

import threading
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ssplace.network.sampling import TimeSampler
from ssplace.problem.problem import Problem
from ssplace.simulation import kernel
from ssplace.simulation.buffers import empty_past, empty_tallies, empty_work, restarted
from ssplace.simulation.factors import NO_FACTORS, FactorSampler
from ssplace.simulation.layout import KernelLayout
from ssplace.simulation.loops.memory import OutOfRoom, Past
from ssplace.simulation.rare import NO_SURGES, ScenarioMixture
from ssplace.simulation.tallies import Request, SampleKind, Tallies
from ssplace.simulation.tuning import BlockTuning


class StepCounts(NamedTuple):
    """The work that was done, as `ReplicationRow` counts it."""

    lookups: float
    draws: float
    sums: float


class BlockRunner:
    """Any number of threads may use it at once."""

    def __init__(
        self,
        problem: Problem,
        layout: KernelLayout,
        mixture: ScenarioMixture | None,
        factors: FactorSampler | None,
        tuning: BlockTuning,
    ) -> None:
        chain = problem.chain
        self.layout = layout
        self._mixture = mixture
        self._factors = factors
        self._tuning = tuning
        self._has_demand = chain.demand.present
        self._column = np.maximum(np.cumsum(chain.demand.present) - 1, 0)
        # By demand stage and pool: there is one for each service group, and a last one of all demand.
        weights = [*(group.weight for group in problem.constraints.groups), chain.demand.shares]
        self.pools = sparse.csr_array(np.array(weights)[:, chain.customers].T)

        # The random times that NumPy draws here, as they have no table and the mixture does not draw them.
        is_random = np.array([time.variance > 0 for time in layout.times])
        untabled = np.flatnonzero(is_random & (layout.records.gammas["row"] < 0))
        self._untabled = len(untabled)
        tilted = mixture.tilted if mixture else []
        self._times = TimeSampler(layout.times, np.setdiff1d(untabled, tilted).astype(int).tolist())

        # Slots for orders.
        self.room = tuning.room_an_order * layout.orders + tuning.room_a_stream * len(layout.streams)
        self.room += tuning.spare_room
        self._kept = threading.local()

    def request(self, kind: SampleKind, plans: np.ndarray) -> Request:
        """For all customers, with no futures and no stock. Callers replace the fields that they need."""
        stages = len(self._has_demand)
        return Request(
            kind=int(kind),
            levels=np.array(plans.T, float, order="C"),
            least_level=np.array(plans.min(axis=0), float),
            wanted=self._has_demand,
            with_futures=np.zeros(stages, bool),
            stock_replications=0,
            width=np.ones(stages),
            holding_price=np.zeros(0),
            backorder_price=np.zeros(0),
            column=self._column,
            pool_starts=self.pools.indptr.astype(np.int64),
            pools=self.pools.indices.astype(np.int64),
            pool_weights=self.pools.data,
        )

    def run(
        self, request: Request, size: int, futures: int, seeds: np.random.SeedSequence
    ) -> tuple[Tallies, StepCounts]:
        """`size` replications, with so many `futures` for each customer that the request gives any."""
        rng = np.random.Generator(np.random.SFC64(seeds))
        key = rng.integers(2**64, dtype=np.uint64)
        factors = NO_FACTORS
        if self._factors:
            factors = self._factors.draw(rng, request.stock_replications, size)
        drawn = factors.first_followed + size
        times = self._times.draw(drawn, rng)
        surges = NO_SURGES
        if self._mixture:
            surges = self._mixture.draw(rng, times, request.wanted)

        while True:
            past = restarted(self._past(), self.layout, key)
            out = empty_tallies(self.layout, request, self.pools.shape[1], size)
            work = empty_work(self.layout, futures, out)
            try:
                kernel.replicate(self.layout.records, past, work, request, surges, factors, times, out)
            except OutOfRoom:
                # A time far in its tail. The same numbers are drawn again, so no result depends on this.
                self.room = max(self.room, self._tuning.room_growth * len(past.age))
            else:
                break

        if self._factors:
            weights = factors.unit_weights
            out = out._replace(unit_weights=weights.sum(axis=1), unit_weight_squares=(weights**2).sum(axis=1))
        return out, self._steps(past, drawn)

    def _past(self) -> Past:
        """Each thread keeps its own, since memory is slow the first time that it is touched."""
        past = getattr(self._kept, "past", None)
        if past is None or len(past.age) != self.room:
            past = empty_past(self.layout, self.room, self._mixture is not None)
            self._kept.past = past
        return past

    def _steps(self, past: Past, size: int) -> StepCounts:
        """The kernel's, and NumPy's before it, where a time or a direction counts as one look-up or more."""
        before = self._untabled
        if self._mixture:
            before += self._mixture.steps
        return StepCounts(
            lookups=float(past.state["lookups"] + size * before),  # type: ignore[index]
            draws=float(past.state["draws"]),  # type: ignore[index]
            sums=float(past.state["sums"]),  # type: ignore[index]
        )
