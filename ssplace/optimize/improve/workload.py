"""What sizing a sample needs to know of a simulator."""

from typing import Protocol

import numpy as np

from ssplace.problem.problem import Problem


class WeightedDraws(Protocol):
    """Importance sampling, which makes rare shortages common."""

    def noise(self, wanted: np.ndarray, /) -> float:
        """A replication's variance over the squared chance of shortage, when these stages are followed."""


class Workload(Protocol):
    """What a replication costs, and how noisy it is. Work is in rough seconds of one core."""

    @property
    def problem(self) -> Problem: ...

    @property
    def mixture(self) -> WeightedDraws | None: ...

    @property
    def heaviness(self) -> float:
        """Under uncertain rates, so many replications say as much of a fill rate as one plain one."""

    @property
    def rough(self) -> "Workload":
        """The quicker, coarser one that the descent uses."""

    @property
    def following_work(self) -> np.ndarray:
        """By demand stage: the work that a replication saves by not measuring its service."""

    def work(self, plans: int = 1, stock_share: float = 1.0, futures: bool = False) -> float:
        """The work of one replication of so many plans, if this share of replications measure stock."""

    def noise(self, target: np.ndarray) -> np.ndarray:
        """The variance that one replication has about a fill rate near each target."""
