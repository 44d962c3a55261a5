"""Where refinement gets its facts: from a fixed simulated sample, or from the exact evaluation."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ssplace.formulas.exact import ExactModel
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.simulation.simulator import Key, Simulator
from ssplace.simulation.tallies import HOLDING, OFFSETS, ON_HAND, OWN_BACKORDERS
from ssplace.simulation.verdict import delays_of

# Plans times demand stages in one call, which bounds the memory of the histograms.
_MOST_CURVES = 2500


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
    # By plan, demand stage and the level `at`; these lie close together near the plan's own.
    at: np.ndarray
    fill_at: np.ndarray
    on_hand_at: np.ndarray
    backorders_at: np.ndarray


class Judge(Protocol):
    @property
    def problem(self) -> Problem: ...

    @property
    def count(self) -> float:
        """The replications behind each observation; infinite if it is exact."""

    def error(self, target: np.ndarray) -> np.ndarray:
        """Roughly, the standard error of a fill rate near each target."""

    def observe(self, plans: np.ndarray) -> Observation: ...


@dataclass(frozen=True)
class SampleJudge:
    """Every plan meets the same random numbers, so that small differences between plans are real."""

    simulator: Simulator
    count: int
    key: Key
    # The spread of each stage's outstanding orders, which sets the width of its histogram's bins.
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
        most = max(_MOST_CURVES // len(self.problem.chain.customers), 4)
        parts = [vars(self._observe(plans[i : i + most])).values() for i in range(0, len(plans), most)]
        return Observation(*map(np.concatenate, zip(*parts, strict=True)))

    def _observe(self, plans: np.ndarray) -> Observation:
        problem, width = self.problem, np.maximum(np.floor(self.spread / 16), 1)
        sample = self.simulator.curves(
            plans, width, self.count, self.key, self.context, self.stock_share, self.futures
        )
        counts, asked = np.full(len(problem.chain), sample.count), self.count
        for size in () if self.counts is None else np.unique(self.counts[self.counts > self.count]).tolist():
            wanted, key = self.counts >= size, (*self.key, size)
            more = self.simulator.curves(
                plans, width, size - asked, key, self.context, 0, self.futures, wanted
            )
            sample, counts, asked = sample + more, counts + wanted * more.count, size
        needs, orders, excess = np.cumsum(sample.tallies.bins, axis=-1).transpose(0, 2, 1, 3)
        offsets = width[problem.chain.customers, None] * OFFSETS
        on_hand = (orders[..., :-1] * offsets - excess[..., :-1]) / sample.stock_count
        backorders = excess[..., -1:] - excess[..., :-1] - (orders[..., -1:] - orders[..., :-1]) * offsets
        return Observation(
            plans,
            sample.mean(HOLDING),
            sample.mean(ON_HAND),
            sample.mean(OWN_BACKORDERS) * problem.chain.backorder,
            *delays_of(self.simulator, sample),
            at=plans[:, problem.chain.customers, None] + offsets,
            fill_at=needs[..., :-1] / counts[problem.chain.customers, None],
            on_hand_at=on_hand,
            backorders_at=backorders / sample.stock_count,
        )


class ExactJudge:
    count = np.inf

    def __init__(self, problem: Problem) -> None:
        self.problem, self.model = problem, ExactModel(problem)

    def error(self, target: np.ndarray) -> np.ndarray:
        return np.zeros_like(target)

    def observe(self, plans: np.ndarray) -> Observation:
        problem, found = self.problem, self.model.evaluate(plans)
        at = plans[:, problem.chain.customers, None] + OFFSETS
        curves, column = np.empty((4, *at.shape)), np.cumsum(problem.chain.demand.present) - 1
        for k, rows, supply in self.model.groups(plans):
            if problem.chain.demand.rate[k]:
                curves[:, rows, column[k]] = supply.at(at[rows, column[k]])
        on_hand, backorders, _, fill = curves
        backorder_cost = found.mean_delay * problem.chain.demand.rate * problem.chain.backorder
        return Observation(
            plans, found.holding, found.on_hand, backorder_cost, found.mean_delay, found.delay_variance,
            at, fill, on_hand, backorders,
        )  # fmt: skip
