"""Uncertain rates: the formulas' errors, and how well a fit holds after an edit of the lead time."""

from dataclasses import replace

import numpy as np
from generators import random_tree, tree_with_lots
from measuring import needs_data
from own_plans import judged, median_and_most

import ssplace
from ssplace.formulas import two_moment
from ssplace.problem.building import build_problem

TREES = 12
REPLICATIONS = 40_000
# Each history's unit of time, and the lead time that it is fitted for.
HISTORIES = {"M5": ("day", 7), "PBS": ("month", 2), "Jewelry": ("week", 2)}
LONGER = 4


def with_error(network, cv, group):
    stages = [
        replace(stage, forecast_cv=cv, forecast_group=group) if stage.demand_rate else stage
        for stage in network.stages
    ]
    return replace(network, stages=stages)


def formula_errors(_):
    """At program P's own plans. Each cell has the median and the largest, without sign."""
    kinds = {
        "Trees": [random_tree(seed, 8, scale=10) for seed in range(TREES)],
        "Trees with lots and reviews": [tree_with_lots(seed, everywhere=seed % 2) for seed in range(TREES)],
    }
    for kind, networks in kinds.items():
        for cv, group in ((0.25, None), (0.25, "all"), (0.6, "all")):
            plans = [judged(with_error(network, cv, group), REPLICATIONS) for network in networks]
            yield {
                "Networks": kind,
                "`forecast_cv`": f"{cv}, {'shared' if group else 'apart'}",
                "Fill rate, in points": median_and_most(plan.default.fill_rate for plan in plans),
                "Cost, in %": median_and_most(plan.default.cost for plan in plans),
            }


def levels_at(network, lead):
    stages = [replace(stage, supply_time=lead) for stage in network.stages]
    problem = build_problem(replace(network, stages=stages))
    levels = problem.chain.plan(two_moment.settle(problem, np.zeros((1, len(stages)))).levels[0])
    return np.array([levels[stage.name] for stage in stages if stage.demand_rate])


def _median_and_range(ratios):
    median, low, high = np.quantile(ratios, [0.5, 0.1, 0.9])
    return f"{median:.2f} ({low:.2f} to {high:.2f})"


def _fitted(sales, unit, lead):
    stages = [{"name": item, "holding_cost": 1, "supply_time": lead} for item in sorted(set(sales["item"]))]
    return ssplace.fit({"time_unit": unit, "stages": stages}, sales, totals=unit != "day", service_level=0.95)


@needs_data
def edited_lead_times(options):
    """Each item's level after an edit, over that of a new fit: the median, and the range of 80% of items."""
    for name, (unit, lead) in HISTORIES.items():
        path = options.data / "histories" / f"{name.lower()}.csv.gz"
        item, date, quantity = np.loadtxt(path, str, delimiter=",", skiprows=1, unpack=True)
        sales = {"item": item.tolist(), "date": date.tolist(), "quantity": quantity.astype(float)}
        long_lead = LONGER * lead
        short = _fitted(sales, unit, lead)
        long = _fitted(sales, unit, long_lead)
        yield {
            "History": name,
            "Lead times": f"{lead} and {long_lead} {unit}s",
            "Lengthened": _median_and_range(levels_at(short, long_lead) / levels_at(long, long_lead)),
            "Shortened": _median_and_range(levels_at(long, lead) / levels_at(short, lead)),
        }
