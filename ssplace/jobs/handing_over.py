"""After `solve_model`: the user's model gets the tables that were solved, and the rows that were chosen."""

import numpy as np

from ssplace.models.formulation import clear_rows, complete, legend_of, load_rows
from ssplace.models.guaranteed import Promises, tabulate_promises
from ssplace.models.plan import Model, set_bounds
from ssplace.models.tables import Rows, Tables
from ssplace.optimize.answer import Answer
from ssplace.optimize.propose.guaranteed import as_guaranteed
from ssplace.optimize.route import grain_of
from ssplace.problem.options import Options
from ssplace.problem.problem import Problem
from ssplace.rules.reading import Reading
from ssplace.solvers.solution import Status


def open_promises(problem: Problem, options: Options, for_rules: bool = True) -> Promises:
    """The guaranteed-service tables for a model."""
    return tabulate_promises(as_guaranteed(problem), grain_of(options), for_rules)


def hand_over(reading: Reading, answer: Answer) -> None:
    """Where the program reached an optimum, that is from now on the optimum of the model itself."""
    model = reading.model
    options = answer.route.options
    proposal = answer.proposal
    tables = proposal.outcome.tables
    rows = proposal.outcome.solution.rows
    clear_rows(model)
    if proposal.status is not Status.OPTIMAL or tables is None or rows is None:
        return

    set_bounds(model, reading.problem)
    if proposal.promises:
        listed = open_promises(answer.problem, options).tables
        _give(model, listed)
        promises = proposal.promises.service_times(rows) / proposal.promises.step
        load_rows(model, _same_rows(tables, rows, listed), promises)
        return

    if not reading.charges_for_rounding():
        tables, rows = _without_charged_rows(tables, rows)
    _give(model, tables)
    # After a search the model holds another plan, with its simulated figures.
    if not options.refine:
        load_rows(model, rows)


def _give(model: Model, tables: Tables) -> None:
    """A model that has these tables keeps its variables, which the user may be holding."""
    legend = legend_of(model)
    assert legend
    if not _are_alike(legend.tables, tables):
        complete(model, tables)


def _are_alike(one: Tables, other: Tables) -> bool:
    if len(one.tables) != len(other.tables):
        return False
    pairs = zip(one.tables, other.tables, strict=True)
    return all(np.array_equal(a.cost, b.cost) for a, b in pairs)


def _same_rows(solved: Tables, rows: Rows, listed: Tables) -> list[int]:
    """Under guaranteed service: the rows of `listed` with the lags and levels of a solution of `solved`."""
    found = []
    for table, row, own in zip(solved.tables, rows, listed.tables, strict=True):
        assert table.level is not None
        is_same = own.level == table.level[row]
        if table.lag is not None:
            is_same &= own.lag == table.lag[row]
        found.append(int(np.argmax(is_same)))
    return found


def _without_charged_rows(tables: Tables, rows: Rows) -> tuple[Tables, list[int]]:
    """For an objective that leaves the charge out, where a solver would make a profit of the rounding."""
    kept = []
    for table, row in zip(tables.tables, rows, strict=True):
        kept.append(np.union1d(np.flatnonzero(tables.charge(table) == 0), [row]))
    places = [int(np.searchsorted(own, row)) for own, row in zip(kept, rows, strict=True)]
    return tables.only(kept), places
