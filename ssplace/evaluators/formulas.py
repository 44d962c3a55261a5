"""The evaluators that need no random numbers."""

import numpy as np

from ssplace.errors import InputError
from ssplace.evaluators.interface import Evaluation
from ssplace.formulas import two_moment
from ssplace.formulas.exact import ExactModel, why_not_exact
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase


class TwoMomentEvaluator:
    """Follows the mean and variance of each delay downstream, as in sections 4.2 and 5 of the paper.

    It takes any network and is the quickest method, but it is an approximation.
    """

    name = "two-moment"
    _as_published = False

    def refusal(self, problem: Problem) -> str | None:
        return None

    def evaluate(self, problem: Problem, levels: np.ndarray, context: Context) -> Evaluation:
        with context.stopwatch.timing(Phase.EVALUATE):
            performances = two_moment.evaluate(problem, levels[None], self._as_published)
        return Evaluation(performances[0])


class PaperEvaluator(TwoMomentEvaluator):
    """The two-moment formulas just as the paper has them, with its normal fill rate (41)."""

    name = "paper"
    _as_published = True


class ExactEvaluator:
    """Works with whole distributions. It takes serial and distribution trees under Poisson demand."""

    name = "exact"

    def refusal(self, problem: Problem) -> str | None:
        return why_not_exact(problem)

    def evaluate(self, problem: Problem, levels: np.ndarray, context: Context) -> Evaluation:
        reason = self.refusal(problem)
        if reason:
            raise InputError(f"no exact evaluation: {reason}. Use simulate, or the method two-moment.")
        with context.stopwatch.timing(Phase.EVALUATE):
            performances = ExactModel(problem).evaluate(levels[None])
        return Evaluation(performances[0])


def formula_evaluator(paper: bool) -> TwoMomentEvaluator:
    """The two-moment formulas that the option `paper` asks for."""
    if paper:
        return PaperEvaluator()
    return TwoMomentEvaluator()
