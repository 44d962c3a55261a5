"""The two examples of Simchi-Levi and Zhao (2005), whose times vary from table to table."""

from collections.abc import Sequence

from ssplace.network.model import Network
from ssplace.network.records import Link, Stage, TimeSpec

# Table 5: stage, mean processing time, added cost, customer, mean transit time.
BULLDOZER = (
    ("Platform group", 6, 725, "Chassis/platform", 7),
    ("Fender group", 9, 900, "Chassis/platform", 5),
    ("Roll-over group", 8, 1150, "Chassis/platform", 4),
    ("Chassis/platform", 7, 4320, "Main assembly", 7),
    ("Frame assembly", 19, 605, "Case and frame", 9),
    ("Case", 15, 2200, "Case and frame", 4),
    ("Case and frame", 16, 1500, "Common subassembly", 10),
    ("Brake group", 8, 3850, "Final drive and brake", 6),
    ("Drive group", 9, 1550, "Final drive and brake", 5),
    ("Plant carrier", 9, 155, "Final drive and brake", 2),
    ("Final drive and brake", 6, 3680, "Common subassembly", 9),
    ("Engine", 7, 4500, "Dressed-out engine", 10),
    ("Fans", 12, 650, "Dressed-out engine", 5),
    ("Dressed-out engine", 10, 4100, "Main assembly", 2),
    ("Boggie assembly", 11, 575, "Suspension group", 1),
    ("Pin assembly", 35, 90, "Suspension group", 6),
    ("Suspension group", 7, 3600, "Final assembly", 7),
    ("Transmission", 15, 7450, "Common subassembly", 4),
    ("Common subassembly", 5, 8000, "Main assembly", 5),
    ("Main assembly", 8, 12000, "Final assembly", 7),
    ("Track roller frame", 10, 3000, "Final assembly", 10),
)


def _erlang(mean: float, shape: int | None) -> TimeSpec:
    if shape is None:
        return mean
    return {"distribution": "erlang", "mean": mean, "shape": shape}


def bulldozer(shape: int | None) -> Network:
    """Example 2, with every time Erlang of this shape, or constant for None."""
    stages = [
        Stage(name, added_cost=cost, processing_time=_erlang(time, shape))
        for name, time, cost, _, _ in BULLDOZER
    ]
    last = Stage(
        "Final assembly",
        added_cost=8000,
        processing_time=_erlang(4, shape),
        demand_rate=1,
        service_level=0.95,
    )
    links = [Link(name, to, transit_time=_erlang(time, shape)) for name, _, _, to, time in BULLDOZER]
    title = f"Bulldozer, Erlang shape {shape}" if shape else "Bulldozer, constant times"
    # The paper gives no holding rate; this one reproduces its Table 4.
    return Network([*stages, last], links, name=title, time_unit="day", holding_rate=0.30, cost_period="year")


def five_stage(
    means: Sequence[float] = (10, 3, 9, 3, 3),
    shapes: Sequence[int] = (7, 9, 2, 2, 9),
    service_time: float = 2,
    service_level: float = 0.95,
) -> Network:
    """Example 1: nodes 1, 2, 5, 6 and 9 of Figure 2. The defaults are the second row of Table 1."""
    *parts, last = (_erlang(mean, shape) for mean, shape in zip(means, shapes, strict=True))
    stages = [
        Stage(name, holding_cost=cost, processing_time=time)
        for name, cost, time in zip("1256", (1, 1, 2, 1.5), parts, strict=True)
    ]
    end = Stage(
        "9",
        holding_cost=3,
        processing_time=last,
        demand_rate=1,
        service_level=service_level,
        service_time=service_time,
    )
    links = [Link("1", "5"), Link("2", "5"), Link("5", "9"), Link("6", "9")]
    return Network([*stages, end], links, name="Five-stage assembly")
