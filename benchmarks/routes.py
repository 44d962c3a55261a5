"""Seeded plans for one case of each route through a solve, to compare before and after a change.

    python benchmarks/routes.py record before.json
    python benchmarks/routes.py compare before.json [CASE ...]

It uses the public interface alone, so it runs on any release. A plan is the same from run to run on one
machine, but may differ between processors, which is why no record is kept with the project.
"""

import argparse
import json
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from generators import random_network, random_tree

import ssplace
from ssplace import Limit, Link, Network, ServiceGroup, Stage, example, solve


def with_lots() -> Network:
    network = example("distribution").with_stage("Depot", order_quantity=12)
    return network.with_stage("North", review_period=7)


def with_group() -> Network:
    network = example("distribution")
    for name in ("North", "East", "South"):
        network = network.with_stage(name, service_level=0.8)
    return replace(network, service_groups=[ServiceGroup("sites", 0.95)])


def high_volume() -> Network:
    network = example("mixed")
    for name, rate in (("Motor", 300), ("City shop", 1200), ("Web shop", 800)):
        network = network.with_stage(name, demand_rate=rate, demand_sd=rate / 3)
    return network


def rare_shortages() -> Network:
    return example("pump").with_stage("Pump", service_level=0.99995).with_stage("Motor", added_cost=40)


def spare_parts() -> Network:
    stages = [
        Stage(f"part {i}", unit_value=10 + 17 * (i % 7), supply_time=2 + i % 5, demand_rate=0.2 + i / 10)
        for i in range(12)
    ]
    return Network(stages, holding_rate=0.25, service_groups=[ServiceGroup("all", 0.9)])


def exact_tree() -> Network:
    depot = Stage("Depot", holding_cost=1, supply_time=6)
    shops = [Stage(f"Shop {i}", holding_cost=2, demand_rate=i / 2, service_level=0.9) for i in (1, 2)]
    return Network([depot, *shops], [Link("Depot", shop.name, transit_time=1) for shop in shops])


def bound_as_rule(model: Any) -> None:
    model.few = pyo.Constraint(expr=model.base_stock["Depot"] <= 40)


def levels_tied(model: Any) -> None:
    model.tied = pyo.Constraint(expr=model.base_stock["Hub"] >= model.base_stock["South"])


def kept_anyway(model: Any) -> None:
    model.tied = pyo.Constraint(expr=model.base_stock["Depot"] >= model.base_stock["South"])


def contradiction(model: Any) -> None:
    model.low = pyo.Constraint(expr=model.base_stock["Hub"] + 1 <= model.base_stock["South"])
    model.high = pyo.Constraint(expr=model.base_stock["Hub"] >= model.base_stock["South"])


def fewest_units(model: Any) -> None:
    model.objective.set_value(model.total_units)


def solved_again() -> Any:
    network = high_volume()
    return solve(network.with_stage("Web shop", demand_rate=820), start=solve(network))


def edited_model() -> Any:
    model = ssplace.build_model(example("five-stage"), resolution=8)
    model.least = pyo.Constraint(expr=model.base_stock["6"] >= 5)
    return ssplace.solve_model(model, refine=False)


CASES: dict[str, Callable[[], Any]] = {
    "dp": lambda: solve(example("five-stage"), refine=False),
    "mip": lambda: solve(example("five-stage"), refine=False, method="mip"),
    "paper": lambda: solve(example("five-stage"), refine=False, paper=True),
    "dp off a tree": lambda: solve(example("shared-parts"), refine=False),
    "search": lambda: solve(example("five-stage")),
    "search on the bulldozer": lambda: solve(example("bulldozer")),
    "search at high volume": lambda: solve(high_volume()),
    "search from the heuristic": lambda: solve(random_network(1, (4, 5, 4))),
    "search on a larger tree": lambda: solve(random_tree(3, 35, scale=30, targets=(0.9, 0.95))),
    "exact search": lambda: solve(exact_tree()),
    "backorder cost": lambda: solve(example("serial")),
    "rare shortages": lambda: solve(rare_shortages()),
    "lots and reviews": lambda: solve(with_lots()),
    "delay cap": lambda: solve(example("mixed").with_stage("Fan", max_mean_delay=0.2)),
    "limit": lambda: solve(example("mixed"), max_units=72),
    "limit on holding cost": lambda: solve(example("pump").with_limits(Limit("holding_cost", 2100))),
    "limit out of reach": lambda: solve(example("pump"), budget=14_000),
    "max_stock out of reach": lambda: solve(example("pump").with_stage("Pump", max_stock=6)),
    "calibration": lambda: solve(example("five-stage"), calibrate=True),
    "group": lambda: solve(with_group()),
    "rule that is a bound": lambda: solve(example("distribution"), customize=bound_as_rule),
    "rule on levels": lambda: solve(example("distribution"), customize=levels_tied),
    "rule kept anyway": lambda: solve(example("distribution"), customize=kept_anyway),
    "rule and lots": lambda: solve(with_lots(), customize=levels_tied),
    "rules in conflict": lambda: solve(example("distribution"), customize=contradiction),
    "own objective": lambda: solve(exact_tree(), customize=fewest_units),
    "best lowest service": lambda: solve(example("pump"), maximize_service=True),
    "best overall service": lambda: solve(
        example("distribution"), max_units=55, maximize_service=True, service_measure="overall"
    ),
    "parts": lambda: solve(spare_parts(), workers=1),
    "parts under a budget": lambda: solve(
        spare_parts(), budget=2500, maximize_service=True, service_measure="backorders", workers=1
    ),
    "guaranteed service": lambda: solve(example("camera"), model="guaranteed-service"),
    "start": solved_again,
    "edited model": edited_model,
    "compare": lambda: ssplace.compare(example("pump"), refine=False).mip,
    "compare models": lambda: ssplace.compare(exact_tree(), over="models").guaranteed_resized,
    "frontier": lambda: ssplace.frontier(exact_tree(), points=2).points[-1],
}


def run(name: str) -> dict[str, Any]:
    """What a case gives, and the processor seconds that it takes."""
    start = time.process_time()
    found = CASES[name]()
    seconds = time.process_time() - start
    simulation = getattr(found, "simulation", None)
    return {
        "status": found.status,
        "base_stock": found.base_stock,
        "targets_met": found.targets_met,
        "cost": simulation.cost if simulation else None,
        "notes": list(getattr(found, "notes", [])),
        "seconds": round(seconds, 2),
    }


def differences(old: dict[str, Any], new: dict[str, Any]) -> str:
    changed = [key for key in old if key != "seconds" and old[key] != new[key]]
    if not changed:
        return "identical"
    return "; ".join(f"{key}: {old[key]} -> {new[key]}" for key in changed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("action", choices=("record", "compare"))
    parser.add_argument("file", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES), help="default: all")
    options = parser.parse_args()

    # Loading the compiled code is no part of any case's time.
    for network in (example("distribution"), with_lots()):
        ssplace.simulate(network, {stage.name: 1 for stage in network.stages}, replications=2)

    if options.action == "record":
        found = {name: run(name) for name in options.cases}
        options.file.write_text(json.dumps(found, indent=1))
        return
    recorded = json.loads(options.file.read_text())
    for name in options.cases:
        old = recorded[name]
        new = run(name)
        print(f"{name} ({old['seconds']} s -> {new['seconds']} s): {differences(old, new)}", flush=True)


if __name__ == "__main__":
    main()
