"""Running replications: in blocks of bounded memory, on all cores, with the same result on any number."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from ssplace.compiling.checks import require_compiler
from ssplace.network.chain import Chain
from ssplace.network.sampling import TimeSampler
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.workers import available_cores
from ssplace.simulation import kernel, rare
from ssplace.simulation.buffers import empty_past, empty_tallies, empty_work
from ssplace.simulation.layout import lay_out
from ssplace.simulation.lots.layout import empty_history
from ssplace.simulation.past import Past
from ssplace.simulation.tallies import HOLDING, ON_HAND, Request, Tallies
from ssplace.simulation.tuning import LOTS, RARE, TUNING
from ssplace.simulation.weights import normalise

# Names one sample among those that a seed provides. Different keys give independent random numbers.
Key = tuple[int, ...]

_SUMS = 8  # the tallies that add up over blocks; the rest are joined
_loaded: set[bool] = set()  # networks with lots have loops of their own


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool for each process, since a forked child inherits none of the threads."""
    return ThreadPoolExecutor(threads, "ssplace")


def have_futures(chain: Chain, has_lots: bool) -> np.ndarray:
    """By stage. With lots a unit's order may be yet to come, and demand must be fresh from any moment on."""
    at_once = (chain.lot == 1) & (chain.review == 0) & (chain.demand.variance >= chain.demand.rate)
    return chain.is_end & (at_once | (not has_lots))


@dataclass(frozen=True)
class Sample:
    """The tallies of `count` replications, of which `stock_count` measured stock."""

    tallies: Tallies
    count: int
    stock_count: int
    levels: np.ndarray  # plan, stage

    def __add__(self, other: "Sample") -> "Sample":
        sums = map(np.add, self.tallies[:_SUMS], other.tallies[:_SUMS])
        tallies = Tallies(
            *sums, *map(np.concatenate, zip(self.tallies[_SUMS:], other.tallies[_SUMS:], strict=True))
        )
        return Sample(tallies, self.count + other.count, self.stock_count + other.stock_count, self.levels)

    def mean(self, measure: int) -> np.ndarray:
        """One of the kernel's stock measures, by plan and stage."""
        return self.tallies.stock[measure].T / self.stock_count


