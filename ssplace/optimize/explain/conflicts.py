"""Why there is no plan: which limits conflict, and the smallest value of each that would work."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ssplace.clock import Clock
from ssplace.formulas import two_moment
from ssplace.formulas.performance import Performance
from ssplace.models.tables import Prices
from ssplace.network.chain import Cap, Chain
from ssplace.optimize.propose.settings import Culprit, Outcome, Plans, Settings
from ssplace.optimize.propose.solving import solve_program

T = TypeVar("T")


def solve_or_explain(
    chain: Chain,
    settings: Settings,
    clock: Clock,
    attempt: Callable[[Chain, Settings, Clock, Plans], Outcome] = solve_program,
) -> Outcome:
    """The program's answer, or what is to blame for there being none."""
    outcome = attempt(chain, settings, clock, ())
    stopped = outcome.solution.status == "no_solution" and (outcome.method or settings.method) != "heuristic"
    if outcome.solution.levels is not None or stopped:
        return outcome
    with clock.timing("solve"):
        culprits, met = (
            limit_conflicts(chain, settings, clock) if chain.caps and not outcome.reason else ([], [])
        )
        # The search for a smallest value may have met a plan that the tables missed. It gets a second try.
        if missed := [plan.levels for plan in met if chain.within_limits(plan.levels, plan.holding)]:
            again = attempt(chain, settings, clock, (missed[0],))
            if again.solution.levels is not None:
                return again
        if chain.stated or chain.groups:
            names, proven = rule_conflicts(chain, settings, clock)
            limits = {culprit.name: culprit for culprit in culprits}
            others = {name: [other for other in names if other != name] for name in names}
            culprits = [
                limits.get(name, Culprit(name, []))._replace(together_with=others[name]) for name in names
            ]
            outcome = replace(outcome, proven=proven, reason="" if names else outcome.reason)
    return replace(
        outcome, culprits=tuple(culprits), pins=(*(plan.levels for plan in met), *outcome.pins[:1])
    )


def irreducible(items: Sequence[T], solvable: Callable[[list[T]], bool]) -> list[T]:
    """Of items that cannot all hold, some that still cannot, but could without any one of them."""
    kept = list(items)
    for item in items:
        if len(kept) > 1 and not solvable(rest := [other for other in kept if other is not item]):
            kept = rest
    return kept


def limit_conflicts(
    chain: Chain, settings: Settings, clock: Clock
) -> tuple[list[Culprit], list[Performance]]:
    """The culprits, and the thriftiest plans met on the way. Both are empty if no limit is to blame."""
    met: list[Performance] = []

    def plans(caps: Sequence[Cap], goal: Prices = Prices()) -> list[Performance]:
        method = "dp" if not caps and settings.method != "heuristic" else settings.method
        own = replace(settings, method=method, accelerate=True)
        hints = tuple(plan.levels for plan in met[-3:]) * bool(caps)
        outcome = solve_program(chain.with_caps(*caps), own, clock, hints, goal)
        listed = [
            plan
            for plan in (outcome.solution.levels, *outcome.pins * (not chain.is_ruled))
            if plan is not None
        ]
        if not listed:
            return []
        found = two_moment.evaluate(chain, np.array(listed), settings.paper)
        valid = two_moment.meets_constraints(chain, found)
        for cap in caps:
            valid &= cap.usage(found.levels, found.holding) <= cap.allowed
        return [found[int(i)] for i in np.flatnonzero(valid)]

    if not (free := plans(())):
        return [], []

    def least(cap: Cap, others: Sequence[Cap]) -> float | None:
        def used(plan: Performance) -> float:
            return float(cap.usage(plan.levels, plan.holding))

        # A trace of the real cost breaks ties.
        goal = Prices(1e-6 / (float(free[0].cost(chain)) or 1), ((cap, 1 / (used(free[0]) or 1)),))
        if not (found := plans(others, goal)):
            return None
        met.append(min(found, key=used))
        return used(met[-1])

    clock.report("Looking for the limits that conflict")
    alone = {cap: least(cap, ()) for cap in chain.caps}
    groups = [[cap] for cap, smallest in alone.items() if smallest is not None and smallest > cap.allowed]
    rest = [cap for cap in chain.caps if [cap] not in groups]
    if len(rest) > 1 and not (groups and plans(rest)):
        groups.append(irreducible(rest, lambda caps: len(caps) < 2 or bool(plans(caps))))
    culprits = []
    for group in groups:
        for cap in group:
            others = [other for other in rest if other is not cap]
            smallest = least(cap, others) if others else None
            if smallest is None:
                smallest = least(cap, [c for c in group if c is not cap]) if len(group) > 1 else alone[cap]
            culprits.append(
                Culprit(cap.name, [other.name for other in group if other is not cap], cap, smallest)
            )
    return culprits, met


def rule_conflicts(chain: Chain, settings: Settings, clock: Clock) -> tuple[list[str], bool]:
    """Rules, groups and limits that leave no plan together, and whether that is proven."""
    from ssplace.problem.lifting import lifted
    from ssplace.rules.nearest import Nearest

    stated = chain.stated or chain
    # The rows of one indexed constraint stand or fall together.
    components = np.array([name.partition("[")[0] for name in stated.rules.names], object)
    rules = list(dict.fromkeys(components))

    def only(names: list[str]) -> Chain:
        caps = tuple(cap for cap in stated.caps if cap.name in names)
        groups = tuple(group for group in stated.groups if group.name in names)
        kept = stated.rules.only(np.flatnonzero(np.isin(components, names)))
        return replace(
            stated, rules=replace(kept, objective=kept.objective.plain()), caps=caps, groups=groups
        )

    def possible(names: list[str]) -> bool:
        return Nearest(only(names), np.ones(len(chain))).to(stated.min_stock) is not None

    def solvable(names: list[str]) -> bool:
        own = replace(settings, method="heuristic" if chain.loop_links else "mip", accelerate=True, memo={})
        own = own if chain.loop_links or lifted(only(names)).caps else replace(own, method="dp")
        return solve_program(lifted(only(names)), own, clock).solution.levels is not None

    if not possible(rules):
        return irreducible(rules, possible), True
    names = [*rules, *(group.name for group in stated.groups), *(cap.name for cap in stated.caps)]
    return irreducible(names, solvable) if solvable([]) else [], False
