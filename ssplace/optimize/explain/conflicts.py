"""Why there is no plan: which limits conflict, and the smallest value of each that would work."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ssplace.formulas import two_moment
from ssplace.formulas.performance import Performance
from ssplace.models.tables import Prices
from ssplace.optimize.propose.outcome import Culprit, Outcome
from ssplace.optimize.propose.settings import Method, Plans, Settings
from ssplace.optimize.propose.solving import solve_program
from ssplace.problem.constraints import Cap
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase

T = TypeVar("T")


def solve_or_explain(
    problem: Problem,
    settings: Settings,
    context: Context,
    attempt: Callable[[Problem, Settings, Context, Plans], Outcome] = solve_program,
) -> Outcome:
    """The program's answer, or what is to blame for there being none."""
    outcome = attempt(problem, settings, context, ())
    stopped = outcome.solution.status == "no_solution" and (outcome.method or settings.method) != "heuristic"
    if outcome.solution.levels is not None or stopped:
        return outcome
    with context.stopwatch.timing(Phase.SOLVE):
        culprits, met = (
            limit_conflicts(problem, settings, context)
            if problem.constraints.caps and not outcome.reason
            else ([], [])
        )
        # The search for a smallest value may have met a plan that the tables missed. It gets a second try.
        if missed := [
            plan.levels for plan in met if problem.constraints.within_limits(plan.levels, plan.holding)
        ]:
            again = attempt(problem, settings, context, (missed[0],))
            if again.solution.levels is not None:
                return again
        if problem.stated or problem.constraints.groups:
            names, proven = rule_conflicts(problem, settings, context)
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
    problem: Problem, settings: Settings, context: Context
) -> tuple[list[Culprit], list[Performance]]:
    """The culprits, and the thriftiest plans met on the way. Both are empty if no limit is to blame."""
    met: list[Performance] = []

    def plans(caps: Sequence[Cap], goal: Prices = Prices()) -> list[Performance]:
        method = Method.DP if not caps and settings.method != "heuristic" else settings.method
        own = replace(settings, method=method, accelerate=True)
        hints = tuple(plan.levels for plan in met[-3:]) * bool(caps)
        outcome = solve_program(problem.with_caps(*caps), own, context, hints, goal)
        listed = [
            plan
            for plan in (outcome.solution.levels, *outcome.pins * (not problem.constraints.is_ruled))
            if plan is not None
        ]
        if not listed:
            return []
        found = two_moment.evaluate(problem, np.array(listed), settings.paper)
        valid = two_moment.meets_constraints(problem, found)
        for cap in caps:
            valid &= cap.usage(found.levels, found.holding) <= cap.allowed
        return [found[int(i)] for i in np.flatnonzero(valid)]

    if not (free := plans(())):
        return [], []

    def least(cap: Cap, others: Sequence[Cap]) -> float | None:
        def used(plan: Performance) -> float:
            return float(cap.usage(plan.levels, plan.holding))

        # A trace of the real cost breaks ties.
        goal = Prices(1e-6 / (float(free[0].cost(problem.chain)) or 1), ((cap, 1 / (used(free[0]) or 1)),))
        if not (found := plans(others, goal)):
            return None
        met.append(min(found, key=used))
        return used(met[-1])

    context.progress.report("Looking for the limits that conflict")
    alone = {cap: least(cap, ()) for cap in problem.constraints.caps}
    groups = [[cap] for cap, smallest in alone.items() if smallest is not None and smallest > cap.allowed]
    rest = [cap for cap in problem.constraints.caps if [cap] not in groups]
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


def rule_conflicts(problem: Problem, settings: Settings, context: Context) -> tuple[list[str], bool]:
    """Rules, groups and limits that leave no plan together, and whether that is proven."""
    from ssplace.problem.lifting import lifted
    from ssplace.rules.nearest import Nearest

    stated = problem.as_stated
    # The rows of one indexed constraint stand or fall together.
    components = np.array([name.partition("[")[0] for name in stated.constraints.rules.names], object)
    rules = list(dict.fromkeys(components))

    def only(names: list[str]) -> Problem:
        caps = tuple(cap for cap in stated.constraints.caps if cap.name in names)
        groups = tuple(group for group in stated.constraints.groups if group.name in names)
        kept = stated.constraints.rules.only(np.flatnonzero(np.isin(components, names)))
        return stated.constrained(
            rules=replace(kept, objective=kept.objective.plain()), caps=caps, groups=groups
        )

    def possible(names: list[str]) -> bool:
        return Nearest(only(names), np.ones(len(problem.chain))).to(stated.constraints.min_stock) is not None

    def solvable(names: list[str]) -> bool:
        own = replace(
            settings,
            method=Method.HEURISTIC if problem.chain.loop_links else Method.MIP,
            accelerate=True,
            memo={},
        )
        own = (
            own
            if problem.chain.loop_links or lifted(only(names)).constraints.caps
            else replace(own, method=Method.DP)
        )
        return solve_program(lifted(only(names)), own, context).solution.levels is not None

    if not possible(rules):
        return irreducible(rules, possible), True
    names = [
        *rules,
        *(group.name for group in stated.constraints.groups),
        *(cap.name for cap in stated.constraints.caps),
    ]
    return irreducible(names, solvable) if solvable([]) else [], False
