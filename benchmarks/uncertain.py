"""Uncertain rates: the formulas' errors, and how well a fit holds after an edit of the lead time."""

import warnings
from dataclasses import replace

import numpy as np
from generators import random_tree, tree_with_lots
from own_plans import judged

import ssplace
from ssplace.formulas import two_moment
from ssplace.problem.building import build_problem

TREES = 12
REPLICATIONS = 40_000
# Each history's unit of time, and the lead time that it is fitted for.
HISTORIES = {"m5": ("day", 7), "jewelry": ("week", 2), "pbs": ("month", 2)}
LONGER = 4


def with_error(network, cv, group):
    stages = [
        replace(stage, forecast_cv=cv, forecast_group=group) if stage.demand_rate else stage
        for stage in network.stages
    ]
    return replace(network, stages=stages)


def formula_errors(options):
    """At program P's own plans. Each cell has the median and the largest, without sign."""
    yield "Networks", "`forecast_cv`", "Errors", "Fill rate, in points", "Cost, in %"
    kinds = {
        "Trees": [random_tree(seed, 8, scale=10) for seed in range(TREES)],
        "Trees with lots and reviews": [tree_with_lots(seed, everywhere=seed % 2) for seed in range(TREES)],
    }
    for kind, networks in kinds.items():
        for cv, group in ((0.25, None), (0.25, "all"), (0.6, "all")):
            plans = [judged(with_error(network, cv, group), REPLICATIONS) for network in networks]
            fill = [np.abs(plan.fill_errors[0]).max() for plan in plans]
            cost = [abs(plan.cost_errors[0]) for plan in plans]
            cells = [f"{np.median(errors):.1f}, {max(errors):.1f}" for errors in (fill, cost)]
            yield kind, cv, "Shared" if group else "Apart", *cells


def levels_at(network, lead):
    stages = [replace(stage, supply_time=lead) for stage in network.stages]
    problem = build_problem(replace(network, stages=stages))
    levels = problem.chain.plan(two_moment.settle(problem, np.zeros((1, len(stages)))).levels[0])
    return np.array([levels[stage.name] for stage in stages if stage.demand_rate])


def edited_lead_times(options):
    """Each item's level after an edit, over that of a new fit: the median, and the range of 80% of items."""
    yield "History", "Lead times", "Lengthened", "Shortened"
    for name, (unit, lead) in HISTORIES.items():
        path = options.data / "histories" / f"{name}.csv.gz"
        item, date, quantity = np.loadtxt(path, str, delimiter=",", skiprows=1, unpack=True)
        sales = {"item": item.tolist(), "date": date.tolist(), "quantity": quantity.astype(float)}
        items = np.unique(item).tolist()
        fits = []
        for time in (lead, LONGER * lead):
            stages = [{"name": item, "holding_cost": 1, "supply_time": time} for item in items]
            outline = {"time_unit": unit, "stages": stages}
            with warnings.catch_warnings(action="ignore"):
                fits.append(ssplace.fit(outline, sales, totals=unit != "day", service_level=0.95))
        short, long = fits
        lengthened = levels_at(short, LONGER * lead) / levels_at(long, LONGER * lead)
        shortened = levels_at(long, lead) / levels_at(short, lead)
        quantiles = [np.quantile(ratios, [0.5, 0.1, 0.9]) for ratios in (lengthened, shortened)]
        cells = ["{:.2f} ({:.2f} to {:.2f})".format(*own) for own in quantiles]
        yield name, f"{lead} and {LONGER * lead} {unit}s", *cells
