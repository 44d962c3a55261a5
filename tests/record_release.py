"""Records this release's interface and the files that it saves, which later releases are tested against.

Run it once for each release, after raising the version: `python tests/record_release.py`.
"""

import sys
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import interface

import ssplace
from ssplace import Limit, Link, Network, ServiceGroup, Stage

TESTS = Path(__file__).parent
FIRST_DAY = date(2027, 1, 4)


def plain_network():
    """What every job takes."""
    stages = [
        Stage("Depot", added_cost=20, supply_time={"mean": 6, "sd": 2}),
        Stage("Shop", added_cost=5, demand_rate=2, service_level=0.9),
    ]
    links = [Link("Depot", "Shop", transit_time=2)]
    return Network(stages, links, name="Plain", time_unit="day", holding_rate=0.25, cost_period="year")


def full_network():
    """With every key of a network file, but the forecast."""
    wire = Stage(
        "Wire",
        unit_value=2,
        supply_time={"values": [4, 9], "probabilities": [0.8, 0.2]},
        order_quantity=5,
        order_cost=0.5,
        review_period=2,
        min_stock=5,
        max_stock=200,
        max_mean_delay=3,
        max_delay_variance=20,
        description="Copper, 2 mm²",
    )
    lamp = Stage(
        "Lamp @ York",
        added_cost=12,
        holding_cost=4,
        processing_time={"distribution": "lognormal", "mean": 2, "sd": 0.5},
        demand_rate=3,
        demand_sd=2.5,
        forecast_cv=0.2,
        forecast_group="lamps",
        service_level=0.9,
        service_time=0.5,
        backorder_cost=10,
        max_service_time=1,
        location="York",
        doubts=["It has three months of sales."],
    )
    return replace(
        plain_network(),
        name="Full",
        stages=[wire, lamp],
        links=[Link("Wire", lamp.name, transit_time={"low": 0.5, "high": 1.5}, quantity=1.5)],
        limits=[Limit("investment", 900, name="cash", stages=[lamp.name])],
        service_groups=[ServiceGroup("all", 0.92)],
    )


def seasonal_network():
    dates = [FIRST_DAY + timedelta(weeks=week) for week in range(4)]
    forecast = {"dates": dates, "until": dates[-1] + timedelta(6), "demand": {"Shop": [10, 14, 40, 12]}}
    return replace(plain_network().with_stage("Shop", forecast_cv=0.1), name="Seasonal", forecast=forecast)


def sales():
    days = [FIRST_DAY + timedelta(day) for day in range(400)]
    return {"stage": ["Shop"] * len(days), "date": days, "quantity": [1 + day.day % 3 for day in days]}


def save_files(folder):
    """tests/io/test_released_files.py knows these by their names."""
    plain = plain_network()
    networks = {"network": full_network(), "network_seasonal": seasonal_network()}
    for stem, network in networks.items():
        for suffix in (".toml", ".json", ".xlsx", ""):
            ssplace.save(network, folder / f"{stem}{suffix}")

    results = {
        "result": ssplace.solve(networks["network"]),
        "result_seasonal": ssplace.solve(networks["network_seasonal"]),
    }
    for stem, result in results.items():
        for suffix in (".json", ".csv", ".xlsx"):
            ssplace.save(result, folder / f"{stem}{suffix}")
    for suffix in (".csv", ".xlsx"):
        ssplace.save(results["result"], folder / f"min_max{suffix}", min_max=True)

    today = {"Depot": 12, "Shop": 5}
    documents = {
        "kept": ssplace.solve(plain, plan=today, keep_within=0.1, set=["Shop:demand_rate=2.2"]),
        "replay": ssplace.replay(plain, demand=sales(), since="2028-01-01", replan="month"),
        "comparison": ssplace.compare(plain, refine=False),
        "models": ssplace.compare(plain, over="models"),
        "frontier": ssplace.frontier(plain, points=2),
    }
    for stem, document in documents.items():
        ssplace.save(document, folder / f"{stem}.json")


def main():
    major, minor, _ = ssplace.__version__.split(".")
    folder = TESTS / "io" / f"release_{major}_{minor}"
    if folder.exists():
        sys.exit(f"{folder} is there already, and a release's files are never made again.")
    folder.mkdir()
    save_files(folder)
    (TESTS / "released" / f"{ssplace.__version__}.json").write_text(interface.as_json())


if __name__ == "__main__":
    main()
