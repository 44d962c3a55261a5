"""Solving the Pyomo model, and checking the answer before anyone sees it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from ssplace.errors import InputError, SolverError, listing
from ssplace.models.formulation import chosen_rows, formulate, over_rows, picks
from ssplace.models.plan import Model
from ssplace.models.tables import Prices, Rows, Tables
from ssplace.problem.constraints import Cap
from ssplace.problem.quantities import LEVEL
from ssplace.running.context import Context
from ssplace.running.deadline import Deadline
from ssplace.running.stopwatch import Phase
from ssplace.solvers import backend
from ssplace.solvers.allowance import Allowance
from ssplace.solvers.dp import program_for
from ssplace.solvers.lagrange import EFFORT, Relaxation, relax
from ssplace.solvers.matrix import Matrix, MatrixAnswer, Termination, compile_model
from ssplace.solvers.solution import GAP, Milestone, Solution, Status

# A plan up to this multiple of a limit may be the solver's tolerance at work. So many are cut off in turn.
_TOLERATED = 1.0001
_MOST_CUTS = 200
# A solver's value this near a whole number is taken for it.
_WHOLE = 1e-9
# Elimination starts with two rows a table and this many more, and keeps this many times as many each round.
_FIRST_ROWS = 1000
_GROWTH = 3


def solve_tables(
    tables: Tables,
    goal: Prices,
    solver: str,
    context: Context,
    start: Rows | None = None,
    allowance: Allowance | None = None,
) -> Solution:
    """The MIP on its own, with all the problem's limits and rules, and the rules' objective if any."""
    context.progress.report(f"Solving the MIP over {tables.rows:,} rows")
    with context.stopwatch.timing(Phase.BUILD):
        model = formulate(tables, goal)
    best = solve_model(model, tables, solver, context, start, allowance)
    rules = tables.problem.constraints.rules
    if not rules.has_objective or best.objective is None:
        return best

    own = rules.objective
    if not own.cost and best.status == Status.OPTIMAL:
        # Cost breaks the ties of an objective that leaves it out.
        model.tied = pyo.Constraint(expr=model.objective.expr <= best.objective + GAP * abs(best.objective))
        model.objective.expr = over_rows(model, tables, goal.of_rows)
        cheapest = solve_model(model, tables, solver, context, allowance=allowance)
        if cheapest.cost is not None and cheapest.cost <= (best.cost or 0):
            best = replace(best, levels=cheapest.levels, cost=cheapest.cost, rows=cheapest.rows)

    def as_stated(value: float | None) -> float | None:
        return None if value is None else own.sign * value + own.constant

    return replace(best, objective=as_stated(best.objective), bound=as_stated(best.bound))


def solve_model(
    model: Model,
    tables: Tables,
    solver: str,
    context: Context,
    start: Rows | None = None,
    allowance: Allowance | None = None,
) -> Solution:
    """Solve the model as it stands. Its variables then hold the solution."""
    model.ssplace_cuts = pyo.ConstraintList()
    try:
        for _ in range(_MOST_CUTS):
            solution = _solve_once(model, tables, solver, context, start, allowance or Allowance())
            if solution.rows is None:
                return solution
            cap = _just_passed(tables, solution.rows)
            if cap is None:
                return solution
            # A solver's tolerance is worth more than a cent of a large budget.
            model.ssplace_cuts.add(_exclusion(model, tables, solution.rows, cap))
        raise SolverError("the solver keeps returning plans that pass a limit by a rounding error")
    finally:
        model.del_component("ssplace_cuts")


def _solve_once(
    model: Model, tables: Tables, solver: str, context: Context, start: Rows | None, allowance: Allowance
) -> Solution:
    with context.stopwatch.timing(Phase.BUILD), PauseGC():
        matrix = compile_model(model)
    allowance.count_building(len(matrix.cost))
    with context.stopwatch.timing(Phase.SOLVE):
        first = None if start is None else _as_columns(model, matrix, start)
        answer = backend.run(matrix, solver, context, first, allowance=allowance)
    if answer.status == Termination.UNBOUNDED:
        raise InputError("the objective is unbounded; give your own variables bounds", "the model")

    solution = _without_a_plan(matrix, answer)
    if answer.x is None:
        return solution
    objective = _load(matrix, answer.x)
    rows = chosen_rows(model)
    solution = replace(
        solution, levels=tables.levels(rows), objective=objective, cost=tables.cost(rows), rows=rows
    )
    if answer.status == Termination.OPTIMAL:
        return replace(solution, status=Status.OPTIMAL, bound=objective)
    return replace(solution, status=Status.TIME_LIMIT)


def _as_columns(model: Model, matrix: Matrix, rows: Rows) -> np.ndarray:
    chosen = {id(picks(model, t)[row]) for t, row in enumerate(rows)}
    return np.array([id(variable) in chosen for variable in matrix.variables], float)


def _without_a_plan(matrix: Matrix, answer: MatrixAnswer) -> Solution:
    """All that an answer says besides its `x`, in the model's own scale."""

    def unscaled(value: float) -> float | None:
        return matrix.objective(value) if np.isfinite(value) else None

    history = [Milestone(seconds, unscaled(bound), unscaled(best)) for seconds, bound, best in answer.history]
    return Solution(
        status=Status.INFEASIBLE if answer.status == Termination.INFEASIBLE else Status.NO_SOLUTION,
        bound=unscaled(answer.bound),
        variables=len(matrix.variables),
        constraints=len(matrix.constraints),
        history=tuple(history),
        nonzeros=int(matrix.rows.nnz),
        nodes=answer.nodes,
    )


