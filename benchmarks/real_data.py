"""The car parts of Hyndman and others."""

import csv
import json
import resource
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import in_new_process, peak_megabytes, timed, verdict, warm_up
from speed import command

import ssplace


def write_parts(data, folder, priced=False):
    """Each part is a depot and four sites that share its mean monthly demand.

    `priced` gives each a price from 1 to 10,000, and makes all of them one network.
    """
    with (data / "carparts" / "carparts.csv").open() as file:
        _, *parts = zip(*csv.reader(file), strict=True)
    stages = [
        ("network", "name", "added_cost", "supply_time", "supply_time_sd", "demand_rate", "service_level")
    ]
    links = [("from", "to", "transit_time", "transit_time_cv")]
    prices = np.round(10 ** np.random.default_rng(0).uniform(0, 4, len(parts)), 2)
    for (name, *months), price in zip(parts, prices if priced else [100] * len(parts), strict=True):
        rate = np.mean([float(month) for month in months if month not in ("", "NA")])
        network = "" if priced else name
        depot = name if priced else "Depot"
        site = f"{name} at site" if priced else "Site"
        stages.append((network, depot, price, 1.5, 0.5, "", ""))
        stages += [(network, f"{site} {i}", price / 10, "", "", rate * (4 - i) / 10, 0.95) for i in range(4)]
        if priced or len(links) == 1:
            links += [(depot, f"{site} {i}", 0.25, 0.3) for i in range(4)]
    for table, rows in {"stages": stages, "links": links, "settings": [("holding_rate", 0.25)]}.items():
        with (folder / f"{table}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)


def car_parts(options):
    yield "Workers", "Parts", "Targets met", "Seconds", "Speed-up", "Target", "Result"
    warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_parts(options.data, folder)
        times = []
        for workers in ("1", "2"):
            times.append(
                timed(command, "batch", scratch, "--workers", workers, "-o", str(folder / workers))[0]
            )
            met = [json.loads(path.read_bytes())["targets_met"] for path in (folder / workers).glob("*.json")]
            ratio = times[0] / times[-1]
            target = (
                ("300 s, 1.7", verdict(times[-1] <= 300 and ratio >= 1.7)) if workers == "2" else ("", "")
            )
            yield workers, f"{len(met):,}", f"{sum(met):,}", f"{times[-1]:.0f}", f"{ratio:.2f}", *target


def _solved(network, options):
    seconds, result = timed(ssplace.solve, network, workers=2, **options)
    workers = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    return result, seconds, peak_megabytes() + 2 * workers


def one_budget(options):
    yield (
        *(
            "Question",
            "Investment",
            "Holding cost",
            "Overall fill rate: exact",
            "Simulated",
            "Gap to the bound",
        ),
        *("Parts with nothing", "Targets met", "Seconds", "MB"),
    )
    warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        write_parts(options.data, Path(scratch), priced=True)
        each = ssplace.load(scratch)
    stages = [replace(stage, service_level=None) for stage in each.stages]
    pooled = replace(each, stages=stages, service_groups=[ssplace.ServiceGroup("all", 0.95)])

    def row(question, network, **asked):
        result, seconds, megabytes = in_new_process(_solved, network, asked)
        found = result.simulation
        rates = {stage.name: stage.demand_rate for stage in network.stages}
        exact = sum(rates[name] * fill for name, fill in result.exact.fill_rate.items()) / sum(rates.values())
        gap = f"{result.gap:.6f}" if result.service_measure else f"{result.gap / result.bound:.4%}"
        return result, (
            *(question, f"{result.investment:,.0f}", f"{result.exact.cost:,.0f}", f"{exact:.3%}"),
            *(f"{found.overall_fill_rate:.3%} ± {found.overall_fill_rate_halfwidth:.3%}", gap),
            *(
                sum(not part.units for part in result.parts),
                "" if result.service_measure else result.targets_met,
            ),
            *(f"{seconds:.0f}", f"{megabytes:,.0f}"),
        )

    first, shown = row("95% at every site", each, budget=1e12)
    yield shown
    yield row("95% overall", pooled)[1]
    best = {"maximize_service": True, "service_measure": "overall"}
    for share in (0.5, 0.1):
        yield row(
            f"The most service for {share:.0%} of the first", each, budget=share * first.investment, **best
        )[1]
