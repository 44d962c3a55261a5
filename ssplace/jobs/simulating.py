"""The performance of a given plan, by simulation."""

from dataclasses import replace

from ssplace.evaluators.simulation import SimulationEvaluator
from ssplace.io.networks.edits import Typed
from ssplace.jobs import arguments, schedules
from ssplace.network.model import Network
from ssplace.reporting.building.simulated import simulated_result
from ssplace.result import Result
from ssplace.running.context import Context
from ssplace.running.progress import Listener


def simulate(
    network: Network,
    plan: arguments.Plan,
    *,
    replications: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Listener | None = None,
    set: Typed | None = None,
    service_level: float | None = None,
    forecast: schedules.ForecastSource | None = None,
) -> Result:
    """Cost and fill rates by simulation, in `simulation`, and the verdict on the targets.

    Without `replications`, they grow until every target is decided. `set` and `service_level` change the
    network as they do in `solve`. With a `forecast`, as in `solve`, or a plan that has a schedule, the
    forward replay runs through the forecast `replications` times, and each target must hold in every period.
    """
    arguments.check(replications=replications, seed=seed, threads=threads)
    if replications is not None:
        replications = int(replications)
    network = schedules.network_for_plan(schedules.given_forecast(network, forecast), plan)
    problem = arguments.problem_of(network, edits=set, service_level=service_level, is_dated=True)
    context = Context(listener=progress)
    if network.forecast:
        return schedules.simulated_by_period(problem, plan, replications, int(seed), threads, context)
    problem, levels = arguments.planned(problem, plan)
    evaluation = SimulationEvaluator(int(seed), threads, replications).evaluate(problem, levels, context)
    result = simulated_result(evaluation)
    return replace(result, seconds=context.stopwatch.by_name())
