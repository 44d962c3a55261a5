"""The second step of a solve: what an improver works with, and the plan that it hands on to be confirmed."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol
from zlib import crc32

import numpy as np

from ssplace.evaluators.simulation import SimulationEvaluator
from ssplace.optimize.improve.keys import SampleKey
from ssplace.optimize.improve.ruled import RuledSearch
from ssplace.optimize.improve.search import Search
from ssplace.optimize.propose.proposal import Proposal
from ssplace.optimize.propose.settings import Plans
from ssplace.optimize.tuning import Tuning
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.simulation.rates import Rates
from ssplace.simulation.simulator import Key
from ssplace.simulation.verdict import Measurement


class Improvement(StrEnum):
    """What a plan was improved on. The values are those of a result's `refinement.method`."""

    SIMULATION = "simulation"
    EXACT = "exact"
    CALIBRATION = "calibration"


class Mender(Protocol):
    def mend(self, plan: np.ndarray, measurement: Measurement, aims: np.ndarray) -> np.ndarray:
        """A plan that should pass where `plan` did not, or `plan` itself if there is none, or no need.

        `aims` are the problem's targets, raised where the measurement did not pass them.
        """


@dataclass(frozen=True)
class Candidate:
    """A plan on its way to the verdict. Plans are arrays of levels, with one entry a stage."""

    levels: np.ndarray
    # None where the plan is the proposed one.
    improvement: Improvement | None = None
    # Plans to simulate beside it, for comparison: the one that it was improved from, and the baselines.
    start: np.ndarray | None = None
    baselines: Plans = ()
    # Which baselines keep every constraint, so that one may take its place if it turns out cheaper.
    rivals: tuple[int, ...] = ()

    # Whether it was meant to meet the problem's targets, and not to give the best service.
    seeks_targets: bool = True
    keeps_rules: bool = True
    # Where no plan on target was found within the limits: what the thriftiest one uses of each.
    needed: tuple[float, ...] | None = None

    # By demand stage, where the sample that set their levels has also proved them: all the verdict there is.
    certificate: Rates | None = None
    # What to do if it falls short.
    mender: Mender | None = None
    # A target that is undecided after this many replications is mended, or left so, instead of sampled on.
    most_replications: int | None = None

    @property
    def plans(self) -> np.ndarray:
        """The plan, and then those beside it, one to a row."""
        if self.start is None:
            return self.levels[None]
        return np.vstack([self.levels, self.start, *self.baselines])


@dataclass(frozen=True)
class Bench:
    """The tools that the route lays out for an improver."""

    evaluator: SimulationEvaluator
    # Whether a search compares plans by the exact evaluation, and not by simulation.
    is_exact: bool
    # Further plans to start from, such as a saved one or a neighbouring point's on a frontier.
    hints: Plans
    tuning: Tuning
    context: Context
    # The route's, which sets the random numbers apart from those that shaped a saved plan.
    key: Key = ()

    @property
    def certificate_key(self) -> Key:
        """A saved plan or a hint may owe its levels to an earlier solve's certificate, with the same seed."""
        return (SampleKey.CERTIFICATE, *self.key, *(crc32(hint.tobytes()) for hint in self.hints))

    @property
    def improvement(self) -> Improvement:
        if self.is_exact:
            return Improvement.EXACT
        return Improvement.SIMULATION

    def search(self, problem: Problem, start: np.ndarray, passes: float = 0) -> Search:
        """All searches of a solve meet the same random numbers. `passes` is how many to show progress for."""
        simulator = self.evaluator.simulator(problem)
        kind = RuledSearch if problem.constraints.is_ruled else Search
        search = kind.starting_at(simulator, start, self.context, self.is_exact, self.tuning.search)
        if passes:
            self.context.progress.expect(passes * search.effort.seconds)
        return search


class Improver(Protocol):
    def starts(self, problem: Problem, proposal: Proposal, context: Context) -> Plans:
        """The plans that it would start from, best first. With none, it is not run."""

    def improve(self, problem: Problem, proposal: Proposal, starts: Plans, bench: Bench) -> Candidate | None:
        """None if no plan is worth a verdict."""
