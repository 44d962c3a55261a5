"""Rare shortages: plans, cost intervals and verdicts against closed forms."""

import itertools

import numpy as np
from closed_forms import DEMANDS, TIMES, aim, covers, single, two_levels

import ssplace

# The verdict allows a tenth more than the target's shortfall.
TOLERATED = 1.1
SEEDS_A_CASE = 5
# The number of shops, and the variance of demand over its mean.
TWO_LEVELS = {"Line, lumpy": (1, 3), "Line": (1, 1), "3 shops": (3, 1), "8 shops": (8, 1)}


def _row(name, cases):
    excesses = []
    rightly_met = 0
    holds = []
    widths = []
    for number, case in enumerate(cases):
        result = ssplace.solve(case.network, seed=number)
        plan = result.base_stock
        excesses.append(case.cost(plan) / case.cost(case.best) - 1)
        rightly_met += result.targets_met and case.shortfall(plan) <= TOLERATED * (1 - case.target)
        holds.append(covers(case, result))
        for seed in range(SEEDS_A_CASE * number, SEEDS_A_CASE * (number + 1)):
            check = ssplace.simulate(case.network, case.best, replications=20_000, seed=seed)
            holds.append(covers(case, check))
            widths.append(check.simulation.cost_halfwidth / check.simulation.cost)
    return {
        "Networks": name,
        "Worst excess cost": f"{max(excesses):.2%}",
        "Rightly met": f"{rightly_met} of {len(cases)}",
        "Intervals that hold": f"{np.mean(holds):.0%}",
        "Widest half-width": f"{max(widths):.1%}",
    }


def rare_shortages(_):
    rng = np.random.default_rng(2005)
    kinds = list(itertools.product(TIMES, (False, True)))
    for demand in DEMANDS:
        cases = [single(demand, family, rng, **aim(rng, by_target)) for family, by_target in kinds]
        yield _row(f"One stage, {demand}", cases)
    for name, (shops, dispersion) in TWO_LEVELS.items():
        cases = [two_levels(shops, dispersion, time, rng, **aim(rng, by_target)) for time, by_target in kinds]
        yield _row(name, cases)
