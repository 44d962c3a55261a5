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

KINDS = ("either-or", "multiples", "equal levels", "fixed costs", "count", "weighted fill")


class Rule(NamedTuple):
    customize: Callable
    # From levels and fill rates, by stage name, to what the rule adds to the cost: infinity if it is broken.
    price: Callable


def broken_unless(kept):
    return np.where(kept, 0, np.inf)


def random_rule(kind, seed, network, free):
    """One that the plan `free`, a result, is likely to break."""
    rng, plan = np.random.default_rng(seed), free.base_stock
    names = sorted(plan, key=lambda name: (plan[name] == 0, rng.random()))
    a, b = names[:2]
    if kind == "either-or":
        low, high = max(plan[a] - int(rng.integers(1, 4)), 0), plan[a] + int(rng.integers(2, 5))
        return Rule(
            lambda m: Disjunction(expr=[[m.base_stock[a] <= low], [m.base_stock[a] >= high]]),
            lambda s, _: broken_unless((s[a] <= low) | (s[a] >= high)),
        )
    if kind == "multiples":
        size, some = int(rng.integers(3, 7)), names[: rng.integers(1, len(names) + 1)]

        def pallets(m):
            m.pallets = pyo.Var(some, domain=pyo.NonNegativeIntegers)
            m.whole = pyo.Constraint(some, rule=lambda m, k: m.base_stock[k] == size * m.pallets[k])

        return Rule(pallets, lambda s, _: broken_unless(sum(s[k] % size for k in some) == 0))
    if kind == "equal levels":
        return Rule(lambda m: m.base_stock[a] == m.base_stock[b], lambda s, _: broken_unless(s[a] == s[b]))
    if kind == "fixed costs":
        fees = {name: float(rng.uniform(0, 0.3) * free.simulation.cost) for name in names}

        def opening(m):
            m.open = pyo.Var(names, domain=pyo.Binary)
            m.only_if_open = pyo.Constraint(names, rule=lambda m, k: m.base_stock[k] <= 1000 * m.open[k])
            m.objective.expr += sum(fee * m.open[k] for k, fee in fees.items())

        return Rule(opening, lambda s, _: sum(fee * (s[k] > 0) for k, fee in fees.items()))
    if kind == "count":
        inner = [name for name in names if not network.stage(name).demand_rate] or names
        count = (sum(plan[k] > 0 for k in inner) + int(rng.choice([-1, 1]))) % (len(inner) + 1)
        return Rule(
            lambda m: sum(m.stocked[k] for k in inner) == count,
            lambda s, _: broken_unless(sum(1 * (s[k] > 0) for k in inner) == count),
        )
    weights = {name: network.stage(name).demand_rate for name in free.simulation.fill_rate}
    weights = {name: rate / sum(weights.values()) for name, rate in weights.items()}
    aim = 1 - rng.uniform(0.3, 0.7) * (1 - sum(w * free.simulation.fill_rate[k] for k, w in weights.items()))
    return Rule(
        lambda m: sum(w * m.fill_rate[k] for k, w in weights.items()) >= aim,
        lambda _, fill: broken_unless(sum(w * fill[k] for k, w in weights.items()) >= aim),
    )


class AllPlans:
    """Every plan up to generous levels, on the exact evaluation or else on one large sample."""

    def __init__(self, network, replications=200_000):
        self.problem = problem = build_problem(network)
        self.judge = None if why_not_exact(problem) else ExactJudge(problem)
        if not self.judge:
            self.judge = SampleJudge(
                Simulator(problem, 2005), replications, (), np.ones(len(problem.chain)), Context()
            )
        self.ends = np.flatnonzero(problem.chain.is_end)
        inner = [range(len(levels) + 4 * (len(levels) > 1)) for levels in search_space(network)]
        plans = np.array(list(itertools.product(*inner)), float)
        self.levels, self.cost, self.fill = self._with_every_end_level(plans)

    def _with_every_end_level(self, plans):
        """The curves list single units from 32 below the level that is observed, so observe level 32."""
        problem = self.problem
        plans[:, self.ends] = 32
        seen = self.judge.observe(plans)
        first, column = (
            int(np.argmax(seen.at[0, -1] == plans[0, problem.chain.customers[-1]] - 32)),
            np.cumsum(problem.chain.demand.present) - 1,
        )
        grid = np.array(
            list(itertools.product(range(int(min(40, 3000 ** (1 / len(self.ends))))), repeat=len(self.ends)))
        )
        levels = np.repeat(plans[:, None], len(grid), axis=1)
        levels[:, :, self.ends] = grid
        cost, fill = seen.holding.sum(axis=1)[:, None], np.ones(levels.shape)
        for k in problem.chain.customers:
            place = first + (grid[:, list(self.ends).index(k)] if k in self.ends else np.array([32]))
            fill[:, :, k] = seen.fill_at[:, column[k], place]
            cost = cost + problem.chain.holding[k] * (
                seen.on_hand_at[:, column[k], place] - seen.on_hand[:, k, None]
            )
        return levels.reshape(-1, len(problem.chain)), cost.ravel(), fill.reshape(-1, len(problem.chain))

    def totals(self, rule, slack=0.0):
        """Each plan's objective under the rule; infinite if it misses by more than `slack` of a fill rate."""
        levels, fill = (
            dict(zip(self.problem.chain.names, values.T, strict=True))
            for values in (self.levels, self.fill + slack)
        )
        return (
            self.cost
            + rule.price(levels, fill)
            + broken_unless((self.fill + slack >= self.problem.constraints.target).all(axis=1))
        )

    def excess(self, rule, plan):
        """By what share the plan is dearer than the best. It may be short by the verdict's tolerance."""
        (row,) = np.flatnonzero((self.levels == self.problem.chain.levels(plan)).all(axis=1))
        return self.totals(rule, 0.002)[row] / self.totals(rule).min() - 1
