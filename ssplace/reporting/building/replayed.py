"""A replay's figures and remarks, as its result holds them."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from ssplace.evaluators.replay import SHARE_DIGITS, ReplayedEvaluation
from ssplace.network.chain import Chain
from ssplace.problem.problem import Problem
from ssplace.reporting.building.describe import investment_of
from ssplace.result import Replayed


def summary(chain: Chain, evaluation: ReplayedEvaluation) -> Replayed:
    performance = evaluation.performance
    overall = evaluation.overall_fill_rates
    timeline = evaluation.timeline
    return Replayed(
        fill_rate=chain.by_name(performance.fill_rate[chain.customers], chain.customers),
        overall_fill_rate=min(round(float(overall.mean()), SHARE_DIGITS), 1.0),
        cost=float(evaluation.costs.mean()),
        overall_fill_rate_halfwidth=_halfwidth(overall),
        cost_halfwidth=_halfwidth(evaluation.costs),
        base_stock=chain.plan(performance.levels),
        on_hand=shortened(timeline.on_hand),
        holding_cost=shortened(timeline.holding_cost),
        backorders=shortened(timeline.backorders),
        late=shortened(timeline.late),
        stock_value=investment_of(chain, performance.on_hand),
    )


def shortened(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.8g}") for value in values]


def _halfwidth(values: np.ndarray) -> float | None:
    """Of Student's 95% interval for the mean."""
    runs = len(values)
    if runs < 2:
        return None
    return float(special.stdtrit(runs - 1, 0.975) * values.std(ddof=1) / runs**0.5)


def remarks(problem: Problem, evaluation: ReplayedEvaluation) -> list[str]:
    fill_rate = np.nan_to_num(evaluation.performance.fill_rate)
    return [
        f"The service group {group.name!r} got {group.weight @ fill_rate:.2%}, "
        f"against a target of {group.target:.2%}."
        for group in problem.constraints.groups
    ]
