"""Schedules for known seasons, each checked on other random numbers and set beside a steady plan."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
from measuring import timed, willems_chain, yes_or_no

import ssplace

WEEKS = 52
PEAK = 5
CHECK_RUNS = 2000


def warehouse_with_shops():
    names = [f"Shop {number}" for number in range(1, 5)]
    stages = [ssplace.Stage("Warehouse", holding_cost=0.5, supply_time=28)]
    stages += [ssplace.Stage(name, holding_cost=1, demand_rate=10, service_level=0.95) for name in names]
    return ssplace.Network(stages, [ssplace.Link("Warehouse", name, transit_time=7) for name in names])


def shapes():
    """Each week's rate over the lowest."""
    week = np.arange(WEEKS) + 0.5
    return {
        "Christmas": np.where((week > 44) & (week < 50), PEAK, 1.0),
        "Summer": 1 + (PEAK - 1) * np.exp(-(((week - 30) / 3) ** 2) / 2),
    }


def forecast_of(network, shape):
    """With each stage's own rate as its mean."""
    first = date(2027, 1, 4)
    return {
        "dates": [first + timedelta(weeks=week) for week in range(WEEKS)],
        "until": first + timedelta(weeks=WEEKS, days=-1),
        "demand": {
            stage.name: (7 * stage.demand_rate * shape / shape.mean()).tolist()
            for stage in network.stages
            if stage.demand_rate
        },
    }


def schedules(options):
    networks = {
        "A warehouse and four shops": warehouse_with_shops(),
        "The bulldozer": ssplace.example("bulldozer"),
    }
    if options.data:
        networks["Chain 03"] = willems_chain(options.data, 3)
    # The forward replay is compiled on first use, which is no part of a time.
    pump = replace(ssplace.example("pump"), time_unit="day")
    ssplace.solve(pump, forecast=forecast_of(pump, np.ones(WEEKS)))

    for name, network in networks.items():
        stages = [replace(stage, forecast_cv=0) if stage.demand_rate else stage for stage in network.stages]
        network = replace(network, stages=stages, time_unit="day")
        steady_seconds, steady = timed(ssplace.solve, network)
        for season, shape in shapes().items():
            forecast = forecast_of(network, shape)
            unchanged = ssplace.simulate(network, steady, forecast=forecast, replications=50).schedule
            seconds, result = timed(ssplace.solve, network, forecast=forecast)
            check = ssplace.simulate(network, result, forecast=forecast, replications=CHECK_RUNS).schedule
            lowest = min(check.lowest_fill_rate.values())
            yield {
                "Network": name,
                "Season": season,
                "Met": yes_or_no(result.targets_met),
                "Worst four weeks": f"{lowest:.1%} ({min(unchanged.lowest_fill_rate.values()):.0%})",
                "Cost over the steady plan": f"{result.simulation.cost / steady.simulation.cost - 1:+.0%}",
                "Seconds": f"{seconds:.1f} ({steady_seconds:.1f})",
            }
