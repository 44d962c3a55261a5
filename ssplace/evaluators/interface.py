"""What every way of evaluating a plan offers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ssplace.formulas.performance import Performance
from ssplace.problem.problem import Problem
from ssplace.running.context import Context


@dataclass(frozen=True)
class Evaluation:
    """How one plan performs. An evaluator that has evidence for its figures returns a subclass with it."""

    performance: Performance


class Evaluator(Protocol):
    """A way of finding out how a plan performs. Its settings, such as a seed, go to its constructor."""

    @property
    def name(self) -> str:
        """The method, as a user would call it."""

    def refusal(self, problem: Problem) -> str | None:
        """Why this method cannot evaluate plans for the problem, or None if it can."""

    def evaluate(self, problem: Problem, levels: np.ndarray, context: Context) -> Evaluation:
        """Evaluates the plan with these levels, one for each stage, and adds the time to the stopwatch.

        Raises:
            InputError: if the problem is refused. The message holds the refusal.
        """
