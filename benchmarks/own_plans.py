"""Program P's own plans, judged by simulation, and the formulas' errors at those plans."""

from typing import NamedTuple

import numpy as np
from chains import load, sources
from generators import random_tree, tree_with_lots
from measuring import verdict
from quality import BEST_KNOWN

import ssplace
from ssplace.examples import paper

LAST_CHAIN = 20


class Judged(NamedTuple):
    """Fill rates are in points, with an entry a demand stage. Errors are estimate less simulation."""

    over_target: np.ndarray
    cost: float
    # By the default formulas, and by the paper's.
    fill_errors: list[np.ndarray]
    cost_errors: list[float]

    @property
    def worst(self):
        return self.over_target.min()


def judged(network, replications):
    plan = ssplace.solve(network, refine=False).base_stock
    found = ssplace.simulate(network, plan, replications=replications, seed=7).simulation
    estimates = [ssplace.evaluate(network, plan, paper=is_paper).estimate for is_paper in (False, True)]
    names = list(found.fill_rate)
    rates = np.array([found.fill_rate[name] for name in names])
    return Judged(
        over_target=100 * (rates - [network.stage(name).service_level for name in names]),
        cost=found.cost,
        fill_errors=[100 * ([estimate.fill_rate[name] for name in names] - rates) for estimate in estimates],
        cost_errors=[100 * (estimate.cost / found.cost - 1) for estimate in estimates],
    )


def errors(plans):
    """The median and the largest error, in fill rates and then in cost, by each set of formulas."""
    fill = np.array([[np.abs(error).max() for error in plan.fill_errors] for plan in plans])
    cost = np.abs([plan.cost_errors for plan in plans])
    return [f"{np.median(column):.1f}, {column.max():.1f}" for column in (*fill.T, *cost.T)]


def bulldozers():
    plans = [judged(paper.bulldozer(shape), 100_000) for shape in BEST_KNOWN]
    worst = np.array([plan.worst for plan in plans])
    dearer = 100 * (np.array([plan.cost for plan in plans]) / list(BEST_KNOWN.values()) - 1)
    found = f"{worst.min():+.1f} to {worst.max():+.1f} points, {dearer.min():+.1f}% to {dearer.max():+.1f}%"
    is_met = np.abs(worst).max() <= 1 and np.abs(dearer).max() <= 3
    return "The bulldozer, five shapes", "Within 1 point, and 3% of the best known cost", found, is_met, plans


def willems(options):
    plans = []
    misses = []
    for name, path, keys in sources(options):
        if int(name) > LAST_CHAIN:
            continue
        network = load(path, keys)
        plan = judged(network, 12_000)
        plans.append(plan)
        dearer = 100 * (plan.cost / ssplace.solve(network).simulation.cost - 1)
        if abs(plan.worst) > 2 or dearer > 5:
            misses.append(f"{name} ({plan.worst:+.1f}, {dearer:+.1f}%)")
    lowest = min(plan.worst for plan in plans)
    target = "All but 3 within 2 points and 5% over the refined cost; none 3 points short"
    found = f"All but {', '.join(misses) or 'none'}; lowest {lowest:+.1f}"
    return f"{len(plans)} Willems chains", target, found, len(misses) <= 3 and lowest >= -3, plans


def trees():
    networks = [random_tree(1000 + seed, (4, 5, 6, 8, 11)[seed % 5], scale=2) for seed in range(100)]
    plans = [judged(network, 40_000) for network in networks]
    # Levels are small whole numbers, so even an exact formula would often pass a target by more.
    near = sum(np.abs(plan.fill_errors[0]).max() <= 1.5 for plan in plans)
    served = sum(plan.worst >= -1.5 for plan in plans)
    found = f"{near} estimated within 1.5 points; {served} at most 1.5 short"
    return "100 seeded trees", "90 within 1.5 points", found, min(near, served) >= 90, plans


def trees_with_lots():
    plans = [judged(tree_with_lots(seed, everywhere=True), 10_000) for seed in range(80)]
    every = np.concatenate([plan.fill_errors[0] for plan in plans])
    found = f"{every.min():+.1f} to {every.max():+.1f}"
    return "80 trees with lots and reviews", "No error over 8 points", found, np.abs(every).max() <= 8, plans


def targets(options):
    columns = [f"{what}: {whose}" for what in ("Points off", "Cost off, %") for whose in ("ours", "paper's")]
    yield "Networks", "Target", "Found", "Result", *columns
    measures = [bulldozers, trees, trees_with_lots]
    if options.data:
        measures.insert(1, lambda: willems(options))
    for measure in measures:
        networks, target, found, is_met, plans = measure()
        yield networks, target, found, verdict(is_met), *errors(plans)
