"""How good the refined plans are. Every plan is measured again, on random numbers of its own."""

import math

from exhaustive import best_plan, search_space
from generators import seeded_trees
from measuring import timed, yes_or_no

import ssplace
from ssplace.examples import paper
from ssplace.examples.reproduction import published
from ssplace.examples.reproduction.experiments import table_2_network

# From a separate search on simulation, by Erlang shape. They are not proven optimal.
BEST_KNOWN = {2: 867_500, 4: 633_900, 9: 477_000, 16: 412_100, None: 297_800}
# Exhaustive search takes the trees that are within both.
MOST_STAGES = 5
MOST_PLANS = 25_000
# A plan that is dearer than the best by more than this share is listed.
NEAR = 0.01
TREE_REPLICATIONS = 400_000


def fresh(network, plan, count=2_000_000):
    return ssplace.simulate(network, plan, replications=count, seed=20261).simulation


def least_excess(network, simulation):
    return min(rate - network.stage(name).service_level for name, rate in simulation.fill_rate.items())


def bulldozer(_):
    for shape, best in BEST_KNOWN.items():
        network = paper.bulldozer(shape)
        seconds, result = timed(ssplace.solve, network)
        found = fresh(network, result)
        yield {
            "Erlang shape": shape or "constant",
            "Met": yes_or_no(result.targets_met),
            "Fill rate": f"{found.fill_rate['Final assembly']:.2%}",
            "Cost": f"{found.cost:,.0f}",
            "Against the best known": f"{found.cost / best - 1:+.1%}",
            "Against the paper": f"{found.cost / published.TABLE_4[shape][0] - 1:+.1%}",
            "Seconds": f"{seconds:.1f}",
        }


def _listed(numbers):
    return " ".join(map(str, numbers))


def table_2(_):
    for last_time, shapes, *_ in published.TABLE_2:
        network = table_2_network(last_time, shapes)
        result = ssplace.solve(network)
        assert result.targets_met
        best = best_plan(network, top=13)
        ours = fresh(network, result)
        yield {
            "E(P9)": last_time,
            "Shapes": _listed(shapes),
            "Plan": _listed(result.base_stock.values()),
            "Fill rate": f"{ours.fill_rate['9']:.2%}",
            "Cost": f"{ours.cost:.2f}",
            "Exhaustive search": _listed(best.values()),
            "Difference": f"{ours.cost / fresh(network, best).cost - 1:+.2%}",
        }


def _is_small(network):
    return len(network.stages) <= MOST_STAGES and math.prod(map(len, search_space(network))) <= MOST_PLANS


def random_trees(_):
    trees = seeded_trees()
    met = 0
    excesses = []
    # For each small tree, by what share its plan is dearer than that of exhaustive search.
    gaps = []
    far = []
    for network in trees:
        result = ssplace.solve(network)
        ours = fresh(network, result, TREE_REPLICATIONS)
        met += result.targets_met
        excesses.append(least_excess(network, ours))
        if not _is_small(network):
            continue
        best = best_plan(network)
        gaps.append(ours.cost / fresh(network, best, TREE_REPLICATIONS).cost - 1)
        if gaps[-1] > NEAR:
            spare = least_excess(network, fresh(network, best, 20_000_000))
            far.append(f"{gaps[-1]:.1%} ({100 * spare:+.3f})")

    values = {
        "Plans that `solve` called met": f"{met} of {len(trees)}",
        "The worst stage of all, on fresh numbers: points from its target": f"{100 * min(excesses):+.2f}",
        "Small trees with the plan of exhaustive search": f"{gaps.count(0)} of {len(gaps)}",
        "Small trees within 1% of its cost": f"{len(gaps) - len(far)} of {len(gaps)}",
        "The others' excess cost (and the cheaper plan's points from its target)": ", ".join(far) or "none",
    }
    for measure, value in values.items():
        yield {"Measure": measure, "Value": value}
