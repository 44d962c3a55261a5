"""The car parts of Hyndman and others, each as a depot and four sites that share its mean monthly demand."""

import csv
import json
import resource
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import HOLDING_RATE, command, in_new_process, needs_data, peak_megabytes, timed

import ssplace
from ssplace import Link, Network, ServiceGroup, Stage

SITE_SHARES = (0.4, 0.3, 0.2, 0.1)
# In months.
SUPPLY_TIME = {"mean": 1.5, "sd": 0.5}
TRANSIT_TIME = {"mean": 0.25, "cv": 0.3}
TARGET = 0.95
WORKERS = 2


def mean_demands(data):
    with (data / "carparts" / "carparts.csv").open() as file:
        _, *columns = zip(*csv.reader(file), strict=True)
    return {
        name: float(np.mean([float(month) for month in months if month not in ("", "NA")]))
        for name, *months in columns
    }


def part(name, rate, price):
    sites = [
        Stage(f"{name} at site {k}", added_cost=price / 10, demand_rate=rate * share, service_level=TARGET)
        for k, share in enumerate(SITE_SHARES)
    ]
    depot = Stage(name, added_cost=price, supply_time=SUPPLY_TIME)
    links = [Link(name, site.name, transit_time=TRANSIT_TIME) for site in sites]
    return Network([depot, *sites], links, holding_rate=HOLDING_RATE)


@needs_data
def as_a_batch(options):
    with tempfile.TemporaryDirectory() as scratch:
        networks = Path(scratch, "networks")
        networks.mkdir()
        for name, rate in mean_demands(options.data).items():
            ssplace.save(part(name, rate, price=100), networks / f"{name}.json")
        for workers in (1, WORKERS):
            results = Path(scratch, f"by {workers}")
            seconds, _ = timed(command, "batch", networks, "--workers", workers, "-o", results)
            met = [json.loads(path.read_bytes())["targets_met"] for path in results.glob("*.json")]
            yield {
                "Workers": workers,
                "Parts with every target met": f"{sum(met):,} of {len(met):,}",
                "Seconds": f"{seconds:.0f}",
            }


def _all_parts(data):
    """One network. Prices go from 1 to 10,000, spread evenly over their logarithm."""
    rates = mean_demands(data)
    prices = np.round(10 ** np.random.default_rng(0).uniform(0, 4, len(rates)), 2)
    parts = [part(name, rates[name], price) for name, price in zip(rates, prices.tolist(), strict=True)]
    stages = [stage for each in parts for stage in each.stages]
    links = [link for each in parts for link in each.links]
    return Network(stages, links, holding_rate=HOLDING_RATE)


def _answer(question, network, asked):
    """The plan's investment, and its row."""
    seconds, result = timed(ssplace.solve, network, workers=WORKERS, **asked)
    worker_megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    rates = {stage.name: stage.demand_rate for stage in network.stages}
    exact = sum(rates[name] * fill for name, fill in result.exact.fill_rate.items()) / sum(rates.values())
    found = result.simulation
    if result.service_measure:
        gap = f"{100 * result.gap:.4f} points"
    else:
        assert result.targets_met
        gap = f"{result.gap / result.bound:.4%}"
    return result.investment, {
        "Question": question,
        "Investment": f"{result.investment:,.0f}",
        "Overall fill rate: exact": f"{exact:.3%}",
        "Simulated": f"{found.overall_fill_rate:.3%} ± {found.overall_fill_rate_halfwidth:.3%}",
        "Gap to the bound": gap,
        "Parts with nothing": sum(not each.units for each in result.parts),
        "Seconds": f"{seconds:.0f}",
        "MB": f"{peak_megabytes() + WORKERS * worker_megabytes:,.0f}",
    }


@needs_data
def under_one_budget(options):
    network = _all_parts(options.data)
    # A budget that never binds, so that this plan too comes from the parts' curves, with a bound.
    investment, row = in_new_process(_answer, "95% at every site", network, {"budget": 1e12})
    yield row

    stages = [replace(stage, service_level=None) for stage in network.stages]
    pooled = replace(network, stages=stages, service_groups=[ServiceGroup("all", TARGET)])
    _, row = in_new_process(_answer, "95% overall", pooled, {})
    yield row

    for share in (0.5, 0.1):
        asked = {"budget": share * investment, "maximize_service": True, "service_measure": "overall"}
        _, row = in_new_process(_answer, f"The most service for {share:.0%} of the first", network, asked)
        yield row
