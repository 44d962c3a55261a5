"""The performance of a given plan, by simulation."""

from dataclasses import replace

from ssplace.evaluators.simulation import SimulationEvaluator
from ssplace.io.networks.edits import Typed
from ssplace.jobs import arguments, given_plans, schedules
from ssplace.network.model import Network
from ssplace.reporting.building.simulated import simulated_result
from ssplace.result import Result
from ssplace.running.context import Context
from ssplace.running.progress import Listener


def simulate(
    network: Network,
    plan: given_plans.Plan,
    *,
    replications: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Listener | None = None,
    set: Typed | None = None,
    service_level: float | None = None,
    forecast: schedules.ForecastSource | None = None,
    date_order: str | None = None,
    subset: bool = False,
) -> Result:
    """A plan's cost and fill rates, and the verdict on its targets, in the result's `simulation`.

    With a `forecast`, or a plan that has a schedule, each replication is a run through the whole forecast,
    and each target must hold in every period.

    Args:
        plan: a dict of base stocks by stage, what `load_plan` gives, or a result.
        replications: by default they grow until every target is decided.
        seed: fixes all random numbers.
        threads: by default one a core. The result is the same for any number.
        progress: called with a line of text at each step.
        set, service_level: change the network as they do in `solve`.
        forecast, date_order, subset: demand by period, and how it is read, as in `solve`.
    """
    arguments.check(replications=replications, seed=seed, threads=threads)
    if replications is not None:
        replications = int(replications)
    network = schedules.given_forecast(network, forecast, date_order, subset)
    network = schedules.network_for_plan(network, plan)
    problem = arguments.problem_of(network, edits=set, service_level=service_level, is_dated=True)
    context = Context(listener=progress)
    if network.forecast:
        return schedules.simulated_by_period(problem, plan, replications, int(seed), threads, context)
    problem, levels = given_plans.planned(problem, plan)
    evaluation = SimulationEvaluator(int(seed), threads, replications).evaluate(problem, levels, context)
    result = simulated_result(evaluation)
    return replace(result, seconds=context.stopwatch.by_name())
