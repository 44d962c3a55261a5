"""The performance of a given plan."""

from dataclasses import replace

from ssplace.clock import Clock, Progress
from ssplace.delays import two_moment
from ssplace.delays.exact import ExactModel, why_not_exact
from ssplace.errors import InputError
from ssplace.network.model import Network
from ssplace.planning import arguments
from ssplace.planning.describe import estimate_of, plan_result, simulated_result
from ssplace.result import Result


def evaluate(
    network: Network, plan: arguments.Plan, *, method: str = "two-moment", paper: bool = False
) -> Result:
    """Cost and fill rates by formula, in `estimate`.

    "two-moment" is the approximation of sections 4.2 and 5, and `paper` makes it use the normal fill rate
    (41). "exact" takes serial and distribution trees under Poisson demand, and refuses any other network.
    """
    arguments.check({"method": (method, ("two-moment", "exact"))})
    chain, clock = arguments.chain_of(network), Clock()
    levels = arguments.levels_of(chain, plan)[None]
    with clock.timing("evaluate"):
        if method == "two-moment":
            found = two_moment.evaluate(chain, levels, paper)[0]
        elif reason := "paper is an option of the two-moment method" if paper else why_not_exact(chain):
            raise InputError(f"no exact evaluation: {reason}. Use simulate, or the method two-moment.")
        else:
            found = ExactModel(chain).evaluate(levels)[0]
    return replace(
        plan_result(chain, found), estimate=estimate_of(chain, found, method), seconds=dict(clock.seconds)
    )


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
    chain, clock = arguments.chain_of(network), Clock(progress=progress)
    levels = arguments.levels_of(chain, plan)

    from ssplace.simulation import verdict
    from ssplace.simulation.simulator import Simulator

    simulator = Simulator(chain, int(seed), threads)
    simulator.warm_up(clock)
    with clock.timing("simulate"):
        # A key that `solve` never uses, so that even its own seed gives an independent check.
        if replications is None:
            measured = verdict.verify(simulator, levels[None], (99,), clock)
        else:
            measured = verdict.measure(simulator, levels[None], int(replications), (99,), clock)
    return replace(simulated_result(simulator, levels, measured), seconds=dict(clock.seconds))
