"""Networks and forecasts for the tests of schedules, and a plain simulation of them."""

from datetime import date, timedelta

import numpy as np

import ssplace
from ssplace.network.periods import Forecast

MONDAY = date(2027, 1, 4)
SUPPLY = 7
TRANSIT = 3


def shops(**keys):
    shop = {"holding_cost": 2, "unit_value": 2, "demand_rate": 2, "service_level": 0.9} | keys
    stages = [ssplace.Stage("W", holding_cost=1, unit_value=1, supply_time=SUPPLY)]
    stages += [ssplace.Stage(name, **shop) for name in ("S0", "S1")]
    links = [ssplace.Link("W", name, transit_time=TRANSIT) for name in ("S0", "S1")]
    return ssplace.Network(stages, links, time_unit="day")


def by_week(rates, days=7):
    """From each stage's daily rate in each period."""
    periods = len(next(iter(rates.values())))
    dates = [str(MONDAY + timedelta(days * period)) for period in range(periods)]
    totals = {name: tuple(days * float(rate) for rate in own) for name, own in rates.items()}
    return Forecast(tuple(dates), str(MONDAY + timedelta(days * periods - 1)), totals)


def plan_of(forecast, **levels):
    return {"schedule": {"dates": list(forecast.dates), "base_stock": levels}}


def unit_by_unit(rates, levels, runs):
    """The weekly fill rate of `shops()` under Poisson demand, with a list of times for every unit."""
    rng = np.random.default_rng(5)
    # Two weeks at the first rate and level come before.
    starts = 7.0 * np.arange(-2, len(rates))
    rates = [rates[0], rates[0], *rates]

    def ordered(asked, own_levels):
        """When each unit is ordered: once the demand so far and the level's rise first add up to it."""
        times = np.append(starts[2:], asked)
        order = np.argsort(times, kind="stable")
        steps = np.append(np.diff(own_levels, prepend=own_levels[0]), np.ones(len(asked), int))
        last_of_instant = np.searchsorted(times[order], times[order], "right") - 1
        highest = np.maximum.accumulate(np.cumsum(steps[order])[last_of_instant]).clip(0)
        return np.repeat(times[order], np.diff(highest, prepend=0))

    def available(level, arrivals, count):
        return np.concatenate([np.full(level, -np.inf), arrivals, np.full(count, np.inf)])[:count]

    sold, late = np.zeros((2, len(rates) - 2))
    for _ in range(runs):
        demands = [np.repeat(starts, rng.poisson(7 * np.array(rates))) for _ in range(2)]
        demands = [np.sort(times + 7 * rng.random(len(times))) for times in demands]
        orders = [ordered(times, levels[f"S{k}"]) for k, times in enumerate(demands)]
        asked = np.concatenate(orders)
        queue = np.lexsort((rng.random(len(asked)), asked))
        arrivals = ordered(asked[queue], levels["W"]) + SUPPLY
        sent = np.empty(len(asked))
        sent[queue] = np.maximum(asked[queue], available(levels["W"][0], arrivals, len(asked)))
        for k, (times, own) in enumerate(zip(demands, np.split(sent, [len(orders[0])]), strict=True)):
            is_late = available(levels[f"S{k}"][0], np.sort(own) + TRANSIT, len(times)) > times
            edges = np.append(starts[2:], starts[-1] + 7)
            sold += np.histogram(times, edges)[0]
            late += np.histogram(times[is_late], edges)[0]
    return 1 - late / sold
