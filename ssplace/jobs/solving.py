"""`solve`."""

from typing import Unpack

from ssplace.jobs import arguments
from ssplace.network.model import Network
from ssplace.optimize.again import starting_from
from ssplace.optimize.route import setup_of
from ssplace.optimize.solve import solve_problem
from ssplace.problem.options import Keywords, Options, taking
from ssplace.reporting.building.current import with_current
from ssplace.result import Result
from ssplace.running.context import Context


@taking()
def solve(
    network: Network,
    *,
    plan: arguments.Plan | None = None,
    start: arguments.Plan | None = None,
    **options: Unpack[Keywords],
) -> Result:
    """The base-stock levels that meet the service targets at the least cost found.

    Solves program P, refines its plan on simulation, and verifies the outcome on fresh random numbers.
    Limits that cannot be met give a result with the status "infeasible", not an exception.

    Args:
        plan: today's plan, to simulate beside the new one as `baselines["current"]`.
        start: an earlier result for these stages, to solve again quickly after demand or times have changed.
        method: "dp", "mip", or "auto" to pick one that can honour the network and its limits.
        paper: use the paper's service constraint (41) and its state of the mean alone.
        resolution: how fine the tables are: about this many states at each junction.
        refine: False keeps program P's own plan, which often misses its targets.
        calibrate: refine only by section 6.1's calibration.
        budget: a cap on total investment, on top of the network's limits.
        max_units: a cap on the sum of all levels, likewise.
        maximize_service: find the best service that the limits allow.
        customize: called with a Pyomo model of the plan, to add rules or set an objective.
        solver: "highs", or any MIP solver that Pyomo finds.
        accelerate: let the DP bound, start and shrink a MIP with limits. The optimum is the same.
        time_limit: seconds after which the best plan so far is returned. Ctrl-C does the same.
        seed: fixes all random numbers.
        threads: for simulation, by default one a core. The result is the same for any number.
        progress: called with a line of text at each step.
        service_measure: what `maximize_service` seeks: the "lowest" fill rate, the "overall" one, weighted
            by demand, or the fewest "backorders".
        workers: processes that work out the curves of many parts. With more than one, a script must call
            this under `if __name__ == "__main__":`.
        executor: any `concurrent.futures` executor, or a Dask client, in place of those processes.
        model: "guaranteed-service" solves that model in program P's place, and simulates its plan as it is.
        time_step: the grain of that model's service times. Constant times are rounded up to it.
        mean_times: replaces each random time by its mean, in that model.
    """
    chosen = Options(**options)
    context = Context(chosen.time_limit, chosen.progress)
    problem, today = arguments.problem_of(network, chosen.budget, chosen.max_units), None
    if plan is not None:
        problem, today = arguments.planned(problem, plan)
    setup = setup_of(problem, chosen)
    if start is not None:
        setup = starting_from(setup, start)
    with context.deadline.catching_interrupts():
        result = solve_problem(setup, context)
        return result if today is None else with_current(result, setup, today)
