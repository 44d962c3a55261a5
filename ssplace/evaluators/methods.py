"""The evaluators that `evaluate` offers as a `method`. Naming them imports nothing heavy."""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ssplace.evaluators.interface import Evaluator


def _two_moment() -> "Evaluator":
    from ssplace.evaluators.formulas import TwoMomentEvaluator

    return TwoMomentEvaluator()


def _exact() -> "Evaluator":
    from ssplace.evaluators.formulas import ExactEvaluator

    return ExactEvaluator()


METHODS: dict[str, Callable[[], "Evaluator"]] = {"two-moment": _two_moment, "exact": _exact}
