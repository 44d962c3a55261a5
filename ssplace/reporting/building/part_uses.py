"""Where the money goes in a network of many parts, and what their curves prove."""

from dataclasses import replace

import numpy as np

from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.parts.catalogue import part_of
from ssplace.problem.problem import Problem
from ssplace.problem.rules import DELAY, FILL, HOLDING
from ssplace.result import Curve, Estimate, Part, Result


def with_parts(result: Result, problem: Problem, measure: str | None, outcome: Outcome) -> Result:
    stages, levels = (
        [result.stages[name] for name in problem.chain.names],
        problem.chain.levels(result.base_stock),
    )
    holding, fill = np.array([(stage.holding_cost, stage.fill_rate or 0) for stage in stages]).T
    if curves := outcome.curves:
        limit = problem.constraints.caps[0].name if measure and problem.constraints.caps else "cost"
        service = "backorders" if measure == "backorders" else "overall"
        result = replace(
            result,
            curve=Curve(
                limit, service, curves.curve[:, 0].tolist(), curves.curve[:, 1].tolist(), list(curves.point)
            ),
        )
    # A plan that was topped up after its verdict is no longer the one that the curves describe.
    if curves and curves.exact is not None and (curves.exact[: len(problem.chain)] == levels).all():
        exact = curves.exact.reshape(-1, len(problem.chain))
        holding, fill = exact[HOLDING], exact[FILL]
        cost = float(holding.sum() + exact[DELAY] @ problem.chain.delay_cost)
        result = replace(
            result,
            exact=Estimate(
                cost, problem.chain.by_name(fill[problem.chain.customers], problem.chain.customers), "exact"
            ),
        )
        if curves.bound is not None and (objective := outcome.solution.objective) is not None:
            result = replace(
                result, objective=objective, bound=curves.bound, gap=abs(objective - curves.bound)
            )
    return replace(result, parts=_parts(problem, levels, holding, fill))


def _parts(problem: Problem, levels: np.ndarray, holding: np.ndarray, fill: np.ndarray) -> list[Part]:
    """Dearest first. A connected network has none."""
    number = part_of(problem)
    if number.max() < 1:
        return []
    columns = (
        np.ones(len(problem.chain)),
        levels,
        levels * problem.chain.value,
        holding,
        problem.chain.demand.rate,
        problem.chain.demand.rate * fill,
    )
    sums = np.array([np.bincount(number + 1, column)[1:] for column in columns]).T.tolist()
    names = {part: name for name, part in reversed(problem.chain.by_name(number).items())}
    parts = [
        Part(
            names[part],
            int(count),
            int(units),
            None if np.isnan(spent) else spent,
            cost,
            demand,
            served / demand,
        )
        for part, (count, units, spent, cost, demand, served) in enumerate(sums)
    ]
    return sorted(parts, key=lambda part: (-(part.investment or 0), -part.holding_cost))
