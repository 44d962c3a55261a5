"""The three cases of Graves and Willems (2000, 2003), for the guaranteed-service model. Times are in days."""

from typing import Any

from ssplace.examples.paper import BULLDOZER
from ssplace.network.model import Network
from ssplace.network.records import Link, Stage

# Stage, time, added cost, and the stages that it supplies.
Row = tuple[str, float, float, list[str]]


def _network(name: str, holding_rate: float, rows: list[Row], demand: dict[str, dict[str, Any]]) -> Network:
    served: dict[str, Any] = {stage: keys | {"service_level": 0.95} for stage, keys in demand.items()}
    stages = [
        Stage(k, processing_time=time, added_cost=cost, **served.get(k, {})) for k, time, cost, _ in rows
    ]
    links = [Link(k, customer) for k, _, _, customers in rows for customer in customers]
    return Network(stages, links, name=name, time_unit="day", holding_rate=holding_rate, cost_period="year")


def camera() -> Network:
    parts = {"Camera": (60, 750), "Imager": (60, 950), "Circuit board": (40, 650)}
    parts |= {"Other parts, quick": (60, 150), "Other parts, slow": (150, 200)}
    rows: list[Row] = [(name, *figures, ["Build, test, pack"]) for name, figures in parts.items()]
    rows += [("Build, test, pack", 6, 250, ["Transfer"]), ("Transfer", 2, 50, ["Ship"]), ("Ship", 3, 0, [])]
    return _network(
        "Digital camera", 0.24, rows, {"Ship": {"demand_rate": 11, "demand_sd": 7, "service_time": 5}}
    )


def bulldozer() -> Network:
    """The chain that Simchi-Levi and Zhao later gave transit times and Poisson demand."""
    rows: list[Row] = [(name, time, cost, [customer]) for name, time, cost, customer, _ in BULLDOZER]
    demand = {"Final assembly": {"demand_rate": 5, "demand_sd": 3}}
    return _network("Bulldozer, Graves and Willems", 0.3, [*rows, ("Final assembly", 4, 8000, [])], demand)


def battery() -> Network:
    materials = {"EMD": (2, 0.13), "Spun zinc": (2, 0.05), "Separator": (2, 0.02), "Nail wire": (24, 0.02)}
    materials |= {"Label": (28, 0.06), "Other raw materials": (1, 0.24)}
    # The cost of the packaging, and the time and cost of packing.
    packs = {"A": (0.16, 11, 0.07), "B": (0.24, 11, 0.12), "C": (0.36, 9, 0.24)}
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
    rows: list[Row] = [(name, *figures, ["Bulk batteries"]) for name, figures in materials.items()]
    rows.append(("Bulk batteries", 5, 0.07, [f"Pack {size}" for size in packs]))
    for size, (packaging, time, cost) in packs.items():
        rows.append((f"Packaging {size}", 28, packaging, [f"Pack {size}"]))
        rows.append((f"Pack {size}", time, cost, [name for name in centres if name.endswith(size)]))
    rows += [(name, time, cost, []) for name, (time, cost, _, _) in centres.items()]
    demand = {name: {"demand_rate": rate, "demand_sd": sd} for name, (_, _, rate, sd) in centres.items()}
    return _network("Battery", 0.25, rows, demand)


CASES = {"camera": camera, "bulldozer-guaranteed": bulldozer, "battery": battery}
