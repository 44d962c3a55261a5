"""The evaluator that runs a plan forward through dated demand, in place of the model's steady demand."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.errors import InputError, listing
from ssplace.evaluators.interface import Evaluation
from ssplace.formulas.performance import Performance
from ssplace.network.chain import Chain
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.simulation.forward.policies import OrderingPolicy, base_stock_policies
from ssplace.simulation.forward.replayer import DatedDemand, Replayer, StageRun
from ssplace.simulation.forward.tuning import REPLAY_TUNING, ReplayTuning

# Shares are rounded to this many digits, so that a rate that is on its target does not fall below it.
SHARE_DIGITS = 12


class Timeline(NamedTuple):
    """For each interval of the span, over all stages: three means, and the units that were late."""

    on_hand: np.ndarray
    holding_cost: np.ndarray
    backorders: np.ndarray
    late: np.ndarray


@dataclass(frozen=True)
class ReplayedEvaluation(Evaluation):
    """The performance is a mean over the span and the runs. It leaves the delays' variances unknown."""

    timeline: Timeline
    # For each stage: its units of outside demand, and the rate of all that was really asked of it.
    demand: np.ndarray
    rate: np.ndarray
    # For each run.
    costs: np.ndarray
    overall_fill_rates: np.ndarray
    # The mean units on hand, as [stage, interval].
    stock: np.ndarray


class ReplayEvaluator:
    """Replays a plan `replications` times, with other random times in each, or once if no time is random.

    Plans that one evaluator replays all meet the same times.
    """

    name = "replay"

    def __init__(
        self,
        demand: DatedDemand,
        replications: int | None = None,
        seed: int = 0,
        tuning: ReplayTuning = REPLAY_TUNING,
    ) -> None:
        self.demand = demand
        self.replications = replications or tuning.replications
        self.seed = seed
        self.tuning = tuning

    def refusal(self, problem: Problem) -> str | None:
        selling = [name for name, sold in self.demand.by_stage.items() if sold.totals.any()]
        if not selling:
            return "there is no demand to replay"
        # A chain keeps only the links that its own demand reaches, so no order from elsewhere would be met.
        customers = set(problem.chain.names_where(problem.chain.demand.present))
        strangers = [name for name in selling if name not in customers]
        if strangers:
            return f"there is demand to replay at {listing(strangers)}, where the network has none"
        return None

    def evaluate(self, problem: Problem, levels: np.ndarray, context: Context) -> ReplayedEvaluation:
        return self.evaluate_policies(
            problem, base_stock_policies(problem.chain, self.demand.unit, levels), context
        )

    def evaluate_policies(
        self, problem: Problem, policies: Sequence[OrderingPolicy], context: Context
    ) -> ReplayedEvaluation:
        """As `evaluate`, for any policy at each stage. The levels in the result are those at the start."""
        reason = self.refusal(problem)
        if reason:
            raise InputError(reason)
        runs = self.replications if has_random_times(problem.chain) else 1
        context.progress.expect(runs)
        with context.stopwatch.timing(Phase.REPLAY):
            replayer = Replayer(problem.chain, self.demand, policies, self.tuning)
            means = _Means(replayer, runs)
            for run in range(runs):
                context.progress.report(f"Replaying: run {run + 1} of {runs}")
                context.progress.advance(run > 0)
                for stage_run in replayer.run((self.seed, run)):
                    means.add(run, stage_run)
        return means.evaluation(np.array([policy.start for policy in policies]))


def has_random_times(chain: Chain) -> bool:
    times = [*chain.supply, *chain.processing, *(arc.time for arc in chain.arcs)]
    return any(time.variance for time in times)


class _Means:
    """Averages the stages' runs as they come, since keeping them all would take much memory."""

    def __init__(self, replayer: Replayer, runs: int) -> None:
        self.chain = replayer.chain
        self.runs = runs
        widths = np.diff(replayer.edges)
        self.interval_weights = widths / widths.sum()
        self.span = widths.sum() / replayer.unit
        start = replayer.edges[0]
        self.demand = np.array([sold.amounts[sold.times >= start].sum() for sold in replayer.demand], float)

        # For the fields of `StageRun`, an entry for each stage.
        self.by_stage: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(self.chain)))
        self.timeline = Timeline(*np.zeros((len(Timeline._fields), len(widths))))
        steps = [np.searchsorted(replayer.orders[k].times, replayer.edges) for k in range(len(self.chain))]
        self.orders = np.ptp(steps, axis=1) / self.span
        self.costs = np.full(runs, self.orders @ self.chain.order_cost)
        self.stock = np.zeros((len(self.chain), len(widths)), np.float32)
        self.in_time = np.zeros(runs)

    def add(self, run: int, seen: StageRun) -> None:
        k = seen.stage
        for field in ("on_hand", "on_order", "owed", "holding"):
            self.by_stage[field][k] += getattr(seen, field) @ self.interval_weights / self.runs
        for field in ("asked", "in_time", "at_once"):
            self.by_stage[field][k] += getattr(seen, field) / self.runs

        self.stock[k] += seen.on_hand / self.runs
        own = Timeline(seen.on_hand, seen.holding, seen.owed_outside, seen.late)
        for total, values in zip(self.timeline, own, strict=True):
            total += values / self.runs
        cost = seen.holding + self.chain.backorder[k] * seen.owed_outside
        self.costs[run] += cost @ self.interval_weights
        self.in_time[run] += seen.in_time

    def evaluation(self, levels: np.ndarray) -> ReplayedEvaluation:
        by_stage = self.by_stage
        rate = by_stage["asked"] / self.span
        performance = Performance(
            levels=levels,
            on_hand=by_stage["on_hand"],
            holding=by_stage["holding"],
            # By Little's law.
            mean_delay=np.divide(by_stage["owed"], rate, out=np.zeros(len(rate)), where=rate > 0),
            delay_variance=np.full(len(rate), np.nan),
            fill_rate=self._share_of_demand(by_stage["in_time"]),
            on_order=by_stage["on_order"],
            off_the_shelf=self._share_of_demand(by_stage["at_once"]),
            orders=self.orders,
        )
        overall = self.in_time / self.demand.sum()
        return ReplayedEvaluation(
            performance, self.timeline, self.demand, rate, self.costs, overall, self.stock
        )

    def _share_of_demand(self, units: np.ndarray) -> np.ndarray:
        demand = np.where(self.demand > 0, self.demand, np.nan)
        return np.clip(units / demand, 0, 1).round(SHARE_DIGITS)
