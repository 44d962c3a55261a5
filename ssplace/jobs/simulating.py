"""The performance of a given plan, by simulation."""

from dataclasses import replace

from ssplace.jobs import arguments
from ssplace.network.model import Network
from ssplace.reporting.building.simulated import simulated_result
from ssplace.result import Result
from ssplace.running.context import Context
from ssplace.running.progress import Listener
from ssplace.running.stopwatch import Phase
from ssplace.simulation import verdict
from ssplace.simulation.simulator import Simulator


def simulate(
    network: Network,
    plan: arguments.Plan,
    *,
    replications: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Listener | None = None,
) -> Result:
    """Cost and fill rates by simulation, in `simulation`, and the verdict on the targets.

    Without `replications`, they grow until every target is decided.
    """
    arguments.check(replications=replications, seed=seed, threads=threads)
    (problem, levels), context = (
        arguments.planned(arguments.problem_of(network), plan),
        Context(listener=progress),
    )
    simulator = Simulator(problem, int(seed), threads)
    simulator.warm_up(context)
    with context.stopwatch.timing(Phase.SIMULATE):
        # A key that `solve` never uses, so that even its own seed gives an independent check.
        if replications is None:
            measured = verdict.verify(simulator, levels[None], (99,), context)
        else:
            measured = verdict.measure(simulator, levels[None], int(replications), (99,), context)
    return replace(simulated_result(simulator, levels, measured), seconds=context.stopwatch.by_name())
