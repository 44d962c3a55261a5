"""The evaluator that samples the steady state, by looking back from each demand. It loads Numba."""

from dataclasses import dataclass

import numpy as np

from ssplace.errors import InputError
from ssplace.evaluators.interface import Evaluation
from ssplace.formulas.performance import Performance
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.simulation import verdict
from ssplace.simulation.estimates import on_order_of
from ssplace.simulation.simulator import Key, Simulator
from ssplace.simulation.tallies import HOLDING, ON_HAND
from ssplace.simulation.waits import waits_of

# `solve` never draws this sample, so that even its own seed gives an independent check of its plan.
INDEPENDENT_SAMPLE: Key = (99,)


@dataclass(frozen=True)
class SimulatedEvaluation(Evaluation):
    """The measurement holds the intervals, and the verdict on each target."""

    simulator: Simulator
    measurement: verdict.Measurement


class SimulationEvaluator:
    """Simulates a plan, and decides whether it meets its targets.

    Args:
        replications: how many to run. With None, they grow until every target is decided.
        key: which of the seed's independent samples to draw.
    """

    name = "simulation"

    def __init__(
        self,
        seed: int = 0,
        threads: int | None = None,
        replications: int | None = None,
        key: Key = INDEPENDENT_SAMPLE,
    ) -> None:
        self.seed = seed
        self.threads = threads
        self.replications = replications
        self.key = key
        self._latest: Simulator | None = None

    def simulator(self, problem: Problem) -> Simulator:
        """The simulator of a problem that is not refused. It is laid out once for calls in a row."""
        if self._latest is None or self._latest.problem is not problem:
            self._latest = Simulator(problem, self.seed, self.threads)
        return self._latest

    def refusal(self, problem: Problem) -> str | None:
        """Too many routes, or too many reviews in a lead time. Only laying the network out shows either."""
        try:
            self.simulator(problem)
        except InputError as error:
            return str(error)
        return None

    def evaluate(self, problem: Problem, levels: np.ndarray, context: Context) -> SimulatedEvaluation:
        simulator = self.simulator(problem)
        simulator.warm_up(context)
        plans = levels[None]
        with context.stopwatch.timing(Phase.SIMULATE):
            if self.replications is None:
                measured = verdict.verify(simulator, plans, self.key, context)
            else:
                measured = verdict.measure(simulator, plans, self.replications, self.key, context)
        return SimulatedEvaluation(performance_of(simulator, levels, measured), simulator, measured)


def performance_of(simulator: Simulator, levels: np.ndarray, measured: verdict.Measurement) -> Performance:
    """The long-run averages of the first plan in a measurement, whose levels are `levels`."""
    chain = simulator.problem.chain
    sample = measured.first
    waits = waits_of(simulator, sample)
    fill_rate = np.full(len(chain), np.nan)
    fill_rate[chain.customers] = measured.stages.fill_rate

    share_delayed = sample.tallies.delay_bins.sum(axis=1) / sample.count
    at_once = fill_rate.copy()
    at_once[chain.customers] = np.clip(1 - share_delayed, 0, measured.stages.fill_rate)
    return Performance(
        levels=levels,
        on_hand=sample.mean(ON_HAND)[0],
        holding=sample.mean(HOLDING)[0],
        mean_delay=waits.mean,
        delay_variance=waits.variance,
        fill_rate=fill_rate,
        on_order=on_order_of(simulator, sample)[0],
        # With no service time the two rates are one, and the verdict's later looks have measured it better.
        off_the_shelf=np.where(chain.service_time > 0, at_once, fill_rate),
    )
