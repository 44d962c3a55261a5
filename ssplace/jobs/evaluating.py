"""The performance of a given plan, by formula."""

from dataclasses import replace

from ssplace.errors import InputError
from ssplace.formulas import two_moment
from ssplace.formulas.exact import ExactModel, why_not_exact
from ssplace.jobs import arguments
from ssplace.network.model import Network
from ssplace.reporting.building.describe import estimate_of, plan_result
from ssplace.result import Result
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase


def evaluate(
    network: Network, plan: arguments.Plan, *, method: str = "two-moment", paper: bool = False
) -> Result:
    """Cost and fill rates by formula, in `estimate`.

    "two-moment" is the approximation of sections 4.2 and 5, and `paper` makes it use the normal fill rate
    (41). "exact" takes serial and distribution trees under Poisson demand, and refuses any other network.
    """
    arguments.check({"method": (method, ("two-moment", "exact"))})
    (problem, plan_levels), context = arguments.planned(arguments.problem_of(network), plan), Context()
    levels = plan_levels[None]
    with context.stopwatch.timing(Phase.EVALUATE):
        if method == "two-moment":
            found = two_moment.evaluate(problem, levels, paper)[0]
        elif reason := "paper is an option of the two-moment method" if paper else why_not_exact(problem):
            raise InputError(f"no exact evaluation: {reason}. Use simulate, or the method two-moment.")
        else:
            found = ExactModel(problem).evaluate(levels)[0]
    return replace(
        plan_result(problem, found),
        estimate=estimate_of(problem, found, method),
        seconds=context.stopwatch.by_name(),
    )
