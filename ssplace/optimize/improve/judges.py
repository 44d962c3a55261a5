"""Where the search gets its facts: from a fixed simulated sample, or from the exact evaluation."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ssplace.formulas.exact import ExactModel
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.simulation.estimates import delays_of
from ssplace.simulation.simulator import Key, Sample, Simulator
from ssplace.simulation.tallies import HOLDING, OFFSETS, ON_HAND, OWN_BACKORDERS

# One call simulates at most so many plans times demand stages, which bounds the memory of the histograms.
_MOST_CURVES = 2500
_FEWEST_PLANS = 4
_BINS_A_SPREAD = 16


@dataclass(frozen=True)
class Observation:
    """Several plans as they stand, and how each demand stage would fare at other levels of its own."""

    # By plan and stage.
    levels: np.ndarray
    holding: np.ndarray
    on_hand: np.ndarray
    backorder_cost: np.ndarray
    mean_delay: np.ndarray
    delay_variance: np.ndarray
    # Curves by plan, demand stage and point. The levels `at` the points lie close near the plan's own.
    at: np.ndarray
    fill_at: np.ndarray
    on_hand_at: np.ndarray
    backorders_at: np.ndarray
    # The mean square of a replication's share served, which gives the error of `fill_at`.
    squares_at: np.ndarray
    # By plan and demand stage: the replications behind its fill rates, and a level that it must not be below.
    replications: np.ndarray
    least_level: np.ndarray

    @staticmethod
    def joined(parts: "list[Observation]") -> "Observation":
        """The plans of all the parts, in their order."""
        by_field = zip(*(vars(part).values() for part in parts), strict=True)
        return Observation(*map(np.concatenate, by_field))


def plans_at_once(problem: Problem) -> int:
    """How many plans' curves may be held at one time."""
    return max(_MOST_CURVES // len(problem.chain.customers), _FEWEST_PLANS)


class Judge(Protocol):
    @property
    def problem(self) -> Problem: ...

    @property
    def count(self) -> float:
        """The replications behind each observation, which are infinite if it is exact."""

    def error(self, target: np.ndarray) -> np.ndarray:
        """Roughly, the standard error of a fill rate near each target."""

    def observe(self, plans: np.ndarray) -> Observation:
        """Evaluates plans, which are given by plan and stage."""


@dataclass(frozen=True)
class SampleJudge:
    """Simulates every plan on common random numbers, so that small differences between plans are real."""

    simulator: Simulator
    count: int
    key: Key
    # By stage: the spread of its outstanding orders, which sets the width of its histogram's bins.
    spread: np.ndarray
    context: Context
    stock_share: float = 1.0
    futures: bool = False
    # By stage: the replications that measure its service, where some get more than `count`.
    counts: np.ndarray | None = None

    @property
    def problem(self) -> Problem:
        return self.simulator.problem

    def error(self, target: np.ndarray) -> np.ndarray:
        return np.sqrt(self.simulator.noise(target) / self.count)

    def observe(self, plans: np.ndarray) -> Observation:
        most = plans_at_once(self.problem)
        parts = [self._observe(plans[first : first + most]) for first in range(0, len(plans), most)]
        return Observation.joined(parts)

    def _observe(self, plans: np.ndarray) -> Observation:
        chain = self.problem.chain
        customers = chain.customers
        width = np.maximum(np.floor(self.spread / _BINS_A_SPREAD), 1)
        sample, counts = self._draw(plans, width)
        offsets = width[customers, None] * OFFSETS

        # Up to each point: the needs, the outstanding orders, and the sum of those less the plan's level.
        # The last bin lies beyond all points, so its running sums are the totals.
        needs = np.cumsum(sample.tallies.need_bins, axis=-1).swapaxes(0, 1)
        squares = np.cumsum(sample.tallies.need_square_bins, axis=-1).swapaxes(0, 1)
        orders = np.cumsum(sample.tallies.excess_bins, axis=-1).swapaxes(0, 1)
        excess = np.cumsum(sample.tallies.excess_sums, axis=-1).swapaxes(0, 1)
        on_hand = orders[..., :-1] * offsets - excess[..., :-1]
        orders_above = orders[..., -1:] - orders[..., :-1]
        excess_above = excess[..., -1:] - excess[..., :-1]
        backorders = excess_above - orders_above * offsets
        mean_delay, delay_variance = delays_of(self.simulator, sample)
        return Observation(
            levels=plans,
            holding=sample.mean(HOLDING),
            on_hand=sample.mean(ON_HAND),
            backorder_cost=sample.mean(OWN_BACKORDERS) * chain.backorder,
            mean_delay=mean_delay,
            delay_variance=delay_variance,
            at=plans[:, customers, None] + offsets,
            fill_at=needs[..., :-1] / counts[customers, None],
            on_hand_at=on_hand / sample.stock_count,
            backorders_at=backorders / sample.stock_count,
            squares_at=squares[..., :-1] / counts[customers, None],
            replications=np.tile(counts[customers], (len(plans), 1)),
            least_level=np.zeros((len(plans), len(customers))),
        )

    def _draw(self, plans: np.ndarray, width: np.ndarray) -> tuple[Sample, np.ndarray]:
        """The sample, and by stage the replications in it that measured the stage's service."""
        simulator = self.simulator
        sample = simulator.curves(
            plans, width, self.count, self.key, self.context, self.stock_share, self.futures
        )
        counts = np.full(len(self.problem.chain), sample.count)
        if self.counts is None:
            return sample, counts
        asked = self.count
        for size in np.unique(self.counts[self.counts > self.count]).tolist():
            wanted = self.counts >= size
            key = (*self.key, size)
            more = simulator.curves(
                plans,
                width,
                size - asked,
                key,
                self.context,
                stock_share=0,
                futures=self.futures,
                wanted=wanted,
            )
            sample += more
            counts[wanted] += more.count
            asked = size
        return sample, counts


class ExactJudge:
    """Evaluates plans by the exact formulas, with no noise."""

    count = np.inf

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.model = ExactModel(problem)

    def error(self, target: np.ndarray) -> np.ndarray:
        return np.zeros_like(target)

    def observe(self, plans: np.ndarray) -> Observation:
        chain = self.problem.chain
        found = self.model.evaluate(plans)
        at = plans[:, chain.customers, None] + OFFSETS
        on_hand = np.empty(at.shape)
        backorders = np.empty(at.shape)
        fill = np.empty(at.shape)
        among_customers = np.cumsum(chain.demand.present) - 1
        for stage, rows, supply in self.model.groups(plans):
            if chain.demand.rate[stage]:
                curves = (rows, among_customers[stage])
                on_hand[curves], backorders[curves], _, fill[curves] = supply.at(at[curves])
        return Observation(
            levels=plans,
            holding=found.holding,
            on_hand=found.on_hand,
            backorder_cost=found.mean_delay * chain.demand.rate * chain.backorder,
            mean_delay=found.mean_delay,
            delay_variance=found.delay_variance,
            at=at,
            fill_at=fill,
            on_hand_at=on_hand,
            backorders_at=backorders,
            squares_at=fill * fill,
            replications=np.full(at.shape[:-1], np.inf),
            least_level=np.zeros(at.shape[:-1]),
        )