def _load(matrix: Matrix, x: np.ndarray) -> float:
    """Put a solver's values into the model's variables, check them, and return their objective."""
    whole = np.rint(x)
    is_whole = matrix.integer | (np.abs(x - whole) < _WHOLE)
    # Adding 0 turns -0 into 0.
    x = np.where(is_whole, whole, x) + 0.0
    for variable, value in zip(matrix.variables, x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    broken = matrix.broken_by(x)
    if broken:
        raise SolverError(
            f"the solver's answer breaks {listing(row.name for row in broken)}; "
            "the usual cause is a big-M too large for it: lower M to the most that the other terms can reach"
        )
    return matrix.objective(matrix.cost @ x)


def _just_passed(tables: Tables, rows: Rows) -> Cap | None:
    """A limit that the solution passes by no more than a solver might overlook."""
    for cap, used in zip(tables.problem.constraints.caps, tables.usage(rows), strict=True):
        if cap.allowed < used <= cap.max * _TOLERATED:
            return cap
    return None


def _exclusion(model: Model, tables: Tables, rows: Rows, cap: Cap) -> Any:
    """Rules out this plan, and with it every plan that is sure to use as much of the limit."""
    # By table, the rows that repeat this plan's part in passing the limit.
    repeats = {}
    for table, row in zip(tables.tables, rows, strict=True):
        if table.level is None:
            continue
        if cap.quantity != LEVEL:
            repeats[id(table)] = table.level == table.level[row]
        elif cap.weight[table.stage] > 0:
            repeats[id(table)] = table.level >= table.level[row]
    return over_rows(model, tables, lambda table: repeats.get(id(table))) <= len(repeats) - 1


def solve_with_elimination(
    tables: Tables,
    goal: Prices,
    solver: str,
    context: Context,
    plans: Sequence[np.ndarray] = (),
    allowance: Allowance | None = None,
) -> Solution:
    """The same optimum from far fewer rows, under limits and with no constraints of a user's own.

    This is reduced-cost fixing. No solution within the limits costs less than the Lagrangian bound plus the
    regret of any of its rows. So once the rows of regret up to `reach` give a solution within `reach` of the
    bound, it is optimal. The better the best of `plans`, the fewer rows that can take.
    """
    allowance = allowance or Allowance()
    with context.stopwatch.timing(Phase.SOLVE):
        program = program_for(tables, context, EFFORT, plans)
        relaxed = relax(program, goal, context)
        if relaxed is None:
            return Solution(Status.NO_SOLUTION if context.deadline.expired else Status.INFEASIBLE)
        on_limits = relaxed.prices.limits[len(goal.limits) :]
        priced_bound = relaxed.bound + sum(price * cap.allowed for cap, price in on_limits)
        regrets = program.regrets(relaxed.prices, priced_bound)
    allowance.spend(program.work)
    dearest = sum(goal.of_rows(table).max() for table in tables.tables)
    if relaxed.bound > dearest * (1 + GAP):
        return Solution(Status.INFEASIBLE)

    def solve_among(kept: list[np.ndarray], start: Rows | None) -> Solution:
        """The MIP over the `kept` rows of each table. `start` and the answer count rows as `tables` does."""
        found = solve_tables(tables.only(kept), goal, solver, context, _among(kept, start), allowance)
        if not found.rows:
            return found
        return replace(found, rows=[int(rows[row]) for row, rows in zip(found.rows, kept, strict=True)])

    known = _best_known(tables, goal, [relaxed.incumbent, *map(tables.rows_near, plans)])
    return _solve_by_regret(solve_among, relaxed, regrets, known, context.deadline, allowance)


def _solve_by_regret(
    solve_among: Callable[[list[np.ndarray], Rows | None], Solution],
    relaxed: Relaxation,
    regrets: list[np.ndarray],
    best: Solution,
    deadline: Deadline,
    allowance: Allowance,
) -> Solution:
    """Solve over the rows of least regret, and over more of them until the answer is proven."""
    ordered = np.sort(np.concatenate(regrets))
    ordered = ordered[np.isfinite(ordered)]
    slack = GAP * abs(relaxed.bound + sum(price * cap.max for cap, price in relaxed.prices.limits))
    bound = relaxed.bound
    count = 2 * len(regrets) + _FIRST_ROWS
    while not (deadline.expired or allowance.is_spent):
        reach = min(ordered[:count][-1], _value(best) - relaxed.bound)
        kept = [np.flatnonzero(regret <= reach + slack) for regret in regrets]
        found = solve_among(kept, best.rows)
        if found.objective is not None and found.objective <= _value(best) + slack:
            best = found

        # No solution that uses a row which was left out costs less than this.
        beyond = np.inf if reach >= ordered[-1] else relaxed.bound + reach
        if found.status in (Status.TIME_LIMIT, Status.NO_SOLUTION):
            bound = max(bound, min(found.bound or bound, beyond))
            break
        if best.objective is not None and best.objective <= beyond + slack:
            return replace(best, status=Status.OPTIMAL, bound=best.objective)
        if beyond == np.inf:
            return found
        bound = beyond
        count *= _GROWTH
    status = Status.NO_SOLUTION if best.levels is None else Status.TIME_LIMIT
    return replace(best, status=status, bound=min(bound, _value(best)))


def _value(solution: Solution) -> float:
    return np.inf if solution.objective is None else solution.objective


def _best_known(tables: Tables, goal: Prices, solutions: list[list[int] | None]) -> Solution:
    """The best of these that is within the limits."""
    within = [rows for rows in solutions if rows and tables.within_limits(rows)]
    if not within:
        return Solution(Status.NO_SOLUTION)
    rows = min(within, key=lambda own: tables.cost(own, goal))
    objective = tables.cost(rows, goal)
    return Solution(Status.TIME_LIMIT, tables.levels(rows), objective, cost=tables.cost(rows), rows=rows)


def _among(kept: list[np.ndarray], solution: Rows | None) -> list[int] | None:
    """A solution's rows counted among the `kept` ones of each table, if they all are."""
    if solution is None:
        return None
    pairs = list(zip(solution, kept, strict=True))
    if not all(row in rows for row, rows in pairs):
        return None
    return [int(np.searchsorted(rows, row)) for row, rows in pairs]
