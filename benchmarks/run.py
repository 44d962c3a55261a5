"""Runs benchmarks and prints their tables as Markdown. Run it on an otherwise idle machine."""

import argparse
import os
import platform
from importlib.metadata import version
from pathlib import Path

import chains
import commands
import few_changes
import forecasts
import history
import known_seasons
import loops
import lot_sizing
import lots
import own_plans
import quality
import rare
import real_data
import rules
import speed
import uncertain

SUITES = {
    "speed": speed.targets,
    "limits": speed.limits,
    "bulldozer": quality.bulldozer,
    "own-plans": own_plans.targets,
    "uncertain": uncertain.formula_errors,
    "edited-leads": uncertain.edited_lead_times,
    "table2": quality.table_2,
    "trees": quality.random_trees,
    "limit-rules": rules.limits_as_rules,
    "random-rules": rules.random_rules,
    "chain-rules": rules.chains_with_rules,
    "rare": rare.rare_shortages,
    "seasons": known_seasons.schedules,
    "carparts": real_data.car_parts,
    "budget": real_data.one_budget,
    "lots": lots.chains_with_lots,
    "commands": commands.beside_a_release,
    "one-lot": lot_sizing.one_stage,
    "tree-lots": lot_sizing.small_trees,
    "lot-times": lot_sizing.times,
    "guaranteed": loops.guaranteed_chains,
    "stockpyl": loops.against_stockpyl,
    "bounds": loops.bounds,
    "willems": chains.beside_a_release,
    "what-if": chains.what_if,
    "few-changes": few_changes.stability,
    "fewest-changes": few_changes.exhaustive,
    "many-kept": few_changes.scale,
    "scale": chains.scale,
    "history": history.replays,
    "forecasts": forecasts.histories,
    "forecast-stock": forecasts.against_a_monthly_fit,
    "forecast-network": forecasts.frepple_network,
    "forecast-scale": forecasts.all_car_parts,
    "forecast-generated": forecasts.generated,
    "long-files": history.long_files,
}
NEED_DATA = (
    "edited-leads",
    "chain-rules",
    "carparts",
    "budget",
    "lots",
    "commands",
    "lot-times",
    "guaranteed",
    "bounds",
    "willems",
    "what-if",
    "history",
    "forecasts",
    "forecast-stock",
    "forecast-network",
    "forecast-scale",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)} (default: speed)")
    parser.add_argument("--data", type=Path, help="a folder with willems/ and carparts/")
    parser.add_argument("--chains", type=int, nargs="+", default=range(1, 39), help="which Willems chains")
    parser.add_argument("--seconds", type=float, default=20, help="for each solver in the suite bounds")
    parser.add_argument(
        "--before", type=Path, help="a checkout of an earlier release, for willems and commands"
    )
    options = parser.parse_args()
    for name in options.suites:
        if name not in SUITES or (name in NEED_DATA and not options.data):
            parser.error(f"{name} is no suite, or needs --data")
    if {"willems", "commands"} & set(options.suites) and not options.before:
        parser.error("willems and commands need --before")
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "pyomo", "highspy")
    )
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}")
    for name in options.suites or ["speed"]:
        print(f"\n{name}\n")
        for index, row in enumerate(SUITES[name](options)):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
            if not index:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
