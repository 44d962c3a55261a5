"""The simulator as the rest of the package sees it: samples of replications, and what they cost."""

import math
import threading
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ssplace.compiling.checks import require_compiler
from ssplace.network.chain import Chain
from ssplace.network.sampling import TimeSampler
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.workers import available_cores
from ssplace.simulation import kernel
from ssplace.simulation.blocks import block_sizes, in_order
from ssplace.simulation.buffers import SampleKind, empty_past, empty_tallies, empty_work
from ssplace.simulation.layout import lay_out
from ssplace.simulation.lots.layout import empty_history
from ssplace.simulation.past import Past
from ssplace.simulation.rare import NO_SURGES, Rarities, ScenarioMixture
from ssplace.simulation.records import Records
from ssplace.simulation.tallies import HOLDING, ON_HAND, Request, Tallies
from ssplace.simulation.tuning import SIMULATOR_TUNING, SimulatorTuning
from ssplace.simulation.weights import normalise

# Names one sample among those that a seed provides. Different keys give independent random numbers.
Key = tuple[int, ...]

# The tallies that add up over blocks. The rest are joined.
_SUMS = 8
# Futures are drawn in whole vectors of this many.
_VECTOR = 8
# Whether the loops for networks with lots, and those for the rest, have been loaded.
_loaded: set[bool] = set()


@dataclass(frozen=True)
class Sample:
    """The tallies of `count` replications, of which `stock_count` measured stock."""

    tallies: Tallies
    count: int
    stock_count: int
    # By plan and stage.
    levels: np.ndarray

    def __add__(self, other: "Sample") -> "Sample":
        sums = map(np.add, self.tallies[:_SUMS], other.tallies[:_SUMS])
        rows = map(np.concatenate, zip(self.tallies[_SUMS:], other.tallies[_SUMS:], strict=True))
        count = self.count + other.count
        return Sample(Tallies(*sums, *rows), count, self.stock_count + other.stock_count, self.levels)

    def mean(self, measure: int) -> np.ndarray:
        """One of the kernel's stock measures, by plan and stage."""
        return self.tallies.stock[measure].T / self.stock_count


