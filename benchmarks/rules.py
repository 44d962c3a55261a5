"""Limits in the MIP; and users' rules against built-in limits, the free solve and exhaustive search."""

import pyomo.environ as pyo
from generators import SHAPES, random_tree
from measuring import needs_data, timed, willems_chain, yes_or_no
from pyomo.gdp import Disjunction
from random_rules import KINDS, AllPlans, random_rule

import ssplace
from ssplace import Limit

BULLDOZER = ssplace.example("bulldozer")
MIDDLE = ["Main assembly", "Common subassembly", "Chassis/platform"]
LIMITS = {
    "None": (),
    "Investment 4,550,000": (Limit("investment", 4.55e6),),
    "Investment 1,300,000 over three stages": (Limit("investment", 1.3e6, stages=MIDDLE),),
    "Units 200": (Limit("units", 200),),
    "Stocked stages 6": (Limit("stocked_stages", 6),),
    "Holding cost 320,000 at Final assembly": (Limit("holding_cost", 320_000, stages=["Final assembly"]),),
    "Units 220 and stocked stages 8": (Limit("units", 220), Limit("stocked_stages", 8)),
}
# The model's expression for each measure of a limit.
EXPRESSIONS = {
    "investment": "investment",
    "units": "base_stock",
    "stocked_stages": "stocked",
    "holding_cost": "holding_cost",
}


def _mip(limits, accelerate):
    """Program P's answer, and the seconds that it took without the simulation."""
    result = ssplace.solve(BULLDOZER.with_limits(*limits), method="mip", refine=False, accelerate=accelerate)
    return result.program, sum(result.seconds[phase] for phase in ("tables", "build", "solve"))


def limits_in_the_mip(_):
    for name, limits in LIMITS.items():
        pruned, seconds = _mip(limits, accelerate=True)
        whole, whole_seconds = _mip(limits, accelerate=False)
        assert round(pruned.objective) == round(whole.objective)
        yield {
            "Limit": name,
            "Objective": f"{pruned.objective:,.0f}",
            "Status": pruned.status,
            "Variables": f"{pruned.variables:,}",
            "Seconds": f"{seconds:.1f}",
            "With none ruled out: variables": f"{whole.variables:,}",
            "Its seconds": f"{whole_seconds:.1f}",
        }


def as_rules(limits):
    def customize(model):
        for limit in limits:
            column = getattr(model, EXPRESSIONS[limit.measure])
            yield sum(column[name] for name in limit.stages or model.stages) <= limit.max

    return customize


def limits_as_rules(_):
    # Pyomo's import is no part of a time.
    ssplace.solve(ssplace.example("pump"), customize=lambda model: model.total_units <= 36)
    for name, limits in LIMITS.items():
        seconds, limited = timed(ssplace.solve, BULLDOZER.with_limits(*limits))
        ruled_seconds, ruled = timed(ssplace.solve, BULLDOZER, customize=as_rules(limits))
        assert ruled.targets_met == limited.targets_met
        yield {
            "Limit": name,
            "95% met": yes_or_no(ruled.targets_met),
            "Built in: cost": f"{limited.simulation.cost:,.0f}",
            "Seconds": f"{seconds:.1f}",
            "As a rule: cost": f"{ruled.simulation.cost:,.0f}",
            "Its seconds": f"{ruled_seconds:.1f}",
        }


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


CHAIN_RULES = {
    7: ("The ten dearest levels in whole pallets", pallets),
    12: ("40% fewer late units, weighted by demand", weighted_fill),
    24: ("The five dearest levels 30% lower or higher", either_or),
}


@needs_data
def chains_with_rules(options):
    for number in sorted(CHAIN_RULES.keys() & set(options.chains)):
        network = willems_chain(options.data, number)
        name, rule = CHAIN_RULES[number]
        free_seconds, free = timed(ssplace.solve, network)
        seconds, ruled = timed(ssplace.solve, network, customize=rule(free))
        yield {
            "Chain": f"{number:02}",
            "Rule": name,
            "Targets and rules met": yes_or_no(ruled.targets_met),
            "Cost over the free plan": f"{ruled.simulation.cost / free.simulation.cost - 1:+.1%}",
            "Seconds": f"{seconds:.0f}",
            "Without the rule": f"{free_seconds:.0f}",
        }


def small_network(seed):
    return random_tree(seed, 3 + seed % 2, SHAPES[seed // 2 % 4], scale=2, targets=(0.8, 0.9, 0.95))


def random_rules(_):
    excess = {kind: [] for kind in KINDS}
    for seed in range(100, 112):
        network = small_network(seed)
        free = ssplace.solve(network)
        plans = AllPlans(network)
        for kind in KINDS:
            rule = random_rule(kind, seed, network, free)
            result = ssplace.solve(network, customize=rule.customize)
            excess[kind].append(plans.excess_of(rule, result))
    for kind, found in excess.items():
        within = sum(value <= 0.01 for value in found)
        yield {
            "Rule": kind.capitalize(),
            "Within 1% of exhaustive search": f"{within} of {len(found)}",
            "Largest excess": f"{max(found):.1%}",
        }
