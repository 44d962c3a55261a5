"""A plan's replays, averaged over the draws of its times."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ssplace.formulas.performance import Performance
from ssplace.problem.problem import Problem
from ssplace.reporting.building.describe import plan_result
from ssplace.result import Replayed, Result
from ssplace.running.context import Context
from ssplace.simulation.forward.flows import Replayer


@dataclass(frozen=True)
class Outcome:
    problem: Problem
    levels: np.ndarray
    # Each has an entry for each stage: the units of outside demand, and the rest as in a `Tally`.
    demand: np.ndarray
    stages: dict[str, np.ndarray]
    # For each interval of the span, over all stages.
    timeline: dict[str, np.ndarray]
    # For each replication.
    costs: np.ndarray
    overall: np.ndarray
    # Of the span, in the network's unit of time.
    length: float

    @property
    def fill_rate(self) -> np.ndarray:
        return self._share("in_time")

    def _share(self, key: str) -> np.ndarray:
        return np.clip(self.stages[key] / np.where(self.demand > 0, self.demand, np.nan), 0, 1).round(12)

    def summary(self) -> Replayed:
        problem, served = self.problem, self.problem.chain.customers
        return Replayed(
            fill_rate=problem.chain.by_name(self.fill_rate[served], served),
            overall_fill_rate=min(round(float(self.overall.mean()), 12), 1.0),
            cost=float(self.costs.mean()),
            overall_fill_rate_halfwidth=_halfwidth(self.overall),
            cost_halfwidth=_halfwidth(self.costs),
            base_stock=problem.chain.plan(self.levels),
            **{key: [float(f"{v:.8g}") for v in values] for key, values in self.timeline.items()},
        )

    def result(self) -> Result:
        mean = self.stages
        # By Little's law, with the orders that were really placed in the span.
        rate = mean["asked"] / self.length
        delay = np.divide(mean["owed"], rate, out=np.zeros(len(rate)), where=rate > 0)
        unknown = np.full(len(rate), np.nan)
        found = Performance(self.levels, mean["on_hand"], mean["holding"], delay, unknown, self.fill_rate)
        found = replace(found, on_order=mean["on_order"], off_the_shelf=self._share("at_once"))
        return plan_result(replace(self.problem, chain=replace(self.problem.chain, rate=rate)), found)


def outcome_of(
    problem: Problem, replayer: Replayer, levels: np.ndarray, runs: int, seed: int, context: Context
) -> Outcome:
    widths = np.diff(replayer.edges)
    share, demand = widths / widths.sum(), np.zeros(len(problem.chain))
    for k, flow in replayer.demand.items():
        demand[k] = flow.amounts.sum()
    keys = ("on_hand", "on_order", "owed", "holding", "asked", "in_time", "at_once")
    stages = {key: np.zeros(len(problem.chain)) for key in keys}
    timeline = {key: np.zeros(len(widths)) for key in ("on_hand", "holding_cost", "backorders", "late")}
    costs, in_time = np.zeros(runs), np.zeros(runs)
    context.progress.expect(runs)
    for run in range(runs):
        context.progress.report(f"Replaying: run {run + 1} of {runs}")
        context.progress.advance(run > 0)
        for tally in replayer.run(levels, (seed, run)):
            for key, means in stages.items():
                value = getattr(tally, key)
                means[tally.stage] += (value @ share if np.ndim(value) else value) / runs
            own = (tally.on_hand, tally.holding, tally.owed_outside, tally.late)
            for values, added in zip(timeline.values(), own, strict=True):
                values += added / runs
            costs[run] += (tally.holding + problem.chain.backorder[tally.stage] * tally.owed_outside) @ share
            in_time[run] += tally.in_time
    length = widths.sum() / replayer.unit
    return Outcome(problem, levels, demand, stages, timeline, costs, in_time / demand.sum(), length)


def _halfwidth(values: np.ndarray) -> float | None:
    if len(values) < 2:
        return None
    return float(special.stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / len(values) ** 0.5)
