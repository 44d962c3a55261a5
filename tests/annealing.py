"""A long local search on program P's formulas, which shares nothing else with the solve that it checks."""

from dataclasses import replace

import numpy as np
from generators import SHAPES, random_network, random_tree

from ssplace.formulas import two_moment


def seeded_network(seed):
    """Trees and networks with loops in turn, two at a low volume and then two at a hundred times that."""
    if seed % 2:
        widths = [(2, 2, 2), (3, 2, 1), (2, 3, 3)][seed % 3]
        network = random_network(seed, widths)
    else:
        network = random_tree(seed, 5 + seed % 7, SHAPES[seed // 4 % 4])
    volume = 100 if seed // 2 % 2 else 1
    stages = []
    for stage in network.stages:
        if stage.demand_rate:
            stage = replace(stage, demand_rate=volume * stage.demand_rate)
        if seed % 2:
            stage = replace(stage, unit_value=stage.holding_cost**0.5)
        stages.append(stage)
    return replace(network, stages=stages)


def annealed(problem, cap, maxima, walkers=32, steps=300):
    """For each of the `maxima` of one limit, the least cost that simulated annealing finds within it.

    Each maximum has its own walkers, and any plan that one of them meets counts for all.
    """
    rng = np.random.default_rng(0)
    chain = problem.chain
    free = np.flatnonzero(~problem.fitted)
    ample = two_moment.generous(problem).levels[0]
    most = np.repeat(maxima, walkers)
    everyone = np.arange(len(most))
    least = np.full(len(maxima), np.inf)

    def energy_of(plans):
        found = two_moment.settle(problem, plans)
        cost = found.cost(chain)
        used = cap.usage(found.levels, found.holding)
        is_valid = two_moment.meets_constraints(problem, found) & (used <= np.array(maxima)[:, None])
        np.minimum(least, np.where(is_valid, cost, np.inf).min(axis=1), out=least)
        return np.log(cost) + 20 * np.maximum(used / most - 1, 0)

    shape = (len(most), len(chain))
    plans = np.rint(ample * rng.uniform(-0.2, 0.6, shape).clip(0))
    energy = energy_of(plans)
    for step, heat in enumerate(np.geomspace(0.03, 2e-4, steps)):
        trial = plans.copy()
        size = np.exp(rng.uniform(np.log(heat / 2), np.log(0.3), len(most)))
        for chance in (1, 0.7, 0.3):
            k = rng.choice(free, len(most))
            change = rng.normal(size=len(most)) * np.maximum(size * ample[k], 1)
            trial[everyone, k] += np.rint(change) * (rng.random(len(most)) < chance)
        trial = trial.clip(0)
        new = energy_of(trial)
        moves = new - energy < -heat * np.log(rng.random(len(most)))
        plans[moves] = trial[moves]
        energy[moves] = new[moves]
        if step % (steps // 8) == 0 and step > steps / 3:
            # The worse half of each maximum's walkers start again from the better half.
            order = energy.reshape(-1, walkers).argsort() + everyone[::walkers, None]
            better, worse = np.split(order, 2, axis=1)
            plans[worse] = plans[better]
            energy[worse] = energy[better]
    return least
