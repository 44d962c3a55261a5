"""From raw exports to a plan, replayed: AdventureWorks, frePPLe's demo, and Hyndman's car parts."""

import csv
import json
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from measuring import command, in_new_process, met_targets, needs_data, peak_megabytes, timed

import ssplace

MAPPINGS = Path(__file__).parent / "mappings"
LONG_FILE_STAGES = 500
LONG_FILE_DAYS = 1095


def rows(name, folder, source, demand, last_day, fitting=(), replaying=()):
    """Fits up to `last_day`, solves, and replays that span and the rest."""
    network = folder / "network.json"
    plan = folder / "plan.json"
    next_day = date.fromisoformat(last_day) + timedelta(1)
    fit_seconds, _ = timed(
        command, "fit", source, "--demand", demand, *fitting, "--until", last_day, "-o", network
    )
    solve_seconds, _ = timed(command, "solve", network, "-o", plan)

    def replayed(*span):
        printed = command("replay", network, "--plan", plan, "--demand", demand, *replaying, *span, "--json")
        return json.loads(printed)["replay"]

    replay_seconds, fitted = timed(replayed, "--until", last_day)
    left_out = replayed("--since", next_day)
    ours = {
        "Data": name,
        "Plan": "ssplace's",
        "Targets met": met_targets(ssplace.Result.from_dict(json.loads(plan.read_bytes()))),
        **_service(fitted, left_out),
        "Seconds: fit, solve, replay": f"{fit_seconds:.0f}, {solve_seconds:.0f}, {replay_seconds:.0f}",
    }
    yield ours
    if fitted["current"]:
        theirs = {"Data": name, "Plan": "Its own", **_service(fitted["current"], left_out["current"])}
        yield dict.fromkeys(ours, "") | theirs


def _service(fitted, left_out):
    return {
        "Fill rate: fitted span": f"{fitted['overall_fill_rate']:.1%}",
        "Later span": f"{left_out['overall_fill_rate']:.1%}",
        "Its cost": f"{left_out['cost']:,.0f}",
    }


def adventure_works(data, folder):
    source = data / "adventureworks"
    mapping = ("--mapping", MAPPINGS / "adventureworks.toml")
    fitting = ("--orders", source / "WorkOrder.csv", *mapping)
    replaying = ("--current", source / "Product.csv", *mapping)
    return rows("AdventureWorks", folder, source, source / "SalesLines.csv", "2013-12-31", fitting, replaying)


def frepple(data, folder):
    source = data / "frepple"
    mapping = ("--mapping", MAPPINGS / "frepple.toml")
    return rows("frePPLe", folder, source, source / "demand.csv", "2020-01-31", mapping)


def car_parts(data, folder):
    """The data has demand alone, so each part is one stage that costs 1 to hold and takes two months."""
    demand = data / "carparts" / "carparts.csv"
    with demand.open() as file:
        _, *parts = next(csv.reader(file))
    stages = [{"name": name, "holding_cost": 1, "supply_time": 2, "service_level": 0.95} for name in parts]
    source = folder / "parts.json"
    source.write_text(json.dumps({"time_unit": "month", "stages": stages}))
    return rows("Car parts", folder, source, demand, "2001-03-31")


@needs_data
def replays(options):
    for case in (frepple, adventure_works, car_parts):
        with tempfile.TemporaryDirectory() as scratch:
            yield from case(options.data, Path(scratch))


def _fit_and_replay(path, names):
    stages = [{"name": name, "holding_cost": 1, "supply_time": 14, "service_level": 0.95} for name in names]
    fit_seconds, network = timed(ssplace.fit, {"time_unit": "day", "stages": stages}, path)
    replay_seconds, _ = timed(ssplace.replay, network, dict.fromkeys(names, 100), path)
    return {
        "`fit`: seconds": f"{fit_seconds:.1f}",
        "`replay`: seconds": f"{replay_seconds:.1f}",
        "MB": f"{peak_megabytes():,.0f}",
    }


def long_files(_):
    """Order lines, in no order."""
    rng = np.random.default_rng(0)
    names = [f"Item {k}" for k in range(LONG_FILE_STAGES)]
    days = [(date(2021, 1, 1) + timedelta(k)).isoformat() for k in range(LONG_FILE_DAYS)]
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "lines.csv"
        for count in (300_000, 1_000_000, 3_000_000):
            columns = (
                range(count),
                rng.choice(names, count),
                rng.choice(days, count),
                rng.integers(1, 10, count),
            )
            with path.open("w", newline="") as file:
                writer = csv.writer(file)
                writer.writerow(["line", "stage", "date", "quantity"])
                writer.writerows(zip(*columns, strict=True))
            yield {"Lines": f"{count:,}", **in_new_process(_fit_and_replay, path, names)}
