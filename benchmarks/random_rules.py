"""Seeded random rules, each written twice: in Pyomo, and in NumPy for an exhaustive search."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from exhaustive import search_space
from pyomo.gdp import Disjunction

from ssplace.formulas.exact import why_not_exact
from ssplace.optimize.improve.judges import ExactJudge, SampleJudge
from ssplace.problem.building import build_problem
from ssplace.running.context import Context
from ssplace.simulation.simulator import Simulator

# An observation lists single units from this far below the level that is observed.
SINGLE_UNITS = 32
# The search tries at most this many levels at one end stage, and this many plans for all of them together.
MOST_END_LEVELS = 40
MOST_END_PLANS = 3000
# A fill rate that the verdict may let pass below its target.
TOLERANCE = 0.002


class Rule(NamedTuple):
    customize: Callable
    # From levels and fill rates, by stage name, to what the rule adds to the cost: infinity if it is broken.
    price: Callable


def broken_unless(kept):
    return np.where(kept, 0, np.inf)


def either_or(rng, names, network, free):
    a = names[0]
    low = max(free.base_stock[a] - int(rng.integers(1, 4)), 0)
    high = free.base_stock[a] + int(rng.integers(2, 5))
    return Rule(
        lambda m: Disjunction(expr=[[m.base_stock[a] <= low], [m.base_stock[a] >= high]]),
        lambda s, _: broken_unless((s[a] <= low) | (s[a] >= high)),
    )


def multiples(rng, names, network, free):
    size = int(rng.integers(3, 7))
    some = names[: rng.integers(1, len(names) + 1)]

    def pallets(m):
        m.pallets = pyo.Var(some, domain=pyo.NonNegativeIntegers)
        m.whole = pyo.Constraint(some, rule=lambda m, k: m.base_stock[k] == size * m.pallets[k])

    return Rule(pallets, lambda s, _: broken_unless(sum(s[k] % size for k in some) == 0))


def equal_levels(rng, names, network, free):
    a, b = names[:2]
    return Rule(lambda m: m.base_stock[a] == m.base_stock[b], lambda s, _: broken_unless(s[a] == s[b]))


def fixed_costs(rng, names, network, free):
    fees = {name: float(rng.uniform(0, 0.3) * free.simulation.cost) for name in names}

    def opening(m):
        m.open = pyo.Var(names, domain=pyo.Binary)
        m.only_if_open = pyo.Constraint(names, rule=lambda m, k: m.base_stock[k] <= 1000 * m.open[k])
        m.objective.expr += sum(fee * m.open[k] for k, fee in fees.items())

    return Rule(opening, lambda s, _: sum(fee * (s[k] > 0) for k, fee in fees.items()))


def stock_points(rng, names, network, free):
    inner = [name for name in names if not network.stage(name).demand_rate] or names
    stocked = sum(free.base_stock[k] > 0 for k in inner)
    count = (stocked + int(rng.choice([-1, 1]))) % (len(inner) + 1)
    return Rule(
        lambda m: sum(m.stocked[k] for k in inner) == count,
        lambda s, _: broken_unless(sum(1 * (s[k] > 0) for k in inner) == count),
    )


def weighted_fill(rng, names, network, free):
    rates = {name: network.stage(name).demand_rate for name in free.simulation.fill_rate}

    def overall(fill):
        return sum(rate / sum(rates.values()) * fill[name] for name, rate in rates.items())

    aim = 1 - rng.uniform(0.3, 0.7) * (1 - overall(free.simulation.fill_rate))
    return Rule(lambda m: overall(m.fill_rate) >= aim, lambda _, fill: broken_unless(overall(fill) >= aim))


MAKERS = {
    "either-or": either_or,
    "multiples": multiples,
    "equal levels": equal_levels,
    "fixed costs": fixed_costs,
    "count": stock_points,
    "weighted fill": weighted_fill,
}
KINDS = tuple(MAKERS)


def random_rule(kind, seed, network, free):
    """One that the plan `free`, a result, is likely to break."""
    rng = np.random.default_rng(seed)
    stocked_first = sorted(free.base_stock, key=lambda name: (free.base_stock[name] == 0, rng.random()))
    return MAKERS[kind](rng, stocked_first, network, free)


class AllPlans:
    """Every plan up to generous levels, on the exact evaluation or else on one large sample."""

    def __init__(self, network, replications=200_000):
        problem = build_problem(network)
        self.chain = problem.chain
        self.target = problem.constraints.target
        if why_not_exact(problem):
            spread = np.ones(len(self.chain))
            judge = SampleJudge(Simulator(problem, 2005), replications, (), spread, Context())
        else:
            judge = ExactJudge(problem)

        # A rule may push a stage upstream a few units past any level that a free plan would have.
        counts = [len(levels) + 4 if len(levels) > 1 else 1 for levels in search_space(network)]
        plans = np.array(list(itertools.product(*map(range, counts))), float)
        plans[:, self.chain.is_end] = SINGLE_UNITS
        self.levels, self.cost, self.fill = self._with_every_end_level(plans, judge.observe(plans))

    def _with_every_end_level(self, plans, seen):
        chain = self.chain
        ends = np.flatnonzero(chain.is_end).tolist()
        count = int(min(MOST_END_LEVELS, MOST_END_PLANS ** (1 / len(ends))))
        grid = np.array(list(itertools.product(range(count), repeat=len(ends))))
        levels = np.repeat(plans[:, None], len(grid), axis=1)
        levels[:, :, ends] = grid

        observed = seen.at.shape[-1] // 2
        cost = seen.holding.sum(axis=1)[:, None]
        fill = np.ones(levels.shape)
        for customer, k in enumerate(chain.customers):
            points = [observed]
            if k in ends:
                points = observed - SINGLE_UNITS + grid[:, ends.index(k)]
            fill[:, :, k] = seen.fill_at[:, customer, points]
            more_on_hand = seen.on_hand_at[:, customer, points] - seen.on_hand[:, k, None]
            cost = cost + chain.holding[k] * more_on_hand
        return levels.reshape(-1, len(chain)), cost.ravel(), fill.reshape(-1, len(chain))

    def totals(self, rule, slack=0.0):
        """Each plan's objective under the rule; infinite if it misses by more than `slack` of a fill rate."""
        levels = dict(zip(self.chain.names, self.levels.T, strict=True))
        fill = dict(zip(self.chain.names, self.fill.T + slack, strict=True))
        on_target = (self.fill + slack >= self.target).all(axis=1)
        return self.cost + rule.price(levels, fill) + broken_unless(on_target)

    def excess(self, rule, plan):
        """By what share the plan is dearer than the best. It may be short by the verdict's tolerance."""
        (row,) = np.flatnonzero((self.levels == self.chain.levels(plan)).all(axis=1))
        return self.totals(rule, TOLERANCE)[row] / self.totals(rule).min() - 1

    def excess_of(self, rule, result):
        """The same for a result. If it failed, the excess is infinite, or 0 where no plan could do."""
        if result.targets_met:
            return self.excess(rule, result.base_stock)
        return np.inf if np.isfinite(self.totals(rule).min()) else 0.0
