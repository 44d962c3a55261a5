"""Program P for a user's Pyomo model, which has to end up holding the very tables that were solved.

A solve turns simple rules into bounds, and leaves the rows that break them out of its tables. A model's
tables must be *open*: they keep such rows, because the user may switch the rule off again.
"""

from dataclasses import dataclass, replace

import numpy as np

from ssplace.formulas.stage import SLACK
from ssplace.models.tables import Prices, Table, Tables
from ssplace.optimize.explain.diagnosis import Diagnosis
from ssplace.optimize.propose.outcome import Outcome
from ssplace.optimize.propose.proposal import Proposal, Proposer
from ssplace.optimize.propose.rounds import Engine, engine_for, solve_in_rounds
from ssplace.optimize.propose.ruled import objective_if_kept
from ssplace.optimize.propose.settings import Method, Plans, Settings
from ssplace.optimize.propose.zoom import Zoom, distinct
from ssplace.problem.constraints import Constraints
from ssplace.problem.lifting import has_same_bounds
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.solvers import mip
from ssplace.solvers.solution import Solution, Status

# Objectives that differ by less than this share are the same.
_SAME = 1e-8


@dataclass(frozen=True)
class OnOpenTables:
    """An optimal proposal of this proposer is the optimum of its outcome's tables, and those are open.

    They are the model's own, unless a solve from scratch finds a better plan than they hold.
    """

    from_scratch: Proposer
    settings: Settings
    held: Tables
    # The plans that the model's first tables were built around. Any later ones hold them too.
    pins: Plans

    def propose(self, problem: Problem, context: Context) -> Proposal:
        scratch = self.from_scratch.propose(problem, context)
        if scratch.status not in (Status.OPTIMAL, Status.INFEASIBLE) or scratch.diagnosis.is_proven:
            return scratch
        outcome = self._on_open_tables(problem, scratch.outcome, context)
        if outcome.solution.status is Status.OPTIMAL:
            return replace(scratch, outcome=outcome, settings=self.settings, diagnosis=Diagnosis())
        return replace(scratch, outcome=replace(scratch.outcome, tables=None))

    def _on_open_tables(self, problem: Problem, scratch: Outcome, context: Context) -> Outcome:
        settings = self.settings
        zoom = Zoom(problem, settings.resolution, settings.paper, spare_levels=True, tuning=settings.tuning)
        engine = _engine(zoom, settings, context)
        plan = scratch.solution.levels

        # The model's own tables are a second try under rules, which a mere start is not worth.
        own = Solution(Status.NO_SOLUTION)
        if not (problem.constraints.is_ruled and settings.is_start):
            own = engine.solve(self.held, self.pins)
        if _is_as_good(zoom, own, scratch.solution):
            return Outcome(own, self.held, scratch.pins)
        if plan is None or _is_open(problem, scratch):
            return scratch

        pins = distinct([plan, *scratch.pins[:1], *self.pins])
        open_zoom = replace(zoom, problem=problem.as_stated)
        return solve_in_rounds(open_zoom, open_zoom.around(pins, Prices()), engine, context)


def _is_as_good(zoom: Zoom, own: Solution, rival: Solution) -> bool:
    """Whether `own` is an optimum that owes nothing to rounding, and no worse than the rival's."""
    if own.status is not Status.OPTIMAL:
        return False
    assert own.levels is not None
    assert own.objective is not None
    real = objective_if_kept(zoom.problem, zoom.off_grid(own.levels))
    if real is None or not np.isclose(real, own.objective, rtol=_SAME):
        return False
    if rival.objective is None:
        return True
    worse_by = zoom.problem.constraints.rules.objective.sign * (own.objective - rival.objective)
    return worse_by <= _SAME * abs(rival.objective)


def _is_open(problem: Problem, outcome: Outcome) -> bool:
    """The MIP under rules lists every level that a rule could want, but for those beyond a lifted bound."""
    if not (problem.constraints.is_ruled and outcome.method is Method.MIP):
        return False
    return has_same_bounds(problem.constraints, problem.as_stated.constraints)


def _engine(zoom: Zoom, settings: Settings, context: Context) -> Engine:
    """The usual solver, given open tables: it sees only the rows within the problem's bounds."""
    problem = zoom.problem
    usual = engine_for(zoom, settings, Prices(), context)

    def solve(tables: Tables, pins: Plans) -> Solution:
        kept = [np.flatnonzero(_is_within(table, problem.constraints)) for table in tables.tables]
        if not all(len(rows) for rows in kept):
            return Solution(Status.INFEASIBLE)
        within = replace(tables.only(kept), problem=problem)
        if usual.only_places:
            found = mip.solve_tables(within, Prices(), settings.solver, context)
        else:
            found = usual.solve(within, pins)
        if found.rows is None:
            return found
        return replace(found, rows=[int(rows[row]) for rows, row in zip(kept, found.rows, strict=True)])

    return replace(usual, solve=solve, only_places=False)


def _is_within(table: Table, constraints: Constraints) -> np.ndarray:
    """Whether each row keeps its stage's bounds, target and cap on the mean delay."""
    k = table.stage
    is_within = np.ones(len(table), bool)
    if table.level is not None:
        is_within &= (table.level >= constraints.min_stock[k]) & (table.level <= constraints.max_stock[k])
    if table.mean_delay is not None:
        is_within &= table.mean_delay <= constraints.max_mean_delay[k] * (1 + SLACK)
    if table.fill_rate is not None:
        is_within &= table.fill_rate >= constraints.target[k] - SLACK
    return is_within
