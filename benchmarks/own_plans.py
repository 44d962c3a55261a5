"""Program P's own plans, judged by simulation, and the formulas' errors at those plans."""

from typing import NamedTuple

import numpy as np
from generators import seeded_trees, tree_with_lots
from measuring import willems_chain
from quality import BEST_KNOWN, least_excess

import ssplace
from ssplace.examples import paper

LAST_CHAIN = 20
TREES_WITH_LOTS = 80


class Error(NamedTuple):
    """One set of formulas against simulation, without sign."""

    # In points, at the least accurate stage.
    fill_rate: float
    # In percent.
    cost: float


class Judged(NamedTuple):
    # In points: the lowest of the fill rates less their targets.
    worst: float
    cost: float
    default: Error
    paper: Error


def judged(network, replications):
    plan = ssplace.solve(network, refine=False).base_stock
    found = ssplace.simulate(network, plan, replications=replications, seed=7).simulation

    def error(is_paper):
        estimate = ssplace.evaluate(network, plan, paper=is_paper).estimate
        fill = max(abs(estimate.fill_rate[name] - rate) for name, rate in found.fill_rate.items())
        return Error(100 * fill, 100 * abs(estimate.cost / found.cost - 1))

    worst = 100 * least_excess(network, found)
    return Judged(worst, found.cost, default=error(False), paper=error(True))


def median_and_most(values):
    values = list(values)
    return f"{np.median(values):.1f}, {max(values):.1f}"


def _families(options):
    """For each: its name, its networks, the replications that judge a plan, and any refined costs."""
    yield "The bulldozer, five shapes", map(paper.bulldozer, BEST_KNOWN), 100_000, BEST_KNOWN.values()
    if options.data:
        chains = [willems_chain(options.data, number) for number in options.chains if number <= LAST_CHAIN]
        refined = [ssplace.solve(chain).simulation.cost for chain in chains]
        yield f"The first {len(chains)} company chains", chains, 12_000, refined
    trees = seeded_trees()
    yield f"{len(trees)} random trees", trees, 40_000, None
    trees = [tree_with_lots(seed, everywhere=True) for seed in range(TREES_WITH_LOTS)]
    yield f"{len(trees)} trees with lots and reviews", trees, 10_000, None


def service_and_errors(options):
    families = {}
    for name, networks, replications, refined in _families(options):
        plans = [judged(network, replications) for network in networks]
        families[name] = plans
        worst = np.array([plan.worst for plan in plans])
        costs = ""
        if refined:
            extra = [plan.cost / cost - 1 for plan, cost in zip(plans, refined, strict=True)]
            costs = f"{min(extra):+.1%} to {max(extra):+.1%}"
        yield {
            "Networks": name,
            "Worst stage, points: median": f"{np.median(worst):+.1f}",
            "Lowest": f"{worst.min():+.1f}",
            "Over 1 point short": f"{(worst < -1).sum()} of {len(worst)}",
            "Cost against the refined plan": costs,
        }
    for name, plans in families.items():
        yield {
            "Networks": name,
            "Fill rate, in points: default": median_and_most(plan.default.fill_rate for plan in plans),
            "`--paper`": median_and_most(plan.paper.fill_rate for plan in plans),
            "Cost, in %: default": median_and_most(plan.default.cost for plan in plans),
            "With `--paper`": median_and_most(plan.paper.cost for plan in plans),
        }
