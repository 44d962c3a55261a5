"""How good the refined plans are. Every plan is measured again, on random numbers of its own."""

import math

import numpy as np
from exhaustive import best_plan, search_space
from generators import random_tree
from measuring import timed, verdict, warm_up

import ssplace
from ssplace.examples import paper
from ssplace.examples.reproduction import published
from ssplace.examples.reproduction.experiments import table_2_network

# From a separate search on simulation, by Erlang shape. They are not proven optimal.
BEST_KNOWN = {2: 867_500, 4: 633_900, 9: 477_000, 16: 412_100, None: 297_800}


def fresh(network, plan, count=2_000_000):
    return ssplace.simulate(network, plan, replications=count, seed=20261).simulation


def least_excess(network, simulation):
    return min(rate - network.stage(name).service_level for name, rate in simulation.fill_rate.items())


def bulldozer(_):
    yield (
        "Erlang shape",
        "Program P: fill rate",
        "Refined: fill rate",
        "Cost",
        "Against best known",
        "Against the paper",
        "Seconds",
    )
    warm_up()
    for shape, best in BEST_KNOWN.items():
        seconds, result = timed(ssplace.solve, paper.bulldozer(shape))
        found = fresh(paper.bulldozer(shape), result)
        before = result.refinement.start.fill_rate["Final assembly"]
        fill = f"{found.fill_rate['Final assembly']:.2%}, {verdict(result.targets_met)}"
        against = (f"{found.cost / other - 1:+.1%}" for other in (best, published.TABLE_4[shape][0]))
        yield shape or "constant", f"{before:.1%}", fill, f"{found.cost:,.0f}", *against, f"{seconds:.1f}"


def table_2(_):
    yield "E(P9)", "Shapes", "Plan", "Fill rate", "Cost", "Exhaustive search", "Fill rate", "Difference"
    for row in published.TABLE_2:
        network = table_2_network(*row[:2])
        result = ssplace.solve(network)
        best = best_plan(network, top=13)
        ours = fresh(network, result)
        theirs = fresh(network, best)
        yield (
            *(row[0], " ".join(map(str, row[1])), " ".join(map(str, result.base_stock.values()))),
            *(f"{ours.fill_rate['9']:.2%}, {verdict(result.targets_met)}", f"{ours.cost:.2f}"),
            *(
                " ".join(map(str, best.values())),
                f"{theirs.fill_rate['9']:.2%}",
                f"{ours.cost / theirs.cost - 1:+.2%}",
            ),
        )


def random_trees(_):
    met = 0
    excess = []
    gaps = {}
    times = []
    misses = []
    for seed in range(100):
        network = random_tree(1000 + seed, (4, 5, 6, 8, 11)[seed % 5], scale=2)
        seconds, result = timed(ssplace.solve, network)
        ours = fresh(network, result, 400_000)
        times.append(seconds)
        met += result.targets_met
        excess.append(least_excess(network, ours))
        if len(network.stages) <= 5 and math.prod(map(len, search_space(network))) <= 25_000:
            best = best_plan(network)
            gaps[1000 + seed] = (
                0 if best == result.base_stock else ours.cost / fresh(network, best, 400_000).cost - 1
            )
            if gaps[1000 + seed] > 0.01:
                spare = least_excess(network, fresh(network, best, 20_000_000))
                misses.append(f"{gaps[1000 + seed]:.1%} (seed {1000 + seed}, {spare:+.5f})")
    yield "Measure", "Value"
    yield "Plans that `solve` called met", f"{met} of 100"
    yield (
        "Plans with every fresh fill rate within 0.002 of its target, or above",
        f"{sum(e >= -0.002 for e in excess)} of 100",
    )
    yield "Lowest fresh fill rate less its target", f"{min(excess):+.4f}"
    yield (
        "Small trees within 1% of exhaustive search",
        f"{sum(gap <= 0.01 for gap in gaps.values())} of {len(gaps)}",
    )
    yield "Small trees with the very same plan", f"{sum(gap == 0 for gap in gaps.values())} of {len(gaps)}"
    yield (
        "Excess cost above 1%, with the cheaper plan's fill rate less its target",
        "; ".join(misses) or "none",
    )
    yield "Seconds a tree: median, most", f"{np.median(times):.1f}, {max(times):.1f}"
