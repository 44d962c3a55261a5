"""Adding a user's own rules to a problem, and solving it: what all the jobs that solve have in common."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ssplace.errors import listing
from ssplace.jobs import arguments
from ssplace.optimize.lots.solve import solve_with_lots, with_best_lots
from ssplace.problem.building import with_lots
from ssplace.problem.lifting import lifted
from ssplace.problem.options import Options
from ssplace.problem.problem import Problem
from ssplace.reporting.building.report import report
from ssplace.result import Result
from ssplace.running.context import Context

if TYPE_CHECKING:
    from ssplace.rules.reading import Reading


@dataclass(frozen=True)
class Posed:
    problem: Problem
    # The Pyomo model that its rules were read from, which is left holding the plan.
    reading: "Reading | None" = None

    def restated(self, figure: float | None) -> float | None:
        """A solver's objective or bound, in the terms of the objective that the user wrote."""
        if self.reading is None:
            return figure
        return self.reading.restated(figure)


def pose(problem: Problem, options: Options, reading: "Reading | None" = None) -> Posed:
    """The problem with the rules of the option `customize`, or of a model that was read already."""
    if options.customize:
        from ssplace.rules.reading import check_internals, customized, read

        model = customized(problem, options.customize)
        check_internals(model, problem)
        reading = read(model, problem)
    if reading:
        problem = reading.problem
    # Where the best service is sought the targets move, so none can stand for a rule.
    return Posed(lifted(problem, targets=not options.maximize_service), reading)


def solved(posed: Posed, options: Options, context: Context) -> Result:
    """With no search for other limits that would work."""
    return report(solve_with_lots(posed.problem, options, context), context, posed.reading)


def with_fixed_lots(problem: Problem, options: Options) -> Problem:
    """For a job on one set of tables: with the lots that are best on the formulas, and a warning."""
    if not problem.chain.order_cost.any():
        return problem
    context = Context(options.time_limit, options.progress)
    chain = with_best_lots(pose(problem, options).problem, options, context).chain
    chosen = np.flatnonzero(chain.order_cost)
    lots = [f"{name} = {lot:.0f}" for name, lot in chain.by_name(chain.lot[chosen], chosen).items()]
    message = (
        f"the tables are for lots that were chosen first: {listing(lots)}; "
        f"objectives leave out the cost of ordering, which is {chain.ordering.sum():,.6g}"
    )
    return arguments.warned(with_lots(problem, chain.plan(chain.lot)), [message])
