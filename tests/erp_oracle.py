"""ERPs' rules for ordering, run on drawn demand unit by unit. It shares no code with ssplace."""

import math

import numpy as np


def plain(minimum, maximum, multiple):
    return lambda position: (maximum - position) // multiple * multiple if position <= minimum else 0


def odoo(minimum, maximum, multiple):
    def order(position):
        if position >= minimum:
            return 0
        return math.ceil((max(minimum, maximum) - position) / multiple) * multiple

    return order


def odoo18(minimum, maximum, multiple):
    rounding_up = odoo(minimum, maximum, multiple)

    def order(position):
        if position >= minimum or maximum == 0:
            return rounding_up(position)
        return (max(minimum, maximum) - position) // multiple * multiple

    return order


def erpnext(level, quantity):
    return lambda position: max(quantity, level - position) if position <= level else 0


def drawn(rate, sd, days, seed):
    """The times and sizes of orders whose total over any time is negative binomial."""
    draw = np.random.default_rng(seed)
    p = 1 - rate / sd**2
    orders = draw.poisson(days * (-rate * (1 - p) * math.log(1 - p) / p if p > 1e-9 else rate))
    sizes = draw.logseries(p, orders) if p > 1e-9 else np.ones(orders, int)
    return np.sort(draw.uniform(0, days, orders)), sizes


def orders_of(rule, start, times, sizes, nightly=False):
    """A nightly check sees only what was asked for before it."""
    if nightly:
        sizes = np.bincount(np.floor(times).astype(int), sizes).astype(int)
        times = np.arange(1.0, len(sizes) + 1)
    position = start
    ordered = []
    for size in sizes.tolist():
        ordered.append(rule(position - size))
        position += ordered[-1] - size
    return times, np.array(ordered)


def served(start, asked, arrivals):
    """When each unit leaves, given when each is asked for and when each that was ordered comes in."""
    available = np.concatenate([np.zeros(start), arrivals, np.full(len(asked), np.inf)])
    return np.maximum(asked, available[: len(asked)])


def fill_rate(rule, start, demand, lead_time, nightly=False):
    asked = np.repeat(*demand)
    arrivals = np.repeat(*orders_of(rule, start, *demand, nightly)) + lead_time
    return float(np.mean(served(start, asked, arrivals) == asked))


def fill_rates_of_shops(depot, shops, demands, supply_time, transit_time, nightly=False):
    """`depot` and each of the `shops` are a rule and the stock at the start."""
    requests = [np.repeat(*orders_of(*shop, *own, nightly)) for shop, own in zip(shops, demands, strict=True)]
    times = np.concatenate(requests)
    owners = np.repeat(range(len(shops)), list(map(len, requests)))
    # Requests of one instant share the stock in proportion.
    turns = np.random.default_rng(0).random(len(times))
    order = np.lexsort((turns, times))
    arrivals = np.repeat(*orders_of(*depot, *np.unique(times, return_counts=True), nightly)) + supply_time
    shipped = served(depot[1], times[order], arrivals)
    rates = []
    for k, ((_, start), own) in enumerate(zip(shops, demands, strict=True)):
        asked = np.repeat(*own)
        rates.append(
            float(np.mean(served(start, asked, shipped[owners[order] == k] + transit_time) == asked))
        )
    return rates
