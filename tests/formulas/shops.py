"""Networks with lots that have an exact evaluation."""

from typing import NamedTuple

from ssplace import Link, Network, Stage


def series(rate, times, lots, first=None, quantity=1, **last):
    """Suppliers first. `first` and `last` are further keys of the two ends."""
    keys = [{"processing_time": time, "order_quantity": lot} for time, lot in zip(times, lots, strict=True)]
    keys[0] |= first or {}
    keys[-1] |= {"demand_rate": rate, "service_level": 0.9} | last
    stages = [Stage(f"S{k}", holding_cost=1 + k, **own) for k, own in enumerate(keys)]
    return Network(stages, [Link(f"S{k - 1}", f"S{k}", quantity=quantity) for k in range(1, len(keys))])


def shops(retailers, lot, time, backorder_cost=10, **warehouse):
    """One warehouse, and a retailer for each rate and lot."""
    stages = [Stage("W", holding_cost=1, supply_time=time, order_quantity=lot, **warehouse)] + [
        Stage(f"R{k}", holding_cost=1, demand_rate=rate, order_quantity=size, backorder_cost=backorder_cost)
        for k, (rate, size) in enumerate(retailers)
    ]
    return Network(stages, [Link("W", stage.name, transit_time=1) for stage in stages[1:]])


class Row(NamedTuple):
    rate: float
    retailers: int
    backorder_cost: float
    lot: int
    warehouse_lot: int
    level: int
    warehouse_level: int
    cost: float


# Plans of Table III in Axsäter (1993), with their exact costs.
AXSATER = [
    Row(0.1, 4, 20, 1, 4, 1, 3, 5.45),
    Row(0.1, 4, 20, 4, 4, 4, 0, 9.62),
    Row(0.1, 4, 20, 4, 16, 3, 12, 14.03),
    Row(0.1, 4, 5, 4, 4, 3, 0, 6.52),
    Row(0.1, 32, 20, 4, 4, 3, 8, 68.53),
    Row(0.1, 32, 20, 4, 16, 3, 16, 71.08),
    Row(1, 4, 20, 1, 4, 3, 6, 12.38),
    Row(1, 4, 20, 4, 4, 6, 4, 16.11),
    Row(1, 4, 5, 4, 4, 5, 0, 11.14),
    Row(1, 4, 5, 4, 16, 4, 12, 13.95),
    Row(1, 32, 20, 4, 4, 5, 36, 111.70),
    Row(1, 32, 20, 4, 16, 5, 40, 112.74),
]


def axsater(row):
    return shops([(row.rate, row.lot)] * row.retailers, row.warehouse_lot, 1, row.backorder_cost)