class Simulator:
    def __init__(self, problem: Problem, seed: int, threads: int | None = None, wider: float = 1.0) -> None:
        require_compiler()
        self.problem, self.seed, self.threads = problem, seed, threads or available_cores()
        depth = rare.depth_of(problem)
        self.layout = lay_out(problem, depth, wider)
        self.mixture = rare.Mixture(problem, self.layout) if depth else None
        self._draw_work = self.layout.draw_work + (self.mixture.work if self.mixture else 0)
        # Weighted replications have no futures, since those would be drawn without the surge.
        self.with_futures = have_futures(problem.chain, bool(self.layout.schedule)) & (not depth)
        by_order = self.layout.streams["by_order"][self.layout.records.stages["source"]] == 1
        each = np.take(
            TUNING.future_ns, by_order & (problem.chain.demand.variance < problem.chain.demand.rate)
        )
        self._future_work = each * self.with_futures
        affordable = (
            TUNING.futures_share * (self._draw_work + self.layout.sweep_work) / (self._future_work.sum() or 1)
        )
        self.futures = 8 * round(np.clip(affordable, *TUNING.futures) / 8)
        self._kept, untabled = threading.local(), np.flatnonzero(self.layout.records.gammas["row"] < 0)
        tilted = self.mixture.tilted if self.mixture else []
        self._times = TimeSampler(self.layout.times, np.setdiff1d(untabled, tilted).astype(int).tolist())
        self._column = np.maximum(np.cumsum(problem.chain.demand.present) - 1, 0)
        # A pool for each service group, and a last one of all demand.
        weights = [
            *(group.weight for group in problem.constraints.groups),
            problem.chain.demand.rate / problem.chain.demand.rate.sum(),
        ]
        self.pools = sparse.csr_array(np.array(weights)[:, problem.chain.customers].T)
        self._capacity = int(np.dot(TUNING.room, (self.layout.orders, len(self.layout.streams), 1)))
        if schedule := self.layout.schedule:
            self._capacity += int(np.dot(LOTS.room, (self.layout.jumps, len(schedule.flows), 1)))

    @cached_property
    def rough(self) -> "Simulator":
        """One with wider cells, where drawing them is much of the work."""
        layout = self.layout
        if self.mixture or layout.streams["by_order"].all() or layout.draw_work < layout.sweep_work / 2:
            return self
        return Simulator(self.problem, self.seed, self.threads, TUNING.rough)

    def warm_up(self, context: Context) -> None:
        """Load the compiled loops, outside the time limit: the first run after installing compiles them."""
        if (has_lots := bool(self.layout.schedule)) not in _loaded:
            context.progress.report("Loading the simulator; the first run after installing compiles it")
            with context.deadline.paused():
                self.delays(self.problem.constraints.min_stock[None], 1, (), Context())
            _loaded.add(has_lots)

    def work(self, plans: int = 1, stock_share: float = 1.0, futures: bool = False) -> float:
        """Rough seconds of one core for a replication."""
        layout = self.layout
        if futures:  # each plan is then followed on its own
            following = layout.sweep_work + self.futures * float(self._future_work.sum())
            return self.work(plans, stock_share - 1) + 1e-9 * plans * following
        return 1e-9 * (self._draw_work + (1 + stock_share) * (layout.sweep_work + plans * layout.plan_work))

    @property
    def following_work(self) -> np.ndarray:
        """By demand stage: the part of `work(1, 0, futures=True)` that is saved where it is not wanted."""
        layout, first = self.layout, self.layout.records.demand_roots["first"]
        share = (layout.records.visits["end"][first] - first) / len(layout.records.visits)
        futures = self.futures * self._future_work[self.problem.chain.customers]
        return 1e-9 * (share * layout.sweep_work + futures)

    def noise(self, target: np.ndarray) -> np.ndarray:
        """Roughly, the variance that one replication has about a fill rate near each target."""
        plain = target * (1 - target)
        if not self.mixture:
            return plain
        tilted = self.mixture.noise(self.problem.chain.demand.present) * (1 - target) ** 2
        return np.where(target > RARE.target, np.minimum(tilted, plain / RARE.usual), plain / RARE.usual)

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
        return self._run("delay", plans, count, key, context, float(wanted is None), futures, wanted=wanted)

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

        With `wanted`, only the service of those demand stages.
        """
        return self._run(
            "bins", plans, count, key, context, stock_share * (wanted is None), futures, wanted, width
        )

    def slopes(
        self,
        levels: np.ndarray,
        prices: np.ndarray,
        count: int,
        key: Key,
        stock_share: float,
        context: Context | None = None,
    ) -> Sample:
        """At real-valued levels: the cost's gradient, and each replication's needs with theirs."""
        return self._run("slopes", levels[None], count, key, context or Context(), stock_share, prices=prices)

    def _run(
        self,
        mode: str,
        plans: np.ndarray,
        count: int,
        key: Key,
        context: Context,
        stock_share: float,
        futures: bool = False,
        wanted: np.ndarray | None = None,
        width: np.ndarray | None = None,
        prices: np.ndarray | None = None,
    ) -> Sample:
        """When the clock runs out, the blocks so far are the sample."""
        request = Request(
            levels=np.array(plans.T, float, order="C"),
            wanted=self.problem.chain.demand.present if wanted is None else wanted,
            with_futures=self.with_futures & futures,
            bare=np.array((plans * ~self.with_futures).T, float, order="C"),
            whole=mode != "slopes",
            stock_replications=0,
            width=np.zeros(0) if width is None else np.array(width, float),
            column=self._column,
            prices=np.zeros((0, 0)) if prices is None else prices,
            pool_starts=self.pools.indptr.astype(np.int64),
            pools=self.pools.indices.astype(np.int64),
            pool_weights=self.pools.data,
        )
        # Independent of the plans, so that a key fixes what is drawn.
        for_times = TUNING.block_seconds_a_time * len(self.mixture.tilted if self.mixture else ())
        for_tallies = TUNING.block_seconds_a_customer * len(self.problem.chain.customers)
        longest = min(max(TUNING.block_seconds, for_times, for_tallies) / self.work(), TUNING.block_size)
        blocks = min(2 * math.ceil(count / (2 * longest + 2)), count)
        sizes = [count // blocks + (block < count % blocks) for block in range(blocks)]

        def run_block(block: int) -> Tallies:
            asked = request._replace(stock_replications=math.ceil(stock_share * sizes[block]))
            return self._block(mode, asked, sizes[block], (*key, block))

        sums: tuple[np.ndarray, ...] = ()
        rows, each = list[tuple[np.ndarray, ...]](), self.work(len(plans), stock_share, futures)
        if wanted is not None:
            each -= len(plans) * self.following_work @ ~wanted[self.problem.chain.customers]
        for tallies in self._in_order(run_block, blocks, context):
            for total, part in zip(sums, tallies, strict=False):
                total += part
            sums = sums or tallies[:_SUMS]
            context.progress.advance(each * sizes[len(rows)])
            rows.append(tallies[_SUMS:])
        tallies = Tallies(*sums, *map(np.concatenate, zip(*rows, strict=True)))
        done = sizes[: len(rows)]
        stock_count = sum(math.ceil(stock_share * size) for size in done)
        if self.mixture:
            normalise(tallies, sum(done), stock_count, self.mixture.noise(request.wanted))
        # No demand reaches these stages, so what they hold just stays.
        idle = self.problem.chain.rate == 0
        tallies.stock[ON_HAND, idle] = request.levels[idle] * stock_count
        tallies.stock[HOLDING] += self.problem.chain.holding[:, None] * tallies.stock[ON_HAND]
        return Sample(tallies, sum(done), stock_count, request.levels.T)

    def _in_order(self, job: Callable[[int], Tallies], blocks: int, context: Context) -> Iterator[Tallies]:
        pending: deque[Future[Tallies]] = deque()
        for block in range(blocks):
            if block >= 2 and context.deadline.expired:
                break
            if self.threads == 1:
                yield job(block)
                continue
            pending.append(_pool(self.threads, os.getpid()).submit(job, block))
            if len(pending) > 2 * self.threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def _block(self, mode: str, request: Request, size: int, key: Key) -> Tallies:
        layout = self.layout
        work = empty_work(layout, request.levels.shape[1], self.futures)
        while True:
            seeds = np.random.SeedSequence(self.seed, spawn_key=key)
            rng = np.random.Generator(np.random.SFC64(seeds))
            times = self._times.draw(size, rng)
            surges = self.mixture.draw(rng, times, request.wanted) if self.mixture else rare.NO_SURGES
            past = self._past()
            room = len(past.age)
            history = layout.schedule and empty_history(layout.schedule, layout.records.edges, room, seeds)
            out = empty_tallies(layout, mode, request, self.pools.shape[1], size)
            if kernel.replicate(layout.records, past, history, work, request, out, times, surges, rng):
                return out
            # A time far in its tail. The same numbers are drawn again, so the result does not depend on this.
            self._capacity = max(self._capacity, TUNING.room_growth * room)

    def _past(self) -> Past:
        """Each thread keeps its own, since memory is slow the first time that it is touched."""
        past = getattr(self._kept, "past", None)
        if past is None or len(past.age) != self._capacity:
            past = self._kept.past = empty_past(self.layout, self._capacity, bool(self.mixture))
        return past._replace(streams=self.layout.streams.copy())
