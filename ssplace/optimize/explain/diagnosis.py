"""Why there is no plan: which shared constraints conflict, and the least that each limit would need.

Every model is questioned in the same way, through its `Trials`.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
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
    # The least value that the model needs, and one with which a whole solve has met every target.
    smallest: float | None = None
    smallest_simulated: float | None = None
    # Whether the limit stands for one of a user's own rules.
    is_rule: bool = False
    # What the search's thriftiest plan on target uses of the limit. It is a guess at a value that works.
    searched_use: float | None = None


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
    inquiry = _Inquiry(problem, trials)
    if not stated.constraints.shared_names or not inquiry.has_plan([]):
        return Diagnosis()
    return Diagnosis(tuple(inquiry.culprits()))


class _Inquiry:
    """Tries subsets of the shared constraints, by their names, for a problem that has a plan with none."""

    def __init__(self, problem: Problem, trials: Trials) -> None:
        self.stated = problem.as_stated
        self.trials = trials
        self.names = self.stated.constraints.shared_names
        # The constraints that are one limit each: the network's own, and the rules that were lifted to one.
        rules = self.stated.constraints.rules
        rows_in = Counter(rules.components)
        component_of = dict(zip(rules.names, rules.components, strict=True))
        self.caps: dict[str, Cap] = {}
        for cap in problem.constraints.caps:
            if not cap.is_rule:
                self.caps[cap.name] = cap
            elif rows_in[component_of[cap.name]] == 1:
                self.caps[component_of[cap.name]] = cap

    def has_plan(self, names: Sequence[str]) -> bool:
        return self.trials.has_plan(lifted(_with_only(self.stated, names)))

    def least_use(self, name: str, beside: Sequence[str]) -> float | None:
        return self.trials.least_use(lifted(_with_only(self.stated, beside)), self.caps[name])

    def culprits(self) -> Iterator[Culprit]:
        """A limit that is out of reach by itself is one conflict. The rest may hold another."""
        too_tight = {}
        for name, cap in self.caps.items():
            least = self.least_use(name, beside=[])
            if least is not None and least > cap.allowed:
                too_tight[name] = least
        rest = [name for name in self.names if name not in too_tight]

        for name, least in too_tight.items():
            beside_rest = self.least_use(name, rest) if rest else None
            yield self._culprit(name, [name], least if beside_rest is None else beside_rest)

        if self._is_known_to_hold(rest) or (too_tight and self.has_plan(rest)):
            return
        conflict = irreducible(rest, lambda names: self._is_known_to_hold(names) or self.has_plan(names))
        for name in conflict:
            yield self._culprit(name, conflict, self._smallest(name, rest, conflict))

    def _is_known_to_hold(self, names: Sequence[str]) -> bool:
        """Of constraints that are not too tight by themselves: none at all, or a single limit."""
        return not names or (len(names) == 1 and names[0] in self.caps)

    def _smallest(self, name: str, rest: Sequence[str], conflict: Sequence[str]) -> float | None:
        """The least that a limit would need beside all the rest, or else beside those of its own conflict."""
        if name not in self.caps:
            return None
        least = self.least_use(name, _without(rest, name))
        if least is None and len(conflict) < len(rest):
            least = self.least_use(name, _without(conflict, name))
        return least

    def _culprit(self, name: str, conflict: Sequence[str], smallest: float | None) -> Culprit:
        others = tuple(self.caps[n].name if n in self.caps else n for n in _without(conflict, name))
        if cap := self.caps.get(name):
            return Culprit(cap.name, others, cap.measure, cap.max, smallest, is_rule=cap.is_rule)
        return Culprit(name, others)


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
        replace(
            _blamed(cap.name, names),
            measure=cap.measure,
            max=cap.max,
            is_rule=cap.is_rule,
            searched_use=used,
        )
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
