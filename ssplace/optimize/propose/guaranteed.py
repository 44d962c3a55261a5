"""The guaranteed-service model from start to end. Its tables are exact, so one round is all that it takes."""

from dataclasses import replace

import numpy as np

from ssplace.errors import Fault, InputError
from ssplace.formulas.overruns import in_steps
from ssplace.models.guaranteed import Grain, tabulate_promises
from ssplace.models.tables import InfeasibleStageError, Prices, Tables
from ssplace.network.checks import listing
from ssplace.optimize.explain.conflicts import irreducible
from ssplace.optimize.propose.outcome import Culprit, Outcome
from ssplace.optimize.propose.settings import Settings
from ssplace.problem.problem import Problem
from ssplace.problem.rules import DELAY, FILL
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.solvers import dp
from ssplace.solvers.solution import Solution, Status

NO_EXPEDITING = (
    "The guaranteed-service model assumes that demand beyond its bound is expedited. The simulator has no "
    "expediting: such demand waits, so the plan can deliver less than the model promises."
)


def guaranteed(problem: Problem) -> Problem:
    """The chain as this model can hold it. Whatever it cannot hold is refused by name."""
    stated = problem.as_stated
    keys = {
        "max_mean_delay": (
            np.isfinite(problem.constraints.max_mean_delay),
            "; cap the promise with max_service_time",
        ),
        "order_quantity": (problem.chain.lot > 1, ""),
        "review_period": (problem.chain.review > 0, ""),
        "max_delay_variance": (np.isfinite(problem.constraints.max_delay_variance), ""),
        "a rule on mean_delay or fill_rate": (
            stated.constraints.rules.touched[[DELAY, FILL]].any(axis=0),
            "",
        ),
    }
    faults = [
        Fault(
            "",
            f"{what}, at {listing(np.array(problem.chain.names, object)[where])}, is not part of it{advice}",
        )
        for what, (where, advice) in keys.items()
        if where.any()
    ]
    if faults:
        raise InputError(faults, "the guaranteed-service model")
    return problem.constrained(target=problem.each_on_its_own().constraints.target, groups=())


def remarks(problem: Problem, grain: Grain) -> tuple[str, ...]:
    times = [
        *problem.chain.processing,
        *problem.chain.supply,
        *(arc.time for arcs in problem.chain.inbound for arc in arcs),
    ]
    fixed = [time.mean for time in times if grain.mean_times or not time.variance]
    rounded = sum(in_steps(time, grain.step) * grain.step > time * (1 + 1e-9) for time in fixed)
    by_cost = (problem.constraints.target == 0) & (problem.chain.backorder > 0)
    remarks = {
        NO_EXPEDITING: True,
        f"Times were rounded up to whole steps of {grain.step:g}: {rounded:,} of them.": rounded,
        "Each stage in a service group gets the group's level as its own.": problem.constraints.groups,
        "A backorder cost b sets its stage's safety factor, at the level b / (b + h).": by_cost.any(),
    }
    return tuple(remark for remark, applies in remarks.items() if applies)


def solve_guaranteed(problem: Problem, grain: Grain, settings: Settings, context: Context) -> Outcome:
    own, notes = guaranteed(problem), remarks(problem, grain)
    try:
        with context.stopwatch.timing(Phase.TABLES):
            promises = tabulate_promises(own, grain)
    except InfeasibleStageError as error:
        return Outcome(Solution(Status.INFEASIBLE), reason=str(error))
    with context.deadline.at_most(settings.patience):
        solution = _solve(promises.tables, Prices(), settings, context)
    outcome = Outcome(solution, promises.tables, promises=promises)
    if solution.levels is not None:
        return replace(outcome, notes=notes)
    with context.deadline.at_most(settings.patience):
        return replace(
            outcome,
            culprits=_culprits(promises.tables, settings, context) * (solution.status == "infeasible"),
        )


def _solve(tables: Tables, goal: Prices, settings: Settings, context: Context) -> Solution:
    if settings.method == "dp":
        with context.stopwatch.timing(Phase.SOLVE):
            return dp.solve_tables(tables, context, goal, settings.effort)

    from ssplace.solvers import mip

    if tables.problem.constraints.caps and settings.accelerate and not tables.problem.constraints.rules:
        return mip.solve_with_elimination(tables, goal, settings.solver, context)
    return mip.solve_tables(tables, goal, settings.solver, context)


def _culprits(tables: Tables, settings: Settings, context: Context) -> tuple[Culprit, ...]:
    problem, rules = tables.problem, tables.problem.constraints.rules
    caps, components = (
        {cap.name: cap for cap in problem.constraints.caps},
        [name.partition("[")[0] for name in rules.names],
    )

    def solve(names: list[str], goal: Prices = Prices(0)) -> Solution:
        kept = replace(
            rules.only(np.flatnonzero(np.isin(components, names))), objective=rules.objective.plain()
        )
        own = problem.constrained(rules=kept, caps=tuple(caps[name] for name in names if name in caps))
        method = "mip" if own.constraints.caps or own.constraints.rules else "dp"
        return _solve(replace(tables, problem=own), goal, replace(settings, method=method), context)  # type: ignore[arg-type]

    if solve([]).levels is None:
        return ()
    names = irreducible(
        [*dict.fromkeys(components), *caps], lambda names: solve(names).status != "infeasible"
    )
    culprits = []
    for name in names:
        cap, others = caps.get(name), [other for other in names if other != name]
        culprits.append(
            Culprit(name, others, cap, solve(others, Prices(0, ((cap, 1.0),))).objective if cap else None)
        )
    return tuple(culprits)
