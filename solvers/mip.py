"""Solving the Pyomo model, and checking the answer before anyone sees it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from ssplace.clock import Clock
from ssplace.errors import InputError, SolverError
from ssplace.models.formulation import chosen_rows, formulate, over_rows, picks
from ssplace.models.plan import Model
from ssplace.models.tables import Prices, Rows, Table, Tables
from ssplace.network.chain import Cap
from ssplace.network.checks import listing
from ssplace.solvers import backend
from ssplace.solvers.dp import TreeProgram
from ssplace.solvers.lagrange import relax
from ssplace.solvers.matrix import Matrix, compile_model
from ssplace.solvers.solution import Solution

_MOST_CUTS = 200


def solve_model(
    model: Model, tables: Tables, solver: str, clock: Clock, start: Rows | None = None
) -> Solution:
    """Solve the model as it stands."""
    model.ssplace_cuts = pyo.ConstraintList()
    try:
        for _ in range(_MOST_CUTS):
            solution, rows = _solve_once(model, tables, solver, clock, start)
            if rows is None or (cap := _overspent(tables, rows)) is None:
                return solution
            # A solver's tolerance is worth more than a cent of a large budget.
            model.ssplace_cuts.add(_exclusion(model, tables, tables.levels(rows), cap))
        raise SolverError("the solver keeps returning plans that pass a limit by a rounding error")
    finally:
        model.del_component("ssplace_cuts")


def _solve_once(
    model: Model, tables: Tables, solver: str, clock: Clock, start: Rows | None
) -> tuple[Solution, list[int] | None]:
    with clock.timing("build"), PauseGC():
        matrix = compile_model(model)
    with clock.timing("solve"):
        answer = backend.run(matrix, solver, clock, None if start is None else _vector(model, matrix, start))
    if answer.status == "unbounded":
        raise InputError("the objective is unbounded; give your own variables bounds", "the model")
    size: dict[str, Any] = {"variables": len(matrix.variables), "constraints": len(matrix.constraints)}
    bound = matrix.objective(answer.bound) if np.isfinite(answer.bound) else None
    if answer.x is None:
        if answer.status == "infeasible":
            return Solution("infeasible", **size), None
        return Solution("no_solution", bound=bound, **size), None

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
        return Solution("optimal", tables.levels(rows), objective, objective, tables.cost(rows), **size), rows
    return Solution("time_limit", tables.levels(rows), objective, bound, tables.cost(rows), **size), rows


def _vector(model: Model, matrix: Matrix, rows: Rows) -> np.ndarray:
    chosen = {id(picks(model, t)[row]) for t, row in enumerate(rows)}
    return np.array([id(variable) in chosen for variable in matrix.variables], float)


def _overspent(tables: Tables, rows: Rows) -> Cap | None:
    usage = dict(zip(tables.chain.caps, tables.usage(rows), strict=True))
    return next((c for c in usage if c.allowed < usage[c] <= c.max * 1.0001), None)


def _exclusion(model: Model, tables: Tables, levels: np.ndarray, cap: Cap) -> Any:
    """Rules out this plan, and with it every plan that is sure to use as much of the limit."""
    by_level = cap.measure in ("investment", "units")
    counted = cap.weight > 0 if by_level else np.ones(len(levels), bool)

    def repeats(table: Table) -> np.ndarray | None:
        if table.level is None or not counted[table.stage]:
            return None
        return table.level >= levels[table.stage] if by_level else table.level == levels[table.stage]

    return over_rows(model, tables, repeats) <= int(counted.sum()) - 1


def solve_tables(
    tables: Tables, goal: Prices, solver: str, clock: Clock, start: Rows | None = None
) -> Solution:
    """The MIP on its own."""
    clock.report(f"Solving the MIP over {tables.rows:,} rows")
    with clock.timing("build"):
        model = formulate(tables, goal)
    best, rules = solve_model(model, tables, solver, clock, start), tables.chain.rules
    if not rules.has_objective or best.objective is None:
        return best
    own = rules.objective
    if not own.cost and best.status == "optimal":
        # Cost breaks the ties of an objective that leaves it out.
        model.tied = pyo.Constraint(expr=model.objective.expr <= best.objective + 1e-9 * abs(best.objective))
        model.objective.expr = over_rows(model, tables, goal.of_rows)
        if (cheapest := solve_model(model, tables, solver, clock)).levels is not None:
            best = replace(best, levels=cheapest.levels, cost=cheapest.cost)
    objective, bound = (v if v is None else own.sign * v + own.constant for v in (best.objective, best.bound))
    return replace(best, objective=objective, bound=bound)


def solve_with_elimination(tables: Tables, goal: Prices, solver: str, clock: Clock) -> Solution:
    """The same optimum from far fewer rows, on a tree with limits and no constraints of a user's own.

    No solution within the limits costs less than the Lagrangian bound plus the regret of any of its rows.
    So once the rows of regret up to `reach` give a solution within `reach` of the bound, it is optimal.
    """
    with clock.timing("solve"):
        program = TreeProgram(tables)
        if (relaxed := relax(program, goal, clock)) is None:
            return Solution("infeasible")
        regrets = program.regrets(relaxed.prices)
    bound, rows = relaxed.bound, relaxed.incumbent
    best = Solution("no_solution", bound=bound)
    if rows is not None:
        best = Solution("time_limit", tables.levels(rows), relaxed.objective, bound, tables.cost(rows))
    ordered = np.sort(np.concatenate(regrets))
    ordered = ordered[np.isfinite(ordered)]
    if bound > sum(goal.of_rows(table).max() for table in tables.tables) * (1 + 1e-9):
        return Solution("infeasible")
    slack = 1e-9 * abs(bound + sum(price * cap.max for cap, price in relaxed.prices.limits))
    count = 2 * len(tables.tables) + 1000
    while not clock.expired:
        gap = np.inf if best.objective is None else best.objective - relaxed.bound
        reach = min(ordered[min(count, len(ordered)) - 1], gap)
        kept = [np.flatnonzero(regret <= reach + slack) for regret in regrets]
        start = None
        if rows is not None and all(row in listed for row, listed in zip(rows, kept, strict=True)):
            start = [int(np.searchsorted(listed, row)) for row, listed in zip(rows, kept, strict=True)]
        found = solve_tables(tables.only(kept), goal, solver, clock, start)
        if found.objective is not None and (
            best.objective is None or found.objective <= best.objective + slack
        ):
            best = found
        complete = reach >= ordered[-1]
        if found.status in ("time_limit", "no_solution"):
            bound = max(bound, min(found.bound or bound, np.inf if complete else relaxed.bound + reach))
            break
        if best.objective is not None and (complete or best.objective <= relaxed.bound + reach + slack):
            return replace(best, status="optimal", bound=best.objective)
        if complete:
            return found
        bound, count = relaxed.bound + reach, 3 * count
    return replace(best, status="no_solution" if best.levels is None else "time_limit", bound=bound)
