"""What would work where the targets are out of reach. Only a value that a solve has tried is offered."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ssplace.optimize.explain import explanations
from ssplace.optimize.improve.search import Search
from ssplace.optimize.improve.tuning import SEARCH_TUNING
from ssplace.problem.problem import Problem
from ssplace.result import Conflict, Result

# A solve may not find the very plan that suggested a value, so each further try is this much higher.
_TRIES, _RAISE = 3, 1.01


def advised(result: Result, search: Search, solve: Callable[[Problem], Result]) -> Result:
    """`result` comes with what the thriftiest plan on target uses of each limit, as a first guess."""
    stated = search.problem.as_stated
    guessed = [c for c in result.conflicts if c.smallest_simulated is not None] or _lacking(search, stated)
    values = {c.name: _value(c, c.smallest_simulated or 0) for c in guessed}
    conflicts = [replace(c, smallest_simulated=None) for c in result.conflicts]
    for _ in range(_TRIES * bool(values)):
        if search.context.deadline.expired:
            break
        search.context.progress.report("Checking the values that would work")
        if (tried := solve(_loosened(stated, values))).targets_met:
            worked = {c.name: replace(c, smallest_simulated=values[c.name]) for c in guessed}
            conflicts = list(({c.name: c for c in conflicts} | worked).values())
            return replace(
                result, conflicts=conflicts, notes=[*result.notes, explanations.offer(worked.values())]
            )
        again = {c.name: c.smallest_simulated or 0 for c in tried.conflicts}
        values = {c.name: _value(c, max(values[c.name] * _RAISE, again.get(c.name, 0))) for c in guessed}
    return replace(result, conflicts=conflicts)


def _value(conflict: Conflict, used: float) -> float:
    if conflict.measure == "holding_cost":
        used /= SEARCH_TUNING.holding_margin
    counted = (
        conflict.measure in ("units", "stocked_stages", "max_stock") and float(conflict.max or 0).is_integer()
    )
    return float(np.ceil(used - 1e-9)) if counted else explanations.rounded_up(used)


def _lacking(search: Search, stated: Problem) -> list[Conflict]:
    if np.isinf(stated.constraints.max_stock).all():
        return []
    needed = search.needed_levels()
    return [
        Conflict(
            f"max_stock of {stated.chain.names[k]}",
            [],
            "max_stock",
            stated.constraints.max_stock[k],
            None,
            needed[k],
        )
        for k in np.flatnonzero(needed > stated.constraints.max_stock)
    ]


def _loosened(problem: Problem, values: dict[str, float]) -> Problem:
    def loosened(names: list[str], old: np.ndarray) -> np.ndarray:
        return np.array([values.get(name, value) for name, value in zip(names, old, strict=True)])

    rules = problem.constraints.rules
    upper = np.where(rules.equal | (rules.upper < 0), rules.upper, loosened(list(rules.names), rules.upper))
    return problem.constrained(
        caps=tuple(replace(cap, max=values.get(cap.name, cap.max)) for cap in problem.constraints.caps),
        max_stock=loosened(
            [f"max_stock of {name}" for name in problem.chain.names], problem.constraints.max_stock
        ),
        rules=replace(rules, upper=upper),
    )
