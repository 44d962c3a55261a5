"""Other people's data: the 38 chains of Willems (2008), and the car parts of Hyndman and others."""

import csv
import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
from measuring import in_new_process, peak_megabytes, timed, verdict, warm_up
from speed import command

import ssplace


def one_chain(folder, number):
    warnings.simplefilter("ignore", ssplace.InputWarning)
    network = ssplace.load(folder, chain=number, holding_rate=0.25)
    seconds, result = timed(ssplace.solve, network)
    found = result.simulation
    lowest = min(
        found.fill_rate[k] - found.fill_rate_halfwidth[k] - result.stages[k].service_level
        for k in found.verdict
    )
    return (
        *(f"{number:02}", f"{len(network.stages):,}", result.program.method),
        f"{sum(word == 'met' for word in found.verdict.values())} of {len(found.verdict)}",
        *(
            f"{lowest:+.4f}",
            f"{found.cost:,.0f}",
            *(f"{baseline.saving:.0%}" for baseline in result.baselines.values()),
        ),
        *(f"{seconds:.0f}", f"{peak_megabytes():,.0f}"),
    )


def willems(options):
    yield (
        "Chain",
        "Stages",
        "Start",
        "Targets met",
        "Lowest limit less target",
        "Cost",
        "Saving on A",
        "Saving on B",
        "Seconds",
        "MB",
    )
    warm_up()
    for number in options.chains:
        yield in_new_process(one_chain, options.data / "willems", number)


def write_parts(data, folder):
    """Each part is a depot and four sites that share its mean monthly demand."""
    with (data / "carparts" / "carparts.csv").open() as file:
        _, *parts = zip(*csv.reader(file), strict=True)
    stages = [
        ("network", "name", "added_cost", "supply_time", "supply_time_sd", "demand_rate", "service_level")
    ]
    for name, *months in parts:
        rate = np.mean([float(month) for month in months if month not in ("", "NA")])
        stages.append((name, "Depot", 100, 1.5, 0.5, "", ""))
        stages += [(name, f"Site {i}", 10, "", "", rate * (4 - i) / 10, 0.95) for i in range(4)]
    links = [
        ("from", "to", "transit_time", "transit_time_cv"),
        *(("Depot", f"Site {i}", 0.25, 0.3) for i in range(4)),
    ]
    for table, rows in {"stages": stages, "links": links, "settings": [("holding_rate", 0.25)]}.items():
        with (folder / f"{table}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)


def car_parts(options):
    yield "Workers", "Parts", "Targets met", "Seconds", "Speed-up", "Target", "Result"
    warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        write_parts(options.data, folder := Path(scratch))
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
