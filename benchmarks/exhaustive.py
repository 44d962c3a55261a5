"""Exhaustive search over whole levels, on simulation: the yardstick for refinement on small networks."""

import itertools

import numpy as np

from ssplace import Network
from ssplace.clock import Clock
from ssplace.delays import two_moment
from ssplace.network.chain import compile_network
from ssplace.refinement.judges import SampleJudge
from ssplace.refinement.scoring import Goal, Scores
from ssplace.simulation.simulator import Simulator


def search_space(network: Network) -> list[range]:
    """Each level from 0 to far above the stage's demand with no stock upstream. End stages are read off."""
    chain = compile_network(network)
    empty = two_moment.evaluate(chain, np.zeros((1, len(chain))))[0]
    mean = chain.rate * empty.mean_delay
    top = mean + np.where(chain.demand > 0, 5, 3) * np.sqrt(mean + chain.rate**2 * empty.delay_variance) + 2
    return [range(1 if fitted else int(most) + 1) for fitted, most in zip(chain.fitted, top, strict=True)]


def best_plan(network: Network, top: int | None = None, final: int = 1_000_000) -> dict[str, int]:
    """Every plan with levels below `top` is simulated. Those that might be best go on to larger samples."""
    chain = compile_network(network)
    simulator, ones = Simulator(chain, 2005), np.ones(len(chain))
    plans = np.array(list(itertools.product(*(levels[:top] for levels in search_space(network)))), float)
    plans[:, chain.fitted] = 20
    for count, kept in ((final // 400, 400), (final // 25, 20), (final, 1)):
        judge = SampleJudge(simulator, count, (count,), ones, Clock())
        # A plan stays in if it is among the best under a target that is off by sampling error either way.
        error = np.sqrt(chain.target * (1 - chain.target) / count) * (kept > 1)
        targets = (
            np.minimum(chain.target + doubt * error, (1 + chain.target) / 2) for doubt in (0, -1, 1, -2.5)
        )
        best: dict[int, Scores] = {}
        goals = [Goal(chain.with_targets(target), ones) for target in targets]
        for start in range(0, len(plans), 5000):
            seen = judge.observe(plans[start : start + 5000])
            for i, goal in enumerate(goals):
                scores = best[i] + goal.score(seen) if start else goal.score(seen)
                best[i] = scores[goal.order(scores)[:kept]]
        plans = np.vstack([scores.levels for scores in best.values()])
        plans = plans[np.sort(np.unique(plans * ~chain.fitted, axis=0, return_index=True)[1])]
    return chain.plan(plans[0])
