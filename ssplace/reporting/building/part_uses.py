"""Where the money goes in a network of many parts, and what their curves prove."""

from dataclasses import replace

import numpy as np

from ssplace.network.chain import Chain
from ssplace.optimize.propose.parts.catalogue import part_of
from ssplace.optimize.propose.settings import Outcome
from ssplace.problem.rules import DELAY, FILL, HOLDING
from ssplace.result import Curve, Estimate, Part, Result


def with_parts(result: Result, chain: Chain, measure: str | None, outcome: Outcome) -> Result:
    stages, levels = [result.stages[name] for name in chain.names], chain.levels(result.base_stock)
    holding, fill = np.array([(stage.holding_cost, stage.fill_rate or 0) for stage in stages]).T
    if curves := outcome.curves:
        limit = chain.caps[0].name if measure and chain.caps else "cost"
        service = "backorders" if measure == "backorders" else "overall"
        result = replace(
            result,
            curve=Curve(
                limit, service, curves.curve[:, 0].tolist(), curves.curve[:, 1].tolist(), list(curves.point)
            ),
        )
    # A plan that was topped up after its verdict is no longer the one that the curves describe.
    if curves and curves.exact is not None and (curves.exact[: len(chain)] == levels).all():
        exact = curves.exact.reshape(-1, len(chain))
        holding, fill = exact[HOLDING], exact[FILL]
        cost = float(holding.sum() + exact[DELAY] @ (chain.backorder * chain.demand))
        result = replace(
            result, exact=Estimate(cost, chain.by_name(fill[chain.customers], chain.customers), "exact")
        )
        if curves.bound is not None and (objective := outcome.solution.objective) is not None:
            result = replace(
                result, objective=objective, bound=curves.bound, gap=abs(objective - curves.bound)
            )
    return replace(result, parts=_parts(chain, levels, holding, fill))


def _parts(chain: Chain, levels: np.ndarray, holding: np.ndarray, fill: np.ndarray) -> list[Part]:
    """Dearest first. A connected network has none."""
    number = part_of(chain)
    if number.max() < 1:
        return []
    columns = np.ones(len(chain)), levels, levels * chain.value, holding, chain.demand, chain.demand * fill
    sums = np.array([np.bincount(number + 1, column)[1:] for column in columns]).T.tolist()
    names = {part: name for name, part in reversed(chain.by_name(number).items())}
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
