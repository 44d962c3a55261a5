"""`keep_within`: how many of today's levels move, against exhaustive search, at scale, and beside `start`."""

import itertools
from dataclasses import replace

import numpy as np
from measuring import timed

import ssplace
from ssplace import Limit, Link, Network, Stage
from ssplace.formulas.exact import ExactModel
from ssplace.problem.building import build_problem

WITHIN = 0.02
# A shape, and the factor on its demand.
CASES = {
    "Distribution": ("distribution", 1),
    "Mixed tree": ("tree", 1),
    "Assembly, with 40 times the demand": ("assembly", 40),
}


def busy(network, factor=40):
    """With so much demand that levels are in the hundreds, where the seed decides the last units."""
    stages = [
        replace(stage, demand_rate=factor * stage.demand_rate, demand_sd=factor * stage.demand_rate / 3)
        if stage.demand_rate
        else stage
        for stage in network.stages
    ]
    return replace(network, stages=stages)


def nudged(network, seed, count=2, factor=1.03):
    """So many random stages get that much more demand, or more processing time if they have no demand."""
    chosen = np.random.default_rng(seed).choice(len(network.stages), count, replace=False)
    stages = list(network.stages)
    for k in chosen:
        stage = stages[k]
        if stage.demand_rate:
            sd = stage.demand_sd and factor * stage.demand_sd
            stages[k] = replace(stage, demand_rate=factor * stage.demand_rate, demand_sd=sd)
        else:
            own = stage.processing_time
            stages[k] = replace(stage, processing_time={"mean": factor * own.mean, "sd": factor * own.sd})
    return replace(network, stages=stages)


def moved(old, new):
    return sum(level != old.base_stock[name] for name, level in new.base_stock.items())


def cost_over(network, plan, other):
    """On common random numbers that no solve has seen."""
    costs = [
        ssplace.simulate(network, own, replications=20_000, seed=99).simulation.cost for own in (plan, other)
    ]
    return costs[0] / costs[1] - 1


def stability(_):
    """Another seed, and then 3% more at two stages, on networks of 30 stages."""
    for name, (shape, factor) in CASES.items():
        network = ssplace.random_network(30, shape, 0)
        if factor > 1:
            network = busy(network, factor)
        today = ssplace.solve(network)
        again = ssplace.solve(network, seed=1, plan=today, keep_within=WITHIN)

        changed = nudged(network, 0)
        plain_seconds, plain = timed(ssplace.solve, changed, seed=2)
        seconds, kept = timed(ssplace.solve, changed, seed=2, plan=today, keep_within=WITHIN)
        assert again.targets_met
        assert kept.targets_met
        yield {
            "Network": name,
            "Levels moved by another seed": f"{moved(today, again)} ({again.kept.changed_by_best})",
            "By the change": f"{moved(today, kept)} ({moved(today, plain)})",
            "Extra cost": f"{cost_over(changed, kept, plain):+.1%}",
            "Seconds": f"{seconds:.1f} ({plain_seconds:.1f})",
        }


def small_case(seed):
    """A tree of three or four stages that is evaluated exactly, a plan for today, and a share."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 5))
    suppliers = [int(rng.integers(k)) for k in range(1, size)]
    stages = []
    for k in range(size):
        keys = {"added_cost": int(rng.integers(5, 60)), "processing_time": int(rng.integers(1, 3))}
        if k not in suppliers or rng.random() < 0.15:
            keys |= {"demand_rate": round(rng.uniform(0.3, 1), 2), "service_level": rng.choice([0.85, 0.95])}
        stages.append(Stage(f"s{k}", **keys))
    links = [Link(f"s{supplier}", f"s{k}") for k, supplier in enumerate(suppliers, 1)]
    network = Network(stages, links, holding_rate=0.25)
    best = ssplace.solve(network).base_stock
    today = {name: max(level + int(rng.integers(-2, 4)), 0) for name, level in best.items()}
    if seed % 3 == 2:
        network = network.with_limits(Limit("units", sum(best.values()) + 1))
    return network, today, float(rng.choice([0.02, 0.1, 0.25]))


def fewest_changes(network, today, most_cost):
    """By trying every plan on the exact evaluation. `most_cost` is the dearest that will do."""
    problem = build_problem(network)
    chain = problem.chain
    levels = chain.levels(today)
    tops = np.maximum(levels, chain.levels(ssplace.solve(network, refine=False).base_stock)) + 7
    plans = np.array(list(itertools.product(*(range(int(top)) for top in tops))), float)
    found = ExactModel(problem).evaluate(plans)
    will_do = ~(found.fill_rate < problem.constraints.target).any(axis=1)
    will_do &= found.cost(chain) <= most_cost * (1 + 1e-9)
    for cap in problem.constraints.caps:
        will_do &= cap.usage(plans, found.holding) <= cap.allowed
    return int((plans != levels).sum(axis=1)[will_do].min())


def beside_exhaustive(seed):
    """The changes that `keep_within` makes in a small case, and the fewest that are possible."""
    network, today, within = small_case(seed)
    kept = ssplace.solve(network, plan=today, keep_within=within)
    best_cost = ssplace.solve(network).exact.cost
    assert kept.targets_met
    assert kept.exact.cost <= (1 + within) * best_cost * (1 + 1e-9)
    return len(kept.kept.changed), fewest_changes(network, today, (1 + within) * best_cost)


def exhaustive(_):
    excess = [np.subtract(*beside_exhaustive(seed)) for seed in range(30)]
    yield {
        "Trees with the fewest changes possible": f"{excess.count(0)} of {len(excess)}",
        "Most extra": max(excess),
    }


def catalogue(parts, shops=0):
    """Unconnected items, each on its own or as a depot with so many shops."""
    rng = np.random.default_rng(parts)
    stages = []
    links = []
    for part in range(parts):
        supply = {"holding_cost": rng.lognormal(0, 1), "supply_time": {"mean": rng.uniform(5, 30), "cv": 0.3}}
        demands = [{"demand_rate": rng.lognormal(0, 1.3), "service_level": 0.95} for _ in range(shops or 1)]
        stages.append(Stage(f"p{part}", **supply, **({} if shops else demands[0])))
        for shop in range(shops):
            stages.append(
                Stage(f"p{part}-{shop}", holding_cost=1.3 * supply["holding_cost"], **demands[shop])
            )
            links.append(Link(f"p{part}", f"p{part}-{shop}", transit_time=2))
    return Network(stages, links)


def drifted(network, spread=0.05):
    """Every rate is off by a random share, as after a month of new sales."""
    rng = np.random.default_rng(0)
    stages = [
        replace(stage, demand_rate=stage.demand_rate * rng.lognormal(0, spread)) for stage in network.stages
    ]
    return replace(network, stages=stages)


def scale(_):
    for parts, shops in ((25, 2), (2000, 0)):
        network = catalogue(parts, shops)
        today = ssplace.build_tables(network, resolution=8).program.base_stock
        seconds, result = timed(ssplace.solve, drifted(network), plan=today, keep_within=WITHIN)
        assert result.targets_met
        yield {
            "Parts": f"{parts:,}",
            "Stages": f"{len(network.stages):,}",
            "Levels moved": f"{len(result.kept.changed):,} ({result.kept.changed_by_best:,})",
            "Extra cost": f"{result.kept.extra_cost:+.1%}",
            "Seconds": f"{seconds:.0f}",
        }
