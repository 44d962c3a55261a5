"""Why there is no plan: which limits conflict, and the smallest value of each that would work."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ssplace.clock import Clock
from ssplace.delays import two_moment
from ssplace.delays.performance import Performance
from ssplace.models.tables import Prices, Tables
from ssplace.network.chain import Cap, Chain
from ssplace.program.settings import Culprit, Outcome, Plans, Settings
from ssplace.program.solving import solve_program

T = TypeVar("T")


def solve_or_explain(
    chain: Chain,
    settings: Settings,
    clock: Clock,
    attempt: Callable[[Chain, Settings, Clock, Plans], Outcome] = solve_program,
) -> Outcome:
    """The program's answer, or what is to blame for there being none."""
    outcome = attempt(chain, settings, clock, ())
    stopped = outcome.solution.status == "no_solution" and settings.method != "heuristic"
    if outcome.solution.levels is not None or outcome.reason or stopped:
        return outcome
    with clock.timing("solve"):
        if outcome.tables and (settings.customize or settings.edited):
            return replace(outcome, culprits=tuple(model_conflicts(outcome.tables, settings, clock)))
        culprits, met = limit_conflicts(chain, settings, clock) if chain.caps else ([], [])
        # The search for a smallest value may have met a plan that the tables missed. It gets a second try.
        if missed := [plan.levels for plan in met if chain.within_limits(plan.levels, plan.holding)]:
            again = attempt(chain, settings, clock, (missed[0],))
            if again.solution.levels is not None:
                return again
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
        method = "dp" if not caps and not chain.loop_links else settings.method
        own = replace(settings, method=method, accelerate=True)
        hints = tuple(plan.levels for plan in met[-3:]) * bool(caps)
        outcome = solve_program(chain.with_caps(*caps), own, clock, hints, goal)
        listed = [plan for plan in (outcome.solution.levels, *outcome.pins) if plan is not None]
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


def model_conflicts(tables: Tables, settings: Settings, clock: Clock) -> list[Culprit]:
    """The same for a model that has a user's own constraints. It is left as it was."""
    import pyomo.environ as pyo

    from ssplace.models.formulation import over_rows
    from ssplace.solvers import mip

    solver = settings.solver
    model = settings.edited.model if settings.edited else mip.edited(tables, Prices(), settings.customize)
    caps = {model.limit[cap.name].name: cap for cap in mip.caps_in_force(model, tables)}
    rules = [row for row in (model.component("limit") or {}).values() if row.active]
    built_in = ("one_row", "agree", "limit")
    rules += [
        rule for rule in model.component_objects(pyo.Constraint, active=True) if rule.name not in built_in
    ]
    rows = {
        id(rule): [r for r in (rule.values() if rule.is_indexed() else [rule]) if r.active] for rule in rules
    }
    objectives = list(model.component_data_objects(pyo.Objective, active=True))

    def optimum(kept: list[Any], goal: Prices) -> float | None:
        dropped = [row for rule in rules if not any(rule is k for k in kept) for row in rows[id(rule)]]
        for part in (*dropped, *objectives):
            part.deactivate()
        model.ssplace_probe = pyo.Objective(expr=over_rows(model, tables, goal.of_rows))
        try:
            return mip.solve_model(model, tables, solver, clock).objective
        finally:
            model.del_component("ssplace_probe")
            for part in (*dropped, *objectives):
                part.activate()

    def label(rule: Any) -> str:
        return caps[rule.name].name if rule.name in caps else rule.name

    if optimum([], Prices()) is None:
        return []
    culprits, group = [], irreducible(rules, lambda kept: optimum(kept, Prices()) is not None)
    for rule in group:
        cap, others = caps.get(rule.name), [other for other in rules if other is not rule]
        smallest = None if cap is None else optimum(others, Prices(0, ((cap, 1),)))
        culprits.append(
            Culprit(label(rule), [label(other) for other in group if other is not rule], cap, smallest)
        )
    for variable in model.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(None)
    return [] if clock.expired else culprits
