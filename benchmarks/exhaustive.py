"""Exhaustive search over whole levels, on simulation: the yardstick for refinement on small networks."""

import itertools

import numpy as np

from ssplace import Network
from ssplace.clock import Clock
from ssplace.delays import two_moment
from ssplace.network.chain import compile_network
from ssplace.refinement.judges import SampleJudge
from ssplace.refinement.scoring import Goal
from ssplace.simulation.simulator import Simulator


def search_space(network: Network) -> list[range]:
    """Each level from 0 to far above the stage's demand with no stock upstream. End stages are read off."""
    chain = compile_network(network)
    empty = two_moment.evaluate(chain, np.zeros((1, len(chain))))[0]
    mean = chain.rate * empty.mean_delay
    top = mean + np.where(chain.demand > 0, 5, 3) * np.sqrt(mean + chain.rate**2 * empty.delay_variance) + 2
    return [range(1 if fitted else int(most) + 1) for fitted, most in zip(chain.fitted, top, strict=True)]


def best_plan(network: Network, seed: int = 2005, final: int = 1_000_000) -> dict[str, int]:
    """Every plan is simulated. Those that might be best go on to larger samples."""
    chain = compile_network(network)
    simulator, ones = Simulator(chain, seed), np.ones(len(chain))
    plans = np.array(list(itertools.product(*search_space(network))), float)
    plans[:, chain.fitted] = 20
    for count, kept in ((final // 400, 600), (final // 25, 40), (final, 1)):
        seen = SampleJudge(simulator, count, (count,), ones, Clock()).observe(plans)
        # A plan stays in if it is among the best under a target that is off by sampling error either way.
        error = np.sqrt(chain.target * (1 - chain.target) / count) * (kept > 1)
        best = []
        for doubt in (0, -1, 1, -2.5):
            goal = Goal(
                chain.with_targets(np.minimum(chain.target + doubt * error, (1 + chain.target) / 2)), ones
            )
            scores = goal.score(seen)
            best.append(scores.levels[goal.order(scores)[: max(kept // 2, 1)]])
        plans = np.vstack(best)
        plans = plans[np.sort(np.unique(plans * ~chain.fitted, axis=0, return_index=True)[1])]
    return chain.plan(plans[0])
