"""A plan's figures by the event simulation, from independent runs."""

from dataclasses import replace
from itertools import pairwise
from random import Random
from typing import NamedTuple

import numpy as np
from event_oracle import Period, Run
from scipy import stats
from together.networks import COST_DAYS, PERIOD_DAYS, customers_of

RUNS = 40
# Days: those that warm a run up, and those that count where the plan is steady.
_WARM_UP = 30
_STEADY = 150
# A first order of up to so many units puts each stage at a random place in its lot.
_FIRST_ORDER = 24
# Figures may be so many standard errors apart. Beyond that, ssplace's own sampling and what its
# documentation lists as approximate may add a share of any figure but a fill rate, and a little to all.
_ERRORS = 4
_SHARE = 0.02
_LEAST = 0.005
# One more run may have so many units late, though none of ours had any.
_STRAY_UNITS = 3
# A mean may lack one bad run, with so many.
_UNITS_OF_A_BAD_RUN = 20


class Figure(NamedTuple):
    mean: float
    # How far the true figure may be from it: by sampling, and beyond that.
    error: float
    slack: float
    # 1 for a fill rate. A few bad runs make up the way to there, or else the way to 0.
    best: float = 0

    def admits(self, value):
        """A sample with too few bad runs understates its error too, and by about as much."""
        understated = np.clip(abs(value - self.best) / max(abs(self.mean - self.best), _LEAST), 1, 2)
        return abs(value - self.mean) <= self.error * understated + self.slack


class Events:
    """The sums of several runs, whose first period only warms up. A `period` counts from the next.

    With `are_draws`, a figure is to admit that of one more run, and not only the mean of many.
    """

    def __init__(self, network, runs, are_draws=False):
        self.network = network
        self.runs = runs
        self.errors = _ERRORS * (1 if are_draws else len(runs) ** -0.5)
        self.stray_units = _STRAY_UNITS if are_draws else _UNITS_OF_A_BAD_RUN / len(runs)
        self.days = np.array([[period.length for period in run.periods[1:]] for run in runs])

    def sums(self, kind, names):
        """As [run, period]."""
        return sum(np.array([run.sums[kind, name][1:-1] for run in self.runs]) for name in names)

    def ratio(self, sums, base):
        sums = sums.sum(axis=1)
        base = base.sum(axis=1)
        mean = sums.sum() / base.sum()
        spread = np.std(sums - mean * base, ddof=1) / base.mean()
        return Figure(mean, self.errors * spread, _SHARE * mean + _LEAST)

    def fill_rate(self, names, period=slice(None)):
        periods = np.atleast_1d(np.arange(self.days.shape[1])[period])
        on_time = self.sums("on time", names)[:, periods]
        asked = self.sums("served", names)[:, periods]
        slack = _LEAST + self.stray_units / asked.sum(axis=1).mean()
        return self.ratio(on_time, asked)._replace(slack=slack, best=1)

    def a_day(self, kind, names):
        return self.ratio(self.sums(kind, names), self.days)

    def cost(self):
        cost = np.array([run.sums["cost"][1:-1] for run in self.runs])
        for stage in self.network.stages:
            cost += self.sums("orders", [stage.name]) * (stage.order_cost or 0) * COST_DAYS
        return self.ratio(cost, self.days)


def drawn(network, levels, lots, seed, count=RUNS):
    """On drawn demand. `levels` has a plan for each period of the forecast, or just one."""
    rng = Random(seed)
    network = with_lots(network, lots)
    rates = _rates_by_period(network)
    days = PERIOD_DAYS if network.forecast else _STEADY
    if len(levels) == 1:
        levels = levels * len(rates)
    runs = []
    for factors in _factors(network, rng, count):
        periods = []
        for plan, own in zip(levels, rates, strict=True):
            periods.append(Period(days, plan, {name: rate * factors[name] for name, rate in own.items()}))
        # Reviews count from 0, so this puts them anywhere in a period.
        warm_up = periods[0]._replace(length=_WARM_UP * rng.uniform(1, 1.4))
        runs.append(Run(network, [warm_up, *periods], rng.getrandbits(32), _first_orders(network, rng)))
    return Events(network, runs)


def replayed(network, levels, lots, edges, sales):
    """On `sales`, as (instant, stage, units), with a plan from each of the `edges` to the next.

    Each run starts at other places in the lots and the reviews, and draws other times.
    """
    rng = Random(0)
    network = with_lots(network, lots)
    periods = [
        Period(end - start, plan, {}) for (start, end), plan in zip(pairwise(edges), levels, strict=True)
    ]
    runs = []
    for seed in range(RUNS):
        warm_up = Period(_WARM_UP + rng.randrange(_WARM_UP), levels[0], {})
        start = edges[0] - warm_up.length
        own = [(instant - start, name, units) for instant, name, units in sales if instant >= start]
        runs.append(Run(network, [warm_up, *periods], seed, [*_first_orders(network, rng), *own]))
    return Events(network, runs, are_draws=True)


def with_lots(network, lots):
    return replace(
        network, stages=[replace(stage, order_quantity=lots[stage.name]) for stage in network.stages]
    )


def _first_orders(network, rng):
    return [(0, stage.name, rng.randrange(_FIRST_ORDER)) for stage in customers_of(network)]


def _rates_by_period(network):
    steady = {stage.name: stage.demand_rate for stage in customers_of(network)}
    if not network.forecast:
        return [steady]
    demand = network.forecast.demand
    periods = range(len(network.forecast.dates))
    return [steady | {name: totals[k] / PERIOD_DAYS for name, totals in demand.items()} for k in periods]


def _factors(network, rng, count):
    """For each run, every customer's true rate over its stated one. Quantiles are a Latin hypercube."""
    quantiles = {}
    factors = {}
    for stage in customers_of(network):
        strata = rng.sample(range(count), count)
        own = [(stratum + rng.random()) / count for stratum in strata]
        shared = quantiles.setdefault(stage.forecast_group or stage.name, own)
        factors[stage.name] = np.ones(count)
        if stage.forecast_cv:
            factors[stage.name] = stats.gamma.ppf(shared, stage.forecast_cv**-2, scale=stage.forecast_cv**2)
    return [{name: float(own[run]) for name, own in factors.items()} for run in range(count)]
