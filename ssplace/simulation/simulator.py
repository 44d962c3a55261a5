"""The simulator as the rest of the package sees it: samples of replications, and what they cost."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ssplace.compiling.checks import require_compiler
from ssplace.compiling.notices import told_of_compiling
from ssplace.network.chain import Chain
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.workers import available_cores
from ssplace.simulation import kernel
from ssplace.simulation.blocks import Key, block_sizes, in_order
from ssplace.simulation.factors import FactorSampler
from ssplace.simulation.layout import KernelLayout, lay_out
from ssplace.simulation.rare import Rarities, ScenarioMixture
from ssplace.simulation.runner import BlockRunner
from ssplace.simulation.sample import Sample, joined, normalise, normalise_units
from ssplace.simulation.tallies import HOLDING, ON_HAND, Request, SampleKind
from ssplace.simulation.tuning import SIMULATOR_TUNING, SimulatorTuning
from ssplace.simulation.workload import ReplicationWork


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
        self.problem = problem
        self.seed = seed
        self.threads = threads or available_cores()
        self.tuning = tuning

        rarities = Rarities(problem, tuning.rare)
        self.layout = lay_out(problem, rarities.depth, wider, tuning)
        # Only where shortages are rare.
        self.mixture: ScenarioMixture | None = None
        # By stage, whether its service can be measured on futures.
        self.with_futures = _have_futures(problem.chain, self.layout)
        if rarities.depth:
            self.mixture = ScenarioMixture(problem, self.layout, rarities, tuning.rare)
            # Futures would be drawn without the surge.
            self.with_futures[:] = False

        # Only where some rate is uncertain.
        self.factors: FactorSampler | None = None
        # A late unit weighs up to about this much, so that so many replications say as much as a plain one.
        self.heaviness = 1.0
        if problem.chain.demand.groups:
            self.factors = FactorSampler(problem.chain, self.layout, rarities.depth, tuning.factors)
            self.heaviness = self.factors.heaviness(problem.each_on_its_own().constraints.target)

        self.runner = BlockRunner(problem, self.layout, self.mixture, self.factors, tuning.blocks)
        self.pools = self.runner.pools
        self._workload = ReplicationWork(problem.chain, self.runner, self.with_futures, tuning.work)

    @cached_property
    def rough(self) -> "Simulator":
        """One with wider cells, where drawing them is much of the work."""
        has_cells = self.layout.streams["in_cells"].any()
        if self.mixture or not has_cells or self._workload.drawing < self._workload.stock / 2:
            return self
        return Simulator(self.problem, self.seed, self.threads, self.tuning.cells.rough, self.tuning)

    def warm_up(self, context: Context) -> None:
        """Loads the compiled loops, outside the time limit: the first run after installing compiles them."""
        if kernel.replicate.signatures:  # type: ignore[attr-defined]
            return
        context.progress.report("Loading the simulator")
        with context.deadline.paused(), told_of_compiling(context.progress.report):
            self.work()

    def work(self, plans: int = 1, stock_share: float = 1.0, futures: bool = False) -> float:
        """Rough seconds of one core for a replication. They are counted, and so the same on any machine."""
        return self._workload.seconds(plans, stock_share, futures)

    @property
    def following_work(self) -> np.ndarray:
        """By demand stage: the part of `work(1, 0, futures=True)` that is saved where it is not wanted."""
        return self._workload.following_by_customer

    def noise(self, target: np.ndarray) -> np.ndarray:
        """Roughly, the variance that one replication has about a fill rate near each target."""
        plain = self.heaviness * target * (1 - target)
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
        request = self._request(SampleKind.DELAYS, plans, wanted, futures)
        stock_share = 1.0 if wanted is None else 0.0
        return self._sample(request, count, key, stock_share, context)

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
        request = self._request(SampleKind.CURVES, plans, wanted, futures)
        request = request._replace(width=np.array(width, float))
        if wanted is not None:
            stock_share = 0
        return self._sample(request, count, key, stock_share, context)

    def slopes(
        self,
        levels: np.ndarray,
        prices: np.ndarray,
        count: int,
        key: Key,
        stock_share: float,
        context: Context,
    ) -> Sample:
        """At real-valued levels: the cost's gradient, and each replication's needs with theirs.

        `prices` has two rows by stage, which weigh its holding cost and its backorders.
        """
        holding_price, backorder_price = np.array(prices, float, order="C")
        request = self.runner.request(SampleKind.SLOPES, levels[None])
        request = request._replace(holding_price=holding_price, backorder_price=backorder_price)
        return self._sample(request, count, key, stock_share, context)

    def _request(
        self, kind: SampleKind, plans: np.ndarray, wanted: np.ndarray | None, futures: bool
    ) -> Request:
        request = self.runner.request(kind, plans)
        if wanted is not None:
            request = request._replace(wanted=np.array(wanted, bool))
        if futures:
            request = request._replace(with_futures=self.with_futures)
        return request

    def _sample(self, request: Request, count: int, key: Key, stock_share: float, context: Context) -> Sample:
        """When time runs out, the blocks so far are the sample."""
        sizes = block_sizes(count, self._longest_block())
        futures = self._workload.futures
        work = self._work_of(request, stock_share)

        def run_block(block: int) -> Sample:
            size = sizes[block]
            stock_size = math.ceil(stock_share * size)
            seeds = np.random.SeedSequence(self.seed, spawn_key=(*key, block))
            tallies, _ = self.runner.run(
                request._replace(stock_replications=stock_size), size, futures, seeds
            )
            return Sample(tallies, size, stock_size, request.levels.T)

        def blocks() -> Iterator[Sample]:
            for block in in_order(run_block, len(sizes), self.threads, context.deadline):
                context.progress.advance(work * block.count)
                yield block

        sample = joined(blocks())
        if self.mixture:
            normalise(sample, self.mixture.noise(request.wanted))
        elif self.factors:
            normalise_units(sample, request.wanted[self.problem.chain.customers], self.pools)
        self._add_shelf_costs(sample)
        return sample

    def _longest_block(self) -> float:
        """In replications. It does not depend on the plans, so that a key fixes what is drawn."""
        blocks = self.tuning.blocks
        for_times = blocks.seconds_a_time * len(self.mixture.tilted) if self.mixture else 0.0
        for_tallies = blocks.seconds_a_customer * len(self.problem.chain.customers)
        return min(max(blocks.seconds, for_times, for_tallies) / self.work(), blocks.largest)

    def _work_of(self, request: Request, stock_share: float) -> float:
        plans = request.levels.shape[1]
        work = self.work(plans, stock_share, bool(request.with_futures.any()))
        is_skipped = ~request.wanted[self.problem.chain.customers]
        if is_skipped.any():
            work -= plans * self.following_work @ is_skipped
        return max(work, 0.0)

    def _add_shelf_costs(self, sample: Sample) -> None:
        """The kernel tallies the cost of parts that wait for a kit. That of stock on hand is added here."""
        chain = self.problem.chain
        stock = sample.tallies.stock
        # No demand reaches these stages, so what they hold just stays.
        is_idle = chain.rate == 0
        stock[ON_HAND, is_idle] = sample.levels.T[is_idle] * sample.stock_count
        stock[HOLDING] += chain.holding[:, None] * stock[ON_HAND]


def _have_futures(chain: Chain, layout: KernelLayout) -> np.ndarray:
    """By stage: the end stages that order each unit at once.

    Where a lot upstream may wait for the stage's own later demand, that demand must also be fresh from any
    moment on, which regular demand is not.
    """
    holds_back = layout.records.stages["holds_back"] == 1
    meets_lots = holds_back.copy()
    for arc in chain.arcs:
        meets_lots[arc.customer] |= meets_lots[arc.supplier]
    is_regular = chain.demand.variance < chain.demand.rate
    return chain.is_end & ~holds_back & ~(meets_lots & is_regular)
