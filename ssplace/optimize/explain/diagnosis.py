"""Why there is no plan: which shared constraints conflict, and the least that each limit would need.

Every model is questioned in the same way, through its `Trials`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ssplace.problem.constraints import Cap
from ssplace.problem.lifting import lifted
from ssplace.problem.problem import Problem


@dataclass(frozen=True)
class Culprit:
    """A constraint that is part of the reason why no plan will do."""

    name: str
    together_with: tuple[str, ...] = ()
    # For a limit or a `max_stock`: what it measures, and its value.
    measure: str | None = None
    max: float | None = None
    # The least value that the model needs, and the least that simulation needs.
    smallest: float | None = None
    smallest_simulated: float | None = None


@dataclass(frozen=True)
class Diagnosis:
    """Empty where there is a plan, or where no shared constraint is to blame."""

    culprits: tuple[Culprit, ...] = ()
    # Whether the culprits are rules that contradict each other, so that there can be no plan at all.
    is_proven: bool = False


class Trials(Protocol):
    """A model's answers on variants of the problem, each with only some of its shared constraints."""

    def has_plan(self, problem: Problem) -> bool: ...

    def least_use(self, problem: Problem, cap: Cap) -> float | None:
        """The least that a plan for `problem` uses of `cap`, or None if there is no plan."""


def diagnose(problem: Problem, trials: Trials) -> Diagnosis:
    """For a problem to which the model behind `trials` has found no plan."""
    stated = problem.as_stated
    if contradicting := _contradicting_rules(stated):
        return Diagnosis(tuple(_blamed(name, contradicting) for name in contradicting), is_proven=True)

    def has_plan(names: Sequence[str]) -> bool:
        return trials.has_plan(lifted(_with_only(stated, names)))

    def least_use(name: str, beside: Sequence[str]) -> float | None:
        return trials.least_use(lifted(_with_only(stated, beside)), caps[name])

    names = stated.constraints.shared_names
    if not names or not has_plan([]):
        return Diagnosis()
    caps = {cap.name: cap for cap in problem.constraints.caps if cap.name in names}

    # A limit that is out of reach by itself is one conflict. What remains may hold another.
    alone = {name: least_use(name, []) for name in caps}
    too_tight = [name for name, least in alone.items() if least is not None and least > caps[name].allowed]
    conflicts = [[name] for name in too_tight]
    rest = [name for name in names if name not in too_tight]

    def is_one_loose_limit(chosen: Sequence[str]) -> bool:
        return len(chosen) == 1 and chosen[0] in caps

    if rest and not is_one_loose_limit(rest) and not (too_tight and has_plan(rest)):
        conflicts.append(irreducible(rest, lambda chosen: is_one_loose_limit(chosen) or has_plan(chosen)))

    def smallest(name: str, conflict: Sequence[str]) -> float | None:
        """Beside all the constraints that can be kept, or else beside those of its own conflict."""
        for company in (_without(rest, name), _without(conflict, name)):
            if company and (least := least_use(name, company)) is not None:
                return least
        return alone[name] if len(conflict) == 1 else None

    culprits = []
    for conflict in conflicts:
        for name in conflict:
            culprit = _blamed(name, conflict)
            if cap := caps.get(name):
                culprit = replace(
                    culprit, measure=cap.measure, max=cap.max, smallest=smallest(name, conflict)
                )
            culprits.append(culprit)
    return Diagnosis(tuple(culprits))


def irreducible(names: Sequence[str], can_hold: Callable[[list[str]], bool]) -> list[str]:
    """Of constraints that cannot all hold, some that still cannot, but could without any one of them.

    This is the deletion filter for an irreducible infeasible subset.
    """
    kept = list(names)
    for name in names:
        others = _without(kept, name)
        if others and not can_hold(others):
            kept = others
    return kept


def overspent(problem: Problem, usage: Sequence[float]) -> list[Culprit]:
    """The limits that a plan passes, given what it uses of each on simulation."""
    pairs = zip(problem.constraints.caps, usage, strict=True)
    passed = {cap: float(used) for cap, used in pairs if used > cap.allowed}
    names = [cap.name for cap in passed]
    return [
        replace(_blamed(cap.name, names), measure=cap.measure, max=cap.max, smallest_simulated=used)
        for cap, used in passed.items()
    ]


def _contradicting_rules(stated: Problem) -> list[str]:
    """Rules that no levels within the stock bounds can keep together, whatever their service."""
    rules = list(dict.fromkeys(stated.constraints.rules.components))
    if not rules:
        return []

    from ssplace.rules.nearest import Nearest

    def can_hold(names: list[str]) -> bool:
        nearest = Nearest(_with_only(stated, names), np.ones(len(stated.chain)))
        return nearest.to(stated.constraints.min_stock) is not None

    if can_hold(rules):
        return []
    return irreducible(rules, can_hold)


def _with_only(stated: Problem, names: Sequence[str]) -> Problem:
    return Problem(stated.chain, stated.constraints.only(names))


def _without(names: Sequence[str], name: str) -> list[str]:
    return [other for other in names if other != name]


def _blamed(name: str, conflict: Sequence[str]) -> Culprit:
    return Culprit(name, tuple(_without(conflict, name)))
