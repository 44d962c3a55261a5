"""Where the money goes in a network of many parts, and what their curves prove."""

from typing import Any

import numpy as np

from ssplace.optimize.answer import Answer, FinalPlan
from ssplace.optimize.propose.parts.catalogue import part_of
from ssplace.optimize.propose.proposal import CurveFindings
from ssplace.problem.options import Measure
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import Quantities
from ssplace.result import Curve, Estimate, Part


def part_fields(answer: Answer, plan: FinalPlan) -> dict[str, Any]:
    """The fields of a result that only a budget or a group over several parts gives."""
    problem = answer.problem
    chain = problem.chain
    curves = answer.proposal.curves
    measure = answer.route.options.measure
    if not (measure or problem.constraints.groups or curves):
        return {}

    fields: dict[str, Any] = {}
    levels = plan.candidate.levels
    holding = plan.performance.holding
    fill_rate = np.nan_to_num(plan.performance.fill_rate)
    if curves:
        fields["curve"] = _curve(problem, curves, measure)
    if curves and curves.exact is not None:
        exact = Quantities.of(curves.exact, len(chain))
        # A plan that was mended after its verdict is no longer the one that the curves describe.
        if (exact.level == levels).all():
            holding = exact.holding
            fill_rate = exact.fill
            cost = float(holding.sum() + exact.delay @ chain.delay_cost + chain.ordering.sum())
            fields["exact"] = Estimate(
                cost, chain.by_name(fill_rate[chain.customers], chain.customers), "exact"
            )
            # The bound holds for these lots only.
            if not chain.order_cost.any():
                fields |= _proof(answer.proposal.outcome.solution.objective, curves.bound)
    fields["parts"] = _parts(problem, levels, holding, fill_rate)
    return fields


def _proof(objective: float | None, bound: float | None) -> dict[str, float]:
    if objective is None or bound is None:
        return {}
    return {"objective": objective, "bound": bound, "gap": abs(objective - bound)}


def _curve(problem: Problem, curves: CurveFindings, measure: Measure | None) -> Curve:
    caps = problem.constraints.caps
    spend, service = curves.curve.T.tolist()
    return Curve(
        limit=caps[0].name if measure and caps else "cost",
        measure=(measure if measure is Measure.BACKORDERS else Measure.OVERALL).value,
        spend=spend,
        service=service,
        plan=list(curves.point),
    )


def _parts(problem: Problem, levels: np.ndarray, holding: np.ndarray, fill_rate: np.ndarray) -> list[Part]:
    """Dearest first. A connected network has none."""
    chain = problem.chain
    part_numbers = part_of(problem)
    if part_numbers.max() < 1:
        return []

    def by_part(values: np.ndarray) -> list[float]:
        # Stages that no demand reaches have the number -1.
        return np.bincount(part_numbers + 1, values)[1:].tolist()

    first_names: dict[int, str] = {}
    for name, number in chain.by_name(part_numbers).items():
        first_names.setdefault(number, name)
    stages = by_part(np.ones(len(chain)))
    units = by_part(levels)
    investment = by_part(levels * chain.value)
    holding_cost = by_part(holding)
    demand = by_part(chain.demand.rate)
    served = by_part(chain.demand.rate * fill_rate)
    parts = [
        Part(
            name=first_names[i],
            stages=int(stages[i]),
            units=int(units[i]),
            investment=None if np.isnan(investment[i]) else investment[i],
            holding_cost=holding_cost[i],
            demand_rate=demand[i],
            fill_rate=served[i] / demand[i],
        )
        for i in range(len(stages))
    ]
    return sorted(parts, key=lambda part: (-(part.investment or 0), -part.holding_cost))
