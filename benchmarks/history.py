"""From raw exports to a plan, replayed: AdventureWorks, frePPLe's demo, and Hyndman's car parts."""

import csv
import json
import subprocess
import sys
import tempfile
import time
import warnings
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from measuring import in_new_process, peak_megabytes, timed, verdict, warm_up

import ssplace

MAPPINGS = Path(__file__).parent / "mappings"


def command(*arguments):
    line = [sys.executable, "-m", "ssplace", *map(str, arguments), "--json", "-q"]
    done = subprocess.run(line, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout)


def rows(name, folder, source, demand, last_day, fitting=(), replaying=()):
    """Fits up to `last_day`, solves, and replays that span and the rest. With None, it fits everything."""
    network, plan, spans = folder / "network.json", folder / "plan.json", {"all, fitted": ()}
    if last_day:
        next_day = date.fromisoformat(last_day) + timedelta(1)
        spans = {"fitted": ("--until", last_day), "left out": ("--since", next_day)}
    fitted = next(iter(spans.values()))
    fit_seconds, _ = timed(command, "fit", source, "--demand", demand, *fitting, *fitted, "-o", network)
    solve_seconds, met = timed(solved, network, plan)
    for span, option in spans.items():
        seconds, result = timed(
            command, "replay", network, "--plan", plan, "--demand", demand, *replaying, *option
        )
        found = result["replay"]
        for label, run in {"ours": found, "its own": found["current"]}.items():
            if run:
                rates, overall = run["fill_rate"].values(), run["overall_fill_rate"]
                judged = (
                    met,
                    verdict(overall >= 0.94),
                    f"{fit_seconds:.0f}, {solve_seconds:.0f}, {seconds:.0f}",
                )
                yield (
                    *(name, label, f"{span}: {found['since']} to {found['until']}", f"{overall:.1%}"),
                    *(f"{sum(rate < 0.9 for rate in rates):,} of {len(rates):,}", f"{run['cost']:,.0f}"),
                    *(judged if option == fitted and run is found else ("", "", "")),
                )


def solved(network, plan):
    words = command("solve", network, "-o", plan)["simulation"]["verdict"].values()
    return f"{sum(word == 'met' for word in words):,} of {len(words):,}"


def adventure_works(data, folder, last_day):
    source, mapping = data / "adventureworks", ("--mapping", MAPPINGS / "adventureworks.toml")
    fitting, replaying = ("--orders", source / "WorkOrder.csv"), ("--current", source / "Product.csv")
    demand = source / "SalesLines.csv"
    return rows("AdventureWorks", folder, source, demand, last_day, fitting + mapping, replaying + mapping)


def frepple(data, folder, last_day):
    source, mapping = data / "frepple", ("--mapping", MAPPINGS / "frepple.toml")
    return rows("frePPLe", folder, source, source / "demand.csv", last_day, mapping)


def car_parts(data, folder, last_day):
    """The data has demand alone, so each part is one stage that costs 1 to hold and takes two months."""
    with (demand := data / "carparts" / "carparts.csv").open() as file:
        _, *parts = next(csv.reader(file))
    stages = [{"name": name, "holding_cost": 1, "supply_time": 2, "service_level": 0.95} for name in parts]
    (source := folder / "parts.json").write_text(json.dumps({"time_unit": "month", "stages": stages}))
    return rows("Car parts", folder, source, demand, last_day)


CASES = (
    (frepple, None),
    (frepple, "2020-01-31"),
    (adventure_works, "2013-12-31"),
    (car_parts, "2001-03-31"),
)


def replays(options):
    yield (
        *(
            "Data",
            "Plan",
            "Span",
            "Overall fill rate",
            "Stages below 90%",
            "Cost",
            "Targets met in simulation",
        ),
        *("At least 94%", "Seconds: fit, solve, replay"),
    )
    warm_up()
    for case, last_day in CASES:
        with tempfile.TemporaryDirectory() as scratch:
            yield from case(options.data, Path(scratch), last_day)


def _fit_and_replay(path, names):
    warnings.simplefilter("ignore", ssplace.InputWarning)
    stages = [{"name": name, "holding_cost": 1, "supply_time": 14, "service_level": 0.95} for name in names]
    start = time.process_time()
    network = ssplace.fit({"time_unit": "day", "stages": stages}, path)
    fitted = time.process_time()
    ssplace.replay(network, dict.fromkeys(names, 100), path)
    return f"{fitted - start:.1f}", f"{time.process_time() - fitted:.1f}", f"{peak_megabytes():,.0f}"


def long_files(options):
    """Order lines for 500 stages over three years."""
    yield "Lines", "File, MB", "Fit, CPU seconds", "Replay, CPU seconds", "Peak MB"
    names, rng = [f"Item {k}" for k in range(500)], np.random.default_rng(0)
    days = [(date(2021, 1, 1) + timedelta(k)).isoformat() for k in range(1095)]
    with tempfile.TemporaryDirectory() as scratch:
        for count in (250_000, 500_000, 1_000_000, 2_000_000):
            drawn = zip(*(rng.integers(size, size=count).tolist() for size in (500, 1095, 9)), strict=True)
            with (path := Path(scratch) / "lines.csv").open("w") as file:
                file.write("line,stage,date,quantity\n")
                file.writelines(f"{k},{names[s]},{days[d]},{q + 1}\n" for k, (s, d, q) in enumerate(drawn))
            yield (
                f"{count:,}",
                f"{path.stat().st_size / 2**20:.0f}",
                *in_new_process(_fit_and_replay, path, names),
            )
