"""Solving the Pyomo model, and checking the answer before anyone sees it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from ssplace.errors import InputError, SolverError
from ssplace.models.formulation import chosen_rows, formulate, over_rows, picks
from ssplace.models.plan import Model
from ssplace.models.tables import Prices, Rows, Tables
from ssplace.network.checks import listing
from ssplace.problem.constraints import Cap
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.solvers import backend
from ssplace.solvers.dp import program_for
from ssplace.solvers.lagrange import EFFORT, relax
from ssplace.solvers.matrix import Matrix, compile_model
from ssplace.solvers.solution import Moment, Solution, Status

_MOST_CUTS = 200


def solve_model(
    model: Model, tables: Tables, solver: str, context: Context, start: Rows | None = None
) -> Solution:
    """Solve the model as it stands."""
    model.ssplace_cuts = pyo.ConstraintList()
    try:
        for _ in range(_MOST_CUTS):
            solution = _solve_once(model, tables, solver, context, start)
            if (rows := solution.rows) is None or (cap := _overspent(tables, rows)) is None:
                return solution
            # A solver's tolerance is worth more than a cent of a large budget.
            model.ssplace_cuts.add(_exclusion(model, tables, rows, cap))
        raise SolverError("the solver keeps returning plans that pass a limit by a rounding error")
    finally:
        model.del_component("ssplace_cuts")


def _solve_once(model: Model, tables: Tables, solver: str, context: Context, start: Rows | None) -> Solution:
    with context.stopwatch.timing(Phase.BUILD), PauseGC():
        matrix = compile_model(model)
    with context.stopwatch.timing(Phase.SOLVE):
        answer = backend.run(
            matrix, solver, context, None if start is None else _vector(model, matrix, start)
        )
    if answer.status == "unbounded":
        raise InputError("the objective is unbounded; give your own variables bounds", "the model")
    size: dict[str, Any] = {"variables": len(matrix.variables), "constraints": len(matrix.constraints)}

    def unscaled(value: float) -> float | None:
        return matrix.objective(value) if np.isfinite(value) else None

    size["history"] = tuple(Moment(seconds, *map(unscaled, ends)) for seconds, *ends in answer.history)
    bound = unscaled(answer.bound)
    if answer.x is None:
        if answer.status == "infeasible":
            return Solution(Status.INFEASIBLE, **size)
        return Solution(Status.NO_SOLUTION, bound=bound, **size)

    whole = np.rint(answer.x)
    x = np.where(matrix.integer | (np.abs(answer.x - whole) < 1e-9), whole, answer.x) + 0.0
    for variable, value in zip(matrix.variables, x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    if broken := matrix.broken_by(x):
        raise SolverError(
            f"the solver's answer breaks {listing(row.name for row in broken)}; "
            "the usual cause is a big-M too large for it: lower M to the most that the other terms can reach"
        )
    rows, objective = chosen_rows(model), matrix.objective(matrix.cost @ x)
    if answer.status == "optimal":
        return Solution(
            Status.OPTIMAL, tables.levels(rows), objective, objective, tables.cost(rows), rows=rows, **size
        )
    return Solution(
        Status.TIME_LIMIT, tables.levels(rows), objective, bound, tables.cost(rows), rows=rows, **size
    )


def _vector(model: Model, matrix: Matrix, rows: Rows) -> np.ndarray:
    chosen = {id(picks(model, t)[row]) for t, row in enumerate(rows)}
    return np.array([id(variable) in chosen for variable in matrix.variables], float)


def _overspent(tables: Tables, rows: Rows) -> Cap | None:
    usage = dict(zip(tables.problem.constraints.caps, tables.usage(rows), strict=True))
    return next((c for c in usage if c.allowed < usage[c] <= c.max * 1.0001), None)


def _exclusion(model: Model, tables: Tables, rows: Rows, cap: Cap) -> Any:
    """Rules out this plan, and with it every plan that is sure to use as much of the limit."""
    by_level, repeats = cap.measure in ("investment", "units"), {}
    for table, row in zip(tables.tables, rows, strict=True):
        if table.level is not None and (cap.weight[table.stage] > 0 or not by_level):
            repeats[id(table)] = (np.greater_equal if by_level else np.equal)(table.level, table.level[row])
    return over_rows(model, tables, lambda table: repeats.get(id(table))) <= len(repeats) - 1


def solve_tables(
    tables: Tables, goal: Prices, solver: str, context: Context, start: Rows | None = None
) -> Solution:
    """The MIP on its own."""
    context.progress.report(f"Solving the MIP over {tables.rows:,} rows")
    with context.stopwatch.timing(Phase.BUILD):
        model = formulate(tables, goal)
    best, rules = solve_model(model, tables, solver, context, start), tables.problem.constraints.rules
    if not rules.has_objective or best.objective is None:
        return best
    own = rules.objective
    if not own.cost and best.status == "optimal":
        # Cost breaks the ties of an objective that leaves it out.
        model.tied = pyo.Constraint(expr=model.objective.expr <= best.objective + 1e-9 * abs(best.objective))
        model.objective.expr = over_rows(model, tables, goal.of_rows)
        if (cheapest := solve_model(model, tables, solver, context)).levels is not None:
            best = replace(best, levels=cheapest.levels, cost=cheapest.cost, rows=cheapest.rows)
    objective, bound = (v if v is None else own.sign * v + own.constant for v in (best.objective, best.bound))
    return replace(best, objective=objective, bound=bound)


def solve_with_elimination(
    tables: Tables, goal: Prices, solver: str, context: Context, plans: Sequence[np.ndarray] = ()
) -> Solution:
    """The same optimum from far fewer rows, under limits and with no constraints of a user's own.

    No solution within the limits costs less than the Lagrangian bound plus the regret of any of its rows.
    So once the rows of regret up to `reach` give a solution within `reach` of the bound, it is optimal.
    """
    with context.stopwatch.timing(Phase.SOLVE):
        program = program_for(tables, context, EFFORT, plans)
        if (relaxed := relax(program, goal, context)) is None:
            return Solution(Status.NO_SOLUTION if context.deadline.expired else Status.INFEASIBLE)
        priced = relaxed.bound + sum(
            price * cap.allowed for cap, price in relaxed.prices.limits[len(goal.limits) :]
        )
        regrets = program.regrets(relaxed.prices, priced)
    bound, rows = relaxed.bound, relaxed.incumbent
    best = Solution(Status.NO_SOLUTION, bound=bound)
    if rows is not None:
        best = Solution(
            Status.TIME_LIMIT, tables.levels(rows), relaxed.objective, bound, tables.cost(rows), rows=rows
        )
    ordered = np.sort(np.concatenate(regrets))
    ordered = ordered[np.isfinite(ordered)]
    if bound > sum(goal.of_rows(table).max() for table in tables.tables) * (1 + 1e-9):
        return Solution(Status.INFEASIBLE)
    slack = 1e-9 * abs(bound + sum(price * cap.max for cap, price in relaxed.prices.limits))
    count = 2 * len(tables.tables) + 1000
    while not context.deadline.expired:
        gap = np.inf if best.objective is None else best.objective - relaxed.bound
        reach = min(ordered[min(count, len(ordered)) - 1], gap)
        kept = [np.flatnonzero(regret <= reach + slack) for regret in regrets]
        start = None
        if rows is not None and all(row in listed for row, listed in zip(rows, kept, strict=True)):
            start = [int(np.searchsorted(listed, row)) for row, listed in zip(rows, kept, strict=True)]
        found = solve_tables(tables.only(kept), goal, solver, context, start)
        if found.rows:
            found = replace(
                found, rows=[int(listed[row]) for row, listed in zip(found.rows, kept, strict=True)]
            )
        if found.objective is not None and (
            best.objective is None or found.objective <= best.objective + slack
        ):
            best = found
        complete = reach >= ordered[-1]
        if found.status in ("time_limit", "no_solution"):
            bound = max(bound, min(found.bound or bound, np.inf if complete else relaxed.bound + reach))
            break
        if best.objective is not None and (complete or best.objective <= relaxed.bound + reach + slack):
            return replace(best, status=Status.OPTIMAL, bound=best.objective)
        if complete:
            return found
        bound, count = relaxed.bound + reach, 3 * count
    return replace(best, status=Status.NO_SOLUTION if best.levels is None else Status.TIME_LIMIT, bound=bound)
