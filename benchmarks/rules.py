"""A user's own rules, against the built-in limits, the free solve and exhaustive search."""

import warnings

import numpy as np
import pyomo.environ as pyo
from generators import SHAPES, random_tree
from measuring import timed, verdict, warm_up
from pyomo.gdp import Disjunction
from random_rules import KINDS, AllPlans, random_rule
from speed import BULLDOZER, LIMITS

import ssplace

EXPRESSIONS = {
    "investment": "investment",
    "units": "base_stock",
    "stocked_stages": "stocked",
    "holding_cost": "holding_cost",
}


def as_rules(limits):
    def customize(model):
        for limit in limits:
            column = getattr(model, EXPRESSIONS[limit.measure])
            yield sum(column[name] for name in limit.stages or model.stages) <= limit.max

    return customize


def limits_as_rules(_):
    yield "Limit", "Built in: cost", "Seconds", "As a rule: cost", "Seconds", "Targets met", "Result"
    warm_up()
    ssplace.solve(ssplace.example("pump"), customize=lambda model: model.total_units <= 36)
    for name, limits in LIMITS.items():
        seconds, limited = timed(ssplace.solve, BULLDOZER.with_limits(*limits))
        ours, ruled = timed(ssplace.solve, BULLDOZER, customize=as_rules(limits))
        costs = [result.simulation.cost for result in (limited, ruled)]
        met = (
            costs[1] <= 1.005 * costs[0] and ours <= 3 * seconds and ruled.targets_met == limited.targets_met
        )
        figures = f"{costs[0]:,.0f}", f"{seconds:.1f}", f"{costs[1]:,.0f}", f"{ours:.1f}"
        yield name, *figures, "yes" if ruled.targets_met else "in neither", verdict(met)


def dearest(free):
    """The stages with no demand of their own, by their holding cost in the free plan."""
    inner = [name for name, stage in free.stages.items() if stage.fill_rate is None and stage.base_stock]
    return sorted(inner, key=lambda name: -free.stages[name].holding_cost)


def pallets(free):
    sizes = {name: max(round(0.3 * free.base_stock[name]), 2) for name in dearest(free)[:10]}

    def customize(model):
        model.pallets = pyo.Var(list(sizes), domain=pyo.NonNegativeIntegers)
        return [model.base_stock[name] == size * model.pallets[name] for name, size in sizes.items()]

    return customize


def either_or(free):
    levels = {name: free.base_stock[name] for name in dearest(free)[:5]}
    return lambda model: [
        Disjunction(expr=[[model.base_stock[name] <= 0.7 * level], [model.base_stock[name] >= 1.3 * level]])
        for name, level in levels.items()
    ]


def weighted_fill(free):
    rates = {name: free.network.stage(name).demand_rate for name in free.simulation.fill_rate}
    short = sum(rate * (1 - free.simulation.fill_rate[name]) for name, rate in rates.items())
    return lambda model: (
        sum(rate * (1 - model.fill_rate[name]) for name, rate in rates.items()) <= 0.6 * short
    )


def chains_with_rules(options):
    yield "Chain", "Rule", "Targets and rules met", "Cost over the free plan", "Seconds", "Free", "Result"
    warnings.simplefilter("ignore", ssplace.InputWarning)
    warm_up()
    rules = {
        7: ("The ten dearest levels in whole pallets", pallets),
        12: ("40% fewer late units, weighted by demand", weighted_fill),
        24: ("The five dearest levels 30% lower or higher", either_or),
    }
    for number in (number for number in rules if number in options.chains):
        network = ssplace.load(options.data / "willems", chain=number, holding_rate=0.25)
        name, rule = rules[number]
        seconds, free = timed(ssplace.solve, network)
        ours, ruled = timed(ssplace.solve, network, customize=rule(free))
        extra = f"{ruled.simulation.cost / free.simulation.cost - 1:+.1%}"
        met = verdict(ruled.targets_met and ours <= 3 * seconds)
        yield (
            f"{number:02}",
            name,
            "yes" if ruled.targets_met else "no",
            extra,
            f"{ours:.0f}",
            f"{seconds:.0f}",
            met,
        )


def small_network(seed):
    return random_tree(seed, 3 + seed % 2, SHAPES[seed // 2 % 4], scale=2, targets=(0.8, 0.9, 0.95))


def random_rules(_):
    yield "Rule", "Networks", "Within 1%", "Largest excess", "Median seconds"
    excess = {kind: [] for kind in KINDS}
    seconds = {kind: [] for kind in KINDS}
    for seed in range(100, 112):
        network = small_network(seed)
        free = ssplace.solve(network)
        plans = AllPlans(network)
        for kind in KINDS:
            rule = random_rule(kind, seed, network, free)
            taken, result = timed(ssplace.solve, network, customize=rule.customize)
            seconds[kind].append(taken)
            excess[kind].append(plans.excess_of(rule, result))
    for kind, found in excess.items():
        within = sum(value <= 0.01 for value in found)
        yield kind, len(found), within, f"{max(found):.2%}", f"{np.median(seconds[kind]):.1f}"
