"""The performance of a given plan, by simulation."""

from dataclasses import replace

from ssplace.clock import Clock, Progress
from ssplace.jobs import arguments
from ssplace.network.model import Network
from ssplace.reporting.building.simulated import simulated_result
from ssplace.result import Result
from ssplace.simulation import verdict
from ssplace.simulation.simulator import Simulator


def simulate(
    network: Network,
    plan: arguments.Plan,
    *,
    replications: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Cost and fill rates by simulation, in `simulation`, and the verdict on the targets.

    Without `replications`, they grow until every target is decided.
    """
    arguments.check(replications=replications, seed=seed, threads=threads)
    (chain, levels), clock = arguments.planned(arguments.chain_of(network), plan), Clock(progress=progress)
    simulator = Simulator(chain, int(seed), threads)
    simulator.warm_up(clock)
    with clock.timing("simulate"):
        # A key that `solve` never uses, so that even its own seed gives an independent check.
        if replications is None:
            measured = verdict.verify(simulator, levels[None], (99,), clock)
        else:
            measured = verdict.measure(simulator, levels[None], int(replications), (99,), clock)
    return replace(simulated_result(simulator, levels, measured), seconds=dict(clock.seconds))
