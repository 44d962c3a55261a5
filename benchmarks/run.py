"""Runs benchmarks, and prints the tables of docs/benchmarks.md."""

import argparse
import multiprocessing
import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path

import car_parts
import chains
import few_changes
import forecasts
import history
import known_seasons
import lot_sizing
import lots
import own_plans
import quality
import rare
import rules
import solver_contests
import speed
import uncertain
from measuring import prepare, timed

# Each suite's tables. These hold times, and need an otherwise idle machine.
TIMED = {
    "speed": (speed.jobs, speed.simulators, speed.large_trees),
    "bulldozer": (quality.bulldozer,),
    "willems": (chains.default_solves,),
    "scale": (chains.scale,),
    "solvers": (solver_contests.dp_and_highs,),
    "guaranteed": (solver_contests.guaranteed_chains, solver_contests.against_stockpyl),
    "limits": (rules.limits_in_the_mip,),
    "rules": (rules.limits_as_rules, rules.chains_with_rules),
    "lots": (lots.chains_with_lots,),
    "chosen-lots": (lot_sizing.times,),
    "what-if": (chains.what_if,),
    "few-changes": (few_changes.stability, few_changes.scale),
    "carparts": (car_parts.as_a_batch,),
    "budget": (car_parts.under_one_budget,),
    "history": (history.replays, history.long_files),
    "seasons": (known_seasons.schedules,),
    "cycles": (forecasts.whole_networks,),
}
# These give the same figures however busy the machine is.
UNTIMED = {
    "exhaustive": (quality.table_2, quality.random_trees),
    "rare": (rare.rare_shortages,),
    "own-plans": (own_plans.service_and_errors, uncertain.formula_errors),
    "random-rules": (rules.random_rules,),
    "best-lots": (lot_sizing.against_exact_optima,),
    "fewest-changes": (few_changes.exhaustive,),
    "edited-leads": (uncertain.edited_lead_times,),
    "forecasts": (forecasts.histories, forecasts.generated),
}
SUITES = TIMED | UNTIMED
PACKAGES = ("ssplace", "numpy", "scipy", "numba", "pyomo", "highspy")


def print_table(table, options):
    """As Markdown. A row with other headings than the one before starts a new table."""
    prepare()
    headings = None
    for row in table(options):
        if list(row) != headings:
            headings = list(row)
            print("\n| " + " | ".join(headings) + " |")
            print("|---" * len(headings) + "|")
        print("| " + " | ".join(map(str, row.values())) + " |", flush=True)


def run_suite(name, options):
    """Whether all went well. Each table has a process of its own, so that a fault costs that table alone."""
    is_whole = True
    for table in SUITES[name]:
        if getattr(table, "needs_data", False) and not options.data:
            print(f"\nThe table {table.__name__} needs --data.", flush=True)
            continue
        process = multiprocessing.get_context("spawn").Process(target=print_table, args=(table, options))
        process.start()
        process.join()
        is_whole &= process.exitcode == 0
    return is_whole


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="+", choices=["all", *SUITES])
    parser.add_argument("--data", type=Path, help="the folder of other people's data; see the page")
    parser.add_argument("--chains", type=int, nargs="+", default=range(1, 39), help="which Willems chains")
    parser.add_argument("--detail", type=Path, help="a folder for CSV files with a row for each chain")
    return parser.parse_args()


def main():
    options = parse_options()
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}")
    failed = []
    for name in SUITES if "all" in options.suites else options.suites:
        print(f"\n## {name}", flush=True)
        seconds, is_whole = timed(run_suite, name, options)
        print(f"\nThe suite took {seconds:.0f} s.")
        if not is_whole:
            failed.append(name)
    if failed:
        sys.exit(f"These suites failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
