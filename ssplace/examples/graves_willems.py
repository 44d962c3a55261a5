"""The three cases of Graves and Willems (2000, 2003), for the guaranteed-service model. Times are in days."""

from typing import Any, NamedTuple

from ssplace.examples.paper import BULLDOZER
from ssplace.network.model import Network
from ssplace.network.records import Link, Stage

_SERVICE_LEVEL = 0.95


class _CaseStage(NamedTuple):
    name: str
    time: float
    added_cost: float
    customers: list[str]


def _network(
    name: str, holding_rate: float, rows: list[_CaseStage], demand: dict[str, dict[str, Any]]
) -> Network:
    """`demand` has the further keys of each stage with outside demand."""
    stages = []
    for row in rows:
        keys: dict[str, Any] = {}
        if row.name in demand:
            keys = demand[row.name] | {"service_level": _SERVICE_LEVEL}
        stages.append(Stage(row.name, processing_time=row.time, added_cost=row.added_cost, **keys))
    links = [Link(row.name, customer) for row in rows for customer in row.customers]
    return Network(stages, links, name=name, time_unit="day", holding_rate=holding_rate, cost_period="year")


def camera() -> Network:
    rows = [
        _CaseStage("Camera", 60, 750, ["Build, test, pack"]),
        _CaseStage("Imager", 60, 950, ["Build, test, pack"]),
        _CaseStage("Circuit board", 40, 650, ["Build, test, pack"]),
        _CaseStage("Other parts, quick", 60, 150, ["Build, test, pack"]),
        _CaseStage("Other parts, slow", 150, 200, ["Build, test, pack"]),
        _CaseStage("Build, test, pack", 6, 250, ["Transfer"]),
        _CaseStage("Transfer", 2, 50, ["Ship"]),
        _CaseStage("Ship", 3, 0, []),
    ]
    demand = {"Ship": {"demand_rate": 11, "demand_sd": 7, "service_time": 5}}
    return _network("Digital camera", 0.24, rows, demand)


def bulldozer() -> Network:
    """The chain that Simchi-Levi and Zhao later gave transit times and Poisson demand."""
    rows = [_CaseStage(name, time, cost, [customer]) for name, time, cost, customer, _ in BULLDOZER]
    rows.append(_CaseStage("Final assembly", 4, 8000, []))
    demand = {"Final assembly": {"demand_rate": 5, "demand_sd": 3}}
    return _network("Bulldozer, Graves and Willems", 0.3, rows, demand)


def battery() -> Network:
    rows = [
        _CaseStage("EMD", 2, 0.13, ["Bulk batteries"]),
        _CaseStage("Spun zinc", 2, 0.05, ["Bulk batteries"]),
        _CaseStage("Separator", 2, 0.02, ["Bulk batteries"]),
        _CaseStage("Nail wire", 24, 0.02, ["Bulk batteries"]),
        _CaseStage("Label", 28, 0.06, ["Bulk batteries"]),
        _CaseStage("Other raw materials", 1, 0.24, ["Bulk batteries"]),
        _CaseStage("Bulk batteries", 5, 0.07, ["Pack A", "Pack B", "Pack C"]),
        _CaseStage("Packaging A", 28, 0.16, ["Pack A"]),
        _CaseStage("Pack A", 11, 0.07, ["East A", "Central A", "West A"]),
        _CaseStage("Packaging B", 28, 0.24, ["Pack B"]),
        _CaseStage("Pack B", 11, 0.12, ["East B", "Central B", "West B"]),
        _CaseStage("Packaging C", 28, 0.36, ["Pack C"]),
        _CaseStage("Pack C", 9, 0.24, ["East C", "Central C", "West C"]),
    ]
    # Time, added cost, and the mean and sd of daily demand.
    centres = {
        "East A": (4, 0, 67226, 109308),
        "Central A": (6, 0.02, 43422, 67236),
        "West A": (5, 0.01, 65638, 119901),
        "East B": (4, 0.01, 15765, 34079),
        "Central B": (6, 0.01, 16350, 39552),
        "West B": (8, 0.03, 10597, 23277),
        "East C": (4, 0.01, 6416, 14125),
        "Central C": (4, 0.01, 5536, 11213),
        "West C": (6, 0.06, 3519, 6576),
    }
    demand = {}
    for name, (time, cost, rate, sd) in centres.items():
        rows.append(_CaseStage(name, time, cost, []))
        demand[name] = {"demand_rate": rate, "demand_sd": sd}
    return _network("Battery", 0.25, rows, demand)