class Simulator:
    """Draws samples for one problem. `plans` are always levels by plan and stage, and share their draws.

    The seed and a sample's key fix its result, on any number of threads. Cells are so many times `wider`
    than usual.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int,
        threads: int | None = None,
        wider: float = 1.0,
        tuning: SimulatorTuning = SIMULATOR_TUNING,
    ) -> None:
        require_compiler()
        chain = problem.chain
        self.problem = problem
        self.seed = seed
        self.threads = threads or available_cores()
        self.tuning = tuning

        rarities = Rarities(problem, tuning.rare)
        self.layout = lay_out(problem, rarities.depth, wider, tuning)
        # Only where shortages are rare.
        self.mixture: ScenarioMixture | None = None
        self._draw_work = self.layout.draw_work
        self._tilted: list[int] = []
        # By stage, whether its service can be measured on futures.
        self.with_futures = _have_futures(chain, self.layout.has_lots)
        if rarities.depth:
            self.mixture = ScenarioMixture(problem, self.layout, rarities, tuning.rare)
            self._draw_work += self.mixture.work
            self._tilted = self.mixture.tilted
            # Futures would be drawn without the surge.
            self.with_futures[:] = False

        sources = self.layout.streams[self.layout.records.stages["source"]]
        is_regular = chain.demand.variance < chain.demand.rate
        self._future_work = np.take(tuning.future_ns, (sources["by_order"] == 1) & is_regular)
        self._future_work *= self.with_futures
        self.futures = self._affordable_futures()

        untabled = np.flatnonzero(self.layout.records.gammas["row"] < 0)
        self._times = TimeSampler(
            self.layout.times, np.setdiff1d(untabled, self._tilted).astype(int).tolist()
        )
        self._column = np.maximum(np.cumsum(chain.demand.present) - 1, 0)
        # By demand stage and pool: there is one for each service group, and a last one of all demand.
        weights = [*(group.weight for group in problem.constraints.groups), chain.demand.shares]
        self.pools = sparse.csr_array(np.array(weights)[:, chain.customers].T)
        self._capacity = self._usual_room()
        self._kept = threading.local()
        self._records_with_ages = _summing_all_ages(self.layout.records)

    @cached_property
    def rough(self) -> "Simulator":
        """One with wider cells, where drawing them is much of the work."""
        layout = self.layout
        if self.mixture or layout.streams["by_order"].all() or layout.draw_work < layout.sweep_work / 2:
            return self
        return Simulator(self.problem, self.seed, self.threads, self.tuning.cells.rough, self.tuning)

    def warm_up(self, context: Context) -> None:
        """Loads the compiled loops, outside the time limit: the first run after installing compiles them."""
        if self.layout.has_lots in _loaded:
            return
        context.progress.report("Loading the simulator; the first run after installing compiles it")
        with context.deadline.paused():
            self.delays(self.problem.constraints.min_stock[None], 1, (), Context())
        _loaded.add(self.layout.has_lots)

    def work(self, plans: int = 1, stock_share: float = 1.0, futures: bool = False) -> float:
        """Rough seconds of one core for a replication."""
        layout = self.layout
        if futures:
            # Each plan is then followed on its own.
            following = layout.sweep_work + self.futures * float(self._future_work.sum())
            return self.work(plans, stock_share - 1) + 1e-9 * plans * following
        return 1e-9 * (self._draw_work + (1 + stock_share) * (layout.sweep_work + plans * layout.plan_work))

    @property
    def following_work(self) -> np.ndarray:
        """By demand stage: the part of `work(1, 0, futures=True)` that is saved where it is not wanted."""
        records = self.layout.records
        first = records.demand_roots["first"]
        share = (records.visits["end"][first] - first) / len(records.visits)
        futures = self.futures * self._future_work[self.problem.chain.customers]
        return 1e-9 * (share * self.layout.sweep_work + futures)

    def noise(self, target: np.ndarray) -> np.ndarray:
        """Roughly, the variance that one replication has about a fill rate near each target."""
        plain = target * (1 - target)
        if not self.mixture:
            return plain
        rare = self.tuning.rare
        tilted = self.mixture.noise(self.problem.chain.demand.present) * (1 - target) ** 2
        untilted = plain / rare.usual
        return np.where(target > rare.target, np.minimum(tilted, untilted), untilted)

    def delays(
        self,
        plans: np.ndarray,
        count: int,
        key: Key,
        context: Context,
        wanted: np.ndarray | None = None,
        futures: bool = False,
    ) -> Sample:
        """Stock and customers' delays. With `wanted`, only the delays of those demand stages."""
        request = self._request(plans, wanted, futures)
        stock_share = 1.0 if wanted is None else 0.0
        return self._sample(SampleKind.DELAYS, request, count, key, stock_share, context)

    def curves(
        self,
        plans: np.ndarray,
        width: np.ndarray,
        count: int,
        key: Key,
        context: Context,
        stock_share: float = 1,
        futures: bool = False,
        wanted: np.ndarray | None = None,
    ) -> Sample:
        """Stock, and histograms from which each demand stage's service and stock follow at any level.

        `width` is that of each stage's bins. With `wanted`, only the service of those demand stages.
        """
        request = self._request(plans, wanted, futures)._replace(width=np.array(width, float))
        if wanted is not None:
            stock_share = 0
        return self._sample(SampleKind.CURVES, request, count, key, stock_share, context)

    def slopes(
        self,
        levels: np.ndarray,
        prices: np.ndarray,
        count: int,
        key: Key,
        stock_share: float,
        context: Context | None = None,
    ) -> Sample:
        """At real-valued levels: the cost's gradient, and each replication's needs with theirs.

        `prices` has two rows by stage, which weigh its holding cost and its backorders.
        """
        request = self._request(levels[None], None, futures=False)._replace(whole=False, prices=prices)
        return self._sample(SampleKind.SLOPES, request, count, key, stock_share, context or Context())

    def _affordable_futures(self) -> int:
        tuning = self.tuning
        allowed = tuning.futures_share * (self._draw_work + self.layout.sweep_work)
        futures = np.clip(
            allowed / (self._future_work.sum() or 1), tuning.fewest_futures, tuning.most_futures
        )
        return _VECTOR * round(futures / _VECTOR)

    def _usual_room(self) -> int:
        layout = self.layout
        blocks = self.tuning.blocks
        room = blocks.room_an_order * layout.orders + blocks.room_a_stream * len(layout.streams)
        if layout.schedule:
            room += int(np.dot(self.tuning.lots.room, (layout.jumps, len(layout.schedule.flows), 1)))
        return room + blocks.spare_room

    def _request(self, plans: np.ndarray, wanted: np.ndarray | None, futures: bool) -> Request:
        if wanted is None:
            wanted = self.problem.chain.demand.present
        return Request(
            levels=np.array(plans.T, float, order="C"),
            wanted=wanted,
            with_futures=self.with_futures & futures,
            bare=np.array((plans * ~self.with_futures).T, float, order="C"),
            whole=True,
            stock_replications=0,
            width=np.zeros(0),
            column=self._column,
            prices=np.zeros((0, 0)),
            pool_starts=self.pools.indptr.astype(np.int64),
            pools=self.pools.indices.astype(np.int64),
            pool_weights=self.pools.data,
        )

    def _sample(
        self, kind: SampleKind, request: Request, count: int, key: Key, stock_share: float, context: Context
    ) -> Sample:
        """When time runs out, the blocks so far are the sample."""
        sizes = block_sizes(count, self._longest_block())
        stock_sizes = [math.ceil(stock_share * size) for size in sizes]

        def run_block(block: int) -> Tallies:
            asked = request._replace(stock_replications=stock_sizes[block])
            return self._block(kind, asked, sizes[block], (*key, block))

        work = self._work_of(request, stock_share)
        sums: tuple[np.ndarray, ...] = ()
        rows: list[tuple[np.ndarray, ...]] = []
        for tallies in in_order(run_block, len(sizes), self.threads, context.deadline):
            for total, part in zip(sums, tallies, strict=False):
                total += part
            sums = sums or tallies[:_SUMS]
            context.progress.advance(work * sizes[len(rows)])
            rows.append(tallies[_SUMS:])

        tallies = Tallies(*sums, *map(np.concatenate, zip(*rows, strict=True)))
        sample = Sample(tallies, sum(sizes[: len(rows)]), sum(stock_sizes[: len(rows)]), request.levels.T)
        if self.mixture:
            normalise(tallies, sample.count, sample.stock_count, self.mixture.noise(request.wanted))
        self._add_shelf_costs(sample)
        return sample

    def _longest_block(self) -> float:
        """In replications. It does not depend on the plans, so that a key fixes what is drawn."""
        blocks = self.tuning.blocks
        for_times = blocks.seconds_a_time * len(self._tilted)
        for_tallies = blocks.seconds_a_customer * len(self.problem.chain.customers)
        return min(max(blocks.seconds, for_times, for_tallies) / self.work(), blocks.largest)

    def _work_of(self, request: Request, stock_share: float) -> float:
        plans = request.levels.shape[1]
        is_skipped = ~request.wanted[self.problem.chain.customers]
        work = self.work(plans, stock_share, bool(request.with_futures.any()))
        return work - plans * self.following_work @ is_skipped

    def _add_shelf_costs(self, sample: Sample) -> None:
        """The kernel tallies the cost of parts that wait for a kit. That of stock on hand is added here."""
        chain = self.problem.chain
        stock = sample.tallies.stock
        # No demand reaches these stages, so what they hold just stays.
        is_idle = chain.rate == 0
        stock[ON_HAND, is_idle] = sample.levels.T[is_idle] * sample.stock_count
        stock[HOLDING] += chain.holding[:, None] * stock[ON_HAND]

    def _block(self, kind: SampleKind, request: Request, size: int, key: Key) -> Tallies:
        layout = self.layout
        # Only a verdict's samples are reported, so a search does not pay for every stage's variance.
        records = self._records_with_ages if kind is SampleKind.DELAYS else layout.records
        work = empty_work(layout, request.levels.shape[1], self.futures)
        while True:
            seeds = np.random.SeedSequence(self.seed, spawn_key=key)
            rng = np.random.Generator(np.random.SFC64(seeds))
            times = self._times.draw(size, rng)
            surges = self.mixture.draw(rng, times, request.wanted) if self.mixture else NO_SURGES
            past = self._past()
            room = len(past.age)
            history = layout.schedule and empty_history(layout.schedule, layout.records.edges, room, seeds)
            out = empty_tallies(layout, kind, request, self.pools.shape[1], size)
            if kernel.replicate(records, past, history, work, request, out, times, surges, rng):
                return out
            # A time far in its tail. The same numbers are drawn again, so the result does not depend on this.
            self._capacity = max(self._capacity, self.tuning.blocks.room_growth * room)

    def _past(self) -> Past:
        """Each thread keeps its own, since memory is slow the first time that it is touched."""
        past = getattr(self._kept, "past", None)
        if past is None or len(past.age) != self._capacity:
            past = empty_past(self.layout, self._capacity, bool(self.mixture))
            self._kept.past = past
        return past._replace(streams=self.layout.streams.copy())


def _summing_all_ages(records: Records) -> Records:
    """With these the kernel sums the ages of every stage's backorders, which give its delay's variance."""
    stages = records.stages.copy()
    stages["sums_ages"] = 1
    return records._replace(stages=stages)


def _have_futures(chain: Chain, has_lots: bool) -> np.ndarray:
    """By stage. With lots a unit's order may be yet to come, and demand must be fresh from any moment on."""
    if not has_lots:
        return chain.is_end.copy()
    orders_at_once = (chain.lot == 1) & (chain.review == 0)
    return chain.is_end & orders_at_once & (chain.demand.variance >= chain.demand.rate)
