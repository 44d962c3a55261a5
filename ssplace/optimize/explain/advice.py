"""What would work where the targets are out of reach. Only a value that a solve has tried is offered."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ssplace.network.chain import Chain
from ssplace.optimize.explain import explanations
from ssplace.optimize.improve.search import Search
from ssplace.optimize.improve.tuning import SEARCH_TUNING
from ssplace.result import Conflict, Result

# A solve may not find the very plan that suggested a value, so each further try is this much higher.
_TRIES, _RAISE = 3, 1.01


def advised(result: Result, search: Search, solve: Callable[[Chain], Result]) -> Result:
    """`result` comes with what the thriftiest plan on target uses of each limit, as a first guess."""
    stated = search.chain.stated or search.chain
    guessed = [c for c in result.conflicts if c.smallest_simulated is not None] or _lacking(search, stated)
    values = {c.name: _value(c, c.smallest_simulated or 0) for c in guessed}
    conflicts = [replace(c, smallest_simulated=None) for c in result.conflicts]
    for _ in range(_TRIES * bool(values)):
        if search.clock.expired:
            break
        search.clock.report("Checking the values that would work")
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


def _lacking(search: Search, stated: Chain) -> list[Conflict]:
    if np.isinf(stated.max_stock).all():
        return []
    needed = search.needed_levels()
    return [
        Conflict(f"max_stock of {stated.names[k]}", [], "max_stock", stated.max_stock[k], None, needed[k])
        for k in np.flatnonzero(needed > stated.max_stock)
    ]


def _loosened(chain: Chain, values: dict[str, float]) -> Chain:
    def loosened(names: list[str], old: np.ndarray) -> np.ndarray:
        return np.array([values.get(name, value) for name, value in zip(names, old, strict=True)])

    rules = chain.rules
    upper = np.where(rules.equal | (rules.upper < 0), rules.upper, loosened(list(rules.names), rules.upper))
    return replace(
        chain,
        caps=tuple(replace(cap, max=values.get(cap.name, cap.max)) for cap in chain.caps),
        max_stock=loosened([f"max_stock of {name}" for name in chain.names], chain.max_stock),
        rules=replace(rules, upper=upper),
    )
