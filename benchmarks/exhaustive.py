"""Exhaustive search over whole levels, on simulation: the yardstick for refinement on small networks."""

import itertools

import numpy as np

from ssplace import Network
from ssplace.formulas import two_moment
from ssplace.optimize.improve.judges import SampleJudge
from ssplace.optimize.improve.scoring import Goal
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation.simulator import Simulator


def search_space(network: Network) -> list[range]:
    """Each level from 0 to far above the stage's demand with no stock upstream. End stages are read off."""
    problem = build_problem(network)
    chain = problem.chain
    empty = two_moment.evaluate(problem, np.zeros((1, len(chain))))[0]
    mean = chain.rate * empty.mean_delay
    deviation = np.sqrt(mean + chain.rate**2 * empty.delay_variance)
    top = mean + np.where(chain.demand.present, 5, 3) * deviation + 2
    return [range(1 if fitted else int(most) + 1) for fitted, most in zip(problem.fitted, top, strict=True)]


def best_plan(network: Network, top: int | None = None, final: int = 1_000_000) -> dict[str, int]:
    """Every plan with levels below `top` is simulated. Those that might be best go on to larger samples."""
    problem = build_problem(network)
    target = problem.constraints.target
    simulator = Simulator(problem, 2005)
    ones = np.ones(len(problem.chain))
    plans = np.array(list(itertools.product(*(levels[:top] for levels in search_space(network)))), float)
    plans[:, problem.fitted] = 20
    for count in (final // 400, final // 50, final // 7):
        judge = SampleJudge(simulator, count, (count,), ones, Context())
        # A plan stays in unless, even at an easier target, it is dearer than another at a harder one.
        error = 3 * np.sqrt(target * (1 - target) / count)
        hopeful, sure = _costs(judge, plans, target - error, np.minimum(target + error, 1))
        plans = plans[np.isfinite(hopeful) & (hopeful <= sure.min() * (1 + count**-0.5))]
    judge = SampleJudge(simulator, final, (final,), ones, Context())
    goal = Goal(problem, ones)
    return problem.chain.plan(goal.best(goal.score(judge.observe(plans))).levels[0])


def _costs(judge: SampleJudge, plans: np.ndarray, *targets: np.ndarray) -> np.ndarray:
    """By set of targets and plan: the cost of meeting them, or infinity."""
    goals = [Goal(judge.problem.with_targets(target), judge.spread) for target in targets]
    costs = np.empty((len(goals), len(plans)))
    for start in range(0, len(plans), 5000):
        seen = judge.observe(plans[start : start + 5000])
        for row, goal in zip(costs, goals, strict=True):
            scores = goal.score(seen)
            row[start : start + 5000] = np.where(goal.violation(scores) > 0, np.inf, scores.cost)
    return costs
